//! The symbolic step: all that can be known of a factorisation before its arithmetic.

use super::budget::Budget;
use super::kind::Kind;
use super::symbolic::{Ordering, Plan};
use crate::checked::Stored;
use linop_core::{CsrMatrix, Host, LinearOperator, Result, Scalar};
use linop_sparse::ordering::Permutation;
use std::fmt;
use std::sync::Arc;

/// The ordering and the structure of a sparse factorisation, with its predicted cost, and the settings for it.
///
/// One analysis serves any number of matrices with the same pattern, and is cheap to clone. The predictions hold
/// for Cholesky and QR. For LDLᴴ and LU the memory allows an eighth more for pivots that are delayed, and
/// whatever they need beyond that counts against the limit when it is needed. The left-looking LU needs less where the
/// pattern is not symmetric.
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
    /// The bytes of a scalar.
    full_bytes: usize,
    /// The bytes of one in single precision.
    single_bytes: usize,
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
        /// Plans a [`SparseLdlt`](super::SparseLdlt). With [`Ordering::Automatic`], the values of `a` pair each row
        /// whose diagonal is weak with another, so that few pivots are delayed.
        ldlt: Ldlt,
        /// Plans a [`SparseLu`](super::SparseLu). If the diagonal is weak, the values of `a` choose an order of the
        /// rows that puts large entries there; [`Ordering::Automatic`] pairs those of a saddle point instead. The
        /// ordering applies within each block of the block triangular form.
        lu: Lu,
        /// Plans a [`SparseQr`](super::SparseQr). The ordering is of the columns, or of the rows of a wide matrix.
        qr: Qr,
    }

    #[inline(never)]
    pub(super) fn new<T: Scalar>(kind: Kind, a: &CsrMatrix<T>, requested: Ordering) -> Result<Self> {
        let plan = Plan::new(kind, a, requested)?;
        Ok(Self {
            plan: Arc::new(plan),
            limit: None,
            single: false,
            full_bytes: size_of::<T>(),
            single_bytes: size_of::<T::Single>(),
        })
    }

    /// Refuses, before allocating it, a factorisation that needs more than this many bytes.
    ///
    /// On Linux the default is the least of the available memory with the free swap, and of the room in the process's
    /// control group and in each one above it: the group's limit, less its anonymous and shared memory. Elsewhere it
    /// is what the allocator grants.
    #[must_use]
    pub fn memory_limit(self, bytes: usize) -> Self {
        Self { limit: Some(bytes), ..self }
    }

    /// Factors in single precision, in half the memory and about half the time, and lets refinement bring the answer
    /// to full precision. It is off by default.
    ///
    /// Where a step gains less than a digit, each correction comes from up to 12 steps of GMRES (Carson and Higham,
    /// 2017). A matrix whose equilibrated condition number is above about 1e7 could hide a singularity from such
    /// factors, so it is factored again in full precision, and the report says so. Unless a memory limit is set, the
    /// first pivot below about 1e-5 ends the attempt.
    #[must_use]
    pub fn single_precision(self, single: bool) -> Self {
        Self { single, ..self }
    }

    /// The ordering that was given or chosen; never [`Ordering::Automatic`].
    pub fn ordering(&self) -> &Ordering {
        &self.plan.ordering
    }

    /// The order of elimination: the ordering, rearranged without more fill so that related columns are together.
    /// For LU it is that of the columns, block by block.
    pub fn permutation(&self) -> &Permutation {
        self.plan.permutation()
    }

    /// The entries of the factors: of L, of L and U, or of R and the reflectors. A solve does one or two
    /// multiplications with each. For LU, those outside the diagonal blocks count as they stand in A.
    pub fn entries(&self) -> u64 {
        self.plan.entries()
    }

    /// The additions and multiplications of scalars in the numeric factorisation.
    pub fn work(&self) -> f64 {
        self.plan.work()
    }

    /// The bytes that the numeric factorisation allocates: the factors, with the zeros that pad them, and scratch.
    /// The solver's equilibrated copy of A is extra.
    pub fn memory(&self) -> usize {
        self.plan.memory(if self.single { self.single_bytes } else { self.full_bytes })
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
