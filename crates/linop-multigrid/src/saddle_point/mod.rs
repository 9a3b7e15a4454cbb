//! A block preconditioner for saddle points, found from the matrix alone.

mod blocks;
mod leading;
mod pivots;
mod schur;

pub use pivots::leading_pivots;

use blocks::{Blocks, Fields, gather};
use leading::Leading;
use linop_core::internal::{check_product, check_square, csr, memory, new_entries, to_entries};
use linop_core::{CsrMatrix, HasEntries, Host, LinearOperator, Preconditioner, Result, Scalar, Space};
use linop_sparse::Packed;
use schur::Schur;

/// The block triangular preconditioner [P G; 0 Q] for a matrix [A G; B C], in which C is zero or stabilises: Stokes
/// and Navier-Stokes flow, mixed Darcy flow, nearly incompressible solids, and other constrained problems.
///
/// The blocks are found in any numbering. The second has the rows whose diagonal entry is zero or of the rarer sign,
/// or else those in which it is weak. P stands for A, and Q for the Schur complement C − B A⁻¹G. Q is made from
/// B D⁻¹G, for the diagonal D of A:
///
/// | A | P | Q⁻¹ |
/// |---|---|---|
/// | Like a mass matrix | D, also in a lower factor, as in SIMPLE (Patankar, 1980) | A multigrid cycle for C − B D⁻¹G |
/// | A short time step, not Hermitian | ILU(0) | The same |
/// | Not Hermitian, and C = 0 | A multigrid cycle | The least-squares commutator (Elman, Howle, Shadid, Shuttleworth and Tuminaro, 2006) |
/// | Any other | A multigrid cycle | The diagonal for the rough modes, plus a cycle for the smooth ones (Cahouet and Chabard, 1988) |
///
/// A acts as μD on smooth vectors. It counts as a mass matrix if it is Hermitian with μ above 1/3, as in mixed Darcy
/// flow, and as a short time step if it is not Hermitian with μ above 1/8. In the last row, which is for Stokes flow,
/// the diagonal is that of C − B D⁻¹G / 0.3, and the cycle is for C − B D⁻¹G / μ. The commutator takes two cycles.
///
/// A diagonal entry is weak if it is below 2% of its row. A velocity whose diagonal entry convection has cancelled is
/// known by its coupling to a pressure. There may be a multiplier that fixes the mean of the pressure.
///
/// It is not Hermitian, so use BiCGSTAB or GMRES. The steps hardly grow with the mesh, but do with the Reynolds number.
/// The pressure may have a null space, if the system has a solution.
///
/// # Example
/// ```
/// use linop_core::{DMatrix, Solve};
/// use linop_krylov::Gmres;
/// use linop_multigrid::SaddlePoint;
///
/// // The point nearest to (1, 3) on the line x = y, and its multiplier.
/// let a = DMatrix::<f64>::from_row_slice(3, 3, &[1.0, 0.0, 1.0, 0.0, 1.0, -1.0, 1.0, -1.0, 0.0]);
/// let mut x = [0.0; 3];
/// let report = Gmres::new(&a).preconditioner(SaddlePoint::new(&a)?).solve(&[1.0, 3.0, 0.0], &mut x)?;
/// assert!(report.iterations() <= 2 && (x[0] - 2.0).abs() < 1e-12);
/// # Ok::<(), linop_core::Error>(())
/// ```
///
/// # Cost
/// About that of [`Amg`](crate::Amg) for A. [`update`](Preconditioner::update) sets it up anew.
///
/// # Errors
/// [`ZeroPivot`](linop_core::Reason::ZeroPivot) if no row has a diagonal entry that can lead.
pub struct SaddlePoint<T: Scalar = f64> {
    fields: Fields,
    leading: Leading<T>,
    schur: Schur<T>,
    g: Packed<T>,
    /// B, if P is so cheap that the lower factor is applied too.
    b: Option<Packed<T>>,
    /// The residual and the correction, field by field.
    r: Vec<T>,
    z: Vec<T>,
}

impl<T: Scalar> SaddlePoint<T> {
    /// Finds the blocks of this matrix, and sets up the parts.
    pub fn new(a: &(impl HasEntries<Host<T>> + ?Sized)) -> Result<Self> {
        Self::checked(&*to_entries(a)?.into_csr()?)
    }

