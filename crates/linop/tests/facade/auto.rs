//! The automatic solver picks well, and solves whatever has a solution.

use linop::gallery::{convection, lattice, poisson1d, poisson2d, poisson3d, random_definite, random_dense};
use linop::monitor::History;
use linop::prelude::*;
use linop::sparse::from_triplets;
use linop::{Criterion, operator};
use linop_conformance::{count_allocations, known_solution, product, relative_residual};

/// The method and preconditioner that solve a system with this operator, which stands for `matrix`.
#[track_caller]
fn choice_for(a: &dyn LinearOperator, matrix: &CsrMatrix<f64>) -> (String, Report) {
    let b = product(matrix, &known_solution(matrix.ncols()));
    let solution = linop::solve(a, &b).unwrap();
    assert!(relative_residual(matrix, solution.x.as_slice(), &b) <= 1e-8, "{}", solution.report);
    assert!(solution.report.to_string().contains("chosen because"));
    (format!("{} {}", solution.report.method(), solution.report.preconditioner()), solution.report)
}

#[track_caller]
fn choice(a: &CsrMatrix<f64>) -> String {
    choice_for(a, a).0
}

#[test]
fn the_choice_follows_the_matrix() {
    let shifted = |a: CsrMatrix<f64>, shift: f64| CsrMatrix::identity(a.nrows()) * shift + a;
    assert_eq!(choice(&poisson1d(1000)), "tridiagonal none");
    assert_eq!(choice(&linop::gallery::poisson([4, 500])), "banded none");
    assert_eq!(choice(&poisson2d(30)), "cholesky none");
    assert_eq!(choice(&shifted(poisson2d(30), -0.5)), "ldlt none");
    assert_eq!(choice(&convection([30, 30], [1.0, 2.0])), "lu none");
    assert_eq!(choice(&poisson2d(200)), "cg amg");
    assert_eq!(choice(&-poisson2d(200)), "cg amg");
    assert_eq!(choice(&shifted(poisson3d(35), 2.0)), "cg jacobi");
    for (dense, expected) in [
        (random_definite(50, 1), "cholesky none"),
        (random_dense(50, 50, 1), "lu none"),
        (random_dense(50, 20, 1), "qr none"),
    ] {
        assert_eq!(choice_for(&dense, &CsrMatrix::from(&dense)).0, expected);
    }
}

#[test]
fn a_closure_is_probed_and_if_need_be_materialised() {
    let shift = from_triplets(400, 400, (0..400).map(|i| (i, (i + 37) % 400, 1.0 + (i % 7) as f64))).unwrap();
    for (a, expected) in
        [(poisson2d(20), "cg none"), (convection([8, 8], [1.0, 2.0]), "gmres none"), (shift, "lu none")]
    {
        let closure = operator::try_from_fn(a.nrows(), |x: &[f64], y: &mut [f64]| a.apply(x, y));
        assert_eq!(choice_for(&closure, &a).0, expected);
    }
}

#[test]
fn a_bad_numbering_is_mended_and_survives_new_values() {
    let (grid, n) = (poisson2d::<f64>(250), 62_500);
    let a = from_triplets(n, n, grid.triplet_iter().map(|(i, j, &value)| (i * 7919 % n, j * 7919 % n, value))).unwrap();
    let (mut solver, b, mut x) = (Auto::new(a.clone()), known_solution(n), vec![0.0; n]);
    for scale in [1.0, 3.0] {
        solver.update(&(&a * scale), Refresh::All).unwrap();
        let report = solver.solve(&b, &mut x).unwrap();
        assert!(
            report.to_string().contains("reordered") && relative_residual(&(&a * scale), &x, &b) <= 1e-8,
            "{report}"
        );
    }
}

#[test]
fn a_random_graph_is_not_reordered() {
    let n = 60_000;
    let edges = linop::gallery::random_sparse::<f64>(n, 4, 1);
    let ends = edges.triplet_iter().flat_map(|(i, j, _)| [(i, j, -1.0), (j, i, -1.0), (i, i, 1.001), (j, j, 1.001)]);
    let a = from_triplets(n, n, ends).unwrap();
    let (choice, report) = choice_for(&a, &a);
    assert!(choice == "cg jacobi" && !report.to_string().contains("reordered"), "{report}");
}

#[test]
fn on_a_long_grid_ilu_is_kept_only_if_it_follows_the_flow() {
    let [slow, fast] = [0.01, 1000.0].map(|peclet| convection([100, 500], [peclet; 2]));
    assert_eq!(choice(&fast), "bicgstab ilu0");
    let (choice, report) = choice_for(&slow, &slow);
    assert!(choice == "lu none" && !report.to_string().contains("failed"), "{report}");
}

