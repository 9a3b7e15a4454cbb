//! The order in which the automatic solver tries its methods: the cheapest that can work comes first.

use super::facts::Facts;
use crate::{Method, Precond};
use linop_core::{CsrMatrix, DMatrix, Scalar};

/// One thing to try.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Action {
    /// An iteration, given up once it looks like needing many more steps than the budget.
    Iterate { method: Method, precond: Precond, restart: Option<usize>, budget: Option<usize> },
    /// A dense or banded factorisation.
    Factor(Method),
    /// A sparse factorisation, if the predicted operations are no more than this.
    FactorSparse(Method, f64),
    /// Renumbers the unknowns for the iterations that follow, if their numbering is bad.
    Reorder,
    /// GMRES with a regularised QR factorisation, for a singular system that has a solution.
    Regularize,
    /// The least-squares solution, by whatever means there are.
    LeastSquares,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Rung {
    pub(super) action: Action,
    pub(super) why: &'static str,
}

/// Up to this many entries, any factorisation that is cheap by `CHEAP` takes milliseconds, and none is surer.
const SMALL: usize = 150_000;
/// Operations of a factorisation for each entry of A: as long as a good iteration takes, and as long as a bad one.
const CHEAP: f64 = 3e3;
const AFFORDABLE: f64 = 2e5;
/// The operations that any matrix is allowed.
const FREE_WORK: f64 = 2e7;
/// Banded elimination beats the sparse kind, and any iteration, up to this bandwidth.
const NARROW: usize = 12;
/// With a smaller Rayleigh quotient than this, CG with Jacobi needs more steps than multigrid costs.
pub(super) const EASY_MARGIN: f64 = 0.02;
/// The steps with Jacobi that cost as much as a solve with multigrid, and those with ILU(0).
pub(super) const JACOBI_STEPS: usize = 120;
const ILU_STEPS: usize = 80;
/// Across a grid that is this many points long, ILU(0) either converges at once, as it follows a flow, or takes
/// hundreds of steps.
const FAR: usize = 400;
/// Multigrid that needs more steps than this does not suit the matrix.
const MULTIGRID_STEPS: usize = 200;
/// The budget of a last iteration before a costly factorisation.
const PATIENT_STEPS: usize = 2000;
/// The most unknowns of an operator whose matrix is found by one product for each.
pub(super) const MATERIALIZED: usize = 5000;

fn rung(action: Action, why: &'static str) -> Rung {
    Rung { action, why }
}

pub(super) fn iterate(method: Method, precond: Precond, budget: impl Into<Option<usize>>, why: &'static str) -> Rung {
    rung(Action::Iterate { method, precond, restart: None, budget: budget.into() }, why)
}

fn long_gmres(precond: Precond, budget: impl Into<Option<usize>>) -> Rung {
    rung(
        Action::Iterate { method: Method::Gmres, precond, restart: Some(100), budget: budget.into() },
        "a long restart is the most robust iteration",
    )
}

fn work(nnz: usize, each: f64) -> f64 {
    FREE_WORK.max(each * nnz as f64)
}

const LEAST_SQUARES: Rung = Rung { action: Action::LeastSquares, why: "nothing else has found a solution" };

pub(super) fn sparse_square<T>(a: &CsrMatrix<T>, facts: &Facts) -> Vec<Rung> {
    use Method::{Banded, Bicgstab, Cg, Cholesky, Ldlt, Lu, Minres, Tridiagonal};
    let (n, nnz, mut plan) = (a.nrows(), a.nnz(), Vec::new());
    let is_signed = facts.is_signed(n);
    let factor = |plan: &mut Vec<Rung>, limit: f64, why: &'static str| {
        if facts.is_hermitian && facts.positive == n {
            plan.push(rung(Action::FactorSparse(Cholesky, limit), why));
        }
        plan.push(rung(Action::FactorSparse(if facts.is_hermitian { Ldlt } else { Lu }, limit), why));
    };
    // With the constants in the null space, a factorisation can only find that out again.
    let may_be_regular = facts.anchored > 0 || n == 0;
    if may_be_regular && facts.cyclic_bandwidth <= 1 && (facts.bandwidth > 0 || nnz <= SMALL) {
        plan.push(rung(Action::Factor(Tridiagonal), "the matrix is tridiagonal"));
    } else if may_be_regular && (2..=NARROW).contains(&facts.bandwidth) && n > 4 * NARROW && facts.margin < 0.5 {
        plan.push(rung(Action::Factor(Banded), "the band is narrow"));
    } else if may_be_regular && nnz <= SMALL {
        factor(&mut plan, work(nnz, CHEAP), "the matrix is small and its predicted fill low");
    }

    let is_easy = facts.margin >= EASY_MARGIN;
    let light = "the diagonal may be enough of a preconditioner";
    if facts.is_hermitian && is_signed {
        plan.extend(is_easy.then(|| iterate(Cg, Precond::Jacobi, JACOBI_STEPS, light)));
        plan.push(rung(Action::Reorder, ""));
        plan.push(iterate(
            Cg,
            Precond::Amg,
            MULTIGRID_STEPS,
            "the matrix looks definite, and smooth errors decay slowly",
        ));
    } else if facts.weak == 0 {
        let method = if facts.is_hermitian { Method::Gmres } else { Bicgstab };
        plan.extend(is_easy.then(|| iterate(method, Precond::Jacobi, JACOBI_STEPS / 3, light)));
        plan.push(rung(Action::Reorder, ""));
        let is_far = is_signed && !is_easy && n > FAR * facts.bandwidth;
        let budget = if is_far { ILU_STEPS / 8 } else { ILU_STEPS };
        plan.push(iterate(method, Precond::Ilu0, budget, "the matrix is not definite, and its diagonal is strong"));
        plan.extend(
            is_signed.then(|| iterate(Method::Gmres, Precond::Amg, MULTIGRID_STEPS / 2, "smooth errors decay slowly")),
        );
    }
    if may_be_regular {
        factor(&mut plan, work(nnz, AFFORDABLE), "the predicted fill is affordable");
    }
    plan.push(rung(Action::Reorder, ""));
    if facts.is_hermitian {
        plan.extend(is_signed.then(|| iterate(Cg, Precond::Ict, PATIENT_STEPS, "the matrix looks definite")));
        plan.push(iterate(Minres, Precond::None, PATIENT_STEPS, "the matrix is Hermitian"));
    }
    plan.push(long_gmres(Precond::Ilut, PATIENT_STEPS / 4));
    if may_be_regular {
        factor(&mut plan, f64::INFINITY, "no iteration has converged");
    }
    plan.push(rung(Action::Regularize, "the matrix is singular or nearly so"));
    plan.extend([
        iterate(
            if facts.is_hermitian { Minres } else { Method::BicgstabL },
            Precond::None,
            5 * PATIENT_STEPS,
            "it needs no more memory",
        ),
        LEAST_SQUARES,
    ]);
    plan
}

