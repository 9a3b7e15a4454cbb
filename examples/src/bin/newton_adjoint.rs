//! An inexact Newton method, and the sensitivity of its solution from one solve with the adjoint.
//!
//! The equation is −Δu + v·∇u = λ exp(u) on the unit square. The solver owns the only matrix, whose diagonal is changed
//! in place. Each step is solved only as closely as the last one's gain warrants (Eisenstat and Walker, 1996).

use linop::gallery::convection;
use linop::prelude::*;
use linop_examples::Result;

const SIDE: usize = 60;
const UNKNOWNS: usize = SIDE * SIDE;
/// The square of a cell's side.
const AREA: f64 = 1.0 / ((SIDE + 1) * (SIDE + 1)) as f64;

struct Newton {
    /// Its operator is K − diag(`reaction`), where K is the linear part.
    solver: Gmres<CsrMatrix<f64>, Ilu0>,
    reaction: DVector<f64>,
}

impl Newton {
    fn new() -> Result<Self> {
        let k = convection([SIDE; 2], [0.05, 0.02]);
        let ilu = Ilu0::new(&k)?;
        Ok(Self { solver: Gmres::new(k).preconditioner(ilu), reaction: DVector::zeros(UNKNOWNS) })
    }

    /// Makes the operator the Jacobian at u, and returns the residual λ exp(u) − K u.
    fn linearise(&mut self, lambda: f64, u: &DVector<f64>) -> Result<DVector<f64>> {
        let reaction = u.map(|u| AREA * lambda * u.exp());
        for (i, _, value) in self.solver.operator_mut().triplet_iter_mut().filter(|(i, j, _)| i == j) {
            *value += self.reaction[i] - reaction[i];
        }
        self.solver.refresh_preconditioner()?;
        self.reaction = reaction;
        Ok(&self.reaction - self.solver.operator() * u - self.reaction.component_mul(u))
    }

    fn solve(&mut self, lambda: f64) -> Result<DVector<f64>> {
        println!("λ = {lambda}\n{:>12}{:>12}{:>14}", "residual", "tolerance", "GMRES steps");
        let mut u = DVector::zeros(UNKNOWNS);
        let mut residual = self.linearise(lambda, &u)?;
        let goal = 1e-10 * residual.norm();
        let mut forcing: f64 = 0.1;
        for _ in 0..20 {
            let before = residual.norm();
            if before <= goal {
                return Ok(u);
            }
            self.solver.set_tolerance(forcing, goal / 2.0)?;
            let mut step = DVector::zeros(UNKNOWNS);
            let report = self.solver.solve(&residual, &mut step)?;
            println!("{before:>12.2e}{forcing:>12.1e}{:>14}", report.iterations());
            u += step;
            residual = self.linearise(lambda, &u)?;
            forcing = (0.9 * (residual.norm() / before).powi(2)).min(0.1);
        }
        Err("Newton's method did not converge".into())
    }
}

fn main() -> Result {
    const LAMBDA: f64 = 4.0;
    const CHANGE: f64 = 1e-3;

    // The quantity is the integral of u over the lower half, cᵀu.
    let c = DVector::from_fn(UNKNOWNS, |i, _| if i < UNKNOWNS / 2 { AREA } else { 0.0 });
    let mut newton = Newton::new()?;
    newton.solve(LAMBDA)?;

    // Its derivative is μᵀ exp(u), where Jᵀμ = c. The Jacobian and its ILU are those of the last step.
    let mut mu = DVector::zeros(UNKNOWNS);
    newton.solver.set_tolerance(1e-10, 0.0)?;
    newton.solver.solve_transpose(&c, &mut mu)?;
    let sensitivity = mu.dot(&newton.reaction) / LAMBDA;

    let difference = c.dot(&(newton.solve(LAMBDA + CHANGE)? - newton.solve(LAMBDA - CHANGE)?)) / (2.0 * CHANGE);
    println!("\nThe sensitivity is {sensitivity:.8} by the adjoint, and {difference:.8} by a central difference.");
    assert!((sensitivity / difference - 1.0).abs() < 1e-5);
    Ok(())
}
