//! From elements of high order to linear ones on the same mesh.
//!
//! An unknown is coupled to all those of the elements that it lies in. An edge or a face lies in no elements but those
//! of its vertices, so its pattern is covered by theirs.

use super::{Coarse, Coarsener, Grid};
use linop_core::internal::parallel::{Shared, share_start, tasks, threads};
use linop_core::internal::{csr, memory};
use linop_core::{CsrMatrix, Result, Scalar};
use linop_sparse::internal::{Compressed, sample};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// The rows that are looked at to tell the basis.
const SAMPLE: usize = 101;
/// A cover may lack one entry in this many, since zeros may have been dropped from it.
const LACKING: usize = 12;
const LACKING_IF_PULLED: usize = 4;
/// The shortest row of an element of high order: that of a quadratic triangle.
const SHORTEST: usize = 6;
/// A row's sum has cancelled if it is this small beside the diagonal.
const CANCELLED: f64 = 0.02;
/// The most sweeps that look for hidden vertices, and the change in a sweep at which they have been found.
const SWEEPS: usize = 60;
const SETTLED: f64 = 2e-3;

/// How the unknowns of an element stand for a function.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Basis {
    /// They are its values at the vertices and the midpoints of the edges.
    Nodal,
    /// Those of the vertices are a linear function, and the others add to it. A constant is zero in those.
    Hierarchical,
}

impl Basis {
    /// The basis, if the matrix seems to come from elements of high order.
    pub(crate) fn of<T: Scalar>(grid: &Grid<'_, T>) -> Option<Self> {
        let (mut rows, mut covered, mut midpoints, mut mixed_signs) = (0, 0, 0, 0);
        let candidates = sample(grid.a.nrows(), SAMPLE).filter(|&i| grid.len(i) > 1 && !grid.is_dense(i));
        for i in candidates.clone() {
            rows += 1;
            covered += usize::from(grid.len(i) >= SHORTEST && grid.covers_of(i).next().is_some());
            mixed_signs += usize::from(grid.alike(i).any(|(j, value)| j != i && grid.pull(i, value) < 0.0));
        }
        // In a graph, too, a hub covers its neighbours; but all its entries pull.
        if 2 * covered <= rows || 2 * mixed_signs <= rows {
            return None;
        }
        // What the rows make of a vector of ones, and of one that is zero where a row is covered.
        let mut imbalances = [Vec::new(), Vec::new()];
        for i in candidates {
            let vertices: Vec<_> = grid.alike(i).map(|(j, _)| j).filter(|&j| grid.covers_of(j).next().is_none()).collect();
            imbalances[0].push(grid.imbalance(i, |_| true));
            imbalances[1].push(if vertices.is_empty() { 1.0 } else { grid.imbalance(i, |j| vertices.contains(&j)) });
            let ends = grid.covers_of(i).filter(|(v, value)| grid.pull(i, *value) > 0.0 && vertices.contains(v));
            midpoints += usize::from(ends.count() == 2);
        }
        // Rows near the boundary cancel in neither, so the lower quartile decides.
        let [nodal, hierarchical] = imbalances.map(|mut all| *all.select_nth_unstable_by(rows / 4, f64::total_cmp).1);
        if std::env::var("DBG").is_ok() { eprintln!("rows {rows} cov {covered} mid {midpoints} nodal {nodal} hier {hierarchical}"); }
        if hierarchical < nodal {
            return Some(Self::Hierarchical);
        }
        (std::env::var("NONODAL").is_err()).then_some(Self::Nodal)
    }
}

