//! Tests of the dense, banded, batched and transform solvers.

#[macro_use]
mod support;

mod banded;
mod batch;
mod contracts;
mod dense;
mod known_answers;
mod transform;
