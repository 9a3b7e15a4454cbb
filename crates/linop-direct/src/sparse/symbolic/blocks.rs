//! The plan of LU: the block lower triangular form, and a method for each diagonal block.
//!
//! Only the diagonal blocks are factored. They are ordered together, as one graph with a component for each, and then
//! gathered into stages. A stage is either a run of blocks for the left-looking method, or blocks for the multifrontal
//! method that do not depend on each other, and so can be factored and solved side by side.

use super::diagonal::{is_saddle_point, strong_diagonal, zero_diagonals};
use super::elimination::{Elimination, NONE};
use super::fronts::FrontPlan;
use super::ordering::Ordering;
use super::pairing::pair;
use crate::checked::size;
use crate::sparse::kind::{Kind, Pivoting};
use linop_core::internal::{check_len, csr, memory};
use linop_core::nalgebra_sparse::pattern::SparsityPattern;
use linop_core::{CsrMatrix, Result, Scalar};
use linop_sparse::internal::diagonal_blocks;
use linop_sparse::ordering::{Graph, Permutation};
use std::ops::Range;
use std::sync::Arc;

/// Fronts pay from this many operations for each entry of a triangular factor, which is the length of the column
/// that a typical entry lies in. A shorter column fills only a few vector registers, so that assembling its front
/// costs more than the dense kernels save.
const FRONTAL_INTENSITY: f64 = 24.0;
/// The bytes of offsets, orders and marks that the left-looking method takes for each unknown.
const LEFT_LOOKING_BYTES: usize = 64;

pub struct BlockPlan {
    /// The row and the column of A in each place of the block triangular form.
    pub rows: Vec<u32>,
    pub columns: Permutation,
    /// The columns in the order of elimination, which differs from `columns` inside multifrontal stages.
    pub permutation: Permutation,
    pub stages: Vec<Stage>,
    /// The entries to the left of the diagonal blocks, by rows.
    pub couplings: Selection,
    pub entries: u64,
    pub work: f64,
}

pub struct Stage {
    pub places: Range<usize>,
    pub method: StageMethod,
}

/// The plan of a stage, which numbers its rows and columns from zero.
pub enum StageMethod {
    LeftLooking(Arc<ColumnPlan>),
    Multifrontal(Arc<FrontPlan>),
}

/// Diagonal blocks for the left-looking method, each in its order of elimination.
pub struct ColumnPlan {
    /// Where each block begins, and where the last ends.
    pub starts: Vec<u32>,
    /// The entries of the blocks, by columns.
    pub columns: Selection,
    /// A bound on the entries of L below the diagonal, and of U above it, if all pivots are on the diagonal.
    pub triangle: usize,
}

/// Some entries of A, as compressed rows or columns.
pub struct Selection {
    pub offsets: Vec<usize>,
    pub indices: Vec<u32>,
    /// The place of each among the values of A.
    pub sources: Vec<usize>,
}

/// The blocks with more than one column, which are all that need ordering.
struct Core {
    /// The column of each vertex, rising.
    columns: Vec<u32>,
    /// The vertex of each column, or `NONE`.
    vertices: Vec<u32>,
    graph: Graph,
}

/// The matrix with its rows in their new order, and its diagonal blocks.
struct Form<'a> {
    pattern: &'a SparsityPattern,
    /// The row and the block that go with each column.
    rows: Vec<u32>,
    blocks: Vec<u32>,
    /// The number of columns in each block.
    sizes: Vec<u32>,
}

