//! The checked solve: iterative refinement until the answer is proved, or an error that says why it cannot be.

use super::scaling::larger;
use super::{Checked, Op, System, Trouble, gmres, size, times};
use linop_core::internal::{StopRule, check_finite, check_len, kernels, memory, power_of_two, random_sign};
use linop_core::monitor::Step;
use linop_core::{Criterion, Error, Monitor, Reason, Report, Result, Scalar};

/// Steps that each halve the error reach rounding level within this number.
const STEPS: usize = 60;
/// Factors in single precision with which a step leaves more than this share of the error get the help of GMRES.
const SLOW: f64 = 0.1;
/// Once refinement has stalled, a backward error this many times the aim still counts as rounding.
const SLACK: f64 = 8.0;
/// An error below this power of ε, which is 4e-10 in double precision, is not worth a solve to estimate it better.
const NEGLIGIBLE: f64 = 0.6;

/// The vectors of refinement, all in equilibrated units. The first checked solve allocates them.
#[derive(Default)]
pub(super) struct Scratch<T> {
    b: Vec<T>,
    x: Vec<T>,
    /// The iterate before the latest correction.
    previous: Vec<T>,
    /// |A||x| + |b|, the scale of the rounding errors in the residual.
    bound: Vec<f64>,
    /// Aᴴr, and then vectors in the user's units whose norms are wanted.
    spare: Vec<T>,
}

/// How good an iterate is.
#[derive(Clone, Copy)]
pub(super) struct Quality {
    /// ‖b − Ax‖₂ in the user's units.
    pub residual: f64,
    /// Whether underflow may have hidden a part of the residual that matters. `residual` is then an upper bound.
    is_blind: bool,
    /// ‖r‖∞ / ‖|A||x| + |b|‖∞, the worse of its values with and without equilibration.
    pub error: f64,
    /// A bound on the normwise backward error of both systems; at most `error`.
    pub backward: f64,
    /// For least squares, ‖Aᴴr‖ over the scale of its rounding errors.
    gradient: f64,
    /// For least squares, a bound on ‖Aᴴr‖ / (‖A‖‖r‖) in the user's units.
    angle: f64,
}

impl Quality {
    /// That of an iterate of which only the residual is known.
    pub fn unknown(residual: f64) -> Self {
        let infinity = f64::INFINITY;
        Self { residual, is_blind: false, error: infinity, backward: infinity, gradient: infinity, angle: infinity }
    }

    /// Takes ‖r‖∞ and ‖|A||x| + |b|‖∞, with and without equilibration, and the largest entry of A times that of x.
    pub fn set_errors(&mut self, scaled: (f64, f64), unscaled: (f64, f64), product: f64) {
        self.error = ratio(scaled.0, scaled.1).max(ratio(unscaled.0, unscaled.1));
        self.backward = ratio(scaled.0, scaled.1).max(ratio(unscaled.0, unscaled.1.max(product.min(f64::MAX))));
    }

    /// The condition number times the backward error, if that is too small to be worth a better estimate.
    pub fn negligible_error<T: Scalar>(&self, condition: f64, change_of_units: f64) -> Option<f64> {
        let bound = condition * self.backward.max(T::EPS / 2.0) * change_of_units.max(1.0);
        (bound <= T::EPS.powf(NEGLIGIBLE)).then_some(bound)
    }
}

/// What an iterate is held to.
#[derive(Clone, Copy)]
pub(super) struct Standard {
    pub stop: StopRule,
    /// The backward error at which refinement ends: the rounding errors of the residual's own sums.
    aim: f64,
    /// The size of what a factorisation that reveals the rank has dropped.
    neglected: f64,
}

impl Standard {
    /// The residual that the user asks for, if any.
    fn tolerance<T: Scalar>(&self, rhs_norm: f64) -> Option<f64> {
        self.stop.rtol.or(self.stop.atol).map(|_| self.stop.tolerance::<T>(rhs_norm))
    }

