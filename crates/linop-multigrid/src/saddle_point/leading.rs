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

    /// The μ for which A acts as μD on smooth vectors: xᴴDx over xᴴD P⁻¹Dx, for a positive x. The least eigenvalue of
    /// D⁻¹A would not do, as a few bad elements can decide that.
    pub fn smooth_share(&mut self, inverses: &[T]) -> Result<f64> {
        let x = memory::collect((0..inverses.len()).map(|i| T::lift(1.0 + 0.5 * uniform::<f64>(1, i as u64))))?;
        let dx = memory::collect(x.iter().zip(inverses).map(|(&x, &inverse)| x.over(inverse)))?;
        let mut y = memory::zeros(x.len())?;
        self.apply(&dx, &mut y)?;
        let growth = kernels::dot(&dx, &y).magnitude() / kernels::dot(&dx, &x).magnitude();
        Ok(if growth > 1.0 { (1.0 / growth).max(T::EPS) } else { 1.0 })
    }
}
