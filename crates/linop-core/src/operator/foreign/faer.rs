//! faer's dense and sparse matrices as operators, and its columns as b and x.

use super::compressed::{Arrays, too_wide};
use super::strided::{Dense, Strided};
use super::viewed_operator;
use crate::internal::memory;
use crate::internal::sizes::Lines;
use crate::operator::{Entries, SparseIndex, SparseView};
use crate::{AsVector, AsVectorMut, Result, Scalar};
use faer::sparse::{SparseColMat, SparseColMatRef, SparseRowMat, SparseRowMatRef};
use faer::sparse::{SymbolicSparseColMat, SymbolicSparseRowMat};
use faer::{Col, ColMut, ColRef, Index, Mat, MatMut, MatRef};

fn slice<T>(column: ColRef<'_, T>) -> Option<&[T]> {
    column.try_as_col_major().map(|column| column.as_slice())
}

impl<T: Scalar> Dense<T> for MatRef<'_, T> {
    fn dimensions(&self) -> (usize, usize) {
        (self.nrows(), self.ncols())
    }

    #[inline]
    fn entry(&self, i: usize, j: usize) -> T {
        self[(i, j)]
    }

    #[inline]
    fn column_slice(&self, j: usize) -> Option<&[T]> {
        slice(self.col(j))
    }

    fn transposed(self) -> Self {
        self.transpose()
    }
}

fn assign_dense<T: Scalar>(mut a: MatMut<'_, T>, entries: Entries<'_, T>) -> Result<()> {
    let new = entries.into_dense()?;
    for j in 0..a.ncols() {
        for i in 0..a.nrows() {
            a[(i, j)] = new[(i, j)];
        }
    }
    Ok(())
}

viewed_operator!([T: Scalar] Mat<T>, |a| Strided(a.as_ref()), |a: &mut Self, new| assign_dense(a.as_mut(), new));
viewed_operator!([T: Scalar] MatMut<'_, T>, |a| Strided(a.as_ref()), |a: &mut Self, new| assign_dense(a.as_mut(), new));
viewed_operator!([T: Scalar] MatRef<'_, T>, |a| Strided(*a));

fn by_columns<T, I: Index>(a: SparseColMatRef<'_, I, T>) -> SparseView<'_, T, I> {
    let (pattern, values) = a.parts();
    let (rows, cols, offsets, lengths, indices) = pattern.parts();
    SparseView { rows, cols, lanes: Lines::Columns, offsets, first_offset: 0, lengths, indices, values }
}

fn by_rows<T, I: Index>(a: SparseRowMatRef<'_, I, T>) -> SparseView<'_, T, I> {
    let transpose = by_columns(a.transpose());
    SparseView { rows: transpose.cols, cols: transpose.rows, lanes: Lines::Rows, ..transpose }
}

/// Arrays for faer, whose offsets must fit the signed form of their type.
fn arrays<T: Scalar, I: SparseIndex>(entries: Entries<'_, T>, lanes: Lines) -> Result<Arrays<T, I, I>> {
    let arrays = Arrays::new(entries, lanes)?;
    let count = arrays.values.len();
    if count.saturating_mul(2).try_into().map(drop::<I>).is_err() {
        return Err(too_wide::<I>(count));
    }
    Ok(arrays)
}

fn assign_columns<T: Scalar, I: Index + SparseIndex>(a: &mut SparseColMat<I, T>, new: Entries<'_, T>) -> Result<()> {
    let Arrays { offsets, indices, values } = arrays(new, Lines::Columns)?;
    *a = SparseColMat::new(SymbolicSparseColMat::new_checked(a.nrows(), a.ncols(), offsets, None, indices), values);
    Ok(())
}

fn assign_rows<T: Scalar, I: Index + SparseIndex>(a: &mut SparseRowMat<I, T>, new: Entries<'_, T>) -> Result<()> {
    let Arrays { offsets, indices, values } = arrays(new, Lines::Rows)?;
    *a = SparseRowMat::new(SymbolicSparseRowMat::new_checked(a.nrows(), a.ncols(), offsets, None, indices), values);
    Ok(())
}

viewed_operator!([T: Scalar, I: Index + SparseIndex] SparseColMat<I, T>, |a| by_columns(a.as_ref()), assign_columns);
viewed_operator!([T: Scalar, I: Index + SparseIndex] SparseRowMat<I, T>, |a| by_rows(a.as_ref()), assign_rows);
viewed_operator!([T: Scalar, I: Index + SparseIndex] SparseColMatRef<'_, I, T>, |a| by_columns(*a));
viewed_operator!([T: Scalar, I: Index + SparseIndex] SparseRowMatRef<'_, I, T>, |a| by_rows(*a));

fn gather<T: Scalar>(column: ColRef<'_, T>) -> Result<Option<Box<[T]>>> {
    if slice(column).is_some() {
        return Ok(None);
    }
    Ok(Some(memory::collect((0..column.nrows()).map(|i| column[i]))?.into()))
}

macro_rules! input {
    ($($column:ty),*) => {$(
        impl<T: Scalar> AsVector<[T]> for $column {
            fn as_vector(&self) -> &[T] {
                slice(self.as_ref()).unwrap_or_default()
            }

            fn gather_input(&self) -> Result<Option<Box<[T]>>> {
                gather(self.as_ref())
            }
        }
    )*};
}

macro_rules! output {
    ($($column:ty),*) => {$(
        impl<T: Scalar> AsVectorMut<[T]> for $column {
            fn as_vector_mut(&mut self) -> &mut [T] {
                self.as_mut().try_as_col_major_mut().map(|column| column.as_slice_mut()).unwrap_or_default()
            }

            fn gather_output(&mut self) -> Result<Option<Box<[T]>>> {
                gather((*self).as_ref())
            }

            fn scatter_output(&mut self, copy: &[T]) {
                self.as_mut().iter_mut().zip(copy).for_each(|(element, &value)| *element = value);
            }
        }
    )*};
}

input!(Col<T>, ColRef<'_, T>, ColMut<'_, T>);
output!(Col<T>, ColMut<'_, T>);
