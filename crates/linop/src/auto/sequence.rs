//! What a kept solver does between solves: it takes new values, and renews or changes its method when that pays.

use super::attempt::{Attempt, label};
use super::policy::Demand;
use super::problem::Operator;
use super::profile::{Form, Place};
use super::stage::{Route, Setup, Stage};
use super::strategy::{self, Offer};
use super::{Auto, Search};
use linop_core::internal::{Projection, check_same_shape, shape, try_entries};
use linop_core::operator::{Entries, materialize};
use linop_core::{Error, Host, LinearOperator, Monitor, Reason, Refresh, Report, Result, Scalar};
use std::rc::Rc;

/// The solutions that are kept once new values show a sequence, unless the caller has said how many. With more, the
/// errors that the tolerance leaves in them outweigh what they add.
const KEPT_SOLUTIONS: usize = 8;

impl<'a, T: Scalar> Auto<'a, T> {
    /// One solve of a sequence.
    pub(crate) fn solve_next(&mut self, b: &[T], x: &mut [T], monitor: &mut dyn Monitor) -> Result<Report> {
        self.reconsider(1);
        self.with_projection(|projection, a| projection.improve(a, b, x));
        let report = Search::run(self, b, x, monitor)?;
        self.with_projection(|projection, a| projection.keep(a, x));
        Ok(report)
    }

    /// Calls `f` with the fastest form of the operator, if solutions are kept and the method has use for a start.
    fn with_projection(&mut self, f: impl FnOnce(&mut Projection<Host<T>>, &dyn LinearOperator<Host<T>>)) {
        let (Some(projection), Some(stage), Some(attempt)) = (&mut self.projection, &self.stage, &self.attempt) else {
            return;
        };
        // The solution of a singular system must not inherit a part along the null space.
        if stage.route == Route::Regular && stage.ground.is_none() && !attempt.is_direct() {
            match &attempt.packed {
                Some(packed) => f(projection, packed),
                None => f(projection, &*self.a),
            }
        }
    }

    /// Prepares for so many solves. It renews a set-up that is worn out, and turns to a factorisation or a stronger
    /// preconditioner if the solves that it could have served would have paid for it.
    pub(super) fn reconsider(&mut self, solves: usize) {
        let Some(stage) = &mut self.stage else { return };
        self.attempt = self
            .attempt
            .take()
            .and_then(|attempt| if attempt.is_worn_out() { attempt.renewed(stage, self.stop) } else { Some(attempt) });
        let Some(attempt) = self.attempt.as_ref().filter(|attempt| !attempt.offer.is_direct()) else { return };
        if stage.route != Route::Regular || stage.problem.profile.place != Place::Cpu {
            return;
        }
        while let Some((index, offer)) = cheaper_strategy(attempt, stage, solves) {
            stage.policy.mark_tried(index);
            let why = format!("more solves by {} would cost more; ", label(&attempt.offer));
            if let Ok(cheaper) = Attempt::new(index, offer, stage, self.stop, &why) {
                stage.policy.allow_again(attempt.index);
                self.attempt = Some(cheaper);
                self.adjoint = None;
                return;
            }
        }
    }

    /// Takes new values, and hands them to the attempt if its strategy fits them too.
    pub(crate) fn take_values(&mut self, a: &dyn LinearOperator<Host<T>>, refresh: Refresh) -> Result<()> {
        check_same_shape(shape(&self.a), shape(a))?;
        // Only the solvers of a regular sparse matrix, and the factorisations, have a copy of it.
        let old = self.stage.take().filter(|stage| !self.is_singular && stage.route != Route::Singular);
        let was_scaled = old.as_ref().is_some_and(|stage| stage.chain.gain().is_some());
        let was_simplified = old.as_ref().is_some_and(|stage| !stage.chain.is_empty());
        let has_copy = |attempt: &Attempt<'a, T>| {
            old.as_ref().is_some_and(|stage| {
                attempt.is_direct() || (stage.problem.profile.form == Form::Sparse && stage.route == Route::Regular)
            })
        };
        let attempt = self.attempt.take().filter(has_copy);
        let findings = old.as_ref().map(|stage| stage.problem.findings());
        let was_hermitian = old.as_ref().is_some_and(|stage| stage.problem.profile.facts.is_hermitian);
        drop(old);
        self.forget();
        self.projection.get_or_insert_with(|| Projection::new(KEPT_SOLUTIONS)).forget_operator();
        replace_values(&mut self.a, a)?;

        let (Some(attempt), Some(findings)) = (attempt, findings) else { return Ok(()) };
        // Whatever fails here fails again in the next solve, which reports it.
        let was_hermitian = was_hermitian && !was_simplified && refresh != Refresh::All;
        let setup = Setup { offloader: self.setup.offloader.clone(), was_hermitian, ..self.setup };
        let Ok(mut stage) = Stage::first(self.a.clone(), &setup) else { return Ok(()) };
        let offer = strategy::table::<T>()[attempt.index].offer(&stage.problem.profile);
        let fits = offer.is_some_and(|offer| label(&offer) == label(&attempt.offer));
        // An old preconditioner suits the new matrix only in the old units.
        let refresh = if was_scaled || stage.chain.gain().is_some() { Refresh::All } else { refresh };
        if fits && was_simplified != stage.chain.is_empty() {
            stage.problem.inherit(findings);
            self.attempt = attempt.updated(&mut stage, refresh, self.stop);
        }
        self.stage = Some(stage);
        Ok(())
    }
}

/// What would have been cheaper than this iteration, if so many `solves` are about to follow.
fn cheaper_strategy<T: Scalar>(
    attempt: &Attempt<'_, T>,
    stage: &mut Stage<'_, T>,
    solves: usize,
) -> Option<(usize, Offer)> {
    let (wear, prediction) = (&attempt.wear, attempt.prediction());
    let demand = Demand { solves: wear.solves + solves, is_at_once: solves > wear.solves };
    // A factorisation is for one matrix, so it is weighed against the solves with the present values.
    if demand.solves > 1 {
        let steps = if wear.solves > 0 { wear.steps as f64 / wear.solves as f64 } else { prediction.steps };
        let spent = steps * prediction.step * demand.solves as f64;
        if let Some(factorisation) = stage.policy.factorisation_below(&mut stage.problem, demand, spent) {
            return Some(factorisation);
        }
    }
    stage.policy.stronger_iteration(&mut stage.problem, prediction, wear.lifetime)
}

/// Gives an operator the values of `a`. One that cannot take them, being borrowed, gives way to a copy of `a`.
fn replace_values<T: Scalar>(own: &mut Operator<'_, T>, a: &dyn LinearOperator<Host<T>>) -> Result<()> {
    match Rc::get_mut(own).map(|own| own.set_values(a)) {
        Some(Err(error)) if error.reason() == Reason::Unsupported => {}
        Some(result) => return result,
        None => {}
    }
    let copy: Operator<'_, T> = match try_entries(a)? {
        Some(Entries::Dense(a)) => Rc::new(a.into_owned()),
        Some(sparse) => Rc::new(materialize(&*sparse.into_csr()?)?),
        None => {
            return Err(Error::new(Reason::Unsupported, "the new operator has no entries to copy")
                .with_advice("make a new `Auto` for it, or pass the matrix that `operator::materialize` finds"));
        }
    };
    check_same_shape(shape(own), shape(&copy))?;
    *own = copy;
    Ok(())
}
