//! Smoothing by a series of damped Jacobi steps, which needs only products and so runs in any space.

use crate::cycle::{Iterate, Level};
use linop_analysis::Spectrum;
use linop_core::internal::csr;
use linop_core::{Coordinates, CsrMatrix, Host, LinearOperator, Result, Scalar, preconditioner};
use std::borrow::{Borrow, BorrowMut};
use std::f64::consts::PI;

/// The Lanczos steps that estimate the largest eigenvalue.
const STEPS: usize = 8;
/// The factor by which that estimate is raised, since so few steps fall short of the true value.
const MARGIN: f64 = 1.1;
/// The most entries in a mean row for which the matrix is taken to be that of a grid.
const SHORT_ROW: usize = 8;
/// On a grid, a Gershgorin bound of no more than this is nearly reached, so that Lanczos's method is not needed.
const TIGHT_BOUND: f64 = 2.01;

/// A number at or a little above the largest eigenvalue of D⁻¹A. `operator` is A in whichever form is fastest.
#[inline(never)]
pub fn largest_eigenvalue<T: Scalar, U: Scalar>(
    a: &CsrMatrix<T>,
    operator: &dyn LinearOperator<Host<U>>,
    diagonal: &[U],
    is_hermitian: bool,
) -> Result<f64> {
    // Gershgorin's bound is the greatest of these.
    let ratio = |i: usize| {
        let (columns, values) = csr::row(a, i);
        let mut total = 0.0;
        let mut own = 0.0;
        for (&j, value) in columns.iter().zip(values) {
            total += value.magnitude();
            own += if i == j { value.magnitude() } else { 0.0 };
        }
        total / own
    };
    let bound = csr::split_rows::<T>(a.nrows(), a.nnz()).fold(1.0, |at| at.map(ratio).fold(1.0, f64::max), f64::max);
    if !is_hermitian || (bound <= TIGHT_BOUND && a.nnz() <= SHORT_ROW * a.nrows()) {
        return Ok(bound);
    }
    let mut jacobi = preconditioner::from_fn(|r: &[U], z: &mut [U]| {
        for ((z, &r), d) in z.iter_mut().zip(r).zip(diagonal) {
            *z = r.unscale(d.modulus());
        }
    });
    let Ok(extremes) = Spectrum::rough().max_iter(STEPS).preconditioned_extremes(operator, &mut jacobi) else {
        return Ok(bound);
    };
    let estimate = extremes.max().abs().max(extremes.min().abs());
    Ok(bound.min(MARGIN * estimate))
}

/// The weights with which Jacobi steps make the Chebyshev polynomial of the fourth kind. Lottes (2023) showed that
/// it is near the best for a V cycle, and it needs no guess at where the rough part of the spectrum begins.
pub fn chebyshev(degree: usize, largest: f64) -> Vec<f64> {
    let root = |j: usize| largest * (PI * j as f64 / (2 * degree + 1) as f64).sin().powi(2);
    // Large and small steps alternate, so that no partial product grows much.
    (0..degree).map(|k| 1.0 / root(if k % 2 == 0 { degree - k / 2 } else { 1 + k / 2 })).collect()
}

/// A level that is made of operators.
pub struct General<S: Coordinates> {
    /// The matrix.
    pub a: Box<dyn LinearOperator<S>>,
    /// The interpolation.
    pub p: Box<dyn LinearOperator<S>>,
    /// The restriction.
    pub r: Box<dyn LinearOperator<S>>,
    /// The reciprocals of the diagonal.
    pub inverse_diagonal: S::Owned,
    /// Any vector of the level.
    pub scratch: S::Owned,
    /// The weight of each Jacobi step.
    pub weights: Vec<f64>,
}

impl<S: Coordinates> General<S> {
    /// Leaves b − Ax in the spare vector.
    fn residual(&self, b: &S::Vector, x: &mut Iterate<'_, S::Vector>) -> Result<()> {
        self.a.apply(x.x, x.spare)?;
        self.a.domain().axpby(Scalar::lift(1.0), b, Scalar::lift(-1.0), x.spare);
        Ok(())
    }

    fn smooth(&mut self, b: &S::Vector, x: &mut Iterate<'_, S::Vector>) -> Result<()> {
        let space = self.a.domain();
        for k in 0..self.weights.len() {
            let from_zero = std::mem::take(&mut x.is_zero);
            if !from_zero {
                self.residual(b, x)?;
            }
            let z: &mut S::Vector = self.scratch.borrow_mut();
            let residual = if from_zero { b } else { &*x.spare };
            space.multiply(self.inverse_diagonal.borrow(), residual, z);
            let kept = if from_zero { 0.0 } else { 1.0 };
            space.axpby(Scalar::lift(self.weights[k]), z, Scalar::lift(kept), x.x);
        }
        Ok(())
    }
}

impl<S: Coordinates> Level<S> for General<S> {
    fn spaces(&self) -> (S, S) {
        (self.p.range(), self.p.domain())
    }

    fn descend(&mut self, b: &S::Vector, x: &mut Iterate<'_, S::Vector>, coarse_b: &mut S::Vector) -> Result<()> {
        self.smooth(b, x)?;
        self.residual(b, x)?;
        self.r.apply(x.spare, coarse_b)
    }

    fn ascend(&mut self, b: &S::Vector, x: &mut Iterate<'_, S::Vector>, coarse_x: &S::Vector) -> Result<()> {
        self.p.apply(coarse_x, x.spare)?;
        self.a.domain().axpy(Scalar::lift(1.0), x.spare, x.x);
        self.smooth(b, x)
    }
}
