//! What all iterative solvers share: validation, scaling, stopping, monitors, the final residual and the report.
//!
//! A solve is a series of *passes*. Each hands the true residual r, scaled to about unit length, to a [`Method`],
//! which solves A d = r from d = 0 until its own estimate says that it is done. The driver then adds d to x and
//! recomputes the residual. One pass is the rule; a restart, a recovery from breakdown and the repair of a drifted
//! recurrence are all just another pass.

mod adjoint;
mod columns;
mod diagnosis;
mod method;
mod null_space;
mod passes;
mod projection;
mod retreat;
mod run;
mod scaling;
mod shell;
mod singular;
mod stop;
mod verdict;

pub use method::{Measure, Method, Needs, vectors};
pub use projection::Projection;
pub use run::Run;
pub use scaling::NOISE_LEVEL;
pub use singular::SINGULAR_ADVICE;
pub use stop::{Scrutiny, StopRule};

use crate::internal::{check_square, memory, required};
use crate::{Error, LinearOperator, Monitor, Preconditioner, Reason, Report, Result, Space};
use null_space::NullSpace;
use passes::{End, Known, Passes, Vectors};
use std::borrow::BorrowMut;

/// The settings and the vectors of an iterative solver.
pub struct Driver<S: Space> {
    /// The user's tolerances and limit.
    pub stop: StopRule,
    null_space: NullSpace<S>,
    known: Known<S>,
    known_of_adjoint: Known<S>,
    projection: Projection<S>,
    /// The residual, the correction, the start, and then the method's own vectors.
    vectors: Vec<S::Owned>,
    /// The dimensions and counts that `vectors` was made for.
    made_for: [usize; 4],
}

/// The parts of a solver that one solve borrows.
pub struct Parts<'a, S: Space> {
    /// The recurrence.
    pub method: &'a mut dyn Method<S>,
    /// A.
    pub operator: &'a dyn LinearOperator<S>,
    /// M⁻¹.
    pub preconditioner: &'a mut dyn Preconditioner<S>,
}

impl<S: Space> Parts<'_, S> {
    fn reborrow(&mut self) -> Parts<'_, S> {
        Parts { method: self.method, operator: self.operator, preconditioner: self.preconditioner }
    }
}

impl<S: Space> Default for Driver<S> {
    fn default() -> Self {
        Self {
            stop: StopRule::default(),
            null_space: NullSpace::new(Vec::new()),
            known: Known::default(),
            known_of_adjoint: Known::default(),
            projection: Projection::new(0),
            vectors: Vec::new(),
            made_for: [0; 4],
        }
    }
}

impl<S: Space> Driver<S> {
    /// Takes vectors that span the operator's null space.
    pub fn set_null_space(&mut self, vectors: Vec<S::Owned>) {
        self.null_space = NullSpace::new(vectors);
    }

    /// Drops what was found out about an operator that has changed.
    pub fn forget(&mut self) {
        self.known = Known::default();
        self.known_of_adjoint = Known::default();
        self.projection.forget_operator();
    }

    /// Starts later solves from the projection onto so many earlier solutions.
    pub fn keep_solutions(&mut self, count: usize) {
        self.projection = Projection::new(count);
    }

    /// Solves A x = b, and explains a failure.
    pub fn solve(
        &mut self,
        parts: Parts<'_, S>,
        b: &S::Vector,
        x: &mut S::Vector,
        monitor: &mut dyn Monitor,
    ) -> Result<Report> {
        let operator = parts.operator;
        self.projection.improve(operator, b, x);
        let report = self.solve_from(parts, self.stop, b, x, monitor)?;
        self.projection.keep(operator, x);
        Ok(report)
    }

    /// Solves from x as it is, by this rule.
    fn solve_from(
        &mut self,
        parts: Parts<'_, S>,
        stop: StopRule,
        b: &S::Vector,
        x: &mut S::Vector,
        monitor: &mut dyn Monitor,
    ) -> Result<Report> {
        self.drive(parts, stop, b, x, monitor, |passes, end| {
            if let End::Solved(criterion) = end {
                let report = passes.report().with_criterion(criterion);
                return match passes.error_estimate() {
                    Ok(Some(estimate)) => Ok(report.with_error_estimate(estimate)),
                    Ok(None) => Ok(report),
                    Err(error) => Err(error.with_report(report.unmet())),
                };
            }
            let retreat = passes.retreat_after(&end);
            let error = diagnosis::explain(passes, end);
            passes.retreat(retreat);
            Err(error.with_report(passes.report()))
        })
    }

