//! Direct solvers: factor once, then solve for many right-hand sides.
//!
//! | Matrix | Solver |
//! |---|---|
//! | Dense | [`Lu`], [`Cholesky`], [`Ldlt`], [`Qr`], [`Svd`] |
//! | Sparse | those in [`sparse`] |
//! | Tridiagonal, cyclic or banded | [`Tridiagonal`], [`Thomas`], [`BandedLu`], [`BandedCholesky`] |
//! | Many tridiagonal ones | [`batch::Batch`] |
//! | A Laplacian on a box | [`FastPoisson`] |
//! | One of these plus u vᴴ | [`RankOneUpdate`] |
//!
//! A constructor takes any operator, copies its entries and factors them. `solve` then succeeds only if the
//! backward error is at rounding level, after refinement if need be, and the equilibrated matrix is not singular to
//! working precision. `solve_raw` only substitutes.
//!
//! # Example
//! ```
//! use linop_core::{DMatrix, Reason, Solve};
//! use linop_direct::Lu;
//!
//! let mut x = [0.0; 2];
//! Lu::new(&DMatrix::from_row_slice(2, 2, &[0.0, 2.0, 4.0, 1.0]))?.solve(&[2.0, 9.0], &mut x)?;
//! assert_eq!(x, [2.0, 1.0]);
//!
//! let singular = Lu::new(&DMatrix::from_row_slice(2, 2, &[1.0, 2.0, 2.0, 4.0]));
//! assert_eq!(singular.unwrap_err().reason(), Reason::Singular);
//! # Ok::<(), linop_core::Error>(())
//! ```

mod banded;
pub mod batch;
mod bridge;
mod checked;
mod dense;
mod rank_one;
pub mod sparse;
mod transform;
mod workspace;

pub use banded::{BandedCholesky, BandedLu, Thomas, Tridiagonal};
pub use dense::{Cholesky, Inertia, Ldlt, Lu, Pivoting, Qr, QrMethod, Svd};
pub use rank_one::RankOneUpdate;
pub use transform::{Axis, Boundary, Circulant, FastPoisson, Toeplitz};
