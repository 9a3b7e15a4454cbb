//! Finding the two blocks of a saddle-point matrix, and taking it apart.

use linop_core::internal::parallel::Split;
use linop_core::internal::{csr, memory};
use linop_core::{CsrMatrix, Error, Reason, Result, Scalar};

/// The unknowns of the first block, such as velocities, and those of the second, such as pressures.
pub(super) struct Fields {
    /// Those of the first and then those of the second, and the place of each unknown in that order.
    pub order: Vec<u32>,
    pub places: Vec<u32>,
    split: usize,
}

impl Fields {
    /// The second field has the rows with no pivot.
    pub fn new<T: Scalar>(pivots: &[T]) -> Result<Self> {
        let n = pivots.len();
        let Ok(end) = u32::try_from(n) else {
            return Err(Error::new(Reason::Unsupported, format!("{n} rows are too many for 32-bit indices")));
        };
        let is_second = |i: usize| pivots[i].is_zero();

        let mut order = memory::with_capacity(n)?;
        order.extend((0..end).filter(|&i| !is_second(i as usize)));
        let split = order.len();
        if split == 0 && n > 0 {
            let message = "every diagonal entry is zero or weak, so there is no leading block of a saddle point";
            return Err(Error::new(Reason::ZeroPivot, message).with_row(0).with_advice("use ILUT or a factorisation"));
        }
        order.extend((0..end).filter(|&i| is_second(i as usize)));
        let mut places = memory::zeros(n)?;
        (0..).zip(&order).for_each(|(place, &i)| places[i as usize] = place);
        Ok(Self { order, places, split })
    }

    fn members(&self, field: usize) -> &[u32] {
        if field == 0 { &self.order[..self.split] } else { &self.order[self.split..] }
    }

    pub fn len(&self, field: usize) -> usize {
        self.members(field).len()
    }

    /// The block with the rows of one field and the columns of another.
    fn block<T: Scalar>(&self, a: &CsrMatrix<T>, rows: usize, columns: usize) -> Result<CsrMatrix<T>> {
        let (first, len) = (columns * self.split, self.len(columns));
        let column = |j: usize| Some((self.places[j] as usize).wrapping_sub(first)).filter(|&k| k < len);
        csr::submatrix(a, self.members(rows), len, column)
    }

    /// The error of a field's own preconditioner, in the caller's numbers.
    pub fn explain(&self, field: usize, error: Error) -> Error {
        let Some(&row) = error.row().and_then(|row| self.members(field).get(row)) else { return error };
        let part = ["the leading block", "the Schur complement"][field];
        let message = format!("multigrid for {part} of the saddle point fails at row {row} ({})", error.reason());
        Error::new(error.reason(), message).with_row(row as usize).with_advice("use ILUT or a factorisation")
    }
}

/// The matrix as [A G; B C].
pub(super) struct Blocks<T> {
    pub a: CsrMatrix<T>,
    pub g: CsrMatrix<T>,
    pub b: CsrMatrix<T>,
    pub c: CsrMatrix<T>,
    /// D⁻¹, for the diagonal D of A.
    pub inverses: Vec<T>,
    /// Whether A is.
    pub is_hermitian: bool,
}

impl<T: Scalar> Blocks<T> {
    pub fn new(matrix: &CsrMatrix<T>, fields: &Fields, pivots: &[T], is_known_hermitian: bool) -> Result<Self> {
        let a = fields.block(matrix, 0, 0)?;
        let inverses = memory::collect(fields.members(0).iter().map(|&i| T::one().over(pivots[i as usize])))?;
        let is_hermitian = is_known_hermitian || csr::is_hermitian(&a);
        let (g, b, c) = (fields.block(matrix, 0, 1)?, fields.block(matrix, 1, 0)?, fields.block(matrix, 1, 1)?);
        Ok(Self { a, g, b, c, inverses, is_hermitian })
    }
}

pub(super) fn diagonal<T: Scalar>(a: &CsrMatrix<T>) -> Result<Vec<T>> {
    let mut diagonal = memory::zeros(a.nrows())?;
    csr::split_rows::<T>(a.nrows(), a.nnz()).for_each_mut(&mut diagonal, |at, part| {
        at.zip(part).for_each(|(i, d)| *d = csr::entry(a, i, i));
    });
    Ok(diagonal)
}

/// yₖ = x at `places[k]`.
pub(super) fn gather<T: Scalar>(x: &[T], places: &[u32], y: &mut [T]) {
    Split::new(y.len(), 3 * size_of::<T>()).for_each_mut(y, |at, y| {
        y.iter_mut().zip(&places[at]).for_each(|(y, &place)| *y = x[place as usize]);
    });
}
