use crate::assert_close;
use linop_analysis::*;
use linop_core::{Complex, CsrMatrix, DMatrix};
use linop_gallery::*;

fn of<const N: usize>(rows: [[f64; N]; N]) -> Properties {
    Properties::new(&DMatrix::from_row_slice(N, N, rows.as_flattened())).unwrap()
}

fn promises(properties: &Properties, method: &str) -> bool {
    properties.guarantees().iter().any(|guarantee| guarantee.0 == method)
}

#[test]
fn the_shifted_lattice_is_strictly_dominant() {
    let found = Properties::new(&lattice::<f64, 2>([100, 100], 0.01)).unwrap();
    assert_eq!((found.nnz(), found.dominance(), found.is_m_matrix()), (49_600, Dominance::Strict, Some(true)));
    assert_close(found.margins().unwrap().0, 0.01, 1e-12);
    assert_close(found.margins().unwrap().1, 0.01, 1e-12);
}

#[test]
fn the_heat_problem_is_irreducibly_dominant() {
    let a = heat::<f64, 2>([5, 5], 1.0);
    let found = Properties::new(&a).unwrap();
    assert_eq!((found.nnz(), found.margins(), found.dominance()), (105, Some((0.0, 2.0)), Dominance::Irreducible));
    assert!(found.is_m_matrix() == Some(true) && DMatrix::from(&a).try_inverse().unwrap().min() > 0.0);
    assert!(found.to_string().contains("diagonal dominance     irreducible (row margins from 0 to 2)"), "{found}");
}

#[test]
fn definiteness_promises_gauss_seidel_but_not_jacobi() {
    let found = Properties::new(&equicorrelation::<f64>(3, 0.8)).unwrap();
    assert_eq!((found.definiteness(), found.dominance()), (Definiteness::Positive, Dominance::No));
    assert!(promises(&found, "gauss-seidel") && promises(&found, "cg") && !promises(&found, "jacobi"));
}

#[test]
fn a_singular_matrix_is_promised_nothing() {
    for found in [Properties::new(&gauss_survey::<f64>().0), Properties::new(&lattice::<f64, 2>([40, 40], 0.0))] {
        let found = found.unwrap();
        assert_eq!((found.definiteness(), found.dominance()), (Definiteness::PositiveSemidefinite, Dominance::Weak));
        assert!(found.is_m_matrix() == Some(false) && found.guarantees().is_empty());
    }
}

#[test]
fn rounding_proves_nothing() {
    let found = of([[1.0, -1.0, -1e-30], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]);
    assert_eq!((found.dominance(), found.margins().unwrap().0), (Dominance::ToRounding, -1e-30));
    assert_eq!(Properties::new(&hilbert::<f64>(20)).unwrap().definiteness(), Definiteness::Unknown);
    let found = of([[2.0, 1.0], [1.0 + 1e-15, 2.0]]);
    assert_eq!((found.symmetry(), found.definiteness()), (Symmetry::ToRounding, Definiteness::Positive));
}

#[test]
fn paths_follow_the_direction_of_the_entries() {
    let found = of([[1.0, -1.0], [0.0, 1.0]]);
    assert_eq!((found.dominance(), found.is_irreducible(), found.bandwidths()), (Dominance::Chained, false, (0, 1)));
    assert_eq!(of([[1.0, -1.0, 0.0], [-1.0, 1.0, 0.0], [-1.0, 0.0, 2.0]]).dominance(), Dominance::Weak);
}

#[test]
fn small_matrices_are_decided_without_dominance() {
    assert_eq!(of([[1.0, -3.0], [-0.3, 1.0]]).is_m_matrix(), Some(true));
    assert_eq!(of([[1.0, -3.0], [-0.4, 1.0]]).is_m_matrix(), Some(false));
    assert_eq!(of([[0.0, 1.0], [1.0, 0.0]]).definiteness(), Definiteness::Indefinite);
    assert_eq!(Properties::new(&-hilbert::<f64>(6)).unwrap().definiteness(), Definiteness::Negative);
    let c = random_definite::<Complex<f64>>(20, 1);
    for (factor, expected) in [(0.999, Definiteness::Positive), (1.001, Definiteness::Indefinite)] {
        let shifted = &c - DMatrix::identity(20, 20).scale(factor * c.symmetric_eigenvalues().min());
        assert_eq!(Properties::new(&shifted).unwrap().definiteness(), expected);
    }
    let large = Properties::new(&(poisson2d::<f64>(30) - CsrMatrix::identity(900) * 0.01)).unwrap();
    assert_eq!((large.definiteness(), large.is_m_matrix()), (Definiteness::Unknown, None));
}

#[test]
fn any_shape_can_be_examined() {
    for (rows, cols) in [(0, 0), (0, 2), (3, 2), (2, 2)] {
        let found = Properties::new(&CsrMatrix::<f32>::zeros(rows, cols)).unwrap();
        assert_eq!((found.zero_rows_and_columns(), found.margins().is_some()), ((rows, cols), rows == cols));
        assert!(found.to_string().contains(&format!("{rows} x {cols}, real")));
    }
    assert_eq!(Properties::new(&convection3d::<f64>(4)).unwrap().symmetry(), Symmetry::Pattern);
}
