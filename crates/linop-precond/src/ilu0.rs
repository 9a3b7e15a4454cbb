//! Incomplete LU factorisation without fill.

use crate::incomplete::{Matrix, check_pivot};
use linop_core::internal::parallel::Split;
use linop_core::internal::{check_same_shape, kernels, memory, shape};
use linop_core::{Error, HasEntries, Host, LinearOperator, Preconditioner, Reason, Result, Scalar};
use linop_sparse::internal::Ldu;

/// Gaussian elimination that drops whatever falls outside the matrix's own pattern.
///
/// L U equals A wherever A has an entry. A diagonal entry that is not stored gets a place, so saddle-point matrices
/// work when their constraints come last. For a Hermitian definite matrix, [`Ic0`](crate::Ic0) is safer.
///
/// # Example
/// ```
/// use linop_core::{DMatrix, Preconditioner};
/// use linop_precond::Ilu0;
///
/// // A tridiagonal matrix has no fill to drop, so the solve is exact.
/// let a = DMatrix::from_row_slice(3, 3, &[2.0, 1.0, 0.0, 4.0, 4.0, 1.0, 0.0, 2.0, 5.0]);
/// let mut z = [0.0; 3];
/// Ilu0::new(&a)?.apply(&[3.0, 9.0, 7.0], &mut z)?;
/// assert_eq!(z, [1.0, 1.0, 1.0]);
/// # Ok::<(), linop_core::Error>(())
/// ```
///
/// # Cost
/// A solve reads as many values as a product. The factors take about as much memory as the matrix.
///
/// # Errors
/// [`ZeroPivot`](Reason::ZeroPivot), with the row.
pub struct Ilu0<T: Scalar = f64>(Ldu<T>);

const NAME: &str = "ILU(0)";

impl<T: Scalar> Ilu0<T> {
    /// Factors this matrix.
    pub fn new(a: &(impl HasEntries<Host<T>> + ?Sized)) -> Result<Self> {
        let matrix = Matrix::of(NAME, a)?;
        Ldu::new(matrix.factors(&eliminate(&matrix)?)).map(Self)
    }
}

/// Row by row, subtracts multiples of the finished rows above.
fn eliminate<T: Scalar>(Matrix { a, diagonal }: &Matrix<'_, T>) -> Result<Vec<T>> {
    let (offsets, columns) = (a.row_offsets(), a.col_indices());
    let mut lu = memory::zeros(a.nnz())?;
    Split::new(a.nnz(), 2 * size_of::<T>()).for_each_mut(&mut lu, |at, lu| lu.copy_from_slice(&a.values()[at]));
    // Where each column was last seen; a place before the present row is stale.
    let mut place = memory::zeros::<usize>(a.nrows())?;
    for i in 0..a.nrows() {
        (offsets[i]..offsets[i + 1]).for_each(|p| place[columns[p]] = p);
        for p in offsets[i]..diagonal[i] {
            let k = columns[p];
            let multiplier = lu[p].over(lu[diagonal[k]]);
            lu[p] = multiplier;
            for q in diagonal[k] + 1..offsets[k + 1] {
                let target = place[columns[q]];
                if target > p {
                    let term = multiplier * lu[q];
                    lu[target] -= term;
                }
            }
        }
        check_pivot(NAME, i, lu[diagonal[i]], a.values()[diagonal[i]])?;
    }
    kernels::first_not_finite(&lu).map_or(Ok(lu), |p| {
        let row = offsets.partition_point(|&offset| offset <= p) - 1;
        let error = Error::new(Reason::NotFinite, format!("row {row} of the factors of {NAME} overflows"));
        Err(error.with_row(row).with_advice("scale the matrix, or use a factorisation that pivots"))
    })
}

impl<T: Scalar> std::fmt::Debug for Ilu0<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Ilu0").field("dim", &self.0.dim()).finish_non_exhaustive()
    }
}

impl<T: Scalar> Preconditioner<Host<T>> for Ilu0<T> {
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        self.0.solve(r, z)
    }

    fn try_adjoint(&mut self, r: &[T], z: &mut [T]) -> Option<Result<()>> {
        Some(self.0.solve_adjoint(r, z))
    }

    fn update(&mut self, a: &dyn LinearOperator<Host<T>>) -> Result<()> {
        check_same_shape((self.0.dim(), self.0.dim()), shape(a))?;
        let matrix = Matrix::of(NAME, a)?;
        self.0.update(matrix.factors(&eliminate(&matrix)?))
    }

    fn dim(&self) -> Option<usize> {
        Some(self.0.dim())
    }

    fn name(&self) -> &'static str {
        "ilu0"
    }
}
