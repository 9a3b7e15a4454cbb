//! Counting the steps of all attempts, and giving up on an iteration when something else would be cheaper.

use super::pace::Pace;
use super::policy::Policy;
use super::problem::Problem;
use linop_core::internal::StopRule;
use linop_core::monitor::Step;
use linop_core::{Error, Monitor, Reason, Result, Scalar};

/// The caller's monitor, which sees all attempts as one solve.
pub(super) struct Audience<'m> {
    pub(super) monitor: &'m mut dyn Monitor,
    pub(super) steps: usize,
    pub(super) limit: Option<usize>,
    pub(super) rhs_norm: f64,
    pub(super) tolerance: f64,
    pub(super) has_begun: bool,
    /// Whether the monitor or the limit has ended the solve.
    pub(super) has_ended: bool,
}

impl<'m> Audience<'m> {
    pub(super) fn new<T: Scalar>(monitor: &'m mut dyn Monitor, stop: StopRule, rhs_norm: f64) -> Self {
        let tolerance = stop.tolerance::<T>(rhs_norm);
        Self { monitor, steps: 0, limit: stop.max_iter, rhs_norm, tolerance, has_begun: false, has_ended: false }
    }

    /// Shows the start, unless that has been seen.
    pub(super) fn begin(&mut self, residual: f64) -> Result<()> {
        if std::mem::replace(&mut self.has_begun, true) { Ok(()) } else { self.show(residual) }
    }

    fn show(&mut self, residual: f64) -> Result<()> {
        let step = Step::new(self.steps, residual, self.rhs_norm, self.tolerance);
        self.monitor.observe(&step).inspect_err(|_| self.has_ended = true)
    }
}

/// Stands between one run of a solver and the audience.
pub(super) struct Watch<'w, 'm, 'a, T: Scalar> {
    /// There is none for a run that only examines the matrix.
    pub(super) audience: Option<&'w mut Audience<'m>>,
    /// The caller's residual at the start of the run, if the solver's own is another.
    pub(super) residual: Option<f64>,
    pub(super) problem: &'w mut Problem<'a, T>,
    pub(super) policy: &'w Policy,
    /// The cost of a step; zero for a factorisation.
    pub(super) step_cost: f64,
    /// The most steps that are worth taking, even if no other strategy is left.
    pub(super) patience: f64,
    pub(super) pace: Pace,
}

impl<T: Scalar> Watch<'_, '_, '_, T> {
    /// Whether the next strategy would be cheaper. Its cost is made firmer only as far as this answer needs.
    fn should_give_up(&mut self, step: &Step) -> bool {
        /// No rate can be told from fewer steps.
        const LEAST_BUDGET: f64 = 10.0;

        loop {
            let rival = self.policy.rival::<T>(&self.problem.profile);
            let budget = rival.map_or(f64::INFINITY, |rival| rival.cost / self.step_cost).min(self.patience);
            if !self.pace.is_too_slow(step.tolerance(), budget.max(LEAST_BUDGET)) {
                return false;
            }
            let Some(inquiry) = rival.and_then(|rival| rival.inquiry) else { return true };
            if self.problem.inquire(inquiry).is_err() {
                return true;
            }
        }
    }
}

impl<T: Scalar> Monitor for Watch<'_, '_, '_, T> {
    fn observe(&mut self, step: &Step) -> Result<()> {
        self.pace.record(step);
        let is_iterative = self.step_cost > 0.0;
        let is_unfinished = is_iterative && step.residual() > step.tolerance();
        if let Some(audience) = &mut self.audience {
            let residual = match self.residual {
                Some(start) if self.pace.first() > 0.0 => start * (step.residual() / self.pace.first()),
                _ => step.residual(),
            };
            if step.iteration() == 0 {
                audience.begin(residual)?;
            } else {
                audience.steps += 1;
                audience.show(residual)?;
            }
            if is_unfinished && audience.limit.is_some_and(|limit| audience.steps >= limit) {
                audience.has_ended = true;
                let message = format!("{} steps did not reach the tolerance", audience.steps);
                return Err(Error::new(Reason::IterationLimit, message).with_advice("raise the limit"));
            }
        }
        if is_unfinished && self.should_give_up(step) {
            return Err(Error::new(Reason::Stagnation, "it converges too slowly")
                .with_advice("use a preconditioner that suits the operator"));
        }
        Ok(())
    }
}
