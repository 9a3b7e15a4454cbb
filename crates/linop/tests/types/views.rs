//! Borrowed compressed arrays.

use crate::support::{assert_close, assert_same_operator, cast, irregular, solve_known, wave};
use linop::operator::{SparseIndex, SparseView};
use linop::prelude::*;
use linop::{Method, Precond, Scalar};
use proptest::prelude::*;

fn check_both_layouts<T: Scalar, I: SparseIndex, O: SparseIndex>() {
    for (rows, cols) in [(7, 5), (5, 9), (0, 3), (3, 0), (0, 0)] {
        let dense = irregular::<T>(rows, cols);
        let a = CsrMatrix::from(&dense);
        let (offsets, columns) = (cast::<O>(a.row_offsets()), cast::<I>(a.col_indices()));
        assert_same_operator(&SparseView::csr(rows, cols, &offsets, &columns, a.values()).unwrap(), &dense);
        let a = CscMatrix::from(&dense);
        let (offsets, indices) = (cast::<O>(a.col_offsets()), cast::<I>(a.row_indices()));
        assert_same_operator(&SparseView::csc(rows, cols, &offsets, &indices, a.values()).unwrap(), &dense);
    }
}

#[test]
fn a_view_is_its_matrix_with_any_indices() {
    check_both_layouts::<f64, i32, i32>();
    check_both_layouts::<f32, u32, u32>();
    check_both_layouts::<Complex<f64>, i64, i64>();
    check_both_layouts::<Complex<f32>, usize, usize>();
    check_both_layouts::<f64, i32, i64>();
}

#[test]
fn unsorted_indices_are_taken_and_duplicates_add_up() {
    let (offsets, indices, values) = ([0, 4, 5], [1, 0, 1, 0, 1], [1.0, 2.0, 3.0, 4.0, 5.0]);
    let dense = DMatrix::from_row_slice(2, 2, &[6.0, 4.0, 0.0, 5.0]);
    assert_same_operator(&SparseView::csr(2, 2, &offsets, &indices, &values).unwrap(), &dense);
    assert_same_operator(&SparseView::csc(2, 2, &offsets, &indices, &values).unwrap(), &dense.transpose());
}

#[test]
fn a_product_on_threads_is_right() {
    let a: CsrMatrix<f64> = linop::gallery::convection([150, 150], [2.0, 1.0]);
    let n = a.nrows();
    let (offsets, columns) = (cast::<i32>(a.row_offsets()), cast::<i32>(a.col_indices()));
    let mut y = vec![0.0; n];
    SparseView::csr(n, n, &offsets, &columns, a.values()).unwrap().apply(wave(n).as_slice(), &mut y).unwrap();
    assert_close(&y, (&a * wave::<f64>(n)).as_slice(), 1e-14);
}

#[test]
fn every_method_and_preconditioner_takes_a_view() {
    let a: CsrMatrix<f64> = linop::gallery::lattice([40], 1.0);
    let (offsets, columns) = (cast::<i32>(a.row_offsets()), cast::<i32>(a.col_indices()));
    let by_rows = SparseView::csr(40, 40, &offsets, &columns, a.values()).unwrap();
    let by_columns = SparseView::csc(40, 40, &offsets, &columns, a.values()).unwrap();
    let preconditioned = Precond::all().map(|precond| Settings::new(Method::Cg).preconditioner(precond));
    for settings in Method::all().map(Settings::new).chain(preconditioned) {
        let (expected, _) = solve_known(&mut settings.build(&a).unwrap(), &a);
        for view in [by_rows, by_columns] {
            let (report, _) = solve_known(&mut settings.build(view).unwrap(), &a);
            assert_eq!((report.method(), report.iterations()), (expected.method(), expected.iterations()));
        }
    }
    solve_known(&mut Cg::new(by_rows).preconditioner(Amg::new(&by_rows).unwrap()), &a);
}

#[test]
fn a_view_shows_the_equations_that_a_penalty_hides() {
    let (a, b, _) = linop_conformance::penalised::<f64>(10, 1e30);
    let mut expected = [0.0; 100];
    let steps = Cg::new(&a).preconditioner(Jacobi::new(&a).unwrap()).solve(&b, &mut expected).unwrap().iterations();
    assert!(steps > 10);
    let view = SparseView::csr(100, 100, a.row_offsets(), a.col_indices(), a.values()).unwrap();
    let mut x = [0.0; 100];
    Cg::new(view).preconditioner(Jacobi::new(&view).unwrap()).solve(&b, &mut x).unwrap();
    assert_close(&x, &expected, 1e-6);
}

#[test]
fn malformed_arrays_are_refused_by_place() {
    let cases: [(&[i64], &[i64], &str); 10] = [
        (&[], &[0, 1, 2], "0 offsets for 2 rows"),
        (&[0, 3], &[0, 1, 2], "2 offsets for 2 rows"),
        (&[0, 1, 3], &[0, 1], "2 column indices and 3 values"),
        (&[1, 2, 4], &[1, 2, 3], "the first offset is 1"),
        (&[0, -1, 3], &[0, 1, 2], "offsets[1] is -1"),
        (&[0, i64::MAX, 3], &[0, 1, 2], "offsets[1] is 9223372036854775807"),
        (&[0, 3, 2], &[0, 1, 2], "offsets[2] is 2, less"),
        (&[0, 1, 2], &[0, 1, 2], "the last offset is 2"),
        (&[0, 1, 3], &[0, 1, 3], "column index [2], in row 1, is 3"),
        (&[0, 0, 3], &[-1, 1, 2], "column index [0], in row 1, is -1"),
    ];
    for (offsets, columns, words) in cases {
        let error = SparseView::csr(2, 3, offsets, columns, &[1.0; 3]).unwrap_err();
        assert!(error.reason() == Reason::InvalidInput && error.message().contains(words), "{error}");
    }
    let error = SparseView::csc(2, 1, &[0, 1], &[2], &[1.0]).unwrap_err();
    assert!(error.message().contains("row index [0], in column 0, is 2"), "{error}");
    let error = SparseView::csc(3, 2, &[0, 1, 2], &[0, 2], &[1.0, f64::NAN]).unwrap_err();
    assert_eq!((error.reason(), error.row()), (Reason::NotFinite, Some(2)));
    assert!(error.message().contains("values[1], which is entry (2, 1)"), "{error}");
    assert!(SparseView::csr(usize::MAX, 1, &[0], &[0; 0], &[0.0; 0]).is_err());
}

proptest! {
    #[test]
    fn a_view_accepts_what_the_copy_accepts(
        middle in -1..5i32,
        last in 3..6i32,
        columns in prop::array::uniform4(-1..4i32),
    ) {
        let (offsets, values) = ([0, middle, last], [1.0, 2.0, 3.0, 4.0]);
        let copy = linop::sparse::from_csr(2, 3, &offsets, &columns, &values, linop::sparse::Base::Zero);
        let view = SparseView::csr(2, 3, &offsets, &columns, &values);
        prop_assert_eq!(view.is_ok(), copy.is_ok());
        if let (Ok(view), Ok(copy)) = (view, copy) {
            assert_same_operator(&view, &DMatrix::from(&copy));
        }
    }
}
