//! What the other linop crates share. Not for users: anything here may change in any release.

mod answers;
pub mod csr;
pub mod floating;
pub mod kernels;
pub mod lanes;
pub mod memory;
pub mod parallel;
pub mod sizes;
mod symmetry;
mod team;

pub use crate::driver::{
    Driver, Measure, Method, NOISE_LEVEL, Needs, Parts, Projection, Run, SINGULAR_ADVICE, Scrutiny, StopRule, vectors,
};
pub use crate::reason::REASONS;
pub use crate::space::{Elements, Register, Registers};
pub use crate::view::{with_vector, with_vectors};
pub use answers::{diagonal, entries, try_diagonal, try_entries};

use crate::operator::Entries;
use crate::{Error, HasDiagonal, HasEntries, LinearOperator, Reason, Result, Scalar, Space};
use answers::Declared;

/// Fails unless `what` has the expected length.
#[inline]
pub fn check_len(what: &str, len: usize, expected: usize) -> Result<()> {
    if len == expected {
        return Ok(());
    }
    Err(Error::new(Reason::WrongSize, format!("{what} has {len} elements where {expected} are needed")))
}

/// Fails unless x and y fit the product y = A x with a matrix of this shape.
#[inline]
pub fn check_product<T>((rows, cols): (usize, usize), x: &[T], y: &[T]) -> Result<()> {
    check_len("the input vector", x.len(), cols).and_then(|()| check_len("the output vector", y.len(), rows))
}

/// The rows and columns of an operator.
pub fn shape<S: Space>(a: &(impl LinearOperator<S> + ?Sized)) -> (usize, usize) {
    (a.range().dim(), a.domain().dim())
}

/// Fails unless the operator that `who` was given is square.
pub fn check_square(who: &str, (rows, cols): (usize, usize)) -> Result<()> {
    if rows == cols {
        return Ok(());
    }
    Err(Error::new(Reason::WrongSize, format!("{who} needs a square operator, and this one is {rows} x {cols}"))
        .with_advice("use a least-squares method"))
}

/// Fails unless new values have the shape of the old ones.
pub fn check_same_shape(old: (usize, usize), new: (usize, usize)) -> Result<()> {
    if old == new {
        return Ok(());
    }
    let message = format!("the new operator is {} x {}, and the old one {} x {}", new.0, new.1, old.0, old.1);
    Err(Error::new(Reason::WrongSize, message))
}

/// The entries of an operator that replaces one of the shape `old`, in a space that one process holds whole.
pub fn new_entries<S: Space>(
    old: (usize, usize),
    a: &(impl LinearOperator<S> + ?Sized),
) -> Result<Entries<'_, S::Scalar>> {
    check_same_shape(old, shape(a))?;
    let entries = entries(a)?;
    // The operator may have declared another shape the second time.
    check_same_shape(old, entries.shape())?;
    Ok(entries)
}

/// As [`entries`], through [`HasEntries::to_entries`], which may be the only method that the operator overrides.
pub fn to_entries<S: Space>(a: &(impl HasEntries<S> + ?Sized)) -> Result<Entries<'_, S::Scalar>> {
    let entries = a.to_entries()?;
    Declared::by(a).check_entries(entries.shape())?;
    Ok(entries)
}

/// As [`diagonal`], through [`HasDiagonal::to_diagonal`], which may be the only method that the operator overrides.
pub fn to_diagonal<S: Space>(a: &(impl HasDiagonal<S> + ?Sized)) -> Result<Vec<S::Scalar>> {
    let diagonal = a.to_diagonal()?;
    Declared::by(a).check_diagonal(diagonal.len())?;
    Ok(diagonal)
}

/// Fails unless every element of `what` is finite.
pub fn check_finite<T: Scalar>(what: &str, x: &[T]) -> Result<()> {
    kernels::first_not_finite(x).map_or(Ok(()), |i| {
        Err(Error::new(Reason::NotFinite, format!("element {i} of {what} is {}", x[i])).with_row(i))
    })
}

/// The result of a run-time query, or an error that says what the operator lacks.
pub fn required<V>(what: &str, answer: Option<Result<V>>) -> Result<V> {
    answer.unwrap_or_else(|| {
        Err(Error::new(Reason::Unsupported, format!("the operator does not offer its {what}"))
            .with_advice("use a matrix, or a method and preconditioner that need only products"))
    })
}

/// The power of two at or below `size`, kept where both it and its reciprocal are normal numbers of type `T`.
/// Scaling by it changes no digit.
pub fn power_of_two<T: Scalar>(size: f64) -> f64 {
    const EXPONENT: u64 = 0x7ff << 52;
    f64::from_bits(size.to_bits() & EXPONENT).clamp(T::TINY, 1.0 / T::TINY)
}

/// Element `index` of a fixed random sequence of 1 and −1.
#[inline]
pub fn random_sign(index: usize) -> f64 {
    1.0f64.copysign(uniform(3, index as u64))
}

/// Element `index` of the random sequence `seed`, with each part uniform in [−1, 1). It is SplitMix64's mixing
/// function on a counter, so that any thread or process can make any element.
#[inline]
pub fn uniform<T: Scalar>(seed: u64, index: u64) -> T {
    let mix = |mut z: u64| {
        z = z.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ (z >> 31)
    };
    let unit = |bits: u64| (bits >> 11) as f64 / (1u64 << 52) as f64 - 1.0;
    let bits = mix(mix(seed).wrapping_add(index));
    T::from_parts(unit(bits), unit(mix(bits)))
}
