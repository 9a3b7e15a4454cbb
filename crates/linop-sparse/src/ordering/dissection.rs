//! Nested dissection along the level sets of graph distances.
//!
//! The distances of two neighbours from any vertex differ by one at most, so the vertices at one distance separate
//! the nearer from the farther, in the whole graph and in every piece of it. The distances from a few far-flung
//! landmarks therefore serve as coordinates: they are measured once, and each cut is then chosen from histograms,
//! without a search of the graph. A piece that its coordinates cut badly gets landmarks of its own.

use super::leaf::{self, LEAF};
use super::{Graph, Permutation};
use linop_core::Result;
use linop_core::internal::{memory, parallel};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

/// Enough directions for a solid, and a node still fits in 16 bytes.
const LANDMARKS: usize = 6;
/// A piece smaller than this is not worth a task of its own.
const THREADED_PIECE: usize = 4096;
/// Pieces are shared out until there are about this many, so that threads finish together.
const TASKS: usize = 32;
/// The least share of a piece on either side of a cut along inherited coordinates.
const BALANCE: f64 = 0.2;
/// The same along the piece's own coordinates. It bounds the depth of the recursion.
const LAST_BALANCE: f64 = 0.02;

/// The mark of a vertex in a separator. The neighbours of a piece are in the piece or have this mark.
const REMOVED: u32 = u32::MAX;
const UNSEEN: u32 = u32::MAX - 1;
const NEAR: u32 = 0;
const CUT: u32 = 1;
const FAR: u32 = 2;

#[derive(Clone, Copy)]
struct Node {
    vertex: u32,
    distances: [u16; LANDMARKS],
}

/// The vertices at distance `level` from a landmark.
#[derive(Clone, Copy)]
struct Cut {
    landmark: usize,
    level: u16,
}

/// An order with little fill for the graphs of meshes: a small set of vertices that splits the graph comes last,
/// and the two sides are ordered in the same way, on threads.
///
/// Graphs without geometry, such as those of circuits, are better served by minimum degree. The result does not
/// depend on the number of threads.
///
/// # Example
/// ```
/// use linop_core::{CsrMatrix, DMatrix};
/// use linop_sparse::ordering::{Graph, nested_dissection};
///
/// let path = CsrMatrix::from(&DMatrix::from_fn(101, 101, |i, j| f64::from(i.abs_diff(j) <= 1)));
/// assert_eq!(nested_dissection(&Graph::new(&path)?)?.order().next_back(), Some(50));
/// # Ok::<(), linop_core::Error>(())
/// ```
pub fn nested_dissection(graph: &Graph) -> Result<Permutation> {
    let n = graph.vertices();
    let mut nodes = memory::collect((0..n as u32).map(|vertex| Node { vertex, distances: [0; LANDMARKS] }))?;
    let dissection = Dissection { graph, marks: memory::collect((0..n).map(|_| AtomicU32::new(UNSEEN)))? };
    let hub_degree = graph.dense_degree();
    let ordinary = partition(&mut nodes, |node| dissection.degree(node) <= hub_degree);
    nodes[ordinary..].iter().for_each(|node| dissection.set(node.vertex, REMOVED));

    let shared_size = THREADED_PIECE.max(n / TASKS);
    let mut round = vec![&mut nodes[..ordinary]];
    while !round.is_empty() {
        let tasks: Vec<_> = round.drain(..).map(|piece| Mutex::new(Ok(vec![piece]))).collect();
        parallel::tasks(tasks.len(), &|k| {
            let mut task = tasks[k].lock().unwrap_or_else(PoisonError::into_inner);
            *task = std::mem::replace(&mut *task, Ok(Vec::new())).and_then(|own| dissection.run(own, shared_size));
        });
        for task in tasks {
            round.extend(task.into_inner().unwrap_or_else(PoisonError::into_inner)?);
        }
    }
    Permutation::from_narrow(memory::collect(nodes.iter().map(|node| node.vertex))?)
}

struct Dissection<'a> {
    graph: &'a Graph,
    /// Scratch for each vertex. Only the thread that holds a piece writes the marks of its vertices.
    marks: Vec<AtomicU32>,
}

type Pieces<'n> = Vec<&'n mut [Node]>;

