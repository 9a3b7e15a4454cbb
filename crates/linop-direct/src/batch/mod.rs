//! Many tridiagonal systems at once, with SIMD across systems and threads.

mod layout;
mod sweep;
mod tile;

pub use layout::Layout;

use crate::banded::off_diagonals;
use crate::{Thomas, Tridiagonal};
use linop_core::internal::{check_finite, check_len, memory};
use linop_core::{Error, Reason, Result, Scalar, Solve};
use sweep::{Problem, sweep_all};

/// What became of one system of a batch. Unless it was solved, x still holds its right-hand side.
///
/// # Example
/// ```
/// use linop_direct::batch::{Batch, Layout, Status};
///
/// // Two systems of one unknown: 2x = 1 and 0x = 1.
/// let mut batch = Batch::new(Layout::contiguous(1, 2));
/// let statuses = batch.solve(&[0.0; 2], &[2.0, 0.0], &[0.0; 2], &mut [1.0; 2])?;
/// assert_eq!(statuses.as_slice(), [Status::Solved, Status::Singular { row: 0 }]);
/// # Ok::<(), linop_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// x holds the solution.
    Solved,
    /// A raw solve met a zero pivot. The matrix may still have an inverse.
    ZeroPivot {
        /// The row, counted from 0.
        row: usize,
    },
    /// A checked solve found the matrix singular, exactly or to working precision.
    Singular {
        /// The row at fault, counted from 0.
        row: usize,
    },
    /// A coefficient, the right-hand side or the solution is NaN or out of range.
    NotFinite,
}

/// The status of each system of a batch.
///
/// # Example
/// ```
/// use linop_direct::batch::{Status, Statuses};
///
/// let statuses = Statuses::new(&[Status::Solved, Status::ZeroPivot { row: 3 }]);
/// assert_eq!(statuses.failures().collect::<Vec<_>>(), [(1, Status::ZeroPivot { row: 3 })]);
/// assert_eq!(statuses.all_solved().unwrap_err().row(), Some(3));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use = "some systems may have failed: call `all_solved` or look at `failures`"]
pub struct Statuses<'a>(&'a [Status]);

impl<'a> Statuses<'a> {
    /// For those who solve batches elsewhere.
    #[doc(hidden)]
    pub fn new(statuses: &'a [Status]) -> Self {
        Self(statuses)
    }

    /// One status for each system.
    pub fn as_slice(self) -> &'a [Status] {
        self.0
    }

    /// The systems that were not solved, with their numbers.
    pub fn failures(self) -> impl Iterator<Item = (usize, Status)> + 'a {
        self.0.iter().copied().enumerate().filter(|&(_, status)| status != Status::Solved)
    }

    /// Fails unless every system was solved, and names the first that was not.
    pub fn all_solved(self) -> Result<()> {
        let Some((first, status)) = self.failures().next() else { return Ok(()) };
        let message = format!("{} of {} systems failed, first system {first}", self.failures().count(), self.0.len());
        let at = |reason, row| Error::new(reason, format!("{message} in row {row}")).with_row(row);
        Err(match status {
            Status::ZeroPivot { row } => at(Reason::ZeroPivot, row).with_advice("use the checked solve, which pivots"),
            Status::Singular { row } => at(Reason::Singular, row),
            _ => Error::new(Reason::NotFinite, message),
        })
    }
}

/// Solves many tridiagonal systems of one size in place.
///
/// Row i of a system is `lower[i]` xᵢ₋₁ + `diagonal[i]` xᵢ + `upper[i]` xᵢ₊₁. Its first slot in `lower` and its last in
/// `upper` are never read. On entry x holds the right-hand sides. A system that fails does not affect the others.
///
/// # Example
/// ```
/// use linop_direct::batch::{Batch, Layout};
///
/// // One half-step of ADI: the same matrix on each line along the second axis of a 3 × 2 grid.
/// let mut grid = [5.0, 10.0, 15.0, 5.0, 10.0, 15.0];
/// let mut lines = Batch::new(Layout::along_axis(&[3, 2], 1)?);
/// lines.solve_shared(&[1.0], &[4.0, 4.0], &[1.0], &mut grid)?.all_solved()?;
/// assert!(grid.iter().zip([1.0f64, 2.0, 3.0, 1.0, 2.0, 3.0]).all(|(x, exact)| (x - exact).abs() < 1e-15));
/// # Ok::<(), linop_core::Error>(())
/// ```
///
/// # Cost
/// Each array is read once and x is written once. A thread keeps two or three vectors for each of up to 64 systems.
///
/// # Errors
/// [`Reason::WrongSize`] if an array does not fit the layout. What goes wrong in a system is in its [`Status`].
#[derive(Clone, Debug)]
pub struct Batch<T = f64> {
    layout: Layout,
    statuses: Vec<Status>,
    scratch: Vec<T>,
}

