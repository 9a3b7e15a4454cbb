//! Storage by diagonals, in which what repeats is kept once.
//!
//! The rows are cut into bands, and each band has, for each diagonal, the place of its *stretch* of values in one
//! pool. Stretches may overlap there. So a stencil with constant coefficients shrinks to a few stretches that stay
//! in the cache, and the lower diagonals of a symmetric matrix point into the upper ones, which were read just before.

use super::interleaved::add_product;
use super::{Storage, convert};
use linop_core::internal::kernels::Fma;
use linop_core::internal::lanes::LANES;
use linop_core::internal::parallel::{Shared, THREADED_BYTES, in_turn, tasks};
use linop_core::internal::{csr, kernels, memory};
use linop_core::{CsrMatrix, Result, Scalar};
use std::collections::HashMap;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// The most diagonals: enough for five unknowns at each node of a 27-point stencil.
pub(super) const MOST: usize = 256;
/// The rows of a band. A stretch is then a page of `f64`, and the band's part of y stays in the first cache.
const BAND: usize = 512;
/// The diagonals in one pass over a band. Each needs two pointers, and there are about sixteen registers.
const GROUP: usize = 7;
/// The gap between neighbours in the pool, without which all the streams would fall into one set of the cache.
const SKEW: usize = 24;
/// A larger pool is unlikely to stay in the cache, and is fetched this many values ahead. The processor's own
/// prefetching is about 8% slower with so many streams.
const CACHED_BYTES: usize = 16 << 20;
const AHEAD: usize = 256;
/// A diagonal is kept as distinct stretches if that saves this factor, which is more than mirroring could.
const WORTH_SHARING: usize = 3;

pub(super) struct Diagonals<T> {
    cols: usize,
    offsets: Vec<isize>,
    /// For each band and then each diagonal, where its stretch begins in the pool.
    places: Vec<usize>,
    pool: Vec<T>,
}

/// Whether row i has an entry on each of these diagonals and on no other, as most rows of a grid have.
#[inline(always)]
fn is_full(i: usize, columns: &[usize], offsets: &[isize]) -> bool {
    columns.len() == offsets.len()
        && columns.iter().zip(offsets).fold(0, |any, (&j, &offset)| any | (j ^ i.wrapping_add_signed(offset))) == 0
}

/// The sorted offsets j − i of the entries, unless there are more than `most` of them.
pub(super) fn offsets<T: Scalar>(a: &CsrMatrix<T>, most: usize) -> Option<Vec<isize>> {
    let too_many = AtomicBool::new(false);
    let parts = csr::split_rows::<()>(a.nrows(), a.nnz()).map(|at| {
        let mut found: Vec<isize> = Vec::new();
        for i in at.take_while(|_| !too_many.load(Relaxed)) {
            let (columns, mut k) = (csr::row(a, i).0, 0);
            if is_full(i, columns, &found) {
                continue;
            }
            for &j in columns {
                let offset = j.wrapping_sub(i) as isize;
                while found.get(k).is_some_and(|&known| known < offset) {
                    k += 1;
                }
                if found.get(k) != Some(&offset) {
                    if found.len() == most {
                        too_many.store(true, Relaxed);
                        break;
                    }
                    found.insert(k, offset);
                }
                k += 1;
            }
        }
        found
    });
    let mut all = parts.concat();
    all.sort_unstable();
    all.dedup();
    (!too_many.into_inner() && all.len() <= most).then_some(all)
}

/// For each band, the first band with the same stretch of this diagonal, or `None` if too few repeat.
fn repeats<T: Scalar>(diagonal: &[T]) -> Option<Vec<usize>> {
    let stretches = diagonal.as_chunks::<BAND>().0;
    // The sum with these weights tells most stretches apart, and a comparison settles it.
    let weights: [T; BAND] = std::array::from_fn(|k| linop_core::internal::uniform(0, k as u64));
    let (mut seen, mut distinct) = (HashMap::new(), 0);
    let firsts = stretches.iter().enumerate().map(|(band, stretch)| {
        let first = *seen.entry(kernels::dot(&weights, stretch).re().to_bits()).or_insert(band);
        let first = if bytes(&stretches[first]) == bytes(stretch) { first } else { band };
        distinct += usize::from(first == band);
        (distinct * WORTH_SHARING <= stretches.len()).then_some(first)
    });
    firsts.collect()
}

fn bytes<T: Scalar>(values: &[T]) -> &[u8] {
    bytemuck::cast_slice(values)
}

