//! Smoothed aggregation (Vaněk, Mandel and Brezina), for constants as the near null space.

use super::{Coarse, Coarsener, upwind_restriction};
use crate::algebraic::strength::{Grid, Strength};
use linop_core::internal::parallel::{Shared, tasks};
use linop_core::internal::{csr, memory};
use linop_core::{CsrMatrix, Result, Scalar};
use linop_sparse::internal::Compressed;

/// The aggregate of an unknown that is left to the smoother, and the coarse number of a fine point.
pub const NONE: u32 = u32::MAX;

/// The most aggregates that an unknown takes its value from. On a mesh few have more; on a graph, some have hundreds.
const MOST: usize = 8;

/// The fewest unknowns that are aggregated apart from the others. Aggregates fit less well at the seams.
const PART: usize = 200_000;
/// The most arms of a star, which are those of the seven-point stencil.
const STAR: usize = 6;
/// Marks, for a moment, a free unknown that lies beside one arm.
const SEEN: u32 = NONE - 1;

/// The textbook's step in smoothing an interpolation is 4/3 over the largest eigenvalue. Gershgorin's bound overrates
/// that, so a longer step saves a sixth of the iterations; but with convection it makes the coarse levels unstable.
const DAMPING: f64 = 4.0 / 3.0;
const HERMITIAN_DAMPING: f64 = 1.6;

/// Aggregates, and an interpolation that is smoothed by one Jacobi step.
pub(super) struct SmoothedAggregation {
    pub(super) threshold: f64,
    pub(super) is_hermitian: bool,
}

impl<T: Scalar> Coarsener<T> for SmoothedAggregation {
    fn coarsen(&self, grid: &Grid<'_, T>) -> Result<Coarse<T>> {
        let damping = if self.is_hermitian { HERMITIAN_DAMPING } else { DAMPING };
        let strength = grid.strength(self.threshold, true)?;
        let aggregates = Aggregates::new(&strength, |i| grid.is_dense(i))?;
        let p = aggregates.smoothed(grid, &strength, damping)?;
        let smooth = |grid: &Grid<'_, T>| aggregates.smoothed(grid, &grid.strength(self.threshold, true)?, damping);
        let r = (!self.is_hermitian).then(|| upwind_restriction(grid, smooth)).transpose()?;
        Ok(Coarse { r, ..Coarse::new(p, aggregates.roots) })
    }
}

/// Aggregates alone. The coarse matrix has no more entries than the fine one.
pub(super) struct PlainAggregation {
    pub(super) threshold: f64,
}

impl<T: Scalar> Coarsener<T> for PlainAggregation {
    fn coarsen(&self, grid: &Grid<'_, T>) -> Result<Coarse<T>> {
        let aggregates = Aggregates::new(&grid.strength(self.threshold, true)?, |i| grid.is_dense(i))?;
        Ok(Coarse::new(aggregates.plain()?, aggregates.roots))
    }
}

/// Disjoint sets of strongly coupled unknowns.
pub struct Aggregates {
    /// For each unknown, its aggregate or `NONE`.
    pub of: Vec<u32>,
    /// For each aggregate, the unknown that it grew from.
    pub roots: Vec<u32>,
}

impl Aggregates {
    /// An unknown whose strong neighbours are all free takes them; those that are left over then join a neighbour.
    ///
    /// On a five- or seven-point stencil that makes a thin star, and stars tile space badly: the coarse matrix is
    /// large and has long rows. So a root whose neighbours are not coupled to each other also takes the unknowns that
    /// lie between two of them. The aggregates are then boxes, and the set-up takes a third less time.
    pub fn new(strength: &Strength<'_>, is_alone: impl Fn(usize) -> bool + Sync) -> Result<Self> {
        let n = strength.len();
        // For each unknown, the root that has taken it.
        let mut first = memory::filled(n, NONE)?;
        // The parts go by size and not by thread, so the aggregates are the same on any number of those.
        let parts = 1 << (n / PART).max(1).ilog2();
        let mut found: Vec<_> = (0..parts).map(|_| Ok([Vec::new(), Vec::new()])).collect();
        let shared = (Shared::new(&mut first), Shared::new(&mut found));
        tasks(parts, &|k| {
            let at = n / parts * k..if k + 1 == parts { n } else { n / parts * (k + 1) };
            // SAFETY: the parts are disjoint, and each has its own slot.
            let (first, slot) = unsafe { (shared.0.slice(at.clone()), shared.1.slice(k..k + 1)) };
            slot[0] = plant(strength, &is_alone, at.start, first, &mut at.clone());
        });
        let found = found.into_iter().collect::<Result<Vec<_>>>()?;
        let mut straddling = found.iter().flat_map(|[_, straddling]| straddling).map(|&i| i as usize);
        let [mut roots, _] = plant(strength, &is_alone, 0, &mut first, &mut straddling)?;
        memory::reserve(&mut roots, found.iter().map(|[roots, _]| roots.len()).sum())?;
        roots.extend(found.iter().flat_map(|[roots, _]| roots));
        roots.sort();
        let mut numbers = memory::zeros::<u32>(n)?;
        roots.iter().zip(0..).for_each(|(&root, number)| numbers[root as usize] = number);

        let mut of = memory::zeros(n)?;
        csr::split_rows::<()>(n, 4 * n).for_each_mut(&mut of, |at, of| {
            for (i, to) in at.zip(of) {
                // It joins the aggregate that most of its neighbours are in, which keeps the aggregates round.
                let (mut leader, mut lead) = (first[i], 0);
                let neighbors = (leader == NONE).then(|| strength.of(i)).into_iter().flatten();
                for aggregate in neighbors.map(|j| first[j]).filter(|&aggregate| aggregate != NONE) {
                    (leader, lead) = match (lead, aggregate == leader) {
                        (0, _) => (aggregate, 1),
                        (_, true) => (leader, lead + 1),
                        (_, false) => (leader, lead - 1),
                    };
                }
                *to = numbers.get(leader as usize).copied().unwrap_or(NONE);
            }
        });
        Ok(Self { of, roots })
    }

