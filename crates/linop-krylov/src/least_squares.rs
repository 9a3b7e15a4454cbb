//! What CGNR, LSQR and LSMR share: the test of a least-squares solution, and their face to the driver.
//!
//! With damping, A stands for the operator with λI below it, and r for b − Ax with −λx below it.

use linop_core::internal::{Measure, Method, Needs, Run, power_of_two};
use linop_core::{Error, Reason, Result, Scalar, Space};
use num_traits::Zero;
use std::borrow::BorrowMut;
use std::marker::PhantomData;

/// The steps of one least-squares method.
pub(crate) trait Steps {
    /// The name in reports.
    const NAME: &'static str;
    /// The work vectors in the domain, of which there are at least two. One in the range follows them.
    const VECTORS: usize;

    /// As [`Method::pass`]. The work vectors are as [`Problem::measure`] has left them.
    fn pass<S: Space>(
        problem: &Problem,
        run: &Run<'_, S>,
        r: &mut S::Vector,
        x: &mut S::Vector,
        work: &mut [S::Owned],
    ) -> Result<()>;
}

/// The method with these steps.
#[derive(Default)]
pub(crate) struct LeastSquares<R> {
    pub(crate) problem: Problem,
    steps: PhantomData<R>,
}

impl<S: Space, R: Steps> Method<S> for LeastSquares<R> {
    fn name(&self) -> &'static str {
        R::NAME
    }

    fn needs(&self) -> Needs {
        Needs { adjoint: true, least_squares: true, ..Needs::default() }
    }

    fn prepare(&mut self, _: usize, _: usize) -> Result<(usize, usize)> {
        self.problem.prepare()?;
        Ok((R::VECTORS, 1))
    }

    fn pass(&mut self, run: &Run<'_, S>, r: &mut S::Vector, x: &mut S::Vector, work: &mut [S::Owned]) -> Result<()> {
        R::pass(&self.problem, run, r, x, work)
    }

    fn measure(
        &mut self,
        run: &Run<'_, S>,
        x: &S::Vector,
        (misfit, norm): (&S::Vector, f64),
        work: &mut [S::Owned],
    ) -> Result<Measure> {
        self.problem.measure(run, x, misfit, norm, work)
    }

    fn damping(&self) -> f64 {
        self.problem.damping
    }
}

/// What the methods know of their problem.
#[derive(Default)]
pub(crate) struct Problem {
    pub(crate) damping: f64,
    /// A lower bound for ‖A‖. Each solve finds its own, because a stale one could pass a wrong x.
    size: Option<f64>,
    /// The ‖Aᴴr‖ / ‖r‖ at which this pass ends.
    goal: f64,
}

impl Problem {
    fn prepare(&mut self) -> Result<()> {
        self.size = None;
        if self.damping.is_finite() && self.damping >= 0.0 {
            return Ok(());
        }
        let message = format!("the damping is {}, and must be finite and not negative", self.damping);
        Err(Error::new(Reason::InvalidInput, message))
    }

    /// Judges x. In the units of the next pass, it leaves Aᴴr in the first work vector, and with damping the lower
    /// part of r in the second.
    pub(crate) fn measure<S: Space>(
        &mut self,
        run: &Run<'_, S>,
        x: &S::Vector,
        misfit: &S::Vector,
        mut residual: f64,
        work: &mut [S::Owned],
    ) -> Result<Measure> {
        let space = run.space();
        let lift = S::Scalar::lift;
        let lambda = self.damping;
        let [g, r_lower, .., u] = work else { unreachable!("the method asked for its vectors") };
        let [g, r_lower, u]: [&mut S::Vector; 3] = [g, r_lower, u].map(BorrowMut::borrow_mut);
        let size = match self.size {
            Some(size) => size,
            None => *self.size.insert(lower_bound(run, g, u)?.hypot(lambda)),
        };
        if lambda > 0.0 {
            space.axpby(lift(-lambda), x, Zero::zero(), r_lower);
            residual = residual.hypot(finite_norm(run, space.norm(r_lower))?);
        }
        // Scaled first, or Aᴴr could leave the range of the scalars.
        let unit = power_of_two::<S::Scalar>(residual);
        run.range().axpby(lift(-1.0 / unit), misfit, Zero::zero(), u);
        run.adjoint(u, g);
        if lambda > 0.0 {
            space.scale(lift(1.0 / unit), r_lower);
            space.axpy(lift(lambda), r_lower, g);
        }
        let mut gradient = finite_norm(run, space.norm(g))?;
        let terms_underflow = size > 0.0 && size * (residual / unit) < S::Scalar::TINY / S::Scalar::EPS;
        if terms_underflow {
            // Aᴴr is then known only to the spacing of the subnormal numbers.
            let terms = run.range().dim() as f64 * (space.dim() as f64).sqrt();
            gradient += terms * S::Scalar::TINY * S::Scalar::EPS;
        }
        let optimality = if gradient == 0.0 { 0.0 } else { gradient / size / (residual / unit) };
        // A pass that starts just short of the tolerance aims well past it.
        self.goal = size * run.rtol().min(optimality / 2.0).max(S::Scalar::EPS);
        Ok(Measure { residual, optimality })
    }

    /// Counts a step with these estimates of ‖r‖ and ‖Aᴴr‖, and says whether the pass must end.
    #[must_use]
    pub(crate) fn step<S: Space>(&self, run: &Run<'_, S>, residual: f64, gradient: f64) -> bool {
        run.step(residual) || gradient <= self.goal * residual
    }
}

/// ‖Aᴴu‖ / ‖u‖ for u = A v and a random v, which is a step of the power method and cannot exceed ‖A‖₂. It is zero
/// only if A is.
fn lower_bound<S: Space>(run: &Run<'_, S>, v: &mut S::Vector, u: &mut S::Vector) -> Result<f64> {
    run.space().randomize(1, v);
    run.apply(v, u);
    let norm = finite_norm(run, run.range().norm(u))?;
    let least = S::Scalar::TINY * S::Scalar::EPS;
    if norm == 0.0 {
        // The product may have underflowed.
        run.space().scale(Scalar::lift(1.0 / S::Scalar::EPS), v);
        run.apply(v, u);
        return Ok(if finite_norm(run, run.range().norm(u))? == 0.0 { 0.0 } else { least });
    }
    let unit = power_of_two::<S::Scalar>(norm);
    run.range().scale(Scalar::lift(1.0 / unit), u);
    run.adjoint(u, v);
    let image = finite_norm(run, run.space().norm(v))?;
    Ok((image / (norm / unit)).max(least))
}

/// A finite norm, between passes.
fn finite_norm<S: Space>(run: &Run<'_, S>, norm: S::Partial) -> Result<f64> {
    let norm = run.real_between_passes(norm)?;
    if norm.is_finite() {
        return Ok(norm);
    }
    Err(Error::new(Reason::NotFinite, "the operator, its adjoint or the damping gave NaN or infinity")
        .with_advice("check the entries, or scale the system"))
}
