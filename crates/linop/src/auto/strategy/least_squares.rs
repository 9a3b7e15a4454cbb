//! LSMR for a system of any shape and rank, in any units.

use super::least_norm::LeastNorm;
use super::scaled_lsmr::ScaledLsmr;
use super::{Offer, PATIENT_STEPS, Strategy};
use crate::auto::accuracy;
use crate::auto::cost::Prediction;
use crate::auto::problem::{BoxedSolver, Problem};
use crate::auto::profile::{Form, Kind, Place, Profile};
use crate::auto::simplify::balance::{self, Factors};
use crate::auto::simplify::{scale, times};
use crate::{Method, Precond, Settings};
use linop_core::internal::sizes::{self, EVEN_SPREAD, Extent, Lines};
use linop_core::internal::{StopRule, kernels, memory};
use linop_core::{Criterion, CsrMatrix, Host, Monitor, Report, Result, Scalar, Solver};

/// The steps that are predicted for plain LSMR. A regression converges in about so many.
const HOPED_STEPS: f64 = 100.0;

pub(super) struct Lsmr;

impl<T: Scalar> Strategy<T> for Lsmr {
    fn offer(&self, profile: &Profile) -> Option<Offer> {
        let is_rectangular = profile.rows != profile.cols;
        let fits = match profile.form {
            Form::Sparse => profile.kind == Kind::LeastSquares && is_rectangular,
            Form::MatrixFree => profile.kind == Kind::LeastSquares,
            Form::Dense => false,
        };
        let why = if is_rectangular { "the operator is rectangular" } else { "nothing else has found a solution" };
        let prediction = Prediction::iteration(0.0, HOPED_STEPS, profile.step(Method::Lsmr, 0.0));
        fits.then(|| Offer::new(Method::Lsmr, Precond::None, why, prediction))
    }

    fn build<'a>(&self, settings: &Settings, problem: &mut Problem<'a, T>) -> Result<BoxedSolver<'a, T>> {
        LeastSquares::boxed(settings, problem, false)
    }
}

/// The same, from the start that a regularised QR factorisation gives.
pub(super) struct RegularisedLsmr;

impl<T: Scalar> Strategy<T> for RegularisedLsmr {
    fn offer(&self, profile: &Profile) -> Option<Offer> {
        let step = profile.step(Method::Lsmr, 0.0);
        // It takes a factorisation that is a little dearer than plain QR.
        let qr = Prediction::sparse_factorisation(profile, Method::Qr, 2.0).cost;
        let prediction = Prediction::iteration(1.5 * qr, PATIENT_STEPS / 4.0, step);
        let fits = profile.form == Form::Sparse && profile.kind == Kind::LeastSquares && profile.place == Place::Cpu;
        fits.then(|| Offer::new(Method::Lsmr, Precond::None, "nothing else has found a solution", prediction))
    }

    fn build<'a>(&self, settings: &Settings, problem: &mut Problem<'a, T>) -> Result<BoxedSolver<'a, T>> {
        LeastSquares::boxed(settings, problem, true)
    }
}

/// The system with its rows made even. If it has a solution, that is the caller's too, and is found far sooner. If
/// not, the rows' weights are part of the problem, and it gives only a start and the null space.
struct EvenRows<'a, T: Scalar> {
    solver: ScaledLsmr<'a, T>,
    /// The factor of each row.
    factors: Vec<f64>,
    /// The caller's b times those.
    b: Vec<T>,
}

struct LeastSquares<'a, T: Scalar> {
    /// For the caller's rows.
    solver: ScaledLsmr<'a, T>,
    even: Option<EvenRows<'a, T>>,
    /// There is one if columns are scaled.
    least_norm: Option<LeastNorm<T>>,
    stop: StopRule,
}

