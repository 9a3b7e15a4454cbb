//! What the incomplete factorisations share: all but the elimination itself.

use crate::Reordering;
use crate::frame::{Frame, Side};
use linop_core::internal::{self, check_square, csr, kernels, memory, new_entries, shape};
use linop_core::{CsrMatrix, Error, Host, LinearOperator, Reason, Result, Scalar};
use linop_sparse::internal::{Factored, Ldu, with_diagonal};
use linop_sparse::ordering::Permutation;
use std::borrow::Cow;
use std::sync::Arc;

/// The entries of the operator that `who` was given, which must be square and finite.
pub(crate) fn entries<'a, T: Scalar>(
    who: &str,
    a: &'a (impl LinearOperator<Host<T>> + ?Sized),
) -> Result<Cow<'a, CsrMatrix<T>>> {
    check_square(who, shape(a))?;
    let a = internal::entries(a)?.into_csr()?;
    // The operator may have declared another shape the second time.
    check_square(who, (a.nrows(), a.ncols()))?;
    csr::check_finite(&a)?;
    Ok(a)
}

/// The finite entries of an operator that replaces one of `dim` rows and columns.
pub(crate) fn new_matrix<T: Scalar>(dim: usize, a: &dyn LinearOperator<Host<T>>) -> Result<Cow<'_, CsrMatrix<T>>> {
    let a = new_entries((dim, dim), a)?.into_csr()?;
    csr::check_finite(&a)?;
    Ok(a)
}

/// Fails unless a setting lies in `least..=most`.
pub(crate) fn check_setting(what: &str, value: f64, least: f64, most: f64) -> Result<()> {
    if (least..=most).contains(&value) {
        return Ok(());
    }
    Err(Error::new(Reason::InvalidInput, format!("the {what} is {value}, and must be from {least} to {most}")))
}

/// A square matrix in which every diagonal entry has a place.
pub(crate) struct Matrix<'a, T: Scalar> {
    pub(crate) a: Cow<'a, CsrMatrix<T>>,
    pub(crate) diagonal: Vec<usize>,
}

impl<'a, T: Scalar> Matrix<'a, T> {
    pub(crate) fn new(a: Cow<'a, CsrMatrix<T>>) -> Result<Self> {
        with_diagonal(a).map(|(a, diagonal)| Self { a, diagonal })
    }
}

/// The result of an elimination.
pub(crate) struct Factors<'a, T: Scalar> {
    pattern: Matrix<'a, T>,
    /// `None` if the pattern's own values are the factors.
    values: Option<Vec<T>>,
    /// The exchanges of columns that pivoting made.
    pub(crate) columns: Option<Permutation>,
    pub(crate) repairs: Repairs,
}

/// What an elimination had to do besides eliminating.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Repairs {
    pub(crate) shift: f64,
    pub(crate) drop_tolerance: f64,
    pub(crate) note: Option<&'static str>,
}

impl<'a, T: Scalar> Factors<'a, T> {
    pub(crate) fn new(pattern: Matrix<'a, T>, values: Option<Vec<T>>) -> Self {
        Self { pattern, values, columns: None, repairs: Repairs::default() }
    }

    fn arrays(&self) -> Factored<'_, T> {
        let Matrix { a, diagonal } = &self.pattern;
        let values = self.values.as_deref().unwrap_or(a.values());
        Factored { offsets: a.row_offsets(), columns: a.col_indices(), diagonal, values }
    }
}

/// Who is eliminating, and what the caller calls the rows.
#[derive(Clone, Copy)]
pub(crate) struct Names<'a> {
    pub(crate) who: &'static str,
    pub(crate) rows: &'a Side,
}

impl Names<'_> {
    /// Fails if the pivot of a row, which began as `original`, has cancelled to rounding or is out of range.
    #[inline]
    pub(crate) fn check_pivot<T: Scalar>(self, row: usize, pivot: T, original: T) -> Result<()> {
        if pivot.is_finite() && pivot.magnitude() > (T::EPS * original.magnitude()).max(T::TINY) {
            return Ok(());
        }
        let (row, who) = (self.rows.origin(row), self.who);
        Err(Error::new(Reason::ZeroPivot, format!("the pivot of row {row} in {who} is {pivot}"))
            .with_row(row)
            .with_advice("use ILUT, which pivots, or a matching that makes the diagonal large"))
    }

    pub(crate) fn overflow(self, row: usize) -> Error {
        let (row, who) = (self.rows.origin(row), self.who);
        let error = Error::new(Reason::NotFinite, format!("row {row} of the factors of {who} overflows"));
        error.with_row(row).with_advice("scale the matrix, or use a factorisation that pivots")
    }

    pub(crate) fn not_definite(self, row: usize, what: impl Fn(usize) -> String) -> Error {
        let (row, who) = (self.rows.origin(row), self.who);
        let error = Error::new(Reason::NotDefinite, format!("{who} needs a definite matrix, but {}", what(row)));
        error.with_row(row).with_advice("use ILU with GMRES")
    }
}

