//! A sweep over a parameter on threads, which share one matrix and one factorisation.
//!
//! Each task solves (K + σI) x = b by CG, with the factors of K as its preconditioner. A clone of the factorisation
//! has its own scratch and shares the factors, so there is no lock and no copy.

use linop::prelude::*;
use linop::{gallery, operator, preconditioner};
use linop_examples::Result;
use rayon::prelude::*;
use std::f64::consts::PI;

const SIDE: usize = 100;

/// The eigenvector of K with these wave numbers, and its eigenvalue.
fn mode([p, q]: [f64; 2]) -> (DVector<f64>, f64) {
    let angle = PI / (SIDE + 1) as f64;
    let wave = |number: f64, i: usize| (number * angle * (i + 1) as f64).sin();
    let vector = DVector::from_fn(SIDE * SIDE, |i, _| wave(p, i % SIDE) * wave(q, i / SIDE));
    (vector, 4.0 - 2.0 * (p * angle).cos() - 2.0 * (q * angle).cos())
}

fn main() -> Result {
    let k = gallery::poisson2d::<f64>(SIDE);
    let modes: Vec<_> = (1..=30).map(|p| mode([f64::from(p), f64::from(1 + p % 4)])).collect();
    let b: DVector<f64> = modes.iter().map(|(vector, _)| vector).sum();
    let shifts: Vec<f64> = (0..16).map(|i| 1e-5 * 1.6f64.powi(i)).collect();

    let solve = |factors: &mut SparseCholesky, &shift: &f64| {
        let mut solver = Cg::new(operator::shift(&k, shift)?).preconditioner(preconditioner::from_solver(factors));
        let mut x = DVector::zeros(b.len());
        solver.solve(&b, &mut x).map(|report| (x, report))
    };
    let solutions = shifts.par_iter().map_with(SparseCholesky::new(&k)?, solve).collect::<linop::Result<Vec<_>>>()?;

    println!("{:>10}{:>10}{:>12}", "σ", "CG steps", "error");
    for (shift, (x, report)) in shifts.iter().zip(solutions) {
        let exact: DVector<f64> = modes.iter().map(|(vector, eigenvalue)| vector / (eigenvalue + shift)).sum();
        let error = (x - &exact).norm() / exact.norm();
        println!("{shift:>10.1e}{:>10}{error:>12.1e}", report.iterations());
        assert!(error < 1e-7);
    }
    Ok(())
}
