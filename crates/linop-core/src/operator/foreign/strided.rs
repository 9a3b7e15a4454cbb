//! Dense matrices with any strides, as operators.

use crate::internal::parallel::Split;
use crate::internal::sizes::{self, Lines};
use crate::internal::{check_product, csr, memory};
use crate::operator::dense::{combine_columns, dot_columns};
use crate::operator::{Entries, LinearOperator};
use crate::{Host, Result, Scalar};
use std::borrow::Cow;

/// Another crate's view of a dense matrix.
pub(super) trait Dense<T>: Copy + Sync {
    /// The rows and columns.
    fn dimensions(&self) -> (usize, usize);

    fn entry(&self, i: usize, j: usize) -> T;

    /// Column j, if its elements are adjacent. That holds for all columns or for none.
    fn column_slice(&self, j: usize) -> Option<&[T]>;

    fn transposed(self) -> Self;
}

/// The columns of a matrix that has some, and whose columns are slices.
fn columns<'a, T: 'a>(a: &'a impl Dense<T>) -> Option<impl Fn(usize) -> &'a [T] + Sync> {
    let are_slices = a.dimensions().1 > 0 && a.column_slice(0).is_some();
    are_slices.then_some(|j: usize| a.column_slice(j).expect("all columns have the same stride"))
}

/// y = A x with `f` applied to the entries, which are read one at a time.
fn multiply_entries<T: Scalar>(a: impl Dense<T>, f: impl Fn(T) -> T + Sync, x: &[T], y: &mut [T]) {
    Split::new(y.len(), size_of_val(x)).for_each_mut(y, |rows, y| {
        for (i, y) in rows.zip(y) {
            *y = (0..x.len()).fold(T::zero(), |sum, j| sum + f(a.entry(i, j)) * x[j]);
        }
    });
}

/// The operator of a dense view. It reads along the rows or the columns, whichever are slices.
pub(super) struct Strided<M>(pub(super) M);

impl<M> Strided<M> {
    pub(super) fn copy_entries<T: Scalar>(&self) -> Result<Entries<'static, T>>
    where
        M: Dense<T>,
    {
        let (rows, cols) = self.0.dimensions();
        let mut copy = csr::dense_zeros(rows, cols)?;
        for j in 0..cols {
            for i in 0..rows {
                copy[(i, j)] = self.0.entry(i, j);
            }
        }
        Ok(Entries::Dense(Cow::Owned(copy)))
    }

    pub(super) fn sizes<T: Scalar>(&self, lines: Lines) -> Result<Option<Vec<f64>>>
    where
        M: Dense<T>,
    {
        if lines == Lines::Columns {
            return sizes::from_entries(self, lines);
        }
        let (rows, cols) = self.0.dimensions();
        let size = |i: usize| (0..cols).map(|j| self.0.entry(i, j).magnitude()).sum::<f64>().min(f64::MAX);
        memory::collect((0..rows).map(size)).map(Some)
    }

    fn multiply_adjoint<T: Scalar>(&self, x: &[T], y: &mut [T]) -> Result<()>
    where
        M: Dense<T>,
    {
        let transpose = self.0.transposed();
        check_product(transpose.dimensions(), x, y)?;
        if let Some(column) = columns(&self.0) {
            dot_columns(column, x, y);
        } else if let Some(row) = columns(&transpose) {
            // Aᴴx is the conjugate of Aᵀ times the conjugate of x.
            combine_columns(row, T::conjugate, x, y);
            y.iter_mut().for_each(|y| *y = y.conjugate());
        } else {
            multiply_entries(transpose, T::conjugate, x, y);
        }
        Ok(())
    }
}

impl<T: Scalar, M: Dense<T>> LinearOperator<Host<T>> for Strided<M> {
    fn domain(&self) -> Host<T> {
        Host::new(self.0.dimensions().1)
    }

    fn range(&self) -> Host<T> {
        Host::new(self.0.dimensions().0)
    }

    fn apply(&self, x: &[T], y: &mut [T]) -> Result<()> {
        check_product(self.0.dimensions(), x, y)?;
        let transpose = self.0.transposed();
        if let Some(column) = columns(&self.0) {
            combine_columns(column, |weight| weight, x, y);
        } else if let Some(row) = columns(&transpose).filter(|_| !T::IS_COMPLEX) {
            // An inner product would conjugate a complex row.
            dot_columns(row, x, y);
        } else {
            multiply_entries(self.0, |entry| entry, x, y);
        }
        Ok(())
    }

    fn try_adjoint(&self, x: &[T], y: &mut [T]) -> Option<Result<()>> {
        Some(self.multiply_adjoint(x, y))
    }

    fn try_diagonal(&self) -> Option<Result<Vec<T>>> {
        let (rows, cols) = self.0.dimensions();
        Some(memory::collect((0..rows.min(cols)).map(|i| self.0.entry(i, i))))
    }

    fn try_entries(&self) -> Option<Result<Entries<'_, T>>> {
        Some(self.copy_entries())
    }
}
