//! Integrates a stiff reaction-diffusion problem by diffsol's BDF method, with linop's solvers and with diffsol's own
//! sparse LU, and checks that they agree. The argument is the number of cells along a side.

mod adapter;
mod brusselator;

use adapter::{Choice, Linop};
use brusselator::Brusselator;
use diffsol::{FaerSparseLU, FaerSparseMat, LinearSolver, OdeBuilder, OdeSolverMethod, Vector};
use std::error::Error;
use std::time::Instant;

/// The end of the integration, about one period of the reaction.
const END: f64 = 8.0;

/// The integrator's relative and absolute tolerance for each step.
const TOLERANCE: f64 = 1e-6;

/// How far two final states may differ. Integrators that take other steps differ by their global errors.
const AGREEMENT: f64 = 1e3 * TOLERANCE;

struct Automatic;

impl Choice for Automatic {
    const SETTINGS: &str = "method=auto";
}

struct Direct;

impl Choice for Direct {
    const SETTINGS: &str = "method=lu";
}

/// Newton's method corrects what a loose linear solve leaves.
struct Inexact;

impl Choice for Inexact {
    const SETTINGS: &str = "method=bicgstab precond=ilu0 rtol=1e-4";
}

/// Prints a line of the table, and returns the final state.
fn integrate<L: LinearSolver<FaerSparseMat<f64>>>(name: &str, side: usize) -> Result<Vec<f64>, Box<dyn Error>> {
    let builder = OdeBuilder::<FaerSparseMat<f64>>::new().rtol(TOLERANCE).atol([TOLERANCE]);
    let problem = builder.build_from_eqn(Brusselator::new(side))?;
    let start = Instant::now();
    let mut bdf = problem.bdf::<L>()?;
    while bdf.state().t < END {
        bdf.step()?;
    }
    let state = bdf.interpolate(END)?.clone_as_vec();
    let seconds = start.elapsed().as_secs_f64();

    let counts = bdf.get_statistics();
    println!(
        "{name:40} {:6} {:8} {:7} {seconds:9.3}",
        counts.number_of_steps, counts.number_of_linear_solver_setups, counts.number_of_nonlinear_solver_iterations
    );
    Ok(state)
}

fn compare<C: Choice>(side: usize, reference: &[f64]) -> Result<(), Box<dyn Error>> {
    let state = integrate::<Linop<C>>(C::SETTINGS, side)?;
    if state.iter().zip(reference).all(|(found, expected)| (found - expected).abs() <= AGREEMENT) {
        return Ok(());
    }
    Err(format!("with {} the final state differs from diffsol's own", C::SETTINGS).into())
}

fn main() -> Result<(), Box<dyn Error>> {
    let side = match std::env::args().nth(1) {
        Some(text) => text.parse().ok().filter(|side| (1..=200).contains(side)).ok_or("give a side from 1 to 200")?,
        None => 12usize,
    };
    println!("{} unknowns", 2 * side.pow(3));
    println!("{:40} {:>6} {:>8} {:>7} {:>9}", "linear solver", "steps", "set-ups", "solves", "seconds");
    let reference = integrate::<FaerSparseLU<f64>>("diffsol's FaerSparseLU", side)?;
    compare::<Direct>(side, &reference)?;
    compare::<Automatic>(side, &reference)?;
    compare::<Inexact>(side, &reference)
}