impl BlockPlan {
    /// Also returns the ordering that `requested` comes to.
    pub fn new<T: Scalar>(a: &CsrMatrix<T>, long_rows: &[u32], requested: &Ordering) -> Result<(Ordering, Self)> {
        let is_paired = *requested == Ordering::Automatic && is_saddle_point(a)?;
        let rows = if is_paired { memory::collect(0..a.nrows() as u32)? } else { strong_diagonal(a)? };
        let (blocks, count) = diagonal_blocks(a, &rows)?;
        let mut sizes = memory::zeros::<u32>(count)?;
        blocks.iter().for_each(|&block| sizes[block as usize] += 1);
        let form = Form { pattern: a.pattern(), rows, blocks, sizes };

        let core = form.core()?;
        let (ordering, mut elimination) = match requested {
            Ordering::Custom(permutation) => {
                check_len("the ordering", permutation.narrow_order().len(), a.nrows())?;
                (requested.clone(), core.eliminate(permutation.narrow_order())?)
            }
            _ if is_paired => {
                let is_zero = zero_diagonals(a)?;
                let multipliers = memory::collect(core.columns.iter().map(|&j| is_zero[j as usize]))?;
                requested.clone().eliminate(&core.graph, &multipliers)?
            }
            _ => requested.clone().eliminate(&core.graph, &[])?,
        };
        if is_paired {
            let order = memory::collect(elimination.order.iter().map(|&vertex| core.columns[vertex as usize]))?;
            if let Some(pairing) = pair(a, &order)? {
                elimination = core.eliminate(&pairing.order)?;
            }
        }
        Ok((ordering, form.plan(&core, &elimination, &form.bordered(a, long_rows)?)?))
    }

    pub fn dim(&self) -> usize {
        self.rows.len()
    }

    /// Whether a single stage has A as it stands.
    pub fn is_whole(&self) -> bool {
        self.stages.len() == 1 && self.rows.is_sorted() && self.columns.narrow_order().is_sorted()
    }

    pub fn memory(&self, scalar_bytes: usize) -> usize {
        let copied = usize::from(!self.is_whole()) * (scalar_bytes + size_of::<usize>());
        let stages = self.stages.iter().map(|stage| match &stage.method {
            StageMethod::LeftLooking(plan) => (plan.triangle.saturating_mul(2 * (scalar_bytes + size_of::<u32>())))
                .saturating_add(stage.places.len() * (2 * scalar_bytes + LEFT_LOOKING_BYTES)),
            StageMethod::Multifrontal(plan) => plan.memory(scalar_bytes).saturating_add(plan.stored * copied),
        });
        stages.fold((self.couplings.indices.len() + self.dim()) * scalar_bytes, usize::saturating_add)
    }
}

impl ColumnPlan {
    pub fn blocks(&self) -> impl DoubleEndedIterator<Item = Range<usize>> {
        self.starts.windows(2).map(|ends| ends[0] as usize..ends[1] as usize)
    }
}

impl Selection {
    /// `entries` is called twice, and each time gives its argument the line, index and source of every entry.
    fn new(lines: usize, entries: impl Fn(&mut dyn FnMut(usize, usize, usize))) -> Result<Self> {
        let mut offsets = memory::zeros::<usize>(lines + 1)?;
        entries(&mut |line, _, _| offsets[line + 1] += 1);
        (0..lines).for_each(|line| offsets[line + 1] += offsets[line]);
        let (mut indices, mut sources) = (memory::zeros(offsets[lines])?, memory::zeros(offsets[lines])?);
        let mut next = memory::copy_of(&offsets)?;
        entries(&mut |line, index, source| {
            (indices[next[line]], sources[next[line]]) = (index as u32, source);
            next[line] += 1;
        });
        Ok(Self { offsets, indices, sources })
    }

    #[inline(always)]
    pub fn line(&self, line: usize) -> Range<usize> {
        self.offsets[line]..self.offsets[line + 1]
    }
}

