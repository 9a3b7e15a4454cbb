//! Convergence histories of the simple iteration, CG, GMRES and BiCGSTAB, with Jacobi and with ILU(0).
//!
//! The matrix A is the Laplacian of a 100 × 100 lattice plus 0.01 I, and then A D, for a random diagonal D. Both
//! preconditioners take up D, which leaves A M⁻¹ and so the residuals as they were. CG is the exception: A D is not
//! symmetric, so it has no guarantee. Here D nearly averages out of its inner products, and it takes a few more steps.

use linop::gallery;
use linop::monitor::History;
use linop::prelude::*;
use linop::stationary::Richardson;
use linop_examples::{Axis, Chart, Result, cg_bound, draw};

const SIDE: usize = 100;
const SHIFT: f64 = 0.01;
const RTOL: f64 = 1e-8;
const METHODS: [&str; 4] = ["simple iteration", "CG", "GMRES(30)", "BiCGSTAB"];

/// The steps of a solve or the cause of its failure, and its history.
type Run = (linop::Result<usize>, History);

fn compare<P: Preconditioner>(a: &CsrMatrix<f64>, b: &DVector<f64>, mut m: P) -> [Run; 4] {
    let run = |solver: &mut dyn Solver| {
        let (mut x, mut history) = (DVector::zeros(b.len()), History::new());
        let outcome = solver.solve_with(b, &mut x, &mut history).map(|report| report.iterations());
        assert_eq!(outcome.is_ok(), (b - a * &x).norm() <= RTOL * b.norm());
        (outcome, history)
    };
    // The simple iteration is x += M⁻¹(b − Ax). Each solver borrows the one preconditioner.
    let simple = run(&mut Richardson::new(a).alpha(1.0).preconditioner(&mut m).rtol(RTOL));
    let cg = run(&mut Cg::new(a).preconditioner(&mut m).rtol(RTOL).max_iter(1000));
    let gmres = run(&mut Gmres::new(a).restart(30).preconditioner(&mut m).rtol(RTOL));
    let bicgstab = run(&mut Bicgstab::new(a).preconditioner(&mut m).rtol(RTOL));
    [simple, cg, gmres, bicgstab]
}

fn main() -> Result {
    let n = SIDE * SIDE;
    let lattice: CsrMatrix<f64> = gallery::lattice([SIDE, SIDE], SHIFT);
    let random = gallery::random_dense::<f64>(n, 2, 1);
    let b = random.column(0).into_owned();
    // The factors lie between 0.1 and 10.
    let mut scaled = lattice.clone();
    scaled.triplet_iter_mut().for_each(|(_, j, value)| *value *= 10f64.powf(random[(j, 1)]));

    let cases = [
        ("A, Jacobi", compare(&lattice, &b, Jacobi::new(&lattice)?)),
        ("A, ILU(0)", compare(&lattice, &b, Ilu0::new(&lattice)?)),
        ("A D, Jacobi", compare(&scaled, &b, Jacobi::new(&scaled)?)),
        ("A D, ILU(0)", compare(&scaled, &b, Ilu0::new(&scaled)?)),
    ];

    let mut charts = Vec::new();
    println!("{:<12}{}", "steps", METHODS.map(|method| format!("{method:>18}")).concat());
    for (name, runs) in &cases {
        let cell = |(outcome, _): &Run| outcome.as_ref().map_or_else(|e| e.reason().to_string(), usize::to_string);
        println!("{name:<12}{}", runs.each_ref().map(|run| format!("{:>18}", cell(run))).concat());
        let (steps, residuals) = (Axis::linear("step").range(0.0, 500.0), Axis::log("relative residual"));
        let mut chart = Chart::new(*name, steps, residuals.range(1e-9, 10.0));
        METHODS.iter().zip(runs).for_each(|(&method, run)| chart.history(method, run.1.relative_residuals()));
        charts.push(chart);
    }

    let steps = |case: usize, method: usize| cases[case].1[method].0.as_ref().copied().map_err(ToString::to_string);
    for method in 0..4 {
        assert!(steps(1, method)? < steps(0, method)?, "ILU(0) should beat Jacobi");
    }
    assert!(steps(0, 1)? <= cg_bound((8.0 + SHIFT) / SHIFT, RTOL));
    for case in 0..2 {
        // Only rounding tells A D from A, and BiCGSTAB amplifies it. Of CG on A D, theory says nothing.
        for (method, slack) in [(0, 1), (2, 1), (3, steps(case, 3)? / 3)] {
            assert!(steps(case, method)?.abs_diff(steps(case + 2, method)?) <= slack, "{}", METHODS[method]);
        }
    }

    // Jacobi's slowest mode is nearly constant, so its rate is d/(d + shift), for the mean number d of neighbours.
    let degree = (lattice.nnz() - n) as f64 / n as f64;
    let theory = degree / (degree + SHIFT);
    let residuals = cases[0].1[0].1.relative_residuals();
    let rate = (residuals[residuals.len() - 1] / residuals[residuals.len() - 101]).powf(0.01);
    println!("\nThe simple iteration with Jacobi ends at a rate of {rate:.6}; theory gives {theory:.6}.");
    assert!(((1.0 - rate) / (1.0 - theory) - 1.0).abs() < 0.02);
    draw("convergence_histories", 2, &charts)
}
