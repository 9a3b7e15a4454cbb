//! The factored fronts, and how they are read.

use super::pair::Pair;
use super::store::Store;
use crate::checked::Symmetry;
use crate::sparse::inspect::{Pivots, Triangle, Visitor, Wide};
use crate::sparse::kind::Kind;
use crate::sparse::strips::Strips;
use crate::sparse::symbolic::FrontPlan;
use linop_core::internal::memory;
use linop_core::{Result, Scalar};
use std::sync::Arc;

pub(super) struct Fronts<T> {
    pub plan: Arc<FrontPlan>,
    pub stores: Vec<Store<T>>,
    pub symmetry: Symmetry,
    /// Where each part's share of `locals` begins.
    pub offsets: Vec<usize>,
}

/// One triangular factor's share of a front.
pub(super) struct Side<'a, T> {
    pub values: &'a [T],
    pub names: &'a [u32],
}

impl<T: Scalar> Fronts<T> {
    /// L and Uᵀ, or L twice if that is all; the number of pivots; and the border.
    #[inline(always)]
    pub fn front(&self, part: usize, index: usize) -> ([Side<'_, T>; 2], usize, &[u32]) {
        let FrontPlan { kind, tree, schedule, .. } = &*self.plan;
        let (store, s) = (&self.stores[part], schedule.parts[part].fronts[index] as usize);
        let (at, border) = (&store.records[index], &schedule.targets[tree.border_range(s)]);
        let (k, len) = (at.summed, Strips::lower(at.summed + border.len()).entries(at.pivots));
        let side = |side: usize| Side {
            values: &store.values[at.values + side * len..][..len],
            names: &store.names[at.names + side * k..][..k],
        };
        ([side(0), side(kind.sides() - 1)], at.pivots, border)
    }

    /// The part of each front, and its index there, in an order of elimination.
    fn all(&self) -> impl Iterator<Item = (usize, usize)> {
        self.stores
            .iter()
            .enumerate()
            .flat_map(|(part, store)| (0..store.records.len()).map(move |index| (part, index)))
    }

    pub fn pivots(&self) -> Result<Pivots> {
        let (order, one) = (self.plan.tree.permutation.narrow_order(), Wide::ONE);
        let mut all = Pivots::with_capacity(order.len())?;
        for (part, index) in self.all() {
            let ([lower, upper], pivots, border) = self.front(part, index);
            let (store, m) = (&self.stores[part], lower.names.len() + border.len());
            let mut push = |j: usize, diagonal: Wide, below: Wide| {
                all.push(order[lower.names[j] as usize], order[upper.names[j] as usize], diagonal, below)
            };
            if self.plan.kind != Kind::Ldlt {
                let reciprocal = |j: usize| upper.values[Strips::lower(m).column(j, j).start];
                (0..pivots).for_each(|j| push(j, one.over(reciprocal(j).cast()), Wide::ZERO));
                continue;
            }
            let inverse = &store.diagonal[store.records[index].names..];
            let mut j = 0;
            while j < pivots {
                let [a, b] = inverse[j].map(T::cast::<Wide>);
                if b == Wide::ZERO {
                    push(j, one.over(a), b);
                    j += 1;
                } else {
                    let [a, b, z] = Pair::new(a, b, inverse[j + 1][0].cast(), self.symmetry).inverse();
                    push(j, a, b);
                    push(j + 1, z, Wide::ZERO);
                    j += 2;
                }
            }
        }
        Ok(all)
    }

    pub fn entries(&self, triangle: Triangle, visitor: Visitor<'_>) -> Result<()> {
        let FrontPlan { tree, schedule, .. } = &*self.plan;
        let side = usize::from(triangle == Triangle::Upper);
        let (mut steps, mut step) = (memory::zeros::<usize>(tree.dim())?, 0);
        for (part, index) in self.all() {
            let (sides, pivots, _) = self.front(part, index);
            for &name in &sides[side].names[..pivots] {
                steps[name as usize] = step;
                step += 1;
            }
        }
        for (part, index) in self.all() {
            let (sides, pivots, _) = self.front(part, index);
            let (Side { values, names }, border) =
                (&sides[side], tree.border(schedule.parts[part].fronts[index] as usize));
            for j in 0..pivots {
                let column = &values[Strips::lower(names.len() + border.len()).column(j, j + 1)];
                let pivot = steps[names[j] as usize];
                for (&name, &value) in names.iter().chain(border).skip(j + 1).zip(column) {
                    match triangle {
                        Triangle::Lower => visitor(steps[name as usize], pivot, value.cast()),
                        Triangle::Upper => visitor(pivot, steps[name as usize], value.cast()),
                    }
                }
            }
        }
        Ok(())
    }
}
