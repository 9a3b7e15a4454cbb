//! Many columns, the adjoint, and sequences.

use linop::gallery::{convection, diffusion, poisson2d, poisson3d};
use linop::multigrid::Smoothing;
use linop::prelude::*;
use linop::sparse::{Layout, from_triplets};
use linop::{Result, Scalar, operator};
use linop_conformance::{Class, known_solution, penalised, product, relative_residual};

fn columns<T: Scalar>(rows: usize, count: usize) -> DMatrix<T> {
    DMatrix::from_fn(rows, count, |i, k| linop_core::internal::uniform(k as u64, i as u64))
}

/// The reports of a solve in which every column meets this tolerance.
#[track_caller]
fn solve_all<T: Scalar>(solver: &mut dyn Solver<Host<T>>, a: &CsrMatrix<T>, b: &DMatrix<T>, rtol: f64) -> Vec<Report> {
    let mut x = DMatrix::zeros(a.ncols(), b.ncols());
    let reports: Vec<_> = solver.solve_columns(b, &mut x).unwrap().into_iter().map(Result::unwrap).collect();
    for (k, report) in reports.iter().enumerate() {
        let residual = relative_residual(a, x.column(k).as_slice(), b.column(k).as_slice());
        assert!(residual <= rtol && report.criterion().is_some(), "column {k}: {report}, but it is {residual:e}");
    }
    reports
}

fn shifted(a: &CsrMatrix<f64>, shift: f64) -> CsrMatrix<f64> {
    a + CsrMatrix::identity(a.nrows()) * shift
}

/// Every 50th row becomes one of the identity.
fn with_fixed_rows(a: &CsrMatrix<f64>) -> CsrMatrix<f64> {
    let entries = a.triplet_iter().filter(|(i, j, _)| i % 50 != 0 || i == j);
    from_triplets(a.nrows(), a.ncols(), entries.map(|(i, j, &value)| (i, j, if i % 50 == 0 { 1.0 } else { value })))
        .unwrap()
}

#[test]
fn shapes_that_do_not_fit_and_a_faulty_column_are_named() {
    let a = poisson2d::<f64>(3);
    let mut b = columns(9, 5);
    b[(4, 3)] = f64::INFINITY;
    for text in ["method=auto", "method=lu", "method=cg"] {
        let mut solver = text.parse::<Settings>().unwrap().build(&a).unwrap();
        let error = solver.solve_columns(&b, &mut DMatrix::zeros(9, 4)).unwrap_err();
        assert!(error.reason() == Reason::WrongSize && error.message().contains("X is 9 x 4"), "{error}");
        let outcomes = solver.solve_columns(&b, &mut DMatrix::zeros(9, 5)).unwrap();
        let errors: Vec<_> = outcomes.iter().filter_map(|outcome| Some(outcome.as_ref().err()?.message())).collect();
        assert_eq!(errors, ["column 3: element 4 of b is inf"], "{text}");
    }
}

#[test]
fn a_cycle_on_interleaved_columns_is_the_cycle_on_each() {
    let scalar = poisson2d::<f64>(40);
    let coupled = |(i, j, &value): (usize, usize, &f64)| {
        [(0, 0, 1.0), (0, 1, 0.3), (1, 0, 0.3), (1, 1, 1.0)]
            .map(|(p, q, weight)| (2 * i + p, 2 * j + q, weight * value))
    };
    let by_nodes = from_triplets(3200, 3200, scalar.triplet_iter().flat_map(coupled)).unwrap();
    for (a, smoother) in [
        (&scalar, Smoothing::Chebyshev(2)),
        (&by_nodes, Smoothing::Automatic),
        (&convection([40, 40], [3.0, 1.0]), Smoothing::Automatic),
    ] {
        let mut amg = Amg::options().smoother(smoother).build(a).unwrap();
        assert!(amg.summary().levels().len() > 1);
        let r = columns::<f64>(4, a.nrows());
        let mut together = DMatrix::zeros(4, a.nrows());
        amg.on_interleaved_columns().unwrap().unwrap().apply(r.as_slice(), together.as_mut_slice()).unwrap();
        for lane in 0..4 {
            let mut z = DVector::zeros(a.nrows());
            amg.apply(r.row(lane).transpose().as_slice(), z.as_mut_slice()).unwrap();
            assert!((together.row(lane).transpose() - &z).norm() <= 1e-12 * z.norm(), "{smoother:?}");
        }
    }
}