impl<T: Scalar> Batch<T> {
    /// A solver for systems in this layout. It keeps its scratch between calls.
    pub fn new(layout: Layout) -> Self {
        Self { layout, statuses: Vec::new(), scratch: Vec::new() }
    }

    /// Where the systems lie.
    pub fn layout(&self) -> Layout {
        self.layout
    }

    /// Solves each system with its own matrix, to a backward error at rounding level. A system for which the Thomas
    /// algorithm cannot be shown safe goes to [`Tridiagonal`], which pivots and is much slower.
    pub fn solve(&mut self, lower: &[T], diagonal: &[T], upper: &[T], x: &mut [T]) -> Result<Statuses<'_>> {
        self.run(Problem { layout: self.layout, bands: [lower, diagonal, upper], shared: false, checked: true }, x)
    }

    /// Solves each system with its own matrix by the Thomas algorithm. It notices zero pivots and values that are not
    /// finite, but not small pivots.
    pub fn solve_raw(&mut self, lower: &[T], diagonal: &[T], upper: &[T], x: &mut [T]) -> Result<Statuses<'_>> {
        self.run(Problem { layout: self.layout, bands: [lower, diagonal, upper], shared: false, checked: false }, x)
    }

    /// As [`solve`](Self::solve), with one matrix for all, given as to [`Tridiagonal::from_bands`].
    pub fn solve_shared(&mut self, lower: &[T], diagonal: &[T], upper: &[T], x: &mut [T]) -> Result<Statuses<'_>> {
        self.run(Problem { layout: self.layout, bands: [lower, diagonal, upper], shared: true, checked: true }, x)
    }

    /// As [`solve_raw`](Self::solve_raw), with one matrix for all, given as to [`Tridiagonal::from_bands`].
    pub fn solve_shared_raw(&mut self, lower: &[T], diagonal: &[T], upper: &[T], x: &mut [T]) -> Result<Statuses<'_>> {
        self.run(Problem { layout: self.layout, bands: [lower, diagonal, upper], shared: true, checked: false }, x)
    }

    fn run(&mut self, mut problem: Problem<'_, T>, x: &mut [T]) -> Result<Statuses<'_>> {
        let (layout, [lower, diagonal, upper]) = (self.layout, problem.bands);
        layout.check("x", x.len())?;
        if problem.shared {
            check_len("the diagonal", diagonal.len(), layout.unknowns())?;
            (problem.bands[0], problem.bands[2]) = off_diagonals(lower, diagonal.len(), upper)?;
        } else {
            let names = ["the lower band", "the diagonal", "the upper band"];
            names.iter().zip(problem.bands).try_for_each(|(name, band)| layout.check(name, band.len()))?;
        }
        if self.statuses.len() != layout.systems() {
            self.statuses = memory::filled(layout.systems(), Status::Solved)?;
        }
        if layout.extent() > 0 {
            sweep_all(&problem, x, &mut self.statuses, &mut self.scratch)?;
            for (system, status) in
                self.statuses.iter_mut().enumerate().filter(|(_, status)| **status != Status::Solved)
            {
                *status = solve_alone(&problem, system, x)?;
            }
        }
        Ok(Statuses(&self.statuses))
    }
}

/// Solves a system that the sweep left, or finds out what is wrong with it.
fn solve_alone<T: Scalar>(problem: &Problem<'_, T>, system: usize, x: &mut [T]) -> Result<Status> {
    let (layout, n) = (problem.layout, problem.layout.unknowns());
    let gather =
        |array: &[T], rows: std::ops::Range<usize>| memory::collect(rows.map(|i| array[layout.index(system, i)]));
    let band = |k: usize, rows| {
        if problem.shared { memory::copy_of(problem.bands[k]) } else { gather(problem.bands[k], rows) }
    };
    let (lower, diagonal, upper, b) = (band(0, 1..n)?, band(1, 0..n)?, band(2, 0..n - 1)?, gather(x, 0..n)?);
    let mut solution = memory::copy_of(&b)?;
    let outcome = if problem.checked {
        Tridiagonal::from_bands(&lower, &diagonal, &upper).and_then(|mut a| a.solve(&b, &mut solution)).map(drop)
    } else {
        Thomas::new().solve_raw(&lower, &diagonal, &upper, &mut solution).and_then(|()| check_finite("x", &solution))
    };
    let Err(error) = outcome else {
        solution.iter().enumerate().for_each(|(i, &value)| x[layout.index(system, i)] = value);
        return Ok(Status::Solved);
    };
    match (error.reason(), error.row()) {
        (Reason::ZeroPivot, Some(row)) => Ok(Status::ZeroPivot { row }),
        (Reason::Singular, Some(row)) => Ok(Status::Singular { row }),
        (Reason::OutOfMemory, _) => Err(error),
        // With pivoting a tridiagonal elimination is stable, so what else fails has left the range of the scalar.
        _ => Ok(Status::NotFinite),
    }
}
