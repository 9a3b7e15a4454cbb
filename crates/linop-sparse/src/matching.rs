//! A row for each column such that the product of the matched entries is greatest (Duff and Koster).

use crate::ordering::Permutation;
use crate::scaling::Scaling;
use linop_core::internal::{check_len, check_square, csr, memory};
use linop_core::{CsrMatrix, Error, Reason, Result, Scalar};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

const NONE: u32 = u32::MAX;

/// The order of the rows that makes the product of the diagonal entries greatest in size.
///
/// # Example
/// ```
/// use linop_core::{CsrMatrix, DMatrix};
/// use linop_sparse::matching::Matching;
///
/// let a = CsrMatrix::from(&DMatrix::<f64>::from_row_slice(3, 3, &[0., 8., 1., 2., 9., 0., 5., 0., 3.]));
/// let matching = Matching::new(&a)?;
/// assert!(matching.rows().order().eq([1, 0, 2])); // 2 · 8 · 3 beats 5 · 9 · 1
///
/// let b = DMatrix::from(&matching.permute(&matching.scaling()?.scale(&a)?)?);
/// assert!(b.amax() < 1.0 + 1e-14 && b.diagonal().amin() > 1.0 - 1e-14);
/// # Ok::<(), linop_core::Error>(())
/// ```
///
/// # Errors
/// [`Reason::Singular`], with a row, when every order leaves a zero on the diagonal.
#[derive(Clone, Debug)]
pub struct Matching {
    rows: Permutation,
    /// The logarithms of the scales of the rows and of the columns.
    duals: [Vec<f64>; 2],
}

impl Matching {
    /// Matches the rows of a square matrix to its columns.
    pub fn new<T: Scalar>(a: &CsrMatrix<T>) -> Result<Self> {
        let n = a.nrows();
        check_square("a matching", (n, a.ncols()))?;
        csr::check_finite(a)?;
        if n >= NONE as usize {
            return Err(Error::new(Reason::Unsupported, format!("{n} rows do not fit 32-bit indices")));
        }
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
        Ok(Self { rows: Permutation::from_narrow(problem.row_of)?, duals: [problem.u, problem.v] })
    }

    /// The new order of the rows: place j takes the row that is matched to column j.
    pub fn rows(&self) -> &Permutation {
        &self.rows
    }

    /// The matrix with its rows in that order.
    pub fn permute<T: Scalar>(&self, a: &CsrMatrix<T>) -> Result<CsrMatrix<T>> {
        check_len("a column of the matrix", a.nrows(), self.rows.narrow_order().len())?;
        rows::permute_rows(a, self.rows.narrow_order())
    }

    /// The scaling, of the rows in their old order, that gives each matched entry the size 1 and no other entry
    /// more (Olschowka and Neumaier).
    ///
    /// # Errors
    /// [`Reason::NotFinite`] if it is out of range, as it is for a long bidiagonal matrix with a small diagonal.
    pub fn scaling(&self) -> Result<Scaling> {
        let [u, v] = &self.duals;
        // A constant can move from all rows to all columns. This one leaves the most room on either side.
        let both = || u.iter().copied().chain(v.iter().map(|v| -v));
        let middle = (both().fold(f64::INFINITY, f64::min) + both().fold(f64::NEG_INFINITY, f64::max)) / 2.0;
        let rows = memory::collect(u.iter().map(|u| (u - middle).exp()))?;
        Scaling::new(rows, memory::collect(v.iter().map(|v| (v + middle).exp()))?)
    }
}

pub(crate) mod rows {
    use super::{CsrMatrix, Result, Scalar, csr};

    /// The matrix whose row k is row `rows[k]` of `a`.
    pub fn permute_rows<T: Scalar>(a: &CsrMatrix<T>, rows: &[u32]) -> Result<CsrMatrix<T>> {
        let mut permuted = csr::Builder::new(a.nrows(), a.nnz())?;
        for &i in rows {
            let (columns, values) = csr::row(a, i as usize);
            columns.iter().zip(values).try_for_each(|(&j, &value)| permuted.push(j, value))?;
            permuted.end_row();
        }
        permuted.finish(a.ncols())
    }
}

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

#[cfg(test)]
mod tests {
    use super::*;
    use linop_core::DMatrix;
    use linop_core::internal::uniform;

    /// By duality, a scaling with this property proves that the matching is the heaviest.
    #[test]
    fn the_scaled_matrix_has_a_unit_diagonal_and_nothing_larger() {
        for (n, seed) in (1..40).zip(0..) {
            let entry = |i: usize, j: usize| {
                let [keep, size] = [0, 1].map(|k| uniform::<f64>(2 * seed + k, (i * n + j) as u64));
                if keep > 0.7 || j == (i + 3) % n { 1e30f64.powf(size) } else { 0.0 }
            };
            let a = CsrMatrix::from(&DMatrix::from_fn(n, n, entry));
            let matching = Matching::new(&a).unwrap();
            let b = DMatrix::from(&matching.permute(&matching.scaling().unwrap().scale(&a).unwrap()).unwrap());
            assert!(b.amax() < 1.0 + 1e-11 && b.diagonal().amin() > 1.0 - 1e-11);
        }
    }

    #[test]
    fn what_cannot_be_matched_or_scaled_is_refused() {
        let matching = |a: DMatrix<f64>| Matching::new(&CsrMatrix::from(&a));
        let reason = |a| matching(a).unwrap_err().reason();
        assert_eq!(reason(DMatrix::from_row_slice(2, 2, &[1.0, 0.0, 1.0, 0.0])), Reason::Singular);
        assert_eq!(reason(DMatrix::repeat(2, 3, 1.0)), Reason::WrongSize);
        assert_eq!(reason(DMatrix::repeat(1, 1, f64::NAN)), Reason::NotFinite);
        let steep = DMatrix::from_fn(20, 20, |i, j| f64::from(i == j) + 1e100 * f64::from(i + 1 == j));
        assert_eq!(matching(steep).unwrap().scaling().unwrap_err().reason(), Reason::NotFinite);
    }
}
