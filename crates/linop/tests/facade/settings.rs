//! Solvers chosen at run time.

use linop::prelude::*;
use linop::{Method, Precond};
use linop_conformance::{known_solution, product, relative_residual};

fn solve(settings: &Settings, a: &CsrMatrix<f64>) -> Report {
    let (b, mut x) = (product(a, &known_solution(a.nrows())), vec![0.0; a.nrows()]);
    let mut solver = settings.build(a.clone()).unwrap();
    let report = solver.solve(&b, &mut x).unwrap();
    assert!(relative_residual(a, &x, &b) <= 1e-10, "{report}");
    solver.update(&(a * 2.0), Refresh::All).unwrap();
    solver.solve(&b, &mut x).unwrap();
    assert!(relative_residual(&(a * 2.0), &x, &b) <= 1e-10, "{report}, after an update");
    report
}

#[test]
fn every_name_builds_the_solver_of_that_name() {
    let a = linop::gallery::lattice([40], 1.0);
    for method in Method::all().filter(|&method| method != Method::Auto) {
        assert_eq!(solve(&Settings::new(method).rtol(1e-10), &a).method(), method.name());
    }
    for precond in Precond::all() {
        assert_eq!(
            solve(&Settings::new(Method::Cg).preconditioner(precond).rtol(1e-10), &a).preconditioner(),
            precond.name()
        );
    }
}

fn everything() -> Settings {
    Settings::new(Method::Gmres)
        .preconditioner(Precond::Ssor)
        .rtol(1e-10)
        .atol(0.0)
        .max_iter(500)
        .restart(50)
        .omega(1.25)
}

#[test]
fn text_round_trips() {
    assert_eq!(
        "method=GMRES, precond=ssor rtol=1e-10 atol=0\nmax-iter=500 restart=50 omega=1.25".parse::<Settings>().unwrap(),
        everything()
    );
    assert_eq!(everything().to_string().parse::<Settings>().unwrap(), everything());
    assert_eq!("".parse::<Settings>().unwrap(), Settings::new(Method::Auto));
}

/// Users keep this text in their files, so it must stay readable.
#[cfg(feature = "serde")]
#[test]
fn the_stored_form_is_fixed() {
    let text =
        r#"{"method":"gmres","precond":"ssor","rtol":1e-10,"atol":0.0,"max-iter":500,"restart":50,"omega":1.25}"#;
    assert_eq!(serde_json::to_string(&everything()).unwrap(), text);
    assert_eq!(serde_json::from_str::<Settings>(text).unwrap(), everything());
    assert_eq!(serde_json::from_str::<Settings>("{}").unwrap(), Settings::default());
    assert!(serde_json::from_str::<Settings>(r#"{"rtoll":1}"#).is_err());
}

/// Users keep these names in their files too. More may be added, and none taken away.
#[test]
fn the_names_are_fixed() {
    let methods = "auto cg single-reduction-cg cr minres symmlq gmres fgmres bicg bicgstab bicgstab-l cgs qmr \
        tfqmr cgnr lsqr lsmr steepest-descent minimal-residual richardson chebyshev jacobi \
        gauss-seidel sor ssor red-black lu cholesky ldlt qr svd tridiagonal banded";
    let preconditioners = "none jacobi block-jacobi ssor ilu0 milu iluk ilut ic0 ict chebyshev schwarz amg";
    methods.split(' ').for_each(|name| assert_eq!(name.parse::<Method>().unwrap().name(), name));
    preconditioners.split(' ').for_each(|name| assert_eq!(name.parse::<Precond>().unwrap().name(), name));
    #[cfg(feature = "serde")]
    {
        Method::all().for_each(|method| assert_eq!(serde_json::json!(method), method.name()));
        Precond::all().for_each(|precond| assert_eq!(serde_json::json!(precond), precond.name()));
    }
}

#[test]
fn a_setting_that_is_wrong_or_would_be_ignored_is_an_error() {
    for (text, words) in [
        ("method=gauss", "use one of auto, cg"),
        ("tol=1", "no setting \"tol\""),
        ("cg", "key=value"),
        ("rtol=1,5", "\"5\""),
        ("rtol=1 rtol=2", "twice"),
        ("rtol=NaN", "rtol is NaN"),
        ("max-iter=-1", "whole number"),
        ("precond=amg", "takes no preconditioner"),
        ("method=cg restart=5", "no restart"),
        ("method=gmres restart=0", "at least 1"),
        ("method=lu plain-residual=true", "no plain residual test"),
        ("method=cg plain-residual=yes", "true or false"),
        ("method=cg single-precision=true", "no factors in single precision"),
        ("method=cg omega=1", "no relaxation factor"),
        ("method=sor omega=2", "omega is 2"),
    ] {
        let error = text.parse::<Settings>().unwrap_err();
        assert!(error.reason() == Reason::InvalidInput && error.to_string().contains(words), "{error}");
    }
}

#[test]
fn the_plain_test_is_saved_and_obeyed() {
    let settings: Settings = "method=cg precond=jacobi plain-residual=true".parse().unwrap();
    assert_eq!(settings.to_string().parse::<Settings>().unwrap(), settings);
    let (a, b, _) = linop_conformance::penalised::<f64>(10, 1e30);
    let steps = |settings: Settings| settings.build(&a).unwrap().solve(&b, &mut [0.0; 100]).unwrap().iterations();
    assert!(steps(settings.clone()) == 1 && steps(settings.plain_residual(false)) > 10);
}

#[test]
fn single_precision_is_saved_and_gives_a_full_answer() {
    let settings: Settings = "method=cholesky single-precision=true".parse().unwrap();
    assert_eq!(settings.to_string().parse::<Settings>().unwrap(), settings);
    let a: CsrMatrix<f64> = linop::gallery::poisson2d(10);
    for mut solver in [settings.build(&a).unwrap(), settings.build(DMatrix::from(&a)).unwrap()] {
        let report = solver.solve(&[1.0; 100], &mut [0.0; 100]).unwrap();
        assert!(report.notes().eq(["factored in single precision"]) && report.relative_residual() < 1e-14, "{report}");
    }
}

#[test]
fn ldlt_takes_a_dense_complex_symmetric_matrix() {
    let (one, i) = (linop::Complex::new(1.0, 0.0), linop::Complex::new(0.0, 1.0));
    let a = DMatrix::from_row_slice(2, 2, &[one, i, i, one]);
    let mut x = [0.0 * one; 2];
    Settings::new(Method::Ldlt).build(&a).unwrap().solve(&[one + 2.0 * i, i + 2.0], &mut x).unwrap();
    assert!((x[0] - 1.0).norm_sqr() + (x[1] - 2.0).norm_sqr() < 1e-28);
}
