//! Modified incomplete LU factorisation.

use crate::ilu0::eliminate;
use crate::incomplete::{Diagnostics, Factors, Matrix, Method, Preprocessing, factorisation};
use crate::setting::check_setting;
use linop_core::{Result, Scalar};

factorisation! {
    /// ILU(0) that adds what it drops to the diagonal, so that L U has the row sums of A (Gustafsson, 1978).
    ///
    /// For diffusion on a grid of width h, that takes the condition number from the order of h⁻² to h⁻¹. A real
    /// symmetric matrix gets a symmetric M. Far from an M-matrix the pivots can become small; a
    /// [`relaxation`](MiluOptions::relaxation) a little below 1 guards against that.
    ///
    /// # Example
    /// ```
    /// use linop_core::{DMatrix, Preconditioner};
    /// use linop_precond::Milu;
    ///
    /// // The row sums of A give back a vector of ones, although fill is dropped.
    /// let a = DMatrix::from_row_slice(3, 3, &[4.0, -1.0, -1.0, -1.0, 4.0, 0.0, -1.0, 0.0, 4.0]);
    /// let mut z = [0.0f64; 3];
    /// Milu::new(&a)?.apply(&[2.0, 3.0, 3.0], &mut z)?;
    /// assert!(z.iter().all(|z| (z - 1.0).abs() < 1e-15));
    /// # Ok::<(), linop_core::Error>(())
    /// ```
    ///
    /// # Cost
    /// That of [`Ilu0`](crate::Ilu0).
    ///
    /// # Errors
    /// [`ZeroPivot`](linop_core::Reason::ZeroPivot), with the row.
    Milu, MiluOptions, "milu", matching
}

/// The settings of [`Milu`]. By default: a relaxation of 1, the natural order, and no matching.
///
/// # Example
/// ```
/// use linop_precond::Milu;
///
/// let a = linop_gallery::poisson2d::<f64>(10);
/// assert_eq!(Milu::options().relaxation(0.9).build(&a)?.nnz(), a.nnz());
/// # Ok::<(), linop_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct MiluOptions {
    preprocessing: Preprocessing,
    relaxation: f64,
}

impl Default for MiluOptions {
    fn default() -> Self {
        Self { preprocessing: Preprocessing::default(), relaxation: 1.0 }
    }
}

impl MiluOptions {
    /// Sets the share of the dropped fill that goes to the diagonal, from 0, which is ILU(0), to the default of 1.
    #[must_use]
    pub fn relaxation(self, relaxation: f64) -> Self {
        Self { relaxation, ..self }
    }
}

impl<T: Scalar> Method<T> for MiluOptions {
    fn name(&self) -> &'static str {
        "modified ILU"
    }

    fn check(&self) -> Result<()> {
        check_setting("relaxation", self.relaxation, 0.0, 1.0)
    }

    fn factor<'a>(&self, matrix: Matrix<'a, T>, diagnostics: Diagnostics<'_>) -> Result<Factors<'a, T>> {
        eliminate::<T, true>(matrix, self.relaxation, diagnostics)
    }
}
