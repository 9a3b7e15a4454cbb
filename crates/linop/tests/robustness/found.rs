//! Faults that hostile input has shown, each in its smallest form. `System::attempt` fails on a false success.

use crate::case::{Case, Flaw, Kind, Rhs, Storage, Units, with_scalar};
use crate::matrices::{Family, Spectrum};
use crate::verdict::{Goal, System};
use linop::prelude::*;
use linop::{Criterion, Method, Result, Scalar};

const STRICT: Goal = Goal { rtol: Some(1e-6), atol: None, max_iter: None };

fn solve<T: Scalar>(system: &System<T>, storage: Storage, method: Method, goal: Goal) -> Result<Report> {
    system.attempt(method.name(), goal.on(Settings::new(method)).build(system.operator(storage)), goal)
}

fn plain(family: Family, shape: (usize, usize), seed: u64) -> Case {
    let (kind, storage, units) = (Kind::Double, Storage::Sparse, Units::default());
    Case { kind, storage, family, shape, units, flaw: Flaw::None, rhs: Rhs::Image, start: None, seed }
}

#[test]
fn an_equation_that_underflows_in_equilibration_is_not_taken_for_solved() {
    let system = System::of(&[[1e-9f32, 0.0], [0.0, 1e38]], &[1e-9, 1e-9]);
    for method in [Method::Lu, Method::Qr, Method::Tridiagonal, Method::Banded] {
        assert_eq!(solve(&system, Storage::Sparse, method, STRICT).unwrap_err().reason(), Reason::NotFinite);
        assert!(solve(&system, Storage::Sparse, method, Goal::default()).unwrap().residual().is_nan());
    }
}

#[test]
fn a_row_of_zeros_in_the_residual_is_not_taken_for_underflow() {
    let system = System::of(&[[2.0, 0.0], [0.0, 1e100]], &[1.0, 0.0]);
    let exact = Goal { rtol: Some(0.0), ..STRICT };
    assert_eq!(solve(&system, Storage::Dense, Method::Lu, exact).unwrap().residual(), 0.0);
}

#[test]
fn a_norm_of_b_that_overflows_is_no_licence() {
    let system = System::of(&[[1.0, 0.0], [1.0, 0.0]], &[1.7e308, 1e308]);
    let report = solve(&system, Storage::Dense, Method::Svd, STRICT).unwrap();
    assert_eq!(report.criterion(), Some(Criterion::LeastSquares));
}

#[test]
fn a_gradient_that_underflows_is_no_least_squares_solution() {
    for method in [Method::Cgnr, Method::Lsqr, Method::Lsmr] {
        for (a, b) in [(1.435e-42f32, 2.24e-43), (1e-45, 1e-45), (1e-45, 1.0)] {
            let outcome = solve(&System::of(&[[a]], &[b]), Storage::Dense, method, Goal::default());
            assert_ne!(outcome.ok().and_then(|report| report.criterion()), Some(Criterion::LeastSquares));
        }
        let zero = solve(&System::of(&[[0.0f32]], &[1.0]), Storage::Dense, method, Goal::default());
        assert_eq!(zero.unwrap().criterion(), Some(Criterion::LeastSquares));
    }
}

#[test]
fn a_huge_start_does_not_pass_for_a_small_backward_error() {
    let family = Family::Rotated { spectrum: Spectrum::Graded(1.2), turns: 3, hermitian: false };
    let case = Case { flaw: Flaw::Start(1.0), ..plain(family, (20, 20), 310_440_456_810_633_382) };
    assert!(solve(&case.system::<f64>(), Storage::Sparse, Method::Auto, Goal::default()).is_err());
}

#[test]
fn regularized_steps_leave_x_finite() {
    let system = System::of(&[[-1.0f32, -1.0, 0.0], [0.0; 3]], &[1e37, -7e37]);
    let system = System { start: vec![f32::MIN, f32::MAX, 0.0], ..system };
    assert!(solve(&system, Storage::Sparse, Method::Auto, STRICT).is_err());
}

