//! The caller's own storage, and settings with nested keys.

mod foreign;
mod keys;
#[cfg(feature = "serde")]
mod stored;
mod support;
mod views;