    fn checked(matrix: &CsrMatrix<T>) -> Result<Self> {
        check_square("the saddle-point preconditioner", (matrix.nrows(), matrix.ncols()))?;
        csr::check_finite(matrix)?;
        Self::of_finite(matrix, false)
    }

    /// As `new`, for a matrix that is known to be square and finite, and perhaps to be Hermitian.
    #[doc(hidden)]
    #[inline(never)]
    pub fn of_finite(matrix: &CsrMatrix<T>, is_known_hermitian: bool) -> Result<Self> {
        let pivots = leading_pivots(matrix, is_known_hermitian)?;
        let fields = Fields::new(&pivots)?;
        let blocks = Blocks::new(matrix, &fields, &pivots, is_known_hermitian)?;
        let mut leading = Leading::new(&blocks).map_err(|error| fields.explain(0, error))?;
        let schur = Schur::new(&blocks, &mut leading).map_err(|error| fields.explain(1, error))?;
        let n = matrix.nrows();
        let b = matches!(leading, Leading::Diagonal(_)).then(|| Packed::new(&blocks.b)).transpose()?;
        Ok(Self { fields, leading, schur, g: Packed::new(&blocks.g)?, b, r: memory::zeros(n)?, z: memory::zeros(n)? })
    }

    /// z = M⁻ᴴr, unless a part has no adjoint.
    #[inline(never)]
    fn apply_adjoint(&mut self, r: &[T], z: &mut [T]) -> Result<Option<()>> {
        check_product((self.r.len(), self.r.len()), r, z)?;
        gather(r, &self.fields.order, &mut self.r);
        let (r_first, r_second) = self.r.split_at_mut(self.fields.len(0));
        let (z_first, z_second) = self.z.split_at_mut(self.fields.len(0));
        let Some(()) = self.leading.try_adjoint(r_first, z_first).transpose()? else { return Ok(None) };
        if !r_second.is_empty() {
            let Some(()) = self.g.try_adjoint(z_first, z_second).transpose()? else { return Ok(None) };
            Host::new(r_second.len()).axpy(-T::one(), z_second, r_second);
            let Some(()) = self.schur.try_adjoint(r_second, z_second).transpose()? else { return Ok(None) };
            if let Some(b) = &self.b {
                let Some(()) = b.try_adjoint(z_second, z_first).transpose()? else { return Ok(None) };
                Host::new(r_first.len()).axpy(-T::one(), z_first, r_first);
                let Some(()) = self.leading.try_adjoint(r_first, z_first).transpose()? else { return Ok(None) };
            }
        }
        gather(&self.z, &self.fields.places, z);
        Ok(Some(()))
    }
}

impl<T: Scalar> std::fmt::Debug for SaddlePoint<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("SaddlePoint")
            .field("blocks", &[0, 1].map(|field| self.fields.len(field)))
            .finish_non_exhaustive()
    }
}

impl<T: Scalar> Preconditioner<Host<T>> for SaddlePoint<T> {
    #[inline(never)]
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        check_product((self.r.len(), self.r.len()), r, z)?;
        gather(r, &self.fields.order, &mut self.r);
        let (r_first, r_second) = self.r.split_at_mut(self.fields.len(0));
        let (z_first, z_second) = self.z.split_at_mut(self.fields.len(0));
        if !r_second.is_empty() {
            if let Some(b) = &self.b {
                self.leading.apply(r_first, z_first)?;
                b.apply(z_first, z_second)?;
                Host::new(r_second.len()).axpy(-T::one(), z_second, r_second);
            }
            self.schur.apply(r_second, z_second, &self.g)?;
            self.g.apply(z_second, z_first)?;
            Host::new(r_first.len()).axpy(-T::one(), z_first, r_first);
        }
        self.leading.apply(r_first, z_first)?;
        gather(&self.z, &self.fields.places, z);
        Ok(())
    }

    fn try_adjoint(&mut self, r: &[T], z: &mut [T]) -> Option<Result<()>> {
        self.apply_adjoint(r, z).transpose()
    }

    #[inline(never)]
    fn update(&mut self, a: &dyn LinearOperator<Host<T>>) -> Result<()> {
        let n = self.r.len();
        *self = Self::checked(&*new_entries((n, n), a)?.into_csr()?)?;
        Ok(())
    }

    fn dim(&self) -> Option<usize> {
        Some(self.r.len())
    }

    fn name(&self) -> &'static str {
        "saddle-point"
    }
}
