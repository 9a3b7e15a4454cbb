//! CG with approximate Cholesky, for the Laplacian of a network.

use super::{Offer, Strategy};
use crate::auto::cost::Prediction;
use crate::auto::profile::Profile;
use crate::{Method, Precond};
use linop_core::Scalar;

/// The factorisation and the two triangular solves, in products, if a row has five entries. Both run on one thread, and
/// the fill of each edge grows with the rows' length.
const SETUP: f64 = 170.0;
const SOLVE: f64 = 5.0;
const SHORT_ROW: f64 = 5.0;
const STEPS: f64 = 25.0;

pub(super) struct ApproximateCholesky;

impl<T: Scalar> Strategy<T> for ApproximateCholesky {
    fn offer(&self, profile: &Profile) -> Option<Offer> {
        if !(profile.is_regular_sparse_on_cpu() && profile.looks_definite() && profile.is_dominant()) {
            return None;
        }
        let fill = (profile.entries as f64 / profile.rows as f64 / SHORT_ROW).max(1.0).sqrt();
        let step = profile.step(Method::Cg, fill * SOLVE);
        let prediction = Prediction::iteration(profile.products(fill * SETUP), STEPS, step).with_copies(4.0, profile);
        let why = "the matrix is like the Laplacian of a network";
        Some(Offer::new(Method::Cg, Precond::ApproximateCholesky, why, prediction))
    }
}
