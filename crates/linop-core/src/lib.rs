//! The traits of linop, and everything that its solvers share.
//!
//! A [`LinearOperator`] computes y = A x, a [`Preconditioner`] computes z ≈ A⁻¹ r, and a [`Solver`] finds x from
//! b. All three work in a [`Space`], which owns the arithmetic on vectors; [`Host`] is the space of plain slices.
//! A solve ends in a [`Report`] or in an [`Error`] that names its [`Reason`].
//!
//! A crate that only defines operators needs nothing else. To solve systems, use the `linop` crate.

mod driver;
mod error;
mod host;
#[doc(hidden)]
pub mod internal;
pub mod monitor;
pub mod operator;
pub mod preconditioner;
mod reason;
mod report;
mod scalar;
mod solver;
mod space;
mod view;

pub use error::{Error, Result};
pub use host::Host;
pub use monitor::Monitor;
pub use nalgebra::{self, DMatrix, DVector};
pub use nalgebra_sparse::{self, CooMatrix, CscMatrix, CsrMatrix};
pub use num_complex::Complex;
pub use operator::{HasAdjoint, HasDiagonal, HasEntries, LinearOperator};
pub use preconditioner::{Identity, Preconditioner};
pub use reason::Reason;
pub use report::{Criterion, Report};
pub use scalar::Scalar;
pub use solver::{Column, Refresh, Solve, Solver};
pub use space::{Coordinates, Space};
pub use view::{AsVector, AsVectorMut};
