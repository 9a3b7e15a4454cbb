//! An order of the rows in which a sweep runs on threads, and is still exactly Gauss-Seidel's.
//!
//! The rows are cut into chunks, by size and not by thread. In each phase a chunk takes those of its rows that are not
//! coupled to a waiting row of an earlier chunk. So the first phase sweeps the insides, and the second the seams.

use linop_core::internal::parallel::tasks;
use linop_core::internal::{csr, memory};
use linop_core::{CsrMatrix, Result};
use linop_sparse::internal::{breadth_first, sample};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// The entries that repay handing a chunk to a thread. The chunks grow as the square root of the entries over this,
/// since each seam interrupts the sweep.
const GRAIN: usize = 16_000;
const MOST_CHUNKS: usize = 64;
/// The rows whose reach is measured.
const SAMPLE: usize = 200;
/// In place of a chunk's number: the row has its place in the order.
const PLACED: u8 = u8::MAX;

pub(super) struct Schedule {
    /// The rows, in the order of a forward sweep. Each occurs once.
    pub(super) order: Vec<u32>,
    /// For each phase, stretches of the order. No row of one is coupled to a row of another.
    pub(super) phases: Vec<Vec<Range<usize>>>,
}

impl Schedule {
    /// The schedule for a square matrix with this pattern, in which each entry stands for `weight` numbers. If the
    /// numbering is too scattered for chunks and `may_reorder`, they are cut from a breadth-first search.
    pub(super) fn new<T: Sync>(a: &CsrMatrix<T>, weight: usize, may_reorder: bool) -> Result<Self> {
        let n = a.nrows();
        let wanted = (a.nnz() * weight / GRAIN).isqrt().min(MOST_CHUNKS);
        // A chunk must be twice as long as the rows reach, or its seam would be all of it.
        let mut possible = n / (2 * reach(a)).max(1);
        let mut start = memory::collect(0..n as u32)?;
        if possible < wanted.min(4) && wanted > 1 && may_reorder {
            let search = breadth_first(a)?;
            possible = n / (2 * search.width).max(1);
            start.copy_from_slice(search.order.narrow_order());
        }
        let count = 1 << wanted.min(possible.max(2)).max(1).ilog2();

        let mut waiting = start.chunks(n.div_ceil(count).max(1)).map(memory::copy_of).collect::<Result<Vec<_>>>()?;
        let mut chunk_of = memory::zeros::<u8>(n)?;
        for (chunk, rows) in waiting.iter().enumerate() {
            rows.iter().for_each(|&i| chunk_of[i as usize] = chunk as u8);
        }
        let mut schedule = Self { order: memory::with_capacity(n)?, phases: Vec::new() };
        let must_wait = memory::collect((0..n).map(|_| AtomicBool::new(false)))?;
        while schedule.order.len() < n {
            let placed = schedule.order.len();
            if count == 1 || (n - placed) * (a.nnz() * weight / n) < 2 * GRAIN {
                schedule.order.extend(waiting.iter().flatten());
                schedule.phases.push(std::iter::once(placed..n).collect());
                break;
            }
            tasks(waiting.len(), &|chunk| mark_later(a, &waiting[chunk], &chunk_of, &must_wait));
            let stretches = waiting.iter_mut().map(|rows| schedule.place(rows, &mut chunk_of, &must_wait));
            let phase = stretches.filter(|stretch| !stretch.is_empty()).collect();
            schedule.phases.push(phase);
        }
        Ok(schedule)
    }

    /// Moves the rows that need not wait to the end of the order.
    fn place(&mut self, rows: &mut Vec<u32>, chunk_of: &mut [u8], must_wait: &[AtomicBool]) -> Range<usize> {
        let first = self.order.len();
        rows.retain(|&i| {
            let waits = must_wait[i as usize].load(Relaxed);
            if waits {
                must_wait[i as usize].store(false, Relaxed);
            } else {
                self.order.push(i);
                chunk_of[i as usize] = PLACED;
            }
            waits
        });
        first..self.order.len()
    }
}

/// Of two waiting rows that are coupled across chunks, marks that of the later chunk.
fn mark_later<T>(a: &CsrMatrix<T>, rows: &[u32], chunk_of: &[u8], must_wait: &[AtomicBool]) {
    for i in rows.iter().map(|&i| i as usize) {
        let own = chunk_of[i];
        for &j in csr::row(a, i).0.iter().filter(|&&j| chunk_of[j] != own && chunk_of[j] != PLACED) {
            must_wait[if chunk_of[j] < own { i } else { j }].store(true, Relaxed);
        }
    }
}

/// The distance from the diagonal within which nine rows in ten stay.
fn reach<T>(a: &CsrMatrix<T>) -> usize {
    let of_row = |i: usize| csr::row(a, i).0.iter().map(|j| j.abs_diff(i)).max().unwrap_or(0);
    let mut reaches: Vec<_> = sample(a.nrows(), SAMPLE).map(of_row).collect();
    reaches.sort_unstable();
    reaches.get(reaches.len() * 9 / 10).copied().unwrap_or(0)
}
