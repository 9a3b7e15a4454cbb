//! What the incomplete factorisations share.

use linop_core::internal::{check_square, csr, required, shape};
use linop_core::{CsrMatrix, Error, Host, LinearOperator, Reason, Result, Scalar};
use linop_sparse::internal::{Factored, with_diagonal};
use std::borrow::Cow;

/// A square, finite matrix in which every diagonal entry has a place.
pub(crate) struct Matrix<'a, T: Scalar> {
    pub(crate) a: Cow<'a, CsrMatrix<T>>,
    pub(crate) diagonal: Vec<usize>,
}

impl<'a, T: Scalar> Matrix<'a, T> {
    pub(crate) fn of(who: &str, a: &'a (impl LinearOperator<Host<T>> + ?Sized)) -> Result<Self> {
        check_square(who, shape(a))?;
        let a = required("entries", a.try_entries())?.into_csr()?;
        csr::check_finite(&a)?;
        Self::new(a)
    }

    pub(crate) fn new(a: Cow<'a, CsrMatrix<T>>) -> Result<Self> {
        with_diagonal(a).map(|(a, diagonal)| Self { a, diagonal })
    }

    /// Factors with this matrix's pattern.
    pub(crate) fn factors<'f>(&'f self, values: &'f [T]) -> Factored<'f, T> {
        Factored { offsets: self.a.row_offsets(), columns: self.a.col_indices(), diagonal: &self.diagonal, values }
    }
}

/// Fails if the pivot of a row, which began as `original`, has cancelled to rounding or is out of range.
#[inline]
pub(crate) fn check_pivot<T: Scalar>(who: &str, row: usize, pivot: T, original: T) -> Result<()> {
    if pivot.is_finite() && pivot.magnitude() > (T::EPS * original.magnitude()).max(T::TINY) {
        return Ok(());
    }
    Err(Error::new(Reason::ZeroPivot, format!("the pivot of row {row} in {who} is {pivot}"))
        .with_row(row)
        .with_advice("reorder the rows so that the diagonal is large, or use a factorisation that pivots"))
}
