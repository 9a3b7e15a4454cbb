//! The Krylov methods: the contracts, what defines each method, and how each fails.

mod contracts;
mod definitions;
mod failures;
mod reference;
mod spaces;
