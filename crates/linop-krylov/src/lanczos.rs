//! The Lanczos process for a Hermitian operator, in the inner product of a definite preconditioner.

use crate::guard;
use linop_core::internal::Run;
use linop_core::{Result, Scalar, Space};
use num_traits::Zero;
use std::mem::swap;

/// Builds u₁, u₂, … with A zₖ = βₖuₖ₋₁ + αₖuₖ + βₖ₊₁uₖ₊₁, where zₖ = M⁻¹uₖ and uᵢᴴzₖ = δᵢₖ.
pub(crate) struct Lanczos<'r, 'a, 'v, S: Space> {
    run: &'r Run<'a, S>,
    /// After step k: uₖ₋₁, uₖ, uₖ₊₁.
    u: [&'v mut S::Vector; 3],
    /// After step k: zₖ, zₖ₊₁. Unused without a preconditioner.
    z: [&'v mut S::Vector; 2],
    beta: f64,
    is_first: bool,
    /// A negative definite M is used as −M.
    sign: f64,
    /// The longest column so far, which is a lower bound for the norm of the preconditioned operator.
    size: f64,
}

impl<'r, 'a, 'v, S: Space> Lanczos<'r, 'a, 'v, S> {
    /// Begins with β₁u₁ = r.
    pub(crate) fn start(run: &'r Run<'a, S>, r: &S::Vector, work: [&'v mut S::Vector; 5]) -> Result<Self> {
        let [u0, u1, u2, z0, z1] = work;
        S::copy(r, u2);
        let mut lanczos = Self { run, u: [u0, u1, u2], z: [z0, z1], beta: 0.0, is_first: true, sign: 0.0, size: 0.0 };
        lanczos.normalize(run.space().norm(r)).map(|()| lanczos)
    }

    /// The latest β.
    pub(crate) fn beta(&self) -> f64 {
        self.beta
    }

    /// zₖ, along which x moves.
    pub(crate) fn direction(&self) -> &S::Vector {
        if self.run.is_preconditioned() { self.z[0] } else { self.u[1] }
    }

    /// uₖ₊₁, along which the residual moves.
    pub(crate) fn next(&self) -> &S::Vector {
        self.u[2]
    }

    /// Whether a number of the tridiagonal matrix is no more than its rounding errors.
    pub(crate) fn is_negligible(&self, value: f64) -> bool {
        value <= 4.0 * S::Scalar::EPS * self.size
    }

    /// Takes step k and returns the column (βₖ, αₖ, βₖ₊₁), in which β₁ is given as 0.
    pub(crate) fn step(&mut self) -> Result<[f64; 3]> {
        let (run, space) = (self.run, self.run.space());
        self.u.rotate_left(1);
        let ([u_old, u, p], [z, z_next]) = (&mut self.u, &mut self.z);
        swap(z, z_next);
        let z: &S::Vector = if run.is_preconditioned() { z } else { u };
        run.apply(z, p);
        let above = if std::mem::take(&mut self.is_first) { 0.0 } else { self.beta };
        if above != 0.0 {
            space.axpy(Scalar::lift(-above), u_old, p);
        }
        let alpha = run.reduce([space.dot(z, p)])?[0].re();
        let norm = space.axpy_norm(Scalar::lift(-alpha), u, p);
        self.normalize(norm)?;
        self.size = self.size.max(above.hypot(alpha).hypot(self.beta));
        Ok([above, alpha, self.beta])
    }

    /// Turns the newest vector, whose 2-norm is given, into βu.
    fn normalize(&mut self, norm: S::Partial) -> Result<()> {
        let (run, space) = (self.run, self.run.space());
        let (p, z) = (&mut *self.u[2], &mut *self.z[1]);
        if run.is_preconditioned() {
            let [norm, weight] = run.reduce([norm, run.precondition_dot(p, z).1])?;
            self.beta = if norm.is_zero() { 0.0 } else { guard::weight(weight, &mut self.sign)?.abs().sqrt() };
        } else {
            self.beta = run.reduce([norm])?[0].re();
        }
        // A β this small means that the Krylov space is complete, and its residual is zero.
        let inverse = if self.beta >= S::Scalar::TINY { 1.0 / self.beta } else { 0.0 };
        space.scale(Scalar::lift(inverse), p);
        if run.is_preconditioned() {
            space.scale(Scalar::lift(self.sign * inverse), z);
        }
        Ok(())
    }
}
