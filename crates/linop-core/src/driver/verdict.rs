//! Whether x is a solution: the plain test, and then the same test on the scaled system.

use super::scaling::{NOISE_LEVEL, Survey, sample_noise};
use super::state::State;
use super::stop::Scrutiny;
use crate::internal::sizes::EVEN_SPREAD;
use crate::{Criterion, Result, Scalar, Space};
use std::borrow::{Borrow, BorrowMut};

/// What the tests find.
pub(super) enum Verdict {
    Solved(Criterion),
    /// The plain test is not met.
    Unsolved,
    /// The plain test is met, but on the scaled system it is missed by the factor `excess`.
    Hidden {
        excess: f64,
    },
    /// As `Hidden`, by so little that it is worth more steps, but is no failure if those cannot be had.
    Passable {
        criterion: Criterion,
        excess: f64,
    },
    /// x is so large that its residual is only rounding.
    Noise,
}

/// Judges the x that was last measured. It uses d and the last work vector.
pub(super) fn judge<S: Space>(state: &mut State<'_, S>) -> Result<Verdict> {
    let is_small = state.latest.residual <= state.run.tolerance;
    let is_optimal = state.latest.optimality <= state.run.rtol;
    if !is_small && !is_optimal {
        return Ok(Verdict::Unsolved);
    }
    let criterion = if is_small { Criterion::Residual } else { Criterion::LeastSquares };
    if state.stop.scrutiny == Scrutiny::Plain || state.run.tolerance >= state.run.rhs_norm {
        return Ok(Verdict::Solved(criterion));
    }

    let survey = state.survey()?;
    let is_uneven = survey.is_uneven();
    let greatest_row = survey.rows.extent.greatest;
    if is_small && is_noise(state, greatest_row)? {
        return Ok(Verdict::Noise);
    }
    if !is_uneven || state.latest.residual == 0.0 {
        return Ok(Verdict::Solved(criterion));
    }

    // Only the empty rows are left of a residual whose weighted norm is small, and then x is optimal too.
    let mut excess = excess_of_residual(state, is_small)?;
    if excess <= 1.0 {
        return Ok(Verdict::Solved(criterion));
    }
    if is_optimal {
        excess = excess.min(excess_of_gradient(state)?);
        if excess <= 1.0 {
            return Ok(Verdict::Solved(Criterion::LeastSquares));
        }
    }
    let passable_excess = (EVEN_SPREAD * EVEN_SPREAD).min(1.0 / state.run.relative_tolerance().sqrt());
    if state.stop.scrutiny == Scrutiny::Lenient && excess <= passable_excess {
        Ok(Verdict::Passable { criterion, excess })
    } else {
        Ok(Verdict::Hidden { excess })
    }
}

/// What a scaled measure may be if the plain one may be `rtol`. A textbook method is left alone while the two are
/// near each other. Once they have been far apart, the scaled one must meet the tolerance itself.
fn scaled_tolerance<S: Space>(state: &State<'_, S>, rtol: f64) -> f64 {
    let is_strict = state.stop.scrutiny == Scrutiny::Strict || state.hidden_excess.is_some();
    if is_strict { rtol } else { (EVEN_SPREAD * rtol).min(rtol.sqrt()) }
}

/// The factor by which the weighted residual is too large, or 0 if it is not.
fn excess_of_residual<S: Space>(state: &mut State<'_, S>, is_small: bool) -> Result<f64> {
    let run = &state.run;
    let allowed = scaled_tolerance(state, run.relative_tolerance());
    let Some(Survey { rows, .. }) = &mut state.known.survey else { return Ok(0.0) };
    if !rows.is_uneven() {
        return Ok(if is_small { 0.0 } else { f64::INFINITY });
    }
    let residual = rows.norm(run, run.range(), state.r)?;
    let rhs_norm = rows.norm(run, run.range(), state.b)?;
    if residual <= allowed * rhs_norm {
        return Ok(0.0);
    }
    let Some(sample) = state.work.last_mut().map(BorrowMut::borrow_mut) else { return Ok(0.0) };
    sample_noise(run, state.x, state.d, sample);
    let noise = NOISE_LEVEL * rows.norm(run, run.range(), sample)?;
    if residual <= noise {
        return Ok(0.0);
    }
    Ok(residual / noise.max(run.relative_tolerance() * rhs_norm))
}

/// The factor by which the weighted gradient is too large, or 0 if it is not.
fn excess_of_gradient<S: Space>(state: &mut State<'_, S>) -> Result<f64> {
    let run = &state.run;
    let allowed = scaled_tolerance(state, run.rtol);
    let Some(survey) = &mut state.known.survey else { return Ok(0.0) };
    let Some(gradient) = state.work.first() else { return Ok(0.0) };
    let optimality = survey.optimality(run, state.r, state.latest.residual, gradient.borrow(), state.d)?;
    // The rounding errors of r, which are those of b, are in the gradient too.
    let noise = NOISE_LEVEL * S::Scalar::EPS * (run.rhs_norm / state.latest.residual).max(1.0);
    let floor = noise.min(S::Scalar::EPS.sqrt());
    Ok(if optimality <= allowed.max(floor) { 0.0 } else { optimality / run.rtol.max(floor) })
}

/// Whether the rounding errors of A x are so far above the tolerance that only chance has let x meet it.
fn is_noise<S: Space>(state: &mut State<'_, S>, greatest_row: f64) -> Result<bool> {
    let run = &state.run;
    let limit = run.tolerance.max(S::Scalar::EPS.powf(0.25) * run.rhs_norm);
    // This bound on the errors spares most solves the product for a sample.
    if S::Scalar::EPS * greatest_row * state.x_norm <= limit {
        return Ok(false);
    }
    let Some(sample) = state.work.last_mut().map(BorrowMut::borrow_mut) else { return Ok(false) };
    sample_noise(run, state.x, state.d, sample);
    Ok(run.real_between_passes(run.range().norm(sample))? > limit)
}
