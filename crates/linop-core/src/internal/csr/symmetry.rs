//! Whether a square matrix in compressed rows equals its adjoint or its transpose, to rounding.

use super::access::{GRAIN, entry, row, split_rows};
use crate::internal::parallel::{share_start, tasks, threads};
use crate::internal::{kernels, memory};
use crate::{Complex, CsrMatrix, Error, Reason, Result, Scalar};
use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Assembly in another order, or a file with 14 digits, moves an entry by about this many rounding errors.
const ROUNDINGS: f64 = 256.0;
/// A row is searched for its largest entry at least this far.
const SHORT: usize = 64;

/// Whether A = Aᴴ to rounding.
pub fn is_hermitian<T: Scalar>(a: &CsrMatrix<T>) -> bool {
    Mirror::adjoint(a, ROUNDINGS * T::EPS).agrees()
}

/// Whether A = Aᴴ, by a test that looks at no mirror image. It may miss a few differences that are below some hundred
/// √nnz rounding errors, so it serves to choose a method.
///
/// Each entry is divided by the roots of the largest in its row and its column, and gets a random sign that is opposite
/// to that of its mirror image. Only the differences are then left in the sum.
pub fn seems_hermitian<T: Scalar>(a: &CsrMatrix<T>) -> Result<bool> {
    let split = split_rows::<T>(a.nrows(), a.nnz());
    let mut scales = memory::zeros::<f64>(a.nrows())?;
    split.for_each_mut(&mut scales, |at, scales| {
        for (i, scale) in at.zip(scales) {
            let (_, values) = row(a, i);
            let sizes = values.iter().map(|value| value.magnitude());
            let largest = sizes.fold(f64::MIN_POSITIVE, |most, size| if size > most { size } else { most });
            *scale = 1.0 / largest.sqrt();
        }
    });
    // Parts are summed by themselves, which keeps the sum's own rounding small.
    let part = |at: Range<usize>| {
        let mut sum = Complex::new(0.0, 0.0);
        for i in at {
            let (columns, values) = row(a, i);
            let mut row_sum = Complex::new(0.0, 0.0);
            for (&j, value) in columns.iter().zip(values) {
                let weight = random_weight(i, j) * scales[j];
                // The real parts of a mirrored pair must be subtracted, and the imaginary ones added.
                let side = f64::from(j.cmp(&i) as i8);
                row_sum.re += side * weight * value.re();
                row_sum.im += weight * value.im();
            }
            sum += row_sum * scales[i];
        }
        sum
    };
    let differences: Complex<f64> = split.sum(part);
    let noise = (a.nnz() as f64).sqrt() * (4.0 * T::EPS + ROUNDINGS * f64::EPSILON);
    Ok(differences.norm() <= noise)
}

