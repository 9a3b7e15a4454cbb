//! The null vector of an enclosed flow, whose pressure has no level.

use super::ground::{Ground, Part, Tie, constant, grounded};
use crate::auto::facts::Facts;
use linop_core::internal::floating::cancels;
use linop_core::internal::{csr, memory};
use linop_core::{CsrMatrix, Result, Scalar};
use linop_multigrid::internal::leading_pivots;

/// Ties one pressure down, if the matrix is a saddle point and a constant on its second field is a null vector of both
/// it and its adjoint.
pub(super) fn ground<T: Scalar>(a: &CsrMatrix<T>, facts: &Facts) -> Result<Option<(Ground<T>, CsrMatrix<T>)>> {
    let n = a.nrows();
    if !facts.looks_like_saddle_point(n) || facts.positive == n || facts.negative == n {
        return Ok(None);
    }
    let pivots = leading_pivots(a, facts.is_hermitian)?;
    let is_pressure = memory::collect(pivots.iter().map(|pivot| pivot.is_zero()))?;
    if !rows_cancel(a, &is_pressure) || !(facts.is_hermitian || rows_cancel(&csr::adjoint(a)?, &is_pressure)) {
        return Ok(None);
    }

    let mut rows = memory::with_capacity(n - facts.positive.max(facts.negative))?;
    rows.extend((0..n).filter(|&i| is_pressure[i]));
    // The tie is about as strong as the Schur complement's own diagonal.
    let row = rows[rows.len() / 2];
    let (columns, values) = csr::row(a, row);
    let mut value = csr::entry(a, row, row);
    for (&j, &b) in columns.iter().zip(values).filter(|&(&j, _)| !is_pressure[j]) {
        value -= b * csr::entry(a, j, row).over(pivots[j]);
    }
    if !value.magnitude().is_normal() {
        return Ok(None);
    }
    let cause = format!("the {} unknowns that constrain the others, such as pressures, have no level", rows.len());
    let (left, right) = (vec![constant(rows.len())?], vec![constant(rows.len())?]);
    let part = Part { cause: (cause, Some(rows[0])), rows, left, right };
    Ok(Some((Ground { parts: vec![part] }, grounded(a, &[Tie { row, column: row, value }])?)))
}

/// Whether each row sums to zero over the pressures. Where those entries have themselves cancelled in assembly, they
/// are judged beside the entries that their pressures have with other rows.
fn rows_cancel<T: Scalar>(a: &CsrMatrix<T>, is_pressure: &[bool]) -> bool {
    /// A longer row is a constraint on a mean, of which this many entries tell the size.
    const LONGEST: usize = 1024;

    let entries = |i: usize| {
        let (columns, values) = csr::row(a, i);
        columns.iter().copied().zip(values.iter().copied())
    };
    let row_cancels = |i: usize| {
        let own = || entries(i).filter(|&(j, _)| is_pressure[j]);
        let (sum, size) =
            own().fold((T::zero(), 0.0), |(sum, size), (_, value)| (sum + value, size + value.magnitude()));
        cancels(sum, size)
            || own().next().is_some_and(|(j, _)| {
                let others = entries(j).take(LONGEST).filter(|&(k, _)| is_pressure[k] == is_pressure[i]);
                cancels(sum, others.map(|(k, _)| csr::entry(a, k, j).magnitude()).fold(0.0, f64::max))
            })
    };
    csr::split_rows::<T>(a.nrows(), a.nnz()).find(|mut at| at.find(|&i| !row_cancels(i))).is_none()
}
