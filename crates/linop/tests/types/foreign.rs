//! The matrices and vectors of faer, ndarray and sprs.

use crate::support::{assert_close, assert_same_operator, cast, irregular, solve_known, wave};
use faer::sparse::{SparseColMat, SparseColMatRef, SparseRowMat, SymbolicSparseColMat};
use faer::sparse::{SymbolicSparseColMatRef, SymbolicSparseRowMat};
use linop::prelude::*;
use linop::{AsVector, AsVectorMut, Scalar};
use ndarray::{Array1, Array2, ShapeBuilder, s};
use sprs::{CsMatI, CsVec};

const SHAPES: [(usize, usize); 5] = [(7, 6), (6, 11), (1, 5), (0, 3), (3, 0)];

fn sprs_matrix<T: Scalar>(a: &CsrMatrix<T>) -> CsMatI<T, i32, u64> {
    CsMatI::new((a.nrows(), a.ncols()), cast(a.row_offsets()), cast(a.col_indices()), a.values().to_vec())
}

fn faer_columns<T: Scalar>(a: &CsrMatrix<T>) -> SparseColMat<u32, T> {
    let a = CscMatrix::from(a);
    let pattern =
        SymbolicSparseColMat::new_checked(a.nrows(), a.ncols(), cast(a.col_offsets()), None, cast(a.row_indices()));
    SparseColMat::new(pattern, a.values().to_vec())
}

fn faer_rows<T: Scalar>(a: &CsrMatrix<T>) -> SparseRowMat<usize, T> {
    let pattern =
        SymbolicSparseRowMat::new_checked(a.nrows(), a.ncols(), cast(a.row_offsets()), None, cast(a.col_indices()));
    SparseRowMat::new(pattern, a.values().to_vec())
}

fn reversed_rows<T: Scalar>(a: &DMatrix<T>) -> DMatrix<T> {
    DMatrix::from_fn(a.nrows(), a.ncols(), |i, j| a[(a.nrows() - 1 - i, j)])
}

fn check_dense_layouts<T: Scalar>() {
    for (rows, cols) in SHAPES {
        let dense = irregular::<T>(rows, cols);
        let by_rows = Array2::from_shape_fn((rows, cols), |place| dense[place]);
        let by_columns = Array2::from_shape_fn((rows, cols).f(), |place| dense[place]);
        let spread = Array2::from_shape_fn((2 * rows, 2 * cols), |(i, j)| dense[(i / 2, j / 2)]);
        assert_same_operator(&by_rows, &dense);
        assert_same_operator(&*by_columns, &dense);
        assert_same_operator(&by_rows.t(), &dense.transpose());
        assert_same_operator(&spread.slice(s![..;2, ..;2]), &dense);
        assert_same_operator(&by_columns.slice(s![..;-1, ..]), &reversed_rows(&dense));

        let mat = faer::Mat::from_fn(rows, cols, |i, j| dense[(i, j)]);
        assert_same_operator(&mat, &dense);
        assert_same_operator(&mat.as_ref().transpose(), &dense.transpose());
        assert_same_operator(&mat.as_ref().reverse_rows(), &reversed_rows(&dense));
    }
}

#[test]
fn a_dense_matrix_is_an_operator_with_any_strides() {
    check_dense_layouts::<f64>();
    check_dense_layouts::<Complex<f64>>();
}

#[test]
fn a_sparse_matrix_is_an_operator_by_rows_or_columns() {
    for (rows, cols) in SHAPES {
        let dense = irregular::<Complex<f64>>(rows, cols);
        let a = CsrMatrix::from(&dense);
        assert_same_operator(&sprs_matrix(&a), &dense);
        assert_same_operator(&sprs_matrix(&a).transpose_view(), &dense.transpose());
        assert_same_operator(&faer_columns(&a), &dense);
        assert_same_operator(&faer_columns(&a).as_ref().transpose(), &dense.transpose());
        assert_same_operator(&faer_rows(&a), &dense);
    }
}

#[test]
fn slices_and_gaps_in_the_arrays_are_followed() {
    let dense = irregular::<f64>(7, 6);
    assert_same_operator(&sprs_matrix(&CsrMatrix::from(&dense)).slice_outer(3..6), &dense.rows(3, 3).into_owned());

    // Each column has room for three entries, and the first is unsorted.
    let (offsets, lengths, rows) = ([0usize, 3, 6], [2, 1], [1, 0, 0, 1, 0, 0]);
    let pattern = SymbolicSparseColMatRef::new_unsorted_checked(2, 2, &offsets, Some(&lengths), &rows);
    let values = [1.0, 2.0, f64::NAN, 3.0, f64::NAN, f64::NAN];
    let dense = DMatrix::from_row_slice(2, 2, &[2.0, 0.0, 1.0, 3.0]);
    assert_same_operator(&SparseColMatRef::new(pattern, &values), &dense);
}

