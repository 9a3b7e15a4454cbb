//! The progress bar, which is drawn only on a terminal.

use indicatif::{ProgressBar, ProgressStyle};
use linop::Monitor;
use linop::monitor::Step;
use std::time::{Duration, Instant};

const LENGTH: u64 = 1000;
const INTERVAL: Duration = Duration::from_millis(100);

/// Shows the digits gained, out of those that the tolerance asks for.
pub struct Progress {
    bar: ProgressBar,
    first: f64,
    drawn: Instant,
}

impl Progress {
    pub fn new() -> Self {
        let style = ProgressStyle::with_template("{bar:32} {msg} ({elapsed})").expect("the template is valid");
        let bar = ProgressBar::new(LENGTH).with_style(style).with_message("setting up");
        bar.tick();
        Self { bar, first: 1.0, drawn: Instant::now() }
    }
}

impl Monitor for Progress {
    fn observe(&mut self, step: &Step) -> linop::Result<()> {
        if step.iteration() == 0 {
            self.first = step.residual();
        }
        if !self.bar.is_hidden() && self.drawn.elapsed() >= INTERVAL {
            let goal = step.tolerance().max(f64::EPSILON * self.first);
            let gained = (self.first / step.residual()).ln() / (self.first / goal).ln();
            self.bar.set_position((gained.clamp(0.0, 1.0) * LENGTH as f64) as u64);
            self.bar.set_message(format!("step {}, residual {:.1e}", step.iteration(), step.relative_residual()));
            self.drawn = Instant::now();
        }
        Ok(())
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
