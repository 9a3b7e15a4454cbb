//! The division of the assembly tree into tasks.

use super::elimination::NONE;
use super::tree::Tree;
use crate::sparse::kind::Kind;
use crate::sparse::strips::Strips;
use linop_core::Result;
use linop_core::internal::memory;

/// An entry of a front takes about as long to assemble as this many operations in a dense kernel.
const ENTRY_WORK: f64 = 30.0;
/// The least work that is worth a task: some tens of microseconds.
const TASK_WORK: f64 = 2e6;
/// With this many subtrees for each thread, the threads of a solve finish nearly together.
const TASKS_PER_THREAD: f64 = 4.0;
/// A chain of fronts at the top of the tree is cut into parts with this share of a subtree's work.
const CHAIN_SHARE: f64 = 1.0 / 16.0;

/// Fronts that one thread takes in order, and the room that they need if no pivot is delayed.
#[derive(Debug, Default)]
pub struct Part {
    pub fronts: Vec<u32>,
    pub columns: usize,
    /// The entries of the factors, and the most that they take while a front is not yet packed.
    pub factors: usize,
    pub unpacked: usize,
    /// The greatest heights of the two stacks of updates, and the room for updates that go to another part.
    pub updates: [usize; 3],
    /// The parts that need those updates, and the number of parts whose updates this one needs.
    pub successors: Vec<u32>,
    pub predecessors: usize,
}

/// Where a front is kept.
#[derive(Clone, Copy, Debug, Default)]
pub struct Location {
    pub part: u32,
    pub index: u32,
    /// Which of the part's three buffers takes the update. Generations alternate between the two stacks, so a front
    /// builds its update in place while it reads those of its children.
    pub buffer: u8,
}

/// The buffer of updates whose parent is in another part.
pub const EXPORTS: usize = 2;

/// Parts made of whole subtrees, which are independent, and then those of the top of the tree, in postorder.
#[derive(Debug)]
pub struct Schedule {
    pub parts: Vec<Part>,
    /// The number of parts that are made of subtrees.
    pub subtrees: usize,
    pub locations: Vec<Location>,
    /// The borders as a solve sees them. Rows beyond a front's subtree are replaced by ghosts, numbered after the
    /// true rows and private to the subtree, so that no two threads write one element.
    pub targets: Vec<u32>,
    /// The row that each ghost stands for.
    pub ghosts: Vec<u32>,
}

impl Schedule {
    pub fn new(kind: Kind, tree: &Tree, threads: usize) -> Result<Self> {
        let work = subtree_work(tree)?;
        let limit = largest_subtree(tree, &work, threads);
        let mut parts = subtrees(tree, &work, limit)?;
        let subtrees = parts.len();
        parts.extend(top(tree, &work, limit)?);

        let mut locations = memory::filled(tree.len(), Location::default())?;
        for (part, Part { fronts, .. }) in (0..).zip(&parts) {
            (0..).zip(fronts).for_each(|(index, &s)| locations[s as usize] = Location { part, index, buffer: 0 });
        }
        let mut targets = memory::copy_of(tree.borders())?;
        let mut ghosts = Vec::new();
        for s in (0..tree.len()).rev().filter(|&s| tree.parents[s] != NONE) {
            let parent = tree.parents[s] as usize;
            let at = tree.border_range(s);
            let (part, successor) = (locations[s].part as usize, locations[parent].part);
            if successor as usize == part {
                locations[s].buffer = u8::from(locations[parent].buffer == 0);
                let (width, start) = (tree.columns(parent).len(), tree.border_range(parent).start);
                for (k, &place) in at.zip(tree.relative(s)).filter(|&(_, &place)| place as usize >= width) {
                    targets[k] = targets[start + place as usize - width];
                }
                continue;
            }
            locations[s].buffer = EXPORTS as u8;
            if !parts[part].successors.contains(&successor) {
                parts[part].successors.push(successor);
                parts[successor as usize].predecessors += 1;
            }
            if part < subtrees {
                memory::reserve(&mut ghosts, at.len())?;
                (tree.dim() + ghosts.len()..).zip(&mut targets[at]).for_each(|(ghost, target)| *target = ghost as u32);
                ghosts.extend_from_slice(tree.border(s));
            }
        }
        if u32::try_from(tree.dim() + ghosts.len()).is_err() {
            return Self::new(kind, tree, 0);
        }
        parts.iter_mut().for_each(|part| part.measure(kind, tree, &locations));
        Ok(Self { parts, subtrees, locations, targets, ghosts })
    }

    /// The most room that updates between parts take at once, if the parts are done in turn.
    pub fn peak_exports(&self) -> f64 {
        let mut turns = Vec::from_iter(0..self.parts.len());
        turns.sort_by_key(|&part| self.parts[part].turn());
        // What is freed when each part ends.
        let mut freed = vec![0.0; self.parts.len()];
        let (mut live, mut peak) = (0.0, 0.0);
        for part in turns {
            let Part { updates, successors, .. } = &self.parts[part];
            live += updates[EXPORTS] as f64;
            peak = f64::max(peak, live);
            live -= freed[part];
            if let Some(&last) = successors.iter().max() {
                freed[last as usize] += updates[EXPORTS] as f64;
            }
        }
        peak
    }
}

