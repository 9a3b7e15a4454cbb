//! From settings to solvers.

use super::groups::configured;
use super::value::{Bounds, Word};
use super::{Method, Settings};
use crate::Auto;
use crate::compiled::Compiled;
use linop_core::internal::try_entries;
use linop_core::operator::Entries;
use linop_core::{Error, Host, LinearOperator, Preconditioner, Reason, Result, Scalar, Solver, Space};
use linop_direct::sparse::{Analysis, Ordering, SparseCholesky, SparseLdlt, SparseLu, SparseQr};
use linop_direct::{BandedLu, Cholesky, Ldlt, Lu, Qr, Svd, Tridiagonal};
use linop_krylov as krylov;
use linop_sparse::Packed;
use linop_stationary::{BlockJacobi, Chebyshev, GaussSeidel, Jacobi, Omega, Relaxation, Richardson, Smoother, Sweep};

type Operator<'a, S> = Box<dyn LinearOperator<S> + 'a>;
type SendSolver<'a, T> = Box<dyn Solver<Host<T>> + Send + 'a>;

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

/// The packed form of a sparse matrix.
fn pack<T: Scalar>(a: &dyn LinearOperator<Host<T>>) -> Result<Option<Operator<'static, Host<T>>>> {
    match try_entries(a)? {
        Some(Entries::Sparse(sparse)) => Ok(Some(Box::new(Packed::new(&*sparse)?))),
        _ => Ok(None),
    }
}

