//! Promises, checked by the compiler, that an operator answers a query.

use super::{Entries, LinearOperator};
use crate::internal::required;
use crate::{Host, Result, Space};

/// An operator whose [`try_adjoint`](LinearOperator::try_adjoint) answers. Implement that, and leave this empty.
///
/// # Example
/// ```
/// use linop_core::{DMatrix, HasAdjoint};
///
/// let a = DMatrix::from_row_slice(2, 2, &[1.0, 2.0, 0.0, 4.0]);
/// let mut y = [0.0; 2];
/// a.apply_adjoint(&[1.0, 1.0], &mut y)?;
/// assert_eq!(y, [1.0, 6.0]);
/// # Ok::<(), linop_core::Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "the operator `{Self}` has no adjoint",
    note = "give a closure one with `.with_adjoint(|x, y| ...)`, or use a method that needs none, such as `Gmres`",
    note = "for a type of your own, override `LinearOperator::try_adjoint` and add an empty `impl HasAdjoint`"
)]
pub trait HasAdjoint<S: Space = Host<f64>>: LinearOperator<S> {
    /// y = Aᴴx.
    fn apply_adjoint(&self, x: &S::Vector, y: &mut S::Vector) -> Result<()> {
        required("adjoint", self.try_adjoint(x, y))
    }
}

/// An operator whose [`try_diagonal`](LinearOperator::try_diagonal) answers. Implement that, and leave this empty.
///
/// # Example
/// ```
/// use linop_core::{DMatrix, HasDiagonal};
///
/// let a = DMatrix::from_row_slice(2, 2, &[1.0, 2.0, 0.0, 4.0]);
/// assert_eq!(a.to_diagonal()?, [1.0, 4.0]);
/// # Ok::<(), linop_core::Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "the diagonal of the operator `{Self}` is not known",
    note = "if you know the diagonal, pass `&linop::operator::diagonal(d)` instead",
    note = "for a type of your own, override `LinearOperator::try_diagonal` and add an empty `impl HasDiagonal`"
)]
pub trait HasDiagonal<S: Space = Host<f64>>: LinearOperator<S> {
    /// The diagonal of this process's rows.
    fn to_diagonal(&self) -> Result<Vec<S::Scalar>> {
        required("diagonal", self.try_diagonal())
    }
}

/// An operator whose [`try_entries`](LinearOperator::try_entries) answers. Implement that, and leave this empty.
///
/// # Example
/// ```
/// use linop_core::{DMatrix, HasEntries};
///
/// let a = DMatrix::from_row_slice(2, 2, &[1.0, 2.0, 0.0, 4.0]);
/// assert_eq!(a.to_entries()?.into_csr()?.values(), [1.0, 2.0, 4.0]);
/// # Ok::<(), linop_core::Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "the entries of the operator `{Self}` are not known",
    label = "this needs a matrix",
    note = "pass a CsrMatrix that resembles the operator, or get its entries with `linop::operator::materialize(&a)?`",
    note = "or write the preconditioner as a closure too, with `linop::preconditioner::from_fn`"
)]
pub trait HasEntries<S: Space = Host<f64>>: LinearOperator<S> {
    /// The matrix; where it is spread over processes, this one's rows.
    fn to_entries(&self) -> Result<Entries<'_, S::Scalar>> {
        required("entries", self.try_entries())
    }
}

// The type of a `dyn` operator says nothing, so it is asked at run time.
macro_rules! ask_at_run_time {
    ($($object:ty),*) => {$(
        impl<S: Space> HasAdjoint<S> for $object {}
        impl<S: Space> HasDiagonal<S> for $object {}
        impl<S: Space> HasEntries<S> for $object {}
    )*};
}

ask_at_run_time!(
    dyn LinearOperator<S> + '_,
    dyn LinearOperator<S> + Send + '_,
    dyn LinearOperator<S> + Sync + '_,
    dyn LinearOperator<S> + Send + Sync + '_
);
