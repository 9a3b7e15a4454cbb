//! BiCGSTAB with the block preconditioner for saddle points.

use super::{Offer, Strategy};
use crate::auto::cost::Prediction;
use crate::auto::profile::Profile;
use crate::{Method, Precond};
use linop_core::Scalar;

/// Taking the matrix apart and setting up multigrid for both blocks, in products.
const SETUP: f64 = 120.0;
/// The cycles and the coupling, in products; and the usual steps. With convection the commutator costs more, and the
/// steps grow with the Reynolds number.
const HERMITIAN: (f64, f64) = (4.0, 22.0);
const GENERAL: (f64, f64) = (7.0, 50.0);

pub(super) struct SaddlePoint;

impl<T: Scalar> Strategy<T> for SaddlePoint {
    fn offer(&self, profile: &Profile) -> Option<Offer> {
        if !profile.is_regular_sparse_on_cpu() || !profile.facts.looks_like_saddle_point(profile.rows) {
            return None;
        }
        if profile.border.is_some() {
            return None;
        }
        let (application, steps) = if profile.facts.is_hermitian { HERMITIAN } else { GENERAL };
        let step = profile.step(Method::Bicgstab, application);
        let prediction = Prediction::iteration(profile.products(SETUP), steps, step).with_copies(5.0, profile);
        Some(Offer::new(Method::Bicgstab, Precond::SaddlePoint, "the matrix looks like a saddle point", prediction))
    }
}
