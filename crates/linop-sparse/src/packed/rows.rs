//! Compressed rows with 32-bit indices.

use super::{Storage, convert};
use linop_core::internal::parallel::Split;
use linop_core::internal::{kernels, memory};
use linop_core::{CsrMatrix, Result, Scalar};
use std::ops::Range;

pub(super) struct Rows<T> {
    cols: usize,
    offsets: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<T>,
}

impl<T: Scalar> Rows<T> {
    pub(super) fn new<U: Scalar>(a: &CsrMatrix<U>, factor: f64) -> Result<Self> {
        let (mut columns, mut values) = (memory::zeros(a.nnz())?, memory::zeros(a.nnz())?);
        let split = Split::new(a.nnz(), 2 * size_of::<usize>());
        split.for_each_mut(&mut columns, |at, part| {
            part.iter_mut().zip(&a.col_indices()[at]).for_each(|(narrow, &j)| *narrow = j as u32);
        });
        split.for_each_mut(&mut values, |at, part| {
            part.iter_mut().zip(&a.values()[at]).for_each(|(to, &value)| *to = convert(value, factor))
        });
        Ok(Self { cols: a.ncols(), offsets: memory::copy_of(a.row_offsets())?, columns, values })
    }
}

/// Σ valueₖ x(columnₖ), in two sums so that a long row is not one chain of additions.
#[inline(always)]
pub(crate) fn row_product<T: Scalar>(columns: &[u32], values: &[T], x: impl Fn(usize) -> T) -> T {
    let ((columns, last_column), (values, last_value)) = (columns.as_chunks::<2>(), values.as_chunks::<2>());
    let (mut even, mut odd) = (T::zero(), T::zero());
    for (j, value) in columns.iter().zip(values) {
        even += value[0] * x(j[0] as usize);
        odd += value[1] * x(j[1] as usize);
    }
    if let (&[j], &[value]) = (last_column, last_value) { even + odd + value * x(j as usize) } else { even + odd }
}

impl<T: Scalar> Storage<T> for Rows<T> {
    fn unit(&self) -> usize {
        1
    }

    fn bytes(&self) -> usize {
        size_of_val(&*self.offsets) + size_of_val(&*self.columns) + size_of_val(&*self.values)
    }

    // An entry moves its value and 4 bytes.
    fn multiply(&self, at: Range<usize>, x: &[T], y: &mut [T]) {
        assert_eq!(x.len(), self.cols);
        kernels::simd(
            #[inline(always)]
            || {
                for (y, ends) in y.iter_mut().zip(self.offsets[at.start..].windows(2)) {
                    let row = ends[0]..ends[1];
                    // SAFETY: the columns came from a matrix with as many as x has elements.
                    *y = row_product(&self.columns[row.clone()], &self.values[row], |j| unsafe { *x.get_unchecked(j) });
                }
            },
        )
    }

    fn visit(&self, i: usize, f: &mut dyn FnMut(usize, T)) {
        (self.offsets[i]..self.offsets[i + 1]).for_each(|k| f(self.columns[k] as usize, self.values[k]));
    }
}