impl Part {
    /// Of the parts that can begin, the one with the least goes first. That is the postorder, which frees updates soon.
    pub fn turn(&self) -> u32 {
        self.fronts[if self.predecessors == 0 { 0 } else { self.fronts.len() - 1 }]
    }

    fn measure(&mut self, kind: Kind, tree: &Tree, locations: &[Location]) {
        let mut heights = [0usize; 3];
        for s in self.fronts.iter().map(|&s| s as usize) {
            let (width, border) = tree.shape(s);
            let rows = width + border;
            self.columns += width;
            self.unpacked = self.unpacked.max(self.factors.saturating_add(rows.saturating_mul(kind.sides() * width)));
            self.factors = self.factors.saturating_add(Strips::lower(rows).entries(width).saturating_mul(kind.sides()));

            let buffer = usize::from(locations[s].buffer);
            heights[buffer] = heights[buffer].saturating_add(kind.update(border).len());
            self.updates[buffer] = self.updates[buffer].max(heights[buffer]);
            for child in tree.children(s).filter(|&child| locations[child].part == locations[s].part) {
                let height = &mut heights[usize::from(locations[child].buffer)];
                *height = height.saturating_sub(kind.update(tree.shape(child).1).len());
            }
        }
    }
}

fn front_work(tree: &Tree, s: usize) -> f64 {
    let (width, border) = tree.shape(s);
    let rows = (width + border) as f64;
    (rows.powi(3) - (border as f64).powi(3)) / 3.0 + ENTRY_WORK * rows * rows
}

/// The work of each front together with its descendants.
fn subtree_work(tree: &Tree) -> Result<Vec<f64>> {
    let mut work = memory::zeros::<f64>(tree.len())?;
    for s in 0..tree.len() {
        work[s] += front_work(tree, s);
        if tree.parents[s] != NONE {
            work[tree.parents[s] as usize] += work[s];
        }
    }
    Ok(work)
}

/// The roots of the largest subtrees that have no more work than `limit`.
fn roots(tree: &Tree, work: &[f64], limit: f64) -> impl Iterator<Item = usize> {
    let parent_is_above = move |s: usize| tree.parents[s] == NONE || work[tree.parents[s] as usize] > limit;
    (0..tree.len()).filter(move |&s| work[s] <= limit && parent_is_above(s))
}

/// The work at which to cut the tree: as high as leaves enough subtrees, or 0 if no cut does.
fn largest_subtree(tree: &Tree, work: &[f64], threads: usize) -> f64 {
    if threads == 0 {
        return 0.0;
    }
    let total: f64 = roots(tree, work, f64::INFINITY).map(|s| work[s]).sum();
    // One thread gains from parts too, since the large updates between them are freed.
    let tasks = TASKS_PER_THREAD * threads.max(2) as f64;
    let mut limit = total / tasks;
    while limit >= TASK_WORK {
        if roots(tree, work, limit).map(|s| work[s]).sum::<f64>() >= 0.75 * tasks * limit {
            return limit;
        }
        limit /= 2.0;
    }
    0.0
}

/// The subtrees below the cut, with small ones packed together.
fn subtrees(tree: &Tree, work: &[f64], limit: f64) -> Result<Vec<Part>> {
    let mut parts = Vec::new();
    let mut load = f64::INFINITY;
    for s in roots(tree, work, limit) {
        if load + work[s] > limit {
            parts.push(Part::default());
            load = 0.0;
        }
        load += work[s];
        if let Some(Part { fronts, .. }) = parts.last_mut() {
            memory::reserve(fronts, tree.subtree(s).len())?;
            fronts.extend(tree.subtree(s).map(|s| s as u32));
        }
    }
    Ok(parts)
}

/// The fronts above the cut, each a part unless it is the parent of a small one. With no cut, all are one part.
fn top(tree: &Tree, work: &[f64], limit: f64) -> Result<Vec<Part>> {
    let mut parts: Vec<Part> = Vec::new();
    let mut load = 0.0;
    for s in (0..tree.len()).filter(|&s| work[s] > limit) {
        let previous = parts.last().and_then(|part| part.fronts.last());
        let is_chained = |&child: &u32| tree.parents[child as usize] == s as u32 && load < CHAIN_SHARE * limit;
        if !previous.is_some_and(|child| limit == 0.0 || is_chained(child)) {
            parts.push(Part::default());
            load = 0.0;
        }
        load += front_work(tree, s);
        if let Some(Part { fronts, .. }) = parts.last_mut() {
            memory::reserve(fronts, 1)?;
            fronts.push(s as u32);
        }
    }
    Ok(parts)
}
