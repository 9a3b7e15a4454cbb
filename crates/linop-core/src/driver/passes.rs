//! The loop over the passes of a solve, in which the true residual decides.

use super::method::Measure;
use super::pass::{self, Outcome};
use super::state::{End, State};
use super::verdict::{self, Verdict};
use crate::{Criterion, Error, Reason, Result, Scalar, Space};
use num_traits::{One, Zero};
use std::ops::ControlFlow;

/// A solve ends after this many passes in a row without progress. It is more than one because at the level of
/// rounding, whether a pass meets the tolerance is a matter of chance.
const PATIENCE: usize = 3;
/// The passes without progress for a method that minimises another norm, under which the true residual may rise for
/// a while.
const INDIRECT_PATIENCE: usize = 30;
/// The passes without progress for such a method if they ran to their targets, and so are worth several restarts each.
const CLAIMED_INDIRECT_PATIENCE: usize = 10;
/// A pass that claimed to reach its target has made progress only if the true residual fell below this fraction.
const CLAIMED_PROGRESS: f64 = 0.8;
/// Any other pass has made progress if it fell below this fraction. At this rate a digit takes two million restarts.
const PROGRESS: f64 = 1.0 - 1e-6;

/// Runs the solve. An `Err` is a fault in b or x, found before it began.
pub(super) fn run<S: Space>(state: &mut State<'_, S>) -> Result<End> {
    set_tolerance(state)?;
    let end = iterate(state).unwrap_or_else(End::Failed);
    let has_fallen_short = match &end {
        End::Solved(_) => false,
        End::Failed(error) => error.reason().is_numerical(),
        End::Limit | End::Stalled { .. } | End::Diverged | End::Inconsistent | End::Noise => true,
    };
    if has_fallen_short && let Some(criterion) = state.start_criterion {
        // An earlier x would do, and the attempt to improve on it has failed.
        S::copy(state.start, state.x);
        state.residual = state.start_residual;
        state.run.error_norm.set(None);
        return Ok(End::Solved(criterion));
    }
    Ok(end)
}

/// Takes the norms of b and x, and the tolerance from them. Fails unless they are finite.
fn set_tolerance<S: Space>(state: &mut State<'_, S>) -> Result<()> {
    let run = &mut state.run;
    let [rhs_norm, start_norm] =
        run.reduce_between_passes([run.range().norm(state.b), run.space().norm(state.x)])?.map(Scalar::re);
    for (name, norm) in [("b", rhs_norm), ("the starting x", start_norm)] {
        if !norm.is_finite() {
            let message = format!("{name} holds NaN or infinity, or is so large that its norm overflows");
            return Err(Error::new(Reason::NotFinite, message));
        }
    }
    run.rhs_norm = rhs_norm;
    run.rtol = state.stop.rtol::<S::Scalar>();
    run.tolerance = state.stop.tolerance::<S::Scalar>(rhs_norm);
    state.is_from_zero = start_norm == 0.0 || rhs_norm == 0.0;
    state.x_norm = if state.is_from_zero { 0.0 } else { start_norm };
    Ok(())
}

/// Puts Ax − b for the starting x in r, and shows its norm to the monitor.
fn compute_first_residual<S: Space>(state: &mut State<'_, S>) -> Result<()> {
    let run = &state.run;
    if state.is_from_zero {
        run.space().scale(S::Scalar::zero(), state.x);
        run.range().axpby(-S::Scalar::one(), state.b, S::Scalar::zero(), state.r);
        state.residual = run.rhs_norm;
    } else {
        run.project(state.x);
        state.residual = run.misfit(state.x, state.b, state.r)?;
    }
    state.start_residual = state.residual;
    run.observe(state.residual);
    if !state.residual.is_finite() {
        return Err(Error::new(Reason::NotFinite, "the residual of the starting x is NaN or infinite")
            .with_advice("start from zero"));
    }
    Ok(())
}

