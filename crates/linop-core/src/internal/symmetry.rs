//! Whether a square matrix in compressed rows equals its adjoint or its transpose, to rounding.

use super::csr::{GRAIN, entry, row, split_rows};
use super::parallel::{share_start, tasks, threads};
use super::{kernels, memory};
use crate::{CsrMatrix, Error, Reason, Result, Scalar};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Assembly in another order, or a file with 14 digits, moves an entry by about this many rounding errors.
const ROUNDINGS: f64 = 256.0;
/// A row is searched for its largest entry at least this far.
const SHORT: usize = 64;

/// Whether A = Aᴴ to rounding.
pub fn is_hermitian<T: Scalar>(a: &CsrMatrix<T>) -> bool {
    Mirror::new(a, ROUNDINGS * T::EPS, true).agrees()
}

/// Whether A = Aᵀ to rounding.
pub fn is_symmetric<T: Scalar>(a: &CsrMatrix<T>) -> bool {
    Mirror::new(a, ROUNDINGS * T::EPS, false).agrees()
}

/// The first entry (i, j) that is not the conjugate of entry (j, i).
///
/// An entry that cancelled during assembly carries the rounding errors of its larger terms. So the two may differ by
/// `tolerance` times √|aᵢᵢ aⱼⱼ|; or, since a diagonal may be zero, times the largest entry of the smaller row.
pub fn first_not_hermitian<T: Scalar>(a: &CsrMatrix<T>, tolerance: f64) -> Option<(usize, usize)> {
    Mirror::new(a, tolerance, true).first_difference()
}

/// The first entry that differs by more than rounding from its mirror image, which is not conjugated.
pub fn first_not_symmetric<T: Scalar>(a: &CsrMatrix<T>) -> Option<(usize, usize)> {
    Mirror::new(a, ROUNDINGS * T::EPS, false).first_difference()
}

/// Fails unless the matrix that `who` was given is Hermitian to rounding.
pub fn check_hermitian<T: Scalar>(who: &str, a: &CsrMatrix<T>) -> Result<()> {
    first_not_hermitian(a, ROUNDINGS * T::EPS).map_or(Ok(()), |(i, j)| {
        let kind = if T::IS_COMPLEX { "Hermitian" } else { "symmetric" };
        let (upper, lower) = (entry(a, i, j), entry(a, j, i));
        let message =
            format!("{who} needs a {kind} matrix, but entry ({i}, {j}) is {upper} and entry ({j}, {i}) is {lower}");
        Err(Error::new(Reason::NotSymmetric, message).with_row(i))
    })
}

/// The comparison of a matrix with its mirror image.
struct Mirror<'a, T> {
    a: &'a CsrMatrix<T>,
    tolerance: f64,
    conjugates: bool,
    /// √|aᵢᵢ|. Many entries of an assembled matrix need it, so it is looked up once, when the first does.
    roots: OnceLock<Result<Vec<f64>>>,
}

impl<'a, T: Scalar> Mirror<'a, T> {
    fn new(a: &'a CsrMatrix<T>, tolerance: f64, conjugates: bool) -> Self {
        Self { a, tolerance, conjugates, roots: OnceLock::new() }
    }

    fn agrees(&self) -> bool {
        let differs = |i, j, value, mirror| self.differs(i, j, value, mirror);
        self.is_exact() || every_entry_passes(self.a, &differs).unwrap_or_else(|| self.search().is_none())
    }

    fn first_difference(&self) -> Option<(usize, usize)> {
        if self.agrees() { None } else { self.search() }
    }

    fn search(&self) -> Option<(usize, usize)> {
        split_rows::<T>(self.a.nrows(), self.a.nnz()).find(|mut at| {
            at.find_map(|i| {
                let (columns, values) = row(self.a, i);
                let differs = |&(&j, &value): &(&usize, &T)| self.differs(i, j, value, entry(self.a, j, i));
                columns.iter().zip(values).find(differs).map(|(&j, _)| (i, j))
            })
        })
    }

    #[inline(always)]
    fn reflect(&self, value: T) -> T {
        if self.conjugates { value.conjugate() } else { value }
    }

    #[inline(always)]
    fn differs(&self, i: usize, j: usize, value: T, mirror: T) -> bool {
        let mirror = self.reflect(mirror);
        value != mirror && {
            let gap = (value - mirror).magnitude();
            let exceeds = |size: f64| gap.is_nan() || gap > self.tolerance * size;
            exceeds(value.magnitude().max(mirror.magnitude()))
                && exceeds(self.diagonal(i, j))
                && exceeds(self.smaller_row(i, j))
        }
    }

    fn diagonal(&self, i: usize, j: usize) -> f64 {
        let root = |i: usize| entry(self.a, i, i).magnitude().sqrt();
        match self.roots.get_or_init(|| memory::collect((0..self.a.nrows()).map(root))) {
            Ok(roots) => roots[i] * roots[j],
            Err(_) => root(i) * root(j),
        }
    }

    fn smaller_row(&self, i: usize, j: usize) -> f64 {
        let [first, second] = [row(self.a, i).1, row(self.a, j).1];
        // The shorter row says enough, and a dense one must not be searched once for each of its entries.
        let len = first.len().min(second.len()).max(SHORT);
        let largest = |values: &[T]| values.iter().take(len).map(|value| value.magnitude()).fold(0.0, f64::max);
        largest(first).min(largest(second))
    }

