//! A system, and the judgement of what a solver makes of it.

use crate::case::Storage;
use crate::wide::Wide;
use linop::monitor::Step;
use linop::prelude::*;
use linop::{Criterion, Monitor, Result, Scalar, operator};
use std::cell::Cell;

/// No solve of these small systems has a reason to take more steps, or a solver more products.
const HANG: usize = 300_000;

#[derive(Clone, Debug)]
pub struct System<T> {
    pub entries: Vec<(usize, usize, T)>,
    pub b: Vec<T>,
    pub start: Vec<T>,
}

/// What the caller asks for.
#[derive(Clone, Copy, Debug, Default)]
pub struct Goal {
    pub rtol: Option<f64>,
    pub atol: Option<f64>,
    pub max_iter: Option<usize>,
}

impl Goal {
    pub fn on(self, settings: Settings) -> Settings {
        let settings = self.rtol.into_iter().fold(settings, Settings::rtol);
        self.max_iter.into_iter().fold(self.atol.into_iter().fold(settings, Settings::atol), Settings::max_iter)
    }
}

struct Steps(usize);

impl Monitor for Steps {
    fn observe(&mut self, _: &Step) -> Result<()> {
        self.0 += 1;
        assert!(self.0 < HANG, "the solve does not end");
        Ok(())
    }
}

impl<T: Scalar> System<T> {
    /// The system with these rows, whose zeros are not stored, from a zero start.
    pub fn of<const N: usize>(rows: &[[T; N]], b: &[T]) -> Self {
        let all = rows.as_flattened().iter().enumerate().map(|(k, &value)| (k / N, k % N, value));
        Self { entries: all.filter(|entry| !entry.2.is_zero()).collect(), b: b.to_vec(), start: vec![T::zero(); N] }
    }

    pub fn sparse(&self) -> CsrMatrix<T> {
        let (rows, mut offsets) = (self.b.len(), vec![0; self.b.len() + 1]);
        self.entries.iter().for_each(|entry| offsets[entry.0 + 1] += 1);
        (0..rows).for_each(|i| offsets[i + 1] += offsets[i]);
        let (columns, values) = self.entries.iter().map(|&(_, j, value)| (j, value)).unzip();
        CsrMatrix::try_from_csr_data(rows, self.start.len(), offsets, columns, values).unwrap()
    }

