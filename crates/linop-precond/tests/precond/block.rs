//! Block diagonal and block triangular preconditioners.

use crate::dense::{C, assert_close, matrix_of};
use linop_conformance::{Class, conformance, known_solution};
use linop_core::{CsrMatrix, DMatrix, HasEntries, Host, Identity, Preconditioner, Reason, Result, Scalar, Solve};
use linop_krylov::{Cg, Gmres, Minres};
use linop_precond::{BlockDiagonal, BlockTriangular, Ic0, Ilu0};
use linop_sparse::from_triplets;

/// One of the four blocks of a matrix that is cut in the middle.
fn quarter<T: Scalar>(a: &impl HasEntries<Host<T>>, row: usize, column: usize) -> Result<CsrMatrix<T>> {
    let a = a.to_entries()?.into_csr()?;
    let halves = [0..a.nrows() / 2, a.nrows() / 2..a.nrows()];
    let (rows, columns) = (&halves[row], &halves[column]);
    let inside = a.triplet_iter().filter(|(i, j, _)| rows.contains(i) && columns.contains(j));
    from_triplets(rows.len(), columns.len(), inside.map(|(i, j, &v)| (i - rows.start, j - columns.start, v)))
}

conformance!(cg_with_diagonal, Iterative, Definite, host, |a| {
    let (p, q) = (quarter(&a, 0, 0)?, quarter(&a, 1, 1)?);
    let m = BlockDiagonal::new([p.nrows(), q.nrows()], Ilu0::new(&p)?, Ilu0::new(&q)?)?;
    Cg::new(a).preconditioner(Box::new(m) as Box<dyn Preconditioner<_>>)
});
conformance!(gmres_with_triangular, Iterative, General, host, |a| {
    let (p, q) = (Ilu0::new(&quarter(&a, 0, 0)?)?, Ilu0::new(&quarter(&a, 1, 1)?)?);
    let m = BlockTriangular::upper(p, quarter(&a, 0, 1)?, q)?;
    Gmres::new(a).preconditioner(Box::new(m) as Box<dyn Preconditioner<_>>)
});

/// The whole matrix [A Bᴴ; B 0], then A, B and B A⁻¹Bᴴ. A is tridiagonal, so no factorisation here drops anything.
fn saddle_point() -> [DMatrix<C>; 4] {
    let (a, b) = (DMatrix::from(&Class::Definite.matrix::<C>([20, 1])), linop_gallery::random_dense::<C>(7, 20, 1));
    let mut whole = a.clone().resize(27, 27, C::default());
    whole.view_mut((20, 0), (7, 20)).copy_from(&b);
    whole.view_mut((0, 20), (20, 7)).copy_from(&b.adjoint());
    let schur = &b * a.clone().try_inverse().unwrap() * b.adjoint();
    [whole, a, b, schur]
}

#[test]
fn ideal_blocks_take_three_steps_of_minres_or_two_of_gmres() {
    let ([whole, a, b, schur], rhs) = (saddle_point(), known_solution::<C>(27));
    let exact = |block: &DMatrix<C>| Ic0::new(block).unwrap();
    let diagonal = BlockDiagonal::new([20, 7], exact(&a), exact(&schur)).unwrap();
    assert_eq!(
        Minres::new(&whole).preconditioner(diagonal).solve(&rhs, &mut [C::default(); 27]).unwrap().iterations(),
        3
    );
    let upper = BlockTriangular::upper(exact(&a), b.adjoint(), exact(&-&schur));
    for m in [upper, BlockTriangular::lower(exact(&a), b, exact(&-&schur))] {
        let report = Gmres::new(&whole).preconditioner(m.unwrap()).solve(&rhs, &mut [C::default(); 27]);
        assert_eq!(report.unwrap().iterations(), 2);
    }
}

#[test]
fn an_update_renews_the_leading_block_and_the_coupling_and_keeps_the_second() {
    let [whole, a, b, schur] = saddle_point();
    let (doubled, exact) = (&whole + &whole, |block: &DMatrix<C>| Ilu0::new(block).unwrap());
    let upper = BlockTriangular::upper(exact(&a), b.adjoint(), exact(&schur));
    let lower = BlockTriangular::lower(exact(&a), b, exact(&schur));
    for (m, corner, size) in [(upper, (20, 0), (7, 20)), (lower, (0, 20), (20, 7))] {
        let (mut m, mut expected) = (m.unwrap(), doubled.clone());
        expected.view_mut(corner, size).fill(C::default());
        expected.view_mut((20, 20), (7, 7)).copy_from(&schur);
        m.update(&doubled).unwrap();
        assert_close(&matrix_of(27, m), &expected);
    }
}

#[test]
fn sizes_that_do_not_match_are_refused() {
    let three = || Ilu0::new(&DMatrix::<f64>::identity(3, 3)).unwrap();
    for error in [
        BlockDiagonal::new([2, 3], three(), Identity).unwrap_err(),
        BlockTriangular::lower(Identity, DMatrix::zeros(2, 3), three()).unwrap_err(),
        BlockDiagonal::new([3, 1], three(), Identity).unwrap().apply(&[0.0; 3], &mut [0.0; 4]).unwrap_err(),
    ] {
        assert_eq!(error.reason(), Reason::WrongSize, "{error}");
    }
}
