//! A sparse matrix in the storage that suits it.
//!
//! A product is bound by memory traffic, so the layout that moves the fewest bytes is chosen.

mod blocks;
mod diagonals;
mod interleaved;
mod rows;
mod slices;

use blocks::Blocks;
use diagonals::Diagonals;
use interleaved::Interleaved;
use linop_core::internal::lanes::LANES;
use linop_core::internal::parallel::Split;
use linop_core::internal::sizes::{self, Lines};
use linop_core::internal::{check_len, check_product, csr, kernels, memory, new_entries, to_entries};
use linop_core::operator::Entries;
use linop_core::{CsrMatrix, Error, HasAdjoint, HasDiagonal, HasEntries, Host, LinearOperator, Reason, Result, Scalar};
pub(crate) use rows::row_product;
use slices::Slices;
use std::borrow::Cow;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

/// The ways in which a [`Packed`] matrix is stored.
///
/// # Example
/// ```
/// use linop_sparse::{Layout, Packed};
///
/// let a = linop_core::CsrMatrix::<f64>::identity(6);
/// assert_eq!(Packed::with_layout(&a, Layout::Blocks(3))?.layout(), Layout::Blocks(3));
/// assert!(Packed::with_layout(&a, Layout::Blocks(4)).is_err());
/// # Ok::<(), linop_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layout {
    /// Up to 256 whole diagonals and no indices, for grids. Equal stretches of a diagonal, and the mirrored diagonals
    /// of a symmetric matrix, are stored once.
    Diagonals,
    /// Dense square blocks of this size, from 2 to 6, with one index of 4 bytes each: for several unknowns at a node.
    Blocks(usize),
    /// Slices of eight rows padded to one length, for short rows of similar lengths. An entry has an index of 4 bytes.
    Slices,
    /// Compressed rows, for any other matrix. An entry has an index of 4 bytes.
    Rows,
}

#[inline(always)]
fn convert<U: Scalar, T: Scalar>(value: U, factor: f64) -> T {
    T::from_parts(value.re() * factor, value.im() * factor)
}

/// What a layout must do.
trait Storage<T>: Send + Sync {
    /// The number of rows that are multiplied together.
    fn unit(&self) -> usize;
    fn bytes(&self) -> usize;
    /// The rows `at` of A x. They begin at a multiple of the unit, and x has the matrix's number of columns.
    fn multiply(&self, at: Range<usize>, x: &[T], y: &mut [T]);
    /// The same for interleaved columns.
    fn multiply_lanes(&self, at: Range<usize>, x: &[[T; LANES]], y: &mut [[T; LANES]]);
    /// Visits what is stored for row i, padding too, by rising column.
    fn visit(&self, i: usize, f: &mut dyn FnMut(usize, T));
}

/// A copy of a sparse matrix, stored for fast products on threads and SIMD.
///
/// Packing takes about as long as a few products with the `CsrMatrix`, so it pays in any solve that needs more than a
/// few steps. `Settings`, `Auto` and the command pack by themselves; a solver that is made directly, as by
/// `Cg::new(&a)`, does not.
///
/// Stored zeros are not kept, and a layout may pad with zeros, so a NaN in x can reach rows that have no entry for it.
/// A clone shares the storage. The first product with the adjoint packs a second copy.
///
/// # Example
/// ```
/// use linop_core::LinearOperator;
/// use linop_sparse::{Layout, Packed, from_triplets};
///
/// let a = from_triplets(100, 100, (0..99).flat_map(|i| [(i, i, 2.0), (i, i + 1, -1.0)]))?;
/// let packed = Packed::new(&a)?;
/// assert_eq!(packed.layout(), Layout::Diagonals);
/// let mut y = [0.0; 100];
/// packed.apply(&[1.0; 100], &mut y)?;
/// assert_eq!((y[0], y[99]), (1.0, 0.0));
/// # Ok::<(), linop_core::Error>(())
/// ```
#[derive(Clone)]
pub struct Packed<T: Scalar = f64> {
    shape: (usize, usize),
    layout: Layout,
    /// The diagonals that hold entries, if those are the layout.
    offsets: Vec<isize>,
    storage: Arc<dyn Storage<T>>,
    split: Split,
    /// What an iteration asks for, to judge its residual. There are none in the levels of a preconditioner.
    row_sizes: Arc<Vec<f64>>,
    /// Packed on first use: scattering the rows instead could not run on threads.
    adjoint: Arc<OnceLock<Self>>,
}

/// Slices beat rows, whose short loops end unpredictably, as long as they store at most this much more.
const SLICE_PADDING: f64 = 1.25;
/// Blocks that are emptier than this save too little to repay their slower packing.
const BLOCK_PADDING: f64 = 1.3;
/// The slots that cost as much as the end of one row's loop.
const ROW_END: usize = 3;
/// Past this mean length, the loop over a row is efficient by itself.
const LONG_ROW: usize = 48;
/// With this many stored values in a row, a step of an iteration moves more of the matrix than of its vectors.
const HEAVY_ROW: usize = 16;

