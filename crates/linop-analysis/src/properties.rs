//! What kind of matrix this is.

use crate::definiteness::{definiteness, is_m_matrix};
use crate::dominance::{self, Rows};
use crate::norm::finite_entries;
use crate::{Definiteness, Dominance, norm_1, norm_frobenius, norm_inf};
use linop_core::internal::csr;
use linop_core::{CsrMatrix, HasEntries, Host, Result, Scalar};
use std::fmt;

/// Whether A equals Aᴴ, which for a real matrix is its transpose.
///
/// # Example
/// ```
/// let properties = linop_analysis::Properties::new(&linop_gallery::convection3d::<f64>(3))?;
/// assert_eq!(properties.symmetry(), linop_analysis::Symmetry::Pattern);
/// # Ok::<(), linop_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Symmetry {
    /// It does, to the last bit.
    Exact,
    /// It does but for rounding errors. Definiteness then speaks of (A + Aᴴ)/2.
    ToRounding,
    /// It does not, but the same places are stored in both.
    Pattern,
    /// It does not.
    No,
}

/// The structure of a matrix, and the methods that it guarantees to converge.
///
/// What is claimed holds for the stored numbers, with rounding allowed for; what cannot be proved cheaply is unknown.
/// `Display` gives a table.
///
/// # Example
/// ```
/// use linop_analysis::{Definiteness, Dominance, Properties};
///
/// let properties = Properties::new(&linop_gallery::poisson2d::<f64>(100))?;
/// assert_eq!((properties.dominance(), properties.definiteness()), (Dominance::Irreducible, Definiteness::Positive));
/// assert!(properties.guarantees().iter().any(|(method, _)| *method == "jacobi"));
/// # Ok::<(), linop_core::Error>(())
/// ```
///
/// # Cost
/// Some passes over the matrix, and a transposed copy of it. Up to 600 rows, dense factorisations settle what those
/// leave open.
#[derive(Clone, Debug)]
pub struct Properties {
    shape: (usize, usize),
    is_complex: bool,
    nnz: usize,
    bandwidths: (usize, usize),
    zero_lines: (usize, usize),
    zero_diagonals: usize,
    norms: [f64; 3],
    symmetry: Symmetry,
    rows: Rows,
    definiteness: Definiteness,
    is_m_matrix: Option<bool>,
}

impl Properties {
    /// Examines a matrix of any shape, whose entries must be finite.
    pub fn new<T: Scalar>(a: &(impl HasEntries<Host<T>> + ?Sized)) -> Result<Self> {
        let a = finite_entries(a)?.into_csr()?;
        let (a, adjoint) = (&*a, &csr::adjoint(&a)?);
        let zero_rows = |a: &CsrMatrix<T>| (0..a.nrows()).filter(|&i| csr::row(a, i).1.iter().all(T::is_zero)).count();
        let places = a.triplet_iter().filter(|entry| !entry.2.is_zero());
        let mut found = Self {
            shape: (a.nrows(), a.ncols()),
            is_complex: T::IS_COMPLEX,
            nnz: a.nnz(),
            bandwidths: places.fold((0, 0), |(lower, upper), (i, j, _)| {
                (i.saturating_sub(j).max(lower), j.saturating_sub(i).max(upper))
            }),
            zero_lines: (zero_rows(a), zero_rows(adjoint)),
            zero_diagonals: (0..a.nrows().min(a.ncols())).filter(|&i| csr::entry(a, i, i).is_zero()).count(),
            norms: [norm_1(a)?, norm_inf(a)?, norm_frobenius(a)?],
            symmetry: Symmetry::No,
            rows: Rows { dominance: Dominance::No, margins: (f64::NAN, f64::NAN), is_irreducible: false },
            definiteness: Definiteness::NotHermitian,
            is_m_matrix: Some(false),
        };
        if a.nrows() != a.ncols() {
            return Ok(found);
        }
        found.rows = dominance::rows(a, adjoint)?;
        if csr::first_not_hermitian(a, 0.0).is_none() {
            (found.symmetry, found.definiteness) = (Symmetry::Exact, definiteness(a, found.dominance())?);
        } else if csr::check_hermitian("", a).is_ok() {
            let half = |a: &CsrMatrix<T>| csr::map(a, |value| value.cast::<T::Double>() * Scalar::lift(0.5));
            let part = csr::add(&half(a)?, &half(adjoint)?)?;
            found.symmetry = Symmetry::ToRounding;
            found.definiteness = definiteness(&part, dominance::rows(&part, &part)?.dominance)?;
        } else if a.pattern() == adjoint.pattern() {
            found.symmetry = Symmetry::Pattern;
        }
        let own = if found.symmetry == Symmetry::Exact { found.definiteness } else { Definiteness::Unknown };
        found.is_m_matrix = is_m_matrix(a, found.dominance(), own);
        Ok(found)
    }

