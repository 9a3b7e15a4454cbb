//! Choosing pivots in a front, and eliminating them one by one.
//!
//! A pivot must lie in a fully summed row and column, and reach a threshold times the largest entry of its whole
//! column. A column without one is delayed: it joins the parent's front, where more rows are fully summed. At a root
//! all are, so only a singular matrix runs out of pivots.

use super::pair::Pair;
use super::panel::Panel;
use crate::bridge::Field;
use crate::checked::{is_pivot, not_definite, singular, size};
use crate::sparse::kind::{Kind, overflow};
use linop_core::internal::kernels::simd;
use linop_core::{Error, Result};
use std::ops::Range;

/// LU keeps a diagonal pivot that reaches this share of the best candidate, since a swap of rows is slow and tends
/// to cause delays later.
const KEEP_DIAGONAL: f64 = 0.5;

impl<T: Field> Panel<'_, T> {
    /// Eliminates what it can of a range of up-to-date columns, keeps the rest so, and returns where the rest begins.
    pub(super) fn eliminate(&mut self, Range { start, end }: Range<usize>) -> Result<usize> {
        simd(
            #[inline(always)]
            || {
                let (mut done, mut candidate, mut failures) = (start, start, 0);
                while failures < end - done {
                    if !(done..end).contains(&candidate) {
                        candidate = done;
                    }
                    let pivots = match self.kind {
                        Kind::Lu => self.try_general(done..end, candidate)?,
                        Kind::Ldlt => self.try_symmetric(done..end, candidate)?,
                        _ => self.try_definite(done..end)?,
                    };
                    failures = if pivots == 0 { failures + 1 } else { 0 };
                    (done, candidate) = (done + pivots, candidate + 1);
                }
                Ok(done)
            },
        )
    }

    #[inline(always)]
    fn try_definite(&mut self, Range { start: j, end }: Range<usize>) -> Result<usize> {
        let pivot = self.at(j, j).re();
        if !(pivot >= self.job.least_column && is_pivot(self.at(j, j))) {
            return Err(not_definite(self.name(j)));
        }
        let inverse = T::lift(1.0 / pivot.sqrt());
        self.scale(j, inverse);
        self.l[j + j * self.m] = inverse;
        for c in j + 1..end {
            self.subtract(c, c, j, self.at(c, j).conjugate());
        }
        Ok(1)
    }

    #[inline(always)]
    fn try_general(&mut self, Range { start: j, end }: Range<usize>, c: usize) -> Result<usize> {
        let column = &self.l[c * self.m..][..self.m];
        let best = largest(&column[j..self.k]);
        let most = best.max(largest(&column[self.k..]));
        let least = (self.job.threshold * most).max(T::TINY);
        let keep = size(column[c]) >= least.max(KEEP_DIAGONAL * best);
        let row = if keep { Some(c) } else { (j..self.k).find(|&i| size(column[i]) == best) };
        let row = row.filter(|&i| best >= least && is_pivot(column[i]));
        self.watch(c, most)?;
        let Some(row) = row else { return Ok(0) };
        self.swap_rows(c, row);
        self.swap(j, c);
        self.scale(j, T::one().over(self.at(j, j)));
        for c in j + 1..end {
            self.subtract(j + 1, c, j, self.at(j, c));
        }
        Ok(1)
    }

    /// The tests of Duff and Reid, which bound the entries of L by the reciprocal of the threshold.
    #[inline(always)]
    fn try_symmetric(&mut self, Range { start: j, end }: Range<usize>, c: usize) -> Result<usize> {
        let (m, threshold, symmetry) = (self.m, self.job.threshold, self.job.symmetry);
        let (diagonal, most) = (symmetry.diagonal(self.at(c, c)), self.off_diagonal(j, c, c));
        self.watch(c, most.max(size(diagonal)))?;
        if size(diagonal) >= threshold * most && is_pivot(diagonal) {
            self.swap(j, c);
            let inverse = T::one().over(diagonal);
            for c in j + 1..end {
                self.subtract(c, c, j, self.mirrored(c, j) * inverse);
            }
            self.scale(j, inverse);
            (self.d[j], self.l[j + j * m]) = ([diagonal, T::zero()], T::one());
            return Ok(1);
        }

        let coupling = |i: usize| self.at(i.max(c), i.min(c));
        let others = (j..end).filter(|&i| i != c && is_pivot(coupling(i)));
        let Some(partner) = others.max_by(|&p, &q| size(coupling(p)).total_cmp(&size(coupling(q)))) else {
            return Ok(0);
        };
        let (p, q) = (c.min(partner), c.max(partner));
        let (a, b, z) = (symmetry.diagonal(self.at(p, p)), self.at(q, p), symmetry.diagonal(self.at(q, q)));
        let pair = Pair::new(a, b, z, symmetry);
        let inverse @ [first, mixed, second] = pair.inverse();
        let (beside_p, beside_q) = (self.off_diagonal(j, p, q), self.off_diagonal(j, q, p));
        let stable = pair.is_well_determined()
            && inverse.iter().all(|entry| entry.is_finite())
            && threshold * (size(first) * beside_p + size(mixed) * beside_q) <= 1.0
            && threshold * (size(mixed) * beside_p + size(second) * beside_q) <= 1.0;
        if !stable {
            return Ok(0);
        }
        self.swap(j, p);
        self.swap(j + 1, q);
        let multipliers = |x: T, y: T| (x * first + y * mixed, x * symmetry.mirror(mixed) + y * second);
        for c in j + 2..end {
            let (x, y) = multipliers(self.at(c, j), self.at(c, j + 1));
            self.subtract(c, c, j, symmetry.mirror(x));
            self.subtract(c, c, j + 1, symmetry.mirror(y));
        }
        let (xs, ys) = self.l[j * m..(j + 2) * m].split_at_mut(m);
        xs[j + 2..].iter_mut().zip(&mut ys[j + 2..]).for_each(|(x, y)| (*x, *y) = multipliers(*x, *y));
        (xs[j], xs[j + 1], ys[j + 1]) = (T::one(), T::zero(), T::one());
        (self.d[j], self.d[j + 1]) = ([a, b], [z, T::zero()]);
        Ok(2)
    }

    /// The largest entry of the symmetric column `c`, from row `first` on, outside the rows `c` and `skipped`.
    #[inline(always)]
    fn off_diagonal(&self, first: usize, c: usize, skipped: usize) -> f64 {
        let before = (first..c).filter(|&i| i != skipped).map(|i| size(self.at(c, i))).fold(0.0, f64::max);
        let (column, gap) = (&self.l[c * self.m..][..self.m], skipped.max(c));
        before.max(largest(&column[(c + 1).min(gap)..gap])).max(largest(&column[gap + 1..]))
    }

    /// Takes note of the largest entry of a column. No later front can mend one that is zero or has overflowed.
    #[inline(always)]
    fn watch(&mut self, c: usize, most: f64) -> Result<()> {
        *self.growth = self.growth.max(most);
        if most >= self.job.least_column && most.is_finite() { Ok(()) } else { Err(self.failure(c)) }
    }

    /// The error for a column that can have no pivot.
    #[cold]
    pub(super) fn failure(&self, c: usize) -> Error {
        let first = if self.kind == Kind::Lu { 0 } else { c };
        let name = self.name(c);
        if self.growth.is_finite() && self.l[c * self.m..][first..self.m].iter().all(|entry| entry.is_finite()) {
            return singular(name);
        }
        overflow(name)
    }

    /// The caller's number for a column.
    fn name(&self, c: usize) -> usize {
        let names = if self.kind == Kind::Lu { &self.columns } else { &self.rows };
        self.job.plan.tree.permutation.narrow_order()[names[c] as usize] as usize
    }
}

/// The largest size, in independent lanes so that it vectorises.
#[inline(always)]
fn largest<T: Field>(x: &[T]) -> f64 {
    const LANES: usize = 8;
    let larger = |a: f64, b: f64| if b > a { b } else { a };
    let (chunks, tail) = x.as_chunks::<LANES>();
    let mut lanes = [0.0; LANES];
    for chunk in chunks {
        for lane in 0..LANES {
            lanes[lane] = larger(lanes[lane], size(chunk[lane]));
        }
    }
    tail.iter().map(|&x| size(x)).fold(lanes.into_iter().fold(0.0, larger), larger)
}
