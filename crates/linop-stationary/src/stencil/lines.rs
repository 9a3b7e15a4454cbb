//! The product and the red-black sweep of a stencil, line by line.
//!
//! A grid is a stack of *layers* along its last axis: planes in 3D, and single lines in 2D. A sweep relaxes the second
//! colour one layer behind the first, so x and b come from memory once: 24 bytes a point in double precision, and 40
//! or 56 more for coefficients that vary.

use super::{Grid, Parts, Values};
use linop_core::Scalar;
use linop_core::internal::kernels::{for_each_lane, simd};
use linop_core::internal::parallel::{Shared, Split, tasks, threads};
use std::ops::Range;

/// The points that are computed together.
const LANES: usize = 8;
/// What the layers in use may take of a 1 MB cache, which also holds what is on its way in and out.
const CACHE_BYTES: usize = 400 << 10;
/// A smaller grid is swept before a second thread could join.
const THREADED_POINTS: usize = 1 << 15;
/// The fewest layers for a thread. The layer between two threads, and its neighbours, are read three times.
const MIN_LAYERS: usize = 4;

/// The coefficients, where arm 0 is the centre for a product and its reciprocal for a sweep.
trait Arms<T>: Copy + Sync {
    /// How many arrays a sweep reads beside x and b.
    const ARRAYS: usize;

    /// # Safety
    /// The grid has this arm and this point.
    unsafe fn at(&self, arm: usize, i: usize) -> T;
}

impl<T: Scalar> Arms<T> for [T; 7] {
    const ARRAYS: usize = 0;

    #[inline(always)]
    unsafe fn at(&self, arm: usize, _: usize) -> T {
        self[arm]
    }
}

impl<T: Scalar> Arms<T> for [&[T]; 7] {
    const ARRAYS: usize = 7;

    #[inline(always)]
    unsafe fn at(&self, arm: usize, i: usize) -> T {
        // SAFETY: each of the grid's arms has a value for every point.
        unsafe { *self[arm].get_unchecked(i) }
    }
}

/// Evaluates `$body` with `$lines` of the right type. `$center` replaces arm 0: one value, or one for each point.
macro_rules! with_lines {
    ($parts:expr, $center:expr, |$lines:ident| $body:expr) => {{
        let center: Option<&[T]> = $center;
        match &$parts.values {
            &Values::Constant(mut arms) => {
                arms[0] = center.map_or(arms[0], |center| center[0]);
                with_lines!(@axes $parts, arms, |$lines| $body)
            }
            Values::Varying(arrays) => {
                let mut arms = arrays.each_ref().map(|array| &array[..]);
                arms[0] = center.unwrap_or(arms[0]);
                assert_eq!(arms[0].len(), $parts.grid.points);
                with_lines!(@axes $parts, arms, |$lines| $body)
            }
        }
    }};
    (@axes $parts:expr, $arms:ident, |$lines:ident| $body:expr) => {
        if $parts.grid.axes == 2 {
            let $lines = Lines::<T, _, 2>::new($parts.grid, $arms, &$parts.zeros);
            $body
        } else {
            let $lines = Lines::<T, _, 3>::new($parts.grid, $arms, &$parts.zeros);
            $body
        }
    };
}

/// What is done with each finished part of a product, while it is in the cache.
pub(super) type Then<'a, T> = &'a (dyn Fn(Range<usize>, &mut [T]) -> T + Sync);

/// y = Ax. Returns the sum of what `then` makes of the parts of y.
pub(super) fn multiply<T: Scalar>(parts: &Parts<T>, x: &[T], y: &mut [T], then: Then<'_, T>) -> T {
    assert!(x.len() == parts.grid.points && y.len() == x.len());
    if x.is_empty() { T::zero() } else { with_lines!(parts, None, |lines| lines.multiply(x, y, then)) }
}

/// Relaxes the points whose coordinates have a sum of the parity `first`, and then the others.
pub(super) fn sweep<T: Scalar>(parts: &Parts<T>, inverse: &[T], omega: f64, first: usize, b: &[T], x: &mut [T]) {
    assert!(x.len() == parts.grid.points && b.len() == x.len());
    if !x.is_empty() {
        with_lines!(parts, Some(inverse), |lines| lines.sweep(T::lift(omega), first, b, x));
    }
}

#[derive(Clone, Copy)]
struct Lines<'a, T, C, const AXES: usize> {
    arms: C,
    /// The points in a line, the lines in a layer, and the layers.
    length: usize,
    rows: usize,
    layers: usize,
    zeros: &'a [T],
}

/// One line of x, and those beside it in the order of their arms.
#[derive(Clone, Copy)]
struct Line<T> {
    first: usize,
    own: *const T,
    /// The line itself, one place back and one place on.
    shifted: [*const T; 2],
    beside: [*const T; 4],
}

