//! The matrices of all the levels.

use super::blocks::{self, Blocks};
use super::coarsening::{Descent, Request, Transfers};
use super::options::AmgOptions;
use super::recipe::{Method, Recipe};
use crate::{Summary, coarsest};
use linop_core::internal::parallel::Split;
use linop_core::internal::{check_square, csr, memory};
use linop_core::{CsrMatrix, DMatrix, Error, HasDiagonal, Reason, Result, Scalar};
use linop_sparse::internal::{Compressed, Nodes};
use std::borrow::Cow;

/// Coarsening ends at this size, where a dense inverse costs less than more levels would.
const COARSEST: usize = 120;
/// A coarse matrix may have this many times the entries of the level above. Past that, plain aggregation takes over,
/// which cannot grow; so memory is linear for any graph.
const GROWTH: usize = 2;
/// The same for all the coarse matrices together, beside A.
const TOTAL_GROWTH: usize = 3;
/// Any level may have this many entries.
const FREE_ENTRIES: usize = 200_000;
/// A coarse entry is taken for zero below this many rounding errors of the fine entries that it was summed from.
const ROUNDINGS: f64 = 8.0;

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
    pub(super) method: Method,
    /// The matrix again, if the level goes by nodes.
    pub(super) blocks: Option<Blocks<T>>,
    /// The discrete gradient, if the unknowns are edges.
    pub(super) gradient: Option<CsrMatrix<T>>,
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

/// Makes the transfers below a level.
type Coarsen<'f, T> = dyn FnMut(Request<'_, T>) -> Result<Transfers<T>> + 'f;

/// How far the levels go down.
#[derive(Clone, Copy, PartialEq)]
enum Depth {
    /// Until they are small. They must not fill on the way.
    Open,
    /// This many, which have been made before.
    Known(usize),
}

/// The finest matrix, which has been checked.
struct Finest<'a, T: Scalar> {
    a: Cow<'a, CsrMatrix<T>>,
    diagonal: Vec<T>,
    /// What each diagonal entry would be if nothing cancelled; on the coarse levels, Pᴴ diag(A) P, lumped. Its ratio to
    /// the true entry is a Rayleigh quotient of the inverse, and says how many digits of that entry are rounding.
    mass: Vec<f64>,
    is_hermitian: bool,
}

impl<'a, T: Scalar> Finest<'a, T> {
    fn new(a: Cow<'a, CsrMatrix<T>>, is_hermitian: Option<bool>) -> Result<Self> {
        if a.nrows() >= i32::MAX as usize / 2 {
            return Err(Error::new(Reason::Unsupported, format!("{} rows are too many for 32-bit indices", a.nrows())));
        }
        csr::check_finite(&a)?;
        let is_hermitian = is_hermitian.unwrap_or_else(|| csr::check_hermitian("multigrid", &a).is_ok());
        let diagonal = a.to_diagonal()?;
        Ok(Self { mass: finest_mass(&a, &diagonal)?, a, diagonal, is_hermitian })
    }
}

impl<'a, T: Scalar> Hierarchy<'a, T> {
    /// Coarsens a matrix.
    #[inline(never)]
    pub fn new(a: Cow<'a, CsrMatrix<T>>, options: &AmgOptions) -> Result<Self> {
        check_square("multigrid", (a.nrows(), a.ncols()))?;
        options.check()?;
        let finest = Finest::new(a, options.is_hermitian)?;
        let recipe = Recipe::new(&finest.a, &finest.diagonal, finest.is_hermitian, options)?;
        let mut descent = Descent::new(&recipe, finest.a.nrows())?;
        let nodes = recipe.nodes.clone().filter(|_| recipe.is_by_nodes);
        Self::descend(finest, nodes, Depth::Open, &mut |level| descent.next(level))
    }

    /// How many cycles on the second level make the correction of the first.
    pub fn corrections(&self, options: &AmgOptions) -> usize {
        super::recipe::corrections(self, options)
    }

