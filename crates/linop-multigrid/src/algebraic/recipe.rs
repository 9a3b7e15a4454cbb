//! The one place where `Automatic` becomes a method.

use super::coarsening::{Basis, covered_rows};
use super::hierarchy::{Hierarchy, Stage};
use super::options::{AmgOptions, Coarsening, Smoothing};
use super::roughness::has_rough_coefficients;
use super::strength::Grid;
use crate::Cycle;
use linop_core::internal::{check_finite, check_len, csr, memory};
use linop_core::{Complex, CsrMatrix, DMatrix, Error, Reason, Result, Scalar};
use linop_sparse::internal::{Nodes, sample};
use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;

/// Up to this many entries the hierarchy stays in the cache, and the strongest coarsening is also the fastest.
pub(super) const SMALL: usize = 300_000;
/// The usual threshold of strength.
const THRESHOLD: f64 = 0.25;
/// The threshold with a near null space. It is low because an aggregate must pay for its several coarse unknowns.
const MODES_THRESHOLD: f64 = 0.08;
/// The degree of the Chebyshev smoother: with jumps or on an irregular mesh, degree 1 takes half as many steps again.
pub(super) const DEGREE: usize = 2;
/// From this mean length of a row on, its loop runs as fast in a sweep as in a product.
const LONG_ROW: usize = 20;
/// More cycles than this for one correction gain little.
const MOST_CORRECTIONS: usize = 5;
/// The rows that are looked at to tell the kind of a matrix.
const SAMPLE: usize = 101;

/// How one level is coarsened.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Method {
    Aggregation,
    /// Aggregation with no smoothing.
    Plain,
    Classical,
    Aggressive,
    Vertices(Basis),
    /// The smoother alone must do.
    None,
}

/// How one level is smoothed.
pub(super) enum Relaxation {
    Jacobi(usize),
    Chebyshev(usize),
    /// A forward sweep before the correction, and a backward one after it.
    GaussSeidel,
    SymmetricGaussSeidel(usize),
    Ilu(usize),
    /// ILU(0) with the weak diagonal entries raised.
    StrengthenedIlu,
    /// ILU(0) on these discontinuous elements, in the order of the flow.
    Downwind(Nodes),
}

/// The settings for one matrix, with nothing left open.
pub(super) struct Recipe {
    finest: Method,
    coarser: Method,
    pub(super) threshold: f64,
    pub(super) is_hermitian: bool,
    pub(super) nodes: Option<Nodes>,
    /// Whether the components share one interpolation and are smoothed together. If not, each is coarsened by itself.
    pub(super) is_by_nodes: bool,
    pub(super) modes: Option<Arc<DMatrix<Complex<f64>>>>,
    pub(super) gradient: Option<Arc<CsrMatrix<f64>>>,
}

impl Recipe {
    pub(super) fn new<T: Scalar>(
        a: &CsrMatrix<T>,
        diagonal: &[T],
        is_hermitian: bool,
        options: &AmgOptions,
    ) -> Result<Self> {
        let aggregation = Self {
            finest: Method::Aggregation,
            coarser: Method::Aggregation,
            threshold: options.threshold.unwrap_or(THRESHOLD),
            is_hermitian,
            nodes: None,
            is_by_nodes: false,
            modes: options.near_null_space.clone(),
            gradient: options.gradient.clone(),
        };
        if options.gradient.is_some() {
            return Ok(aggregation);
        }
        let nodes = nodes(a, options.block_size)?;
        if let Some(vectors) = &options.near_null_space {
            check_len("a vector of the near null space", vectors.nrows(), a.nrows())?;
            check_finite("the near null space", vectors.as_slice())?;
            return Ok(Self { nodes, threshold: options.threshold.unwrap_or(MODES_THRESHOLD), ..aggregation });
        }

        let components = nodes.as_ref().map_or(Ok(Vec::new()), components)?;
        let grid = Grid { a, diagonal, components: &components };
        let basis = if options.coarsening == Coarsening::Automatic { Basis::of(&grid) } else { None };
        let is_rough = || nodes.is_none() && covered_rows(&grid).is_none() && has_rough_coefficients(&grid);
        let (finest, coarser) = match options.coarsening {
            Coarsening::Automatic if a.nnz() <= SMALL => (Method::Classical, Method::Classical),
            Coarsening::Automatic if is_hermitian && !is_rough() => (Method::Aggregation, Method::Aggregation),
            Coarsening::Automatic | Coarsening::Aggressive => (Method::Aggressive, Method::Classical),
            Coarsening::Aggregation => (Method::Aggregation, Method::Aggregation),
            Coarsening::Classical => (Method::Classical, Method::Classical),
        };
        let is_by_nodes = is_hermitian && nodes.as_ref().is_some_and(|nodes| is_elastic(&grid, nodes, basis));
        Ok(Self { finest: basis.map_or(finest, Method::Vertices), coarser, nodes, is_by_nodes, ..aggregation })
    }

