//! The conformance suite, on every solver and preconditioner.

use linop_conformance::conformance;
use linop_core::{Host, LinearOperator, Preconditioner, Result, Scalar, operator};
use linop_krylov::{Cg, Gmres};
use linop_stationary::*;

/// Red-black sweeps on the grid that each of the suite's matrices turns out to have.
struct OnItsGrid<T: Scalar>(RedBlack<T>);

impl<T: Scalar> OnItsGrid<T> {
    fn new(a: &dyn LinearOperator<Host<T>>) -> Result<Self> {
        let a = operator::materialize(a)?;
        let side = a.triplet_iter().map(|(i, j, _)| i.abs_diff(j)).fold(1, usize::max);
        RedBlack::new(&Stencil::from_matrix([side, a.nrows() / side], &a)?).map(Self)
    }
}

impl<T: Scalar> Preconditioner<Host<T>> for OnItsGrid<T> {
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        self.0.apply(r, z)
    }

    fn update(&mut self, a: &dyn LinearOperator<Host<T>>) -> Result<()> {
        self.0.update(a).or_else(|_| Self::new(a).map(|new| *self = new))
    }
}

impl<T: Scalar> Smoother<Host<T>> for OnItsGrid<T> {
    fn smooth(&mut self, a: &dyn LinearOperator<Host<T>>, b: &[T], x: &mut [T]) -> Result<()> {
        self.0.smooth(a, b, x)
    }

    fn try_step(&mut self, r: &mut [T], x: &mut [T], z: &mut [T]) -> Option<Result<T>> {
        self.0.try_step(r, x, z)
    }
}

/// Stamps the suite on a solver that is built from the operator and from something made of it.
macro_rules! with {
    ($name:ident, $class:ident, $spaces:ident, |$a:ident| $part:expr, $solver:expr) => {
        conformance!($name, Iterative, $class, $spaces, |$a| {
            let part = $part;
            $solver($a, part)
        });
    };
}

conformance!(richardson, Iterative, Definite, any_space, |a| Richardson::new(a));
conformance!(chebyshev, Iterative, Definite, any_space, |a| Chebyshev::new(a));
conformance!(jacobi, Iterative, General, any_space, |a| Relaxation::jacobi(a)?);
conformance!(gauss_seidel, Iterative, General, host, |a| Relaxation::gauss_seidel(a)?);
conformance!(sor, Iterative, General, host, |a| Relaxation::sor(a, Omega::Estimated)?);
conformance!(ssor, Iterative, General, host, |a| Relaxation::ssor(a, 1.1)?);
conformance!(red_black, Iterative, General, host, |a| Relaxation::red_black(a, 1.1)?);
with!(blocks, General, host, |a| GaussSeidel::with_block_size(&a, 5)?.sweep(Sweep::Backward), Relaxation::new);
with!(southwell, General, host, |a| Southwell::new(&a)?, Relaxation::new);
with!(stencil, General, host, |a| OnItsGrid::new(&a)?, Relaxation::new);
with!(richardson_jacobi, General, any_space, |a| Jacobi::new(&a)?, |a, m| Richardson::new(a).preconditioner(m));
with!(chebyshev_ssor, Definite, host, |a| Ssor::new(&a)?, |a, m| Chebyshev::new(a).preconditioner(m));
with!(cg_ssor, Definite, host, |a| Ssor::with_omega(&a, 1.2)?, |a, m| Cg::new(a).preconditioner(m));
with!(gmres_block_jacobi, General, host, |a| BlockJacobi::new(&a)?, |a, m| Gmres::new(a).preconditioner(m));
with!(cg_polynomial, Definite, host, |a| ChebyshevPolynomial::new(operator::materialize(&a)?)?, |a, m| {
    Cg::new(a).preconditioner(m)
});
