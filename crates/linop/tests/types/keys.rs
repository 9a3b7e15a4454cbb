//! Each key does what its builder does, and a wrong one is refused by name.

use crate::support::{solve_known, wave};
use linop::direct::sparse::{Analysis, Ordering};
use linop::direct::{Pivoting, QrMethod};
use linop::krylov::{BicgstabL, Orthogonalization, Side};
use linop::preconditioner::{BlockJacobi, ChebyshevPolynomial, Coarsening, Cycle, Ict, Iluk, Milu, Schwarz};
use linop::preconditioner::{Reordering, Smoothing, from_solver};
use linop::prelude::*;
use linop::stationary::{Chebyshev, Omega, Sweep};
use linop::{Method, Precond, Result};

type AnyPreconditioner = Box<dyn Preconditioner>;

fn run(text: &str, a: &CsrMatrix<f64>) -> (Report, DVector<f64>) {
    let settings: Settings = text.parse().unwrap();
    assert_eq!(settings.to_string().parse::<Settings>().unwrap(), settings);
    #[cfg(feature = "serde")]
    assert_eq!(serde_json::from_value::<Settings>(serde_json::json!(settings)).unwrap(), settings);
    let outcome = solve_known(&mut settings.build(a).unwrap(), a);
    assert_eq!(solve_known(&mut settings.build_send(a).unwrap(), a).1, outcome.1, "{text}");
    outcome
}

/// With the keys, x has the bits that the typed solver gives; without them it has others.
fn assert_same(base: &str, keys: &str, mut typed: impl Solver, a: &CsrMatrix<f64>) {
    let (_, x) = run(&format!("{base} {keys}"), a);
    assert!(x == solve_known(&mut typed, a).1, "{keys} differs from the builder");
    assert!(x != run(base, a).1, "{keys} changes nothing");
}

#[test]
fn the_keys_of_a_preconditioner_reach_its_builder() -> Result<()> {
    let a: CsrMatrix<f64> = linop::gallery::poisson2d(40);
    let packed = Packed::new(&a)?;
    let check = |precond: &str, keys: &str, m: AnyPreconditioner| {
        let keys = Vec::from_iter(keys.split(' ').map(|pair| format!("{precond}.{pair}"))).join(" ");
        assert_same(&format!("method=gmres precond={precond}"), &keys, Gmres::new(&packed).preconditioner(m), &a);
    };
    let colors = Reordering::Multicolor;
    let band = Reordering::ReverseCuthillMcKee;

    check("block-jacobi", "block-size=40", Box::new(BlockJacobi::with_block_size(&a, 40)?));
    check("ssor", "omega=1.5", Box::new(Ssor::with_omega(&a, 1.5)?));
    check("ssor", "omega-rule=model:41", Box::new(Ssor::with_omega(&a, Omega::Model(41))?));
    check("ilu0", "ordering=multicolor", Box::new(Ilu0::options().ordering(colors).build(&a)?));
    check("milu", "relaxation=0.5", Box::new(Milu::options().relaxation(0.5).build(&a)?));
    check("iluk", "level=3 matching=true", Box::new(Iluk::options().level(3).matching(true).build(&a)?));
    check("ilut", "drop-tolerance=1e-2", Box::new(Ilut::options().drop_tolerance(1e-2).build(&a)?));
    let ilut = Ilut::options().max_fill(2.0).pivot_threshold(0.0).ordering(band).matching(false);
    let keys = "max-fill=2 pivot-threshold=0 ordering=reverse-cuthill-mckee matching=false";
    check("ilut", keys, Box::new(ilut.build(&a)?));
    check("ic0", "ordering=multicolor", Box::new(Ic0::options().ordering(colors).build(&a)?));
    check("ict", "drop-tolerance=0.05", Box::new(Ict::options().drop_tolerance(0.05).build(&a)?));
    check("ict", "max-fill=1.5", Box::new(Ict::options().max_fill(1.5).build(&a)?));

    check(
        "chebyshev",
        "degree=5 ratio=10",
        Box::new(ChebyshevPolynomial::new(Packed::new(&a)?)?.degree(5).ratio(10.0)?),
    );
    let bounded = ChebyshevPolynomial::with_bounds(Packed::new(&a)?, Jacobi::new(&a)?, 0.1, 2.0)?;
    check("chebyshev", "bounds=0.1:2", Box::new(bounded));
    check("chebyshev", "inner.precond=ic0", Box::new(ChebyshevPolynomial::around(Packed::new(&a)?, Ic0::new(&a)?)?));

    let schwarz = Schwarz::options().parts(4).overlap(2);
    check("schwarz", "parts=4 overlap=2 restricted=false", Box::new(schwarz.clone().build(&a)?));
    let exact = schwarz.restricted(true).build_with(&a, |local| SparseCholesky::new(local).map(from_solver))?;
    check("schwarz", "parts=4 overlap=2 local.method=cholesky", Box::new(exact));

    let amg = Amg::options();
    check("amg", "coarsening=aggregation", Box::new(amg.clone().coarsening(Coarsening::Aggregation).build(&a)?));
    check("amg", "smoother=jacobi:2", Box::new(amg.clone().smoother(Smoothing::Jacobi(2)).build(&a)?));
    check("amg", "smoother=chebyshev", Box::new(amg.clone().smoother(Smoothing::Chebyshev(2)).build(&a)?));
    check("amg", "cycle=W", Box::new(amg.clone().cycle(Cycle::W).build(&a)?));
    check("amg", "threshold=0.9", Box::new(amg.clone().threshold(0.9).build(&a)?));
    check("amg", "block-size=2 full-precision=true", Box::new(amg.block_size(2).full_precision(true).build(&a)?));
    Ok(())
}

