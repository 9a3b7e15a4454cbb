//! The steps before an elimination, and what is kept of them for the next matrix with the same pattern.

use super::diagnostics::Diagnostics;
use super::method::{Factors, Matrix, Method};
use crate::Reordering;
use crate::transformation::Transformation;
use linop_core::internal::{csr, kernels, memory};
use linop_core::{CsrMatrix, Result, Scalar};
use linop_sparse::ordering::Permutation;
use std::borrow::Cow;

/// What is done to the matrix before any method eliminates.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Preprocessing {
    pub(crate) ordering: Reordering,
    pub(crate) matching: bool,
}

impl Default for Preprocessing {
    fn default() -> Self {
        Self { ordering: Reordering::Natural, matching: false }
    }
}

/// The work that depends on the pattern alone.
#[derive(Clone)]
pub(super) struct Symbolic<T> {
    /// That of the matched matrix, kept only if there is something to reuse.
    pattern: Option<Pattern>,
    order: Option<Permutation>,
    /// The result of [`Method::fill`].
    fill: Option<CsrMatrix<T>>,
}

#[derive(Clone)]
struct Pattern {
    offsets: Vec<usize>,
    columns: Vec<usize>,
}

impl Pattern {
    fn of<T>(a: &CsrMatrix<T>) -> Result<Self> {
        Ok(Self { offsets: memory::copy_of(a.row_offsets())?, columns: memory::copy_of(a.col_indices())? })
    }

    fn matches<T>(&self, a: &CsrMatrix<T>) -> bool {
        self.offsets == a.row_offsets() && self.columns == a.col_indices()
    }
}

impl<T: Scalar> Symbolic<T> {
    pub(super) const NONE: Self = Self { pattern: None, order: None, fill: None };

    /// Orders the matrix and widens its pattern, by the old analysis if the pattern is the same.
    fn arrange<'a>(
        &mut self,
        a: Cow<'a, CsrMatrix<T>>,
        ordering: Reordering,
        method: &dyn Method<T>,
    ) -> Result<Matrix<'a, T>> {
        let given = Matrix::new(a)?;
        let is_analysed = self.pattern.as_ref().is_some_and(|pattern| pattern.matches(&given.a));
        if !is_analysed {
            *self = Self { order: ordering.permutation(&given.a)?, ..Self::NONE };
        }
        let ordered = match &self.order {
            Some(order) => Some(Matrix::new(Cow::Owned(order.permute_symmetric(&given.a)?))?),
            None => None,
        };
        if !is_analysed {
            self.fill = method.fill(ordered.as_ref().unwrap_or(&given))?;
            if self.order.is_some() || self.fill.is_some() {
                self.pattern = Some(Pattern::of(&given.a)?);
            }
        }
        let matrix = ordered.unwrap_or(given);
        match &self.fill {
            Some(zeros) => Matrix::new(Cow::Owned(csr::add(&matrix.a, zeros)?)),
            None => Ok(matrix),
        }
    }

    /// Scales, matches, orders and factors a matrix.
    #[inline(never)]
    pub(super) fn factor<'a>(
        &mut self,
        method: &dyn Method<T>,
        preprocessing: Preprocessing,
        mut a: Cow<'a, CsrMatrix<T>>,
    ) -> Result<(Factors<'a, T>, Transformation)> {
        if method.is_hermitian() {
            csr::check_hermitian(method.name(), &a)?;
        }
        let mut transformation = Transformation::balance(&mut a, method.needs_scaling(), preprocessing.matching)?;
        let matrix = self.arrange(a, preprocessing.ordering, method)?;
        if let Some(order) = &self.order {
            transformation.rows.reorder(order)?;
            transformation.columns.reorder(order)?;
        }
        let diagnostics = Diagnostics { method: method.name(), rows: &transformation.rows };
        let factors = method.factor(matrix, diagnostics)?;
        // A Cholesky factor that is not finite would have spoiled a pivot.
        if !method.is_hermitian()
            && let Some(p) = kernels::first_not_finite(factors.arrays().values)
        {
            let row = factors.arrays().offsets.partition_point(|&offset| offset <= p) - 1;
            return Err(diagnostics.overflow(row));
        }
        if let Some(columns) = &factors.columns {
            transformation.columns.reorder(columns)?;
        }
        Ok((factors, transformation))
    }
}
