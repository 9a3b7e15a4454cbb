//! Going through the stages and their strategies until one ends the solve, and giving an account of it.

use super::attempt::{Attempt, label};
use super::profile::Form;
use super::refine::{Outcome, Refinement, Run};
use super::stage::{Route, Stage};
use super::watch::Audience;
use super::{Auto, accuracy, failure};
use linop_core::internal::{check_finite, check_len, memory, shape};
use linop_core::{Error, Host, Monitor, Reason, Report, Result, Scalar, Space};
use std::sync::Arc;

/// An answer that meets the tests of the residual, kept while a more accurate one is sought.
struct Candidate<'a, T: Scalar> {
    report: Report,
    x: Vec<T>,
    explanation: Arc<str>,
    /// Until its stage is left.
    attempt: Option<Attempt<'a, T>>,
}

/// The x with the least residual that a failed attempt has left.
struct Progress<T> {
    report: Report,
    x: Vec<T>,
}

/// What has been done for a solve before its search begins.
#[derive(Default)]
pub(super) struct HeadStart {
    pub(super) steps: usize,
    /// A run of the kept attempt, which has left x where it is.
    pub(super) run: Option<Run>,
}

/// The state of one solve.
pub(crate) struct Search<'s, 'm, 'a, T: Scalar> {
    auto: &'s mut Auto<'a, T>,
    b: &'s [T],
    x: &'s mut [T],
    audience: Audience<'m>,
    is_from_zero: bool,
    /// What has been tried, for the report.
    failures: String,
    deepest: Option<Error>,
    progress: Option<Progress<T>>,
    candidate: Option<Candidate<'a, T>>,
    /// A factorisation has found the matrix singular.
    is_singular: bool,
    first_run: Option<Run>,
}

impl<'s, 'm, 'a, T: Scalar> Search<'s, 'm, 'a, T> {
    pub(crate) fn run(
        auto: &'s mut Auto<'a, T>,
        b: &'s [T],
        x: &'s mut [T],
        monitor: &'m mut dyn Monitor,
    ) -> Result<Report> {
        Self::resume(auto, b, x, monitor, HeadStart::default())
    }

    pub(super) fn resume(
        auto: &'s mut Auto<'a, T>,
        b: &'s [T],
        x: &'s mut [T],
        monitor: &'m mut dyn Monitor,
        head_start: HeadStart,
    ) -> Result<Report> {
        let (rows, cols) = shape(&auto.a);
        auto.stop.check()?;
        check_len("b", b.len(), rows)?;
        check_len("x", x.len(), cols)?;
        let rhs_norm = finite_norm("b", b)?;
        let is_from_zero = finite_norm("the starting x", x)? == 0.0 || rhs_norm == 0.0;
        if auto.start.len() != cols {
            auto.start = memory::zeros(cols)?;
        }
        if rhs_norm == 0.0 {
            x.fill(T::zero());
        } else if !is_from_zero {
            Host::copy(x, &mut auto.start);
        }
        let audience = Audience { steps: head_start.steps, ..Audience::new::<T>(monitor, auto.stop, rhs_norm) };
        let failures = String::new();
        let mut search = Self {
            auto,
            b,
            x,
            audience,
            is_from_zero,
            failures,
            deepest: None,
            progress: None,
            candidate: None,
            is_singular: false,
            first_run: head_start.run,
        };
        search.through_stages()
    }

    fn through_stages(&mut self) -> Result<Report> {
        let mut stage = match self.auto.stage.take() {
            Some(stage) => stage,
            None => Stage::first(self.auto.a.clone(), &self.auto.setup)?,
        };
        loop {
            if let Some(result) = self.through_strategies(&mut stage) {
                // After a search that ended in least squares, another b may well have a solution.
                if self.auto.attempt.is_some() {
                    self.auto.stage = Some(stage);
                }
                return result;
            }
            let next = if self.audience.has_ended {
                Ok(None)
            } else if self.candidate.is_some() && !self.is_singular {
                stage.assembled(&self.auto.setup)
            } else {
                stage.next(&self.auto.setup)
            };
            match next {
                Ok(Some(next)) => stage = next,
                Ok(None) => return self.settle(stage),
                Err(error) if error.reason() == Reason::External => return Err(self.account_for(error)),
                Err(error) => {
                    self.record(&error, false);
                    return self.settle(stage);
                }
            }
            if let Some(candidate) = &mut self.candidate {
                candidate.attempt = None;
            }
            // The solution of least norm must not inherit a part along the null space.
            self.restore_start();
        }
    }

