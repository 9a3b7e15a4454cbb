//! The matrices of all the levels.

use super::coarsener::{Coarsener, Request, Transfers};
use super::options::AmgOptions;
use super::rows::galerkin;
use crate::{Summary, coarsest};
use linop_core::internal::parallel::Split;
use linop_core::internal::{check_square, csr, memory};
use linop_core::{CsrMatrix, DMatrix, Error, HasDiagonal, Reason, Result, Scalar};
use std::borrow::Cow;

/// Coarsening ends at this size, where a dense inverse costs less than more levels would.
const COARSEST: usize = 120;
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
    /// The restriction, which is Pᴴ if A is Hermitian.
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

/// Makes the transfers below a level. `None` ends the coarsening.
type Coarsen<'f, T> = dyn FnMut(Request<'_, T>) -> Result<Option<Transfers<T>>> + 'f;

impl<'a, T: Scalar> Hierarchy<'a, T> {
    /// Coarsens a matrix.
    pub fn new(a: Cow<'a, CsrMatrix<T>>, options: &AmgOptions) -> Result<Self> {
        check_square("multigrid", (a.nrows(), a.ncols()))?;
        options.check()?;
        let mut coarsener = Coarsener::new(&a, options)?;
        Self::descend(
            a,
            &mut |level| (level.a.nrows() > COARSEST).then(|| coarsener.next(level)).transpose(),
            true,
            options.is_hermitian,
        )
    }

    /// The levels of new values under old transfers.
    pub(crate) fn with_transfers(
        a: Cow<'a, CsrMatrix<T>>,
        mut old: impl Iterator<Item = Result<Transfers<T>>>,
    ) -> Result<Self> {
        // A matrix that has become Hermitian needs R = Pᴴ, whatever it was.
        Self::descend(
            a,
            &mut |level| Ok(old.next().transpose()?.map(|(p, r)| (p, r.filter(|_| !level.is_hermitian)))),
            false,
            None,
        )
    }

    fn descend(
        mut a: Cow<'a, CsrMatrix<T>>,
        coarsen: &mut Coarsen<'_, T>,
        is_limited: bool,
        is_hermitian: Option<bool>,
    ) -> Result<Self> {
        if a.nrows() >= i32::MAX as usize / 2 {
            return Err(Error::new(Reason::Unsupported, format!("{} rows are too many for 32-bit indices", a.nrows())));
        }
        csr::check_finite(&a)?;
        let is_hermitian = is_hermitian.unwrap_or_else(|| csr::check_hermitian("multigrid", &a).is_ok());
        let mut diagonal = a.to_diagonal()?;
        // What each diagonal entry would be if nothing cancelled: Pᴴ diag(A) P, lumped. Its ratio to the true entry
        // is a Rayleigh quotient of the inverse, and says how many digits of that entry are rounding.
        let mut mass = finest_mass(&a, &diagonal)?;
        let (mut stages, mut sizes, mut condition) = (Vec::new(), Vec::new(), 1.0f64);
        let mut budget = TOTAL_GROWTH * a.nnz();
        loop {
            sizes.push((a.nrows(), a.nnz()));
            let is_null = |i: usize| diagonal[i].magnitude() <= ROUNDINGS * T::EPS * mass[i];
            let split = Split::new(a.nrows(), 2 * size_of::<T>());
            if split.find(|mut at| at.find(|&i| is_null(i))).is_some() {
                // Such an unknown is a whole floating component. A large diagonal keeps the smoother away from it.
                let sign = diagonal.iter().find(|d| !d.is_zero()).map_or(1.0, |d| d.re().signum());
                let lift =
                    memory::collect((0..a.nrows()).map(|i| T::lift(if is_null(i) { sign * mass[i] } else { 0.0 })))?;
                a = Cow::Owned(csr::add(&a, &csr::from_diagonal(lift)?)?);
                diagonal = a.to_diagonal()?;
            }
            // On the finest level the ratio is 1.
            if !stages.is_empty() {
                let ratio = |i: usize| mass[i] / diagonal[i].magnitude();
                condition = split.fold(condition, |at| at.map(ratio).fold(0.0, f64::max), f64::max);
            }

            let request = |is_plain| Request { a: &a, diagonal: &diagonal, is_hermitian, is_plain };
            let Some((mut p, mut own_r)) = coarsen(request(false))? else { break };
            let mut limit = if is_limited { (GROWTH * a.nnz()).min(budget).max(FREE_ENTRIES) } else { usize::MAX };
            let (r, coarse) = loop {
                let r = own_r.map_or_else(|| csr::adjoint(&p), Ok)?;
                if let Some(coarse) = galerkin(limit, &r, &a, &p)? {
                    break (r, coarse);
                }
                ((p, own_r), limit) = (coarsen(request(true))?.unwrap_or((p, None)), usize::MAX);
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
    let (mut mass, split) = (memory::zeros::<f64>(diagonal.len())?, Split::new(diagonal.len(), 2 * size_of::<T>()));
    let tiny = split.sum_mut(&mut mass, |at, mass| {
        mass.iter_mut().zip(&diagonal[at]).for_each(|(mass, d)| *mass = d.magnitude());
        mass.iter().filter(|&&mass| mass < T::TINY).count()
    });
    if tiny == 0 {
        return Ok(mass);
    }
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
