//! The interpolations of classical multigrid that reach past a point's own neighbours.

use super::aggregation::NONE;
use super::splitting::Splitting;
use crate::algebraic::strength::{Grid, Strength};
use linop_core::internal::{csr, memory};
use linop_core::{CsrMatrix, Result, Scalar};
use linop_sparse::internal::{Accumulator, Compressed};

/// Truncation: the most coarse points that a fine one takes its value from, and the least weight beside the largest.
const MOST: usize = 4;
const FRACTION: f64 = 0.1;
/// After aggressive coarsening no point is farther from a coarse one than this.
const PASSES: u8 = 4;

impl<T: Scalar> Grid<'_, T> {
    /// The entries of row i in its own component, with their strength.
    #[inline(always)]
    fn entries(&self, strength: &Strength<'_>, i: usize) -> impl Iterator<Item = (usize, T, bool)> + Clone {
        let (columns, values) = csr::row(self.a, i);
        let all = columns.iter().zip(values).zip(strength.flags(i)).map(|((&j, &value), &strong)| (j, value, strong));
        all.filter(move |&(j, ..)| self.is_alike(i, j))
    }

    /// −1/d for the diagonal d of row i with entries moved onto it, or for the plain one if those have cancelled it.
    fn divisor(&self, i: usize, lumped: T) -> T {
        let is_sound = lumped.re() / self.diagonal[i].re() > 0.01;
        -T::one().over(if is_sound { lumped } else { self.diagonal[i] })
    }
}

/// Extended+i interpolation (De Sterck, Falgout, Nolting and Yang): from the coarse points within two strong steps.
/// A strong fine neighbour is shared out among those and the point itself, by its own row.
pub(crate) fn extended<T: Scalar>(
    grid: &Grid<'_, T>,
    strength: &Strength<'_>,
    coarse: &Splitting,
) -> Result<CsrMatrix<T>> {
    let (shape, number) = ((strength.len(), coarse.points.len()), |j: usize| coarse.number[j] as usize);
    let is_coarse = |j: usize| coarse.number[j] != NONE;
    let rows = Compressed::build(shape, |i, row| {
        if is_coarse(i) {
            return row.add(number(i), T::one());
        }
        for k in strength.of(i) {
            if is_coarse(k) {
                row.add(number(k), T::zero());
            } else {
                strength.of(k).filter(|&j| is_coarse(j)).for_each(|j| row.add(number(j), T::zero()));
            }
        }
        let mut lumped = T::zero();
        for (k, value, strong) in grid.entries(strength, i) {
            if row.contains(number(k)) {
                row.add(number(k), value);
                continue;
            }
            let (columns, values) = if strong { csr::row(grid.a, k) } else { (&[][..], &[][..]) };
            let shares = || columns.iter().zip(values).filter(|(_, share)| grid.pull(k, **share) > 0.0);
            let total = shares()
                .filter(|(j, _)| **j == i || row.contains(number(**j)))
                .fold(T::zero(), |sum, (_, &share)| sum + share);
            if total.is_zero() {
                lumped += value;
                continue;
            }
            let factor = value.over(total);
            for (&j, &share) in shares() {
                if j == i {
                    lumped += factor * share;
                } else if row.contains(number(j)) {
                    row.add(number(j), factor * share);
                }
            }
        }
        row.scale(grid.divisor(i, lumped));
        row.truncate(MOST, FRACTION);
    });
    rows?.into_csr()
}

/// Multipass interpolation (Stüben), for aggressive coarsening: points next to a coarse one take their values from
/// it, the points next to those from them, and so on.
pub(crate) fn multipass<T: Scalar>(
    grid: &Grid<'_, T>,
    strength: &Strength<'_>,
    coarse: &Splitting,
) -> Result<CsrMatrix<T>> {
    let shape = (strength.len(), coarse.points.len());
    // The pass in which each point is reached, and the rows of each pass.
    let mut reached = memory::collect(coarse.number.iter().map(|&number| if number == NONE { u8::MAX } else { 0 }))?;
    let mut passes: Vec<Compressed<'_, T>> = Vec::new();
    let known = |passes: &[Compressed<'_, T>], pass: u8, j: usize, factor: T, row: &mut Accumulator<T>| match pass {
        0 => row.add(coarse.number[j] as usize, factor),
        _ => row.add_row(factor, passes[usize::from(pass) - 1].row(j)),
    };
    for pass in 1..=PASSES {
        let rows = Compressed::build(shape, |i, row| {
            if reached[i] < pass || !strength.of(i).any(|k| reached[k] < pass) {
                return;
            }
            // The neighbours that are known stand for all that pull the same way.
            let (mut lumped, mut all, mut used) = (T::zero(), T::zero(), T::zero());
            for (k, value, strong) in grid.entries(strength, i) {
                *(if grid.pull(i, value) > 0.0 { &mut all } else { &mut lumped }) += value;
                if strong && reached[k] < pass {
                    used += value;
                    known(&passes, reached[k], k, value, row);
                }
            }
            row.scale(all.over(used) * grid.divisor(i, lumped));
            row.truncate(MOST, FRACTION);
        })?;
        let mut is_done = true;
        for (i, reached) in reached.iter_mut().enumerate().filter(|(_, reached)| **reached == u8::MAX) {
            if rows.row(i).0.is_empty() { is_done &= strength.of(i).next().is_none() } else { *reached = pass }
        }
        passes.push(rows);
        if is_done {
            break;
        }
    }
    Compressed::build(shape, |i, row| {
        if reached[i] != u8::MAX {
            known(&passes, reached[i], i, T::one(), row)
        }
    })?
    .into_csr()
}
