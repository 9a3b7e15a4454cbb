//! The checked solve of many columns: by panels as far as they go, with a panel on each thread.

use super::panel::{Outcome, PanelSolver, Scratch, is_moderate};
use super::{Checked, System};
use crate::sparse::lanes::{FEWEST_IN_PANEL, PANEL};
use linop_core::internal::parallel::{lock, threads, work_list};
use linop_core::{Column, Host, Report, Result, Scalar};
use std::sync::Mutex;

impl<T: Scalar, S: System<T> + Clone> Checked<T, S> {
    /// Solves and checks each column. No x is read.
    pub fn run_columns(&mut self, columns: &mut [Column<'_, Host<T>>]) -> Vec<Result<Report>> {
        let mut outcomes = Vec::with_capacity(columns.len());
        let mut solved = self.by_panels(columns).into_iter();
        for k in 0..columns.len() {
            let Some(outcome) = solved.next().flatten() else {
                let precision = self.system.precision();
                outcomes.push(self.run(columns[k].0, columns[k].1, false, &mut ()));
                if self.system.precision() != precision {
                    // The factors that failed the panels have been replaced.
                    solved = self.by_panels(&mut columns[k + 1..]).into_iter();
                }
                continue;
            };
            let report = self.report(outcome.steps, outcome.rhs_norm, Some(outcome.quality), outcome.error_estimate);
            outcomes.push(Ok(report.with_backward_error(outcome.quality.backward).with_criterion(outcome.criterion)));
        }
        outcomes
    }

    /// Whether so many columns would go by panels.
    pub(super) fn suits_panels(&mut self, columns: usize) -> bool {
        let (rows, cols) = self.system.shape();
        if columns < FEWEST_IN_PANEL || rows != cols || rows == 0 || self.system.panels().is_none() {
            return false;
        }
        let is_sound = self.stop.check().and(self.usable()).and_then(|()| self.check_condition()).is_ok();
        let scaling = self.system.scaling();
        is_sound
            && !self.system.reveals_rank()
            && scaling.rows.iter().chain(&scaling.cols).all(|&w| is_moderate::<T>(w))
    }

    /// The outcome of each column that a panel has solved. The list may end early.
    fn by_panels(&mut self, columns: &mut [Column<'_, Host<T>>]) -> Vec<Option<Outcome>> {
        if !self.suits_panels(columns.len()) {
            return Vec::new();
        }
        let (Some(panels), Some(&condition)) = (self.system.panels(), self.condition.get()) else { return Vec::new() };
        let solver = PanelSolver { system: &*self.system, panels, standard: self.standard(), condition };
        on_threads(&solver, columns)
    }
}

fn on_threads<T: Scalar>(solver: &PanelSolver<'_, T>, columns: &mut [Column<'_, Host<T>>]) -> Vec<Option<Outcome>> {
    /// A panel with fewer rows than this is solved before a second thread could join.
    const THREADED_ROWS: usize = 256;

    let mut outcomes = vec![None; columns.len()];
    let panels = columns.chunks_mut(PANEL).zip(outcomes.chunks_mut(PANEL));
    let panels: Vec<_> = panels.filter(|(columns, _)| columns.len() >= FEWEST_IN_PANEL).map(Mutex::new).collect();
    // A thread that has no panel helps with those of the others.
    let size = if solver.system.shape().0 >= THREADED_ROWS { threads() } else { 1 };
    let scratch: Vec<_> = (0..size).map(|_| Mutex::new(Scratch::default())).collect();
    work_list(size, (0..panels.len()).collect(), &|member, panel, _| {
        let (columns, outcomes) = &mut *lock(&panels[panel]);
        // A panel that fails leaves its columns to be solved one by one, which explains it.
        let _ = solver.solve(columns, outcomes, &mut lock(&scratch[member]));
    });
    drop(panels);
    outcomes
}
