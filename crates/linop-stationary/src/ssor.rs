//! Symmetric successive over-relaxation, as a pair of triangular factors.

use crate::diagonal::invert_diagonal;
use crate::smoother::correct;
use crate::{GaussSeidel, Omega, Smoother, Sweep, omega};
use linop_core::internal::parallel::Shared;
use linop_core::internal::{csr, kernels, memory, new_square_csr, square_csr};
use linop_core::{CsrMatrix, Error, HasEntries, Host, LinearOperator, Preconditioner, Reason, Result, Scalar};
use linop_sparse::internal::{Factored, Ldu, with_diagonal};
use std::borrow::Cow;

/// The SSOR preconditioner M = (D/ω + L)(D/ω)⁻¹(D/ω + U)/(2 − ω), which is Hermitian and definite if A is
/// (Sheldon, 1955).
///
/// It is stored as an incomplete factorisation is, so its solves run as a wavefront on threads. A symmetric
/// [`GaussSeidel`] has the same M, is cheaper to set up, and is the better smoother.
///
/// # Example
/// ```
/// use linop_core::Solve;
/// use linop_krylov::Cg;
/// use linop_stationary::{Omega, Ssor};
///
/// let a = linop_gallery::poisson2d::<f64>(31);
/// let b = vec![1.0; 961];
/// let plain = Cg::new(&a).solve(&b, &mut vec![0.0; 961])?;
/// let fewer = Cg::new(&a).preconditioner(Ssor::with_omega(&a, Omega::Model(32))?).solve(&b, &mut vec![0.0; 961])?;
/// assert!(2 * fewer.iterations() < plain.iterations());
/// # Ok::<(), linop_core::Error>(())
/// ```
///
/// # Cost
/// A solve reads as many values as a product. The factors take about as much memory as the matrix.
///
/// # Errors
/// [`ZeroPivot`](Reason::ZeroPivot), with the row, when a diagonal entry is zero or not stored.
pub struct Ssor<T: Scalar = f64> {
    factors: Ldu<T>,
    omega: f64,
    scratch: Option<[Vec<T>; 2]>,
}

impl<T: Scalar> Ssor<T> {
    /// With ω = 1, which is symmetric Gauss-Seidel.
    pub fn new(a: &(impl HasEntries<Host<T>> + ?Sized)) -> Result<Self> {
        Self::with_omega(a, 1.0)
    }

    /// With a number or an [`Omega`] for the factor. It stays when the matrix is updated.
    pub fn with_omega(a: &(impl HasEntries<Host<T>> + ?Sized), omega: impl Into<Omega>) -> Result<Self> {
        let omega = match omega.into() {
            Omega::Given(omega) => omega::checked(omega)?,
            rule => GaussSeidel::new(a)?.sweep(Sweep::Symmetric).omega(rule)?.factor(),
        };
        Ok(Self { factors: with_factors(square_csr("SSOR", a)?, omega, Ldu::new)?, omega, scratch: None })
    }

    /// The relaxation factor in use.
    pub fn factor(&self) -> f64 {
        self.omega
    }
}

/// Computes the factors of M = (I + ωLD⁻¹)(D/ω + U)/(2 − ω) in the pattern of A, and lends them to `store`.
fn with_factors<T: Scalar, R>(
    a: Cow<'_, CsrMatrix<T>>,
    omega: f64,
    store: impl FnOnce(Factored<'_, T>) -> Result<R>,
) -> Result<R> {
    let (a, diagonal) = with_diagonal(a)?;
    let (offsets, columns, entries) = a.csr_data();
    let mut inverse = memory::collect(diagonal.iter().map(|&p| entries[p]))?;
    invert_diagonal(&mut inverse, 0)?;
    let [lower, middle, upper] = [omega, 1.0 / (omega * (2.0 - omega)), 1.0 / (2.0 - omega)].map(T::lift);
    let mut values = memory::zeros(a.nnz())?;
    let all = Shared::new(&mut values);
    csr::split_rows::<T>(a.nrows(), a.nnz()).for_each(|at| {
        for i in at {
            // SAFETY: each row is in one part, and the rows' places are disjoint.
            let row = unsafe { all.slice(offsets[i]..offsets[i + 1]) };
            for (p, value) in (offsets[i]..).zip(row) {
                *value = match p.cmp(&diagonal[i]) {
                    std::cmp::Ordering::Less => entries[p] * inverse[columns[p]] * lower,
                    std::cmp::Ordering::Equal => entries[p] * middle,
                    std::cmp::Ordering::Greater => entries[p] * upper,
                };
            }
        }
    });
    if let Some(p) = kernels::first_not_finite(&values) {
        let row = offsets.partition_point(|&offset| offset <= p) - 1;
        let error = Error::new(Reason::NotFinite, format!("row {row} of the factors of SSOR overflows"));
        return Err(error.with_row(row).with_advice("scale the matrix"));
    }
    store(Factored { offsets, columns, diagonal: &diagonal, values: &values })
}

impl<T: Scalar> std::fmt::Debug for Ssor<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Ssor").field("dim", &self.factors.dim()).field("omega", &self.omega).finish_non_exhaustive()
    }
}

impl<T: Scalar> Preconditioner<Host<T>> for Ssor<T> {
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        self.factors.solve(r, z)
    }

    fn try_adjoint(&mut self, r: &[T], z: &mut [T]) -> Option<Result<()>> {
        Some(self.factors.solve_adjoint(r, z))
    }

    fn update(&mut self, a: &dyn LinearOperator<Host<T>>) -> Result<()> {
        let a = new_square_csr(self.factors.dim(), a)?;
        with_factors(a, self.omega, |factors| self.factors.update(factors))
    }

    fn dim(&self) -> Option<usize> {
        Some(self.factors.dim())
    }

    fn name(&self) -> &'static str {
        "ssor"
    }
}

impl<T: Scalar> Smoother<Host<T>> for Ssor<T> {
    fn smooth(&mut self, a: &dyn LinearOperator<Host<T>>, b: &[T], x: &mut [T]) -> Result<()> {
        correct(a, b, x, &mut self.scratch, |r, z| self.factors.solve(r, z))
    }
}
