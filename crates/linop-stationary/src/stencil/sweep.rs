//! The red-black sweep of a stencil, line by line.
//!
//! A sweep relaxes the second colour one layer behind the first, so x and b come from memory once: 24 bytes a point in
//! double precision, and 40 or 56 more for coefficients that vary.

use super::arms::Arms;
use super::grid::{Coefficients, Values};
use super::lines::{Line, Lines, with_lines};
use linop_core::Scalar;
use linop_core::internal::kernels::{Fma, prefetch_far, simd_fma};
use linop_core::internal::parallel::{Shared, share_start, tasks, threads};
use std::array::from_fn;
use std::ops::Range;

/// The points that are computed together.
const LANES: usize = 8;
/// What the layers in use may take of a 1 MB cache, which also holds what is on its way in and out.
const CACHE_BYTES: usize = 400 << 10;
/// How many points ahead of the sweep x and b are asked for.
const AHEAD: usize = 384;
/// A smaller grid is swept before a second thread could join.
const THREADED_POINTS: usize = 1 << 15;
/// The fewest layers for a thread. The layer between two threads, and its neighbours, are read three times.
const MIN_LAYERS: usize = 4;

/// What all the threads of one sweep share.
struct Job<'a, T> {
    x: Shared<'a, T>,
    b: &'a [T],
    /// For chunks whose first point is relaxed, and for the others: each factor, for four points in a row.
    factors: [[[T; 4]; 8]; 2],
    /// The parity of the first colour.
    first: usize,
}

/// The colours that are relaxed in some layers.
#[derive(Clone, Copy)]
struct Colors {
    first: bool,
    second: bool,
}

/// Relaxes the points whose coordinates have a sum of the parity `first`, and then the others.
#[inline(never)]
pub(super) fn sweep<T: Scalar>(
    stencil: &Coefficients<T>,
    inverse: &[T],
    omega: f64,
    first: usize,
    b: &[T],
    x: &mut [T],
) {
    assert!(x.len() == stencil.grid.points && b.len() == x.len());
    if !x.is_empty() {
        with_lines!(stencil, Some(inverse), |lines| lines.sweep(T::lift(omega), first, b, x));
    }
}

