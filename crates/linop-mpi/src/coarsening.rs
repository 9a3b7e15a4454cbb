//! One step of smoothed aggregation over the ranks.
//!
//! An aggregate lies within one rank. The smoothing of the interpolation and the Galerkin product reach across ranks,
//! so the coarse matrix is exactly Pᴴ A P.

use crate::modes::Modes;
use crate::slab::{self, Numbering};
use crate::{Distributed, Halo};
use linop_core::internal::{csr, memory};
use linop_core::{CsrMatrix, Result, Scalar, Space};
use linop_multigrid::internal::{Aggregates, Grid, NONE, NearNullSpace, Strength, galerkin};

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
pub(crate) struct Coarse<T: Scalar> {
    pub(crate) space: Distributed<T>,
    pub(crate) p: CsrMatrix<T>,
    pub(crate) a: CsrMatrix<T>,
    pub(crate) modes: Option<Modes<T>>,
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

/// A level that is to be coarsened.
pub(crate) struct Fine<'a, T: Scalar> {
    pub(crate) space: &'a Distributed<T>,
    pub(crate) rows: &'a CsrMatrix<T>,
    pub(crate) diagonal: &'a [T],
    /// The largest eigenvalue of D⁻¹A.
    pub(crate) largest: f64,
    /// With none, the near null space is the constants.
    pub(crate) modes: Option<&'a Modes<T>>,
}

/// The host's steps run on a square matrix of the own unknowns and the ghosts, whose rows are empty.
struct Patch<'a, T: Scalar> {
    fine: Fine<'a, T>,
    numbering: Numbering,
    halo: Halo<T>,
    a: CsrMatrix<T>,
    diagonal: Vec<T>,
}

pub(crate) fn coarsen<T: Scalar>(fine: Fine<'_, T>) -> Result<Coarse<T>> {
    let patch = Patch::new(fine)?;
    match patch.fine.modes {
        Some(modes) => patch.with_modes(modes),
        None => patch.with_constants(),
    }
}

impl<'a, T: Scalar> Patch<'a, T> {
    fn new(fine: Fine<'a, T>) -> Result<Self> {
        let Fine { space, rows, diagonal, .. } = fine;
        let numbering = space.agree(Numbering::new(space.rows(), &[rows.col_indices()]))?;
        let halo = Halo::new(space, &numbering.ghosts)?;
        let outer = halo.fetch(|i| diagonal[i])?;
        let entry = |i: usize| numbering.ghost(i).map_or_else(|| diagonal[i - numbering.below], |k| outer[k]);
        let diagonal = space.agree(memory::collect((0..numbering.len()).map(entry)))?;
        let a = space.agree(numbering.stack(rows, None, &numbering))?;
        Ok(Self { fine, numbering, halo, a, diagonal })
    }

    fn grid(&self) -> Grid<'_, T> {
        Grid { a: &self.a, diagonal: &self.diagonal, components: &[] }
    }

    fn with_constants(&self) -> Result<Coarse<T>> {
        let space = self.fine.space;
        let grid = self.grid();
        let strength = space.agree(grid.strength(THRESHOLD, true))?;
        let mut aggregates = space.agree(aggregate(&grid, &strength, &self.numbering))?;
        let made = space.with_rows(aggregates.roots.len())?;
        if self.is_too_slow(&made) {
            return self.last();
        }
        let known = meet_ghosts(&mut aggregates, &made, &self.numbering, &self.halo)?;
        self.project(&made, &known, |is_plain| {
            if is_plain { aggregates.plain() } else { aggregates.smoothed(&grid, &strength, DAMPING) }
        })
    }

    fn with_modes(&self, modes: &Modes<T>) -> Result<Coarse<T>> {
        let Fine { space, rows, diagonal, largest, .. } = self.fine;
        let block = space.agree(slab::diagonal_block(rows, space.rows()))?;
        let (own, next) = space.agree(modes.coarsen(&Grid { a: &block, diagonal, components: &[] }))?;
        let made = space.with_rows(own.ncols())?;
        if self.is_too_slow(&made) {
            return self.last();
        }
        let own_rows = (0..own.nrows()).map(|i| csr::row(&own, i));
        let own = space.agree(slab::renumber(own_rows, own.nnz(), made.dim(), |j| Some(made.rows().start + j)))?;
        let outer = slab::fetch(space, &own, &self.numbering.ghosts)?;
        let known = space.agree(Numbering::new(made.rows(), &[outer.col_indices()]))?;
        let coarse = self.project(&made, &known, |is_plain| {
            let tentative = self.numbering.stack(&own, Some(&outer), &known)?;
            if is_plain { Ok(tentative) } else { NearNullSpace::smooth(&self.grid(), &tentative, largest) }
        })?;
        Ok(Coarse { modes: Some(next.moved(&made, &coarse.space)?), ..coarse })
    }

    fn is_too_slow(&self, made: &Distributed<T>) -> bool {
        made.dim() as f64 > SLOWEST * self.fine.space.dim() as f64
    }

    /// An empty level, which leaves this one to its smoother.
    fn last(&self) -> Result<Coarse<T>> {
        let Fine { space, rows, .. } = self.fine;
        let p = space.agree(slab::diagonal_block(rows, 0..0))?;
        Ok(Coarse { space: space.with_rows(0)?, p, a: CsrMatrix::zeros(0, 0), modes: None })
    }

    /// The next level, whose unknowns the ranks have `made`. `interpolate` gives the patch's interpolation from those
    /// that are `known`: smoothed, or plain if that has made the level too large.
    fn project(
        &self,
        made: &Distributed<T>,
        known: &Numbering,
        interpolate: impl Fn(bool) -> Result<CsrMatrix<T>>,
    ) -> Result<Coarse<T>> {
        let space = self.fine.space;
        let fine = &self.numbering;
        let limit = (GROWTH * self.a.nnz()).max(FREE_ENTRIES);
        let mut is_plain = false;
        loop {
            let p = space.agree(interpolate(is_plain).and_then(|p| {
                slab::renumber(fine.inside().map(|i| csr::row(&p, i)), p.nnz(), made.dim(), |j| Some(known.global(j)))
            }))?;
            let outer = slab::fetch(space, &p, &fine.ghosts)?;
            let product = || {
                let coarse = Numbering::new(made.rows(), &[p.col_indices(), outer.col_indices()])?;
                let p = fine.stack(&p, Some(&outer), &coarse)?;
                let terms = galerkin(if is_plain { usize::MAX } else { limit }, &csr::adjoint(&p)?, &self.a, &p)?;
                let Some(terms) = terms else { return Ok(None) };
                let rows = (0..coarse.len()).map(|i| csr::row(&terms, i));
                let terms = slab::renumber(rows, terms.nnz(), made.dim(), |j| Some(coarse.global(j)))?;
                Ok(Some((terms, memory::collect((0..coarse.len()).map(|i| coarse.global(i)))?)))
            };
            let terms = space.agree(product())?;
            is_plain = space.team.any(terms.is_none());
            if let Some((terms, numbers)) = terms.filter(|_| !is_plain) {
                let space = gathered(made)?;
                return Ok(Coarse { a: slab::sum(&space, &terms, &numbers)?, space, p, modes: None });
            }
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
