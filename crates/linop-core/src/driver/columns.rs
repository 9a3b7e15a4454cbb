//! Several right-hand sides through each pass over the matrix.
//!
//! [`LANES`] columns are interleaved into one long vector, on which the method runs as it is: the global Krylov methods
//! of Jbilou, Messaoudi and Sadok (1999). That only moves the starts. Each column is then judged, and if need be
//! finished, by a solve of its own, and if the joint iteration fails it is as if it had not run.

use super::passes::End;
use super::{Driver, Method, Parts, Scrutiny, StopRule};
use crate::internal::lanes::{LANES, get_lane, set_lane};
use crate::{Column, LinearOperator, Preconditioner, Report, Result, Scalar, Space};
use num_traits::Zero;
use std::borrow::{Borrow, BorrowMut};

/// A step on interleaved columns costs about as much as this many on one.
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
    pub fn solve_columns(&mut self, mut parts: Parts<'_, S>, columns: &mut [Column<'_, S>]) -> Vec<Result<Report>> {
        let mut head_starts = vec![HeadStart::default(); columns.len()];
        // Whatever has failed there fails again below, where it is explained.
        let _ = self.iterate_jointly(&mut parts, columns, &mut head_starts);
        let limit = self.stop.limit(parts.operator.domain().dim());
        let finish = |((b, x), head_start): (&mut Column<'_, S>, HeadStart)| {
            let stop = StopRule { max_iter: Some(limit - head_start.steps), ..self.stop };
            match self.solve_from(parts.reborrow(), stop, b, x, &mut ()) {
                Ok(report) => Ok(head_start.added_to(report)),
                Err(error) => Err(match error.report().cloned() {
                    Some(report) => error.with_report(head_start.added_to(report)),
                    None => error,
                }),
            }
        };
        columns.iter_mut().zip(head_starts).map(finish).collect()
    }

    fn iterate_jointly(
        &mut self,
        parts: &mut Parts<'_, S>,
        columns: &mut [Column<'_, S>],
        head_starts: &mut [HeadStart],
    ) -> Option<()> {
        let needs = parts.method.needs();
        let is_plain = !(needs.adjoint || needs.least_squares || needs.delegated) && self.null_space.basis().is_empty();
        if columns.len() < FEWEST_COLUMNS || !is_plain || parts.preconditioner.is_variable() {
            return None;
        }
        let space = parts.operator.domain();
        if parts.preconditioner.dim().is_some_and(|dim| dim != space.dim()) {
            return None;
        }
        let operator = parts.operator.on_interleaved_columns()?;
        let members: Vec<_> = (0..columns.len()).filter_map(|k| self.member(&space, k, &columns[k])).collect();
        let limit = self.stop.limit(space.dim());
        let mut joint = Joint {
            driver: Driver::default(),
            b: operator.range().zeros().ok()?,
            x: operator.domain().zeros().ok()?,
            column: space.zeros().ok()?,
            operator: &*operator,
            space: space.clone(),
        };
        joint.driver.stop =
            StopRule { rtol: Some(0.0), atol: Some(self.aim()), max_iter: Some(limit), scrutiny: Scrutiny::Plain };
        let mut run = |preconditioner: &mut dyn Preconditioner<S>| {
            for group in members.chunks(LANES).filter(|group| group.len() >= FEWEST_COLUMNS) {
                let head_start = joint.solve(parts.method, preconditioner, group, columns)?;
                group.iter().for_each(|member| head_starts[member.column] = head_start);
            }
            Some(())
        };
        if parts.preconditioner.is_identity() {
            return run(&mut crate::Identity);
        }
        if let Some(widened) = parts.preconditioner.on_interleaved_columns() {
            return run(&mut *widened.ok()?);
        }
        let vectors = [space.zeros().ok()?, space.zeros().ok()?];
        run(&mut LaneByLane { preconditioner: &mut *parts.preconditioner, space, vectors })
    }

    /// The tolerance of every lane, at which a right-hand side has about the norm 1.
    fn aim(&self) -> f64 {
        self.stop.rtol::<S::Scalar>().max(S::Scalar::EPS)
    }

    /// `None` for a column that is faulty, zero or in extreme units.
    fn member(&self, space: &S, column: usize, (b, x): &Column<'_, S>) -> Option<Member> {
        space.check(b).and(space.check(x)).ok()?;
        let [rhs_norm, start_norm] = space.reduce([space.norm(b), space.norm(x)]).ok()?.map(Scalar::re);
        let factor = self.aim() / self.stop.tolerance::<S::Scalar>(rhs_norm);
        let range = S::Scalar::TINY.sqrt()..1.0 / S::Scalar::TINY.sqrt();
        (range.contains(&rhs_norm) && range.contains(&factor) && start_norm < range.end)
            .then_some(Member { column, factor })
    }
}

impl HeadStart {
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
        let (space, column) = (&self.space, self.column.borrow_mut());
        for (wide, is_rhs) in [(self.b.borrow_mut(), true), (self.x.borrow_mut(), false)] {
            self.operator.domain().scale(S::Scalar::zero(), wide);
            for (lane, member) in group.iter().enumerate() {
                let (b, x) = &columns[member.column];
                space.axpby(Scalar::lift(member.factor), if is_rhs { b } else { x }, S::Scalar::zero(), column);
                edit_both(space, column, wide, |column, wide| set_lane(lane, column, wide)).ok()?;
            }
        }
        let parts = Parts { method, operator: self.operator, preconditioner };
        let (stop, b, x) = (self.driver.stop, self.b.borrow(), self.x.borrow_mut());
        let outcome = self.driver.drive(parts, stop, b, x, &mut (), |passes, end| {
            let head_start = HeadStart { steps: passes.run.steps(), error_estimate: passes.error_estimate()? };
            Ok(matches!(end, End::Solved(_)).then_some(head_start))
        });
        let head_start = outcome.ok()??;
        for (lane, member) in group.iter().enumerate() {
            edit_both(space, column, x, |column, wide| get_lane(lane, wide, column)).ok()?;
            space.axpby(Scalar::lift(1.0 / member.factor), column, S::Scalar::zero(), columns[member.column].1);
        }
        Some(head_start)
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
