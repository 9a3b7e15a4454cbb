//! Diagonal dominance by rows, and the paths in the matrix's graph that strengthen it.

use linop_core::internal::{csr, memory};
use linop_core::{CsrMatrix, Result, Scalar};

/// How the rows' margins |aᵢᵢ| − Σⱼ≠ᵢ |aᵢⱼ| stand to zero. Each kind implies those before it, but `Strict` does not
/// imply `Irreducible`. From `Chained` on, the matrix is regular.
///
/// # Example
/// ```
/// let properties = linop_analysis::Properties::new(&linop_gallery::dominant::<f64>(4))?;
/// assert_eq!(properties.dominance(), linop_analysis::Dominance::Strict);
/// # Ok::<(), linop_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dominance {
    /// Some margin is negative.
    No,
    /// No margin is further below zero than rounding explains. Nothing is concluded from this.
    ToRounding,
    /// No margin is negative.
    Weak,
    /// No margin is negative, and from each row the graph has a path to one whose margin is positive.
    Chained,
    /// No margin is negative, one is positive, and the matrix is irreducible.
    Irreducible,
    /// Every margin is positive.
    Strict,
}

impl Dominance {
    pub(crate) fn proves_regular(self) -> bool {
        matches!(self, Self::Chained | Self::Irreducible | Self::Strict)
    }
}

/// A sum with the right sign, whatever cancels. It is kept in `parts` as numbers whose digits do not overlap.
fn exact_sum(terms: impl Iterator<Item = f64>, parts: &mut Vec<f64>) -> f64 {
    parts.clear();
    for mut carry in terms {
        parts.retain_mut(|part| {
            let sum = carry + *part;
            let seen = sum - carry;
            (*part, carry) = ((carry - (sum - seen)) + (*part - seen), sum);
            *part != 0.0
        });
        if !carry.is_finite() {
            return f64::NEG_INFINITY;
        }
        parts.push(carry);
    }
    parts.iter().rev().sum()
}

/// The rows that can be reached from `starts` along entries that are not zero, counted.
fn reach<T: Scalar>(a: &CsrMatrix<T>, starts: impl Iterator<Item = usize>) -> Result<usize> {
    let (mut is_seen, mut queue) = (memory::zeros::<bool>(a.nrows())?, memory::with_capacity(a.nrows())?);
    queue.extend(starts.inspect(|&i| is_seen[i] = true));
    let mut done = 0;
    while let Some(&i) = queue.get(done) {
        let (columns, values) = csr::row(a, i);
        let linked = columns.iter().zip(values).filter(|(_, value)| !value.is_zero()).map(|(&j, _)| j);
        queue.extend(linked.filter(|&j| !std::mem::replace(&mut is_seen[j], true)));
        done += 1;
    }
    Ok(done)
}

/// What the rows of a square matrix show.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rows {
    pub dominance: Dominance,
    pub margins: (f64, f64),
    pub is_irreducible: bool,
}

pub(crate) fn rows<T: Scalar>(a: &CsrMatrix<T>, adjoint: &CsrMatrix<T>) -> Result<Rows> {
    let n = a.nrows();
    let mut margins = memory::zeros::<f64>(n)?;
    csr::split_rows::<T>(n, a.nnz()).for_each_mut(&mut margins, |at, margins| {
        let mut parts = Vec::new();
        for (i, margin) in at.zip(margins) {
            let (columns, values) = csr::row(a, i);
            let terms = columns.iter().zip(values).map(|(&j, value)| {
                // A complex magnitude is itself rounded, so it is moved against the claim.
                let doubt = if value.re() != 0.0 && value.im() != 0.0 { 2.0 * f64::EPSILON } else { 0.0 };
                value.magnitude() * if i == j { 1.0 - doubt } else { -1.0 - doubt }
            });
            *margin = exact_sum(terms, &mut parts);
        }
    });
    let first = || 0..n.min(1);
    let is_irreducible = reach(a, first())? == n && reach(adjoint, first())? == n;
    let strict = || (0..n).filter(|&i| margins[i] > 0.0);
    let rounding = |i: usize| 4.0 * T::EPS * csr::row(a, i).0.len() as f64 * csr::entry(a, i, i).magnitude();
    let dominance = if strict().count() == n {
        Dominance::Strict
    } else if margins.iter().any(|&margin| margin < 0.0) {
        if (0..n).all(|i| margins[i] >= -rounding(i)) { Dominance::ToRounding } else { Dominance::No }
    } else if reach(adjoint, strict())? < n {
        Dominance::Weak
    } else if is_irreducible {
        Dominance::Irreducible
    } else {
        Dominance::Chained
    };
    let end = |pick: fn(f64, f64) -> f64| margins.iter().copied().reduce(pick).unwrap_or(0.0);
    Ok(Rows { dominance, margins: (end(f64::min), end(f64::max)), is_irreducible })
}
