//! The inverses of a matrix's diagonal blocks.

use crate::jacobi::invert_diagonal;
use linop_core::internal::parallel::Split;
use linop_core::internal::{check_product, csr, kernels, memory};
use linop_core::{CsrMatrix, Error, HasDiagonal, Host, Preconditioner, Reason, Result, Scalar};
use std::ops::Range;

/// D⁻¹, where D has square blocks of one size; the last may be smaller.
pub(crate) struct Blocks<T> {
    pub(crate) size: usize,
    pub(crate) dim: usize,
    /// Row i of D⁻¹ begins at `i * size`.
    pub(crate) inverse: Vec<T>,
}

impl<T: Scalar> Blocks<T> {
    /// For a square, finite matrix.
    pub(crate) fn new(a: &CsrMatrix<T>, size: usize) -> Result<Self> {
        if size == 0 {
            return Err(Error::new(Reason::InvalidInput, "the block size is 0, and must be at least 1"));
        }
        let (dim, size) = (a.nrows(), size.min(a.nrows()).max(1));
        if size == 1 {
            let mut inverse = a.to_diagonal()?;
            return invert_diagonal(&mut inverse, 0).map(|()| Self { size, dim, inverse });
        }
        let mut inverse = memory::zeros(dim.saturating_mul(size))?;
        let failed = std::sync::Mutex::new(None::<usize>);
        let split = Split::new(inverse.len(), size * size_of::<T>()).aligned(size * size);
        split.for_each_mut(&mut inverse, |at, part| {
            let mut work = Elimination::default();
            let mut blocks = part.chunks_mut(size * size).zip((at.start / size..).step_by(size));
            if let Some(row) = blocks.find_map(|(block, first)| work.invert(a, first, size, block).err()) {
                failed.lock().into_iter().for_each(|mut first| *first = Some(first.map_or(row, |old| old.min(row))));
            }
        });
        let Some(row) = failed.into_inner().ok().flatten() else { return Ok(Self { size, dim, inverse }) };
        let first = row / size * size;
        let last = (first + size).min(dim) - 1;
        let message = format!("the diagonal block of rows {first} to {last} is singular: it has no pivot in row {row}");
        let advice = "choose another block size, or use an incomplete LU factorisation";
        Err(Error::new(Reason::ZeroPivot, message).with_row(row).with_advice(advice))
    }

    /// The rows of the block that begins at `first`.
    #[inline(always)]
    pub(crate) fn rows(&self, first: usize) -> Range<usize> {
        first..(first + self.size).min(self.dim)
    }

    /// Row i of D⁻¹ times the part t of a vector that belongs to its block.
    #[inline(always)]
    pub(crate) fn row_times(&self, i: usize, t: &[T]) -> T {
        self.inverse[i * self.size..][..t.len()].iter().zip(t).fold(T::zero(), |sum, (&d, &t)| sum + d * t)
    }

    /// z = ωD⁻¹r, or the same with the adjoint.
    pub(crate) fn solve<const ADJOINT: bool>(&self, omega: f64, r: &[T], z: &mut [T]) -> Result<()> {
        check_product((self.dim, self.dim), r, z)?;
        let omega = T::lift(omega);
        Split::new(self.dim, (self.size + 2) * size_of::<T>()).aligned(self.size).for_each_mut(z, |at, z| {
            let (inverse, r) = (&self.inverse[at.start * self.size..at.end * self.size], &r[at]);
            // Small blocks are the common ones, and a size that the compiler knows lets it unroll them.
            kernels::simd(
                #[inline(always)]
                || match self.size {
                    2 => multiply::<T, ADJOINT>(2, omega, inverse, r, z),
                    3 => multiply::<T, ADJOINT>(3, omega, inverse, r, z),
                    4 => multiply::<T, ADJOINT>(4, omega, inverse, r, z),
                    size => multiply::<T, ADJOINT>(size, omega, inverse, r, z),
                },
            );
        });
        Ok(())
    }
}

