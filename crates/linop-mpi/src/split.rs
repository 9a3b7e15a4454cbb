//! An order of the rows in which even shares have small halos.

use crate::space::even_start;
use linop_core::internal::{csr, memory};
use linop_core::{CsrMatrix, Result};
use linop_sparse::ordering::{Graph, Permutation};
use std::ops::Range;

/// With less than one ghost for this many rows, no order can save much.
const THIN_HALO: usize = 20;
/// The given order keeps a grid's entries on few diagonals, so another must divide the ghosts by this much.
const GAIN: usize = 2;

/// A better order for a square matrix on this many ranks, if there is one. Each rank's rows keep their given order.
pub(crate) fn order<T>(a: &CsrMatrix<T>, ranks: usize) -> Result<Option<Permutation>> {
    let n = a.nrows();
    if n != a.ncols() || i32::try_from(n.max(a.nnz())).is_err() {
        return Ok(None);
    }
    let mut order = memory::collect(0..n as u32)?;
    let given = ghosts(a, &order, ranks)?;
    if given * THIN_HALO <= n {
        return Ok(None);
    }
    let mut search = Search { graph: Graph::new(a)?, is_open: memory::zeros(n)?, queue: memory::with_capacity(n)? };
    search.bisect(&mut order, 0..ranks, ranks);
    (ghosts(a, &order, ranks)? * GAIN <= given).then(|| Permutation::from_narrow(order)).transpose()
}

/// The ghosts of all ranks together.
fn ghosts<T>(a: &CsrMatrix<T>, order: &[u32], ranks: usize) -> Result<usize> {
    let (n, mut count) = (order.len(), 0);
    let mut seen_by = memory::filled(n, usize::MAX)?;
    for rank in 0..ranks {
        let own = &order[even_start(n, rank, ranks)..even_start(n, rank + 1, ranks)];
        own.iter().for_each(|&i| seen_by[i as usize] = rank);
        for &j in own.iter().flat_map(|&i| csr::row(a, i as usize).0) {
            count += usize::from(std::mem::replace(&mut seen_by[j], rank) != rank);
        }
    }
    Ok(count)
}

struct Search {
    graph: Graph,
    is_open: Vec<bool>,
    queue: Vec<u32>,
}

impl Search {
    /// Cuts the rows of these ranks across a breadth-first search from a far vertex, and then each half.
    fn bisect(&mut self, order: &mut [u32], group: Range<usize>, ranks: usize) {
        let n = order.len();
        let rows = &mut order[even_start(n, group.start, ranks)..even_start(n, group.end, ranks)];
        if group.len() == 1 {
            return rows.sort_unstable();
        }
        // Each search starts where the one before has ended, and so farther out.
        for _ in 0..3 {
            self.sweep(rows);
        }
        let middle = group.start + group.len() / 2;
        self.bisect(order, group.start..middle, ranks);
        self.bisect(order, middle..group.end, ranks);
    }

    /// Puts the rows in breadth-first order, starting from the last.
    fn sweep(&mut self, rows: &mut [u32]) {
        let Self { graph, is_open, queue } = self;
        rows.iter().for_each(|&i| is_open[i as usize] = true);
        queue.clear();
        let (mut done, mut close) = (0, |i: &&u32| std::mem::take(&mut is_open[**i as usize]));
        for root in rows.iter().rev() {
            queue.extend(Some(root).filter(&mut close));
            while let Some(&i) = queue.get(done) {
                queue.extend(graph.neighbors(i as usize).iter().filter(&mut close));
                done += 1;
            }
        }
        rows.copy_from_slice(queue);
    }
}
