//! BiCGSTAB(l) of Sleijpen and Fokkema.

use crate::shadow::{self, Halt, Shadow};
use linop_core::internal::{Method, Run, memory, power_of_two};
use linop_core::{Complex, Error, Reason, Result, Scalar, Space};
use num_traits::{One, Zero};
use std::borrow::{Borrow, BorrowMut};

linop_core::iterative_solver! {
    /// Solves square systems by BiCGSTAB(l), in fixed memory.
    ///
    /// A cycle is l steps of BiCG followed by a polynomial of degree l that minimises the residual. With l > 1 that
    /// polynomial can have complex roots, so it copes with eigenvalues near the imaginary axis, where
    /// [`Bicgstab`](crate::Bicgstab) stalls. Each step of BiCG counts. The preconditioner stands on the right. When the
    /// recurrence breaks down, it goes on with a new, random shadow vector.
    ///
    /// # Example
    /// ```
    /// use linop_core::{DMatrix, Solve};
    /// use linop_krylov::BicgstabL;
    ///
    /// let a = DMatrix::<f64>::from_row_slice(3, 3, &[4.0, 1.0, 0.0, -2.0, 5.0, 1.0, 1.0, 0.0, 3.0]);
    /// let mut x = [0.0; 3];
    /// BicgstabL::new(&a).degree(2).solve(&[3.0, -5.0, 7.0], &mut x)?;
    /// assert!((x[2] - 2.0).abs() < 1e-7);
    /// # Ok::<(), linop_core::Error>(())
    /// ```
    ///
    /// # Cost
    /// A cycle takes 2 l products, 2 l preconditioner solves and 2 l + 2 reductions. Stores 2 l + 5 vectors.
    ///
    /// # Errors
    /// [`Breakdown`](linop_core::Reason::Breakdown) when new shadow vectors break down too.
    pub struct BicgstabL(Cycle<S>) where A: LinearOperator;
}

impl<A, P, S: Space> BicgstabL<A, P, S> {
    /// Sets l, from 1 to 8. The default is 2.
    #[must_use]
    pub fn degree(mut self, l: usize) -> Self {
        self.method.l = l;
        self
    }
}

/// Beyond this degree the powers of an operator are too nearly parallel to minimise over.
const MAX_DEGREE: usize = 8;
/// The inner products of that many vectors and one more.
const MAX_PRODUCTS: usize = (MAX_DEGREE + 1) * (MAX_DEGREE + 2) / 2;

struct Cycle<S: Space> {
    l: usize,
    partials: Vec<S::Partial>,
}

impl<S: Space> Default for Cycle<S> {
    fn default() -> Self {
        Self { l: 2, partials: Vec::new() }
    }
}

impl<S: Space> Cycle<S> {
    /// Cycles on B y = r₀ for B = A M⁻¹. With s = `scale`, rⱼ = (sB)ʲr₀ and uⱼ = (sB)ʲu₀.
    fn attempt(
        &mut self,
        run: &Run<'_, S>,
        shadow: Shadow,
        y: &mut S::Vector,
        scratch: &mut S::Vector,
        work: &mut [S::Owned],
    ) -> Result<(), Halt> {
        let (space, l, one) = (run.space(), self.l, S::Scalar::one());
        let (r, rest) = work.split_at_mut(l + 1);
        let (u, rest) = rest.split_at_mut(l + 1);
        let r_shadow: &mut S::Vector = rest[0].borrow_mut();
        let (mut rho, mut norm, shadow_norm) = shadow.start(run, r[0].borrow(), r_shadow)?;
        // Makes vⱼ₊₁ = s B vⱼ, and gives its product with the shadow vector and its norm.
        let mut raise = |v: &mut [S::Owned], j: usize, scale: f64| {
            let (lower, upper) = v.split_at_mut(j + 1);
            let (z, next) = (run.precondition(lower[j].borrow(), scratch), upper[0].borrow_mut());
            if scale == 1.0 {
                return [run.apply_dot(z, next, r_shadow), space.norm(next)];
            }
            run.apply(z, next);
            space.scale(Scalar::lift(scale), next);
            [space.dot(r_shadow, next), space.norm(next)]
        };

        let mut scale = self.scale(run.reduce(raise(r, 0, 1.0))?[1].re() / norm);
        let mut beta = S::Scalar::zero();
        loop {
            // ρ and `top` are the product with the shadow vector, and the norm, of the highest rⱼ.
            let (mut top, mut growth, mut ratio) = (norm, 0.0, one);
            for j in 0..l {
                shadow::check_rho(rho, shadow_norm, top)?;
                (0..=j).for_each(|i| space.axpby(one, r[i].borrow(), -beta, u[i].borrow_mut()));
                let alpha = shadow::alpha(rho, run.reduce(raise(u, j, scale))?, top)?;
                let r_norm = space.axpy_norm(-alpha, u[1].borrow(), r[0].borrow_mut());
                (1..=j).for_each(|i| space.axpy(-alpha, u[i + 1].borrow(), r[i].borrow_mut()));
                let [next, next_top] = raise(r, j, scale);
                let [r_norm, next, next_top] = run.reduce([r_norm, next, next_top])?;
                space.axpy(alpha * Scalar::lift(scale), u[0].borrow(), y);
                if (j + 1 < l || r_norm.re() <= run.target()) && run.step(r_norm.re()) {
                    return Ok(());
                }
                growth = (next_top.re() / r_norm.re()).powf(1.0 / (j + 1) as f64) / scale;
                ratio = alpha.over(rho);
                (beta, rho, top) = (ratio * next, next, next_top.re());
            }

            let gamma = self.minimize(run, r)?;
            space.combine(&gamma.map(|gamma| gamma * Scalar::lift(scale))[..l], &r[..l], one, y);
            let minus_gamma = gamma.map(|gamma| -gamma);
            for v in [&mut *u, &mut *r] {
                let (first, powers) = v.split_at_mut(1);
                space.combine(&minus_gamma[..l], powers, one, first[0].borrow_mut());
            }
            let [r_norm, next] = run.reduce([space.norm(r[0].borrow()), space.dot(r_shadow, r[0].borrow())])?;
            if run.step(r_norm.re()) {
                return Ok(());
            }
            (beta, rho, norm, scale) = (-(ratio * next).over(gamma[l - 1]), next, r_norm.re(), self.scale(growth));
            if !beta.magnitude().is_finite() {
                return Err(Halt::Vanished("the stabilising step"));
            }
        }
    }

