//! What a strategy's solves have cost, from which follows when another set-up would pay.

use super::cost::Prediction;

/// A solve with new factors, with its check, costs about this many steps with old ones.
const STEPS_OF_A_DIRECT_SOLVE: f64 = 1.5;

/// Counts of the steps that one set-up has served.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Wear {
    /// The solves with the present values, and their steps.
    pub(super) solves: usize,
    pub(super) steps: usize,
    /// The steps and the natural logarithm of the gain, on all values since the caller last asked for a new set-up.
    pub(super) lifetime: (f64, f64),
    /// The same on the values that it was set up for.
    fresh: (f64, f64),
    /// The times that new values have come since the set-up.
    updates: usize,
    /// The steps that a new set-up would have saved: on the present values, and on all since the set-up.
    excess: f64,
    total_excess: f64,
}

impl Wear {
    /// Whether the set-up is that of earlier values.
    pub(super) fn is_stale(&self) -> bool {
        self.updates > 0
    }

    /// Counts a run of an iteration that has divided its residual by `gain`. `stands_for_direct` if new factors would
    /// have solved it at once.
    pub(super) fn record(&mut self, steps: usize, gain: f64, stands_for_direct: bool) {
        self.steps += steps;
        let (steps, gain) = (steps as f64, gain.clamp(1.0, 1.0 / f64::EPSILON).ln());
        self.lifetime = (self.lifetime.0 + steps, self.lifetime.1 + gain);
        if !self.is_stale() {
            self.fresh = (self.fresh.0 + steps, self.fresh.1 + gain);
            return;
        }
        let needed = match self.fresh {
            _ if stands_for_direct => STEPS_OF_A_DIRECT_SOLVE,
            (fresh_steps, fresh_gain) if fresh_gain > 0.0 => gain * fresh_steps / fresh_gain,
            // No run has shown the pace of a new set-up.
            _ => 0.0,
        };
        let excess = (steps - needed).max(0.0);
        self.excess += excess;
        self.total_excess += excess;
    }

    /// The counts for new values, whose set-up was too cheap to be kept.
    pub(super) fn renewed(self) -> Self {
        Self { lifetime: self.lifetime, ..Self::default() }
    }

    /// Begins the count for new values that keep the set-up.
    pub(super) fn age(&mut self) {
        *self = Self { solves: 0, steps: 0, updates: self.updates + 1, excess: 0.0, ..*self };
    }

    /// Whether the present values have cost more than the mean since the set-up, counting that in. As the excess grows
    /// with age, that is when a new set-up makes the mean least.
    pub(super) fn is_worn_out(&self, prediction: &Prediction) -> bool {
        let setup = prediction.setup / prediction.step;
        self.is_stale() && self.excess * (self.updates + 1) as f64 >= setup + self.total_excess
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The updates that a set-up of 50 steps serves, if a solve takes 10 steps and so many more with each.
    fn lifetime(growth: usize) -> Option<usize> {
        let mut wear = Wear::default();
        (0..100).find(|age| {
            wear.record(10 + growth * age, 1e8, false);
            let is_worn_out = wear.is_worn_out(&Prediction::iteration(50.0, 10.0, 1.0));
            wear.age();
            is_worn_out
        })
    }

    #[test]
    fn a_set_up_lasts_as_the_root_of_its_cost_over_its_decay() {
        assert_eq!([0, 1, 4, 60].map(lifetime), [None, Some(10), Some(5), Some(1)]);
    }
}
