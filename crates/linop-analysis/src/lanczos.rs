//! The extreme eigenvalues of a Hermitian operator, by Lanczos's method.
//!
//! The basis is neither kept nor reorthogonalised. Rounding then repeats eigenvalues, which leaves the ends of the
//! spectrum where they are.

use crate::Spectrum;
use crate::map::{self, Map, SEED};
use linop_core::internal::power_of_two;
use linop_core::{Error, Reason, Result, Scalar, Space};
use std::borrow::{Borrow, BorrowMut};

/// Estimates of the smallest and the largest eigenvalue, from [`Spectrum`].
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
    values: [f64; 2],
    residuals: [f64; 2],
    converged: [bool; 2],
    steps: usize,
}

impl Extremes {
    /// The leftmost eigenvalue.
    pub fn min(&self) -> f64 {
        self.values[0]
    }

    /// The rightmost eigenvalue.
    pub fn max(&self) -> f64 {
        self.values[1]
    }

    /// Some eigenvalue lies within this distance of [`min`](Self::min).
    pub fn min_residual(&self) -> f64 {
        self.residuals[0]
    }

    /// Some eigenvalue lies within this distance of [`max`](Self::max).
    pub fn max_residual(&self) -> f64 {
        self.residuals[1]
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
        self.converged == [true; 2]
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
    let (mut below, mut above) = (-8.0, 8.0);
    for _ in 0..64 {
        let middle = (below + above) / 2.0;
        *if pivots(middle).count() == k { &mut above } else { &mut below } = middle;
    }
    // Inverse iteration. With β > 0 the eigenvector is positive, so ones are a safe start and nothing cancels.
    let (d, mut s): (Vec<_>, _) = (pivots(above + 16.0 * f64::EPSILON).collect(), vec![1.0; k]);
    for _ in 0..3 {
        (1..k).for_each(|i| s[i] += betas[i - 1] / d[i - 1] * s[i - 1]);
        (0..k).rev().for_each(|i| s[i] = (s[i] + s.get(i + 1).map_or(0.0, |next| betas[i] * next)) / d[i]);
        let norm = linop_core::internal::kernels::norm(&s);
        s.iter_mut().for_each(|s| *s /= norm);
    }
    (below, betas[k - 1] * s[k - 1])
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
pub(crate) fn extremes<S: Space>(
    settings: &Spectrum,
    space: &S,
    a: Map<'_, S>,
    mut m: Option<Map<'_, S>>,
    needs_min: bool,
) -> Result<Extremes> {
    /// Symmetry is checked in these first steps, before rounding has had time to imitate its lack.
    const CHECKED_STEPS: usize = 8;

    if space.dim() == 0 {
        return Ok(Extremes { converged: [true; 2], ..Extremes::default() });
    }
    let (eps, lift) = (S::Scalar::EPS, S::Scalar::lift);
    let new = || map::vector(space);
    let (mut old_q, mut q, mut w, mut old_z, mut z) = (new()?, new()?, new()?, new()?, new()?);
    space.randomize(SEED, q.borrow_mut());
    normalize(space, &mut m, q.borrow_mut(), z.borrow_mut())?;
    let mut ends = Extremes { converged: [!needs_min, false], ..Extremes::default() };
    let (mut alphas, mut betas, mut beta, mut size, mut next_look) = (Vec::new(), Vec::new(), 0.0, 0.0, 1);
    let mut is_checkable = true;
    loop {
        ends.steps += 1;
        let (v, old_v) = if m.is_some() { (z.borrow(), old_z.borrow()) } else { (q.borrow(), old_q.borrow()) };
        let local = a(v, w.borrow_mut());
        space.axpy(lift(-beta), old_q.borrow(), w.borrow_mut());
        let mut partials = vec![space.dot(v, w.borrow())];
        partials.extend(is_checkable.then(|| space.dot(old_v, w.borrow())));
        let dots = map::reduce(space, local, &partials)?;
        let alpha = dots[0].re();
        space.axpy(lift(-alpha), q.borrow(), w.borrow_mut());
        (old_q, q, w, old_z, z) = (q, w, old_q, z, old_z);
        beta = normalize(space, &mut m, q.borrow_mut(), z.borrow_mut())?;
        size = alpha.abs().max(beta).max(size);
        if is_checkable && dots[0].im().hypot(dots[1].magnitude()) > eps.cbrt() * size {
            return Err(Error::new(
                Reason::NotSymmetric,
                "Lanczos's method needs a Hermitian operator and preconditioner",
            )
            .with_advice("ask for the spectral radius, which needs neither"));
        }
        is_checkable &= ends.steps < CHECKED_STEPS && beta > 0.01 * size;
        alphas.push(alpha);
        betas.push(beta);

        // A look costs as much as the steps so far are many, so looks grow rarer.
        let is_last = ends.steps >= settings.max_iter || beta <= 16.0 * eps * size;
        if ends.steps >= next_look || is_last {
            next_look = ends.steps + 1 + ends.steps / 16;
            let unit = power_of_two::<f64>(size);
            let scaled =
                |entries: &[f64], sign: f64| entries.iter().map(|entry| sign * entry / unit).collect::<Vec<_>>();
            for (end, sign) in [-1.0, 1.0].into_iter().enumerate() {
                if !ends.converged[end] {
                    let (theta, residual) = largest_ritz_value(&scaled(&alphas, sign), &scaled(&betas, 1.0));
                    (ends.values[end], ends.residuals[end]) = (sign * theta * unit, residual * unit);
                    let tolerance = settings.tolerance::<S::Scalar>() * ends.values[end].abs();
                    ends.converged[end] = ends.residuals[end] <= tolerance.max(16.0 * eps * size);
                }
            }
            if is_last || ends.is_converged() {
                return Ok(ends);
            }
        }
    }
}
