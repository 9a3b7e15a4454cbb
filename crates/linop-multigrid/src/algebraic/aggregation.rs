//! Smoothed aggregation (Vaněk, Mandel and Brezina), for constants as the near null space.

use super::rows::Rows;
use super::strength::{Grid, Strength};
use linop_core::internal::{csr, memory};
use linop_core::{CsrMatrix, Result, Scalar};

/// The aggregate of an unknown that is left to the smoother, and the coarse number of a fine point.
pub const NONE: u32 = u32::MAX;

/// The most aggregates that an unknown takes its value from. On a mesh few have more; on a graph, some have hundreds.
const MOST: usize = 8;

/// Disjoint sets of strongly coupled unknowns.
pub struct Aggregates {
    /// For each unknown, its aggregate or `NONE`.
    pub of: Vec<u32>,
    /// For each aggregate, the unknown that it grew from.
    pub roots: Vec<u32>,
}

impl Aggregates {
    /// An unknown whose strong neighbours are all free takes them; those that are left over then join a neighbour.
    pub fn new(strength: &Strength<'_>, is_alone: impl Fn(usize) -> bool) -> Result<Self> {
        let n = strength.len();
        let (mut first, mut roots) = (memory::filled(n, NONE)?, Vec::new());
        for i in 0..n {
            if first[i] == NONE
                && strength.of(i).all(|j| first[j] == NONE)
                && (strength.of(i).next().is_some() || is_alone(i))
            {
                strength.of(i).chain([i]).for_each(|j| first[j] = roots.len() as u32);
                memory::reserve(&mut roots, 1)?;
                roots.push(i as u32);
            }
        }
        let mut of = memory::zeros(n)?;
        csr::split_rows::<()>(n, 4 * n).for_each_mut(&mut of, |at, of| {
            for (i, to) in at.zip(of) {
                // It joins the aggregate that most of its neighbours are in, which keeps the aggregates round.
                let (mut leader, mut lead) = (first[i], 0);
                for aggregate in
                    strength.of(i).map(|j| first[j]).filter(|&aggregate| first[i] == NONE && aggregate != NONE)
                {
                    (leader, lead) = match (lead, aggregate == leader) {
                        (0, _) => (aggregate, 1),
                        (_, true) => (leader, lead + 1),
                        (_, false) => (leader, lead - 1),
                    };
                }
                *to = leader;
            }
        });
        Ok(Self { of, roots })
    }

    /// The tentative interpolation: each unknown takes the value of its aggregate.
    pub fn plain<T: Scalar>(&self) -> Result<CsrMatrix<T>> {
        let shape = (self.of.len(), self.roots.len());
        Rows::build(shape, |i, row| {
            if self.of[i] != NONE {
                row.add(self.of[i] as usize, T::one())
            }
        })?
        .into_csr(shape.1)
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
        let rows = Rows::build(shape, |i, row| {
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
        rows?.into_csr(shape.1)
    }
}
