//! Threshold incomplete LU factorisation with pivoting.

use crate::Reordering;
use crate::incomplete::{Diagnostics, Factors, Matrix, Method, Preprocessing, factorisation};
use crate::setting::check_setting;
use crate::threshold::{Limits, limits, next_tolerance};
use crate::work_row::WorkRow;
use linop_core::internal::{csr, memory};
use linop_core::{Result, Scalar};
use linop_sparse::ordering::Permutation;
use std::borrow::Cow;

factorisation! {
    /// Gaussian elimination that drops small entries and exchanges columns for a large pivot: ILUTP (Saad, 1994).
    ///
    /// This is the one for hard matrices, such as indefinite ones and those whose diagonal is mostly zero. The matrix
    /// is first equilibrated, matched, scaled so that the matched entries are 1 and no other is larger, and ordered.
    /// An entry is dropped when it is below the tolerance times both its pivot and the largest entry in its row of the
    /// scaled matrix. If the factors outgrow their limit, the elimination begins again with a larger tolerance. A pivot
    /// that vanishes is replaced by a number of the size of the tolerance. The report of a solve notes either repair.
    ///
    /// If GMRES stalls and the [`drop_tolerance`](Self::drop_tolerance) was not raised, lower it: a nearly singular
    /// matrix needs that. If it was raised, raise [`max_fill`](IlutOptions::max_fill) or use a direct solver. On a
    /// strongly indefinite problem in three dimensions, the factors can be so unstable that little more than the
    /// diagonal fits.
    ///
    /// # Example
    /// ```
    /// use linop_core::{DMatrix, Preconditioner};
    /// use linop_precond::Ilut;
    ///
    /// let a = DMatrix::from_row_slice(3, 3, &[0.0, 2.0, 1.0, 1e9, 0.0, 1e9, 3.0, 1.0, 0.0]);
    /// let mut z = [0.0f64; 3];
    /// Ilut::options().drop_tolerance(1e-3).build(&a)?.apply(&[3.0, 2e9, 4.0], &mut z)?;
    /// assert!(z.iter().all(|z| (z - 1.0).abs() < 1e-10));
    /// # Ok::<(), linop_core::Error>(())
    /// ```
    ///
    /// # Cost
    /// A solve reads each of the [`nnz`](Self::nnz) entries once, and permutes two vectors. The set-up runs on one
    /// thread, and costs many times that of [`Ilu0`](crate::Ilu0).
    ///
    /// # Errors
    /// [`Singular`](linop_core::Reason::Singular), with a row, if the pattern alone makes the matrix so.
    Ilut, IlutOptions, "ilut", matching
}

limits!(Ilut, IlutOptions);

/// The settings of [`Ilut`]. By default: a drop tolerance of 10⁻⁴, at most 10 times the entries of A, a pivot
/// threshold of 0.1, the minimum degree order, and a matching.
///
/// # Example
/// ```
/// use linop_precond::Ilut;
///
/// let a = linop_gallery::poisson2d::<f64>(10);
/// let m = Ilut::options().drop_tolerance(0.0).max_fill(1.5).build(&a)?;
/// assert!(2 * m.nnz() <= 3 * a.nnz());
/// # Ok::<(), linop_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct IlutOptions {
    preprocessing: Preprocessing,
    limits: Limits,
    pivot_threshold: f64,
}

impl Default for IlutOptions {
    fn default() -> Self {
        Self {
            preprocessing: Preprocessing { ordering: Reordering::MinimumDegree, matching: true },
            limits: Limits { tolerance: 1e-4, fill: 10.0 },
            pivot_threshold: 0.1,
        }
    }
}

impl IlutOptions {
    /// Sets the share of the largest candidate below which the diagonal entry gives way to it as the pivot: from 0,
    /// for never, to 1, for partial pivoting. The default is 0.1.
    #[must_use]
    pub fn pivot_threshold(self, pivot_threshold: f64) -> Self {
        Self { pivot_threshold, ..self }
    }
}

impl<T: Scalar> Method<T> for IlutOptions {
    fn name(&self) -> &'static str {
        "ILUT"
    }

    fn needs_scaling(&self) -> bool {
        true
    }

    fn check(&self) -> Result<()> {
        self.limits.check()?;
        check_setting("pivot threshold", self.pivot_threshold, 0.0, 1.0)
    }

    fn factor<'a>(&self, matrix: Matrix<'a, T>, diagnostics: Diagnostics<'_>) -> Result<Factors<'a, T>> {
        let n = matrix.diagonal.len();
        let budget = self.limits.budget(&matrix);
        let mut tolerance = self.limits.tolerance;
        'attempt: loop {
            let mut lu = Elimination::new(n, tolerance, self.pivot_threshold)?;
            for i in 0..n {
                let is_finite = lu.add_row(i, csr::row(&matrix.a, i))?;
                if !is_finite {
                    return Err(diagnostics.overflow(i));
                }
                if lu.entries.len() + n > budget {
                    tolerance = next_tolerance(tolerance, i, n);
                    continue 'attempt;
                }
            }
            let mut factors = lu.finish()?;
            if factors.repairs.note.is_none() && tolerance > self.limits.tolerance {
                factors.repairs.note = Some("ILUT raised its drop tolerance to keep within its fill limit");
            }
            return Ok(factors);
        }
    }
}