    /// The levels of new values under the `count` old transfers, which went by these nodes.
    pub(super) fn with_transfers(
        a: Cow<'a, CsrMatrix<T>>,
        nodes: Option<&Nodes>,
        count: usize,
        old: impl Fn(usize) -> Result<Transfers<T>>,
    ) -> Result<Self> {
        let finest = Finest::new(a, None)?;
        let is_hermitian = finest.is_hermitian;
        let mut level = 0;
        Self::descend(finest, nodes.cloned(), Depth::Known(count), &mut |request| {
            let Transfers { p, r, method, gradient } = old(level)?;
            level += 1;
            let p = match nodes {
                // A matrix that has become Hermitian needs R = Pᴴ, whatever it was.
                None => return Ok(Transfers { p, r: r.filter(|_| !is_hermitian), method, gradient }),
                Some(nodes) if level == 1 => blocks::for_nodes(nodes, &p)?,
                Some(nodes) => blocks::for_nodes(&Nodes::side_by_side(request.a.nrows(), nodes.size())?, &p)?,
            };
            Ok(Transfers { p, r: None, method, gradient })
        })
    }

    fn descend(
        finest: Finest<'a, T>,
        mut nodes: Option<Nodes>,
        depth: Depth,
        coarsen: &mut Coarsen<'_, T>,
    ) -> Result<Self> {
        let Finest { mut a, mut diagonal, mut mass, is_hermitian } = finest;
        let mut stages = Vec::new();
        let mut sizes = Vec::new();
        let mut condition = 1.0f64;
        let mut budget = TOTAL_GROWTH * a.nnz();
        loop {
            sizes.push((a.nrows(), a.nnz()));
            if let Some(lifted) = without_null_diagonal(&a, &diagonal, &mass)? {
                a = Cow::Owned(lifted);
                diagonal = a.to_diagonal()?;
            }
            // On the finest level the ratio is 1.
            if !stages.is_empty() {
                let ratio = |i: usize| mass[i] / diagonal[i].magnitude();
                let split = Split::new(a.nrows(), 2 * size_of::<T>());
                condition = split.fold(condition, |at| at.map(ratio).fold(0.0, f64::max), f64::max);
            }
            if depth == Depth::Known(stages.len()) || (depth == Depth::Open && a.nrows() <= COARSEST) {
                break;
            }

            let blocks = nodes.take().map(|nodes| Blocks::new(&a, nodes)).transpose()?;
            let limit = match depth {
                Depth::Open => (GROWTH * a.nnz()).min(budget).max(FREE_ENTRIES),
                Depth::Known(_) => usize::MAX,
            };
            let Step { p, r, method, gradient, coarse } = Step::new(&a, &diagonal, blocks.as_ref(), limit, coarsen)?;
            if let Some(blocks) = &blocks {
                nodes = Some(Nodes::side_by_side(coarse.nrows() / blocks.nodes.size(), blocks.nodes.size())?);
            }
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
                method,
                blocks,
                gradient,
            });
        }
        let noise: Vec<_> = mass.iter().map(|mass| ROUNDINGS * T::EPS * mass).collect();
        let inverse = coarsest::invert(&a, &noise, is_hermitian)?;
        for (i, mass) in mass.iter().enumerate() {
            condition = condition.max(mass * inverse[(i, i)].magnitude());
        }
        let summary = Summary::new(sizes).with_methods(stages.iter().map(Stage::coarsening));
        Ok(Self { stages, inverse, is_hermitian, condition, summary })
    }
}

impl<T: Scalar> Stage<'_, T> {
    /// The discrete gradient G and the matrix GᴴAG, if the unknowns are edges.
    pub fn potentials(&self) -> Result<Option<(&CsrMatrix<T>, CsrMatrix<T>)>> {
        let Some(gradient) = &self.gradient else { return Ok(None) };
        Ok(Some((gradient, super::coarsening::matrix_of_gradients(&self.a, &self.diagonal, gradient)?)))
    }

    /// The way to the next level, in words.
    pub(super) fn coarsening(&self) -> String {
        match &self.blocks {
            Some(blocks) => format!("{}, by nodes of {}", self.method, blocks.nodes.size()),
            None if self.gradient.is_some() => format!("{} of edges", self.method),
            None => self.method.to_string(),
        }
    }
}

