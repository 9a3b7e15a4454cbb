//! The choice of a fill-reducing ordering.

use super::elimination::Elimination;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;
use linop_core::Result;
use linop_core::internal::{check_len, memory};
use linop_sparse::internal::multilevel_dissection;
use linop_sparse::ordering::{Graph, Permutation, nested_dissection, reverse_cuthill_mckee};
use std::fmt;

/// On a graph with fewer edges than this, trying every ordering takes some milliseconds at most.
const CHEAP_EDGES: usize = 50_000;
/// Multilevel dissection spends on an edge about the time of 10,000 operations of the factorisation, and can be
/// expected to save half of them. So it cannot repay itself on a factorisation with fewer than this for each edge.
const MULTILEVEL_WORK: f64 = 2e4;
/// With this many for each edge, any ordering takes a small part of the time, and so all are tried.
const AMPLE_WORK: f64 = 5e5;
/// The cube of a separator, over the edges, grows like n in a solid and like √n in a plane, where it stays below this.
const SOLID: f64 = 5000.0;
/// Graphs of a greater mean degree than this come from elements and stencils, however uneven their degrees are.
const NETWORK_DEGREE: f64 = 12.0;
/// The share of vertices with six neighbours from which a graph counts as a cubic lattice.
const LATTICE: f64 = 0.7;
/// The standard deviation of the degrees over their mean is near 0 for a mesh of one kind of node, and 1 or more for
/// the exponential and power laws of networks. This is halfway.
const UNEVEN: f64 = 0.5;

/// The order in which the unknowns are eliminated, which decides how many entries the factor gains.
///
/// # Example
/// ```
/// use linop_core::{CsrMatrix, DMatrix};
/// use linop_direct::sparse::{Analysis, Ordering};
///
/// // An arrow that points the wrong way fills in completely, unless its hub goes last.
/// let a = CsrMatrix::from(&DMatrix::from_fn(50, 50, |i, j| f64::from(i == j || i == 0 || j == 0)));
/// assert_eq!(Analysis::cholesky(&a, Ordering::Natural)?.entries(), 50 * 51 / 2);
/// assert_eq!(Analysis::cholesky(&a, Ordering::Automatic)?.entries(), 50 + 49);
/// # Ok::<(), linop_core::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ordering {
    /// The one with the least predicted fill, among those that can repay the time that they take.
    #[default]
    Automatic,
    /// The order of the matrix.
    Natural,
    /// A narrow band, which suits long and thin domains.
    ReverseCuthillMcKee,
    /// Approximate minimum degree, which suits small matrices and irregular graphs.
    MinimumDegree,
    /// Separators last, taken from level sets of distances. It is fast, and suits grids and planar meshes.
    NestedDissection,
    /// Separators last, found by coarsening the graph. It suits solid meshes, and any that are graded.
    MultilevelDissection,
    /// The caller's own order of the unknowns.
    Custom(Permutation),
}

impl Ordering {
    pub(in crate::sparse) fn name(&self) -> &'static str {
        match self {
            Self::Automatic => "automatic",
            Self::Natural => "natural",
            Self::ReverseCuthillMcKee => "reverse Cuthill-McKee",
            Self::MinimumDegree => "minimum degree",
            Self::NestedDissection => "nested dissection",
            Self::MultilevelDissection => "multilevel dissection",
            Self::Custom(_) => "custom",
        }
    }

    /// The ordering that this comes to on a graph, and its elimination tree. `multipliers` is empty, or marks the rows
    /// with a zero diagonal.
    pub(super) fn eliminate(self, graph: &Graph, multipliers: &[bool]) -> Result<(Self, Elimination)> {
        let elimination = match &self {
            Self::Automatic => return choose(graph, multipliers),
            Self::Natural => Elimination::new(graph, &Permutation::identity(graph.vertices())?),
            Self::ReverseCuthillMcKee => Elimination::new(graph, &reverse_cuthill_mckee(graph)?),
            Self::MinimumDegree => Elimination::new(graph, &minimum_degree(graph)?),
            Self::NestedDissection => Elimination::new(graph, &nested_dissection(graph)?),
            Self::MultilevelDissection => Elimination::new(graph, &multilevel_dissection(graph, multipliers)?),
            Self::Custom(permutation) => {
                check_len("the ordering", permutation.narrow_order().len(), graph.vertices())?;
                Elimination::new(graph, permutation)
            }
        };
        Ok((self, elimination?))
    }
}

impl fmt::Display for Ordering {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// The best of the orderings that have been tried on a graph.
struct Contest<'a> {
    graph: &'a Graph,
    multipliers: &'a [bool],
    tried: Vec<Ordering>,
    best: (Ordering, Elimination),
}

