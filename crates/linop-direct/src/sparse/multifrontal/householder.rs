//! One front of QR: Householder reflections on the rows that begin in its columns and those that its children left.
//!
//! The tree is that of AᴴA, and Rᴴ is stored as a Cholesky factor would be. The rows of a front are sorted by their
//! first entry, and each reflector stops at the foot of that staircase.

use super::job::{Front, Scratch};
use super::product::{divide, multiply, subtract};
use super::reflectors::{Reflectors, reflect};
use super::store::{Record, Store};
use crate::bridge::Field;
use crate::checked::is_pivot;
use crate::sparse::strips::Strips;
use crate::sparse::symbolic::{BLOCK, RowPlan, reflector_len};
use faer::{Accum, Conj, Mat, MatMut, MatRef};
use linop_core::internal::{csr, kernels, memory};
use linop_core::{Error, Reason, Result};
use std::ops::Range;

impl<T: Field> Front<'_, T> {
    pub(super) fn reflect(self, plan: &RowPlan, store: &mut Store<T>, scratch: &mut Scratch<T>) -> Result<Record> {
        let (tree, at) = (&self.job.plan.tree, self.record);
        let (own, q) = (tree.columns(self.number), &mut store.reflectors);
        let left = |store: Option<&Store<T>>, q: &Reflectors<T>, index: usize| {
            store.map_or(q, |store| &store.reflectors).rows(index).len()
        };
        let firsts = self.children(&store.records).map(|child| {
            &child.relative[..child.layout.rows.min(left(child.store, q, child.index) - child.record.pivots)]
        });
        let stair = plan.staircase(tree, self.number, firsts)?;
        let (k, m, h) = (own.len(), stair.len() - 1, stair[stair.len() - 1]);

        let (f, room) = scratch.dense.split_at_mut(h * m);
        f.fill(T::zero());
        let (mut next, mut elements) = (memory::copy_of(&stair)?, memory::zeros::<usize>(h)?);
        let mut new_row = |first: usize, element: usize| {
            elements[next[first]] = element;
            next[first] += 1;
            next[first] - 1
        };
        let columns = own.clone().chain(tree.border(self.number).iter().map(|&j| j as usize));
        columns.zip(0..).for_each(|(j, place)| scratch.places[j] = place);
        for (first, &i) in own.clone().flat_map(|j| plan.beginning_in(j).iter().map(move |i| (j, i))) {
            let (row, (indices, values)) = (new_row(first - own.start, i), csr::row(self.job.a, i));
            for (&j, &value) in indices.iter().zip(values) {
                f[row + scratch.places[tree.permutation.narrow_places()[j] as usize] as usize * h] = value;
            }
        }
        for child in self.children(&store.records) {
            let rows = &child.store.map_or(&*q, |store| &store.reflectors).rows(child.index)[child.record.pivots..];
            for (t, &(element, _)) in rows.iter().take(child.layout.rows).enumerate() {
                let row = new_row(child.relative[t] as usize, element);
                for (&place, &value) in child.relative[t..].iter().zip(&child.update[child.layout.column(t, t)]) {
                    f[row + place as usize * h] = value;
                }
            }
        }

        triangularize(f, &stair, room, &mut q.values);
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
            let column = &mut l[Strips::lower(m).column(i, i)];
            (i..m).for_each(|j| column[j - i] = f[i + j * h].conjugate());
            column[0] = T::one().over(column[0]);
            store.names[at.names + i] = (own.start + i) as u32;
        }
        for i in k..m.min(h) {
            let column = &mut update[Strips::lower(m - k).column(i - k, i - k)];
            (i..m).for_each(|j| column[j - i] = f[i + j * h]);
        }
        Ok(Record { summed: k, pivots: k, ..at })
    }
}

fn deficient(wide: bool, index: usize) -> Error {
    let line = if wide { "row" } else { "column" };
    let message = format!("{line} {index} is zero or a combination of other {line}s, so the matrix lacks full rank");
    Error::new(Reason::Singular, message)
        .with_row(index)
        .with_advice("use `Auto` (the method auto), which finds the solution of least norm")
}

/// Leaves R in the upper triangle of the front `f`, and appends the reflectors to `out`.
fn triangularize<T: Field>(f: &mut [T], stair: &[usize], room: &mut [T], out: &mut Vec<T>) {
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
            reflect_block(&out[stored..], stair, block, rest, room);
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
fn reflect_block<T: Field>(mut packed: &[T], stair: &[usize], block: Range<usize>, c: MatMut<'_, T>, room: &mut [T]) {
    let (rows, width) = (c.nrows(), block.len());
    let (v, y) = room.split_at_mut(rows * width);
    v.fill(T::zero());
    for (t, j) in block.enumerate() {
        if let Some(reflector) = packed.split_off(..reflector_len(stair, j)).filter(|v| !v.is_empty()) {
            v[t + t * rows..][..reflector.len()].copy_from_slice(reflector);
        }
    }
    let v = MatRef::from_column_major_slice(v, rows, width);
    let mut y = MatMut::from_column_major_slice_mut(&mut y[..width * c.ncols()], width, c.ncols());
    let mut gram = Mat::zeros(width, width);
    let adjoint = v.adjoint().to_owned();
    multiply(gram.as_mut(), Accum::Replace, adjoint.as_ref(), v, Conj::No, 1.0);
    multiply(y.as_mut(), Accum::Replace, adjoint.as_ref(), c.as_ref(), Conj::No, 1.0);
    divide(gram.as_ref(), y.as_mut());
    subtract(c, Accum::Add, v, y.as_ref(), Conj::No);
}
