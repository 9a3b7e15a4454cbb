//! Crossing between a preconditioner's precision and its caller's.

use crate::cycle::{Level, Levels};
use linop_core::internal::lanes::LANES;
use linop_core::internal::parallel::Split;
use linop_core::internal::{kernels, memory, power_of_two};
use linop_core::{DMatrix, Host, LinearOperator, Preconditioner, Result, Scalar, Space};
use std::sync::Arc;

/// The widest range of diagonal entries that leaves single precision room for x and its small parts.
const SINGLE_RANGE: f64 = 1e12;

/// The power of two that brings these diagonal entries into the middle of single precision's range, if they fit.
pub(crate) fn centering_factor<T: Scalar>(diagonals: impl Iterator<Item = T>) -> Option<f64> {
    let mut least = f64::INFINITY;
    let mut most = 0.0f64;
    for entry in diagonals {
        least = least.min(entry.re().abs());
        most = most.max(entry.re().abs());
    }
    (most > 0.0 && most / least <= SINGLE_RANGE).then(|| 1.0 / power_of_two::<T>(least.sqrt() * most.sqrt()))
}

/// Vectors of type `U`, through which a map on those is applied to vectors of another type.
#[derive(Clone)]
pub(crate) struct Bridge<U> {
    r: Vec<U>,
    z: Vec<U>,
}

/// to = factor · from.
#[inline(always)]
fn convert<T: Scalar, U: Scalar>(factor: f64, from: &[T], to: &mut [U]) {
    kernels::simd(
        #[inline(always)]
        || {
            for (to, from) in to.iter_mut().zip(from) {
                *to = U::from_parts(from.re() * factor, from.im() * factor);
            }
        },
    )
}

impl<U: Scalar> Bridge<U> {
    pub(crate) fn new(n: usize) -> Result<Self> {
        Ok(Self { r: memory::zeros(n)?, z: memory::zeros(n)? })
    }

    /// z = factor · map(r), and rᴴz. r is scaled to unit length on the way, so the range of `U` is no obstacle.
    pub(crate) fn apply<T: Scalar>(
        &mut self,
        factor: f64,
        r: &[T],
        z: &mut [T],
        map: impl FnOnce(&[U], &mut [U]) -> Result<()>,
    ) -> Result<T> {
        let unit = power_of_two::<T>(Host::new(r.len()).norm(r).re());
        let split = Split::new(r.len(), 2 * size_of::<T>());
        split.for_each_mut(&mut self.r, |at, narrow| convert(1.0 / unit, &r[at], narrow));
        map(&self.r, &mut self.z)?;
        Ok(split.sum_mut(z, |at, z| {
            convert(unit * factor, &self.z[at.clone()], z);
            kernels::dot(&r[at], z)
        }))
    }
}

/// The inverse of a coarsest matrix. It stays in double precision, where it cannot lose its definiteness.
#[derive(Clone)]
pub(crate) struct Inverse<D> {
    matrix: Arc<DMatrix<D>>,
    /// The levels hold this multiple of the matrices that were inverted.
    factor: f64,
    bridge: Bridge<D>,
}

impl<D: Scalar> Inverse<D> {
    pub(crate) fn new(matrix: DMatrix<D>, factor: f64) -> Result<Self> {
        Ok(Self { bridge: Bridge::new(matrix.nrows())?, matrix: Arc::new(matrix), factor })
    }

    /// The same inverse for interleaved columns.
    pub(crate) fn interleaved(&self) -> Result<Self> {
        Ok(Self { bridge: Bridge::new(LANES * self.matrix.nrows())?, matrix: self.matrix.clone(), factor: self.factor })
    }
}

impl<D: Scalar, U: Scalar> Preconditioner<Host<U>> for Inverse<D> {
    fn apply(&mut self, r: &[U], z: &mut [U]) -> Result<()> {
        let multiply = |r: &[D], z: &mut [D]| {
            if r.len() == self.matrix.ncols() {
                return LinearOperator::apply(&self.matrix, r, z);
            }
            z.fill(D::zero());
            for (column, r) in self.matrix.column_iter().zip(r.as_chunks::<LANES>().0) {
                for (z, &entry) in z.as_chunks_mut::<LANES>().0.iter_mut().zip(column.as_slice()) {
                    (0..LANES).for_each(|lane| z[lane] += entry * r[lane]);
                }
            }
            Ok(())
        };
        self.bridge.apply(1.0 / self.factor, r, z, multiply).map(drop)
    }
}

/// The levels of a hierarchy for vectors of type `T`, on the host and in the precision of `U`.
pub(crate) type HostLevels<T, U, L> = Levels<Host<U>, L, Inverse<<T as Scalar>::Double>>;

/// A hierarchy in the caller's precision, with levels `F`, or in single precision, with levels `S`.
#[derive(Clone)]
pub(crate) enum Store<T: Scalar, F, S> {
    Full(HostLevels<T, T, F>),
    /// The levels of `factor` times A.
    Single {
        levels: HostLevels<T, T::Single, S>,
        factor: f64,
        bridge: Bridge<T::Single>,
    },
}

impl<T: Scalar, F: Level<Host<T>>, S: Level<Host<T::Single>>> Store<T, F, S> {
    /// One cycle from zero. The vectors must have the finest level's length.
    #[inline(never)]
    pub(crate) fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        match self {
            Self::Full(levels) => levels.apply(r, z),
            Self::Single { .. } => self.apply_dot(r, z).map(drop),
        }
    }

    /// As `apply`, and returns rᴴz.
    #[inline(never)]
    pub(crate) fn apply_dot(&mut self, r: &[T], z: &mut [T]) -> Result<T> {
        match self {
            Self::Full(levels) => levels.apply(r, z).map(|()| Host::new(r.len()).dot(r, z)),
            Self::Single { levels, factor, bridge } => bridge.apply(*factor, r, z, |r, z| levels.apply(r, z)),
        }
    }
}
