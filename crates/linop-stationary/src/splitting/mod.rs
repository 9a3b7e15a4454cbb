//! A = L + D + U, stored so that a sweep reads only the parts that it needs.

mod block_inverse;
mod blocks;
mod part;
mod sweep;

pub(crate) use blocks::Blocks;

use linop_core::internal::{check_product, check_square, csr};
use linop_core::{CsrMatrix, Error, Host, LinearOperator, Reason, Result, Scalar};
use linop_sparse::coloring::Coloring;
use linop_sparse::ordering::Graph;
use part::MatrixPart;
use std::cmp::Ordering;
use std::sync::Arc;

/// What is relaxed at once.
#[derive(Clone)]
pub(crate) enum Groups {
    /// This many consecutive unknowns.
    Blocks(usize),
    /// The unknowns of one colour, which do not touch one another.
    Colors(Arc<Coloring>),
}

impl Groups {
    pub(crate) fn colors<T>(a: &CsrMatrix<T>) -> Result<Self> {
        Ok(Self::Colors(Arc::new(Coloring::new(&Graph::new(a)?)?)))
    }
}

/// The three parts, with their rows in the order of a forward sweep and their columns as in A.
///
/// With colours, no row has an entry for another unknown of its own colour. The sweeps' threads rely on that.
pub(crate) struct Splitting<T> {
    /// The entries for unknowns that a forward sweep relaxes before the row's own.
    lower: MatrixPart<T>,
    /// The diagonal, or the diagonal blocks.
    middle: MatrixPart<T>,
    upper: MatrixPart<T>,
    /// The inverse of `middle`, by unknown and not by place in the sweep.
    pub(crate) diagonal: Blocks<T>,
    pub(crate) groups: Groups,
}

impl<T: Scalar> Splitting<T> {
    /// Splits a square, finite matrix. Colours that do not fit its pattern are found anew.
    #[inline(never)]
    pub(crate) fn new(a: &CsrMatrix<T>, groups: Groups) -> Result<Self> {
        // The sweeps index vectors that have an element for each row by the columns, unchecked.
        check_square("a splitting", (a.nrows(), a.ncols()))?;
        if u32::try_from(a.nnz().max(a.nrows())).is_err() {
            let message = format!("{} rows with {} entries do not fit 32-bit indices", a.nrows(), a.nnz());
            return Err(Error::new(Reason::Unsupported, message));
        }
        let block_size = match groups {
            Groups::Blocks(size) => size,
            Groups::Colors(_) => 1,
        };
        let diagonal = Blocks::new(a, block_size)?;
        let [lower, middle, upper] = match &groups {
            Groups::Blocks(1) => parts(a, |k| k, |i| i)?,
            &Groups::Blocks(size) => parts(a, |k| k, |i| i / size)?,
            Groups::Colors(coloring) => {
                if !coloring_fits(coloring, a) {
                    return Self::new(a, Groups::colors(a)?);
                }
                let order = coloring.permutation().narrow_order();
                let places = coloring.permutation().narrow_places();
                parts(a, |k| order[k] as usize, |i| places[i] as usize)?
            }
        };
        Ok(Self { lower, middle, upper, diagonal, groups })
    }

    pub(crate) fn dim(&self) -> usize {
        self.diagonal.dim
    }

    /// The unknown in place k of a forward sweep.
    #[inline(always)]
    fn unknown(&self, k: usize) -> usize {
        if let Groups::Colors(coloring) = &self.groups { coloring.permutation().narrow_order()[k] as usize } else { k }
    }

    fn row(&self, k: usize) -> impl Iterator<Item = (usize, T)> {
        self.lower.row(k).chain(self.middle.row(k)).chain(self.upper.row(k))
    }

    /// The same splitting of Aᴴ.
    pub(crate) fn adjoint(&self) -> Result<Self> {
        let mirrored = |k: usize| self.row(k).map(move |(j, value)| (j, self.unknown(k), value.conjugate()));
        let a = linop_sparse::from_triplets(self.dim(), self.dim(), (0..self.dim()).flat_map(mirrored))?;
        Self::new(&a, self.groups.clone())
    }
}

/// Whether each row has a colour, and no entry for another unknown of that colour.
fn coloring_fits<T>(coloring: &Coloring, a: &CsrMatrix<T>) -> bool {
    if coloring.permutation().narrow_order().len() != a.nrows() {
        return false;
    }
    let places = coloring.permutation().narrow_places();
    for color in 0..coloring.colors() {
        let own_places = coloring.range(color);
        for &i in coloring.members(color) {
            let (columns, _) = csr::row(a, i as usize);
            if columns.iter().any(|&j| j != i as usize && own_places.contains(&(places[j] as usize))) {
                return false;
            }
        }
    }
    true
}

/// L, D and U, where the unknowns are relaxed in the order of their `rank`. Row k of each is from row `row(k)` of a.
fn parts<T: Scalar>(
    a: &CsrMatrix<T>,
    row: impl Fn(usize) -> usize + Sync,
    rank: impl Fn(usize) -> usize + Sync,
) -> Result<[MatrixPart<T>; 3]> {
    let part = |side| MatrixPart::select(a, &row, |i, j| rank(j).cmp(&rank(i)) == side);
    Ok([part(Ordering::Less)?, part(Ordering::Equal)?, part(Ordering::Greater)?])
}

/// A itself, for estimating its eigenvalues.
impl<T: Scalar> LinearOperator<Host<T>> for Splitting<T> {
    fn domain(&self) -> Host<T> {
        Host::new(self.dim())
    }

    fn apply(&self, x: &[T], y: &mut [T]) -> Result<()> {
        check_product((self.dim(), self.dim()), x, y)?;
        self.multiply(x, y);
        Ok(())
    }
}
