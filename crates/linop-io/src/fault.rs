//! Errors that say where in which file.

use linop_core::{Error, Reason};
use std::path::Path;

pub(crate) fn malformed(message: impl Into<String>) -> Error {
    Error::new(Reason::Malformed, message)
}

pub(crate) fn io(action: &str, error: std::io::Error) -> Error {
    Error::new(Reason::Io, format!("cannot {action}: {error}"))
}

/// A piece of a file for a message: short, and with no control characters.
pub(crate) fn quote(text: &str) -> String {
    const SHOWN: usize = 40;
    match text.char_indices().nth(SHOWN) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// Puts the file's name and the error's line in front of its message.
pub(crate) fn locate(path: Option<&Path>, error: Error) -> Error {
    let place = [path.map(|path| path.display().to_string()), error.line().map(|line| format!("line {line}"))];
    let place = place.into_iter().flatten().collect::<Vec<_>>().join(", ");
    if place.is_empty() {
        return error;
    }
    let mut located = Error::new(error.reason(), format!("{place}: {}", error.message()));
    if let Some(advice) = error.advice() {
        located = located.with_advice(advice);
    }
    if let Some(row) = error.row() {
        located = located.with_row(row);
    }
    error.line().into_iter().fold(located, Error::with_line)
}