#[inline(always)]
fn multiply<T: Scalar, const ADJOINT: bool>(size: usize, omega: T, inverse: &[T], r: &[T], z: &mut [T]) {
    #[inline(always)]
    fn block<T: Scalar, const ADJOINT: bool>(size: usize, omega: T, d: &[T], r: &[T], z: &mut [T]) {
        for i in 0..r.len() {
            let entry = |j: usize| if ADJOINT { d[j * size + i].conjugate() } else { d[i * size + j] };
            z[i] = omega * (0..r.len()).fold(T::zero(), |sum, j| sum + entry(j) * r[j]);
        }
    }
    let whole = r.len() / size * size;
    for ((d, r), z) in inverse.chunks_exact(size * size).zip(r.chunks_exact(size)).zip(z.chunks_exact_mut(size)) {
        block::<T, ADJOINT>(size, omega, d, r, z);
    }
    block::<T, ADJOINT>(size, omega, &inverse[whole * size..], &r[whole..], &mut z[whole..]);
}

impl<T: Scalar> Preconditioner<Host<T>> for &Blocks<T> {
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        self.solve::<false>(1.0, r, z)
    }
}

/// The scratch of Gauss-Jordan elimination.
#[derive(Default)]
struct Elimination {
    row_sizes: Vec<f64>,
    column_sizes: Vec<f64>,
    pivots: Vec<usize>,
}

impl Elimination {
    /// Fills `d`, whose rows are `size` apart, with the inverse of the block at `first`. Fails with a row of A.
    fn invert<T: Scalar>(&mut self, a: &CsrMatrix<T>, first: usize, size: usize, d: &mut [T]) -> Result<(), usize> {
        let n = d.len() / size;
        self.row_sizes.clear();
        self.pivots.clear();
        self.column_sizes.clear();
        self.column_sizes.resize(n, 0.0);
        // The rows are scaled to one size, so that neither the pivots nor the verdict depend on their units.
        for (i, row) in d.chunks_exact_mut(size).enumerate() {
            let (columns, values) = csr::row(a, first + i);
            let inside = columns.iter().zip(values).filter(|&(j, _)| (first..first + n).contains(j));
            inside.for_each(|(&j, &value)| row[j - first] = value);
            let largest = row.iter().map(|value| value.magnitude()).fold(0.0, f64::max);
            let unit = linop_core::internal::power_of_two::<T>(largest);
            for (value, column) in row.iter_mut().zip(&mut self.column_sizes) {
                *value *= T::lift(1.0 / unit);
                *column = column.max(value.magnitude());
            }
            self.row_sizes.push(unit);
        }
        for k in 0..n {
            let size_at = |i: usize| d[i * size + k].magnitude();
            let p = (k..n).fold(k, |best, i| if size_at(i) > size_at(best) { i } else { best });
            if size_at(p) <= n as f64 * T::EPS * self.column_sizes[k] {
                return Err(first + k);
            }
            self.pivots.push(p);
            (0..n).for_each(|j| d.swap(k * size + j, p * size + j));
            let (above, rest) = d.split_at_mut(k * size);
            let (pivot_row, below) = rest.split_at_mut(size);
            let inverse = T::one().over(std::mem::replace(&mut pivot_row[k], T::one()));
            pivot_row.iter_mut().for_each(|value| *value *= inverse);
            for row in above.chunks_exact_mut(size).chain(below.chunks_exact_mut(size)).filter(|row| !row[k].is_zero())
            {
                let multiplier = std::mem::take(&mut row[k]);
                row.iter_mut().zip(&*pivot_row).for_each(|(value, &pivot)| *value -= multiplier * pivot);
            }
        }
        for (i, row) in d.chunks_exact_mut(size).enumerate() {
            self.pivots.iter().enumerate().rev().for_each(|(k, &p)| row.swap(k, p));
            row.iter_mut().zip(&self.row_sizes).for_each(|(value, unit)| *value *= T::lift(1.0 / unit));
            if !row.iter().all(|value| value.is_finite()) {
                return Err(first + i);
            }
        }
        Ok(())
    }
}
