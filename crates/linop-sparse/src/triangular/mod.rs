//! Solves with sparse triangular factors, the hot loop of every incomplete factorisation.
//!
//! A triangular solve is one long chain of dependencies, and two things shorten it without changing its result.
//! [`schedule`] cuts the rows into segments that threads work through as a wavefront. [`segment`] stores a segment
//! of a grid as stretches of diagonals, so that all but the coupling to the previous row runs on SIMD.

mod schedule;
mod segment;

use linop_core::internal::parallel::{Shared, Split, tasks};
use linop_core::internal::{check_product, csr, memory};
use linop_core::{CsrMatrix, Error, Reason, Result, Scalar};
use schedule::{Progress, Schedule};
use segment::Segment;
use std::borrow::Cow;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

/// The factors of M = (I + L)(D + U) in the arrays of one square CSR matrix, whose every diagonal entry is stored.
#[derive(Clone, Copy)]
pub struct Factored<'a, T> {
    /// Where each row begins, and where the last ends.
    pub offsets: &'a [usize],
    /// The columns, rising in each row.
    pub columns: &'a [usize],
    /// Where each row's diagonal entry is.
    pub diagonal: &'a [usize],
    /// L, D and U.
    pub values: &'a [T],
}

impl<T> Factored<'_, T> {
    /// Fails unless each row has its diagonal entry in the given place, and no column beyond the last row. As the
    /// columns rise, a solve then reads only unknowns that exist and are finished, which it does not check again.
    fn check(&self) -> Result<()> {
        let (n, offsets, columns) = (self.diagonal.len(), self.offsets, self.columns);
        let is_valid = |i: usize| {
            let place = self.diagonal[i];
            (offsets[i]..offsets[i + 1]).contains(&place) && columns[place] == i && columns[offsets[i + 1] - 1] < n
        };
        match csr::split_rows::<()>(n, columns.len()).find(|mut at| at.find(|&i| !is_valid(i))) {
            Some(i) => {
                let message = format!("row {i} of the factors is not that of a square matrix with a stored diagonal");
                Err(Error::new(Reason::WrongSize, message).with_row(i))
            }
            None => Ok(()),
        }
    }

    /// The entries of row i in one strict triangle.
    #[inline(always)]
    fn side<const UPPER: bool>(&self, i: usize) -> Range<usize> {
        if UPPER { self.diagonal[i] + 1..self.offsets[i + 1] } else { self.offsets[i]..self.diagonal[i] }
    }
}

/// Where each row of a square matrix has its diagonal entry, unless one has none.
pub fn diagonal_places<T>(a: &CsrMatrix<T>) -> Result<Option<Vec<usize>>> {
    let (offsets, columns) = (a.row_offsets(), a.col_indices());
    let mut places = memory::zeros(a.nrows())?;
    let missing = csr::split_rows::<()>(a.nrows(), a.nnz()).sum_mut(&mut places, |at, places| {
        let mut missing = 0usize;
        for (i, place) in at.zip(places) {
            let found = columns[offsets[i]..offsets[i + 1]].iter().position(|&j| j == i);
            *place = offsets[i] + found.unwrap_or(0);
            missing += usize::from(found.is_none());
        }
        missing
    });
    Ok((missing == 0).then_some(places))
}

