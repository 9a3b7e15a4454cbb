//! The symbolic step: all that can be known of a factorisation before its arithmetic.

use super::budget::Budget;
use super::householder::RowPlan;
use super::schedule::{EXPORTS, Schedule};
use super::tree::Tree;
use super::{Kind, Ordering, Permutation};
use crate::checked::{Stored, size};
use linop_core::internal::{check_square, csr, memory, parallel, uniform};
use linop_core::{CsrMatrix, Host, LinearOperator, Result, Scalar};
use linop_sparse::internal::permute_rows;
use linop_sparse::matching::Matching;
use linop_sparse::ordering::Graph;
use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

/// A diagonal entry below this share of its row's largest would probably be refused as a pivot.
const WEAK_DIAGONAL: f64 = 0.01;
/// The bytes of indices and of vectors for a solve that each unknown takes, roughly.
const BYTES_PER_UNKNOWN: usize = 32;

/// The ordering and the structure of a sparse factorisation, with its predicted cost, and the settings for it.
///
/// One analysis serves any number of matrices with the same pattern, and is cheap to clone. The predictions hold
/// for Cholesky and QR. LDLᴴ and LU exceed them if they have to delay pivots.
///
/// # Example
/// ```
/// use linop_core::{CsrMatrix, DMatrix, Reason};
/// use linop_direct::sparse::{Analysis, Ordering, SparseLu};
///
/// let a = CsrMatrix::from(&DMatrix::from_fn(100, 100, |i, j| if i == j { 200.0 } else { 1.0 }));
/// let analysis = Analysis::lu(&a, Ordering::Automatic)?;
/// assert_eq!(analysis.entries(), 100 * 100);
/// let refused = SparseLu::with_analysis(&a, &analysis.memory_limit(10_000)).unwrap_err();
/// assert_eq!(refused.reason(), Reason::OutOfMemory);
/// # Ok::<(), linop_core::Error>(())
/// ```
#[derive(Clone)]
pub struct Analysis {
    pub(super) plan: Arc<Plan>,
    pub(super) limit: Option<usize>,
    pub(super) single: bool,
    /// The bytes of a scalar, and of one in single precision.
    scalar_bytes: (usize, usize),
}

pub(super) struct Plan {
    pub kind: Kind,
    pub shape: (usize, usize),
    pub tree: Tree,
    pub schedule: Schedule,
    /// For LU, the row of A that is put in each place to strengthen the diagonal.
    pub matching: Option<Vec<u32>>,
    pub rows: Option<RowPlan>,
    pub requested: Ordering,
    pub ordering: Ordering,
    fingerprint: u64,
    stored: usize,
    entries: u64,
    work: f64,
}

macro_rules! constructors {
    ($($(#[$doc:meta])* $name:ident: $kind:ident,)*) => {$(
        $(#[$doc])*
        pub fn $name<T: Scalar>(a: impl LinearOperator<Host<T>>, ordering: Ordering) -> Result<Self> {
            Self::new(Kind::$kind, &*CsrMatrix::of(&a)?, ordering)
        }
    )*};
}

impl Analysis {
    constructors! {
        /// Plans a [`SparseCholesky`](super::SparseCholesky).
        cholesky: Cholesky,
        /// Plans a [`SparseLdlt`](super::SparseLdlt).
        ldlt: Ldlt,
        /// Plans a [`SparseLu`](super::SparseLu). If the diagonal is weak, the values of `a` choose an order of the
        /// rows that puts large entries there.
        lu: Lu,
        /// Plans a [`SparseQr`](super::SparseQr). The ordering is of the columns, or of the rows of a wide matrix.
        qr: Qr,
    }

    pub(super) fn new<T: Scalar>(kind: Kind, a: &CsrMatrix<T>, requested: Ordering) -> Result<Self> {
        let shape = (a.nrows(), a.ncols());
        if kind != Kind::Qr {
            check_square(kind.name(), shape)?;
        }
        let matching = if kind == Kind::Lu { strengthen_diagonal(a)? } else { None };
        let arranged = arrange(a, matching.as_deref())?;
        let graph = if kind == Kind::Qr { Graph::of_columns(&arranged)? } else { Graph::new(&arranged)? };
        let (ordering, elimination) = requested.clone().eliminate(&graph)?;
        let tree = Tree::new(&graph, &elimination)?;
        let schedule = Schedule::new(&tree, parallel::threads())?;
        let rows = (kind == Kind::Qr).then(|| RowPlan::new(arranged.pattern(), &tree, &schedule)).transpose()?;
        let (entries, work) = match &rows {
            Some(rows) => (elimination.entries() + rows.entries.iter().sum::<usize>() as u64, rows.work),
            None if kind == Kind::Lu => (2 * elimination.entries() - tree.dim() as u64, 2.0 * elimination.work()),
            None => (elimination.entries(), elimination.work()),
        };
        let (fingerprint, stored) = (fingerprint(a), a.nnz());
        let plan = Plan {
            kind,
            shape,
            tree,
            schedule,
            matching,
            rows,
            requested,
            ordering,
            fingerprint,
            stored,
            entries,
            work,
        };
        let scalar_bytes = (size_of::<T>(), size_of::<T::Single>());
        Ok(Self { plan: Arc::new(plan), limit: None, single: false, scalar_bytes })
    }

    /// Refuses, before allocating it, a factorisation that needs more than this many bytes. The default is what the
    /// system has free, on Linux, and otherwise what the allocator grants.
    #[must_use]
    pub fn memory_limit(self, bytes: usize) -> Self {
        Self { limit: Some(bytes), ..self }
    }

    /// Factors in single precision, in half the memory, and lets refinement bring the answer to full precision. If
    /// the matrix is too ill-conditioned for that, it is factored again in full precision, and the report says so.
    #[must_use]
    pub fn single_precision(self, single: bool) -> Self {
        Self { single, ..self }
    }

    /// The ordering that was given or chosen; never [`Ordering::Automatic`].
    pub fn ordering(&self) -> &Ordering {
        &self.plan.ordering
    }

    /// The order of elimination: the ordering, rearranged without more fill so that related columns are together.
    pub fn permutation(&self) -> &Permutation {
        &self.plan.tree.permutation
    }

    /// The entries of the factors: of L, of L and U, or of R and the reflectors. A solve does one or two
    /// multiplications with each.
    pub fn entries(&self) -> u64 {
        self.plan.entries
    }

    /// The additions and multiplications of scalars in the numeric factorisation.
    pub fn work(&self) -> f64 {
        self.plan.work
    }

    /// The bytes that the numeric factorisation allocates: the factors, with the zeros that pad them, and scratch.
    pub fn memory(&self) -> usize {
        self.plan.memory(if self.single { self.scalar_bytes.1 } else { self.scalar_bytes.0 })
    }

    /// Fails, as the factorisation would, if [`memory`](Self::memory) is above the limit.
    pub fn check_memory(&self) -> Result<()> {
        Budget::new(self.limit, self.memory()).map(drop)
    }
}

impl fmt::Debug for Analysis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Analysis")
            .field("method", &self.plan.kind.name())
            .field("ordering", &self.ordering().name())
            .field("entries", &self.entries())
            .field("work", &self.work())
            .field("memory", &self.memory())
            .finish_non_exhaustive()
    }
}

