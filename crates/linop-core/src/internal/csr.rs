//! Building and converting compressed rows, with fallible allocation.

use super::parallel::{Shared, Split, share_start, tasks, threads};
use super::{kernels, memory};
use crate::{CsrMatrix, DMatrix, Error, Reason, Result, Scalar};
use nalgebra_sparse::pattern::SparsityPattern;
use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// The fewest entries that are worth a thread.
const GRAIN: usize = 1 << 15;
/// Up to this many entries, reading a row from its start is faster than bisection.
const SHORT: usize = 64;
/// Assembly in another order, or a file with 14 digits, moves an entry by about this many rounding errors.
const ROUNDINGS: f64 = 256.0;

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

/// The first entry (i, j) that is not the conjugate of entry (j, i), in a square matrix.
///
/// An entry that cancelled during assembly carries the rounding errors of its larger terms. So the two may differ by
/// `tolerance` times √|aᵢᵢ aⱼⱼ|; or, since a diagonal may be zero, times the largest entry of the smaller row.
pub fn first_not_hermitian<T: Scalar>(a: &CsrMatrix<T>, tolerance: f64) -> Option<(usize, usize)> {
    first_unlike_mirror(a, tolerance, true)
}

/// The first entry that differs by more than rounding from its mirror image, which is not conjugated.
pub fn first_not_symmetric<T: Scalar>(a: &CsrMatrix<T>) -> Option<(usize, usize)> {
    first_unlike_mirror(a, ROUNDINGS * T::EPS, false)
}

fn first_unlike_mirror<T: Scalar>(a: &CsrMatrix<T>, tolerance: f64, conjugates: bool) -> Option<(usize, usize)> {
    let smaller_row = |i: usize, j: usize| {
        let [first, second] = [row(a, i).1, row(a, j).1];
        // The shorter row says enough, and a dense one must not be searched once for each of its entries.
        let len = first.len().min(second.len()).max(SHORT);
        let largest = |values: &[T]| values.iter().take(len).map(|value| value.magnitude()).fold(0.0, f64::max);
        largest(first).min(largest(second))
    };
    let root = |i: usize| entry(a, i, i).magnitude().sqrt();
    // Many entries of an assembled matrix need the diagonal, so it is looked up once, when the first does.
    let roots = OnceLock::new();
    let differs = |i: usize, j: usize, value: T, mirror: T| {
        let mirror = if conjugates { mirror.conjugate() } else { mirror };
        value != mirror && {
            let diagonal = || match roots.get_or_init(|| memory::collect((0..a.nrows()).map(root))) {
                Ok(roots) => roots[i] * roots[j],
                Err(_) => root(i) * root(j),
            };
            let gap = (value - mirror).magnitude();
            let exceeds = |size: f64| gap.is_nan() || gap > tolerance * size;
            exceeds(value.magnitude().max(mirror.magnitude())) && exceeds(diagonal()) && exceeds(smaller_row(i, j))
        }
    };
    if every_entry_passes(a, &differs) {
        return None;
    }
    split_rows::<T>(a.nrows(), a.nnz()).find(|mut at| {
        at.find_map(|i| {
            let (columns, values) = row(a, i);
            columns.iter().zip(values).find(|&(&j, &value)| differs(i, j, value, entry(a, j, i))).map(|(&j, _)| (i, j))
        })
    })
}

/// Whether no entry `differs` from its mirror image.
///
/// Going down a band of rows meets the mirror images of its upper entries in each later row from left to right, so a
/// cursor for each row replaces the search. If that matches all lower entries too, they need no look of their own.
fn every_entry_passes<T: Scalar>(a: &CsrMatrix<T>, differs: &(impl Fn(usize, usize, T, T) -> bool + Sync)) -> bool {
    /// The entries by which a prefetch runs ahead.
    const AHEAD: usize = 8;

    let (n, offsets, columns, values) = (a.nrows(), a.row_offsets(), a.col_indices(), a.values());
    let bands = threads().min(a.nnz() / GRAIN.max(2 * n)).max(1);
    let passes = AtomicBool::new(true);
    tasks(bands, &|band| {
        let at = share_start(n, band, bands)..share_start(n, band + 1, bands);
        // In each row from the band on, the first entry in the band's columns that has not been looked at.
        let first = |j: usize| offsets[j] + if band == 0 { 0 } else { row(a, j).0.partition_point(|&i| i < at.start) };
        let Ok(mut cursors) = memory::collect((at.start..n).map(first)) else { return passes.store(false, Relaxed) };
        // Passes the entries of row j before column i, which have no mirror image.
        let skip = |j: usize, cursor: &mut usize, i: usize| {
            while *cursor < offsets[j + 1] && columns[*cursor] < i {
                if differs(j, columns[*cursor], values[*cursor], T::zero()) {
                    passes.store(false, Relaxed);
                }
                *cursor += 1;
            }
        };
        for i in at.clone().take_while(|_| passes.load(Relaxed)) {
            skip(i, &mut cursors[i - at.start], i);
            for k in cursors[i - at.start]..offsets[i + 1] {
                if let Some(&later) = columns.get(k + AHEAD).and_then(|j| cursors.get(j.wrapping_sub(at.start))) {
                    kernels::prefetch(columns, later);
                    kernels::prefetch(values, later);
                }
                let j = columns[k];
                let cursor = &mut cursors[j - at.start];
                skip(j, cursor, i);
                let is_stored = *cursor < offsets[j + 1] && columns[*cursor] == i;
                let mirror = if is_stored { values[*cursor] } else { T::zero() };
                *cursor += usize::from(is_stored);
                if differs(i, j, values[k], mirror) {
                    return passes.store(false, Relaxed);
                }
            }
        }
        for j in (at.end..n).take_while(|_| passes.load(Relaxed)) {
            skip(j, &mut cursors[j - at.start], at.end);
        }
    });
    passes.into_inner()
}

/// Fails unless the matrix that `who` was given is Hermitian to rounding.
pub fn check_hermitian<T: Scalar>(who: &str, a: &CsrMatrix<T>) -> Result<()> {
    first_not_hermitian(a, ROUNDINGS * T::EPS).map_or(Ok(()), |(i, j)| {
        let kind = if T::IS_COMPLEX { "Hermitian" } else { "symmetric" };
        let (upper, lower) = (entry(a, i, j), entry(a, j, i));
        let message =
            format!("{who} needs a {kind} matrix, but entry ({i}, {j}) is {upper} and entry ({j}, {i}) is {lower}");
        Err(Error::new(Reason::NotSymmetric, message).with_row(i))
    })
}
