//! Interleaved columns: element i of each of [`LANES`] columns lies side by side, so that an entry of a matrix is read
//! once for all of them and multiplies one SIMD register.

use super::memory;
use super::parallel::Split;
use crate::{Result, Scalar};

/// The columns that are interleaved.
pub const LANES: usize = 4;

/// Copies one of the interleaved columns out.
pub fn get_lane<T: Scalar>(lane: usize, wide: &[T], column: &mut [T]) {
    let wide = wide.as_chunks::<LANES>().0;
    Split::new(column.len(), size_of::<[T; LANES]>()).for_each_mut(column, |at, column| {
        column.iter_mut().zip(&wide[at]).for_each(|(element, row)| *element = row[lane]);
    });
}

/// Copies one of the interleaved columns in.
pub fn set_lane<T: Scalar>(lane: usize, column: &[T], wide: &mut [T]) {
    let wide = wide.as_chunks_mut::<LANES>().0;
    Split::new(wide.len(), size_of::<[T; LANES]>()).for_each_mut(wide, |at, wide| {
        wide.iter_mut().zip(&column[at]).for_each(|(row, &element)| row[lane] = element);
    });
}

/// The same column in every lane.
pub fn in_every_lane<T: Scalar>(column: &[T]) -> Result<Vec<T>> {
    Ok(memory::collect(column.iter().map(|&element| [element; LANES]))?.into_flattened())
}
