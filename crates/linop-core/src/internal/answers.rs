//! An operator's entries and diagonal, checked against the spaces that it declares.
//!
//! The library asks for them only through this module, since a user's operator may return anything. It may also
//! declare other spaces each time it is asked. So a caller takes its sizes from the matrix or vector that it gets
//! here, and never from an earlier or later [`shape`].

use super::checks::{check_same_shape, check_square};
use super::csr;
use crate::operator::Entries;
use crate::{CsrMatrix, Error, HasDiagonal, HasEntries, Host, LinearOperator, Reason, Result, Scalar, Space};
use std::borrow::Cow;

/// The rows and columns of an operator.
pub fn shape<S: Space>(a: &(impl LinearOperator<S> + ?Sized)) -> (usize, usize) {
    (a.range().dim(), a.domain().dim())
}

/// The result of a run-time query, or an error that says what the operator lacks.
pub fn required<V>(what: &str, answer: Option<Result<V>>) -> Result<V> {
    answer.unwrap_or_else(|| {
        Err(Error::new(Reason::Unsupported, format!("the operator does not offer its {what}"))
            .with_advice("use a matrix, or a method and preconditioner that need only products"))
    })
}

/// The operator's entries, if it offers them.
pub fn try_entries<S: Space>(a: &(impl LinearOperator<S> + ?Sized)) -> Result<Option<Entries<'_, S::Scalar>>> {
    let Some(entries) = a.try_entries().transpose()? else { return Ok(None) };
    Declared::by(a).check_entries(entries.shape())?;
    Ok(Some(entries))
}

/// The operator's entries, or an error if it offers none.
pub fn entries<S: Space>(a: &(impl LinearOperator<S> + ?Sized)) -> Result<Entries<'_, S::Scalar>> {
    required("entries", try_entries(a).transpose())
}

/// The operator's diagonal, if it offers one.
pub fn try_diagonal<S: Space>(a: &(impl LinearOperator<S> + ?Sized)) -> Result<Option<Vec<S::Scalar>>> {
    let Some(diagonal) = a.try_diagonal().transpose()? else { return Ok(None) };
    Declared::by(a).check_diagonal(diagonal.len())?;
    Ok(Some(diagonal))
}

/// The operator's diagonal, or an error if it offers none.
pub fn diagonal<S: Space>(a: &(impl LinearOperator<S> + ?Sized)) -> Result<Vec<S::Scalar>> {
    required("diagonal", try_diagonal(a).transpose())
}

/// The entries of an operator that replaces one of the shape `old`, in a space that one process holds whole.
pub fn new_entries<S: Space>(
    old: (usize, usize),
    a: &(impl LinearOperator<S> + ?Sized),
) -> Result<Entries<'_, S::Scalar>> {
    check_same_shape(old, shape(a))?;
    let entries = entries(a)?;
    // The operator may have declared another shape the second time.
    check_same_shape(old, entries.shape())?;
    Ok(entries)
}

/// The compressed rows of the operator that `who` was given, which must be square and finite.
pub fn square_csr<'a, T: Scalar>(
    who: &str,
    a: &'a (impl LinearOperator<Host<T>> + ?Sized),
) -> Result<Cow<'a, CsrMatrix<T>>> {
    check_square(who, shape(a))?;
    let a = entries(a)?.into_csr()?;
    // The operator may have declared another shape the second time.
    check_square(who, (a.nrows(), a.ncols()))?;
    csr::check_finite(&a)?;
    Ok(a)
}

/// As [`square_csr`], for an operator that replaces one of `dim` rows and columns.
pub fn new_square_csr<T: Scalar>(dim: usize, a: &dyn LinearOperator<Host<T>>) -> Result<Cow<'_, CsrMatrix<T>>> {
    let a = new_entries((dim, dim), a)?.into_csr()?;
    csr::check_finite(&a)?;
    Ok(a)
}

/// As [`entries`], through [`HasEntries::to_entries`], which may be the only method that the operator overrides.
pub fn to_entries<S: Space>(a: &(impl HasEntries<S> + ?Sized)) -> Result<Entries<'_, S::Scalar>> {
    let entries = a.to_entries()?;
    Declared::by(a).check_entries(entries.shape())?;
    Ok(entries)
}

/// As [`diagonal`], through [`HasDiagonal::to_diagonal`], which may be the only method that the operator overrides.
pub fn to_diagonal<S: Space>(a: &(impl HasDiagonal<S> + ?Sized)) -> Result<Vec<S::Scalar>> {
    let diagonal = a.to_diagonal()?;
    Declared::by(a).check_diagonal(diagonal.len())?;
    Ok(diagonal)
}

/// The sizes of an operator's spaces.
struct Declared {
    rows: usize,
    cols: usize,
    /// The rows on this process. A user's own space does not say, and then an answer can only be found too large.
    own_rows: Option<usize>,
}

impl Declared {
    fn by<S: Space>(a: &(impl LinearOperator<S> + ?Sized)) -> Self {
        let range = a.range();
        Self { rows: range.dim(), cols: a.domain().dim(), own_rows: range.dim_on_this_process() }
    }

    fn check_entries(&self, (rows, cols): (usize, usize)) -> Result<()> {
        let fits = match self.own_rows {
            Some(own_rows) => rows == own_rows && cols == self.cols,
            None => rows <= self.rows && cols <= self.cols,
        };
        if fits {
            return Ok(());
        }
        Err(self.mismatch(&format!("its entries are {rows} x {cols}"), "try_entries"))
    }

    fn check_diagonal(&self, len: usize) -> Result<()> {
        let fits = match self.own_rows {
            Some(own_rows) => len == own_rows.min(self.cols),
            None => len <= self.rows.min(self.cols),
        };
        if fits {
            return Ok(());
        }
        Err(self.mismatch(&format!("its diagonal has {len} elements"), "try_diagonal"))
    }

    fn mismatch(&self, found: &str, method: &str) -> Error {
        let mut declared = format!("{} x {}", self.rows, self.cols);
        if let Some(own_rows) = self.own_rows
            && own_rows != self.rows
        {
            declared += &format!(" with {own_rows} rows on this process");
        }
        Error::new(Reason::WrongSize, format!("the operator declares itself {declared}, but {found}"))
            .with_advice(format!("make its `{method}` agree with its `range` and `domain`"))
    }
}
