//! Solvers among the caller's own threads, of which there are more than cores.

use linop::SendAuto;
use linop::gallery::{poisson2d, poisson3d};
use linop::prelude::*;
use linop_conformance::{known_solution, relative_residual, scaled};
use rayon::prelude::*;
use std::sync::Mutex;

fn on_many_threads(f: impl FnOnce() + Send) {
    let threads = 8.max(2 * rayon::current_num_threads());
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(f);
}

/// A solve that ran another of these tasks while it waited would never get the lock again.
fn solve_behind_a_lock(a: &CsrMatrix<f64>, solver: impl Solver + Send, tasks: usize, is_updated: bool) {
    let solver = Mutex::new(solver);
    let b = known_solution(a.nrows());
    on_many_threads(|| {
        (0..tasks).into_par_iter().for_each(|_| {
            let mut solver = solver.lock().unwrap();
            if is_updated {
                solver.update(a, Refresh::All).unwrap();
            }
            let mut x = vec![0.0; b.len()];
            solver.solve(&b, &mut x).unwrap();
            assert!(relative_residual(a, &x, &b) <= 1e-8);
        });
    });
}

#[test]
fn a_solver_behind_a_lock_serves_the_tasks_of_a_pool() {
    let large = poisson2d(200);
    solve_behind_a_lock(&large, SparseCholesky::new(&large).unwrap(), 300, false);
    let small = poisson2d(17);
    solve_behind_a_lock(&small, Lu::new(&small).unwrap(), 40, true);
    solve_behind_a_lock(&small, Qr::new(&small).unwrap(), 20, true);
    solve_behind_a_lock(&small, SendAuto::new(DMatrix::from(&small)), 20, true);
}

#[test]
fn clones_solve_on_threads_at_once() {
    let a = poisson3d::<f64>(16);
    let parts = (SparseCholesky::new(&a).unwrap(), Amg::new(&a).unwrap(), Ic0::new(&a).unwrap());
    on_many_threads(|| {
        (1..40).into_par_iter().for_each_with(parts, |(cholesky, amg, ic0), k| {
            let b = scaled(&known_solution(a.nrows()), f64::from(k));
            let solvers: [&mut dyn Solver; 3] =
                [cholesky, &mut Cg::new(&a).preconditioner(amg), &mut Cg::new(&a).preconditioner(ic0)];
            for solver in solvers {
                let mut x = vec![0.0; b.len()];
                solver.solve(&b, &mut x).unwrap();
                assert!(relative_residual(&a, &x, &b) <= 1e-8);
            }
        });
    });
}

#[test]
fn a_clone_copies_no_factor_and_keeps_its_values_when_the_other_takes_new_ones() {
    let (a, b) = (poisson2d::<f64>(20), known_solution(400));
    let doubled = &a * 2.0;
    let mut original = SparseLu::new(&a).unwrap();
    let mut clone = None;
    assert_eq!(linop_conformance::count_allocations(|| clone = Some(original.clone())), 1);
    original.update(&doubled, Refresh::All).unwrap();
    for (a, mut solver) in [(&a, clone.unwrap()), (&doubled, original)] {
        let mut x = vec![0.0; 400];
        solver.solve(&b, &mut x).unwrap();
        assert!(relative_residual(a, &x, &b) < 1e-13);
    }

    let mut ilu = Ilu0::new(&a).unwrap();
    let mut clone = ilu.clone();
    ilu.update(&doubled).unwrap();
    let (mut old, mut new) = (vec![0.0; 400], vec![0.0; 400]);
    clone.apply(&b, &mut old).and(ilu.apply(&b, &mut new)).unwrap();
    assert_eq!(old, scaled(&new, 2.0));
}

#[test]
fn the_automatic_solver_moves_between_threads_with_its_set_up() {
    let a = poisson2d::<f64>(30);
    let mut solver = SendAuto::new(&a);
    for _ in 0..3 {
        let (b, mut x) = (known_solution(900), vec![0.0; 900]);
        std::thread::scope(|scope| scope.spawn(|| solver.solve(&b, &mut x)).join()).unwrap().unwrap();
        assert!(relative_residual(&a, &x, &b) < 1e-13);
    }
}
