//! Multigrid with nodes and near null spaces.

use crate::World;
use linop_conformance::{known_solution, product, relative_residual};
use linop_core::{CsrMatrix, DMatrix, Preconditioner, Reason, Solve, Space};
use linop_krylov::Cg;
use linop_mpi::mpi::traits::Communicator;
use linop_mpi::{DistributedAmg, DistributedMatrix};
use linop_multigrid::rigid_body_modes;

/// A braced plane truss, eight times as long as it is high, and its rigid motions. `support` holds one end.
fn truss(height: usize, support: f64) -> (CsrMatrix<f64>, DMatrix<f64>) {
    let points = Vec::from_iter((0..8 * height * height).map(|p| [(p / height) as f64, (p % height) as f64]));
    let mut entries = Vec::from_iter((0..2 * height).map(|i| (i, i, support)));
    for p in 0..points.len() {
        for q in [p + 1, p + height - 1, p + height, p + height + 1].into_iter().filter(|&q| q < points.len()) {
            let bar = [0, 1].map(|k| points[q][k] - points[p][k]);
            if bar[1].abs() > 1.0 {
                continue;
            }
            let ends = [(2 * p, -bar[0]), (2 * p + 1, -bar[1]), (2 * q, bar[0]), (2 * q + 1, bar[1])];
            entries.extend(ends.iter().flat_map(|&(i, first)| ends.map(|(j, second)| (i, j, first * second))));
        }
    }
    let n = 2 * points.len();
    (linop_sparse::from_triplets(n, n, entries).unwrap(), rigid_body_modes(&points).unwrap())
}

/// The steps of CG, with the answer checked on rank 0.
fn steps(world: &World, whole: &CsrMatrix<f64>, modes: Option<&DMatrix<f64>>) -> usize {
    let b = product(whole, &known_solution(whole.ncols()));
    let (a, rows, columns) = DistributedMatrix::scatter(world, Some(whole)).unwrap();
    let mut m = match modes {
        Some(modes) => {
            let own = modes.column_iter().flat_map(|mode| rows.scatter(Some(mode.as_slice())).unwrap());
            let own = DMatrix::from_vec(rows.space().rows().len(), modes.ncols(), own.collect());
            DistributedAmg::with_near_null_space(&a, &own).unwrap()
        }
        None => DistributedAmg::new(&a).unwrap(),
    };
    // The vectors must outlast new values.
    m.update(&a).unwrap();
    let mut x = columns.space().zeros().unwrap();
    let report = Cg::new(&a).preconditioner(m).solve(&rows.scatter(Some(&b)).unwrap(), &mut x).unwrap();
    if let Some(x) = columns.gather(&x).unwrap() {
        assert!(relative_residual(whole, &x, &b) <= 1.01e-8, "{report}");
    }
    report.iterations()
}

pub fn rigid_motions_keep_the_steps_level(world: &World) {
    for support in [1.0, 0.0] {
        let counts = [13, 26, 52].map(|height| {
            let (a, modes) = truss(height, support);
            steps(world, &a, Some(&modes))
        });
        if world.rank() == 0 {
            println!("    {counts:?} steps with rigid motions and the support {support}");
        }
        assert!(counts.iter().all(|&steps| steps <= 25), "{counts:?}");
    }
}

pub fn nodes_are_found_though_ranks_cut_them(world: &World) {
    let (a, _) = truss(52, 1.0);
    let found = steps(world, &a, None);
    let scalar = steps(world, &a, Some(&DMatrix::from_element(a.nrows(), 1, 1.0)));
    if world.rank() == 0 {
        println!("    {found} steps by nodes, and {scalar} with one constant");
    }
    assert!(2 * found <= scalar, "{found} and {scalar}");
}

pub fn a_faulty_near_null_space_on_one_rank_is_refused_on_all(world: &World) {
    let (a, rows, _) = DistributedMatrix::scatter(world, Some(&truss(4, 1.0).0)).unwrap();
    let own = rows.space().rows().len();
    for (faulty, reason) in [
        (DMatrix::zeros(own, 0), Reason::InvalidInput),
        (DMatrix::zeros(own + 1, 2), Reason::WrongSize),
        (DMatrix::from_element(own, 2, f64::NAN), Reason::NotFinite),
    ] {
        let vectors = if world.rank() == world.size() - 1 { faulty } else { DMatrix::from_element(own, 2, 1.0) };
        let error = DistributedAmg::with_near_null_space(&a, &vectors).unwrap_err();
        assert!(error.reason() == reason && error.message().contains("near null space"), "{error}");
    }
    // Ranks with no rows, and vectors that hold nothing, leave the work to the smoother.
    assert!(steps(world, &linop_gallery::poisson1d(2), Some(&DMatrix::zeros(2, 2))) <= 2);
}
