//! The numeric factorisation: a walk up the assembly tree, in which each part begins when its children have ended.

use super::buffers::Pool;
use super::factored::Fronts;
use super::job::{Front, Imports, Job, Scratch};
use super::reflectors::Reflectors;
use super::store::{Record, Store};
use crate::bridge::Field;
use crate::checked::Symmetry;
use crate::sparse::budget::Budget;
use crate::sparse::kind::{Kind, Pivoting};
use crate::sparse::numeric::Substitute;
use crate::sparse::strips::Strips;
use crate::sparse::symbolic::{EXPORTS, FrontPlan};
use linop_core::internal::parallel::{self, lock};
use linop_core::internal::{csr, memory};
use linop_core::{CsrMatrix, Error, Result};
use std::cmp::Reverse;
use std::sync::{Arc, Mutex, OnceLock};

/// Factors `a`, which has the pattern that was analysed. Only LDLᴴ heeds `symmetry`.
pub fn factorize<T: Field>(
    plan: &Arc<FrontPlan>,
    a: &CsrMatrix<T>,
    symmetry: Symmetry,
    pivoting: Pivoting,
    budget: &Budget,
) -> Result<Box<dyn Substitute<T>>> {
    let adjoint = (a.nrows() < a.ncols()).then(|| csr::adjoint(a)).transpose()?;
    let a = adjoint.as_ref().unwrap_or(a);
    let columns = (plan.kind == Kind::Lu).then(|| csr::transpose(a.pattern(), a.values(), |v| v)).transpose()?;
    let stores = plan.schedule.parts.iter().map(|_| OnceLock::new()).collect();
    let symmetry = if plan.kind == Kind::Ldlt { symmetry } else { Symmetry::Hermitian };
    let threshold = pivoting.threshold(plan.kind);
    let least_column = pivoting.least_column::<T>();
    let stores = Job { plan, a, columns: columns.as_ref(), symmetry, threshold, least_column, budget, stores }.run()?;
    Ok(Box::new(Fronts::new(plan.clone(), stores, symmetry)))
}

/// What a thread keeps from one part to the next.
#[derive(Default)]
struct Workspace<T> {
    stacks: [Vec<T>; 2],
    scratch: Scratch<T>,
}

/// What the parts hand to each other.
struct Exchange<T> {
    imports: Vec<Mutex<Imports<T>>>,
    pool: Pool<T>,
}

