//! Algebraic multigrid.

mod blocks;
mod coarsening;
mod hierarchy;
mod level;
mod options;
mod recipe;
mod roughness;
mod smoothing;
mod strength;

pub use coarsening::NearNullSpace;
pub use coarsening::{Aggregates, NONE, rigid_body_modes};
pub use hierarchy::{Hierarchy, Stage, galerkin};
pub use options::{AmgOptions, Coarsening, Smoothing};
pub use recipe::{displacements, is_of_high_order};
pub use strength::{Grid, Strength};

use crate::Summary;
use crate::cycle::Levels;
use crate::precision::{self, Bridge, Inverse, Store};
use level::HostLevel;
use linop_core::internal::lanes::LANES;
use linop_core::internal::{check_product, csr, new_entries};
use linop_core::{CsrMatrix, HasEntries, Host, LinearOperator, Preconditioner, Result, Scalar};
use linop_sparse::internal::Nodes;
use recipe::Relaxation;
use std::borrow::Cow;
use std::sync::Arc;

/// One cycle of algebraic multigrid, as a preconditioner.
///
/// It suits matrices from diffusion, elasticity, stabilised convection and graphs, on any mesh: the iterations then
/// hardly grow with the size. The matrix may be singular, negative definite or nonsymmetric. For a Hermitian matrix
/// the V and W cycles are Hermitian, so they can be used with CG.
///
/// # Example
/// ```
/// use linop_core::Solve;
/// use linop_krylov::Cg;
/// use linop_multigrid::Amg;
///
/// let a = linop_gallery::poisson2d::<f64>(100);
/// let report = Cg::new(&a).preconditioner(Amg::new(&a)?).solve(&vec![1.0; 10_000], &mut vec![0.0; 10_000])?;
/// assert!(report.iterations() < 10);
/// # Ok::<(), linop_core::Error>(())
/// ```
///
/// # What it finds in a matrix from a mesh
/// | Matrix | How it is recognised | What happens |
/// |---|---|---|
/// | Several unknowns at a node | Rows with equal patterns, in any numbering, up to 12. A node may lack components, as on a wall where a body slides | Each component is coarsened by itself |
/// | Elasticity | A Hermitian matrix with two or three components of one size, coupled across the nodes | The components share one interpolation, and sweeps solve for a node at once |
/// | Hierarchical basis of any order | The patterns of edges and faces lie inside those of their vertices, and the vertices' rows cancel among themselves | The second level is that of the linear elements. Under elasticity, up to five cycles there make one correction |
/// | Quadratic nodal basis | The same patterns, with two vertices for most rows | A midpoint takes the mean of its ends. Nodal bases of higher order are aggregated |
/// | Flat cells in layered rock, or a fine composite | Neighbouring diagonal entries that differ by large factors | Classical coarsening takes the place of aggregation |
/// | Stabilised or central convection | One side of a row outweighs its diagonal | The sweep raises that diagonal entry, so that no error grows along the flow |
/// | Convection with elements of high order | Patterns that lie inside those of the vertices | Each level is smoothed by ILU(0), with its weak diagonal entries raised |
/// | Discontinuous Galerkin convection | Nodes of three or more unknowns that meet few others | The finest level is smoothed by ILU(0), with the elements in the order of the flow |
/// | Edge elements | Only by [`discrete_gradient`](AmgOptions::discrete_gradient) | Edges are aggregated by their vertices, and each level also smooths the gradients. The steps grow slowly with the mesh, and least with the W cycle |
///
/// All of these rest on the constant vectors, so keep the units of assembly. If zeros have been dropped, keep the
/// numbering too, node by node or component by component. Without the rigid-body modes, the steps grow with a body's
/// slenderness, since bending is what converges slowly; `solve` factors such bodies, whose separators are small.
///
/// # Hard matrices
/// | Matrix | What happens |
/// |---|---|
/// | Singular | A coarse unknown or pivot that is only rounding is left out. b must be in the range |
/// | Negative definite | It coarsens as its negative does |
/// | Diagonal or strongly dominant rows, and positive off-diagonals | They are left to the smoother |
/// | Dense rows | They go to the coarse level as they are, and fill nothing |
/// | Graphs whose coarse matrices would fill | Such a level uses plain aggregation, so memory stays linear |
/// | Nonsymmetric | Aggregation smooths the restriction with Aᴴ, which keeps the coarse matrices upwinded |
///
/// # Cost
/// A cycle takes two to four products with each level's matrix, and [`summary`](Self::summary) gives their sizes.
/// Memory is linear in the entries of A. [`update`](Preconditioner::update) keeps the interpolations and recomputes
/// the coarse matrices; after a large change, a new `Amg` converges faster. A clone shares the matrices, and has its
/// own vectors, so each thread can have one.
///
/// If the number of entries has changed, `update` coarsens anew. For a matrix that is not Hermitian, the first solve
/// with the adjoint makes the matrices and smoothers for Aᴴ, on the same coarsening. A matrix may have up to 2³⁰ rows.
///
/// A large level is aggregated, split and swept in parts, on threads. The parts go by size, so the result is the same
/// on any number of threads. A sweep takes the insides of the parts and then their seams, and is exactly Gauss-Seidel
/// in that order.
///
/// # Errors
/// [`ZeroPivot`](linop_core::Reason::ZeroPivot), with the row, when a row has entries but none on the diagonal.
#[derive(Clone)]
pub struct Amg<T: Scalar = f64> {
    store: Store<T, HostLevel<T>, HostLevel<T::Single>>,
    options: AmgOptions,
    summary: Summary,
    is_hermitian: bool,
    /// Those of the finest level, if the levels go by nodes.
    nodes: Option<Arc<Nodes>>,
    /// The cycle for the adjoint of a matrix that is not Hermitian, once a solve has needed it.
    adjoint: Option<Box<Self>>,
}

