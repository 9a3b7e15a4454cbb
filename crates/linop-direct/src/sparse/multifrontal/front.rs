//! One front of Cholesky, LDLᴴ or LU: assembly, elimination, and the update for its parent.
//!
//! The rows of a front are those that its children delayed, its own, and its border. The first two kinds are fully
//! summed. Their columns are assembled, factored and packed where they will stay. The update is written by a product,
//! strip by strip, and each strip gains the children's updates while it is in the cache. So it is never cleared or
//! copied.

use super::extend_add::for_columns;
use super::job::{Front, Scratch};
use super::panel::Panel;
use super::store::{Record, Store};
use crate::bridge::Field;
use crate::sparse::kind::Kind;
use crate::sparse::strips::Strips;
use linop_core::Result;
use linop_core::internal::{csr, memory};

impl<T: Field> Front<'_, T> {
    pub(super) fn eliminate(self, store: &mut Store<T>, scratch: &mut Scratch<T>) -> Result<Record> {
        let (job, at) = (self.job, self.record);
        let (kind, tree) = (job.plan.kind, &job.plan.tree);
        let delayed: usize = self.children(&store.records).map(|child| child.delayed()).sum();
        let (own, border) = tree.shape(self.number);
        let (k, m) = (delayed + own, delayed + own + border);

        job.budget.grow(&mut store.values, at.values, kind.sides() * m * k)?;
        job.budget.grow(&mut store.names, at.names, kind.sides() * k)?;
        let panels = &mut store.values[at.values..][..kind.sides() * m * k];
        // Adding to an untouched page would fault twice, once to read and once to write.
        for_columns(panels, m, kind.sides() * k, |j| j, |_, column| column.fill(T::zero()));
        let (l, u) = panels.split_at_mut(m * k);
        self.gather(delayed, m, l, u, &mut scratch.places);

        let (earlier, names) = store.names.split_at_mut(at.names);
        let (rows, columns) = names[..kind.sides() * k].split_at_mut(k);
        let mut offset = 0;
        for child in self.children(&store.records) {
            let theirs = &child.store.map_or(&*earlier, |store| &store.names)[child.record.names..];
            let theirs = &theirs[..kind.sides() * child.record.summed];
            for (ours, theirs) in [&mut *rows, columns].into_iter().zip(theirs.chunks(child.record.summed)) {
                ours.iter_mut().skip(offset).zip(&theirs[child.record.pivots..]).for_each(|(to, &from)| *to = from);
            }
            let map = child.map(offset, delayed, &mut scratch.map)?;
            child.add_summed(map, (m, k), l, u);
            offset += child.delayed();
        }
        for names in [&mut *rows, columns] {
            names.iter_mut().skip(delayed).zip(tree.columns(self.number)).for_each(|(name, j)| *name = j as u32);
        }

        let mut d: &mut [[T; 2]] = &mut [];
        if kind == Kind::Ldlt {
            job.budget.grow(&mut store.diagonal, at.names, k)?;
            d = &mut store.diagonal[at.names..][..k];
            let len = k * k.max(border);
            if scratch.dense.len() < len {
                scratch.dense = memory::zeros(len)?;
            }
        }
        let (w, growth) = (&mut scratch.dense[..], &mut store.growth);
        let mut panel = Panel { job, kind, m, k, l, u, d, w, rows, columns, growth };
        let pivots = panel.factor()?;

        let layout = kind.update(m - pivots);
        let children = self.children(&store.records);
        job.budget.grow(self.output, at.update, layout.len())?;
        panel.finish(pivots, &mut self.output[at.update..][..layout.len()], &|columns, strip| {
            children.clone().for_each(|child| child.add_rest(own, k - pivots, layout, columns, strip));
        });
        let factor = Strips::lower(m);
        for side in 0..kind.sides() {
            factor.pack(panels, side * m * k, side * factor.entries(pivots), pivots);
        }
        Ok(Record { summed: k, pivots, ..at })
    }

    /// Copies the entries of the matrix whose earlier index is one of the front's own columns.
    fn gather(&self, delayed: usize, m: usize, l: &mut [T], u: &mut [T], places: &mut [u32]) {
        let tree = &self.job.plan.tree;
        let (own, permutation) = (tree.columns(self.number), &tree.permutation);
        let rows = own.clone().chain(tree.border(self.number).iter().map(|&i| i as usize));
        rows.zip(delayed as u32..).for_each(|(i, place)| places[i] = place);
        for (j, column) in own.clone().zip(delayed..) {
            let entries = |a| {
                let (indices, values) = csr::row::<T>(a, permutation.narrow_order()[j] as usize);
                indices.iter().map(|&i| permutation.narrow_places()[i] as usize).zip(values.iter().copied())
            };
            let Some(transpose) = self.job.columns else {
                for (i, value) in entries(self.job.a).filter(|&(i, _)| i >= j) {
                    l[places[i] as usize + column * m] = self.job.symmetry.mirror(value);
                }
                continue;
            };
            for (i, value) in entries(transpose).filter(|&(i, _)| i >= own.start) {
                l[places[i] as usize + column * m] = value;
            }
            for (i, value) in entries(self.job.a).filter(|&(i, _)| i >= own.end) {
                u[places[i] as usize + column * m] = value;
            }
        }
    }
}