impl Settings {
    /// The solver for this operator, borrowed or owned. A sparse matrix is packed for an iteration.
    ///
    /// # Errors
    /// Those of [`check`](Self::check), and of setting up the preconditioner or the factorisation.
    pub fn build<'a, T: Scalar>(&self, a: impl LinearOperator<Host<T>> + 'a) -> Result<Box<dyn Solver<Host<T>> + 'a>> {
        (Compiled::get().build)(self, Box::new(a))
    }

    /// As [`build`](Self::build), for a solver that can move to another thread.
    ///
    /// # Example
    /// ```
    /// use linop::prelude::*;
    ///
    /// let settings: Settings = "method=cg precond=amg".parse()?;
    /// let mut solver = settings.build_send(linop::gallery::poisson2d::<f64>(10))?;
    /// let worker = std::thread::spawn(move || solver.solve(&[1.0; 100], &mut [0.0; 100]));
    /// assert!(worker.join().unwrap()?.relative_residual() <= 1e-8);
    /// # Ok::<(), linop::Error>(())
    /// ```
    pub fn build_send<'a, T: Scalar>(
        &self,
        a: impl LinearOperator<Host<T>> + Send + 'a,
    ) -> Result<Box<dyn Solver<Host<T>> + Send + 'a>> {
        let solver = Box::into_raw(self.build(a)?);
        // SAFETY: the solver holds `a`, which is `Send`, and parts of linop's own, none of which is bound to a thread
        // or shared with anything outside it; `SendAuto` says why that holds for the method auto. The two types differ
        // only in the marker. Building with the bound instead would compile every method a second time.
        Ok(unsafe {
            Box::from_raw(
                std::mem::transmute::<*mut (dyn Solver<Host<T>> + 'a), *mut (dyn Solver<Host<T>> + Send + 'a)>(solver),
            )
        })
    }

    pub(crate) fn build_boxed<'a, T: Scalar>(&self, a: Operator<'a, Host<T>>) -> Result<Box<dyn Solver<Host<T>> + 'a>> {
        self.check()?;
        if self.method == Method::Auto {
            return Ok(stopped!(self, configured!(Auto::new(a), self, memory_limit), max_iter));
        }
        if self.method.is_direct() {
            return Ok(self.factor(&*a)?);
        }
        if self.method.is_splitting() {
            let splitting = self.splitting(&*a)?;
            return Ok(self.relaxation(pack(&*a)?.unwrap_or(a), splitting));
        }
        let m = self.host_preconditioner(&*a)?;
        self.iteration(pack(&*a)?.unwrap_or(a), m, Vec::new())
    }

    /// A key that is set, and that only a dense factorisation has.
    pub(super) fn dense_key(&self) -> Option<&'static str> {
        self.pivoting.map(|_| "pivoting").or(self.qr_method.map(|_| "qr-method"))
    }

    /// A key that is set, and that only a sparse factorisation has.
    pub(super) fn sparse_key(&self) -> Option<&'static str> {
        let keys = [
            ("ordering", self.ordering.is_some()),
            ("memory-limit", self.memory_limit.is_some()),
            ("single-precision", self.single_precision),
        ];
        keys.into_iter().find(|(_, is_set)| *is_set).map(|(key, _)| key)
    }

    /// A direct method's solver. It is sparse or dense as the matrix is, unless a key asks for one of them.
    pub(crate) fn factor<T: Scalar>(&self, a: &dyn LinearOperator<Host<T>>) -> Result<SendSolver<'static, T>> {
        if self.sparse_key().is_some() {
            let ordering = self.ordering.clone().map_or(Ordering::Automatic, |Word(ordering)| ordering);
            return self.factor_with(a, &configured!(self.analyse(a, ordering)?, self, memory_limit));
        }
        if let Some(Word(pivoting)) = self.pivoting {
            return Ok(stopped!(self, Lu::with_pivoting(a, pivoting)?));
        }
        if let Some(Word(method)) = self.qr_method {
            return Ok(stopped!(self, Qr::with_method(a, method)?));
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
    ) -> Result<SendSolver<'static, T>> {
        let analysis = &analysis.clone().single_precision(self.single_precision);
        Ok(match self.method {
            Method::Cholesky => stopped!(self, SparseCholesky::with_analysis(a, analysis)?),
            Method::Ldlt => stopped!(self, SparseLdlt::with_analysis(a, analysis)?),
            Method::Qr => stopped!(self, SparseQr::with_analysis(a, analysis)?),
            _ => stopped!(self, SparseLu::with_analysis(a, analysis)?),
        })
    }

    fn splitting<T: Scalar>(&self, a: &dyn LinearOperator<Host<T>>) -> Result<Box<dyn Smoother<Host<T>> + Send>> {
        let factor = self.relaxation_factor();
        if self.method == Method::Jacobi {
            return Ok(match self.block_size {
                Some(size) => Box::new(BlockJacobi::with_block_size(a, size)?.omega(factor)?),
                None => Box::new(Jacobi::new(a)?.omega(factor)?),
            });
        }
        let sweeps = match self.method {
            Method::RedBlack => GaussSeidel::red_black(a)?,
            _ => GaussSeidel::with_block_size(a, self.block_size.unwrap_or(1))?,
        };
        let sweeps = configured!(sweeps, self, ; sweep);
        let rule = self.omega_rule.map(|Word(rule)| rule).or(self.omega.map(Omega::Given));
        Ok(Box::new(match self.method {
            Method::GaussSeidel => sweeps,
            Method::Sor => sweeps.omega(rule.unwrap_or(Omega::Estimated))?,
            Method::Ssor => sweeps.sweep(Sweep::Symmetric).omega(rule.unwrap_or(Omega::Given(1.0)))?,
            _ => sweeps.omega(rule.unwrap_or(Omega::Given(1.0)))?,
        }))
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
            Method::Cg => solver!(configured!(krylov::Cg::new(a), self, estimate_spectrum)),
            Method::SingleReductionCg => solver!(krylov::SingleReductionCg::new(a)),
            Method::Cr => solver!(krylov::Cr::new(a)),
            Method::Minres => solver!(krylov::Minres::new(a)),
            Method::Symmlq => solver!(krylov::Symmlq::new(a)),
            Method::Gmres => {
                solver!(configured!(krylov::Gmres::new(a), self, restart, estimate_spectrum; side, orthogonalization))
            }
            Method::Fgmres => solver!(configured!(krylov::Fgmres::new(a), self, restart; orthogonalization)),
            Method::Bicg => solver!(krylov::Bicg::new(a)),
            Method::Bicgstab => solver!(krylov::Bicgstab::new(a)),
            Method::BicgstabL => solver!(configured!(krylov::BicgstabL::new(a), self, degree)),
            Method::Cgs => solver!(krylov::Cgs::new(a)),
            Method::Qmr => solver!(krylov::Qmr::new(a)),
            Method::Tfqmr => solver!(krylov::Tfqmr::new(a)),
            Method::Cgnr => solver!(krylov::Cgnr::new(a)),
            Method::Lsqr => solver!(configured!(krylov::Lsqr::new(a), self, damping)),
            Method::Lsmr => solver!(configured!(krylov::Lsmr::new(a), self, damping)),
            Method::SteepestDescent => solver!(krylov::SteepestDescent::new(a)),
            Method::MinimalResidual => solver!(krylov::MinimalResidual::new(a)),
            Method::Richardson => match self.omega {
                Some(step) => solver!(Richardson::new(a).alpha(step)),
                None => solver!(Richardson::new(a)),
            },
            Method::Chebyshev => match self.bounds {
                Some(Word(Bounds { min, max })) => solver!(Chebyshev::new(a).bounds(min, max)),
                None => solver!(Chebyshev::new(a)),
            },
            other => {
                let error = Error::new(Reason::Unsupported, format!("the method {other} does not run on this device"));
                return Err(error.with_advice("use a Krylov method"));
            }
        })
    }
}
