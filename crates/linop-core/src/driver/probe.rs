//! Looking for the cause of a failed solve, with products of random vectors.
//!
//! Each `blame_` function returns the error for one cause, if it finds that cause. They overwrite r, d and the work
//! vectors.

use super::run::Run;
use super::singular::{blame_constant_null_space, blame_singular_part, singular_to_rounding};
use super::state::State;
use crate::{Error, Reason, Result, Scalar, Space};
use nalgebra::ComplexField;
use num_traits::Zero;
use std::borrow::BorrowMut;

/// A factor that changes every digit of what it multiplies.
const SCRAMBLE: f64 = 0.618_033_988_749_895;
/// A residual within this factor of the rounding errors in A x cannot be improved for certain.
const NOISE_MARGIN: f64 = 20.0;
/// When rounding errors in A x are this fraction of b, the matrix is singular to working precision.
pub(super) const SINGULAR_NOISE: f64 = 0.01;

/// The deepest cause of this symptom that can be found. `has_drifted` if the method claimed progress that it did not
/// make.
pub(super) fn find_cause<S: Space>(
    state: &mut State<'_, S>,
    symptom: &Error,
    has_drifted: bool,
) -> Result<Option<Error>> {
    if state.run.space().dim() == state.run.range().dim() {
        if let Some(error) = blame_operator(state, symptom)? {
            return Ok(Some(error));
        }
        if let Some(error) = blame_preconditioner(state, symptom)? {
            return Ok(Some(error));
        }
    }
    if let Some(error) = blame_adjoint(state)? {
        return Ok(Some(error));
    }
    blame_rounding(state, symptom, has_drifted)
}

/// A square operator that is not finite, linear or Hermitian as the method needs, or is singular with b outside its
/// range.
fn blame_operator<S: Space>(state: &mut State<'_, S>, symptom: &Error) -> Result<Option<Error>> {
    let run = &state.run;
    let needs = state.method.needs();
    let operator = Behaviour::of(run, &|x, y| run.apply(x, y), S::Scalar::EPS, state.d, state.r)?;
    if let Some(error) = operator.fault("operator", state.method.name(), needs.hermitian) {
        return Ok(Some(error));
    }
    if needs.least_squares {
        return Ok(None);
    }
    let was_cut_short = symptom.reason() == Reason::IterationLimit && state.stop.max_iter.is_some();
    let is_stuck = !was_cut_short && state.residual > S::Scalar::EPS.sqrt() * run.rhs_norm;
    if let Some(error) = blame_singular_part(state, is_stuck)? {
        return Ok(Some(error));
    }
    if operator.is_hermitian { blame_constant_null_space(state) } else { Ok(None) }
}

/// A preconditioner that is not finite, or is not fixed or Hermitian as the method needs.
fn blame_preconditioner<S: Space>(state: &mut State<'_, S>, symptom: &Error) -> Result<Option<Error>> {
    let run = &state.run;
    let needs = state.method.needs();
    let is_declared_variable = run.preconditioner.borrow().is_variable();
    if run.preconditioner.borrow().is_identity() {
        return Ok(None);
    }
    let apply = |r: &S::Vector, z: &mut S::Vector| run.defer(run.preconditioner.borrow_mut().apply(r, z));
    // A preconditioner may well work in single precision.
    let preconditioner = Behaviour::of(run, &apply, f32::EPSILON.into(), state.d, state.r)?;
    let varies = preconditioner.is_finite && (is_declared_variable || !preconditioner.is_linear);
    if !varies {
        return Ok(preconditioner.fault("preconditioner", state.method.name(), needs.hermitian));
    }
    if needs.flexible {
        return Ok(None);
    }
    let message = format!("{}, and the preconditioner varies from call to call", symptom.message());
    Ok(Some(Error::new(symptom.reason(), message).with_advice("use flexible GMRES")))
}

/// An adjoint that the method uses, and that does not belong to the operator.
fn blame_adjoint<S: Space>(state: &mut State<'_, S>) -> Result<Option<Error>> {
    if state.method.needs().adjoint
        && let Some(spare) = state.work.first_mut()
        && !adjoint_matches(&state.run, state.d, state.r, spare.borrow_mut())?
    {
        let error = Error::new(Reason::InvalidInput, "the operator's adjoint does not match its product");
        return Ok(Some(error.with_advice("check that it multiplies by the conjugate transpose")));
    }
    Ok(None)
}

/// Whether uᴴAᴴv = ‖Au‖ to half of the digits, for a random u and the unit vector v along Au.
fn adjoint_matches<S: Space>(
    run: &Run<'_, S>,
    u: &mut S::Vector,
    v: &mut S::Vector,
    w: &mut S::Vector,
) -> Result<bool> {
    run.space().randomize(1, u);
    run.apply(u, v);
    let length = run.real_between_passes(run.range().norm(v))?;
    if !length.is_finite() || length < S::Scalar::TINY {
        return Ok(true);
    }
    run.range().scale(Scalar::lift(1.0 / length), v);
    run.adjoint(v, w);
    let [form] = run.reduce_between_passes([run.space().dot(u, w)])?;
    Ok((form - Scalar::lift(length)).magnitude() <= S::Scalar::EPS.sqrt() * length)
}

