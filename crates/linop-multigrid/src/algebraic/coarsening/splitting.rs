//! Choosing the coarse points of classical multigrid: the first pass of Ruge and Stüben.

use super::aggregation::NONE;
use crate::algebraic::strength::Strength;
use linop_core::Result;
use linop_core::internal::memory;
use linop_core::internal::parallel::{Shared, share_start, tasks};
use linop_sparse::internal::{Compressed, sample};
use std::ops::Range;
use std::sync::OnceLock;

/// The points that repay a part of their own. The parts grow as the square root of the points over this.
const GRAIN: usize = 4000;
/// The points whose dependencies are looked at, and the share of those that may cross from one part to another.
const SAMPLE: usize = 400;
const CROSSING: f64 = 0.04;

/// The points that go on to the next level.
pub(crate) struct Splitting {
    /// For each point, its number there or `NONE`.
    pub(crate) number: Vec<u32>,
    pub(crate) points: Vec<u32>,
}

impl Splitting {
    /// Every fine point that depends on anything depends on a coarse one. If `aggressive`, it may take two steps
    /// more, because the coarse points are thinned out again along paths of length two.
    pub(crate) fn new(strength: &Strength<'_>, aggressive: bool, is_kept: impl Fn(usize) -> bool) -> Result<Self> {
        let n = strength.len();
        let first = Self::of(n, &choose(n, |i| strength.of(i))?, &is_kept)?;
        if !aggressive {
            return Ok(first);
        }
        let count = first.points.len();
        let paths = Compressed::<()>::build((count, count), |c, row| {
            let reach = strength.of(first.points[c] as usize).flat_map(|k| strength.of(k).chain([k]));
            reach
                .map(|j| first.number[j])
                .filter(|&d| d != NONE && d as usize != c)
                .for_each(|d| *row.entry(d as usize) = ());
        })?;
        let second = choose(count, |c| paths.columns_of(c))?;
        let mut chosen = memory::zeros(n)?;
        (0..count).for_each(|c| chosen[first.points[c] as usize] = second[c] || paths.row(c).0.is_empty());
        Self::of(n, &chosen, is_kept)
    }

    fn of(n: usize, chosen: &[bool], is_kept: impl Fn(usize) -> bool) -> Result<Self> {
        let (mut number, mut points) = (memory::filled(n, NONE)?, memory::with_capacity(n)?);
        for i in (0..n).filter(|&i| chosen[i] || is_kept(i)) {
            number[i] = points.len() as u32;
            points.push(i as u32);
        }
        Ok(Self { number, points })
    }
}

/// The undecided points in one queue for each weight, as rings through a head for each.
struct Queues {
    n: usize,
    /// The previous and next place of each point, and then of each head.
    links: Vec<[u32; 2]>,
    /// Zero once a point is decided.
    weights: Vec<u32>,
    top: usize,
}

impl Queues {
    #[inline]
    fn set(&mut self, i: usize, weight: u32) {
        if self.weights[i] > 0 {
            let [before, after] = self.links[i];
            (self.links[before as usize][1], self.links[after as usize][0]) = (after, before);
        }
        self.weights[i] = weight;
        if weight > 0 {
            let head = self.n + weight as usize;
            let last = std::mem::replace(&mut self.links[head][0], i as u32);
            (self.links[last as usize][1], self.links[i]) = (i as u32, [last, head as u32]);
            self.top = self.top.max(weight as usize);
        }
    }

    /// The longest-waiting point of the greatest weight. That order lets a regular pattern spread over a grid.
    fn first(&mut self) -> Option<usize> {
        while self.top > 0 && self.links[self.n + self.top][1] as usize >= self.n {
            self.top -= 1;
        }
        (self.top > 0).then(|| self.links[self.n + self.top][1] as usize)
    }
}

/// Chooses the coarse points in parts, on threads. The parts go by size, and do not see each other: that costs a few
/// more coarse points along the seams, so a scattered numbering is left whole.
fn choose<I: Iterator<Item = usize>>(n: usize, depends_on: impl Fn(usize) -> I + Sync) -> Result<Vec<bool>> {
    let links: Vec<_> = sample(n, SAMPLE).flat_map(|i| depends_on(i).take(SAMPLE).map(move |j| (i, j))).collect();
    let crossing = |parts: usize| links.iter().filter(|(i, j)| i / n.div_ceil(parts) != j / n.div_ceil(parts)).count();
    let mut parts = 1 << (n / GRAIN).isqrt().max(1).ilog2();
    while parts > 1 && crossing(parts) as f64 > CROSSING * links.len() as f64 {
        parts /= 2;
    }
    let mut coarse = memory::zeros(n)?;
    let shared = Shared::new(&mut coarse);
    let failure = OnceLock::new();
    tasks(parts, &|part| {
        let at = share_start(n, part, parts)..share_start(n, part + 1, parts);
        // SAFETY: the parts are disjoint.
        if let Err(error) = choose_within(at.clone(), &depends_on, unsafe { shared.slice(at) }) {
            failure.get_or_init(|| error);
        }
    });
    failure.into_inner().map_or(Ok(coarse), Err)
}

/// Again and again, the point that most others depend on becomes coarse, and those become fine. A fine dependant
/// counts twice.
fn choose_within<I: Iterator<Item = usize>>(
    at: Range<usize>,
    depends_on: impl Fn(usize) -> I,
    coarse: &mut [bool],
) -> Result<()> {
    let n = at.len();
    let inside = |i: usize| depends_on(i).filter(|j| at.contains(j)).map(|j| j - at.start);
    let sources = Compressed::graph(n, at.clone().map(inside))?;
    let dependants = sources.transpose()?;
    let most = (0..n).map(|i| dependants.row(i).0.len()).max().unwrap_or(0);

    // Weights begin at 1, so that a point that none depend on still becomes coarse if nothing else serves it.
    let links = memory::collect((0..n + 2 * most + 2).map(|place| [place as u32; 2]))?;
    let mut queues = Queues { n, links, weights: memory::zeros(n)?, top: 0 };
    for i in 0..n {
        let count = dependants.row(i).0.len() as u32;
        if count > 0 || depends_on(at.start + i).next().is_some() {
            queues.set(i, count + 1);
        }
    }
    while let Some(i) = queues.first() {
        queues.set(i, 0);
        coarse[i] = true;
        for j in dependants.columns_of(i) {
            if queues.weights[j] == 0 {
                continue;
            }
            queues.set(j, 0);
            for k in sources.columns_of(j) {
                if queues.weights[k] > 0 {
                    queues.set(k, queues.weights[k] + 1);
                }
            }
        }
        for j in sources.columns_of(i) {
            if queues.weights[j] > 1 {
                queues.set(j, queues.weights[j] - 1);
            }
        }
    }
    Ok(())
}