    /// The rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        self.shape
    }

    /// The stored entries; of a dense matrix, those that are not zero.
    pub fn nnz(&self) -> usize {
        self.nnz
    }

    /// How far the entries reach below the diagonal, and above it.
    pub fn bandwidths(&self) -> (usize, usize) {
        self.bandwidths
    }

    /// The numbers of rows and of columns that are all zero.
    pub fn zero_rows_and_columns(&self) -> (usize, usize) {
        self.zero_lines
    }

    /// The diagonal entries that are zero or not stored.
    pub fn zero_diagonals(&self) -> usize {
        self.zero_diagonals
    }

    /// The largest sum of a column's absolute values.
    pub fn norm_1(&self) -> f64 {
        self.norms[0]
    }

    /// The largest sum of a row's absolute values.
    pub fn norm_inf(&self) -> f64 {
        self.norms[1]
    }

    /// The root of the sum of all squares.
    pub fn norm_frobenius(&self) -> f64 {
        self.norms[2]
    }

    /// Whether the matrix is Hermitian.
    pub fn symmetry(&self) -> Symmetry {
        self.symmetry
    }

    /// The signs of the eigenvalues.
    pub fn definiteness(&self) -> Definiteness {
        self.definiteness
    }

    /// The strongest kind of diagonal dominance by rows.
    pub fn dominance(&self) -> Dominance {
        self.rows.dominance
    }

    /// The least and the greatest |aᵢᵢ| − Σⱼ≠ᵢ |aᵢⱼ| of a square matrix.
    pub fn margins(&self) -> Option<(f64, f64)> {
        (self.shape.0 == self.shape.1).then_some(self.rows.margins)
    }

    /// Whether the entries that are not zero link every unknown to every other.
    pub fn is_irreducible(&self) -> bool {
        self.rows.is_irreducible
    }

    /// Whether no entry off the diagonal is positive and the inverse exists and has no negative entry; `None` if that
    /// is unknown.
    pub fn is_m_matrix(&self) -> Option<bool> {
        self.is_m_matrix
    }

    /// The methods that succeed in exact arithmetic for every b and start, each with the reason and any condition.
    /// Others may succeed too.
    pub fn guarantees(&self) -> Vec<(&'static str, &'static str)> {
        let is_dominant = self.dominance().proves_regular();
        let is_m_matrix = self.is_m_matrix == Some(true);
        let is_positive = self.definiteness == Definiteness::Positive;
        let is_definite = is_positive || self.definiteness == Definiteness::Negative;
        let is_hermitian = self.definiteness != Definiteness::NotHermitian;
        let theorems: [(bool, &[&'static str], &'static str); 9] = [
            (is_positive, &["cg", "steepest-descent", "cholesky"], "positive definite"),
            (is_definite, &["minres", "gmres", "gauss-seidel"], "definite"),
            (is_definite, &["sor", "ssor"], "definite, for 0 < omega < 2"),
            (is_dominant, &["jacobi", "gauss-seidel", "ilu0"], "diagonally dominant"),
            (is_dominant, &["sor", "ssor"], "diagonally dominant, for 0 < omega <= 1"),
            (is_m_matrix, &["jacobi", "gauss-seidel", "ilu0"], "an M-matrix"),
            (is_m_matrix, &["sor", "ssor"], "an M-matrix, for 0 < omega <= 1"),
            (is_dominant && is_hermitian, &["minres"], "Hermitian and regular"),
            (is_dominant || is_m_matrix, &["gmres"], "regular, if never restarted"),
        ];
        let mut found: Vec<(&str, &str)> = Vec::new();
        for (_, methods, reason) in theorems.into_iter().filter(|theorem| theorem.0) {
            for method in methods {
                if found.iter().all(|(known, _)| known != method) {
                    found.push((method, reason));
                }
            }
        }
        found
    }
}

