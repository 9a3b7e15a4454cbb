//! Equilibration that gives nearly the same matrix whatever units it starts from.
//!
//! Ruiz's iteration alone does not: it stops at any matrix whose largest entries are even, such as a saddle point
//! whose first block has all but vanished. So it, or its like, only finishes a start that depends on no units.

use crate::auto::facts::WEAK;
use linop_core::internal::sizes::{EVEN_SPREAD, Extent};
use linop_core::internal::{csr, memory};
use linop_core::{CsrMatrix, Result, Scalar};

/// The most sweeps of Ruiz's iteration. Each halves the logarithm of the imbalance.
const RUIZ_SWEEPS: usize = 12;
/// The most steps of CG on the logarithms. They remove the units' rough part; more would begin to symmetrise
/// convection.
const LOGARITHMIC_STEPS: usize = 12;
/// The sweeps of Sinkhorn's iteration that follow those steps. They let the large entries decide, whereas the
/// logarithms give as much weight to an entry that is only rounding.
const SINKHORN_SWEEPS: usize = 8;
/// The most steps of the power method, which serves the same end, and whose steps are cheaper.
const POWER_STEPS: usize = 64;

/// The diagonals of R and C, for the scaled matrix R A C.
pub(crate) struct Factors {
    pub(crate) rows: Vec<f64>,
    pub(crate) columns: Vec<f64>,
}

/// The greatest magnitude among some factors over the least.
pub(super) fn spread(factors: &[f64]) -> f64 {
    factors.iter().map(|factor| factor.abs()).fold(Extent::default(), Extent::with).spread()
}

/// The columns and magnitudes of the entries of a row that are not zero.
fn entries<T: Scalar>(a: &CsrMatrix<T>, i: usize) -> impl Iterator<Item = (usize, f64)> {
    let (columns, values) = csr::row(a, i);
    columns.iter().copied().zip(values.iter().map(|value| value.magnitude())).filter(|&(_, size)| size > 0.0)
}

/// The diagonal D for which every row of D A D has its largest entry near 1. A definite matrix gets a unit diagonal;
/// or, if it has the signs of a Laplacian, rows that nearly sum to zero again.
pub(super) fn hermitian<T: Scalar>(a: &CsrMatrix<T>) -> Result<Vec<f64>> {
    let n = a.nrows();
    let diagonal = memory::collect((0..n).map(|i| csr::entry(a, i, i).re()))?;
    let count = |sign: f64| diagonal.iter().filter(|&&d| sign * d > 0.0).count();
    let sign = if count(1.0) >= count(-1.0) { 1.0 } else { -1.0 };

    // The diagonal of the commoner sign fixes the units of its unknowns. The others, such as multipliers, take
    // theirs from those. Zero marks an unknown that has none yet.
    let mut factors =
        memory::collect(diagonal.iter().map(|&d| if sign * d > 0.0 { 1.0 / d.abs().sqrt() } else { 0.0 }))?;
    let opposes_diagonal =
        |(i, j, value): (usize, usize, &T)| i == j || (value.im() == 0.0 && sign * value.re() <= 0.0);
    if count(sign) == n && a.triplet_iter().all(opposes_diagonal) {
        return perron_vector(a, &memory::collect(diagonal.iter().map(|d| d.abs()))?, factors);
    }
    inherit_units(a, &diagonal, &mut factors)?;
    ruiz(a, &mut factors)?;
    Ok(factors)
}

/// The largest magnitude in row i of A times the diagonal matrix of the factors.
fn largest_in_row<T: Scalar>(a: &CsrMatrix<T>, factors: &[f64], i: usize) -> f64 {
    entries(a, i).map(|(j, size)| size * factors[j]).fold(0.0, f64::max)
}

/// Replaces each factor that is zero by one that suits its neighbours, or theirs. With none in reach it becomes 1.
fn inherit_units<T: Scalar>(a: &CsrMatrix<T>, diagonal: &[f64], factors: &mut [f64]) -> Result<()> {
    let mut next = memory::copy_of(factors)?;
    for _ in 0..2 {
        for i in (0..a.nrows()).filter(|&i| factors[i] == 0.0) {
            let size = largest_in_row(a, factors, i).max(diagonal[i].abs().sqrt());
            next[i] = if size > 0.0 { 1.0 / size } else { 0.0 };
        }
        factors.copy_from_slice(&next);
    }
    for factor in factors {
        if *factor == 0.0 {
            *factor = 1.0;
        }
    }
    Ok(())
}

/// Ruiz's iteration (2001) for a symmetric scaling, until the largest entry of each row is within a factor 2 of 1.
fn ruiz<T: Scalar>(a: &CsrMatrix<T>, factors: &mut [f64]) -> Result<()> {
    let n = a.nrows();
    let mut next = memory::zeros::<f64>(n)?;
    for _ in 0..RUIZ_SWEEPS {
        let mut is_settled = true;
        for i in 0..n {
            let size = largest_in_row(a, factors, i) * factors[i];
            is_settled &= size == 0.0 || (0.5..=2.0).contains(&size);
            next[i] = if size > 0.0 { factors[i] / size.sqrt() } else { factors[i] };
        }
        if is_settled {
            break;
        }
        factors.copy_from_slice(&next);
    }
    Ok(())
}