impl<'a> Contest<'a> {
    fn new(graph: &'a Graph, multipliers: &'a [bool], first: Ordering) -> Result<Self> {
        Ok(Self { graph, multipliers, tried: vec![first.clone()], best: first.eliminate(graph, multipliers)? })
    }

    fn enter(&mut self, ordering: Ordering) -> Result<()> {
        if !self.tried.contains(&ordering) {
            self.tried.push(ordering.clone());
            let other = ordering.eliminate(self.graph, self.multipliers)?;
            if other.1.entries() <= self.best.1.entries() {
                self.best = other;
            }
        }
        Ok(())
    }

    fn work_per_edge(&self) -> f64 {
        self.best.1.work() / self.graph.edges() as f64
    }
}

fn choose(graph: &Graph, multipliers: &[bool]) -> Result<(Ordering, Elimination)> {
    // Fill stays inside the envelope, so a full envelope cannot be bettered.
    let reach = |v: usize| graph.neighbors(v).first().map_or(0, |&w| v.saturating_sub(w as usize)) as u64;
    if (0..graph.vertices()).map(reach).sum::<u64>() == graph.edges() as u64 {
        return Ordering::Natural.eliminate(graph, multipliers);
    }
    let is_cheap = graph.edges() < CHEAP_EDGES;
    let first = if !is_cheap && is_network(graph) {
        Ordering::MinimumDegree
    } else if is_cheap || is_lattice(graph) || !is_solid(graph)? {
        Ordering::NestedDissection
    } else {
        Ordering::MultilevelDissection
    };
    let mut contest = Contest::new(graph, multipliers, first)?;
    if is_cheap {
        for ordering in [Ordering::MinimumDegree, Ordering::ReverseCuthillMcKee, Ordering::Natural] {
            contest.enter(ordering)?;
        }
    }
    if contest.work_per_edge() > MULTILEVEL_WORK && !is_lattice(graph) {
        contest.enter(Ordering::MultilevelDissection)?;
    }
    for ordering in [Ordering::NestedDissection, Ordering::MultilevelDissection, Ordering::MinimumDegree] {
        if contest.work_per_edge() > AMPLE_WORK {
            contest.enter(ordering)?;
        }
    }
    Ok(contest.best)
}

/// Whether the graph is more like a network than a mesh. Dissection then says little about the least work there is.
fn is_network(graph: &Graph) -> bool {
    let n = graph.vertices() as f64;
    let mean = 2.0 * graph.edges() as f64 / n;
    // Every ordering sets a few dense rows aside, so they must not outweigh the rest.
    let degree = |v: usize| graph.neighbors(v).len().min(graph.dense_degree()) as f64;
    let variance = (0..graph.vertices()).map(|v| (degree(v) - mean).powi(2)).sum::<f64>() / n;
    mean < NETWORK_DEGREE && variance.sqrt() > UNEVEN * mean
}

/// The level sets of a cubic lattice are its diagonal planes, which are smaller than what coarsening finds.
fn is_lattice(graph: &Graph) -> bool {
    let inner = (0..graph.vertices()).filter(|&v| graph.neighbors(v).len() == 6).count();
    inner as f64 >= LATTICE * graph.vertices() as f64
}

/// Whether the widest level of one breadth-first search, which is a separator, tells of three dimensions.
fn is_solid(graph: &Graph) -> Result<bool> {
    let mut is_seen = memory::filled(graph.vertices(), false)?;
    let mut queue = memory::with_capacity(graph.vertices())?;
    let mut done = 0;
    for root in 0..graph.vertices() {
        if !std::mem::replace(&mut is_seen[root], true) {
            queue.push(root as u32);
        }
        while done < queue.len() {
            let level = done..queue.len();
            if (level.len() as f64).powi(3) > SOLID * graph.edges() as f64 {
                return Ok(true);
            }
            done = level.end;
            for k in level {
                let neighbours = graph.neighbors(queue[k] as usize).iter();
                queue.extend(neighbours.filter(|&&w| !std::mem::replace(&mut is_seen[w as usize], true)));
            }
        }
    }
    Ok(false)
}

fn minimum_degree(graph: &Graph) -> Result<Permutation> {
    let (n, (offsets, neighbours)) = (graph.vertices(), graph.arrays());
    let exhausted = || memory::exhausted::<u32>(neighbours.len().saturating_mul(3));
    let pattern = SymbolicSparseColMatRef::new_checked(n, n, offsets, None, neighbours);
    let mut scratch = MemBuffer::try_new(amd::order_scratch::<u32>(n, neighbours.len())).map_err(|_| exhausted())?;
    let (mut order, mut places) = (memory::zeros(n)?, memory::zeros(n)?);
    amd::order(&mut order, &mut places, pattern, amd::Control::default(), MemStack::new(&mut scratch))
        .map_err(|_| exhausted())?;
    Permutation::from_narrow(order)
}
