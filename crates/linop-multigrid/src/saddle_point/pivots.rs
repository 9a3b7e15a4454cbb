//! Which rows of a saddle-point matrix lead, and which constrain those.

use super::blocks::diagonal;
use linop_core::internal::{csr, memory};
use linop_core::{CsrMatrix, Result, Scalar};

/// A diagonal entry below this share of its row is taken for a stabilisation, if no row shows more clearly that it is
/// a constraint.
const WEAK: f64 = 0.02;

/// For each row of the leading block, what stands for its diagonal entry; and zero for each constraint.
///
/// The constraints are the rows whose diagonal entry is zero or of the rarer sign, or else those in which it is weak.
/// But convection can cancel the diagonal of a velocity, or reverse it. Such a row is known by its coupling to a
/// pressure with no diagonal, and gets a small share of its other entries in the place of its own.
#[inline(never)]
pub fn leading_pivots<T: Scalar>(a: &CsrMatrix<T>, is_known_hermitian: bool) -> Result<Vec<T>> {
    let n = a.nrows();
    let diagonal = diagonal(a)?;
    let positive = diagonal.iter().filter(|d| d.re() > 0.0).count();
    let negative = diagonal.iter().filter(|d| d.re() < 0.0).count();
    let zeros = diagonal.iter().filter(|d| d.is_zero()).count();
    let sign = if positive >= negative { 1.0 } else { -1.0 };
    let goes_by_sign = positive.max(negative) < n;
    let may_have_cancelled = !is_known_hermitian && zeros > positive.min(negative);

    let entries = |i: usize| {
        let (columns, values) = csr::row(a, i);
        columns.iter().copied().zip(values.iter().map(|value| value.magnitude())).filter(|&(_, size)| size > 0.0)
    };
    let pivot = |i: usize| {
        let own = diagonal[i];
        if !goes_by_sign {
            let size: f64 = entries(i).map(|(_, size)| size).sum();
            return if own.magnitude() > WEAK * size { own } else { T::zero() };
        }
        if may_have_cancelled && !own.is_zero() && entries(i).any(|(j, _)| diagonal[j].is_zero()) {
            let velocities = entries(i).filter(|&(j, _)| !diagonal[j].is_zero());
            let least = WEAK * velocities.map(|(_, size)| size).sum::<f64>();
            if sign * own.re() < least {
                return T::lift(sign * least);
            }
        }
        if sign * own.re() > 0.0 { own } else { T::zero() }
    };
    let mut pivots = memory::zeros(n)?;
    csr::split_rows::<T>(n, a.nnz()).for_each_mut(&mut pivots, |at, pivots| {
        at.zip(pivots).for_each(|(i, to)| *to = pivot(i));
    });
    Ok(pivots)
}
