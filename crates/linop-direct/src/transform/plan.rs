//! The real transform that makes the second difference along an axis diagonal.

use super::axis::{Axis, Boundary};
use linop_core::internal::memory;
use linop_core::{Complex, Result};
use rustdct::{DctPlanner, Dst1, TransformType2And3};
use rustfft::{Fft, FftPlanner};
use std::sync::Arc;

/// A real transform onto the eigenvectors of an axis.
#[derive(Clone)]
pub(super) enum Transform {
    Sine(Arc<dyn Dst1<f64>>),
    Cosine(Arc<dyn TransformType2And3<f64>>),
    /// Hartley's, whose vectors cos + sin are real.
    Hartley(Arc<dyn Fft<f64>>),
}

/// The planners abort when memory runs out, so this first asks for what the worst of them needs for `len` points.
pub(super) fn check_room_to_plan(len: usize) -> Result<()> {
    /// Bluestein's algorithm keeps a few arrays of up to four times the length.
    const ARRAYS: usize = 16;

    memory::with_capacity::<Complex<f64>>(len.saturating_mul(ARRAYS)).map(drop)
}

impl Transform {
    /// The transform, and the factor by which it and its inverse together multiply.
    // Inline, so that only a program that plans a transform compiles the planners and all that they can choose.
    #[inline]
    pub fn new(axis: &Axis) -> Result<(Self, f64)> {
        let n = axis.points;
        check_room_to_plan(n)?;
        Ok(match axis.boundary {
            Boundary::Dirichlet => (Self::Sine(DctPlanner::new().plan_dst1(n)), (n + 1) as f64 / 2.0),
            Boundary::Neumann => (Self::Cosine(DctPlanner::new().plan_dct2(n)), n as f64 / 2.0),
            Boundary::Periodic => (Self::Hartley(FftPlanner::new().plan_fft_forward(n)), n as f64),
        })
    }

    pub fn scratch_len(&self) -> usize {
        match self {
            Self::Sine(plan) => plan.get_scratch_len(),
            Self::Cosine(plan) => plan.get_scratch_len(),
            Self::Hartley(plan) => 2 * (plan.len() + plan.get_inplace_scratch_len()),
        }
    }

    /// Applies the transform, or its inverse without the factor, to one line.
    pub fn apply(&self, is_inverse: bool, line: &mut [f64], scratch: &mut [f64]) {
        let scratch = &mut scratch[..self.scratch_len()];
        match self {
            Self::Sine(plan) => {
                // The plan leaves two elements of its odd extension as it finds them.
                scratch.fill(0.0);
                plan.process_dst1_with_scratch(line, scratch);
            }
            Self::Cosine(plan) if is_inverse => plan.process_dct3_with_scratch(line, scratch),
            Self::Cosine(plan) => plan.process_dct2_with_scratch(line, scratch),
            Self::Hartley(plan) => {
                let (z, scratch) = bytemuck::cast_slice_mut::<_, Complex<f64>>(scratch).split_at_mut(line.len());
                for (z, &x) in z.iter_mut().zip(&*line) {
                    *z = x.into();
                }
                plan.process_with_scratch(z, scratch);
                for (x, z) in line.iter_mut().zip(&*z) {
                    *x = z.re - z.im;
                }
            }
        }
    }
}