/// A residual that is at the level of the rounding errors in A x.
fn blame_rounding<S: Space>(state: &mut State<'_, S>, symptom: &Error, has_drifted: bool) -> Result<Option<Error>> {
    if state.hidden_excess.is_some() {
        // The plain residual is within the tolerance, so its noise is not the cause.
        return Ok(None);
    }
    // Two products that differ only in their rounding show how much of the residual is noise.
    let run = &state.run;
    run.apply(state.x, state.r);
    run.space().axpby(Scalar::lift(SCRAMBLE), state.x, S::Scalar::zero(), state.d);
    // The last work vector is in the range, for a rectangular operator too.
    let Some(spare) = state.work.last_mut().map(BorrowMut::borrow_mut) else { return Ok(None) };
    run.apply(state.d, spare);
    let difference = run.real_between_passes(run.range().axpy_norm(Scalar::lift(-1.0 / SCRAMBLE), spare, state.r))?;
    let noise = difference / run.rhs_norm + S::Scalar::EPS;

    let relative = state.residual / run.rhs_norm;
    let margin = if symptom.reason() == Reason::IterationLimit { 1.0 } else { NOISE_MARGIN };
    let is_at_noise_level = has_drifted || relative <= margin * noise;
    if !is_at_noise_level {
        return Ok(None);
    }
    if noise.max(relative) >= SINGULAR_NOISE {
        return Ok(Some(singular_to_rounding()));
    }
    let wanted = run.relative_tolerance();
    let message = format!("rounding holds the relative residual near {relative:.1e}, above the {wanted:.1e} asked");
    let precision = if S::Scalar::EPS > f64::EPSILON { ", or use double precision" } else { "" };
    let advice = format!("about {:.0e} is attainable, so ask for that{precision}", 3.0 * relative);
    Ok(Some(Error::new(Reason::Unattainable, message).with_advice(advice)))
}

/// An operator or a preconditioner, which writes the image of its first argument into the second.
type Map<'a, V> = &'a dyn Fn(&V, &mut V);

/// What three products with random vectors show of a square map.
struct Behaviour {
    is_finite: bool,
    is_linear: bool,
    is_hermitian: bool,
}

impl Behaviour {
    /// Probes a map whose rounding errors are `eps`. x and y are scratch.
    fn of<S: Space>(
        run: &Run<'_, S>,
        map: Map<'_, S::Vector>,
        eps: f64,
        x: &mut S::Vector,
        y: &mut S::Vector,
    ) -> Result<Self> {
        // The seeds of the random vectors u and v.
        const U: u64 = 1;
        const V: u64 = 2;

        let space = run.space();
        // leftᴴ map(factor right), and the norm of that image.
        let mut form = |left: u64, factor: f64, right: u64| {
            space.randomize(right, x);
            space.scale(Scalar::lift(factor), x);
            map(x, y);
            space.randomize(left, x);
            run.reduce_between_passes([space.dot(x, y), space.norm(y)])
        };
        let [v_map_u, norm_of_map_u] = form(V, 1.0, U)?;
        let [u_map_v, norm_of_map_v] = form(U, 1.0, V)?;
        let [v_map_scaled_u, _] = form(V, -SCRAMBLE, U)?;
        // A product with a random vector is about as large as the other factor's norm. Half of its digits must agree.
        let slack = eps.sqrt() * (norm_of_map_u.re() + norm_of_map_v.re());
        Ok(Self {
            is_finite: slack.is_finite(),
            is_linear: (v_map_scaled_u + v_map_u * Scalar::lift(SCRAMBLE)).magnitude() <= slack,
            is_hermitian: (v_map_u - u_map_v.conjugate()).magnitude() <= slack,
        })
    }

    /// The error for the first property that the map, called `what`, lacks.
    fn fault(&self, what: &str, method: &str, must_be_hermitian: bool) -> Option<Error> {
        if !self.is_finite {
            let message = format!("the {what} turns a finite vector into NaN or infinity");
            let advice = "check its entries, and that it writes all of its output";
            return Some(Error::new(Reason::NotFinite, message).with_advice(advice));
        }
        if !self.is_linear {
            let message = format!("the {what} is not linear: scaling its input does not scale its output");
            let advice = "move constant terms into b, and overwrite the output without adding to it";
            return Some(Error::new(Reason::InvalidInput, message).with_advice(advice));
        }
        if must_be_hermitian && !self.is_hermitian {
            let message = format!("the {what} is not symmetric (Hermitian), and {method} needs that");
            return Some(Error::new(Reason::NotSymmetric, message).with_advice("use GMRES or BiCGSTAB"));
        }
        None
    }
}