impl Dissection<'_> {
    #[inline(always)]
    fn mark(&self, vertex: u32) -> u32 {
        self.marks[vertex as usize].load(Relaxed)
    }

    #[inline(always)]
    fn set(&self, vertex: u32, mark: u32) {
        self.marks[vertex as usize].store(mark, Relaxed);
    }

    #[inline(always)]
    fn degree(&self, node: &Node) -> usize {
        self.graph.neighbors(node.vertex as usize).len()
    }

    /// Orders the pieces in place. The parts of a piece above `shared_size` are returned, if they are not small.
    fn run<'n>(&self, mut own: Pieces<'n>, shared_size: usize) -> Result<Pieces<'n>> {
        let (mut shared, mut counts) = (Vec::new(), Vec::new());
        while let Some(piece) = own.pop() {
            let share = piece.len() > shared_size;
            self.split(piece, &mut counts, &mut |part| {
                let list = if share && part.len() > THREADED_PIECE { &mut shared } else { &mut own };
                memory::reserve(list, 1).map(|()| list.push(part))
            })?;
        }
        Ok(shared)
    }

    /// Orders a piece, or moves a separator to its end and hands the rest to `push`.
    fn split<'n>(
        &self,
        piece: &'n mut [Node],
        counts: &mut Vec<u32>,
        push: &mut dyn FnMut(&'n mut [Node]) -> Result<()>,
    ) -> Result<()> {
        if piece.len() <= LEAF {
            self.order_leaf(piece);
            return Ok(());
        }
        let mut cut = best_cut(piece, BALANCE, counts);
        if cut.is_none() {
            let mut queue = memory::with_capacity(piece.len())?;
            self.measure(piece, piece[0].vertex, &mut queue);
            if queue.len() < piece.len() {
                return self.components(piece, &mut queue)?.into_iter().try_for_each(push);
            }
            self.embed(piece, &mut queue);
            cut = best_cut(piece, BALANCE, counts).or_else(|| best_cut(piece, LAST_BALANCE, counts));
        }
        let Some(cut) = cut else {
            // Nearly every vertex is close to every other, so the factor is nearly full in any order.
            piece.sort_unstable_by_key(|node| (self.degree(node), node.vertex));
            return Ok(());
        };
        self.separate(piece, cut).into_iter().try_for_each(push)
    }

    /// Marks each unseen vertex that `root` reaches with its distance, and lists them in `queue`.
    fn search(&self, root: u32, queue: &mut Vec<u32>) {
        queue.clear();
        queue.push(root);
        self.set(root, 0);
        let mut head = 0;
        while let Some(&v) = queue.get(head) {
            head += 1;
            let distance = self.mark(v) + 1;
            for &w in self.graph.neighbors(v as usize) {
                if self.mark(w) == UNSEEN {
                    self.set(w, distance);
                    queue.push(w);
                }
            }
        }
    }

    fn measure(&self, piece: &[Node], root: u32, queue: &mut Vec<u32>) {
        piece.iter().for_each(|node| self.set(node.vertex, UNSEEN));
        self.search(root, queue);
    }

    fn components<'n>(&self, piece: &'n mut [Node], queue: &mut Vec<u32>) -> Result<Pieces<'n>> {
        piece.iter().for_each(|node| self.set(node.vertex, UNSEEN));
        let mut count = 0;
        for node in piece.iter() {
            if self.mark(node.vertex) == UNSEEN {
                self.search(node.vertex, queue);
                queue.iter().for_each(|&v| self.set(v, count));
                count += 1;
            }
        }
        piece.sort_unstable_by_key(|node| (self.mark(node.vertex), node.vertex));
        let mut components = memory::with_capacity(count as usize)?;
        components.extend(piece.chunk_by_mut(|a, b| self.mark(a.vertex) == self.mark(b.vertex)));
        Ok(components)
    }

    /// Gives a connected piece new coordinates. `queue` holds a search of it.
    fn embed(&self, piece: &mut [Node], queue: &mut Vec<u32>) {
        let mut root = queue[queue.len() - 1];
        for landmark in 0..LANDMARKS {
            self.measure(piece, root, queue);
            // The next landmark is far from all so far. A low degree tells of a corner, whose level sets are flat.
            let mut best = (0, 1);
            for node in piece.iter_mut() {
                // Capped distances still differ by one at most between neighbours.
                node.distances[landmark] = self.mark(node.vertex).min(u16::MAX.into()) as u16;
                let nearest = node.distances[..=landmark].iter().fold(u16::MAX, |least, &d| least.min(d));
                let score = (u64::from(nearest), (self.degree(node).min(1 << 20) as u64).pow(2));
                if score.0 * best.1 > best.0 * score.1 {
                    (best, root) = (score, node.vertex);
                }
            }
        }
    }

    /// Arranges a piece as the near side, the far side and the separator, and returns the two sides.
    fn separate<'n>(&self, piece: &'n mut [Node], cut: Cut) -> [&'n mut [Node]; 2] {
        let height = |node: &Node| i32::from(node.distances[cut.landmark]) - i32::from(cut.level);
        let below = partition(piece, |node| height(node) < -1);
        let band = below + partition(&mut piece[below..], |node| height(node) <= 1);
        piece[below..band].iter().for_each(|node| self.set(node.vertex, (CUT as i32 + height(node)) as u32));
        // A vertex of the level that touches only one side joins it.
        for node in piece[below..band].iter().filter(|node| height(node) == 0) {
            let touches = |side| self.graph.neighbors(node.vertex as usize).iter().any(|&w| self.mark(w) == side);
            let side = match (touches(NEAR), touches(FAR)) {
                (true, true) => REMOVED,
                (false, true) => FAR,
                (_, false) => NEAR,
            };
            self.set(node.vertex, side);
        }
        let near = below + partition(&mut piece[below..band], |node| self.mark(node.vertex) == NEAR);
        let removed = partition(&mut piece[near..band], |node| self.mark(node.vertex) == REMOVED);
        let end = piece.len() - removed;
        // Along the separator, so that each later piece touches a run of it.
        piece[near..near + removed].sort_unstable_by_key(|node| (node.distances, node.vertex));
        (0..removed).rev().for_each(|k| piece.swap(near + k, end + k));
        let (near, far) = piece[..end].split_at_mut(near);
        [near, far]
    }

    fn order_leaf(&self, piece: &mut [Node]) {
        let mut vertices = [0; LEAF];
        for (k, node) in piece.iter().enumerate() {
            vertices[k] = node.vertex;
            self.set(node.vertex, k as u32);
        }
        let order = leaf::minimum_degree(piece.len(), |k| {
            let neighbours = self.graph.neighbors(vertices[k] as usize).iter();
            neighbours.map(|&w| Some(self.mark(w)).filter(|&mark| mark != REMOVED).ok_or(w))
        });
        piece.iter_mut().zip(order).for_each(|(node, k)| node.vertex = vertices[k as usize]);
    }
}

