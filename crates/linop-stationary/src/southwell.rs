//! Gauss's own relaxation, which Southwell made known.

use crate::Smoother;
use crate::cache::cached;
use crate::smoother::correct;
use crate::splitting::Blocks;
use crate::tournament::Tournament;
use linop_core::internal::{check_product, csr, kernels, memory, new_square_csr, square_csr};
use linop_core::{CsrMatrix, HasEntries, Host, LinearOperator, Preconditioner, Result, Scalar};

/// Always relaxes the unknown whose correction |rᵢ/aᵢᵢ| is largest (Gauss-Southwell; Southwell, 1940).
///
/// It pays when the residual is concentrated in a few places. The choice depends on the residual, so this is not a
/// linear map: it has no adjoint, and as a preconditioner it needs a flexible method. It runs on one thread.
///
/// # Example
/// ```
/// use linop_core::Solve;
/// use linop_stationary::{Relaxation, Southwell};
///
/// let (a, b) = linop_gallery::gauss_survey::<f64>();
/// let mut x = [0.0; 4];
/// Relaxation::new(&a, Southwell::new(&a)?).solve(&b, &mut x)?;
/// assert_eq!(x.map(|xi| (xi - x[0]).round()), [0.0, 146.0, 68.0, -146.0]);
/// # Ok::<(), linop_core::Error>(())
/// ```
///
/// # Cost
/// A step is n relaxations. Each reads one column, and takes up to log₂ n comparisons for each entry of it.
///
/// # Errors
/// [`ZeroPivot`](linop_core::Reason::ZeroPivot), with the row, when a diagonal entry is zero or not stored.
pub struct Southwell<T: Scalar = f64> {
    greedy: Greedy<T>,
    scratch: Option<[Vec<T>; 2]>,
}

struct Greedy<T> {
    /// Aᵀ.
    columns: CsrMatrix<T>,
    /// The reciprocals of the diagonal.
    inverse: Vec<T>,
    relaxations: usize,
    corrections: Tournament,
    residual: Option<Vec<T>>,
}

impl<T: Scalar> Southwell<T> {
    /// The relaxation for this matrix.
    pub fn new(a: &(impl HasEntries<Host<T>> + ?Sized)) -> Result<Self> {
        let a = square_csr("Gauss-Southwell relaxation", a)?;
        let inverse = Blocks::new(&a, 1)?.inverse;
        let columns = csr::transpose(a.pattern(), a.values(), |value| value)?;
        let corrections = Tournament::new(a.nrows())?;
        let greedy = Greedy { columns, inverse, relaxations: a.nrows(), corrections, residual: None };
        Ok(Self { greedy, scratch: None })
    }

    /// Makes a step this many relaxations, and at least one, instead of n.
    #[must_use]
    pub fn relaxations(mut self, relaxations: usize) -> Self {
        self.greedy.relaxations = relaxations.max(1);
        self
    }
}

impl<T: Scalar> Greedy<T> {
    /// Relaxes x, and keeps its residual r up to date.
    fn relax(&mut self, r: &mut [T], x: &mut [T]) -> Result<()> {
        let Self { columns, inverse, corrections, .. } = self;
        let n = inverse.len();
        check_product((n, n), r, x)?;
        corrections.fill(|i| (inverse[i] * r[i]).magnitude());
        for _ in 0..self.relaxations {
            let Some(j) = corrections.winner() else { break };
            let correction = inverse[j] * r[j];
            x[j] += correction;
            let (rows, values) = csr::row(columns, j);
            for (&i, &value) in rows.iter().zip(values) {
                r[i] -= value * correction;
                corrections.set(i, (inverse[i] * r[i]).magnitude());
            }
        }
        Ok(())
    }

    fn solve(&mut self, b: &[T], z: &mut [T]) -> Result<()> {
        let n = self.inverse.len();
        check_product((n, n), b, z)?;
        let mut slot = self.residual.take();
        let r = cached(&mut slot, || memory::zeros(n))?;
        r.copy_from_slice(b);
        z.fill(T::zero());
        self.relax(r, z)?;
        self.residual = slot;
        Ok(())
    }
}

impl<T: Scalar> std::fmt::Debug for Southwell<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Southwell").field("relaxations", &self.greedy.relaxations).finish_non_exhaustive()
    }
}

impl<T: Scalar> Preconditioner<Host<T>> for Southwell<T> {
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        self.greedy.solve(r, z)
    }

    fn update(&mut self, a: &dyn LinearOperator<Host<T>>) -> Result<()> {
        let a = new_square_csr(self.greedy.inverse.len(), a)?;
        self.greedy = Self::new(&*a)?.relaxations(self.greedy.relaxations).greedy;
        Ok(())
    }

    fn dim(&self) -> Option<usize> {
        Some(self.greedy.inverse.len())
    }

    fn is_variable(&self) -> bool {
        true
    }

    fn name(&self) -> &'static str {
        "gauss-southwell"
    }
}

impl<T: Scalar> Smoother<Host<T>> for Southwell<T> {
    fn smooth(&mut self, a: &dyn LinearOperator<Host<T>>, b: &[T], x: &mut [T]) -> Result<()> {
        correct(a, b, x, &mut self.scratch, |r, z| self.greedy.solve(r, z))
    }

    fn try_step(&mut self, r: &mut [T], x: &mut [T], _: &mut [T]) -> Option<Result<T>> {
        Some(self.greedy.relax(r, x).map(|()| T::lift(kernels::norm(r))))
    }
}