/// Asks for the memory at an address, which need not be valid.
#[inline(always)]
fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, and every x86-64 processor has the instruction.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(address.cast())
    };
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

impl<'a, T: Scalar, C: Arms<T>, const AXES: usize> Lines<'a, T, C, AXES> {
    fn new(Grid { sides, .. }: Grid, arms: C, zeros: &'a [T]) -> Self {
        Self { arms, length: sides[0], rows: if AXES == 2 { 1 } else { sides[1] }, layers: sides[AXES - 1], zeros }
    }

    #[inline(always)]
    fn line(&self, x: *const T, row: usize, layer: usize) -> Line<T> {
        let first = (layer * self.rows + row) * self.length;
        let own = x.wrapping_add(first);
        let pair = |along: usize, side: usize, stride: usize| {
            let previous = if along > 0 { own.wrapping_sub(stride) } else { self.zeros.as_ptr() };
            (previous, if along + 1 < side { own.wrapping_add(stride) } else { self.zeros.as_ptr() })
        };
        let (inner, outer) = (pair(row, self.rows, self.length), pair(layer, self.layers, self.rows * self.length));
        let inner = if AXES == 2 { outer } else { inner };
        // A compiler that sees these overlap the line shuffles its elements into place, which is more work than loading.
        let shifted = std::hint::black_box([own.wrapping_sub(1), own.wrapping_add(1)]);
        Line { first, own, shifted, beside: [inner.0, inner.1, outer.0, outer.1] }
    }

    /// The terms of the neighbours of point i of a line.
    ///
    /// # Safety
    /// The line is of a vector on this grid, and no other thread is writing it or those beside it. i is on the line,
    /// and not at an end of it unless `EDGE`.
    #[inline(always)]
    unsafe fn neighbors<const EDGE: bool>(&self, line: Line<T>, i: usize) -> T {
        // SAFETY: by the caller's promise; the line of zeros is as long as any.
        unsafe {
            let previous = if EDGE && i == 0 { T::zero() } else { *line.shifted[0].wrapping_add(i) };
            let next = if EDGE && i + 1 == self.length { T::zero() } else { *line.shifted[1].add(i) };
            let at = line.first + i;
            let sum = (self.arms.at(1, at) * previous + self.arms.at(2, at) * next)
                + (self.arms.at(3, at) * *line.beside[0].add(i) + self.arms.at(4, at) * *line.beside[1].add(i));
            if AXES == 2 {
                return sum;
            }
            sum + (self.arms.at(5, at) * *line.beside[2].add(i) + self.arms.at(6, at) * *line.beside[3].add(i))
        }
    }

    /// Element i of a line of Ax.
    ///
    /// # Safety
    /// As for `neighbors`.
    #[inline(always)]
    unsafe fn product<const EDGE: bool>(&self, line: Line<T>, i: usize) -> T {
        // SAFETY: by the caller's promise.
        unsafe { self.arms.at(0, line.first + i) * *line.own.add(i) + self.neighbors::<EDGE>(line, i) }
    }

    fn multiply(self, x: &[T], y: &mut [T], then: Then<'_, T>) -> T {
        let length = self.length;
        Split::new(x.len(), (C::ARRAYS + 2) * size_of::<T>()).sum_mut(y, |at, y| {
            simd(
                #[inline(always)]
                || {
                    let this = self;
                    for number in at.start / length..at.end.div_ceil(length) {
                        let line = this.line(x.as_ptr(), number % this.rows, number / this.rows);
                        let (from, to) = (at.start.saturating_sub(line.first), (at.end - line.first).min(length));
                        let y = &mut y[line.first + from - at.start..][..to - from];
                        if let [first, inner @ .., _] = y {
                            // SAFETY: x is on the grid and is not written, and these points are on the line.
                            *first = unsafe { this.product::<true>(line, from) };
                            // SAFETY: as above, and they lie between two others.
                            for_each_lane(
                                inner,
                                #[inline(always)]
                                |i, _| unsafe { this.product::<false>(line, from + 1 + i) },
                            );
                        }
                        // SAFETY: as for the first.
                        y[to - from - 1] = unsafe { this.product::<true>(line, to - 1) };
                    }
                },
            );
            then(at, y)
        })
    }

    /// Point i of a line, moved by `weight` times its correction.
    ///
    /// # Safety
    /// As for `neighbors`, and b is on the grid.
    #[inline(always)]
    unsafe fn relaxed<const EDGE: bool>(&self, line: Line<T>, b: &[T], weight: T, i: usize) -> T {
        // SAFETY: by the caller's promise.
        unsafe {
            let (old, t) = (*line.own.add(i), *b.get_unchecked(line.first + i) - self.neighbors::<EDGE>(line, i));
            old + weight * (self.arms.at(0, line.first + i) * t - old)
        }
    }

