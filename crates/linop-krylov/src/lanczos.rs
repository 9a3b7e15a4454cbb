//! The Lanczos process for a Hermitian operator, in the inner product of a definite preconditioner, and the QR
//! factorisation of its tridiagonal matrix.

use crate::guard;
use crate::rotation::Rotation;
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
    /// ‖uₖ₊₁‖₂.
    length: f64,
    /// The last two rotations.
    rotations: [Rotation<f64>; 2],
}

/// A column (ε, δ, γ) of the triangular factor.
pub(crate) struct Column {
    pub(crate) epsilon: f64,
    pub(crate) delta: f64,
    pub(crate) gamma: f64,
    /// γ before `rotation` has taken in the subdiagonal `below`.
    pub(crate) gamma_bar: f64,
    pub(crate) below: f64,
    pub(crate) rotation: Rotation<f64>,
    /// The rotation of the step before.
    pub(crate) old: Rotation<f64>,
}

impl<'r, 'a, 'v, S: Space> Lanczos<'r, 'a, 'v, S> {
    /// Begins with β₁u₁ = r.
    pub(crate) fn start(run: &'r Run<'a, S>, r: &S::Vector, work: [&'v mut S::Vector; 5]) -> Result<Self> {
        let [u0, u1, u2, z0, z1] = work;
        S::copy(r, u2);
        let mut lanczos = Self {
            run,
            u: [u0, u1, u2],
            z: [z0, z1],
            beta: 0.0,
            is_first: true,
            sign: 0.0,
            size: 0.0,
            length: 0.0,
            rotations: [Rotation { c: 1.0, s: 0.0 }; 2],
        };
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

    /// The 2-norm of [`next`](Self::next).
    pub(crate) fn length(&self) -> f64 {
        self.length
    }

    /// Takes step k, and rotates its column of the tridiagonal matrix.
    pub(crate) fn step(&mut self) -> Result<Column> {
        let ([above, alpha, below], [older, old]) = (self.extend()?, self.rotations);
        let (epsilon, delta) = older.apply(0.0, above);
        let (delta, gamma_bar) = old.apply(delta, alpha);
        // This is ‖A r‖ / ‖r‖ for the least residual so far. Once it is mere rounding, r lies in the null space.
        if gamma_bar.hypot(old.c * below) <= 4.0 * S::Scalar::EPS * self.size {
            return Err(guard::singular());
        }
        let (rotation, gamma) = Rotation::zeroing(gamma_bar, below);
        self.rotations = [old, rotation];
        Ok(Column { epsilon, delta, gamma, gamma_bar, below, rotation, old })
    }

    /// Makes uₖ₊₁ and returns the column (βₖ, αₖ, βₖ₊₁), in which β₁ is given as 0.
    fn extend(&mut self) -> Result<[f64; 3]> {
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
        let norm = if run.is_preconditioned() {
            let [norm, weight] = run.reduce([norm, run.precondition_dot(p, z).1])?;
            self.beta = if norm.is_zero() { 0.0 } else { guard::weight(weight, &mut self.sign)?.abs().sqrt() };
            norm.re()
        } else {
            self.beta = run.reduce([norm])?[0].re();
            self.beta
        };
        let inverse = guard::reciprocal::<S::Scalar>(self.beta);
        self.length = norm * inverse;
        space.scale(Scalar::lift(inverse), p);
        if run.is_preconditioned() {
            space.scale(Scalar::lift(self.sign * inverse), z);
        }
        Ok(())
    }
}
