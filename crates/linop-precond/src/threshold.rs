//! What the factorisations with fill share: the row under elimination, and the limits on what is kept.

use crate::incomplete::{Matrix, check_setting};
use linop_core::internal::memory;
use linop_core::{Result, Scalar};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// A sparse row that grows, spread out over all columns.
pub(crate) struct Row<V> {
    pub(crate) values: Vec<V>,
    is_present: Vec<bool>,
    /// The places, left of the diagonal, that are still to be eliminated.
    lower: BinaryHeap<Reverse<usize>>,
    /// The other columns.
    pub(crate) upper: Vec<usize>,
}

impl<V: Copy + Default> Row<V> {
    pub(crate) fn new(n: usize) -> Result<Self> {
        let (values, is_present) = (memory::filled(n, V::default())?, memory::zeros(n)?);
        Ok(Self { values, is_present, lower: memory::with_capacity(n)?.into(), upper: memory::with_capacity(n)? })
    }

    /// The entry of row i in a column that has this place in the order of elimination. A new one begins as `start`.
    #[inline(always)]
    pub(crate) fn entry(&mut self, column: usize, place: usize, i: usize, start: V) -> &mut V {
        if !self.is_present[column] {
            (self.is_present[column], self.values[column]) = (true, start);
            if place < i { self.lower.push(Reverse(place)) } else { self.upper.push(column) }
        }
        &mut self.values[column]
    }

    /// The leftmost place that is still to be eliminated. Its column must then be taken.
    #[inline]
    pub(crate) fn next_lower(&mut self) -> Option<usize> {
        self.lower.pop().map(|Reverse(place)| place)
    }

    #[inline]
    pub(crate) fn take(&mut self, column: usize) -> V {
        self.is_present[column] = false;
        self.values[column]
    }

    /// Takes the diagonal and what is right of it. The row is empty once all have been read.
    pub(crate) fn drain_upper(&mut self) -> impl Iterator<Item = (usize, V)> {
        let Self { values, is_present, upper, .. } = self;
        upper.drain(..).map(|j| {
            is_present[j] = false;
            (j, values[j])
        })
    }
}

/// What a threshold factorisation keeps.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub(crate) tolerance: f64,
    pub(crate) fill: f64,
}

impl Limits {
    pub(crate) fn check(self) -> Result<()> {
        check_setting("drop tolerance", self.tolerance, 0.0, 1.0)?;
        check_setting("fill limit", self.fill, 1.0, f64::INFINITY)
    }

    /// The entries that the factors of a matrix may have. Its places for a missing diagonal do not count.
    pub(crate) fn budget<T: Scalar>(self, matrix: &Matrix<'_, T>) -> usize {
        let added = matrix.diagonal.iter().filter(|&&p| matrix.a.values()[p].is_zero()).count();
        ((self.fill * (matrix.a.nnz() - added) as f64) as usize).max(matrix.diagonal.len())
    }
}

/// The drop tolerance to try after the factors outgrew their budget in row i of n.
///
/// One tolerance for all rows keeps the largest entries wherever they are, which a limit on each row does not.
pub(crate) fn next_tolerance(tolerance: f64, i: usize, n: usize) -> f64 {
    /// Less than this is too little to save any room.
    const LEAST: f64 = 1e-8;

    // An attempt that nearly reached the end needs only a small step.
    let step = if i >= n - n / 20 { 3.0 } else { 10.0 };
    LEAST.max(step * tolerance)
}

/// Defines the setters of an options type with a field `limits`, and the tolerance that its factorisation used.
macro_rules! limits {
    ($name:ident, $options:ident) => {
        impl $options {
            /// Sets the relative size below which an entry is dropped, from 0 to 1.
            #[must_use]
            pub fn drop_tolerance(mut self, tolerance: f64) -> Self {
                self.limits.tolerance = tolerance;
                self
            }

            /// Sets the most entries that the factors may have, as a multiple of those of A: from 1 to infinity.
            #[must_use]
            pub fn max_fill(mut self, fill: f64) -> Self {
                self.limits.fill = fill;
                self
            }
        }

        impl<T: Scalar> $name<T> {
            /// The drop tolerance that was used: more than was asked for, if the factors did not fit with that.
            pub fn drop_tolerance(&self) -> f64 {
                self.factors.repairs.drop_tolerance
            }
        }
    };
}

pub(crate) use limits;
