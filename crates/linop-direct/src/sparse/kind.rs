//! Which factorisation is made, and how strictly it pivots.

use super::strips::Strips;
use linop_core::{Error, Reason};

/// The four factorisations.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Cholesky,
    Ldlt,
    Lu,
    Qr,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Cholesky => "cholesky",
            Self::Ldlt => "ldlt",
            Self::Lu => "lu",
            Self::Qr => "qr",
        }
    }

    /// The triangular factors that are stored.
    pub fn sides(self) -> usize {
        if self == Self::Lu { 2 } else { 1 }
    }

    /// The layout of an update with so many rows.
    #[inline(always)]
    pub fn update(self, rows: usize) -> Strips {
        Strips { rows, is_full: self == Self::Lu }
    }

    /// The room for what takes `len` if no pivot is delayed. An eighth more is ample once the rows are matched or
    /// paired, and pages that are never written cost nothing.
    pub fn with_delays(self, len: usize) -> usize {
        if matches!(self, Self::Ldlt | Self::Lu) { len.saturating_add(len / 8) } else { len }
    }
}

/// The trade between delays and growth.
#[derive(Clone, Copy)]
pub(super) enum Pivoting {
    Relaxed,
    Strict,
}

impl Pivoting {
    /// The share of its column's largest entry that a pivot must reach.
    pub fn threshold(self, kind: Kind) -> f64 {
        match (self, kind) {
            // Low enough that few pivots are delayed; refinement mends what growth there is. LU has more candidates
            // in a column than a symmetric factorisation, and can afford to ask for more.
            (Self::Relaxed, Kind::Lu) => 0.1,
            (Self::Relaxed, _) => 0.01,
            (Self::Strict, Kind::Lu) => 1.0,
            // A symmetric matrix is sure to have a pivot up to 0.5, less a margin for the sizes of complex numbers.
            (Self::Strict, _) => 0.25,
        }
    }
}

/// The error for an elimination whose entries leave the range before `row` has a pivot.
pub(super) fn overflow(row: usize) -> Error {
    Error::new(Reason::NotFinite, format!("elimination overflows at row {row}")).with_row(row).with_advice("use QR")
}
