//! The methods that find the next level, one a file.

mod aggregation;
mod classical;
mod interpolation;
mod modes;
mod splitting;
mod vertices;

pub use aggregation::{Aggregates, NONE};
pub use modes::rigid_body_modes;
pub(super) use vertices::Basis;

use super::recipe::{Method, Recipe, components};
use super::strength::Grid;
use aggregation::{PlainAggregation, SmoothedAggregation};
use classical::{Aggressive, Classical};
use linop_core::internal::{csr, memory};
use linop_core::{CsrMatrix, Result, Scalar};
use modes::{ModeAggregation, Modes};
use vertices::Vertices;

/// A level that keeps more than this fraction of the unknowns is not worth its cost.
const SLOWEST: f64 = 0.85;

/// The maps between a level and the next.
pub(super) struct Transfers<T> {
    /// The interpolation.
    pub(super) p: CsrMatrix<T>,
    /// The restriction, unless it is Pᴴ.
    pub(super) r: Option<CsrMatrix<T>>,
    /// The method that made them.
    pub(super) method: Method,
}

/// What a method finds.
struct Coarse<T: Scalar> {
    p: CsrMatrix<T>,
    r: Option<CsrMatrix<T>>,
    /// For each coarse unknown, a fine one of its component.
    points: Vec<u32>,
    modes: Option<Modes<T>>,
}

impl<T: Scalar> Coarse<T> {
    fn new(p: CsrMatrix<T>, points: Vec<u32>) -> Self {
        Self { p, r: None, points, modes: None }
    }
}

/// A way to find the next level.
trait Coarsener<T: Scalar> {
    fn coarsen(&self, grid: &Grid<'_, T>) -> Result<Coarse<T>>;
}

/// A level that is to be coarsened. If it goes by nodes, the matrix has one row for each.
#[derive(Clone, Copy)]
pub(super) struct Request<'a, T> {
    pub(super) a: &'a CsrMatrix<T>,
    pub(super) diagonal: &'a [T],
    /// The level is asked for again, as its coarse matrix was too large: now with no smoothing, so that it cannot grow.
    pub(super) is_plain: bool,
}

/// What is carried from level to level, besides the matrix.
struct Knowledge<T: Scalar> {
    components: Vec<u8>,
    modes: Option<Modes<T>>,
}

/// Follows a recipe from level to level.
pub(super) struct Descent<'r, T: Scalar> {
    recipe: &'r Recipe,
    /// For each level so far, and for the one that is being made.
    levels: Vec<Knowledge<T>>,
}

impl<'r, T: Scalar> Descent<'r, T> {
    pub(super) fn new(recipe: &'r Recipe) -> Result<Self> {
        let components = match &recipe.nodes {
            Some(nodes) if !recipe.is_by_nodes => components(nodes)?,
            _ => Vec::new(),
        };
        let modes = recipe.modes.as_ref().map(|vectors| Modes::new(vectors.map(Scalar::cast), recipe.nodes.as_ref()));
        Ok(Self { recipe, levels: vec![Knowledge { components, modes: modes.transpose()? }] })
    }

    pub(super) fn next(&mut self, request: Request<'_, T>) -> Result<Transfers<T>> {
        let Request { a, diagonal, is_plain } = request;
        if is_plain {
            self.levels.pop();
        }
        let level = self.levels.len() - 1;
        let known = &self.levels[level];
        let method = if is_plain { Method::Plain } else { self.recipe.method(level) };
        let grid = Grid { a, diagonal, components: &known.components };
        let Coarse { p, r, points, modes } = self.coarsener(method, known).coarsen(&grid)?;
        let components = points.iter().filter_map(|&i| known.components.get(i as usize).copied()).collect();
        self.levels.push(Knowledge { components, modes });
        if p.ncols() as f64 > SLOWEST * a.nrows() as f64 {
            return Ok(Transfers { p: CsrMatrix::zeros(a.nrows(), 0), r: None, method: Method::None });
        }
        Ok(Transfers { p, r, method })
    }

    fn coarsener<'k>(&self, method: Method, known: &'k Knowledge<T>) -> Box<dyn Coarsener<T> + 'k> {
        let Recipe { threshold, is_hermitian, .. } = *self.recipe;
        if let Some(modes) = &known.modes {
            return Box::new(ModeAggregation { modes, threshold, is_hermitian, is_smoothed: method != Method::Plain });
        }
        match method {
            Method::Aggregation => Box::new(SmoothedAggregation { threshold, is_hermitian }),
            Method::Plain | Method::None => Box::new(PlainAggregation { threshold }),
            Method::Classical => Box::new(Classical { threshold }),
            Method::Aggressive => Box::new(Aggressive { threshold }),
            Method::Vertices(basis) => Box::new(Vertices { basis }),
        }
    }
}

/// The restriction for a matrix that is not Hermitian: the adjoint of what `interpolate` makes of Aᴴ.
///
/// Smoothing with A leans the interpolation along a flow. The restriction must lean against it, or the coarse matrices
/// lose their upwinding and with it their stability.
fn upwind_restriction<T: Scalar>(
    grid: &Grid<'_, T>,
    interpolate: impl Fn(&Grid<'_, T>) -> Result<CsrMatrix<T>>,
) -> Result<CsrMatrix<T>> {
    let conjugates = memory::collect(grid.diagonal.iter().map(|d| d.conjugate()))?;
    csr::adjoint(&interpolate(&Grid { a: &csr::adjoint(grid.a)?, diagonal: &conjugates, ..*grid })?)
}