/// The rows that are finished.
struct Elimination<T> {
    tolerance: f64,
    pivot_threshold: f64,
    /// The columns and values of each row of L, and then of the same row of U.
    entries: Vec<(u32, T)>,
    /// Row i of L begins at element 2i, and that of U at element 2i + 1.
    starts: Vec<usize>,
    pivots: Vec<T>,
    /// The column at each place, and the place of each column.
    order: Vec<u32>,
    places: Vec<u32>,
    row: WorkRow<T>,
    has_replaced_pivot: bool,
}

impl<T: Scalar> Elimination<T> {
    fn new(n: usize, tolerance: f64, pivot_threshold: f64) -> Result<Self> {
        let identity = Permutation::identity(n)?;
        Ok(Self {
            tolerance,
            pivot_threshold,
            entries: Vec::new(),
            starts: memory::zeros(2 * n + 1)?,
            pivots: memory::zeros(n)?,
            order: memory::copy_of(identity.narrow_order())?,
            places: memory::copy_of(identity.narrow_order())?,
            row: WorkRow::new(n)?,
            has_replaced_pivot: false,
        })
    }

    /// Eliminates row i. False if it overflows.
    fn add_row(&mut self, i: usize, (columns, values): (&[usize], &[T])) -> Result<bool> {
        let largest = values.iter().map(|value| value.magnitude()).fold(0.0, f64::max);
        self.row.entry(self.order[i] as usize, i, i, T::zero());
        for (&j, &value) in columns.iter().zip(values) {
            *self.row.entry(j, self.places[j] as usize, i, value) = value;
        }
        if !self.eliminate_lower(i, largest)? || self.row.upper.iter().any(|&j| !self.row.values[j].is_finite()) {
            return Ok(false);
        }
        let pivot_column = self.choose_pivot(i, largest);

        let floor = drop_floor(self.tolerance, self.pivots[i], largest);
        memory::reserve(&mut self.entries, self.row.upper.len())?;
        for (j, u) in self.row.drain_upper() {
            if j != pivot_column && u.magnitude() > floor {
                self.entries.push((j as u32, u));
            }
        }
        self.starts[2 * i + 2] = self.entries.len();
        Ok(true)
    }

    /// Subtracts multiples of the finished rows from row i, and stores the multipliers as its row of L. False if one
    /// of them overflows.
    fn eliminate_lower(&mut self, i: usize, largest: f64) -> Result<bool> {
        let Self { tolerance, entries, starts, pivots, order, places, row, .. } = self;
        while let Some(k) = row.next_lower() {
            let value = row.take(order[k] as usize);
            if value.magnitude() <= drop_floor(*tolerance, pivots[k], largest) {
                continue;
            }
            let multiplier = value.over(pivots[k]);
            if !multiplier.is_finite() {
                return Ok(false);
            }
            for &(j, u) in &entries[starts[2 * k + 1]..starts[2 * k + 2]] {
                *row.entry(j as usize, places[j as usize] as usize, i, T::zero()) -= multiplier * u;
            }
            memory::reserve(entries, 1)?;
            entries.push((order[k], multiplier));
        }
        starts[2 * i + 1] = entries.len();
        Ok(true)
    }

    /// Sets the pivot of row i, moves its column to place i, and returns that column.
    fn choose_pivot(&mut self, i: usize, largest: f64) -> usize {
        let size = |j: usize| self.row.values[j].magnitude();
        let diagonal = self.order[i] as usize;
        let best = self.row.upper.iter().fold(diagonal, |best, &j| if size(j) > size(best) { j } else { best });
        let chosen = if size(diagonal) < self.pivot_threshold * size(best) { best } else { diagonal };
        self.order.swap(i, self.places[chosen] as usize);
        self.places.swap(diagonal, chosen);
        self.pivots[i] = self.row.values[chosen];
        if size(chosen) <= (T::EPS * largest).max(T::TINY) {
            // Of the size of what has been dropped, so that it adds no error of a new order. The scaling has left
            // every row that is not zero with a largest entry near 1.
            self.pivots[i] = T::lift(self.tolerance.clamp(T::EPS.sqrt(), 1.0));
            self.has_replaced_pivot = true;
        }
        chosen
    }

    /// The factors, with their columns in the order of the pivots.
    fn finish<'a>(mut self) -> Result<Factors<'a, T>> {
        let n = self.pivots.len();
        let mut lu = csr::Builder::new(n, self.entries.len() + n)?;
        for (j, _) in &mut self.entries {
            *j = self.places[*j as usize];
        }
        for i in 0..n {
            let [start, middle, end] = [0, 1, 2].map(|k| self.starts[2 * i + k]);
            self.entries[middle..end].sort_unstable_by_key(|&(j, _)| j);
            for &(j, value) in &self.entries[start..middle] {
                lu.push(j as usize, value)?;
            }
            lu.push(i, self.pivots[i])?;
            for &(j, value) in &self.entries[middle..end] {
                lu.push(j as usize, value)?;
            }
            lu.end_row();
        }
        let mut factors = Factors::new(Matrix::new(Cow::Owned(lu.finish(n)?))?, None);
        factors.columns = Some(Permutation::from_narrow(self.order)?);
        factors.repairs.drop_tolerance = self.tolerance;
        factors.repairs.note = self.has_replaced_pivot.then_some("ILUT replaced a zero pivot");
        Ok(factors)
    }
}

/// The size up to which an entry is dropped, given its pivot and the largest entry in its row of A.
#[inline]
fn drop_floor<T: Scalar>(tolerance: f64, pivot: T, largest: f64) -> f64 {
    tolerance * pivot.magnitude().min(largest)
}
