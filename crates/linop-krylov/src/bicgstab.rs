//! Biconjugate gradients, stabilised.

use crate::guard;
use crate::shadow::{self, Halt};
use linop_core::internal::{Method, Run, vectors};
use linop_core::nalgebra::ComplexField;
use linop_core::{Result, Scalar, Space};
use num_traits::One;

linop_core::iterative_solver! {
    /// Solves square systems by BiCGSTAB, in fixed memory.
    ///
    /// A step is one of BiCG followed by one that minimises the residual. It is often the fastest choice for a
    /// nonsymmetric system, but converges irregularly, and badly if the eigenvalues are near the imaginary axis;
    /// [`Gmres`](crate::Gmres) is safer. The preconditioner stands on the right. When the recurrence breaks down, it
    /// goes on with a new, random shadow vector.
    ///
    /// # Example
    /// ```
    /// use linop_core::{DMatrix, Solve};
    /// use linop_krylov::Bicgstab;
    ///
    /// let a = DMatrix::<f64>::from_row_slice(3, 3, &[4.0, 1.0, 0.0, -2.0, 5.0, 1.0, 1.0, 0.0, 3.0]);
    /// let mut x = [0.0; 3];
    /// Bicgstab::new(&a).solve(&[3.0, -5.0, 7.0], &mut x)?;
    /// assert!((x[2] - 2.0).abs() < 1e-7);
    /// # Ok::<(), linop_core::Error>(())
    /// ```
    ///
    /// # Cost
    /// A step takes two products, two preconditioner solves and three reductions. Stores eight vectors.
    ///
    /// # Errors
    /// [`Breakdown`](linop_core::Reason::Breakdown) when new shadow vectors break down too, as they must for a
    /// skew-symmetric operator.
    pub struct Bicgstab(Recurrence) where A: LinearOperator;
}

#[derive(Default)]
struct Recurrence;

impl<S: Space> Method<S> for Recurrence {
    fn name(&self) -> &'static str {
        "bicgstab"
    }

    fn prepare(&mut self, _: usize, _: usize) -> Result<(usize, usize)> {
        Ok((6, 0))
    }

    fn pass(&mut self, run: &Run<'_, S>, r: &mut S::Vector, x: &mut S::Vector, work: &mut [S::Owned]) -> Result<()> {
        let space = run.space();
        let [r_shadow, p, v, t, p_scratch, s_scratch] = vectors::<S, 6>(work);
        shadow::attempts(run, |shadow| {
            let (mut rho, mut norm, shadow_norm) = shadow.start(run, r, r_shadow)?;
            S::copy(r, p);
            loop {
                shadow::check_rho(rho, shadow_norm, norm)?;
                let p_hat = run.precondition(p, p_scratch);
                let alpha = shadow::alpha(rho, run.reduce([run.apply_dot(p_hat, v, r_shadow), space.norm(v)])?, norm)?;

                // r becomes the s of the textbook.
                let s_norm = space.axpy_norm(-alpha, v, r);
                let s_hat = run.precondition(r, s_scratch);
                let st = run.apply_dot(s_hat, t, r);
                let [s_norm, st, t_norm] = run.reduce([s_norm, st, space.norm(t)])?;
                if s_norm.re() <= run.target() || guard::vanishes(st, s_norm.re(), t_norm.re()) {
                    space.axpy(alpha, p_hat, x);
                    return if run.step(s_norm.re()) { Ok(()) } else { Err(Halt::Vanished("the stabilising step")) };
                }
                let omega = st.conjugate().over(t_norm).over(t_norm);
                space.combine(&[alpha, omega], &[p_hat, s_hat], One::one(), x);

                let [r_norm, next] = run.reduce([space.axpy_norm(-omega, t, r), space.dot(r_shadow, r)])?;
                norm = r_norm.re();
                if run.step(norm) {
                    return Ok(());
                }
                let beta = next.over(rho) * alpha.over(omega);
                space.combine(&[One::one(), -beta * omega], &[&*r, &*v], beta, p);
                rho = next;
            }
        })
    }

    fn advice(&self) -> &'static str {
        "use GMRES or a stronger preconditioner"
    }
}
