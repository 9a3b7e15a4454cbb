//! Which factorisation is made, and how strictly it pivots.

use super::strips::Strips;
use linop_core::{Error, Reason, Scalar};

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
    /// As relaxed, for factors in single precision that are to be refined. They are given up at the first pivot that
    /// shows them to be useless, since they must then be made again in full.
    Tentative,
    Strict,
}

impl Pivoting {
    /// The share of its column's largest entry that a pivot must reach.
    pub fn threshold(self, kind: Kind) -> f64 {
        match (self, kind) {
            // Low enough that few pivots are delayed; refinement mends what growth there is. LU has more candidates
            // in a column than a symmetric factorisation, and can afford to ask for more.
            (Self::Relaxed | Self::Tentative, Kind::Lu) => 0.1,
            (Self::Relaxed | Self::Tentative, _) => 0.01,
            (Self::Strict, Kind::Lu) => 1.0,
            // A symmetric matrix is sure to have a pivot up to 0.5, less a margin for the sizes of complex numbers.
            (Self::Strict, _) => 0.25,
        }
    }

    /// What is left of a column of the equilibrated matrix must be at least this large.
    pub fn least_column<T: Scalar>(self) -> f64 {
        match self {
            // The condition number is then about the reciprocal of the precision, or more.
            Self::Tentative => 100.0 * T::EPS,
            Self::Relaxed | Self::Strict => T::TINY,
        }
    }
}

/// The error for an elimination whose entries leave the range before `row` has a pivot.
pub(super) fn overflow(row: usize) -> Error {
    Error::new(Reason::NotFinite, format!("elimination overflows at row {row}")).with_row(row).with_advice("use QR")
}