    /// The tentative interpolation: each unknown takes the value of its aggregate.
    pub fn plain<T: Scalar>(&self) -> Result<CsrMatrix<T>> {
        let shape = (self.of.len(), self.roots.len());
        Compressed::build(shape, |i, row| {
            if self.of[i] != NONE {
                row.add(self.of[i] as usize, T::one())
            }
        })?
        .into_csr()
    }

    /// The tentative interpolation after a Jacobi step with the strong part of A. Weak entries are moved to the
    /// diagonal, which keeps the row sums, and each row's step is `damping` over its own Gershgorin bound.
    pub fn smoothed<T: Scalar>(
        &self,
        grid: &Grid<'_, T>,
        strength: &Strength<'_>,
        damping: f64,
    ) -> Result<CsrMatrix<T>> {
        let shape = (self.of.len(), self.roots.len());
        let rows = Compressed::build(shape, |i, row| {
            if self.of[i] == NONE {
                return;
            }
            let (columns, values) = csr::row(grid.a, i);
            let (mut lumped, mut pull) = (T::zero(), 0.0);
            for ((&j, &value), &strong) in columns.iter().zip(values).zip(strength.flags(i)) {
                lumped += if !strong && grid.is_alike(i, j) { value } else { T::zero() };
                pull += if strong { value.magnitude() } else { 0.0 };
            }
            let sign = grid.diagonal[i].re().signum();
            // Without strong entries, or where weak ones outweigh the diagonal, there is nothing to smooth with.
            if pull == 0.0 || lumped.re() * sign <= 0.0 {
                return row.add(self.of[i] as usize, T::one());
            }
            let step = T::lift(-sign * damping / (lumped.magnitude() + pull));
            row.add(self.of[i] as usize, T::one() + step * lumped);
            for ((&j, &value), &strong) in columns.iter().zip(values).zip(strength.flags(i)) {
                if strong && self.of[j] != NONE {
                    row.add(self.of[j] as usize, step * value);
                }
            }
            row.truncate(MOST, 0.0);
        });
        rows?.into_csr()
    }
}

/// Makes a root of each candidate whose strong neighbours are free, among the unknowns from `start` on that `first` is
/// for. Returns the roots, and the candidates that were passed over because they have neighbours elsewhere.
fn plant(
    strength: &Strength<'_>,
    is_alone: &(dyn Fn(usize) -> bool + Sync),
    start: usize,
    first: &mut [u32],
    candidates: &mut dyn Iterator<Item = usize>,
) -> Result<[Vec<u32>; 2]> {
    let [mut roots, mut straddling] = [Vec::new(), Vec::new()];
    let (mut ring, mut beyond, len) = (Vec::new(), Vec::new(), first.len());
    let neighbors = |i: usize| strength.of(start + i).map(|j| j.wrapping_sub(start));
    for i in candidates.map(|i| i - start) {
        if first[i] != NONE || neighbors(i).any(|j| j < len && first[j] != NONE) {
            continue;
        }
        let own = (start + i) as u32;
        ring.clear();
        ring.extend(neighbors(i));
        if ring.iter().any(|&j| j >= len) {
            memory::reserve(&mut straddling, 1)?;
            straddling.push(own);
            continue;
        }
        if ring.is_empty() && !is_alone(start + i) {
            continue;
        }
        ring.iter().for_each(|&j| first[j] = own);
        // The first round finds the edges of a box, and in three dimensions the second finds its corners.
        for round in 0..if (2..=STAR).contains(&ring.len()) { 2 } else { 0 } {
            beyond.clear();
            for &j in &ring {
                beyond.extend(neighbors(j).take(STAR + 1).filter(|&k| k < len && k != i));
            }
            if round == 0 && (beyond.len() > ring.len() * (STAR - 1) || beyond.iter().any(|&k| first[k] == own)) {
                break;
            }
            beyond.retain(|&k| first[k] == NONE);
            ring.clear();
            for &k in &beyond {
                ring.extend((first[k] == SEEN).then_some(k));
                first[k] = if first[k] == NONE { SEEN } else { own };
            }
            beyond.iter().for_each(|&k| first[k] = if first[k] == SEEN { NONE } else { own });
        }
        first[i] = own;
        memory::reserve(&mut roots, 1)?;
        roots.push(own);
    }
    Ok([roots, straddling])
}
