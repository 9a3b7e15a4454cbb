//! One panel of right-hand sides, solved, checked and refined together.
//!
//! It takes only square systems in units that are far from the ends of the range, where scaling loses nothing that
//! matters. A column that it cannot prove is left as it was.

use super::refine::{Quality, Standard, ratio};
use super::scaling::larger;
use super::{System, Work, room, size, times};
use crate::sparse::lanes::{PANEL, TILE};
use linop_core::internal::kernels::{self, simd};
use linop_core::internal::parallel::{Shared, Split};
use linop_core::internal::{power_of_two, random_sign};
use linop_core::{Column, Criterion, Host, Result, Scalar};
use std::array::from_fn;
use std::ops::Range;

/// Factors that gain less than a digit a step need what only the solve of one column has.
const SLOW: f64 = 0.1;

type Row<T> = [T; PANEL];

/// The work of a system on right-hand sides that are stored by rows.
pub(crate) trait Panels<T: Scalar>: Sync {
    /// As [`Factor::solve_panel`](super::Factor::solve_panel).
    fn solve_panel(&self, x: &mut [Row<T>], work: &mut Work<T>) -> Result<()>;

    /// As [`Stored::subtract_panel`](super::Stored::subtract_panel).
    fn subtract_panel(&self, first: usize, x: &[Row<T>], r: &mut [Row<T>], bound: &mut [Row<f64>]);
}

/// Whether a product of three such sizes is well within the range.
pub(super) fn is_moderate<T: Scalar>(size: f64) -> bool {
    let least = T::TINY.sqrt().sqrt();
    (least..1.0 / least).contains(&size)
}

/// A column that has passed.
#[derive(Clone, Copy)]
pub(super) struct Outcome {
    pub criterion: Criterion,
    pub quality: Quality,
    pub steps: usize,
    pub rhs_norm: f64,
    pub error_estimate: Option<f64>,
}

/// What one thread needs.
#[derive(Default)]
pub(super) struct Scratch<T: Scalar> {
    b: Vec<T>,
    x: Vec<T>,
    r: Vec<T>,
    work: Work<T>,
}

/// A column that takes part.
#[derive(Clone, Copy)]
struct Member {
    lane: usize,
    rhs_norm: f64,
    /// The power of two that it is divided by.
    unit: f64,
}

/// Maxima and sums over the rows, for each lane. The unscaled ones are in the user's units, over the lane's unit.
#[derive(Clone, Copy, Default)]
struct Tally {
    residual: Row<f64>,
    bound: Row<f64>,
    x: Row<f64>,
    unscaled_residual: Row<f64>,
    unscaled_bound: Row<f64>,
    unscaled_x: Row<f64>,
    /// Of the unscaled residual. Unlike a maximum, it keeps a NaN.
    squares: Row<f64>,
}

impl Tally {
    #[inline(always)]
    fn add<T: Scalar>(&mut self, (r, bound, weight): (&Row<T>, &Row<f64>, f64), (x, unit): (&Row<T>, f64)) {
        for lane in 0..PANEL {
            self.residual[lane] = larger(self.residual[lane], size(r[lane]));
            self.bound[lane] = larger(self.bound[lane], bound[lane]);
            self.x[lane] = larger(self.x[lane], size(x[lane]));
            self.unscaled_residual[lane] = larger(self.unscaled_residual[lane], size(r[lane]) * weight);
            self.unscaled_bound[lane] = larger(self.unscaled_bound[lane], bound[lane] * weight);
            self.unscaled_x[lane] = larger(self.unscaled_x[lane], size(x[lane]) * unit);
            self.squares[lane] += square(r[lane], weight);
        }
    }

    fn join(self, other: Self) -> Self {
        let most = |a: Row<f64>, b: Row<f64>| from_fn(|lane| larger(a[lane], b[lane]));
        Self {
            residual: most(self.residual, other.residual),
            bound: most(self.bound, other.bound),
            x: most(self.x, other.x),
            unscaled_residual: most(self.unscaled_residual, other.unscaled_residual),
            unscaled_bound: most(self.unscaled_bound, other.unscaled_bound),
            unscaled_x: most(self.unscaled_x, other.unscaled_x),
            squares: from_fn(|lane| self.squares[lane] + other.squares[lane]),
        }
    }
}

/// |weight × value|².
#[inline(always)]
fn square<T: Scalar>(value: T, weight: f64) -> f64 {
    let (re, im) = (value.re() * weight, value.im() * weight);
    if T::IS_COMPLEX { re * re + im * im } else { re * re }
}

pub(super) struct PanelSolver<'a, T: Scalar> {
    pub system: &'a dyn System<T>,
    pub panels: &'a dyn Panels<T>,
    pub standard: Standard,
    pub condition: f64,
}

