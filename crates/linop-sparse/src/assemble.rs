//! Matrices from triplets and from raw compressed arrays.

use linop_core::internal::{csr, memory};
use linop_core::{CsrMatrix, Error, Reason, Result, Scalar};
use std::fmt::Display;

/// The number of the first row, column and entry in raw arrays.
///
/// # Example
/// ```
/// use linop_sparse::{Base, from_csr};
///
/// let a = from_csr(2, 2, &[1, 2, 3], &[2, 1], &[5.0, 7.0], Base::One)?;
/// assert_eq!(a.col_indices(), [1, 0]);
/// # Ok::<(), linop_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Base {
    /// From 0, as in C and Python.
    Zero,
    /// From 1, as in Fortran, Julia and MATLAB.
    One,
}

fn invalid(message: String) -> Error {
    Error::new(Reason::InvalidInput, message)
}

/// The matrix with these (row, column, value) entries, counted from 0 and in any order. Duplicates are summed.
///
/// # Example
/// ```
/// let a = linop_sparse::from_triplets(2, 2, [(1, 1, 3.0), (0, 0, 1.0), (1, 1, 0.5)])?;
/// assert_eq!(a.values(), [1.0, 3.5]);
/// # Ok::<(), linop_core::Error>(())
/// ```
///
/// # Errors
/// An entry outside the matrix, or one that is not finite.
pub fn from_triplets<T: Scalar>(
    rows: usize,
    cols: usize,
    triplets: impl IntoIterator<Item = (usize, usize, T)>,
) -> Result<CsrMatrix<T>> {
    // Counts are kept two places on, so that filling moves each offset into its final place.
    let (mut offsets, mut kept) = (memory::zeros::<usize>(rows.saturating_add(2))?, Vec::new());
    for (k, (i, j, value)) in triplets.into_iter().enumerate() {
        if i >= rows || j >= cols {
            return Err(invalid(format!("triplet {k} is at ({i}, {j}), outside the {rows} x {cols} matrix")));
        }
        memory::reserve(&mut kept, 1)?;
        kept.push((i, j, value));
        offsets[i + 2] += 1;
    }
    (1..offsets.len()).for_each(|i| offsets[i] += offsets[i - 1]);
    let (mut indices, mut values) = (memory::zeros(kept.len())?, memory::zeros(kept.len())?);
    for (i, j, value) in kept {
        (indices[offsets[i + 1]], values[offsets[i + 1]]) = (j, value);
        offsets[i + 1] += 1;
    }
    offsets.pop();
    finite(tidy(cols, offsets, indices, values)?)
}

/// The matrix with these compressed rows. The columns of a row may be in any order, and duplicates are summed.
///
/// # Example
/// ```
/// use linop_sparse::{Base, from_csr};
///
/// let a = from_csr(2, 2, &[1, 3, 4], &[2, 1, 2], &[7.0, 5.0, 9.0], Base::One)?;
/// assert_eq!((a.col_indices(), a.values()), (&[0, 1, 1][..], &[5.0, 7.0, 9.0][..]));
/// # Ok::<(), linop_core::Error>(())
/// ```
///
/// # Errors
/// Arrays of the wrong length, offsets that fall, an index out of range, or a value that is not finite.
pub fn from_csr<T: Scalar, I: Copy + Display + TryInto<usize>>(
    rows: usize,
    cols: usize,
    offsets: &[I],
    columns: &[I],
    values: &[T],
    base: Base,
) -> Result<CsrMatrix<T>> {
    finite(from_lanes([("row", rows), ("column", cols)], offsets, columns, values, base)?)
}

/// The matrix with these compressed columns; otherwise as [`from_csr`].
pub fn from_csc<T: Scalar, I: Copy + Display + TryInto<usize>>(
    rows: usize,
    cols: usize,
    offsets: &[I],
    row_indices: &[I],
    values: &[T],
    base: Base,
) -> Result<CsrMatrix<T>> {
    let transposed = from_lanes([("column", cols), ("row", rows)], offsets, row_indices, values, base)?;
    finite(csr::transpose(transposed.pattern(), transposed.values(), |value| value)?)
}

fn finite<T: Scalar>(a: CsrMatrix<T>) -> Result<CsrMatrix<T>> {
    csr::check_finite(&a).map(|()| a)
}

fn from_lanes<T: Scalar, I: Copy + Display + TryInto<usize>>(
    [(lane, lanes), (index, bound)]: [(&str, usize); 2],
    offsets: &[I],
    indices: &[I],
    values: &[T],
    base: Base,
) -> Result<CsrMatrix<T>> {
    let base = usize::from(base == Base::One);
    let number = |raw: I| raw.try_into().ok().and_then(|raw: usize| raw.checked_sub(base));
    if offsets.len().checked_sub(1) != Some(lanes) {
        return Err(invalid(format!("there are {} offsets for {lanes} {lane}s, not one more", offsets.len())));
    }
    if indices.len() != values.len() {
        return Err(invalid(format!("there are {} {index} indices and {} values", indices.len(), values.len())));
    }
    if number(offsets[0]) != Some(0) {
        let error = invalid(format!("the first offset is {}, not {base}", offsets[0]));
        return Err(error.with_advice("check whether the arrays count from 0 or from 1"));
    }
    if number(offsets[lanes]) != Some(values.len()) {
        return Err(invalid(format!("the last offset is {}, and there are {} values", offsets[lanes], values.len())));
    }
    let (mut starts, mut places) = (memory::with_capacity(offsets.len())?, memory::with_capacity(indices.len())?);
    for (k, &raw) in offsets.iter().enumerate() {
        let start = number(raw).filter(|start| starts.last().is_none_or(|last| last <= start));
        starts.push(start.ok_or_else(|| invalid(format!("offsets[{k}] is {raw}, less than the one before it")))?);
    }
    for (k, &raw) in indices.iter().enumerate() {
        let outside = || invalid(format!("{index} index [{k}] is {raw}, but {bound} {index}s are counted from {base}"));
        places.push(number(raw).filter(|&place| place < bound).ok_or_else(outside)?);
    }
    tidy(bound, starts, places, memory::copy_of(values)?)
}

/// Sorts each row and sums its duplicates, in the order in which they were given.
fn tidy<T: Scalar>(
    cols: usize,
    mut offsets: Vec<usize>,
    mut indices: Vec<usize>,
    mut values: Vec<T>,
) -> Result<CsrMatrix<T>> {
    let (mut row, mut start, mut len) = (Vec::new(), 0, 0);
    for end in &mut offsets[1..] {
        row.clear();
        memory::reserve(&mut row, *end - start)?;
        row.extend((start..*end).map(|k| (indices[k], k, values[k])));
        row.sort_unstable_by_key(|&(j, k, _)| (j, k));
        for same in row.chunk_by(|a, b| a.0 == b.0) {
            (indices[len], values[len]) = (same[0].0, same[1..].iter().fold(same[0].2, |sum, entry| sum + entry.2));
            len += 1;
        }
        start = std::mem::replace(end, len);
    }
    indices.truncate(len);
    values.truncate(len);
    csr::from_sorted(cols, offsets, indices, values)
}
