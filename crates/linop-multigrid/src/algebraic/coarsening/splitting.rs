//! Choosing the coarse points of classical multigrid: the first pass of Ruge and Stüben.

use super::aggregation::NONE;
use linop_sparse::internal::Compressed;
use crate::algebraic::strength::Strength;
use linop_core::Result;
use linop_core::internal::memory;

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
        let paths = Compressed::<f32>::build((count, count), |c, row| {
            let reach = strength.of(first.points[c] as usize).flat_map(|k| strength.of(k).chain([k]));
            reach
                .map(|j| first.number[j])
                .filter(|&d| d != NONE && d as usize != c)
                .for_each(|d| row.add(d as usize, 1.0));
        })?;
        let second = choose(count, |c| paths.row(c).0.iter().map(|&d| d as usize))?;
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

/// Again and again, the point that most others depend on becomes coarse, and those become fine. A fine dependant
/// counts twice.
fn choose<I: Iterator<Item = usize>>(n: usize, depends_on: impl Fn(usize) -> I) -> Result<Vec<bool>> {
    let mut offsets = memory::zeros::<usize>(n + 2)?;
    (0..n).flat_map(&depends_on).for_each(|j| offsets[j + 2] += 1);
    let most = offsets.iter().copied().max().unwrap_or(0);
    (1..n + 2).for_each(|j| offsets[j] += offsets[j - 1]);
    let mut dependants = memory::zeros::<u32>(offsets[n + 1])?;
    for i in 0..n {
        for j in depends_on(i) {
            dependants[offsets[j + 1]] = i as u32;
            offsets[j + 1] += 1;
        }
    }

    // Weights begin at 1, so that a point that none depend on still becomes coarse if nothing else serves it.
    let links = memory::collect((0..n + 2 * most + 2).map(|place| [place as u32; 2]))?;
    let (mut queues, mut coarse) = (Queues { n, links, weights: memory::zeros(n)?, top: 0 }, memory::zeros(n)?);
    for i in (0..n).filter(|&i| depends_on(i).next().is_some() || offsets[i + 1] > offsets[i]) {
        queues.set(i, (offsets[i + 1] - offsets[i]) as u32 + 1);
    }
    while let Some(i) = queues.first() {
        queues.set(i, 0);
        coarse[i] = true;
        for &j in &dependants[offsets[i]..offsets[i + 1]] {
            if queues.weights[j as usize] > 0 {
                queues.set(j as usize, 0);
                for k in depends_on(j as usize) {
                    if queues.weights[k] > 0 {
                        queues.set(k, queues.weights[k] + 1);
                    }
                }
            }
        }
        for j in depends_on(i) {
            if queues.weights[j] > 1 {
                queues.set(j, queues.weights[j] - 1);
            }
        }
    }
    Ok(coarse)
}
