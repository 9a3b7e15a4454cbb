//! The automatic solver.

mod adapters;
pub(crate) mod facts;
mod ladder;
mod plan;
mod search;
mod watch;

use crate::compiled::Compiled;
use adapters::Shared;
use ladder::{Attempt, Ladder};
use linop_core::internal::{StopRule, check_same_shape, shape};
use linop_core::{AsVector, DVector, Host, LinearOperator, Monitor, Refresh, Report, Result};
use linop_core::{Scalar, Solver, Space};
use std::sync::Arc;

/// What [`solve`] returns.
///
/// # Example
/// ```
/// let linop::Solution { x, report, .. } = linop::solve(&linop::gallery::poisson1d::<f64>(3), &[1.0, 0.0, 1.0])?;
/// assert!((x[1] - 1.0).abs() < 1e-14 && report.method() == "tridiagonal");
/// # Ok::<(), linop::Error>(())
/// ```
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
/// It takes any operator, and so is not `Send`: make it on the thread that uses it.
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
/// [`Singular`](crate::Reason::Singular) for a square system that has no solution; x is then the least-squares solution.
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
}

impl<T: Scalar> Solver<Host<T>> for Auto<'_, T> {
    fn domain(&self) -> Host<T> {
        self.a.domain()
    }

    fn range(&self) -> Host<T> {
        self.a.range()
    }

    fn run(&mut self, b: &[T], x: &mut [T], monitor: &mut dyn Monitor) -> Result<Report> {
        (Compiled::get().search)(self, b, x, monitor)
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

impl<T: Scalar> std::fmt::Debug for Auto<'_, T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Auto").field("shape", &shape(&self.a)).field("stop", &self.stop).finish_non_exhaustive()
    }
}