impl<T: Scalar, C: Arms<T>, const AXES: usize> Lines<'_, T, C, AXES> {
    /// The new value of point i of a line. `ahead` is that of the same point a layer further, if it is not yet stored.
    ///
    /// # Safety
    /// As for `values`, and b is on the grid.
    #[inline(always)]
    unsafe fn relaxed<const EDGE: bool>(
        &self,
        fma: Fma,
        (line, i): (Line<T>, usize),
        b: &[T],
        factors: impl Fn(usize) -> T,
        ahead: Option<T>,
    ) -> T {
        // SAFETY: by the caller's promise.
        unsafe {
            let mut values = self.values::<EDGE>(line, i);
            let at = line.first + i;
            values[2 * AXES] = ahead.unwrap_or(values[2 * AXES]);
            self.arms.relaxed(fma, factors, at, *b.get_unchecked(at), &values[..2 * AXES + 1])
        }
    }

    /// Relaxes the points whose place has this parity, in a line and, if there are two, in the one a layer behind.
    /// Prefetches ahead of the places `to_prefetch`.
    ///
    /// Every point is computed, and those of the other colour get the weight 0: that is faster than a stride of two.
    ///
    /// # Safety
    /// The lines are of the job's x, which is on this grid, as b is. No other thread touches the lines or writes those
    /// beside them.
    #[inline(always)]
    unsafe fn relax<const N: usize>(
        &self,
        fma: Fma,
        lines: [Line<T>; N],
        job: &Job<'_, T>,
        parity: usize,
        to_prefetch: [*const T; N],
    ) {
        // A line has a head, whole chunks, and the rest. The chunks begin where a store does not straddle two lines of
        // the cache.
        let head = (1 + lines[0].own.wrapping_add(1).align_offset(32).min(LANES)).min(self.length);
        let chunks = (self.length - head).saturating_sub(1) / LANES;
        let rest = head + chunks * LANES;
        let factors = job.factors[(head + parity) % 2];
        let b = job.b;
        // SAFETY: the chunks lie between the line's ends, and the rest is by the caller's promise.
        unsafe {
            // A chunk is stored after the next is computed, since a load that overlaps a fresh store has to wait.
            let mut held = [[T::zero(); LANES]; N];
            let store = |at: usize, held: [[T; LANES]; N]| {
                (0..N).for_each(|k| lines[k].own.cast_mut().add(at).cast::<[T; LANES]>().write(held[k]));
            };
            for chunk in 0..chunks {
                let at = head + chunk * LANES;
                let mut new = [[T::zero(); LANES]; N];
                to_prefetch.iter().for_each(|line| prefetch_far(line.wrapping_add(at + AHEAD)));
                for lane in 0..LANES {
                    let factors = |arm: usize| factors[arm][lane % 4];
                    new[0][lane] = self.relaxed::<false>(fma, (lines[0], at + lane), b, factors, None);
                }
                // The line behind, if there is one, sees the new values of the first.
                for lane in 0..LANES * (N - 1) {
                    let factors = |arm: usize| factors[arm][lane % 4];
                    let ahead = Some(new[0][lane]);
                    new[N - 1][lane] = self.relaxed::<false>(fma, (lines[N - 1], at + lane), b, factors, ahead);
                }
                if chunk > 0 {
                    store(at - LANES, held);
                }
                held = new;
            }
            if chunks > 0 {
                store(rest - LANES, held);
            }
            to_prefetch.iter().for_each(|line| prefetch_far(line.wrapping_add(rest + AHEAD)));
            // The head and the rest go point by point.
            for (mut i, end) in [(parity, head), (rest + (rest + parity) % 2, self.length)] {
                while i < end {
                    for line in lines {
                        let factors = |arm: usize| job.factors[0][arm][0];
                        *line.own.cast_mut().add(i) = self.relaxed::<true>(fma, (line, i), b, factors, None);
                    }
                    i += 2;
                }
            }
        }
    }

    /// Relaxes, in a range of layers, the first colour, the second, or both with the second lagging by a layer. The
    /// rows are taken in tiles that fit the cache, and the second colour's tiles lag by a row.
    ///
    /// # Safety
    /// x and b are on the grid. No other thread touches these layers or writes those beside them.
    unsafe fn relax_layers(self, job: &Job<'_, T>, layers: Range<usize>, colors: Colors) {
        simd_fma(
            #[inline(always)]
            move |fma| {
                let this = self;
                let x = job.x.as_ptr().cast_const();
                // Four layers of x are in use, and two of everything else.
                let tile = (CACHE_BYTES / ((6 + 2 * C::ARRAYS) * size_of::<T>()) / this.length).max(4);
                for top in (0..this.rows + 1).step_by(tile) {
                    for layer in layers.start..layers.end + 1 {
                        for row in top.saturating_sub(1)..(top + tile).min(this.rows) {
                            // Whether the first colour has a line here, and whether the second has.
                            let leads = colors.first && row >= top && layer < layers.end;
                            let lags = colors.second && row + 1 < top + tile && layer > layers.start;
                            let parity = (job.first + row + layer) % 2;
                            // What the first colour takes from memory. Each line asks for one, which keeps it busy.
                            let first = (layer * this.rows + row) * this.length;
                            let to_prefetch =
                                [job.b.as_ptr().wrapping_add(first), x.wrapping_add(first + this.rows * this.length)];
                            // SAFETY: the lines are in the caller's layers.
                            unsafe {
                                // In 3D two lines need more pointers than there are registers.
                                if leads && lags && AXES == 2 {
                                    let lines = [this.line(x, row, layer), this.line(x, row, layer - 1)];
                                    this.relax(fma, lines, job, parity, to_prefetch);
                                    continue;
                                }
                                // 0 is the line of the first colour, and 1 that of the second, a layer behind.
                                for lag in usize::from(!leads)..1 + usize::from(lags) {
                                    this.relax(fma, [this.line(x, row, layer - lag)], job, parity, [to_prefetch[lag]]);
                                }
                            }
                        }
                    }
                }
            },
        );
    }

    /// Threads take slabs of layers, with a single layer between each two. Those get their first colour before the
    /// slabs and their second after, so every point sees the values that it would see on one thread.
    fn sweep(self, omega: T, first: usize, b: &[T], x: &mut [T]) {
        let slabs = if x.len() < THREADED_POINTS { 1 } else { threads().min(self.layers / MIN_LAYERS).max(1) };
        // The factors of a point that is relaxed, and of one that stays; they alternate along a line.
        let weighted = [omega, T::zero()].map(|weight| self.arms.factors(weight));
        let factors = [0, 1].map(|odd| from_fn(|arm| from_fn(|lane| weighted[(odd + lane) % 2][arm])));
        let job = &Job { x: Shared::new(x), b, factors, first };
        let start = |slab: usize| share_start(self.layers + 1, slab, slabs);
        let between = |colors: Colors| {
            // SAFETY: these layers are at least two apart.
            tasks(slabs - 1, &|k| unsafe { self.relax_layers(job, start(k + 1) - 1..start(k + 1), colors) });
        };
        between(Colors { first: true, second: false });
        let both = Colors { first: true, second: true };
        // SAFETY: the layers beside a slab are in no other.
        tasks(slabs, &|k| unsafe { self.relax_layers(job, start(k)..start(k + 1) - 1, both) });
        between(Colors { first: false, second: true });
    }
}
