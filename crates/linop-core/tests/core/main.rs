//! The host's kernels and the operators, against plain loops and dense matrices.

mod host;
mod operators;
