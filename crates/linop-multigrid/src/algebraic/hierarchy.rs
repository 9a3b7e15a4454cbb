//! The matrices of all the levels.

use super::aggregation::Aggregates;
use super::interpolation;
use super::modes::{self, Modes};
use super::options::{AmgOptions, Coarsening};
use super::rows::galerkin;
use super::splitting::Splitting;
use super::strength::{Grid, block_size};
use crate::polynomial::largest_eigenvalue;
use crate::{Summary, coarsest};
use linop_core::internal::{check_finite, check_len, check_square, csr, memory};
use linop_core::{CsrMatrix, DMatrix, Error, HasDiagonal, Reason, Result, Scalar};
use std::borrow::Cow;

/// Coarsening ends at this size, where a dense inverse costs less than more levels would.
const COARSEST: usize = 120;
/// A level that keeps more than this fraction of the unknowns is not worth its cost.
const SLOWEST: f64 = 0.85;
/// A coarse matrix may have this many times the entries of the level above, and all of them together `TOTAL_GROWTH`
/// times those of A. Past that, plain aggregation takes over, which cannot grow; so memory is linear for any graph.
const GROWTH: usize = 2;
const TOTAL_GROWTH: usize = 3;
/// Any level may have this many entries.
const FREE_ENTRIES: usize = 200_000;
/// A coarse entry is taken for zero below this many rounding errors of the fine entries that it was summed from.
const ROUNDINGS: f64 = 8.0;
/// Up to this many entries the hierarchy stays in the cache, and the strongest coarsening is also the fastest.
pub(crate) const SMALL: usize = 300_000;

/// A level above the coarsest.
pub struct Stage<'a, T: Scalar> {
    /// The matrix. Its diagonal has no zero.
    pub a: Cow<'a, CsrMatrix<T>>,
    /// Its diagonal.
    pub diagonal: Vec<T>,
    /// The interpolation from the next level. It has no columns if the smoother alone must do.
    pub p: CsrMatrix<T>,
    /// The restriction, Pᴴ.
    pub r: CsrMatrix<T>,
}

/// The result of coarsening, from which a cycle in any space is made.
pub struct Hierarchy<'a, T: Scalar> {
    /// From fine to coarse.
    pub stages: Vec<Stage<'a, T>>,
    /// The inverse of the coarsest matrix.
    pub inverse: DMatrix<T::Double>,
    /// Whether A is Hermitian.
    pub is_hermitian: bool,
    /// About the condition number of A scaled to a unit diagonal, as the coarse levels show it.
    pub condition: f64,
    /// The sizes of the levels.
    pub summary: Summary,
}

/// Makes the next interpolation, or a plainer one after that has failed. `None` ends the coarsening.
type Interpolate<'f, T> = dyn FnMut(&CsrMatrix<T>, &[T], bool) -> Result<Option<CsrMatrix<T>>> + 'f;

impl<'a, T: Scalar> Hierarchy<'a, T> {
    /// Coarsens a matrix.
    pub fn new(a: Cow<'a, CsrMatrix<T>>, options: &AmgOptions) -> Result<Self> {
        check_square("multigrid", (a.nrows(), a.ncols()))?;
        options.check()?;
        let mut coarsener = Coarsener::new(&a, options)?;
        Self::descend(
            a,
            &mut |a, diagonal, plain| {
                if a.nrows() > COARSEST { coarsener.next(a, diagonal, plain).map(Some) } else { Ok(None) }
            },
            true,
        )
    }

    /// The levels of new values under old interpolations.
    pub(crate) fn with_interpolations(
        a: Cow<'a, CsrMatrix<T>>,
        mut old: impl Iterator<Item = Result<CsrMatrix<T>>>,
    ) -> Result<Self> {
        Self::descend(a, &mut |_, _, _| old.next().transpose(), false)
    }