/// A square matrix with a zero stored wherever its diagonal had no entry, and the places of the diagonal.
pub fn with_diagonal<T: Scalar>(mut a: Cow<'_, CsrMatrix<T>>) -> Result<(Cow<'_, CsrMatrix<T>>, Vec<usize>)> {
    loop {
        match diagonal_places(&a)? {
            Some(places) => return Ok((a, places)),
            None => a = Cow::Owned(csr::add(&a, &csr::from_diagonal(memory::zeros(a.nrows())?)?)?),
        }
    }
}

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
        let (segments, needs): (Vec<_>, _) =
            slots.into_iter().filter_map(OnceLock::into_inner).collect::<Result<_>>()?;
        let mut starts = vec![0];
        segments.iter().for_each(|segment| starts.push(starts[starts.len() - 1] + segment.slots()));
        let work: Vec<_> = segments.iter().map(|segment| segment.slots() + segment.rows().len()).collect();
        let values = memory::zeros(starts[segments.len()])?;
        Ok(Self { segments, starts, values, schedule: Schedule::new(needs, &work) })
    }

    /// Takes the values, each multiplied by its row's `scale`. False if their pattern is another.
    fn fill(&mut self, factors: Factored<'_, T>, scale: impl Fn(usize) -> T + Sync) -> bool {
        let (values, fits) = (Shared::new(&mut self.values), AtomicBool::new(true));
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
    stored: Arc<Stored<T>>,
    progress: Progress,
}

#[derive(Clone)]
struct Stored<T> {
    lower: Triangle<T, false>,
    upper: Triangle<T, true>,
    inverse_pivots: Vec<T>,
}

impl<T: Scalar> Stored<T> {
    fn fill(&mut self, factors: Factored<'_, T>) -> bool {
        Split::new(self.inverse_pivots.len(), 8 * size_of::<T>()).for_each_mut(
            &mut self.inverse_pivots,
            |at, inverses| {
                inverses
                    .iter_mut()
                    .zip(&factors.diagonal[at])
                    .for_each(|(to, &k)| *to = T::one().over(factors.values[k]));
            },
        );
        self.lower.fill(factors, |_| T::one()) && self.upper.fill(factors, |i| self.inverse_pivots[i])
    }
}

impl<T: Scalar> Ldu<T> {
    /// Stores the factors, whose pivots must not be zero.
    pub fn new(factors: Factored<'_, T>) -> Result<Self> {
        let n = factors.diagonal.len();
        if u32::try_from(n).is_err() {
            return Err(Error::new(Reason::Unsupported, format!("{n} rows do not fit 32-bit indices")));
        }
        factors.check()?;
        let (lower, upper) = (Triangle::analyse(factors)?, Triangle::analyse(factors)?);
        let mut stored = Stored { lower, upper, inverse_pivots: memory::zeros(n)? };
        let fits = stored.fill(factors);
        assert!(fits, "factors fit their own analysis");
        Ok(Self { stored: Arc::new(stored), progress: Progress::default() })
    }

    /// Takes new factors, and keeps the analysis if their pattern allows.
    pub fn update(&mut self, factors: Factored<'_, T>) -> Result<()> {
        if factors.diagonal.len() != self.dim() || !Arc::make_mut(&mut self.stored).fill(factors) {
            *self = Self::new(factors)?;
        }
        Ok(())
    }

    /// The number of unknowns.
    pub fn dim(&self) -> usize {
        self.stored.inverse_pivots.len()
    }

    /// z = M⁻¹r.
    pub fn solve(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        check_product((self.dim(), self.dim()), r, z)?;
        let inverse_pivots = &*self.stored.inverse_pivots;
        // SAFETY: i is a row, and r and the pivots have an element for each.
        self.stored.lower.solve(&mut self.progress, z, |i, _| unsafe { *r.get_unchecked(i) });
        // SAFETY: as above.
        self.stored.upper.solve(&mut self.progress, z, |i, y| unsafe { *inverse_pivots.get_unchecked(i) } * y);
        Ok(())
    }

    /// z = M⁻ᴴr.
    pub fn solve_adjoint(&self, r: &[T], z: &mut [T]) -> Result<()> {
        check_product((self.dim(), self.dim()), r, z)?;
        z.copy_from_slice(r);
        self.stored.upper.solve_adjoint(z);
        z.iter_mut().zip(&self.stored.inverse_pivots).for_each(|(z, inverse)| *z *= inverse.conjugate());
        self.stored.lower.solve_adjoint(z);
        Ok(())
    }
}
