//! Modified ILU, the factorisations with fill, and the orderings and matching that all share.

use crate::dense::{C, assert_close, assert_equal_on_the_pattern, hermitian, matrix_of};
use linop_conformance::{Class, conformance, known_solution, product, relative_residual};
use linop_core::{CsrMatrix, DMatrix, Host, Preconditioner, Reason, Result, Scalar, Solve};
use linop_gallery::{poisson2d, poisson3d, random_sparse};
use linop_krylov::{Cg, Gmres};
use linop_precond::{Ic0, Ict, Ilu0, Iluk, Ilut, Milu, Reordering};
use linop_sparse::from_triplets;
use proptest::prelude::*;

/// Stamps a solver with a preconditioner that is built from `a`.
macro_rules! pair {
    ($name:ident, $class:ident, $solver:ident, $options:expr) => {
        conformance!($name, Iterative, $class, host, |a| {
            let m = $options.build(&a)?;
            $solver::new(a).preconditioner(Box::new(m) as Box<dyn Preconditioner<_>>)
        });
    };
}
pub(crate) use pair;

pair!(gmres_with_milu, General, Gmres, Milu::options());
pair!(gmres_with_iluk, General, Gmres, Iluk::options());
pair!(gmres_with_ilut, General, Gmres, Ilut::options());
pair!(cg_with_ict, Definite, Cg, Ict::options());
pair!(cg_with_multicolor_ic0, Definite, Cg, Ic0::options().ordering(Reordering::Multicolor));

const ORDERINGS: [Reordering; 4] =
    [Reordering::Natural, Reordering::Multicolor, Reordering::ReverseCuthillMcKee, Reordering::MinimumDegree];

/// The rows moved down by one, which leaves the diagonal mostly zero.
fn rotated(a: &CsrMatrix<C>) -> CsrMatrix<C> {
    from_triplets(a.nrows(), a.ncols(), a.triplet_iter().map(|(i, j, &v)| ((i + 1) % a.nrows(), j, v))).unwrap()
}

/// The places whose level is at most k, by dense elimination.
fn pattern_of_level(a: &CsrMatrix<C>, k: usize) -> Vec<(usize, usize)> {
    let (n, mut level) = (a.nrows(), DMatrix::repeat(a.nrows(), a.nrows(), 1000));
    a.triplet_iter().for_each(|(i, j, _)| level[(i, j)] = 0);
    for p in 0..n {
        for (i, j) in (p + 1..n).flat_map(|i| (p + 1..n).map(move |j| (i, j))) {
            level[(i, j)] = level[(i, j)].min(level[(i, p)] + level[(p, j)] + 1);
        }
    }
    (0..n * n).map(|p| (p / n, p % n)).filter(|&at| level[at] <= k).collect()
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(24))]

    #[test]
    fn milu_keeps_the_row_sums_and_the_entries_off_the_diagonal(n in 1..40usize, per_row in 0..6usize, seed: u64) {
        let a = random_sparse::<C>(n, per_row, seed);
        for ordering in ORDERINGS {
            let error = matrix_of(n, Milu::options().ordering(ordering).build(&a).unwrap()) - DMatrix::from(&a);
            prop_assert!(error.column_sum().norm() < 1e-10);
            prop_assert!(a.triplet_iter().all(|(i, j, _)| i == j || error[(i, j)].norm() < 1e-10));
        }
        assert_equal_on_the_pattern(&a, Milu::options().relaxation(0.0).build(&a).unwrap());
    }

    #[test]
    fn iluk_has_the_pattern_of_its_level_and_equals_a_there(n in 1..40usize, k in 0..4usize, seed: u64) {
        let a = random_sparse::<C>(n, 2, seed);
        let (m, pattern) = (Iluk::options().level(k).build(&a).unwrap(), pattern_of_level(&a, k));
        prop_assert_eq!(m.nnz(), pattern.len());
        let error = matrix_of(n, m) - DMatrix::from(&a);
        prop_assert!(pattern.into_iter().all(|at| error[at].norm() < 1e-10));
    }

    #[test]
    fn what_drops_nothing_is_exact_in_every_order(n in 1..30usize, per_row in 0..5usize, seed: u64) {
        let a = random_sparse::<C>(n, per_row, seed);
        let (definite, a) = (hermitian(&a), rotated(&a));
        for ordering in ORDERINGS {
            let iluk = Iluk::options().level(usize::MAX).ordering(ordering).matching(true);
            assert_close(&matrix_of(n, iluk.build(&a).unwrap()), &DMatrix::from(&a));
            for matching in [false, true] {
                let ilut = Ilut::options().drop_tolerance(0.0).max_fill(f64::INFINITY).matching(matching);
                assert_close(&matrix_of(n, ilut.ordering(ordering).build(&a).unwrap()), &DMatrix::from(&a));
            }
            let ict = Ict::options().drop_tolerance(0.0).max_fill(f64::INFINITY).ordering(ordering);
            assert_close(&matrix_of(n, ict.build(&definite).unwrap()), &DMatrix::from(&definite));
        }
    }

    #[test]
    fn no_fill_equals_a_on_its_pattern_in_every_order(n in 1..30usize, per_row in 0..5usize, seed: u64) {
        let a = random_sparse::<C>(n, per_row, seed);
        let (definite, a) = (hermitian(&a), rotated(&a));
        for ordering in ORDERINGS {
            assert_equal_on_the_pattern(&a, Ilu0::options().ordering(ordering).matching(true).build(&a).unwrap());
            assert_equal_on_the_pattern(&definite, Ic0::options().ordering(ordering).build(&definite).unwrap());
        }
    }
}

