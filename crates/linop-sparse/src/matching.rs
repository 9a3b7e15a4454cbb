//! A row for each column such that the product of the matched entries is greatest (Duff and Koster).

use crate::ordering::permutation::{Permutation, permute_rows};
use crate::scaling::Scaling;
use linop_core::internal::{check_len, check_square, csr, memory};
use linop_core::{CsrMatrix, Error, Reason, Result, Scalar};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

const NONE: u32 = u32::MAX;

/// The order of the rows that makes the product of the diagonal entries greatest in size (Duff and Koster, 2001).
///
/// It gives a factorisation without pivoting a large diagonal to work with. Each row that a greedy pass leaves
/// unmatched costs a search for a shortest path.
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
    #[inline(never)]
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
            paths: memory::filled(n, Path::UNREACHED)?,
            touched: memory::with_capacity(n)?,
        };
        problem.match_greedily();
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
        permute_rows(a, self.rows.narrow_order())
    }

    /// The scaling, of the rows in their old order, that gives each matched entry the size 1 and no other entry
    /// more (Olschowka and Neumaier, 1996). It comes from the dual variables of the matching.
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

/// The shortest path to a column that a search has found so far.
#[derive(Clone, Copy)]
struct Path {
    /// In reduced costs. It is −∞ once the column is settled, so that no later path is shorter.
    length: f64,
    /// The row before the column.
    row: u32,
}

impl Path {
    const UNREACHED: Self = Self { length: f64::INFINITY, row: NONE };

    fn is_settled(self) -> bool {
        self.length < 0.0
    }
}

/// What a search from an unmatched row has found.
struct Augmentation {
    /// The nearest unmatched column, or [`NONE`].
    end: u32,
    /// Its distance.
    length: f64,
    /// The matched columns that are nearer, each with its distance.
    settled: Vec<(usize, f64)>,
}

/// An assignment problem with the costs −log |aᵢⱼ|, solved by shortest augmenting paths. The reduced cost
/// cᵢⱼ − uᵢ − vⱼ is never negative, and is zero on the matching.
struct Assignment<'a, T> {
    a: &'a CsrMatrix<T>,
    costs: Vec<f64>,
    /// The dual variables of the rows.
    u: Vec<f64>,
    /// The dual variables of the columns.
    v: Vec<f64>,
    row_of: Vec<u32>,
    column_of: Vec<u32>,
    /// One for each column.
    paths: Vec<Path>,
    /// The columns whose paths the present search has changed.
    touched: Vec<u32>,
}

/// The columns and costs of the entries of a row that are not zero.
fn edges<'a, T>(a: &'a CsrMatrix<T>, costs: &'a [f64], i: usize) -> impl Iterator<Item = (usize, f64)> + 'a {
    let at = a.row_offsets()[i]..a.row_offsets()[i + 1];
    at.map(|k| (a.col_indices()[k], costs[k])).filter(|(_, cost)| cost.is_finite())
}

impl<T> Assignment<'_, T> {
    /// Feasible duals, and a greedy matching on the entries that they make free.
    fn match_greedily(&mut self) {
        let Self { a, costs, u, v, row_of, column_of, .. } = self;
        for i in 0..a.nrows() {
            for (j, cost) in edges(a, costs, i) {
                v[j] = v[j].min(cost);
            }
        }
        for i in 0..a.nrows() {
            u[i] = edges(a, costs, i).map(|(j, cost)| cost - v[j]).fold(f64::INFINITY, f64::min);
            let free = edges(a, costs, i).filter(|&(j, cost)| cost - v[j] == u[i] && row_of[j] == NONE);
            // The diagonal entry is preferred.
            if let Some((j, _)) = free.min_by_key(|&(j, _)| j != i) {
                row_of[j] = i as u32;
                column_of[i] = j as u32;
            }
        }
    }

    /// Matches one more row, by exchanging the entries along a shortest path to an unmatched column.
    fn augment(&mut self, root: usize) -> Result<()> {
        let found = self.search(root)?;
        if found.end == NONE {
            return Err(structurally_singular(root, found.settled.len()));
        }
        // The new duals make the reduced costs zero along the path.
        self.u[root] += found.length;
        for (j, length) in found.settled {
            self.u[self.row_of[j] as usize] += found.length - length;
            self.v[j] -= found.length - length;
        }
        let mut column = found.end;
        while column != NONE {
            let row = self.paths[column as usize].row;
            self.row_of[column as usize] = row;
            column = std::mem::replace(&mut self.column_of[row as usize], column);
        }
        for j in self.touched.drain(..) {
            self.paths[j as usize] = Path::UNREACHED;
        }
        Ok(())
    }

    /// Dijkstra's search from an unmatched row to the nearest unmatched column.
    fn search(&mut self, root: usize) -> Result<Augmentation> {
        let Self { a, costs, u, v, row_of, paths, touched, .. } = self;
        let mut found = Augmentation { end: NONE, length: f64::INFINITY, settled: Vec::new() };
        let mut heap = BinaryHeap::new();
        let mut i = root;
        let mut length_to_row = 0.0;
        loop {
            for (j, cost) in edges(a, costs, i) {
                let length = length_to_row + (cost - u[i] - v[j]).max(0.0);
                if length < found.length && length < paths[j].length {
                    if paths[j].row == NONE {
                        touched.push(j as u32);
                    }
                    paths[j] = Path { length, row: i as u32 };
                    if row_of[j] == NONE {
                        found.end = j as u32;
                        found.length = length;
                    } else {
                        heap.try_reserve(1).map_err(|_| memory::exhausted::<[u64; 2]>(heap.len()))?;
                        // Numbers that are not negative are ordered as their bits are.
                        heap.push(Reverse((length.to_bits(), j)));
                    }
                }
            }
            // A column is in the heap once for each time that its path was shortened.
            let nearest = loop {
                match heap.pop() {
                    Some(Reverse((_, j))) if paths[j].is_settled() => {}
                    Some(Reverse((_, j))) if paths[j].length < found.length => break j,
                    _ => return Ok(found),
                }
            };
            i = row_of[nearest] as usize;
            length_to_row = paths[nearest].length;
            paths[nearest].length = f64::NEG_INFINITY;
            memory::reserve(&mut found.settled, 1)?;
            found.settled.push((nearest, length_to_row));
        }
    }
}

/// The error for a row that reaches only `columns` columns, all of them matched to other rows.
fn structurally_singular(row: usize, columns: usize) -> Error {
    let message = match columns {
        0 => format!("row {row} of the matrix is zero"),
        1 => format!("row {row} and one other row have all their entries in one column"),
        k => format!("row {row} and {k} other rows have all their entries in only {k} columns"),
    };
    Error::new(Reason::Singular, message).with_row(row)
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
