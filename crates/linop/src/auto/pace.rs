//! How fast the residual of an iteration is falling, and how many steps that leaves.

use super::cost::Prediction;
use linop_core::monitor::Step;

/// The least residual in the steps that lead up to one.
#[derive(Clone, Copy, Default)]
struct Mark {
    step: usize,
    least: f64,
}

#[derive(Clone, Copy)]
pub(super) struct Pace {
    predicted_steps: f64,
    is_steady: bool,
    first: f64,
    /// Since the last power of two. Earlier steps do not count, since the residual may rise before it falls.
    now: Mark,
    /// At the last two powers of two. The rate is taken from the earlier, which leaves out the easy first steps.
    marks: [Mark; 2],
}

impl Pace {
    pub(super) fn new(prediction: &Prediction) -> Self {
        let Prediction { steps: predicted_steps, is_steady, .. } = *prediction;
        Self { predicted_steps, is_steady, first: 0.0, now: Mark::default(), marks: [Mark::default(); 2] }
    }

    /// The residual at the start.
    pub(super) fn first(&self) -> f64 {
        self.first
    }

    /// The steps so far, and the factor by which they have divided the residual.
    pub(super) fn progress(self) -> (usize, f64) {
        (self.now.step, if self.first > 0.0 { self.first / self.now.least } else { 1.0 })
    }

    pub(super) fn record(&mut self, step: &Step) {
        if step.iteration() == 0 {
            self.first = step.residual();
            self.marks = [Mark { step: 0, least: step.residual() }; 2];
        }
        let begins_anew = step.iteration() <= self.marks[1].step + 1;
        let least = if begins_anew { step.residual() } else { self.now.least.min(step.residual()) };
        self.now = Mark { step: step.iteration(), least };
        if step.iteration().is_power_of_two() {
            self.marks = [self.marks[1], self.now];
        }
    }

    /// Whether the steps that are left would be more than `budget`.
    ///
    /// Krylov methods often begin slowly, so the rate is trusted only after the predicted steps and half of the
    /// budget, and fully after all of it. Multigrid shows its rate much sooner. What has been spent is gone, and counts
    /// only as a last guard.
    pub(super) fn is_too_slow(self, tolerance: f64, budget: f64) -> bool {
        let steps = self.now.step as f64;
        let (share, power) = if self.is_steady { (0.125, 0.5) } else { (0.5, 2.0) };
        if steps < (share * budget).max(self.predicted_steps.min(budget)) {
            return false;
        }
        let least = self.now.least.min(self.marks[1].least);
        let rate = (self.marks[0].least / least).ln() / (self.now.step - self.marks[0].step) as f64;
        let left = (least / tolerance.max(f64::EPSILON * self.first)).ln();
        let doubt = (budget / steps).powf(power).max(1.0);
        steps >= 4.0 * budget || left > rate * budget * doubt
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The step at which a run with these residuals is given up, if it does not reach 1e-8 first.
    fn given_up(prediction: Prediction, budget: f64, residual: impl Fn(f64) -> f64) -> Option<usize> {
        let mut pace = Pace::new(&prediction);
        (0..).take_while(|&k| residual(k as f64) > 1e-8).find(|&k| {
            pace.record(&Step::new(k, residual(k as f64), 1.0, 1e-8));
            pace.is_too_slow(1e-8, budget)
        })
    }

    #[test]
    fn multigrid_is_given_up_soon_if_it_stalls_but_not_if_it_only_rises_at_first() {
        let multigrid = Prediction::iteration(0.0, 16.0, 1.0).steady();
        assert_eq!(given_up(multigrid, 200.0, |k| 0.99f64.powf(k)), Some(25));
        assert_eq!(given_up(multigrid, 200.0, |k| if k == 0.0 { 1.0 } else { 1e3 * 0.8f64.powf(k) }), None);
    }

    #[test]
    fn another_method_may_stall_for_as_long_as_was_predicted() {
        let front = |k: f64| if k < 70.0 { 1.0 } else { 0.1f64.powf(k - 70.0) };
        assert_eq!(given_up(Prediction::iteration(0.0, 80.0, 1.0), 100.0, front), None);
        assert_eq!(given_up(Prediction::iteration(0.0, 20.0, 1.0), 100.0, front), Some(50));
    }
}
