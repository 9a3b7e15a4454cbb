//! The test of a least-squares solution.
//!
//! With damping, A stands for the operator with λI below it, and r for b − Ax with −λx below it.

use linop_core::internal::{Measure, Run, power_of_two};
use linop_core::{Error, Reason, Result, Scalar, Space};
use num_traits::Zero;
use std::borrow::BorrowMut;

/// What CGNR, LSQR and LSMR know of their problem.
#[derive(Default)]
pub(crate) struct Problem {
    pub(crate) damping: f64,
    /// A lower bound for ‖A‖. Each solve finds its own, because a stale one could pass a wrong x.
    size: Option<f64>,
    /// The ‖Aᴴr‖ / ‖r‖ at which this pass ends.
    goal: f64,
}

impl Problem {
    pub(crate) fn prepare(&mut self) -> Result<()> {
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
        (misfit, mut residual): (&S::Vector, f64),
        work: &mut [S::Owned],
    ) -> Result<Measure> {
        let (space, lift, lambda) = (run.space(), S::Scalar::lift, self.damping);
        let [g, tail, .., u] = work else { unreachable!("the method asked for its vectors") };
        let [g, tail, u]: [&mut S::Vector; 3] = [g, tail, u].map(BorrowMut::borrow_mut);
        let size = match self.size {
            Some(size) => size,
            None => *self.size.insert(lower_bound(run, g, u)?.hypot(lambda)),
        };
        if lambda > 0.0 {
            space.axpby(lift(-lambda), x, Zero::zero(), tail);
            residual = residual.hypot(length(run, space.norm(tail))?);
        }
        // Scaled first, or Aᴴr could leave the range of the scalars.
        let unit = power_of_two::<S::Scalar>(residual);
        run.range().axpby(lift(-1.0 / unit), misfit, Zero::zero(), u);
        run.adjoint(u, g);
        if lambda > 0.0 {
            space.scale(lift(1.0 / unit), tail);
            space.axpy(lift(lambda), tail, g);
        }
        let gradient = length(run, space.norm(g))?;
        // Where the terms of Aᴴr underflow, it is known only to the spacing of the subnormal numbers.
        let is_faint = size > 0.0 && size * (residual / unit) < S::Scalar::TINY / S::Scalar::EPS;
        let terms = run.range().dim() as f64 * (space.dim() as f64).sqrt();
        let gradient = if is_faint { gradient + terms * S::Scalar::TINY * S::Scalar::EPS } else { gradient };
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
    let norm = length(run, run.range().norm(u))?;
    let least = S::Scalar::TINY * S::Scalar::EPS;
    if norm == 0.0 {
        // The product may have underflowed.
        run.space().scale(Scalar::lift(1.0 / S::Scalar::EPS), v);
        run.apply(v, u);
        return Ok(if length(run, run.range().norm(u))? == 0.0 { 0.0 } else { least });
    }
    let unit = power_of_two::<S::Scalar>(norm);
    run.range().scale(Scalar::lift(1.0 / unit), u);
    run.adjoint(u, v);
    let image = length(run, run.space().norm(v))?;
    Ok((image / (norm / unit)).max(least))
}

/// A finite norm, between passes.
fn length<S: Space>(run: &Run<'_, S>, norm: S::Partial) -> Result<f64> {
    Some(run.settle([norm])?[0].re()).filter(|norm| norm.is_finite()).ok_or_else(|| {
        Error::new(Reason::NotFinite, "the operator, its adjoint or the damping gave NaN or infinity")
            .with_advice("check the entries, or scale the system")
    })
}
