//! One step of smoothed aggregation over the ranks.
//!
//! An aggregate lies within one rank. The smoothing of the interpolation and the Galerkin product reach across ranks,
//! so the coarse matrix is exactly Pᴴ A P.

use crate::slab::{self, Numbering};
use crate::{Distributed, Halo};
use linop_core::internal::{csr, memory};
use linop_core::{CsrMatrix, Result, Scalar, Space};
use linop_multigrid::internal::{Aggregates, Grid, NONE, Strength, galerkin};

/// An entry is strong if it is at least this fraction of the strongest in its row.
const THRESHOLD: f64 = 0.25;
/// The textbook's step in smoothing the interpolation, which is safe for a nonsymmetric matrix too.
const DAMPING: f64 = 4.0 / 3.0;
/// A level that keeps more than this fraction of the unknowns is not worth its cost.
const SLOWEST: f64 = 0.85;
/// A rank's share of a coarse matrix may have this many times the entries of the fine one, or `FREE_ENTRIES`. Past
/// that the interpolation is not smoothed, and then it cannot grow.
const GROWTH: usize = 2;
const FREE_ENTRIES: usize = 200_000;
/// With fewer rows than this, a rank's product takes less time than its messages, so it joins its neighbours.
const FEWEST_ROWS: usize = 1000;

/// The next level, and this rank's slabs of the interpolation from it and of its matrix.
pub(crate) struct Coarse<T> {
    pub(crate) space: Distributed<T>,
    pub(crate) p: CsrMatrix<T>,
    pub(crate) a: CsrMatrix<T>,
}

/// The same rows on fewer ranks: from rank 0 up, each takes those of the ranks above it until it has enough.
fn gathered<T: Scalar>(space: &Distributed<T>) -> Result<Distributed<T>> {
    let (mut lens, mut leader) = (vec![0; space.ranks()], 0);
    for rank in 0..space.ranks() {
        if lens[leader] >= FEWEST_ROWS && space.dim() - space.starts[rank] >= FEWEST_ROWS {
            leader = rank;
        }
        lens[leader] += space.rows_of(rank).len();
    }
    space.with_rows(lens[space.rank()])
}

pub(crate) fn coarsen<T: Scalar>(space: &Distributed<T>, rows: &CsrMatrix<T>, diagonal: &[T]) -> Result<Coarse<T>> {
    // The host's steps run on a square matrix of the own unknowns and the ghosts, whose rows are empty.
    let fine = space.agree(Numbering::new(space.rows(), &[rows.col_indices()]))?;
    let halo = Halo::new(space, &fine.ghosts)?;
    let outer = halo.fetch(|i| diagonal[i])?;
    let diagonal = (0..fine.len()).map(|i| fine.ghost(i).map_or_else(|| diagonal[i - fine.below], |k| outer[k]));
    let (a, diagonal) = space.agree((|| Ok((fine.stack(rows, None, &fine)?, memory::collect(diagonal)?)))())?;
    let grid = Grid { a: &a, diagonal: &diagonal, components: &[] };
    let strength = space.agree(grid.strength(THRESHOLD, true))?;
    let mut aggregates = space.agree(aggregate(&grid, &strength, &fine))?;

    let made = space.with_rows(aggregates.roots.len())?;
    if made.dim() as f64 > SLOWEST * space.dim() as f64 {
        let p = space.agree(slab::diagonal_block(rows, 0..0))?;
        return Ok(Coarse { space: space.with_rows(0)?, p, a: CsrMatrix::zeros(0, 0) });
    }
    let known = meet_ghosts(&mut aggregates, &made, &fine, &halo)?;

    let limit = (GROWTH * rows.nnz()).max(FREE_ENTRIES);
    let mut is_plain = false;
    loop {
        let local = if is_plain { aggregates.plain() } else { aggregates.smoothed(&grid, &strength, DAMPING) };
        let p = space.agree(local.and_then(|p| {
            slab::renumber(fine.inside().map(|i| csr::row(&p, i)), p.nnz(), made.dim(), |j| Some(known.global(j)))
        }))?;
        let outer = slab::fetch(space, &p, &fine.ghosts)?;
        let product = || {
            let coarse = Numbering::new(made.rows(), &[p.col_indices(), outer.col_indices()])?;
            let p = fine.stack(&p, Some(&outer), &coarse)?;
            let terms = galerkin(if is_plain { usize::MAX } else { limit }, &csr::adjoint(&p)?, &a, &p)?;
            let Some(terms) = terms else { return Ok(None) };
            let rows = (0..coarse.len()).map(|i| csr::row(&terms, i));
            let terms = slab::renumber(rows, terms.nnz(), made.dim(), |j| Some(coarse.global(j)))?;
            Ok(Some((terms, memory::collect((0..coarse.len()).map(|i| coarse.global(i)))?)))
        };
        let terms = space.agree(product())?;
        is_plain = space.team.any(terms.is_none());
        if let Some((terms, numbers)) = terms.filter(|_| !is_plain) {
            let space = gathered(&made)?;
            return Ok(Coarse { a: slab::sum(&space, &terms, &numbers)?, space, p });
        }
    }
}

/// Aggregates along the strong couplings within the rank. An unknown that has only others is one by itself.
fn aggregate<T: Scalar>(grid: &Grid<'_, T>, strength: &Strength<'_>, fine: &Numbering) -> Result<Aggregates> {
    let (inside, mut strong) = (fine.inside(), memory::with_capacity(grid.a.nnz())?);
    for i in inside.clone() {
        strong.extend(csr::row(grid.a, i).0.iter().zip(strength.flags(i)).map(|(j, &flag)| flag && inside.contains(j)));
    }
    Aggregates::new(&Strength::new(grid.a, strong), |i| grid.is_dense(i) || strength.of(i).next().is_some())
}

/// Learns the aggregates of the ghosts, and renumbers all of them by the numbering that it returns.
fn meet_ghosts<T: Scalar>(
    aggregates: &mut Aggregates,
    made: &Distributed<T>,
    fine: &Numbering,
    halo: &Halo<T>,
) -> Result<Numbering> {
    // The number after the last aggregate stands for none.
    let (first, none) = (made.rows().start, made.dim());
    let global = |aggregate: u32| if aggregate == NONE { none } else { first + aggregate as usize };
    let outer = halo.fetch(|i| global(aggregates.of[fine.below + i]))?;
    let mut known = made.agree(Numbering::new(made.rows(), &[&outer]))?;
    known.ghosts.pop_if(|last| *last == none);
    for (i, aggregate) in aggregates.of.iter_mut().enumerate() {
        let number = fine.ghost(i).map_or(global(*aggregate), |k| outer[k]);
        *aggregate = known.local(number).map_or(NONE, |j| j as u32);
    }
    // From here on only their count is read.
    aggregates.roots.resize(known.len(), NONE);
    Ok(known)
}
