//! Choosing and running a coarsening, level by level.

use super::aggregation::Aggregates;
use super::hierarchy::SMALL;
use super::interpolation;
use super::modes::{self, Modes};
use super::options::{AmgOptions, Coarsening};
use super::splitting::Splitting;
use super::strength::{Grid, block_size};
use crate::polynomial::largest_eigenvalue;
use linop_core::internal::{check_finite, check_len, csr, memory};
use linop_core::{CsrMatrix, Error, Reason, Result, Scalar};

/// A level that keeps more than this fraction of the unknowns is not worth its cost.
const SLOWEST: f64 = 0.85;
const THRESHOLD: f64 = 0.25;
/// The textbook's step in smoothing an interpolation is 4/3 over the largest eigenvalue. Gershgorin's bound overrates
/// that, so a longer step saves a sixth of the iterations; but with convection it makes the coarse levels unstable.
const DAMPING: f64 = 4.0 / 3.0;
const HERMITIAN_DAMPING: f64 = 1.6;

/// A level that is to be coarsened.
#[derive(Clone, Copy)]
pub(super) struct Request<'a, T> {
    pub(super) a: &'a CsrMatrix<T>,
    pub(super) diagonal: &'a [T],
    pub(super) is_hermitian: bool,
    /// The level is asked for again, as its coarse matrix was too large: now by plain aggregation.
    pub(super) is_plain: bool,
}

/// The interpolation P, and the restriction unless it is Pᴴ.
pub(crate) type Transfers<T> = (CsrMatrix<T>, Option<CsrMatrix<T>>);

/// What is carried from level to level, besides the matrix.
struct Knowledge<T: Scalar> {
    components: Vec<u8>,
    modes: Option<Modes<T>>,
}

pub(super) struct Coarsener<T: Scalar> {
    coarsening: Coarsening,
    threshold: Option<f64>,
    /// For each level so far, and for the one that is being made.
    levels: Vec<Knowledge<T>>,
}

impl<T: Scalar> Coarsener<T> {
    pub(super) fn new(a: &CsrMatrix<T>, options: &AmgOptions) -> Result<Self> {
        let (n, size) = (a.nrows(), options.block_size.unwrap_or_else(|| block_size(a)));
        if !(1..=usize::from(u8::MAX)).contains(&size) || !n.is_multiple_of(size) {
            let message = format!("the block size is {size}, and must be a divisor of the {n} rows from 1 to 255");
            return Err(Error::new(Reason::InvalidInput, message));
        }
        let modes = options.near_null_space.as_ref().map(|vectors| {
            check_len("a vector of the near null space", vectors.nrows(), n)?;
            check_finite("the near null space", vectors.as_slice())?;
            Modes::new(vectors.map(Scalar::cast), size)
        });
        let components = memory::collect((0..if size > 1 { n } else { 0 }).map(|i| (i % size) as u8))?;
        let levels = vec![Knowledge { components, modes: modes.transpose()? }];
        Ok(Self { coarsening: options.coarsening, threshold: options.threshold, levels })
    }

    pub(super) fn next(
        &mut self,
        Request { a, diagonal, is_hermitian, is_plain }: Request<'_, T>,
    ) -> Result<Transfers<T>> {
        if is_plain {
            self.levels.pop();
        }
        if self.coarsening == Coarsening::Automatic {
            self.coarsening = match (a.nnz() > SMALL, is_hermitian) {
                (false, _) => Coarsening::Classical,
                (true, true) => Coarsening::Aggregation,
                (true, false) => Coarsening::Aggressive,
            };
        }
        let (level, known) = (self.levels.len() - 1, &self.levels[self.levels.len() - 1]);
        let (grid, threshold) =
            (Grid { a, diagonal, components: &known.components }, self.threshold.unwrap_or(THRESHOLD));
        // Smoothing with A leans the interpolation along a flow. The restriction must lean against it, or the coarse
        // matrices lose their upwinding and with it their stability.
        let restriction = |smooth: &dyn Fn(&Grid<'_, T>) -> Result<CsrMatrix<T>>| {
            let against = || {
                let conjugates = memory::collect(diagonal.iter().map(|d| d.conjugate()))?;
                csr::adjoint(&smooth(&Grid { a: &csr::adjoint(a)?, diagonal: &conjugates, ..grid })?)
            };
            (!is_hermitian).then(against).transpose()
        };
        let (transfers, points, modes) = if let Some(modes) = &known.modes {
            let (tentative, modes) = modes.tentative(&grid)?;
            let largest = largest_eigenvalue(a, a, diagonal, is_hermitian)?;
            let smooth = |grid: &Grid<'_, T>| modes::smoothed(grid, &tentative, largest);
            (
                if is_plain { (tentative, None) } else { (smooth(&grid)?, restriction(&smooth)?) },
                Vec::new(),
                Some(modes),
            )
        } else if is_plain || self.coarsening == Coarsening::Aggregation {
            let damping = if is_hermitian { HERMITIAN_DAMPING } else { DAMPING };
            let strength = grid.strength(threshold, true)?;
            let aggregates = Aggregates::new(&strength, |i| grid.is_dense(i))?;
            let smooth = |grid: &Grid<'_, T>| aggregates.smoothed(grid, &grid.strength(threshold, true)?, damping);
            let transfers = if is_plain {
                (aggregates.plain()?, None)
            } else {
                (aggregates.smoothed(&grid, &strength, damping)?, restriction(&smooth)?)
            };
            (transfers, aggregates.roots, None)
        } else {
            let strength = grid.strength(threshold, false)?;
            let aggressive = self.coarsening == Coarsening::Aggressive && level == 0;
            let coarse = Splitting::new(&strength, aggressive, |i| grid.is_dense(i))?;
            let interpolate = if aggressive { interpolation::multipass } else { interpolation::extended };
            ((interpolate(&grid, &strength, &coarse)?, None), coarse.points, None)
        };
        let components = points.iter().filter_map(|&i| known.components.get(i as usize).copied()).collect();
        self.levels.push(Knowledge { components, modes });
        Ok(if transfers.0.ncols() as f64 > SLOWEST * a.nrows() as f64 {
            (CsrMatrix::zeros(a.nrows(), 0), None)
        } else {
            transfers
        })
    }
}