    /// Relaxes the points of a line whose place has this parity, and prefetches a line at `wanted`.
    ///
    /// Every point is computed, and those of the other colour get the weight 0: that is faster than a stride of two.
    ///
    /// # Safety
    /// The line is of a vector on this grid that may be written, and b is on the grid. No other thread touches the line
    /// or writes those beside it.
    #[inline(always)]
    unsafe fn relax(&self, line: Line<T>, b: &[T], omega: T, parity: usize, wanted: *const T) {
        let (x, chunks) = (line.own.cast_mut(), self.length.saturating_sub(2) / LANES);
        let mut weights = [T::zero(); LANES];
        for lane in 0..LANES {
            weights[lane] = if (1 + lane) % 2 == parity { omega } else { T::zero() };
        }
        // SAFETY: the chunks lie between the line's ends, and the rest is by the caller's promise.
        unsafe {
            if parity == 0 {
                *x = self.relaxed::<true>(line, b, omega, 0);
            }
            // A chunk is stored after the next is computed, since a load that overlaps a fresh store has to wait.
            let mut held = [T::zero(); LANES];
            for chunk in 0..chunks {
                let (at, mut new) = (1 + chunk * LANES, [T::zero(); LANES]);
                prefetch(wanted.wrapping_add(at));
                for lane in 0..LANES {
                    new[lane] = self.relaxed::<false>(line, b, weights[lane], at + lane);
                }
                if chunk > 0 {
                    x.add(at - LANES).cast::<[T; LANES]>().write(held);
                }
                held = new;
            }
            let rest = 1 + chunks * LANES;
            if chunks > 0 {
                x.add(rest - LANES).cast::<[T; LANES]>().write(held);
            }
            prefetch(wanted.wrapping_add(rest));
            for i in (rest + 1 - parity..self.length).step_by(2) {
                *x.add(i) = self.relaxed::<true>(line, b, omega, i);
            }
        }
    }

    /// Relaxes, in a range of layers, the first colour, the second, or both with the second lagging by a layer and a
    /// row. The rows are taken in tiles that fit the cache.
    ///
    /// # Safety
    /// x and b are on the grid. No other thread touches these layers or writes those beside them.
    unsafe fn relax_layers(self, job: Job<'_, T>, layers: Range<usize>, [leading, lagging]: [bool; 2]) {
        simd(
            #[inline(always)]
            move || {
                let (this, Job { x, b, omega, first }) = (self, job);
                // Four layers of x are in use, and two of everything else.
                let tile = (CACHE_BYTES / ((6 + 2 * C::ARRAYS) * size_of::<T>()) / this.length).max(4);
                let (x, layer_length) = (x.as_ptr().cast_const(), this.rows * this.length);
                for top in (0..this.rows + 1).step_by(tile) {
                    for layer in layers.start..layers.end + 1 {
                        for row in top..(top + tile).min(this.rows + 1) {
                            // The leading colour is about to need the next line of b, and that of x a layer further.
                            // Each colour fetches one of them, so memory is busy all the time.
                            let next = (layer * this.rows + (row + 1).min(this.rows)) * this.length;
                            let wanted = [b.as_ptr().wrapping_add(next), x.wrapping_add(next + layer_length)];
                            let due = [
                                leading && row < this.rows && layer < layers.end,
                                lagging && row > 0 && layer > layers.start,
                            ];
                            for lag in (0..2).filter(|&lag| due[lag]) {
                                let line = this.line(x, row - lag, layer - lag);
                                // SAFETY: the line is in the caller's layers.
                                unsafe { this.relax(line, b, omega, (first + lag + row + layer) % 2, wanted[lag]) };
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
        let job = Job { x: Shared::new(x), b, omega, first };
        let start = |slab: usize| (self.layers + 1) * slab / slabs;
        let between = |colors: [bool; 2]| {
            // SAFETY: these layers are at least two apart.
            tasks(slabs - 1, &|k| unsafe { self.relax_layers(job, start(k + 1) - 1..start(k + 1), colors) });
        };
        between([true, false]);
        // SAFETY: the layers beside a slab are in no other.
        tasks(slabs, &|k| unsafe { self.relax_layers(job, start(k)..start(k + 1) - 1, [true, true]) });
        between([false, true]);
    }
}

#[derive(Clone, Copy)]
struct Job<'a, T> {
    x: Shared<'a, T>,
    b: &'a [T],
    omega: T,
    first: usize,
}