impl<T: Scalar> Grid<'_, T> {
    fn len(&self, i: usize) -> usize {
        csr::row(self.a, i).0.len()
    }

    /// The entries of row i in its own component.
    fn alike(&self, i: usize) -> impl Iterator<Item = (usize, T)> {
        let (columns, values) = csr::row(self.a, i);
        columns.iter().copied().zip(values.iter().copied()).filter(move |&(j, _)| self.is_alike(i, j))
    }

    /// The sum of row i over some of its columns, beside the diagonal.
    fn imbalance(&self, i: usize, is_counted: impl Fn(usize) -> bool) -> f64 {
        let counted = self.alike(i).filter(|&(j, _)| is_counted(j));
        let (sum, size) = counted.fold((T::zero(), 0.0), |(sum, size), (_, value)| (sum + value, size + value.magnitude()));
        if size > 0.0 { sum.magnitude() / size } else { 0.0 }
    }

    /// Whether v covers its neighbour i, given a test for the columns of row v. Of equal rows the first covers the
    /// others, since vertices are numbered before their edges.
    #[inline(always)]
    fn covers(&self, v: usize, i: usize, lacking: usize, has: impl Fn(usize) -> bool) -> bool {
        let columns = csr::row(self.a, i).0;
        let is_smaller = (columns.len(), v) < (self.len(v), i);
        is_smaller && columns.iter().filter(|&&j| !has(j)).nth(columns.len() / lacking).is_none()
    }

    /// The entries of row i whose unknowns cover it. This is for a few rows only.
    fn covers_of(&self, i: usize) -> impl Iterator<Item = (usize, T)> {
        let has = |v: usize, j: usize| csr::row(self.a, v).0.binary_search(&j).is_ok();
        self.alike(i).filter(move |&(v, _)| !self.is_dense(v) && self.covers(v, i, LACKING, |j| has(v, j)))
    }
}

/// The vertices go on to the next level.
pub(super) struct Vertices {
    pub(super) basis: Basis,
}

impl<T: Scalar> Coarsener<T> for Vertices {
    fn coarsen(&self, grid: &Grid<'_, T>) -> Result<Coarse<T>> {
        let Covering { mut is_vertex, covers } = Covering::new(grid, self.basis)?;
        match self.basis {
            Basis::Nodal => by_halves(grid, is_vertex, &covers),
            Basis::Hierarchical => {
                add_hidden_vertices(grid, &mut is_vertex)?;
                let points = listed(&is_vertex)?;
                let shape = (points.len(), is_vertex.len());
                let injection = Compressed::build(shape, |k, row| row.add(points[k] as usize, T::one()))?;
                Ok(Coarse::new(injection.transpose()?.into_csr()?, points))
            }
        }
    }
}

struct Covering {
    /// Whether no row covers this one.
    is_vertex: Vec<bool>,
    /// For each entry in the row of a vertex, whether the vertex covers that unknown.
    covers: Vec<bool>,
}

impl Covering {
    /// In a nodal basis a cover must also pull, as the ends of an edge do and the other vertices of its elements do not.
    fn new<T: Scalar>(grid: &Grid<'_, T>, basis: Basis) -> Result<Self> {
        let (n, offsets) = (grid.a.nrows(), grid.a.row_offsets());
        let is_covered = memory::collect((0..n).map(|_| AtomicBool::new(false)))?;
        let mut covers = memory::zeros::<bool>(grid.a.nnz())?;
        let lacking = if basis == Basis::Nodal { LACKING_IF_PULLED } else { LACKING };
        let shares = threads();
        let mut marks = memory::zeros::<u32>(n.saturating_mul(shares))?;
        // The long rows go first. They cover nearly all the others, which then need not be tried as covers.
        let long = 3 * grid.a.nnz() / (2 * n);
        for is_long in [true, false] {
            let is_tried = |v: usize| (grid.len(v) > long) == is_long && !grid.is_dense(v) && !is_covered[v].load(Relaxed);
            let tried = listed(&memory::collect((0..n).map(is_tried))?)?;
            let shared = (Shared::new(&mut marks), Shared::new(&mut covers));
            tasks(shares, &|share| {
                // SAFETY: each share has its own marks.
                let marks = unsafe { shared.0.slice(share * n..(share + 1) * n) };
                for &v in &tried[share_start(tried.len(), share, shares)..share_start(tried.len(), share + 1, shares)] {
                    let (mark, v) = (v + 1, v as usize);
                    let (columns, values) = csr::row(grid.a, v);
                    columns.iter().for_each(|&j| marks[j] = mark);
                    // SAFETY: the rows are disjoint, and each is visited once.
                    let covers = unsafe { shared.1.slice(offsets[v]..offsets[v + 1]) };
                    for ((&i, &value), covers) in columns.iter().zip(values).zip(covers) {
                        let is_eligible = grid.is_alike(v, i) && (basis == Basis::Hierarchical || grid.pull(v, value) > 0.0);
                        if is_eligible && grid.covers(v, i, lacking, |j| marks[j] == mark) {
                            *covers = true;
                            is_covered[i].store(true, Relaxed);
                        }
                    }
                }
            });
        }
        // A row that holds only its diagonal is a fixed value, which the smoother finds.
        let is_vertex = memory::collect((0..n).map(|i| grid.len(i) > 1 && !is_covered[i].load(Relaxed)))?;
        Ok(Self { is_vertex, covers })
    }
}