/// One kind of incomplete factorisation, with its settings.
pub(crate) trait Recipe {
    /// The name in errors.
    const NAME: &'static str;
    /// Whether it is a Cholesky factorisation.
    const HERMITIAN: bool = false;
    /// Whether the result depends on the scales of the rows and columns, so that they are balanced first.
    const SCALED: bool = false;

    /// Fails if a setting is not valid.
    fn check(&self) -> Result<()> {
        Ok(())
    }

    /// Zeros in the places that the factors will have, if that is known beforehand and is more than A's pattern.
    fn fill<T: Scalar>(&self, _: &Matrix<'_, T>) -> Result<Option<CsrMatrix<T>>> {
        Ok(None)
    }

    fn factor<'a, T: Scalar>(&self, matrix: Matrix<'a, T>, names: Names<'_>) -> Result<Factors<'a, T>>;
}

/// What is done to the matrix before any recipe.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Arrangement {
    pub(crate) ordering: Reordering,
    pub(crate) matching: bool,
}

impl Default for Arrangement {
    fn default() -> Self {
        Self { ordering: Reordering::Natural, matching: false }
    }
}

/// The work that depends on the pattern alone.
#[derive(Clone)]
struct Symbolic<T> {
    /// The offsets and columns of the matched matrix, kept only if there is something to reuse.
    pattern: Option<[Vec<usize>; 2]>,
    order: Option<Permutation>,
    fill: Option<CsrMatrix<T>>,
}

impl<T: Scalar> Symbolic<T> {
    const NONE: Self = Self { pattern: None, order: None, fill: None };

    /// Orders the matrix and widens its pattern, by the old analysis if the pattern is the same.
    fn arrange<'a>(
        &mut self,
        a: Cow<'a, CsrMatrix<T>>,
        ordering: Reordering,
        recipe: &impl Recipe,
    ) -> Result<Matrix<'a, T>> {
        let given = Matrix::new(a)?;
        let pattern = [given.a.row_offsets(), given.a.col_indices()];
        let known = self.pattern.as_ref().is_some_and(|old| *old == pattern);
        if !known {
            *self = Self { order: ordering.permutation(&given.a)?, ..Self::NONE };
        }
        let permute = |order: &Permutation| Matrix::new(Cow::Owned(order.permute_symmetric(&given.a)?));
        let ordered = self.order.as_ref().map(permute).transpose()?;
        if !known {
            self.fill = recipe.fill(ordered.as_ref().unwrap_or(&given))?;
            if self.order.is_some() || self.fill.is_some() {
                self.pattern = Some([memory::copy_of(pattern[0])?, memory::copy_of(pattern[1])?]);
            }
        }
        let matrix = ordered.unwrap_or(given);
        match &self.fill {
            Some(zeros) => Matrix::new(Cow::Owned(csr::add(&matrix.a, zeros)?)),
            None => Ok(matrix),
        }
    }

    fn factor<'a, R: Recipe>(
        &mut self,
        recipe: &R,
        arrangement: Arrangement,
        mut a: Cow<'a, CsrMatrix<T>>,
    ) -> Result<(Factors<'a, T>, Frame)> {
        if R::HERMITIAN {
            csr::check_hermitian(R::NAME, &a)?;
        }
        let mut frame = Frame::balance(&mut a, R::SCALED, arrangement.matching)?;
        let matrix = self.arrange(a, arrangement.ordering, recipe)?;
        if let Some(order) = &self.order {
            frame.rows.reorder(order)?;
            frame.columns.reorder(order)?;
        }
        let names = Names { who: R::NAME, rows: &frame.rows };
        let factors = recipe.factor(matrix, names)?;
        // A Cholesky factor that is not finite would have spoiled a pivot.
        if !R::HERMITIAN
            && let Some(p) = kernels::first_not_finite(factors.arrays().values)
        {
            return Err(names.overflow(factors.arrays().offsets.partition_point(|&offset| offset <= p) - 1));
        }
        if let Some(columns) = &factors.columns {
            frame.columns.reorder(columns)?;
        }
        Ok((factors, frame))
    }
}

/// Incomplete factors, ready to solve with.
#[derive(Clone)]
pub(crate) struct Incomplete<T> {
    ldu: Ldu<T>,
    frame: Arc<Frame>,
    symbolic: Arc<Symbolic<T>>,
    work: Vec<T>,
    pub(crate) nnz: usize,
    pub(crate) repairs: Repairs,
}