impl<T: Field> Job<'_, T> {
    fn run(self) -> Result<Vec<Store<T>>> {
        let parts = &self.plan.schedule.parts;
        let size = if parts.len() > 1 { parallel::threads() } else { 1 };
        let workspaces = Vec::from_iter((0..size).map(|_| Mutex::new(Workspace::default())));
        let exchange = Exchange { imports: parts.iter().map(|_| Mutex::default()).collect(), pool: Pool::default() };
        // Every part before a failed one is still done, so the failure that is reported is the same in every run.
        let failure: Mutex<Option<(u32, Error)>> = Mutex::new(None);
        let is_due = |turn: u32, failure: &Option<(u32, Error)>| failure.as_ref().is_none_or(|first| turn < first.0);

        let task = |part: usize| Reverse((parts[part].turn(), part));
        let leaves = (0..parts.len()).filter(|&part| parts[part].predecessors == 0);
        parallel::work_list(size, leaves.map(task).collect(), &|member, Reverse((turn, part)), ready| {
            if !is_due(turn, &lock(&failure)) {
                return;
            }
            match self.take_part(part, &mut lock(&workspaces[member]), &exchange) {
                Ok(successors) => ready.extend(successors.into_iter().map(task)),
                Err(error) => {
                    let mut failure = lock(&failure);
                    if is_due(turn, &failure) {
                        *failure = Some((turn, error));
                    }
                }
            }
        });
        if let Some((_, error)) = lock(&failure).take() {
            return Err(error);
        }
        Ok(self.stores.into_iter().filter_map(OnceLock::into_inner).collect())
    }

    /// Factors a part, passes its updates on, and returns the parts that can now begin.
    fn take_part(&self, index: usize, workspace: &mut Workspace<T>, exchange: &Exchange<T>) -> Result<Vec<usize>> {
        let parts = &self.plan.schedule.parts;
        crate::workspace::claim()?;
        self.prepare(workspace)?;
        let imports = std::mem::take(&mut *lock(&exchange.imports[index]));
        let mut exports = exchange.pool.take(self.plan.kind.with_delays(parts[index].updates[EXPORTS]))?;
        let store = self.factor_part(index, workspace, &imports, &mut exports)?;
        _ = self.stores[index].set(store);
        imports.into_values().filter_map(Arc::into_inner).for_each(|buffer| exchange.pool.give_back(buffer));

        let exports = Arc::new(exports);
        let mut ready = Vec::new();
        for successor in parts[index].successors.iter().map(|&part| part as usize) {
            let mut imports = lock(&exchange.imports[successor]);
            imports.insert(index as u32, exports.clone());
            if imports.len() == parts[successor].predecessors {
                ready.push(successor);
            }
        }
        Ok(ready)
    }

    /// Allocates a workspace on its first use.
    fn prepare(&self, workspace: &mut Workspace<T>) -> Result<()> {
        if workspace.scratch.places.is_empty() {
            let [even, odd] = self.plan.stacks();
            workspace.stacks = [memory::zeros(even)?, memory::zeros(odd)?];
            workspace.scratch.places = memory::zeros(self.plan.tree.dim())?;
            workspace.scratch.dense = memory::zeros(self.plan.rows.as_ref().map_or(0, |rows| rows.largest))?;
        }
        Ok(())
    }

    fn factor_part(
        &self,
        index: usize,
        Workspace { stacks, scratch }: &mut Workspace<T>,
        imports: &Imports<T>,
        exports: &mut Vec<T>,
    ) -> Result<Store<T>> {
        let FrontPlan { kind, tree, schedule, .. } = self.plan;
        let part = &schedule.parts[index];
        let mut store = Store {
            records: memory::with_capacity(part.fronts.len())?,
            values: memory::zeros(kind.with_delays(part.unpacked))?,
            names: memory::zeros(kind.with_delays(part.columns * kind.sides()))?,
            diagonal: memory::zeros(if *kind == Kind::Ldlt { kind.with_delays(part.columns) } else { 0 })?,
            reflectors: Reflectors::new(self.plan.rows.as_ref().map_or(0, |rows| rows.entries[index]))?,
            growth: 0.0,
        };
        let (mut heights, mut values, mut names) = ([0; 3], 0, 0);
        for s in part.fronts.iter().map(|&s| s as usize) {
            let buffer = usize::from(schedule.locations[s].buffer);
            let [even, odd] = &mut *stacks;
            let (inputs, output) = match buffer {
                0 => (odd, even),
                1 => (even, odd),
                _ => (even, &mut *exports),
            };
            let record = Record { values, names, update: heights[buffer], ..Record::default() };
            let front = Front { job: self, number: s, record, inputs, imports, output };
            let record = match &self.plan.rows {
                Some(rows) => front.reflect(rows, &mut store, scratch)?,
                None => front.eliminate(&mut store, scratch)?,
            };
            let rows = record.summed + tree.shape(s).1;
            values += kind.sides() * Strips::lower(rows).entries(record.pivots);
            names += kind.sides() * record.summed;
            heights[buffer] += kind.update(rows - record.pivots).len();
            for child in tree.children(s).map(|child| schedule.locations[child]) {
                if child.part as usize == index {
                    heights[usize::from(child.buffer)] = store.records[child.index as usize].update;
                }
            }
            store.records.push(record);
        }
        store.values.truncate(values);
        store.values.shrink_to_fit();
        Ok(store)
    }
}
