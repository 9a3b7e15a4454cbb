//! Building a matrix row by row on threads, when the lengths of the rows are not known beforehand.

use super::{Accumulator, Compressed, Index, Value};
use linop_core::internal::memory;
use linop_core::internal::parallel::{Shared, team, threads, wait_until};
use linop_core::{Error, Result};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

/// The rows that are computed beforehand to foresee the size of the result.
const SAMPLE: usize = 256;
/// The size of one part, which is put together in the cache before its place in the result is known.
const PART_BYTES: usize = 128 << 10;

/// `count` of the numbers below `len`. The golden ratio spreads them without falling into step with a grid's lines.
pub fn sample(len: usize, count: usize) -> impl Iterator<Item = usize> + Clone {
    (1..=count.min(len)).map(move |k| ((k as f64 * 0.618_033_988_749_895).fract() * len as f64) as usize)
}

impl<V: Value, I: Index> Compressed<'_, V, I> {
    /// The matrix whose row i is what `row` accumulates.
    pub fn build(shape: (usize, usize), row: impl Fn(usize, &mut Accumulator<V>) + Sync) -> Result<Self> {
        Self::within(usize::MAX, shape, row)?.ok_or_else(|| memory::exhausted::<V>(usize::MAX))
    }

    /// As `build`, unless the matrix has, or seems to have, more than `limit` entries.
    pub fn within(
        limit: usize,
        (rows, cols): (usize, usize),
        row: impl Fn(usize, &mut Accumulator<V>) + Sync,
    ) -> Result<Option<Self>> {
        let part = |at: &mut dyn Iterator<Item = usize>, sum: &mut Accumulator<V>, to: &mut Arrays<V, I>| {
            to.offsets.clear();
            to.columns.clear();
            to.values.clear();
            for i in at {
                row(i, sum);
                sum.drain(&mut to.columns, &mut to.values);
                to.offsets.push(to.columns.len());
            }
        };
        let count = SAMPLE.min(rows.div_ceil(8));
        let mut found = Arrays::new();
        part(&mut sample(rows, count), &mut Accumulator::new(cols)?, &mut found);
        let mean = found.columns.len() as f64 / count.max(1) as f64;
        let mut needed = (mean * rows as f64) as usize;
        // Room that is never written costs nothing, so the guess is generous; if it fails, the size is then known.
        let mut room = (2 * needed + rows).min(limit);
        while needed <= limit {
            let length = ((PART_BYTES / (size_of::<V>() + size_of::<I>())) as f64 / (mean + 1.0)) as usize + 1;
            let matrix = Arrays::fill((rows, cols), room, length, &part)?;
            needed = matrix.offsets[rows];
            if needed <= room {
                return Ok(Some(Self::from_arrays(cols, matrix.offsets, matrix.columns, matrix.values)));
            }
            room = needed;
        }
        Ok(None)
    }
}

/// The arrays of some rows.
struct Arrays<V, I> {
    offsets: Vec<usize>,
    columns: Vec<I>,
    values: Vec<V>,
}

impl<V: Value, I: Index> Arrays<V, I> {
    fn new() -> Self {
        Self { offsets: Vec::new(), columns: Vec::new(), values: Vec::new() }
    }

    /// Computes all the offsets, and the entries that fit in `room`, in parts of `length` rows.
    fn fill((rows, cols): (usize, usize), room: usize, length: usize, part: &Part<'_, V, I>) -> Result<Self> {
        let mut matrix =
            Self { offsets: memory::zeros(rows + 1)?, columns: memory::zeros(room)?, values: memory::zeros(room)? };
        let to = (Shared::new(&mut matrix.offsets), Shared::new(&mut matrix.columns), Shared::new(&mut matrix.values));
        let (parts, [next, placed, end]) = (rows.div_ceil(length), [0; 3].map(AtomicUsize::new));
        let failure = OnceLock::<Error>::new();
        team(threads().min(parts), &|_| {
            let Ok(mut sum) = Accumulator::new(cols).map_err(|error| failure.set(error)) else { return };
            let mut own = Self::new();
            for k in std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed)).take_while(|&k| k < parts) {
                let at = k * length..rows.min((k + 1) * length);
                part(&mut at.clone(), &mut sum, &mut own);
                // Parts are claimed in order, so the one before is in the hands of a running thread.
                wait_until(|| placed.load(Ordering::Acquire) == k);
                let start = end.load(Ordering::Relaxed);
                // Entries beyond the room are counted too, and a count that wrapped would hand out a place twice.
                let place = start..start.saturating_add(own.columns.len());
                end.store(place.end, Ordering::Relaxed);
                placed.store(k + 1, Ordering::Release);
                // SAFETY: each part has its own rows, and its own place among the entries.
                unsafe {
                    to.0.slice(at.start + 1..at.end + 1)
                        .iter_mut()
                        .zip(&own.offsets)
                        .for_each(|(to, end)| *to = start.saturating_add(*end));
                    if place.end <= room {
                        to.1.slice(place.clone()).copy_from_slice(&own.columns);
                        to.2.slice(place).copy_from_slice(&own.values);
                    }
                }
            }
        });
        matrix.columns.truncate(matrix.offsets[rows]);
        matrix.values.truncate(matrix.offsets[rows]);
        failure.into_inner().map_or(Ok(matrix), Err)
    }
}

/// Computes some rows into a matrix of their own, whose offsets are their ends.
type Part<'a, V, I> = dyn Fn(&mut dyn Iterator<Item = usize>, &mut Accumulator<V>, &mut Arrays<V, I>) + Sync + 'a;
