//! Seeing what a plain norm hides, when the equations or the unknowns differ much in size.

use super::run::Run;
use super::stop::Scrutiny;
use crate::internal::parallel::Split;
use crate::internal::sizes::{EVEN_SPREAD, Extent, Lines};
use crate::internal::{memory, power_of_two, random_sign};
use crate::{Result, Scalar, Space};
use std::borrow::{BorrowMut, Cow};

/// A residual within this many times the rounding errors of its product cannot be told from them.
pub const NOISE_LEVEL: f64 = 8.0;

/// What is known of the sizes of an operator's rows and columns. It is kept until the operator changes.
pub(super) struct Survey<S: Space> {
    pub(super) rows: Weights<S>,
    /// Only a least-squares method looks at the columns.
    pub(super) columns: Weights<S>,
}

/// The factors that make the rows, or the columns, equal in size.
pub(super) struct Weights<S: Space> {
    pub(super) extent: Extent,
    /// At most 1, and zero for an empty line. There are none if the sizes are even.
    factors: Vec<f64>,
    /// Room for a weighted vector, if the sizes are uneven.
    spare: Option<S::Owned>,
}

impl<S: Space> Survey<S> {
    /// The survey for a square system.
    pub(super) fn of_rows(run: &Run<'_, S>, scrutiny: Scrutiny) -> Result<Self> {
        Ok(Self { rows: Weights::new(run, Lines::Rows, 0.0, scrutiny)?, columns: Weights::unknown() })
    }

    /// The survey for a least-squares problem.
    pub(super) fn of_rows_and_columns(run: &Run<'_, S>, damping: f64, scrutiny: Scrutiny) -> Result<Self> {
        let mut survey = Self::of_rows(run, scrutiny)?;
        survey.columns = Weights::new(run, Lines::Columns, damping, scrutiny)?;
        if survey.is_uneven() {
            // The test of the gradient needs a vector of each space.
            survey.rows.make_spare(run.range())?;
            survey.columns.make_spare(run.space())?;
        }
        Ok(survey)
    }

    /// Whether a plain norm can hide anything.
    pub(super) fn is_uneven(&self) -> bool {
        self.rows.is_uneven() || self.columns.is_uneven()
    }

    /// ‖C g‖ over ‖C Aᴴ(r with random signs)‖ for g = Aᴴr and the columns' weights C. It compares the gradient with
    /// its own terms, and so depends on the units of neither the rows nor the columns. `terms` is scratch.
    pub(super) fn optimality(
        &mut self,
        run: &Run<'_, S>,
        misfit: &S::Vector,
        residual: f64,
        gradient: &S::Vector,
        terms: &mut S::Vector,
    ) -> Result<f64> {
        let Some(signed) = self.rows.spare.as_mut().map(BorrowMut::borrow_mut) else { return Ok(0.0) };
        S::copy(misfit, signed);
        flip_signs(run, run.range(), 1.0 / power_of_two::<S::Scalar>(residual), signed);
        run.adjoint(signed, terms);
        let gradient = self.columns.norm(run, run.space(), gradient)?;
        let terms = self.columns.norm(run, run.space(), terms)?;
        Ok(if gradient == 0.0 { 0.0 } else { gradient / terms })
    }
}

impl<S: Space> Weights<S> {
    /// For lines whose sizes are not known, and which therefore count as even.
    fn unknown() -> Self {
        Self { extent: Extent::default(), factors: Vec::new(), spare: None }
    }

    /// Asks the operator for its sizes. `damping` is one more entry in each line.
    fn new(run: &Run<'_, S>, lines: Lines, damping: f64, scrutiny: Scrutiny) -> Result<Self> {
        let space = match lines {
            Lines::Rows => run.range(),
            Lines::Columns => run.space(),
        };
        let Some(elements) = space.elements() else { return Ok(Self::unknown()) };
        let sizes = space.agree(run.operator.try_sizes(lines))?.unwrap_or_default();
        let own = Extent::of(&sizes);
        // The least over all processes is the negative of the greatest of the negatives.
        let least = (-elements.greatest(-own.least)).hypot(damping);
        let greatest = elements.greatest(own.greatest).hypot(damping);
        if (Extent { least, greatest }).spread() <= scrutiny.even_spread() {
            return Ok(Self { extent: Extent { least: greatest, greatest }, ..Self::unknown() });
        }
        let factors = space.agree(factors_from_sizes(sizes, least, damping))?;
        let mut weights = Self { extent: Extent { least, greatest: greatest.min(f64::MAX) }, factors, spare: None };
        weights.make_spare(space)?;
        Ok(weights)
    }