impl Plan {
    /// Whether `a` has the pattern that was analysed.
    pub fn fits<T: Scalar>(&self, a: &CsrMatrix<T>) -> bool {
        (self.shape, self.stored) == ((a.nrows(), a.ncols()), a.nnz()) && self.fingerprint == fingerprint(a)
    }

    /// The heights of the two stacks that each thread needs: the first takes the top of the tree too.
    pub fn stacks(&self, thread: usize) -> [usize; 2] {
        let parts = &self.schedule.parts[..self.schedule.top() + usize::from(thread == 0)];
        [0, 1].map(|stack| parts.iter().map(|part| part.updates[stack]).max().unwrap_or(0))
    }

    /// The threads that work on subtrees.
    pub fn team(&self) -> usize {
        parallel::threads().min(self.schedule.top()).max(1)
    }

    pub fn memory(&self, scalar_bytes: usize) -> usize {
        let parts = self.schedule.parts.iter();
        let kept = parts.map(|part| (part.panels as f64) * self.kind.sides() as f64 + part.updates[EXPORTS] as f64);
        let stacks = (0..self.team()).flat_map(|thread| self.stacks(thread)).map(|height| height as f64);
        let extra = match &self.rows {
            Some(rows) => rows.entries.iter().sum::<usize>() as f64 + (self.team() * rows.largest) as f64,
            None if self.kind == Kind::Ldlt => {
                let shapes = (0..self.tree.len()).map(|s| self.tree.shape(s));
                shapes.map(|(width, border)| width as f64 * width.max(border) as f64).fold(0.0, f64::max)
            }
            None => 0.0,
        };
        let copies = usize::from(self.kind == Kind::Lu || self.shape.0 < self.shape.1) + self.matching.iter().len();
        let matrices = copies * self.stored * (scalar_bytes + size_of::<usize>());
        let scalars = kept.chain(stacks).sum::<f64>() + extra;
        (scalars * scalar_bytes as f64 + (matrices + self.tree.dim() * BYTES_PER_UNKNOWN) as f64) as usize
    }
}

/// The matrix that is factored: `a` with its rows matched, or the adjoint of a wide one.
pub(super) fn arrange<'a, T: Scalar>(a: &'a CsrMatrix<T>, matching: Option<&[u32]>) -> Result<Cow<'a, CsrMatrix<T>>> {
    match matching {
        Some(rows) => permute_rows(a, rows).map(Cow::Owned),
        None if a.nrows() < a.ncols() => csr::adjoint(a).map(Cow::Owned),
        None => Ok(Cow::Borrowed(a)),
    }
}

/// A better order of the rows, if the diagonal is weak and there is one.
fn strengthen_diagonal<T: Scalar>(a: &CsrMatrix<T>) -> Result<Option<Vec<u32>>> {
    let is_weak = |i: usize| {
        let largest = csr::row(a, i).1.iter().map(|&value| size(value)).fold(0.0, f64::max);
        size(csr::entry(a, i, i)) <= WEAK_DIAGONAL * largest
    };
    if csr::split_rows::<T>(a.nrows(), a.nnz()).find(|mut at| at.find(|&i| is_weak(i))).is_none() {
        return Ok(None);
    }
    let matching = Matching::new(a)?;
    let rows = matching.rows().narrow_order();
    (!rows.is_sorted()).then(|| memory::copy_of(rows)).transpose()
}

/// A hash of the pattern, which takes the place of a copy.
fn fingerprint<T: Scalar>(a: &CsrMatrix<T>) -> u64 {
    let row = |i: usize| {
        let mix = |hash: u64, &j: &usize| (hash ^ j as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29);
        csr::row(a, i).0.iter().fold(uniform::<f64>(0, i as u64).to_bits(), mix)
    };
    csr::split_rows::<T>(a.nrows(), a.nnz()).fold(0, |at| at.map(row).fold(0, u64::wrapping_add), u64::wrapping_add)
}
