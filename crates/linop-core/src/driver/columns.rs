//! Several right-hand sides through each pass over the matrix.
//!
//! [`LANES`] columns are interleaved into one long vector, on which the method runs as it is: the global Krylov methods
//! of Jbilou, Messaoudi and Sadok (1999). That only moves the starts. Each column is then judged, and if need be
//! finished, by a solve of its own, and if the joint iteration fails it is as if it had not run.

use super::method::Method;
use super::passes;
use super::solve::{Driver, Parts};
use super::state::End;
use super::stop::{Scrutiny, StopRule};
use crate::internal::lanes::{LANES, get_lane, set_lane};
use crate::{Column, LinearOperator, Preconditioner, Report, Result, Scalar, Space};
use num_traits::Zero;
use std::borrow::{Borrow, BorrowMut};

/// Fewer columns than this are solved one by one: a step on interleaved ones costs about as much as this many.
const FEWEST_COLUMNS: usize = 3;

/// What the joint iteration has done for a column.
#[derive(Clone, Copy, Default)]
struct HeadStart {
    steps: usize,
    error_estimate: Option<f64>,
}

/// A column that takes part, and the factor that gives it the tolerance of the others.
#[derive(Clone, Copy)]
struct Member {
    column: usize,
    factor: f64,
}

impl<S: Space> Driver<S> {
    /// Solves for each column, and explains each failure.
    #[inline(never)]
    pub fn solve_columns(&mut self, mut parts: Parts<'_, S>, columns: &mut [Column<'_, S>]) -> Vec<Result<Report>> {
        let mut head_starts = vec![HeadStart::default(); columns.len()];
        if columns.len() >= FEWEST_COLUMNS && self.can_iterate_jointly(&parts) {
            // Whatever has failed there fails again below, where it is explained.
            let _ = self.iterate_jointly(&mut parts, columns, &mut head_starts);
        }
        let limit = self.stop.limit(parts.operator.domain().dim());
        let mut outcomes = Vec::with_capacity(columns.len());
        for ((b, x), head_start) in columns.iter_mut().zip(head_starts) {
            let stop = StopRule { max_iter: Some(limit - head_start.steps), ..self.stop };
            let outcome = self.solve_from(parts.reborrow(), stop, b, x, &mut ());
            outcomes.push(head_start.added_to_outcome(outcome));
        }
        outcomes
    }

    /// Whether the method needs only products with A and with a fixed M⁻¹ that fits it.
    fn can_iterate_jointly(&self, parts: &Parts<'_, S>) -> bool {
        let needs = parts.method.needs();
        let needs_more = needs.adjoint || needs.least_squares || needs.delegated || !self.null_space.basis().is_empty();
        let fits = parts.preconditioner.dim().is_none_or(|dim| dim == parts.operator.domain().dim());
        !needs_more && fits && !parts.preconditioner.is_variable()
    }

    /// Moves the starts of the columns, a group at a time. It ends with `None` at the first thing that fails.
    fn iterate_jointly(
        &mut self,
        parts: &mut Parts<'_, S>,
        columns: &mut [Column<'_, S>],
        head_starts: &mut [HeadStart],
    ) -> Option<()> {
        let space = parts.operator.domain();
        let operator = parts.operator.on_interleaved_columns()?;
        let members: Vec<_> = (0..columns.len()).filter_map(|k| self.member(&space, k, &columns[k])).collect();
        let mut joint = Joint {
            driver: Driver::default(),
            b: operator.range().zeros().ok()?,
            x: operator.domain().zeros().ok()?,
            column: space.zeros().ok()?,
            operator: &*operator,
            space: space.clone(),
        };
        joint.driver.stop = StopRule {
            rtol: Some(0.0),
            atol: Some(self.lane_tolerance()),
            max_iter: Some(self.stop.limit(space.dim())),
            scrutiny: Scrutiny::Plain,
        };
        let mut solve_groups = |preconditioner: &mut dyn Preconditioner<S>| {
            for group in members.chunks(LANES).filter(|group| group.len() >= FEWEST_COLUMNS) {
                let head_start = joint.solve(parts.method, preconditioner, group, columns)?;
                for member in group {
                    head_starts[member.column] = head_start;
                }
            }
            Some(())
        };
        if parts.preconditioner.is_identity() {
            return solve_groups(&mut crate::Identity);
        }
        if let Some(interleaved) = parts.preconditioner.on_interleaved_columns() {
            return solve_groups(&mut *interleaved.ok()?);
        }
        let vectors = [space.zeros().ok()?, space.zeros().ok()?];
        solve_groups(&mut LaneByLane { preconditioner: &mut *parts.preconditioner, space, vectors })
    }

    /// The tolerance of every lane, at which a right-hand side has about the norm 1.
    fn lane_tolerance(&self) -> f64 {
        self.stop.rtol::<S::Scalar>().max(S::Scalar::EPS)
    }

    /// `None` for a column that is faulty, zero or in extreme units.
    fn member(&self, space: &S, column: usize, (b, x): &Column<'_, S>) -> Option<Member> {
        space.check(b).and(space.check(x)).ok()?;
        let [rhs_norm, start_norm] = space.reduce([space.norm(b), space.norm(x)]).ok()?.map(Scalar::re);
        let factor = self.lane_tolerance() / self.stop.tolerance::<S::Scalar>(rhs_norm);
        // The product of two numbers in this range neither overflows nor vanishes.
        let safe = S::Scalar::TINY.sqrt()..1.0 / S::Scalar::TINY.sqrt();
        let is_safe = safe.contains(&rhs_norm) && safe.contains(&factor) && start_norm < safe.end;
        is_safe.then_some(Member { column, factor })
    }
}

