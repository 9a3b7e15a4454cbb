//! Bringing x to pass on the caller's system with one strategy: solve, judge, and correct until it does.

use super::accuracy::{self, ratio};
use super::attempt::{Attempt, Job};
use super::judge::{Judge, Norms, Quality};
use super::profile::Form;
use super::stage::{Route, Stage};
use super::watch::Audience;
use linop_core::internal::{StopRule, kernels};
use linop_core::{Criterion, Error, Host, LinearOperator, Reason, Report, Result, Scalar};

/// Rounding errors above this fraction of b leave a residual no meaning.
const MEANINGFUL: f64 = 0.01;
/// A correction aims this far below what is needed, as the norms in which it is solved and judged differ.
pub(super) const SAFETY: f64 = 0.5;
/// The same for the error, whose estimate is rougher.
const ERROR_SAFETY: f64 = 0.2;
/// A correction that leaves more than this fraction of the residual has stalled.
const STALLED: f64 = 0.6;

pub(super) enum Outcome {
    Solved(Report),
    /// The tests of the residual are met, and the estimate of the error is large or missing.
    Doubtful(Report),
    /// Another strategy may do better.
    Failed(Error),
    /// No other can.
    Final(Error),
}

/// One solve with one strategy.
pub(super) struct Refinement<'r, 'm, 'a, T: Scalar> {
    pub(super) a: &'r dyn LinearOperator<Host<T>>,
    pub(super) b: &'r [T],
    pub(super) x: &'r mut [T],
    pub(super) stop: StopRule,
    pub(super) stage: &'r mut Stage<'a, T>,
    pub(super) attempt: &'r mut Attempt<'a, T>,
    pub(super) audience: &'r mut Audience<'m>,
}

/// What the latest run of the solver has left.
pub(super) struct Run {
    report: Report,
    /// Its own estimate of the norm of the error, in the units of the simplified system.
    error: Option<f64>,
    /// It has gone as far as rounding lets it.
    is_exhausted: bool,
    /// It was one of many columns, which are spared the solves that would estimate their errors better.
    is_column: bool,
}

impl Run {
    /// One that has succeeded with a correction of this length.
    fn new(report: Report, length: f64) -> Self {
        let error = report.error_estimate().map(|estimate| estimate * length);
        Self { report, error, is_exhausted: false, is_column: false }
    }

    pub(super) fn of_column(report: Report, length: f64) -> Self {
        Self { is_column: true, ..Self::new(report, length) }
    }
}

/// Whether the estimated error is as small as a solve with no tolerance wants it.
pub(super) fn is_accurate<T: Scalar>(report: &Report) -> bool {
    report.error_estimate().is_some_and(|estimate| estimate <= accuracy::wanted::<T>())
}

/// Moves x by the easiest system's d. False if it would not be finite, and has stayed.
pub(super) fn add_correction<T: Scalar>(stage: &mut Stage<'_, T>, x: &mut [T]) -> bool {
    stage.chain.backward();
    let d = &mut stage.chain.system(0).d;
    kernels::combine([T::one()], [&*x], T::one(), d);
    let is_finite = kernels::first_not_finite(d).is_none();
    if is_finite {
        x.copy_from_slice(d);
    }
    is_finite
}

