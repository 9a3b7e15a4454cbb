use linop_analysis::Probe;
use linop_core::{Complex, CsrMatrix, Host, Reason, operator, preconditioner};
use linop_gallery::*;

fn elementwise(f: impl Fn(usize, &[f64], &mut f64)) -> Probe {
    Probe::operator(&operator::from_fn(1000, |x: &[f64], y: &mut [f64]| (0..1000).for_each(|i| f(i, x, &mut y[i]))))
        .unwrap()
}

#[test]
fn matrices_are_sound_at_any_scale_and_shape() {
    for scale in [1.0, 1e-15, 1e15] {
        let found = Probe::operator(&(poisson2d::<f32>(100) * scale)).unwrap();
        assert!(found.is_sound() && found.is_hermitian() && found.is_positive(), "{found}");
    }
    for (rows, cols) in [(0, 0), (5, 5), (3, 8)] {
        let found = Probe::operator(&random_dense::<Complex<f64>>(rows, cols, 1)).unwrap();
        assert_eq!((found.is_sound(), found.adjoint_matches(), found.is_hermitian()), (true, Some(true), rows == 0));
    }
}

#[test]
fn a_fault_in_one_row_is_found() {
    assert!(!elementwise(|i, x, y| *y = x[i] + f64::from(i == 0)).is_linear());
    assert!(!elementwise(|i, x, y| *y = if i == 7 { x[i].abs() } else { x[i] }).is_linear());
    assert!(!elementwise(|i, x, y| *y = if i == 999 { *y } else { x[i] }).overwrites_output());
    assert!(!elementwise(|i, x, y| *y = 0.0 * *y + x[i]).overwrites_output());
    assert!(!elementwise(|i, x, y| *y = x[i] + if i == 3 { 0.01 * x[4] } else { 0.0 }).is_hermitian());
    assert!(!elementwise(|i, x, y| *y = if i == 3 { -x[i] } else { x[i] }).is_positive());
    assert!(!Probe::operator(&(poisson2d::<f64>(30) - CsrMatrix::identity(900) * 0.2)).unwrap().is_positive());
}

#[test]
fn a_transpose_is_not_an_adjoint() {
    let turn = |x: &[Complex<f64>], y: &mut [Complex<f64>]| y[0] = Complex::<f64>::i() * x[0];
    let found = Probe::operator(&operator::from_fn(1, turn).with_adjoint(turn)).unwrap();
    assert!(found.adjoint_matches() == Some(false) && found.to_string().contains("conjugate transpose"));
}

#[test]
fn a_preconditioner_with_state_or_nan_is_found() {
    let mut calls = 0.0;
    let mut m = preconditioner::from_fn(|r: &[f64], z: &mut [f64]| (calls, z[0]) = (calls + 1.0, r[0] * calls));
    let found = Probe::preconditioner(&Host::new(1), &mut m).unwrap();
    assert_eq!((found.is_repeatable(), found.overwrites_output(), found.adjoint_matches()), (false, true, None));
    let mut m = preconditioner::from_fn(|r: &[f64], z: &mut [f64]| z[0] = r[0] / 0.0);
    assert_eq!(Probe::preconditioner(&Host::new(1), &mut m).unwrap_err().reason(), Reason::NotFinite);
}
