//! Steps with an incomplete factorisation.

use super::{Iterate, Smoother, convert, residual};
use linop_core::internal::csr;
use linop_core::{CsrMatrix, LinearOperator, Preconditioner, Result, Scalar, Space};
use linop_precond::Ilu0;
use linop_sparse::Packed;

#[derive(Clone)]
pub(super) struct Ilu<U: Scalar> {
    a: Packed<U>,
    m: Ilu0<U>,
    steps: usize,
    z: Vec<U>,
}

impl<U: Scalar> Ilu<U> {
    pub(super) fn new<T: Scalar>(matrix: &CsrMatrix<T>, factor: f64, steps: usize) -> Result<Self> {
        let a = Packed::converted(matrix, factor)?;
        let m = Ilu0::new(&csr::map(matrix, |value| convert::<T, U>(value, factor))?)?;
        Ok(Self { z: a.domain().zeros()?, a, m, steps })
    }

    /// One step, with the weak entries of this diagonal raised in the factors.
    pub(super) fn strengthened<T: Scalar>(matrix: &CsrMatrix<T>, diagonal: &[T], factor: f64) -> Result<Self> {
        let a = Packed::converted(matrix, factor)?;
        let m = crate::strengthened::ilu(matrix, diagonal, factor)?;
        Ok(Self { z: a.domain().zeros()?, a, m, steps: 1 })
    }
}

impl<U: Scalar> Smoother<U> for Ilu<U> {
    fn before(&mut self, b: &[U], x: &mut Iterate<'_, [U]>) -> Result<()> {
        self.after(b, x)?;
        residual(&self.a, b, x)
    }

    fn after(&mut self, b: &[U], x: &mut Iterate<'_, [U]>) -> Result<()> {
        for _ in 0..self.steps {
            if std::mem::take(&mut x.is_zero) {
                self.m.apply(b, x.x)?;
                continue;
            }
            residual(&self.a, b, x)?;
            self.m.apply(x.spare, &mut self.z)?;
            self.a.domain().axpy(U::one(), &self.z, x.x);
        }
        Ok(())
    }

    fn share(&self) -> Box<dyn Smoother<U>> {
        Box::new(self.clone())
    }
}
