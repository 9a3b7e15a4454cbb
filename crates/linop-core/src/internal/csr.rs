//! Building and converting compressed rows, with fallible allocation.

pub use super::symmetry::{check_hermitian, first_not_hermitian, first_not_symmetric, is_hermitian, is_symmetric};

use super::parallel::{Shared, Split, share_start, tasks, threads};
use super::{kernels, memory};
use crate::{CsrMatrix, DMatrix, Error, Reason, Result, Scalar};
use nalgebra_sparse::pattern::SparsityPattern;
use std::ops::Range;

/// The fewest entries that are worth a thread.
pub(super) const GRAIN: usize = 1 << 15;

/// A matrix from arrays that must already be valid and sorted; they are checked on threads.
pub fn from_sorted<T>(cols: usize, offsets: Vec<usize>, indices: Vec<usize>, values: Vec<T>) -> Result<CsrMatrix<T>> {
    let invalid = || Error::new(Reason::InvalidInput, "the arrays are not sorted compressed rows");
    if offsets.first() != Some(&0) || offsets.last() != Some(&indices.len()) {
        return Err(invalid());
    }
    let rows = offsets.len() - 1;
    let is_valid = |i: usize| {
        let row = indices.get(offsets[i]..offsets[i + 1]);
        row.is_some_and(|row| row.is_sorted_by(|a, b| a < b) && row.last().is_none_or(|&j| j < cols))
    };
    if split_rows::<()>(rows, indices.len()).find(|mut at| at.find(|&i| !is_valid(i))).is_some() {
        return Err(invalid());
    }
    // SAFETY: the offsets run from 0 to the end without falling, and each row's indices rise and are in range.
    let pattern = unsafe { SparsityPattern::from_offset_and_indices_unchecked(rows, cols, offsets, indices) };
    CsrMatrix::try_from_pattern_and_values(pattern, values).map_err(|_| invalid())
}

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

/// A matrix built row by row, each in the order of its columns.
pub struct Builder<T> {
    offsets: Vec<usize>,
    indices: Vec<usize>,
    values: Vec<T>,
}

impl<T> Builder<T> {
    /// Makes room for `rows` rows and `nnz` entries. More entries may be pushed.
    pub fn new(rows: usize, nnz: usize) -> Result<Self> {
        let mut offsets = memory::with_capacity(rows.saturating_add(1))?;
        offsets.push(0);
        Ok(Self { offsets, indices: memory::with_capacity(nnz)?, values: memory::with_capacity(nnz)? })
    }

    /// Appends an entry to the current row.
    #[inline]
    pub fn push(&mut self, column: usize, value: T) -> Result<()> {
        memory::reserve(&mut self.indices, 1)?;
        memory::reserve(&mut self.values, 1)?;
        self.indices.push(column);
        self.values.push(value);
        Ok(())
    }

    /// Ends the current row.
    #[inline]
    pub fn end_row(&mut self) {
        self.offsets.push(self.indices.len());
    }

    /// The matrix, with `cols` columns.
    pub fn finish(self, cols: usize) -> Result<CsrMatrix<T>> {
        from_sorted(cols, self.offsets, self.indices, self.values)
    }
}

/// A copy with `f` applied to each value.
pub fn map<T: Copy, U>(a: &CsrMatrix<T>, f: impl Fn(T) -> U) -> Result<CsrMatrix<U>> {
    let values = memory::collect(a.values().iter().map(|&value| f(value)))?;
    from_sorted(a.ncols(), memory::copy_of(a.row_offsets())?, memory::copy_of(a.col_indices())?, values)
}

