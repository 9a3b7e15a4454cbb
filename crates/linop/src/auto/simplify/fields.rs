//! One unit for each of the two fields of a saddle point.
//!
//! The block preconditioner needs the constants of each field to stay smooth, and a factor for each row would spoil
//! that.

use crate::auto::facts::Facts;
use linop_core::internal::sizes::Extent;
use linop_core::internal::{csr, memory};
use linop_core::{CsrMatrix, Result, Scalar};

/// A smaller system is factored, whatever its units.
const FEWEST_ROWS: usize = 10_000;
/// Entries of one block that differ by no more than this can come from a graded mesh, and are taken to share a unit.
const ONE_UNIT: f64 = 1e4;

pub(super) enum Units {
    /// The fields do not each have one.
    Mixed,
    /// They are near enough to each other.
    Even,
    /// The factors of the rows and those of the columns that make them so.
    Uneven([Vec<f64>; 2]),
}

pub(super) fn units<T: Scalar>(a: &CsrMatrix<T>, facts: &Facts) -> Result<Units> {
    let n = a.nrows();
    if n < FEWEST_ROWS || !facts.looks_like_saddle_point(n) || facts.positive == n || facts.negative == n {
        return Ok(Units::Mixed);
    }
    let sign = if facts.positive >= facts.negative { 1.0 } else { -1.0 };
    let split = csr::split_rows::<T>(n, a.nnz());
    let mut pivots = memory::zeros::<f64>(n)?;
    split.for_each_mut(&mut pivots, |at, pivots| {
        at.zip(pivots).for_each(|(i, pivot)| *pivot = sign * csr::entry(a, i, i).re());
    });
    let is_first = |i: usize| pivots[i] > 0.0;

    // For the matrix [A G; B C]: the diagonal of A, and the largest entries in the rows of B and in the columns of G.
    let of_rows = |at: std::ops::Range<usize>| {
        let mut extents = [Extent::default(); 3];
        for i in at {
            if is_first(i) {
                extents[0] = extents[0].with(pivots[i]);
                continue;
            }
            let (columns, values) = csr::row(a, i);
            let couplings = columns.iter().zip(values).filter(|&(&j, _)| is_first(j));
            if let Some((&j, value)) = couplings.max_by(|x, y| x.1.magnitude().total_cmp(&y.1.magnitude())) {
                extents[1] = extents[1].with(value.magnitude());
                extents[2] = extents[2].with(csr::entry(a, j, i).magnitude());
            }
        }
        extents
    };
    let join = |first: [Extent; 3], second: [Extent; 3]| [0, 1, 2].map(|k| first[k].join(second[k]));
    let extents = split.fold([Extent::default(); 3], of_rows, join);
    let is_one_unit = |extent: &Extent| extent.spread() <= ONE_UNIT;
    let shares_units =
        (is_one_unit(&extents[0]) || facts.is_mostly_coherent(n)) && extents[1..].iter().all(is_one_unit);
    let [pivot, row, column] = extents.map(|extent| extent.greatest / extent.spread().sqrt());
    let ratios = [pivot / row, pivot / if facts.is_hermitian { row } else { column }];
    if !shares_units || !ratios.iter().all(|ratio| ratio.is_normal()) {
        return Ok(Units::Mixed);
    }
    if ratios.iter().all(|ratio| (1.0 / ONE_UNIT..=ONE_UNIT).contains(ratio)) {
        return Ok(Units::Even);
    }
    let factors = |ratio: f64| memory::collect((0..n).map(|i| if is_first(i) { 1.0 } else { ratio } / pivot.sqrt()));
    Ok(Units::Uneven([factors(ratios[0])?, factors(ratios[1])?]))
}