impl<T: Scalar> Refinement<'_, '_, '_, T> {
    /// `first` is the run that has left x where it is, if there has been one.
    pub(super) fn run(&mut self, first: Option<Run>) -> Outcome {
        let result = if self.stage.chain.is_empty() { self.solve_in_place(first) } else { self.refine(first) };
        result.unwrap_or_else(|error| {
            let is_fault = matches!(error.reason(), Reason::External | Reason::Device | Reason::WrongSize);
            if is_fault || self.audience.has_ended { Outcome::Final(error) } else { Outcome::Failed(error) }
        })
    }

    fn has_tolerance(&self) -> bool {
        self.stop.has_tolerance()
    }

    /// With nothing simplified the solver's own tests are those on the caller's system, and most solves end with them.
    fn solve_in_place(&mut self, first: Option<Run>) -> Result<Outcome> {
        let job = Job { b: self.b, x: self.x, stop: self.stop, audience: Some(self.audience), residual: None };
        let result = match first {
            Some(run) => Ok(run.report),
            None => self.attempt.run(self.stage, job),
        };
        let is_square = self.b.len() == self.x.len();
        let judges_itself = self.attempt.is_direct() || !is_square;
        let (report, is_exhausted) = match result {
            Ok(report) if is_square && report.criterion() == Some(Criterion::LeastSquares) => {
                // A factorisation's own test is stricter than the tolerance, and the rounding of b can fail it.
                let judge = Judge::new(self.a, self.b, self.stop, self.stage)?;
                if judge.excess(&judge.measure(self.x, self.stage)?) <= 1.0 {
                    return self.refine(Some(Run { report, error: None, is_exhausted: true, is_column: false }));
                }
                return Ok(Outcome::Final(super::failure::no_solution(self.stage, self.b, report)));
            }
            Ok(report) => (report, false),
            Err(error) => match error.report() {
                Some(report) if error.reason() == Reason::Unattainable && !self.has_tolerance() && !judges_itself => {
                    (report.clone(), true)
                }
                _ if error.reason() == Reason::Unattainable && self.has_tolerance() => {
                    return Ok(Outcome::Final(error));
                }
                _ => return Err(error),
            },
        };
        // The driver can tell a residual from noise only if it knows the sizes of the rows.
        let is_proof = self.stage.route == Route::Regular && self.stage.problem.profile.form != Form::MatrixFree;
        let is_trusted = self.attempt.sees_its_error(self.stage) && is_accurate::<T>(&report);
        if judges_itself {
            let is_sure = self.has_tolerance() || is_accurate::<T>(&report);
            Ok(if is_sure { Outcome::Solved(report) } else { Outcome::Doubtful(report) })
        } else if is_proof && !is_exhausted && (self.has_tolerance() || is_trusted) {
            Ok(Outcome::Solved(report))
        } else {
            self.refine(Some(Run { is_exhausted, ..Run::new(report, kernels::norm(self.x)) }))
        }
    }

    fn refine(&mut self, mut latest: Option<Run>) -> Result<Outcome> {
        let judge = Judge::new(self.a, self.b, self.stop, self.stage)?;
        if let Some(ground) = &self.stage.ground {
            ground.shorten(self.x);
        }
        let mut least: Option<Least> = None;
        loop {
            let quality = judge.measure(self.x, self.stage)?;
            let report = latest.as_ref().map_or_else(|| self.attempt.idle_report(), |run| run.report.clone());
            let report = report.unmet().without_errors().with_residual(quality.residual.plain, judge.rhs.plain);
            self.audience.begin(quality.residual.plain).map_err(|error| error.with_report(report.clone()))?;
            let has_stalled = match least {
                Some(least) => !least.is_beaten_by(&quality.residual),
                None => latest.as_ref().is_some_and(|run| run.is_exhausted),
            };
            // A factorisation looks at its own condition in its first run.
            let has_run = latest.is_some() || !self.attempt.is_direct() || judge.rhs.plain == 0.0;

            let mut passed = None;
            let fraction = match judge.criterion(&quality).filter(|_| has_run) {
                None if has_stalled => return Ok(self.stalled(&judge, &quality, report)),
                None => SAFETY / judge.excess(&quality).max(1.0),
                Some(_) if self.is_noise(&judge, &quality) => {
                    return Err(super::failure::only_noise().with_report(report));
                }
                Some(criterion) => {
                    let estimate = self.estimate(&judge, &quality, latest.as_ref())?;
                    let report = complete(report.clone(), criterion, estimate, &judge, &quality);
                    let worst = estimate.map_or(f64::INFINITY, |[plain, scaled]| plain.max(scaled));
                    let excess = worst / accuracy::wanted::<T>();
                    let is_at_end = has_stalled || estimate.is_none() || self.attempt.is_direct();
                    let is_tolerable = is_at_end && excess <= accuracy::TOLERATED;
                    if self.has_tolerance() || excess <= 1.0 || is_tolerable {
                        return Ok(self.conclude(&judge, Outcome::Solved(report)));
                    }
                    if is_at_end {
                        return Ok(self.conclude(&judge, Outcome::Doubtful(report)));
                    }
                    passed = Some(report);
                    // No correction can go much below the noise.
                    (ERROR_SAFETY / excess)
                        .max(ERROR_SAFETY * ratio(quality.noise.scaled, quality.residual.scaled))
                        .min(SAFETY)
                }
            };

            match self.correct(fraction, &quality, passed.is_none()) {
                Ok(run) => latest = Some(run),
                Err(error) => {
                    let is_callers_wish =
                        matches!(error.reason(), Reason::Stopped | Reason::TimeLimit | Reason::External);
                    if let Some(report) = passed.filter(|_| !is_callers_wish) {
                        return Ok(self.conclude(&judge, Outcome::Doubtful(report)));
                    }
                    let residual = judge.measure(self.x, self.stage).map_or(f64::NAN, |quality| quality.residual.plain);
                    let report = error.report().cloned().unwrap_or(report).without_errors();
                    return Err(error.with_report(report.with_residual(residual, judge.rhs.plain)));
                }
            }
            least = Some(
                least.unwrap_or(Least { reachable: f64::INFINITY, scaled: f64::INFINITY }).with(&quality.residual),
            );
        }
    }

    /// Solves for the residual that the judge has left in the chain, to this fraction of it, and moves x. After a
    /// failure x moves only if it `keeps_progress`.
    fn correct(&mut self, fraction: f64, quality: &Quality, keeps_progress: bool) -> Result<Run> {
        // The solver needs the stage, and so cannot borrow its vectors.
        let b = std::mem::take(&mut self.stage.chain.easiest().r);
        let mut d = std::mem::take(&mut self.stage.chain.easiest().d);
        d.fill(T::zero());
        let stop = StopRule { rtol: Some(fraction.max(T::EPS)), atol: None, ..self.stop };
        let job = Job { b: &b, x: &mut d, stop, audience: Some(self.audience), residual: Some(quality.residual.plain) };
        let result = self.attempt.run(self.stage, job);
        let length = kernels::norm(&d);
        self.stage.chain.easiest().r = b;
        self.stage.chain.easiest().d = d;

        let run = match result {
            Ok(report) => Ok(Run::new(report, length)),
            Err(error) => match error.report() {
                Some(report) if error.reason() == Reason::Unattainable => {
                    Ok(Run { report: report.clone(), error: None, is_exhausted: true, is_column: false })
                }
                _ => Err(error),
            },
        };
        let moves = run.is_ok() || (keeps_progress && !self.attempt.is_direct());
        if moves && !add_correction(self.stage, self.x) {
            let error = Error::new(Reason::NotFinite, "the solution is too large for this scalar type");
            return run.and(Err(error.with_advice("change the units of A or b")));
        }
        run
    }

    /// A factorisation has judged its own condition. On a singular matrix, any other x must prove itself in full.
    fn is_noise(&self, judge: &Judge<'_, T>, quality: &Quality) -> bool {
        let is_regular = self.stage.route.is_regular();
        !self.attempt.is_direct() && judge.is_noise(quality, if is_regular { MEANINGFUL } else { T::EPS.sqrt() })
    }

    /// The relative error in the caller's units and in those of the simplified system, if it can be estimated.
    fn estimate(&mut self, judge: &Judge<'_, T>, quality: &Quality, latest: Option<&Run>) -> Result<Option<[f64; 2]>> {
        let [x_norm, scaled_x_norm] = quality.x_norms;
        if x_norm == 0.0 {
            return Ok(Some([0.0; 2]));
        }
        let own = latest.and_then(|run| run.error);
        let is_spared = latest.is_some_and(|run| run.is_column) && (self.has_tolerance() || own.is_some());
        if self.attempt.is_direct() && !is_spared {
            let [plain, scaled] = self.sample_error(judge)?;
            return Ok(Some([ratio(plain, x_norm) + T::EPS, ratio(scaled, scaled_x_norm).min(1.0)]));
        }
        let is_trusted = self.attempt.is_direct() || self.attempt.sees_its_error(self.stage);
        let is_regular = self.stage.route.is_regular();
        let error = if self.has_tolerance() || (own.is_some() && is_trusted) {
            own
        } else if is_regular {
            let inverse_norm = self.attempt.inverse_norm(self.stage, self.audience.steps)?;
            inverse_norm.map(|norm| norm * quality.residual.scaled.hypot(quality.noise.scaled))
        } else {
            None
        };
        let gain = self.stage.chain.gain().unwrap_or(1.0);
        Ok(error.map(|error| [ratio(gain * error, x_norm) + T::EPS, ratio(error, scaled_x_norm).min(1.0)]))
    }

    /// The norms of the change in x that its residual and a sample of the rounding errors would cause.
    fn sample_error(&mut self, judge: &Judge<'_, T>) -> Result<[f64; 2]> {
        let residual = self.solve_raw()?;
        judge.sample_noise(self.x, self.stage)?;
        self.stage.chain.forward(0);
        let noise = self.solve_raw()?;
        Ok([residual[0].hypot(noise[0]), residual[1].hypot(noise[1])])
    }

    /// Substitutes for the r in the chain, and returns the norms of the result in both units.
    fn solve_raw(&mut self) -> Result<[f64; 2]> {
        let easiest = self.stage.chain.easiest();
        self.attempt.substitute(&easiest.r, &mut easiest.d)?;
        let scaled = kernels::norm(&easiest.d);
        self.stage.chain.backward();
        Ok([kernels::norm(&self.stage.chain.system(0).d), scaled])
    }

    fn stalled(&self, judge: &Judge<'_, T>, quality: &Quality, report: Report) -> Outcome {
        let relative = report.relative_residual();
        if judge.is_at_floor(quality) && !self.is_noise(judge, quality) {
            let message = format!("rounding holds the relative residual near {relative:.1e}, above the tolerance");
            let advice = if relative <= MEANINGFUL {
                format!("about {:.0e} is attainable, so ask for that, or set no tolerance", 3.0 * relative)
            } else {
                "in these units the residual shows nothing, so set no tolerance".into()
            };
            return Outcome::Final(Error::new(Reason::Unattainable, message).with_advice(advice).with_report(report));
        }
        let scaled = ratio(quality.residual.scaled, judge.rhs.scaled);
        let message = format!(
            "the relative residual has stopped falling at {relative:.1e}, and at {scaled:.1e} on the scaled system"
        );
        Outcome::Failed(Error::new(Reason::Stagnation, message).with_advice("use more precision").with_report(report))
    }

    /// If b is outside the range, what has been solved is the least-squares problem.
    fn conclude(&self, judge: &Judge<'_, T>, outcome: Outcome) -> Outcome {
        match outcome {
            Outcome::Solved(report) | Outcome::Doubtful(report) if judge.is_outside() => {
                Outcome::Final(super::failure::no_solution(self.stage, self.b, report))
            }
            outcome => outcome,
        }
    }
}

/// The least residuals that a correction has started from.
#[derive(Clone, Copy)]
struct Least {
    reachable: f64,
    scaled: f64,
}

impl Least {
    /// Each norm may rise by rounding while the other falls, so a gain in either counts.
    fn is_beaten_by(self, residual: &Norms) -> bool {
        residual.reachable < STALLED * self.reachable || residual.scaled < STALLED * self.scaled
    }

    fn with(self, residual: &Norms) -> Self {
        Self { reachable: self.reachable.min(residual.reachable), scaled: self.scaled.min(residual.scaled) }
    }
}

fn complete<T: Scalar>(
    report: Report,
    criterion: Criterion,
    estimate: Option<[f64; 2]>,
    judge: &Judge<'_, T>,
    quality: &Quality,
) -> Report {
    let mut report = report.with_criterion(criterion);
    if criterion == Criterion::BackwardError {
        report = report.with_backward_error(judge.backward_error(quality));
    }
    match estimate {
        Some([plain, _]) if plain.is_finite() => report.with_error_estimate(plain),
        _ => report,
    }
}
