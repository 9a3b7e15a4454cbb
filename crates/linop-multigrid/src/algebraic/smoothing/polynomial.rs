//! Damped Jacobi steps, each fused with its product. With the right weights they make a Chebyshev polynomial.

use super::{Iterate, Smoother, Stage, convert, residual};
use crate::polynomial::largest_eigenvalue;
use linop_core::internal::lanes::in_every_lane;
use linop_core::internal::parallel::Split;
use linop_core::internal::{kernels, memory};
use linop_core::{Result, Scalar};
use linop_sparse::Packed;
use std::sync::Arc;

#[derive(Clone)]
pub(super) struct Polynomial<U: Scalar> {
    a: Packed<U>,
    inverse_diagonal: Arc<Vec<U>>,
    weights: Vec<f64>,
}

impl<U: Scalar> Polynomial<U> {
    /// The weights are those for a largest eigenvalue of 1.
    pub(super) fn new<T: Scalar>(
        stage: &Stage<'_, T>,
        factor: f64,
        is_hermitian: bool,
        weights: &[f64],
    ) -> Result<Self> {
        let a = Packed::converted(&stage.a, factor)?;
        let mut diagonal: Vec<U> = memory::collect(stage.diagonal.iter().map(|&d| convert(d, factor)))?;
        let largest = largest_eigenvalue(&stage.a, &a, &diagonal, is_hermitian)?;
        diagonal.iter_mut().for_each(|d| *d = U::one().over(*d));
        Ok(Self {
            a,
            inverse_diagonal: Arc::new(diagonal),
            weights: weights.iter().map(|weight| weight / largest).collect(),
        })
    }

    /// x = weight D⁻¹b.
    fn step_from_zero(&self, weight: U::Real, b: &[U], x: &mut [U]) {
        Split::new(b.len(), 3 * size_of::<U>()).for_each_mut(x, |at, x| {
            let (d, b) = (&self.inverse_diagonal[at.clone()], &b[at]);
            kernels::simd(
                #[inline(always)]
                || x.iter_mut().zip(d).zip(b).for_each(|((x, &d), &b)| *x = (d * b).scale(weight)),
            );
        });
    }

    /// new = old + weight D⁻¹(b − A old), which moves the matrix and four vectors.
    fn step(&self, weight: U::Real, b: &[U], old: &[U], new: &mut [U]) -> Result<()> {
        let relax = |at: std::ops::Range<usize>, y: &mut [U]| {
            let inputs = self.inverse_diagonal[at.clone()].iter().zip(&b[at.clone()]).zip(&old[at]);
            kernels::simd(
                #[inline(always)]
                || {
                    for (y, ((&d, &b), &x)) in y.iter_mut().zip(inputs) {
                        *y = x + (d * (b - *y)).scale(weight);
                    }
                },
            );
            U::zero()
        };
        self.a.apply_then(old, new, relax).map(drop)
    }
}

impl<U: Scalar> Smoother<U> for Polynomial<U> {
    fn before(&mut self, b: &[U], x: &mut Iterate<'_, [U]>) -> Result<()> {
        self.after(b, x)?;
        residual(&self.a, b, x)
    }

    fn after(&mut self, b: &[U], x: &mut Iterate<'_, [U]>) -> Result<()> {
        for weight in self.weights.iter().map(|&weight| U::Real::lift(weight)) {
            if std::mem::take(&mut x.is_zero) {
                self.step_from_zero(weight, b, x.x);
            } else {
                self.step(weight, b, x.x, x.spare)?;
                x.swap();
            }
        }
        Ok(())
    }

    fn share(&self) -> Box<dyn Smoother<U>> {
        Box::new(self.clone())
    }

    fn interleaved(&self) -> Result<Option<Box<dyn Smoother<U>>>> {
        let inverse_diagonal = Arc::new(in_every_lane(&self.inverse_diagonal)?);
        Ok(Some(Box::new(Self { a: self.a.interleaved(), inverse_diagonal, weights: self.weights.clone() })))
    }
}