/// The best of the layouts that store indices, for values of `value_bytes` each.
fn best_indexed_layout<U>(a: &CsrMatrix<U>, value_bytes: usize) -> Layout {
    let index_bytes = size_of::<u32>();
    let mut least_bytes = a.nnz() * (value_bytes + index_bytes);
    let mut best_size = None;
    for size in blocks::SIZES {
        let Some(count) = blocks::estimate(a, size) else { continue };
        let is_full = (count * size * size) as f64 <= BLOCK_PADDING * a.nnz() as f64;
        let bytes = count * (size * size * value_bytes + index_bytes);
        if is_full && bytes < least_bytes {
            least_bytes = bytes;
            best_size = Some(size);
        }
    }
    if let Some(size) = best_size {
        return Layout::Blocks(size);
    }
    let has_short_rows = a.nnz() <= LONG_ROW * a.nrows();
    let most_slots = SLICE_PADDING * a.nnz() as f64 + (ROW_END * a.nrows()) as f64;
    if has_short_rows && slices::slots(a) as f64 <= most_slots { Layout::Slices } else { Layout::Rows }
}

impl<T: Scalar> Packed<T> {
    /// Packs a matrix in the layout that moves the fewest bytes.
    ///
    /// # Errors
    /// An entry that is not finite, or more than 2³² − 1 columns.
    pub fn new(a: &(impl HasEntries<Host<T>> + ?Sized)) -> Result<Self> {
        let a = to_entries(a)?.into_csr()?;
        Ok(Self::converted(&a, 1.0)?.with_row_sizes(sizes::of_uneven_rows(&a)?))
    }

    /// Packs a matrix in the given layout.
    ///
    /// # Errors
    /// Those of [`new`](Self::new), a block size that does not divide both dimensions, or entries on more than 256
    /// diagonals.
    pub fn with_layout(a: &(impl HasEntries<Host<T>> + ?Sized), layout: Layout) -> Result<Self> {
        let a = to_entries(a)?.into_csr()?;
        let offsets = match layout {
            Layout::Diagonals => diagonals::offsets(&a, diagonals::MOST).ok_or_else(|| {
                Error::new(Reason::InvalidInput, format!("the entries lie on more than {} diagonals", diagonals::MOST))
            })?,
            Layout::Blocks(_) | Layout::Slices | Layout::Rows => Vec::new(),
        };
        Ok(Self::pack(&a, 1.0, layout, offsets)?.with_row_sizes(sizes::of_uneven_rows(&a)?))
    }

    /// Keeps the sizes of the rows. If they are even, one will do for all.
    #[doc(hidden)]
    #[must_use]
    pub fn with_row_sizes(self, row_sizes: Vec<f64>) -> Self {
        Self { row_sizes: Arc::new(row_sizes), ..self }
    }

    /// The layout in use.
    pub fn layout(&self) -> Layout {
        self.layout
    }

    /// The bytes of values and indices that are stored.
    pub fn bytes(&self) -> usize {
        self.storage.bytes()
    }

    /// Packs `factor` times a matrix of any precision. The products must be in the range of `T`.
    #[doc(hidden)]
    #[inline(never)]
    pub fn converted<U: Scalar>(a: &CsrMatrix<U>, factor: f64) -> Result<Self> {
        let bytes_as_rows = a.nnz() * (size_of::<T>() + size_of::<u32>()) + a.nrows() * size_of::<usize>();
        let bytes_of_diagonal = (a.nrows() * size_of::<T>()).max(1);
        // Diagonals need no gathering of x and often shrink further, so they are taken whenever they beat plain rows.
        match diagonals::offsets(a, (bytes_as_rows / bytes_of_diagonal).min(diagonals::MOST)) {
            Some(offsets) => Self::pack(a, factor, Layout::Diagonals, offsets),
            None => Self::pack(a, factor, best_indexed_layout(a, size_of::<T>()), Vec::new()),
        }
    }

    #[inline(never)]
    fn pack<U: Scalar>(a: &CsrMatrix<U>, factor: f64, layout: Layout, offsets: Vec<isize>) -> Result<Self> {
        if u32::try_from(a.ncols()).is_err() {
            return Err(Error::new(Reason::Unsupported, format!("{} columns do not fit 32-bit indices", a.ncols()))
                .with_advice("use the CsrMatrix itself as the operator"));
        }
        csr::check_finite(a)?;
        let storage: Box<dyn Storage<T>> = match layout {
            Layout::Diagonals => match Diagonals::new(a, factor, &offsets)? {
                Some(diagonals) => Box::new(diagonals),
                None => return Self::converted(a, factor),
            },
            Layout::Blocks(size) => Box::new(Blocks::new(a, factor, size)?),
            Layout::Slices => Box::new(Slices::new(a, factor)?),
            Layout::Rows => Box::new(rows::pack(a, factor)?),
        };
        let split = Split::new(a.nrows(), (a.nnz() / a.nrows().max(1) + 2) * size_of::<T>()).aligned(storage.unit());
        Ok(Self {
            shape: (a.nrows(), a.ncols()),
            layout,
            offsets,
            storage: storage.into(),
            split,
            row_sizes: Arc::default(),
            adjoint: Arc::default(),
        })
    }

