//! From settings to solvers.

use super::{Method, Precond, Settings};
use crate::Auto;
use crate::compiled::Compiled;
use linop_core::internal::try_entries;
use linop_core::operator::Entries;
use linop_core::{Error, Host, Identity, LinearOperator, Preconditioner, Reason, Result, Scalar, Solver, Space};
use linop_direct::sparse::{Analysis, Ordering, SparseCholesky, SparseLdlt, SparseLu, SparseQr};
use linop_direct::{BandedLu, Cholesky, Ldlt, Lu, Qr, Svd, Tridiagonal};
use linop_krylov as krylov;
use linop_multigrid::{Amg, SaddlePoint};
use linop_precond::{ApproximateCholesky, Ic0, Ict, Ilu0, Iluk, Ilut, Milu, Schwarz};
use linop_sparse::Packed;
use linop_stationary::{BlockJacobi, Chebyshev, ChebyshevPolynomial, GaussSeidel, Jacobi, Omega, Relaxation};
use linop_stationary::{Richardson, Smoother, Ssor, Sweep};

type Operator<'a, S> = Box<dyn LinearOperator<S> + 'a>;

/// Gives a solver the settings' tolerances, its limit if it has one, and its test if it is an iteration.
macro_rules! stopped {
    ($settings:expr, $solver:expr, iteration) => {
        stopped!($settings, $solver.plain_residual($settings.plain_residual), max_iter)
    };
    ($settings:expr, $solver:expr $(, $max_iter:ident)?) => {{
        let solver = $settings.rtol.into_iter().fold($solver, |solver, rtol| solver.rtol(rtol));
        $(let solver = $settings.max_iter.into_iter().fold(solver, |solver, limit| solver.$max_iter(limit));)?
        Box::new($settings.atol.into_iter().fold(solver, |solver, atol| solver.atol(atol)))
    }};
}
#[cfg(feature = "gpu")]
pub(super) use stopped;