    fn descend(mut a: Cow<'a, CsrMatrix<T>>, interpolate: &mut Interpolate<'_, T>, is_limited: bool) -> Result<Self> {
        if a.nrows() >= i32::MAX as usize / 2 {
            return Err(Error::new(Reason::Unsupported, format!("{} rows are too many for 32-bit indices", a.nrows())));
        }
        csr::check_finite(&a)?;
        let is_hermitian = csr::check_hermitian("multigrid", &a).is_ok();
        let mut diagonal = a.to_diagonal()?;
        // What each diagonal entry would be if nothing cancelled: Pᴴ diag(A) P, lumped. Its ratio to the true entry
        // is a Rayleigh quotient of the inverse, and says how many digits of that entry are rounding.
        let mut mass = finest_mass(&a, &diagonal)?;
        let (mut stages, mut sizes, mut condition) = (Vec::new(), Vec::new(), 1.0f64);
        let mut budget = TOTAL_GROWTH * a.nnz();
        loop {
            sizes.push((a.nrows(), a.nnz()));
            let is_null = |i: usize| diagonal[i].magnitude() <= ROUNDINGS * T::EPS * mass[i];
            if (0..a.nrows()).any(is_null) {
                // Such an unknown is a whole floating component. A large diagonal keeps the smoother away from it.
                let sign = diagonal.iter().find(|d| !d.is_zero()).map_or(1.0, |d| d.re().signum());
                let lift =
                    memory::collect((0..a.nrows()).map(|i| T::lift(if is_null(i) { sign * mass[i] } else { 0.0 })))?;
                a = Cow::Owned(csr::add(&a, &csr::from_diagonal(lift)?)?);
                diagonal = a.to_diagonal()?;
            }
            condition = mass.iter().zip(&diagonal).fold(condition, |most, (mass, d)| most.max(mass / d.magnitude()));

            let Some(mut p) = interpolate(&a, &diagonal, false)? else { break };
            let mut limit = if is_limited { (GROWTH * a.nnz()).min(budget).max(FREE_ENTRIES) } else { usize::MAX };
            let (r, coarse) = loop {
                let r = csr::adjoint(&p)?;
                if let Some(coarse) = galerkin(limit, &r, &a, &p)? {
                    break (r, coarse);
                }
                (p, limit) = (interpolate(&a, &diagonal, true)?.unwrap_or(p), usize::MAX);
            };
            csr::check_finite(&coarse).map_err(|_| {
                Error::new(Reason::NotFinite, "a coarse matrix of multigrid overflows").with_advice("scale the matrix")
            })?;
            budget = budget.saturating_sub(coarse.nnz());
            mass = restricted(&r, &mass)?;
            let next = coarse.to_diagonal()?;
            stages.push(Stage {
                a: std::mem::replace(&mut a, Cow::Owned(coarse)),
                diagonal: std::mem::replace(&mut diagonal, next),
                p,
                r,
            });
        }
        let noise: Vec<_> = mass.iter().map(|mass| ROUNDINGS * T::EPS * mass).collect();
        let inverse = coarsest::invert(&a, &noise, is_hermitian)?;
        condition =
            mass.iter().enumerate().fold(condition, |most, (i, mass)| most.max(mass * inverse[(i, i)].magnitude()));
        Ok(Self { stages, inverse, is_hermitian, condition, summary: Summary::new(sizes) })
    }
}

/// The size of each diagonal entry. One that is zero is an error, unless its whole row is.
fn finest_mass<T: Scalar>(a: &CsrMatrix<T>, diagonal: &[T]) -> Result<Vec<f64>> {
    let mut mass = memory::collect(diagonal.iter().map(|d| d.magnitude()))?;
    let largest = mass.iter().copied().fold(0.0, f64::max);
    for (i, mass) in mass.iter_mut().enumerate().filter(|(_, mass)| **mass < T::TINY) {
        if csr::row(a, i).1.iter().any(|value| !value.is_zero()) {
            let error = Error::new(Reason::ZeroPivot, format!("the diagonal entry of row {i} is zero or not stored"));
            return Err(error.with_row(i).with_advice("multigrid suits diffusion and elasticity; use ILUT"));
        }
        *mass = if largest >= T::TINY { largest } else { 1.0 };
    }
    Ok(mass)
}

