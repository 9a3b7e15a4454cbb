//! One pass: setting its goal, running the method, and moving x by the correction.

use super::run::Goal;
use super::scaling::{clear_noise, sample_noise};
use super::state::{End, State};
use crate::internal::power_of_two;
use crate::{Error, Reason, Result, Scalar, Space};
use num_traits::{One, Zero};
use std::borrow::BorrowMut;
use std::ops::ControlFlow;

/// Once a recurrence has drifted, a pass aims no lower than this fraction, so that a hopeless solve ends soon.
const DRIFTED_REACH: f64 = 1e-3;
/// A finished pass that multiplies the residual by more than this has gone wrong, and is undone.
const SETBACK: f64 = 10.0;

/// How a pass ended whose correction was added to x.
pub(super) struct Outcome {
    /// By the method's own estimate, the pass reached its target.
    pub(super) claims_target: bool,
    /// A numerical failure or an interruption that ended the pass early. x may be a solution all the same.
    pub(super) failure: Option<Error>,
}

/// Sets the goal of a pass that takes the residual to the tolerance. False if nothing is left to solve for.
pub(super) fn aim_at_tolerance<S: Space>(state: &mut State<'_, S>, has_drifted: bool) -> Result<bool> {
    aim(state, state.latest.residual, state.run.tolerance, has_drifted)
}

/// Sets the goal of a pass for equations that the plain residual hides, and that miss the scaled test by the factor
/// `excess`. False if nothing is left to solve for.
pub(super) fn aim_at_hidden<S: Space>(state: &mut State<'_, S>, excess: f64, has_fallen_short: bool) -> Result<bool> {
    let mut fraction = 0.5 / excess;
    if has_fallen_short {
        // The plain norm says little of the scaled one, so such a pass is followed by a long one.
        fraction = fraction.min(DRIFTED_REACH);
    }
    let mut residual = state.latest.residual;
    if state.method.needs().least_squares {
        // The method takes its goal for the gradient from rtol, when it measures x.
        state.run.rtol = state.latest.optimality.min(state.run.rtol) * fraction;
        state.measure()?;
    } else if let Some(noise) = state.work.last_mut().map(BorrowMut::borrow_mut) {
        let run = &state.run;
        sample_noise(run, state.x, state.d, noise);
        clear_noise(run, noise, state.r);
        residual = run.real_between_passes(run.range().norm(state.r))?;
    }
    let has_goal = aim(state, residual, fraction * residual, false)?;
    state.run.goal.is_for_hidden = true;
    Ok(has_goal)
}

/// Turns Ax − b, which has the norm `residual`, into the scaled b − Ax, and sets the goal of a pass.
fn aim<S: Space>(state: &mut State<'_, S>, residual: f64, tolerance: f64, has_drifted: bool) -> Result<bool> {
    let run = &mut state.run;
    let unit = power_of_two::<S::Scalar>(residual);
    run.range().scale(Scalar::lift(-1.0 / unit), state.r);
    let mut start = residual / unit;
    let mut tolerance = tolerance / unit;
    if state.method.needs().hermitian && !run.null_space.is_empty() {
        // No x can touch the part of r in the null space, so the rest has that much less of the tolerance.
        run.project(state.r);
        let rest = run.real_between_passes(run.range().norm(state.r))?;
        let untouchable = (start * start - rest * rest).max(0.0);
        if untouchable < tolerance * tolerance {
            tolerance = (tolerance * tolerance - untouchable).sqrt();
        } else if rest <= tolerance.max(S::Scalar::EPS * start) {
            return Ok(false);
        }
        start = rest;
    }
    let target = if has_drifted { (tolerance / 2.0).max(start * DRIFTED_REACH) } else { tolerance };
    run.goal = Goal { unit, start, target: target.max(start * S::Scalar::EPS), is_for_hidden: false };
    run.estimate.set(start);
    Ok(true)
}

