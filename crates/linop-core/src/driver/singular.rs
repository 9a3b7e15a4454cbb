//! Finding out, after a failure, that the operator is singular and b is outside its range.
//!
//! A part of a matrix *floats*, as in structural mechanics, if nothing ties it to a fixed value, so that a constant on
//! it is a null vector. There is then no solution unless the part of b on it, its *load*, sums to zero.

use super::run::Run;
use super::state::State;
use crate::internal::floating::{SingularPart, describe, singular_parts};
use crate::internal::try_entries;
use crate::{Error, Reason, Result, Scalar, Space};

/// What to do about a system that has no solution.
pub const SINGULAR_ADVICE: &str =
    "check the boundary conditions and b, or use `Auto` (the method auto), which leaves the least-squares x";

/// A product or a load counts as zero if it is within this many rounding errors of a typical one.
const ROUNDINGS: f64 = 32.0;

/// The error for a singular part of the matrix under a load, if the graph shows one. If the graph gives no null
/// vector of the adjoint, the load cannot be measured, and only a solve that `is_stuck` is blamed on it.
pub(super) fn blame_singular_part<S: Space>(state: &mut State<'_, S>, is_stuck: bool) -> Result<Option<Error>> {
    let run = &state.run;
    let space = run.space();
    if space.elements().is_none() {
        return Ok(None);
    }
    let parts = match &mut state.known.singular_parts {
        Some(parts) => parts,
        unknown => unknown.insert(space.agree(find_singular_parts(run))?),
    };
    // Only a vector that can be written shows its elements, so b is read from a copy.
    S::copy(state.b, state.r);
    let least = least_load(run);
    let mut local = Ok(());
    run.edit(space, state.r, &mut |b| local = check_loads(parts, b, run.rhs_norm, least, is_stuck));
    // A process that holds the whole matrix tells any others.
    Ok(space.agree(local).err())
}

/// The parts that the graph shows, if this process has all the entries.
fn find_singular_parts<S: Space>(run: &Run<'_, S>) -> Result<Vec<SingularPart>> {
    if run.space().dim_on_this_process() != Some(run.space().dim()) {
        return Ok(Vec::new());
    }
    match try_entries(run.operator)? {
        Some(entries) => singular_parts(&*entries.into_csr()?),
        None => Ok(Vec::new()),
    }
}

/// The norm that the part of b outside the range must exceed to be the cause of a failure.
fn least_load<S: Space>(run: &Run<'_, S>) -> f64 {
    run.tolerance.max(ROUNDINGS * S::Scalar::EPS * run.rhs_norm)
}

/// Fails if the loads of the parts together exceed `least`, or if the solve is stuck and a load cannot be measured.
fn check_loads<T: Scalar>(parts: &[SingularPart], b: &[T], rhs_norm: f64, least: f64, is_stuck: bool) -> Result<()> {
    let squared_load = |part: &SingularPart| part.outside_range(b, rhs_norm);
    let fraction = parts.iter().map(squared_load).sum::<f64>().sqrt();
    if fraction * rhs_norm > least {
        // Only parts with at least half of the root mean square of the loads are named.
        let share = fraction * fraction / (4 * parts.len()) as f64;
        if let Some((cause, row)) = describe(parts.iter().filter(|part| squared_load(part) >= share)) {
            return Err(no_solution(&cause, fraction).with_row(row));
        }
    } else if is_stuck {
        let unmeasured = parts.iter().filter(|part| !part.columns_sum_to_zero && part.empty_rows.is_empty());
        if let Some((cause, row)) = describe(unmeasured) {
            let error = Error::new(Reason::Singular, format!("{cause}; b seems outside the range"));
            return Err(error.with_row(row).with_advice(SINGULAR_ADVICE));
        }
    }
    Ok(())
}

/// The error for a Hermitian operator that floats as a whole under a load, which products alone can show.
pub(super) fn blame_constant_null_space<S: Space>(state: &mut State<'_, S>) -> Result<Option<Error>> {
    let run = &state.run;
    let space = run.space();
    if space.elements().is_none() {
        return Ok(None);
    }
    space.randomize(1, state.d);
    run.apply(state.d, state.r);
    let image_of_random = run.real_between_passes(space.norm(state.r))?;

    run.edit(space, state.d, &mut |ones| ones.fill(Scalar::lift(1.0)));
    run.apply(state.d, state.r);
    let [image_of_ones, sum_of_b] = run.reduce_between_passes([space.norm(state.r), space.dot(state.d, state.b)])?;
    let has_constant_null_space = image_of_ones.re() <= ROUNDINGS * S::Scalar::EPS * image_of_random;
    let load = sum_of_b.magnitude() / (space.dim() as f64).sqrt();
    let is_loaded = load.is_finite() && load > least_load(run);
    // A penalty makes all else look like rounding. A residual below the supposed least one shows that mistake.
    let is_refuted = state.residual < 0.99 * load;
    if !has_constant_null_space || !is_loaded || is_refuted {
        return Ok(None);
    }
    Ok(Some(no_solution("the constants are in the null space", load / run.rhs_norm)))
}

fn no_solution(cause: &str, fraction: f64) -> Error {
    let message = format!("{cause}; {fraction:.1e} of b lies outside the range, so there is no solution");
    Error::new(Reason::Singular, message).with_advice(SINGULAR_ADVICE)
}

/// The error for an x so large that its product is only rounding.
pub(super) fn singular_to_rounding() -> Error {
    let message = "the rounding errors of A x are as large as b: the operator is singular to working precision";
    Error::new(Reason::Singular, message).with_advice(SINGULAR_ADVICE)
}
