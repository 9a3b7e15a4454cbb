//! Reading the rows and entries of a matrix.

use crate::internal::parallel::Split;
use crate::internal::{kernels, memory};
use crate::{CsrMatrix, Error, Reason, Result, Scalar};
use nalgebra_sparse::pattern::SparsityPattern;

/// The fewest entries that are worth a thread.
pub(super) const GRAIN: usize = 1 << 15;

/// Splits a pass over the rows of a matrix with `nnz` entries of type `T`.
pub fn split_rows<T>(rows: usize, nnz: usize) -> Split {
    Split::new(rows, (nnz / rows.max(1) + 2) * (size_of::<T>() + size_of::<usize>()))
}

/// The columns and values of row `i`.
#[inline(always)]
pub fn row<T>(a: &CsrMatrix<T>, i: usize) -> (&[usize], &[T]) {
    let at = a.row_offsets()[i]..a.row_offsets()[i + 1];
    (&a.col_indices()[at.clone()], &a.values()[at])
}

/// Entry (i, j), or zero if it is not stored.
#[inline]
pub fn entry<T: Scalar>(a: &CsrMatrix<T>, i: usize, j: usize) -> T {
    let (columns, values) = row(a, i);
    columns.binary_search(&j).map_or(T::zero(), |k| values[k])
}

/// The diagonal of compressed rows or columns.
pub fn diagonal<T: Scalar>(pattern: &SparsityPattern, values: &[T]) -> Result<Vec<T>> {
    let mut diagonal = memory::zeros(pattern.major_dim().min(pattern.minor_dim()))?;
    split_rows::<T>(diagonal.len(), values.len()).for_each_mut(&mut diagonal, |at, diagonal| {
        for (i, d) in at.zip(diagonal) {
            if let Ok(k) = pattern.lane(i).binary_search(&i) {
                *d = values[pattern.major_offsets()[i] + k];
            }
        }
    });
    Ok(diagonal)
}

/// Fails unless every entry is finite, and names the first that is not.
#[inline(never)]
pub fn check_finite<T: Scalar>(a: &CsrMatrix<T>) -> Result<()> {
    let Some(k) = kernels::first_not_finite(a.values()) else { return Ok(()) };
    let i = a.row_offsets().partition_point(|&offset| offset <= k) - 1;
    let j = a.col_indices()[k];
    Err(Error::new(Reason::NotFinite, format!("entry ({i}, {j}) of the matrix is {}", a.values()[k])).with_row(i))
}
