//! The conformance suite, in the distributed space.

use crate::World;
use linop_conformance::{Backend, Class, Family, Suite};
use linop_core::{Complex, CsrMatrix, LinearOperator, Reason, Scalar, operator};
use linop_krylov::{Bicgstab, Cg, Gmres, Lsmr, Minres, Qmr, SingleReductionCg};
use linop_mpi::mpi::traits::Communicator;
use linop_mpi::{Distributed, DistributedAmg, DistributedMatrix, DistributedSchwarz, Halo, PerRank};
use linop_precond::Ilu0;
use linop_stationary::{ChebyshevPolynomial, Jacobi};

/// Even shares of matrices and vectors that every rank has whole.
pub struct Cluster<T>(pub Distributed<T>);

impl<T: Scalar> Cluster<T> {
    pub fn new(world: &World) -> Self {
        Self(Distributed::new(world, 0).unwrap())
    }

    fn space(&self, dim: usize) -> Distributed<T> {
        self.0.with_rows(Distributed::<T>::even_rows(&World::world(), dim).len()).unwrap()
    }

    pub fn matrix(&self, a: &CsrMatrix<T>) -> linop_core::Result<DistributedMatrix<T>> {
        DistributedMatrix::from_fn(&self.space(a.nrows()), |i| {
            let (columns, values) = linop_core::internal::csr::row(a, i);
            columns.iter().copied().zip(values.iter().copied())
        })
    }
}

impl<T: Scalar> Backend for Cluster<T> {
    type T = T;
    type S = Distributed<T>;

    fn operator(&self, a: &CsrMatrix<T>) -> Box<dyn LinearOperator<Distributed<T>>> {
        match self.matrix(a) {
            Ok(a) => Box::new(a),
            // A matrix with NaN is refused, and the suite wants to see the solver meet one.
            Err(error) => {
                assert_eq!(error.reason(), Reason::NotFinite);
                Box::new(operator::scale(T::lift(f64::NAN), self.matrix(&CsrMatrix::identity(a.nrows())).unwrap()))
            }
        }
    }

    fn scatter(&self, x: &[T]) -> Vec<T> {
        x[Distributed::<T>::even_rows(&World::world(), x.len())].to_vec()
    }

    fn gather(&self, x: &[T]) -> Vec<T> {
        let space = self.0.with_rows(x.len()).unwrap();
        let all: Vec<_> = (0..linop_core::Space::dim(&space)).collect();
        let mut whole = vec![T::zero(); all.len()];
        Halo::new(&space, &all).unwrap().exchange(x, &mut whole, || ()).unwrap();
        whole
    }

    fn is_victim(&self) -> bool {
        self.0.rank() == self.0.ranks() / 2
    }
}

macro_rules! suite {
    ($world:ident, $scalar:ty, $class:ident, |$a:ident| $solver:expr) => {
        Suite::new(Cluster::<$scalar>::new($world), Family::Iterative, Class::$class, |$a, stop| {
            let mut solver = $solver;
            if let Some(rtol) = stop.rtol {
                solver = solver.rtol(rtol);
            }
            if let Some(atol) = stop.atol {
                solver = solver.atol(atol);
            }
            if let Some(steps) = stop.max_iter {
                solver = solver.max_iter(steps);
            }
            Ok(Box::new(solver))
        })
        .run()
    };
    ($world:ident, $scalar:ty, $class:ident, $method:ident, |$a:ident| $m:expr) => {
        suite!($world, $scalar, $class, |$a| {
            let m = $m?;
            $method::new($a).preconditioner(m)
        })
    };
}

/// A copy that a preconditioner can own.
fn copy(a: &dyn LinearOperator<Distributed>) -> linop_core::Result<DistributedMatrix> {
    DistributedMatrix::new(&a.domain(), &*a.try_entries().unwrap()?.into_csr()?)
}

pub fn solvers_keep_the_contracts(world: &World) {
    suite!(world, f64, Definite, |a| Cg::new(a));
    suite!(world, f32, Definite, |a| SingleReductionCg::new(a));
    suite!(world, f64, Indefinite, |a| Minres::new(a));
    suite!(world, Complex<f32>, General, |a| Gmres::new(a));
    suite!(world, Complex<f64>, General, |a| Lsmr::new(a));
    suite!(world, f64, Definite, Cg, |a| Jacobi::new(&a));
    suite!(world, f64, Definite, Cg, |a| copy(&a).and_then(ChebyshevPolynomial::new));
    suite!(world, f64, General, Bicgstab, |a| PerRank::new(&a, |block| Ilu0::new(&block)));
    suite!(world, Complex<f64>, General, Qmr, |a| DistributedSchwarz::new(&a));
    // On one rank this is the host's multigrid, which solves so small a system in one step.
    if world.size() > 1 {
        suite!(world, f64, Definite, Cg, |a| DistributedAmg::new(&a));
    }
}