/// The factors of the rows and of the columns, unless the entries are even already.
pub(crate) fn general<T: Scalar>(a: &CsrMatrix<T>) -> Result<Option<Factors>> {
    let factors = if let Some(factors) = unit_diagonal(a)? {
        factors
    } else {
        let Some(start) = logarithmic(a)? else { return Ok(None) };
        match strong_diagonal(a, &start)? {
            Some(factors) => factors,
            None => sinkhorn(a, start)?,
        }
    };
    Ok((spread(&factors.rows) * spread(&factors.columns) > EVEN_SPREAD).then_some(factors))
}

/// Sums over the entries off the diagonal of a matrix that is scaled to a unit diagonal.
#[derive(Clone, Copy, Default)]
struct OffDiagonal {
    positive: f64,
    magnitudes: f64,
    /// The rows in which they make the diagonal weak.
    weak_rows: usize,
}

impl OffDiagonal {
    fn join(self, other: Self) -> Self {
        Self {
            positive: self.positive + other.positive,
            magnitudes: self.magnitudes + other.magnitudes,
            weak_rows: self.weak_rows + other.weak_rows,
        }
    }
}

/// Equal factors for the rows and the columns that make the diagonal 1, if that leaves it strong and no better ones are
/// to be had. That is so with a modal basis: its functions differ in size, and the entries have both signs, so that
/// the power method would find no smooth vector.
fn unit_diagonal<T: Scalar>(a: &CsrMatrix<T>) -> Result<Option<Factors>> {
    /// The least share of the entries off the diagonal that have its sign. With linear elements far fewer do.
    const BOTH_SIGNS: f64 = 0.3;

    let n = a.nrows();
    if n != a.ncols() {
        return Ok(None);
    }
    let diagonal = memory::collect((0..n).map(|i| csr::entry(a, i, i)))?;
    let columns = memory::collect(diagonal.iter().map(|d| 1.0 / d.magnitude().sqrt()))?;
    if !columns.iter().all(|factor| factor.is_normal()) {
        return Ok(None);
    }
    let rows = memory::collect((0..n).map(|i| diagonal[i].re().signum() * columns[i]))?;
    let of_rows = |at: std::ops::Range<usize>| {
        let mut sums = OffDiagonal::default();
        for i in at {
            let (indices, values) = csr::row(a, i);
            let mut size = 0.0;
            for (&j, value) in indices.iter().zip(values).filter(|&(&j, _)| j != i) {
                sums.positive += (rows[i] * value.re() * columns[j]).max(0.0);
                size += columns[i] * value.magnitude() * columns[j];
            }
            sums.magnitudes += size;
            sums.weak_rows += usize::from(WEAK * (1.0 + size) >= 1.0);
        }
        sums
    };
    let sums = csr::split_rows::<T>(n, a.nnz()).fold(OffDiagonal::default(), of_rows, OffDiagonal::join);
    let fits = sums.weak_rows == 0 && sums.positive > BOTH_SIGNS * sums.magnitudes;
    Ok(fits.then_some(Factors { rows, columns }))
}

/// Factors that make the diagonal 1 and strong in every row, if the power method finds some.
fn strong_diagonal<T: Scalar>(a: &CsrMatrix<T>, start: &[f64]) -> Result<Option<Factors>> {
    if a.nrows() != a.ncols() {
        return Ok(None);
    }
    let diagonal = memory::collect((0..a.nrows()).map(|i| csr::entry(a, i, i)))?;
    if diagonal.iter().any(|d| d.is_zero()) {
        return Ok(None);
    }
    let pivots = memory::collect(diagonal.iter().map(|d| d.magnitude()))?;
    let columns = perron_vector(a, &pivots, memory::copy_of(start)?)?;
    let size = |i: usize| entries(a, i).map(|(j, size)| size * columns[j]).sum::<f64>();
    if !(0..a.nrows()).all(|i| pivots[i] * columns[i] > WEAK * size(i)) {
        return Ok(None);
    }
    let rows = memory::collect((0..a.nrows()).map(|i| diagonal[i].re().signum() / (pivots[i] * columns[i])))?;
    Ok(Some(Factors { rows, columns }))
}