/// The level set that is smallest for the product of the sides it leaves, each with `balance` of the piece or more.
fn best_cut(piece: &[Node], balance: f64, counts: &mut Vec<u32>) -> Option<Cut> {
    let (mut low, mut high) = ([u16::MAX; LANDMARKS], [0; LANDMARKS]);
    for node in piece {
        for k in 0..LANDMARKS {
            (low[k], high[k]) = (low[k].min(node.distances[k]), high[k].max(node.distances[k]));
        }
    }
    let levels = (0..LANDMARKS).map(|k| usize::from(high[k] - low[k]) + 1).max().filter(|&levels| levels > 2)?;
    counts.clear();
    counts.resize(levels * LANDMARKS, 0);
    for node in piece {
        for k in 0..LANDMARKS {
            counts[k * levels + usize::from(node.distances[k] - low[k])] += 1;
        }
    }
    let (total, mut best, mut least) = (piece.len() as f64, None, f64::INFINITY);
    for (landmark, counts) in counts.chunks(levels).enumerate() {
        let mut near = 0.0;
        for (level, size) in counts.iter().map(|&size| f64::from(size)).enumerate() {
            let far = total - near - size;
            if near.min(far) >= balance * total && size < least * near * far {
                (best, least) = (Some(Cut { landmark, level: low[landmark] + level as u16 }), size / (near * far));
            }
            near += size;
        }
    }
    best
}

/// Moves the nodes that pass the test to the front, without a branch, and counts them.
fn partition(nodes: &mut [Node], test: impl Fn(&Node) -> bool) -> usize {
    let mut passed = 0;
    for k in 0..nodes.len() {
        let passes = test(&nodes[k]);
        nodes.swap(passed, k);
        passed += usize::from(passes);
    }
    passed
}