/// The diagonal of R M Rᴴ with its rows lumped, which is exact if the interpolation keeps constants.
fn restricted<T: Scalar>(r: &CsrMatrix<T>, mass: &[f64]) -> Result<Vec<f64>> {
    let mut coarse = memory::zeros(r.nrows())?;
    csr::split_rows::<T>(r.nrows(), r.nnz()).for_each_mut(&mut coarse, |at, coarse| {
        for (i, to) in at.zip(coarse) {
            let (columns, values) = csr::row(r, i);
            let (weighted, most) = columns.iter().zip(values).fold((0.0, 0.0f64), |(sum, most), (&j, value)| {
                (sum + value.magnitude() * mass[j], most.max(value.magnitude()))
            });
            *to = (weighted * most).max(T::TINY);
        }
    });
    Ok(coarse)
}

/// What is carried from level to level, besides the matrix.
struct Knowledge<T: Scalar> {
    components: Vec<u8>,
    modes: Option<Modes<T>>,
}

struct Coarsener<T: Scalar> {
    coarsening: Coarsening,
    threshold: Option<f64>,
    /// For each level so far, and for the one that is being made.
    levels: Vec<Knowledge<T>>,
}

impl<T: Scalar> Coarsener<T> {
    fn new(a: &CsrMatrix<T>, options: &AmgOptions) -> Result<Self> {
        let (n, size) = (a.nrows(), options.block_size.unwrap_or_else(|| block_size(a)));
        if !(1..=usize::from(u8::MAX)).contains(&size) || !n.is_multiple_of(size) {
            let message = format!("the block size is {size}, and must be a divisor of the {n} rows from 1 to 255");
            return Err(Error::new(Reason::InvalidInput, message));
        }
        let modes = options.near_null_space.as_ref().map(|vectors| {
            check_len("a vector of the near null space", vectors.nrows(), n)?;
            check_finite("the near null space", vectors.as_slice())?;
            Modes::new(vectors.map(Scalar::cast), size)
        });
        let components = memory::collect((0..if size > 1 { n } else { 0 }).map(|i| (i % size) as u8))?;
        let coarsening = match options.coarsening {
            Coarsening::Automatic if a.nnz() <= SMALL => Coarsening::Classical,
            Coarsening::Automatic => Coarsening::Aggregation,
            chosen => chosen,
        };
        Ok(Self {
            coarsening,
            threshold: options.threshold,
            levels: vec![Knowledge { components, modes: modes.transpose()? }],
        })
    }

    fn next(&mut self, a: &CsrMatrix<T>, diagonal: &[T], plain: bool) -> Result<CsrMatrix<T>> {
        if plain {
            self.levels.pop();
        }
        let (level, known) = (self.levels.len() - 1, &self.levels[self.levels.len() - 1]);
        let grid = Grid { a, diagonal, components: &known.components };
        let (p, points, modes) = if let Some(modes) = &known.modes {
            let (tentative, modes) = modes.tentative(&grid)?;
            let p = if plain {
                tentative
            } else {
                modes::smoothed(&grid, &tentative, largest_eigenvalue(a, a, diagonal, true)?)?
            };
            (p, Vec::new(), Some(modes))
        } else if plain || self.coarsening == Coarsening::Aggregation {
            let strength = grid.strength(
                self.threshold.unwrap_or(if level == 0 { crate::knob("TH0", 0.25) } else { crate::knob("TH1", 0.25) }),
                true,
            )?;
            let aggregates = Aggregates::new(&strength, |i| grid.is_dense(i))?;
            (if plain { aggregates.plain()? } else { aggregates.smoothed(&grid, &strength)? }, aggregates.roots, None)
        } else {
            let strength = grid.strength(self.threshold.unwrap_or(0.25), false)?;
            let aggressive = self.coarsening == Coarsening::Aggressive && level == 0;
            let coarse = Splitting::new(&strength, aggressive, |i| grid.is_dense(i))?;
            let interpolate = if aggressive { interpolation::multipass } else { interpolation::extended };
            (interpolate(&grid, &strength, &coarse)?, coarse.points, None)
        };
        let components = points.iter().filter_map(|&i| known.components.get(i as usize).copied()).collect();
        self.levels.push(Knowledge { components, modes });
        Ok(if p.ncols() as f64 > SLOWEST * a.nrows() as f64 { CsrMatrix::zeros(a.nrows(), 0) } else { p })
    }
}
