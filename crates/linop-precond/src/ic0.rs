//! Incomplete Cholesky factorisation without fill.

use crate::incomplete::Matrix;
use linop_core::internal::{check_same_shape, csr, memory, shape};
use linop_core::{Error, HasEntries, Host, LinearOperator, Preconditioner, Reason, Result, Scalar};
use linop_sparse::internal::Ldu;
use std::borrow::Cow;

/// The factorisation L D Lᴴ that drops whatever falls outside the matrix's own pattern.
///
/// It exists for every M-matrix, but dropping can make a pivot of another definite matrix negative. Then it is tried
/// again on A + α diag(A), with α doubling from 0.001 (Manteuffel's shift), and the report says so. A negative
/// definite matrix will do.
///
/// # Example
/// ```
/// use linop_core::DMatrix;
/// use linop_precond::Ic0;
///
/// // Kershaw's matrix is positive definite, and its last pivot is not.
/// let a = DMatrix::from_row_slice(4, 4, &[3., -2., 0., 2., -2., 3., -2., 0., 0., -2., 3., -2., 2., 0., -2., 3.]);
/// assert!(Ic0::new(&a)?.shift() > 0.0);
/// # Ok::<(), linop_core::Error>(())
/// ```
///
/// # Cost
/// A solve reads as many values as a product. Both triangles are stored, so that both solves stream.
///
/// # Errors
/// [`Reason::NotSymmetric`], or [`Reason::NotDefinite`] when a diagonal entry is zero or differs in sign from the
/// first; both with the row.
pub struct Ic0<T: Scalar = f64> {
    factors: Ldu<T>,
    shift: f64,
}

const NAME: &str = "IC(0)";
const FIRST_SHIFT: f64 = 1e-3;

impl<T: Scalar> Ic0<T> {
    /// Factors this matrix, which must store both triangles.
    pub fn new(a: &(impl HasEntries<Host<T>> + ?Sized)) -> Result<Self> {
        let (matrix, values, shift) = factor(Matrix::of(NAME, a)?)?;
        Ok(Self { factors: Ldu::new(matrix.factors(&values))?, shift })
    }

    /// The α that the factorisation needed, or 0.
    pub fn shift(&self) -> f64 {
        self.shift
    }
}

enum Setback {
    /// A pivot has lost its sign.
    Pivot(usize),
    /// An entry is stored, and its mirror image is not.
    Pattern,
}

/// The matrix with the factors' pattern, the factors, and the shift.
fn factor<T: Scalar>(mut matrix: Matrix<'_, T>) -> Result<(Matrix<'_, T>, Vec<T>, f64)> {
    csr::check_hermitian(NAME, &matrix.a)?;
    let diagonal = |i: usize| matrix.a.values()[matrix.diagonal[i]].re();
    let not_definite = |row: usize, what: String| {
        let error = Error::new(Reason::NotDefinite, format!("{NAME} needs a definite matrix, but {what}"));
        error.with_row(row).with_advice("use ILU with GMRES")
    };
    let n = matrix.diagonal.len();
    if let Some(i) = (0..n).find(|&i| diagonal(i) * diagonal(0).signum() <= 0.0) {
        return Err(not_definite(i, format!("the diagonal entry of row {i} is {}", diagonal(i))));
    }
    let (mut shift, mut values) = (0.0, memory::zeros(matrix.a.nnz())?);
    loop {
        match eliminate(&matrix, shift, &mut values)? {
            None => return Ok((matrix, values, shift)),
            Some(Setback::Pattern) => {
                let zeros = csr::transpose(matrix.a.pattern(), matrix.a.values(), |_| T::zero())?;
                matrix = Matrix::new(Cow::Owned(csr::add(&matrix.a, &zeros)?))?;
                values = memory::zeros(matrix.a.nnz())?;
            }
            // Scaled to a unit diagonal, a definite matrix has entries below 1, and this shift makes it dominant.
            Some(Setback::Pivot(i)) if shift > n as f64 => {
                return Err(not_definite(i, format!("no shift mends the pivot of row {i}")));
            }
            Some(Setback::Pivot(_)) => shift = FIRST_SHIFT.max(2.0 * shift),
        }
    }
}

/// Row by row: uₖᵢ = dₖ l̄ᵢₖ, where lᵢₖdₖ = aᵢₖ − Σⱼ lᵢⱼ dⱼ l̄ₖⱼ over the columns j < k that both rows have.
fn eliminate<T: Scalar>(Matrix { a, diagonal }: &Matrix<'_, T>, shift: f64, ldu: &mut [T]) -> Result<Option<Setback>> {
    let (offsets, columns, values) = (a.row_offsets(), a.col_indices(), a.values());
    // The present row of L D, spread out; and for each row, the last place of its U that has been written.
    let (mut scaled, mut written) = (memory::zeros::<T>(a.nrows())?, memory::copy_of(diagonal)?);
    for i in 0..a.nrows() {
        let original = values[diagonal[i]].re() * (1.0 + shift);
        let mut pivot = original;
        for p in offsets[i]..diagonal[i] {
            let k = columns[p];
            let entry =
                (offsets[k]..diagonal[k]).fold(values[p], |sum, q| sum - scaled[columns[q]] * ldu[q].conjugate());
            written[k] += 1;
            if written[k] == offsets[k + 1] || columns[written[k]] != i {
                return Ok(Some(Setback::Pattern));
            }
            let multiplier = entry.unscale(ldu[diagonal[k]].real());
            (scaled[k], ldu[p], ldu[written[k]]) = (entry, multiplier, entry.conjugate());
            pivot -= (multiplier * entry.conjugate()).re();
        }
        // A pivot with less than half of its digits left would make M nearly singular.
        let kept = pivot / original;
        if kept.is_nan() || kept <= T::EPS.sqrt() {
            return Ok(Some(Setback::Pivot(i)));
        }
        ldu[diagonal[i]] = T::lift(pivot);
        columns[offsets[i]..diagonal[i]].iter().for_each(|&k| scaled[k] = T::zero());
    }
    Ok(written.iter().zip(&offsets[1..]).any(|(last, &end)| last + 1 != end).then_some(Setback::Pattern))
}

impl<T: Scalar> std::fmt::Debug for Ic0<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Ic0").field("dim", &self.factors.dim()).field("shift", &self.shift).finish_non_exhaustive()
    }
}

impl<T: Scalar> Preconditioner<Host<T>> for Ic0<T> {
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        self.factors.solve(r, z)
    }

    fn try_adjoint(&mut self, r: &[T], z: &mut [T]) -> Option<Result<()>> {
        Some(self.factors.solve(r, z))
    }

    fn update(&mut self, a: &dyn LinearOperator<Host<T>>) -> Result<()> {
        check_same_shape((self.factors.dim(), self.factors.dim()), shape(a))?;
        let (matrix, values, shift) = factor(Matrix::of(NAME, a)?)?;
        self.shift = shift;
        self.factors.update(matrix.factors(&values))
    }

    fn dim(&self) -> Option<usize> {
        Some(self.factors.dim())
    }

    fn name(&self) -> &'static str {
        "ic0"
    }

    fn note(&self) -> Option<Cow<'static, str>> {
        (self.shift > 0.0).then_some(Cow::Borrowed("IC(0) needed a diagonal shift"))
    }
}