    /// The test that an iterate meets. A small gradient does not show that the residual could not be smaller still,
    /// so without a tolerance it counts only once refinement has `ended`.
    pub fn criterion<T: Scalar>(&self, quality: &Quality, rhs_norm: f64, ended: bool) -> Option<Criterion> {
        let level = SLACK * self.aim;
        let (exact, criterion, minimal) = match self.tolerance::<T>(rhs_norm) {
            Some(tolerance) => (
                // The plain norms can hide small equations and small columns. The backward errors cannot.
                quality.error.is_finite()
                    && quality.residual <= tolerance
                    && quality.backward <= level.max(ratio(tolerance, rhs_norm)),
                Criterion::Residual,
                quality.angle <= self.stop.rtol::<T>()
                    && quality.gradient <= level.max(SLACK * self.neglected).max(self.stop.rtol::<T>()),
            ),
            None => (
                quality.error <= self.aim || (ended && quality.backward <= level),
                Criterion::BackwardError,
                ended && quality.gradient <= level.max(SLACK * self.neglected),
            ),
        };
        if exact { Some(criterion) } else { minimal.then_some(Criterion::LeastSquares) }
    }
}

/// How far a solve has come, for its report.
struct Progress {
    steps: usize,
    rhs_norm: f64,
    quality: Option<Quality>,
}

/// a / b, where 0 / 0 is 0.
pub(super) fn ratio(a: f64, b: f64) -> f64 {
    if a == 0.0 { 0.0 } else { a / b }
}

impl<T: Scalar, S: System<T> + Clone> Checked<T, S> {
    /// Solves and checks. If `started`, x holds the raw solution already; otherwise it is not read.
    pub fn run(&mut self, b: &[T], x: &mut [T], started: bool, monitor: &mut dyn Monitor) -> Result<Report> {
        let (rows, cols) = self.system.shape();
        check_len("b", b.len(), rows).and(check_len("x", x.len(), cols))?;
        // A norm that overflows must not become a tolerance that anything meets.
        let mut progress = Progress { steps: 0, rhs_norm: kernels::norm(b).min(f64::MAX), quality: None };
        let outcome = self.solve(b, x, started, monitor, &mut progress);
        // A column of a block has no report of its own, and so needs no estimate.
        let estimate = match (&outcome, progress.quality) {
            (Ok(criterion), Some(quality)) if !started => self.estimate_error(b, x, *criterion, quality),
            _ => None,
        };
        if outcome.is_err() && kernels::first_not_finite(x).is_some() {
            x.fill(T::zero());
            progress.quality = None;
        }
        let mut report = self.report(progress.steps, progress.rhs_norm, progress.quality, estimate);
        if let Some(quality) = progress.quality.filter(|_| !matches!(outcome, Ok(Criterion::LeastSquares))) {
            report = report.with_backward_error(quality.backward);
        }
        match outcome {
            Ok(criterion) => Ok(report.with_criterion(criterion)),
            Err(error) => Err(error.with_report(report)),
        }
    }

    pub(super) fn report(
        &self,
        steps: usize,
        rhs_norm: f64,
        quality: Option<Quality>,
        estimate: Option<f64>,
    ) -> Report {
        let mut report = self.system.report().with_iterations(steps);
        if let Some(quality) = quality {
            report = report.with_residual(if quality.is_blind { f64::NAN } else { quality.residual }, rhs_norm);
        }
        if self.system.reveals_rank() {
            report = report.with_note("the rank is not full, so x is the solution of least norm");
        }
        if let Some(estimate) = estimate {
            report = report.with_error_estimate(estimate);
        }
        if let Some(&condition) = self.condition.get() {
            report = report.with_condition(condition);
        }
        report
    }