    /// z ≈ A⁻¹r from a zero start. Falling short is no error, and costs no diagnosis.
    pub fn approximate(&mut self, parts: Parts<'_, S>, r: &S::Vector, z: &mut S::Vector) -> Result<()> {
        let domain = parts.operator.domain();
        if domain.check(z).is_ok() {
            domain.scale(num_traits::zero(), z);
        }
        let stop = StopRule { scrutiny: Scrutiny::Plain, ..self.stop };
        self.drive(parts, stop, r, z, &mut (), |passes, end| match end {
            End::Solved(_) | End::Limit | End::Stalled { .. } => Ok(()),
            End::Failed(error) if crate::solver::falls_short(error.reason()) => Ok(()),
            failure => {
                let report = passes.report();
                Err(diagnosis::explain(passes, failure).with_report(report))
            }
        })
    }

    fn drive<R>(
        &mut self,
        mut parts: Parts<'_, S>,
        stop: StopRule,
        b: &S::Vector,
        x: &mut S::Vector,
        monitor: &mut dyn Monitor,
        finish: impl FnOnce(&mut Passes<'_, '_, S>, End) -> Result<R>,
    ) -> Result<R> {
        let domain = parts.operator.domain();
        domain.agree(self.prepare(&mut parts, b, x))?;
        self.null_space.orthonormalize(&domain)?;
        let [r, d, start, work @ ..] = &mut self.vectors[..] else { unreachable!("`prepare` makes at least three") };
        let (r, d, start) = (r.borrow_mut(), d.borrow_mut(), start.borrow_mut());
        if parts.method.needs().adjoint {
            // Asked before any step, so that a lack is an error whatever b is.
            domain.scale(num_traits::zero(), d);
            parts.operator.range().scale(num_traits::zero(), r);
            domain.agree(required("adjoint", parts.operator.try_adjoint(r, d)))?;
        }
        let limit = stop.limit(domain.dim());
        let run = Run::new(parts.operator, parts.preconditioner, monitor, &self.null_space, limit);
        let mut passes = Passes::new(run, parts.method, stop, &mut self.known, Vectors { b, x, r, d, start, work });
        let end = passes.solve()?;
        finish(&mut passes, end)
    }

    /// The checks and allocations that can fail on one process alone.
    fn prepare(&mut self, parts: &mut Parts<'_, S>, b: &S::Vector, x: &S::Vector) -> Result<()> {
        let (domain, range) = (parts.operator.domain(), parts.operator.range());
        let (rows, cols) = (range.dim(), domain.dim());
        self.stop.check()?;
        if !parts.method.needs().least_squares {
            check_square(parts.method.name(), (rows, cols))?;
        }
        let misfit = |name: &str, error: Error| {
            Error::new(error.reason(), format!("{name} does not fit the {rows} x {cols} operator: {}", error.message()))
        };
        range.check(b).map_err(|error| misfit("b", error))?;
        domain.check(x).map_err(|error| misfit("x", error))?;
        self.null_space.check(&domain).map_err(|error| misfit("the null space", error))?;
        if let Some(dim) = parts.preconditioner.dim().filter(|&dim| dim != cols) {
            let message = format!("the preconditioner has {dim} unknowns, and the operator {cols}");
            return Err(Error::new(Reason::WrongSize, message));
        }

        let (own, in_range) = parts.method.prepare(cols, self.stop.limit(cols))?;
        if self.vectors.is_empty() || self.made_for != [rows, cols, own, in_range] {
            self.vectors.clear();
            self.known = Known::default();
            let mut vectors = memory::with_capacity(own.saturating_add(in_range).saturating_add(3))?;
            vectors.push(range.zeros()?);
            vectors.push(domain.zeros()?);
            for k in 0..=own + in_range {
                vectors.push(if k <= own { domain.zeros()? } else { range.zeros()? });
            }
            (self.vectors, self.made_for) = (vectors, [rows, cols, own, in_range]);
        }
        Ok(())
    }
}