    #[inline(never)]
    fn unpack(&self) -> Result<CsrMatrix<T>> {
        let mut a = csr::Builder::new(self.shape.0, self.shape.0)?;
        for i in 0..self.shape.0 {
            let mut pushed = Ok(());
            self.storage.visit(i, &mut |j, value| {
                if !value.is_zero() && pushed.is_ok() {
                    pushed = a.push(j, value);
                }
            });
            pushed?;
            a.end_row();
        }
        a.finish(self.shape.1)
    }

    fn packed_adjoint(&self) -> Result<&Self> {
        if let Some(adjoint) = self.adjoint.get() {
            return Ok(adjoint);
        }
        let adjoint = Self::converted(&csr::adjoint(&self.unpack()?)?, 1.0)?;
        Ok(self.adjoint.get_or_init(|| adjoint))
    }

    /// The same matrix for interleaved columns. It shares the storage.
    #[doc(hidden)]
    #[must_use]
    #[inline(never)]
    pub fn interleaved(&self) -> Self {
        let (rows, cols) = self.shape;
        let storage = Interleaved(self.storage.clone());
        let bytes_a_row = self.bytes() / rows.max(1) / LANES + 2 * size_of::<T>();
        Self {
            shape: (LANES * rows, LANES * cols),
            split: Split::new(LANES * rows, bytes_a_row).aligned(storage.unit()),
            storage: Arc::new(storage),
            row_sizes: Arc::default(),
            adjoint: Arc::default(),
            ..self.clone()
        }
    }

    /// Computes y = A x part by part, and hands each part to `then` while it is in the cache. Adds up the results.
    #[doc(hidden)]
    pub fn apply_then(&self, x: &[T], y: &mut [T], then: impl Fn(Range<usize>, &mut [T]) -> T + Sync) -> Result<T> {
        check_product(self.shape, x, y)?;
        Ok(self.split.sum_mut(y, |at, y| {
            self.storage.multiply(at.clone(), x, y);
            then(at, y)
        }))
    }
}

impl<T: Scalar> std::fmt::Debug for Packed<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Packed").field("shape", &self.shape).field("layout", &self.layout).finish_non_exhaustive()
    }
}

impl<T: Scalar> LinearOperator<Host<T>> for Packed<T> {
    fn domain(&self) -> Host<T> {
        Host::new(self.shape.1)
    }

    fn range(&self) -> Host<T> {
        Host::new(self.shape.0)
    }

    fn apply(&self, x: &[T], y: &mut [T]) -> Result<()> {
        self.apply_then(x, y, |_, _| T::zero()).map(drop)
    }

    fn apply_dot(&self, x: &[T], y: &mut [T], w: &[T]) -> Result<T> {
        check_len("w", w.len(), self.shape.0)?;
        self.apply_then(x, y, |at, y| kernels::dot(&w[at], y))
    }

    fn try_adjoint(&self, x: &[T], y: &mut [T]) -> Option<Result<()>> {
        Some(self.packed_adjoint().and_then(|adjoint| adjoint.apply(x, y)))
    }

    fn try_diagonal(&self) -> Option<Result<Vec<T>>> {
        Some(memory::zeros(self.shape.0.min(self.shape.1)).map(|mut diagonal: Vec<T>| {
            Split::new(diagonal.len(), 8 * size_of::<T>()).for_each_mut(&mut diagonal, |at, diagonal| {
                for (i, d) in at.zip(diagonal) {
                    self.storage.visit(i, &mut |j, value| *d += if i == j { value } else { T::zero() });
                }
            });
            diagonal
        }))
    }

    fn try_entries(&self) -> Option<Result<Entries<'_, T>>> {
        Some(self.unpack().map(Entries::from))
    }

    fn try_sizes(&self, lines: Lines) -> Result<Option<Cow<'_, [f64]>>> {
        match lines {
            Lines::Rows => Ok(Some(Cow::Borrowed(&self.row_sizes))),
            Lines::Columns => Ok(sizes::from_entries(self, lines)?.map(Cow::Owned)),
        }
    }

    fn on_interleaved_columns(&self) -> Option<Box<dyn LinearOperator<Host<T>> + '_>> {
        // Diagonals are multiplied with SIMD already. If they are few, longer vectors cost more than the passes save.
        let is_light = self.layout == Layout::Diagonals && self.bytes() < HEAVY_ROW * self.shape.0 * size_of::<T>();
        (!is_light).then(|| Box::new(self.interleaved()) as _)
    }

    #[inline(never)]
    fn set_values(&mut self, a: &dyn LinearOperator<Host<T>>) -> Result<()> {
        let a = new_entries(self.shape, a)?.into_csr()?;
        let row_sizes = sizes::of_uneven_rows(&a)?;
        *self = Self::pack(&a, 1.0, self.layout, self.offsets.clone())?.with_row_sizes(row_sizes);
        Ok(())
    }
}

impl<T: Scalar> HasAdjoint<Host<T>> for Packed<T> {}
impl<T: Scalar> HasDiagonal<Host<T>> for Packed<T> {}
impl<T: Scalar> HasEntries<Host<T>> for Packed<T> {}
