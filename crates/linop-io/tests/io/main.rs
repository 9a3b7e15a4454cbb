//! Files, read and written through the public interface.

mod matrices;
mod tables;
mod vectors;
mod writing;

use linop_core::{Error, Reason};

/// Asserts that an error names its cause and its line.
#[track_caller]
fn assert_fault(error: Error, line: usize, words: &str) {
    let message = error.to_string();
    assert!(message.contains(words) && message.contains(&format!("line {line}:")), "{message}");
    assert_eq!(error.line(), Some(line));
    assert_eq!(error.reason() == Reason::NotFinite, words == "not finite", "{message}");
}
