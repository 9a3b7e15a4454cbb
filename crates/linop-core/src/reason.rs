//! The causes of failure.

use std::fmt;

macro_rules! reasons {
    ($($(#[$doc:meta])* $name:ident = $text:literal,)*) => {
        /// The cause of an [`Error`](crate::Error), for a program to act on.
        ///
        /// # Example
        /// ```
        /// use linop_core::{DMatrix, Reason, Solve};
        ///
        /// let a = DMatrix::from_row_slice(2, 2, &[1.0, 0.0, 0.0, -1.0]);
        /// let error = linop_krylov::Cg::new(&a).solve(&[1.0, 1.0], &mut [0.0; 2]).unwrap_err();
        /// assert_eq!(error.reason(), Reason::NotDefinite);
        /// ```
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Reason {
            $($(#[$doc])* $name,)*
        }

        /// Every reason, at the place that `as usize` gives it.
        pub const REASONS: &[Reason] = &[$(Reason::$name),*];

        impl fmt::Display for Reason {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(match self {
                    $(Self::$name => $text,)*
                })
            }
        }
    };
}

reasons! {
    /// The permitted number of steps was used up.
    IterationLimit = "iteration limit",
    /// The residual stopped falling, above the level that rounding explains.
    Stagnation = "stagnation",
    /// Rounding errors put the tolerance out of reach.
    Unattainable = "tolerance out of reach",
    /// The residual grows without bound.
    Divergence = "divergence",
    /// A recurrence would have divided by zero.
    Breakdown = "breakdown",
    /// The method needs a definite operator or preconditioner.
    NotDefinite = "not definite",
    /// The method needs a symmetric (Hermitian) operator or preconditioner.
    NotSymmetric = "not symmetric",
    /// The operator is singular, exactly or to working precision.
    Singular = "singular",
    /// A diagonal entry or pivot is zero; see [`Error::row`](crate::Error::row).
    ZeroPivot = "zero pivot",
    /// A value is NaN or infinite.
    NotFinite = "not finite",
    /// Sizes do not match.
    WrongSize = "wrong size",
    /// A monitor stopped the solve.
    Stopped = "stopped",
    /// The permitted time was used up.
    TimeLimit = "time limit",
    /// A setting or an array is not valid.
    InvalidInput = "invalid input",
    /// A file does not follow its format; see [`Error::line`](crate::Error::line).
    Malformed = "malformed file",
    /// A file could not be read or written.
    Io = "input/output error",
    /// There is not enough memory.
    OutOfMemory = "out of memory",
    /// The operator, preconditioner or solver cannot do what was asked of it.
    Unsupported = "unsupported",
    /// The caller's own code failed; see [`std::error::Error::source`].
    External = "external failure",
    /// There is no GPU, or it is lost or has failed.
    Device = "device failure",
}