impl Settings {
    /// The solver for this operator, borrowed or owned. A sparse matrix is packed for an iteration.
    ///
    /// # Errors
    /// Those of [`check`](Self::check), and of setting up the preconditioner or the factorisation.
    pub fn build<'a, T: Scalar>(&self, a: impl LinearOperator<Host<T>> + 'a) -> Result<Box<dyn Solver<Host<T>> + 'a>> {
        (Compiled::get().build)(self, Box::new(a))
    }

    pub(crate) fn build_boxed<'a, T: Scalar>(&self, a: Operator<'a, Host<T>>) -> Result<Box<dyn Solver<Host<T>> + 'a>> {
        self.check()?;
        if self.method == Method::Auto {
            return Ok(stopped!(self, Auto::new(a), max_iter));
        }
        if self.method.is_direct() {
            return self.factor(&a);
        }
        let splitting = self.method.is_splitting().then(|| self.splitting(&a)).transpose()?;
        let m = self.host_preconditioner(&a)?;
        let packed = match try_entries(&a)? {
            Some(Entries::Sparse(sparse)) => Some(Box::new(Packed::new(&*sparse)?) as Operator<'a, _>),
            _ => None,
        };
        match splitting {
            Some(splitting) => Ok(self.relaxation(packed.unwrap_or(a), splitting)),
            None => self.iteration(packed.unwrap_or(a), m, Vec::new()),
        }
    }

    /// A direct method's solver.
    pub(crate) fn factor<T: Scalar>(&self, a: &dyn LinearOperator<Host<T>>) -> Result<Box<dyn Solver<Host<T>>>> {
        if self.single_precision {
            return self.factor_with(a, &self.analyse(a, Ordering::Automatic)?);
        }
        let is_dense = matches!(try_entries(a)?, Some(Entries::Dense(_)));
        Ok(match (self.method, is_dense) {
            (Method::Lu, true) => stopped!(self, Lu::new(a)?),
            (Method::Lu, false) => stopped!(self, SparseLu::new(a)?),
            (Method::Cholesky, true) => stopped!(self, Cholesky::new(a)?),
            (Method::Cholesky, false) => stopped!(self, SparseCholesky::new(a)?),
            (Method::Ldlt, true) => match Ldlt::new(a) {
                // Only the sparse solver takes a complex symmetric matrix.
                Err(error) if T::IS_COMPLEX && error.reason() == Reason::NotSymmetric => {
                    stopped!(self, SparseLdlt::new(a)?)
                }
                ldlt => stopped!(self, ldlt?),
            },
            (Method::Ldlt, false) => stopped!(self, SparseLdlt::new(a)?),
            (Method::Qr, true) => stopped!(self, Qr::new(a)?),
            (Method::Qr, false) => stopped!(self, SparseQr::new(a)?),
            (Method::Svd, _) => stopped!(self, Svd::new(a)?),
            (Method::Tridiagonal, _) => stopped!(self, Tridiagonal::new(a)?),
            _ => stopped!(self, BandedLu::new(a)?),
        })
    }

    /// A sparse factorisation's analysis.
    pub(crate) fn analyse<T: Scalar>(&self, a: &dyn LinearOperator<Host<T>>, ordering: Ordering) -> Result<Analysis> {
        match self.method {
            Method::Cholesky => Analysis::cholesky(a, ordering),
            Method::Ldlt => Analysis::ldlt(a, ordering),
            Method::Qr => Analysis::qr(a, ordering),
            _ => Analysis::lu(a, ordering),
        }
    }

    /// A sparse factorisation's solver, from its analysis.
    pub(crate) fn factor_with<T: Scalar>(
        &self,
        a: &dyn LinearOperator<Host<T>>,
        analysis: &Analysis,
    ) -> Result<Box<dyn Solver<Host<T>>>> {
        let analysis = &analysis.clone().single_precision(self.single_precision);
        Ok(match self.method {
            Method::Cholesky => stopped!(self, SparseCholesky::with_analysis(a, analysis)?),
            Method::Ldlt => stopped!(self, SparseLdlt::with_analysis(a, analysis)?),
            Method::Qr => stopped!(self, SparseQr::with_analysis(a, analysis)?),
            _ => stopped!(self, SparseLu::with_analysis(a, analysis)?),
        })
    }

    fn splitting<T: Scalar>(&self, a: &dyn LinearOperator<Host<T>>) -> Result<Box<dyn Smoother<Host<T>>>> {
        let omega = self.omega.unwrap_or(1.0);
        Ok(match self.method {
            Method::Jacobi => Box::new(Jacobi::new(a)?.omega(omega)?),
            Method::Sor => Box::new(GaussSeidel::new(a)?.omega(self.omega.map_or(Omega::Estimated, Omega::Given))?),
            Method::Ssor => Box::new(GaussSeidel::new(a)?.sweep(Sweep::Symmetric).omega(omega)?),
            Method::RedBlack => Box::new(GaussSeidel::red_black(a)?.omega(omega)?),
            _ => Box::new(GaussSeidel::new(a)?),
        })
    }

    /// The factor of a splitting that is the preconditioner.
    pub(crate) fn damping(&self) -> f64 {
        self.omega.filter(|_| self.method != Method::Richardson).unwrap_or(1.0)
    }

    pub(crate) fn host_preconditioner<T: Scalar>(
        &self,
        a: &dyn LinearOperator<Host<T>>,
    ) -> Result<Box<dyn Preconditioner<Host<T>>>> {
        let omega = self.damping();
        Ok(match self.precond {
            Precond::None => Box::new(Identity),
            Precond::Jacobi => Box::new(Jacobi::new(a)?.omega(omega)?),
            Precond::BlockJacobi => Box::new(BlockJacobi::new(a)?.omega(omega)?),
            Precond::Ssor => Box::new(Ssor::with_omega(a, omega)?),
            Precond::Ilu0 => Box::new(Ilu0::new(a)?),
            Precond::Milu => Box::new(Milu::new(a)?),
            Precond::Iluk => Box::new(Iluk::new(a)?),
            Precond::Ilut => Box::new(Ilut::new(a)?),
            Precond::Ic0 => Box::new(Ic0::new(a)?),
            Precond::Ict => Box::new(Ict::new(a)?),
            Precond::Chebyshev => Box::new(ChebyshevPolynomial::new(Packed::new(a)?)?),
            Precond::Schwarz => Box::new(Schwarz::options().restricted(!self.method.is_hermitian()).build(a)?),
            Precond::Amg => Box::new(Amg::new(a)?),
            Precond::ApproximateCholesky => Box::new(ApproximateCholesky::new(a)?),
            Precond::SaddlePoint => Box::new(SaddlePoint::new(a)?),
        })
    }

    /// The stationary iteration of a splitting, in any space.
    pub(crate) fn relaxation<'a, S: Space + 'a>(
        &self,
        a: Operator<'a, S>,
        m: Box<dyn Smoother<S> + 'a>,
    ) -> Box<dyn Solver<S> + 'a> {
        stopped!(self, Relaxation::new(a, m), iteration)
    }

    /// A method that takes a preconditioner, in any space.
    pub(crate) fn iteration<'a, S: Space + 'a>(
        &self,
        a: Operator<'a, S>,
        m: Box<dyn Preconditioner<S> + 'a>,
        null_space: Vec<S::Owned>,
    ) -> Result<Box<dyn Solver<S> + 'a>> {
        macro_rules! solver {
            ($solver:expr) => {
                stopped!(self, $solver.preconditioner(m).null_space(null_space), iteration)
            };
        }
        Ok(match self.method {
            Method::Cg => solver!(krylov::Cg::new(a)),
            Method::SingleReductionCg => solver!(krylov::SingleReductionCg::new(a)),
            Method::Cr => solver!(krylov::Cr::new(a)),
            Method::Minres => solver!(krylov::Minres::new(a)),
            Method::Symmlq => solver!(krylov::Symmlq::new(a)),
            Method::Gmres => solver!(self.restart.into_iter().fold(krylov::Gmres::new(a), krylov::Gmres::restart)),
            Method::Fgmres => solver!(self.restart.into_iter().fold(krylov::Fgmres::new(a), krylov::Fgmres::restart)),
            Method::Bicg => solver!(krylov::Bicg::new(a)),
            Method::Bicgstab => solver!(krylov::Bicgstab::new(a)),
            Method::BicgstabL => solver!(krylov::BicgstabL::new(a)),
            Method::Cgs => solver!(krylov::Cgs::new(a)),
            Method::Qmr => solver!(krylov::Qmr::new(a)),
            Method::Tfqmr => solver!(krylov::Tfqmr::new(a)),
            Method::Cgnr => solver!(krylov::Cgnr::new(a)),
            Method::Lsqr => solver!(krylov::Lsqr::new(a)),
            Method::Lsmr => solver!(krylov::Lsmr::new(a)),
            Method::SteepestDescent => solver!(krylov::SteepestDescent::new(a)),
            Method::MinimalResidual => solver!(krylov::MinimalResidual::new(a)),
            Method::Richardson => solver!(self.omega.into_iter().fold(Richardson::new(a), Richardson::alpha)),
            Method::Chebyshev => solver!(Chebyshev::new(a)),
            other => {
                let error = Error::new(Reason::Unsupported, format!("the method {other} does not run on this device"));
                return Err(error.with_advice("use a Krylov method"));
            }
        })
    }
}
