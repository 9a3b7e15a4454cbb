//! The automatic solver.

mod adapters;
pub(crate) mod facts;
mod ladder;
mod plan;
mod watch;

use adapters::Shared;
use ladder::{Attempt, Ladder};
use linop_core::internal::{StopRule, check_finite, check_len, check_same_shape, memory, shape};
use linop_core::{AsVector, Criterion, DVector, Error, Host, LinearOperator, Monitor, Reason, Refresh, Report, Result};
use linop_core::{Scalar, Solver, Space};
use plan::Action;
use std::sync::Arc;
use watch::Watch;

/// What [`solve`] returns.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution<T: Scalar = f64> {
    /// The answer.
    pub x: DVector<T>,
    /// What was done, and why.
    pub report: Report,
}

/// Solves A x = b by whichever method suits A. See [`Auto`], which also takes tolerances and a start, keeps its
/// set-up for further solves, and leaves the best x behind after an error.
///
/// # Example
/// ```
/// let a = linop::DMatrix::from_row_slice(2, 2, &[0.0, 2.0, 4.0, 1.0]);
/// let solution = linop::solve(&a, &[2.0, 9.0])?;
/// assert_eq!((solution.x.as_slice(), solution.report.method()), (&[2.0, 1.0][..], "lu"));
/// # Ok::<(), linop::Error>(())
/// ```
pub fn solve<T: Scalar>(
    a: &(impl LinearOperator<Host<T>> + ?Sized),
    b: &(impl AsVector<[T]> + ?Sized),
) -> Result<Solution<T>> {
    let mut x = a.domain().zeros()?;
    let report = Auto::new(a).run(b.as_vector(), &mut x, &mut ())?;
    Ok(Solution { x: x.into(), report })
}

/// Solves any system, by the cheapest method that works.
///
/// It looks at the operator's structure and values, and makes a list of methods from light to robust. It moves down
/// the list when one fails or converges too slowly, and stays with the one that succeeds for later solves. The report
/// names that method, and its notes say what was tried and why. It decides by counts of work and never by a clock, so
/// a solve can be repeated exactly.
///
/// A singular system is solved if it has a solution, and a rectangular one gets its least-squares solution of least
/// norm. With no tolerance set, a residual at the level of rounding is a success too, even above the default rtol.
///
/// # Example
/// ```
/// use linop::prelude::*;
///
/// let mut solver = Auto::new(linop::gallery::poisson2d::<f64>(30)).rtol(1e-10);
/// let mut x = vec![0.0; 900];
/// for step in 1..4 {
///     solver.update(&(linop::gallery::poisson2d::<f64>(30) * f64::from(step)), Refresh::All)?;
///     assert!(solver.solve(&vec![1.0; 900], &mut x)?.relative_residual() <= 1e-10);
/// }
/// # Ok::<(), linop::Error>(())
/// ```
///
/// # Errors
/// [`Reason::Singular`] for a square system that has no solution; x is then the least-squares solution.
pub struct Auto<'a, T: Scalar = f64> {
    a: Shared<'a, T>,
    stop: StopRule,
    memory_limit: Option<usize>,
    /// `None` before the first solve, and after new values or a failure.
    ladder: Option<Ladder<'a, T>>,
    /// The attempt that succeeded last, and the account of how it was chosen.
    current: Option<(Attempt<'a, T>, Arc<str>)>,
    /// The caller's x, from which each attempt begins.
    start: Vec<T>,
}

/// A residual this many rounding errors of ‖A‖‖x‖ + ‖b‖ is at the level of rounding.
const ROUNDINGS: f64 = 8.0;

impl<'a, T: Scalar> Auto<'a, T> {
    /// A solver for this operator, borrowed or owned. The work begins with the first solve.
    pub fn new(a: impl LinearOperator<Host<T>> + 'a) -> Self {
        Self {
            a: Shared::new(a),
            stop: StopRule::default(),
            memory_limit: None,
            ladder: None,
            current: None,
            start: Vec::new(),
        }
    }

    fn with_stop(self, stop: StopRule) -> Self {
        Self { stop, ladder: None, current: None, ..self }
    }

    /// Succeeds once ‖b − Ax‖₂ ≤ `rtol` ‖b‖₂. The default is 1e-8, or 1e-4 in single precision.
    #[must_use]
    pub fn rtol(self, rtol: f64) -> Self {
        let stop = StopRule { rtol: Some(rtol), ..self.stop };
        self.with_stop(stop)
    }

    /// Also succeeds once ‖b − Ax‖₂ ≤ `atol`.
    #[must_use]
    pub fn atol(self, atol: f64) -> Self {
        let stop = StopRule { atol: Some(atol), ..self.stop };
        self.with_stop(stop)
    }

    /// Allows this many steps of iteration, in all attempts together.
    #[must_use]
    pub fn max_iter(self, max_iter: usize) -> Self {
        let stop = StopRule { max_iter: Some(max_iter), ..self.stop };
        self.with_stop(stop)
    }

    /// Leaves out sparse factorisations and preconditioners that are predicted to need more bytes than this. By
    /// default a factorisation may take the memory that is free.
    #[must_use]
    pub fn memory_limit(self, bytes: usize) -> Self {
        Self { memory_limit: Some(bytes), ladder: None, current: None, ..self }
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
        let backward_error = report.residual() / (norm * domain.norm(x).re() + range.norm(b).re());
        (self.stop.rtol.is_none() && self.stop.atol.is_none() && backward_error <= ROUNDINGS * T::EPS)
            .then_some(backward_error)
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
                    let is_final = watch.is_final || matches!(error.reason(), Reason::Unattainable | Reason::External);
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

impl<T: Scalar> Solver<Host<T>> for Auto<'_, T> {
    fn domain(&self) -> Host<T> {
        self.a.domain()
    }

    fn range(&self) -> Host<T> {
        self.a.range()
    }

    fn run(&mut self, b: &[T], x: &mut [T], monitor: &mut dyn Monitor) -> Result<Report> {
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

    /// Keeps the method that has been chosen. If that fails on the new values, the choice is made anew.
    fn update(&mut self, a: &dyn LinearOperator<Host<T>>, refresh: Refresh) -> Result<()> {
        check_same_shape(shape(&self.a), shape(a))?;
        self.a.set_values(a)?;
        self.ladder = None;
        self.current.take_if(|(attempt, _)| attempt.solver.update(a, refresh).is_err());
        Ok(())
    }
}

/// Why this attempt is made.
fn tell<T>(attempt: &Attempt<'_, T>, failures: &str) -> Arc<str> {
    let order = if attempt.is_reordered { "; the unknowns were badly numbered, and are reordered" } else { "" };
    format!("{failures}chosen because {}{order}", attempt.rung.why).into()
}

impl<T: Scalar> std::fmt::Debug for Auto<'_, T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Auto").field("shape", &shape(&self.a)).field("stop", &self.stop).finish_non_exhaustive()
    }
}
