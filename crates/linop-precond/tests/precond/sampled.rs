//! Approximate Cholesky.

use crate::dense::{C, assert_close, matrix_of};
use linop_conformance::{conformance, known_solution, network, product, relative_residual};
use linop_core::{CsrMatrix, DMatrix, Reason, Scalar, Solve};
use linop_krylov::Cg;
use linop_precond::ApproximateCholesky;
use linop_sparse::from_triplets;

conformance!(cg_with_approximate_cholesky, Iterative, Definite, host, |a| {
    let m = ApproximateCholesky::new(&a)?;
    Cg::new(a).preconditioner(m)
});

#[track_caller]
fn steps<T: Scalar>(a: &CsrMatrix<T>) -> usize {
    let b = product(a, &known_solution(a.nrows()));
    let mut x = vec![T::zero(); a.nrows()];
    let report = Cg::new(a).preconditioner(ApproximateCholesky::new(a).unwrap()).solve(&b, &mut x).unwrap();
    assert!(relative_residual(a, &x, &b) <= 1.01e-8, "{report}");
    report.iterations()
}

#[test]
fn it_is_exact_on_a_ring_whose_phases_do_not_close() {
    let n = 9;
    let edge = |i: usize| C::new((i as f64).cos(), (i as f64).sin()) * (1.0 + i as f64);
    let entries = (0..n).flat_map(|i| {
        let (j, weight) = ((i + 1) % n, C::from(1.0 + i as f64));
        [(i, i, weight), (j, j, weight), (i, j, edge(i)), (j, i, edge(i).conj())]
    });
    let a = from_triplets(n, n, entries).unwrap();
    assert_close(&matrix_of(n, ApproximateCholesky::new(&a).unwrap()), &DMatrix::from(&a));
}

#[test]
fn the_steps_stay_nearly_level_as_a_network_grows() {
    let counts = [2000, 8000, 32_000].map(|nodes| steps(&network(nodes)));
    assert!(counts[2] <= 30 && counts[2] <= counts[0] + 6, "{counts:?}");
}

#[test]
fn signs_a_negative_diagonal_and_a_null_space_change_little() {
    let a = network(5000);
    let sign = |i: usize| if i.count_ones().is_multiple_of(2) { 1.0 } else { -1.0 };
    let with = |value: &dyn Fn(usize, usize, f64) -> f64| {
        from_triplets(5000, 5000, a.triplet_iter().map(|(i, j, &old)| (i, j, value(i, j, old)))).unwrap()
    };
    let floating = with(&|i, j, value| if i + j == 0 { value - 1.0 } else { value });
    for other in [with(&|i, j, value| sign(i) * value * sign(j)), -&a, floating] {
        assert!(steps(&other) <= steps(&a) + 3);
    }
}

#[test]
fn a_diagonal_of_both_signs_is_refused_with_its_row() {
    let error = ApproximateCholesky::new(&DMatrix::from_row_slice(2, 2, &[3.0, 1.0, 1.0, -2.0])).unwrap_err();
    assert_eq!((error.reason(), error.row()), (Reason::NotDefinite, Some(1)));
    let error = ApproximateCholesky::new(&DMatrix::from_row_slice(2, 2, &[3.0, 1.0, 0.0, 2.0])).unwrap_err();
    assert_eq!(error.reason(), Reason::NotSymmetric);
}
