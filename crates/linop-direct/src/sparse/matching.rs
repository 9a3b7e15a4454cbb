//! A row for each column such that the product of the matched entries is greatest (Duff and Koster).

use super::elimination::NONE;
use linop_core::internal::{csr, memory};
use linop_core::{CsrMatrix, Error, Reason, Result, Scalar};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// An assignment problem with the costs −log |aᵢⱼ|, solved by shortest augmenting paths. The reduced cost
/// cᵢⱼ − uᵢ − vⱼ is never negative, and is zero on the matching.
struct Assignment<'a, T> {
    a: &'a CsrMatrix<T>,
    costs: Vec<f64>,
    u: Vec<f64>,
    v: Vec<f64>,
    row_of: Vec<u32>,
    column_of: Vec<u32>,
    /// For each column, the length of the best path so far and the row before it. Settled columns hold −∞.
    paths: Vec<(f64, u32)>,
    touched: Vec<u32>,
}

/// The row matched to each column of a square matrix with finite entries.
pub(super) fn heaviest_matching<T: Scalar>(a: &CsrMatrix<T>) -> Result<Vec<u32>> {
    let n = a.nrows();
    let mut problem = Assignment {
        a,
        costs: memory::collect(a.values().iter().map(|value| -value.magnitude().min(f64::MAX).ln()))?,
        u: memory::zeros(n)?,
        v: memory::filled(n, f64::INFINITY)?,
        row_of: memory::filled(n, NONE)?,
        column_of: memory::filled(n, NONE)?,
        paths: memory::filled(n, (f64::INFINITY, NONE))?,
        touched: memory::with_capacity(n)?,
    };
    problem.start();
    for i in 0..n {
        if problem.column_of[i] == NONE {
            problem.augment(i)?;
        }
    }
    Ok(problem.row_of)
}

/// The matrix whose row k is row `rows[k]` of `a`.
pub(super) fn permute_rows<T: Scalar>(a: &CsrMatrix<T>, rows: &[u32]) -> Result<CsrMatrix<T>> {
    let mut permuted = csr::Builder::new(a.nrows(), a.nnz())?;
    for &i in rows {
        let (columns, values) = csr::row(a, i as usize);
        columns.iter().zip(values).try_for_each(|(&j, &value)| permuted.push(j, value))?;
        permuted.end_row();
    }
    permuted.finish(a.ncols())
}

/// The columns and costs of the entries of a row that are not zero.
fn edges<'a, T>(a: &'a CsrMatrix<T>, costs: &'a [f64], i: usize) -> impl Iterator<Item = (usize, f64)> + 'a {
    let at = a.row_offsets()[i]..a.row_offsets()[i + 1];
    at.map(|k| (a.col_indices()[k], costs[k])).filter(|(_, cost)| cost.is_finite())
}

impl<T> Assignment<'_, T> {
    /// Feasible duals, and a greedy matching on the entries that they make free.
    fn start(&mut self) {
        let Self { a, costs, u, v, row_of, column_of, .. } = self;
        for i in 0..a.nrows() {
            edges(a, costs, i).for_each(|(j, cost)| v[j] = v[j].min(cost));
        }
        for i in 0..a.nrows() {
            u[i] = edges(a, costs, i).map(|(j, cost)| cost - v[j]).fold(f64::INFINITY, f64::min);
            let free = edges(a, costs, i).filter(|&(j, cost)| cost - v[j] == u[i] && row_of[j] == NONE);
            if let Some((j, _)) = free.min_by_key(|&(j, _)| j != i) {
                (row_of[j], column_of[i]) = (i as u32, j as u32);
            }
        }
    }

    /// Dijkstra's search from an unmatched row to the nearest unmatched column.
    fn augment(&mut self, root: usize) -> Result<()> {
        let Self { a, costs, u, v, row_of, column_of, paths, touched } = self;
        let (mut heap, mut settled) = (BinaryHeap::new(), Vec::new());
        let (mut i, mut length, mut shortest, mut end) = (root, 0.0, f64::INFINITY, NONE);
        loop {
            for (j, cost) in edges(a, costs, i) {
                let through = length + (cost - u[i] - v[j]).max(0.0);
                if through < shortest && through < paths[j].0 {
                    if paths[j].1 == NONE {
                        touched.push(j as u32);
                    }
                    paths[j] = (through, i as u32);
                    if row_of[j] == NONE {
                        (shortest, end) = (through, j as u32);
                    } else {
                        heap.try_reserve(1).map_err(|_| memory::exhausted::<[u64; 2]>(heap.len()))?;
                        // Numbers that are not negative are ordered as their bits are.
                        heap.push(Reverse((through.to_bits(), j)));
                    }
                }
            }
            let nearest = std::iter::from_fn(|| heap.pop()).find(|Reverse((_, j))| paths[*j].0 >= 0.0);
            let Some(Reverse((_, j))) = nearest.filter(|Reverse((_, j))| paths[*j].0 < shortest) else { break };
            (i, length) = (row_of[j] as usize, std::mem::replace(&mut paths[j].0, f64::NEG_INFINITY));
            memory::reserve(&mut settled, 1)?;
            settled.push((j, length));
        }
        if end == NONE {
            let message = match settled.len() {
                0 => format!("row {root} of the matrix is zero"),
                1 => format!("row {root} and one other row have all their entries in one column"),
                k => format!("row {root} and {k} other rows have all their entries in only {k} columns"),
            };
            return Err(Error::new(Reason::Singular, message).with_row(root));
        }
        u[root] += shortest;
        for (j, length) in settled {
            u[row_of[j] as usize] += shortest - length;
            v[j] -= shortest - length;
        }
        while end != NONE {
            let i = paths[end as usize].1;
            row_of[end as usize] = i;
            end = std::mem::replace(&mut column_of[i as usize], end);
        }
        touched.drain(..).for_each(|j| paths[j as usize] = (f64::INFINITY, NONE));
        Ok(())
    }
}
