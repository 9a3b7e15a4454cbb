//! Quasi-minimal residual smoothing, which turns BiCG into QMR and CGS into TFQMR.

use crate::shadow::Halt;
use linop_core::internal::Run;
use linop_core::{Result, Scalar, Space};

/// Keeps x at the mean of another method's iterates, weighted by 1/‖w‖² for their residuals w. Among their affine
/// combinations, that minimises the coordinates of the residual in the basis of the normalised w.
pub(crate) struct Smoothing<'v, S: Space> {
    /// The other method's iterate is x + `keep` `gap`.
    gap: &'v mut S::Vector,
    keep: f64,
    /// The norm of those coordinates.
    tau: f64,
    /// ‖r‖.
    norm: f64,
}

impl<'v, S: Space> Smoothing<'v, S> {
    /// Begins where both methods have a residual of this norm.
    pub(crate) fn new(norm: f64, gap: &'v mut S::Vector) -> Self {
        Self { gap, keep: 0.0, tau: norm, norm }
    }

    /// Follows a step αp that has left the residual w, given with its norm and the real part of rᴴw. Moves x and r,
    /// and returns the new ‖r‖, which takes no reduction.
    pub(crate) fn follow(
        &mut self,
        run: &Run<'_, S>,
        (alpha, p): (S::Scalar, &S::Vector),
        (w, w_norm, overlap): (&S::Vector, f64, f64),
        r: &mut S::Vector,
        x: &mut S::Vector,
    ) -> Result<f64, Halt> {
        let (space, lift) = (run.space(), S::Scalar::lift);
        // The other method has diverged, and x would stand still for ever.
        if w_norm * S::Scalar::EPS > run.start() {
            return Err(Halt::Vanished("the weight of the new iterates"));
        }
        let length = self.tau.hypot(w_norm);
        let (c2, s2) = ((self.tau / length).powi(2), (w_norm / length).powi(2));
        space.axpby(alpha, p, lift(self.keep), self.gap);
        space.axpy(lift(c2), self.gap, x);
        space.axpby(lift(c2), w, lift(s2), r);
        let square = (s2 * self.norm).powi(2) + 2.0 * s2 * c2 * overlap + (c2 * w_norm).powi(2);
        (self.keep, self.tau, self.norm) = (s2, self.tau * w_norm / length, square.abs().sqrt());
        Ok(self.norm)
    }
}
