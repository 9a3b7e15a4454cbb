//! The entries of an operator, in whichever form it keeps them.

use super::LinearOperator;
use crate::internal::{csr, memory, shape, try_entries};
use crate::{CsrMatrix, DMatrix, Host, Result, Scalar};
use std::borrow::Cow;

/// A matrix that an operator lends or has assembled.
///
/// # Example
/// ```
/// use linop_core::{DMatrix, HasEntries};
///
/// let a = DMatrix::<f64>::identity(3, 3);
/// assert_eq!(a.to_entries()?.into_csr()?.nnz(), 3);
/// # Ok::<(), linop_core::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Entries<'a, T: Scalar> {
    /// Compressed rows.
    Sparse(Cow<'a, CsrMatrix<T>>),
    /// All entries.
    Dense(Cow<'a, DMatrix<T>>),
}

impl<'a, T: Scalar> Entries<'a, T> {
    /// The matrix as compressed rows. A dense one loses its zeros.
    #[inline(never)]
    pub fn into_csr(self) -> Result<Cow<'a, CsrMatrix<T>>> {
        match self {
            Self::Sparse(a) => Ok(a),
            Self::Dense(a) => csr::from_dense(&a).map(Cow::Owned),
        }
    }

    /// The matrix with all its entries.
    pub fn into_dense(self) -> Result<Cow<'a, DMatrix<T>>> {
        match self {
            Self::Sparse(a) => csr::to_dense(&a).map(Cow::Owned),
            Self::Dense(a) => Ok(a),
        }
    }

    /// The rows and columns.
    #[doc(hidden)]
    pub fn shape(&self) -> (usize, usize) {
        match self {
            Self::Sparse(a) => (a.nrows(), a.ncols()),
            Self::Dense(a) => a.shape(),
        }
    }

    pub(super) fn diagonal(&self) -> Result<Vec<T>> {
        match self {
            Self::Sparse(a) => csr::diagonal(a.pattern(), a.values()),
            Self::Dense(a) => memory::collect((0..a.nrows().min(a.ncols())).map(|i| a[(i, i)])),
        }
    }
}

impl<T: Scalar> From<CsrMatrix<T>> for Entries<'_, T> {
    fn from(a: CsrMatrix<T>) -> Self {
        Self::Sparse(Cow::Owned(a))
    }
}

/// The matrix of any operator: its own entries if it knows them, and otherwise one product for each column.
///
/// # Example
/// ```
/// use linop_core::operator;
///
/// let swap = operator::from_fn(2, |x: &[f64], y: &mut [f64]| (y[0], y[1]) = (x[1], 3.0 * x[0]));
/// let a = operator::materialize(&swap)?;
/// assert_eq!((a.col_indices(), a.values()), (&[1, 0][..], &[1.0, 3.0][..]));
/// # Ok::<(), linop_core::Error>(())
/// ```
pub fn materialize<T: Scalar>(a: &(impl LinearOperator<Host<T>> + ?Sized)) -> Result<CsrMatrix<T>> {
    if let Some(entries) = try_entries(a)? {
        return match entries.into_csr()? {
            Cow::Borrowed(a) => csr::map(a, |value| value),
            Cow::Owned(a) => Ok(a),
        };
    }
    let (rows, cols) = shape(a);
    let mut unit = memory::zeros::<T>(cols)?;
    let mut column = memory::zeros::<T>(rows)?;
    let mut columns = csr::Builder::new(cols, cols)?;
    for j in 0..cols {
        unit[j] = T::one();
        a.apply(&unit, &mut column)?;
        unit[j] = T::zero();
        for (i, &value) in column.iter().enumerate() {
            if !value.is_zero() {
                columns.push(i, value)?;
            }
        }
        columns.end_row();
    }
    let columns = columns.finish(rows)?;
    csr::transpose(columns.pattern(), columns.values(), |value| value)
}
