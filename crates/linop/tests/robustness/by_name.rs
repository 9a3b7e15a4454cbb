//! Every method and preconditioner that `Settings` builds, and the automatic solver.

use crate::case::{Case, Flaw, Rhs, Storage, cases, small, sound, square, with_scalar};
use crate::config;
use crate::matrices::{Family, Spectrum, dominant_family, family, grid_family};
use crate::verdict::Goal;
use linop::prelude::*;
use linop::{Method, Precond, Result, Scalar};
use proptest::prelude::*;
use proptest::sample::select;

const DIRECT: [Method; 7] =
    [Method::Lu, Method::Cholesky, Method::Ldlt, Method::Qr, Method::Svd, Method::Tridiagonal, Method::Banded];

fn goal() -> impl Strategy<Value = Goal> {
    let tolerance = prop_oneof![
        4 => Just((None, None)),
        2 => select(&[1e-3, 1e-6, 1e-14, 0.0][..]).prop_map(|rtol| (Some(rtol), None)),
        1 => select(&[1e-300, 1e-6, 1e30][..]).prop_map(|atol| (None, Some(atol))),
    ];
    tolerance.prop_map(|(rtol, atol)| Goal { rtol, atol, max_iter: None })
}

/// Every iteration, bare and with one preconditioner. Which one moves on from method to method.
fn iterations(first: usize) -> Vec<Settings> {
    let methods = Method::all().filter(|method| *method != Method::Auto && !DIRECT.contains(method));
    let pairs = methods.zip(Precond::all().skip(1).cycle().skip(first));
    let both =
        pairs.flat_map(|(method, precond)| [Precond::None, precond].map(|m| Settings::new(method).preconditioner(m)));
    both.filter(|settings| settings.check().is_ok()).collect()
}

fn run<T: Scalar>(case: Case, all: &[Settings], goal: Goal) -> Vec<Result<Report>> {
    let system = case.system::<T>();
    let a = system.operator(case.storage);
    let run = |settings: &Settings| {
        system.attempt(&format!("{settings} {case:?}"), goal.on(settings.clone()).build(&*a), goal)
    };
    all.iter().map(run).collect()
}

fn must_solve(case: Case, all: &[Settings]) {
    for (settings, outcome) in all.iter().zip(with_scalar!(run(case, all, Goal::default()))) {
        if let Err(error) = outcome {
            panic!("{settings} fails: {error} {case:?}");
        }
    }
}

/// One solver meets a sound system, a hostile one of the same shape, and the sound one again.
fn recovers<T: Scalar>(case: Case, settings: &Settings, refresh: Refresh) {
    let family = Family::Dominant { reach: 1, hermitian: true };
    let sound = Case { family, units: Default::default(), flaw: Flaw::None, start: None, ..case }.system::<T>();
    let (hostile, goal, who) = (case.system::<T>(), Goal::default(), format!("{settings} {case:?}"));
    let Ok(mut solver) = settings.build(sound.operator(case.storage)) else { return };
    let before = sound.solve(&who, &mut solver, goal);
    if solver.update(&hostile.operator(case.storage), refresh).is_ok() {
        let _ = hostile.solve(&who, &mut solver, goal);
    }
    if solver.update(&sound.operator(case.storage), Refresh::All).is_ok() {
        let after = sound.solve(&who, &mut solver, goal);
        assert!(before.is_err() || after.is_ok(), "{who} does not recover: {after:?}");
    }
}

/// Large enough for multigrid to coarsen, and for the sparse factorisations to have a tree.
fn large() -> impl Strategy<Value = Case> {
    let family = prop_oneof![4 => grid_family(), 1 => dominant_family(), 1 => Just(Family::Whole { hermitian: true })];
    cases(family, square(300..900usize)).prop_map(|case| Case { storage: Storage::Sparse, ..case })
}

