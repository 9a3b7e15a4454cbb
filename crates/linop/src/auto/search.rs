//! Running the attempts, judging their results, and giving an account of them.

use super::Auto;
use super::ladder::{Attempt, Ladder};
use super::plan::Action;
use super::watch::Watch;
use linop_core::internal::{check_finite, check_len, memory, shape};
use linop_core::{Criterion, Error, Host, LinearOperator, Monitor, Reason, Report, Result, Scalar, Space};
use std::sync::Arc;

/// A residual this many rounding errors of ‖A‖‖x‖ + ‖b‖ is at the level of rounding.
const ROUNDINGS: f64 = 8.0;
/// A relative residual above this is at that level only because x is huge, as it can be for a singular matrix.
const MEANINGFUL: f64 = 0.01;

impl<'a, T: Scalar> Auto<'a, T> {
    /// Goes down the plan until an attempt ends the solve.
    pub(crate) fn search(&mut self, b: &[T], x: &mut [T], monitor: &mut dyn Monitor) -> Result<Report> {
        let (rows, cols) = shape(&self.a);
        self.stop.check().and(check_len("b", b.len(), rows)).and(check_len("x", x.len(), cols))?;
        check_finite("b", b).and(check_finite("the starting x", x))?;
        if self.start.len() != cols {
            self.start = memory::zeros(cols)?;
        }
        Host::copy(x, &mut self.start);

        // The failure with the least residual, or else the latest, and its x.
        let (mut steps, mut failures, mut best) = (0, String::new(), None::<(Error, Vec<T>)>);
        let residual =
            |error: &Error| error.report().map_or(f64::INFINITY, |report| report.residual().min(f64::INFINITY));
        loop {
            let next = match self.current.take() {
                Some((attempt, story)) => (attempt.rung, Ok((story, attempt))),
                None => {
                    let ladder = self
                        .ladder
                        .take()
                        .map_or_else(|| Ladder::new(self.a.clone(), self.stop, self.memory_limit), Ok)?;
                    let Some((rung, attempt)) = self.ladder.insert(ladder).next() else { break };
                    (rung, attempt.map(|attempt| (tell(&attempt, &failures), attempt)))
                }
            };
            let error = match next.1 {
                Ok((story, mut attempt)) => {
                    let (result, is_final) = self.attempt(&mut attempt, b, x, steps, monitor);
                    steps += result.as_ref().map_or_else(Error::report, Some).map_or(0, Report::iterations);
                    match result {
                        Err(error) if !is_final => error,
                        result => {
                            // After a search that ended in least squares, another b may well have a solution.
                            if result.is_ok() || failures.is_empty() {
                                self.current = Some((attempt, story.clone()));
                            } else {
                                self.ladder = None;
                            }
                            return account(result, steps, story);
                        }
                    }
                }
                Err(error) => error,
            };
            failures += &format!("{} failed ({}); ", label(next.0.action), error.reason());
            self.ladder.iter_mut().for_each(|ladder| ladder.learn(next.0.action, error.reason()));
            if best.as_ref().is_none_or(|(best, _)| residual(&error) <= residual(best)) {
                best = Some((error, memory::copy_of(x)?));
            }
            Host::copy(&self.start, x);
        }
        self.ladder = None;
        let (error, iterate) =
            best.ok_or_else(|| Error::new(Reason::Unsupported, "no method applies to this operator"))?;
        x.copy_from_slice(&iterate);
        account(Err(error), steps, failures.trim_end_matches("; ").into())
    }

    /// The backward error of x, if the tolerance is the default and rounding alone keeps the residual above it.
    fn rounding_level(&self, error: &Error, b: &[T], x: &[T]) -> Option<f64> {
        let report = error.report().filter(|_| error.reason() == Reason::Unattainable)?;
        let (domain, range) = (self.a.domain(), self.a.range());
        let norm = self.ladder.as_ref().and_then(|ladder| Some(ladder.facts?.norm)).or_else(|| {
            let (mut u, mut v) = (domain.zeros().ok()?, range.zeros().ok()?);
            domain.randomize(0, &mut u);
            self.a.apply(&u, &mut v).ok().map(|()| range.norm(&v).re() / domain.norm(&u).re())
        })?;
        // The scale is capped, so that an overflow cannot pass for a backward error of zero.
        let scale = (norm.min(f64::MAX) * domain.norm(x).re() + range.norm(b).re()).min(f64::MAX);
        let backward_error = report.residual() / scale;
        let is_small = backward_error <= ROUNDINGS * T::EPS && report.relative_residual() <= MEANINGFUL;
        (!self.has_tolerance() && is_small).then_some(backward_error)
    }