impl<T: Scalar> Diagonals<T> {
    /// `None` if an entry lies on none of these diagonals.
    pub(super) fn new<U: Scalar>(a: &CsrMatrix<U>, factor: f64, offsets: &[isize]) -> Result<Option<Self>> {
        let (count, rows) = (offsets.len(), a.nrows());
        let stride = rows.next_multiple_of(BAND) + SKEW;
        let mut whole = memory::zeros::<T>(stride.saturating_mul(count))?;
        let shared = Shared::new(&mut whole);
        let stray = csr::split_rows::<T>(rows, a.nnz()).find(|mut at| {
            at.find(|&i| {
                let ((columns, values), mut k) = (csr::row(a, i), 0);
                // SAFETY: diagonal k exists, i is below the stride, and only this part has row i.
                let put = |k: usize, value: U| unsafe { *shared.as_ptr().add(k * stride + i) = convert(value, factor) };
                if is_full(i, columns, offsets) {
                    values.iter().enumerate().for_each(|(k, &value)| put(k, value));
                    return false;
                }
                columns.iter().zip(values).any(|(&j, &value)| {
                    let Some(skipped) = offsets[k..].iter().position(|&o| o == j.wrapping_sub(i) as isize) else {
                        return true;
                    };
                    k += skipped + 1;
                    put(k - 1, value);
                    false
                })
            })
        });
        if stray.is_some() { Ok(None) } else { Self::compress(whole, stride, offsets, (rows, a.ncols())).map(Some) }
    }

    fn compress(whole: Vec<T>, stride: usize, offsets: &[isize], (rows, cols): (usize, usize)) -> Result<Self> {
        let (count, bands) = (offsets.len(), rows.div_ceil(BAND));
        let diagonal = |k: usize| &whole[k * stride..][..bands * BAND];
        let mut forms = vec![(None, None); count];
        let slots = Shared::new(&mut forms);
        let run = if size_of_val(&*whole) < THREADED_BYTES { in_turn } else { tasks };
        run(count, &|k| {
            let shift = offsets[k].unsigned_abs().min(rows);
            let is_equal = |&upper: &usize| diagonal(k)[shift..rows] == diagonal(upper)[..rows - shift];
            let mirror = offsets.binary_search(&-offsets[k]).ok().filter(|&upper| upper > k).filter(is_equal);
            // SAFETY: only task k touches slot k.
            unsafe { slots.slice(k..k + 1)[0] = (repeats(diagonal(k)), mirror) };
        });

        // Upper diagonals come first, so that a mirror finds its original placed.
        let (mut places, mut copies, mut len) = (memory::zeros::<usize>(bands * count)?, Vec::new(), 0);
        let mut keep = |from: usize, size: usize| {
            copies.push((from, len, size));
            len += size + SKEW;
            len - size - SKEW
        };
        for k in (0..count).rev() {
            let start = match &forms[k] {
                (Some(firsts), _) => {
                    for (band, &first) in firsts.iter().enumerate() {
                        places[band * count + k] = if first == band {
                            keep(k * stride + band * BAND, BAND)
                        } else {
                            places[first * count + k]
                        };
                    }
                    continue;
                }
                // This may point before the original, but only for rows in which the diagonal has no column.
                (None, Some(upper)) if forms[*upper].0.is_none() => places[*upper].wrapping_add_signed(offsets[k]),
                _ => keep(k * stride, bands * BAND),
            };
            (0..bands).for_each(|band| places[band * count + k] = start.wrapping_add(band * BAND));
        }
        let mut pool = memory::zeros(len)?;
        let shared = Shared::new(&mut pool);
        run(copies.len(), &|c| {
            let (from, to, size) = copies[c];
            // SAFETY: `keep` hands out disjoint places.
            unsafe { shared.slice(to..to + size) }.copy_from_slice(&whole[from..][..size]);
        });
        Ok(Self { cols, offsets: offsets.to_vec(), places, pool })
    }

    /// The rows of `at`, all in one band, in which diagonal k has a column; and its values and x for them.
    #[inline(always)]
    fn stretch<'a, X>(&'a self, k: usize, at: &Range<usize>, x: &'a [X]) -> Option<(Range<usize>, &'a [T], &'a [X])> {
        let offset = self.offsets[k];
        let rows =
            at.start.max(0usize.saturating_add_signed(-offset))..at.end.min(self.cols.saturating_add_signed(-offset));
        (!rows.is_empty()).then(|| {
            let place = self.places[at.start / BAND * self.offsets.len() + k].wrapping_add(rows.start % BAND);
            let x = &x[rows.start.wrapping_add_signed(offset)..][..rows.len()];
            (rows.start - at.start..rows.end - at.start, &self.pool[place..][..rows.len()], x)
        })
    }
}