#[test]
fn the_keys_of_an_iteration_reach_its_builder() -> Result<()> {
    let a: CsrMatrix<f64> = linop::gallery::poisson2d(8);
    let packed = Packed::new(&a)?;
    let left = Gmres::new(&packed).preconditioner(Ilu0::new(&a)?).side(Side::Left);
    assert_same("method=gmres precond=ilu0", "side=left", left, &a);
    let modified = Gmres::new(&packed).orthogonalization(Orthogonalization::Modified);
    assert_same("method=gmres", "orthogonalization=modified", modified, &a);
    assert_same("method=bicgstab-l", "degree=4", BicgstabL::new(&packed).degree(4), &a);
    assert_same("method=chebyshev", "bounds=0.2:8", Chebyshev::new(&packed).bounds(0.2, 8.0), &a);

    let relaxed = |sweeps: GaussSeidel| Relaxation::new(&packed, sweeps);
    assert_same("method=gauss-seidel", "sweep=backward", relaxed(GaussSeidel::new(&a)?.sweep(Sweep::Backward)), &a);
    assert_same("method=gauss-seidel", "block-size=8", relaxed(GaussSeidel::with_block_size(&a, 8)?), &a);
    assert_same("method=sor", "omega-rule=searched", relaxed(GaussSeidel::new(&a)?.omega(Omega::Searched)?), &a);
    assert_same("method=jacobi", "block-size=8", Relaxation::new(&packed, BlockJacobi::with_block_size(&a, 8)?), &a);

    assert!(run("method=cg estimate-spectrum=true", &a).0.extreme_eigenvalues().is_some());
    assert!(run("method=gmres estimate-spectrum=true", &a).0.extreme_eigenvalues().is_some());

    // The minimum of (1 − x)² + 4x².
    for method in [Method::Lsqr, Method::Lsmr] {
        let mut x = [0.0f64];
        Settings::new(method).set("damping", 2)?.build(DMatrix::from_element(1, 1, 1.0))?.solve(&[1.0], &mut x)?;
        assert!((x[0] - 0.2).abs() < 1e-14);
    }
    Ok(())
}

#[test]
fn the_keys_of_a_factorisation_reach_its_builder() -> Result<()> {
    let a: CsrMatrix<f64> = linop::gallery::convection([12, 12], [2.0, 1.0]);
    let natural = SparseLu::with_analysis(&a, &Analysis::lu(&a, Ordering::Natural)?)?;
    assert_same("method=lu", "ordering=natural", natural, &a);
    assert_same("method=lu", "pivoting=complete", Lu::with_pivoting(&a, Pivoting::Complete)?, &a);
    assert_same("method=qr", "qr-method=givens", Qr::with_method(&a, QrMethod::Givens)?, &a);

    let limited: Settings = "method=lu memory-limit=1000".parse()?;
    assert_eq!(limited.build(&a).err().map(|error| error.reason()), Some(Reason::OutOfMemory));
    let a: CsrMatrix<f64> = linop::gallery::poisson2d(30);
    let method = |settings: Settings| solve_known(&mut settings.build(&a).unwrap(), &a).0.method();
    let typed = solve_known(&mut Auto::new(&a).memory_limit(1000), &a).0.method();
    assert_eq!(method("memory-limit=1000".parse()?), typed);
    assert_ne!(method(Settings::default()), typed);
    Ok(())
}