#[test]
fn a_column_with_no_solution_does_not_spoil_those_that_iterate_with_it() {
    let a = linop::gallery::lattice::<f64, 2>([12, 12], 0.0);
    let mut b = &a * columns::<f64>(144, 4);
    b.column_mut(1).add_scalar_mut(1.0);
    let mut x = DMatrix::zeros(144, 4);
    let outcomes = Cg::new(Packed::with_layout(&a, Layout::Rows).unwrap()).solve_columns(&b, &mut x).unwrap();
    assert_eq!(Vec::from_iter(outcomes.iter().map(Result::is_ok)), [true, false, true, true]);
    assert!(relative_residual(&a, x.column(2).as_slice(), b.column(2).as_slice()) <= 1e-8);
}

#[test]
fn panels_refine_factors_in_single_precision_and_estimate_their_errors() {
    let a = poisson2d::<f64>(70);
    let expected = columns::<f64>(a.nrows(), 20);
    let b = &a * &expected;
    let mut solver = "method=cholesky single-precision=true".parse::<Settings>().unwrap().build(&a).unwrap();
    assert!(solve_all(&mut solver, &a, &b, 1e-14).iter().all(|report| report.iterations() > 0));

    // The condition number is 1e11, and each estimate needs a solve.
    let a = linop::gallery::lattice::<f64, 2>([20, 20], 1e-10);
    let expected = columns::<f64>(400, 6);
    let mut x = DMatrix::zeros(400, 6);
    let outcomes = SparseCholesky::new(&a).unwrap().solve_columns(&(&a * &expected), &mut x).unwrap();
    let estimate =
        outcomes.iter().map(|outcome| outcome.as_ref().unwrap().error_estimate().unwrap()).fold(0.0, f64::max);
    let error = (x - &expected).norm() / expected.norm();
    assert!(error / 30.0 < estimate && estimate < 100.0 * error, "{estimate:e} for {error:e}");
}

#[test]
fn auto_counts_the_columns_in_its_choice() {
    let a = poisson2d::<f64>(300);
    let method = |count| solve_all(&mut Auto::new(&a), &a, &columns(a.nrows(), count), 1e-8)[count - 1].method();
    assert_eq!([1, 24].map(method), ["cg", "cholesky"]);
}

#[test]
fn many_columns_go_through_every_simplification() {
    let (penalty, _, _) = penalised::<f64>(30, 1e30);
    let expected = columns::<f64>(900, 40);
    let mut x = DMatrix::zeros(900, 40);
    for outcome in Auto::new(&penalty).solve_columns(&(&penalty * &expected), &mut x).unwrap() {
        assert!(outcome.unwrap().to_string().contains("fixed unknowns"));
    }
    assert!((x - &expected).norm() <= 1e-10 * expected.norm());

    let floating = linop::gallery::lattice::<f64, 2>([30, 30], 0.0);
    solve_all(&mut Auto::new(&floating), &floating, &(&floating * &expected), 1e-8);
    let flow = with_fixed_rows(&convection([30, 30], [1.0, 2.0]));
    solve_all(&mut Auto::new(&flow).rtol(1e-10), &flow, &expected, 1e-10);
    let large = with_fixed_rows(&shifted(&poisson3d(35), 2.0));
    let reports = solve_all(&mut Auto::new(&large).rtol(1e-9), &large, &columns(large.nrows(), 6), 1e-9);
    assert!(reports.iter().all(|report| report.preconditioner() == "jacobi" && report.iterations() > 5));
}

#[test]
fn a_kept_solver_turns_to_a_factorisation_once_it_would_have_paid() {
    let a = poisson2d::<f64>(300);
    let b = columns::<f64>(a.nrows(), 30);
    let mut solver = Auto::new(&a);
    let mut method = |k: usize| {
        let mut x = vec![0.0; a.nrows()];
        let report = solver.solve(b.column(k).as_slice(), &mut x).unwrap();
        assert!(relative_residual(&a, &x, b.column(k).as_slice()) <= 1e-8);
        report.method()
    };
    let methods: Vec<_> = (0..30).map(&mut method).collect();
    assert!(methods[..2] == ["cg"; 2] && methods[20..] == ["cholesky"; 10], "{methods:?}");
}

