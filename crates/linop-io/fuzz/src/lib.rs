//! What must hold for any bytes that a reader is given.

use linop_core::operator::Entries;
use linop_core::{Complex, Result};
use linop_io::MatrixFile;
use std::fmt::Debug;

/// The scalar that holds the values of any file.
pub type Value = Complex<f64>;

/// Checks a reader against itself and against the writer. `read` gives `None` for what is too large to compare.
///
/// Values are compared as `Debug` prints them, which tells any two finite numbers apart, even 0 and −0.
pub fn check<V: Debug>(bytes: &[u8], read: fn(&[u8]) -> Result<Option<V>>, write: fn(&mut Vec<u8>, &V) -> Result<()>) {
    let outcome = read(bytes);
    match &outcome {
        Ok(None) => return,
        // The signature of another format is a matter of bytes, and not of text.
        Err(error) if error.message().starts_with("line 1: the file is ") => return,
        Err(_) if bytes.starts_with(b"MATLAB 5.0 MAT") => return,
        Ok(Some(value)) => {
            let mut text = Vec::new();
            write(&mut text, value).expect("what was read is finite");
            assert_eq!(format!("{:?}", read(&text)), format!("{outcome:?}"), "it does not read back");
        }
        Err(error) => {
            let message = error.message();
            assert!(!message.is_empty() && message.len() < 4000, "the message is empty or too long");
            assert!(!message.contains(|c: char| c.is_ascii_control()), "the message has a control character");
        }
    }
    let Some(text) = str::from_utf8(bytes).ok().filter(|text| !text.contains('\0')) else { return };
    // An invisible blank at its end keeps a line from the fast parser, so this compares the two parsers.
    let slow = text.replace('\n', "\u{200b}\n").replace('\r', "\u{200b}\r").into_bytes();
    let wide = "\u{feff}".encode_utf16().chain(text.encode_utf16()).flat_map(u16::to_be_bytes).collect();
    let expected = format!("{:?}", outcome.ok());
    for (form, bytes) in [("the careful parser", slow), ("UTF-16", wide)] {
        assert_eq!(format!("{:?}", read(&bytes).ok()), expected, "{form} gives something else");
    }
}

/// The entries of a matrix, or `None` if it is too large to compare.
pub fn small_entries(file: MatrixFile) -> Result<Option<Entries<'static, Value>>> {
    let (rows, cols) = file.shape();
    (rows.max(cols) <= 1000).then(|| file.into_entries()).transpose()
}

/// Writes a matrix as Matrix Market, in its own form.
pub fn write_entries(text: &mut Vec<u8>, entries: &Entries<'static, Value>) -> Result<()> {
    match entries {
        Entries::Dense(a) => linop_io::write_dense_to(text, a),
        sparse => linop_io::write_sparse_to(text, &*sparse.clone().into_csr()?),
    }
}
