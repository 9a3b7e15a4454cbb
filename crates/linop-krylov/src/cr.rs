//! Conjugate residuals.

use crate::guard;
use linop_core::internal::{Method, Needs, Run, vectors};
use linop_core::{Error, Reason, Result, Scalar, Space};
use num_traits::One;

linop_core::iterative_solver! {
    /// Solves Hermitian systems by conjugate residuals.
    ///
    /// Each step minimises the residual, in the norm of M⁻¹ if there is a preconditioner, which must be Hermitian and
    /// definite. Those are the iterates of [`Minres`](crate::Minres), from fewer vectors; but on an indefinite operator
    /// this recurrence can break down.
    ///
    /// # Example
    /// ```
    /// use linop_core::{DMatrix, Solve};
    /// use linop_krylov::Cr;
    ///
    /// let a = DMatrix::<f64>::from_row_slice(2, 2, &[4.0, 1.0, 1.0, 3.0]);
    /// let mut x = [0.0; 2];
    /// Cr::new(&a).solve(&[6.0, 7.0], &mut x)?;
    /// assert!((x[0] - 1.0).abs() < 1e-7 && (x[1] - 2.0).abs() < 1e-7);
    /// # Ok::<(), linop_core::Error>(())
    /// ```
    ///
    /// # Cost
    /// A step takes one product, one preconditioner solve and two reductions. Stores six vectors.
    ///
    /// # Errors
    /// [`Breakdown`](linop_core::Reason::Breakdown) when rᴴAr vanishes, and
    /// [`NotDefinite`](linop_core::Reason::NotDefinite) for an indefinite preconditioner.
    pub struct Cr(Recurrence) where A: LinearOperator;
}

#[derive(Default)]
struct Recurrence;

impl<S: Space> Method<S> for Recurrence {
    fn name(&self) -> &'static str {
        "cr"
    }

    fn needs(&self) -> Needs {
        Needs { hermitian: true, ..Needs::default() }
    }

    fn prepare(&mut self, _: usize, _: usize) -> Result<(usize, usize)> {
        Ok((4, 0))
    }

    fn pass(&mut self, run: &Run<'_, S>, r: &mut S::Vector, x: &mut S::Vector, work: &mut [S::Owned]) -> Result<()> {
        let (space, lift) = (run.space(), S::Scalar::lift);
        // q is A p, and w holds M⁻¹q and A z in turn.
        let [p, q, w, z] = vectors::<S, 4>(work);
        let (mut norm, mut sign) = (run.start(), 0.0);

        S::copy(run.precondition(r, z), p);
        let mut rho = run.reduce([run.apply_dot(p, q, p)])?[0].re();
        loop {
            let (length, weight) = if run.is_preconditioned() {
                let [length, weight] = run.reduce([space.norm(q), run.precondition_dot(q, w).1])?;
                (length.re(), Some(weight))
            } else {
                (run.reduce([space.norm(q)])?[0].re(), None)
            };
            let alpha = match weight {
                _ if length == 0.0 => 0.0,
                Some(weight) => rho / guard::weight(weight, &mut sign)?,
                None => rho / length / length,
            };
            if alpha.abs() * length <= S::Scalar::EPS * norm {
                let message = "the curvature of the residual vanished, so the operator is indefinite or singular";
                return Err(Error::new(Reason::Breakdown, message).with_advice("use MINRES"));
            }

            let next_norm = space.axpy_norm(lift(-alpha), q, r);
            let z: &S::Vector = if run.is_preconditioned() {
                space.axpy(lift(-alpha), w, z);
                z
            } else {
                r
            };
            let [next_norm, next] = run.reduce([next_norm, run.apply_dot(z, w, z)])?.map(Scalar::re);
            let beta = lift(next / rho);
            // x += αp, and then p = z + βp.
            space.axpy_axpby(lift(alpha), x, z, beta, p);
            if run.step(next_norm) {
                return Ok(());
            }
            space.axpby(One::one(), w, beta, q);
            (rho, norm) = (next, next_norm);
        }
    }
}
