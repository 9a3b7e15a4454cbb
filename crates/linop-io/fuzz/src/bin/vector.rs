//! Vectors, in plain text or in Matrix Market form.
#![no_main]

use linop_core::{DVector, Result};
use linop_io::VectorFile;
use linop_io_fuzz::{Value, check};

fn read(bytes: &[u8]) -> Result<Option<DVector<Value>>> {
    let file = VectorFile::from_reader(bytes)?;
    (file.dim() <= 1000).then(|| file.into_vector()).transpose()
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| check(bytes, read, |text, x| linop_io::write_vector_to(text, x)));