/// [A Bᵀ; B 0], where each of 20 constraints ties two of 60 unknowns.
fn saddle_point(leading: &CsrMatrix<f64>) -> CsrMatrix<f64> {
    let ties = (0..20).flat_map(|k| [(60 + k, 3 * k, 1.0), (60 + k, (3 * k + 3) % 59, -2.0 - k as f64)]);
    let both = ties.flat_map(|(i, j, value)| [(i, j, value), (j, i, value)]);
    linop::sparse::from_triplets(80, 80, leading.triplet_iter().map(|(i, j, &value)| (i, j, value)).chain(both))
        .unwrap()
}

fn diagonal(entry: impl Fn(usize) -> f64) -> CsrMatrix<f64> {
    linop::sparse::from_triplets(60, 60, (0..60).map(|i| (i, i, entry(i)))).unwrap()
}

/// Murphy, Golub and Wathen (2000). With a diagonal A the Schur complement is exact.
#[test]
fn exact_blocks_end_in_two_or_three_steps_also_after_an_update() {
    let a = saddle_point(&diagonal(|i| 1.0 + i as f64));
    let new = saddle_point(&diagonal(|i| 1.0 + (i * i % 17) as f64));
    for (text, steps) in [
        ("method=minres precond=block-diagonal block.second.method=cholesky", 3),
        ("method=gmres precond=block-triangular block.second.method=lu", 2),
        ("method=gmres precond=block-triangular block.second.method=lu block.triangle=lower block.split=60", 2),
    ] {
        let text = format!("{text} block.first.precond=jacobi");
        assert_eq!(run(&text, &a).0.iterations(), steps, "{text}");
        let mut solver = text.parse::<Settings>().unwrap().build(&a).unwrap();
        solver.update(&new, Refresh::All).unwrap();
        assert_eq!(solve_known(&mut solver, &new).0.iterations(), steps, "{text}");
    }
}

#[test]
fn parts_have_defaults_and_may_hold_parts() {
    let a = saddle_point(&linop::gallery::lattice([60], 1.0));
    assert_eq!(run("method=minres precond=block-diagonal", &a).0.preconditioner(), "block-diagonal");
    let nested = "method=fgmres precond=block-triangular block.second.precond=ilu0 block.first.method=cg \
        block.first.rtol=1e-2 block.first.precond=schwarz block.first.schwarz.parts=2 \
        block.first.schwarz.local.precond=ict block.first.schwarz.local.ict.drop-tolerance=0.1";
    assert!(run(nested, &a).0.iterations() < run("method=fgmres restart=80", &a).0.iterations() / 2);

    let own_blocks = "method=cg precond=block-diagonal block.split=30 block.schur=false block.first.precond=jacobi";
    let a = linop::gallery::lattice([60], 1.0);
    assert_eq!(run(own_blocks, &a).0.iterations(), run("method=cg precond=jacobi", &a).0.iterations());
}

#[test]
fn a_block_that_cannot_be_set_up_is_named() {
    let a = saddle_point(&diagonal(|_| 1.0));
    for (keys, reason, row, words) in [
        ("block.split=81", Reason::WrongSize, None, "block.split is 81"),
        ("block.split=61", Reason::ZeroPivot, Some(60), "row 60 is in the first block"),
        ("block.schur=false", Reason::ZeroPivot, Some(60), "in block.second"),
    ] {
        let settings: Settings = format!("method=gmres precond=block-triangular {keys}").parse().unwrap();
        let error = settings.build(&a).err().unwrap();
        assert!((error.reason(), error.row()) == (reason, row) && error.message().contains(words), "{error}");
    }
}

