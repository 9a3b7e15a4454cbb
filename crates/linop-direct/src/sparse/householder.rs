//! One front of QR: Householder reflections on the rows that begin in its columns and those that its children left.
//!
//! The tree is that of AᴴA, and Rᴴ is stored as a Cholesky factor would be. The rows of a front are sorted by their
//! first entry, and each reflector stops at the foot of that staircase.

use super::multifrontal::{Record, Scratch, Store, Turn};
use super::panel::{par, subtract};
use super::schedule::Schedule;
use super::tree::Tree;
use crate::bridge::Field;
use crate::checked::is_pivot;
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_unit_lower_triangular_in_place;
use faer::{Accum, Conj, Mat, MatMut, MatRef};
use linop_core::internal::{csr, kernels, memory};
use linop_core::nalgebra_sparse::pattern::SparsityPattern;
use linop_core::{Error, Reason, Result};
use std::ops::Range;

/// The reflectors that are applied together, as matrix products.
const BLOCK: usize = 32;

/// The rows of a tall matrix by their first column, and the cost of its QR factorisation.
pub(super) struct RowPlan {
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
                plan.entries[schedule.homes[s].part as usize] += len;
                plan.work += 4.0 * len as f64 * (columns - j) as f64;
            }
        }
        Ok(plan)
    }

    fn beginning_in(&self, column: usize) -> &[usize] {
        &self.rows[self.offsets[column]..self.offsets[column + 1]]
    }

    /// How many rows of a front begin before each of its columns, and in all. `children` give their rows' first columns.
    fn staircase<'a>(&self, tree: &Tree, s: usize, children: impl Iterator<Item = &'a [u32]>) -> Result<Vec<usize>> {
        let (own, border) = tree.shape(s);
        let mut stair = memory::zeros::<usize>(own + border + 1)?;
        tree.columns(s).zip(&mut stair[1..]).for_each(|(j, count)| *count = self.beginning_in(j).len());
        children.flatten().for_each(|&j| stair[j as usize + 1] += 1);
        (0..own + border).for_each(|j| stair[j + 1] += stair[j]);
        Ok(stair)
    }
}

/// A column with nothing below its diagonal needs no reflector.
fn reflector_len(stair: &[usize], j: usize) -> usize {
    if stair[j + 1] > j + 1 { stair[j + 1] - j } else { 0 }
}

/// The front, a block of reflectors, and their products with the front.
fn scratch_len(height: usize, columns: usize) -> usize {
    height.saturating_mul(columns + BLOCK.min(columns)).saturating_add(BLOCK * columns)
}

/// The factor Q of one part. Each reflector is I − v vᴴ.
#[derive(Default)]
pub(super) struct Reflectors<T> {
    values: Vec<T>,
    /// For each row of each front, the element of a right-hand side that goes with it, and its reflector's length.
    rows: Vec<(usize, usize)>,
    /// Where each front begins in those two, and where the last ends.
    starts: Vec<(usize, usize)>,
}

impl<T: Field> Reflectors<T> {
    pub fn new(entries: usize) -> Result<Self> {
        Ok(Self { values: memory::with_capacity(entries)?, rows: Vec::new(), starts: vec![(0, 0)] })
    }

    /// The element of a right-hand side and the reflector's length for each row of a front.
    pub fn rows(&self, index: usize) -> &[(usize, usize)] {
        &self.rows[self.starts[index].1..self.starts[index + 1].1]
    }

    /// The most rows in a front.
    pub fn height(&self) -> usize {
        self.starts.windows(2).map(|ends| ends[1].1 - ends[0].1).max().unwrap_or(0)
    }

    /// Applies the Qᴴ of a front to the elements that go with its rows, or else its Q.
    pub fn apply(&self, index: usize, adjoint: bool, x: &mut [T]) {
        let mut values = &self.values[self.starts[index].0..self.starts[index + 1].0];
        let rows = self.rows(index);
        for step in 0..rows.len() {
            let j = if adjoint { step } else { rows.len() - 1 - step };
            let len = rows[j].1;
            let v = if adjoint { values.split_off(..len) } else { values.split_off(values.len() - len..) };
            reflect(v.unwrap_or_default(), &mut x[j..j + len]);
        }
    }
}

fn reflect<T: Field>(v: &[T], x: &mut [T]) {
    if !v.is_empty() {
        kernels::combine([-kernels::dot(v, x)], [v], T::one(), x);
    }
}