/// y = Σ vₖxₖ element by element, added to the old y unless `fresh`. If `is_far`, the values come from memory.
fn accumulate<T: Scalar>(terms: &[(&[T], &[T])], fresh: bool, is_far: bool, y: &mut [T]) {
    #[inline(always)]
    fn pass<T: Scalar, const K: usize>(fma: Fma, terms: &[(&[T], &[T])], [fresh, is_far]: [bool; 2], y: &mut [T]) {
        const RUN: usize = 8;

        // Plain counted loops: with iterators over the terms, some builds lose the SIMD.
        let (mut values, mut xs) = ([std::ptr::null(); K], [std::ptr::null(); K]);
        for k in 0..K {
            (values[k], xs[k]) = (terms[k].0[..y.len()].as_ptr(), terms[k].1[..y.len()].as_ptr());
        }
        let (whole, tail) = y.as_chunks_mut::<RUN>();
        for chunk in 0..whole.len() {
            let (at, mut sums) = (chunk * RUN, if fresh { [T::zero(); RUN] } else { whole[chunk] });
            if is_far {
                for k in 0..K {
                    kernels::prefetch_far(values[k].wrapping_add(at + AHEAD));
                }
            }
            for k in 0..K {
                // SAFETY: every slice was cut to the length of y.
                let (v, x): ([T; RUN], [T; RUN]) = unsafe { (*values[k].add(at).cast(), *xs[k].add(at).cast()) };
                for lane in 0..RUN {
                    sums[lane] = fma.of(v[lane], x[lane], sums[lane]);
                }
            }
            whole[chunk] = sums;
        }
        for (i, y) in (whole.len() * RUN..).zip(tail) {
            *y = (0..K).fold(if fresh { T::zero() } else { *y }, |sum, k| fma.of(terms[k].0[i], terms[k].1[i], sum));
        }
    }
    let how = [fresh, is_far];
    kernels::simd_fma(
        #[inline(always)]
        |fma| match terms.len() {
            0 if fresh => y.fill(T::zero()),
            0 => {}
            1 => pass::<T, 1>(fma, terms, how, y),
            2 => pass::<T, 2>(fma, terms, how, y),
            3 => pass::<T, 3>(fma, terms, how, y),
            4 => pass::<T, 4>(fma, terms, how, y),
            5 => pass::<T, 5>(fma, terms, how, y),
            6 => pass::<T, 6>(fma, terms, how, y),
            _ => pass::<T, GROUP>(fma, terms, how, y),
        },
    )
}

/// y += Σ vₖxₖ for interleaved columns. The terms are the inner loop, so that the sums stay in registers.
fn accumulate_lanes<T: Scalar>(terms: &[(&[T], &[[T; LANES]])], y: &mut [[T; LANES]]) {
    const ROWS: usize = 4;

    kernels::simd_fma(
        #[inline(always)]
        |fma| {
            let (whole, tail) = y.as_chunks_mut::<ROWS>();
            for (chunk, y) in whole.iter_mut().enumerate() {
                let mut sums = *y;
                for (values, x) in terms {
                    let (values, x) = (&values.as_chunks::<ROWS>().0[chunk], &x.as_chunks::<ROWS>().0[chunk]);
                    for row in 0..ROWS {
                        sums[row] = add_product(fma, values[row], &x[row], sums[row]);
                    }
                }
                *y = sums;
            }
            for (i, y) in (whole.len() * ROWS..).zip(tail) {
                *y = terms.iter().fold(*y, |sum, (values, x)| add_product(fma, values[i], &x[i], sum));
            }
        },
    )
}

impl<T: Scalar> Storage<T> for Diagonals<T> {
    fn unit(&self) -> usize {
        BAND
    }

    fn bytes(&self) -> usize {
        size_of_val(&*self.places) + size_of_val(&*self.pool)
    }

    // A row moves x, y and one value for each diagonal that is stored whole.
    fn multiply(&self, at: Range<usize>, x: &[T], y: &mut [T]) {
        let is_far = size_of_val(&*self.pool) > CACHED_BYTES;
        for (start, y) in at.step_by(BAND).zip(y.chunks_mut(BAND)) {
            let at = start..start + y.len();
            let (mut group, mut size, mut fresh) = ([(&[][..], &[][..]); GROUP], 0, true);
            for (rows, values, x) in (0..self.offsets.len()).filter_map(|k| self.stretch(k, &at, x)) {
                let is_whole = rows.len() == y.len();
                if is_whole {
                    group[size] = (values, x);
                    size += 1;
                }
                if size == GROUP || !is_whole {
                    accumulate(&group[..size], fresh, is_far, y);
                    (size, fresh) = (0, false);
                }
                if !is_whole {
                    accumulate(&[(values, x)], false, is_far, &mut y[rows]);
                }
            }
            accumulate(&group[..size], fresh, is_far, y);
        }
    }

    fn multiply_lanes(&self, at: Range<usize>, x: &[[T; LANES]], y: &mut [[T; LANES]]) {
        for (start, y) in at.step_by(BAND).zip(y.chunks_mut(BAND)) {
            let at = start..start + y.len();
            let (mut group, mut size) = ([(&[][..], &[][..]); GROUP], 0);
            y.fill([T::zero(); LANES]);
            for (rows, values, x) in (0..self.offsets.len()).filter_map(|k| self.stretch(k, &at, x)) {
                if rows.len() < y.len() {
                    accumulate_lanes(&[(values, x)], &mut y[rows]);
                    continue;
                }
                group[size] = (values, x);
                size += 1;
                if size == GROUP {
                    accumulate_lanes(&group, y);
                    size = 0;
                }
            }
            accumulate_lanes(&group[..size], y);
        }
    }

    fn visit(&self, i: usize, f: &mut dyn FnMut(usize, T)) {
        for (&offset, place) in self.offsets.iter().zip(&self.places[i / BAND * self.offsets.len()..]) {
            if let Some(j) = i.checked_add_signed(offset).filter(|&j| j < self.cols) {
                f(j, self.pool[place.wrapping_add(i % BAND)]);
            }
        }
    }
}
