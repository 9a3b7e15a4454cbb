//! From settings to a preconditioner on the host.

use super::block::Blocks;
use super::key::within;
use super::value::Word;
use super::{Method, Precond, Settings};
use linop_core::operator::materialize;
use linop_core::preconditioner::from_solver;
use linop_core::{CsrMatrix, Host, Identity, LinearOperator, Preconditioner, Result, Scalar};
use linop_multigrid::SaddlePoint;
use linop_precond::ApproximateCholesky;
use linop_sparse::Packed;
use linop_stationary::{BlockJacobi, Jacobi, Omega, Ssor};

pub(super) type SendPreconditioner<T> = Box<dyn Preconditioner<Host<T>> + Send>;

impl Settings {
    /// The factor of a splitting that is the method or the preconditioner.
    pub(super) fn relaxation_factor(&self) -> f64 {
        // For Richardson's iteration `omega` is the step, and does not reach the preconditioner.
        if self.method == Method::Richardson { 1.0 } else { self.omega.unwrap_or(1.0) }
    }

    #[inline(never)]
    pub(crate) fn host_preconditioner<T: Scalar>(
        &self,
        a: &dyn LinearOperator<Host<T>>,
    ) -> Result<SendPreconditioner<T>> {
        self.preconditioner_for(a, self.method.is_hermitian())
    }

    /// `is_hermitian` says whether the method that it serves needs it to be.
    fn preconditioner_for<T: Scalar>(
        &self,
        a: &dyn LinearOperator<Host<T>>,
        is_hermitian: bool,
    ) -> Result<SendPreconditioner<T>> {
        let omega = self.relaxation_factor();
        Ok(match self.precond {
            Precond::None => Box::new(Identity),
            Precond::Jacobi => Box::new(Jacobi::new(a)?.omega(omega)?),
            Precond::BlockJacobi => match self.block_jacobi.block_size {
                Some(size) => Box::new(BlockJacobi::with_block_size(a, size)?.omega(omega)?),
                None => Box::new(BlockJacobi::new(a)?.omega(omega)?),
            },
            Precond::Ssor => match self.ssor.omega_rule {
                Some(Word(rule)) => Box::new(Ssor::with_omega(a, rule)?),
                None => Box::new(Ssor::with_omega(a, Omega::Given(self.ssor.omega.unwrap_or(omega)))?),
            },
            Precond::Ilu0 => Box::new(self.ilu0.options().build(a)?),
            Precond::Milu => Box::new(self.milu.options().build(a)?),
            Precond::Iluk => Box::new(self.iluk.options().build(a)?),
            Precond::Ilut => Box::new(self.ilut.options().build(a)?),
            Precond::Ic0 => Box::new(self.ic0.options().build(a)?),
            Precond::Ict => Box::new(self.ict.options().build(a)?),
            Precond::Chebyshev => self.polynomial(Packed::new(a)?, is_hermitian)?,
            Precond::Schwarz => {
                let options = self.schwarz.options(is_hermitian);
                match &self.schwarz.local {
                    Some(local) => Box::new(options.build_with(a, |a| local.part("schwarz.local", a, is_hermitian))?),
                    None => Box::new(options.build(a)?),
                }
            }
            Precond::Amg => Box::new(self.amg.options().build(a)?),
            Precond::ApproximateCholesky => Box::new(ApproximateCholesky::new(a)?),
            Precond::SaddlePoint => Box::new(SaddlePoint::new(a)?),
            Precond::BlockDiagonal | Precond::BlockTriangular => Box::new(Blocks::new(self, a, is_hermitian)?),
        })
    }

    fn polynomial<T: Scalar>(&self, a: Packed<T>, is_hermitian: bool) -> Result<SendPreconditioner<T>> {
        let Some(inner) = &self.chebyshev.inner else {
            let jacobi = Jacobi::new(&a)?;
            return Ok(Box::new(self.chebyshev.around(a, jacobi)?));
        };
        let inner = inner.part("chebyshev.inner", materialize(&a)?, is_hermitian)?;
        Ok(Box::new(self.chebyshev.around(a, inner)?))
    }

    /// The part of a larger preconditioner that has these settings, below the key `path`.
    #[inline(never)]
    pub(super) fn part<T: Scalar>(
        &self,
        path: &str,
        a: CsrMatrix<T>,
        is_hermitian: bool,
    ) -> Result<SendPreconditioner<T>> {
        let part = if self.method == Method::Auto {
            self.preconditioner_for(&a, is_hermitian)
        } else {
            self.build_send(a).map(|solver| Box::new(from_solver(solver)) as _)
        };
        part.map_err(|error| within(path, error))
    }
}