    fn solve(
        &mut self,
        b: &[T],
        x: &mut [T],
        mut started: bool,
        monitor: &mut dyn Monitor,
        progress: &mut Progress,
    ) -> Result<Criterion> {
        self.stop.check().and(self.usable()).and_then(|()| check_finite("b", b))?;
        self.prepare()?;
        if self.scratch.spare.len() != self.vector.len() {
            let (rows, cols) = self.system.shape();
            let (b, x, previous) = (memory::zeros(rows)?, memory::zeros(cols)?, memory::zeros(cols)?);
            self.scratch =
                Scratch { b, x, previous, bound: memory::zeros(rows)?, spare: memory::zeros(rows.max(cols))? };
        }
        loop {
            self.check_condition()?;
            let quality = self.refine(b, x, std::mem::take(&mut started), monitor, progress)?;
            if let Some(criterion) = self.standard().criterion::<T>(&quality, progress.rhs_norm, true) {
                return Ok(criterion);
            }
            // No other factors can help an answer that is as good as rounding allows, or one that is out of range.
            let stable = quality.backward.min(quality.gradient) <= SLACK * self.standard().aim;
            let out_of_range = self.is_out_of_range(x);
            if stable || out_of_range || !self.fall_back(Trouble::Inaccurate)? {
                return Err(self.explain(&quality, progress.rhs_norm, stable, out_of_range));
            }
            progress.steps += 1;
        }
    }

    /// Refines until the answer is good or stops improving, and leaves the best iterate in x.
    fn refine(
        &mut self,
        b: &[T],
        x: &mut [T],
        started: bool,
        monitor: &mut dyn Monitor,
        progress: &mut Progress,
    ) -> Result<Quality> {
        let (rows, cols) = self.system.shape();
        let unit = self.system.scaling().enter(Op::Plain, b, &mut self.scratch.b);
        if !started {
            self.vector[..rows].copy_from_slice(&self.scratch.b);
            self.system.solve(Op::Plain, &mut self.vector, &mut self.work)?;
            self.system.scaling().leave(Op::Plain, unit, &self.vector, x);
        }
        let (rhs_norm, last) = (progress.rhs_norm, progress.steps + STEPS);
        let tolerance = self.standard().tolerance::<T>(rhs_norm).unwrap_or(0.0);
        let mut quality = self.measure(b, x, unit)?;
        let mut stalled = false;
        let mut uses_gmres = false;
        loop {
            progress.quality = Some(quality);
            monitor.observe(&Step::new(progress.steps, quality.residual, rhs_norm, tolerance))?;
            let done = self.standard().criterion::<T>(&quality, rhs_norm, false).is_some();
            if done || stalled || progress.steps == last || !quality.error.is_finite() {
                return Ok(quality);
            }
            // The residual is brought near 1, where factors in single precision can hold it.
            let step = power_of_two::<T>(self.vector[..rows].iter().fold(0.0, |most, &r| larger(most, size(r))));
            self.vector[..rows].iter_mut().for_each(|r| *r = times(*r, 1.0 / step, 1.0));
            if uses_gmres {
                gmres::correct(&*self.system, &mut self.vector, &mut self.work)?;
            } else {
                self.system.solve(Op::Plain, &mut self.vector, &mut self.work)?;
            }
            self.scratch.previous.copy_from_slice(x);
            (0..cols).for_each(|j| self.vector[j] = self.scratch.x[j] + times(self.vector[j], step, 1.0));
            self.system.scaling().leave(Op::Plain, unit, &self.vector, x);
            progress.steps += 1;

            let next = self.measure(b, x, unit)?;
            let gains = |factor: f64| next.error < factor * quality.error || next.gradient < factor * quality.gradient;
            let is_rough = self.system.precision() > T::EPS && rows == cols && !self.system.reveals_rank();
            let turns_to_gmres = is_rough && !uses_gmres && !gains(SLOW) && next.error > SLACK * self.standard().aim;
            uses_gmres |= turns_to_gmres;
            stalled = !gains(0.5) && !turns_to_gmres;
            if gains(1.0) || self.standard().criterion::<T>(&next, rhs_norm, false).is_some() {
                quality = next;
            } else {
                x.copy_from_slice(&self.scratch.previous);
                if !stalled {
                    quality = self.measure(b, x, unit)?;
                }
            }
        }
    }