impl Form<'_> {
    fn plan(&self, core: &Core, elimination: &Elimination, bordered: &[usize]) -> Result<BlockPlan> {
        let n = self.rows.len();
        // The columns in the order of elimination, and the entries of L in each.
        let (mut sequence, mut counts) = (memory::with_capacity::<u32>(n)?, memory::filled(n, 1u32)?);
        sequence.extend((0..n as u32).filter(|&j| core.vertices[j as usize] == NONE));
        for (&vertex, &count) in elimination.order.iter().zip(&elimination.counts) {
            sequence.push(core.columns[vertex as usize]);
            counts[core.columns[vertex as usize] as usize] = count;
        }
        let levels = self.levels(&counts, bordered)?;
        let level = |j: u32| levels[self.block(j as usize)];
        let is_frontal = |j: u32| level(j) % 2 == 1;
        let mut order = self.sort_by_block(&sequence)?;
        order.sort_by_key(|&j| level(j));

        // A multifrontal stage keeps the columns in the order of A, so that its rows need no sorting.
        let mut columns = memory::copy_of(&order)?;
        let runs = columns.chunk_by_mut(|&j, &k| level(j) == level(k));
        runs.filter(|run| is_frontal(run[0])).for_each(<[u32]>::sort_unstable);
        let columns = Permutation::from_narrow(columns)?;

        let (mut stages, mut start) = (Vec::new(), 0);
        for run in order.chunk_by_mut(|&j, &k| level(j) == level(k)) {
            let places = start..start + run.len();
            start = places.end;
            let method = if is_frontal(run[0]) {
                let plan = self.frontal_stage(core, elimination, &columns, places.clone(), run)?;
                for (j, local) in run.iter_mut().zip(plan.tree.permutation.order()) {
                    *j = columns.narrow_order()[places.start + local];
                }
                StageMethod::Multifrontal(Arc::new(plan))
            } else {
                StageMethod::LeftLooking(Arc::new(self.left_looking_stage(&counts, &columns, places.clone())?))
            };
            memory::reserve(&mut stages, 1)?;
            stages.push(Stage { places, method });
        }

        let couplings = Selection::new(n, |add| {
            // A single block has none.
            for (place, j) in columns.order().enumerate().filter(|_| self.sizes.len() > 1) {
                for (source, k) in self.row(j).filter(|&(_, k)| self.block(k) != self.block(j)) {
                    add(place, columns.narrow_places()[k] as usize, source);
                }
            }
        })?;
        let unfactored = couplings.indices.len() + n - core.columns.len();
        Ok(BlockPlan {
            rows: memory::collect(columns.order().map(|j| self.rows[j]))?,
            columns,
            permutation: Permutation::from_narrow(order)?,
            stages,
            couplings,
            entries: 2 * elimination.entries() - core.columns.len() as u64 + unfactored as u64,
            work: 2.0 * elimination.work() + unfactored as f64,
        })
    }

    fn block(&self, column: usize) -> usize {
        self.blocks[column] as usize
    }

    /// The place among the values of A, and the column, of each entry in the row that goes with a column.
    fn row(&self, column: usize) -> impl Iterator<Item = (usize, usize)> {
        let i = self.rows[column] as usize;
        (self.pattern.major_offsets()[i]..).zip(self.pattern.lane(i).iter().copied())
    }

    /// As `row`, within the diagonal block.
    fn row_in_block(&self, column: usize) -> impl Iterator<Item = (usize, usize)> {
        self.row(column).filter(move |&(_, k)| self.block(k) == self.block(column))
    }

    /// The pattern of the whole blocks that have these rising columns, with each column renamed by `number`.
    fn submatrix(&self, columns: &[u32], number: impl Fn(usize) -> usize) -> Result<CsrMatrix<()>> {
        let most = columns.iter().map(|&j| self.pattern.lane(self.rows[j as usize] as usize).len()).sum();
        let mut submatrix = csr::Builder::new(columns.len(), most)?;
        for &j in columns {
            self.row_in_block(j as usize).try_for_each(|(_, k)| submatrix.push(number(k), ()))?;
            submatrix.end_row();
        }
        submatrix.finish(columns.len())
    }

    fn core(&self) -> Result<Core> {
        let n = self.rows.len();
        let (mut columns, mut vertices) = (memory::with_capacity(n)?, memory::filled(n, NONE)?);
        for j in (0..n).filter(|&j| self.sizes[self.block(j)] > 1) {
            vertices[j] = columns.len() as u32;
            columns.push(j as u32);
        }
        let graph = Graph::new(&self.submatrix(&columns, |j| vertices[j] as usize)?)?;
        Ok(Core { columns, vertices, graph })
    }

    /// The blocks with a long row that its diagonal is far from dominating, such as that of a multiplier. A column may
    /// have no other pivot than this row, which would make all later rows dense. Only fronts can delay it instead.
    fn bordered<T: Scalar>(&self, a: &CsrMatrix<T>, long_rows: &[u32]) -> Result<Vec<usize>> {
        let mut blocks = memory::with_capacity(long_rows.len())?;
        for j in (0..self.rows.len()).filter(|&j| long_rows.binary_search(&self.rows[j]).is_ok()) {
            let norm: f64 = self.row_in_block(j).map(|(source, _)| size(a.values()[source])).sum();
            if size(csr::entry(a, self.rows[j] as usize, j)) < Pivoting::Relaxed.threshold(Kind::Lu) * norm {
                blocks.push(self.block(j));
            }
        }
        Ok(blocks)
    }

    /// The columns by blocks, and within each in the order given.
    fn sort_by_block(&self, sequence: &[u32]) -> Result<Vec<u32>> {
        let mut next = memory::zeros::<u32>(self.sizes.len() + 1)?;
        (0..self.sizes.len()).for_each(|block| next[block + 1] = next[block] + self.sizes[block]);
        let mut sorted = memory::zeros(sequence.len())?;
        for &j in sequence {
            let place = &mut next[self.block(j as usize)];
            sorted[*place as usize] = j;
            *place += 1;
        }
        Ok(sorted)
    }

    /// The earliest stage for each block: odd and after all that it depends on for the multifrontal method, and
    /// otherwise even and not before them.
    fn levels(&self, counts: &[u32], bordered: &[usize]) -> Result<Vec<u32>> {
        // The operations of each block, less those that its entries would need for fronts to pay.
        let mut surplus = memory::zeros::<f64>(self.sizes.len())?;
        for (j, &count) in counts.iter().enumerate() {
            surplus[self.block(j)] += f64::from(count) * (f64::from(count) - FRONTAL_INTENSITY);
        }
        let mut levels = memory::collect(surplus.iter().map(|&surplus| u32::from(surplus >= 0.0)))?;
        bordered.iter().for_each(|&block| levels[block] = 1);
        if levels.len() == 1 || !levels.contains(&1) {
            return Ok(levels);
        }
        for j in self.sort_by_block(&memory::collect(0..counts.len() as u32)?)? {
            let block = self.block(j as usize);
            for earlier in self.row(j as usize).map(|(_, k)| self.block(k)).filter(|&other| other != block) {
                let after = levels[earlier].next_multiple_of(2) + levels[block] % 2;
                levels[block] = levels[block].max(after);
            }
        }
        Ok(levels)
    }

    /// `order` has the columns of the stage in the order of elimination.
    fn frontal_stage(
        &self,
        core: &Core,
        elimination: &Elimination,
        columns: &Permutation,
        places: Range<usize>,
        order: &[u32],
    ) -> Result<FrontPlan> {
        let stored = order.iter().map(|&j| self.row_in_block(j as usize).count()).sum();
        if places.len() == core.columns.len() {
            return FrontPlan::new(Kind::Lu, &core.graph, elimination, stored);
        }
        let local = |j: usize| columns.narrow_places()[j] as usize - places.start;
        let graph = Graph::new(&self.submatrix(&columns.narrow_order()[places.clone()], local)?)?;
        let order = Permutation::from_narrow(memory::collect(order.iter().map(|&j| local(j as usize) as u32))?)?;
        FrontPlan::new(Kind::Lu, &graph, &Elimination::new(&graph, &order)?, stored)
    }

    fn left_looking_stage(&self, counts: &[u32], columns: &Permutation, places: Range<usize>) -> Result<ColumnPlan> {
        let own = &columns.narrow_order()[places.clone()];
        let mut starts = vec![0];
        for block in own.chunk_by(|&j, &k| self.block(j as usize) == self.block(k as usize)) {
            memory::reserve(&mut starts, 1)?;
            starts.push(starts[starts.len() - 1] + block.len() as u32);
        }
        let entries = Selection::new(own.len(), |add| {
            for (row, &j) in own.iter().enumerate() {
                for (source, k) in self.row_in_block(j as usize) {
                    add(columns.narrow_places()[k] as usize - places.start, row, source);
                }
            }
        })?;
        let triangle = own.iter().map(|&j| counts[j as usize] as usize - 1).sum();
        Ok(ColumnPlan { starts, columns: entries, triangle })
    }
}

impl Core {
    /// Eliminates in this order of the columns, which may have some outside the core.
    fn eliminate(&self, columns: &[u32]) -> Result<Elimination> {
        let mut order = memory::with_capacity(self.columns.len())?;
        order.extend(columns.iter().map(|&j| self.vertices[j as usize]).filter(|&vertex| vertex != NONE));
        Elimination::new(&self.graph, &Permutation::from_narrow(order)?)
    }
}
