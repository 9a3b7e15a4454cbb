//! Few iterations, whatever the size.

use crate::{cg_steps, coarsenings, steps};
use linop_conformance::{Class, conformance, known_solution};
use linop_core::{Complex, CsrMatrix, Host, Preconditioner, Solve, Space};
use linop_gallery::{anisotropic, convection, diffusion, poisson2d, poisson3d};
use linop_krylov::{Cg, Gmres};
use linop_multigrid::{Amg, Coarsening, Cycle, Smoothing, rigid_body_modes};
use linop_sparse::from_triplets;

conformance!(cg, Iterative, Definite, host, |a| {
    let m = Amg::new(&a)?;
    Cg::new(a).preconditioner(m)
});
conformance!(gmres, Iterative, General, host, |a| {
    let m = Amg::options().coarsening(Coarsening::Aggregation).build(&a)?;
    Gmres::new(a).preconditioner(m)
});

#[test]
fn the_steps_hardly_grow_with_the_grid() {
    for options in coarsenings() {
        for [small, large] in [[poisson2d::<f64>(40), poisson2d(320)], [poisson3d(12), poisson3d(42)]] {
            let (few, more) = (cg_steps(&small, options.clone()), cg_steps(&large, options.clone()));
            assert!(more <= 25 && more <= 2 * few + 2, "{few} and then {more} steps with {options:?}");
        }
    }
}

#[test]
fn a_stencil_is_aggregated_into_boxes() {
    for (a, boxes) in [(poisson2d::<f64>(59), 20 * 20), (poisson3d(17), 6 * 6 * 6)] {
        let amg = Amg::options().coarsening(Coarsening::Aggregation).build(&a).unwrap();
        assert_eq!(amg.summary().levels()[1].0, boxes);
    }
}

#[test]
fn a_grid_that_is_aggregated_in_parts_gives_the_same_bits_on_any_threads() {
    let a = poisson2d::<f64>(641);
    let [one, three] = [1, 3].map(|threads| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let (mut solver, mut x) = (Cg::new(&a).preconditioner(Amg::new(&a).unwrap()), vec![0.0; a.nrows()]);
            assert!(solver.solve(&known_solution(a.nrows()), &mut x).unwrap().iterations() <= 20);
            x
        })
    });
    assert!(one == three);
}

#[test]
fn jumps_anisotropy_and_convection_are_no_obstacle() {
    let jumps = diffusion::<f64, 2>([120, 120], |[i, j]| 10f64.powi(((i / 10 * 7 + j / 10 * 3) % 5) as i32));
    for options in coarsenings() {
        for a in [&jumps, &anisotropic([120, 120], [1e-3, 1.0])] {
            assert!(cg_steps(a, options.clone()) <= 25, "{options:?}");
        }
        let a = convection::<f64, 2>([120, 120], [3.0, -1.0]);
        assert!(steps(&a, &mut options.clone().build(&a).unwrap(), false) <= 25, "{options:?}");
    }
}

#[test]
fn every_smoother_and_cycle_converges_and_is_hermitian_if_it_says_so() {
    let a = Class::Definite.matrix::<Complex<f64>>([30, 31]) - CsrMatrix::identity(930) * Complex::from(1.5);
    let (space, u, mut v) = (Host::new(930), known_solution(930), vec![Complex::default(); 930]);
    space.randomize(1, &mut v);
    for smoother in [Smoothing::Jacobi(1), Smoothing::Chebyshev(3), Smoothing::GaussSeidel(2), Smoothing::Ilu(1)] {
        for cycle in [Cycle::V, Cycle::W, Cycle::F] {
            let mut amg = Amg::options().smoother(smoother).cycle(cycle).build(&a).unwrap();
            assert!(amg.summary().levels().len() > 2 && steps(&a, &mut amg, false) <= 15, "{smoother:?}, {cycle:?}");
            let (mut mu, mut mv) = (u.clone(), v.clone());
            amg.apply(&u, &mut mu).unwrap();
            assert_eq!(amg.try_adjoint(&v, &mut mv).is_some(), cycle != Cycle::F);
            assert!(cycle == Cycle::F || (space.dot(&v, &mu) - space.dot(&mv, &u)).norm() < 1e-10);
        }
    }
}

