//! A Krylov method with the diagonal as its preconditioner.

use super::{Offer, PATIENT_STEPS, Strategy};
use crate::auto::cost::{Inquiry, Prediction, WELL_CONDITIONED};
use crate::auto::profile::{Place, Profile};
use crate::{Method, Precond};
use linop_core::Scalar;

/// A smaller margin comes from the boundary of a mesh, and says little about the least eigenvalue.
const LEAST_MARGIN: f64 = 0.02;
/// CG takes about ½ ln(2/rtol) √κ products.
const PRODUCTS_BY_ROOT_OF_CONDITION: f64 = 9.0;
/// A product carries news one edge further, and on a mesh they cross the graph about this often. Edges
/// of uneven weights hold them up in clusters, and far longer.
const CROSSINGS: f64 = 6.0;

pub(super) struct Jacobi;

impl<T: Scalar> Strategy<T> for Jacobi {
    fn offer(&self, profile: &Profile) -> Option<Offer> {
        if !profile.is_regular_sparse() || !(profile.looks_definite() || profile.has_strong_diagonal()) {
            return None;
        }
        let (method, products_a_step) = match (profile.looks_definite(), profile.facts.is_hermitian) {
            (true, _) => (Method::Cg, 1.0),
            (false, true) => (Method::Gmres, 1.0),
            (false, false) => (Method::Bicgstab, 2.0),
        };
        // Where the constants are not smooth, the sums of the rows say nothing of the least eigenvalue.
        let is_misleading = profile.place == Place::Cpu && !profile.facts.has_smooth_constants(profile.rows);
        let mut inquiry = None;
        let margin = match profile.is_well_conditioned {
            _ if !is_misleading => profile.margin(),
            Some(true) => profile.margin().max(WELL_CONDITIONED),
            None if method == Method::Cg && !profile.facts.is_of_high_order => {
                inquiry = Some(Inquiry::Spectrum);
                profile.margin().max(WELL_CONDITIONED)
            }
            Some(false) | None => 0.0,
        };
        let contrast = profile.facts.contrast / profile.rows.max(1) as f64;
        // Only symmetry or dominance keeps the eigenvalues near what the sums of the rows promise.
        let is_safe = profile.is_symmetric() || profile.is_dominant() || profile.place != Place::Cpu;
        let unevenness = if is_safe { 1.0 } else { contrast * contrast };
        let (products, why) = match profile.levels {
            _ if margin >= LEAST_MARGIN => (
                PRODUCTS_BY_ROOT_OF_CONDITION * (2.0 / margin).sqrt() * unevenness,
                "the diagonal may be enough of a preconditioner",
            ),
            Some(levels) if profile.is_scattered && profile.has_strong_diagonal() && !is_misleading => {
                (CROSSINGS * levels.depth as f64 * contrast.powi(3), "every unknown is a few steps from every other")
            }
            _ if method == Method::Cg => (2.0 * PATIENT_STEPS, "it needs little memory"),
            _ => return None,
        };
        let prediction = Prediction::iteration(0.0, products / products_a_step, profile.step(method, 0.0));
        Some(Offer::new(method, Precond::Jacobi, why, Prediction { inquiry, ..prediction }))
    }
}
