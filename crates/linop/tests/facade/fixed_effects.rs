//! Rank-deficient regressions with weights: few steps, and the solution of least norm.

use linop::prelude::*;
use linop::sparse::from_triplets;
use linop::{HasAdjoint, Report, Scalar};
use linop_conformance::product;
use linop_core::internal::uniform;

const YEARS: usize = 4;

fn draw(seed: u64, i: usize, count: usize) -> usize {
    (uniform::<f64>(seed, i as u64).abs() * count as f64) as usize % count
}

/// The level of an observation in a factor that workers seldom change.
fn level(seed: u64, row: usize, count: usize) -> usize {
    let has_moved = draw(seed + 1, row, 20) == 0;
    if has_moved { draw(seed + 2, row, count) } else { draw(seed, row / YEARS, count) }
}

/// Effects of workers and of firms, and `extra` more columns whose entries `more` gives for a row and its firm.
fn design(workers: usize, extra: usize, more: impl Fn(usize, usize) -> Vec<(usize, f64)>) -> CsrMatrix<f64> {
    let firms = workers / 10;
    let row = |i: usize| {
        let firm = level(10, i, firms);
        let others = more(i, firm).into_iter().map(move |(j, value)| (i, workers + firms + j, value));
        [(i, i / YEARS, 1.0), (i, workers + firm, 1.0)].into_iter().chain(others)
    };
    from_triplets(YEARS * workers, workers + firms + extra, (0..YEARS * workers).flat_map(row)).unwrap()
}

/// Observes each row twice, with weights over this many decades and noise that no x can fit. The x of least norm is
/// known, as it is a combination of the rows.
#[track_caller]
fn check<T: Scalar>(design: &CsrMatrix<T>, decades: f64, accuracy: f64) -> Report {
    let rows = design.nrows();
    let mut exact = vec![T::zero(); design.ncols()];
    design.apply_adjoint(&Vec::from_iter((0..rows).map(|i| uniform::<T>(1, i as u64))), &mut exact).unwrap();
    let weight = |i: usize| T::lift(10f64.powf(decades / 2.0 * uniform::<f64>(2, i as u64)));
    let twice = design.triplet_iter().flat_map(|(i, j, &value)| [i, i + rows].map(|i| (i, j, value * weight(i))));
    let a = from_triplets(2 * rows, design.ncols(), twice).unwrap();
    let mut b = product(&a, &exact);
    for i in 0..rows {
        let noise = uniform::<T>(3, i as u64);
        b[i] += noise * weight(i + rows);
        b[i + rows] -= noise * weight(i);
    }
    let linop::Solution { x, report, .. } = linop::solve(&a, &b).unwrap();
    let exact = DVector::from(exact);
    let error = (x - &exact).norm().re() / exact.norm().re();
    assert!(error <= accuracy && !report.to_string().contains("x may"), "{error:e}: {report}");
    assert_eq!((report.method(), report.preconditioner()), ("lsmr", "approximate-cholesky"), "{report}");
    report
}

#[test]
fn the_steps_for_two_weighted_factors_stay_level() {
    let steps = [1000, 4000, 16_000].map(|workers| check(&design(workers, 0, |_, _| vec![]), 4.0, 1e-5).iterations());
    assert!(steps[2] <= 60 && steps[2] <= 2 * steps[0] + 10, "{steps:?}");
}

#[test]
fn a_third_factor_that_workers_seldom_change_takes_few_steps() {
    let report = check(&design(3000, 60, |row, _| vec![(level(20, row, 60), 1.0)]), 3.0, 1e-5);
    assert!(report.iterations() <= 150, "{report}");
}

#[test]
fn a_factor_that_is_nested_in_another_leaves_the_least_norm() {
    check(&design(1500, 40, |_, firm| vec![(draw(30, firm, 40), 1.0)]), 2.0, 1e-5);
}

#[test]
fn covariates_may_be_in_any_units_and_absorbed_by_the_effects() {
    let covariates = |row: usize, _| {
        let birth = draw(40, row / YEARS, 50) as f64 / 50.0;
        vec![(row % YEARS, 1.0), (YEARS, birth), (YEARS + 1, 1e-3 * (3.0 + uniform::<f64>(41, row as u64)))]
    };
    let report = check(&design(3000, YEARS + 2, covariates), 3.0, 1e-5);
    assert!(report.iterations() <= 80, "{report}");
}

/// Differences of neighbours on a square, with a phase for each unknown.
fn differences<T: Scalar>(side: usize, phase: impl Fn(usize) -> T) -> Vec<(usize, usize, T)> {
    let pairs = (0..side * side).flat_map(|j| [(j, j + 1), (j, j + side)]);
    let pairs = pairs.filter(|&(j, k)| k < side * side && (k % side > 0 || k == j + side));
    pairs.enumerate().flat_map(|(i, (j, k))| [(i, j, phase(j)), (i, k, -phase(k))]).collect()
}

#[test]
fn measured_differences_float_in_any_scalar_unless_a_row_ties_them() {
    let (side, rows) = (40, 2 * 40 * 39);
    let turned = differences(side, |j| Complex::from_polar(1.0, j as f64));
    check(&from_triplets(rows, side * side, turned).unwrap(), 3.0, 1e-5);
    // The last column is empty.
    let plain = differences(side, |_| 1f32);
    check(&from_triplets(rows, side * side + 1, plain).unwrap(), 1.0, 1e-2);
    for tie in [vec![(rows, 5, 1.0)], vec![(rows, 5, 1.0), (rows, 900, 1.0)]] {
        check(
            &from_triplets(rows + 1, side * side + 1, [differences(side, |_| 1.0), tie].concat()).unwrap(),
            3.0,
            1e-5,
        );
    }
}
