//! Has algebraic multigrid compiled in this crate, once for each scalar.
//!
//! Generic code is compiled by the first crate that uses it, and later crates reuse the functions that are marked
//! `#[inline(never)]`. Without a use here, the GPU's crate, the facade and each test would compile their own copies.

use crate::{Amg, SaddlePoint};
use linop_core::{Complex, CsrMatrix, Host, Preconditioner, Result, Scalar};

/// Boxes, because their tables of methods reach all that a preconditioner can do.
type Preconditioners<T> = [Box<dyn Preconditioner<Host<T>>>; 2];
type Build<T> = fn(&CsrMatrix<T>) -> Result<Preconditioners<T>>;
type ForEachScalar = (Build<f32>, Build<f64>, Build<Complex<f32>>, Build<Complex<f64>>);

fn build<T: Scalar>(a: &CsrMatrix<T>) -> Result<Preconditioners<T>> {
    Ok([Box::new(Amg::new(a)?), Box::new(SaddlePoint::new(a)?)])
}

/// Nothing calls these. They are public so that the compiler keeps them.
pub static INSTANCES: ForEachScalar = (build, build, build, build);