    pub(super) fn method(&self, level: usize) -> Method {
        if level == 0 { self.finest } else { self.coarser }
    }
}

/// The smoother of each level.
pub(super) fn relaxations<T: Scalar>(hierarchy: &Hierarchy<'_, T>, options: &AmgOptions) -> Result<Vec<Relaxation>> {
    // The pattern shows the order even where a mass matrix hides the basis.
    let has_covered_rows = |stage: &Stage<'_, T>| {
        covered_rows(&Grid { a: &stage.a, diagonal: &stage.diagonal, components: &[] }).is_some()
    };
    let is_convective_of_high_order = !hierarchy.is_hermitian && hierarchy.stages.first().is_some_and(has_covered_rows);
    let automatic = |level: usize, stage: &Stage<'_, T>| {
        let a = &*stage.a;
        if !hierarchy.is_hermitian {
            let elements = if level == 0 { discontinuous_elements(a, options)? } else { None };
            return Ok(match elements {
                Some(elements) => Relaxation::Downwind(elements),
                None if is_convective_of_high_order => Relaxation::StrengthenedIlu,
                None if a.nnz() > SMALL && is_mostly_diffusion(a) => Relaxation::Chebyshev(DEGREE),
                None => Relaxation::SymmetricGaussSeidel(1),
            });
        }
        Ok(if a.nnz() <= SMALL {
            Relaxation::SymmetricGaussSeidel(1)
        } else if stage.blocks.is_some() || stage.gradient.is_some() || has_long_irregular_rows(a) {
            Relaxation::GaussSeidel
        } else {
            Relaxation::Chebyshev(DEGREE)
        })
    };
    let relaxation = |(level, stage)| match options.smoother {
        Smoothing::Automatic => automatic(level, stage),
        Smoothing::Jacobi(steps) => Ok(Relaxation::Jacobi(steps)),
        Smoothing::Chebyshev(degree) => Ok(Relaxation::Chebyshev(degree)),
        Smoothing::GaussSeidel(sweeps) => Ok(Relaxation::SymmetricGaussSeidel(sweeps)),
        Smoothing::Ilu(steps) => Ok(Relaxation::Ilu(steps)),
    };
    hierarchy.stages.iter().enumerate().map(relaxation).collect()
}

/// Whether two sweeps cost less than the four products of a polynomial. A stencil's product needs no indices.
fn has_long_irregular_rows<T>(a: &CsrMatrix<T>) -> bool {
    let mean = a.nnz() / a.nrows();
    let offsets_of = |i: usize| csr::row(a, i).0.iter().take(2 * mean).map(move |j| j.wrapping_sub(i));
    mean >= LONG_ROW && sample(a.nrows(), SAMPLE).flat_map(offsets_of).collect::<HashSet<_>>().len() > 2 * mean
}

/// Whether a polynomial smooths a matrix that is not Hermitian nearly as well as sweeps, which on short rows cost three
/// times as much. It does if nearly all rows are dominant, with a skew part no more than half of the symmetric one.
fn is_mostly_diffusion<T: Scalar>(a: &CsrMatrix<T>) -> bool {
    /// Interpolation leaves the rows of a coarse level this far from dominant.
    const NEARLY: f64 = 1.2;

    let is_diffusive = |&i: &usize| {
        let (columns, values) = csr::row(a, i);
        let mut symmetric = 0.0;
        let mut skew = 0.0;
        let mut others = 0.0;
        for (&j, &value) in columns.iter().zip(values).filter(|&(&j, _)| j != i) {
            let mirror = csr::entry(a, j, i).conjugate();
            symmetric += (value + mirror).magnitude();
            skew += (value - mirror).magnitude();
            others += value.magnitude();
        }
        2.0 * skew <= symmetric && others <= NEARLY * csr::entry(a, i, i).magnitude()
    };
    let rows = sample(a.nrows(), SAMPLE);
    a.nnz() < LONG_ROW * a.nrows() && 10 * rows.clone().filter(is_diffusive).count() >= 9 * rows.count()
}

/// The nodes, if they are like elements that meet only through their faces: a row then reaches no more than five of
/// them, or on a hexahedron seven, which is fewer than its unknowns.
fn discontinuous_elements<T: Scalar>(a: &CsrMatrix<T>, options: &AmgOptions) -> Result<Option<Nodes>> {
    let is_element = |nodes: &Nodes| {
        let size = nodes.size();
        let length = a.nnz() / a.nrows();
        size > 2 && (2 * size..=size * size.max(5)).contains(&length)
    };
    Ok(nodes(a, options.block_size)?.filter(is_element))
}