impl HeadStart {
    fn added_to_outcome(self, outcome: Result<Report>) -> Result<Report> {
        match outcome {
            Ok(report) => Ok(self.added_to(report)),
            Err(error) => match error.report().cloned() {
                Some(report) => Err(error.with_report(self.added_to(report))),
                None => Err(error),
            },
        }
    }

    fn added_to(self, report: Report) -> Report {
        let steps = self.steps + report.iterations();
        match self.error_estimate {
            Some(estimate) if report.iterations() == 0 => report.with_iterations(steps).with_error_estimate(estimate),
            _ => report.with_iterations(steps),
        }
    }
}

/// The system of interleaved columns.
struct Joint<'a, S: Space> {
    driver: Driver<S>,
    operator: &'a dyn LinearOperator<S>,
    b: S::Owned,
    x: S::Owned,
    /// The space of one column, and a vector in it.
    space: S,
    column: S::Owned,
}

impl<S: Space> Joint<'_, S> {
    /// Moves the x of each member, if all of them reach their tolerances.
    fn solve(
        &mut self,
        method: &mut dyn Method<S>,
        preconditioner: &mut dyn Preconditioner<S>,
        group: &[Member],
        columns: &mut [Column<'_, S>],
    ) -> Option<HeadStart> {
        self.interleave(group, columns).ok()?;
        let head_start = self.iterate(method, preconditioner)?;
        self.write_back(group, columns).ok()?;
        Some(head_start)
    }

    /// Fills a lane of b and of x with each member's scaled vectors, and any other lane with zeros.
    fn interleave(&mut self, group: &[Member], columns: &[Column<'_, S>]) -> Result<()> {
        let wide_space = self.operator.domain();
        wide_space.scale(S::Scalar::zero(), self.b.borrow_mut());
        wide_space.scale(S::Scalar::zero(), self.x.borrow_mut());
        let scaled = self.column.borrow_mut();
        for (lane, member) in group.iter().enumerate() {
            let (b, x) = &columns[member.column];
            for (own, wide) in [(*b, self.b.borrow_mut()), (&**x, self.x.borrow_mut())] {
                self.space.axpby(Scalar::lift(member.factor), own, S::Scalar::zero(), scaled);
                edit_both(&self.space, scaled, wide, |scaled, wide| set_lane(lane, scaled, wide))?;
            }
        }
        Ok(())
    }

    /// Runs the method on the interleaved system. `None` unless it reaches the tolerance.
    fn iterate(&mut self, method: &mut dyn Method<S>, preconditioner: &mut dyn Preconditioner<S>) -> Option<HeadStart> {
        let parts = Parts { method, operator: self.operator, preconditioner };
        let stop = self.driver.stop;
        let no_monitor = &mut ();
        let mut state = self.driver.begin(parts, stop, self.b.borrow(), self.x.borrow_mut(), no_monitor).ok()?;
        let Ok(End::Solved(_)) = passes::run(&mut state) else { return None };
        Some(HeadStart { steps: state.run.steps(), error_estimate: state.error_estimate().ok()? })
    }

    /// Gives each member its lane of x, in its own units.
    fn write_back(&mut self, group: &[Member], columns: &mut [Column<'_, S>]) -> Result<()> {
        let scaled = self.column.borrow_mut();
        for (lane, member) in group.iter().enumerate() {
            edit_both(&self.space, scaled, self.x.borrow_mut(), |scaled, wide| get_lane(lane, wide, scaled))?;
            let (_, x) = &mut columns[member.column];
            self.space.axpby(Scalar::lift(1.0 / member.factor), scaled, S::Scalar::zero(), x);
        }
        Ok(())
    }
}

/// Lets `change` reach the elements of a column and of interleaved ones.
fn edit_both<S: Space>(
    space: &S,
    column: &mut S::Vector,
    wide: &mut S::Vector,
    change: impl Fn(&mut [S::Scalar], &mut [S::Scalar]),
) -> Result<()> {
    let elements = crate::internal::required("elements", space.elements().map(Ok))?;
    let mut inner = Ok(());
    elements.edit(column, &mut |column| inner = elements.edit(wide, &mut |wide| change(column, wide)))?;
    inner
}

/// A preconditioner for one column, applied to each of the interleaved ones.
struct LaneByLane<'a, S: Space> {
    preconditioner: &'a mut dyn Preconditioner<S>,
    space: S,
    vectors: [S::Owned; 2],
}

impl<S: Space> Preconditioner<S> for LaneByLane<'_, S> {
    fn apply(&mut self, r: &S::Vector, z: &mut S::Vector) -> Result<()> {
        let [own_r, own_z] = self.vectors.each_mut().map(BorrowMut::borrow_mut);
        S::copy(r, z);
        for lane in 0..LANES {
            edit_both(&self.space, own_r, z, |column, wide| get_lane(lane, wide, column))?;
            self.preconditioner.apply(own_r, own_z)?;
            edit_both(&self.space, own_z, z, |column, wide| set_lane(lane, column, wide))?;
        }
        Ok(())
    }
}
