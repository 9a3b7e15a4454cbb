//! The contracts of every solver. The suite works with matrices, and changes their grid.

use linop_conformance::conformance;
use linop_core::internal::{csr, required};
use linop_core::{Host, LinearOperator, Preconditioner, Result, Scalar};
use linop_krylov::{Cg, Gmres};
use linop_multigrid::Gmg;
use linop_stationary::Stencil;

/// Multigrid on the 2D grid that a matrix's first row shows.
struct OnGrid<T: Scalar>(Gmg<T>);

impl<T: Scalar> OnGrid<T> {
    fn new(a: &dyn LinearOperator<Host<T>>) -> Result<Self> {
        let a = required("entries", a.try_entries())?.into_csr()?;
        let width = if a.nrows() == 0 { 1 } else { csr::row(&a, 0).0.last().map_or(1, |&j| j.max(1)) };
        Gmg::new(&Stencil::from_matrix([width, a.nrows() / width], &*a)?).map(Self)
    }
}

impl<T: Scalar> Preconditioner<Host<T>> for OnGrid<T> {
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        self.0.apply(r, z)
    }

    fn apply_dot(&mut self, space: &Host<T>, r: &[T], z: &mut [T]) -> Result<T> {
        self.0.apply_dot(space, r, z)
    }

    fn update(&mut self, a: &dyn LinearOperator<Host<T>>) -> Result<()> {
        self.0.update(a).or_else(|_| Self::new(a).map(|new| *self = new))
    }

    fn dim(&self) -> Option<usize> {
        self.0.dim()
    }
}

conformance!(cg, Iterative, Definite, host, |a| {
    let m = OnGrid::new(&a)?;
    Cg::new(a).preconditioner(m)
});
conformance!(gmres, Iterative, General, host, |a| {
    let m = OnGrid::new(&a)?;
    Gmres::new(a).preconditioner(m)
});
