//! The forms in which a system is tried, from the one that nearly always works to the one that cannot fail.

use super::policy::Policy;
use super::problem::{Offloader, Operator, Problem};
use super::profile::{Form, Kind, Place};
use super::simplify::border::Border;
use super::simplify::fixed::Fixed;
use super::simplify::ground::Ground;
use super::simplify::scale::Scale;
use super::simplify::triangular::Triangular;
use super::simplify::{Chain, null_vectors};
use super::strategy::bordered::Plan;
use super::strategy::network;
use super::{Auto, Search};
use linop_core::internal::sizes::{self, EVEN_SPREAD, Extent, Lines};
use linop_core::internal::{StopRule, kernels, memory};
use linop_core::operator::materialize;
use linop_core::{CsrMatrix, Reason, Result, Scalar};
use std::rc::Rc;

/// The most unknowns of an operator whose matrix is found by one product for each.
pub(super) const MATERIALIZED: usize = 5000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Route {
    /// A square system with what its graph shows to float grounded, its fixed and triangular parts taken out, and scaled.
    Regular,
    /// The caller's matrix, factored with only the factorisation's own scaling. Near the limit of the precision,
    /// that can suit it better.
    AsGiven,
    /// As the first, but grounded at null vectors that inverse iteration has found.
    Deflated,
    /// A singular system that may have a solution, with a null space of any size.
    Singular,
    LeastSquares,
}

impl Route {
    /// Whether the problem that is left on this route is taken to be regular.
    pub(super) fn is_regular(self) -> bool {
        matches!(self, Self::Regular | Self::AsGiven | Self::Deflated)
    }
}

/// What the caller has set, besides the tolerances.
pub(super) struct Setup<'a, T: Scalar> {
    pub(super) offloader: Option<Offloader<'a, T>>,
    pub(super) memory_limit: Option<usize>,
    /// The matrix has been grounded already.
    pub(super) is_known_regular: bool,
    /// The values follow Hermitian ones in a sequence.
    pub(super) was_hermitian: bool,
}

/// A system on one route: its simplifications, the problem that is left, and what has been tried on that.
pub(super) struct Stage<'a, T: Scalar> {
    pub(super) route: Route,
    /// The caller's operator, or its entries if those had to be assembled.
    source: Operator<'a, T>,
    pub(super) chain: Chain<T>,
    /// The first step of the chain, if the matrix is singular.
    pub(super) ground: Option<Rc<Ground<T>>>,
    pub(super) problem: Problem<'a, T>,
    pub(super) policy: Policy,
    /// The reciprocal sizes of the problem's rows, once a solve has needed them.
    weights: Option<Vec<f64>>,
}

/// The problem of the free unknowns, and the way to it.
struct Reduced<'a, T: Scalar> {
    fixed: Fixed<T>,
    problem: Problem<'a, T>,
}

impl<'a, T: Scalar> Stage<'a, T> {
    /// The first stage for an operator.
    pub(super) fn first(a: Operator<'a, T>, setup: &Setup<'a, T>) -> Result<Self> {
        let mut stage = Self::unsimplified(a, Route::Regular, setup)?;
        if stage.problem.profile.kind == Kind::LeastSquares {
            stage.route = Route::LeastSquares;
            if stage.problem.profile.form == Form::Sparse {
                let floats = network::has_null_vectors(&*stage.problem.matrix()?)?;
                stage.problem.profile.is_rank_deficient = floats;
            }
        } else if stage.problem.profile.form == Form::Sparse {
            let mut reduced = stage.without_fixed()?;
            if !setup.is_known_regular {
                // A part that floats has no fixed unknowns. Without those the matrix is often Hermitian, which makes the
                // search cheap.
                let searched = reduced.as_mut().map_or(&mut stage.problem, |reduced| &mut reduced.problem);
                let may_float = null_vectors::may_float(searched)?;
                let solve = |a: CsrMatrix<T>, vectors: &mut [Vec<T>]| solve_closely(a, vectors, setup);
                if let Some(grounded) = null_vectors::from_graph(&stage.problem, may_float, &solve)? {
                    drop(reduced);
                    stage.ground(Some(grounded))?;
                    reduced = stage.without_fixed()?;
                }
            }
            stage.reduce(reduced);
            stage.simplify_free_unknowns()?;
        }
        Ok(stage)
    }

    fn unsimplified(a: Operator<'a, T>, route: Route, setup: &Setup<'a, T>) -> Result<Self> {
        let mut problem = if setup.was_hermitian { Problem::after_hermitian(a)? } else { Problem::new(a)? };
        if setup.offloader.is_some() && problem.profile.form == Form::Dense {
            problem = Problem::new(Rc::new(materialize(problem.operator())?))?;
        }
        problem.place_on(setup.offloader.clone(), setup.memory_limit);
        let source = problem.operator().clone();
        Ok(Self { route, source, chain: Chain::new(), ground: None, problem, policy: Policy::default(), weights: None })
    }

