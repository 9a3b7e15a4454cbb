//! The two-sided Lanczos process, in the coupled two-term recurrences of BiCG.

use crate::shadow::{self, Halt, Shadow};
use linop_core::internal::Run;
use linop_core::nalgebra::ComplexField;
use linop_core::{Result, Scalar, Space};
use num_traits::{One, Zero};

/// Builds residuals r and r̃ with r̃ᵢᴴM⁻¹rₖ = 0, and directions p and p̃ with p̃ᵢᴴA pₖ = 0, for i ≠ k.
pub(crate) struct TwoSided<'r, 'a, 'v, S: Space> {
    run: &'r Run<'a, S>,
    /// r̃, p, p̃, q and q̃. q holds M⁻¹r and A p in turn, and q̃ their adjoint counterparts.
    vectors: [&'v mut S::Vector; 5],
    /// r̃ᴴM⁻¹r.
    rho: S::Scalar,
    beta: S::Scalar,
    /// ‖r‖, ‖r̃‖ and ‖M⁻¹r‖.
    norms: [f64; 3],
    overlap: f64,
}

impl<'r, 'a, 'v, S: Space> TwoSided<'r, 'a, 'v, S> {
    pub(crate) fn start(
        run: &'r Run<'a, S>,
        shadow: Shadow,
        r: &S::Vector,
        vectors: [&'v mut S::Vector; 5],
    ) -> Result<Self> {
        let space = run.space();
        shadow.fill(space, r, vectors[0]);
        // M⁻¹ is followed by this projection, so its adjoint must be preceded by it.
        run.project(vectors[0]);
        let norms = [space.norm(r), space.norm(vectors[0])];
        let mut process = Self { run, vectors, rho: Zero::zero(), beta: Zero::zero(), norms: [0.0; 3], overlap: 0.0 };
        process.rho = process.weigh(r, norms, None)?;
        Ok(process)
    }

    /// p, along which x moves.
    pub(crate) fn direction(&self) -> &S::Vector {
        self.vectors[1]
    }

    /// ‖r‖.
    pub(crate) fn norm(&self) -> f64 {
        self.norms[0]
    }

    /// The real part of the inner product of r with the other vector of the latest step.
    pub(crate) fn overlap(&self) -> f64 {
        self.overlap
    }

    /// Takes r to r − αA p, and returns α.
    pub(crate) fn step(&mut self, r: &mut S::Vector, other: Option<&S::Vector>) -> Result<S::Scalar, Halt> {
        let (run, space, [norm, shadow_norm, z_norm]) = (self.run, self.run.space(), self.norms);
        let [r_shadow, p, p_shadow, q, q_shadow] = &mut self.vectors;
        shadow::check_rho(self.rho, shadow_norm, z_norm)?;
        space.axpby(One::one(), if run.is_preconditioned() { q } else { r }, self.beta, p);
        space.axpby(One::one(), run.precondition_adjoint(r_shadow, q_shadow), self.beta.conjugate(), p_shadow);

        let alpha = shadow::alpha(self.rho, run.reduce([run.apply_dot(p, q, p_shadow), space.norm(q)])?, norm)?;
        run.adjoint(p_shadow, q_shadow);
        let norms = [space.axpy_norm(-alpha, q, r), space.axpy_norm(-alpha.conjugate(), q_shadow, r_shadow)];
        let next = self.weigh(r, norms, other)?;
        (self.beta, self.rho) = (next.over(self.rho), next);
        Ok(alpha)
    }

    /// Puts M⁻¹r in q, and returns the new ρ. All that the next step needs shares its reduction.
    fn weigh(
        &mut self,
        r: &S::Vector,
        [norm, shadow_norm]: [S::Partial; 2],
        other: Option<&S::Vector>,
    ) -> Result<S::Scalar> {
        let (run, space) = (self.run, self.run.space());
        let [r_shadow, _, _, q, _] = &mut self.vectors;
        let z = run.precondition(r, q);
        let rho = space.dot(r_shadow, z);
        let [rho, norm, shadow_norm, z_norm, overlap] = match (run.is_preconditioned(), other) {
            (true, Some(other)) => run.reduce([rho, norm, shadow_norm, space.norm(z), space.dot(other, r)])?,
            (true, None) => {
                run.reduce([rho, norm, shadow_norm, space.norm(z)]).map(|[a, b, c, d]| [a, b, c, d, Zero::zero()])?
            }
            (false, Some(other)) => {
                run.reduce([rho, norm, shadow_norm, space.dot(other, r)]).map(|[a, b, c, e]| [a, b, c, b, e])?
            }
            (false, None) => run.reduce([rho, norm, shadow_norm]).map(|[a, b, c]| [a, b, c, b, Zero::zero()])?,
        };
        (self.norms, self.overlap) = ([norm, shadow_norm, z_norm].map(Scalar::re), overlap.re());
        Ok(rho)
    }
}
