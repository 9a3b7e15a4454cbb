use crate::assert_close;
use linop_analysis::*;
use linop_core::{Complex, CsrMatrix, DMatrix, DVector, Identity, Preconditioner, Reason, operator, preconditioner};
use linop_gallery::*;
use std::f64::consts::PI;

/// M = D/ω + `lower` L: Jacobi for 0, and Gauss-Seidel or SOR for 1.
fn splitting(a: &CsrMatrix<f64>, lower: f64, omega: f64) -> impl Preconditioner {
    preconditioner::from_fn(move |r: &[f64], z: &mut [f64]| {
        for (i, row) in a.row_iter().enumerate() {
            let known: f64 =
                row.col_indices().iter().zip(row.values()).filter(|at| *at.0 < i).map(|(&j, a)| a * z[j]).sum();
            z[i] = omega * (r[i] - lower * known) / row.get_entry(i).unwrap().into_value();
        }
    })
}

#[test]
fn the_model_problem_has_its_known_radii() {
    for n in [4, 8, 16, 32, 64] {
        let (a, h) = (poisson2d(n - 1), PI / n as f64);
        assert_close(iteration_radius(&a, &mut splitting(&a, 0.0, 1.0)).unwrap(), h.cos(), 1e-8);
        assert_close(iteration_radius(&a, &mut splitting(&a, 1.0, 1.0)).unwrap(), h.cos().powi(2), 1e-7);
    }
    // The first eigenvector is f₁, so Jacobi takes exactly the predicted steps on it.
    let counts = [4.0, 8.0, 16.0, 32.0, 64.0].map(|n| predicted_iterations((PI / n).cos(), 1e-6).unwrap());
    assert_eq!(counts, [40, 175, 713, 2863, 11463]);
}

#[test]
fn optimal_sor_has_the_radius_omega_less_one() {
    for n in [4, 8, 16] {
        let (a, omega) = (poisson2d(n - 1), 2.0 / (1.0 + (PI / n as f64).sin()));
        // The largest eigenvalue is defective, so its error is the square root of the residual.
        assert_close(iteration_radius(&a, &mut splitting(&a, 1.0, omega)).unwrap(), omega - 1.0, 1e-4);
    }
}

#[test]
fn a_thousand_eigenvalues_on_one_circle_give_an_estimate_that_admits_it() {
    let (a, omega) = (poisson2d(31), 2.0 / (1.0 + (PI / 32.0).sin()));
    let radius = Spectrum::accurate().iteration_radius(&a, &mut splitting(&a, 1.0, omega)).unwrap();
    assert!(!radius.is_converged() && radius.iterations() < 10_000);
    assert_close(radius.value(), omega - 1.0, 1e-3);
}

#[test]
fn jacobi_diverges_on_a_definite_matrix() {
    assert_close(iteration_radius(&equicorrelation::<f64>(3, 0.8), &mut Identity).unwrap(), 1.6, 1e-14);
}

#[test]
fn regular_splittings_of_m_matrices_converge_in_order() {
    for seed in 0..10 {
        let a = random_m_matrix(60, 4, seed);
        let [jacobi, seidel] = [0.0, 1.0].map(|lower| iteration_radius(&a, &mut splitting(&a, lower, 1.0)).unwrap());
        assert!(0.0 < seidel && seidel <= jacobi && jacobi < 1.0, "{seidel} {jacobi}");
    }
}

#[test]
fn random_matrices_agree_with_a_dense_eigensolver_at_any_scale() {
    for seed in 0..6 {
        let a = random_dense::<f64>(120, 120, seed);
        let expected = a.complex_eigenvalues().map(|lambda| lambda.norm()).max();
        for scale in [1.0, 1e-170, 1e170] {
            assert_close(spectral_radius(&(&a * scale)).unwrap(), expected * scale, 1e-6);
        }
        assert_close(spectral_radius(&a.cast::<f32>()).unwrap(), expected, 1e-3);
        let c = random_dense::<Complex<f64>>(80, 80, seed);
        assert_close(spectral_radius(&c).unwrap(), c.eigenvalues().unwrap().map(|lambda| lambda.norm()).max(), 1e-6);
    }
}

#[test]
fn eigenvalues_of_equal_size_and_trivial_operators_are_no_obstacle() {
    for n in [1, 2, 7, 100] {
        let cycle = operator::from_fn(n, |x: &[f64], y: &mut [f64]| (0..n).for_each(|i| y[i] = 0.5 * x[(i + 1) % n]));
        assert_close(spectral_radius(&cycle).unwrap(), 0.5, 1e-7);
    }
    for n in [0, 5] {
        let zero = DMatrix::<f64>::zeros(n, n);
        assert_eq!((spectral_radius(&zero).unwrap(), norm_2(&zero).unwrap()), (0.0, 0.0));
        assert!(Spectrum::rough().extremes(&zero).unwrap().max().abs() < f64::MIN_POSITIVE);
        assert!(iteration_radius(&DMatrix::<f64>::identity(n, n), &mut Identity).unwrap() < 1e-15);
    }
}

#[test]
fn lanczos_finds_both_ends_and_a_rough_estimate_stays_inside() {
    let (a, cos) = (poisson2d::<f64>(63), (PI / 64.0).cos());
    for scale in [1.0, 1e-170, 1e170] {
        let a = &a * scale;
        let ends = Spectrum::accurate().extremes(&a).unwrap();
        assert!(ends.is_converged());
        assert_close(ends.min(), scale * (4.0 - 4.0 * cos), 1e-9);
        assert_close(ends.max(), scale * (4.0 + 4.0 * cos), 1e-9);
        let ends = Spectrum::accurate().preconditioned_extremes(&a, &mut splitting(&a, 0.0, 1.0)).unwrap();
        assert_close(ends.condition(), (1.0 + cos) / (1.0 - cos), 1e-9);
    }
    let rough = Spectrum::rough().extremes(&a).unwrap();
    assert!(
        !rough.is_converged() && rough.iterations() == 20 && rough.min() > 0.0 && (7.8..8.0).contains(&rough.max())
    );
    let rough = Spectrum::rough().preconditioned_radius(&a, &mut splitting(&a, 0.0, 1.0)).unwrap();
    assert!(!rough.is_converged() && rough.iterations() == 20 && (1.95..2.0).contains(&rough.value()));
    let c = random_definite::<Complex<f32>>(40, 1);
    assert_close(Spectrum::accurate().extremes(&c).unwrap().min(), c.symmetric_eigenvalues().min().into(), 1e-4);
}

#[test]
fn unfit_operators_are_refused_by_name() {
    let (rough, a) = (Spectrum::rough(), poisson1d::<f64>(9));
    assert_eq!(rough.extremes(&convection3d::<f64>(5)).unwrap_err().reason(), Reason::NotSymmetric);
    assert_eq!(
        rough.preconditioned_extremes(&a, &mut splitting(&a, 0.0, -1.0)).unwrap_err().reason(),
        Reason::NotDefinite
    );
    assert_eq!(rough.radius(&DMatrix::<f64>::zeros(2, 3)).unwrap_err().reason(), Reason::WrongSize);
    let nan = DMatrix::from_diagonal(&DVector::from_vec(vec![1.0, f64::NAN]));
    assert_eq!(
        [rough.radius(&nan).unwrap_err().reason(), rough.extremes(&nan).unwrap_err().reason()],
        [Reason::NotFinite; 2]
    );
    let failing = operator::try_from_fn(2, |_: &[f64], _: &mut [f64]| Err("no luck"));
    assert_eq!(rough.radius(&failing).unwrap_err().message(), "no luck");
}
