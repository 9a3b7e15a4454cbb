//! The preconditioners for the host, and the ways to make your own.
//!
//! | Preconditioner | For | Needs of the operator |
//! |---|---|---|
//! | [`Jacobi`], [`ChebyshevPolynomial`] | A strong diagonal | Its diagonal |
//! | [`BlockJacobi`], [`Ssor`] | Several unknowns at a node; a cheap improvement on Jacobi | Its entries |
//! | [`Ic0`], [`Ict`] | Hermitian definite matrices | Its entries |
//! | [`ApproximateCholesky`] | Graph Laplacians and other dominant Hermitian matrices | Its entries |
//! | [`Ilu0`], [`Iluk`], [`Milu`] | Any matrix with a usable diagonal | Its entries |
//! | [`Ilut`] | Any regular matrix | Its entries |
//! | [`Amg`] | Large problems of diffusion, elasticity and convection | Its entries |
//! | [`Gmg`] | The same on a grid | A [`Stencil`](crate::stationary::Stencil) |
//! | [`Schwarz`] | Independent solves on subdomains | Its entries |
//! | [`SaddlePoint`] | Stokes, Navier-Stokes and mixed Darcy flow | Its entries |
//! | [`BlockDiagonal`], [`BlockTriangular`] | Saddle points, from your own blocks | Nothing |
//! | [`from_fn`], [`from_operator`], [`from_solver`] | A closure, an approximate inverse, or any solver | Nothing |
//!
//! The other splittings in [`stationary`](crate::stationary), and [`FastPoisson`](crate::direct::FastPoisson), are
//! preconditioners too.
//!
//! `X::new(&a)?` has the defaults. The work is done at once, so other settings come first:
//! `X::options().ordering(..).build(&a)?`.

pub use linop_core::preconditioner::*;
pub use linop_multigrid::{Amg, AmgOptions, Coarsening, Cycle, Gmg, GmgOptions, SaddlePoint, Smoothing};
pub use linop_precond::*;
pub use linop_stationary::{BlockJacobi, ChebyshevPolynomial, Jacobi, Ssor};
