//! The vectors and numbers of one solve, and what can be reported from them.

use super::method::{Measure, Method};
use super::run::Run;
use super::scaling::Survey;
use super::stop::{Scrutiny, StopRule};
use crate::internal::floating::SingularPart;
use crate::{Criterion, Error, Report, Result, Scalar, Space};

/// How a solve ended. Only `Failed` has allocated, so an inner solve can fall short for free.
pub(super) enum End {
    Solved(Criterion),
    /// The steps are used up.
    Limit,
    /// Passes no longer help. `drifted` if the method's estimate kept saying that they do.
    Stalled {
        drifted: bool,
    },
    Diverged,
    /// All of b that lies outside the null space is solved for.
    Inconsistent,
    /// The tolerance is met, by an x so large that its residual is only rounding.
    Noise,
    Failed(Error),
}

/// What solves have found out about the operator. It is kept until the operator changes.
pub(super) struct Known<S: Space> {
    pub(super) survey: Option<Survey<S>>,
    pub(super) singular_parts: Option<Vec<SingularPart>>,
}

impl<S: Space> Default for Known<S> {
    fn default() -> Self {
        Self { survey: None, singular_parts: None }
    }
}

/// The vectors that a [`State`] begins with.
pub(super) struct Vectors<'a, S: Space> {
    pub(super) b: &'a S::Vector,
    pub(super) x: &'a mut S::Vector,
    pub(super) r: &'a mut S::Vector,
    pub(super) d: &'a mut S::Vector,
    pub(super) start: &'a mut S::Vector,
    pub(super) work: &'a mut [S::Owned],
}

/// One solve, between its passes.
pub(super) struct State<'a, S: Space> {
    pub(super) run: Run<'a, S>,
    pub(super) method: &'a mut dyn Method<S>,
    pub(super) stop: StopRule,
    pub(super) known: &'a mut Known<S>,
    pub(super) b: &'a S::Vector,
    pub(super) x: &'a mut S::Vector,
    /// Ax − b between passes, and the scaled b − Ax during one.
    pub(super) r: &'a mut S::Vector,
    /// The correction during a pass, and scratch in the domain between passes.
    pub(super) d: &'a mut S::Vector,
    /// The x to fall back on. It is filled when x first moves, and not at all if the solve `is_from_zero`.
    pub(super) start: &'a mut S::Vector,
    /// The method's own vectors. Between passes the last is scratch in the range.
    pub(super) work: &'a mut [S::Owned],
    pub(super) is_from_zero: bool,
    pub(super) has_moved: bool,
    /// ‖b − Ax‖ for the x to fall back on.
    pub(super) start_residual: f64,
    /// ‖b − Ax‖ for the present x.
    pub(super) residual: f64,
    pub(super) x_norm: f64,
    /// The method's latest judgement of x.
    pub(super) latest: Measure,
    /// The factor by which the scaled test was missed when the plain one was last met, if that has happened.
    pub(super) hidden_excess: Option<f64>,
    /// The test that `start` meets, if it has been replaced by an x that will do.
    pub(super) start_criterion: Option<Criterion>,
}

impl<'a, S: Space> State<'a, S> {
    pub(super) fn new(
        run: Run<'a, S>,
        method: &'a mut dyn Method<S>,
        stop: StopRule,
        known: &'a mut Known<S>,
        Vectors { b, x, r, d, start, work }: Vectors<'a, S>,
    ) -> Self {
        Self {
            run,
            method,
            stop,
            known,
            b,
            x,
            r,
            d,
            start,
            work,
            is_from_zero: false,
            has_moved: false,
            start_residual: f64::NAN,
            residual: f64::NAN,
            x_norm: 0.0,
            latest: Measure { residual: f64::NAN, optimality: f64::INFINITY },
            hidden_excess: None,
            start_criterion: None,
        }
    }

    /// Lets the method judge the present x, into `latest`.
    pub(super) fn measure(&mut self) -> Result<()> {
        self.latest = self.method.measure(&self.run, self.x, (self.r, self.residual), self.work)?;
        Ok(())
    }

    /// The sizes of the operator's rows and columns, found at the first call.
    pub(super) fn survey(&mut self) -> Result<&Survey<S>> {
        let survey = match self.known.survey.take() {
            Some(survey) => survey,
            None if self.method.needs().least_squares => {
                Survey::of_rows_and_columns(&self.run, self.method.damping(), self.stop.scrutiny)?
            }
            None => Survey::of_rows(&self.run, self.stop.scrutiny)?,
        };
        Ok(self.known.survey.insert(survey))
    }

    /// An estimate of the relative error in a solution: the method's own, or if one is insisted on, that from the
    /// preconditioned residual. It uses d and r.
    pub(super) fn error_estimate(&mut self) -> Result<Option<f64>> {
        let needs = self.method.needs();
        let is_insisted_on = self.stop.scrutiny == Scrutiny::Strict && !needs.least_squares && !needs.delegated;
        let error = match self.run.error_norm.get() {
            Some(error) => error,
            None if is_insisted_on => self.error_from_residual()?,
            None => return Ok(None),
        };
        let relative = if error == 0.0 { S::Scalar::EPS } else { error / self.x_norm + S::Scalar::EPS };
        Ok(relative.is_finite().then_some(relative))
    }

    /// ‖M⁻¹r‖ times an estimate of the condition number of M⁻¹A. Without a preconditioner, M is the multiple of the
    /// identity that stretches r as much as A does.
    fn error_from_residual(&mut self) -> Result<f64> {
        let run = &self.run;
        run.precondition_into(self.r, self.d);
        let mut step = run.real_between_passes(run.space().norm(self.d))?;
        if !run.is_preconditioned() && step > 0.0 {
            run.apply(self.d, self.r);
            step *= self.residual / run.real_between_passes(run.space().norm(self.r))?;
        }
        // The steps that each factor of e has taken are about the root of the condition number.
        let root = 1.0 + run.steps() as f64 / (self.start_residual / self.residual).ln().max(1.0);
        Ok(step * root * root)
    }

    /// The report of the solve so far, without a criterion.
    pub(super) fn report(&mut self) -> Report {
        let preconditioner = self.run.preconditioner.borrow();
        let mut report = Report::new(self.method.name())
            .with_preconditioner(preconditioner.name())
            .with_iterations(self.run.steps())
            .with_residual(self.residual, self.run.rhs_norm);
        if let Some(note) = preconditioner.note() {
            report = report.with_note(note);
        }
        self.method.annotate(report)
    }
}