/// How many cycles on the second level make the correction of the first.
///
/// Translations alone are a poor coarse space for a body that bends. Below elements of high order, the levels are so
/// cheap that several cycles there cost less than the steps that they save.
pub(super) fn corrections<T: Scalar>(hierarchy: &Hierarchy<'_, T>, options: &AmgOptions) -> usize {
    let [finest, second, ..] = &hierarchy.stages[..] else { return 1 };
    let is_elastic = finest.blocks.is_some() && matches!(finest.method, Method::Vertices(_));
    // The weights rest on a cycle whose eigenvalues are at most 1.
    let is_safe = hierarchy.is_hermitian && options.smoother == Smoothing::Automatic && options.cycle == Cycle::V;
    if is_elastic && is_safe { (finest.a.nnz() / (3 * second.a.nnz()).max(1)).clamp(1, MOST_CORRECTIONS) } else { 1 }
}

fn nodes<T: Scalar>(a: &CsrMatrix<T>, block_size: Option<usize>) -> Result<Option<Nodes>> {
    let n = a.nrows();
    match block_size {
        None => Nodes::detect(a),
        Some(1) => Ok(None),
        Some(size) if size <= usize::from(u8::MAX) && size > 0 && n.is_multiple_of(size) => {
            Nodes::side_by_side(n / size, size).map(Some)
        }
        Some(size) => {
            let message = format!("the block size is {size}, and must be a divisor of the {n} rows from 1 to 255");
            Err(Error::new(Reason::InvalidInput, message))
        }
    }
}

/// Whether the finest level would be coarsened to the vertices of elements of high order.
#[inline(never)]
pub fn is_of_high_order<T: Scalar>(a: &CsrMatrix<T>) -> bool {
    let basis = || {
        let diagonal = memory::collect((0..a.nrows()).map(|i| csr::entry(a, i, i)))?;
        let components = Nodes::detect(a)?.as_ref().map_or(Ok(Vec::new()), components)?;
        Ok::<_, Error>(Basis::of(&Grid { a, diagonal: &diagonal, components: &components }))
    };
    matches!(basis(), Ok(Some(_)))
}

/// The displacements at each node, or zero if the matrix is not like that of an elastic body.
#[inline(never)]
pub fn displacements<T: Scalar>(a: &CsrMatrix<T>) -> Result<usize> {
    let Some(nodes) = Nodes::detect(a)? else { return Ok(0) };
    let diagonal = memory::collect((0..a.nrows()).map(|i| csr::entry(a, i, i)))?;
    let grid = Grid { a, diagonal: &diagonal, components: &components(&nodes)? };
    Ok(if is_elastic(&grid, &nodes, Basis::of(&grid)) { nodes.size() } else { 0 })
}

/// The component of each unknown.
pub(super) fn components(nodes: &Nodes) -> Result<Vec<u8>> {
    memory::collect(nodes.places().iter().map(|&place| (place % nodes.size() as u32) as u8))
}

/// Whether the components are like the displacements of a body: two or three, of one size, each diffusing, and coupled
/// across the nodes. Species that react only within a node may each have coefficients of their own.
fn is_elastic<T: Scalar>(grid: &Grid<'_, T>, nodes: &Nodes, basis: Option<Basis>) -> bool {
    let looks_elastic = |&i: &usize| {
        let (columns, values) = csr::row(grid.a, i);
        let mut pull = 0.0;
        let mut across = 0.0;
        for (&j, &value) in columns.iter().zip(values).filter(|(j, _)| nodes.node_of(**j) != nodes.node_of(i)) {
            if grid.is_alike(i, j) { pull += grid.pull(i, value) } else { across += value.magnitude() }
        }
        let own = grid.diagonal[i].magnitude();
        let is_of_one_size = nodes.members(nodes.node_of(i)).all(|(_, j)| grid.diagonal[j].magnitude() <= 8.0 * own);
        is_of_one_size && across >= 0.1 * own && (basis.is_some() || pull >= 0.5 * own)
    };
    let rows = sample(grid.a.nrows(), SAMPLE);
    matches!(nodes.size(), 2 | 3) && 4 * rows.clone().filter(looks_elastic).count() >= 3 * rows.count()
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Aggregation => "smoothed aggregation",
            Self::Plain => "plain aggregation",
            Self::Classical => "classical",
            Self::Aggressive => "aggressive",
            Self::Vertices(Basis::Nodal) => "vertices of a nodal basis",
            Self::Vertices(Basis::Hierarchical) => "vertices of a hierarchical basis",
            Self::None => "no coarsening",
        })
    }
}

impl fmt::Display for Relaxation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Jacobi(steps) => write!(f, "Jacobi({steps})"),
            Self::Chebyshev(degree) => write!(f, "Chebyshev({degree})"),
            Self::GaussSeidel => write!(f, "Gauss-Seidel"),
            Self::SymmetricGaussSeidel(sweeps) => write!(f, "symmetric Gauss-Seidel({sweeps})"),
            Self::Downwind(elements) => write!(f, "downwind ILU on elements of {}", elements.size()),
            Self::StrengthenedIlu => write!(f, "ILU(0) with a strengthened diagonal"),
            Self::Ilu(steps) => write!(f, "ILU({steps})"),
        }
    }
}
