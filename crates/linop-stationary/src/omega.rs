//! Choosing the relaxation factor.

use crate::Sweep;
use crate::estimate::{self, Interval};
use linop_core::internal::{kernels, memory, uniform};
use linop_core::{Error, Host, LinearOperator, Preconditioner, Reason, Result, Scalar, Space};
use std::f64::consts::PI;

/// How the relaxation factor ω of SOR is found. A plain number converts to [`Given`](Self::Given).
///
/// # Example
/// ```
/// use linop_stationary::{GaussSeidel, Omega};
///
/// let a = linop_gallery::poisson2d::<f64>(15);
/// for rule in [Omega::Model(16), Omega::Estimated] {
///     assert!((GaussSeidel::new(&a)?.omega(rule)?.factor() - 1.6735).abs() < 1e-4);
/// }
/// # Ok::<(), linop_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Omega {
    /// This number, which must lie strictly between 0 and 2.
    Given(f64),
    /// The best for the Poisson problem with this many intervals N along a side: 2/(1 + sin(π/N)).
    Model(usize),
    /// Young's 2/(1 + √(1 − ρ²)), from an estimate of the spectral radius ρ of Jacobi's method. It is the best for a
    /// consistently ordered matrix. Where ρ ≥ 1 the theory says nothing, and ω = 1.
    Estimated,
    /// The factor that solves a trial problem in the fewest sweeps. It needs no theory, and costs 18 trial solves.
    Searched,
}

impl From<f64> for Omega {
    fn from(omega: f64) -> Self {
        Self::Given(omega)
    }
}

/// The factor, if an iteration can converge with it.
pub(crate) fn checked(omega: f64) -> Result<f64> {
    if omega > 0.0 && omega < 2.0 {
        return Ok(omega);
    }
    let message = format!("the relaxation factor omega is {omega}, and must lie strictly between 0 and 2");
    Err(Error::new(Reason::InvalidInput, message))
}

/// A step with some ω on the vectors r, x and z of `Smoother::try_step`.
type Step<'a, T> = &'a mut dyn FnMut(f64, [&mut [T]; 3]) -> f64;

impl Omega {
    /// The factor for A, whose (block) diagonal `jacobi` inverts.
    pub(crate) fn resolve<T: Scalar>(
        self,
        sweep: Sweep,
        is_colored: bool,
        a: &dyn LinearOperator<Host<T>>,
        jacobi: &mut dyn Preconditioner<Host<T>>,
        step: Step<'_, T>,
    ) -> Result<f64> {
        // 1 − ρ, which is small and so must not be found by subtraction.
        let gap = match self {
            Self::Given(omega) => return checked(omega),
            Self::Model(n @ (0 | 1)) => {
                let message = format!("the model problem needs at least 2 intervals along a side, not {n}");
                return Err(Error::new(Reason::InvalidInput, message));
            }
            // With two colours, over-relaxing a symmetric sweep only slows it.
            Self::Model(_) | Self::Estimated if is_colored && sweep == Sweep::Symmetric => return Ok(1.0),
            Self::Model(n) => 2.0 * (PI / 2.0 / n as f64).sin().powi(2),
            _ if a.domain().dim() == 0 => return Ok(1.0),
            Self::Searched => return search(a.domain().dim(), step),
            Self::Estimated => match estimate::if_hermitian(Interval::estimated(estimate::careful(), a, jacobi))? {
                Some(Interval { near, .. }) if near > 16.0 * T::EPS => near,
                Some(_) => return Ok(1.0),
                None => {
                    let radius = estimate::careful().max_iter(300).iteration_radius(a, jacobi)?;
                    // An imaginary eigenvalue has a negative square, and calls for under-relaxation.
                    match radius.ritz_values().first().map_or(0.0, |mu| (mu * mu).re) {
                        square if square < 0.0 => return checked(2.0 / (1.0 + (1.0 - square).sqrt())),
                        square if radius.value() < 1.0 && square < 1.0 => 1.0 - square.sqrt(),
                        _ => return Ok(1.0),
                    }
                }
            },
        };
        // For SSOR the formula minimises a bound, and near ρ = 0 would fall below the 1 that is then exact.
        let root = if sweep == Sweep::Symmetric { (2.0 * gap).min(1.0) } else { gap * (2.0 - gap) }.sqrt();
        checked(2.0 / (1.0 + root))
    }
}

/// Searches along the logarithm of 2 − ω, on which the number of sweeps has one broad valley.
fn search<T: Scalar>(n: usize, step: Step<'_, T>) -> Result<f64> {
    const GAPS: [f64; 2] = [1e-3, 1.95];
    const ROUNDS: usize = 16;
    const SEED: u64 = 7;

    // The right-hand side has a smooth part, which decides the rate, and a little of everything else.
    let b = memory::collect((0..n).map(|i| T::one() + uniform::<T>(SEED, i as u64) * T::lift(0.25)))?;
    let (start, reduction) = (kernels::norm(&b), if T::EPS > f64::EPSILON { 1e-3 } else { 1e-6 });
    let (mut r, mut x, mut z) = (memory::zeros(n)?, memory::zeros(n)?, memory::zeros(n)?);
    // Enough for a good factor on a square grid. A trial that is cut off is extrapolated.
    let mut limit = 200 + 20 * n.isqrt();
    let sweeps = |log_gap: f64| {
        r.copy_from_slice(&b);
        x.fill(T::zero());
        let (mut steps, mut left) = (0, 1.0);
        while steps < limit && left > reduction && left * T::EPS < 1.0 {
            (steps, left) = (steps + 1, step(2.0 - log_gap.exp(), [&mut r, &mut x, &mut z]) / start);
        }
        if left <= reduction {
            limit = limit.min(2 * steps);
        }
        if left < 1.0 { steps as f64 * reduction.ln() / left.ln() } else { f64::INFINITY }
    };
    Ok(2.0 - estimate::minimize(GAPS.map(f64::ln), ROUNDS, sweeps).exp())
}
