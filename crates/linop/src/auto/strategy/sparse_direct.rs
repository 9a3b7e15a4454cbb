//! The sparse factorisations.

use super::{Offer, Strategy};
use crate::auto::cost::Prediction;
use crate::auto::profile::{Form, Kind, Place, Profile};
use crate::{Method, Precond};
use linop_core::Scalar;

const WHY: &str = "its predicted fill costs less than any iteration that is left";

fn offer(profile: &Profile, method: Method, sides: f64) -> Offer {
    let offer = Offer::new(method, Precond::None, WHY, Prediction::sparse_factorisation(profile, method, sides));
    // Least squares squares the condition number.
    let is_single = method != Method::Qr && profile.fill.is_some_and(|fill| profile.suits_single_precision(fill));
    Offer { settings: offer.settings.single_precision(is_single), ..offer }
}

pub(super) struct Cholesky;

impl<T: Scalar> Strategy<T> for Cholesky {
    fn offer(&self, profile: &Profile) -> Option<Offer> {
        let looks_positive = profile.facts.is_hermitian && profile.facts.positive == profile.rows;
        (profile.is_regular_sparse_on_cpu() && looks_positive).then(|| offer(profile, Method::Cholesky, 1.0))
    }
}

/// It is predicted to cost the same as Cholesky's method, and follows it in the table.
pub(super) struct Ldlt;

impl<T: Scalar> Strategy<T> for Ldlt {
    fn offer(&self, profile: &Profile) -> Option<Offer> {
        (profile.is_regular_sparse_on_cpu() && profile.is_symmetric()).then(|| offer(profile, Method::Ldlt, 1.0))
    }
}

pub(super) struct Lu;

impl<T: Scalar> Strategy<T> for Lu {
    fn offer(&self, profile: &Profile) -> Option<Offer> {
        (profile.is_regular_sparse_on_cpu() && !profile.is_symmetric()).then(|| offer(profile, Method::Lu, 2.0))
    }
}

pub(super) struct Qr;

impl<T: Scalar> Strategy<T> for Qr {
    fn offer(&self, profile: &Profile) -> Option<Offer> {
        let is_rectangular = profile.kind == Kind::LeastSquares && profile.rows != profile.cols;
        let fits = profile.form == Form::Sparse && profile.place == Place::Cpu && is_rectangular;
        (fits && !profile.is_rank_deficient).then(|| offer(profile, Method::Qr, 2.0))
    }
}
