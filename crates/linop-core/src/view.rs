//! The containers that `solve` accepts.

use crate::Result;
use nalgebra::{Dim, IsContiguous, RawStorage, RawStorageMut, Vector};

/// A container that can be read as a space's vector `V`: on the host a slice, an array, a `Vec` or a nalgebra vector.
///
/// With the features of those names, so are the vectors of faer, ndarray and sprs. A solve copies one that is sparse or
/// has a stride. Such a vector has no slice inside, and [`as_vector`](Self::as_vector) gives an empty one.
///
/// # Example
/// ```
/// use linop_core::{AsVector, Solve, operator};
///
/// struct Field(Vec<f64>);
///
/// impl AsVector<[f64]> for Field {
///     fn as_vector(&self) -> &[f64] {
///         &self.0
///     }
/// }
///
/// let mut x = [0.0];
/// linop_krylov::Cg::new(operator::diagonal([2.0])).solve(&Field(vec![1.0]), &mut x)?;
/// assert_eq!(x, [0.5]);
/// # Ok::<(), linop_core::Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "this solver cannot take `{Self}` as a vector",
    label = "expected something that holds a `{V}`",
    note = "pass a slice, an array, a Vec or a DVector with the operator's own scalar type"
)]
pub trait AsVector<V: ?Sized> {
    /// The vector inside.
    fn as_vector(&self) -> &V;

    /// A copy, if the container has no `V` inside. The library reads a container through `with_vector`, which asks.
    #[doc(hidden)]
    fn gather_input(&self) -> Result<Option<Box<V>>> {
        Ok(None)
    }
}

/// A container that can be written as a space's vector `V`.
///
/// # Example
/// ```
/// use linop_core::{AsVectorMut, Solve, operator};
///
/// struct Field(Vec<f64>);
///
/// impl AsVectorMut<[f64]> for Field {
///     fn as_vector_mut(&mut self) -> &mut [f64] {
///         &mut self.0
///     }
/// }
///
/// let mut x = Field(vec![0.0]);
/// linop_krylov::Cg::new(operator::diagonal([2.0])).solve(&[1.0], &mut x)?;
/// assert_eq!(x.0, [0.5]);
/// # Ok::<(), linop_core::Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "this solver cannot write its answer into `{Self}`",
    label = "expected something that holds a `{V}`",
    note = "pass a mutable slice, an array, a Vec or a DVector with the operator's own scalar type"
)]
pub trait AsVectorMut<V: ?Sized> {
    /// The vector inside.
    fn as_vector_mut(&mut self) -> &mut V;

    /// A copy, if the container has no `V` inside. The library writes a container through `with_vectors`, which asks.
    #[doc(hidden)]
    fn gather_output(&mut self) -> Result<Option<Box<V>>> {
        Ok(None)
    }

    /// Takes that copy back.
    #[doc(hidden)]
    fn scatter_output(&mut self, copy: &V) {
        let _ = copy;
    }
}

/// Calls `work` with the vector in a container, or with a copy if its layout needs one.
pub fn with_vector<V: ?Sized, R>(b: &(impl AsVector<V> + ?Sized), work: impl FnOnce(&V) -> Result<R>) -> Result<R> {
    let copy = b.gather_input()?;
    work(copy.as_deref().unwrap_or_else(|| b.as_vector()))
}

/// As [`with_vector`], with an output too. A copy of x is written back even after a failure, which keeps its progress.
pub fn with_vectors<V: ?Sized, R>(
    b: &(impl AsVector<V> + ?Sized),
    x: &mut (impl AsVectorMut<V> + ?Sized),
    work: impl FnOnce(&V, &mut V) -> Result<R>,
) -> Result<R> {
    let mut copy = x.gather_output()?;
    let output = copy.as_deref_mut().unwrap_or_else(|| x.as_vector_mut());
    let result = with_vector(b, |input| work(input, output));
    if let Some(copy) = copy {
        x.scatter_output(&copy);
    }
    result
}

macro_rules! view {
    ([$($generics:tt)*] $container:ty => $vector:ty) => {
        impl<$($generics)*> AsVector<$vector> for $container {
            fn as_vector(&self) -> &$vector {
                self
            }
        }

        impl<$($generics)*> AsVectorMut<$vector> for $container {
            fn as_vector_mut(&mut self) -> &mut $vector {
                self
            }
        }
    };
}

view!([V: ?Sized] V => V);
view!([T] Vec<T> => [T]);
view!([T] Box<[T]> => [T]);
view!([T, const N: usize] [T; N] => [T]);

impl<T, R: Dim, S: RawStorage<T, R> + IsContiguous> AsVector<[T]> for Vector<T, R, S> {
    fn as_vector(&self) -> &[T] {
        self.as_slice()
    }
}

impl<T, R: Dim, S: RawStorageMut<T, R> + IsContiguous> AsVectorMut<[T]> for Vector<T, R, S> {
    fn as_vector_mut(&mut self) -> &mut [T] {
        self.as_mut_slice()
    }
}
