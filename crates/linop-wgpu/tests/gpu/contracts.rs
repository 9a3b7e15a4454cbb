//! The conformance suite on the GPU space.

use crate::{Device, tests};
use linop_conformance::{Backend, Class, Family, Suite, conformance};
use linop_core::{CsrMatrix, LinearOperator, Result, Solver};
use linop_krylov::{Bicgstab, Cg, Gmres, Minres};
use linop_stationary::{ChebyshevPolynomial, Jacobi};
use linop_wgpu::{Context, Dense, Gpu, Real, RedBlack, Sparse, Vector};

tests! { cg<>, minres<>, dense_gmres<>, jacobi_bicgstab<>, chebyshev_cg<>, red_black_cg<>, red_black<> }

type Upload<T> = fn(&Context, &CsrMatrix<T>) -> Box<dyn LinearOperator<Gpu<T>>>;

struct OnGpu<T>(Context, Upload<T>)
where
    T: Real;

impl<T: Real> Backend for OnGpu<T> {
    type T = T;
    type S = Gpu<T>;

    fn operator(&self, a: &CsrMatrix<T>) -> Box<dyn LinearOperator<Gpu<T>>> {
        self.1(&self.0, a)
    }

    fn scatter(&self, x: &[T]) -> Vector<T> {
        Vector::new(&self.0, x).unwrap()
    }

    fn gather(&self, x: &Vector<T>) -> Vec<T> {
        x.to_vec().unwrap()
    }
}

macro_rules! conform {
    ($name:ident, $storage:ident, $class:ident, $($solver:tt)*) => {
        fn $name<T: Real>(device: &Device) {
            let backend = OnGpu::<T>(device.context().clone(), |context, a| Box::new($storage::new(context, a).unwrap()));
            let make: fn(_, _) -> Result<Box<dyn Solver<_>>> = conformance!(@make Gpu<T>, Iterative, $($solver)*);
            Suite::new(backend, Family::Iterative, Class::$class, make).run();
        }
    };
}

fn copy_of<T: Real>(a: &dyn LinearOperator<Gpu<T>>) -> Result<Sparse<T>> {
    Sparse::new(a.domain().context(), &*a.try_entries().unwrap()?.into_csr()?)
}

conform!(cg, Sparse, Definite, |a| Cg::new(a));
conform!(minres, Sparse, Indefinite, |a| Minres::new(a));
conform!(dense_gmres, Dense, General, |a| Gmres::new(a));
conform!(jacobi_bicgstab, Sparse, General, |a| {
    let jacobi = Jacobi::new(&a)?;
    Bicgstab::new(a).preconditioner(jacobi)
});
conform!(chebyshev_cg, Sparse, Definite, |a| {
    let polynomial = ChebyshevPolynomial::new(copy_of(&a)?)?;
    Cg::new(a).preconditioner(polynomial)
});
conform!(red_black_cg, Sparse, Definite, |a| {
    let sweeps = RedBlack::from_matrix(copy_of(&a)?)?;
    Cg::new(a).preconditioner(sweeps)
});
conform!(red_black, Sparse, General, |a| RedBlack::from_matrix(a)?.check_every(1));