type HostLevels<T, U> = precision::HostLevels<T, U, HostLevel<U>>;

/// The rounding of a cycle in single precision adds a relative error in the A-norm of ε√κ: here, 0.4%.
const SINGLE_CONDITION: f64 = 1e9;

impl Amg {
    /// The default settings, to change and then [`build`](AmgOptions::build).
    pub fn options() -> AmgOptions {
        AmgOptions::default()
    }
}

impl<T: Scalar> Amg<T> {
    /// Sets up multigrid for this matrix, with the default settings.
    pub fn new(a: &(impl HasEntries<Host<T>> + ?Sized)) -> Result<Self> {
        AmgOptions::default().build(a)
    }

    /// The levels and their complexities.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    #[inline(never)]
    fn build(a: Cow<'_, CsrMatrix<T>>, options: AmgOptions) -> Result<Self> {
        Self::pack(Hierarchy::new(a, &options)?, options.known_hermitian(None))
    }

    fn pack(hierarchy: Hierarchy<'_, T>, options: AmgOptions) -> Result<Self> {
        let is_hermitian = hierarchy.is_hermitian;
        let relaxations = recipe::relaxations(&hierarchy, &options)?;
        let choices = hierarchy.stages.iter().zip(&relaxations);
        let methods = choices.map(|(stage, relaxation)| format!("{}; {relaxation}", stage.coarsening()));
        let summary = hierarchy.summary.clone().with_methods(methods);
        let nodes = hierarchy.stages.first().and_then(|stage| stage.blocks.as_ref()).map(|blocks| blocks.nodes.clone());
        let store = match single_precision_factor(&hierarchy, &options) {
            Some(factor) => Store::Single {
                levels: levels(hierarchy, &relaxations, factor, &options)?,
                factor,
                bridge: Bridge::new(summary.levels()[0].0)?,
            },
            None => Store::Full(levels(hierarchy, &relaxations, 1.0, &options)?),
        };
        Ok(Self { store, options, summary, is_hermitian, nodes: nodes.map(Arc::new), adjoint: None })
    }

    /// The cycle for Aᴴ. It keeps the coarsening, and only makes its matrices and smoothers.
    #[inline(never)]
    fn for_adjoint_of(&self, a: &dyn LinearOperator<Host<T>>) -> Result<Self> {
        let a = Cow::Owned(csr::adjoint(&*new_entries((self.len(), self.len()), a)?.into_csr()?)?);
        let transfers = |k: usize| match &self.store {
            Store::Full(own) => own.levels[k].adjoint_transfers(),
            Store::Single { levels: own, .. } => own.levels[k].adjoint_transfers(),
        };
        let stages = match &self.store {
            Store::Full(own) => own.levels.len(),
            Store::Single { levels: own, .. } => own.levels.len(),
        };
        Self::pack(Hierarchy::with_transfers(a, self.nodes.as_deref(), stages, transfers)?, self.options.clone())
    }

    #[inline(never)]
    fn interleaved(&self) -> Result<Option<Interleaved<T>>> {
        let store = match &self.store {
            Store::Full(levels) => interleaved::<T, T>(levels)?.map(Store::Full),
            Store::Single { levels, factor, .. } => {
                let bridge = Bridge::new(LANES * self.len())?;
                interleaved::<T, _>(levels)?.map(|levels| Store::Single { levels, factor: *factor, bridge })
            }
        };
        Ok(store.map(Interleaved))
    }

    fn len(&self) -> usize {
        self.summary.levels()[0].0
    }
}

/// The cycle on interleaved columns.
struct Interleaved<T: Scalar>(Store<T, HostLevel<T>, HostLevel<T::Single>>);

