use crate::assert_close;
use linop_analysis::*;
use linop_core::{
    Complex, CsrMatrix, DMatrix, HasAdjoint, Host, LinearOperator, Monitor, Reason, Report, Result, Scalar, Solver,
};
use linop_gallery::*;

/// Solves by a stored inverse, and with its adjoint if the flag is set.
struct Inverse<T>(DMatrix<T>, bool);

impl<T: Scalar> Solver<Host<T>> for Inverse<T> {
    fn domain(&self) -> Host<T> {
        Host::new(self.0.nrows())
    }

    fn run(&mut self, b: &[T], x: &mut [T], _: &mut dyn Monitor) -> Result<Report> {
        LinearOperator::apply(&self.0, b, x).map(|()| Report::new("inverse"))
    }

    fn try_approximate_adjoint(&mut self, r: &[T], z: &mut [T]) -> Option<Result<()>> {
        self.1.then(|| self.0.apply_adjoint(r, z))
    }
}

fn estimate<T: Scalar>(a: &DMatrix<T>, has_adjoint: bool) -> Result<f64> {
    estimate_condition_1(a, &mut Inverse(a.clone().lu().try_inverse().unwrap(), has_adjoint))
}

#[test]
fn norms_are_right_for_dense_and_sparse_at_any_scale() {
    for scale in [1.0, 1e-200, 1e200] {
        let a = DMatrix::from_row_slice(2, 3, &[1.0, -2.0, 0.0, 0.0, 4.0, -2.0]) * scale;
        let sparse = CsrMatrix::from(&a);
        let found =
            [norm_1(&a), norm_1(&sparse), norm_inf(&a), norm_inf(&sparse), norm_frobenius(&a), norm_frobenius(&sparse)];
        found
            .into_iter()
            .zip([6.0, 6.0, 6.0, 6.0, 5.0, 5.0])
            .for_each(|(norm, is)| assert_close(norm.unwrap(), is * scale, 1e-15));
    }
    let a = random_dense::<Complex<f64>>(30, 50, 1);
    assert_close(norm_2(&a).unwrap(), a.singular_values().max(), 1e-6);
    let row = DMatrix::from_row_slice(1, 2, &[1.0, -2.0]);
    assert_eq!((norm_1(&row).unwrap(), norm_inf(&row).unwrap()), (2.0, 3.0));
    assert_eq!(norm_1(&(row * f64::NAN)).unwrap_err().reason(), Reason::NotFinite);
}

#[test]
fn classic_matrices_have_their_known_condition_numbers() {
    for (n, one, two) in [(5, 9.4366e5, 4.7661e5), (8, 3.3873e10, 1.5258e10)] {
        let a = hilbert::<f64>(n) * 1e-100;
        for found in [condition_1(&a), condition_inf(&a), estimate(&a, false)] {
            assert_close(found.unwrap(), one, 5e-5);
        }
        assert_close(condition_2(&a).unwrap(), two, 5e-5);
    }
    assert_close(condition_2(&wilkinson::<f64>(60)).unwrap(), 26.8, 2e-3);
    assert_close(condition_1(&wilkinson::<f64>(60)).unwrap(), 60.0, 1e-12);
    let singular = gauss_survey::<f64>().0;
    assert!(condition_1(&singular).unwrap() > 1e15 && condition_2(&singular).unwrap() > 1e15);
    assert_eq!(condition_1(&poisson2d::<f64>(100)).unwrap_err().reason(), Reason::Unsupported);
}

#[test]
fn the_estimate_is_a_close_lower_bound() {
    for seed in 0..20 {
        let (a, c) = (random_dense::<f64>(30, 30, seed), random_dense::<Complex<f64>>(30, 30, seed));
        for ratio in [
            estimate(&a, true).unwrap() / condition_1(&a).unwrap(),
            estimate(&c, true).unwrap() / condition_1(&c).unwrap(),
        ] {
            assert!((1.0 / 3.0..1.0 + 1e-10).contains(&ratio), "{ratio}");
        }
        assert_eq!(estimate(&a, false).unwrap_err().reason(), Reason::Unsupported);
    }
}
