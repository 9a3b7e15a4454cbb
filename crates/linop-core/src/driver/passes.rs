//! The loop around a method: the true residual decides.

use super::run::Goal;
use super::{Measure, Method, Run, StopRule};
use crate::internal::power_of_two;
use crate::{Criterion, Error, Reason, Report, Result, Scalar, Space};
use num_traits::{One, Zero};

/// The passes in a row that may fail to make progress. At the level of rounding each is a new throw of the dice.
const PATIENCE: usize = 3;
/// The same for a method that minimises another norm, under which the true residual may rise for a while.
const INDIRECT_PATIENCE: usize = 30;
/// The same if each of those passes ran to its target, and so is worth several restarts.
const CLAIMED_INDIRECT_PATIENCE: usize = 10;
/// A pass that claimed to reach its target has made progress only if the true residual fell below this fraction.
const CLAIMED_PROGRESS: f64 = 0.8;
/// The same for any other pass. At this rate a digit takes two million restarts.
const PROGRESS: f64 = 1.0 - 1e-6;
/// Once a recurrence has drifted, a pass aims no lower than this fraction, so that a hopeless solve ends soon.
const DRIFTED_REACH: f64 = 1e-3;
/// A finished pass that multiplies the residual by more than this has gone wrong, and is undone.
const SETBACK: f64 = 10.0;

/// How a solve ended. Only `Failed` has allocated, so an inner solve can fall short for free.
pub(super) enum End {
    Solved(Criterion),
    Limit,
    /// Passes no longer help. `drifted` if the method's estimate kept saying that they do.
    Stalled {
        drifted: bool,
    },
    Diverged,
    /// All of b that lies outside the null space is solved for.
    Inconsistent,
    Failed(Error),
}

pub(super) struct Passes<'a, 'v, S: Space> {
    pub(super) run: Run<'a, S>,
    pub(super) method: &'v mut dyn Method<S>,
    stop: StopRule,
    b: &'v S::Vector,
    pub(super) x: &'v mut S::Vector,
    pub(super) r: &'v mut S::Vector,
    pub(super) d: &'v mut S::Vector,
    pub(super) work: &'v mut [S::Owned],
    /// ‖b − Ax‖ for the present x.
    pub(super) residual: f64,
    /// The method's latest judgement of x.
    pub(super) latest: Measure,
}

