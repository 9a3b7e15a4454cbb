//! Eigenvalues of M⁻¹A, from which the methods take their parameters.

use crate::restricted;
use linop_analysis::{Extremes, Spectrum};
use linop_core::internal::Run;
use linop_core::{Error, LinearOperator, Preconditioner, Reason, Result, Scalar, Space};

/// Lanczos's method stops at this residual. With a larger one it can overlook a lone eigenvalue at the far end.
const RTOL: f64 = 1e-3;
/// The part of the spectrum that is damped when its near end is zero, or does not matter.
pub(crate) const RATIO: f64 = 30.0;

/// The settings for parameters that decide the rate of a whole solve.
pub(crate) fn careful() -> Spectrum {
    Spectrum::accurate().rtol(RTOL)
}

/// The operator and the preconditioner of a solve. Their failures wait for the run's next reduction.
struct OfRun<'r, 'a, S: Space>(&'r Run<'a, S>);

impl<S: Space> LinearOperator<S> for OfRun<'_, '_, S> {
    fn domain(&self) -> S {
        self.0.space().clone()
    }

    fn apply(&self, x: &S::Vector, y: &mut S::Vector) -> Result<()> {
        self.0.apply(x, y);
        Ok(())
    }
}

impl<S: Space> Preconditioner<S> for OfRun<'_, '_, S> {
    fn apply(&mut self, r: &S::Vector, z: &mut S::Vector) -> Result<()> {
        self.0.precondition_into(r, z);
        Ok(())
    }

    fn is_identity(&self) -> bool {
        !self.0.is_preconditioned()
    }
}

/// Estimates something of a solve's A and M.
pub(crate) fn within<S: Space, R>(
    run: &Run<'_, S>,
    estimate: impl FnOnce(&dyn LinearOperator<S>, &mut dyn Preconditioner<S>) -> Result<R>,
) -> Result<R> {
    let result = estimate(&OfRun(run), &mut OfRun(run));
    run.reduce([]).and(result)
}

/// The ends of a real spectrum, nearer to zero and farther from it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Interval {
    pub(crate) near: f64,
    pub(crate) far: f64,
}

impl Interval {
    /// The user's bounds.
    pub(crate) fn given(min: f64, max: f64) -> Result<Self> {
        if min <= max && (max - min).is_finite() && (min > 0.0 || max < 0.0) {
            return Ok(if min > 0.0 { Self { near: min, far: max } } else { Self { near: max, far: min } });
        }
        let message =
            format!("the eigenvalue bounds are {min} and {max}, and must be finite, in order and of one sign");
        Err(Error::new(Reason::InvalidInput, message))
    }

    /// For a Hermitian A and a definite M. The far end is moved out by its error, as falling short of it diverges.
    pub(crate) fn estimated<S: Space>(
        spectrum: Spectrum,
        a: &dyn LinearOperator<S>,
        m: &mut dyn Preconditioner<S>,
    ) -> Result<Self> {
        let from = |ends: Extremes, sign: f64| {
            let (near, far) = match ends.max().abs() >= ends.min().abs() {
                true => (ends.min(), ends.max() + ends.max_residual()),
                false => (ends.max(), ends.min() - ends.min_residual()),
            };
            Self { near: sign * near, far: sign * far * (1.0 + RTOL) }
        };
        let mut attempt = |in_range: bool| {
            let mut signed =
                |sign| restricted::extremes(spectrum.clone(), a, (sign, m), in_range).map(|ends| from(ends, sign));
            signed(1.0).or_else(|error| if error.reason() == Reason::NotDefinite { signed(-1.0) } else { Err(error) })
        };
        // A null space shows as a zero eigenvalue or, when the solve projects it out, as a fault of M.
        match if_hermitian(attempt(false))? {
            Some(interval) if !interval.is_singular::<S::Scalar>() => Ok(interval),
            _ => attempt(true),
        }
    }

    fn is_singular<T: Scalar>(self) -> bool {
        self.near.abs() <= 16.0 * T::EPS * self.far.abs()
    }

    /// The interval to iterate on, or the reason why no step along the residual can converge.
    pub(crate) fn definite<T: Scalar>(self) -> Result<Self> {
        let Self { near, far } = self;
        if far == 0.0 {
            return Err(zero_operator());
        }
        if self.is_singular::<T>() {
            return Ok(Self { near: far / RATIO, far });
        }
        if near / far > 0.0 {
            return Ok(self);
        }
        let message = format!("the preconditioned operator has eigenvalues of both signs, {near:.2e} and {far:.2e}");
        Err(Error::new(Reason::NotDefinite, message).with_advice("use MINRES or GMRES"))
    }
}

pub(crate) fn zero_operator() -> Error {
    Error::new(Reason::Singular, "every eigenvalue of the preconditioned operator is zero")
        .with_advice("check the operator and the preconditioner")
}

/// The value, or `None` if Lanczos's method did not apply.
pub(crate) fn if_hermitian<V>(result: Result<V>) -> Result<Option<V>> {
    match result {
        Err(error) if matches!(error.reason(), Reason::NotSymmetric | Reason::NotDefinite) => Ok(None),
        result => result.map(Some),
    }
}

/// Where a function with one valley is least, by golden sections. A tie goes to the upper side.
pub(crate) fn minimize([mut low, mut high]: [f64; 2], rounds: usize, mut f: impl FnMut(f64) -> f64) -> f64 {
    const GOLDEN: f64 = 0.618_033_988_749_895;
    let mut at = |t: f64| (t, f(t));
    let (mut left, mut right) = (at(high - GOLDEN * (high - low)), at(low + GOLDEN * (high - low)));
    for _ in 0..rounds {
        if left.1 < right.1 {
            (high, right) = (right.0, left);
            left = at(high - GOLDEN * (high - low));
        } else {
            (low, left) = (left.0, right);
            right = at(low + GOLDEN * (high - low));
        }
    }
    if left.1 < right.1 { left.0 } else { right.0 }
}
