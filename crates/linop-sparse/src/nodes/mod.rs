//! The nodes of a system of equations: the unknowns, one of each component, that belong to one point of a mesh.

mod regular;
mod twins;

pub use twins::lacks_at_most;

use crate::compressed::{Block, Compressed};
use crate::ordering::Permutation;
use linop_core::internal::{csr, memory};
use linop_core::{CsrMatrix, Result, Scalar};
use regular::Numbering;

/// Stands for a component that a node lacks, as it does where a body may slide along a wall.
const MISSING: u32 = u32::MAX;
/// The most unknowns at a node that are detected: a discontinuous quadratic in a tetrahedron has ten.
const LARGEST: usize = 12;

/// A division of the unknowns into nodes. Component c of node k has the place k · size + c.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Nodes {
    size: usize,
    /// The unknown in each place, or `MISSING`.
    unknowns: Vec<u32>,
    /// The place of each unknown.
    places: Vec<u32>,
}

impl Nodes {
    /// The nodes of a square matrix, if it shows any.
    ///
    /// Rows with equal patterns form a node, in any numbering. If zeros have been dropped and the patterns differ, the
    /// unknowns must go node by node, or component by component. A scalar problem costs only a look at a few rows.
    #[inline(never)]
    pub fn detect<T: Scalar>(a: &CsrMatrix<T>) -> Result<Option<Self>> {
        // Places are 32 bits wide, and nodes that lack components take more of them than they have unknowns.
        if a.nrows() >= MISSING as usize / LARGEST {
            return Ok(None);
        }
        match twins::node_size(a) {
            Some(size) => twins::nodes(a, size).map(Some),
            None => Numbering::guess(a).map(Numbering::nodes).transpose(),
        }
    }

    /// `count` nodes whose unknowns are numbered node by node.
    pub fn side_by_side(count: usize, size: usize) -> Result<Self> {
        Numbering::ByNode { count, size }.nodes()
    }

    fn from_places(size: usize, count: usize, places: Vec<u32>) -> Result<Self> {
        let mut unknowns = memory::filled(count * size, MISSING)?;
        for (&place, i) in places.iter().zip(0..) {
            unknowns[place as usize] = i;
        }
        Ok(Self { size, unknowns, places })
    }

    /// The number of components.
    pub fn size(&self) -> usize {
        self.size
    }

    /// The number of nodes.
    pub fn count(&self) -> usize {
        self.unknowns.len() / self.size
    }

    /// The place of each unknown.
    #[inline(always)]
    pub fn places(&self) -> &[u32] {
        &self.places
    }

    /// The node of unknown `i`.
    #[inline(always)]
    pub fn node_of(&self, i: usize) -> usize {
        (self.places[i] / self.size as u32) as usize
    }

    /// The components that a node has, each with its unknown.
    #[inline(always)]
    pub fn members(&self, node: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
        let all = self.unknowns[node * self.size..][..self.size].iter().enumerate();
        all.filter(|(_, i)| **i != MISSING).map(|(component, &i)| (component, i as usize))
    }

    /// Whether every place holds the unknown of its own number.
    pub fn is_side_by_side(&self) -> bool {
        self.unknowns.iter().zip(0..).all(|(&i, place)| i == place)
    }

    /// An order of all the unknowns, changed so that each node lies together where its first unknown was.
    pub fn gathered(&self, order: impl Iterator<Item = usize>) -> Result<Permutation> {
        let mut is_placed = memory::zeros::<bool>(self.count())?;
        let mut gathered = memory::with_capacity(self.places.len())?;
        for node in order.map(|i| self.node_of(i)) {
            if !std::mem::replace(&mut is_placed[node], true) {
                gathered.extend(self.members(node).map(|(_, i)| i as u32));
            }
        }
        Permutation::from_narrow(gathered)
    }

    /// The matrix with a block for each pair of nodes. B must be the size. A missing component has zeros.
    pub fn blocks<T: Scalar, const B: usize>(
        &self,
        a: &CsrMatrix<T>,
    ) -> Result<Compressed<'static, Block<T, B>, usize>> {
        assert_eq!(B, self.size);
        Compressed::<Block<T, B>, usize>::build((self.count(), self.count()), |node, row| {
            for (component, i) in self.members(node) {
                let (columns, values) = csr::row(a, i);
                for (&j, &value) in columns.iter().zip(values) {
                    let place = self.places[j] as usize;
                    row.entry(place / B).0[place % B][component] = value;
                }
            }
        })
    }
}