/// The numbers of the flags that are set.
fn listed(flags: &[bool]) -> Result<Vec<u32>> {
    let mut list = memory::with_capacity(flags.iter().filter(|&&flag| flag).count())?;
    list.extend((0..flags.len() as u32).filter(|&i| flags[i as usize]));
    Ok(list)
}

/// Each unknown takes the mean of the vertices that cover it. One that no vertex covers becomes a vertex.
fn by_halves<T: Scalar>(grid: &Grid<'_, T>, mut is_vertex: Vec<bool>, covers: &[bool]) -> Result<Coarse<T>> {
    let n = is_vertex.len();
    let covered_by = |v: usize| {
        let flagged = csr::row(grid.a, v).0.iter().zip(&covers[grid.a.row_offsets()[v]..]);
        flagged.filter(|(_, covers)| **covers).map(|(&i, _)| i)
    };
    let mut ends = memory::zeros::<u32>(n)?;
    (0..n).filter(|&v| is_vertex[v]).flat_map(covered_by).for_each(|i| ends[i] += 1);
    let was_vertex = memory::copy_of(&is_vertex)?;
    (0..n).for_each(|i| is_vertex[i] = ends[i] == 0 && grid.len(i) > 1);
    let points = listed(&is_vertex)?;
    let weight = |i: usize| {
        // The other end of the edge has a fixed value, and has been taken out.
        let lacks_end = ends[i] == 1 && grid.imbalance(i, |_| true) > CANCELLED;
        T::lift(1.0 / f64::from(ends[i] + u32::from(lacks_end)))
    };
    let restriction = Compressed::build((points.len(), n), |k, row| {
        let v = points[k] as usize;
        row.add(v, T::one());
        if was_vertex[v] {
            covered_by(v).for_each(|i| row.add(i, weight(i)));
        }
    })?;
    Ok(Coarse::new(restriction.transpose()?.into_csr()?, points))
}

/// On the boundary, all the elements of a vertex may share another one, which then covers it. Without it the coarse
/// level would lack the constants, and multigrid would stall.
///
/// The constant is 1 on the vertices, 0 elsewhere, and a null vector. So where the rows do not cancel on the known
/// vertices, this solves for what is lacking, and takes the unknowns that come out as 1.
fn add_hidden_vertices<T: Scalar>(grid: &Grid<'_, T>, is_vertex: &mut [bool]) -> Result<()> {
    let n = is_vertex.len();
    let mut is_unbalanced = memory::zeros::<bool>(n)?;
    csr::split_rows::<T>(n, grid.a.nnz()).for_each_mut(&mut is_unbalanced, |at, flags| {
        for (i, flag) in at.zip(flags) {
            *flag = !is_vertex[i] && grid.imbalance(i, |j| is_vertex[j]) > CANCELLED;
        }
    });
    let unbalanced = listed(&is_unbalanced)?;
    let a: CsrMatrix<T> = Compressed::from(grid.a).select(&unbalanced)?.into_csr()?;
    let known_part = |i: usize| grid.alike(i).filter(|&(j, _)| is_vertex[j]).fold(T::zero(), |sum, entry| sum + entry.1);
    let b = memory::collect(unbalanced.iter().map(|&i| -known_part(i as usize)))?;
    let mut x = memory::zeros::<T>(b.len())?;
    let mut sweeps = 0;
    for _ in 0..SWEEPS {
        sweeps += 1;
        let mut largest_change = 0.0f64;
        for (k, &i) in unbalanced.iter().enumerate() {
            let (columns, values) = csr::row(&a, k);
            let alike = columns.iter().zip(values).filter(|(l, _)| grid.is_alike(i as usize, unbalanced[**l] as usize));
            let change = alike.fold(b[k], |rest, (&l, &value)| rest - value * x[l]).over(grid.diagonal[i as usize]);
            x[k] += change;
            largest_change = largest_change.max(change.magnitude());
        }
        if largest_change <= SETTLED {
            break;
        }
    }
    for (&i, &value) in unbalanced.iter().zip(&x) {
        is_vertex[i as usize] = (value - T::one()).magnitude() < 0.25;
    }
    if std::env::var("DBG").is_ok() { let mut h=[0;16]; for v in &x { h[((v.re()*10.0).round() as i64).clamp(0,15) as usize]+=1;} eprintln!("unbalanced {} sweeps {sweeps} {h:?}", x.len()); }
    Ok(())
}