/// Runs the method towards the goal, and moves x by its correction unless that would spoil it. If the solve can go
/// on, Ax − b is left in r.
pub(super) fn run<S: Space>(state: &mut State<'_, S>) -> ControlFlow<End, Outcome> {
    state.run.error_norm.set(None);
    state.run.space().scale(S::Scalar::zero(), state.d);
    let failure = state.method.pass(&state.run, state.r, state.d, state.work).err();
    let claims_target = failure.is_none() && state.run.estimate.get() <= state.run.goal.target;
    let outcome = Outcome { claims_target, failure };

    if let ControlFlow::Break(end) = move_x(state, &outcome) {
        // If the method has failed too, that came first and is the cause.
        return ControlFlow::Break(outcome.failure.map_or(end, End::Failed));
    }
    match outcome.failure {
        // A failure of the user's own code is reported even if x happens to be good enough.
        Some(error) if !error.reason().is_numerical() && !error.reason().is_interruption() => {
            ControlFlow::Break(End::Failed(error))
        }
        _ => ControlFlow::Continue(outcome),
    }
}

/// Forms the next x in d, and accepts it if it is finite and its residual has not risen by too much.
fn move_x<S: Space>(state: &mut State<'_, S>, outcome: &Outcome) -> ControlFlow<End> {
    let run = &state.run;
    run.project(state.d);
    run.space().axpby(S::Scalar::one(), state.x, Scalar::lift(run.goal.unit), state.d);
    let x_norm = match run.real_between_passes(run.space().norm(state.d)) {
        Ok(norm) if norm.is_finite() => norm,
        Ok(_) if run.has_diverged() => return ControlFlow::Break(End::Diverged),
        Ok(_) => {
            let error = Error::new(Reason::NotFinite, "the next x is not finite")
                .with_advice("scale the system so that its solution is in range");
            return ControlFlow::Break(End::Failed(error));
        }
        Err(error) => return ControlFlow::Break(End::Failed(error)),
    };
    let residual = match run.misfit(state.d, state.b, state.r) {
        Ok(residual) if residual.is_finite() => residual,
        Ok(_) if run.has_diverged() => return ControlFlow::Break(End::Diverged),
        Ok(_) => {
            let error = Error::new(Reason::NotFinite, "the residual of the next x is not finite");
            return ControlFlow::Break(End::Failed(error));
        }
        Err(error) => {
            // The operator has failed, and the steps before that are kept unchecked.
            accept(state, x_norm, f64::NAN);
            return ControlFlow::Break(End::Failed(error));
        }
    };

    // Damping trades ‖b − Ax‖ for ‖x‖, so the former is bounded only by what the method measured.
    if residual <= (allowed_rise(state, outcome) * state.latest.residual).max(run.tolerance) {
        accept(state, x_norm, residual);
        ControlFlow::Continue(())
    } else if run.has_diverged() {
        ControlFlow::Break(End::Diverged)
    } else {
        ControlFlow::Break(End::Stalled { drifted: outcome.claims_target })
    }
}

/// The factor by which a pass with this outcome may have raised the residual.
fn allowed_rise<S: Space>(state: &State<'_, S>, outcome: &Outcome) -> f64 {
    let has_broken_down = outcome.failure.as_ref().is_some_and(|error| error.reason().is_numerical());
    let is_unfinished = outcome.failure.is_some() || state.run.steps() >= state.run.limit;
    if state.run.has_diverged() || has_broken_down {
        1.0
    } else if is_unfinished || state.method.needs().indirect {
        // The residual may be on a rise, though the error is falling.
        f64::INFINITY
    } else {
        SETBACK
    }
}

/// Makes d the new x.
fn accept<S: Space>(state: &mut State<'_, S>, x_norm: f64, residual: f64) {
    if !state.has_moved && !state.is_from_zero {
        S::copy(state.x, state.start);
    }
    S::copy(state.d, state.x);
    state.has_moved = true;
    state.x_norm = x_norm;
    state.residual = residual;
}
