//! Numbers with the digits of double precision and an exponent that cannot overflow or underflow.

use linop::{Complex, Scalar};
use std::ops::{Add, Mul, Sub};

/// `digits` × 2^`exponent`, where the larger part of `digits` is near 1 unless it is zero or not finite.
#[derive(Clone, Copy, Default)]
pub struct Wide {
    digits: Complex<f64>,
    exponent: i32,
}

/// z × 2^`exponent`, for exponents beyond those of `f64` too.
pub fn shifted(z: Complex<f64>, exponent: i32) -> Complex<f64> {
    let power = |exponent: i32| f64::from_bits(((exponent + 1023) as u64) << 52);
    let exponent = exponent.clamp(-3000, 3000);
    z * power(exponent / 3) * power(exponent / 3) * power(exponent - 2 * (exponent / 3))
}

impl Wide {
    pub fn of<T: Scalar>(value: T) -> Self {
        Self::new(value.cast(), 0)
    }

    fn new(digits: Complex<f64>, exponent: i32) -> Self {
        let size = digits.re.abs().max(digits.im.abs());
        if size == 0.0 || !digits.is_finite() {
            return Self { digits, exponent: 0 };
        }
        let own = size.log2() as i32;
        Self { digits: shifted(digits, -own), exponent: exponent + own }
    }

    pub fn is_zero(self) -> bool {
        self.digits == Complex::default()
    }

    pub fn conj(self) -> Self {
        Self { digits: self.digits.conj(), ..self }
    }

    pub fn abs(self) -> Self {
        Self::new(self.digits.norm().into(), self.exponent)
    }

    /// For real numbers. False if either is NaN.
    pub fn at_most(self, other: Self) -> bool {
        (other - self).digits.re >= 0.0
    }

    /// The Euclidean norm.
    pub fn norm(values: impl IntoIterator<Item = Self>) -> Self {
        let square = values.into_iter().fold(Self::default(), |sum, value| sum + value * value.conj());
        let odd = square.exponent.rem_euclid(2);
        Self::new(shifted(square.digits, odd).re.sqrt().into(), (square.exponent - odd) / 2)
    }
}

impl Add for Wide {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let top = [self, other].iter().filter(|term| !term.is_zero()).map(|term| term.exponent).max().unwrap_or(0);
        Self::new(shifted(self.digits, self.exponent - top) + shifted(other.digits, other.exponent - top), top)
    }
}

impl Sub for Wide {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + Self { digits: -other.digits, ..other }
    }
}

impl Mul for Wide {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self::new(self.digits * other.digits, self.exponent + other.exponent)
    }
}

impl std::fmt::Display for Wide {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:.3} x 2^{}", self.digits.re, self.exponent)
    }
}

#[test]
fn wide_numbers_reach_beyond_both_ends_of_the_range() {
    for size in [5e-324, 1.0, 2f64.powi(1020)] {
        let (unit, square) = (Wide::of(size), Wide::of(size) * Wide::of(size));
        let norm = Wide::norm([square * Wide::of(3.0), Wide::of(Complex::new(0.0, 4.0)) * square]);
        assert!((norm - unit * Wide::of(5.0) * unit).is_zero());
        assert!(square.at_most(norm) && !norm.at_most(square) && !Wide::of(f64::NAN).at_most(norm));
    }
}