impl<T: Scalar> Incomplete<T> {
    pub(crate) fn new<R: Recipe>(recipe: &R, arrangement: Arrangement, a: Cow<'_, CsrMatrix<T>>) -> Result<Self> {
        recipe.check()?;
        let mut symbolic = Symbolic::NONE;
        let (factors, frame) = symbolic.factor(recipe, arrangement, a)?;
        let ldu = Ldu::new(factors.arrays())?;
        let work = memory::zeros(if frame.is_identity() { 0 } else { ldu.dim() })?;
        let (frame, symbolic) = (Arc::new(frame), Arc::new(symbolic));
        Ok(Self { ldu, frame, symbolic, work, nnz: factors.pattern.a.nnz(), repairs: factors.repairs })
    }

    /// If the elimination fails, the old factors stay.
    pub(crate) fn update<R: Recipe>(
        &mut self,
        recipe: &R,
        arrangement: Arrangement,
        a: &dyn LinearOperator<Host<T>>,
    ) -> Result<()> {
        let a = new_matrix(self.dim(), a)?;
        let (factors, frame) = Arc::make_mut(&mut self.symbolic).factor(recipe, arrangement, a)?;
        if self.work.is_empty() && !frame.is_identity() {
            self.work = memory::zeros(self.dim())?;
        }
        self.ldu.update(factors.arrays())?;
        (self.frame, self.nnz, self.repairs) = (Arc::new(frame), factors.pattern.a.nnz(), factors.repairs);
        Ok(())
    }

    pub(crate) fn dim(&self) -> usize {
        self.ldu.dim()
    }

    pub(crate) fn solve(&mut self, adjoint: bool, r: &[T], z: &mut [T]) -> Result<()> {
        self.frame.solve(&mut self.ldu, adjoint, (r, z), &mut self.work)
    }
}

/// Defines a factorisation and the common part of its options, which have a field `arrangement`, are `Default` and
/// are a [`Recipe`]. With `matching`, that is a setting.
macro_rules! factorisation {
    ($(#[$doc:meta])* $name:ident, $options:ident, $id:literal $(, $matching:ident)?) => {
        $(#[$doc])*
        ///
        /// A clone shares the factors, so each thread can have one.
        #[derive(Clone)]
        pub struct $name<T: Scalar = f64> {
            options: $options,
            factors: $crate::incomplete::Incomplete<T>,
        }

        impl $name {
            /// The default settings, to be changed and then built.
            pub fn options() -> $options {
                $options::default()
            }
        }

        impl<T: Scalar> $name<T> {
            /// Factors this matrix with the default settings.
            pub fn new(a: &(impl linop_core::HasEntries<linop_core::Host<T>> + ?Sized)) -> Result<Self> {
                $options::default().build(a)
            }

            /// The number of entries in both triangles and the diagonal.
            pub fn nnz(&self) -> usize {
                self.factors.nnz
            }
        }

        impl $options {
            /// Sets the order of elimination.
            #[must_use]
            pub fn ordering(mut self, ordering: $crate::Reordering) -> Self {
                self.arrangement.ordering = ordering;
                self
            }

            $(
                /// Sets whether the rows are first permuted to put large entries on the diagonal.
                #[must_use]
                pub fn $matching(mut self, matching: bool) -> Self {
                    self.arrangement.matching = matching;
                    self
                }
            )?

            /// Factors this matrix.
            pub fn build<T: Scalar>(
                self,
                a: &(impl linop_core::HasEntries<linop_core::Host<T>> + ?Sized),
            ) -> Result<$name<T>> {
                let a = $crate::incomplete::entries(Self::NAME, a)?;
                Ok($name { factors: $crate::incomplete::Incomplete::new(&self, self.arrangement, a)?, options: self })
            }
        }

        impl<T: Scalar> std::fmt::Debug for $name<T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                let mut f = f.debug_struct(stringify!($name));
                f.field("dim", &self.factors.dim()).field("nnz", &self.nnz()).finish_non_exhaustive()
            }
        }

        impl<T: Scalar> linop_core::Preconditioner<linop_core::Host<T>> for $name<T> {
            fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
                self.factors.solve(false, r, z)
            }

            fn try_adjoint(&mut self, r: &[T], z: &mut [T]) -> Option<Result<()>> {
                Some(self.factors.solve(!$options::HERMITIAN, r, z))
            }

            fn update(&mut self, a: &dyn linop_core::LinearOperator<linop_core::Host<T>>) -> Result<()> {
                self.factors.update(&self.options, self.options.arrangement, a)
            }

            fn dim(&self) -> Option<usize> {
                Some(self.factors.dim())
            }

            fn name(&self) -> &'static str {
                $id
            }

            fn note(&self) -> Option<std::borrow::Cow<'static, str>> {
                self.factors.repairs.note.map(Into::into)
            }
        }
    };
}

pub(crate) use factorisation;
