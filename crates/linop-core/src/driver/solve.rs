//! A solve from its checks to its report, and what a solver keeps between solves.

use super::method::Method;
use super::null_space::NullSpace;
use super::projection::Projection;
use super::retreat::Retreat;
use super::run::Run;
use super::state::{End, Known, State, Vectors};
use super::stop::{Scrutiny, StopRule};
use super::{diagnosis, passes};
use crate::internal::{check_square, memory, required};
use crate::{Error, LinearOperator, Monitor, Preconditioner, Reason, Report, Result, Space};
use num_traits::Zero;
use std::borrow::BorrowMut;

/// The settings and the vectors of an iterative solver.
pub struct Driver<S: Space> {
    /// The user's tolerances and limit.
    pub stop: StopRule,
    pub(super) null_space: NullSpace<S>,
    pub(super) known: Known<S>,
    pub(super) known_of_adjoint: Known<S>,
    projection: Projection<S>,
    /// The residual, the correction, the start, and then the method's own vectors.
    vectors: Vec<S::Owned>,
    /// What `vectors` was made for, once it has been made.
    layout: Option<Layout>,
}

/// The shape of the operator, and how many work vectors the method wants in each of its spaces.
#[derive(Clone, Copy, PartialEq)]
struct Layout {
    rows: usize,
    cols: usize,
    in_domain: usize,
    in_range: usize,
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
    pub(super) fn reborrow(&mut self) -> Parts<'_, S> {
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
            layout: None,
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
    #[inline(never)]
    pub(super) fn solve_from(
        &mut self,
        mut parts: Parts<'_, S>,
        stop: StopRule,
        b: &S::Vector,
        x: &mut S::Vector,
        monitor: &mut dyn Monitor,
    ) -> Result<Report> {
        let mut state = self.begin(parts.reborrow(), stop, b, x, monitor)?;
        match passes::run(&mut state)? {
            End::Solved(criterion) => {
                let report = state.report().with_criterion(criterion);
                match state.error_estimate() {
                    Ok(Some(estimate)) => Ok(report.with_error_estimate(estimate)),
                    Ok(None) => Ok(report),
                    Err(error) => Err(error.with_report(report.unmet())),
                }
            }
            failure => {
                let retreat = Retreat::after(&state, &failure);
                let error = diagnosis::explain(&mut state, failure);
                retreat.apply(&mut state);
                Err(error.with_report(state.report()))
            }
        }
    }

    /// z ≈ A⁻¹r from a zero start. Falling short is no error, and costs no diagnosis.
    pub fn approximate(&mut self, mut parts: Parts<'_, S>, r: &S::Vector, z: &mut S::Vector) -> Result<()> {
        let domain = parts.operator.domain();
        if domain.check(z).is_ok() {
            domain.scale(Zero::zero(), z);
        }
        let stop = StopRule { scrutiny: Scrutiny::Plain, ..self.stop };
        let no_monitor = &mut ();
        let mut state = self.begin(parts.reborrow(), stop, r, z, no_monitor)?;
        match passes::run(&mut state)? {
            End::Solved(_) | End::Limit | End::Stalled { .. } => Ok(()),
            End::Failed(error) if error.reason().falls_short() => Ok(()),
            failure => {
                let report = state.report();
                Err(diagnosis::explain(&mut state, failure).with_report(report))
            }
        }
    }

    /// Checks the arguments on all processes, and lends the vectors to a new solve.
    pub(super) fn begin<'a>(
        &'a mut self,
        mut parts: Parts<'a, S>,
        stop: StopRule,
        b: &'a S::Vector,
        x: &'a mut S::Vector,
        monitor: &'a mut dyn Monitor,
    ) -> Result<State<'a, S>> {
        let domain = parts.operator.domain();
        domain.agree(self.prepare(&mut parts, b, x))?;
        self.null_space.orthonormalize(&domain)?;

        let [r, d, start, work @ ..] = &mut self.vectors[..] else { unreachable!("`prepare` makes at least three") };
        let vectors = Vectors { b, x, r: r.borrow_mut(), d: d.borrow_mut(), start: start.borrow_mut(), work };
        if parts.method.needs().adjoint {
            // Asked before any step, so that a lack is an error whatever b is.
            domain.scale(Zero::zero(), vectors.d);
            parts.operator.range().scale(Zero::zero(), vectors.r);
            domain.agree(required("adjoint", parts.operator.try_adjoint(vectors.r, vectors.d)))?;
        }
        let limit = stop.limit(domain.dim());
        let run = Run::new(parts.operator, parts.preconditioner, monitor, &self.null_space, limit);
        Ok(State::new(run, parts.method, stop, &mut self.known, vectors))
    }

    /// The checks and allocations that can fail on one process alone.
    fn prepare(&mut self, parts: &mut Parts<'_, S>, b: &S::Vector, x: &S::Vector) -> Result<()> {
        let domain = parts.operator.domain();
        let range = parts.operator.range();
        let (rows, cols) = (range.dim(), domain.dim());
        self.stop.check()?;
        if !parts.method.needs().least_squares {
            check_square(parts.method.name(), (rows, cols))?;
        }
        let does_not_fit = |name: &str, error: Error| {
            Error::new(error.reason(), format!("{name} does not fit the {rows} x {cols} operator: {}", error.message()))
        };
        range.check(b).map_err(|error| does_not_fit("b", error))?;
        domain.check(x).map_err(|error| does_not_fit("x", error))?;
        self.null_space.check(&domain).map_err(|error| does_not_fit("the null space", error))?;
        if let Some(dim) = parts.preconditioner.dim()
            && dim != cols
        {
            let message = format!("the preconditioner has {dim} unknowns, and the operator {cols}");
            return Err(Error::new(Reason::WrongSize, message));
        }

        let (in_domain, in_range) = parts.method.prepare(cols, self.stop.limit(cols))?;
        let layout = Layout { rows, cols, in_domain, in_range };
        if self.layout != Some(layout) {
            // The old vectors go first, so that both sets are never in memory together.
            self.layout = None;
            self.vectors.clear();
            self.known = Known::default();
            self.vectors = layout.allocate(&domain, &range)?;
            self.layout = Some(layout);
        }
        Ok(())
    }
}

impl Layout {
    /// The residual in the range, the correction and the start in the domain, and then the work vectors.
    fn allocate<S: Space>(self, domain: &S, range: &S) -> Result<Vec<S::Owned>> {
        let mut vectors = memory::with_capacity(self.in_domain.saturating_add(self.in_range).saturating_add(3))?;
        vectors.push(range.zeros()?);
        for _ in 0..2 + self.in_domain {
            vectors.push(domain.zeros()?);
        }
        for _ in 0..self.in_range {
            vectors.push(range.zeros()?);
        }
        Ok(vectors)
    }
}
