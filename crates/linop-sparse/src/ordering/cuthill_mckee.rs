//! The reverse Cuthill-McKee ordering.

use super::{Graph, Permutation};
use linop_core::Result;
use linop_core::internal::memory;

/// The search for an end of the graph nearly always settles in two or three rounds; the bound keeps it linear.
const MAX_ROUNDS: usize = 8;

/// An order that brings the entries close to the diagonal, for banded solvers, incomplete factorisations and
/// locality in products.
///
/// Each component is numbered breadth first from a pseudo-peripheral vertex, neighbours of low degree first, and
/// the whole is reversed. The [module](super) has an example.
pub fn reverse_cuthill_mckee(graph: &Graph) -> Result<Permutation> {
    let n = graph.vertices();
    let (mut order, mut seen) = (memory::with_capacity(n)?, memory::filled(n, false)?);
    for first in 0..n {
        if seen[first] {
            continue;
        }
        let start = order.len();
        let (mut depth, mut last_level) = search(graph, first as u32, &mut seen, &mut order);
        for _ in 0..MAX_ROUNDS {
            let ends = order[last_level..].iter().copied();
            let root = ends.min_by_key(|&v| graph.neighbors(v as usize).len()).unwrap_or(first as u32);
            order.drain(start..).for_each(|v| seen[v as usize] = false);
            let previous = depth;
            (depth, last_level) = search(graph, root, &mut seen, &mut order);
            if depth == previous {
                break;
            }
        }
    }
    order.reverse();
    Permutation::from_narrow(order)
}

/// Appends the component of `root` to `order`. Returns the number of levels and where the last one begins.
fn search(graph: &Graph, root: u32, seen: &mut [bool], order: &mut Vec<u32>) -> (usize, usize) {
    let (mut depth, mut level) = (1, order.len()..order.len() + 1);
    order.push(root);
    seen[root as usize] = true;
    loop {
        for at in level.clone() {
            let found = order.len();
            let neighbours = graph.neighbors(order[at] as usize);
            order.extend(neighbours.iter().filter(|&&w| !std::mem::replace(&mut seen[w as usize], true)));
            order[found..].sort_unstable_by_key(|&w| (graph.neighbors(w as usize).len(), w));
        }
        if order.len() == level.end {
            return (depth, level.start);
        }
        (depth, level) = (depth + 1, level.end..order.len());
    }
}
