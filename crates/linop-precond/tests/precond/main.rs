//! The preconditioners: what defines each, how each fails, and the contracts of the solvers that use them.

mod no_fill;
