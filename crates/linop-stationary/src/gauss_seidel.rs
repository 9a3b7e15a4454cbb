//! Gauss-Seidel and successive over-relaxation.

use crate::cache::cached;
use crate::splitting::{Groups, Splitting};
use crate::{Omega, Smoother, Sweep};
use linop_core::internal::{check_product, memory, new_square_csr, shape, square_csr};
use linop_core::{CsrMatrix, HasEntries, Host, LinearOperator, Preconditioner, Result, Scalar};

/// Relaxes the unknowns in turn, each with the newest values of the others: M = D/ω + L (Seidel, 1874).
///
/// With [`omega`](Self::omega) it is SOR, and with a symmetric [`sweep`](Self::sweep) too, SSOR. It converges for every
/// Hermitian positive definite matrix, and with ω = 1 for every strictly dominant one and every M-matrix. To
/// precondition CG by points in natural order, [`Ssor`](crate::Ssor) gives the same M faster.
///
/// # Example
/// ```
/// use linop_core::{DMatrix, Preconditioner};
/// use linop_stationary::{GaussSeidel, Sweep};
///
/// let a = DMatrix::from_row_slice(2, 2, &[2.0, 1.0, 1.0, 2.0]);
/// let mut z = [0.0; 2];
/// GaussSeidel::new(&a)?.sweep(Sweep::Backward).omega(1.5)?.apply(&[4.0, 4.0], &mut z)?;
/// assert_eq!(z, [0.75, 3.0]);
/// # Ok::<(), linop_core::Error>(())
/// ```
///
/// # Cost
/// Keeps a copy of the matrix with 32-bit indices, and another once the adjoint is used. A sweep reads each entry
/// once; as a preconditioner, only one triangle. Only colours run on threads.
///
/// # Errors
/// [`ZeroPivot`](linop_core::Reason::ZeroPivot), with the row, when a diagonal entry is zero or not stored, or a
/// diagonal block is singular.
#[doc(alias = "Sor")]
pub struct GaussSeidel<T: Scalar = f64> {
    splitting: Splitting<T>,
    adjoint: Option<Splitting<T>>,
    sweep: Sweep,
    /// `None` until it is set, which decides the name.
    omega: Option<f64>,
    /// Room for the unknowns of one block.
    block: Vec<T>,
}

const NAME: &str = "Gauss-Seidel";

impl<T: Scalar> GaussSeidel<T> {
    /// Relaxes single unknowns, in their natural order.
    pub fn new(a: &(impl HasEntries<Host<T>> + ?Sized)) -> Result<Self> {
        Self::with_block_size(a, 1)
    }

    /// Solves for `size` consecutive unknowns at once; the last block may be smaller. Each block is inverted, which
    /// stores `size` numbers for each unknown.
    pub fn with_block_size(a: &(impl HasEntries<Host<T>> + ?Sized), size: usize) -> Result<Self> {
        Self::split(&*square_csr(NAME, a)?, Groups::Blocks(size))
    }

    /// Relaxes the unknowns colour by colour, on threads. There are two colours whenever the graph of the matrix is
    /// bipartite, and otherwise as many as a greedy colouring takes.
    pub fn red_black(a: &(impl HasEntries<Host<T>> + ?Sized)) -> Result<Self> {
        let a = square_csr(NAME, a)?;
        Self::split(&a, Groups::colors(&a)?)
    }

    fn split(a: &CsrMatrix<T>, groups: Groups) -> Result<Self> {
        let splitting = Splitting::new(a, groups)?;
        let block = memory::zeros(splitting.diagonal.size)?;
        Ok(Self { splitting, adjoint: None, sweep: Sweep::Forward, omega: None, block })
    }

    /// Sets the direction, which is forward by default. Do so before [`omega`](Self::omega), whose rules depend on it.
    #[must_use]
    pub fn sweep(self, sweep: Sweep) -> Self {
        Self { sweep, ..self }
    }

    /// Sets the relaxation factor, from a number or an [`Omega`]. It stays when the matrix is updated. The default
    /// is 1, and a number that is not strictly between 0 and 2 is `InvalidInput`.
    pub fn omega(mut self, omega: impl Into<Omega>) -> Result<Self> {
        let Self { splitting, sweep, block, .. } = &mut self;
        let is_colored = matches!(splitting.groups, Groups::Colors(_));
        let mut step = |omega: f64, vectors: [&mut [T]; 3]| splitting.step(*sweep, omega, block, vectors);
        self.omega = Some(omega.into().resolve(*sweep, is_colored, splitting, &mut &splitting.diagonal, &mut step)?);
        Ok(self)
    }

    /// The relaxation factor in use.
    pub fn factor(&self) -> f64 {
        self.omega.unwrap_or(1.0)
    }

    fn check(&self, b: &[T], x: &[T]) -> Result<()> {
        check_product(shape(&self.splitting), b, x)
    }

    fn solve_adjoint(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        self.check(r, z)?;
        let omega = self.factor();
        let adjoint = cached(&mut self.adjoint, || self.splitting.adjoint())?;
        adjoint.solve(self.sweep.reversed(), omega, &mut self.block, r, z);
        Ok(())
    }

    fn relax(&mut self, sweep: Sweep, b: &[T], x: &mut [T]) -> Result<()> {
        self.check(b, x)?;
        self.splitting.smooth(sweep, self.factor(), &mut self.block, b, x);
        Ok(())
    }
}

impl<T: Scalar> std::fmt::Debug for GaussSeidel<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("GaussSeidel").field("sweep", &self.sweep).field("omega", &self.factor()).finish_non_exhaustive()
    }
}

impl<T: Scalar> Preconditioner<Host<T>> for GaussSeidel<T> {
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        self.check(r, z)?;
        self.splitting.solve(self.sweep, self.factor(), &mut self.block, r, z);
        Ok(())
    }

    fn try_adjoint(&mut self, r: &[T], z: &mut [T]) -> Option<Result<()>> {
        Some(self.solve_adjoint(r, z))
    }

    fn update(&mut self, a: &dyn LinearOperator<Host<T>>) -> Result<()> {
        let a = new_square_csr(self.splitting.dim(), a)?;
        self.splitting = Splitting::new(&a, self.splitting.groups.clone())?;
        self.adjoint = None;
        Ok(())
    }

    fn dim(&self) -> Option<usize> {
        Some(self.splitting.dim())
    }

    fn name(&self) -> &'static str {
        match (&self.splitting.groups, self.sweep) {
            (Groups::Colors(_), _) => "red-black",
            (Groups::Blocks(_), _) if self.omega.is_none() => "gauss-seidel",
            (Groups::Blocks(_), Sweep::Forward | Sweep::Backward) => "sor",
            (Groups::Blocks(_), Sweep::Symmetric) => "ssor",
        }
    }
}

impl<T: Scalar> Smoother<Host<T>> for GaussSeidel<T> {
    fn smooth(&mut self, _: &dyn LinearOperator<Host<T>>, b: &[T], x: &mut [T]) -> Result<()> {
        self.relax(self.sweep, b, x)
    }

    fn smooth_reversed(&mut self, _: &dyn LinearOperator<Host<T>>, b: &[T], x: &mut [T]) -> Result<()> {
        self.relax(self.sweep.reversed(), b, x)
    }

    fn try_step(&mut self, r: &mut [T], x: &mut [T], z: &mut [T]) -> Option<Result<T>> {
        let fits = self.check(r, x).and(self.check(r, z));
        Some(fits.map(|()| T::lift(self.splitting.step(self.sweep, self.factor(), &mut self.block, [r, x, z]))))
    }
}
