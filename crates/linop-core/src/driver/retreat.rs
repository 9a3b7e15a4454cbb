//! Moving x back after a failure, so that it is no worse than the start.

use super::scaling::sample_noise;
use super::state::{End, State};
use crate::{Reason, Result, Scalar, Space};
use num_traits::{One, Zero};
use std::borrow::BorrowMut;

/// How a failed solve may go back.
#[derive(Clone, Copy)]
pub(super) enum Retreat {
    /// x stays as it is.
    None,
    /// To the point on the line from the start to x where the residual is least.
    AlongStep,
    /// To the start, since the operator can no longer be asked.
    ToStart,
}

impl Retreat {
    /// The way back for a solve that ended so.
    pub(super) fn after<S: Space>(state: &State<'_, S>, end: &End) -> Self {
        let reason = if let End::Failed(error) = end { Some(error.reason()) } else { None };
        let was_cut_short = matches!(end, End::Limit) || reason.is_some_and(Reason::is_interruption);
        // The sweeps of a stationary method are what its caller wants, and damping trades the residual for ‖x‖.
        if !state.has_moved || (was_cut_short && state.method.needs().stationary) || state.method.damping() > 0.0 {
            Self::None
        } else if matches!(reason, Some(Reason::External | Reason::Device)) || state.residual.is_nan() {
            Self::ToStart
        } else {
            Self::AlongStep
        }
    }

    /// Moves x back if its residual has risen.
    pub(super) fn apply<S: Space>(self, state: &mut State<'_, S>) {
        let keeps_x = match self {
            Self::None => true,
            Self::AlongStep => shorten_step(state).unwrap_or(false),
            Self::ToStart => state.residual.is_nan() || state.residual <= state.start_residual,
        };
        if !keeps_x {
            load_start_into_d(state);
            S::copy(state.d, state.x);
            state.residual = state.start_residual;
        }
    }
}

fn load_start_into_d<S: Space>(state: &mut State<'_, S>) {
    if state.is_from_zero {
        state.run.space().scale(Zero::zero(), state.d);
    } else {
        S::copy(state.start, state.d);
    }
}

/// Says whether x, with its step from the start shortened if need be, is now no worse than the start.
fn shorten_step<S: Space>(state: &mut State<'_, S>) -> Result<bool> {
    if is_no_worse(state)? {
        return Ok(true);
    }
    load_start_into_d(state);
    let run = &state.run;
    let range = run.range();

    // r is the misfit of the start, and `change` what the whole step adds to it.
    let Some(change) = state.work.last_mut().map(BorrowMut::borrow_mut) else { return Ok(false) };
    run.misfit(state.d, state.b, state.r)?;
    run.misfit(state.x, state.b, change)?;
    range.axpy(-S::Scalar::one(), state.r, change);
    let length = run.real_between_passes(range.norm(change))?;
    if !length.is_finite() || length < S::Scalar::TINY {
        return Ok(false);
    }

    // The fraction of the step that minimises ‖r + fraction change‖.
    range.scale(Scalar::lift(1.0 / length), change);
    let fraction = -run.real_between_passes(range.dot(change, state.r))? / length;
    if !(0.0..=1.0).contains(&fraction) {
        return Ok(false);
    }
    run.space().axpby(Scalar::lift(1.0 - fraction), state.d, Scalar::lift(fraction), state.x);
    state.residual = run.misfit(state.x, state.b, state.r)?;
    is_no_worse(state)
}

/// The residual of a huge x is known only to its rounding errors, so those count against it.
fn is_no_worse<S: Space>(state: &mut State<'_, S>) -> Result<bool> {
    let run = &state.run;
    let allowed = state.start_residual.max(run.tolerance);
    if state.residual > allowed {
        return Ok(false);
    }
    let mut noise = 0.0;
    if run.space().elements().is_some()
        && let Some(sample) = state.work.last_mut().map(BorrowMut::borrow_mut)
    {
        sample_noise(run, state.x, state.d, sample);
        noise = run.real_between_passes(run.range().norm(sample))?;
    }
    Ok(state.residual + 2.0 * noise <= allowed)
}