    /// Judges the user's x itself, so that digits lost in scaling back are noticed. Leaves the residual in `vector`.
    fn measure(&mut self, b: &[T], x: &[T], unit: f64) -> Result<Quality> {
        let (rows, cols) = self.system.shape();
        let (scaling, scratch, r) = (self.system.scaling(), &mut self.scratch, &mut self.vector[..rows]);
        let (mut x_size, mut scaled_size) = (0.0, 1.0);
        for j in 0..cols {
            scratch.x[j] = times(x[j], 1.0 / unit, 1.0 / scaling.cols[j]);
            (x_size, scaled_size) = (larger(x_size, size(x[j])), larger(scaled_size, size(scratch.x[j])));
        }
        r.copy_from_slice(&scratch.b);
        scratch.bound.iter_mut().zip(&scratch.b).for_each(|(bound, &b)| *bound = size(b));
        self.system.subtract(Op::Plain, &scratch.x, r, &mut scratch.bound);

        let (mut scaled, mut unscaled) = ((0.0, 0.0), (0.0, 0.0));
        // In a row whose terms are below this, underflow costs more than rounding. `faint` is their greatest weight.
        let (floor, mut faint) = (T::TINY * scaled_size * (self.system.row_length() + 1) as f64, 0.0);
        for i in 0..rows {
            let weight = 1.0 / scaling.rows[i];
            faint = larger(faint, if scratch.bound[i] < floor { weight } else { 0.0 });
            scratch.spare[i] = times(r[i], weight, unit);
            scaled = (larger(scaled.0, size(r[i])), larger(scaled.1, scratch.bound[i]));
            unscaled = (larger(unscaled.0, size(r[i]) * weight), larger(unscaled.1, scratch.bound[i] * weight));
        }
        let is_blind = scaled.1 > 0.0 && faint * floor > unscaled.1;
        let hidden = if is_blind { faint * floor * unit * T::EPS * (rows as f64).sqrt() } else { 0.0 };
        let residual = kernels::norm(&scratch.spare[..rows]) + hidden.min(f64::MAX);
        let mut quality = Quality { is_blind, ..Quality::unknown(residual) };
        if scaled.1 == 0.0 && b.iter().any(|b| !b.is_zero()) {
            // All of b was lost to underflow.
            return Ok(Quality { residual: kernels::norm(b), ..quality });
        }
        if !(residual.is_finite() && scaled.1.is_finite()) || kernels::first_not_finite(x).is_some() {
            return Ok(quality);
        }
        quality.set_errors(scaled, unscaled, scaling.largest * (x_size / unit));

        // In both cases all rows have one weight, so the equilibrated problem has the user's minimiser.
        if rows > cols || self.system.reveals_rank() {
            let gradient = &mut scratch.spare[..cols];
            self.system.multiply(Op::Adjoint, r, gradient)?;
            quality.gradient = ratio(kernels::norm(gradient), self.system.norm() * kernels::norm(&scratch.bound));
            gradient.iter_mut().zip(&scaling.cols).for_each(|(g, c)| *g = times(*g, 1.0 / c, 1.0));
            let largest = scaling.largest * scaling.rows.first().unwrap_or(&1.0);
            quality.angle = ratio(kernels::norm(gradient), largest * kernels::norm(r));
        }
        Ok(quality)
    }

