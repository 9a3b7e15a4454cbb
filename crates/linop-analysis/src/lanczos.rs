//! The extreme eigenvalues of a Hermitian operator, by Lanczos's method.
//!
//! The basis is neither kept nor reorthogonalised. Rounding then repeats eigenvalues, which leaves the ends of the
//! spectrum where they are.

use crate::map::{self, Map, SEED};
use crate::stopping::Stopping;
use linop_core::internal::power_of_two;
use linop_core::{Error, Reason, Result, Scalar, Space};
use std::borrow::{Borrow, BorrowMut};

/// Estimates of the smallest and the largest eigenvalue, from [`Spectrum`](crate::Spectrum).
///
/// Both approach from inside the spectrum. A method that must not fall short of the largest eigenvalue, such as
/// Chebyshev iteration, should add its residual and a margin.
///
/// # Example
/// ```
/// let a = linop_gallery::equicorrelation::<f64>(3, 0.8);
/// let ends = linop_analysis::Spectrum::rough().extremes(&a)?;
/// assert!((ends.min() - 0.2).abs() < 1e-12 && (ends.condition() - 13.0).abs() < 1e-10);
/// # Ok::<(), linop_core::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Extremes {
    lower: RitzValue,
    upper: RitzValue,
    steps: usize,
}

/// The estimate of one end of the spectrum.
#[derive(Clone, Copy, Debug, Default)]
struct RitzValue {
    value: f64,
    residual: f64,
    is_converged: bool,
}

impl Extremes {
    /// The leftmost eigenvalue.
    pub fn min(&self) -> f64 {
        self.lower.value
    }

    /// The rightmost eigenvalue.
    pub fn max(&self) -> f64 {
        self.upper.value
    }

    /// Some eigenvalue lies within this distance of [`min`](Self::min).
    pub fn min_residual(&self) -> f64 {
        self.lower.residual
    }

    /// Some eigenvalue lies within this distance of [`max`](Self::max).
    pub fn max_residual(&self) -> f64 {
        self.upper.residual
    }

    /// The eigenvalues' ratio, which is the condition number of a definite operator. It is infinite unless they have
    /// the same sign.
    pub fn condition(&self) -> f64 {
        let ratio = self.max() / self.min();
        if ratio > 0.0 { ratio.max(1.0 / ratio) } else { f64::INFINITY }
    }

    /// The products that were taken.
    pub fn iterations(&self) -> usize {
        self.steps
    }

    /// Whether the residuals met the tolerance.
    pub fn is_converged(&self) -> bool {
        self.lower.is_converged && self.upper.is_converged
    }
}

/// The largest eigenvalue of the tridiagonal matrix with the diagonal α and β beside it, and its residual, in which the
/// last β takes part. No entry is above 2.
fn largest_ritz_value(alphas: &[f64], betas: &[f64]) -> (f64, f64) {
    let k = alphas.len();
    // The pivots of σI − T, for as long as they are positive. All are if σ is above the spectrum.
    let pivots = |sigma: f64| {
        (0..k).scan(1.0, move |pivot: &mut f64, i| {
            *pivot = sigma - alphas[i] - if i > 0 { betas[i - 1] * betas[i - 1] / *pivot } else { 0.0 };
            (*pivot > 0.0).then_some(*pivot)
        })
    };
    // Bisection, between bounds that hold by Gershgorin's theorem.
    let mut below = -8.0;
    let mut above = 8.0;
    for _ in 0..64 {
        let middle = (below + above) / 2.0;
        if pivots(middle).count() == k {
            above = middle;
        } else {
            below = middle;
        }
    }
    // Inverse iteration. With β > 0 the eigenvector is positive, so ones are a safe start and nothing cancels.
    let d: Vec<_> = pivots(above + 16.0 * f64::EPSILON).collect();
    let mut s = vec![1.0; k];
    for _ in 0..3 {
        for i in 1..k {
            s[i] += betas[i - 1] / d[i - 1] * s[i - 1];
        }
        for i in (0..k).rev() {
            s[i] = (s[i] + s.get(i + 1).map_or(0.0, |next| betas[i] * next)) / d[i];
        }
        let norm = linop_core::internal::kernels::norm(&s);
        for s in &mut s {
            *s /= norm;
        }
    }
    (below, betas[k - 1] * s[k - 1])
}

/// The tridiagonal matrix that the steps build up.
#[derive(Default)]
struct Tridiagonal {
    alphas: Vec<f64>,
    betas: Vec<f64>,
    /// The largest magnitude of an entry.
    size: f64,
}

impl Tridiagonal {
    fn push(&mut self, alpha: f64, beta: f64) {
        self.alphas.push(alpha);
        self.betas.push(beta);
        self.size = alpha.abs().max(beta).max(self.size);
    }

    /// What rounding in `T` leaves of a number that should be zero.
    fn rounding<T: Scalar>(&self) -> f64 {
        16.0 * T::EPS * self.size
    }

