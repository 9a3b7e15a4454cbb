//! Circulant and Toeplitz matrices, applied by the FFT.

use super::plan::check_room_to_plan;
use crate::checked::{Op, largest_size, size};
use linop_core::internal::{check_finite, check_product, check_square, memory};
use linop_core::{Complex, Error, HasAdjoint, HasDiagonal, Host, LinearOperator, Reason, Result, Scalar};
use rustfft::{Fft, FftPlanner};
use std::sync::{Arc, Mutex, PoisonError};

/// The leading block of a circulant matrix, which is kept as its eigenvalues.
struct Spectrum {
    rows: usize,
    cols: usize,
    eigenvalues: Vec<Complex<f64>>,
    fft: Arc<dyn Fft<f64>>,
    /// A vector, and then the scratch of the FFT.
    scratch: Mutex<Vec<Complex<f64>>>,
}

impl Spectrum {
    // Inline, so that only a program that plans an FFT compiles the planner and all that it can choose.
    #[inline]
    fn new(rows: usize, cols: usize, mut column: Vec<Complex<f64>>) -> Result<Self> {
        check_room_to_plan(column.len())?;
        let fft = FftPlanner::new().plan_fft_forward(column.len());
        let mut scratch = memory::zeros(column.len() + fft.get_inplace_scratch_len())?;
        fft.process_with_scratch(&mut column, &mut scratch);
        check_finite("the spectrum", &column)?;
        Ok(Self { rows, cols, eigenvalues: column, fft, scratch: Mutex::new(scratch) })
    }

    fn shape(&self) -> (usize, usize) {
        (self.rows, self.cols)
    }

    fn apply<T: Scalar>(&self, op: Op, x: &[T], y: &mut [T]) -> Result<()> {
        check_product(op.orient(self.shape()), x, y)?;
        let mut scratch = self.scratch.lock().unwrap_or_else(PoisonError::into_inner);
        let (z, scratch) = scratch.split_at_mut(self.eigenvalues.len());
        for (z, x) in z.iter_mut().zip(x) {
            *z = x.cast();
        }
        z[x.len()..].fill(Complex::default());
        self.fft.process_with_scratch(z, scratch);
        // The inverse transform is the forward one between two conjugations.
        let share = 1.0 / z.len() as f64;
        for (z, &lambda) in z.iter_mut().zip(&self.eigenvalues) {
            *z = (*z * share).conj() * if op == Op::Plain { lambda.conj() } else { lambda };
        }
        self.fft.process_with_scratch(z, scratch);
        for (y, z) in y.iter_mut().zip(&*z) {
            *y = z.conj().cast();
        }
        Ok(())
    }
}

/// The matrix whose entry (i, j) is c[(i − j) mod n], as an operator of cost n log n.
///
/// # Example
/// ```
/// use linop_core::LinearOperator;
///
/// let c = linop_direct::Circulant::new(&[2.0, 1.0, 0.0, 0.0])?;
/// let (mut y, mut x) = ([0.0; 4], [0.0f64; 4]);
/// c.apply(&[1.0, 2.0, 3.0, 4.0], &mut y)?;
/// assert_eq!(y, [6.0, 5.0, 8.0, 11.0]);
/// c.inverse()?.apply(&y, &mut x)?;
/// assert!((x[3] - 4.0).abs() < 1e-14);
/// # Ok::<(), linop_core::Error>(())
/// ```
pub struct Circulant<T = f64> {
    spectrum: Spectrum,
    diagonal: T,
}

impl<T: Scalar> Circulant<T> {
    /// The matrix with this first column.
    pub fn new(column: &[T]) -> Result<Self> {
        check_finite("the first column", column)?;
        let spectrum = Spectrum::new(column.len(), column.len(), memory::collect(column.iter().map(|c| c.cast()))?)?;
        Ok(Self { spectrum, diagonal: column.first().copied().unwrap_or_default() })
    }

    /// The discrete Fourier transform of the first column.
    pub fn eigenvalues(&self) -> &[Complex<f64>] {
        &self.spectrum.eigenvalues
    }

