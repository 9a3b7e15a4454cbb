//! The rows of each front of QR, which are sorted by their first entry into a staircase.

use super::schedule::Schedule;
use super::tree::Tree;
use linop_core::Result;
use linop_core::internal::memory;
use linop_core::nalgebra_sparse::pattern::SparsityPattern;

/// The reflectors that are applied together, as matrix products.
pub const BLOCK: usize = 32;

/// The rows of a tall matrix by their first column, and the cost of its QR factorisation.
pub struct RowPlan {
    offsets: Vec<usize>,
    rows: Vec<usize>,
    /// The entries of the reflectors in each part.
    pub entries: Vec<usize>,
    /// The scratch that the largest front needs.
    pub largest: usize,
    pub work: f64,
}

impl RowPlan {
    pub fn new(a: &SparsityPattern, tree: &Tree, schedule: &Schedule) -> Result<Self> {
        let first = |i: usize| a.lane(i).iter().map(|&j| tree.permutation.narrow_places()[j] as usize).min();
        let mut offsets = memory::zeros::<usize>(tree.dim() + 1)?;
        (0..a.major_dim()).filter_map(first).for_each(|j| offsets[j] += 1);
        (0..tree.dim()).for_each(|j| offsets[j + 1] += offsets[j]);
        let mut rows = memory::zeros(offsets[tree.dim()])?;
        for (i, j) in (0..a.major_dim()).rev().filter_map(|i| Some((i, first(i)?))) {
            offsets[j] -= 1;
            rows[offsets[j]] = i;
        }
        let mut plan = Self { offsets, rows, entries: vec![0; schedule.parts.len()], largest: 0, work: 0.0 };
        let mut left = memory::zeros::<usize>(tree.len())?;
        for s in 0..tree.len() {
            let stair = plan.staircase(tree, s, tree.children(s).map(|child| &tree.relative(child)[..left[child]]))?;
            let (columns, height) = (stair.len() - 1, stair[stair.len() - 1]);
            left[s] = height.min(columns).saturating_sub(tree.shape(s).0);
            plan.largest = plan.largest.max(scratch_len(height, columns));
            for j in 0..columns {
                let len = reflector_len(&stair, j);
                plan.entries[schedule.locations[s].part as usize] += len;
                plan.work += 4.0 * len as f64 * (columns - j) as f64;
            }
        }
        Ok(plan)
    }

    pub fn beginning_in(&self, column: usize) -> &[usize] {
        &self.rows[self.offsets[column]..self.offsets[column + 1]]
    }

    /// How many rows of a front begin before each of its columns, and in all. `children` give their rows' first
    /// columns.
    pub fn staircase<'a>(
        &self,
        tree: &Tree,
        s: usize,
        children: impl Iterator<Item = &'a [u32]>,
    ) -> Result<Vec<usize>> {
        let (own, border) = tree.shape(s);
        let mut stair = memory::zeros::<usize>(own + border + 1)?;
        tree.columns(s).zip(&mut stair[1..]).for_each(|(j, count)| *count = self.beginning_in(j).len());
        children.flatten().for_each(|&j| stair[j as usize + 1] += 1);
        (0..own + border).for_each(|j| stair[j + 1] += stair[j]);
        Ok(stair)
    }
}

/// A column with nothing below its diagonal needs no reflector.
pub fn reflector_len(stair: &[usize], j: usize) -> usize {
    if stair[j + 1] > j + 1 { stair[j + 1] - j } else { 0 }
}

/// The front, a block of reflectors, and their products with the front.
fn scratch_len(height: usize, columns: usize) -> usize {
    height.saturating_mul(columns + BLOCK.min(columns)).saturating_add(BLOCK * columns)
}
