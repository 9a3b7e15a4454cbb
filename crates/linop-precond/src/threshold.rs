//! The limits on what a threshold factorisation keeps.

use crate::incomplete::Matrix;
use crate::setting::check_setting;
use linop_core::{Result, Scalar};

/// What a threshold factorisation keeps.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub(crate) tolerance: f64,
    pub(crate) fill: f64,
}

impl Limits {
    pub(crate) fn check(self) -> Result<()> {
        check_setting("drop tolerance", self.tolerance, 0.0, 1.0)?;
        check_setting("fill limit", self.fill, 1.0, f64::INFINITY)
    }

    /// The entries that the factors of a matrix may have. Its places for a missing diagonal do not count.
    pub(crate) fn budget<T: Scalar>(self, matrix: &Matrix<'_, T>) -> usize {
        let added = matrix.diagonal.iter().filter(|&&p| matrix.a.values()[p].is_zero()).count();
        ((self.fill * (matrix.a.nnz() - added) as f64) as usize).max(matrix.diagonal.len())
    }
}

/// The drop tolerance to try after the factors outgrew their budget in row i of n.
///
/// One tolerance for all rows keeps the largest entries wherever they are, which a limit on each row does not.
pub(crate) fn next_tolerance(tolerance: f64, i: usize, n: usize) -> f64 {
    /// Less than this is too little to save any room.
    const LEAST: f64 = 1e-8;

    // An attempt that nearly reached the end needs only a small step.
    let step = if i >= n - n / 20 { 3.0 } else { 10.0 };
    LEAST.max(step * tolerance)
}

/// Defines the setters of an options type with a field `limits`, and the tolerance that its factorisation used.
macro_rules! limits {
    ($name:ident, $options:ident) => {
        impl $options {
            /// Sets the relative size below which an entry is dropped, from 0 to 1. The default is 10⁻⁴ for ILUT, and
            /// 10⁻³ for threshold IC.
            #[must_use]
            pub fn drop_tolerance(mut self, tolerance: f64) -> Self {
                self.limits.tolerance = tolerance;
                self
            }

            /// Sets the most entries that the factors may have, as a multiple of those of A: from 1 to infinity.
            /// The default is 10. Factors that outgrow it are begun again with 3 or 10 times the drop tolerance, and
            /// the report of a solve says so.
            #[must_use]
            pub fn max_fill(mut self, fill: f64) -> Self {
                self.limits.fill = fill;
                self
            }
        }

        impl<T: Scalar> $name<T> {
            /// The drop tolerance that was used: more than was asked for, if the factors did not fit with that.
            pub fn drop_tolerance(&self) -> f64 {
                self.factors.repairs.drop_tolerance
            }
        }
    };
}

pub(crate) use limits;
