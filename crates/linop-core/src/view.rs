//! The containers that `solve` accepts.

use nalgebra::{Dim, IsContiguous, RawStorage, RawStorageMut, Vector};

/// A container that can be read as a space's vector `V`: on the host a slice, an array, a `Vec` or a nalgebra vector.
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
