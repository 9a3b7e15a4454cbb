//! Classical multigrid (Ruge and Stüben, 1987): some points go on to the next level, and the others interpolate.

use super::splitting::Splitting;
use super::{Coarse, Coarsener, Grid, interpolation};
use linop_core::{Result, Scalar};

/// Every fine point is next to a coarse one.
pub(super) struct Classical {
    pub(super) threshold: f64,
}

impl<T: Scalar> Coarsener<T> for Classical {
    fn coarsen(&self, grid: &Grid<'_, T>) -> Result<Coarse<T>> {
        let strength = grid.strength(self.threshold, false)?;
        let splitting = Splitting::new(&strength, false, |i| grid.is_dense(i))?;
        Ok(Coarse::new(interpolation::extended(grid, &strength, &splitting)?, splitting.points))
    }
}

/// The coarse points are thinned out a second time.
pub(super) struct Aggressive {
    pub(super) threshold: f64,
}

impl<T: Scalar> Coarsener<T> for Aggressive {
    fn coarsen(&self, grid: &Grid<'_, T>) -> Result<Coarse<T>> {
        let strength = grid.strength(self.threshold, false)?;
        let splitting = Splitting::new(&strength, true, |i| grid.is_dense(i))?;
        Ok(Coarse::new(interpolation::multipass(grid, &strength, &splitting)?, splitting.points))
    }
}
