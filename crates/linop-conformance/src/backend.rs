//! Moving a test problem into a space, and its answer out.

use linop_core::{CsrMatrix, Host, LinearOperator, Scalar, Space};
use std::marker::PhantomData;

/// A space as the suite needs it. Where there are several processes, all make the same calls.
pub trait Backend {
    /// The numbers.
    type T: Scalar;
    /// The space.
    type S: Space<Scalar = Self::T> + 'static;

    /// This matrix as an operator.
    fn operator(&self, a: &CsrMatrix<Self::T>) -> Box<dyn LinearOperator<Self::S>>;

    /// The vector with these elements, of which every process has all.
    fn scatter(&self, x: &[Self::T]) -> <Self::S as Space>::Owned;

    /// All elements of a vector, on every process.
    fn gather(&self, x: &<Self::S as Space>::Vector) -> Vec<Self::T>;

    /// Whether this is the one process on which the suite makes things fail.
    fn is_victim(&self) -> bool {
        true
    }
}

/// Slices, and the plain `CsrMatrix`.
#[derive(Default)]
pub struct OnHost<T>(PhantomData<T>);

impl<T: Scalar> Backend for OnHost<T> {
    type T = T;
    type S = Host<T>;

    fn operator(&self, a: &CsrMatrix<T>) -> Box<dyn LinearOperator<Host<T>>> {
        Box::new(a.clone())
    }

    fn scatter(&self, x: &[T]) -> Vec<T> {
        x.to_vec()
    }

    fn gather(&self, x: &[T]) -> Vec<T> {
        x.to_vec()
    }
}