/// A copy in which `f` has made each value from its row, its column and its old value, on threads.
pub fn map_entries<T: Scalar, U: Scalar>(
    a: &CsrMatrix<T>,
    f: impl Fn(usize, usize, T) -> U + Sync,
) -> Result<CsrMatrix<U>> {
    let offsets = a.row_offsets();
    let mut indices = memory::zeros(a.nnz())?;
    let mut values = memory::zeros(a.nnz())?;
    let to = (Shared::new(&mut indices), Shared::new(&mut values));
    split_rows::<T>(a.nrows(), a.nnz()).for_each(|rows| {
        for i in rows {
            let at = offsets[i]..offsets[i + 1];
            // SAFETY: the rows do not overlap, and each is visited once.
            let (indices, values) = unsafe { (to.0.slice(at.clone()), to.1.slice(at)) };
            let (columns, old) = row(a, i);
            for k in 0..columns.len() {
                indices[k] = columns[k];
                values[k] = f(i, columns[k], old[k]);
            }
        }
    });
    from_sorted(a.ncols(), memory::copy_of(offsets)?, indices, values)
}

/// Some rows of a matrix, and the `cols` columns to which `column` gives a number, on threads. The numbers must rise.
pub fn submatrix<T: Scalar>(
    a: &CsrMatrix<T>,
    rows: &[u32],
    cols: usize,
    column: impl Fn(usize) -> Option<usize> + Sync,
) -> Result<CsrMatrix<T>> {
    let split = split_rows::<T>(rows.len(), a.nnz() / a.nrows().max(1) * rows.len());
    let mut offsets = memory::zeros::<usize>(rows.len() + 1)?;
    split.for_each_mut(&mut offsets[1..], |at, lens| {
        for (&i, len) in rows[at].iter().zip(lens) {
            *len = row(a, i as usize).0.iter().filter(|&&j| column(j).is_some()).count();
        }
    });
    (0..rows.len()).for_each(|k| offsets[k + 1] += offsets[k]);
    let mut indices = memory::zeros(offsets[rows.len()])?;
    let mut values = memory::zeros(offsets[rows.len()])?;
    let to = (Shared::new(&mut indices), Shared::new(&mut values));
    split.for_each(|at| {
        let entries = offsets[at.start]..offsets[at.end];
        // SAFETY: the parts do not overlap, and each is visited once.
        let (indices, values) = unsafe { (to.0.slice(entries.clone()), to.1.slice(entries)) };
        let mut len = 0;
        for &i in &rows[at] {
            let (old_columns, old_values) = row(a, i as usize);
            for (&j, &value) in old_columns.iter().zip(old_values) {
                if let Some(j) = column(j) {
                    (indices[len], values[len]) = (j, value);
                    len += 1;
                }
            }
        }
    });
    from_sorted(cols, offsets, indices, values)
}

/// The transpose of the matrix with this pattern and these values, with `f` applied to each.
pub fn transpose<T: Scalar>(
    pattern: &SparsityPattern,
    values: &[T],
    f: impl Fn(T) -> T + Sync,
) -> Result<CsrMatrix<T>> {
    let (rows, cols, nnz) = (pattern.major_dim(), pattern.minor_dim(), values.len());
    assert_eq!(nnz, pattern.nnz());
    // Each band of rows keeps a cursor for every column, so there are no more bands than entries in a column.
    let bands = threads().min(nnz / cols.max(GRAIN)).max(1);
    let band = |k: usize| share_start(rows, k, bands)..share_start(rows, k + 1, bands);
    let (ends, columns) = (pattern.major_offsets(), pattern.minor_indices());
    let mut cursors = memory::zeros::<usize>(cols.saturating_mul(bands))?;
    let for_each_band = |cursors: &mut [usize], work: &(dyn Fn(Range<usize>, &mut [usize]) + Sync)| {
        let cursors = Shared::new(cursors);
        // SAFETY: each band has its own cursors.
        tasks(bands, &|k| work(band(k), unsafe { cursors.slice(k * cols..(k + 1) * cols) }));
    };
    for_each_band(&mut cursors, &|at, counts| {
        columns[ends[at.start]..ends[at.end]].iter().for_each(|&j| counts[j] += 1)
    });
    let mut offsets = memory::zeros::<usize>(cols.saturating_add(1))?;
    for j in 0..cols {
        offsets[j + 1] =
            (0..bands).fold(offsets[j], |start, k| start + std::mem::replace(&mut cursors[k * cols + j], start));
    }
    let (mut indices, mut moved) = (memory::zeros::<usize>(nnz)?, memory::zeros::<T>(nnz)?);
    let to = (Shared::new(&mut indices), Shared::new(&mut moved));
    for_each_band(&mut cursors, &|at, cursors| {
        for i in at {
            for (&j, &value) in columns[ends[i]..ends[i + 1]].iter().zip(&values[ends[i]..ends[i + 1]]) {
                // SAFETY: the counts gave each entry a place of its own.
                unsafe { (*to.0.as_ptr().add(cursors[j]), *to.1.as_ptr().add(cursors[j])) = (i, f(value)) };
                cursors[j] += 1;
            }
        }
    });
    from_sorted(rows, offsets, indices, moved)
}

