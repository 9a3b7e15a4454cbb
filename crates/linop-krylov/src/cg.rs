//! Conjugate gradients.

use crate::guard;
use crate::halt::Halt;
use crate::pace::{self, Carried, Number, Number::Known};
use crate::spectrum::{Coefficients, InverseNorm};
use linop_core::internal::{Method, Needs, Run, vectors};
use linop_core::{Report, Result, Space};
use num_traits::{One, Zero};

linop_core::iterative_solver! {
    /// Solves Hermitian positive definite systems by conjugate gradients.
    ///
    /// Use it when both the operator and the preconditioner are Hermitian and definite; negative definite will do.
    /// Each step minimises the error in the A-norm (Hestenes and Stiefel, 1952). For an indefinite operator see
    /// [`Minres`](crate::Minres); for a general one, [`Gmres`](crate::Gmres).
    ///
    /// # Example
    /// ```
    /// use linop_core::{DMatrix, Solve};
    /// use linop_krylov::Cg;
    ///
    /// let a = DMatrix::<f64>::from_row_slice(2, 2, &[4.0, 1.0, 1.0, 3.0]);
    /// let mut x = [0.0; 2];
    /// let report = Cg::new(&a).solve(&[6.0, 7.0], &mut x)?;
    /// assert!((x[0] - 1.0).abs() < 1e-12 && (x[1] - 2.0).abs() < 1e-12);
    /// assert_eq!(report.iterations(), 2);
    /// # Ok::<(), linop_core::Error>(())
    /// ```
    ///
    /// # Cost
    /// A step takes one product, one preconditioner solve and two reductions. Stores four vectors. Its own
    /// coefficients give the report an estimate of the error. On a GPU up to 16 steps share one wait, for three more
    /// vectors.
    ///
    /// # Errors
    /// [`NotDefinite`](linop_core::Reason::NotDefinite) when the curvature of a search direction vanishes or changes
    /// sign, and [`NotSymmetric`](linop_core::Reason::NotSymmetric) when that is why the solve failed.
    pub struct Cg(Recurrence) where A: LinearOperator;
}

impl<A, P, S: Space> Cg<A, P, S> {
    /// Reports the extreme eigenvalues and the condition number of M⁻¹A, estimated from the coefficients of the
    /// iteration up to its first restart. The default is `false`.
    ///
    /// It takes no products, and two numbers of memory a step. The condition number is a lower bound, and is loose
    /// after few steps.
    #[must_use]
    pub fn estimate_spectrum(mut self, estimate: bool) -> Self {
        self.method.lanczos = estimate.then(Coefficients::default);
        self
    }
}

#[derive(Default)]
struct Recurrence {
    /// Kept if the spectrum is to be estimated.
    lanczos: Option<Coefficients>,
    /// The greatest estimate of ‖(M⁻¹A)⁻¹‖ from the passes of this solve.
    inverse_norm: f64,
}

/// What the host keeps of the steps of a pass.
struct History<'a> {
    lanczos: Option<&'a mut Coefficients>,
    inverse_norm: InverseNorm,
    /// The signs that A and M have shown so far.
    a_sign: f64,
    m_sign: f64,
}

impl History<'_> {
    fn push(&mut self, alpha: f64, beta: f64) {
        if let Some(lanczos) = &mut self.lanczos {
            lanczos.push(alpha, beta);
        }
        self.inverse_norm.push(alpha, beta);
    }
}

impl<S: Space> Method<S> for Recurrence {
    fn name(&self) -> &'static str {
        "cg"
    }

    fn needs(&self) -> Needs {
        Needs { hermitian: true, ..Needs::default() }
    }

    fn prepare(&mut self, _: usize, _: usize) -> Result<(usize, usize)> {
        if let Some(lanczos) = &mut self.lanczos {
            lanczos.clear();
        }
        self.inverse_norm = 0.0;
        Ok((2 + pace::spare_vectors::<S>(), 0))
    }

    fn pass(&mut self, run: &Run<'_, S>, r: &mut S::Vector, x: &mut S::Vector, work: &mut [S::Owned]) -> Result<()> {
        let space = run.space();
        let (work, spare) = work.split_at_mut(2);
        // q holds A p and z = M⁻¹r in turn, which keeps one vector fewer in the cache.
        let [p, q] = vectors::<S, 2>(work);
        // A later pass begins another Lanczos process, so only the first is kept.
        let lanczos = self.lanczos.as_mut().filter(|lanczos| lanczos.is_empty());
        let mut history = History { lanczos, inverse_norm: InverseNorm::default(), a_sign: 0.0, m_sign: 0.0 };

        let (z, rho) = run.precondition_dot(r, q);
        space.axpby(One::one(), z, Zero::zero(), p);
        let rho = guard::m_norm_squared(run.reduce([rho])?[0], &mut history.m_sign)?;
        let start = Carried { rho: Known(rho), norm: Known(run.start()) };
        let halt = pace::repeat(run, [x, r, p], spare, start, &mut history, |pace, [x, r, p], old| {
            let curvature = pace.reduce([run.apply_dot(p, q, p)])?[0].re();
            pace.test([curvature], |history, [curvature]| {
                guard::curvature(curvature, &mut history.a_sign)?;
                Ok(())
            })?;
            let alpha = pace.quotient(old.rho, curvature);
            let minus_alpha = pace.negative(alpha);
            let norm = pace.axpy_norm(minus_alpha, q, r);

            let (z, [norm, rho]) = if run.is_preconditioned() {
                let (z, rho) = run.precondition_dot(r, q);
                (z, pace.reduce([norm, rho])?.map(Number::re))
            } else {
                let [norm] = pace.reduce([norm])?;
                (&**r, [norm, pace.product(norm, norm)].map(Number::re))
            };
            let beta = pace.quotient(rho, old.rho);
            // x += αp, and then p = z + βp.
            pace.axpy_axpby(alpha, x, z, beta, p);
            pace.test([alpha, beta, norm, rho], |history, [alpha, beta, norm, rho]| {
                history.push(alpha, beta);
                if run.step(norm) {
                    return Err(Halt::Finished);
                }
                guard::m_norm_squared(rho, &mut history.m_sign)?;
                Ok(())
            })?;
            Ok(Carried { rho, norm })
        });
        if let Halt::Failed(error) = halt {
            return Err(error);
        }

        // The error is (M⁻¹A)⁻¹z.
        let z = if run.is_preconditioned() { &*q } else { &*r };
        self.inverse_norm = self.inverse_norm.max(history.inverse_norm.estimate());
        run.estimate_error(self.inverse_norm * run.real_between_passes(space.norm(z))?);
        // The residual can grow by no more than the root of the condition number.
        if run.has_diverged() { Err(guard::singular()) } else { Ok(()) }
    }

    fn annotate(&mut self, report: Report) -> Report {
        match &self.lanczos {
            Some(lanczos) => lanczos.annotate(report),
            None => report,
        }
    }
}
