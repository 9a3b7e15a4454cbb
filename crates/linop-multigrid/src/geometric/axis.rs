//! Coarsening along one axis.
//!
//! Both ends of an axis are coarse points, so interpolation never reaches past the grid and needs no knowledge of the
//! boundary condition. That stays in the row sums, where restriction carries it down like any shift.

use super::transfer::Tap;
use linop_core::Result;
use linop_core::internal::memory;

const NOTHING: [f64; 3] = [0.0; 3];

/// The coarse points of an axis, and how the others depend on them.
pub(super) struct Axis {
    side: usize,
    /// The fine place of each coarse point.
    points: Vec<usize>,
    /// For each coarse point that a fine one follows, the share which that takes from the next coarse point.
    shares: Vec<Option<f64>>,
}

impl Axis {
    /// Keeps every point.
    pub(super) fn kept(side: usize) -> Result<Self> {
        Ok(Self { side, points: memory::collect(0..side)?, shares: memory::filled(side, None)? })
    }

    /// Keeps every other point, given how strongly each is coupled to the next.
    ///
    /// On an even side one interval has no partner. It is the weakest, and so the widest, which keeps the intervals
    /// of all levels alike. Two points become one.
    pub(super) fn halved(couplings: &[f64]) -> Result<Self> {
        let side = couplings.len() + 1;
        if side == 2 {
            return Ok(Self { side, points: vec![0], shares: vec![Some(0.0)] });
        }
        let weakest = (0..side - 1).step_by(2).min_by(|&i, &j| couplings[i].total_cmp(&couplings[j]));
        let single = weakest.filter(|_| side.is_multiple_of(2)).unwrap_or(side);
        let points = memory::collect((0..side / 2 + 1).map(|c| 2 * c - usize::from(2 * c > single)))?;
        let share = |&i: &usize| {
            (i != single && i + 1 < side).then(|| {
                let share = couplings[i + 1] / (couplings[i] + couplings[i + 1]);
                if share.is_finite() { share } else { 0.5 }
            })
        };
        Ok(Self { side, shares: memory::collect(points.iter().map(share))?, points })
    }

    pub(super) fn interpolation(&self) -> Result<Vec<Tap>> {
        let mut taps = memory::with_capacity(self.side)?;
        for (first, share) in self.shares.iter().enumerate() {
            taps.push(Tap { first, weights: [1.0, 0.0, 0.0] });
            taps.extend(share.map(|share| Tap { first, weights: [1.0 - share, share, 0.0] }));
        }
        Ok(taps)
    }

    /// A row for each coarse point c, from its weights for the fine point before it, for itself and for the one after.
    fn rows(&self, weights: impl Fn(usize) -> [f64; 3]) -> Result<Vec<Tap>> {
        memory::collect(self.points.iter().enumerate().map(|(c, &i)| match (i, weights(c)) {
            (0, [_, own, after]) => Tap { first: 0, weights: [own, after, 0.0] },
            (_, weights) => Tap { first: i - 1, weights },
        }))
    }

    /// The transpose of the interpolation.
    pub(super) fn restriction(&self) -> Result<Vec<Tap>> {
        let before = |c: usize| c.checked_sub(1).and_then(|c| self.shares[c]).unwrap_or(0.0);
        self.rows(|c| [before(c), 1.0, self.shares[c].map_or(0.0, |share| 1.0 - share)])
    }

    /// The coefficient of the previous or the next point in PᵀAP, for a tridiagonal A whose rows sum to zero: the maps
    /// that make it from A's coefficients in the same direction, and from those in the opposite one.
    pub(super) fn galerkin(&self, is_next: bool) -> Result<[Vec<Tap>; 2]> {
        let weights = |c: usize| {
            let end = if is_next { self.points.len() - 1 } else { 0 };
            if c == end {
                return [NOTHING; 2];
            }
            match self.shares[if is_next { c } else { c - 1 }].map(|share| (1.0 - share, share)) {
                None => [[0.0, 1.0, 0.0], NOTHING],
                Some((near, far)) if is_next => [[0.0, far, near * near], [0.0, 0.0, -near * far]],
                Some((far, near)) => [[near * near, far, 0.0], [-near * far, 0.0, 0.0]],
            }
        };
        Ok([self.rows(|c| weights(c)[0])?, self.rows(|c| weights(c)[1])?])
    }
}
