//! Determinants from pivots.

use crate::checked::{size, times};
use linop_core::internal::power_of_two;
use linop_core::{Complex, Scalar};

/// A product whose exponent is kept apart, so that no partial product is out of range.
pub(super) struct Product {
    digits: Complex<f64>,
    exponent: i64,
}

/// A number as digits near 1 and a power of two.
fn split(value: Complex<f64>) -> (Complex<f64>, i64) {
    let unit = power_of_two::<f64>(size(value));
    (value / unit, unit.log2().round() as i64)
}

impl Product {
    /// The product of the pivots over that of the scales.
    pub fn new<T: Scalar>(pivots: impl Iterator<Item = T>, scales: impl Iterator<Item = f64>) -> Self {
        let factors = pivots.map(T::cast).chain(scales.map(|scale| Complex::from(1.0 / scale)));
        factors.map(split).fold(Self { digits: Complex::from(1.0), exponent: 0 }, |product, (digits, exponent)| {
            let (digits, carry) = split(product.digits * digits);
            Self { digits, exponent: product.exponent + exponent + carry }
        })
    }

    pub fn value<T: Scalar>(&self) -> T {
        let exponent = self.exponent.clamp(-2000, 2000) as i32;
        times(self.digits, 2f64.powi(exponent / 2), 2f64.powi(exponent - exponent / 2)).cast()
    }

    pub fn logarithm<T: Scalar>(&self) -> (T, f64) {
        let magnitude = self.digits.magnitude();
        ((self.digits / magnitude).cast(), magnitude.ln() + self.exponent as f64 * std::f64::consts::LN_2)
    }
}

/// Gives a solver with a method `product` its determinant.
macro_rules! determinant {
    () => {
        /// det A. For large matrices it is often out of range; see [`log_determinant`](Self::log_determinant).
        pub fn determinant(&self) -> Result<T> {
            self.checked.usable().map(|()| self.product().value())
        }

        /// The sign (or phase) of det A, and the natural logarithm of its magnitude.
        pub fn log_determinant(&self) -> Result<(T, f64)> {
            self.checked.usable().map(|()| self.product().logarithm())
        }
    };
}
pub(super) use determinant;
