//! Sparse Cholesky, LDLᴴ, LU and QR factorisations.
//!
//! `new` does everything at once. The steps can also be taken one by one: an [`Ordering`] goes into an
//! [`Analysis`], which predicts the cost and serves every matrix with the same pattern.
//!
//! # Example
//! ```
//! use linop_core::{CsrMatrix, DMatrix, Solve};
//! use linop_direct::sparse::{Analysis, Ordering, SparseCholesky};
//!
//! let a = CsrMatrix::from(&DMatrix::<f64>::from_row_slice(2, 2, &[2.0, -1.0, -1.0, 2.0]));
//! let analysis = Analysis::cholesky(&a, Ordering::MinimumDegree)?.memory_limit(1 << 30);
//! assert_eq!(analysis.entries(), 3);
//! let mut x = [0.0; 2];
//! SparseCholesky::with_analysis(&a, &analysis)?.solve(&[0.0, 3.0], &mut x)?;
//! assert!((x[0] - 1.0).abs() < 1e-14 && (x[1] - 2.0).abs() < 1e-14);
//! # Ok::<(), linop_core::Error>(())
//! ```

// Each module uses only those of the groups above its own.
mod free_memory;

mod budget;
mod inspect;
pub(crate) mod lanes;
mod strips;
mod weights;

mod kind;

// From the pattern to a plan.
mod symbolic;

// From the values to the factors.
mod left_looking;

mod numeric;

mod multifrontal;

mod block_lu;

// The public types.
mod analysis;
mod decomposition;

mod method;

mod solvers;

pub use analysis::Analysis;
pub use linop_sparse::ordering::Permutation;
pub use solvers::{SparseCholesky, SparseLdlt, SparseLu, SparseQr};
pub use symbolic::Ordering;