    fn has_tolerance(&self) -> bool {
        self.stop.rtol.or(self.stop.atol).is_some()
    }

    /// Whether x has removed all of b but its mean, which no x can remove if the constants are in the null space.
    fn leaves_only_the_mean(&self, error: &Error, b: &[T]) -> bool {
        let mean = || b.iter().fold(T::zero(), |sum, &b| sum + b).magnitude() / (b.len() as f64).sqrt();
        let is_least = |report: &Report| report.residual() <= 1.001 * mean();
        error.reason() == Reason::Singular
            && self.ladder.as_ref().is_some_and(Ladder::floats)
            && error.report().is_some_and(is_least)
    }

    /// Runs one attempt, and says whether its result ends the solve.
    fn attempt(
        &self,
        attempt: &mut Attempt<'a, T>,
        b: &[T],
        x: &mut [T],
        steps: usize,
        monitor: &mut dyn Monitor,
    ) -> (Result<Report>, bool) {
        let (limit, budget) = match attempt.rung.action {
            Action::Iterate { budget, .. } => (self.stop.max_iter, budget),
            Action::Regularize => (self.stop.max_iter, Some(20)),
            Action::LeastSquares => (self.stop.max_iter, None),
            _ => (None, None),
        };
        let mut watch = Watch::new(monitor, steps, limit, budget);
        match attempt.solver.run(b, x, &mut watch) {
            Ok(report) if report.criterion() == Some(Criterion::LeastSquares) && b.len() == x.len() => {
                let message = "the system has no solution, or none in working precision; x is the least-squares one";
                let error = Error::new(Reason::Singular, message).with_advice("check the boundary conditions and b");
                (Err(error.with_report(report.unmet())), true)
            }
            Ok(report) => (Ok(report), true),
            Err(error) => match (self.rounding_level(&error, b, x), error.report()) {
                (Some(backward_error), Some(report)) => (
                    Ok(report.clone().with_criterion(Criterion::BackwardError).with_backward_error(backward_error)),
                    true,
                ),
                _ => {
                    // With no tolerance set, a factorisation may still finish a least-squares problem.
                    let is_hopeless =
                        error.reason() == Reason::Unattainable && (self.has_tolerance() || b.len() == x.len());
                    let is_final =
                        watch.is_final || is_hopeless || matches!(error.reason(), Reason::External | Reason::Device);
                    let is_final = is_final || self.leaves_only_the_mean(&error, b);
                    (Err(error), is_final)
                }
            },
        }
    }
}

/// The short name of an action.
fn label(action: Action) -> String {
    match action {
        Action::Iterate { method, precond: crate::Precond::None, .. }
        | Action::Factor(method)
        | Action::FactorSparse(method, _) => method.to_string(),
        Action::Iterate { method, precond, .. } => format!("{method} with {precond}"),
        Action::Reorder => "reordering".into(),
        Action::Regularize => "regularised qr".into(),
        Action::LeastSquares => "least squares".into(),
    }
}

/// Puts the steps of all attempts, and the account of them, into a result's report.
fn account(result: Result<Report>, steps: usize, story: Arc<str>) -> Result<Report> {
    let complete = |report: Report| report.with_iterations(steps).with_shared_note(story);
    match result {
        Ok(report) => Ok(complete(report)),
        Err(error) => {
            let report = complete(error.report().cloned().unwrap_or_else(|| Report::new("auto")));
            Err(error.with_report(report))
        }
    }
}

/// Why this attempt is made.
fn tell<T>(attempt: &Attempt<'_, T>, failures: &str) -> Arc<str> {
    let order = if attempt.is_reordered { "; the unknowns were badly numbered, and are reordered" } else { "" };
    format!("{failures}chosen because {}{order}", attempt.rung.why).into()
}
