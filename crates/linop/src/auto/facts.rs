//! What a few passes over a sparse matrix tell the automatic solver.

use linop_core::internal::{csr, memory};
use linop_core::{CsrMatrix, Result, Scalar};

/// Below this many unknowns x stays in the cache however it is numbered.
const CACHED: usize = 50_000;
/// A numbering is bad if entries lie, on average, this fraction of the matrix away from the diagonal. For a random
/// one it is a third.
const SCATTERED: f64 = 1.0 / 12.0;
const SAMPLE: usize = 1000;

/// Sums and maxima over the rows of a square matrix.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Facts {
    pub(super) is_hermitian: bool,
    /// How far the entries reach from the diagonal; and the same if the corners count as neighbours.
    pub(super) bandwidth: usize,
    pub(crate) cyclic_bandwidth: usize,
    /// The rows with a diagonal entry that is positive, that is negative, and that is small beside the others.
    pub(super) positive: usize,
    pub(super) negative: usize,
    pub(super) weak: usize,
    /// The rows that do not sum to zero.
    pub(super) anchored: usize,
    /// The mean of the row sums over their diagonal entries, which is a Rayleigh quotient of D⁻¹A for a constant.
    pub(super) margin: f64,
    /// ‖A‖∞.
    pub(super) norm: f64,
}

impl Facts {
    pub(crate) fn of<T: Scalar>(a: &CsrMatrix<T>) -> Result<Self> {
        /// A diagonal entry below this fraction of its row is no use to Jacobi's method, ILU(0) or multigrid.
        const WEAK: f64 = 0.02;

        let n = a.nrows();
        let row = |i: usize| {
            let (columns, values) = csr::row(a, i);
            let (mut diagonal, mut sum, mut size) = (T::zero(), T::zero(), 0.0);
            for (&j, &value) in columns.iter().zip(values) {
                (sum, size) = (sum + value, size + value.magnitude());
                diagonal += if i == j { value } else { T::zero() };
            }
            let reach = |j: &usize| i.abs_diff(*j);
            let bandwidth = columns.first().map_or(0, reach).max(columns.last().map_or(0, reach));
            let around = || columns.iter().map(|j| reach(j).min(n - reach(j))).max().unwrap_or(0);
            Self {
                is_hermitian: false,
                bandwidth,
                cyclic_bandwidth: if bandwidth + 1 == n { around() } else { bandwidth },
                positive: usize::from(diagonal.re() > 0.0),
                negative: usize::from(diagonal.re() < 0.0),
                weak: usize::from(diagonal.magnitude() <= WEAK * size),
                anchored: usize::from(sum.magnitude() > 4.0 * T::EPS * size),
                margin: if diagonal.is_zero() { 0.0 } else { sum.over(diagonal).re().clamp(-1.0, 1.0) },
                norm: size,
            }
        };
        let facts = csr::split_rows::<T>(n, a.nnz()).fold(
            Self::default(),
            |at| at.map(row).fold(Self::default(), Self::join),
            Self::join,
        );
        csr::check_finite(a)?;
        Ok(Self { is_hermitian: csr::check_hermitian("", a).is_ok(), margin: facts.margin / n.max(1) as f64, ..facts })
    }

    /// Whether the diagonal has one sign, leaving aside the empty rows that a graph's Laplacian may have.
    pub(super) fn is_signed(&self, n: usize) -> bool {
        self.positive == n || self.negative == n || (self.anchored == 0 && self.positive.min(self.negative) == 0)
    }

    /// The one method to use on a device, where there is no factorisation to fall back on.
    #[cfg(feature = "gpu")]
    pub(crate) fn device_choice(&self, n: usize) -> (crate::Method, crate::Precond) {
        use crate::{Method, Precond};
        let strong = if self.margin >= super::plan::EASY_MARGIN { Precond::Jacobi } else { Precond::Amg };
        match (self.is_hermitian, self.is_signed(n)) {
            (true, true) => (Method::Cg, strong),
            (true, false) => (Method::Minres, Precond::None),
            (false, _) => (Method::BicgstabL, if self.weak == 0 { Precond::Jacobi } else { Precond::None }),
        }
    }

    #[inline(always)]
    fn join(self, other: Self) -> Self {
        Self {
            is_hermitian: false,
            bandwidth: self.bandwidth.max(other.bandwidth),
            cyclic_bandwidth: self.cyclic_bandwidth.max(other.cyclic_bandwidth),
            positive: self.positive + other.positive,
            negative: self.negative + other.negative,
            weak: self.weak + other.weak,
            anchored: self.anchored + other.anchored,
            margin: self.margin + other.margin,
            norm: self.norm.max(other.norm),
        }
    }
}

/// Whether a product would miss the cache on most entries, judged by a sample of the rows.
pub(super) fn is_scattered<T>(a: &CsrMatrix<T>) -> bool {
    let n = a.nrows();
    let (mut distance, mut entries) = (0.0, 0);
    for i in (0..n).step_by(n / SAMPLE + 1) {
        let columns = &csr::row(a, i).0;
        // One dense row must not decide.
        distance += columns.iter().take(SAMPLE / 10).map(|&j| i.abs_diff(j) as f64).sum::<f64>();
        entries += columns.len().min(SAMPLE / 10);
    }
    n >= CACHED && distance > SCATTERED * n as f64 * entries as f64
}

/// Whether the unknowns within k steps of one are, for each k, many more than those within k − 1, as in a random graph
/// and not in a mesh. No numbering makes such a matrix local, few of its eigenvalues are small, and its coarse levels
/// would be dense.
pub(super) fn is_expander<T>(a: &CsrMatrix<T>) -> Result<bool> {
    /// By the time that the search has found this fraction, a step in a mesh no longer triples the count.
    const FRACTION: usize = 16;
    const STARTS: usize = 4;

    let n = a.nrows();
    let (mut seen, mut found) = (memory::zeros::<bool>(n)?, memory::with_capacity(n)?);
    // The starts are several, since one may be an isolated row.
    found.extend((0..STARTS.min(n)).map(|k| (2 * k + 1) * n / (2 * STARTS)));
    found.dedup();
    found.iter().for_each(|&i| seen[i] = true);
    let mut done = 0;
    while done < found.len() && found.len() < n / FRACTION {
        for k in std::mem::replace(&mut done, found.len())..found.len() {
            found.extend(csr::row(a, found[k]).0.iter().filter(|&&j| !std::mem::replace(&mut seen[j], true)));
        }
    }
    Ok(found.len() > 3 * done)
}
