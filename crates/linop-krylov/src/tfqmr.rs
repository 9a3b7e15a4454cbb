//! Freund's transpose-free quasi-minimal residual method.

use crate::shadow;
use crate::smoothing::Smoothing;
use linop_core::internal::{Method, Run, vectors};
use linop_core::{Result, Scalar, Space};
use num_traits::One;
use std::mem::swap;

linop_core::iterative_solver! {
    /// Solves square systems by TFQMR, in fixed memory.
    ///
    /// It splits each step of [`Cgs`](crate::Cgs) in two, and minimises the coordinates of the residual in the basis of
    /// their normalised residuals. Each half counts as a step. The preconditioner stands on the right. When the
    /// recurrence breaks down, it goes on with a new, random shadow vector.
    ///
    /// # Example
    /// ```
    /// use linop_core::{DMatrix, Solve};
    /// use linop_krylov::Tfqmr;
    ///
    /// let a = DMatrix::<f64>::from_row_slice(3, 3, &[4.0, 1.0, 0.0, -2.0, 5.0, 1.0, 1.0, 0.0, 3.0]);
    /// let mut x = [0.0; 3];
    /// Tfqmr::new(&a).solve(&[3.0, -5.0, 7.0], &mut x)?;
    /// assert!((x[2] - 2.0).abs() < 1e-7);
    /// # Ok::<(), linop_core::Error>(())
    /// ```
    ///
    /// # Cost
    /// Two steps take two products, two preconditioner solves and three reductions. Stores ten vectors.
    ///
    /// # Errors
    /// [`Breakdown`](linop_core::Reason::Breakdown) when new shadow vectors break down too.
    pub struct Tfqmr(Recurrence) where A: LinearOperator;
}

#[derive(Default)]
struct Recurrence;

impl<S: Space> Method<S> for Recurrence {
    fn name(&self) -> &'static str {
        "tfqmr"
    }

    fn prepare(&mut self, _: usize, _: usize) -> Result<(usize, usize)> {
        Ok((8, 0))
    }

    fn pass(&mut self, run: &Run<'_, S>, r: &mut S::Vector, x: &mut S::Vector, work: &mut [S::Owned]) -> Result<()> {
        let (space, one) = (run.space(), S::Scalar::one());
        // w is the residual of CGS, and t is A M⁻¹u.
        let [r_shadow, w, u, v, mut t, mut t_old, gap, scratch] = vectors::<S, 8>(work);
        shadow::attempts(run, |shadow| {
            let (mut rho, mut w_norm, shadow_norm) = shadow.start(run, r, r_shadow)?;
            let (mut smoothing, mut beta) = (Smoothing::new(w_norm, &mut *gap), None);
            S::copy(r, w);
            S::copy(r, u);
            loop {
                shadow::check_rho(rho, shadow_norm, w_norm)?;
                let u_hat = run.precondition(u, scratch);
                run.apply(u_hat, t);
                match beta {
                    Some(beta) => space.combine(&[one, beta], &[&*t, &*t_old], beta * beta, v),
                    None => S::copy(t, v),
                }
                let alpha = shadow::alpha(rho, run.reduce([space.dot(r_shadow, v), space.norm(v)])?, w_norm)?;
                let [half, overlap] = run.reduce([space.axpy_norm(-alpha, t, w), space.dot(r, w)])?;
                if run.step(smoothing.follow(run, (alpha, u_hat), (w, half.re(), overlap.re()), r, x)?) {
                    return Ok(());
                }

                space.axpy(-alpha, v, u);
                let u_hat = run.precondition(u, scratch);
                run.apply(u_hat, t);
                let full = space.axpy_norm(-alpha, t, w);
                let [full, overlap, next] = run.reduce([full, space.dot(r, w), space.dot(r_shadow, w)])?;
                if run.step(smoothing.follow(run, (alpha, u_hat), (w, full.re(), overlap.re()), r, x)?) {
                    return Ok(());
                }
                let ratio = next.over(rho);
                space.axpby(one, w, ratio, u);
                swap(&mut t, &mut t_old);
                (rho, w_norm, beta) = (next, full.re(), Some(ratio));
            }
        })
    }

    fn advice(&self) -> &'static str {
        "use GMRES or a stronger preconditioner"
    }
}