#[test]
fn old_factors_serve_until_new_ones_are_cheaper() {
    let at = |step: usize| diffusion([14; 3], |[i, j, _]| 1.0 + 0.02 * (step * ((i + j) % 3)) as f64);
    let first: CsrMatrix<f64> = at(0);
    let mut solver = Auto::new(&first).rtol(1e-9);
    solver.keep_solutions(0);
    let b = known_solution(first.nrows());
    let mut methods = Vec::new();
    for step in 0..25 {
        let (a, mut x) = (at(step), vec![0.0; b.len()]);
        solver.update(&a, Refresh::KeepPreconditioner).unwrap();
        let report = solver.solve(&b, &mut x).unwrap();
        assert!(relative_residual(&a, &x, &b) <= 1e-9, "{report}");
        methods.push((report.method(), report.preconditioner()));
    }
    let factorisations = methods.iter().filter(|(method, _)| *method == "cholesky").count();
    assert!(methods[1] == ("fgmres", "old factors") && (2..10).contains(&factorisations), "{methods:?}");
    solver.update(&first, Refresh::All).unwrap();
    assert_eq!(solver.solve(&b, &mut vec![0.0; b.len()]).unwrap().method(), "cholesky");
}

#[test]
fn an_old_hierarchy_serves_until_it_is_worn_out_and_earlier_solutions_save_steps() {
    let at = |time: f64| diffusion([300; 2], |[i, j]| (time * (0.2 * i as f64).sin() * (0.1 * j as f64).cos()).exp());
    let b = vec![1.0; 300 * 300];
    let mut solver = Auto::new(at(0.0)).rtol(1e-8);
    let mut solve = |time: f64| {
        let (a, mut x): (CsrMatrix<f64>, _) = (at(time), vec![0.0; b.len()]);
        solver.update(&a, Refresh::KeepPreconditioner).unwrap();
        let report = solver.solve(&b, &mut x).unwrap();
        assert!(report.preconditioner() == "amg" && relative_residual(&a, &x, &b) <= 1e-8, "{report}");
        (report.iterations(), report.to_string().contains("earlier values"))
    };
    let slow: Vec<_> = (0..9).map(|step| solve(0.01 * f64::from(step))).collect();
    assert!(slow[1..].iter().all(|&(_, is_old)| is_old) && 3 * slow[8].0 <= slow[0].0, "{slow:?}");
    let sudden = [3.0, 3.01].map(solve);
    assert!(sudden.iter().any(|&(_, is_old)| !is_old), "{sudden:?}");
}

#[test]
fn a_sequence_turns_to_multigrid_if_the_diagonal_is_slower_than_predicted() {
    let a = poisson3d::<f64>(45);
    let b = columns::<f64>(a.nrows(), 8);
    let mut solver = Auto::new(&a).rtol(1e-8);
    let solve = |k: usize| {
        solver.update(&a, Refresh::KeepPreconditioner).unwrap();
        solver.solve(b.column(k).as_slice(), &mut vec![0.0; a.nrows()]).unwrap().preconditioner()
    };
    let preconditioners: Vec<_> = (0..8).map(solve).collect();
    assert!(preconditioners[0] == "jacobi" && preconditioners[5..] == ["amg"; 3], "{preconditioners:?}");
}

#[test]
fn new_values_that_lose_their_symmetry_in_one_row_are_still_solved() {
    let mut a = poisson2d::<f64>(300);
    let (b, mut x) = (known_solution(a.nrows()), vec![0.0; a.nrows()]);
    let mut solver = Auto::new(a.clone()).rtol(1e-8);
    solver.solve(&b, &mut x).unwrap();
    a.row_mut(1).values_mut()[0] = 3.0;
    solver.update(&a, Refresh::KeepPreconditioner).unwrap();
    let report = solver.solve(&b, &mut x).unwrap();
    assert!(relative_residual(&a, &x, &b) <= 1e-8, "{report}");
}

#[test]
fn auto_over_a_borrowed_matrix_takes_new_values_or_says_what_to_do() {
    let (a, b) = (poisson2d::<f64>(6), known_solution(36));
    let mut solver = Auto::new(&a);
    let mut x = vec![0.0; 36];
    solver.solve(&b, &mut x).unwrap();
    let closure = operator::from_fn(36, |x: &[f64], y: &mut [f64]| y.copy_from_slice(x));
    let error = solver.update(&closure, Refresh::All).unwrap_err();
    assert!(error.reason() == Reason::Unsupported && error.advice().unwrap().contains("materialize"), "{error}");
    solver.update(&shifted(&a, 1.0), Refresh::All).unwrap();
    solver.solve(&b, &mut x).unwrap();
    assert!(relative_residual(&shifted(&a, 1.0), &x, &b) < 1e-14);
}