/// The transfers below a level, and the coarse matrix.
struct Step<T> {
    p: CsrMatrix<T>,
    r: CsrMatrix<T>,
    method: Method,
    gradient: Option<CsrMatrix<T>>,
    coarse: CsrMatrix<T>,
}

impl<T: Scalar> Step<T> {
    /// If the coarse matrix has more than `limit` entries, this asks for a plain coarsening instead.
    fn new(
        a: &CsrMatrix<T>,
        diagonal: &[T],
        blocks: Option<&Blocks<T>>,
        mut limit: usize,
        coarsen: &mut Coarsen<'_, T>,
    ) -> Result<Self> {
        let mut request = match blocks {
            Some(blocks) => Request { a: &blocks.traces, diagonal: &blocks.diagonal, is_plain: false },
            None => Request { a, diagonal, is_plain: false },
        };
        loop {
            let Transfers { p, r, method, gradient } = coarsen(request)?;
            let r = r.map_or_else(|| csr::adjoint(&p), Ok)?;
            let coarse = match blocks {
                Some(blocks) => blocks.galerkin(limit, &r, &p)?,
                None => galerkin(limit, &r, a, &p)?,
            };
            match (coarse, blocks) {
                (Some(coarse), None) => return Ok(Self { p, r, method, gradient, coarse }),
                (Some(coarse), Some(blocks)) => {
                    let p = blocks::for_unknowns(&blocks.nodes, &p)?;
                    return Ok(Self { r: csr::adjoint(&p)?, p, method, gradient, coarse });
                }
                (None, _) => {
                    request.is_plain = true;
                    limit = usize::MAX;
                }
            }
        }
    }
}

/// R A P, unless it has more than `limit` entries, or A P several times that.
#[inline(never)]
pub fn galerkin<T: Scalar>(
    limit: usize,
    r: &CsrMatrix<T>,
    a: &CsrMatrix<T>,
    p: &CsrMatrix<T>,
) -> Result<Option<CsrMatrix<T>>> {
    Compressed::from(a).galerkin(&r.into(), &p.into(), limit)?.map(Compressed::into_csr).transpose()
}

/// A diagonal entry that is only rounding belongs to a whole floating component. If there is any, this gives the matrix
/// with large entries in their place, which keep the smoother away from those unknowns.
fn without_null_diagonal<T: Scalar>(a: &CsrMatrix<T>, diagonal: &[T], mass: &[f64]) -> Result<Option<CsrMatrix<T>>> {
    let is_null = |i: usize| diagonal[i].magnitude() <= ROUNDINGS * T::EPS * mass[i];
    if Split::new(a.nrows(), 2 * size_of::<T>()).find(|mut at| at.find(|&i| is_null(i))).is_none() {
        return Ok(None);
    }
    let sign = diagonal.iter().find(|d| !d.is_zero()).map_or(1.0, |d| d.re().signum());
    let lift = memory::collect((0..a.nrows()).map(|i| T::lift(if is_null(i) { sign * mass[i] } else { 0.0 })))?;
    csr::add(a, &csr::from_diagonal(lift)?).map(Some)
}

/// The size of each diagonal entry. One that is zero is an error, unless its whole row is.
fn finest_mass<T: Scalar>(a: &CsrMatrix<T>, diagonal: &[T]) -> Result<Vec<f64>> {
    let mut mass = memory::zeros::<f64>(diagonal.len())?;
    let split = Split::new(diagonal.len(), 2 * size_of::<T>());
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
            let mut weighted = 0.0;
            let mut most = 0.0f64;
            for (&j, value) in columns.iter().zip(values) {
                weighted += value.magnitude() * mass[j];
                most = most.max(value.magnitude());
            }
            *to = (weighted * most).max(T::TINY);
        }
    });
    Ok(coarse)
}
