//! Splittings, and the stationary iteration that runs them.
//!
//! A *splitting* A = M − N has an M that is easy to invert. Each one here is a preconditioner, a [`Smoother`] and,
//! through [`Relaxation`], a solver.
//!
//! | M | Type |
//! |---|---|
//! | The diagonal, or diagonal blocks | [`Jacobi`], [`BlockJacobi`] |
//! | A triangle: Gauss-Seidel and SOR, by points, blocks or colours | [`GaussSeidel`] |
//! | Both triangles, stored for use with CG | [`Ssor`] |
//! | Red-black SOR on a [`Stencil`], with no matrix | [`RedBlack`] |
//! | A polynomial in A | [`ChebyshevPolynomial`] |
//! | None: the largest correction first | [`Southwell`] |
//!
//! [`Richardson`] and [`Chebyshev`] iterate with any preconditioner in any space, and estimate their parameters.
//!
//! # Example
//! ```
//! use linop_core::Solve;
//! use linop_stationary::{Omega, Relaxation};
//!
//! let a = linop_gallery::poisson2d::<f64>(15);
//! let b = vec![1.0; 225];
//! let slow = Relaxation::gauss_seidel(&a)?.solve(&b, &mut vec![0.0; 225])?;
//! let fast = Relaxation::sor(&a, Omega::Estimated)?.solve(&b, &mut vec![0.0; 225])?;
//! assert!(6 * fast.iterations() < slow.iterations());
//! # Ok::<(), linop_core::Error>(())
//! ```

mod block_jacobi;
mod cache;
mod chebyshev;
mod diagonal;
mod estimate;
mod gauss_seidel;
mod golden_section;
mod jacobi;
mod omega;
mod polynomial;
mod progress;
mod relaxation;
mod restricted;
mod richardson;
mod smoother;
mod southwell;
mod splitting;
mod ssor;
mod stencil;
mod tournament;

pub use block_jacobi::BlockJacobi;
pub use chebyshev::Chebyshev;
pub use gauss_seidel::GaussSeidel;
pub use jacobi::Jacobi;
pub use omega::Omega;
pub use polynomial::ChebyshevPolynomial;
pub use relaxation::Relaxation;
pub use richardson::Richardson;
pub use smoother::{Smoother, Sweep};
pub use southwell::Southwell;
pub use ssor::Ssor;
pub use stencil::{Coefficient, RedBlack, Stencil};