    /// An estimate of the relative error in an x that has passed.
    ///
    /// It is the change that a step of refinement would make, if the residual also held a sample of the rounding errors
    /// in A and b. The condition number times the backward error is far larger as a rule, but it needs no solve, and so
    /// it is taken where it is too small to matter.
    fn estimate_error(&mut self, b: &[T], x: &[T], criterion: Criterion, quality: Quality) -> Option<f64> {
        let (rows, cols) = self.system.shape();
        let x_norm = kernels::norm(x);
        if x_norm == 0.0 {
            return Some(0.0);
        }
        let scaled_x = self.scratch.x.iter().fold(0.0, |most, &x| larger(most, size(x)));
        let longest = self.system.scaling().cols.iter().fold(0.0, |most, &c| larger(most, c));
        let unit = self.system.scaling().enter(Op::Plain, b, &mut self.scratch.b);
        let largest = x.iter().fold(0.0, |most, &x| larger(most, size(x)));
        let change_of_units = scaled_x * longest * (unit / largest);
        if let Some(&condition) = self.condition.get().filter(|_| criterion != Criterion::LeastSquares)
            && let Some(bound) = quality.negligible_error::<T>(condition, change_of_units)
        {
            return Some(bound);
        }

        self.measure(b, x, unit).ok()?;
        for i in 0..rows {
            self.vector[i] += T::lift(T::EPS * random_sign(i) * self.scratch.bound[i]);
        }
        let step = power_of_two::<T>(self.vector[..rows].iter().fold(0.0, |most, &r| larger(most, size(r))));
        self.vector[..rows].iter_mut().for_each(|r| *r = times(*r, 1.0 / step, 1.0));
        self.system.solve(Op::Plain, &mut self.vector, &mut self.work).ok()?;
        self.system.scaling().leave(Op::Plain, unit, &self.vector, &mut self.scratch.previous[..cols]);
        Some(step * (kernels::norm(&self.scratch.previous) / x_norm) + T::EPS).filter(|estimate| estimate.is_finite())
    }

    pub(super) fn standard(&self) -> Standard {
        Standard {
            stop: self.stop,
            aim: T::EPS * (2.0 + (self.system.row_length() as f64).sqrt()),
            neglected: if self.system.reveals_rank() { self.system.precision() } else { 0.0 },
        }
    }

    /// Whether b left the range on its way into the equilibrated system, or x on its way out.
    fn is_out_of_range(&mut self, x: &[T]) -> bool {
        if kernels::first_not_finite(&self.scratch.b).is_some() {
            return true;
        }
        let tiny = x.iter().all(|&x| size(x) < T::TINY / T::EPS);
        self.vector[..self.scratch.b.len()].copy_from_slice(&self.scratch.b);
        (tiny || kernels::first_not_finite(x).is_some())
            && self.system.solve(Op::Plain, &mut self.vector, &mut self.work).is_ok()
            && kernels::first_not_finite(&self.vector[..x.len()]).is_none()
    }

    fn explain(&self, quality: &Quality, rhs_norm: f64, stable: bool, out_of_range: bool) -> Error {
        if stable && quality.is_blind {
            let message =
                "the equations differ so much in size that this scalar type cannot show the tolerance to be met";
            Error::new(Reason::NotFinite, message).with_advice("scale the rows and columns, or set no tolerance")
        } else if stable {
            let (wanted, reached) =
                (self.standard().tolerance::<T>(rhs_norm).unwrap_or(0.0) / rhs_norm, quality.residual / rhs_norm);
            let message =
                format!("rounding leaves a relative residual of {reached:.1e}, and {wanted:.1e} was asked for");
            Error::new(Reason::Unattainable, message).with_advice("ask for less, or use more precision")
        } else if out_of_range {
            Error::new(Reason::NotFinite, "the solution is too large or too small for this scalar type")
                .with_advice("change the units of A or b")
        } else {
            let message =
                format!("the factors are unstable: refinement ends at a backward error of {:.1e}", quality.backward);
            Error::new(Reason::Stagnation, message).with_advice("use a factorisation with stronger pivoting, or QR")
        }
    }
}
