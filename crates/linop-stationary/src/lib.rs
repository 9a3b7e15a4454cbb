//! Splittings, and the stationary iteration that runs them.

mod jacobi;

pub use jacobi::Jacobi;
