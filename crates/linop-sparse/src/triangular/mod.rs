//! Solves with sparse triangular factors, the hot loop of every incomplete factorisation.
//!
//! A triangular solve is one long chain of dependencies, and two things shorten it without changing its result.
//! [`schedule`] cuts the rows into segments that threads work through as a wavefront. [`segment`] stores a segment
//! of a grid as stretches of diagonals, so that all but the coupling to the previous row runs on SIMD.

mod factored;
mod schedule;
mod segment;

pub use factored::{Factored, diagonal_places, with_diagonal};

use linop_core::internal::parallel::{Shared, Split, tasks};
use linop_core::internal::{check_product, memory};
use linop_core::{Error, Reason, Result, Scalar};
use schedule::{Progress, Schedule};
use segment::Segment;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

/// A triangle with a unit diagonal. The upper one is stored with each row divided by its pivot.
#[derive(Clone)]
struct Triangle<T, const UPPER: bool> {
    /// In the order of a solve on one thread.
    segments: Vec<Segment<UPPER>>,
    /// Where each segment's values begin, and where the last end.
    starts: Vec<usize>,
    values: Vec<T>,
    schedule: Schedule,
}

impl<T: Scalar, const UPPER: bool> Triangle<T, UPPER> {
    fn analyse(factors: Factored<'_, T>) -> Result<Self> {
        let cuts = schedule::cut::<T, UPPER>(factors);
        let slots: Vec<_> = cuts.iter().map(|_| OnceLock::new()).collect();
        tasks(cuts.len(), &|s| {
            slots[s].get_or_init(|| {
                let segment = Segment::<UPPER>::analyse(factors, cuts[s].clone())?;
                let needs = schedule::needs::<UPPER>(&cuts, s, segment.reads());
                Ok::<_, Error>((segment, needs))
            });
        });
        let mut segments = Vec::new();
        let mut needs = Vec::new();
        let mut work = Vec::new();
        let mut starts = vec![0];
        for analysis in slots.into_iter().filter_map(OnceLock::into_inner) {
            let (segment, its_needs) = analysis?;
            starts.push(starts[segments.len()] + segment.slots());
            work.push(segment.slots() + segment.rows().len());
            needs.push(its_needs);
            segments.push(segment);
        }
        let values = memory::zeros(starts[segments.len()])?;
        Ok(Self { segments, starts, values, schedule: Schedule::new(needs, &work) })
    }

    /// Takes the values, each multiplied by its row's `scale`. False if their pattern is another.
    fn fill(&mut self, factors: Factored<'_, T>, scale: impl Fn(usize) -> T + Sync) -> bool {
        let values = Shared::new(&mut self.values);
        let fits = AtomicBool::new(true);
        tasks(self.segments.len(), &|s| {
            // SAFETY: the segments' values are disjoint.
            let values = unsafe { values.slice(self.starts[s]..self.starts[s + 1]) };
            if self.segments[s].fill(factors, &scale, values).is_none() {
                fits.store(false, Relaxed);
            }
        });
        fits.into_inner()
    }

    /// Solves for z, whose right-hand side is `start(i, zᵢ)`. z has one element for each row.
    fn solve(&self, progress: &mut Progress, z: &mut [T], start: impl Fn(usize, T) -> T + Sync) {
        let z = Shared::new(z);
        self.schedule.run(progress, &|s| {
            let values = &self.values[self.starts[s]..self.starts[s + 1]];
            // SAFETY: the schedule runs a segment once, and after all those that it reads.
            unsafe { self.segments[s].solve(values, z, &start) }
        });
    }

    /// Solves with the adjoint, in place. This scatters, so it runs on one thread.
    fn solve_adjoint(&self, z: &mut [T]) {
        for (segment, ends) in self.segments.iter().zip(self.starts.windows(2)).rev() {
            segment.solve_adjoint(&self.values[ends[0]..ends[1]], z);
        }
    }
}

/// Triangular factors, stored for fast solves. A clone shares them until either takes new ones.
#[derive(Clone)]
pub struct Ldu<T> {
    triangles: Arc<Triangles<T>>,
    progress: Progress,
}

#[derive(Clone)]
struct Triangles<T> {
    lower: Triangle<T, false>,
    upper: Triangle<T, true>,
    inverse_pivots: Vec<T>,
}

impl<T: Scalar> Triangles<T> {
    fn fill(&mut self, factors: Factored<'_, T>) -> bool {
        let split = Split::new(self.inverse_pivots.len(), 8 * size_of::<T>());
        split.for_each_mut(&mut self.inverse_pivots, |at, inverses| {
            for (inverse, &k) in inverses.iter_mut().zip(&factors.diagonal[at]) {
                *inverse = T::one().over(factors.values[k]);
            }
        });
        self.lower.fill(factors, |_| T::one()) && self.upper.fill(factors, |i| self.inverse_pivots[i])
    }
}

impl<T: Scalar> Ldu<T> {
    /// Stores the factors, whose pivots must not be zero.
    #[inline(never)]
    pub fn new(factors: Factored<'_, T>) -> Result<Self> {
        let n = factors.diagonal.len();
        if u32::try_from(n).is_err() {
            return Err(Error::new(Reason::Unsupported, format!("{n} rows do not fit 32-bit indices")));
        }
        factors.check()?;
        let lower = Triangle::analyse(factors)?;
        let upper = Triangle::analyse(factors)?;
        let mut triangles = Triangles { lower, upper, inverse_pivots: memory::zeros(n)? };
        let fits = triangles.fill(factors);
        assert!(fits, "factors fit their own analysis");
        Ok(Self { triangles: Arc::new(triangles), progress: Progress::default() })
    }

    /// Takes new factors, and keeps the analysis if their pattern allows.
    #[inline(never)]
    pub fn update(&mut self, factors: Factored<'_, T>) -> Result<()> {
        if factors.diagonal.len() != self.dim() || !Arc::make_mut(&mut self.triangles).fill(factors) {
            *self = Self::new(factors)?;
        }
        Ok(())
    }

    /// The number of unknowns.
    pub fn dim(&self) -> usize {
        self.triangles.inverse_pivots.len()
    }

    /// z = M⁻¹r.
    #[inline(never)]
    pub fn solve(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        check_product((self.dim(), self.dim()), r, z)?;
        let inverse_pivots = &*self.triangles.inverse_pivots;
        // SAFETY: i is a row, and r and the pivots have an element for each.
        self.triangles.lower.solve(&mut self.progress, z, |i, _| unsafe { *r.get_unchecked(i) });
        // SAFETY: as above.
        self.triangles.upper.solve(&mut self.progress, z, |i, y| unsafe { *inverse_pivots.get_unchecked(i) } * y);
        Ok(())
    }

    /// z = M⁻ᴴr.
    #[inline(never)]
    pub fn solve_adjoint(&self, r: &[T], z: &mut [T]) -> Result<()> {
        check_product((self.dim(), self.dim()), r, z)?;
        z.copy_from_slice(r);
        self.triangles.upper.solve_adjoint(z);
        for (z, inverse) in z.iter_mut().zip(&self.triangles.inverse_pivots) {
            *z *= inverse.conjugate();
        }
        self.triangles.lower.solve_adjoint(z);
        Ok(())
    }
}
