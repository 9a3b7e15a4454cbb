//! The numeric factorisation: a walk up the assembly tree, with its storage and its threads.

use super::analysis::{Plan, arrange};
use super::budget::Budget;
use super::householder::Reflectors;
use super::pivot::Pivoting;
use super::schedule::EXPORTS;
use super::substitute::{Factors, Substitute};
use super::{Analysis, Kind};
use crate::bridge::{Field, compiled};
use linop_core::internal::{csr, memory, parallel};
use linop_core::{CsrMatrix, Result};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

/// Where a factored front lies in its [`Store`].
#[derive(Clone, Copy, Default)]
pub(super) struct Record {
    pub values: usize,
    pub names: usize,
    /// Where its update begins, in the buffer that the schedule names.
    pub update: usize,
    /// The columns that were fully summed: its own and those that its children delayed.
    pub summed: usize,
    /// How many of them were eliminated.
    pub pivots: usize,
}

/// The factored fronts of one part of the tree.
#[derive(Default)]
pub(super) struct Store<T> {
    pub records: Vec<Record>,
    /// For each front, the eliminated columns of L and then, for LU, those of Uᵀ. The diagonal holds reciprocals.
    pub values: Vec<T>,
    /// For each front, the numbers of its fully summed rows and then, for LU, of its columns.
    pub names: Vec<u32>,
    /// For LDLᴴ, the diagonal and subdiagonal of D⁻¹, beside `names`.
    pub diagonal: Vec<[T; 2]>,
    pub reflectors: Reflectors<T>,
    pub exports: Vec<T>,
    /// The largest entry that the search for pivots met.
    pub growth: f64,
}

/// One thread's scratch.
#[derive(Default)]
pub(super) struct Scratch<T> {
    /// The place of each row in the current front.
    pub places: Vec<u32>,
    pub map: Vec<u32>,
    pub dense: Vec<T>,
}

/// What all fronts read.
pub(super) struct Job<'a, T> {
    pub plan: &'a Plan,
    pub a: &'a CsrMatrix<T>,
    /// The transpose, for LU.
    pub columns: Option<&'a CsrMatrix<T>>,
    pub threshold: f64,
    pub budget: Budget,
    stores: Vec<OnceLock<Store<T>>>,
}

/// One front's turn: where it finds its children's updates and leaves its own.
pub(super) struct Turn<'a, T> {
    pub job: &'a Job<'a, T>,
    pub front: usize,
    /// Whether the other threads are idle.
    pub threaded: bool,
    /// The front's record, of which the offsets are set.
    pub record: Record,
    /// The stack with the updates of the children in this part.
    pub inputs: &'a [T],
    pub output: &'a mut Vec<T>,
}

compiled! {
    /// Factors `a`, which has the pattern that was analysed.
    pub(super) fn factorize<T>(
        analysis: &Analysis,
        a: &CsrMatrix<T>,
        pivoting: Pivoting,
    ) -> Result<Box<dyn Substitute<T>>> {
        let plan = &*analysis.plan;
        let budget = Budget::new(analysis.limit, plan.memory(size_of::<T>()))?;
        let a = &*arrange(a, plan.matching.as_deref())?;
        let columns = (plan.kind == Kind::Lu).then(|| csr::transpose(a.pattern(), a.values(), |v| v)).transpose()?;
        let stores = plan.schedule.parts.iter().map(|_| OnceLock::new()).collect();
        let threshold = pivoting.threshold(plan.kind);
        let stores = Job { plan, a, columns: columns.as_ref(), threshold, budget, stores }.run()?;
        Ok(Box::new(Factors::new(analysis.plan.clone(), stores)?))
    }
}

