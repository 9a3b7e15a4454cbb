//! Preconditioners as dense matrices, to compare with their definitions.

use linop_core::{Complex, CsrMatrix, DMatrix, Host, Preconditioner, Scalar};
use linop_sparse::from_triplets;

pub type C = Complex<f64>;

/// M, from the columns of its inverse; the adjoint solve is checked on the way.
pub fn matrix_of(n: usize, mut m: impl Preconditioner<Host<C>>) -> DMatrix<C> {
    let (identity, mut inverse, mut adjoint) = (DMatrix::identity(n, n), DMatrix::zeros(n, n), DMatrix::zeros(n, n));
    for j in 0..n {
        m.apply(identity.column(j).as_slice(), inverse.column_mut(j).as_mut_slice()).unwrap();
        m.try_adjoint(identity.column(j).as_slice(), adjoint.column_mut(j).as_mut_slice()).unwrap().unwrap();
    }
    assert!((inverse.adjoint() - adjoint).norm() <= 1e-12 * inverse.norm());
    inverse.try_inverse().unwrap()
}

pub fn assert_equal_on_the_pattern(a: &CsrMatrix<C>, m: impl Preconditioner<Host<C>>) {
    let m = matrix_of(a.nrows(), m);
    assert!(a.triplet_iter().all(|(i, j, value)| (m[(i, j)] - value).magnitude() < 1e-10));
}

pub fn assert_close(m: &DMatrix<C>, expected: &DMatrix<C>) {
    assert!((m - expected).norm() <= 1e-10 * expected.norm(), "{m:.3} is not {expected:.3}");
}

/// A Hermitian definite matrix from a diagonally dominant one.
pub fn hermitian(a: &CsrMatrix<C>) -> CsrMatrix<C> {
    let n = a.nrows();
    let mirrored = a.triplet_iter().flat_map(|(i, j, &v)| [(i, j, v), (j, i, v.conj()), (j, j, C::lift(v.norm()))]);
    from_triplets(n, n, mirrored).unwrap()
}
