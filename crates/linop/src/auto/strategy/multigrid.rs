//! A Krylov method with algebraic multigrid.

use super::{DOUBT, Offer, Strategy};
use crate::auto::cost::Prediction;
use crate::auto::profile::{Place, Profile};
use crate::{Method, Precond};
use linop_core::Scalar;

/// The set-up and a cycle in products, and the usual steps.
struct Effort {
    setup: f64,
    cycle: f64,
    steps: f64,
}

/// Aggregation on threads, and a cycle in single precision.
const DEFINITE: Effort = Effort { setup: 80.0, cycle: 5.0, steps: 16.0 };
/// A classical splitting and Gauss-Seidel sweeps. Flexible GMRES lets the cycle be in single precision.
const GENERAL: Effort = Effort { setup: 220.0, cycle: 9.0, steps: 22.0 };

pub(super) struct Multigrid;

impl<T: Scalar> Strategy<T> for Multigrid {
    fn offer(&self, profile: &Profile) -> Option<Offer> {
        let (method, effort, why) = if profile.is_regular_sparse() && profile.looks_definite() {
            (Method::Cg, DEFINITE, "the matrix looks definite, and smooth errors decay slowly")
        } else if profile.is_regular_sparse_on_cpu()
            && profile.has_strong_diagonal()
            && profile.has_diagonal_of_one_sign()
        {
            (Method::Fgmres, GENERAL, "smooth errors decay slowly")
        } else {
            return None;
        };
        let step = profile.step(method, effort.cycle);
        let is_doubtful = profile.place == Place::Cpu && (profile.defeats_relaxation() || profile.is_network());
        let steps = if is_doubtful { DOUBT * effort.steps } else { effort.steps };
        let prediction = Prediction::iteration(profile.products(effort.setup), steps, step);
        Some(Offer::new(method, Precond::Amg, why, prediction.with_copies(4.0, profile)))
    }
}