/// Aᴴ.
pub fn adjoint<T: Scalar>(a: &CsrMatrix<T>) -> Result<CsrMatrix<T>> {
    transpose(a.pattern(), a.values(), T::conjugate)
}

/// A + B, for matrices of one shape.
pub fn add<T: Scalar>(a: &CsrMatrix<T>, b: &CsrMatrix<T>) -> Result<CsrMatrix<T>> {
    let mut sum = Builder::new(a.nrows(), a.nnz().max(b.nnz()))?;
    for i in 0..a.nrows() {
        let ((a_columns, a_values), (b_columns, b_values)) = (row(a, i), row(b, i));
        let (mut p, mut q) = (0, 0);
        while let Some(&j) = a_columns.get(p).into_iter().chain(b_columns.get(q)).min() {
            let mut value = T::zero();
            for (k, columns, values) in [(&mut p, a_columns, a_values), (&mut q, b_columns, b_values)] {
                if columns.get(*k) == Some(&j) {
                    value += values[*k];
                    *k += 1;
                }
            }
            sum.push(j, value)?;
        }
        sum.end_row();
    }
    sum.finish(a.ncols())
}

/// The matrix with this diagonal.
pub fn from_diagonal<T>(diagonal: Vec<T>) -> Result<CsrMatrix<T>> {
    let n = diagonal.len();
    from_sorted(n, memory::collect(0..n + 1)?, memory::collect(0..n)?, diagonal)
}

/// The entries of a dense matrix that are not zero.
pub fn from_dense<T: Scalar>(a: &DMatrix<T>) -> Result<CsrMatrix<T>> {
    let mut sparse = Builder::new(a.nrows(), a.iter().filter(|value| !value.is_zero()).count())?;
    for i in 0..a.nrows() {
        (0..a.ncols()).filter(|&j| !a[(i, j)].is_zero()).try_for_each(|j| sparse.push(j, a[(i, j)]))?;
        sparse.end_row();
    }
    sparse.finish(a.ncols())
}

/// A dense matrix of zeros.
pub fn dense_zeros<T: Scalar>(rows: usize, cols: usize) -> Result<DMatrix<T>> {
    Ok(DMatrix::from_vec(rows, cols, memory::zeros(rows.saturating_mul(cols))?))
}

/// The same matrix, dense.
pub fn to_dense<T: Scalar>(a: &CsrMatrix<T>) -> Result<DMatrix<T>> {
    let mut dense = dense_zeros(a.nrows(), a.ncols())?;
    a.triplet_iter().for_each(|(i, j, &value)| dense[(i, j)] = value);
    Ok(dense)
}

/// Fails unless every entry is finite, and names the first that is not.
pub fn check_finite<T: Scalar>(a: &CsrMatrix<T>) -> Result<()> {
    kernels::first_not_finite(a.values()).map_or(Ok(()), |k| {
        let (i, j) = (a.row_offsets().partition_point(|&offset| offset <= k) - 1, a.col_indices()[k]);
        Err(Error::new(Reason::NotFinite, format!("entry ({i}, {j}) of the matrix is {}", a.values()[k])).with_row(i))
    })
}