impl<T: Field> Turn<'_, T> {
    pub(super) fn reflect(self, plan: &RowPlan, store: &mut Store<T>, scratch: &mut Scratch<T>) -> Result<Record> {
        let (tree, at) = (&self.job.plan.tree, self.record);
        let (own, q) = (tree.columns(self.front), &mut store.reflectors);
        let left = |store: Option<&Store<T>>, q: &Reflectors<T>, index: usize| {
            store.map_or(q, |store| &store.reflectors).rows(index).len()
        };
        let firsts = self
            .children(&store.records)
            .map(|child| &child.relative[..child.size.min(left(child.store, q, child.index) - child.record.pivots)]);
        let stair = plan.staircase(tree, self.front, firsts)?;
        let (k, m, h) = (own.len(), stair.len() - 1, stair[stair.len() - 1]);

        let (f, room) = scratch.dense.split_at_mut(h * m);
        f.fill(T::zero());
        let (mut next, mut elements) = (memory::copy_of(&stair)?, memory::zeros::<usize>(h)?);
        let mut new_row = |first: usize, element: usize| {
            elements[next[first]] = element;
            next[first] += 1;
            next[first] - 1
        };
        let columns = own.clone().chain(tree.border(self.front).iter().map(|&j| j as usize));
        columns.zip(0..).for_each(|(j, place)| scratch.places[j] = place);
        for (first, &i) in own.clone().flat_map(|j| plan.beginning_in(j).iter().map(move |i| (j, i))) {
            let (row, (indices, values)) = (new_row(first - own.start, i), csr::row(self.job.a, i));
            for (&j, &value) in indices.iter().zip(values) {
                f[row + scratch.places[tree.permutation.narrow_places()[j] as usize] as usize * h] = value;
            }
        }
        for child in self.children(&store.records) {
            let rows = &child.store.map_or(&*q, |store| &store.reflectors).rows(child.index)[child.record.pivots..];
            for (t, &(element, _)) in rows.iter().take(child.size).enumerate() {
                let (row, values) = (new_row(child.relative[t] as usize, element), &child.update[t * child.size..]);
                (t..child.size).for_each(|j| f[row + child.relative[j] as usize * h] = values[j]);
            }
        }

        triangularize(f, &stair, room, &mut q.values, self.threaded);
        if let Some(j) = (0..k).find(|&j| j >= h || !is_pivot(f[j + j * h])) {
            let (rows, cols) = self.job.plan.shape;
            return Err(deficient(rows < cols, tree.permutation.narrow_order()[own.start + j] as usize));
        }
        memory::reserve(&mut q.rows, h)?;
        q.rows.extend((0..h).map(|i| (elements[i], if i < m { reflector_len(&stair, i) } else { 0 })));
        memory::reserve(&mut q.starts, 1)?;
        q.starts.push((q.values.len(), q.rows.len()));

        let (l, update) = (&mut store.values[at.values..], &mut self.output[at.update..]);
        for i in 0..k {
            (i..m).for_each(|j| l[j + i * m] = f[i + j * h].conjugate());
            l[i + i * m] = T::one().over(l[i + i * m]);
            store.names[at.names + i] = (own.start + i) as u32;
        }
        for i in k..m.min(h) {
            (i..m).for_each(|j| update[j - k + (i - k) * (m - k)] = f[i + j * h]);
        }
        Ok(Record { summed: k, pivots: k, ..at })
    }
}

fn deficient(wide: bool, index: usize) -> Error {
    let line = if wide { "row" } else { "column" };
    let message = format!("{line} {index} is zero or a combination of other {line}s, so the matrix lacks full rank");
    Error::new(Reason::Singular, message).with_row(index).with_advice("use the SVD or LSQR")
}

/// Leaves R in the upper triangle of the front `f`, and appends the reflectors to `out`.
fn triangularize<T: Field>(f: &mut [T], stair: &[usize], room: &mut [T], out: &mut Vec<T>, threaded: bool) {
    let (m, h) = (stair.len() - 1, stair[stair.len() - 1]);
    for start in (0..m.min(h)).step_by(BLOCK) {
        let (block, stored) = (start..m.min(h).min(start + BLOCK), out.len());
        let blocked = m - block.end >= BLOCK / 2 && stair[block.end] > start + BLOCK / 2;
        for j in block.clone().filter(|&j| reflector_len(stair, j) > 0) {
            let (rows, at) = (j..stair[j + 1], out.len());
            out.extend_from_slice(&f[j * h..][rows.clone()]);
            f[j + j * h] = make_reflector(&mut out[at..]);
            for c in j + 1..if blocked { block.end } else { m } {
                reflect(&out[at..], &mut f[c * h..][rows.clone()]);
            }
        }
        if blocked {
            let rest = MatMut::from_column_major_slice_mut(f, h, m).get_mut(start..stair[block.end], block.end..);
            reflect_block(&out[stored..], stair, block, rest, room, threaded);
        }
    }
}

/// Overwrites x with the v, of length √2 or 0, whose reflector takes x to a multiple of e₁, and returns that multiple.
fn make_reflector<T: Field>(x: &mut [T]) -> T {
    let (norm, head) = (kernels::norm(x), x[0].magnitude());
    if norm < T::TINY {
        x.fill(T::zero());
        return T::zero();
    }
    let phase = if head >= T::TINY { x[0].over(T::lift(head)) } else { T::one() };
    x[0] += phase * T::lift(norm);
    let factor = T::lift(1.0 / (norm * (1.0 + head / norm).sqrt()));
    x.iter_mut().for_each(|x| *x *= factor);
    -phase * T::lift(norm)
}

/// C −= V Y, where Y solves (I + the strict lower triangle of VᴴV) Y = VᴴC: the reflectors in turn.
fn reflect_block<T: Field>(
    mut packed: &[T],
    stair: &[usize],
    block: Range<usize>,
    c: MatMut<'_, T>,
    room: &mut [T],
    threaded: bool,
) {
    let (rows, width) = (c.nrows(), block.len());
    let (v, y) = room.split_at_mut(rows * width);
    v.fill(T::zero());
    for (t, j) in block.enumerate() {
        if let Some(reflector) = packed.split_off(..reflector_len(stair, j)).filter(|v| !v.is_empty()) {
            v[t + t * rows..][..reflector.len()].copy_from_slice(reflector);
        }
    }
    let (v, par) = (MatRef::from_column_major_slice(v, rows, width), par(threaded, rows * width * c.ncols()));
    let mut y = MatMut::from_column_major_slice_mut(&mut y[..width * c.ncols()], width, c.ncols());
    let mut gram = Mat::zeros(width, width);
    matmul(gram.as_mut(), Accum::Replace, v.adjoint(), v, T::one(), par);
    matmul(y.as_mut(), Accum::Replace, v.adjoint(), c.as_ref(), T::one(), par);
    solve_unit_lower_triangular_in_place(gram.as_ref(), y.as_mut(), par);
    subtract(c, Accum::Add, v, y.as_ref(), Conj::No, par);
}