#[test]
fn red_black_ilu0_errs_only_among_the_black_points() {
    let a = poisson2d::<C>(5);
    let error = matrix_of(25, Ilu0::options().ordering(Reordering::Multicolor).build(&a).unwrap()) - DMatrix::from(&a);
    assert!(error.norm() > 1.0 && (0..25).step_by(2).all(|red| error.row(red).norm() < 1e-12));
}

#[test]
fn milu_needs_fewer_steps_than_ic0_and_they_grow_more_slowly() {
    let steps = |n: usize, make: &dyn Fn(&CsrMatrix<f64>) -> Box<dyn Preconditioner>| {
        let a = poisson2d(n);
        let report = Cg::new(&a).preconditioner(make(&a)).solve(&vec![1.0; n * n], &mut vec![0.0; n * n]);
        report.unwrap().iterations() as f64
    };
    let modified = [32, 128].map(|n| steps(n, &|a| Box::new(Milu::new(a).unwrap())));
    let plain = [32, 128].map(|n| steps(n, &|a| Box::new(Ic0::new(a).unwrap())));
    // In the limit, the factors are 2 and 4.
    assert!(modified[1] < 2.5 * modified[0] && plain[1] > 3.0 * plain[0] && modified[1] < plain[1]);
}

#[test]
fn a_threshold_factorisation_errs_by_at_most_its_tolerance() {
    let (a, tolerance) = (Class::Definite.matrix::<C>([7, 6]), 1e-3);
    let worst = |m: DMatrix<C>| (m - DMatrix::from(&a)).map(C::magnitude).max();
    let ict = worst(matrix_of(42, Ict::options().drop_tolerance(tolerance).build(&a).unwrap()));
    let ilut = worst(matrix_of(42, Ilut::options().drop_tolerance(tolerance).build(&a).unwrap()));
    // The diagonal is between 5 and 6.
    assert!([ict, ilut].iter().all(|error| (tolerance..6.0 * tolerance).contains(error)), "{ict} {ilut}");
}

#[test]
fn the_fill_limit_is_kept_by_raising_the_tolerance() {
    let a = poisson3d::<f64>(10);
    for fill in [1, 2, 5] {
        let ilut = Ilut::options().drop_tolerance(0.0).max_fill(fill as f64).build(&a).unwrap();
        let ict = Ict::options().drop_tolerance(0.0).max_fill(fill as f64).build(&a).unwrap();
        assert!(ilut.nnz().max(ict.nnz()) <= fill * a.nnz() && ilut.drop_tolerance().min(ict.drop_tolerance()) > 0.0);
        assert!([ilut.note(), ict.note()].iter().all(|note| note.as_ref().unwrap().contains("fill limit")));
    }
}

