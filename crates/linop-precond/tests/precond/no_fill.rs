//! ILU(0) and IC(0).

use crate::dense::{C, assert_equal_on_the_pattern, hermitian};
use linop_conformance::{Class, conformance, known_solution, product, relative_residual};
use linop_core::{DMatrix, Preconditioner, Reason, Scalar, Solve};
use linop_krylov::{Bicgstab, Cg, Gmres, Side};
use linop_precond::{Ic0, Ilu0};
use linop_sparse::from_triplets;
use proptest::prelude::*;

conformance!(cg_with_ic0, Iterative, Definite, host, |a| {
    let m = Ic0::new(&a)?;
    Cg::new(a).preconditioner(m)
});
conformance!(bicgstab_with_ilu0, Iterative, General, host, |a| {
    let m = Ilu0::new(&a)?;
    Bicgstab::new(a).preconditioner(m)
});
conformance!(left_gmres_with_ilu0, Iterative, General, host, |a| {
    let m = Ilu0::new(&a)?;
    Gmres::new(a).preconditioner(m).side(Side::Left)
});

proptest! {
    #![proptest_config(ProptestConfig::with_cases(24))]

    #[test]
    fn the_factors_equal_a_random_matrix_on_its_pattern(n in 1..40usize, per_row in 0..6usize, seed: u64) {
        let a = linop_gallery::random_sparse::<C>(n, per_row, seed);
        assert_equal_on_the_pattern(&a, Ilu0::new(&a).unwrap());
        let hermitian = hermitian(&a);
        assert_equal_on_the_pattern(&hermitian, Ic0::new(&hermitian).unwrap());
    }

    #[test]
    fn ilu0_of_an_m_matrix_is_a_convergent_splitting(n in 2..50usize, per_row in 1..6usize, seed: u64) {
        let a = linop_gallery::random_m_matrix::<f64>(n, per_row, seed);
        let radius = linop_analysis::iteration_radius(&a, &mut Ilu0::new(&a).unwrap()).unwrap();
        prop_assert!(radius < 1.0, "{radius}");
    }

    #[test]
    fn the_factors_equal_a_grid_matrix_on_its_pattern(nx in 1..45usize, ny in 1..4usize) {
        let (general, definite) = (Class::General.matrix([nx, ny]), Class::Definite.matrix([nx, ny]));
        assert_equal_on_the_pattern(&general, Ilu0::new(&general).unwrap());
        assert_equal_on_the_pattern(&definite, Ic0::new(&definite).unwrap());
    }
}

#[test]
fn ic0_shifts_a_definite_matrix_whose_pivot_fails_and_says_so() {
    let entries = [5., -3., 0., 3., -3., 5., -3., 0., 0., -3., 5., -3., 3., 0., -3., 5.];
    for sign in [1.0, -1.0] {
        let (a, mut x) = (DMatrix::from_row_slice(4, 4, &entries) * sign, [0.0f64; 4]);
        let m = Ic0::new(&a).unwrap();
        assert!(m.shift() > 0.0);
        let report = Cg::new(&a).preconditioner(m).solve(&[11.0, -2.0, -3.0, 14.0], &mut x).unwrap();
        assert!((x[3] - 4.0 * sign).abs() < 1e-7 && report.to_string().contains("shift"), "{report}");
    }
}

#[test]
fn ic0_takes_a_zero_that_is_stored_on_one_side_only() {
    for (i, j) in [(0, 2), (2, 0)] {
        let entries = [(0, 0, 2.0), (1, 1, 2.0), (2, 2, 2.0), (0, 1, 1.0), (1, 0, 1.0), (i, j, 0.0)];
        let a = from_triplets(3, 3, entries.map(|(i, j, value)| (i, j, C::lift(value)))).unwrap();
        assert_equal_on_the_pattern(&a, Ic0::new(&a).unwrap());
    }
}

#[test]
fn a_diagonal_entry_that_is_not_stored_gets_a_place() {
    let a =
        from_triplets(3, 3, [(0, 0, 2.0), (0, 2, 1.0), (1, 1, 3.0), (1, 2, 1.0), (2, 0, 1.0), (2, 1, 1.0)]).unwrap();
    let (b, mut z) = (product(&a, &known_solution(3)), [0.0; 3]);
    Ilu0::new(&a).unwrap().apply(&b, &mut z).unwrap();
    assert!(relative_residual(&a, &z, &b) < 1e-15);
}

#[test]
fn what_cannot_be_factored_is_named_with_its_row() {
    let matrix = |entries: [f64; 4]| DMatrix::from_row_slice(2, 2, &entries);
    for (error, reason, row) in [
        (Ilu0::new(&matrix([0.0, 1.0, 1.0, 1.0])).unwrap_err(), Reason::ZeroPivot, 0),
        (Ilu0::new(&matrix([1.0, 2.0, 2.0, 4.0])).unwrap_err(), Reason::ZeroPivot, 1),
        (Ilu0::new(&matrix([1.0, 0.0, f64::NAN, 1.0])).unwrap_err(), Reason::NotFinite, 1),
        (Ilu0::new(&matrix([1e-200, 0.0, 1e200, 1.0])).unwrap_err(), Reason::NotFinite, 1),
        (Ic0::new(&matrix([2.0, 1.0, 0.5, 2.0])).unwrap_err(), Reason::NotSymmetric, 0),
        (Ic0::new(&matrix([2.0, 1.0, 1.0, -2.0])).unwrap_err(), Reason::NotDefinite, 1),
        (Ic0::new(&matrix([1.0, 1e9, 1e9, 1.0])).unwrap_err(), Reason::NotDefinite, 1),
    ] {
        assert_eq!((error.reason(), error.row()), (reason, Some(row)), "{error}");
    }
    assert_eq!(Ilu0::new(&DMatrix::<f64>::zeros(2, 3)).unwrap_err().reason(), Reason::WrongSize);
}
