//! A level on the host: packed matrices, and smoothing fused with the products.

use super::coarsener::Transfers;
use super::hierarchy::{SMALL, Stage};
use super::options::{AmgOptions, Smoothing};
use crate::cycle::{Iterate, Level};
use crate::polynomial::largest_eigenvalue;
use linop_core::internal::parallel::Split;
use linop_core::internal::{csr, kernels, memory};
use linop_core::{HasEntries, Host, LinearOperator, Preconditioner, Result, Scalar, Space};
use linop_precond::Ilu0;
use linop_sparse::Packed;
use linop_stationary::{GaussSeidel, Smoother, Sweep};

enum Relaxation<U: Scalar> {
    Polynomial { inverse_diagonal: Vec<U>, weights: Vec<f64> },
    Sweeps { sweeper: Box<GaussSeidel<U>>, count: usize },
    Ilu { m: Box<Ilu0<U>>, count: usize, z: Vec<U> },
}

pub(super) struct HostLevel<U: Scalar> {
    a: Packed<U>,
    p: Packed<U>,
    r: Packed<U>,
    relaxation: Relaxation<U>,
}

impl<U: Scalar> HostLevel<U> {
    /// The level of `factor` times the stage's matrix.
    pub(super) fn new<T: Scalar>(
        stage: Stage<'_, T>,
        factor: f64,
        is_hermitian: bool,
        options: &AmgOptions,
    ) -> Result<Self> {
        let Stage { a: matrix, diagonal, p, r } = stage;
        // Each is dropped once it is packed, which keeps the peak of memory low.
        let [p, r] = [p, r].map(|transfer| Packed::converted(&transfer, 1.0));
        let (a, convert) = (Packed::converted(&*matrix, factor)?, |value: T| (value * T::lift(factor)).cast::<U>());
        let sweeps = |count| {
            let sweeper = GaussSeidel::new(&csr::map(&matrix, convert)?)?.sweep(Sweep::Symmetric);
            Ok::<_, linop_core::Error>(Relaxation::Sweeps { sweeper: Box::new(sweeper), count })
        };
        let relaxation = match options.smoother {
            Smoothing::Automatic if matrix.nnz() <= SMALL || !is_hermitian => sweeps(1)?,
            Smoothing::GaussSeidel(count) => sweeps(count)?,
            Smoothing::Ilu(count) => {
                Relaxation::Ilu { m: Box::new(Ilu0::new(&csr::map(&matrix, convert)?)?), count, z: a.domain().zeros()? }
            }
            _ => {
                let mut diagonal = memory::collect(diagonal.into_iter().map(convert))?;
                let (_, weights) = options.polynomial(largest_eigenvalue(&matrix, &a, &diagonal, is_hermitian)?)?;
                diagonal.iter_mut().for_each(|d| *d = U::one().over(*d));
                Relaxation::Polynomial { inverse_diagonal: diagonal, weights }
            }
        };
        Ok(Self { a, p: p?, r: r?, relaxation })
    }

    /// The interpolation and the restriction, in the precision of `T`.
    pub(super) fn transfers<T: Scalar>(&self) -> Result<Transfers<T>> {
        let unpack = |packed: &Packed<U>| csr::map(&*packed.to_entries()?.into_csr()?, Scalar::cast);
        Ok((unpack(&self.p)?, Some(unpack(&self.r)?)))
    }

    fn smooth(&mut self, b: &[U], x: &mut Iterate<'_, [U]>) -> Result<()> {
        match &mut self.relaxation {
            Relaxation::Polynomial { inverse_diagonal, weights } => {
                for weight in weights.iter().map(|&weight| U::Real::lift(weight)) {
                    if std::mem::take(&mut x.is_zero) {
                        Split::new(b.len(), 3 * size_of::<U>()).for_each_mut(x.x, |at, x| {
                            let (d, b) = (&inverse_diagonal[at.clone()], &b[at]);
                            kernels::simd(
                                #[inline(always)]
                                || x.iter_mut().zip(d).zip(b).for_each(|((x, &d), &b)| *x = (d * b).scale(weight)),
                            );
                        });
                        continue;
                    }
                    // A step moves the matrix and four vectors.
                    let old = &*x.x;
                    self.a.apply_then(old, x.spare, |at, y| {
                        let inputs = inverse_diagonal[at.clone()].iter().zip(&b[at.clone()]).zip(&old[at]);
                        kernels::simd(
                            #[inline(always)]
                            || {
                                for (y, ((&d, &b), &x)) in y.iter_mut().zip(inputs) {
                                    *y = x + (d * (b - *y)).scale(weight);
                                }
                            },
                        );
                        U::zero()
                    })?;
                    x.swap();
                }
            }
            Relaxation::Sweeps { sweeper, count } => {
                for _ in 0..*count {
                    if std::mem::take(&mut x.is_zero) {
                        sweeper.apply(b, x.x)?
                    } else {
                        sweeper.smooth(&self.a, b, x.x)?
                    }
                }
            }
            Relaxation::Ilu { m, count, z } => {
                for _ in 0..*count {
                    if std::mem::take(&mut x.is_zero) {
                        m.apply(b, x.x)?;
                        continue;
                    }
                    residual(&self.a, b, x)?;
                    m.apply(x.spare, z)?;
                    self.a.domain().axpy(U::one(), z, x.x);
                }
            }
        }
        Ok(())
    }
}

/// Leaves b − Ax in the spare vector.
fn residual<U: Scalar>(a: &Packed<U>, b: &[U], x: &mut Iterate<'_, [U]>) -> Result<()> {
    let subtract = |at: std::ops::Range<usize>, y: &mut [U]| {
        kernels::combine([U::one()], [&b[at]], -U::one(), y);
        U::zero()
    };
    a.apply_then(x.x, x.spare, subtract).map(drop)
}

impl<U: Scalar> Level<Host<U>> for HostLevel<U> {
    fn spaces(&self) -> (Host<U>, Host<U>) {
        (self.p.range(), self.p.domain())
    }

    fn descend(&mut self, b: &[U], x: &mut Iterate<'_, [U]>, coarse_b: &mut [U]) -> Result<()> {
        self.smooth(b, x)?;
        residual(&self.a, b, x)?;
        self.r.apply(x.spare, coarse_b)
    }

    fn ascend(&mut self, b: &[U], x: &mut Iterate<'_, [U]>, coarse_x: &[U]) -> Result<()> {
        let old = &*x.x;
        self.p.apply_then(coarse_x, x.spare, |at, y| {
            kernels::combine([U::one()], [&old[at]], U::one(), y);
            U::zero()
        })?;
        x.swap();
        self.smooth(b, x)
    }
}