    pub fn operator(&self, storage: Storage) -> Box<dyn LinearOperator<Host<T>> + '_> {
        let (rows, cols) = (self.b.len(), self.start.len());
        match storage {
            Storage::Sparse => Box::new(self.sparse()),
            Storage::Dense => {
                let mut a = DMatrix::zeros(rows, cols);
                self.entries.iter().for_each(|&(i, j, value)| a[(i, j)] = value);
                Box::new(a)
            }
            Storage::Closure => {
                let products = Cell::new(0);
                let apply = move |x: &[T], y: &mut [T]| {
                    assert!(products.replace(products.get() + 1) < HANG, "the products do not end");
                    y.fill(T::zero());
                    self.entries.iter().for_each(|&(i, j, value)| y[i] += value * x[j]);
                };
                Box::new(operator::from_fn(cols, apply).with_rows(rows).with_adjoint(|x: &[T], y: &mut [T]| {
                    y.fill(T::zero());
                    self.entries.iter().for_each(|&(i, j, value)| y[j] += value.conjugate() * x[i]);
                }))
            }
        }
    }

    /// Solves, and panics unless the outcome is a true success or a proper error.
    pub fn solve(&self, who: &str, solver: &mut dyn Solver<Host<T>>, goal: Goal) -> Result<Report> {
        let mut x = self.start.clone();
        let outcome = solver.run(&self.b, &mut x, &mut Steps(0));
        let is_finite = |x: &[T]| x.iter().all(|x| x.is_finite());
        let fault = match &outcome {
            Ok(_) if !is_finite(&x) => Some("x is not finite".into()),
            Ok(report) => self.refute(&x, report.criterion(), goal),
            Err(_) if is_finite(&self.start) && !is_finite(&x) => Some("x is not finite".into()),
            Err(error) if error.message().is_empty() => Some("the error has no message".into()),
            Err(error) => error.report().and_then(Report::criterion).map(|_| "a failure names a criterion".into()),
        };
        if let Some(fault) = fault {
            let outcome = outcome.as_ref().map_or_else(ToString::to_string, ToString::to_string);
            panic!("{who}: {fault}\n{outcome}\n{goal:?} {self:?}\nx = {x:?}");
        }
        outcome
    }

    /// As [`solve`](Self::solve), for a solver whose set-up may have failed.
    pub fn attempt(&self, who: &str, solver: Result<impl Solver<Host<T>>>, goal: Goal) -> Result<Report> {
        let mut solver = solver.inspect_err(|error| assert!(!error.message().is_empty(), "{who}"))?;
        self.solve(who, &mut solver, goal)
    }

    /// Why x does not meet the criterion, if it does not. A solver can only know the residual to the rounding errors
    /// of one product in its own precision, so those are allowed for.
    pub fn refute(&self, x: &[T], criterion: Option<Criterion>, goal: Goal) -> Option<String> {
        let wide = |values: &[T]| values.iter().map(|&value| Wide::of(value)).collect::<Vec<_>>();
        let norm = |values: &[Wide]| Wide::norm(values.iter().copied());
        let (x, b) = (wide(x), wide(&self.b));
        let (mut r, mut bound, mut terms) =
            (b.clone(), b.iter().map(|b| b.abs()).collect::<Vec<_>>(), vec![2; b.len()]);
        let entries = || self.entries.iter().map(|&(i, j, value)| (i, j, Wide::of(value)));
        for (i, j, value) in entries().filter(|entry| !x[entry.1].is_zero()) {
            (r[i], bound[i]) = (r[i] - value * x[j], bound[i] + (value * x[j]).abs() + Wide::of(T::TINY));
            terms[i] += 1;
        }
        let rounding = Wide::of(T::EPS * f64::from(terms.into_iter().max().unwrap_or(0)));
        let (size, noise) = (Wide::norm(entries().map(|entry| entry.2)), rounding * norm(&bound));
        // What the direct solvers call the level of rounding, in the worst case.
        let level = Wide::of(8.0 * T::EPS * (2 + x.len().max(b.len())) as f64) * (size * norm(&x) + norm(&b));
        let rtol = Wide::of(goal.rtol.unwrap_or(if T::EPS > f64::EPSILON { 1e-4 } else { 1e-8 }));
        let is_default = goal.rtol.is_none() && goal.atol.is_none();
        let (found, allowed) = match criterion {
            Some(Criterion::Residual) => {
                let (relative, atol) = (rtol * norm(&b), Wide::of(goal.atol.unwrap_or(0.0)));
                (norm(&r), noise + if relative.at_most(atol) { atol } else { relative })
            }
            Some(Criterion::BackwardError) if is_default => (norm(&r), level),
            Some(Criterion::LeastSquares) => {
                let mut gradient = vec![Wide::default(); x.len()];
                entries().for_each(|(i, j, value)| gradient[j] = gradient[j] + value.conj() * r[i]);
                (
                    norm(&gradient),
                    size * ((rtol + rounding) * norm(&r) + if is_default { level + noise } else { noise }),
                )
            }
            other => return Some(format!("the criterion is {other:?}")),
        };
        let holds = found.at_most(allowed) && (found.is_zero() || found.at_most(found + found));
        (!holds).then(|| format!("a false success by {criterion:?}: {found} where {allowed} is allowed"))
    }
}

#[test]
fn wrong_answers_are_refuted_in_any_units() {
    for unit in [1e-300, 1.0, 1e300] {
        let system = System::of(&[[unit], [unit]], &[unit, unit]);
        for criterion in [Criterion::Residual, Criterion::BackwardError, Criterion::LeastSquares] {
            assert_eq!(system.refute(&[1.0], Some(criterion), Goal::default()), None);
            assert!(system.refute(&[1.0 + 1e-7], Some(criterion), Goal::default()).is_some());
        }
    }
}
