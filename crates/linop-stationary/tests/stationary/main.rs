//! The stationary methods, tested through their public interface.

mod acceleration;
mod contracts;
mod failures;
mod known_answers;
mod splittings;
mod stencils;
mod support;