proptest! {
    #![proptest_config(config(4000))]

    #[test]
    fn factorisations_tell_the_truth(case in small(), goal in goal()) {
        with_scalar!(run(case, &DIRECT.map(Settings::new), goal));
    }

    #[test]
    fn auto_tells_the_truth(case in small(), goal in goal()) {
        with_scalar!(run(case, &[Settings::default()], goal));
    }

    #[test]
    fn auto_solves_what_is_regular(
        case in sound(cases(family().prop_filter("regular", |f| f.is_regular()), square(0..60usize))),
    ) {
        must_solve(case, &[Settings::default()]);
    }

    #[test]
    fn auto_solves_what_is_singular_and_consistent(case in sound(small()), turns in 0..4usize, hermitian: bool) {
        let family = Family::Rotated { spectrum: Spectrum::Deficient, turns, hermitian };
        let shape = (case.shape.0, case.shape.0);
        must_solve(Case { family, shape, rhs: Rhs::Image, start: None, ..case }, &[Settings::default()]);
    }

    #[test]
    fn auto_solves_what_is_rectangular(case in sound(cases(dominant_family(), (0..20usize, 0..20usize)))) {
        must_solve(case, &[Settings::default()]);
    }

    #[test]
    fn solvers_recover_from_hostile_values(
        case in small(),
        pick: prop::sample::Index,
        first in 0..12usize,
        keep: bool,
    ) {
        let mut all = iterations(first);
        all.extend(DIRECT.into_iter().chain([Method::Auto; 4]).map(Settings::new));
        let refresh = if keep { Refresh::KeepPreconditioner } else { Refresh::All };
        with_scalar!(recovers(case, pick.get(&all), refresh));
    }
}

proptest! {
    #![proptest_config(config(1000))]

    #[test]
    fn iterations_tell_the_truth(case in small(), goal in goal(), first in 0..12usize, limit in 0..150usize) {
        let goal = Goal { max_iter: (limit > 5).then(|| limit - 6), ..goal };
        for outcome in with_scalar!(run(case, &iterations(first), goal)) {
            let steps = outcome.as_ref().map_or_else(|error| error.report(), Some).map_or(0, Report::iterations);
            prop_assert!(steps <= goal.max_iter.unwrap_or(1000), "{outcome:?}");
        }
    }
}

proptest! {
    #![proptest_config(config(200))]

    #[test]
    fn every_method_solves_what_is_easy(
        case in sound(cases(dominant_family(), square(0..30usize))),
        first in 0..12usize,
    ) {
        let storage = if case.storage == Storage::Closure { Storage::Sparse } else { case.storage };
        let case = Case { family: Family::Dominant { reach: 1, hermitian: true }, storage, ..case };
        must_solve(case, &[iterations(first), DIRECT.map(Settings::new).into()].concat());
    }
}

proptest! {
    #![proptest_config(config(60))]

    #[test]
    fn larger_systems_get_the_truth(
        case in large(),
        goal in goal(),
        precond in select(Vec::from_iter(Precond::all())),
    ) {
        let pairs = [(Method::Cg, Precond::Amg), (Method::Gmres, Precond::Amg), (Method::Bicgstab, precond)];
        let mut all = Vec::from(pairs.map(|(method, precond)| Settings::new(method).preconditioner(precond)));
        all.extend([Method::Auto, Method::Lu, Method::Cholesky, Method::Ldlt, Method::Qr].map(Settings::new));
        with_scalar!(run(case, &all, Goal { max_iter: Some(40), ..goal }));
    }

    #[test]
    fn auto_and_multigrid_solve_larger_regular_systems(
        case in sound(large()).prop_filter("regular", |c| c.family.is_regular()),
    ) {
        must_solve(case, &[Settings::default()]);
        if matches!(case.family, Family::Grid { shift: 1.0, .. } | Family::Dominant { .. }) {
            must_solve(case, &[Settings::new(Method::Gmres).preconditioner(Precond::Amg)]);
        }
    }
}