#[test]
fn auto_factors_a_least_squares_problem_that_iteration_cannot_finish() {
    let family = Family::Dominant { reach: usize::MAX, hermitian: false };
    let units = Units { matrix: -5, rhs: 30, ..Units::default() };
    let case = Case { units, rhs: Rhs::Unit, ..plain(family, (11, 10), 3_556_279_056_198_364_279) };
    assert!(solve(&case.system::<f32>(), Storage::Closure, Method::Auto, Goal::default()).is_ok());
}

/// Runs itself again under `ulimit -v`, and there uses up the address space.
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
#[test]
fn factorisations_without_address_space_fail_and_do_not_abort() {
    if std::env::var_os("LINOP_LIMITED").is_none() {
        let script = r#"ulimit -v 4000000 && exec "$0" factorisations_without_address_space"#;
        let mut child = std::process::Command::new("sh");
        child.args(["-c", script]).arg(std::env::current_exe().unwrap());
        let output = child.envs([("LINOP_LIMITED", "1"), ("RAYON_NUM_THREADS", "1")]).output().unwrap();
        assert!(output.status.success() && String::from_utf8_lossy(&output.stdout).contains("1 passed"), "{output:?}");
        return;
    }
    let system = plain(Family::Dominant { reach: 100, hermitian: true }, (100, 100), 1).system::<f64>();
    let all = || {
        let methods = [Method::Lu, Method::Cholesky, Method::Ldlt, Method::Qr, Method::Svd];
        methods.map(|method| [Storage::Dense, Storage::Sparse].map(|form| solve(&system, form, method, STRICT)))
    };
    rayon::current_num_threads();
    let block = || Some(Vec::<u8>::new()).and_then(|mut block| block.try_reserve_exact(1 << 20).ok().map(|()| block));
    let mut ballast = Vec::with_capacity(4000);
    ballast.extend(std::iter::from_fn(block).take(4000));
    ballast.truncate(ballast.len() - 8);
    let [[dense_lu, sparse_lu], others @ ..] = all();
    // A sparse LU this small goes column by column, without the workspace of the dense kernels.
    assert!(sparse_lu.is_ok());
    for outcome in others.into_iter().flatten().chain([dense_lu]) {
        assert_eq!(outcome.unwrap_err().reason(), Reason::OutOfMemory);
    }
    drop(std::hint::black_box(ballast));
    assert!(all().iter().flatten().all(Result::is_ok));
}

#[test]
fn rounding_in_b_or_in_a_null_vector_is_not_taken_for_a_load() {
    for (kind, storage, turns, n, seed) in [
        (Kind::Double, Storage::Dense, 2, 2, 16166517060331292782),
        (Kind::Double, Storage::Sparse, 1, 4, 7932780269024872483),
        (Kind::Single, Storage::Closure, 2, 5, 13563096785926945487),
        (Kind::Single, Storage::Sparse, 1, 10, 15671399819408127124),
        (Kind::ComplexSingle, Storage::Sparse, 1, 19, 6326264751028737077),
        (Kind::Single, Storage::Sparse, 1, 22, 12796163260453640209),
    ] {
        fn solve_case<T: Scalar>(case: Case) {
            let mut system = case.system::<T>();
            solve(&system, case.storage, Method::Auto, Goal::default()).unwrap();
            // A true load is still found.
            system.b.iter_mut().enumerate().for_each(|(i, b)| *b += T::lift(0.1 * (1.0 + i as f64).sin()));
            let error = solve(&system, case.storage, Method::Auto, Goal::default()).unwrap_err();
            assert_eq!(error.reason(), Reason::Singular, "{error}");
        }
        let family = Family::Rotated { spectrum: Spectrum::Deficient, turns, hermitian: false };
        let case = Case { kind, storage, ..plain(family, (n, n), seed) };
        with_scalar!(solve_case(case));
    }
}
