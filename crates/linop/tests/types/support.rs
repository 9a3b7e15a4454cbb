//! Matrices, and checks against nalgebra's own arithmetic.

use linop::prelude::*;
use linop::{HasAdjoint, HasDiagonal, HasEntries, Scalar};

/// A matrix with no symmetry, some zeros, and an empty row and column.
pub fn irregular<T: Scalar>(rows: usize, cols: usize) -> DMatrix<T> {
    DMatrix::from_fn(rows, cols, |i, j| {
        let is_zero = i == 2 || j == 3 || (i + 2 * j) % 5 == 4;
        if is_zero { T::zero() } else { T::from_parts((1 + i + 3 * j) as f64, i as f64 - 0.5 * j as f64) }
    })
}

pub fn wave<T: Scalar>(n: usize) -> DVector<T> {
    DVector::from_fn(n, |i, _| T::from_parts(1.0 + (i as f64).sin(), (i as f64).cos()))
}

pub fn assert_close<T: Scalar>(found: &[T], expected: &[T], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    let size = expected.iter().map(|value| value.magnitude()).fold(0.0, f64::max);
    for (i, (&found, &expected)) in found.iter().zip(expected).enumerate() {
        assert!((found - expected).magnitude() <= tolerance * size, "element {i} is {found}, not {expected}");
    }
}

/// Every answer of the operator is that of the dense matrix.
pub fn assert_same_operator<T, A>(a: &A, dense: &DMatrix<T>)
where
    T: Scalar,
    A: HasAdjoint<Host<T>> + HasDiagonal<Host<T>> + HasEntries<Host<T>> + ?Sized,
{
    let (rows, cols) = dense.shape();
    let mut y = vec![T::lift(f64::NAN); rows];
    a.apply(wave(cols).as_slice(), &mut y).unwrap();
    assert_close(&y, (dense * wave(cols)).as_slice(), 100.0 * T::EPS);

    let mut x = vec![T::lift(f64::NAN); cols];
    a.apply_adjoint(wave(rows).as_slice(), &mut x).unwrap();
    assert_close(&x, (dense.adjoint() * wave(rows)).as_slice(), 100.0 * T::EPS);

    assert_eq!(a.to_diagonal().unwrap(), Vec::from_iter((0..rows.min(cols)).map(|i| dense[(i, i)])));
    assert_eq!(*a.to_entries().unwrap().into_dense().unwrap(), *dense);

    let long = vec![T::zero(); rows + cols + 1];
    assert_eq!(a.apply(&long, &mut y).unwrap_err().reason(), Reason::WrongSize);
    assert_eq!(a.apply_adjoint(&long, &mut x).unwrap_err().reason(), Reason::WrongSize);
}

pub fn cast<I: TryFrom<usize>>(indices: &[usize]) -> Vec<I> {
    indices.iter().map(|&index| I::try_from(index).ok().unwrap()).collect()
}

/// Solves for a known x, checks the residual, and returns the report with x.
pub fn solve_known(solver: &mut dyn Solver, a: &CsrMatrix<f64>) -> (Report, DVector<f64>) {
    let b = a * wave::<f64>(a.ncols());
    let mut x = DVector::zeros(a.ncols());
    let report = solver.solve(&b, &mut x).unwrap();
    assert!((a * &x - &b).norm() <= 1.01e-8 * b.norm(), "{report}");
    (report, x)
}
