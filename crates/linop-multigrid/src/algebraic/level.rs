//! A level on the host: a smoother and packed transfers.

use super::coarsening::Transfers;
use super::hierarchy::Stage;
use super::recipe::{Method, Relaxation};
use super::smoothing::{self, Smoother};
use crate::cycle::{Iterate, Level};
use linop_core::internal::{csr, kernels};
use linop_core::{CsrMatrix, HasEntries, Host, LinearOperator, Result, Scalar};
use linop_sparse::Packed;
use std::sync::Arc;

#[derive(Clone)]
pub(super) struct HostLevel<U: Scalar> {
    smoother: Box<dyn Smoother<U>>,
    p: Packed<U>,
    r: Packed<U>,
    method: Method,
    gradient: Option<Arc<CsrMatrix<U>>>,
}

impl<U: Scalar> HostLevel<U> {
    /// The level of `factor` times the stage's matrix.
    pub(super) fn new<T: Scalar>(
        stage: Stage<'_, T>,
        factor: f64,
        is_hermitian: bool,
        relaxation: &Relaxation,
    ) -> Result<Self> {
        Ok(Self {
            smoother: smoothing::build(relaxation, &stage, factor, is_hermitian)?,
            p: Packed::converted(&stage.p, 1.0)?,
            r: Packed::converted(&stage.r, 1.0)?,
            method: stage.method,
            gradient: stage.gradient.map(|gradient| csr::map(&gradient, Scalar::cast).map(Arc::new)).transpose()?,
        })
    }

    /// The interpolation and the restriction, in the precision of `T`.
    pub(super) fn transfers<T: Scalar>(&self) -> Result<Transfers<T>> {
        let unpack = |packed: &Packed<U>| csr::map(&*packed.to_entries()?.into_csr()?, Scalar::cast);
        let gradient = self.gradient.as_ref().map(|gradient| csr::map(gradient, Scalar::cast)).transpose()?;
        Ok(Transfers { p: unpack(&self.p)?, r: Some(unpack(&self.r)?), method: self.method, gradient })
    }

    /// Those for the adjoint matrix, which change places.
    pub(super) fn adjoint_transfers<T: Scalar>(&self) -> Result<Transfers<T>> {
        let own = self.transfers::<T>()?;
        let p = own.r.as_ref().map(csr::adjoint).transpose()?;
        Ok(Transfers { r: Some(csr::adjoint(&own.p)?), p: p.unwrap_or(own.p), ..own })
    }

    /// The same level for interleaved columns, if its smoother can take them.
    pub(super) fn interleaved(&self) -> Result<Option<Self>> {
        let Some(smoother) = self.smoother.interleaved()? else { return Ok(None) };
        Ok(Some(Self {
            smoother,
            p: self.p.interleaved(),
            r: self.r.interleaved(),
            method: self.method,
            gradient: None,
        }))
    }
}

impl<U: Scalar> Level<Host<U>> for HostLevel<U> {
    fn spaces(&self) -> (Host<U>, Host<U>) {
        (self.p.range(), self.p.domain())
    }

    fn descend(&mut self, b: &[U], x: &mut Iterate<'_, [U]>, coarse_b: &mut [U]) -> Result<()> {
        self.smoother.before(b, x)?;
        self.r.apply(x.spare, coarse_b)
    }

    fn ascend(&mut self, b: &[U], x: &mut Iterate<'_, [U]>, coarse_x: &[U]) -> Result<()> {
        let old = &*x.x;
        self.p.apply_then(coarse_x, x.spare, |at, y| {
            kernels::combine([U::one()], [&old[at]], U::one(), y);
            U::zero()
        })?;
        x.swap();
        self.smoother.after(b, x)
    }
}
