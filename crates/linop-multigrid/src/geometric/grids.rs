//! The stencils of all the levels.

use super::table::Table;
use super::transfer::Transfer;
use crate::{Summary, coarsest};
use linop_core::internal::power_of_two;
use linop_core::{CooMatrix, CsrMatrix, DMatrix, Error, Reason, Result, Scalar};
use linop_stationary::Stencil;

/// Coarsening ends at this many points.
const COARSEST: usize = 64;
/// Over-relaxation that improves the smoothing of a Hermitian stencil. With convection it can diverge.
const OMEGA: f64 = 1.15;
/// Single precision is used from this many points, up to this range of centres and up to this condition number, as
/// the coarsest level shows it. The true one is some ten times larger, and there rounded centres begin to act as a shift.
const SINGLE_POINTS: usize = 1 << 15;
const SINGLE_RANGE: f64 = 1e12;
const SINGLE_CONDITION: f64 = 1e6;

/// A level above the coarsest.
pub struct Grid<'a, T: Scalar> {
    table: Table<'a, T>,
    /// From the next level.
    pub interpolation: Transfer,
    /// To the next level.
    pub restriction: Transfer,
}

impl<T: Scalar> Grid<'_, T> {
    /// The stencil of `factor` times this level.
    pub fn stencil<U: Scalar>(&self, factor: f64) -> Result<Stencil<U>> {
        self.table.stencil(factor).map_err(overflow)
    }
}

fn overflow(error: Error) -> Error {
    if error.reason() != Reason::NotFinite {
        return error;
    }
    Error::new(Reason::NotFinite, "a coarse stencil of multigrid overflows").with_advice("scale the stencil")
}

/// The result of coarsening, from which a cycle in any space is made.
pub struct Grids<'a, T: Scalar> {
    /// From fine to coarse.
    pub grids: Vec<Grid<'a, T>>,
    /// The inverse of the coarsest matrix.
    pub inverse: DMatrix<T::Double>,
    /// Whether A is Hermitian.
    pub is_hermitian: bool,
    /// The sizes of the levels.
    pub summary: Summary,
}

impl<'a, T: Scalar> Grids<'a, T> {
    /// Coarsens a stencil.
    pub fn new(a: &'a Stencil<T>) -> Result<Self> {
        let mut table = Table::new(a)?;
        if let Some(i) = table.centers().position(|center| center.magnitude() < T::TINY) {
            let error = Error::new(Reason::ZeroPivot, format!("the centre coefficient of point {i} is zero"));
            return Err(error.with_row(i).with_advice("multigrid suits diffusion; use ILUT"));
        }
        let (is_hermitian, sign) = (table.is_hermitian(), table.centers().next().map_or(1.0, |c| c.re().signum()));
        let (mut grids, mut sizes) = (Vec::new(), vec![(table.len(), table.entries())]);
        while table.len() > COARSEST {
            let (coarse, interpolation, restriction) = table.coarsen(is_hermitian, sign)?;
            sizes.push((coarse.len(), coarse.entries()));
            grids.push(Grid { table: std::mem::replace(&mut table, coarse), interpolation, restriction });
        }
        let n = table.len();
        let (mut last, mut noise) = (CooMatrix::new(n, n), vec![f64::MIN_POSITIVE; n]);
        for (i, j, value) in table.triplets() {
            last.push(i, j, value);
            noise[i] += n as f64 * f64::EPSILON * value.magnitude();
        }
        linop_core::internal::check_finite("the coarsest stencil", &noise).map_err(overflow)?;
        let inverse = coarsest::invert(&CsrMatrix::from(&last), &noise, is_hermitian)?.map(Scalar::cast);
        Ok(Self { grids, inverse, is_hermitian, summary: Summary::new(sizes) })
    }

    /// The relaxation factor of the smoother.
    pub fn omega(&self) -> f64 {
        if self.is_hermitian { OMEGA } else { 1.0 }
    }

    /// The factor that brings the stencils into the middle of single precision's range, if that will hold them and pay.
    pub(super) fn single_precision_factor(&self) -> Option<f64> {
        // As in the algebraic cycle, only CG is indifferent to the slight nonlinearity that rounding brings.
        let finest = &self.grids.first()?.table;
        if T::EPS == T::Single::EPS || !self.is_hermitian || finest.len() < SINGLE_POINTS {
            return None;
        }
        let widen = |(least, most): (f64, f64), center: T| (least.min(center.re().abs()), most.max(center.re().abs()));
        let (least, most) = self.grids.iter().flat_map(|grid| grid.table.centers()).fold((f64::INFINITY, 0.0), widen);
        // A coarsest point stands for many of the finest, so this is a Rayleigh quotient of the scaled inverse.
        let mass = finest.centers().fold((0.0, 0.0), widen).1 * (finest.len() / self.inverse.nrows()) as f64;
        let condition = self.inverse.diagonal().iter().fold(0.0, |most, g| (mass * g.magnitude()).max(most));
        let fits = most / least <= SINGLE_RANGE && condition <= SINGLE_CONDITION;
        fits.then(|| 1.0 / power_of_two::<T>(least.sqrt() * most.sqrt()))
    }
}