    fn make_spare(&mut self, space: &S) -> Result<()> {
        if self.spare.is_none() {
            self.spare = Some(space.agree(space.zeros())?);
        }
        Ok(())
    }

    pub(super) fn is_uneven(&self) -> bool {
        self.extent.spread() > 1.0
    }

    /// Whether the sizes differ by enough to be the likely cause of a failure.
    pub(super) fn is_bad(&self) -> bool {
        self.extent.spread() > EVEN_SPREAD * EVEN_SPREAD
    }

    /// The norm of v with these weights.
    pub(super) fn norm(&mut self, run: &Run<'_, S>, space: &S, v: &S::Vector) -> Result<f64> {
        let is_uneven = self.is_uneven();
        let weighted: &mut S::Vector = match &mut self.spare {
            Some(spare) if is_uneven => spare.borrow_mut(),
            _ => return run.real_between_passes(space.norm(v)),
        };
        S::copy(v, weighted);
        run.edit(space, weighted, &mut |elements| multiply_by(&self.factors, elements));
        run.real_between_passes(space.norm(weighted))
    }
}

/// The factors that bring each size, with the damping, down to the least one.
fn factors_from_sizes(sizes: Cow<'_, [f64]>, least: f64, damping: f64) -> Result<Vec<f64>> {
    let mut factors = match sizes {
        Cow::Borrowed(sizes) => memory::copy_of(sizes)?,
        Cow::Owned(sizes) => sizes,
    };
    Split::new(factors.len(), 2 * size_of::<f64>()).for_each_mut(&mut factors, |_, sizes| {
        for size in sizes.iter_mut().filter(|size| **size > 0.0) {
            let damped = if damping > 0.0 { size.hypot(damping) } else { *size };
            *size = least / damped;
        }
    });
    Ok(factors)
}

/// Multiplies each element by its factor, or by zero if the operator gave too few sizes.
fn multiply_by<T: Scalar>(factors: &[f64], v: &mut [T]) {
    Split::new(v.len(), 3 * size_of::<T>()).for_each_mut(v, |at, v| {
        for (i, v) in at.zip(v) {
            let factor = factors.get(i).copied().unwrap_or(0.0);
            *v = T::from_parts(v.re() * factor, v.im() * factor);
        }
    });
}

/// v = `factor` v, with a random sign for each element.
fn flip_signs<S: Space>(run: &Run<'_, S>, space: &S, factor: f64, v: &mut S::Vector) {
    run.edit(space, v, &mut |v| {
        for (i, v) in v.iter_mut().enumerate() {
            *v *= Scalar::lift(factor * random_sign(i));
        }
    });
}

/// A vector as large, row by row, as the rounding errors in A x: the product with εx under random signs.
pub(super) fn sample_noise<S: Space>(run: &Run<'_, S>, x: &S::Vector, scratch: &mut S::Vector, noise: &mut S::Vector) {
    S::copy(x, scratch);
    flip_signs(run, run.space(), S::Scalar::EPS, scratch);
    run.apply(scratch, noise);
}

/// Clears the elements of r that are only rounding. In a large equation those outweigh all of a small one, and no x
/// can remove them.
pub(super) fn clear_noise<S: Space>(run: &Run<'_, S>, noise: &mut S::Vector, r: &mut S::Vector) {
    run.edit(run.range(), noise, &mut |noise| {
        run.edit(run.range(), r, &mut |r| {
            for (r, noise) in r.iter_mut().zip(&*noise) {
                if r.magnitude() <= NOISE_LEVEL / 2.0 * noise.magnitude() {
                    *r = Scalar::lift(0.0);
                }
            }
        });
    });
}
