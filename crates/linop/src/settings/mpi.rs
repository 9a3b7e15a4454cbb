//! From settings to a solver over MPI.

use super::{Method, Precond, Settings};
use linop_analysis::Probe;
use linop_core::internal::shape;
use linop_core::{Identity, Preconditioner, Result, Scalar, Solver};
use linop_mpi::{Distributed, DistributedAmg, DistributedMatrix, DistributedSchwarz, PerRank};
use linop_stationary::{ChebyshevPolynomial, Jacobi};

impl Settings {
    /// The solver for a distributed matrix. All ranks call this, with the same settings.
    ///
    /// The methods are the Krylov ones, `richardson`, `chebyshev` and `jacobi`. The preconditioners `jacobi`,
    /// `chebyshev`, `schwarz` and `amg` span the ranks; any other works on each rank's diagonal block, as `schwarz`
    /// does without its overlap for a method that needs symmetry. `auto` picks one method by a probe, and tries no other.
    pub fn build_distributed<'a, T: Scalar>(
        &self,
        a: &'a DistributedMatrix<T>,
    ) -> Result<Box<dyn Solver<Distributed<T>> + 'a>> {
        self.check()?;
        let jacobi = || Jacobi::new(a)?.omega(self.damping());
        let m: Box<dyn Preconditioner<Distributed<T>> + 'a> = match (self.method, self.precond) {
            (Method::Auto, _) => {
                let (rows, cols) = shape(a);
                let (method, precond) = match (rows == cols).then(|| Probe::operator(a)).transpose()? {
                    None => (Method::Lsmr, Precond::None),
                    Some(probe) if !probe.is_hermitian() => (Method::Bicgstab, Precond::Schwarz),
                    Some(probe) if probe.is_positive() => (Method::Cg, Precond::Amg),
                    Some(_) => (Method::Minres, Precond::None),
                };
                return Self { method, precond, ..self.clone() }.build_distributed(a);
            }
            (Method::Jacobi, _) => return Ok(self.relaxation(Box::new(a), Box::new(jacobi()?))),
            (_, Precond::None) => Box::new(Identity),
            (_, Precond::Jacobi) => Box::new(jacobi()?),
            (_, Precond::Chebyshev) => Box::new(ChebyshevPolynomial::new(a)?),
            (_, Precond::Amg) => Box::new(DistributedAmg::new(a)?),
            (method, Precond::Schwarz) if !method.is_hermitian() => Box::new(DistributedSchwarz::new(a)?),
            _ => Box::new(PerRank::new(a, |block| self.host_preconditioner(&block))?),
        };
        self.iteration(Box::new(a), m, Vec::new())
    }
}
