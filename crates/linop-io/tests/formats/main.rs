//! The formats of other programs. `samples` writes the files, byte by byte, from each format's description.

mod archives;
mod choosing;
mod damage;
mod harwell_boeing;
mod matlab;
mod numpy;
mod petsc;
mod samples;

use linop_core::{Complex, DMatrix, Result};
use linop_io::MatrixFile;

/// The matrix that most samples hold.
fn expected() -> DMatrix<f64> {
    DMatrix::from_row_slice(2, 3, &[1.0, 0.0, 2.0, 0.0, 3.0, 4.0])
}

/// That matrix times 1 + 2i.
fn expected_complex() -> DMatrix<Complex<f64>> {
    expected().map(|value| Complex::new(value, 2.0 * value))
}

#[track_caller]
fn open(bytes: &[u8]) -> MatrixFile {
    MatrixFile::from_reader(bytes).unwrap()
}

#[track_caller]
fn dense(bytes: &[u8]) -> DMatrix<f64> {
    open(bytes).into_dense().unwrap()
}

/// The name and the values of the b beside a matrix.
#[track_caller]
fn stored_rhs(file: &MatrixFile) -> (String, Vec<f64>) {
    let b = file.rhs(None).unwrap().unwrap();
    (b.name().unwrap().into(), b.into_dense().unwrap().data.into())
}

#[track_caller]
fn assert_error<T: std::fmt::Debug>(result: Result<T>, words: &str) {
    let message = result.unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}

#[track_caller]
fn assert_refused(bytes: &[u8], words: &str) {
    assert_error(MatrixFile::from_reader(bytes), words);
}
