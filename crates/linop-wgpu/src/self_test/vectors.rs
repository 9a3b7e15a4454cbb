//! The arithmetic of the space.

use super::{compare, random, wrong};
use crate::{Context, Gpu, Real};
use linop_core::{Coordinates, Host, Result, Space};
use std::borrow::{Borrow, BorrowMut};

/// The operations.
pub const NAMES: [&str; 12] = [
    "fill",
    "copy",
    "scale",
    "scaled copy",
    "axpby",
    "axpy and axpby",
    "multiply",
    "dot",
    "multiply and dot",
    "norm",
    "axpy and norm",
    "randomize",
];

/// The two vectors that an operation may write, and the numbers that it gives.
fn outputs<S: Coordinates<Scalar = T>, T: Real>(space: &S, name: &str) -> Result<Vec<Vec<T>>> {
    // Positive elements keep the sums clear of cancellation.
    let [x, y, z] = [1, 2, 3].map(|seed| space.upload(random::<T>(seed, space.dim()).iter().map(|&x| x * x).collect()));
    let (x, mut y, mut z) = (x?, y?, z?);
    let (x, y, z): (&S::Vector, &mut S::Vector, &mut S::Vector) = (x.borrow(), y.borrow_mut(), z.borrow_mut());
    let (alpha, beta, mut partials) = (T::lift(0.7), T::lift(-1.3), Vec::new());
    match name {
        "fill" => space.scale(T::zero(), y),
        "copy" => S::copy(x, y),
        "scale" => space.scale(alpha, y),
        "scaled copy" => space.axpby(alpha, x, T::zero(), y),
        "axpby" => space.axpby(alpha, x, -beta, y),
        "axpy and axpby" => space.axpy_axpby(alpha, y, x, -beta, z),
        "multiply" => space.multiply(x, z, y),
        "dot" => partials.push(space.dot(x, y)),
        "multiply and dot" => partials.push(space.multiply_dot(x, z, y)),
        "axpy and norm" => partials.push(space.axpy_norm(alpha, x, y)),
        // At these scales the squares overflow or vanish.
        _ => {
            for scale in [1.0, T::TINY.powf(0.7), T::TINY.powf(-0.7)] {
                space.axpby(T::lift(scale), x, T::zero(), y);
                partials.push(space.norm(y));
            }
        }
    }
    let mut numbers = vec![T::zero(); partials.len()];
    space.reduce_into(Ok(()), &partials, &mut numbers)?;
    Ok([space.download(y)?, space.download(z)?].into_iter().chain(numbers.into_iter().map(|x| vec![x])).collect())
}

/// Checks one of [`NAMES`] on vectors of length n.
pub fn check<T: Real>(context: &Context, name: &str, n: usize) -> Result<()> {
    let space = Gpu::<T>::new(context, n)?;
    if name == "randomize" {
        return randomize(&space);
    }
    let (found, expected) = (outputs(&space, name)?, outputs(&Host::<T>::new(n), name)?);
    found.iter().zip(&expected).try_for_each(|(found, expected)| compare(name, found, expected))
}

/// The numbers differ from the CPU's, so this checks what a solver needs of them.
fn randomize<T: Real>(space: &Gpu<T>) -> Result<()> {
    let mut x = space.zeros()?;
    let [first, again, other] = [1, 1, 1 + (1 << 32)].map(|seed| {
        space.randomize(seed, &mut x);
        x.to_vec()
    });
    let (first, other) = (first?, other?);
    compare("a repeated random vector", &again?, &first)?;
    let overlap: f64 = first.iter().zip(&other).map(|(x, y)| x.re() * y.re()).sum();
    let is_uniform = first.iter().all(|x| x.magnitude() <= 1.0) && overlap.abs() <= 2.0 * (first.len() as f64).sqrt();
    if is_uniform && (first.is_empty() || first != other) {
        return Ok(());
    }
    Err(wrong("its random vectors are out of range or alike".into()))
}

/// Checks that a norm sees NaN and infinity, which a compiler with fast-math may assume away. Solvers rely on it.
pub fn not_finite<T: Real>(context: &Context) -> Result<()> {
    let space = Gpu::<T>::new(context, 3)?;
    for element in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY] {
        let x = space.upload([1.0, element, 1.0].map(T::lift).into())?;
        let [norm] = space.reduce([space.norm(&x)])?;
        if !norm.re().is_nan() {
            return Err(wrong(format!("the norm of a vector that holds {element} is {:e}", norm.re())));
        }
    }
    Ok(())
}
