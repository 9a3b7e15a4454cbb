//! The formats of other programs, one a file.

mod archive;
mod binary;
mod catalogue;
mod compressed;
mod fortran;
mod harwell_boeing;
mod matlab4;
mod matlab5;
mod npy;
mod npz;
mod petsc;

pub(crate) use archive::{read_tar, read_zip};
pub(crate) use harwell_boeing::read as read_harwell_boeing;
pub(crate) use npz::write_numpy;

use crate::arrays::Array;
use crate::decode::Source;
use crate::fault::malformed;
use crate::limits::Budget;
use crate::signature::Binary;
use binary::Input;
use linop_core::Result;
use std::io::BufReader;

/// Reads a binary file that is no archive.
pub(crate) fn read_single(format: Binary, source: Source<'_>, budget: &Budget) -> Result<Vec<Array>> {
    let mut source = BufReader::new(source);
    let mut input = Input::new(&mut source, budget);
    match format {
        Binary::Npy => Ok(vec![npy::read(&mut input)?.into_array("")]),
        Binary::Matlab4 => matlab4::read(&mut input),
        Binary::Matlab5 => matlab5::read(&mut input),
        Binary::Petsc => petsc::read(&mut input),
        Binary::Zip | Binary::Tar => {
            Err(malformed("this is an archive inside an archive").with_advice("unpack the outer one first"))
        }
    }
}