    fn ground(&mut self, grounded: Option<(Ground<T>, CsrMatrix<T>)>) -> Result<()> {
        if let Some((ground, matrix)) = grounded {
            let ground = Rc::new(ground);
            self.chain.push(ground.clone(), matrix.nrows());
            self.ground = Some(ground);
            self.problem = self.problem.with_matrix(matrix)?;
        }
        Ok(())
    }

    fn simplify(&mut self) -> Result<()> {
        self.take_out_fixed()?;
        self.simplify_free_unknowns()
    }

    fn simplify_free_unknowns(&mut self) -> Result<()> {
        if self.route.is_regular() {
            self.peel()?;
            if self.set_border_aside()? {
                return Ok(());
            }
        }
        let found = Scale::find(&*self.problem.matrix()?, &self.problem.profile.facts)?;
        if let Some((scale, matrix)) = found {
            self.chain.push(scale, matrix.nrows());
            self.problem = self.problem.with_matrix(matrix)?;
            // The units may have hidden some penalties.
            self.take_out_fixed()?;
        }
        Ok(())
    }

    fn take_out_fixed(&mut self) -> Result<()> {
        let reduced = self.without_fixed()?;
        self.reduce(reduced);
        Ok(())
    }

    /// What taking out the fixed unknowns would leave, if there are any that matter.
    fn without_fixed(&self) -> Result<Option<Reduced<'a, T>>> {
        let profile = &self.problem.profile;
        if profile.facts.fixed == 0 || profile.has_harmless_fixed_rows() {
            return Ok(None);
        }
        let Some((fixed, matrix)) = Fixed::find(&*self.problem.matrix()?)? else { return Ok(None) };
        Ok(Some(Reduced { fixed, problem: self.problem.with_submatrix(matrix)? }))
    }

    fn reduce(&mut self, reduced: Option<Reduced<'a, T>>) {
        if let Some(Reduced { fixed, problem }) = reduced {
            self.chain.push(fixed, problem.profile.rows);
            self.problem = problem;
        }
    }

    fn peel(&mut self) -> Result<()> {
        let found = Triangular::find(&*self.problem.matrix()?, &self.problem.profile.facts)?;
        if let Some((triangular, matrix)) = found {
            self.chain.push(triangular, matrix.nrows());
            self.problem = self.problem.with_matrix(matrix)?;
            self.take_out_fixed()?;
        }
        Ok(())
    }

    /// Plans an iteration for a matrix with a few dense lines, in the units that suit the rest. Says whether it has.
    fn set_border_aside(&mut self) -> Result<bool> {
        let profile = &self.problem.profile;
        // The methods for a definite matrix bear its hubs, and keep its symmetry.
        if profile.place != Place::Cpu || profile.looks_definite() {
            return Ok(false);
        }
        let a = self.problem.matrix()?;
        let Some(border) = Border::find(&a, &profile.facts)? else { return Ok(false) };
        let mut rest = self.problem.with_matrix(border.rest_of(&a)?)?;
        let found = Scale::find(&*rest.matrix()?, &rest.profile.facts)?;
        let mut scaled = None;
        if let Some((scale, matrix)) = found {
            rest = rest.with_matrix(matrix)?;
            scaled = Some(border.extend(scale, &a)?);
        }
        let Some(plan) = Plan::new(&mut rest, border.width())? else { return Ok(false) };
        if let Some((scale, matrix)) = scaled {
            if kernels::first_not_finite(matrix.values()).is_some() {
                return Ok(false);
            }
            self.chain.push(scale, matrix.nrows());
            self.problem = self.problem.with_matrix(matrix)?;
        }
        self.problem.profile.border = Some(plan);
        Ok(true)
    }

    /// The sparse stage for an operator that has been tried as it was given, if its entries can be had and would help.
    pub(super) fn assembled(&self, setup: &Setup<'a, T>) -> Result<Option<Self>> {
        let profile = &self.problem.profile;
        let is_within_reach = match profile.form {
            Form::Sparse => false,
            Form::Dense => true,
            Form::MatrixFree => profile.cols <= MATERIALIZED,
        };
        if !is_within_reach {
            return Ok(None);
        }
        let a = materialize(&self.source)?;
        let would_help = match profile.form {
            Form::Dense if profile.rows == profile.cols => Scale::is_worthwhile(&a)?,
            Form::Dense => {
                profile.rows > profile.cols && Extent::of(&sizes::of_sparse(&a, Lines::Columns)?).spread() > EVEN_SPREAD
            }
            Form::Sparse | Form::MatrixFree => true,
        };
        would_help.then(|| Self::first(Rc::new(a), setup)).transpose()
    }

    /// The stage to try when this one has failed.
    pub(super) fn next(&self, setup: &Setup<'a, T>) -> Result<Option<Self>> {
        if self.problem.profile.place != Place::Cpu || setup.is_known_regular {
            return Ok(None);
        }
        let on = |route: Route, kind: Kind| {
            let mut stage = Self::unsimplified(self.source.clone(), route, setup)?;
            stage.problem.profile.kind = kind;
            Ok::<_, linop_core::Error>(stage)
        };
        if self.route != Route::Singular
            && let Some(stage) = self.assembled(setup)?
        {
            return Ok(Some(stage));
        }
        let is_square = self.problem.profile.rows == self.problem.profile.cols;
        match (self.problem.profile.form, self.route) {
            (Form::Dense, Route::Singular) => Ok(None),
            (Form::Dense, _) => on(Route::Singular, Kind::Singular).map(Some),
            (Form::MatrixFree, Route::Regular) => on(Route::LeastSquares, Kind::LeastSquares).map(Some),
            (Form::Sparse, Route::Regular) if !self.chain.is_empty() && self.ground.is_none() => {
                let mut stage = on(Route::AsGiven, Kind::Regular)?;
                stage.policy = Policy::without_iterations();
                Ok(Some(stage))
            }
            (Form::Sparse, Route::Regular | Route::AsGiven | Route::Deflated) if is_square => {
                // Rounding can hide a zero pivot, so the null vectors are sought whatever the failure was.
                if self.route != Route::Deflated {
                    let mut stage = on(Route::Deflated, Kind::Regular)?;
                    // If the shifted matrix cannot be factored either, the next route may still work.
                    if let Ok(grounded @ Some(_)) = null_vectors::by_inverse_iteration(&stage.problem) {
                        stage.ground(grounded)?;
                        stage.simplify()?;
                        return Ok(Some(stage));
                    }
                }
                let mut stage = on(Route::Singular, Kind::Singular)?;
                stage.simplify()?;
                stage.problem.profile.kind = Kind::Singular;
                Ok(Some(stage))
            }
            (Form::Sparse, Route::Singular) => on(Route::LeastSquares, Kind::LeastSquares).map(Some),
            (Form::Sparse | Form::MatrixFree, _) => Ok(None),
        }
    }

    /// The stage on which a solver for this one can serve `source`, the adjoint of the caller's operator.
    pub(super) fn adjoint(&self, source: Operator<'a, T>) -> Result<Option<Self>> {
        let Some(chain) = self.chain.adjoint()?.filter(|_| self.route.is_regular()) else { return Ok(None) };
        let problem = self.problem.adjoint()?;
        Ok(Some(Self {
            route: self.route,
            source,
            chain,
            ground: None,
            problem,
            policy: Policy::default(),
            weights: None,
        }))
    }

    /// The caller's matrix, if it has entries.
    pub(super) fn source(&self) -> &Operator<'a, T> {
        &self.source
    }

    /// Makes what judging an x on this stage needs, for a caller's system with so many unknowns.
    pub(super) fn prepare_to_judge(&mut self, unknowns: usize) -> Result<()> {
        self.chain.allocate(unknowns)?;
        if self.weights.is_none() {
            let n = self.problem.profile.rows;
            let sizes = self.problem.operator().try_sizes(Lines::Rows)?.filter(|sizes| sizes.len() == n);
            let weight = |i: usize| match &sizes {
                Some(sizes) if sizes[i].is_normal() => 1.0 / sizes[i],
                _ => 1.0,
            };
            self.weights = Some(memory::collect((0..n).map(weight))?);
        }
        Ok(())
    }

    pub(super) fn weights(&self) -> &[f64] {
        self.weights.as_deref().unwrap_or_default()
    }

    /// The norm of the easiest system's r, with each row brought to the size 1. It uses that system's d.
    pub(super) fn scaled_norm(&mut self) -> f64 {
        let weights = self.weights.as_deref().unwrap_or_default();
        let easiest = self.chain.easiest();
        for ((d, &r), &weight) in easiest.d.iter_mut().zip(&easiest.r).zip(weights) {
            *d = super::simplify::times(r, weight);
        }
        kernels::norm(&easiest.d)
    }
}

/// Solves with a grounded matrix to nearly all digits, for each vector in place. Says whether that worked.
fn solve_closely<T: Scalar>(a: CsrMatrix<T>, vectors: &mut [Vec<T>], setup: &Setup<'_, T>) -> Result<bool> {
    let mut solver = Auto::new(a);
    solver.setup = Setup {
        offloader: setup.offloader.clone(),
        memory_limit: setup.memory_limit,
        is_known_regular: true,
        was_hermitian: false,
    };
    solver.stop = StopRule { rtol: Some(T::EPS.powf(0.85)), ..StopRule::default() };
    for b in vectors {
        let mut x = memory::zeros(b.len())?;
        match Search::run(&mut solver, b, &mut x, &mut ()) {
            Err(error) if error.reason() != Reason::Unattainable => return Ok(false),
            _ => *b = x,
        }
    }
    Ok(true)
}
