//! The solvers and options that `Settings` does not reach.

use crate::case::{Case, Flaw, cases, small, sound, square};
use crate::config;
use crate::matrices::{Dice, Family, dominant_family, family};
use crate::verdict::{Goal, System};
use linop::direct::batch::{Batch, Layout, Status};
use linop::direct::sparse::{Analysis, Ordering};
use linop::direct::{BandedCholesky, Pivoting, QrMethod};
use linop::krylov::{BicgstabL, Orthogonalization, Side};
use linop::prelude::*;
use linop::stationary::{Omega, Southwell};
use linop::{Criterion, Result};
use proptest::prelude::*;

/// The outcomes of all variants on one system.
fn variants(case: Case) -> Vec<(String, Result<Report>)> {
    let (system, mut outcomes) = (case.system::<f64>(), Vec::new());
    let a = &system.sparse();
    macro_rules! attempt {
        ($name:expr, $solver:expr) => {
            let name = format!("{:?}", $name);
            outcomes.push((name.clone(), system.attempt(&format!("{name} {case:?}"), $solver, Goal::default())));
        };
    }
    for pivoting in [Pivoting::None, Pivoting::ScaledPartial, Pivoting::Complete] {
        attempt!(pivoting, Lu::with_pivoting(a, pivoting));
    }
    use QrMethod::*;
    for method in [PivotedHouseholder, Givens, ClassicalGramSchmidt, ModifiedGramSchmidt, ReorthogonalizedGramSchmidt] {
        attempt!(method, Qr::with_method(a, method));
    }
    attempt!("banded Cholesky", BandedCholesky::new(a));
    use Ordering::*;
    let ordering = [Natural, ReverseCuthillMcKee, MinimumDegree, NestedDissection, MultilevelDissection];
    let (ordering, single) = (&ordering[case.seed as usize % 5], case.seed.is_multiple_of(2));
    let with = |analysis: Result<Analysis>| analysis.map(|analysis| analysis.single_precision(single));
    attempt!(("LU", ordering), with(Analysis::lu(a, ordering.clone())).and_then(|s| SparseLu::with_analysis(a, &s)));
    attempt!(("QR", ordering), with(Analysis::qr(a, ordering.clone())).and_then(|s| SparseQr::with_analysis(a, &s)));
    attempt!(
        ("LDL", ordering),
        with(Analysis::ldlt(a, ordering.clone())).and_then(|s| SparseLdlt::with_analysis(a, &s))
    );
    attempt!(
        ("Cholesky", ordering),
        with(Analysis::cholesky(a, ordering.clone())).and_then(|s| SparseCholesky::with_analysis(a, &s))
    );

    const STEPS: usize = 60;
    attempt!("Southwell", Southwell::new(a).map(|m| Relaxation::new(a, m).max_iter(STEPS)));
    let searched = GaussSeidel::new(a).and_then(|m| m.omega(Omega::Searched));
    attempt!("searched SOR", searched.map(|m| Relaxation::new(a, m).max_iter(STEPS)));
    let left = |m| Gmres::new(a).preconditioner(m).side(Side::Left).restart(5).estimate_spectrum(true).max_iter(STEPS);
    attempt!("left GMRES", Jacobi::new(a).map(left));
    attempt!("modified GMRES", Ok(Gmres::new(a).orthogonalization(Orthogonalization::Modified).max_iter(STEPS)));
    attempt!("CG with a spectrum", Ok(Cg::new(a).estimate_spectrum(true).max_iter(STEPS)));
    attempt!("BiCGSTAB(4)", Ok(BicgstabL::new(a).degree(4).max_iter(STEPS)));
    outcomes
}