    /// The inverse, which is circulant too. Fails with [`Reason::Singular`] if an eigenvalue is below ε times the
    /// largest.
    pub fn inverse(&self) -> Result<Self> {
        let Spectrum { eigenvalues, fft, .. } = &self.spectrum;
        let n = eigenvalues.len();
        let least = (T::EPS * largest_size(eigenvalues)).max(f64::TINY);
        if let Some(k) = eigenvalues.iter().position(|&lambda| size(lambda) < least) {
            return Err(Error::new(
                Reason::Singular,
                format!("the eigenvalue of frequency {k} is zero to working precision"),
            ));
        }
        let eigenvalues = memory::collect(eigenvalues.iter().map(|&lambda| Complex::from(1.0).over(lambda)))?;
        let diagonal = eigenvalues.iter().map(|lambda| lambda / n as f64).sum::<Complex<f64>>().cast();
        let scratch = Mutex::new(memory::zeros(n + fft.get_inplace_scratch_len())?);
        Ok(Self { spectrum: Spectrum { rows: n, cols: n, eigenvalues, fft: fft.clone(), scratch }, diagonal })
    }
}

/// A matrix that is constant along each diagonal, as an operator of cost (m + n) log (m + n).
///
/// # Example
/// ```
/// use linop_core::LinearOperator;
///
/// let t = linop_direct::Toeplitz::new(&[1.0, 4.0], &[1.0, 2.0, 3.0])?; // [1 2 3; 4 1 2]
/// let mut y = [0.0f64; 2];
/// t.apply(&[1.0, 1.0, 1.0], &mut y)?;
/// assert!((y[0] - 6.0).abs() < 1e-14 && (y[1] - 7.0).abs() < 1e-14);
/// # Ok::<(), linop_core::Error>(())
/// ```
pub struct Toeplitz<T = f64> {
    spectrum: Spectrum,
    diagonal: T,
    column: Vec<T>,
    row: Vec<T>,
}

impl<T: Scalar> Toeplitz<T> {
    /// The matrix with this first column and this first row, which must begin with the same entry.
    pub fn new(column: &[T], row: &[T]) -> Result<Self> {
        check_finite("the first column", column)?;
        check_finite("the first row", row)?;
        if let (Some(c), Some(r)) = (column.first(), row.first())
            && c != r
        {
            return Err(Error::new(
                Reason::InvalidInput,
                format!("the first column begins with {c}, and the first row with {r}"),
            ));
        }
        // The matrix is a corner of a circulant whose size suits the FFT.
        let mut wrapped = memory::zeros((column.len() + row.len()).next_power_of_two())?;
        for (to, c) in wrapped.iter_mut().zip(column) {
            *to = c.cast();
        }
        for (to, r) in wrapped.iter_mut().rev().zip(row.iter().skip(1)) {
            *to = r.cast();
        }
        let spectrum = Spectrum::new(column.len(), row.len(), wrapped)?;
        let diagonal = row.first().copied().unwrap_or_default();
        Ok(Self { spectrum, diagonal, column: memory::copy_of(column)?, row: memory::copy_of(row)? })
    }

    /// The circulant nearest to this square matrix in the Frobenius norm. Its inverse is the preconditioner of
    /// T. Chan (1988).
    pub fn nearest_circulant(&self) -> Result<Circulant<T>> {
        check_square("the nearest circulant", self.spectrum.shape())?;
        let n = self.row.len();
        let share = |count: usize| T::lift(count as f64 / n as f64);
        Circulant::new(&memory::collect(
            (0..n).map(|k| share(n - k) * self.column[k] + share(k) * self.row[(n - k) % n]),
        )?)
    }
}

macro_rules! operator {
    ($($name:ident),*) => {$(
        impl<T: Scalar> LinearOperator<Host<T>> for $name<T> {
            fn domain(&self) -> Host<T> {
                Host::new(self.spectrum.cols)
            }

            fn range(&self) -> Host<T> {
                Host::new(self.spectrum.rows)
            }

            fn apply(&self, x: &[T], y: &mut [T]) -> Result<()> {
                self.spectrum.apply(Op::Plain, x, y)
            }

            fn try_adjoint(&self, x: &[T], y: &mut [T]) -> Option<Result<()>> {
                Some(self.spectrum.apply(Op::Adjoint, x, y))
            }

            fn try_diagonal(&self) -> Option<Result<Vec<T>>> {
                Some(memory::filled(self.spectrum.rows.min(self.spectrum.cols), self.diagonal))
            }
        }

        impl<T: Scalar> HasAdjoint<Host<T>> for $name<T> {}
        impl<T: Scalar> HasDiagonal<Host<T>> for $name<T> {}

        impl<T> std::fmt::Debug for $name<T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).field("shape", &self.spectrum.shape()).finish_non_exhaustive()
            }
        }
    )*};
}

operator!(Circulant, Toeplitz);
