//! A strategy that has been set up.

use super::cost::Prediction;
use super::lagged::Lagged;
use super::pace::Pace;
use super::policy::substitution;
use super::problem::BoxedSolver;
use super::profile::{Form, Place};
use super::shared::SharedPacked;
use super::stage::{MATERIALIZED, Stage};
use super::strategy::{self, Offer};
use super::watch::{Audience, Watch};
use super::wear::Wear;
use crate::{Method, Precond};
use linop_core::internal::{Scrutiny, StopRule, required};
use linop_core::{Column, Error, Host, Reason, Refresh, Report, Result, Scalar, Solver};
use std::sync::Arc;

/// Old factors need some steps even after a slight change, so new ones that cost fewer than this are always made.
const STEPS_WORTH_LAGGING: f64 = 8.0;

enum Engine<'a, T: Scalar> {
    Plain(BoxedSolver<'a, T>),
    /// A factorisation that has been, or is, out of date. The prediction is that of the iteration.
    Lagged(Box<Lagged<'a, T>>, Prediction),
}

pub(super) struct Attempt<'a, T: Scalar> {
    engine: Engine<'a, T>,
    pub(super) wear: Wear,
    /// The caller's matrix as the iteration has packed it, if it has.
    pub(super) packed: Option<SharedPacked<T>>,
    /// For the moment it solves with Aᴴ.
    is_adjoint: bool,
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
        // A factorisation of a simplified system is judged outside.
        let stop = if stage.chain.is_empty() { stop } else { StopRule::default() };
        let settings = offer.settings.clone().with_stop(StopRule { max_iter: None, ..stop });
        let solver = strategy::table::<T>()[index].build(&settings, &mut stage.problem)?;
        let mut attempt = Self {
            engine: Engine::Plain(solver),
            wear: Wear::default(),
            packed: stage.problem.shared_matrix().filter(|_| stage.chain.is_empty() && !offer.is_direct()),
            is_adjoint: false,
            index,
            offer,
            explanation: "".into(),
            inverse_norm: None,
        };
        attempt.explain(stage, failures);
        Ok(attempt)
    }

    pub(super) fn explain(&mut self, stage: &Stage<'a, T>, failures: &str) {
        let mut text: String = stage.chain.notes().map(|note| note + "; ").collect();
        text += &format!("{failures}chosen because {}", self.offer.why);
        if stage.problem.is_renumbered() && !self.offer.is_direct() {
            text += "; the unknowns were badly numbered, and are reordered";
        }
        if self.wear.is_stale() {
            text += "; it was set up for earlier values";
        }
        self.explanation = text.into();
    }

    pub(super) fn is_direct(&self) -> bool {
        self.offer.is_direct() && !self.is_lagging()
    }

    /// Whether it iterates with the factors of earlier values.
    pub(super) fn is_lagging(&self) -> bool {
        self.offer.is_direct() && self.wear.is_stale()
    }

    pub(super) fn name(&self) -> String {
        if self.wear.is_stale() { format!("the old set-up of {}", label(&self.offer)) } else { label(&self.offer) }
    }

    pub(super) fn prediction(&self) -> &Prediction {
        match &self.engine {
            Engine::Lagged(_, prediction) if self.is_lagging() => prediction,
            Engine::Plain(_) | Engine::Lagged(..) => &self.offer.prediction,
        }
    }

    fn solver(&mut self) -> &mut dyn Solver<Host<T>> {
        match (&mut self.engine, self.wear.is_stale()) {
            (Engine::Plain(solver), _) => &mut **solver,
            (Engine::Lagged(lagged, _), true) => lagged.iteration(),
            (Engine::Lagged(lagged, _), false) => lagged.factors(),
        }
    }

    pub(super) fn is_worn_out(&self) -> bool {
        self.wear.is_worn_out(self.prediction())
    }

    /// The attempt with the new values of the stage's problem, or `None` if it cannot take them.
    pub(super) fn updated(mut self, stage: &mut Stage<'a, T>, refresh: Refresh, stop: StopRule) -> Option<Self> {
        self.inverse_norm = None;
        let may_keep = refresh != Refresh::All && self.offer.prediction.setup > 0.0;
        if may_keep && self.is_worn_out() {
            return self.renewed(stage, stop);
        }
        let profile = &stage.problem.profile;
        let step = profile.step(Method::Cg, 0.0) + substitution(profile);
        let lagging = Prediction::iteration(self.offer.prediction.setup, STEPS_WORTH_LAGGING, step);
        let can_lag = profile.place == Place::Cpu && profile.fill.is_some() && profile.is_regular_sparse();
        let is_worth_lagging = can_lag && lagging.setup > lagging.steps * lagging.step;
        if !may_keep || (self.offer.is_direct() && !is_worth_lagging) {
            self.wear = if refresh == Refresh::All { Wear::default() } else { self.wear.renewed() };
            self.solver().update(stage.problem.operator(), Refresh::All).ok()?;
        } else {
            self.wear.age();
            match self.engine {
                Engine::Plain(factors) if self.offer.is_direct() => {
                    let lagged = Lagged::new(factors, stage.problem.pack_as_given().ok()?);
                    self.engine = Engine::Lagged(Box::new(lagged), lagging);
                }
                Engine::Plain(_) | Engine::Lagged(..) => {
                    self.solver().update(stage.problem.operator(), refresh).ok()?
                }
            }
        }
        self.explain(stage, "");
        Some(self)
    }

    /// The same strategy, set up for the present values. A factorisation keeps its analysis.
    pub(super) fn renewed(self, stage: &mut Stage<'a, T>, stop: StopRule) -> Option<Self> {
        if self.offer.is_direct() {
            return self.updated(stage, Refresh::All, stop);
        }
        let Self { engine, index, offer, .. } = self;
        drop(engine);
        stage.policy.mark_tried(index);
        Self::new(index, offer, stage, stop, "").ok()
    }

    /// Turns from A to Aᴴ or back, and exchanges what is known of the inverse.
    pub(super) fn turn_around(&mut self, inverse_norm: &mut Option<Option<f64>>) {
        self.is_adjoint = !self.is_adjoint;
        std::mem::swap(&mut self.inverse_norm, inverse_norm);
    }

    /// Solves with the factors, and checks nothing.
    pub(super) fn substitute(&mut self, r: &[T], d: &mut [T]) -> Result<()> {
        if self.is_adjoint {
            return required("adjoint", self.solver().try_approximate_adjoint(r, d));
        }
        self.solver().approximate(r, d)
    }

    /// Tells the solver when to stop. A factorisation of a simplified system is refined as far as it goes.
    fn set_stop(&mut self, stage: &Stage<'a, T>, stop: StopRule) -> Result<()> {
        match self.solver().stop_rule() {
            Some(rule) => *rule = StopRule { scrutiny: Scrutiny::Strict, ..stop },
            None if stage.chain.is_empty() && stop.has_tolerance() => {
                self.solver().set_tolerance(stop.rtol::<T>(), stop.atol.unwrap_or(0.0))?;
            }
            None => {}
        }
        Ok(())
    }

    /// Runs the solver on many columns of the stage's problem. Only the limit in `stop` ends a slow run.
    pub(super) fn run_columns(
        &mut self,
        stage: &Stage<'a, T>,
        columns: &mut [Column<'_, Host<T>>],
        stop: StopRule,
    ) -> Vec<Result<Report>> {
        if self.set_stop(stage, stop).is_err() {
            return Vec::new();
        }
        let outcomes = self.solver().run_columns(columns);
        let is_lagging = self.is_lagging();
        for report in outcomes.iter().flatten() {
            self.wear.record(report.iterations(), 1.0 / report.relative_residual(), is_lagging);
        }
        outcomes
    }

    /// The report of a solve that has needed no run.
    pub(super) fn idle_report(&self) -> Report {
        let settings = &self.offer.settings;
        Report::new(settings.method.name()).with_preconditioner(settings.precond.name())
    }

    /// Runs the solver on the stage's problem, for as long as nothing else looks cheaper.
    pub(super) fn run(&mut self, stage: &mut Stage<'a, T>, job: Job<'_, '_, T>) -> Result<Report> {
        // The audience keeps the limit for all runs together, so the solver's own must not come first.
        let max_iter = job.stop.max_iter.map(|limit| limit.saturating_add(1));
        self.set_stop(stage, StopRule { max_iter, ..job.stop })?;
        let profile = &stage.problem.profile;
        // If the matrix can be found, iterating for much longer than that takes is a waste.
        let can_be_assembled = profile.form == Form::MatrixFree && profile.cols <= MATERIALIZED;
        let patience = if can_be_assembled { (2 * profile.cols + 20) as f64 } else { f64::INFINITY };
        let mut watch = Watch {
            audience: job.audience,
            residual: job.residual,
            problem: &mut stage.problem,
            policy: &stage.policy,
            step_cost: self.prediction().step,
            patience,
            pace: Pace::new(self.prediction()),
        };
        let result = match self.is_adjoint {
            true => self.solver().run_adjoint(job.b, job.x, &mut watch),
            false => self.solver().run(job.b, job.x, &mut watch),
        };
        let (steps, gain) = watch.pace.progress();
        self.wear.record(steps, gain, self.is_lagging());
        result
    }
}

/// The short name of an offer.
pub(super) fn label(offer: &Offer) -> String {
    match offer.settings.precond {
        Precond::None => offer.settings.method.to_string(),
        precond => format!("{} with {precond}", offer.settings.method),
    }
}
