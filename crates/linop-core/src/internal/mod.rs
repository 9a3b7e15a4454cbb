//! What the other linop crates share. Not for users: anything here may change in any release.

mod answers;
mod checks;
pub mod csr;
mod disjoint_sets;
pub mod floating;
pub mod kernels;
pub mod lanes;
pub mod memory;
pub mod parallel;
mod random;
pub mod sizes;
mod team;

pub use crate::driver::{
    Driver, Measure, Method, NOISE_LEVEL, Needs, Parts, Projection, Run, SINGULAR_ADVICE, Scrutiny, StopRule, vectors,
};
pub use crate::reason::REASONS;
pub use crate::space::{Elements, Register, Registers};
pub use crate::view::{with_vector, with_vectors};
pub use answers::{
    diagonal, entries, new_entries, new_square_csr, required, shape, square_csr, to_diagonal, to_entries, try_diagonal,
    try_entries,
};
pub use checks::{check_finite, check_len, check_product, check_same_shape, check_square};
pub use kernels::power_of_two;
pub use random::{random_sign, uniform};
