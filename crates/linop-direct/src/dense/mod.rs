//! Dense factorisations.

mod cholesky;
mod determinant;
mod givens;
mod gram_schmidt;
mod householder;
mod kernels;
mod ldlt;
mod lu;
mod pool;
mod qr;
mod svd;

pub(crate) use determinant::Product;

pub use cholesky::Cholesky;
pub use ldlt::{Inertia, Ldlt};
pub use lu::{Lu, Pivoting};
pub use qr::{Qr, QrMethod};
pub use svd::Svd;