    /// The end of the solve, if this stage brings it.
    fn through_strategies(&mut self, stage: &mut Stage<'a, T>) -> Option<Result<Report>> {
        loop {
            let mut attempt = match self.auto.attempt.take() {
                Some(attempt) => attempt,
                None => {
                    self.auto.adjoint = None;
                    let (index, offer, found) = stage.policy.next(&mut stage.problem)?;
                    let (name, is_direct) = (label(&offer), offer.is_direct());
                    match found.and_then(|()| Attempt::new(index, offer, stage, self.auto.stop, &self.failures)) {
                        Ok(attempt) => attempt,
                        Err(error) => {
                            if self.ends_stage(stage, &name, is_direct, &error) {
                                return None;
                            }
                            continue;
                        }
                    }
                }
            };
            let outcome = Refinement {
                a: &*self.auto.a,
                b: self.b,
                x: self.x,
                stop: self.auto.stop,
                stage,
                attempt: &mut attempt,
                audience: &mut self.audience,
            }
            .run(self.first_run.take());
            attempt.wear.solves += usize::from(self.audience.rhs_norm > 0.0);
            let is_settled = self.is_for_singular(stage);
            match outcome {
                Outcome::Solved(report) => return Some(Ok(self.succeed(report, attempt, stage))),
                Outcome::Doubtful(report) if is_settled => return Some(Ok(self.succeed(report, attempt, stage))),
                Outcome::Doubtful(report) => {
                    self.is_singular &= !attempt.is_direct();
                    // No other factorisation of a square matrix, and no iteration, would be more accurate.
                    let is_last = (attempt.is_direct() && self.b.len() == self.x.len()) || self.audience.has_ended;
                    if let Err(error) = self.keep_candidate(report, attempt) {
                        return Some(Err(error));
                    }
                    if is_last {
                        return None;
                    }
                }
                // New factors may attain what an iteration cannot.
                Outcome::Final(error) if error.reason() == Reason::Unattainable && attempt.is_lagging() => {
                    self.keep_progress(&error);
                }
                Outcome::Failed(error) => {
                    if self.ends_stage(stage, &attempt.name(), attempt.is_direct(), &error) {
                        return None;
                    }
                }
                Outcome::Final(error) if error.reason() == Reason::IterationLimit && self.candidate.is_some() => {
                    return None;
                }
                Outcome::Final(error) => {
                    let explanation = attempt.explanation.clone();
                    if stage.route != Route::LeastSquares || self.failures.is_empty() {
                        self.auto.attempt = Some(attempt);
                    }
                    return Some(Err(self.fail(error, explanation)));
                }
            }
        }
    }

    fn is_for_singular(&self, stage: &Stage<'a, T>) -> bool {
        !matches!(stage.route, Route::Regular | Route::AsGiven) && self.b.len() == self.x.len()
    }

    /// Notes a failure, and says whether it shows the other strategies of the stage to be hopeless.
    fn ends_stage(&mut self, stage: &mut Stage<'a, T>, name: &str, is_direct: bool, error: &Error) -> bool {
        self.failures += &format!("{name} failed ({}); ", error.reason());
        self.record(error, !stage.chain.is_empty() || stage.problem.is_renumbered());
        self.keep_progress(error);
        if is_direct && error.reason() == Reason::NotSymmetric && stage.problem.profile.form == Form::Sparse {
            // A factorisation has looked at every entry, which the facts may not have.
            stage.problem.profile.facts.is_hermitian = false;
        }
        let is_singular = stage.route.is_regular() && is_direct && error.reason() == Reason::Singular;
        self.is_singular |= is_singular;
        // Corrections that a factorisation cannot make to converge show a fault of the simplifications.
        is_singular || (is_direct && error.reason() == Reason::Stagnation && !stage.chain.is_empty())
    }

    fn record(&mut self, error: &Error, is_renumbered: bool) {
        if self.deepest.as_ref().is_none_or(|deepest| failure::depth(error) >= failure::depth(deepest)) {
            self.deepest = Some(failure::reworded(error, is_renumbered));
        }
    }

    /// Hands x on to the next attempt if it is the best so far, and otherwise goes back to that.
    fn keep_progress(&mut self, error: &Error) {
        let least = match &self.progress {
            Some(progress) => progress.report.residual(),
            None => self.start_residual(),
        };
        if let Some(report) = error.report().filter(|report| report.residual() < least)
            && error.reason() != Reason::Singular
            && let Ok(x) = memory::copy_of(self.x)
        {
            self.progress = Some(Progress { report: report.clone(), x });
        }
        match (&self.candidate, &self.progress) {
            (Some(Candidate { x, .. }), _) | (None, Some(Progress { x, .. })) => self.x.copy_from_slice(x),
            (None, None) => self.restore_start(),
        }
    }