pub(super) fn sparse_rectangular(nnz: usize) -> Vec<Rung> {
    let qr = |limit: f64| {
        rung(Action::FactorSparse(Method::Qr, limit), "the matrix is rectangular, and its predicted fill affordable")
    };
    let mut plan = Vec::from_iter((nnz <= SMALL).then(|| qr(work(nnz, AFFORDABLE))));
    plan.extend([
        iterate(Method::Lsmr, Precond::None, PATIENT_STEPS / 2, "the matrix is rectangular and large"),
        qr(f64::INFINITY),
        LEAST_SQUARES,
    ]);
    plan
}

pub(super) fn dense<T: Scalar>(a: &DMatrix<T>) -> Vec<Rung> {
    /// An LU factorisation takes as long as one product for each so many unknowns.
    const UNKNOWNS_A_PRODUCT: usize = 40;

    let (n, mut plan) = (a.ncols(), Vec::new());
    if a.is_square() {
        let is_dominant =
            |j: usize| 2.0 * a[(j, j)].magnitude() > a.column(j).iter().map(|value| value.magnitude()).sum();
        if n >= 20 * UNKNOWNS_A_PRODUCT && (0..n).all(is_dominant) {
            plan.push(iterate(
                Method::Gmres,
                Precond::Jacobi,
                n / UNKNOWNS_A_PRODUCT,
                "the matrix is diagonally dominant",
            ));
        }
        if (0..n).all(|j| a[(j, j)].re() > 0.0 && a[(j, 0)] == a[(0, j)].conjugate()) {
            plan.push(rung(Action::Factor(Method::Cholesky), "the matrix is dense and looks positive definite"));
        }
        plan.push(rung(Action::Factor(Method::Lu), "the matrix is dense"));
    } else {
        plan.push(rung(Action::Factor(Method::Qr), "the matrix is dense and rectangular"));
    }
    plan.push(rung(Action::Factor(Method::Svd), "the matrix does not have full rank"));
    plan
}

/// For an operator that offers only products, and perhaps its diagonal.
pub(super) fn matrix_free((rows, cols): (usize, usize), is_hermitian: bool, has_diagonal: bool) -> Vec<Rung> {
    let precond = if has_diagonal { Precond::Jacobi } else { Precond::None };
    // If the matrix can be found, iterating for much longer than that takes is a waste.
    let (is_small, mut plan) = (cols <= MATERIALIZED, Vec::new());
    let budget = is_small.then_some(2 * cols + 20);
    if rows != cols {
        plan.push(iterate(Method::Lsmr, Precond::None, budget, "the operator is rectangular"));
    } else if is_hermitian {
        plan.push(iterate(Method::Cg, precond, budget, "the operator is Hermitian"));
        plan.push(iterate(Method::Minres, Precond::None, budget, "the operator is Hermitian and not definite"));
    } else {
        plan.push(iterate(Method::Gmres, precond, JACOBI_STEPS, "the operator is not Hermitian"));
        plan.push(iterate(Method::BicgstabL, precond, budget, "restarts slow GMRES down"));
        plan.push(long_gmres(precond, budget));
    }
    if is_small {
        let method = if rows == cols { Method::Lu } else { Method::Qr };
        plan.push(rung(Action::Factor(method), "the operator is small enough to find its matrix"));
    }
    plan.push(LEAST_SQUARES);
    plan
}