impl<'a, T: Scalar> LeastSquares<'a, T> {
    fn boxed(settings: &Settings, problem: &Problem<'a, T>, is_regularised: bool) -> Result<BoxedSolver<'a, T>> {
        let stop = settings.stop();
        if problem.profile.form != Form::Sparse {
            let solver = ScaledLsmr::of_operator(problem.operator().clone())?;
            return Ok(Box::new(Self { solver, even: None, least_norm: None, stop }));
        }
        let a = problem.matrix()?;
        let build = |a: &CsrMatrix<T>| ScaledLsmr::of_matrix(a, is_regularised, problem.memory_limit);
        let solver = build(&a)?;
        let mut even = None;
        if let Some(factors) = row_factors(&a)? {
            let matrix = scale::scaled(&a, &factors, &memory::filled(a.ncols(), 1.0)?)?;
            if kernels::first_not_finite(matrix.values()).is_none() {
                even = Some(EvenRows { solver: build(&matrix)?, factors, b: memory::zeros(a.nrows())? });
            }
        }
        let is_scaled = solver.is_scaled() || even.as_ref().is_some_and(|even| even.solver.is_scaled());
        let units = even.as_ref().map_or(&solver, |even| &even.solver).units();
        let least_norm = if is_scaled { Some(LeastNorm::new(&a, memory::copy_of(units)?)?) } else { None };
        Ok(Box::new(Self { solver, even, least_norm, stop }))
    }

    /// Solves with even rows, if there are any. The report is `Some` if that has solved the system.
    fn run_even(&mut self, b: &[T], x: &mut [T], monitor: &mut dyn Monitor) -> Result<Option<Report>> {
        let Some(even) = &mut self.even else { return Ok(None) };
        for i in 0..b.len() {
            even.b[i] = times(b[i], even.factors[i]);
        }
        even.solver.take_first_steps(&even.b, x)?;
        match even.solver.run(&even.b, x, StopRule { atol: None, ..self.stop }, monitor) {
            Ok(report) => Ok((report.criterion() == Some(Criterion::Residual)).then_some(report)),
            Err(error) => {
                let report = error.report().cloned().unwrap_or_else(|| Report::new("lsmr"));
                Err(error.with_report(report.with_residual(self.solver.residual(b, x)?, kernels::norm(b))))
            }
        }
    }
}

/// Factors that make the rows even, if they are far from that.
fn row_factors<T: Scalar>(a: &CsrMatrix<T>) -> Result<Option<Vec<f64>>> {
    let mut sizes = sizes::of_sparse(a, Lines::Rows)?;
    // A wide system nearly always has a solution. A tall one seldom has, so the try must promise more.
    let is_wide = a.nrows() < a.ncols();
    let tolerated_spread = if is_wide { EVEN_SPREAD.sqrt() } else { EVEN_SPREAD * EVEN_SPREAD };
    if Extent::of(&sizes).spread() <= tolerated_spread {
        return Ok(None);
    }
    if !is_wide && let Some(Factors { rows, .. }) = balance::general(a)? {
        return Ok(rows.iter().all(|factor| factor.is_normal()).then_some(rows));
    }
    for size in sizes.iter_mut() {
        *size = if size.is_normal() { 1.0 / *size } else { 1.0 };
    }
    Ok(Some(sizes))
}

impl<T: Scalar> Solver<Host<T>> for LeastSquares<'_, T> {
    fn domain(&self) -> Host<T> {
        self.solver.operator().domain()
    }

    fn range(&self) -> Host<T> {
        self.solver.operator().range()
    }

    fn run(&mut self, b: &[T], x: &mut [T], monitor: &mut dyn Monitor) -> Result<Report> {
        let (first, solver, rhs) = match (self.run_even(b, x, monitor)?, &mut self.even) {
            (Some(report), Some(even)) => (report, &mut even.solver, &even.b[..]),
            _ => {
                self.solver.take_first_steps(b, x)?;
                (self.solver.run(b, x, self.stop, monitor)?, &mut self.solver, b)
            }
        };
        let steps = accuracy::steps_for_a_check(first.iterations());
        let has_tolerance = self.stop.has_tolerance();
        let estimate = if has_tolerance { None } else { Some(solver.tighten(rhs, x, steps)?) };
        let mut is_least = true;
        if let Some(least_norm) = &mut self.least_norm {
            let solver = self.even.as_mut().map_or(&mut self.solver, |even| &mut even.solver);
            is_least = least_norm.project(solver, x, steps)?;
        }
        // x may have moved since it was judged, or have been judged on other rows.
        let mut report = self.solver.run(b, x, self.stop, monitor)?;
        if !is_least {
            report = report.with_note("the null space is large, and x may not be the solution of least norm");
        }
        Ok(match estimate {
            Some(estimate) => report.with_error_estimate(estimate),
            None => report,
        })
    }

    fn stop_rule(&mut self) -> Option<&mut StopRule> {
        Some(&mut self.stop)
    }
}
