//! Preconditioners.
//!
//! | Preconditioner | For | Needs of the operator |
//! |---|---|---|
//! | [`Ic0`], [`Ict`] | Hermitian definite matrices | Its entries |
//! | [`ApproximateCholesky`] | Graph Laplacians and other dominant Hermitian matrices | Its entries |
//! | [`Ilu0`], [`Iluk`] | Any matrix with a usable diagonal | Its entries |
//! | [`Milu`] | Diffusion on fine grids | Its entries |
//! | [`Ilut`] | Any regular matrix | Its entries |
//! | [`Schwarz`] | Independent solves on subdomains | Its entries |
//! | [`BlockDiagonal`], [`BlockTriangular`] | Saddle-point systems | Nothing |
//!
//! All work on the host, for real and complex scalars. Each has an adjoint if its parts do, takes new values through
//! `update`, and on one thread allocates nothing in `apply`.
//!
//! `X::new(&a)?` has the defaults. The work is done at once, so other settings come first:
//! `X::options().ordering(..).build(&a)?`.

mod approximate_cholesky;
mod block;
mod decomposition;
mod gather;
mod ic0;
mod ict;
mod ilu0;
mod iluk;
mod ilut;
mod incomplete;
mod milu;
mod ordering;
mod schwarz;
mod setting;
mod subdomains;
mod threshold;
mod transformation;
mod work_row;

pub use approximate_cholesky::ApproximateCholesky;
pub use block::{BlockDiagonal, BlockTriangular};
pub use ic0::{Ic0, Ic0Options};
pub use ict::{Ict, IctOptions};
pub use ilu0::{Ilu0, Ilu0Options};
pub use iluk::{Iluk, IlukOptions};
pub use ilut::{Ilut, IlutOptions};
pub use milu::{Milu, MiluOptions};
pub use ordering::Reordering;
pub use schwarz::{Schwarz, SchwarzOptions};
