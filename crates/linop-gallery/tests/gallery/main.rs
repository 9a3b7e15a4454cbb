//! The gallery against independent constructions and known answers.

use linop_core::{Complex, CsrMatrix, DMatrix, DVector, Reason};
use linop_gallery::*;

fn tridiagonal(n: usize, [lower, diagonal, upper]: [f64; 3]) -> DMatrix<f64> {
    DMatrix::from_fn(n, n, |i, j| {
        [(j + 1, lower), (j, diagonal), (j.wrapping_sub(1), upper)].iter().find(|at| at.0 == i).map_or(0.0, |at| at.1)
    })
}

/// The Kronecker sum, with the first factor running fastest.
fn kronecker_sum(factors: impl IntoIterator<Item = DMatrix<f64>>) -> DMatrix<f64> {
    let identity = |a: &DMatrix<f64>| DMatrix::<f64>::identity(a.nrows(), a.nrows());
    factors.into_iter().reduce(|a, b| identity(&b).kronecker(&a) + b.kronecker(&identity(&a))).unwrap()
}

#[test]
fn stencils_are_kronecker_sums_on_grids_of_any_shape() {
    for sides in [[1, 1, 1], [1, 4, 1], [2, 1, 3], [5, 4, 3]] {
        let peclet = [2.0, 1.0, 0.5];
        let upwind = (0..3).map(|k| tridiagonal(sides[k], [-1.0 - peclet[k], 2.0 + peclet[k], -1.0]));
        assert_eq!(DMatrix::from(&convection::<f64, 3>(sides, peclet)), kronecker_sum(upwind));
        let laplacian = kronecker_sum(sides.map(|n| tridiagonal(n, [-1.0, 2.0, -1.0])));
        assert_eq!(DMatrix::from(&poisson::<f64, 3>(sides)), laplacian);
        assert_eq!(DMatrix::from(&diffusion::<f64, 3>(sides, |_| 3.0)), laplacian * 3.0);
    }
}

#[test]
fn a_grid_built_on_threads_has_the_sine_as_an_eigenvector() {
    let (n, pi) = (37, std::f64::consts::PI);
    let u: DVector<f64> = source(n, |point: [f64; 3]| point.iter().map(|x| (pi * x).sin()).product());
    let lambda = 6.0 - 6.0 * (pi / (n + 1) as f64).cos();
    assert!((&poisson3d::<f64>(n) * &u - &u * lambda).norm() < 1e-14 * u.norm());
}

#[test]
fn variable_diffusion_is_exactly_symmetric_and_definite() {
    let a = DMatrix::from(&*by_name::<f64>("diffusion2d:12").unwrap().into_csr().unwrap());
    assert_eq!(a, a.transpose());
    assert!(a.diagonal().max() > 2.0 * a.diagonal().min() && a.cholesky().is_some());
}

#[test]
fn dense_matrices_have_their_known_answers() {
    let inverse = dominant::<f64>(5).try_inverse().unwrap();
    assert!((inverse[(2, 2)] - 2.0 / 9.0).abs() < 1e-15 && (inverse[(0, 3)] + 1.0 / 36.0).abs() < 1e-15);
    assert_eq!(wilkinson::<f64>(20).lu().u()[(19, 19)], 2f64.powi(19));
    let (a, b) = elimination_example::<f64>();
    assert_eq!(a * DVector::from_vec(vec![67.0, 63.0, 54.0]), b * 24.0);
    let (a, b) = gauss_survey::<f64>();
    assert_eq!((a.column_sum().amax(), b.sum()), (0.0, 0.0));
    let (a, b) = small_pivot::<f64>();
    assert_eq!(a.lu().solve(&b).unwrap().as_slice(), [1.0, 1.0]);
    assert!((equicorrelation::<f64>(3, 0.8).symmetric_eigenvalues().max() - 2.6).abs() < 1e-14);
}

#[test]
fn random_matrices_have_the_promised_structure() {
    let a = random_definite::<Complex<f64>>(12, 3);
    assert!(a == a.adjoint() && a.symmetric_eigenvalues().min() >= 0.5);
    let m: CsrMatrix<f64> = random_m_matrix(30, 4, 3);
    assert!(DMatrix::from(&m).try_inverse().unwrap().min() > -1e-14);
    assert_ne!(random_sparse::<f64>(30, 4, 3), random_sparse(30, 4, 4));
}

#[test]
fn every_name_gives_a_square_matrix_and_refuses_a_huge_size() {
    for (name, _) in names() {
        for n in [0usize, 1, 3] {
            let a = by_name::<Complex<f32>>(&format!("{name}:{n}")).unwrap().into_csr().unwrap();
            let rows = n.pow(if name.ends_with("3d") { 3 } else { 1 + u32::from(name.ends_with("2d")) });
            assert_eq!((a.nrows(), a.ncols()), (rows, rows), "{name}");
        }
        for size in ["1000000000000000", "18446744073709551615", "99999999999999999999999"] {
            assert_eq!(by_name::<f64>(&format!("{name}:{size}")).unwrap_err().reason(), Reason::OutOfMemory, "{name}");
        }
    }
    assert_eq!(*by_name::<f64>("convection3d:4").unwrap().into_csr().unwrap(), convection3d(4));
}

#[test]
fn bad_names_and_sizes_are_explained() {
    for (problem, words) in
        [("poison:3", "poisson2d"), ("hilbert", "missing"), ("hilbert:-1", "\"-1\""), ("", "no problem")]
    {
        let error = by_name::<f64>(problem).unwrap_err();
        assert!(error.reason() == Reason::InvalidInput && error.to_string().contains(words), "{error}");
    }
}

#[test]
fn a_range_of_rows_is_that_of_the_whole_problem() {
    for (name, _) in linop_gallery::names() {
        let problem = format!("{name}:9");
        let whole = linop_gallery::by_name::<f64>(&problem).unwrap().into_csr().unwrap();
        let n = whole.nrows();
        for rows in [0..0, 0..n / 3, n / 3..n - 1, n - 1..n] {
            let part = linop_gallery::rows_by_name::<f64>(&problem, |_| rows.clone()).unwrap();
            assert_eq!((part.nrows(), part.ncols()), (rows.len(), n));
            for (own, row) in part.row_iter().zip(rows.map(|i| whole.row(i))) {
                assert_eq!((own.col_indices(), own.values()), (row.col_indices(), row.values()), "{name}");
            }
        }
        let error = linop_gallery::rows_by_name::<f64>(&problem, |n| 0..n + 1).unwrap_err();
        assert!(error.message().contains("not among"), "{error}");
    }
}
