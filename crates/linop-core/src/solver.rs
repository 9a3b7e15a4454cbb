//! The interface that direct and iterative solvers share.

use crate::internal::StopRule;
use crate::{AsVector, AsVectorMut, Error, Host, LinearOperator, Monitor, Reason, Report, Result, Space};
use num_traits::Zero;

/// What [`Solver::update`] computes anew.
///
/// # Example
/// ```
/// use linop_core::{DMatrix, Refresh, Solve, Solver};
///
/// let (mut solver, mut x) = (linop_krylov::Cg::new(DMatrix::from_element(1, 1, 2.0)), [0.0]);
/// solver.update(&DMatrix::from_element(1, 1, 4.0), Refresh::KeepPreconditioner)?;
/// solver.solve(&[1.0], &mut x)?;
/// assert_eq!(x, [0.25]);
/// # Ok::<(), linop_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Refresh {
    /// Everything that depends on the values.
    All,
    /// As little as a right answer needs: an iterative solver keeps its old preconditioner.
    KeepPreconditioner,
}

/// Solves A x = b for the operator that it was made with.
///
/// Implement [`run`](Self::run); call [`Solve::solve`], which takes any kind of vector. `Ok` means that the answer
/// was checked against the operator. After an `Err`, x is finite and keeps the progress made, and the solver can be
/// used again.
///
/// # Example
/// ```
/// use linop_core::{Criterion, Host, Monitor, Report, Result, Solve, Solver, Space};
///
/// /// Solves I x = b.
/// struct Trivial(Host);
///
/// impl Solver for Trivial {
///     fn domain(&self) -> Host {
///         self.0
///     }
///
///     fn run(&mut self, b: &[f64], x: &mut [f64], _: &mut dyn Monitor) -> Result<Report> {
///         self.0.check(b).and(self.0.check(x))?;
///         x.copy_from_slice(b);
///         Ok(Report::new("trivial").with_residual(0.0, self.0.norm(b)).with_criterion(Criterion::Residual))
///     }
/// }
///
/// let mut solver: Box<dyn Solver> = Box::new(Trivial(Host::new(2)));
/// let mut x = vec![0.0; 2];
/// solver.solve(&[1.0, 2.0], &mut x)?;
/// assert_eq!(x, [1.0, 2.0]);
/// # Ok::<(), linop_core::Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a solver in the space `{S}`",
    note = "a solver is bound to its operator first, as in `Cg::new(&a)`"
)]
pub trait Solver<S: Space = Host<f64>> {
    /// The space of x.
    fn domain(&self) -> S;

    /// The space of b.
    fn range(&self) -> S {
        self.domain()
    }

    /// Solves for x, which holds the start on entry.
    fn run(&mut self, b: &S::Vector, x: &mut S::Vector, monitor: &mut dyn Monitor) -> Result<Report>;

    /// Takes the values of `a` for the solves that follow, and keeps the scratch and the symbolic work.
    ///
    /// An iterative solver must own its operator: make it with `Cg::new(a)`, not `Cg::new(&a)`.
    fn update(&mut self, a: &dyn LinearOperator<S>, refresh: Refresh) -> Result<()> {
        let _ = (a, refresh);
        Err(Error::new(Reason::Unsupported, "this solver cannot take new values").with_advice("make a new one"))
    }

    /// z ≈ A⁻¹r from a zero start, as a preconditioner needs it: falling short of the tolerance is no error.
    fn approximate(&mut self, r: &S::Vector, z: &mut S::Vector) -> Result<()> {
        let space = self.domain();
        space.agree(space.check(z))?;
        space.scale(S::Scalar::zero(), z);
        match self.run(r, z, &mut ()) {
            Err(error) if !falls_short(error.reason()) => Err(error),
            _ => Ok(()),
        }
    }

    /// The adjoint of [`approximate`](Self::approximate), if there is one.
    fn try_approximate_adjoint(&mut self, r: &S::Vector, z: &mut S::Vector) -> Option<Result<()>> {
        let _ = (r, z);
        None
    }

    /// Whether [`approximate`](Self::approximate) is one fixed linear map, as it is for a factorisation.
    fn is_linear(&self) -> bool {
        false
    }

    /// The tolerances of an iteration, to change between solves.
    #[doc(hidden)]
    fn stop_rule(&mut self) -> Option<&mut StopRule> {
        None
    }
}

/// Whether a solve that ended so has still made x as good as it could.
pub(crate) fn falls_short(reason: Reason) -> bool {
    matches!(reason, Reason::IterationLimit | Reason::Stagnation | Reason::Unattainable)
}

/// `solve` for every [`Solver`], boxed ones too, on slices, `Vec`s and `DVector`s alike.
///
/// # Example
/// ```
/// use linop_core::{DVector, Solve, Solver, operator};
///
/// let mut solver: Box<dyn Solver> = Box::new(linop_krylov::Cg::new(operator::diagonal([2.0, 2.0])));
/// let mut x = DVector::zeros(2);
/// solver.solve(&vec![2.0, 2.0], &mut x)?;
/// assert!((x[0] - 1.0).abs() < 1e-15);
/// # Ok::<(), linop_core::Error>(())
/// ```
pub trait Solve<S: Space>: Solver<S> {
    /// Solves A x = b. On entry x is the start, and on return the answer.
    fn solve<B, X>(&mut self, b: &B, x: &mut X) -> Result<Report>
    where
        B: AsVector<S::Vector> + ?Sized,
        X: AsVectorMut<S::Vector> + ?Sized,
    {
        self.solve_with(b, x, ())
    }

    /// Solves A x = b while a [monitor](crate::monitor) watches.
    fn solve_with<B, X>(&mut self, b: &B, x: &mut X, mut monitor: impl Monitor) -> Result<Report>
    where
        B: AsVector<S::Vector> + ?Sized,
        X: AsVectorMut<S::Vector> + ?Sized,
    {
        crate::internal::with_vectors(b, x, |b, x| self.run(b, x, &mut monitor))
    }
}

impl<S: Space, V: Solver<S> + ?Sized> Solve<S> for V {}

macro_rules! forward {
    ($($pointer:ty),*) => {$(
        impl<S: Space, V: Solver<S> + ?Sized> Solver<S> for $pointer {
            fn domain(&self) -> S {
                (**self).domain()
            }

            fn range(&self) -> S {
                (**self).range()
            }

            fn run(&mut self, b: &S::Vector, x: &mut S::Vector, monitor: &mut dyn Monitor) -> Result<Report> {
                (**self).run(b, x, monitor)
            }

            fn update(&mut self, a: &dyn LinearOperator<S>, refresh: Refresh) -> Result<()> {
                (**self).update(a, refresh)
            }

            fn approximate(&mut self, r: &S::Vector, z: &mut S::Vector) -> Result<()> {
                (**self).approximate(r, z)
            }

            fn try_approximate_adjoint(&mut self, r: &S::Vector, z: &mut S::Vector) -> Option<Result<()>> {
                (**self).try_approximate_adjoint(r, z)
            }

            fn is_linear(&self) -> bool {
                (**self).is_linear()
            }

            fn stop_rule(&mut self) -> Option<&mut StopRule> {
                (**self).stop_rule()
            }
        }
    )*};
}

forward!(&mut V, Box<V>);