impl<T: Scalar> PanelSolver<'_, T> {
    /// Writes the x and the outcome of each column that passes.
    pub fn solve(
        &self,
        columns: &mut [Column<'_, Host<T>>],
        outcomes: &mut [Option<Outcome>],
        Scratch { b, x, r, work }: &mut Scratch<T>,
    ) -> Result<()> {
        let len = PANEL * self.system.shape().0;
        let b = room(b, len)?.as_chunks_mut().0;
        let x = room(x, len)?.as_chunks_mut().0;
        let r = room(r, len)?.as_chunks_mut().0;
        let members: Vec<_> = (0..columns.len()).filter_map(|lane| self.member(lane, &columns[lane])).collect();
        self.enter(columns, &members, b, x);
        self.panels.solve_panel(x, work)?;

        let mut tally = self.measure(b, x, r, 0.0);
        let mut before = [f64::INFINITY; PANEL];
        let mut steps = 0;
        loop {
            let is_gaining = |member: &Member| {
                let quality = self.quality(&tally, member);
                let is_done = self.standard.criterion::<T>(&quality, member.rhs_norm, false).is_some();
                !is_done && quality.error < SLOW * std::mem::replace(&mut before[member.lane], quality.error)
            };
            if members.iter().map(is_gaining).filter(|&is_gaining| is_gaining).count() == 0 {
                break;
            }
            let units = self.solve_small(r, &tally.residual, work)?;
            self.split().for_each_mut(x, |at, x| {
                for (x, d) in x.iter_mut().zip(&r[at]) {
                    (0..PANEL).for_each(|lane| x[lane] += times(d[lane], units[lane], 1.0));
                }
            });
            tally = self.measure(b, x, r, 0.0);
            steps += 1;
        }

        let longest = self.system.scaling().cols.iter().fold(0.0, |most, &c| larger(most, c));
        let mut passed = Vec::new();
        for &member @ Member { lane, rhs_norm, .. } in &members {
            let quality = self.quality(&tally, &member);
            if let Some(criterion) = self.standard.criterion::<T>(&quality, rhs_norm, false) {
                let change_of_units = tally.x[lane] * longest / tally.unscaled_x[lane];
                let error_estimate = quality.negligible_error::<T>(self.condition, change_of_units);
                outcomes[lane] = Some(Outcome { criterion, quality, steps, rhs_norm, error_estimate });
                passed.push(member);
            }
        }
        self.leave(x, &passed, columns);
        // Who has asked for a residual is spared another solve.
        if !self.standard.stop.has_tolerance() && outcomes.iter().flatten().any(|o| o.error_estimate.is_none()) {
            let estimates = self.estimate_errors(b, x, r, work)?;
            for (outcome, estimate) in outcomes.iter_mut().zip(estimates) {
                if let Some(outcome) = outcome {
                    outcome.error_estimate = outcome.error_estimate.or(estimate.is_finite().then_some(estimate));
                }
            }
        }
        Ok(())
    }

    fn split(&self) -> Split {
        Split::new(self.system.shape().0, 2 * size_of::<Row<T>>()).aligned(TILE)
    }

    /// `None` for a column that is faulty, zero or in extreme units.
    fn member(&self, lane: usize, (b, x): &Column<'_, Host<T>>) -> Option<Member> {
        let weights = &self.system.scaling().rows;
        if b.len() != weights.len() || x.len() != weights.len() {
            return None;
        }
        let rhs_norm = kernels::norm(b);
        let unit = power_of_two::<f64>(super::stored::reduce(b, weights, |b, w| size(b) * w, larger));
        (rhs_norm.is_normal() && is_moderate::<T>(unit)).then_some(Member { lane, rhs_norm, unit })
    }

    /// Writes the equilibrated right-hand sides to both b and x. A lane that has no member gets zeros.
    fn enter(&self, columns: &[Column<'_, Host<T>>], members: &[Member], b: &mut [Row<T>], x: &mut [Row<T>]) {
        let weights = &self.system.scaling().rows;
        super::for_each_pair(self.split(), b, x, |at, b, x| {
            for ((start, b), x) in at.step_by(TILE).zip(b.chunks_mut(TILE)).zip(x.chunks_mut(TILE)) {
                if members.len() < PANEL {
                    b.fill([T::zero(); PANEL]);
                }
                for &Member { lane, unit, .. } in members {
                    let inverse = 1.0 / unit;
                    for ((row, &value), &weight) in b.iter_mut().zip(&columns[lane].0[start..]).zip(&weights[start..]) {
                        row[lane % PANEL] = times(value, inverse, weight);
                    }
                }
                x.copy_from_slice(b);
            }
        });
    }

    /// Writes the members' solutions, in the user's units.
    fn leave(&self, x: &[Row<T>], members: &[Member], columns: &mut [Column<'_, Host<T>>]) {
        let weights = &self.system.scaling().cols;
        let targets: Vec<_> = columns.iter_mut().map(|(_, x)| Shared::new(x)).collect();
        self.split().for_each(|at| {
            for tile in tiles(at) {
                for &Member { lane, unit, .. } in members {
                    // SAFETY: the tiles are disjoint, and each is visited once for each column.
                    let target = unsafe { targets[lane].slice(tile.clone()) };
                    for ((target, row), &weight) in target.iter_mut().zip(&x[tile.clone()]).zip(&weights[tile.clone()])
                    {
                        *target = times(row[lane % PANEL], weight, unit);
                    }
                }
            }
        });
    }

    /// Writes r = b − A x, with `noise` times a sample of its terms added, and tallies it.
    fn measure(&self, b: &[Row<T>], x: &[Row<T>], r: &mut [Row<T>], noise: f64) -> Tally {
        let scaling = self.system.scaling();
        let r = Shared::new(r);
        let part = |at: Range<usize>| {
            let mut tally = Tally::default();
            let mut bound = [[0.0; PANEL]; TILE];
            for tile in tiles(at) {
                // SAFETY: the tiles are disjoint, and each is visited once.
                let (r, bound) = (unsafe { r.slice(tile.clone()) }, &mut bound[..tile.len()]);
                r.copy_from_slice(&b[tile.clone()]);
                self.panels.subtract_panel(tile.start, x, r, bound);
                if noise > 0.0 {
                    for ((i, r), bound) in tile.clone().zip(&mut *r).zip(&*bound) {
                        let factor = noise * random_sign(i);
                        (0..PANEL).for_each(|lane| r[lane] += T::lift(factor * bound[lane]));
                    }
                }
                tally = simd(
                    #[inline(always)]
                    || {
                        let mut tally = tally;
                        for ((i, r), bound) in tile.zip(&*r).zip(&*bound) {
                            tally.add((r, bound, 1.0 / scaling.rows[i]), (&x[i], scaling.cols[i]));
                        }
                        tally
                    },
                );
            }
            tally
        };
        self.split().map(part).into_iter().fold(Tally::default(), Tally::join)
    }

    fn quality(&self, tally: &Tally, &Member { lane, unit, .. }: &Member) -> Quality {
        let mut quality = Quality::unknown(tally.squares[lane].sqrt() * unit);
        if quality.residual.is_finite() && is_moderate::<T>(tally.x[lane]) && tally.bound[lane].is_finite() {
            let scaled = (tally.residual[lane], tally.bound[lane]);
            let unscaled = (tally.unscaled_residual[lane], tally.unscaled_bound[lane]);
            quality.set_errors(scaled, unscaled, self.system.scaling().largest * tally.unscaled_x[lane]);
        }
        quality
    }

    /// Solves for residuals of these sizes, brought near 1 so that factors in single precision can hold them. Returns
    /// what each solution must be multiplied by.
    fn solve_small(&self, r: &mut [Row<T>], sizes: &Row<f64>, work: &mut Work<T>) -> Result<Row<f64>> {
        let units = sizes.map(power_of_two::<T>);
        let inverses = units.map(f64::recip);
        self.split().for_each_mut(r, |_, r| {
            r.iter_mut().for_each(|r| *r = from_fn(|lane| times(r[lane], inverses[lane], 1.0)));
        });
        self.panels.solve_panel(r, work).map(|()| units)
    }

    /// The relative change that a step would make, if the residual also held a sample of the rounding errors.
    fn estimate_errors(&self, b: &[Row<T>], x: &[Row<T>], r: &mut [Row<T>], work: &mut Work<T>) -> Result<Row<f64>> {
        let sizes = self.measure(b, x, r, T::EPS).residual;
        let units = self.solve_small(r, &sizes, work)?;
        let norms = |v: &[Row<T>]| {
            let add = |sums: Row<f64>, (row, &c): (&Row<T>, &f64)| from_fn(|lane| sums[lane] + square(row[lane], c));
            v.iter().zip(&self.system.scaling().cols).fold([0.0; PANEL], add).map(f64::sqrt)
        };
        let (changes, lengths) = (norms(r), norms(x));
        Ok(from_fn(|lane| units[lane] * ratio(changes[lane], lengths[lane]) + T::EPS))
    }
}

fn tiles(at: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    at.clone().step_by(TILE).map(move |start| start..at.end.min(start + TILE))
}