    fn keep_candidate(&mut self, report: Report, attempt: Attempt<'a, T>) -> Result<()> {
        self.failures += &format!("{} was not accurate enough; ", attempt.name());
        let estimate = |report: &Report| report.error_estimate().unwrap_or(f64::INFINITY);
        let is_better = |kept: &Candidate<'a, T>| {
            (attempt.is_direct() && self.b.len() == self.x.len()) || estimate(&report) < estimate(&kept.report)
        };
        if self.candidate.as_ref().is_none_or(is_better) {
            let explanation = attempt.explanation.clone();
            self.candidate =
                Some(Candidate { report, x: memory::copy_of(self.x)?, explanation, attempt: Some(attempt) });
        }
        Ok(())
    }

    fn restore_start(&mut self) {
        if self.is_from_zero { self.x.fill(T::zero()) } else { self.x.copy_from_slice(&self.auto.start) }
    }

    /// ‖b − Ax‖ for the caller's x, or NaN if the operator fails.
    fn start_residual(&self) -> f64 {
        if self.is_from_zero {
            return self.audience.rhs_norm;
        }
        let range = self.auto.a.range();
        let residual = || {
            let mut r = range.zeros()?;
            self.auto.a.apply(&self.auto.start, &mut r)?;
            check_len("b", self.b.len(), r.len())?;
            Ok::<_, Error>(range.axpy_norm(-T::one(), self.b, &mut r).re())
        };
        residual().unwrap_or(f64::NAN)
    }

    /// Ends a solve that no strategy has ended: with the best doubtful answer, or with the deepest cause.
    fn settle(&mut self, stage: Stage<'a, T>) -> Result<Report> {
        if let Some(Candidate { report, x, explanation, attempt }) = self.candidate.take() {
            self.x.copy_from_slice(&x);
            if attempt.is_some() && !self.is_singular {
                self.auto.attempt = attempt;
                self.auto.stage = Some(stage);
            }
            return Ok(self.account(report, explanation, self.is_singular));
        }
        let error = self
            .deepest
            .take()
            .unwrap_or_else(|| Error::new(Reason::Unsupported, "no method applies to this operator"));
        Err(self.account_for(error))
    }

    fn succeed(&mut self, report: Report, attempt: Attempt<'a, T>, stage: &Stage<'a, T>) -> Report {
        let explanation = attempt.explanation.clone();
        self.auto.attempt = Some(attempt);
        if self.failures.is_empty() {
            self.is_singular = self.auto.is_singular;
        }
        self.auto.is_singular = self.is_singular && self.is_for_singular(stage);
        self.account(report, explanation, self.auto.is_singular)
    }

    /// Completes the report of a success.
    fn account(&self, report: Report, explanation: Arc<str>, is_singular: bool) -> Report {
        let report = report.with_iterations(self.audience.steps).with_shared_note(explanation);
        let has_tolerance = self.auto.stop.rtol.or(self.auto.stop.atol).is_some();
        match report.error_estimate() {
            _ if is_singular && self.audience.rhs_norm > 0.0 => report.with_error_estimate(1.0).with_note(
                "x is not determined: the matrix is singular to working precision, and this is one solution of many",
            ),
            _ if has_tolerance => report,
            Some(estimate) if estimate > accuracy::TOLERATED * accuracy::wanted::<T>() => report.with_note(
                "x may be inaccurate: the system is ill-conditioned, and the estimated error could not be brought down",
            ),
            Some(_) => report,
            None => {
                report.with_note("x may be inaccurate: its residual is small, but its error could not be estimated")
            }
        }
    }

    /// Completes an error that has ended the solve, and leaves no x that is worse than the start.
    fn fail(&mut self, error: Error, explanation: Arc<str>) -> Error {
        let mut report = error.report().cloned().unwrap_or_else(|| Report::new("auto"));
        let start = self.start_residual();
        // A least-squares x that removes nothing of b has the start's residual but for rounding.
        if report.residual() > (1.0 + 8.0 * T::EPS) * start.max(self.audience.tolerance) {
            self.restore_start();
            report = report.with_residual(start, self.audience.rhs_norm);
        }
        error.with_report(report.with_iterations(self.audience.steps).with_shared_note(explanation))
    }

    /// Completes an error that no attempt has ended with, and leaves the best x.
    fn account_for(&mut self, error: Error) -> Error {
        let report = match self.progress.take() {
            Some(Progress { report, x }) => {
                self.x.copy_from_slice(&x);
                report
            }
            None => {
                self.restore_start();
                Report::new("auto").with_residual(self.start_residual(), self.audience.rhs_norm)
            }
        };
        let failures = self.failures.trim_end_matches("; ").into();
        error.with_report(report.with_iterations(self.audience.steps).with_shared_note(failures))
    }
}

/// The norm of a vector, or an error that names its first element that is not finite.
fn finite_norm<T: Scalar>(name: &str, v: &[T]) -> Result<f64> {
    let norm = Host::new(v.len()).norm(v).re();
    if !norm.is_finite() {
        check_finite(name, v)?;
    }
    Ok(norm.min(f64::MAX))
}