/// A random number that (i, j) shares with (j, i). It has either sign, and any size from 1/2 to 1, so that two
/// differences do not cancel either.
#[inline(always)]
fn random_weight(i: usize, j: usize) -> f64 {
    let pair = ((i.min(j) as u64) << 32) ^ i.max(j) as u64;
    let hash = pair.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let hash = (hash ^ (hash >> 32)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let sign = hash & (1 << 63);
    let mantissa = (hash << 1) >> 12;
    f64::from_bits(sign | 0.5f64.to_bits() | mantissa)
}

/// Whether A = Aᵀ to rounding.
pub fn is_symmetric<T: Scalar>(a: &CsrMatrix<T>) -> bool {
    Mirror::transpose(a, ROUNDINGS * T::EPS).agrees()
}

/// The first entry (i, j) that is not the conjugate of entry (j, i).
///
/// An entry that cancelled during assembly carries the rounding errors of its larger terms. So the two may differ by
/// `tolerance` times √|aᵢᵢ aⱼⱼ|; or, since a diagonal may be zero, times the largest entry of the smaller row.
pub fn first_not_hermitian<T: Scalar>(a: &CsrMatrix<T>, tolerance: f64) -> Option<(usize, usize)> {
    Mirror::adjoint(a, tolerance).first_difference()
}

/// The first entry that differs by more than rounding from its mirror image, which is not conjugated.
pub fn first_not_symmetric<T: Scalar>(a: &CsrMatrix<T>) -> Option<(usize, usize)> {
    Mirror::transpose(a, ROUNDINGS * T::EPS).first_difference()
}

/// Fails unless the matrix that `who` was given is Hermitian to rounding.
pub fn check_hermitian<T: Scalar>(who: &str, a: &CsrMatrix<T>) -> Result<()> {
    let Some((i, j)) = first_not_hermitian(a, ROUNDINGS * T::EPS) else { return Ok(()) };
    let kind = if T::IS_COMPLEX { "Hermitian" } else { "symmetric" };
    let upper = entry(a, i, j);
    let lower = entry(a, j, i);
    let message =
        format!("{who} needs a {kind} matrix, but entry ({i}, {j}) is {upper} and entry ({j}, {i}) is {lower}");
    Err(Error::new(Reason::NotSymmetric, message).with_row(i))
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
    fn adjoint(a: &'a CsrMatrix<T>, tolerance: f64) -> Self {
        Self { a, tolerance, conjugates: true, roots: OnceLock::new() }
    }

    fn transpose(a: &'a CsrMatrix<T>, tolerance: f64) -> Self {
        Self { conjugates: false, ..Self::adjoint(a, tolerance) }
    }

    fn agrees(&self) -> bool {
        let differs = |i, j, value, mirror| self.differs(i, j, value, mirror);
        every_entry_passes(self.a, &differs).unwrap_or_else(|| self.search().is_none())
    }

    fn first_difference(&self) -> Option<(usize, usize)> {
        if self.agrees() { None } else { self.search() }
    }

    /// The first entry that differs, by a binary search for each mirror image.
    fn search(&self) -> Option<(usize, usize)> {
        split_rows::<T>(self.a.nrows(), self.a.nnz()).find(|rows| {
            for i in rows {
                let (columns, values) = row(self.a, i);
                for (&j, &value) in columns.iter().zip(values) {
                    if self.differs(i, j, value, entry(self.a, j, i)) {
                        return Some((i, j));
                    }
                }
            }
            None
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

    /// √|aᵢᵢ aⱼⱼ|.
    fn diagonal(&self, i: usize, j: usize) -> f64 {
        let root = |i: usize| entry(self.a, i, i).magnitude().sqrt();
        match self.roots.get_or_init(|| memory::collect((0..self.a.nrows()).map(root))) {
            Ok(roots) => roots[i] * roots[j],
            Err(_) => root(i) * root(j),
        }
    }

    /// The largest entry of row i or that of row j, whichever is less.
    fn smaller_row(&self, i: usize, j: usize) -> f64 {
        let (_, first) = row(self.a, i);
        let (_, second) = row(self.a, j);
        // The shorter row says enough, and a dense one must not be searched once for each of its entries.
        let len = first.len().min(second.len()).max(SHORT);
        let largest = |values: &[T]| values.iter().take(len).map(|value| value.magnitude()).fold(0.0, f64::max);
        largest(first).min(largest(second))
    }
}

/// Whether no entry `differs` from its mirror image; `None` if there is no memory for the cursors.
///
/// Going down a band of rows meets the mirror images of its upper entries in each later row from left to right, so a
/// cursor for each row replaces the search. If that matches all lower entries too, they need no look of their own.
#[inline(never)]
fn every_entry_passes<T: Scalar>(
    a: &CsrMatrix<T>,
    differs: &(impl Fn(usize, usize, T, T) -> bool + Sync),
) -> Option<bool> {
    /// The entries by which a prefetch runs ahead.
    const AHEAD: usize = 8;

    let n = a.nrows();
    let (offsets, columns, values) = a.csr_data();
    let bands = threads().min(a.nnz() / GRAIN.max(2 * n)).max(1);
    let passes = AtomicBool::new(true);
    let has_room = AtomicBool::new(true);
    tasks(bands, &|band| {
        let at = share_start(n, band, bands)..share_start(n, band + 1, bands);
        // In each row from the band on, the first entry in the band's columns that has not been looked at.
        let first = |j: usize| {
            if band == 0 {
                return offsets[j];
            }
            offsets[j] + columns[offsets[j]..offsets[j + 1]].partition_point(|&i| i < at.start)
        };
        let Ok(mut cursors) = memory::collect((at.start..n).map(first)) else { return has_room.store(false, Relaxed) };
        // Moves a cursor over the entries of row j before column i. They have no mirror image, so must be near zero.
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
    use crate::CooMatrix;
    use crate::internal::uniform;

    /// A scattered Hermitian matrix, large enough for threads, with some more entries.
    fn with(more: &[(usize, usize, Complex<f64>)]) -> CsrMatrix<Complex<f64>> {
        let n = 20_000;
        let mut a = CooMatrix::new(n, n);
        for k in 0..4 * n {
            let i = k / 4;
            let j = (k * 7919 + 1) % n;
            let value = uniform::<Complex<f64>>(0, k as u64);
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
            assert!(seems_hermitian(&with(&[(i, j, Complex::new(1e-16, 1e-16))])).unwrap());
            assert!(!seems_hermitian(&with(&[(i, j, Complex::new(1e-9, 1e-9))])).unwrap());
            let error = check_hermitian("", &with(&[(i, j, Complex::new(0.0, 1e-9))])).unwrap_err();
            assert!([Some(i), Some(j)].contains(&error.row()));
        }
    }
}
