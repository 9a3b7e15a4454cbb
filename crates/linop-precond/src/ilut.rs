//! Threshold incomplete LU factorisation with pivoting.

use crate::Reordering;
use crate::incomplete::{Arrangement, Factors, Matrix, Names, Recipe, check_setting, factorisation};
use crate::threshold::{Limits, Row, limits, next_tolerance};
use linop_core::internal::{csr, memory};
use linop_core::{Result, Scalar};
use linop_sparse::ordering::Permutation;
use std::borrow::Cow;

factorisation! {
    /// Gaussian elimination that drops small entries and exchanges columns for a large pivot (Saad's ILUTP).
    ///
    /// This is the one for hard matrices, such as indefinite ones and those whose diagonal is mostly zero. The matrix
    /// is equilibrated, matched and ordered first. An entry is dropped when it is below the tolerance times both the
    /// largest entry in its row of A and its pivot. If the factors outgrow their limit, the elimination begins again
    /// with a larger tolerance. A pivot that vanishes is replaced, and the report says so.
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
    arrangement: Arrangement,
    limits: Limits,
    pivot_threshold: f64,
}

impl Default for IlutOptions {
    fn default() -> Self {
        Self {
            arrangement: Arrangement { ordering: Reordering::MinimumDegree, matching: true },
            limits: Limits { tolerance: 1e-4, fill: 10.0 },
            pivot_threshold: 0.1,
        }
    }
}

impl IlutOptions {
    /// Sets the share of the largest candidate below which the diagonal entry gives way to it as the pivot: from 0,
    /// for never, to 1, for partial pivoting.
    #[must_use]
    pub fn pivot_threshold(self, pivot_threshold: f64) -> Self {
        Self { pivot_threshold, ..self }
    }
}

impl Recipe for IlutOptions {
    const NAME: &'static str = "ILUT";
    const SCALED: bool = true;

    fn check(&self) -> Result<()> {
        self.limits.check().and(check_setting("pivot threshold", self.pivot_threshold, 0.0, 1.0))
    }

    fn factor<'a, T: Scalar>(&self, matrix: Matrix<'a, T>, names: Names<'_>) -> Result<Factors<'a, T>> {
        let (n, budget, mut tolerance) = (matrix.diagonal.len(), self.limits.budget(&matrix), self.limits.tolerance);
        'attempt: loop {
            let mut lu = Elimination::new(n, tolerance, self.pivot_threshold)?;
            for i in 0..n {
                let is_finite = lu.add_row(i, csr::row(&matrix.a, i))?;
                if !is_finite {
                    return Err(names.overflow(i));
                }
                if lu.entries.len() + n > budget {
                    tolerance = next_tolerance(tolerance, i, n);
                    continue 'attempt;
                }
            }
            let is_coarser = tolerance > self.limits.tolerance;
            let mut factors = lu.finish()?;
            let note = &mut factors.repairs.note;
            *note = note.or(is_coarser.then_some("ILUT raised its drop tolerance to keep within its fill limit"));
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
    row: Row<T>,
    has_replaced: bool,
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
            row: Row::new(n)?,
            has_replaced: false,
        })
    }

    /// Eliminates row i. False if it overflows.
    fn add_row(&mut self, i: usize, (columns, values): (&[usize], &[T])) -> Result<bool> {
        let Self { tolerance, entries, starts, pivots, order, places, row, .. } = self;
        let largest = values.iter().map(|value| value.magnitude()).fold(0.0, f64::max);
        let floor = |pivot: T| *tolerance * pivot.magnitude().min(largest);
        let own = order[i] as usize;
        row.entry(own, i, i, T::zero());
        columns.iter().zip(values).for_each(|(&j, &value)| *row.entry(j, places[j] as usize, i, value) = value);
        while let Some(k) = row.next_lower() {
            let value = row.take(order[k] as usize);
            if value.magnitude() <= floor(pivots[k]) {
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

        if row.upper.iter().any(|&j| !row.values[j].is_finite()) {
            return Ok(false);
        }
        let size = |j: usize| row.values[j].magnitude();
        let best = row.upper.iter().fold(own, |best, &j| if size(j) > size(best) { j } else { best });
        let chosen = if size(own) < self.pivot_threshold * size(best) { best } else { own };
        order.swap(i, places[chosen] as usize);
        places.swap(own, chosen);
        pivots[i] = row.values[chosen];
        if size(chosen) <= (T::EPS * largest).max(T::TINY) {
            // Of the size of what has been dropped, so that it adds no error of a new order. The scaling has left
            // every row that is not zero with a largest entry near 1.
            pivots[i] = T::lift(tolerance.clamp(T::EPS.sqrt(), 1.0));
            self.has_replaced = true;
        }
        let floor = floor(pivots[i]);
        memory::reserve(entries, row.upper.len())?;
        entries.extend(
            row.drain_upper().filter(|(j, u)| *j != chosen && u.magnitude() > floor).map(|(j, u)| (j as u32, u)),
        );
        starts[2 * i + 2] = entries.len();
        Ok(true)
    }

    /// The factors, with their columns in the order of the pivots.
    fn finish<'a>(mut self) -> Result<Factors<'a, T>> {
        let n = self.pivots.len();
        let mut lu = csr::Builder::new(n, self.entries.len() + n)?;
        self.entries.iter_mut().for_each(|(j, _)| *j = self.places[*j as usize]);
        for i in 0..n {
            let [start, middle, end] = [0, 1, 2].map(|k| self.starts[2 * i + k]);
            self.entries[middle..end].sort_unstable_by_key(|&(j, _)| j);
            let pivot = [(i as u32, self.pivots[i])];
            let mut row = self.entries[start..middle].iter().chain(&pivot).chain(&self.entries[middle..end]);
            row.try_for_each(|&(j, value)| lu.push(j as usize, value))?;
            lu.end_row();
        }
        let mut factors = Factors::new(Matrix::new(Cow::Owned(lu.finish(n)?))?, None);
        factors.columns = Some(Permutation::from_narrow(self.order)?);
        factors.repairs.drop_tolerance = self.tolerance;
        factors.repairs.note = self.has_replaced.then_some("ILUT replaced a zero pivot");
        Ok(factors)
    }
}
