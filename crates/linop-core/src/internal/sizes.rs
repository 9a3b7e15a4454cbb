//! The sizes of an operator's rows and columns, which show whether its equations and unknowns share their units.

use super::parallel::Split;
use super::{csr, kernels, memory, try_diagonal, try_entries};
use crate::operator::Entries;
use crate::{CsrMatrix, DMatrix, LinearOperator, Result, Scalar, Space};

/// Sizes that differ by no more than this factor count as even: a residual can hide no more than that among them.
pub const EVEN_SPREAD: f64 = 100.0;
/// The factor within which sizes count as even for a solve whose scaled residual must meet the tolerance too.
pub(crate) const STRICTLY_EVEN_SPREAD: f64 = 10.0;

/// The rows or the columns of an operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lines {
    /// The size of a row is the sum of the magnitudes of its entries.
    Rows,
    /// The size of a column is its 2-norm.
    Columns,
}

/// The least and the greatest of some sizes, leaving out those that are zero.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    /// Infinite if there is none.
    pub least: f64,
    /// Zero if there is none.
    pub greatest: f64,
}

impl Default for Extent {
    fn default() -> Self {
        Self { least: f64::INFINITY, greatest: 0.0 }
    }
}

impl Extent {
    /// The extent of these sizes.
    pub fn of(sizes: &[f64]) -> Self {
        let part = |at: std::ops::Range<usize>| sizes[at].iter().copied().fold(Self::default(), Self::with);
        Split::new(sizes.len(), size_of::<f64>()).fold(Self::default(), part, Self::join)
    }

    /// The extent with one more size.
    #[inline(always)]
    #[must_use]
    pub fn with(self, size: f64) -> Self {
        Self {
            least: if size > 0.0 && size < self.least { size } else { self.least },
            greatest: if size > self.greatest { size } else { self.greatest },
        }
    }

    /// The extent of both.
    #[inline]
    #[must_use]
    pub fn join(self, other: Self) -> Self {
        Self { least: self.least.min(other.least), greatest: self.greatest.max(other.greatest) }
    }

    /// The greatest over the least, or 1 if there is none.
    pub fn spread(self) -> f64 {
        (self.greatest / self.least).max(1.0)
    }
}

/// The sum of the magnitudes, which stops at the largest number.
#[inline(always)]
pub fn sum_of_magnitudes<T: Scalar>(values: &[T]) -> f64 {
    values.iter().map(|value| value.magnitude()).sum::<f64>().min(f64::MAX)
}

#[inline(always)]
fn row_size<T: Scalar>(a: &CsrMatrix<T>, i: usize) -> f64 {
    let (_, values) = csr::row(a, i);
    sum_of_magnitudes(values)
}

/// The sizes of the rows of a sparse matrix; or if they are even enough for any solve, only the greatest.
pub fn of_uneven_rows<T: Scalar>(a: &CsrMatrix<T>) -> Result<Vec<f64>> {
    let part = |at: std::ops::Range<usize>| at.map(|i| row_size(a, i)).fold(Extent::default(), Extent::with);
    let extent = csr::split_rows::<T>(a.nrows(), a.nnz()).fold(Extent::default(), part, Extent::join);
    if extent.spread() <= STRICTLY_EVEN_SPREAD { Ok(vec![extent.greatest]) } else { of_sparse(a, Lines::Rows) }
}

/// The sizes of the rows or the columns of a sparse matrix.
#[inline(never)]
pub fn of_sparse<T: Scalar>(a: &CsrMatrix<T>, lines: Lines) -> Result<Vec<f64>> {
    match lines {
        Lines::Rows => {
            let mut sizes = memory::zeros(a.nrows())?;
            csr::split_rows::<T>(a.nrows(), a.nnz()).for_each_mut(&mut sizes, |at, sizes| {
                for (i, size) in at.zip(sizes) {
                    *size = row_size(a, i);
                }
            });
            Ok(sizes)
        }
        Lines::Columns => {
            // The squares are taken in units of the column's largest entry, so that they stay in range.
            let mut largest = memory::zeros::<f64>(a.ncols())?;
            let mut squares = memory::zeros::<f64>(a.ncols())?;
            let entries = || a.col_indices().iter().zip(a.values()).filter(|(_, value)| !value.is_zero());
            for (&j, value) in entries() {
                largest[j] = largest[j].max(value.magnitude().min(f64::MAX));
            }
            for (&j, value) in entries() {
                squares[j] += (value.magnitude() / largest[j]).powi(2);
            }
            for (size, sum) in largest.iter_mut().zip(squares) {
                *size = (*size * sum.sqrt()).min(f64::MAX);
            }
            Ok(largest)
        }
    }
}

/// The sizes of the rows or the columns of a dense matrix.
pub fn of_dense<T: Scalar>(a: &DMatrix<T>, lines: Lines) -> Result<Vec<f64>> {
    let column = |j: usize| &a.as_slice()[j * a.nrows()..][..a.nrows()];
    match lines {
        Lines::Rows => {
            let mut sizes = memory::zeros::<f64>(a.nrows())?;
            for j in 0..a.ncols() {
                for (size, value) in sizes.iter_mut().zip(column(j)) {
                    *size = (*size + value.magnitude()).min(f64::MAX);
                }
            }
            Ok(sizes)
        }
        Lines::Columns => memory::collect((0..a.ncols()).map(|j| kernels::norm(column(j)).min(f64::MAX))),
    }
}

/// The sizes that an operator's entries give, if it has any.
pub fn from_entries<S: Space>(a: &(impl LinearOperator<S> + ?Sized), lines: Lines) -> Result<Option<Vec<f64>>> {
    let Some(entries) = try_entries(a)? else { return Ok(None) };
    let (own_rows, _) = entries.shape();
    if lines == Lines::Columns && own_rows != a.range().dim() {
        // The other parts of the columns are on other processes.
        return Ok(None);
    }
    match entries {
        Entries::Sparse(a) => of_sparse(&a, lines).map(Some),
        Entries::Dense(a) => of_dense(&a, lines).map(Some),
    }
}

/// The sizes for an operator that may have to assemble its entries. It is spared that if its diagonal is even.
pub fn from_diagonal_or_entries<S: Space>(
    a: &(impl LinearOperator<S> + ?Sized),
    lines: Lines,
) -> Result<Option<Vec<f64>>> {
    let is_square = a.range().dim() == a.domain().dim();
    let diagonal = if is_square { try_diagonal(a)? } else { None };
    let Some(diagonal) = diagonal else { return from_entries(a, lines) };
    let sizes = of_diagonal(&diagonal)?;
    if !sizes.contains(&0.0) && Extent::of(&sizes).spread() <= EVEN_SPREAD {
        return Ok(Some(sizes));
    }
    Ok(from_entries(a, lines)?.or(Some(sizes)))
}

fn of_diagonal<T: Scalar>(diagonal: &[T]) -> Result<Vec<f64>> {
    memory::collect(diagonal.iter().map(|d| d.magnitude().min(f64::MAX)))
}
