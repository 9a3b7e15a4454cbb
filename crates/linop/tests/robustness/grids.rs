//! Multigrid with its options, stencils, and the fast Poisson solver.

use crate::case::{Case, cases, sound, square};
use crate::config;
use crate::matrices::{Entries, Family, grid_family, width};
use crate::verdict::{Goal, System};
use linop::Result;
use linop::direct::{Axis, Boundary, FastPoisson};
use linop::multigrid::{AmgOptions, Coarsening, Cycle, Gmg, Smoothing};
use linop::prelude::*;
use linop::stationary::{Omega, RedBlack, Stencil};
use proptest::prelude::*;
use proptest::sample::select;

const EASY: Family = Family::Grid { wind: 0.0, shift: 1.0 };
const STEPS: usize = 50;

fn cycle() -> impl Strategy<Value = Cycle> {
    select(&[Cycle::V, Cycle::W, Cycle::F][..])
}

fn options() -> impl Strategy<Value = AmgOptions> {
    use {Coarsening::*, Smoothing::*};
    let coarsening = select(&[Coarsening::Automatic, Aggregation, Classical, Aggressive][..]);
    let smoother = select(&[Smoothing::Automatic, Jacobi(1), Chebyshev(3), GaussSeidel(1), Ilu(1)][..]);
    (coarsening, smoother, cycle(), any::<bool>(), prop::option::of(0.0..0.9)).prop_map(
        |(coarsening, smoother, cycle, full, threshold)| {
            let options = Amg::options().coarsening(coarsening).smoother(smoother).cycle(cycle).full_precision(full);
            threshold.into_iter().fold(options, AmgOptions::threshold)
        },
    )
}

/// The outcome, and the number of levels.
fn algebraic(case: Case, options: AmgOptions) -> Result<(Report, usize)> {
    let system = case.system::<f64>();
    let (a, who) = (system.sparse(), format!("{options:?} {case:?}"));
    let m = options.build(&a)?;
    let levels = m.summary().levels().len();
    let report = system.solve(&who, &mut Gmres::new(&a).preconditioner(m).max_iter(STEPS), Goal::default())?;
    Ok((report, levels))
}

fn grids() -> impl Strategy<Value = Case> {
    cases(grid_family(), square((0..30usize, 0..3usize).prop_map(|(side, more)| side * (side + more))))
}

fn geometric(case: Case, cycle: Cycle) -> Result<[Result<Report>; 3]> {
    let (system, n, goal) = (case.system::<f64>(), case.shape.0, Goal::default());
    let a = &Stencil::from_matrix([width(n), n / width(n)], &system.sparse())?;
    let m = || Gmg::options().cycle(cycle).full_precision(case.seed.is_multiple_of(2)).build(a);
    let sweeps = RedBlack::new(a).and_then(|m| m.omega(Omega::Estimated));
    Ok([
        system.attempt("CG with GMG", m().map(|m| Cg::new(a).preconditioner(m).max_iter(STEPS)), goal),
        system.attempt("GMRES with GMG", m().map(|m| Gmres::new(a).preconditioner(m).max_iter(STEPS)), goal),
        system.attempt("red-black SOR", sweeps.map(|m| Relaxation::new(a, m).max_iter(STEPS)), goal),
    ])
}

type Axes = Vec<(usize, Boundary, i32)>;

/// The points, the boundary, and the exponent of the spacing.
fn axes(exponent: impl Strategy<Value = i32>) -> impl Strategy<Value = Axes> {
    let boundary = select(&[Boundary::Dirichlet, Boundary::Neumann, Boundary::Periodic][..]);
    prop::collection::vec((0..7usize, boundary, exponent), 1..4)
}

/// Solves with the b of the case, and judges by the assembled matrix.
fn poisson(case: Case, axes: &Axes, shift: f64) -> Result<Report> {
    let own = Vec::from_iter(axes.iter().map(|&(points, ends, e)| Axis::new(points, ends).spacing(2f64.powi(e))));
    let (solver, n) = (FastPoisson::with_shift(&own, shift), axes.iter().map(|axis| axis.0).product());
    let (mut a, mut stride) = (Entries::from_iter((0..n).map(|i| ((i, i), shift.into()))), 1);
    for &(points, ends, exponent) in axes {
        let weight = 2f64.powi(-exponent).powi(2);
        for (i, step) in
            (0..n).flat_map(|i| [(i, 1), (i, points - 1)]).enumerate().map(|(k, (i, step))| (i, (step, k % 2)))
        {
            let along = i / stride % points;
            let (next, is_inside) = ((along + step.0) % points, along != if step.1 == 0 { points - 1 } else { 0 });
            let is_linked = is_inside || (ends == Boundary::Periodic && points > 1);
            if is_linked {
                *a.entry((i, i + next * stride - along * stride)).or_default() -= weight;
            }
            if is_linked || ends == Boundary::Dirichlet {
                *a.entry((i, i)).or_default() += weight;
            }
        }
        stride *= points;
    }
    let entries: Vec<_> = a.into_iter().map(|((i, j), value)| (i, j, value.re)).collect();
    let system = System { entries, ..Case { family: EASY, shape: (n, n), ..case }.system() };
    system.attempt(&format!("fast Poisson {axes:?} {shift:e}"), solver, Goal::default())
}

proptest! {
    #![proptest_config(config(200))]

    #[test]
    fn algebraic_multigrid_tells_the_truth(
        case in cases(grid_family(), square(300..900usize)),
        options in options(),
        blocks: bool,
    ) {
        let n = case.shape.0 / 2 * 2;
        let _ = algebraic(Case { shape: (n, n), ..case }, if blocks { options.block_size(2) } else { options });
    }

    #[test]
    fn stencils_tell_the_truth(case in grids(), cycle in cycle()) {
        let _ = geometric(case, cycle);
    }
}

proptest! {
    #![proptest_config(config(1000))]

    #[test]
    fn fast_poisson_tells_the_truth(
        case in grids(),
        axes in axes(prop_oneof![4 => Just(0), 2 => -30..30, 1 => -510..510]),
        shift in select(&[0.0, 0.0, 1.0, -2.0, -1.0, 1e-14, 1e-320, 1e300, f64::NAN][..]),
    ) {
        let _ = poisson(case, &axes, shift);
    }
}

proptest! {
    #![proptest_config(config(30))]

    #[test]
    fn grid_solvers_solve_what_is_easy(
        case in sound(grids()),
        options in options(),
        cycle in cycle(),
        axes in axes(-2..3),
    ) {
        let case = Case { family: EASY, ..case };
        for outcome in geometric(case, cycle).unwrap() {
            prop_assert!(outcome.is_ok(), "{outcome:?}");
        }
        poisson(case, &axes, 1.0).unwrap();
        let (_, levels) = algebraic(Case { shape: (900, 900), ..case }, options.threshold(0.05)).unwrap();
        prop_assert!(levels > 1);
    }
}
