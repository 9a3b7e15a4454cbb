//! Making a matrix from others: copies, parts, transposes, sums, and dense forms.

use super::access::{GRAIN, row, split_rows};
use super::build::{Builder, from_sorted};
use crate::internal::memory;
use crate::internal::parallel::{Shared, share_start, tasks, threads};
use crate::{CsrMatrix, DMatrix, Result, Scalar};
use nalgebra_sparse::pattern::SparsityPattern;
use std::ops::Range;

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
    let all_indices = Shared::new(&mut indices);
    let all_values = Shared::new(&mut values);
    split_rows::<T>(a.nrows(), a.nnz()).for_each(|rows| {
        for i in rows {
            let at = offsets[i]..offsets[i + 1];
            // SAFETY: the rows do not overlap, and each is visited once.
            let (indices, values) = unsafe { (all_indices.slice(at.clone()), all_values.slice(at)) };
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
            let (columns, _) = row(a, i as usize);
            *len = columns.iter().filter(|&&j| column(j).is_some()).count();
        }
    });
    for k in 0..rows.len() {
        offsets[k + 1] += offsets[k];
    }
    let mut indices = memory::zeros(offsets[rows.len()])?;
    let mut values = memory::zeros(offsets[rows.len()])?;
    let all_indices = Shared::new(&mut indices);
    let all_values = Shared::new(&mut values);
    split.for_each(|at| {
        let entries = offsets[at.start]..offsets[at.end];
        // SAFETY: the parts do not overlap, and each is visited once.
        let (indices, values) = unsafe { (all_indices.slice(entries.clone()), all_values.slice(entries)) };
        let mut len = 0;
        for &i in &rows[at] {
            let (old_columns, old_values) = row(a, i as usize);
            for (&j, &value) in old_columns.iter().zip(old_values) {
                if let Some(j) = column(j) {
                    indices[len] = j;
                    values[len] = value;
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
    assert_eq!(values.len(), pattern.nnz());
    let mut cursors = BandCursors::new(pattern)?;
    let offsets = cursors.assign_places()?;

    let ends = pattern.major_offsets();
    let columns = pattern.minor_indices();
    let mut indices = memory::zeros::<usize>(values.len())?;
    let mut moved = memory::zeros::<T>(values.len())?;
    let all_indices = Shared::new(&mut indices);
    let all_moved = Shared::new(&mut moved);
    cursors.for_each_band(&|rows, cursors| {
        for i in rows {
            for (&j, &value) in columns[ends[i]..ends[i + 1]].iter().zip(&values[ends[i]..ends[i + 1]]) {
                let place = cursors[j];
                // SAFETY: the counts gave each entry a place of its own.
                unsafe {
                    *all_indices.as_ptr().add(place) = i;
                    *all_moved.as_ptr().add(place) = f(value);
                }
                cursors[j] = place + 1;
            }
        }
    });
    from_sorted(pattern.major_dim(), offsets, indices, moved)
}

/// For each band of rows, which one thread takes, and each column: where its next entry goes in the transpose.
struct BandCursors<'a> {
    pattern: &'a SparsityPattern,
    bands: usize,
    /// Those of one band after those of another.
    cursors: Vec<usize>,
}

impl<'a> BandCursors<'a> {
    fn new(pattern: &'a SparsityPattern) -> Result<Self> {
        let cols = pattern.minor_dim();
        // With no more bands than entries in a column, there are no more cursors than entries.
        let bands = threads().min(pattern.nnz() / cols.max(GRAIN)).max(1);
        Ok(Self { pattern, bands, cursors: memory::zeros(cols.saturating_mul(bands))? })
    }

    /// Calls `work` with the rows and the cursors of each band, on threads.
    fn for_each_band(&mut self, work: &(dyn Fn(Range<usize>, &mut [usize]) + Sync)) {
        let (rows, cols) = (self.pattern.major_dim(), self.pattern.minor_dim());
        let bands = self.bands;
        let cursors = Shared::new(&mut self.cursors);
        tasks(bands, &|band| {
            // SAFETY: each band has its own cursors.
            let own = unsafe { cursors.slice(band * cols..(band + 1) * cols) };
            work(share_start(rows, band, bands)..share_start(rows, band + 1, bands), own);
        });
    }

    /// Counts the entries, sets each cursor to the first of its places, and returns the offsets of the transpose.
    fn assign_places(&mut self) -> Result<Vec<usize>> {
        let ends = self.pattern.major_offsets();
        let columns = self.pattern.minor_indices();
        self.for_each_band(&|rows, counts| {
            for &j in &columns[ends[rows.start]..ends[rows.end]] {
                counts[j] += 1;
            }
        });
        let cols = self.pattern.minor_dim();
        let mut offsets = memory::zeros::<usize>(cols.saturating_add(1))?;
        let mut place = 0;
        for j in 0..cols {
            for band in 0..self.bands {
                let count = std::mem::replace(&mut self.cursors[band * cols + j], place);
                place += count;
            }
            offsets[j + 1] = place;
        }
        Ok(offsets)
    }
}

/// Aᴴ.
#[inline(never)]
pub fn adjoint<T: Scalar>(a: &CsrMatrix<T>) -> Result<CsrMatrix<T>> {
    transpose(a.pattern(), a.values(), T::conjugate)
}

/// A + B, for matrices of one shape.
#[inline(never)]
pub fn add<T: Scalar>(a: &CsrMatrix<T>, b: &CsrMatrix<T>) -> Result<CsrMatrix<T>> {
    let mut sum = Builder::new(a.nrows(), a.nnz().max(b.nnz()))?;
    for i in 0..a.nrows() {
        let (a_columns, a_values) = row(a, i);
        let (b_columns, b_values) = row(b, i);
        // The two rows are merged. One that has run out stands beyond every column.
        let column_at = |columns: &[usize], k: usize| columns.get(k).copied().unwrap_or(usize::MAX);
        let mut p = 0;
        let mut q = 0;
        while p < a_columns.len() || q < b_columns.len() {
            let j = column_at(a_columns, p).min(column_at(b_columns, q));
            let mut value = T::zero();
            if column_at(a_columns, p) == j {
                value += a_values[p];
                p += 1;
            }
            if column_at(b_columns, q) == j {
                value += b_values[q];
                q += 1;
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
        for j in 0..a.ncols() {
            if !a[(i, j)].is_zero() {
                sparse.push(j, a[(i, j)])?;
            }
        }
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
    for (i, j, &value) in a.triplet_iter() {
        dense[(i, j)] = value;
    }
    Ok(dense)
}
