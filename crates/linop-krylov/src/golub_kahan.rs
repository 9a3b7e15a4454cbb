//! The bidiagonalisation of Golub and Kahan, and the QR factorisation of its bidiagonal matrix.
//!
//! The process runs on A with λI below it, times M⁻¹. Rotating λ into the bidiagonal matrix would save a vector,
//! but would damp M times the correction instead of x.

use crate::guard;
use linop_core::internal::Run;
use linop_core::{Result, Scalar, Space};
use std::mem::swap;

/// Builds orthonormal uₖ and vₖ with A M⁻¹vₖ = αₖuₖ + βₖ₊₁uₖ₊₁ and M⁻ᴴAᴴuₖ = βₖvₖ₋₁ + αₖvₖ.
pub(crate) struct GolubKahan<'r, 'a, 'v, S: Space> {
    run: &'r Run<'a, S>,
    damping: f64,
    /// u, and room for the next.
    u: [&'v mut S::Vector; 2],
    /// Mᴴv, along which Aᴴr moves; the lower part of u; scratch; and z = M⁻¹v, if there is a preconditioner.
    v: [&'v mut S::Vector; 4],
    alpha: f64,
    /// α‖Mᴴv‖.
    length: f64,
    rho_bar: f64,
    phi_bar: f64,
}

/// A row (ρ, θ) of the triangular factor, with its right-hand side φ.
pub(crate) struct Row {
    pub(crate) rho: f64,
    pub(crate) theta: f64,
    pub(crate) phi: f64,
    /// The least ‖r‖ over the Krylov space.
    pub(crate) residual: f64,
    /// ‖Aᴴr‖ for that r.
    pub(crate) gradient: f64,
}

impl<'r, 'a, 'v, S: Space> GolubKahan<'r, 'a, 'v, S> {
    /// Begins with r in `u[0]`, and with what [`measure`](crate::least_squares::Problem::measure) left in `v`.
    pub(crate) fn start(
        run: &'r Run<'a, S>,
        damping: f64,
        u: [&'v mut S::Vector; 2],
        v: [&'v mut S::Vector; 4],
    ) -> Result<Self> {
        let beta = run.start();
        let mut process = Self { run, damping, u, v, alpha: 0.0, length: 0.0, rho_bar: 0.0, phi_bar: beta };
        process.normalize_u(beta);
        run.space().scale(Scalar::lift(1.0 / beta), process.v[0]);
        process.normalize_v(run.space().norm(process.v[0]))?;
        process.rho_bar = process.alpha;
        Ok(process)
    }

    /// The latest α.
    pub(crate) fn alpha(&self) -> f64 {
        self.alpha
    }

    /// That α as it would be without a preconditioner.
    pub(crate) fn length(&self) -> f64 {
        self.length
    }

    /// The latest M⁻¹v, along which x moves.
    pub(crate) fn direction(&self) -> &S::Vector {
        self.v[if self.run.is_preconditioned() { 3 } else { 0 }]
    }

    pub(crate) fn step(&mut self) -> Result<Row> {
        let (run, space, lift) = (self.run, self.run.space(), S::Scalar::lift);
        let ([u, next], [g, tail, _, z]) = (&mut self.u, &mut self.v);
        let z: &S::Vector = if run.is_preconditioned() { z } else { g };
        run.apply(z, next);
        let upper = run.range().axpy_norm(lift(-self.alpha), u, next);
        swap(u, next);
        let beta = if self.damping > 0.0 {
            space.axpby(lift(self.damping), z, lift(-self.alpha), tail);
            let [upper, lower] = run.reduce([upper, space.norm(tail)])?;
            upper.re().hypot(lower.re())
        } else {
            run.reduce([upper])?[0].re()
        };
        self.normalize_u(beta);

        let [g, tail, next, _] = &mut self.v;
        run.adjoint(self.u[0], next);
        if self.damping > 0.0 {
            space.axpy(lift(self.damping), tail, next);
        }
        let norm = space.axpy_norm(lift(-beta), g, next);
        swap(g, next);
        self.normalize_v(norm)?;

        let rho = self.rho_bar.hypot(beta);
        if rho == 0.0 {
            return Err(guard::singular());
        }
        let (c, s) = (self.rho_bar / rho, beta / rho);
        let phi = c * self.phi_bar;
        (self.rho_bar, self.phi_bar) = (-c * self.alpha, s * self.phi_bar);
        let gradient = self.phi_bar * c.abs() * self.length;
        Ok(Row { rho, theta: s * self.alpha, phi, residual: self.phi_bar, gradient })
    }

    fn normalize_u(&mut self, beta: f64) {
        let inverse = Scalar::lift(guard::reciprocal::<S::Scalar>(beta));
        self.run.range().scale(inverse, self.u[0]);
        if self.damping > 0.0 {
            self.run.space().scale(inverse, self.v[1]);
        }
    }

    /// Turns αMᴴv, whose norm is given, into α, Mᴴv and z.
    fn normalize_v(&mut self, norm: S::Partial) -> Result<()> {
        let (run, space) = (self.run, self.run.space());
        let [g, _, v, z] = &mut self.v;
        [self.length, self.alpha] = if run.is_preconditioned() {
            run.reduce([norm, space.norm(run.precondition_adjoint(g, v))])?.map(Scalar::re)
        } else {
            [run.reduce([norm])?[0].re(); 2]
        };
        let inverse = Scalar::lift(guard::reciprocal::<S::Scalar>(self.alpha));
        space.scale(inverse, g);
        if run.is_preconditioned() {
            space.scale(inverse, v);
            run.precondition_into(v, z);
        }
        Ok(())
    }
}
