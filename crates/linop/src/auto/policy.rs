//! The one rule by which a method is chosen, on the CPU, the GPU and a cluster: the cheapest that has not been tried.

use super::cost::Inquiry;
use super::problem::Problem;
use super::profile::Profile;
use super::strategy::{self, Offer};
use linop_core::{Result, Scalar};

/// The offers for a profile from cheap to dear, each with its strategy's place in the table. Ties keep that order.
pub(crate) fn offers<T: Scalar>(profile: &Profile) -> Vec<(usize, Offer)> {
    let table = strategy::table::<T>();
    let mut offers: Vec<_> = (0..table.len()).filter_map(|k| Some((k, table[k].offer(profile)?))).collect();
    offers.sort_by(|(_, first), (_, second)| first.prediction.cost.total_cmp(&second.prediction.cost));
    offers
}

/// The strategies that have been tried on a problem.
#[derive(Default)]
pub(super) struct Policy {
    tried: Vec<usize>,
    is_direct_only: bool,
}

/// What an iteration competes with.
#[derive(Clone, Copy)]
pub(super) struct Rival {
    pub(super) cost: f64,
    /// What would show whether it is dearer than that.
    pub(super) inquiry: Option<Inquiry>,
}

impl Policy {
    pub(super) fn without_iterations() -> Self {
        Self { tried: Vec::new(), is_direct_only: true }
    }

    fn cheapest<T: Scalar>(&self, profile: &Profile) -> Option<(usize, Offer)> {
        let table = strategy::table::<T>();
        let untried = (0..table.len()).filter(|k| !self.tried.contains(k));
        let offers = untried.filter_map(|k| Some((k, table[k].offer(profile)?)));
        let offers = offers.filter(|(_, offer)| offer.is_direct() || !self.is_direct_only);
        offers.min_by(|(_, first), (_, second)| first.prediction.cost.total_cmp(&second.prediction.cost))
    }

    /// The strategy to try now, with the error if what it needed to know could not be found.
    pub(super) fn next<T: Scalar>(&mut self, problem: &mut Problem<'_, T>) -> Option<(usize, Offer, Result<()>)> {
        loop {
            let (index, offer) = self.cheapest::<T>(&problem.profile)?;
            let found = match offer.prediction.inquiry {
                Some(inquiry) => match problem.inquire(inquiry) {
                    Ok(()) => continue,
                    Err(error) => Err(error),
                },
                None => Ok(()),
            };
            self.tried.push(index);
            return Some((index, offer, found));
        }
    }

    /// The strategy that would come next, if there is one.
    pub(super) fn rival<T: Scalar>(&self, profile: &Profile) -> Option<Rival> {
        let (_, offer) = self.cheapest::<T>(profile)?;
        Some(Rival { cost: offer.prediction.cost, inquiry: offer.prediction.inquiry })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::auto::profile::{Levels, Place};
    use linop_core::CsrMatrix;
    use linop_gallery::{convection, poisson, poisson1d, poisson2d, poisson3d};
    use std::rc::Rc;

    fn name(offer: &Offer) -> String {
        format!("{} {}", offer.settings.method, offer.settings.precond)
    }

    fn first_choice(a: CsrMatrix<f64>, place: Place) -> String {
        let mut problem = Problem::new(Rc::new(a)).unwrap();
        problem.profile.place = place;
        name(&Policy::default().next(&mut problem).unwrap().1)
    }

    #[test]
    fn the_choice_follows_the_matrix_and_the_place() {
        let shifted = |a: CsrMatrix<f64>, shift: f64| CsrMatrix::identity(a.nrows()) * shift + a;
        let table = [
            (poisson1d(1000), ["tridiagonal none", "tridiagonal none", "cg amg"]),
            (poisson([4, 500]), ["banded none", "cg jacobi", "cg jacobi"]),
            (poisson2d(150), ["cholesky none", "cg amg", "cg amg"]),
            (poisson2d(300), ["cg amg", "cg amg", "cg amg"]),
            (-poisson2d(300), ["cg amg", "cg amg", "cg amg"]),
            (shifted(poisson3d(35), 2.0), ["cg jacobi", "cg jacobi", "cg jacobi"]),
            (convection([300, 300], [1000.0; 2]), ["bicgstab ilu0", "bicgstab-l jacobi", "bicgstab schwarz"]),
        ];
        for (row, (a, expected)) in table.into_iter().enumerate() {
            let found = [Place::Cpu, Place::Gpu, Place::Cluster].map(|place| first_choice(a.clone(), place));
            assert_eq!(found, expected, "row {row}");
        }
    }

    #[test]
    fn a_slender_body_is_factored_and_a_scalar_field_on_it_is_not() {
        let mut problem = Problem::new(Rc::new(poisson2d::<f64>(30))).unwrap();
        let n = 100_000;
        let profile = &mut problem.profile;
        (profile.rows, profile.cols, profile.entries) = (n, n, 40 * n);
        (profile.facts.positive, profile.facts.zero_sums) = (n, n);
        profile.levels = Some(Levels { depth: 400, width: 300, trees: 1 });
        profile.is_well_conditioned = Some(false);
        for (displacements, expected) in [(3, "cholesky none"), (0, "cg amg")] {
            profile.displacements = Some(displacements);
            assert_eq!(name(&offers::<f64>(profile)[0].1), expected);
        }
    }

    #[test]
    fn a_separator_rules_out_a_factorisation_in_space_before_it_is_ordered() {
        let mut problem = Problem::new(Rc::new(convection::<f64, 2>([30, 30], [0.01; 2]))).unwrap();
        let n = 1_000_000;
        let profile = &mut problem.profile;
        (profile.rows, profile.cols, profile.entries, profile.facts.positive) = (n, n, 7 * n, n);
        profile.facts.dominant = n;
        let mut first_with = |levels: Levels| {
            profile.levels = Some(levels);
            name(&offers::<f64>(profile)[0].1)
        };
        assert_eq!(first_with(Levels { depth: 300, width: 7500, trees: 1 }), "bicgstab amg");
        assert_eq!(first_with(Levels { depth: 50_000, width: 2, trees: 1 }), "lu none");
    }
}