#[test]
fn ilut_solves_a_badly_scaled_matrix_with_a_zero_diagonal() {
    let (n, grid) = (400, rotated(&Class::General.matrix([20, 20])));
    let scale = |i: usize| 1e4f64.powf((i as f64).sin());
    let entries = grid.triplet_iter().filter(|(i, j, _)| i != j).map(|(i, j, v)| (i, j, v * scale(i) * scale(7 * j)));
    let a = from_triplets(n, n, entries).unwrap();
    assert_eq!(Ilu0::new(&a).unwrap_err().reason(), Reason::ZeroPivot);
    let (b, mut x) = (product(&a, &known_solution(n)), vec![C::default(); n]);
    Gmres::new(&a).preconditioner(Ilut::new(&a).unwrap()).max_iter(10).solve(&b, &mut x).unwrap();
    assert!(relative_residual(&a, &x, &b) <= 1e-8);
}

#[test]
fn repairs_are_reported() {
    assert!(Ilut::new(&DMatrix::repeat(2, 2, 1.0)).unwrap().note().unwrap().contains("zero pivot"));
    let entries = [3., -2., 0., 2., -2., 3., -2., 0., 0., -2., 3., -2., 2., 0., -2., 3.];
    for sign in [1.0, -1.0] {
        let m = Ict::options().drop_tolerance(0.5).build(&(DMatrix::from_row_slice(4, 4, &entries) * sign)).unwrap();
        assert!(m.shift() > 0.0 && m.note().unwrap().contains("shift"));
    }
}

#[test]
fn an_update_equals_a_new_factorisation_and_a_failed_one_changes_nothing() {
    fn check<M: Preconditioner<Host<C>>>(make: impl Fn(&CsrMatrix<C>) -> Result<M>) {
        let mut m = make(&poisson2d(6)).unwrap();
        for a in [Class::Definite.matrix([6, 6]), Class::Definite.matrix([4, 9])] {
            m.update(&a).unwrap();
            m.update(&CsrMatrix::<C>::zeros(36, 36)).unwrap_err();
            assert_close(&matrix_of(36, &mut m), &matrix_of(36, make(&a).unwrap()));
        }
    }
    for ordering in ORDERINGS {
        check(|a| Iluk::options().ordering(ordering).build(a));
        check(|a| Ilut::options().ordering(ordering).build(a));
        check(|a| Ict::options().ordering(ordering).build(a));
    }
}

#[test]
fn errors_name_the_callers_row_whatever_the_order() {
    let mut a = DMatrix::from(&poisson2d::<f64>(3));
    a.row_mut(3).fill(0.0);
    a.column_mut(3).fill(0.0);
    for ordering in ORDERINGS {
        for (error, reason) in [
            (Milu::options().ordering(ordering).build(&a).unwrap_err(), Reason::ZeroPivot),
            (Iluk::options().ordering(ordering).build(&a).unwrap_err(), Reason::ZeroPivot),
            (Ilut::options().ordering(ordering).build(&a).unwrap_err(), Reason::Singular),
            (Ict::options().ordering(ordering).build(&a).unwrap_err(), Reason::NotDefinite),
        ] {
            assert!((error.reason(), error.row()) == (reason, Some(3)) && error.message().contains("row 3"), "{error}");
        }
    }
    assert_eq!(Ict::new(&Class::General.matrix::<f64>([2, 2])).unwrap_err().reason(), Reason::NotSymmetric);
}

#[test]
fn a_setting_out_of_range_is_named_with_its_value() {
    let a = poisson2d::<f64>(2);
    for (error, words) in [
        (Milu::options().relaxation(1.5).build(&a).unwrap_err(), "relaxation is 1.5"),
        (Ilut::options().drop_tolerance(f64::NAN).build(&a).unwrap_err(), "drop tolerance is NaN"),
        (Ilut::options().pivot_threshold(-1.0).build(&a).unwrap_err(), "pivot threshold is -1"),
        (Ict::options().max_fill(0.5).build(&a).unwrap_err(), "fill limit is 0.5"),
    ] {
        assert!(error.reason() == Reason::InvalidInput && error.message().contains(words), "{error}");
    }
}
