//! The automatic solver in a form that can move to another thread.

use super::Auto;
use linop_core::{Column, Host, LinearOperator, Monitor, Refresh, Report, Result, Scalar, Solver};

/// An [`Auto`] that is `Send`, for an operator that is. Its settings and its solves are the same.
///
/// # Example
/// ```
/// use linop::prelude::*;
///
/// let mut solver = linop::SendAuto::new(linop::gallery::poisson2d::<f64>(10)).rtol(1e-10);
/// let worker = std::thread::spawn(move || solver.solve(&[1.0; 100], &mut [0.0; 100]));
/// assert!(worker.join().unwrap()?.relative_residual() <= 1e-10);
/// # Ok::<(), linop::Error>(())
/// ```
#[derive(Debug)]
pub struct SendAuto<'a, T: Scalar = f64>(Auto<'a, T>);

// SAFETY: an `Auto` is not `Send` for three reasons. Its operator may not be, but this one is. It may have a closure for
// a device, but this one never has. And its parts share data through `Rc`, but it gives no clone of one out, neither to
// the caller's operator nor in a report or an error, so all of them move together. Everything else in it is one of
// linop's solvers and preconditioners, none of which is bound to a thread.
unsafe impl<T: Scalar> Send for SendAuto<'_, T> {}

impl<'a, T: Scalar> SendAuto<'a, T> {
    /// As [`Auto::new`].
    pub fn new(a: impl LinearOperator<Host<T>> + Send + 'a) -> Self {
        Self(Auto::new(a))
    }

    /// As [`Auto::rtol`].
    #[must_use]
    pub fn rtol(self, rtol: f64) -> Self {
        Self(self.0.rtol(rtol))
    }

    /// As [`Auto::atol`].
    #[must_use]
    pub fn atol(self, atol: f64) -> Self {
        Self(self.0.atol(atol))
    }

    /// As [`Auto::max_iter`].
    #[must_use]
    pub fn max_iter(self, max_iter: usize) -> Self {
        Self(self.0.max_iter(max_iter))
    }

    /// As [`Auto::memory_limit`].
    #[must_use]
    pub fn memory_limit(self, bytes: usize) -> Self {
        Self(self.0.memory_limit(bytes))
    }
}

impl<T: Scalar> Solver<Host<T>> for SendAuto<'_, T> {
    fn domain(&self) -> Host<T> {
        self.0.domain()
    }

    fn range(&self) -> Host<T> {
        self.0.range()
    }

    fn run(&mut self, b: &[T], x: &mut [T], monitor: &mut dyn Monitor) -> Result<Report> {
        self.0.run(b, x, monitor)
    }

    fn run_adjoint(&mut self, b: &[T], x: &mut [T], monitor: &mut dyn Monitor) -> Result<Report> {
        self.0.run_adjoint(b, x, monitor)
    }

    fn run_columns(&mut self, columns: &mut [Column<'_, Host<T>>]) -> Vec<Result<Report>> {
        self.0.run_columns(columns)
    }

    fn set_tolerance(&mut self, rtol: f64, atol: f64) -> Result<()> {
        self.0.set_tolerance(rtol, atol)
    }

    fn keep_solutions(&mut self, count: usize) {
        self.0.keep_solutions(count);
    }

    fn update(&mut self, a: &dyn LinearOperator<Host<T>>, refresh: Refresh) -> Result<()> {
        self.0.update(a, refresh)
    }
}
