//! One unit for each of the two fields of a saddle point.
//!
//! The block preconditioner needs the constants of each field to stay smooth, and a factor for each row would spoil
//! that.

use crate::auto::facts::{BALANCED, Facts};
use linop_core::internal::sizes::Extent;
use linop_core::internal::{csr, memory};
use linop_core::{CsrMatrix, Result, Scalar};
use linop_multigrid::internal::leading_pivots;
use linop_sparse::internal::sample;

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
    let split = csr::split_rows::<T>(n, a.nnz());
    let pivots = leading_pivots(a, facts.is_hermitian)?;
    let is_first = |i: usize| !pivots[i].is_zero();

    // For the matrix [A G; B C]: the diagonal of A, and the largest entries in the rows of B and in the columns of G.
    let of_rows = |at: std::ops::Range<usize>| {
        let mut extents = [Extent::default(); 3];
        for i in at {
            if is_first(i) {
                extents[0] = extents[0].with(pivots[i].magnitude());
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
    let first_has_one = is_one_unit(&extents[0]) || facts.is_mostly_coherent(n) || varies_slowly(a, &pivots);
    let second_has_one = extents[1..].iter().all(is_one_unit) || constants_have_no_gradient(a, &pivots);
    let [pivot, row, column] = extents.map(|extent| extent.greatest / extent.spread().sqrt());
    let ratios = [pivot / row, pivot / if facts.is_hermitian { row } else { column }];
    if !first_has_one || !second_has_one || !ratios.iter().all(|ratio| ratio.is_normal()) {
        return Ok(Units::Mixed);
    }
    if ratios.iter().all(|ratio| (1.0 / ONE_UNIT..=ONE_UNIT).contains(ratio)) {
        return Ok(Units::Even);
    }
    let factors = |ratio: f64| memory::collect((0..n).map(|i| if is_first(i) { 1.0 } else { ratio } / pivot.sqrt()));
    Ok(Units::Uneven([factors(ratios[0])?, factors(ratios[1])?]))
}

/// Whether nearly all rows in a sample of the first field pass a test. Those at a boundary or a jump need not.
fn nearly_all<T: Scalar>(pivots: &[T], passes: impl Fn(usize) -> bool) -> bool {
    const SAMPLE: usize = 201;

    let rows = sample(pivots.len(), SAMPLE).filter(|&i| !pivots[i].is_zero());
    5 * rows.clone().filter(|&i| passes(i)).count() >= 4 * rows.count()
}

/// Whether neighbours in the first field have pivots of like size, however far the mesh and the materials take those.
fn varies_slowly<T: Scalar>(a: &CsrMatrix<T>, pivots: &[T]) -> bool {
    nearly_all(pivots, |i| {
        let neighbours = csr::row(a, i).0.iter().map(|&j| pivots[j].magnitude()).filter(|&size| size > 0.0);
        neighbours.fold(Extent::default(), Extent::with).spread() <= ONE_UNIT
    })
}

/// Whether a constant on the second field is nearly a null vector of both G and Bᴴ.
fn constants_have_no_gradient<T: Scalar>(a: &CsrMatrix<T>, pivots: &[T]) -> bool {
    nearly_all(pivots, |i| {
        let cancels = |entry: &dyn Fn(usize) -> T| {
            let entries = csr::row(a, i).0.iter().filter(|&&j| pivots[j].is_zero()).map(|&j| entry(j));
            let sum = entries.clone().fold(T::zero(), |sum, value| sum + value);
            sum.magnitude() <= BALANCED * entries.map(|value| value.magnitude()).sum::<f64>()
        };
        cancels(&|j| csr::entry(a, i, j)) && cancels(&|j| csr::entry(a, j, i))
    })
}
