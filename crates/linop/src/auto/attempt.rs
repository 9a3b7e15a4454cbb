//! A strategy that has been set up.

use super::pace::Pace;
use super::problem::BoxedSolver;
use super::profile::Form;
use super::stage::{MATERIALIZED, Stage};
use super::strategy::{self, Offer};
use super::watch::{Audience, Watch};
use crate::Precond;
use linop_core::internal::{Scrutiny, StopRule};
use linop_core::{Error, Reason, Report, Result, Scalar};
use std::sync::Arc;

pub(super) struct Attempt<'a, T: Scalar> {
    pub(super) solver: BoxedSolver<'a, T>,
    /// The strategy's place in the table.
    pub(super) index: usize,
    pub(super) offer: Offer,
    /// What was done and why, for the report.
    pub(super) explanation: Arc<str>,
    /// ‖A⁻¹‖ for the problem with rows of the size 1, once it has been probed; `None` inside if that failed.
    pub(super) inverse_norm: Option<Option<f64>>,
}

/// One run of the solver.
pub(super) struct Job<'j, 'm, T> {
    pub(super) b: &'j [T],
    pub(super) x: &'j mut [T],
    pub(super) stop: StopRule,
    pub(super) audience: Option<&'j mut Audience<'m>>,
    /// The caller's residual, if b and x are not the caller's.
    pub(super) residual: Option<f64>,
}

impl<'a, T: Scalar> Attempt<'a, T> {
    /// `failures` names what has been tried before.
    pub(super) fn new(
        index: usize,
        offer: Offer,
        stage: &mut Stage<'a, T>,
        stop: StopRule,
        failures: &str,
    ) -> Result<Self> {
        let needed = offer.prediction.memory;
        if let Some(limit) = stage.problem.memory_limit.filter(|&limit| needed > limit as f64) {
            let message = format!("it needs about {needed:.0} bytes, and {limit} are allowed");
            return Err(Error::new(Reason::OutOfMemory, message).with_advice("raise the memory limit"));
        }
        // A factorisation of a simplified system is refined as far as it goes, and judged outside.
        let stop = if stage.chain.is_empty() { stop } else { StopRule::default() };
        let settings = offer.settings.clone().with_stop(StopRule { max_iter: None, ..stop });
        let solver = strategy::table::<T>()[index].build(&settings, &mut stage.problem)?;
        let mut attempt = Self { solver, index, offer, explanation: "".into(), inverse_norm: None };
        attempt.explain(stage, failures);
        Ok(attempt)
    }

    pub(super) fn explain(&mut self, stage: &Stage<'a, T>, failures: &str) {
        let mut text: String = stage.chain.notes().map(|note| note + "; ").collect();
        text += &format!("{failures}chosen because {}", self.offer.why);
        if stage.problem.is_renumbered() && !self.is_direct() {
            text += "; the unknowns were badly numbered, and are reordered";
        }
        self.explanation = text.into();
    }

    pub(super) fn is_direct(&self) -> bool {
        self.offer.is_direct()
    }

    /// The report of a solve that has needed no run.
    pub(super) fn idle_report(&self) -> Report {
        let settings = &self.offer.settings;
        Report::new(settings.method.name()).with_preconditioner(settings.precond.name())
    }

    /// Runs the solver on the stage's problem, for as long as nothing else looks cheaper.
    pub(super) fn run(&mut self, stage: &mut Stage<'a, T>, job: Job<'_, '_, T>) -> Result<Report> {
        if let Some(rule) = self.solver.stop_rule() {
            // The audience keeps the limit for all runs together, so the solver's own must not come first.
            let max_iter = job.stop.max_iter.map(|limit| limit.saturating_add(1));
            *rule = StopRule { max_iter, scrutiny: Scrutiny::Strict, ..job.stop };
        }
        let profile = &stage.problem.profile;
        // If the matrix can be found, iterating for much longer than that takes is a waste.
        let can_be_assembled = profile.form == Form::MatrixFree && profile.cols <= MATERIALIZED;
        let patience = if can_be_assembled { (2 * profile.cols + 20) as f64 } else { f64::INFINITY };
        let mut watch = Watch {
            audience: job.audience,
            residual: job.residual,
            problem: &mut stage.problem,
            policy: &stage.policy,
            step_cost: self.offer.prediction.step,
            patience,
            pace: Pace::new(&self.offer.prediction),
        };
        self.solver.run(job.b, job.x, &mut watch)
    }
}

/// The short name of an offer.
pub(super) fn label(offer: &Offer) -> String {
    match offer.settings.precond {
        Precond::None => offer.settings.method.to_string(),
        precond => format!("{} with {precond}", offer.settings.method),
    }
}