/// Judges x and runs another pass, until x is a solution or there is a reason to give up.
fn iterate<S: Space>(state: &mut State<'_, S>) -> Result<End> {
    compute_first_residual(state)?;
    let mut progress = Progress::new();
    let mut last = Outcome { claims_target: false, failure: None };
    loop {
        // A pass for hidden equations may have lowered it.
        state.run.rtol = state.stop.rtol::<S::Scalar>();
        state.measure()?;
        let excess = match verdict::judge(state)? {
            Verdict::Solved(criterion) => return Ok(End::Solved(criterion)),
            Verdict::Noise => return Ok(End::Noise),
            Verdict::Unsolved => None,
            Verdict::Hidden { excess } => Some(excess),
            Verdict::Passable { criterion, excess } => {
                keep_as_start(state, criterion);
                Some(excess)
            }
        };
        let was_hidden = state.hidden_excess.is_some();
        if excess.is_some() {
            state.hidden_excess = excess;
        }

        progress.record(state.latest, excess, &last);
        if let Some(error) = last.failure {
            // A breakdown that followed progress may not recur in a new pass.
            if error.reason() != Reason::Breakdown || progress.fruitless_passes > 0 {
                return Err(error);
            }
        }
        if progress.fruitless_passes >= patience(state.method.needs().indirect, last.claims_target) {
            return Ok(End::Stalled { drifted: last.claims_target });
        }
        if state.run.steps() >= state.run.limit {
            return Ok(End::Limit);
        }

        // The last pass claimed its target, and yet x is no solution.
        let has_drifted = last.claims_target;
        let has_goal = match excess {
            Some(excess) => pass::aim_at_hidden(state, excess, was_hidden && has_drifted)?,
            None => pass::aim_at_tolerance(state, has_drifted)?,
        };
        if !has_goal {
            return Ok(End::Inconsistent);
        }
        last = match pass::run(state) {
            ControlFlow::Continue(outcome) => outcome,
            ControlFlow::Break(end) => return Ok(end),
        };
    }
}

/// Makes the present x, which meets this test, the one to fall back on.
fn keep_as_start<S: Space>(state: &mut State<'_, S>, criterion: Criterion) {
    S::copy(state.x, state.start);
    state.is_from_zero = false;
    state.has_moved = true;
    state.start_residual = state.residual;
    state.start_criterion = Some(criterion);
}

/// The passes in a row that may fail to make progress.
fn patience(is_indirect: bool, claims_target: bool) -> usize {
    if !is_indirect {
        PATIENCE
    } else if claims_target {
        CLAIMED_INDIRECT_PATIENCE
    } else {
        INDIRECT_PATIENCE
    }
}

/// The least values so far of the measures by which a pass can make progress.
struct Progress {
    residual: f64,
    optimality: f64,
    excess: f64,
    /// The latest passes in a row that lowered none of them by enough.
    fruitless_passes: usize,
}

impl Progress {
    fn new() -> Self {
        Self { residual: f64::INFINITY, optimality: f64::INFINITY, excess: f64::INFINITY, fruitless_passes: 0 }
    }

    /// Takes in the measures of the x that a pass with this outcome has left.
    fn record(&mut self, now: Measure, excess: Option<f64>, outcome: &Outcome) {
        let excess = excess.unwrap_or(f64::INFINITY);
        let fraction = if outcome.claims_target || outcome.failure.is_some() { CLAIMED_PROGRESS } else { PROGRESS };
        let has_gained = now.residual < fraction * self.residual
            || now.optimality < CLAIMED_PROGRESS * self.optimality
            || excess < fraction * self.excess;
        self.fruitless_passes = if has_gained { 0 } else { self.fruitless_passes + 1 };
        self.residual = self.residual.min(now.residual);
        self.optimality = self.optimality.min(now.optimality);
        self.excess = self.excess.min(excess);
    }
}