    /// A factor for an operator of this size that keeps the inner products of its powers in range. Where 1 does
    /// that, it saves a pass over each product.
    fn scale(&self, size: f64) -> f64 {
        let is_safe = size.ln().abs() * self.l as f64 <= -S::Scalar::TINY.ln() / 8.0;
        if is_safe || size == 0.0 { 1.0 } else { 1.0 / power_of_two::<S::Scalar>(size) }
    }

    /// The γ that minimise ‖r₀ − γ₁r₁ − … − γₗrₗ‖, from the normal equations, which take a single reduction.
    fn minimize(&mut self, run: &Run<'_, S>, r: &[S::Owned]) -> Result<[S::Scalar; MAX_DEGREE]> {
        let l = self.l;
        self.partials.clear();
        (1..=l).for_each(|j| run.space().dots(&r[..=j], r[j].borrow(), &mut self.partials));
        let mut products = [S::Scalar::zero(); MAX_PRODUCTS];
        run.reduce_into(&self.partials, &mut products[..self.partials.len()])?;
        // rᵢᴴrⱼ for i ≤ j.
        let product = |i: usize, j: usize| products[j * (j + 1) / 2 - 1 + i].cast::<Complex<f64>>();

        // Elimination in the upper triangle, with the right-hand side in column l.
        let mut g = [[Complex::zero(); MAX_DEGREE + 1]; MAX_DEGREE];
        let mut pivots = [0.0; MAX_DEGREE];
        for i in 0..l {
            (i..l).for_each(|j| g[i][j] = product(i + 1, j + 1));
            g[i][l] = product(0, i + 1).conj();
            let least = (S::Scalar::EPS * g[i][i].re).max(f64::MIN_POSITIVE);
            for k in 0..i {
                let (factor, row) = (g[k][i].conj() / pivots[k], g[k]);
                (i..=l).for_each(|j| g[i][j] -= factor * row[j]);
            }
            // A pivot below this is rounding. Any γ keeps x and r consistent, so it need only stay moderate.
            pivots[i] = g[i][i].re.abs().max(least);
        }
        let mut gamma = [Complex::<f64>::zero(); MAX_DEGREE];
        for i in (0..l).rev() {
            gamma[i] = (i + 1..l).fold(g[i][l], |rest, j| rest - g[i][j] * gamma[j]) / pivots[i];
        }
        Ok(gamma.map(Scalar::cast))
    }
}

impl<S: Space> Method<S> for Cycle<S> {
    fn name(&self) -> &'static str {
        "bicgstab-l"
    }

    fn prepare(&mut self, _: usize, _: usize) -> Result<(usize, usize)> {
        if !(1..=MAX_DEGREE).contains(&self.l) {
            let message = format!("the degree is {}, and must be from 1 to {MAX_DEGREE}", self.l);
            return Err(Error::new(Reason::InvalidInput, message));
        }
        self.partials.clear();
        memory::reserve(&mut self.partials, MAX_PRODUCTS)?;
        Ok((2 * self.l + 3, 0))
    }

    fn pass(&mut self, run: &Run<'_, S>, r: &mut S::Vector, x: &mut S::Vector, work: &mut [S::Owned]) -> Result<()> {
        S::copy(r, work[0].borrow_mut());
        let outcome = shadow::attempts(run, |shadow| self.attempt(run, shadow, x, r, work));
        // However the cycles ended, x holds their y.
        if run.is_preconditioned() {
            S::copy(x, r);
            run.precondition_into(r, x);
        }
        outcome
    }

    fn advice(&self) -> &'static str {
        "use a higher degree, GMRES or a stronger preconditioner"
    }
}
