//! What the incomplete factorisations share: all but the elimination itself.

mod diagnostics;
mod method;
mod public_type;
mod symbolic;

pub(crate) use diagnostics::Diagnostics;
pub(crate) use method::{Factors, Matrix, Method, Repairs};
pub(crate) use public_type::factorisation;
pub(crate) use symbolic::Preprocessing;

use crate::transformation::Transformation;
use linop_core::internal::{memory, new_square_csr};
use linop_core::{CsrMatrix, Host, LinearOperator, Result, Scalar};
use linop_sparse::internal::Ldu;
use std::borrow::Cow;
use std::sync::Arc;
use symbolic::Symbolic;

/// Incomplete factors, ready to solve with.
#[derive(Clone)]
pub(crate) struct Incomplete<T> {
    ldu: Ldu<T>,
    transformation: Arc<Transformation>,
    symbolic: Arc<Symbolic<T>>,
    work: Vec<T>,
    pub(crate) nnz: usize,
    pub(crate) repairs: Repairs,
}

impl<T: Scalar> Incomplete<T> {
    pub(crate) fn new(method: &dyn Method<T>, preprocessing: Preprocessing, a: Cow<'_, CsrMatrix<T>>) -> Result<Self> {
        method.check()?;
        let mut symbolic = Symbolic::NONE;
        let (factors, transformation) = symbolic.factor(method, preprocessing, a)?;
        let ldu = Ldu::new(factors.arrays())?;
        let work = memory::zeros(if transformation.is_identity() { 0 } else { ldu.dim() })?;
        let transformation = Arc::new(transformation);
        let symbolic = Arc::new(symbolic);
        Ok(Self { ldu, transformation, symbolic, work, nnz: factors.nnz(), repairs: factors.repairs })
    }

    /// If the elimination fails, the old factors stay.
    pub(crate) fn update(
        &mut self,
        method: &dyn Method<T>,
        preprocessing: Preprocessing,
        a: &dyn LinearOperator<Host<T>>,
    ) -> Result<()> {
        let a = new_square_csr(self.dim(), a)?;
        let (factors, transformation) = Arc::make_mut(&mut self.symbolic).factor(method, preprocessing, a)?;
        if self.work.is_empty() && !transformation.is_identity() {
            self.work = memory::zeros(self.dim())?;
        }
        self.ldu.update(factors.arrays())?;
        self.transformation = Arc::new(transformation);
        self.nnz = factors.nnz();
        self.repairs = factors.repairs;
        Ok(())
    }

    pub(crate) fn dim(&self) -> usize {
        self.ldu.dim()
    }

    pub(crate) fn solve(&mut self, adjoint: bool, r: &[T], z: &mut [T]) -> Result<()> {
        self.transformation.solve(&mut self.ldu, adjoint, r, z, &mut self.work)
    }
}
