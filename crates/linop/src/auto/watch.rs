//! Giving up on an iteration that is too slow.

use linop_core::monitor::Step;
use linop_core::{Error, Monitor, Reason, Result};

/// Stands between one attempt and the user's monitor, which sees all attempts as one solve.
pub(super) struct Watch<'a> {
    user: &'a mut dyn Monitor,
    /// The steps of earlier attempts, and the most that the user allows in all.
    earlier: usize,
    limit: Option<usize>,
    budget: Option<usize>,
    first: f64,
    least: f64,
    /// Whether the user's monitor or limit has ended the solve.
    pub(super) is_final: bool,
}

impl<'a> Watch<'a> {
    pub(super) fn new(user: &'a mut dyn Monitor, earlier: usize, limit: Option<usize>, budget: Option<usize>) -> Self {
        Self { user, earlier, limit, budget, first: 0.0, least: f64::INFINITY, is_final: false }
    }

    /// Krylov methods often begin slowly, so the rate is trusted only after a good part of the budget; and what has
    /// been spent is gone, so the test is of the steps that are left.
    fn is_too_slow(&self, step: &Step, budget: usize) -> bool {
        let (steps, budget) = (step.iteration() as f64, budget as f64);
        let (gained, left) =
            ((self.first / self.least).ln(), (self.least / step.tolerance().max(f64::EPSILON * self.first)).ln());
        let patience = (2.0 * budget / steps).powi(2).max(1.0);
        steps >= 4.0 * budget || (steps >= budget / 2.0 && left * steps > gained * budget * patience)
    }
}

impl Monitor for Watch<'_> {
    fn observe(&mut self, step: &Step) -> Result<()> {
        let total = self.earlier + step.iteration();
        if step.iteration() == 0 {
            self.first = step.residual();
        }
        self.least = self.least.min(step.residual());
        if step.iteration() > 0 || self.earlier == 0 {
            self.user.observe(&step.with_iteration(total)).inspect_err(|_| self.is_final = true)?;
        }
        if step.residual() <= step.tolerance() {
            return Ok(());
        }
        if self.limit.is_some_and(|limit| total >= limit) {
            self.is_final = true;
            return Err(Error::new(Reason::IterationLimit, format!("{total} steps did not reach the tolerance"))
                .with_advice("raise the limit"));
        }
        if self.budget.is_some_and(|budget| self.is_too_slow(step, budget)) {
            return Err(Error::new(Reason::Stagnation, "it converges too slowly")
                .with_advice("use a preconditioner that suits the operator"));
        }
        Ok(())
    }
}
