//! A matrix as it acts on interleaved columns: each entry stands for that multiple of the identity.

use super::Storage;
use linop_core::Scalar;
use linop_core::internal::kernels::Fma;
use linop_core::internal::lanes::LANES;
use std::ops::Range;
use std::sync::Arc;

/// a x + y, in each lane.
#[inline(always)]
pub(super) fn add_product<T: Scalar>(fma: Fma, a: T, x: &[T; LANES], mut y: [T; LANES]) -> [T; LANES] {
    for lane in 0..LANES {
        y[lane] = fma.of(a, x[lane], y[lane]);
    }
    y
}

pub(super) struct Interleaved<T>(pub(super) Arc<dyn Storage<T>>);

impl<T: Scalar> Storage<T> for Interleaved<T> {
    fn unit(&self) -> usize {
        LANES * self.0.unit()
    }

    fn bytes(&self) -> usize {
        self.0.bytes()
    }

    fn multiply(&self, at: Range<usize>, x: &[T], y: &mut [T]) {
        self.0.multiply_lanes(at.start / LANES..at.end / LANES, x.as_chunks().0, y.as_chunks_mut().0);
    }

    fn multiply_lanes(&self, at: Range<usize>, x: &[[T; LANES]], y: &mut [[T; LANES]]) {
        for (i, y) in at.zip(y) {
            *y = [T::zero(); LANES];
            self.visit(i, &mut |j, value| (0..LANES).for_each(|lane| y[lane] += value * x[j][lane]));
        }
    }

    fn visit(&self, i: usize, f: &mut dyn FnMut(usize, T)) {
        self.0.visit(i / LANES, &mut |j, value| f(j * LANES + i % LANES, value));
    }
}
