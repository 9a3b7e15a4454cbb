//! The preconditioner of the leading block A.

use super::blocks::{Blocks, diagonal};
use crate::{Amg, strengthened};
use linop_core::internal::{kernels, memory, uniform};
use linop_core::{Coordinates, Host, LinearOperator, Preconditioner, Result, Scalar, Space};
use linop_precond::Ilu0;

/// On smooth vectors a mass matrix is within this factor of its diagonal, even if a few bad elements are not.
const MASS: f64 = 3.0;
/// The same for the matrix of a time step that is short enough for ILU(0) to need no coarse levels.
const TIME_STEP: f64 = 8.0;
/// The steps of CG that would show a stiffness matrix to be further from it.
const PROBING_STEPS: usize = 8;

pub(super) enum Leading<T: Scalar> {
    /// D⁻¹, for a matrix that is like a mass matrix.
    Diagonal(Vec<T>),
    /// ILU(0), for one that a mass matrix rules and that is not Hermitian.
    Incomplete(Box<Ilu0<T>>),
    Multigrid(Box<Amg<T>>),
}

impl<T: Scalar> Leading<T> {
    pub fn new(blocks: &Blocks<T>) -> Result<Self> {
        if blocks.is_hermitian && is_like_mass(blocks, MASS)? {
            return Ok(Self::Diagonal(memory::copy_of(&blocks.inverses)?));
        }
        if !blocks.is_hermitian && is_like_mass(blocks, TIME_STEP)? {
            return Ok(Self::Incomplete(Box::new(strengthened::ilu(&blocks.a, &diagonal(&blocks.a)?, 1.0)?)));
        }
        let options = Amg::options().known_hermitian(Some(blocks.is_hermitian)).flexible(true);
        Ok(Self::Multigrid(Box::new(options.build(&blocks.a)?)))
    }

    pub fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        match self {
            Self::Diagonal(inverses) => Host::new(r.len()).multiply(inverses, r, z),
            Self::Incomplete(factors) => factors.apply(r, z)?,
            Self::Multigrid(cycle) => cycle.apply(r, z)?,
        }
        Ok(())
    }

    pub fn try_adjoint(&mut self, r: &[T], z: &mut [T]) -> Option<Result<()>> {
        match self {
            // The diagonal of a Hermitian matrix is real.
            Self::Diagonal(_) => Some(self.apply(r, z)),
            Self::Incomplete(factors) => factors.try_adjoint(r, z),
            Self::Multigrid(cycle) => cycle.try_adjoint(r, z),
        }
    }

    /// The μ for which A acts as μD on smooth vectors: xᴴDx over xᴴD P⁻¹Dx, for a positive x. The least eigenvalue of
    /// D⁻¹A would not do, as a few bad elements can decide that.
    pub fn smooth_share(&mut self, inverses: &[T]) -> Result<f64> {
        let [x, dx] = positive_vector(inverses)?;
        let mut y = memory::zeros(x.len())?;
        self.apply(&dx, &mut y)?;
        let growth = kernels::dot(&dx, &y).magnitude() / kernels::dot(&dx, &x).magnitude();
        Ok(if growth > 1.0 { (1.0 / growth).max(T::EPS) } else { 1.0 })
    }
}

/// A positive x, which has a large smooth part in any basis, and Dx.
fn positive_vector<T: Scalar>(inverses: &[T]) -> Result<[Vec<T>; 2]> {
    let x = memory::collect((0..inverses.len()).map(|i| T::lift(1.0 + 0.5 * uniform::<f64>(1, i as u64))))?;
    let dx = memory::collect(x.iter().zip(inverses).map(|(&x, &inverse)| x.over(inverse)))?;
    Ok([x, dx])
}

/// Whether xᴴD H⁻¹Dx is at most `most` times xᴴDx, for the Hermitian part H of A. The steps of CG add up to it.
fn is_like_mass<T: Scalar>(Blocks { a, inverses, is_hermitian, .. }: &Blocks<T>, most: f64) -> Result<bool> {
    let space = Host::<T>::new(a.nrows());
    let [mut p, mut r] = positive_vector(inverses)?;
    let mut q = space.zeros()?;
    let mut mirrored = space.zeros()?;
    let first = kernels::dot(&r, &p).re();
    let mut rho = first;
    let mut growth = 0.0;
    for _ in 0..PROBING_STEPS {
        if rho / first <= T::EPS {
            break;
        }
        let alpha = rho / a.apply_dot(&p, &mut q, &p)?.re();
        if !is_hermitian && a.try_adjoint(&p, &mut mirrored).transpose()?.is_some() {
            kernels::combine([T::lift(0.5)], [&mirrored], T::lift(0.5), &mut q);
        }
        growth += alpha * rho / first;
        if !(alpha > 0.0 && growth <= most) {
            return Ok(false);
        }
        space.axpy(T::lift(-alpha), &q, &mut r);
        space.multiply(inverses, &r, &mut q);
        let next = kernels::dot(&r, &q).re();
        kernels::combine([T::one()], [&q], T::lift(next / rho), &mut p);
        rho = next;
    }
    Ok(true)
}