impl<T: Field> Job<'_, T> {
    fn run(self) -> Result<Vec<Store<T>>> {
        let (top, team) = (self.plan.schedule.top(), self.plan.team());
        let workspace = |thread: usize| {
            let [even, odd] = self.plan.stacks(thread);
            let dense = memory::zeros(self.plan.rows.as_ref().map_or(0, |rows| rows.largest))?;
            let scratch = Scratch { places: memory::zeros(self.plan.tree.dim())?, map: Vec::new(), dense };
            Ok(Mutex::new(([memory::zeros(even)?, memory::zeros(odd)?], scratch)))
        };
        let workspaces = (0..team).map(workspace).collect::<Result<Vec<_>>>()?;
        let take = |thread: usize, part: usize| {
            crate::workspace::claim()?;
            let (stacks, scratch) = &mut *workspaces[thread].lock().unwrap_or_else(PoisonError::into_inner);
            self.part(part, stacks, scratch).map(|store| drop(self.stores[part].set(store)))
        };
        // Parts are claimed in order and always finished, so the first failure is the same in every run.
        let (next, failed) = (AtomicUsize::new(0), AtomicBool::new(false));
        let failures: Vec<_> = (0..top).map(|_| OnceLock::new()).collect();
        parallel::team(team, &|thread| {
            let claim = || (!failed.load(Relaxed)).then(|| next.fetch_add(1, Relaxed)).filter(|&part| part < top);
            for part in std::iter::from_fn(claim) {
                if let Err(error) = take(thread, part) {
                    failures[part].get_or_init(|| error);
                    failed.store(true, Relaxed);
                }
            }
        });
        failures.into_iter().find_map(OnceLock::into_inner).map_or_else(|| take(0, top), Err)?;
        let stores = self.stores.into_iter().filter_map(OnceLock::into_inner);
        Ok(stores.map(|store| Store { exports: Vec::new(), ..store }).collect())
    }

    fn part(&self, index: usize, stacks: &mut [Vec<T>; 2], scratch: &mut Scratch<T>) -> Result<Store<T>> {
        let Plan { kind, tree, schedule, .. } = self.plan;
        let part = &schedule.parts[index];
        let mut exports = memory::zeros(part.updates[EXPORTS])?;
        let mut store = Store {
            records: memory::with_capacity(part.fronts.len())?,
            values: memory::zeros(part.panels.saturating_mul(kind.sides()))?,
            names: memory::zeros(part.columns * kind.sides())?,
            diagonal: memory::zeros(if *kind == Kind::Ldlt { part.columns } else { 0 })?,
            reflectors: Reflectors::new(self.plan.rows.as_ref().map_or(0, |rows| rows.entries[index]))?,
            ..Store::default()
        };
        let (mut heights, mut values, mut names) = ([0; 3], 0, 0);
        for front in part.fronts.iter().map(|&s| s as usize) {
            let buffer = usize::from(schedule.homes[front].buffer);
            let [even, odd] = &mut *stacks;
            let (inputs, output) = match buffer {
                0 => (odd, even),
                1 => (even, odd),
                _ => (even, &mut exports),
            };
            let record = Record { values, names, update: heights[buffer], ..Record::default() };
            let turn = Turn { job: self, front, threaded: index == schedule.top(), record, inputs, output };
            let record = match &self.plan.rows {
                Some(rows) => turn.reflect(rows, &mut store, scratch)?,
                None => turn.eliminate(&mut store, scratch)?,
            };
            let rows = record.summed + tree.shape(front).1;
            values += kind.sides() * rows * record.pivots;
            names += kind.sides() * record.summed;
            heights[buffer] += (rows - record.pivots).pow(2);
            for home in tree.children(front).map(|child| schedule.homes[child]).filter(|h| h.part as usize == index) {
                heights[usize::from(home.buffer)] = store.records[home.index as usize].update;
            }
            store.records.push(record);
        }
        Ok(Store { exports, ..store })
    }
}

/// A factored child of the current front.
pub(super) struct Child<'a, T> {
    /// Its store, if that is not the current one.
    pub store: Option<&'a Store<T>>,
    pub index: usize,
    pub record: Record,
    /// The rows and columns of its update: those that it delayed, and then its border.
    pub size: usize,
    pub update: &'a [T],
    pub relative: &'a [u32],
}

impl<'a, T> Turn<'a, T> {
    /// The children, given the records of the current store.
    pub fn children<'r>(&self, records: &'r [Record]) -> impl Iterator<Item = Child<'a, T>> + use<'a, 'r, T> {
        let (job, inputs) = (self.job, self.inputs);
        job.plan.tree.children(self.front).map(move |child| {
            let (home, relative) = (job.plan.schedule.homes[child], job.plan.tree.relative(child));
            let (store, index) = (job.stores[home.part as usize].get(), home.index as usize);
            let record = store.map_or(records, |store| &store.records)[index];
            let size = record.summed - record.pivots + relative.len();
            let update = &store.map_or(inputs, |store| &store.exports)[record.update..][..size * size];
            Child { store, index, record, size, update, relative }
        })
    }
}
