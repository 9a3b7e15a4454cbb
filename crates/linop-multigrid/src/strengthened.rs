//! ILU(0) for convection with elements of high order, where Gauss-Seidel sweeps gain little or diverge.
//!
//! Such a matrix has a few rows whose diagonal entry has all but cancelled, and their pivots would make the factors
//! unstable. So those entries are raised in the matrix that is factored (Manteuffel, 1980, but row by row).

use linop_core::internal::{csr, memory};
use linop_core::{CsrMatrix, Result, Scalar};
use linop_precond::Ilu0;

/// The least share of its row that a diagonal entry is given, once the matrix is scaled to a unit diagonal. A healthy
/// row of high order has about a quarter.
const LEAST_SHARE: f64 = 0.1;
/// In finding that scale, a diagonal entry counts as no less than this share of its row.
const LEAST_UNSCALED_SHARE: f64 = 0.02;

/// The factors of `factor` times the matrix, in the precision of `U`.
pub(crate) fn ilu<T: Scalar, U: Scalar>(a: &CsrMatrix<T>, diagonal: &[T], factor: f64) -> Result<Ilu0<U>> {
    let n = a.nrows();
    let split = csr::split_rows::<T>(n, a.nnz());
    let mut scales = memory::zeros::<f64>(n)?;
    split.for_each_mut(&mut scales, |at, scales| {
        for (i, scale) in at.zip(scales) {
            let size: f64 = csr::row(a, i).1.iter().map(|value| value.magnitude()).sum();
            *scale = 1.0 / diagonal[i].magnitude().max(LEAST_UNSCALED_SHARE * size).sqrt();
        }
    });

    let is_positive = 2 * diagonal.iter().filter(|d| d.re() > 0.0).count() >= n;
    let sign = if is_positive { 1.0 } else { -1.0 };
    let mut pivots = memory::copy_of(diagonal)?;
    split.for_each_mut(&mut pivots, |at, pivots| {
        for (i, pivot) in at.zip(pivots) {
            let (columns, values) = csr::row(a, i);
            let size: f64 = columns.iter().zip(values).map(|(&j, value)| value.magnitude() * scales[j]).sum();
            let least = LEAST_SHARE * size / scales[i];
            if sign * pivot.re() + pivot.im().abs() < least {
                *pivot = T::lift(sign * least);
            }
        }
    });
    let entry = |i: usize, j: usize, value: T| {
        let value = if i == j { pivots[i] } else { value };
        U::from_parts(value.re() * factor, value.im() * factor)
    };
    Ilu0::new(&csr::map_entries(a, entry)?)
}