/// Steps of the power method for |D⁻¹A|. As the columns' factors, its Perron vector makes the rows of an M-matrix
/// dominant. It is the smooth vector that the constants were in the units of assembly, and that multigrid needs.
fn perron_vector<T: Scalar>(a: &CsrMatrix<T>, pivots: &[f64], mut v: Vec<f64>) -> Result<Vec<f64>> {
    /// One step multiplies an element by no less than this. An unknown that is nearly fixed would otherwise shrink
    /// away, and its scaled value then outweigh all others.
    const LEAST_FACTOR: f64 = 0.9;
    /// The mean growth of an element at which only the smooth part is still moving.
    const SETTLED: f64 = 1e-4;

    let mut next = memory::zeros::<f64>(v.len())?;
    for _ in 0..POWER_STEPS {
        let change = csr::split_rows::<T>(a.nrows(), a.nnz()).sum_mut(&mut next, |at, next| {
            let mut change = 0.0;
            for (i, next) in at.zip(next) {
                let size: f64 = entries(a, i).map(|(j, size)| size * v[j]).sum();
                *next = (size / pivots[i] / 2.0).max(LEAST_FACTOR * v[i]);
                change += (*next / v[i] - 1.0).max(0.0);
            }
            change
        });
        std::mem::swap(&mut v, &mut next);
        if change <= SETTLED * v.len() as f64 {
            break;
        }
    }
    Ok(v)
}

/// Sinkhorn and Knopp (1967): rows and columns are brought to the sum 1 in turn.
fn sinkhorn<T: Scalar>(a: &CsrMatrix<T>, mut columns: Vec<f64>) -> Result<Factors> {
    let mut rows = memory::zeros::<f64>(a.nrows())?;
    let mut sums = memory::zeros::<f64>(a.ncols())?;
    for sweep in 0..=SINKHORN_SWEEPS {
        sums.fill(0.0);
        for (i, row) in rows.iter_mut().enumerate() {
            let sum: f64 = entries(a, i).map(|(j, size)| size * columns[j]).sum();
            *row = if sum > 0.0 { 1.0 / sum } else { 1.0 };
            for (j, size) in entries(a, i) {
                sums[j] += size * columns[j] * *row;
            }
        }
        if sweep < SINKHORN_SWEEPS {
            for (column, &sum) in columns.iter_mut().zip(&sums) {
                if sum > 0.0 {
                    *column /= sum;
                }
            }
        }
    }
    Ok(Factors { rows, columns })
}

/// The mean of a function of column and magnitude over the entries of row i. It is NaN for an empty row.
fn row_mean<T: Scalar>(a: &CsrMatrix<T>, i: usize, f: impl Fn(usize, f64) -> f64) -> f64 {
    let mut sum = 0.0;
    let mut count = 0.0;
    for (j, size) in entries(a, i) {
        sum += f(j, size);
        count += 1.0;
    }
    sum / count
}

/// The columns' factors in the scaling of Curtis and Reid (1972), which minimises Σ (log |aᵢⱼ| + ρᵢ + γⱼ)². With ρ
/// eliminated, γ solves a graph Laplacian's system, here by CG. `None` if the start is nearly even.
fn logarithmic<T: Scalar>(a: &CsrMatrix<T>) -> Result<Option<Vec<f64>>> {
    let n = a.ncols();
    let mut counts = memory::zeros::<f64>(n)?;
    let mut r = memory::zeros::<f64>(n)?;
    let mut row_means = Extent::default();
    for i in 0..a.nrows() {
        let mean = row_mean(a, i, |_, size| size.ln());
        for (j, size) in entries(a, i) {
            r[j] -= size.ln() - mean;
            counts[j] += 1.0;
        }
        row_means = row_means.with(mean.exp());
    }
    for count in counts.iter_mut() {
        *count = count.max(1.0);
    }
    let column_means = (0..n).map(|j| (r[j] / counts[j]).exp()).fold(Extent::default(), Extent::with);
    if row_means.spread() * column_means.spread() <= EVEN_SPREAD {
        return Ok(None);
    }
    let mut gamma = solve_for_logarithms(a, &counts, r)?;
    for gamma in gamma.iter_mut() {
        *gamma = gamma.exp();
    }
    Ok(Some(gamma))
}

/// A few steps of CG for γ, from zero and the residual r. The `counts` of the columns' entries precondition it.
fn solve_for_logarithms<T: Scalar>(a: &CsrMatrix<T>, counts: &[f64], mut r: Vec<f64>) -> Result<Vec<f64>> {
    let n = a.ncols();
    let mut gamma = memory::zeros::<f64>(n)?;
    let mut p = memory::collect((0..n).map(|j| r[j] / counts[j]))?;
    let mut q = memory::zeros::<f64>(n)?;
    let mut rho: f64 = (0..n).map(|j| r[j] * p[j]).sum();
    for _ in 0..LOGARITHMIC_STEPS {
        // Factors that are right to a percent are right enough.
        if rho <= 1e-4 {
            break;
        }
        q.fill(0.0);
        for i in 0..a.nrows() {
            let mean = row_mean(a, i, |j, _| p[j]);
            for (j, _) in entries(a, i) {
                q[j] += p[j] - mean;
            }
        }
        let alpha = rho / (0..n).map(|j| p[j] * q[j]).sum::<f64>();
        for j in 0..n {
            gamma[j] += alpha * p[j];
            r[j] -= alpha * q[j];
        }
        let next: f64 = (0..n).map(|j| r[j] * r[j] / counts[j]).sum();
        for j in 0..n {
            p[j] = r[j] / counts[j] + next / rho * p[j];
        }
        rho = next;
    }
    Ok(gamma)
}
