//! The preconditioner of the leading block A.

use super::blocks::Blocks;
use crate::Amg;
use linop_analysis::has_spectrum_above;
use linop_core::internal::{kernels, memory, uniform};
use linop_core::{Coordinates, Host, Preconditioner, Result, Scalar};

/// The eigenvalues of a mass matrix of low order, over its diagonal, stay above this even on a poor mesh.
const MASS: f64 = 0.15;

pub(super) enum Leading<T: Scalar> {
    /// D⁻¹, for a matrix that is like a mass matrix.
    Diagonal(Vec<T>),
    Multigrid(Box<Amg<T>>),
}

impl<T: Scalar> Leading<T> {
    pub fn new(blocks: &Blocks<T>) -> Result<Self> {
        if blocks.is_hermitian && has_spectrum_above(&blocks.a, MASS)? {
            return Ok(Self::Diagonal(memory::copy_of(&blocks.inverses)?));
        }
        let options = Amg::options().known_hermitian(Some(blocks.is_hermitian)).flexible(true);
        Ok(Self::Multigrid(Box::new(options.build(&blocks.a)?)))
    }

    pub fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        match self {
            Self::Diagonal(inverses) => Host::new(r.len()).multiply(inverses, r, z),
            Self::Multigrid(cycle) => cycle.apply(r, z)?,
        }
        Ok(())
    }

    pub fn try_adjoint(&mut self, r: &[T], z: &mut [T]) -> Option<Result<()>> {
        match self {
            // The diagonal of a Hermitian matrix is real.
            Self::Diagonal(_) => Some(self.apply(r, z)),
            Self::Multigrid(cycle) => cycle.try_adjoint(r, z),
        }
    }

    /// About the least eigenvalue of D⁻¹P, by two steps of inverse iteration. On smooth vectors A is that times D.
    pub fn least_eigenvalue(&mut self, inverses: &[T]) -> Result<f64> {
        let mut x = memory::collect((0..inverses.len()).map(|i| T::lift(1.0 + 0.5 * uniform::<f64>(1, i as u64))))?;
        let mut dx = memory::zeros(x.len())?;
        let mut growth = 1.0;
        for _ in 0..2 {
            let length = kernels::norm(&x);
            (0..x.len()).for_each(|i| dx[i] = x[i].over(T::lift(length)).over(inverses[i]));
            self.apply(&dx, &mut x)?;
            growth = kernels::norm(&x);
        }
        Ok(if growth > 1.0 { (1.0 / growth).max(T::EPS) } else { 1.0 })
    }
}