#[test]
fn an_owned_matrix_takes_new_values_and_a_new_pattern() {
    let old: CsrMatrix<f64> = linop::gallery::poisson1d(36);
    let new: CsrMatrix<f64> = linop::gallery::convection([6, 6], [2.0, 1.0]);
    let dense = DMatrix::from(&old);
    let matrices: [Box<dyn LinearOperator>; 6] = [
        Box::new(sprs_matrix(&old)),
        Box::new(sprs_matrix(&old).transpose_into()),
        Box::new(faer_columns(&old)),
        Box::new(faer_rows(&old)),
        Box::new(faer::Mat::from_fn(36, 36, |i, j| dense[(i, j)])),
        Box::new(Array2::from_shape_fn((36, 36), |place| dense[place])),
    ];
    for mut a in matrices {
        assert_eq!(a.set_values(&CsrMatrix::identity(35)).unwrap_err().reason(), Reason::WrongSize);
        let mut solver = Auto::new(a);
        solve_known(&mut solver, &old);
        solver.update(&new, Refresh::All).unwrap();
        solve_known(&mut solver, &new);
    }
}

#[test]
fn adjacent_elements_are_not_copied() {
    let mut array = Array1::<f64>::zeros(5);
    assert_eq!(AsVector::<[f64]>::as_vector(&array).as_ptr(), array.as_ptr());
    assert_eq!(AsVectorMut::<[f64]>::as_vector_mut(&mut array).len(), 5);
    assert!(AsVector::<[f64]>::gather_input(&array).unwrap().is_none());
    let mut column = faer::Col::<f64>::zeros(5);
    assert_eq!(AsVector::<[f64]>::as_vector(&column).as_ptr(), column.as_ptr());
    assert!(AsVectorMut::<[f64]>::gather_output(&mut column).unwrap().is_none());
}

#[test]
fn vectors_with_any_stride_are_b_and_x() {
    let a: CsrMatrix<f64> = linop::gallery::convection([4, 4], [2.0, 1.0]);
    let exact = wave::<f64>(16);
    let b = &a * &exact;
    let is_exact = |x: Vec<f64>| assert_close(&x, exact.as_slice(), 1e-12);
    let mut lu = SparseLu::new(&a).unwrap();

    let mut x = Array1::zeros(16);
    lu.solve(&Array1::from_iter(b.iter().copied()), &mut x).unwrap();
    is_exact(x.to_vec());

    let table = Array2::from_shape_fn((16, 2), |(i, _)| b[i]);
    let mut answers = Array2::zeros((16, 3));
    lu.solve(&table.column(1), &mut answers.column_mut(0)).unwrap();
    lu.solve_raw(&*table.column(0), &mut answers.slice_mut(s![..;-1, 2])).unwrap();
    is_exact(answers.column(0).to_vec());
    is_exact(answers.slice(s![..;-1, 2]).to_vec());
    assert!(answers.column(1).iter().all(|&untouched| untouched == 0.0));
    is_exact(linop::solve(&a, &table.column(0)).unwrap().x.as_slice().to_vec());

    let mut transposed = SparseLu::new(a.transpose()).unwrap();
    answers.fill(0.0);
    transposed.solve_adjoint(&table.column(0), &mut answers.column_mut(0)).unwrap();
    transposed.solve_transpose(&table.column(0), &mut answers.column_mut(1)).unwrap();
    is_exact(answers.column(0).to_vec());
    is_exact(answers.column(1).to_vec());

    let mut x = faer::Col::zeros(16);
    lu.solve(&faer::Col::from_fn(16, |i| b[i]), &mut x).unwrap();
    is_exact(x.iter().copied().collect());

    let rows = faer::Mat::from_fn(2, 16, |_, j| b[j]);
    let mut answers = faer::Mat::from_fn(2, 16, |_, _| 0.0);
    lu.solve(&rows.as_ref().row(0).transpose(), &mut answers.as_mut().row_mut(1).transpose_mut()).unwrap();
    is_exact((0..16).map(|j| answers[(1, j)]).collect());
}

#[test]
fn a_strided_x_is_the_start_and_keeps_its_progress_after_a_failure() {
    let a: CsrMatrix<f64> = linop::gallery::poisson1d(30);
    let mut expected = [1.0; 30];
    let mut table = Array2::from_elem((30, 2), 1.0);
    let mut solver = Cg::new(&a).max_iter(14);
    solver.solve(&wave::<f64>(30), &mut expected).unwrap_err();
    let error = solver.solve(&wave::<f64>(30), &mut table.column_mut(0)).unwrap_err();
    assert_eq!(error.reason(), Reason::IterationLimit);
    assert!(table.column(0).to_vec() == expected && expected != [1.0; 30]);
}

#[test]
fn a_sparse_vector_is_a_right_hand_side_and_can_be_written() {
    let b = CsVec::new(3, vec![0, 2], vec![1.0, 1.0]);
    let x = linop::solve(&sprs_matrix(&linop::gallery::poisson1d::<f64>(3)), &b).unwrap().x;
    assert_close(x.as_slice(), &[1.0; 3], 1e-14);

    let (mut sparse, mut dense) = (Vec::new(), Vec::new());
    linop::io::write_vector_to::<f64>(&mut sparse, &b).unwrap();
    linop::io::write_vector_to::<f64>(&mut dense, &[1.0, 0.0, 1.0]).unwrap();
    assert_eq!(sparse, dense);
}