#[test]
fn a_failing_method_gives_way_and_is_not_tried_again() {
    // The shift is too small for the rows to show that the matrix is indefinite.
    let a = poisson2d::<f64>(190) - CsrMatrix::identity(36_100) * 0.0035;
    let (mut solver, b, mut history) = (Auto::new(&a), known_solution(36_100), History::new());
    let first = solver.solve_with(&b, &mut vec![0.0; 36_100], &mut history).unwrap();
    assert!(first.method() == "ldlt" && first.to_string().contains("cg with amg failed"), "{first}");
    assert!(history.relative_residuals().len() <= first.iterations() + 1);
    assert!(solver.solve(&b, &mut vec![0.0; 36_100]).unwrap().iterations() <= 2);
}

#[test]
fn new_values_of_another_kind_get_another_method() {
    let (mut solver, b, mut x) = (Auto::new(poisson2d::<f64>(30)), known_solution(900), vec![0.0; 900]);
    assert_eq!(solver.solve(&b, &mut x).unwrap().method(), "cholesky");
    solver.update(&convection([30, 30], [1.0, 2.0]), Refresh::All).unwrap();
    assert_eq!(solver.solve(&b, &mut x).unwrap().method(), "lu");
}

#[test]
fn a_singular_system_is_solved_or_gets_its_least_squares_solution() {
    let floating = lattice::<f64, 2>([12, 12], 0.0);
    // This one has no constants in its null space, and is not symmetric.
    let skewed = from_triplets(
        144,
        144,
        floating.triplet_iter().map(|(i, j, value)| (i, j, value * (1 + i % 3) as f64 * (1 + j % 4) as f64)),
    )
    .unwrap();
    for a in [floating, skewed] {
        let dense = DMatrix::from(&a);
        for operator in [&a as &dyn LinearOperator, &dense] {
            choice_for(operator, &a);
            let (b, mut x) = (DVector::from(known_solution::<f64>(144)), DVector::zeros(144));
            let error = Auto::new(operator).solve(&b, &mut x).unwrap_err();
            let r = &b - &dense * &x;
            assert!(
                error.reason() == Reason::Singular && dense.tr_mul(&r).norm() <= 1e-7 * dense.norm() * r.norm(),
                "{error}"
            );
        }
    }
}

#[test]
fn a_rectangular_system_gets_the_least_squares_solution_of_least_norm() {
    let deficient = random_dense::<f64>(30, 5, 1) * random_dense::<f64>(5, 12, 2);
    for dense in [random_dense(30, 12, 3), random_dense(12, 30, 4), deficient.transpose(), deficient] {
        let b = DVector::from(known_solution::<f64>(dense.nrows()));
        let expected = dense.clone().pseudo_inverse(1e-10).unwrap() * &b;
        for operator in [&CsrMatrix::from(&dense) as &dyn LinearOperator, &dense] {
            let solution = linop::solve(operator, &b).unwrap();
            assert!((&solution.x - &expected).norm() <= 1e-4 * expected.norm(), "{}", solution.report);
        }
    }
}

#[test]
fn rounding_is_a_success_only_if_no_tolerance_was_set() {
    for a in [poisson1d::<f32>(300), poisson2d(190)] {
        let b = vec![1.1; a.nrows()];
        assert_eq!(linop::solve(&a, &b).unwrap().report.criterion(), Some(Criterion::BackwardError));
        let error = Auto::new(&a).rtol(1e-5).solve(&b, &mut vec![0.0; b.len()]).unwrap_err();
        assert_eq!(error.reason(), Reason::Unattainable, "{error}");
    }
}

#[test]
fn the_limits_on_steps_and_memory_hold() {
    let (a, b) = (poisson2d::<f64>(200), known_solution(40_000));
    let error = Auto::new(&a).max_iter(2).solve(&b, &mut vec![0.0; 40_000]).unwrap_err();
    assert_eq!((error.reason(), error.report().unwrap().iterations()), (Reason::IterationLimit, 2));
    let report = Auto::new(&a).memory_limit(1 << 20).solve(&b, &mut vec![0.0; 40_000]).unwrap();
    assert!(report.preconditioner() == "jacobi" && report.to_string().contains("out of memory"), "{report}");
}

#[test]
fn a_repeated_iterative_solve_allocates_nothing() {
    rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap().install(|| {
        let (mut solver, mut x) = (Auto::new(poisson2d::<f64>(260)), vec![0.0; 67_600]);
        let (first, second) = (known_solution(x.len()), vec![1.0; x.len()]);
        solver.solve(&first, &mut x).unwrap();
        assert_eq!(count_allocations(|| drop(solver.solve(&second, &mut x).unwrap())), 0);
    });
}