#[test]
fn the_preconditioner_follows_the_solvers_own_operator() {
    let mut solver = Cg::new(CsrMatrix::<f64>::identity(5));
    solver.operator_mut().values_mut().copy_from_slice(&[1.0, 2.0, 3.0, 4.0, 5.0]);
    let mut solver = solver.preconditioner(Jacobi::new(&CsrMatrix::identity(5)).unwrap());
    assert_eq!(solver.solve(&[1.0; 5], &mut [0.0; 5]).unwrap().iterations(), 5);
    solver.refresh_preconditioner().unwrap();
    assert_eq!(solver.solve(&[1.0; 5], &mut [0.0; 5]).unwrap().iterations(), 1);
}

#[test]
fn the_transpose_does_not_conjugate() {
    let a = Class::General.matrix::<Complex<f64>>([9, 8]);
    let b = known_solution(72);
    for text in ["method=auto", "method=lu", "method=gmres precond=ilu0"] {
        let mut x = vec![Complex::default(); 72];
        text.parse::<Settings>().unwrap().build(&a).unwrap().solve_transpose(&b, &mut x).unwrap();
        assert!(relative_residual(&a.transpose(), &x, &b) <= 1e-8, "{text}");
    }
}

#[test]
fn multigrid_serves_the_adjoint_of_a_flow_in_about_as_many_steps() {
    let a = convection::<f64, 2>([80, 80], [5.0, 2.0]);
    let (b, mut x) = (known_solution(6400), vec![0.0; 6400]);
    let mut solver = Gmres::new(&a).preconditioner(Amg::new(&a).unwrap());
    let forward = solver.solve(&b, &mut vec![0.0; 6400]).unwrap();
    let adjoint = solver.solve_adjoint(&b, &mut x).unwrap();
    assert!(
        relative_residual(&a.transpose(), &x, &b) <= 1e-8 && adjoint.iterations() <= forward.iterations() + 3,
        "{adjoint}"
    );
}

#[test]
fn the_adjoint_of_a_tall_matrix_gets_the_solution_of_least_norm() {
    let a = DMatrix::from_fn(7, 3, |i, j| ((i * i + 3 * j * i + j) as f64).sin() * 10f64.powi(j as i32));
    let b = DVector::from_element(3, 1.0);
    let expected = &a * (a.transpose() * &a).lu().solve(&b).unwrap();
    let sparse = CsrMatrix::from(&a);
    let solvers: [Box<dyn Solver>; 4] = [
        Box::new(Qr::new(&a).unwrap()),
        Box::new(SparseQr::new(&sparse).unwrap()),
        Box::new(Lsqr::new(&a).rtol(1e-12)),
        Box::new(Auto::new(&sparse)),
    ];
    for mut solver in solvers {
        let mut x = DVector::zeros(7);
        let report = solver.solve_adjoint(&b, &mut x).unwrap();
        assert!((x - &expected).norm() <= 1e-9 * expected.norm(), "{report}");
    }
}

#[test]
fn auto_solves_the_adjoint_with_the_set_up_for_a_simplified_system() {
    let flow = with_fixed_rows(&convection([30, 30], [1.0, 2.0]));
    let in_units = |(i, j, value): (usize, usize, &f64)| (i, j, value * 10f64.powi((i % 5) as i32 - (j % 7) as i32));
    let a = from_triplets(900, 900, flow.triplet_iter().map(in_units)).unwrap();
    let expected: Vec<_> = (0..900).map(|i| (2.0 + f64::from(i).sin()) / 10f64.powi(i % 5)).collect();
    let mut solver = Auto::new(&a);
    let forward = solver.solve(&known_solution(900), &mut vec![0.0; 900]).unwrap();
    let mut x = vec![0.0; 900];
    let adjoint = solver.solve_adjoint(&product(&a.transpose(), &expected), &mut x).unwrap();
    assert!(x.iter().zip(&expected).all(|(x, expected)| (x / expected - 1.0).abs() < 1e-9), "{adjoint}");
    // The adjoint has no rows of the identity, so a search of its own would not take any out.
    assert!(forward.to_string().contains("fixed") && adjoint.notes().eq(forward.notes()), "{adjoint}");
}

#[test]
fn an_operator_with_no_adjoint_says_so() {
    let a = operator::from_fn(2, |x: &[f64], y: &mut [f64]| y.copy_from_slice(&[x[0] + x[1], x[1]]));
    for mut solver in [Box::new(Gmres::new(&a)) as Box<dyn Solver>, Box::new(Auto::new(&a))] {
        let error = solver.solve_adjoint(&[1.0; 2], &mut [0.0; 2]).unwrap_err();
        assert!(error.reason() == Reason::Unsupported && error.message().contains("adjoint"), "{error}");
    }
}