/// The tridiagonal parts of some systems as one batch. Returns how many were solved.
fn batch(cases: &[Case], n: usize, interleaved: bool, shared: bool) -> usize {
    let layout = if interleaved { Layout::interleaved(n, cases.len()) } else { Layout::contiguous(n, cases.len()) };
    let mut systems: Vec<_> = cases.iter().map(|&case| Case { shape: (n, n), ..case }.system::<f64>()).collect();
    let (mut bands, mut x) = ([(); 3].map(|()| vec![0.0; layout.extent()]), vec![0.0; layout.extent()]);
    let first = systems[0].entries.clone();
    for (k, system) in systems.iter_mut().enumerate() {
        if shared {
            system.entries.clone_from(&first);
        }
        system.entries.retain(|entry| entry.0.abs_diff(entry.1) <= 1);
        system.entries.iter().for_each(|&(i, j, value)| bands[j + 1 - i][layout.index(k, i)] = value);
        (0..n).for_each(|i| x[layout.index(k, i)] = system.b[i]);
    }
    let gather = |array: &[f64], k: usize| (0..n).map(|i| array[layout.index(k, i)]).collect::<Vec<_>>();
    let mut solver = Batch::new(layout);
    let statuses = if shared {
        let [lower, diagonal, upper] = bands.map(|band| gather(&band, 0));
        solver.solve_shared(&lower[1..], &diagonal, &upper[..n - 1], &mut x)
    } else {
        solver.solve(&bands[0], &bands[1], &bands[2], &mut x)
    };
    let statuses = statuses.unwrap();
    for (k, (system, status)) in systems.iter().zip(statuses.as_slice()).enumerate() {
        let x = gather(&x, k);
        if *status != Status::Solved {
            assert!(x.iter().zip(&system.b).all(|(x, b)| x.to_bits() == b.to_bits()), "{system:?} has lost its b");
        } else if let Some(fault) = system.refute(&x, Some(Criterion::BackwardError), Goal::default()) {
            panic!("batch: {fault}\n{system:?}\nx = {x:?}");
        }
    }
    cases.len() - statuses.failures().count()
}

/// Solves A + u vᴴ with the factors of A, where u is `size` times a column of A. v holds 0 and ±1, so u vᴴ is exact.
fn rank_one(case: Case, size: f64) -> Result<Report> {
    let (system, dice) = (case.system::<f64>(), &mut Dice::new(case.seed, false));
    let n = system.b.len();
    let (mut a, v) =
        (DMatrix::zeros(n, n), Vec::from_iter((0..n).map(|j| if j == 0 { 1.0 } else { dice.real().round() })));
    system.entries.iter().for_each(|&(i, j, value)| a[(i, j)] = value);
    let u = Vec::from_iter((0..n).map(|i| size * a[(i, 0)]));
    // The two terms are listed apart, since the backward error is relative to each and not to what is left of them.
    let update = (0..n * n).map(|k| (k / n, k % n, u[k / n] * v[k % n]));
    let entries = system.entries.iter().copied().chain(update).collect();
    let solver = Lu::new(&a).and_then(|lu| lu.rank_one_update(&u, &v));
    System { entries, ..system }.attempt("a rank-one update", solver, Goal::default())
}

proptest! {
    #![proptest_config(config(1000))]

    #[test]
    fn variants_tell_the_truth(case in small()) {
        variants(case);
    }

    #[test]
    fn batches_tell_the_truth(cases in prop::collection::vec(small(), 1..20), n in 1..9usize, layout: (bool, bool)) {
        batch(&cases, n, layout.0, layout.1);
    }

    #[test]
    fn rank_one_updates_tell_the_truth(
        case in cases(family(), square(0..9usize)),
        size in prop::sample::select(&[0.5, -1.0, -0.999_999, 1e20][..]),
    ) {
        let _ = rank_one(case, size);
    }
}

proptest! {
    #![proptest_config(config(100))]

    #[test]
    fn variants_solve_what_is_easy(case in sound(cases(dominant_family(), square(1..20usize)))) {
        let case = Case { family: Family::Dominant { reach: 3, hermitian: true }, ..case };
        for (name, outcome) in variants(case) {
            prop_assert!(outcome.is_ok(), "{name}: {outcome:?}");
        }
        let flawed = Case { flaw: Flaw::AllZero, ..case };
        prop_assert_eq!(batch(&[case, flawed, case], case.shape.0, case.seed.is_multiple_of(2), false), 2);
        prop_assert!(rank_one(case, 0.5).is_ok());
    }
}
