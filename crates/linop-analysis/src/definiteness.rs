//! Definiteness and the M-matrix criterion: cheap sufficient tests, then dense ones for a small matrix.

use crate::Dominance;
use linop_core::internal::csr;
use linop_core::{CsrMatrix, DMatrix, DVector, Result, Scalar};

/// The most rows for the dense tests, which then take about 10⁸ operations.
const DENSE_ROWS: usize = 600;

/// The signs of a Hermitian matrix's eigenvalues, as far as they are proved.
///
/// # Example
/// ```
/// let properties = linop_analysis::Properties::new(&linop_gallery::equicorrelation::<f64>(3, -0.8))?;
/// assert_eq!(properties.definiteness(), linop_analysis::Definiteness::Indefinite);
/// # Ok::<(), linop_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Definiteness {
    /// All are positive.
    Positive,
    /// None is negative; one may be zero.
    PositiveSemidefinite,
    /// All are negative.
    Negative,
    /// None is positive; one may be zero.
    NegativeSemidefinite,
    /// Both signs occur.
    Indefinite,
    /// The cheap tests cannot tell, and the matrix is too large or too nearly singular for the dense one.
    Unknown,
    /// The matrix is not Hermitian.
    NotHermitian,
}

pub(crate) fn definiteness<T: Scalar>(a: &CsrMatrix<T>, dominance: Dominance) -> Result<Definiteness> {
    let n = a.nrows();
    let diagonal = linop_core::internal::memory::collect((0..n).map(|i| csr::entry(a, i, i).re()))?;
    let (has_positive, has_negative) = (diagonal.iter().any(|&d| d > 0.0), diagonal.iter().any(|&d| d < 0.0));
    let root = |i: usize| diagonal[i].abs().sqrt();
    let has_negative_minor = || {
        a.triplet_iter()
            .any(|(i, j, value)| i != j && value.magnitude() > root(i) * root(j) * (1.0 + 8.0 * f64::EPSILON))
    };
    let (definite, semidefinite) = match has_negative {
        true => (Definiteness::Negative, Definiteness::NegativeSemidefinite),
        false => (Definiteness::Positive, Definiteness::PositiveSemidefinite),
    };
    if has_positive && has_negative {
        return Ok(Definiteness::Indefinite);
    } else if dominance.proves_regular() {
        // Gershgorin's discs lie on one side of zero, and the matrix is regular.
        return Ok(definite);
    } else if matches!(dominance, Dominance::No | Dominance::ToRounding) && has_negative_minor() {
        return Ok(Definiteness::Indefinite);
    }
    let undecided = if dominance == Dominance::Weak { semidefinite } else { Definiteness::Unknown };
    if n > DENSE_ROWS {
        return Ok(undecided);
    }
    // Scaling to a unit diagonal keeps the signs of the eigenvalues, and makes rounding the same in every row.
    let mut unit: DMatrix<T::Double> = csr::dense_zeros(n, n)?;
    for (i, j, value) in a.triplet_iter().filter(|entry| !entry.2.is_zero()) {
        let scale = |part: f64| part / root(i) / root(j) * if has_negative { -1.0 } else { 1.0 };
        unit[(i, j)] = Scalar::from_parts(scale(value.re()), scale(value.im()));
    }
    // Cholesky's backward error on a unit diagonal is below this, so its success on A − δI proves that A is definite,
    // and its failure on A + δI that A is not semidefinite.
    let delta = 8.0 * ((n + 2) * (n + 2)) as f64 * f64::EPSILON;
    Ok(match () {
        () if has_positive_pivots(&unit, -delta) => definite,
        () if has_positive_pivots(&unit, delta) => undecided,
        () => Definiteness::Indefinite,
    })
}

/// Whether Cholesky's method completes on A + shift I. nalgebra's takes the complex root of a negative pivot.
fn has_positive_pivots<T: Scalar>(a: &DMatrix<T>, shift: f64) -> bool {
    let (n, mut r) = (a.nrows(), a.clone());
    (0..n).all(|j| {
        for i in 0..j {
            let known = r.column(i).rows(0, i).dotc(&r.column(j).rows(0, i));
            r[(i, j)] = (r[(i, j)] - known).over(r[(i, i)]);
        }
        let pivot = r[(j, j)].re() + shift - r.column(j).rows(0, j).norm_squared().re();
        r[(j, j)] = T::lift(pivot.sqrt());
        pivot > 0.0
    })
}

/// Whether a square matrix is a regular M-matrix, if that can be told.
pub(crate) fn is_m_matrix<T: Scalar>(
    a: &CsrMatrix<T>,
    dominance: Dominance,
    definiteness: Definiteness,
) -> Option<bool> {
    let n = a.nrows();
    let has_signs = a.triplet_iter().all(|(i, j, value)| value.im() == 0.0 && (i == j || value.re() <= 0.0));
    if !has_signs || (0..n).any(|i| csr::entry(a, i, i).re() <= 0.0) {
        return Some(false);
    }
    match (dominance, definiteness) {
        // The rows with no path to a strict one form a block whose rows add up to zero.
        (Dominance::Weak, _) | (_, Definiteness::Indefinite) => return Some(false),
        (_, Definiteness::Positive) => return Some(true),
        _ if dominance.proves_regular() => return Some(true),
        _ if n > DENSE_ROWS => return None,
        _ => {}
    }
    // Given these signs and any x with Ax > 0, A is an M-matrix exactly if x > 0. The product is checked with its
    // rounding error, so the solve need not be trusted.
    let dense = DMatrix::from_fn(n, n, |i, j| csr::entry(a, i, j).re() / csr::entry(a, i, i).re());
    let x = dense.clone().lu().solve(&DVector::repeat(n, 1.0))?;
    let slack = &dense * &x - dense.abs() * x.abs() * (2.0 * (n + 2) as f64 * f64::EPSILON);
    slack.iter().all(|&slack| slack > 0.0).then(|| x.iter().all(|&x| x > 0.0))
}