#[test]
fn w_and_f_cycles_are_stronger_than_v() {
    // bᵀM⁻¹b stays below bᵀA⁻¹b, and the gap is what the cycle leaves of a smooth error.
    let (a, b, mut x) = (poisson2d::<f64>(200), vec![1.0; 40_000], vec![0.0; 40_000]);
    Cg::new(&a).solve(&b, &mut x).unwrap();
    let exact: f64 = x.iter().sum();
    let [v, w, f] = [Cycle::V, Cycle::W, Cycle::F].map(|cycle| {
        Amg::options().coarsening(Coarsening::Aggregation).cycle(cycle).build(&a).unwrap().apply(&b, &mut x).unwrap();
        1.0 - x.iter().sum::<f64>() / exact
    });
    assert!(0.0 < w && w < f && f < v && v < 0.7, "{v}, {w} and {f} are left");
}

#[test]
fn single_precision_costs_no_steps_at_any_scale() {
    let a = poisson3d::<f64>(38);
    let full = cg_steps(&a, Amg::options().full_precision(true));
    for scale in [1.0, 1e100, 1e-100] {
        assert!(cg_steps(&(&a * scale), Amg::options()) <= full + 1);
    }
    // Neither this range nor this condition number fits in single precision.
    let graded = diffusion::<f64, 2>([260, 260], |[i, _]| 10f64.powf(i as f64 / 4.0));
    let long = linop_gallery::poisson1d::<f64>(400_000);
    assert!(cg_steps(&graded, Amg::options()) <= 40 && cg_steps(&long, Amg::options()) <= 25);
}

/// A beam of springs along the edges and diagonals of a grid, held at one end; and its points.
fn truss(nx: usize, ny: usize) -> (CsrMatrix<f64>, Vec<[f64; 2]>) {
    let points: Vec<_> = (0..nx * ny).map(|k| [(k / ny) as f64, (k % ny) as f64]).collect();
    let mut entries: Vec<_> = (0..2 * ny).map(|i| (i, i, 1.0)).collect();
    for p in 0..points.len() {
        for q in (p + 1..points.len()).take(ny + 1) {
            let along = [0, 1].map(|k| points[q][k] - points[p][k]);
            for k in (0..4).filter(|_| along[0].abs().max(along[1].abs()) == 1.0) {
                let (u, v, value) = (k / 2, k % 2, along[k / 2] * along[k % 2]);
                entries.extend(
                    [(p, p, value), (q, q, value), (p, q, -value), (q, p, -value)]
                        .map(|(i, j, value)| (2 * i + u, 2 * j + v, value)),
                );
            }
        }
    }
    (from_triplets(2 * points.len(), 2 * points.len(), entries).unwrap(), points)
}

#[test]
fn blocks_are_detected_and_rigid_body_modes_help_a_beam() {
    let (a, points) = truss(200, 12);
    let modes = rigid_body_modes(&points).unwrap();
    let free = (&a * &modes).rows(24, a.nrows() - 24).amax();
    let options = Amg::options().coarsening(Coarsening::Aggregation);
    let [scalar, given] = [1, 2].map(|size| cg_steps(&a, options.clone().block_size(size)));
    let (detected, rigid) = (cg_steps(&a, options.clone()), cg_steps(&a, options.near_null_space(&modes)));
    assert!(
        free < 1e-10 && detected == given && given < scalar && 2 * rigid < given,
        "{scalar}, {given} and {rigid} steps"
    );
}

#[test]
fn new_values_keep_the_levels() {
    let field = |time: f64| diffusion::<f64, 2>([90, 90], move |[i, j]| 2.0 + (time + (i + 2 * j) as f64 / 20.0).sin());
    for options in coarsenings() {
        let (mut amg, later) = (options.clone().build(&field(0.0)).unwrap(), field(0.5) * 1e3);
        let unknowns = |amg: &Amg| amg.summary().levels().iter().map(|level| level.0).collect::<Vec<_>>();
        let before = unknowns(&amg);
        amg.update(&later).unwrap();
        assert_eq!(unknowns(&amg), before);
        assert!(steps(&later, &mut amg, true) <= cg_steps(&later, options) + 2);
    }
}

#[test]
fn the_bits_of_a_large_cycle_do_not_depend_on_the_threads() {
    let (a, r) = (poisson3d::<f64>(38), known_solution(38 * 38 * 38));
    for options in coarsenings() {
        let [one, three] = [1, 3].map(|threads| {
            let (pool, mut z) = (rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap(), r.clone());
            pool.install(|| options.clone().build(&a).unwrap().apply(&r, &mut z)).map(|()| z).unwrap()
        });
        assert!(one == three);
    }
}
