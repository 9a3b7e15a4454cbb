//! Model problems and classic test matrices, for any scalar.
//!
//! Problems on a grid are [`CsrMatrix`](linop_core::CsrMatrix)es in natural order, with the first axis running
//! fastest. Their stencils are not divided by h².
//!
//! # Example
//! ```
//! use linop_core::CsrMatrix;
//!
//! let a: CsrMatrix<f64> = linop_gallery::poisson2d(3);
//! assert_eq!(a.row(4).values(), [-1.0, -1.0, 4.0, -1.0, -1.0]);
//! ```
//!
//! # Panics
//! The functions that return a matrix panic, as `vec!` does, when it cannot fit in memory. For a size that comes
//! from outside the program use [`by_name`], which returns an error.

mod dense;
mod grid;
mod named;
mod random;
mod stencil;

pub use dense::{dominant, elimination_example, equicorrelation, gauss_survey, hilbert, small_pivot, wilkinson};
pub use grid::{
    anisotropic, convection, convection3d, diffusion, heat, lattice, poisson, poisson1d, poisson2d, poisson3d, source,
};
pub use named::{by_name, names, rows_by_name};
pub use random::{random_definite, random_dense, random_m_matrix, random_sparse};

/// The matrix, or a panic that says why there is none.
#[track_caller]
fn built<M>(matrix: linop_core::Result<M>) -> M {
    match matrix {
        Ok(matrix) => matrix,
        Err(error) => panic!("{error}"),
    }
}