    /// The largest Ritz value if `sign` is 1, and the smallest if it is −1.
    fn extreme<T: Scalar>(&self, sign: f64, stopping: Stopping) -> RitzValue {
        let unit = power_of_two::<f64>(self.size);
        let alphas: Vec<_> = self.alphas.iter().map(|alpha| sign * alpha / unit).collect();
        let betas: Vec<_> = self.betas.iter().map(|beta| beta / unit).collect();
        let (theta, residual) = largest_ritz_value(&alphas, &betas);
        let value = sign * theta * unit;
        let residual = residual * unit;
        let tolerance = stopping.tolerance::<T>() * value.abs();
        RitzValue { value, residual, is_converged: residual <= tolerance.max(self.rounding::<T>()) }
    }
}

/// Makes q and z = M⁻¹q satisfy qᴴz = 1, and returns the factor taken out. Without M, z is not used.
fn normalize<S: Space>(space: &S, m: &mut Option<Map<'_, S>>, q: &mut S::Vector, z: &mut S::Vector) -> Result<f64> {
    let norm = map::norm(space, Ok(()), q)?;
    if norm == 0.0 {
        return Ok(0.0);
    }
    map::divide(space, norm, q);
    let Some(m) = m else { return Ok(norm) };
    let local = m(q, z);
    let square = map::reduce(space, local, &[space.dot(q, z)])?[0].re();
    if square <= 0.0 {
        return Err(Error::new(Reason::NotDefinite, "Lanczos's method needs a positive definite preconditioner")
            .with_advice("ask for the spectral radius, which needs none"));
    }
    map::divide(space, square.sqrt(), q);
    map::divide(space, square.sqrt(), z);
    Ok(norm * square.sqrt())
}

/// The ends of the spectrum of M⁻¹A. The lower one is awaited only if `needs_min`.
#[inline(never)]
pub(crate) fn extremes<S: Space>(
    stopping: Stopping,
    space: &S,
    a: Map<'_, S>,
    mut m: Option<Map<'_, S>>,
    needs_min: bool,
) -> Result<Extremes> {
    /// Symmetry is checked in these first steps, before rounding has had time to imitate its lack.
    const CHECKED_STEPS: usize = 8;

    let mut ends = Extremes::default();
    if space.dim() == 0 {
        ends.lower.is_converged = true;
        ends.upper.is_converged = true;
        return Ok(ends);
    }
    ends.lower.is_converged = !needs_min;

    // The last two Lanczos vectors q, their images z = M⁻¹q, and the next vector w.
    let mut old_q = map::vector(space)?;
    let mut q = map::vector(space)?;
    let mut old_z = map::vector(space)?;
    let mut z = map::vector(space)?;
    let mut w = map::vector(space)?;
    space.randomize(SEED, q.borrow_mut());
    normalize(space, &mut m, q.borrow_mut(), z.borrow_mut())?;

    let mut tridiagonal = Tridiagonal::default();
    let mut beta = 0.0;
    let mut checks_symmetry = true;
    let mut next_test = 1;
    loop {
        ends.steps += 1;
        let (v, old_v) = if m.is_some() { (z.borrow(), old_z.borrow()) } else { (q.borrow(), old_q.borrow()) };
        let local = a(v, w.borrow_mut());
        space.axpy(S::Scalar::lift(-beta), old_q.borrow(), w.borrow_mut());
        let mut partials = vec![space.dot(v, w.borrow())];
        if checks_symmetry {
            partials.push(space.dot(old_v, w.borrow()));
        }
        let dots = map::reduce(space, local, &partials)?;
        let alpha = dots[0].re();
        space.axpy(S::Scalar::lift(-alpha), q.borrow(), w.borrow_mut());
        (old_q, q, w) = (q, w, old_q);
        std::mem::swap(&mut old_z, &mut z);
        beta = normalize(space, &mut m, q.borrow_mut(), z.borrow_mut())?;
        tridiagonal.push(alpha, beta);

        if checks_symmetry {
            // For a Hermitian operator α is real, and w is orthogonal to the vector before the last.
            let asymmetry = dots[0].im().hypot(dots[1].magnitude());
            if asymmetry > S::Scalar::EPS.cbrt() * tridiagonal.size {
                let message = "Lanczos's method needs a Hermitian operator and preconditioner";
                let advice = "ask for the spectral radius, which needs neither";
                return Err(Error::new(Reason::NotSymmetric, message).with_advice(advice));
            }
            checks_symmetry = ends.steps < CHECKED_STEPS && beta > 0.01 * tridiagonal.size;
        }

        // The cost of a test of convergence grows with the number of steps, so the tests grow rarer.
        let is_last = ends.steps >= stopping.max_iter || beta <= tridiagonal.rounding::<S::Scalar>();
        if ends.steps >= next_test || is_last {
            next_test = ends.steps + 1 + ends.steps / 16;
            if !ends.lower.is_converged {
                ends.lower = tridiagonal.extreme::<S::Scalar>(-1.0, stopping);
            }
            if !ends.upper.is_converged {
                ends.upper = tridiagonal.extreme::<S::Scalar>(1.0, stopping);
            }
            if is_last || ends.is_converged() {
                return Ok(ends);
            }
        }
    }
}
