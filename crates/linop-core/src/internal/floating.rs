//! The parts of a square matrix that its graph shows to be singular.
//!
//! A part *floats*, as in structural mechanics, if each of its rows or each of its columns sums to zero.

pub use super::disjoint_sets::DisjointSets;
use super::{csr, memory};
use crate::{CsrMatrix, Result, Scalar};

/// A sum is zero if it is within this many rounding errors of the magnitudes of its terms.
const ROUNDINGS: f64 = 8.0;
/// A message names at most this many rows.
const NAMED_ROWS: usize = 5;

/// Whether a sum, whose terms' magnitudes add up to `size`, is zero but for the rounding of assembly.
#[inline(always)]
pub fn cancels<T: Scalar>(sum: T, size: f64) -> bool {
    sum.magnitude() <= ROUNDINGS * T::EPS * size && size < f64::MAX
}

/// A connected component of the graph, whose block of the matrix is singular.
#[derive(Clone, Debug, Default)]
pub struct SingularPart {
    /// Its rows, which are also its columns, in rising order.
    pub rows: Vec<usize>,
    /// A constant on the part is a null vector of A.
    pub rows_sum_to_zero: bool,
    /// A constant on the part is a null vector of Aᴴ.
    pub columns_sum_to_zero: bool,
    /// Each of these gives a unit vector that is a null vector of Aᴴ.
    pub empty_rows: Vec<usize>,
    /// Each of these gives a unit vector that is a null vector of A.
    pub empty_columns: Vec<usize>,
}

impl SingularPart {
    /// The square of the part of b along the null vectors of Aᴴ that the graph gives, over `unit` squared.
    pub fn outside_range<T: Scalar>(&self, b: &[T], unit: f64) -> f64 {
        if !self.empty_rows.is_empty() {
            self.empty_rows.iter().map(|&i| (b[i].magnitude() / unit).powi(2)).sum()
        } else if self.columns_sum_to_zero {
            let re: f64 = self.rows.iter().map(|&i| b[i].re() / unit).sum();
            let im: f64 = self.rows.iter().map(|&i| b[i].im() / unit).sum();
            (re * re + im * im) / self.rows.len() as f64
        } else {
            0.0
        }
    }
}

/// The sum of the entries in a row or column, and that of their magnitudes.
#[derive(Clone, Copy, Default)]
struct LineSum<T> {
    sum: T,
    size: f64,
}

impl<T: Scalar> LineSum<T> {
    #[inline]
    fn add(&mut self, value: T) {
        self.sum += value;
        self.size += value.magnitude();
    }

    fn cancels(self) -> bool {
        cancels(self.sum, self.size)
    }

    fn is_empty(self) -> bool {
        self.size == 0.0
    }
}

/// What holds for all the rows and columns of a component.
#[derive(Clone, Copy)]
struct Component {
    rows_sum_to_zero: bool,
    columns_sum_to_zero: bool,
    has_empty_line: bool,
}

/// The components that float, or have an empty row or column. A stored zero joins nothing.
#[inline(never)]
pub fn singular_parts<T: Scalar>(a: &CsrMatrix<T>) -> Result<Vec<SingularPart>> {
    let n = a.nrows();
    let mut sets = DisjointSets::new(n)?;
    let mut rows = memory::filled(n, LineSum::default())?;
    let mut columns = memory::filled(n, LineSum::default())?;
    for i in 0..n {
        let (indices, values) = csr::row(a, i);
        for (&j, &value) in indices.iter().zip(values).filter(|(_, value)| !value.is_zero()) {
            sets.join(i, j);
            rows[i].add(value);
            columns[j].add(value);
        }
    }
    let roots = sets.into_roots();

    // Each component is kept at its root, which is its first row.
    let unseen = Component { rows_sum_to_zero: true, columns_sum_to_zero: true, has_empty_line: false };
    let mut components = memory::filled(n, unseen)?;
    for (i, &root) in roots.iter().enumerate() {
        let component = &mut components[root];
        component.rows_sum_to_zero &= rows[i].cancels();
        component.columns_sum_to_zero &= columns[i].cancels();
        component.has_empty_line |= rows[i].is_empty() || columns[i].is_empty();
    }

    let mut parts = Vec::new();
    let mut part_of_root = memory::zeros::<usize>(n)?;
    for (i, &root) in roots.iter().enumerate() {
        let Component { rows_sum_to_zero, columns_sum_to_zero, has_empty_line } = components[root];
        let is_singular = rows_sum_to_zero || columns_sum_to_zero || has_empty_line;
        if !is_singular {
            continue;
        }
        if i == root {
            part_of_root[root] = parts.len();
            push(&mut parts, SingularPart { rows_sum_to_zero, columns_sum_to_zero, ..SingularPart::default() })?;
        }
        let part = &mut parts[part_of_root[root]];
        push(&mut part.rows, i)?;
        if rows[i].is_empty() {
            push(&mut part.empty_rows, i)?;
        }
        if columns[i].is_empty() {
            push(&mut part.empty_columns, i)?;
        }
    }
    Ok(parts)
}

#[inline]
fn push<V>(list: &mut Vec<V>, item: V) -> Result<()> {
    memory::reserve(list, 1)?;
    list.push(item);
    Ok(())
}

/// What makes the first of these parts singular and how many others there are, and a row or column of it.
pub fn describe<'p>(mut parts: impl Iterator<Item = &'p SingularPart>) -> Option<(String, usize)> {
    let part = parts.next()?;
    let (lines, text) = if !part.empty_rows.is_empty() {
        (&part.empty_rows, list_of("row", &part.empty_rows, "is empty", "are empty"))
    } else if !part.empty_columns.is_empty() {
        (&part.empty_columns, list_of("column", &part.empty_columns, "is empty", "are empty"))
    } else {
        let sums = if part.rows_sum_to_zero { "each row" } else { "each column" };
        let float = format!("float: {sums} sums to zero, and no entry ties them to a fixed value");
        (&part.rows, list_of("row", &part.rows, "floats", &float))
    };
    let text = match parts.count() {
        0 => text,
        1 => format!("{text}, and one more part is singular"),
        others => format!("{text}, and {others} more parts are singular"),
    };
    Some((text, lines[0]))
}

/// A sentence about some rows or columns, which names the first few.
pub fn list_of(noun: &str, lines: &[usize], singular: &str, plural: &str) -> String {
    let named: Vec<String> = lines.iter().take(NAMED_ROWS).map(usize::to_string).collect();
    match lines {
        [only] => format!("{noun} {only} {singular}"),
        _ if lines.len() <= NAMED_ROWS => format!("{noun}s {} {plural}", named.join(", ")),
        _ => format!("{} {noun}s ({}, ..., {}) {plural}", lines.len(), named.join(", "), lines[lines.len() - 1]),
    }
}