macro_rules! words {
    ($kind:ty { $($variant:ident => $words:literal,)* }) => {
        impl fmt::Display for $kind {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(match self { $(Self::$variant => $words,)* })
            }
        }
    };
}

words!(Symmetry { Exact => "yes", ToRounding => "to rounding", Pattern => "in pattern only", No => "no", });
words!(Dominance {
    No => "no",
    ToRounding => "weak, to rounding",
    Weak => "weak",
    Chained => "weakly chained",
    Irreducible => "irreducible",
    Strict => "strict",
});
words!(Definiteness {
    Positive => "positive definite",
    PositiveSemidefinite => "positive semidefinite",
    Negative => "negative definite",
    NegativeSemidefinite => "negative semidefinite",
    Indefinite => "indefinite",
    Unknown => "unknown",
    NotHermitian => "does not apply",
});

/// A number with at most six digits.
fn short(x: f64) -> String {
    let x: f64 = format!("{x:.5e}").parse().unwrap_or(x);
    if x == 0.0 || (1e-4..1e6).contains(&x.abs()) { format!("{}", x + 0.0) } else { format!("{x:e}") }
}

impl fmt::Display for Properties {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let answer =
            |known: Option<bool>| known.map_or("unknown", |is_so| if is_so { "yes" } else { "no" }).to_string();
        let ((rows, cols), [one, inf, frobenius]) = (self.shape, self.norms.map(short));
        let mut lines = vec![
            ("size", format!("{rows} x {cols}, {}", if self.is_complex { "complex" } else { "real" })),
            ("entries", format!("{} ({:.1} a row)", self.nnz, self.nnz as f64 / rows.max(1) as f64)),
            ("bandwidth", format!("{} below the diagonal, {} above", self.bandwidths.0, self.bandwidths.1)),
            ("zero rows, columns", format!("{}, {}", self.zero_lines.0, self.zero_lines.1)),
            ("zeros on the diagonal", self.zero_diagonals.to_string()),
            ("norms", format!("{one} (1), {inf} (infinity), {frobenius} (Frobenius)")),
        ];
        if let Some((least, most)) = self.margins() {
            lines.extend([
                (if self.is_complex { "Hermitian" } else { "symmetric" }, self.symmetry.to_string()),
                ("definiteness", self.definiteness.to_string()),
                (
                    "diagonal dominance",
                    format!("{} (row margins from {} to {})", self.dominance(), short(least), short(most)),
                ),
                ("irreducible", answer(Some(self.is_irreducible()))),
                ("M-matrix", answer(self.is_m_matrix)),
            ]);
            let (guarantees, mut label) = (self.guarantees(), "guaranteed to work");
            for group in guarantees.chunk_by(|a, b| a.1 == b.1) {
                let methods: Vec<_> = group.iter().map(|guarantee| guarantee.0).collect();
                lines.push((std::mem::take(&mut label), format!("{} ({})", methods.join(", "), group[0].1)));
            }
            lines.extend(guarantees.is_empty().then(|| (label, "no method, by these tests".to_string())));
        }
        f.write_str(&lines.iter().map(|(label, text)| format!("{label:<23}{text}")).collect::<Vec<_>>().join("\n"))
    }
}