impl<T: Scalar> Preconditioner<Host<T>> for Interleaved<T> {
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        self.0.apply(r, z)
    }

    fn apply_dot(&mut self, _: &Host<T>, r: &[T], z: &mut [T]) -> Result<T> {
        self.0.apply_dot(r, z)
    }
}

/// These levels for interleaved columns, if every smoother can take them.
fn interleaved<T: Scalar, U: Scalar>(own: &HostLevels<T, U>) -> Result<Option<HostLevels<T, U>>> {
    let levels: Option<Vec<_>> = own.levels.iter().map(HostLevel::interleaved).collect::<Result<_>>()?;
    levels.map(|levels| own.on(levels, own.coarsest.interleaved()?)).transpose()
}

/// The levels of `factor` times the matrices, in the precision of `U`.
fn levels<T: Scalar, U: Scalar>(
    from: Hierarchy<'_, T>,
    relaxations: &[Relaxation],
    factor: f64,
    options: &AmgOptions,
) -> Result<HostLevels<T, U>> {
    let corrections = recipe::corrections(&from, options);
    let mut levels = Vec::new();
    for (stage, relaxation) in from.stages.into_iter().zip(relaxations) {
        levels.push(HostLevel::new(stage, factor, from.is_hermitian, relaxation)?);
    }
    Levels::new(levels, Inverse::new(from.inverse, factor)?, options.cycle)?.with_corrections(corrections)
}

/// The factor that brings the matrices into the middle of single precision's range, if that will hold them and pay.
fn single_precision_factor<T: Scalar>(hierarchy: &Hierarchy<'_, T>, options: &AmgOptions) -> Option<f64> {
    // CG is indifferent to the slight nonlinearity that rounding gives the cycle; GMRES would have to restart.
    // On edges, the divergence of the residual is a sum that all but cancels.
    let is_allowed =
        !options.full_precision && options.gradient.is_none() && (hierarchy.is_hermitian || options.is_flexible);
    let pays = T::EPS < T::Single::EPS && hierarchy.summary.levels()[0].1 > recipe::SMALL;
    if !is_allowed || !pays || hierarchy.condition > SINGLE_CONDITION {
        return None;
    }
    precision::centering_factor(hierarchy.stages.iter().flat_map(|stage| &stage.diagonal).copied())
}

impl<T: Scalar> std::fmt::Debug for Amg<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Amg").field("levels", &self.summary.levels()).finish_non_exhaustive()
    }
}

impl<T: Scalar> Preconditioner<Host<T>> for Amg<T> {
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        check_product((self.len(), self.len()), r, z)?;
        self.store.apply(r, z)
    }

    fn apply_dot(&mut self, _: &Host<T>, r: &[T], z: &mut [T]) -> Result<T> {
        check_product((self.len(), self.len()), r, z)?;
        self.store.apply_dot(r, z)
    }

    fn try_adjoint(&mut self, r: &[T], z: &mut [T]) -> Option<Result<()>> {
        (self.is_hermitian && self.options.cycle != crate::Cycle::F).then(|| self.apply(r, z))
    }

    fn apply_for_adjoint_of(&mut self, a: &dyn LinearOperator<Host<T>>, r: &[T], z: &mut [T]) -> Option<Result<()>> {
        if self.is_hermitian {
            return Some(self.apply(r, z));
        }
        if self.adjoint.is_none() {
            match self.for_adjoint_of(a) {
                Ok(adjoint) => self.adjoint = Some(Box::new(adjoint)),
                Err(error) => return (error.reason() != linop_core::Reason::Unsupported).then_some(Err(error)),
            }
        }
        self.adjoint.as_mut().map(|adjoint| adjoint.apply(r, z))
    }

    fn on_interleaved_columns(&self) -> Option<Result<Box<dyn Preconditioner<Host<T>> + '_>>> {
        self.interleaved().transpose().map(|cycle| Ok(Box::new(cycle?) as _))
    }

    #[inline(never)]
    fn update(&mut self, a: &dyn LinearOperator<Host<T>>) -> Result<()> {
        let a = new_entries((self.len(), self.len()), a)?.into_csr()?;
        let nodes = self.nodes.as_deref();
        let hierarchy = match &self.store {
            _ if a.nnz() != self.summary.levels()[0].1 => Hierarchy::new(a, &self.options),
            Store::Full(old) => Hierarchy::with_transfers(a, nodes, old.levels.len(), |k| old.levels[k].transfers()),
            Store::Single { levels: old, .. } => {
                Hierarchy::with_transfers(a, nodes, old.levels.len(), |k| old.levels[k].transfers())
            }
        };
        *self = Self::pack(hierarchy?, self.options.clone())?;
        Ok(())
    }

    fn dim(&self) -> Option<usize> {
        Some(self.len())
    }

    fn name(&self) -> &'static str {
        "amg"
    }
}
