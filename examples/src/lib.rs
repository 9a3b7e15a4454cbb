//! What the examples share.

#[cfg(doctest)]
mod manual;
