//! The preconditioners: what defines each, how each fails, and the contracts of the solvers that use them.

mod block;
mod dense;
mod fill;
mod no_fill;
mod sampled;
mod schwarz;