impl<'a, 'v, S: Space> Passes<'a, 'v, S> {
    pub(super) fn new(
        run: Run<'a, S>,
        method: &'v mut dyn Method<S>,
        stop: StopRule,
        b: &'v S::Vector,
        x: &'v mut S::Vector,
        (r, d, work): (&'v mut S::Vector, &'v mut S::Vector, &'v mut [S::Owned]),
    ) -> Self {
        let latest = Measure { residual: f64::NAN, optimality: f64::INFINITY };
        Self { run, method, stop, b, x, r, d, work, residual: f64::NAN, latest }
    }

    pub(super) fn report(&mut self) -> Report {
        let preconditioner = self.run.preconditioner.borrow();
        let report = Report::new(self.method.name())
            .with_preconditioner(preconditioner.name())
            .with_iterations(self.run.iterations.get())
            .with_residual(self.residual, self.run.rhs_norm);
        self.method.annotate(preconditioner.note().into_iter().fold(report, Report::with_note))
    }

    /// Runs the solve. An `Err` is a fault in b or x, found before it began.
    pub(super) fn solve(&mut self) -> Result<End> {
        let (space, range) = (self.run.space().clone(), self.run.range().clone());
        let [rhs_norm, start_norm] = self.run.settle([range.norm(self.b), space.norm(self.x)])?.map(Scalar::re);
        for (name, norm) in [("b", rhs_norm), ("the starting x", start_norm)] {
            if !norm.is_finite() {
                let message = format!("{name} holds NaN or infinity, or is so large that its norm overflows");
                return Err(Error::new(Reason::NotFinite, message));
            }
        }
        self.run.rhs_norm = rhs_norm;
        self.run.rtol = self.stop.rtol::<S::Scalar>();
        self.run.tolerance = self.stop.tolerance::<S::Scalar>(rhs_norm);
        Ok(self.iterate(start_norm == 0.0 || rhs_norm == 0.0).unwrap_or_else(End::Failed))
    }

    fn iterate(&mut self, from_zero: bool) -> Result<End> {
        if from_zero {
            self.run.space().scale(S::Scalar::zero(), self.x);
            self.run.range().axpby(-S::Scalar::one(), self.b, S::Scalar::zero(), self.r);
            self.residual = self.run.rhs_norm;
        } else {
            self.run.project(self.x);
            self.residual = misfit(&self.run, self.x, self.b, self.r)?;
        }
        self.run.observe(self.residual);
        if !self.residual.is_finite() {
            return Err(Error::new(Reason::NotFinite, "the residual of the starting x is NaN or infinite")
                .with_advice("start from zero"));
        }

        let mut best = Measure { residual: f64::INFINITY, optimality: f64::INFINITY };
        let (mut strikes, mut claimed, mut failure) = (0, false, None::<Error>);
        loop {
            let now = self.method.measure(&self.run, self.x, (self.r, self.residual), self.work)?;
            self.latest = now;
            if now.residual <= self.run.tolerance {
                return Ok(End::Solved(Criterion::Residual));
            }
            if now.optimality <= self.run.rtol {
                return Ok(End::Solved(Criterion::LeastSquares));
            }
            let fraction = if claimed || failure.is_some() { CLAIMED_PROGRESS } else { PROGRESS };
            if now.residual < fraction * best.residual || now.optimality < CLAIMED_PROGRESS * best.optimality {
                strikes = 0;
            } else {
                strikes += 1;
            }
            best =
                Measure { residual: best.residual.min(now.residual), optimality: best.optimality.min(now.optimality) };
            if let Some(error) = failure.take().filter(|error| error.reason() != Reason::Breakdown || strikes > 0) {
                return Err(error);
            }
            let patience = match (self.method.needs().indirect, claimed) {
                (false, _) => PATIENCE,
                (true, false) => INDIRECT_PATIENCE,
                (true, true) => CLAIMED_INDIRECT_PATIENCE,
            };
            if strikes >= patience {
                return Ok(End::Stalled { drifted: claimed });
            }
            if self.run.iterations.get() >= self.run.limit {
                return Ok(End::Limit);
            }
            if !self.aim(now.residual, claimed)? {
                return Ok(End::Inconsistent);
            }

            self.run.space().scale(S::Scalar::zero(), self.d);
            failure = self.method.pass(&self.run, self.r, self.d, self.work).err();
            claimed = failure.is_none() && self.run.estimate.get() <= self.run.goal.target;
            if let Some(end) = self.advance(&mut failure, claimed) {
                return Ok(end);
            }
        }
    }

    /// Turns Ax − b into the scaled residual and sets the goal of a pass. False if nothing is left to solve for.
    fn aim(&mut self, residual: f64, drifted: bool) -> Result<bool> {
        let unit = power_of_two::<S::Scalar>(residual);
        self.run.range().scale(Scalar::lift(-1.0 / unit), self.r);
        let (mut start, mut tolerance) = (residual / unit, self.run.tolerance / unit);
        if self.method.needs().hermitian && !self.run.null_space.is_empty() {
            // No x can touch the part of r in the null space, so the rest has that much less of the tolerance.
            self.run.project(self.r);
            let rest = self.run.settle([self.run.range().norm(self.r)])?[0].re();
            let untouchable = (start * start - rest * rest).max(0.0);
            if untouchable < tolerance * tolerance {
                tolerance = (tolerance * tolerance - untouchable).sqrt();
            } else if rest <= tolerance.max(S::Scalar::EPS * start) {
                return Ok(false);
            }
            start = rest;
        }
        let target = if drifted { (tolerance / 2.0).max(start * DRIFTED_REACH) } else { tolerance };
        self.run.goal = Goal { unit, start, target: target.max(start * S::Scalar::EPS) };
        self.run.estimate.set(start);
        Ok(true)
    }

    /// Moves x by the pass's correction, unless that would spoil it, and leaves Ax − b in r. Returns the end of the
    /// solve if it cannot go on.
    fn advance(&mut self, failure: &mut Option<Error>, claimed: bool) -> Option<End> {
        let (run, space) = (&self.run, self.run.space());
        let mut cause = |otherwise: End| Some(failure.take().map_or(otherwise, End::Failed));
        run.project(self.d);
        space.axpby(S::Scalar::one(), self.x, Scalar::lift(run.goal.unit), self.d);
        match run.settle([space.norm(self.d)]) {
            Err(error) => return cause(End::Failed(error)),
            Ok([norm]) if norm.re().is_finite() => {}
            Ok(_) if run.has_diverged() => return cause(End::Diverged),
            Ok(_) => {
                let error = Error::new(Reason::NotFinite, "the next x is not finite");
                return cause(End::Failed(error.with_advice("scale the system so that its solution is in range")));
            }
        }
        let residual = match misfit(run, self.d, self.b, self.r) {
            Ok(residual) => residual,
            Err(error) => {
                S::copy(self.d, self.x);
                self.residual = f64::NAN;
                return cause(End::Failed(error));
            }
        };

        if !(residual.is_finite() || run.has_diverged()) {
            return cause(End::Failed(Error::new(Reason::NotFinite, "the residual of the next x is not finite")));
        }

        let numerical = |error: &Error| super::diagnosis::is_numerical(error.reason());
        let allowance = match failure {
            _ if run.has_diverged() => 1.0,
            Some(error) if numerical(error) => 1.0,
            // The residual of an unfinished pass may be on a rise, though its error is falling.
            Some(_) => f64::INFINITY,
            None if run.iterations.get() >= run.limit || self.method.needs().indirect => f64::INFINITY,
            None => SETBACK,
        };
        // Damping trades ‖b − Ax‖ for ‖x‖, so the former is bounded only by what the method measured.
        if !(residual.is_finite() && residual <= allowance * self.latest.residual) {
            let end = if run.has_diverged() { End::Diverged } else { End::Stalled { drifted: claimed } };
            return Some(failure.take().map_or(end, End::Failed));
        }
        S::copy(self.d, self.x);
        self.residual = residual;
        // A failure of the user's own code is reported even if x happens to be good enough.
        let is_fault = |error: &mut Error| !numerical(error) && !is_interruption(error.reason());
        failure.take_if(is_fault).map(End::Failed)
    }
}

fn is_interruption(reason: Reason) -> bool {
    matches!(reason, Reason::Stopped | Reason::TimeLimit)
}

/// r = Ax − b, and its norm. This sign lets the subtraction and the norm share a pass.
fn misfit<S: Space>(run: &Run<'_, S>, x: &S::Vector, b: &S::Vector, r: &mut S::Vector) -> Result<f64> {
    run.apply(x, r);
    Ok(run.settle([run.range().axpy_norm(-S::Scalar::one(), b, r)])?[0].re())
}
