//! The two kinds of symmetry that a complex matrix may have.

use linop_core::internal::csr;
use linop_core::{CsrMatrix, Error, Reason, Result, Scalar};

/// How the entries above the diagonal follow from those below.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Symmetry {
    /// A = Aᴴ, as in every real symmetric matrix.
    #[default]
    Hermitian,
    /// A = Aᵀ, and A is not Hermitian.
    Complex,
}

impl Symmetry {
    /// The symmetry, to rounding, of the square matrix that `who` was given.
    pub(super) fn of<T: Scalar>(who: &str, a: &CsrMatrix<T>) -> Result<Self> {
        let Err(error) = csr::check_hermitian(who, a) else { return Ok(Self::Hermitian) };
        if !T::IS_COMPLEX || error.reason() != Reason::NotSymmetric {
            return Err(error);
        }
        let Some((row, _)) = csr::first_not_symmetric(a) else { return Ok(Self::Complex) };
        let message =
            format!("{}; a complex symmetric one would do, but row {row} differs from column {row}", error.message());
        Err(Error::new(Reason::NotSymmetric, message).with_row(error.row().unwrap_or(row)).with_advice("use LU"))
    }

    /// Whether an entry and its mirror image are conjugates of each other, as opposed to being equal.
    #[inline(always)]
    pub fn conjugates<T: Scalar>(self) -> bool {
        T::IS_COMPLEX && self == Self::Hermitian
    }

    /// Entry (j, i), given entry (i, j).
    #[inline(always)]
    pub fn mirror<T: Scalar>(self, value: T) -> T {
        if self.conjugates::<T>() { value.conjugate() } else { value }
    }

    /// A diagonal entry, without the imaginary part that rounding leaves in a Hermitian matrix.
    #[inline(always)]
    pub fn diagonal<T: Scalar>(self, value: T) -> T {
        if self.conjugates::<T>() { T::lift(value.re()) } else { value }
    }
}
