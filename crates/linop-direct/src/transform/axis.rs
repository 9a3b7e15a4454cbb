//! The second difference along one axis, and the transform that makes it diagonal.

use linop_core::internal::memory;
use linop_core::{Complex, Error, Reason, Result};
use rustdct::{DctPlanner, Dst1, TransformType2And3};
use rustfft::{Fft, FftPlanner};
use std::f64::consts::PI;
use std::sync::Arc;

/// What lies beyond both ends of an [`Axis`].
///
/// # Example
/// ```
/// use linop_core::Solve;
/// use linop_direct::{Axis, Boundary, FastPoisson};
///
/// // The matrix has the rows (2, −1) and (−1, 2), with the shift.
/// let mut u = [0.0f64; 2];
/// FastPoisson::with_shift(&[Axis::new(2, Boundary::Neumann)], 1.0)?.solve(&[3.0, 0.0], &mut u)?;
/// assert!((u[0] - 2.0).abs() < 1e-14 && (u[1] - 1.0).abs() < 1e-14);
/// # Ok::<(), linop_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Boundary {
    /// Zero, one spacing beyond the last point. The end row is (2, −1).
    Dirichlet,
    /// No flux, half a spacing beyond the last point, as on a cell-centred grid. The end row is (1, −1).
    Neumann,
    /// The other end.
    Periodic,
}

/// One direction of the grid of [`FastPoisson`](crate::FastPoisson).
///
/// # Example
/// ```
/// use linop_core::Solve;
/// use linop_direct::{Axis, Boundary, FastPoisson};
///
/// // −u″ = 2 on (0, 1), whose solution is x(1 − x).
/// let mut u = [0.0f64; 3];
/// FastPoisson::new(&[Axis::new(3, Boundary::Dirichlet).spacing(0.25)])?.solve(&[2.0; 3], &mut u)?;
/// assert!((u[1] - 0.25).abs() < 1e-15);
/// # Ok::<(), linop_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Axis {
    pub(super) points: usize,
    boundary: Boundary,
    spacing: f64,
}

impl Axis {
    /// An axis with this many unknowns, a unit apart.
    pub fn new(points: usize, boundary: Boundary) -> Self {
        Self { points, boundary, spacing: 1.0 }
    }

    /// Sets the distance h between points. The second difference is divided by h².
    pub fn spacing(self, spacing: f64) -> Self {
        Self { spacing, ..self }
    }

    /// 1 / h².
    pub(super) fn weight(&self) -> Result<f64> {
        let weight = self.spacing.powi(-2);
        if self.spacing > 0.0 && weight.is_normal() {
            return Ok(weight);
        }
        let message = format!("the spacing is {}, and must be positive with a square that is in range", self.spacing);
        Err(Error::new(Reason::InvalidInput, message))
    }

    /// The points whose values stand on either side of point i.
    #[inline]
    pub(super) fn neighbors(&self, i: usize) -> [Option<usize>; 2] {
        let last = self.points - 1;
        let beyond = |mirror, wrapped| match self.boundary {
            Boundary::Dirichlet => None,
            Boundary::Neumann => Some(mirror),
            Boundary::Periodic => Some(wrapped),
        };
        [if i > 0 { Some(i - 1) } else { beyond(0, last) }, if i < last { Some(i + 1) } else { beyond(last, 0) }]
    }

    /// Eigenvalue k for unit spacing. The sine keeps small ones accurate, where 2 − 2 cos would cancel.
    pub(super) fn eigenvalue(&self, k: usize) -> f64 {
        let n = self.points;
        let half_angle = match self.boundary {
            Boundary::Dirichlet => PI * (k + 1) as f64 / (2 * n + 2) as f64,
            Boundary::Neumann => PI * k as f64 / (2 * n) as f64,
            Boundary::Periodic => PI * k.min(n - k) as f64 / n as f64,
        };
        4.0 * half_angle.sin().powi(2)
    }
}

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

    /// Transforms one line, forth or back.
    pub fn apply(&self, back: bool, line: &mut [f64], scratch: &mut [f64]) {
        let scratch = &mut scratch[..self.scratch_len()];
        match self {
            Self::Sine(plan) => {
                // The plan leaves two elements of its odd extension as it finds them.
                scratch.fill(0.0);
                plan.process_dst1_with_scratch(line, scratch);
            }
            Self::Cosine(plan) if back => plan.process_dct3_with_scratch(line, scratch),
            Self::Cosine(plan) => plan.process_dct2_with_scratch(line, scratch),
            Self::Hartley(plan) => {
                let (z, scratch) = bytemuck::cast_slice_mut::<_, Complex<f64>>(scratch).split_at_mut(line.len());
                z.iter_mut().zip(&*line).for_each(|(z, &x)| *z = x.into());
                plan.process_with_scratch(z, scratch);
                line.iter_mut().zip(&*z).for_each(|(x, z)| *x = z.re - z.im);
            }
        }
    }
}
