//! The coupling of two nodes.

use bytemuck::Zeroable;
use linop_core::Scalar;
use std::array::from_fn;
use std::ops::{AddAssign, Mul};

/// A small square matrix, by columns.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(transparent)]
pub struct Block<T, const B: usize>(pub [[T; B]; B]);

// SAFETY: a block is an array of values for which zero bytes are valid.
unsafe impl<T: Zeroable, const B: usize> Zeroable for Block<T, B> {}

impl<T: Scalar, const B: usize> Block<T, B> {
    /// The block with `f` of each value.
    #[inline(always)]
    pub fn map<U>(&self, f: impl Fn(T) -> U) -> Block<U, B> {
        Block(from_fn(|j| from_fn(|i| f(self.0[j][i]))))
    }

    /// The sum of the diagonal.
    #[inline(always)]
    pub fn trace(&self) -> T {
        (0..B).fold(T::zero(), |sum, i| sum + self.0[i][i])
    }

    /// The product with a vector.
    #[inline(always)]
    pub fn times(&self, x: [T; B]) -> [T; B] {
        from_fn(|i| (1..B).fold(self.0[0][i] * x[0], |sum, j| sum + self.0[j][i] * x[j]))
    }

    /// The inverse, by Gauss-Jordan elimination along the diagonal. An unknown whose pivot has fallen to `tolerance`
    /// times its diagonal entry is left out, so a semidefinite block gets a generalised inverse.
    pub fn inverse(&self, tolerance: f64) -> Self {
        let mut m = self.0;
        for k in 0..B {
            if m[k][k].magnitude() <= tolerance * self.0[k][k].magnitude() {
                m[k] = [T::zero(); B];
                m.iter_mut().for_each(|column| column[k] = T::zero());
                continue;
            }
            let reciprocal = T::one().over(m[k][k]);
            m[k] = m[k].map(|value| value * reciprocal);
            for j in (0..B).filter(|&j| j != k) {
                let top = m[j][k];
                m[j] = from_fn(|i| m[j][i] - top * m[k][i]);
                m[j][k] = -top * reciprocal;
            }
            m[k][k] = reciprocal;
        }
        Self(m)
    }
}

impl<T: Scalar, const B: usize> Mul<T> for Block<T, B> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: T) -> Self {
        self.map(|value| value * factor)
    }
}

impl<T: Scalar, const B: usize> AddAssign for Block<T, B> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        self.0.as_flattened_mut().iter_mut().zip(other.0.as_flattened()).for_each(|(sum, &value)| *sum += value);
    }
}
