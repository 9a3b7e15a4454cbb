//! `linop compare`.

use crate::args::{Compare, Precision};
use crate::devices::Place;
use crate::problem::Files;
use crate::progress::Progress;
use crate::solve::{Attempt, label};
use crate::{Failure, pictures, say, with_scalar};
use linop::analysis::{Definiteness, Properties};
use linop::direct::sparse::{Analysis, Ordering};
use linop::monitor::{History, TimeLimit};
use linop::{Error, Method, Precond, Reason, Result, Scalar};
use std::time::Duration;

/// The operations that a factorisation is allowed for each second of the time limit, since it cannot be stopped.
const WORK_A_SECOND: f64 = 3e10;

pub fn run(args: &Compare) -> Result<(), Failure> {
    let files = Files::open(&args.system)?;
    with_scalar!(files.is_complex(), args.system.precision == Precision::F32, compare(args, files))
}

/// The iterations that suit a matrix, and the factorisation: what `solve` would consider, each Krylov method also with
/// the textbook's preconditioners, and the splittings that must converge.
fn candidates(strategies: &[(Method, Precond)], properties: &Properties) -> (Vec<(Method, Precond)>, Method) {
    use Method::*;
    let has_diagonal = properties.zero_diagonals() == 0;
    let is_definite = properties.definiteness() != Definiteness::Indefinite;
    let mut list = Vec::new();
    let mut direct = None;
    for &(method, precond) in strategies {
        let (methods, lighter): (&[Method], &[Precond]) = match method {
            Cholesky | Cg if !is_definite => continue,
            Cholesky | Ldlt | Lu | Qr => {
                direct = direct.or(Some(method));
                continue;
            }
            Tridiagonal | Banded => continue,
            Cg => (&[Cg], &[Precond::None, Precond::Jacobi, Precond::Ssor, Precond::Ic0]),
            Lsmr => (&[Lsqr, Lsmr, Cgnr], &[Precond::None]),
            BicgstabL => (&[Bicgstab, Qmr], &[Precond::None]),
            Gmres | Bicgstab if has_diagonal => (&[method], &[Precond::None, Precond::Jacobi, Precond::Ilu0]),
            _ => (&[method], &[Precond::None]),
        };
        let pairs = methods.iter().flat_map(|&method| lighter.iter().map(move |&precond| (method, precond)));
        list.extend(pairs.chain([(method, precond)]));
    }
    let guaranteed = |method: &Method| properties.guarantees().iter().any(|(name, _)| *name == method.name());
    list.extend([Jacobi, GaussSeidel, Sor].into_iter().filter(guaranteed).map(|method| (method, Precond::None)));
    list.sort_by_key(|&(method, precond)| (method as usize, precond as usize));
    list.dedup();
    (list, direct.unwrap_or(Lu))
}

fn compare<T: Scalar>(args: &Compare, files: Files) -> Result<(), Failure> {
    let rhs = files.describe_rhs();
    let mut problem = files.into_problem::<T>(&args.system)?;
    let properties = Properties::new(&problem.a)?;
    let (mut list, direct) = candidates(&linop::internal::strategies(&problem.a)?, &properties);
    let analyse = if direct == Method::Qr { Analysis::qr } else { Analysis::ldlt };
    let work = analyse(&problem.a, Ordering::Automatic).map_or(f64::INFINITY, |analysis| analysis.work());
    let is_affordable = work <= WORK_A_SECOND * args.time_limit as f64;
    list.extend(is_affordable.then_some((direct, Precond::None)));
    list.push((Method::Auto, Precond::None));

    let (name, (rows, cols)) = (args.system.source.name(), properties.shape());
    say(format!("{name}: {rows} x {cols}, {rhs}\n"))?;
    say("method        preconditioner    steps   residual   set-up s    solve s  outcome")?;
    let (start, mut curves, mut solved) = (problem.x.clone(), Vec::new(), false);
    for (method, precond) in list {
        problem.x.copy_from_slice(&start);
        let (mut history, limit) = (History::new(), TimeLimit::new(Duration::from_secs(args.time_limit)));
        let attempt = Attempt::local(
            &args.system.settings(method, precond),
            &Place::Cpu,
            &mut problem,
            (Progress::new(), (&mut history, limit)),
        );
        let (steps, residual) = attempt.report().map_or(("-".into(), "-".into()), |report| {
            (report.iterations().to_string(), format!("{:.1e}", report.relative_residual()))
        });
        let outcome = match &attempt.result {
            Ok(report) if method == Method::Auto => format!("solved by {}", label(report)),
            Ok(_) => "solved".into(),
            Err(error) => error.reason().to_string(),
        };
        let (setup, solve) = (attempt.setup_seconds, attempt.solve_seconds);
        say(format!("{method:13} {precond:14} {steps:>8} {residual:>10} {setup:10.3} {solve:10.3}  {outcome}"))?;
        solved |= attempt.result.is_ok();
        curves.extend(
            attempt
                .report()
                .filter(|_| method != direct && method != Method::Auto)
                .map(|report| (label(report), history)),
        );
    }
    if !is_affordable {
        say(format!("\n{direct} is left out: it would not end within the time limit"))?;
    }
    args.system.plot.as_deref().map(|path| pictures::convergence(path, &name, &curves)).transpose()?;
    let error = || Error::new(Reason::Stagnation, "no method solved the system").with_advice("see `linop inspect`");
    if solved { Ok(()) } else { Err(Failure::Unsolved(error())) }
}