#[test]
fn a_wrong_or_misplaced_key_is_named() {
    let deep = format!("{}precond=none", "block.first.".repeat(10_000));
    for (text, words) in [
        ("amg.treshold=0.5", "no setting \"amg.treshold\"; after \"amg.\" use one of coarsening"),
        ("drop-tolerance=0.1", "use ilut.drop-tolerance or ict.drop-tolerance"),
        ("block.first.threshold=0.1", "use block.first.amg.threshold"),
        ("amg=1", "amg is a group"),
        ("block.first=amg", "block.first is a group"),
        ("rtol.x=1", "no setting \"rtol.x\""),
        ("amg.=1", "no setting \"amg.\""),
        ("=1", "no setting \"\""),
        (&deep, "more than 32 names"),
        ("amg.cycle=x", "amg.cycle is \"x\", which is not one of v, w, f"),
        ("amg.smoother=jacobi:x", "amg.smoother is \"jacobi:x\""),
        ("bounds=2:1", "MIN:MAX"),
        ("schwarz.local.precond=lu", "in schwarz.local, there is no preconditioner \"lu\""),
        ("amg.cycle=v amg.cycle=w", "amg.cycle is given twice"),
        ("amg.threshold=0.5", "amg.threshold is for the preconditioner amg, and precond is none"),
        ("method=cg precond=ict ilut.max-fill=2", "ilut.max-fill is for the preconditioner ilut"),
        ("method=cg precond=block-diagonal block.triangle=lower", "for the preconditioner block-triangular,"),
        ("method=cg precond=ic0 ordering=natural", "use ic0.ordering"),
        ("method=fgmres side=left", "side is for the method gmres"),
        ("method=cg memory-limit=1", "memory-limit is for the method auto or lu"),
        ("method=sor omega=1 omega-rule=searched", "omega and omega-rule both"),
        ("method=cg precond=ssor omega=1 ssor.omega=1", "omega and ssor.omega both"),
        ("method=lu pivoting=none ordering=natural", "pivoting is for a dense factorisation, and ordering"),
        ("method=cg precond=amg amg.threshold=NaN", "amg.threshold is NaN, and must be from 0 to 1"),
        ("method=cg precond=ict ict.max-fill=inf", "ict.max-fill is inf, and must be finite"),
        ("method=cg precond=schwarz schwarz.parts=0", "schwarz.parts is 0"),
        ("method=cg precond=schwarz schwarz.local.rtol=0.1", "schwarz.local.rtol is for an inner solver"),
        ("method=cg precond=schwarz schwarz.local.amg.cycle=w", "in schwarz.local, amg.cycle is for"),
        ("method=cg precond=schwarz schwarz.local.method=lu schwarz.local.restart=1", "in schwarz.local, lu has no"),
    ] {
        let error = text.parse::<Settings>().unwrap_err();
        assert!(error.reason() == Reason::InvalidInput && error.to_string().contains(words), "{error}");
    }
}

#[test]
fn keys_are_set_in_any_order_and_checked_when_built() -> Result<()> {
    let early = Settings::default().set("amg.threshold", 0.5)?;
    let a: CsrMatrix<f64> = linop::gallery::poisson1d(3);
    assert_eq!(early.build(&a).err().map(|error| error.reason()), Some(Reason::InvalidInput));
    let whole = early.set("method", Method::Cg)?.preconditioner(Precond::Amg);
    assert_eq!(whole, "method=cg precond=amg amg.threshold=0.5".parse()?);
    Ok(())
}

#[test]
fn every_solver_can_move_to_a_thread() {
    let a: CsrMatrix<f64> = linop::gallery::lattice([40], 1.0);
    let methods = Method::all().map(Settings::new);
    for settings in methods.chain(Precond::all().map(|precond| Settings::new(Method::Cg).preconditioner(precond))) {
        let mut solver = settings.build_send(a.clone()).unwrap();
        let moved = std::thread::scope(|scope| scope.spawn(|| solve_known(&mut solver, &a)).join().unwrap());
        assert_eq!(moved, solve_known(&mut settings.build(&a).unwrap(), &a), "{settings}");
    }
}

/// These are the texts that the first release wrote.
#[test]
fn old_texts_keep_their_form_and_meaning() -> Result<()> {
    let text = "method=gmres precond=ssor rtol=1e-10 atol=0.0 omega=1.25 max-iter=500 restart=50";
    assert_eq!(text.parse::<Settings>()?.to_string(), text);
    assert_eq!(Settings::default().to_string(), "method=auto precond=none");

    let a: CsrMatrix<f64> = linop::gallery::poisson2d(8);
    let packed = Packed::new(&a)?;
    let same = |text: &str, typed: &mut dyn Solver| {
        assert_eq!(text.parse::<Settings>().unwrap().to_string(), text);
        assert!(run(text, &a).1 == solve_known(typed, &a).1, "{text}");
    };
    let mut ssor = Gmres::new(&packed).preconditioner(Ssor::with_omega(&a, 1.25)?).restart(5);
    same("method=gmres precond=ssor omega=1.25 restart=5", &mut ssor);
    // Richardson's iteration takes omega for its step, and leaves the splitting undamped.
    let mut richardson = linop::stationary::Richardson::new(&packed).alpha(0.5).preconditioner(Ssor::new(&a)?);
    same("method=richardson precond=ssor omega=0.5", &mut richardson);
    same("method=sor precond=none", &mut Relaxation::sor(&packed, Omega::Estimated)?);
    same("method=ssor precond=none omega=1.5", &mut Relaxation::ssor(&packed, 1.5)?);
    same("method=red-black precond=none", &mut Relaxation::red_black(&packed, 1.0)?);
    same("method=gmres precond=ilut", &mut Gmres::new(&packed).preconditioner(Ilut::new(&a)?));

    let limited: Settings = "method=cg precond=none max-iter=2".parse()?;
    let error = limited.build(&a)?.solve(&wave::<f64>(64), &mut [0.0; 64]).unwrap_err();
    assert_eq!(error.report().map(Report::iterations), Some(2));
    Ok(())
}
