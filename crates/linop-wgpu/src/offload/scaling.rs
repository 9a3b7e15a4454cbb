//! Bringing a matrix into the range of the device's numbers.

use crate::Real;
use linop_core::internal::{csr, memory, power_of_two};
use linop_core::{CsrMatrix, Result, Scalar};

/// Rows or columns whose sizes differ by more than this would underflow in the inner products of single precision.
const SPREAD: f64 = 1e12;
/// Each round of equilibration halves the exponent of the spread, and no exponent exceeds 2¹¹.
const ROUNDS: usize = 12;

/// The device holds R A C / unit. All factors are powers of two, so scaling rounds nothing.
pub(super) struct Scaling {
    unit: f64,
    /// R and C, unless they are the identity. They are equal for a symmetric matrix.
    sides: Option<[Vec<f64>; 2]>,
}

/// The largest entry of each row and each column of R A C.
fn largest<T: Scalar>(a: &CsrMatrix<T>, factor: impl Fn(usize, usize, f64) -> f64) -> Result<[Vec<f64>; 2]> {
    let (mut rows, mut columns) = (memory::zeros::<f64>(a.nrows())?, memory::zeros::<f64>(a.ncols())?);
    for (i, j, value) in a.triplet_iter() {
        let size = factor(i, j, value.magnitude());
        (rows[i], columns[j]) = (rows[i].max(size), columns[j].max(size));
    }
    Ok([rows, columns])
}

impl Scaling {
    /// One factor for all entries, which changes no method. For single precision, Ruiz's equilibration if need be.
    pub(super) fn new<T: Scalar, D: Real>(a: &CsrMatrix<T>) -> Result<Self> {
        let mut sizes = largest(a, |_, _, size| size)?;
        let nonzero = sizes.iter().flatten().filter(|&&size| size > 0.0);
        let (least, most) =
            nonzero.fold((f64::INFINITY, 0.0), |(least, most), &size| (size.min(least), size.max(most)));
        if D::DOUBLE || most <= SPREAD * least {
            return Ok(Self { unit: power_of_two::<f64>(most), sides: None });
        }
        let mut sides = [memory::filled(a.nrows(), 1.0)?, memory::filled(a.ncols(), 1.0)?];
        for _ in 0..ROUNDS {
            for (factor, size) in sides.iter_mut().flatten().zip(sizes.iter().flatten()).filter(|pair| *pair.1 > 0.0) {
                *factor /= power_of_two::<f64>(size.sqrt());
            }
            sizes = largest(a, |i, j, size| size * sides[0][i] * sides[1][j])?;
        }
        Ok(Self { unit: 1.0, sides: Some(sides) })
    }

    /// Whether the device's residuals are measured in another norm.
    pub(super) fn is_uneven(&self) -> bool {
        self.sides.is_some()
    }

    /// R for side 0, and C for side 1.
    pub(super) fn factor(&self, side: usize, i: usize) -> f64 {
        self.sides.as_ref().map_or(1.0, |sides| sides[side][i])
    }

    pub(super) fn unit(&self) -> f64 {
        self.unit
    }

    pub(super) fn narrow<T: Scalar, D: Real>(&self, a: &CsrMatrix<T>) -> Result<CsrMatrix<D>> {
        let mut narrow = csr::map(a, |_| D::zero())?;
        for (scaled, (i, j, value)) in narrow.values_mut().iter_mut().zip(a.triplet_iter()) {
            *scaled = D::lift(value.re() * self.factor(0, i) * self.factor(1, j) / self.unit);
        }
        Ok(narrow)
    }
}
