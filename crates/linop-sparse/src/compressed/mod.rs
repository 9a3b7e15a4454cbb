//! Compressed rows for the library's own use: with narrow or wide indices, numbers or blocks, owned or borrowed.

mod accumulator;
mod block;
mod build;
mod product;

pub use accumulator::Accumulator;
pub use block::Block;
pub use build::sample;

use bytemuck::{Pod, Zeroable};
use linop_core::internal::parallel::Split;
use linop_core::internal::{csr, memory};
use linop_core::{CsrMatrix, Result};
use std::borrow::Cow;

/// What an entry may hold: a number, a [`Block`], or `()` in a graph.
pub trait Value: Zeroable + Copy + Send + Sync + 'static {}

impl<V: Zeroable + Copy + Send + Sync + 'static> Value for V {}

/// `usize` for a matrix that is kept, with sorted rows; `u32` for one whose rows are only read through.
pub trait Index: Pod + Send + Sync {
    /// Whether rows are sorted as they are built.
    const SORTED: bool;
    /// The index of a column.
    fn new(index: u32) -> Self;
    /// The column.
    fn get(self) -> usize;
}

macro_rules! index {
    ($($index:ty: $sorted:expr),*) => {$(
        impl Index for $index {
            const SORTED: bool = $sorted;

            #[inline(always)]
            fn new(index: u32) -> Self {
                index as _
            }

            #[inline(always)]
            fn get(self) -> usize {
                self as _
            }
        }
    )*};
}

index!(usize: true, u32: false);

/// A sparse matrix by rows. Every column that it stores is below [`cols`](Self::cols), and fits in 32 bits unless the
/// matrix is borrowed.
#[derive(Clone, Debug)]
pub struct Compressed<'a, V: Value, I: Index = u32> {
    cols: usize,
    offsets: Cow<'a, [usize]>,
    columns: Cow<'a, [I]>,
    values: Cow<'a, [V]>,
}

impl<'a, V: Value> From<&'a CsrMatrix<V>> for Compressed<'a, V, usize> {
    fn from(a: &'a CsrMatrix<V>) -> Self {
        let (offsets, columns, values) = a.csr_data();
        Self { cols: a.ncols(), offsets: offsets.into(), columns: columns.into(), values: values.into() }
    }
}

impl Compressed<'_, ()> {
    /// The graph with these rows, on one thread. Panics if a column is not below `cols`.
    pub fn graph(cols: usize, rows: impl ExactSizeIterator<Item: Iterator<Item = usize>>) -> Result<Self> {
        let mut offsets = memory::with_capacity(rows.len() + 1)?;
        let mut columns = memory::with_capacity(rows.len())?;
        offsets.push(0);
        for row in rows {
            for j in row {
                assert!(j < cols);
                memory::reserve(&mut columns, 1)?;
                columns.push(j as u32);
            }
            offsets.push(columns.len());
        }
        let values = vec![(); columns.len()];
        Ok(Self::from_arrays(cols, offsets, columns, values))
    }

    /// The members of each of `count` sets, by rising number, from the set that each belongs to.
    pub fn members(set_of: &[u32], count: usize) -> Result<Compressed<'static, ()>> {
        Self::graph(count, set_of.iter().map(|&set| std::iter::once(set as usize)))?.transpose()
    }
}

impl<V: Value> Compressed<'_, V, usize> {
    /// The same matrix in the public type.
    pub fn into_csr(self) -> Result<CsrMatrix<V>> {
        csr::from_sorted(self.cols, self.offsets.into_owned(), self.columns.into_owned(), self.values.into_owned())
    }
}

impl<V: Value, I: Index> Compressed<'_, V, I> {
    fn from_arrays(cols: usize, offsets: Vec<usize>, columns: Vec<I>, values: Vec<V>) -> Self {
        Self { cols, offsets: offsets.into(), columns: columns.into(), values: values.into() }
    }

    /// The number of rows.
    #[inline(always)]
    pub fn rows(&self) -> usize {
        self.offsets.len() - 1
    }

    /// The number of columns.
    #[inline(always)]
    pub fn cols(&self) -> usize {
        self.cols
    }

    /// The number of stored entries.
    pub fn entries(&self) -> usize {
        self.columns.len()
    }

    /// Where each row begins among the entries, and where the last ends.
    #[inline(always)]
    pub fn offsets(&self) -> &[usize] {
        &self.offsets
    }

    /// The columns and values of row `i`.
    #[inline(always)]
    pub fn row(&self, i: usize) -> (&[I], &[V]) {
        let at = self.offsets[i]..self.offsets[i + 1];
        (&self.columns[at.clone()], &self.values[at])
    }

    /// The columns of row `i`.
    #[inline(always)]
    pub fn columns_of(&self, i: usize) -> impl Iterator<Item = usize> + Clone {
        self.columns[self.offsets[i]..self.offsets[i + 1]].iter().map(|j| j.get())
    }

    /// Splits a pass over the rows.
    pub fn split(&self) -> Split {
        csr::split_rows::<V>(self.rows(), self.entries())
    }

    /// A copy with `f` of each value, which may scale it or change its precision.
    pub fn map<W: Value, J: Index>(&self, f: impl Fn(&V) -> W + Sync) -> Result<Compressed<'static, W, J>> {
        let mut columns = memory::zeros(self.entries())?;
        let mut values = memory::zeros(self.entries())?;
        let split = Split::new(self.entries(), size_of::<V>() + size_of::<I>());
        split.for_each_mut(&mut columns, |at, part| {
            for (to, j) in part.iter_mut().zip(&self.columns[at]) {
                *to = J::new(j.get() as u32);
            }
        });
        split.for_each_mut(&mut values, |at, part| {
            for (to, value) in part.iter_mut().zip(&self.values[at]) {
                *to = f(value);
            }
        });
        Ok(Compressed::from_arrays(self.cols, memory::copy_of(&self.offsets)?, columns, values))
    }

    /// The transpose, with sorted rows. It is made on one thread.
    #[inline(never)]
    pub fn transpose(&self) -> Result<Compressed<'static, V, I>> {
        // Shifted by one, the offsets serve as cursors, and end where they belong.
        let mut offsets = memory::zeros::<usize>(self.cols + 2)?;
        for j in self.columns.iter() {
            offsets[j.get() + 2] += 1;
        }
        for j in 1..offsets.len() {
            offsets[j] += offsets[j - 1];
        }
        let mut columns = memory::zeros(self.entries())?;
        let mut values = memory::zeros(self.entries())?;
        for i in 0..self.rows() {
            let (row_columns, row_values) = self.row(i);
            for (j, &value) in row_columns.iter().zip(row_values) {
                let cursor = &mut offsets[j.get() + 1];
                columns[*cursor] = I::new(i as u32);
                values[*cursor] = value;
                *cursor += 1;
            }
        }
        offsets.pop();
        Ok(Compressed::from_arrays(self.rows(), offsets, columns, values))
    }

    /// The rows and columns of a square matrix that `order` lists, in that order: a permutation, or a submatrix.
    #[inline(never)]
    pub fn select(&self, order: &[u32]) -> Result<Compressed<'static, V, I>> {
        let mut places = memory::filled(self.cols, u32::MAX)?;
        for (&i, place) in order.iter().zip(0..) {
            places[i as usize] = place;
        }
        Compressed::build((order.len(), order.len()), |k, row| {
            let (columns, values) = self.row(order[k] as usize);
            for (j, &value) in columns.iter().zip(values) {
                if places[j.get()] != u32::MAX {
                    *row.entry(places[j.get()] as usize) = value;
                }
            }
        })
    }
}