    /// Whether the hashes of the lower entries add up to those of the upper ones. That needs no look at any mirror
    /// image, which in a scattered numbering misses the cache. It is tried only if a sample of rows has no difference.
    fn is_exact(&self) -> bool {
        const SAMPLED_ROWS: usize = 64;

        let (a, n) = (self.a, self.a.nrows());
        let is_mirrored = |i: usize| {
            let (columns, values) = row(a, i);
            columns.iter().zip(values).take(SHORT).all(|(&j, &value)| value == self.reflect(entry(a, j, i)))
        };
        if a.nnz() < GRAIN || !(0..n).step_by(n / SAMPLED_ROWS + 1).all(is_mirrored) {
            return false;
        }
        let mix = |x: u64, y: u64| {
            let product = u128::from(x ^ 0x2d35_8dcc_aa6c_78a5) * u128::from(y ^ 0x8bb8_4b93_962e_acc9);
            product as u64 ^ (product >> 64) as u64
        };
        let hash = |i: usize, j: usize, value: T| {
            let upper = if i < j { value } else { self.reflect(value) };
            // Adding zero makes the two zeros one.
            let mut hash = mix(mix(i.min(j) as u64, i.max(j) as u64), (upper.re() + 0.0).to_bits());
            if T::IS_COMPLEX {
                hash = mix(hash, (upper.im() + 0.0).to_bits());
            }
            let is_faulty = !value.is_finite() || (i == j && value != upper);
            if is_faulty { hash | 1 } else { hash.wrapping_mul(j.cmp(&i) as i64 as u64) }
        };
        let part = |at: std::ops::Range<usize>| {
            let mut sum = 0u64;
            for i in at {
                let (columns, values) = row(a, i);
                sum = columns.iter().zip(values).fold(sum, |sum, (&j, &value)| sum.wrapping_add(hash(i, j, value)));
            }
            sum
        };
        split_rows::<T>(n, a.nnz()).fold(0, part, u64::wrapping_add) == 0
    }
}

/// Whether no entry `differs` from its mirror image, unless there is no memory to tell.
///
/// Going down a band of rows meets the mirror images of its upper entries in each later row from left to right, so a
/// cursor for each row replaces the search. If that matches all lower entries too, they need no look of their own.
fn every_entry_passes<T: Scalar>(
    a: &CsrMatrix<T>,
    differs: &(impl Fn(usize, usize, T, T) -> bool + Sync),
) -> Option<bool> {
    /// The entries by which a prefetch runs ahead.
    const AHEAD: usize = 8;

    let (n, offsets, columns, values) = (a.nrows(), a.row_offsets(), a.col_indices(), a.values());
    let bands = threads().min(a.nnz() / GRAIN.max(2 * n)).max(1);
    let passes = AtomicBool::new(true);
    let has_room = AtomicBool::new(true);
    tasks(bands, &|band| {
        let at = share_start(n, band, bands)..share_start(n, band + 1, bands);
        // In each row from the band on, the first entry in the band's columns that has not been looked at.
        let first = |j: usize| offsets[j] + if band == 0 { 0 } else { row(a, j).0.partition_point(|&i| i < at.start) };
        let Ok(mut cursors) = memory::collect((at.start..n).map(first)) else { return has_room.store(false, Relaxed) };
        // Passes the entries of row j before column i, which have no mirror image.
        let skip = |j: usize, cursor: &mut usize, i: usize| {
            while *cursor < offsets[j + 1] && columns[*cursor] < i {
                if differs(j, columns[*cursor], values[*cursor], T::zero()) {
                    passes.store(false, Relaxed);
                }
                *cursor += 1;
            }
        };
        for i in at.clone().take_while(|_| passes.load(Relaxed)) {
            skip(i, &mut cursors[i - at.start], i);
            for k in cursors[i - at.start]..offsets[i + 1] {
                if let Some(&later) = columns.get(k + AHEAD).and_then(|j| cursors.get(j.wrapping_sub(at.start))) {
                    kernels::prefetch(columns, later);
                    kernels::prefetch(values, later);
                }
                let j = columns[k];
                let cursor = &mut cursors[j - at.start];
                skip(j, cursor, i);
                let is_stored = *cursor < offsets[j + 1] && columns[*cursor] == i;
                let mirror = if is_stored { values[*cursor] } else { T::zero() };
                *cursor += usize::from(is_stored);
                if differs(i, j, values[k], mirror) {
                    return passes.store(false, Relaxed);
                }
            }
        }
        for j in (at.end..n).take_while(|_| passes.load(Relaxed)) {
            skip(j, &mut cursors[j - at.start], at.end);
        }
    });
    has_room.into_inner().then(|| passes.into_inner())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::internal::uniform;
    use crate::{Complex, CooMatrix};

    /// A scattered Hermitian matrix, large enough for the hashes and for threads, with some more entries.
    fn with(more: &[(usize, usize, Complex<f64>)]) -> CsrMatrix<Complex<f64>> {
        let n = 20_000;
        let mut a = CooMatrix::new(n, n);
        for k in 0..4 * n {
            let (i, j, value) = (k / 4, (k * 7919 + 1) % n, uniform::<Complex<f64>>(0, k as u64));
            a.push(i, j, value);
            a.push(j, i, value.conj());
        }
        more.iter().for_each(|&(i, j, value)| a.push(i, j, value));
        CsrMatrix::from(&a)
    }

    #[test]
    fn one_entry_anywhere_decides_unless_it_is_rounding() {
        assert!(is_hermitian(&with(&[])) && !is_symmetric(&with(&[])));
        for (i, j) in [(5, 19_000), (19_000, 5), (15_001, 15_003), (19_999, 19_998), (777, 777)] {
            assert!(is_hermitian(&with(&[(i, j, Complex::new(0.0, 1e-16))])));
            let error = check_hermitian("", &with(&[(i, j, Complex::new(0.0, 1e-9))])).unwrap_err();
            assert!([Some(i), Some(j)].contains(&error.row()));
        }
    }
}
