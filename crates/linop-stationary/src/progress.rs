//! Telling divergence from a passing rise, and a stall from slow progress.

use linop_core::internal::Run;
use linop_core::{Error, Reason, Result, Scalar, Space};

/// Growth is steady if its rate keeps this fraction from one mark to the next. The marks are a quarter further
/// apart each time, so growth by a power of the step number, which is how a passing rise begins, keeps only 0.8.
const STEADY: f64 = 0.95;
/// Steady growth by this factor is divergence.
const GROWTH: f64 = 1e3;
/// The same within the first n steps. An error that is carried through the unknowns can grow steadily on its way
/// and then leave, which takes at most n.
const EARLY_GROWTH: f64 = 1e6;
/// The same when no more steps are allowed.
const FINAL_GROWTH: f64 = 2.0;
/// The fewest steps without progress that end a pass.
const PATIENCE: usize = 10;

/// What the residuals of one pass have shown.
struct Progress {
    steps: usize,
    /// The smallest residual, and its step.
    best: (f64, usize),
    /// The residual when it last moved by more than rounding, and that step.
    level: (f64, usize),
    /// The residual at the last mark, and its step.
    mark: (f64, usize),
    /// The logarithm of the growth in a step, up to the last mark.
    slope: f64,
    is_steady: bool,
}

impl Progress {
    fn record(&mut self, residual: f64, eps: f64) {
        self.steps += 1;
        let now = (residual, self.steps);
        if residual < self.best.0 {
            self.best = now;
        }
        if (residual - self.level.0).abs() > 64.0 * eps * residual {
            self.level = now;
        }
        // Marks are at even steps, since a pair of eigenvalues ±λ makes the residual alternate.
        if self.steps == self.mark.1 + (self.mark.1 / 8).max(1) * 2 {
            let slope = self.slope_since_mark(residual);
            self.is_steady = self.slope > 0.0 && slope >= STEADY * self.slope;
            (self.mark, self.slope) = (now, slope);
        }
    }

    fn slope_since_mark(&self, residual: f64) -> f64 {
        if self.steps == self.mark.1 {
            return self.slope;
        }
        (residual / self.mark.0).ln() / (self.steps - self.mark.1) as f64
    }

    /// A new pass goes on from the true residual, which shows the driver whether this is the level of rounding.
    fn has_stalled(&self, start: f64, n: usize) -> bool {
        let no_new_best = self.steps - self.best.1 >= PATIENCE.max(self.best.1 / 4);
        (no_new_best && self.mark.0.max(self.level.0) < start / 2.0) || self.steps - self.level.1 > PATIENCE.max(n)
    }

    fn divergence(&self, residual: f64) -> Error {
        let slope = if self.is_steady { self.slope } else { self.slope_since_mark(residual) };
        let (rate, growth) = (slope.exp(), residual / self.best.0);
        let message =
            format!("the residual grows by a factor of {rate:.4} a step, and is {growth:.1e} times its least");
        Error::new(Reason::Divergence, message)
            .with_advice("relax by less, or use this as the preconditioner of a Krylov method such as GMRES")
    }
}

/// Takes steps until the pass should end. `step` moves x and returns the norm of the new residual.
pub(crate) fn iterate<S: Space>(run: &Run<'_, S>, mut step: impl FnMut() -> Result<f64>) -> Result<()> {
    let (start, n) = ((run.start(), 0), run.space().dim());
    let mut progress = Progress { steps: 0, best: start, level: start, mark: start, slope: 0.0, is_steady: false };
    loop {
        let residual = step()?;
        progress.record(residual, S::Scalar::EPS);
        let is_last = run.step(residual);
        let allowed = match is_last {
            true => FINAL_GROWTH,
            false if progress.steps <= n => EARLY_GROWTH,
            false => GROWTH,
        };
        if run.has_diverged() || (progress.is_steady && residual > allowed * run.start()) {
            return Err(progress.divergence(residual));
        }
        if is_last || progress.has_stalled(run.start(), n) {
            return Ok(());
        }
    }
}

/// The number that a norm reduces to. A step calls it before it moves x, so that a failure leaves x as it was.
pub(crate) fn settle<S: Space>(run: &Run<'_, S>, norm: S::Partial) -> Result<f64> {
    run.reduce([norm]).map(|[norm]| norm.re())
}

/// x += αz and r −= αAz, with q for scratch. Returns the new ‖r‖.
pub(crate) fn advance<S: Space>(
    run: &Run<'_, S>,
    alpha: f64,
    z: &S::Vector,
    [r, x, q]: [&mut S::Vector; 3],
) -> Result<f64> {
    run.apply(z, q);
    let norm = settle(run, run.space().axpy_norm(Scalar::lift(-alpha), q, r))?;
    run.space().axpy(Scalar::lift(alpha), z, x);
    Ok(norm)
}
