//! Dense matrices.

use super::{Spaces, check_row, stored};
use crate::context::Buffer;
use crate::{Context, Gpu, Real, Vector, cached};
use linop_core::internal::sizes::Lines;
use linop_core::internal::{memory, new_entries, shape, to_entries};
use linop_core::operator::Entries;
use linop_core::{DMatrix, HasEntries, Host, LinearOperator, Result};
use std::borrow::Cow;
use std::ops::Range;
use std::sync::OnceLock;

/// A dense matrix of any shape on the device.
///
/// # Example
/// ```
/// use linop_core::{DMatrix, HasAdjoint, LinearOperator, Space};
/// use linop_wgpu::{Context, Dense, Vector};
///
/// # if linop_wgpu::adapters().is_empty() { return Ok(()) }
/// let context = Context::new()?;
/// let a = Dense::new(&context, &DMatrix::from_row_slice(1, 2, &[2.0f32, 3.0]))?;
/// let mut y = a.domain().zeros()?;
/// a.apply_adjoint(&Vector::new(&context, &[2.0])?, &mut y)?;
/// assert_eq!(y.to_vec()?, [4.0, 6.0]);
/// # Ok::<(), linop_core::Error>(())
/// ```
///
/// # Cost
/// A product reads each entry once. The host keeps a copy, and the adjoint is uploaded when it is first used.
pub struct Dense<T: Real = f32> {
    spaces: Spaces<T>,
    host: DMatrix<T>,
    rows: Blocks,
    adjoint: OnceLock<Blocks>,
}

stored!(Dense);

/// Runs of rows that each fit a binding.
type Blocks = Vec<(Range<usize>, Buffer)>;

fn upload<T: Real>(context: &Context, [rows, cols]: [usize; 2], entry: impl Fn(usize, usize) -> T) -> Result<Blocks> {
    check_row::<T>(context, 0, cols)?;
    let height = context.room::<T>() / cols.max(1);
    let block = |first: usize| {
        let at = first..rows.min(first + height);
        let values = memory::collect((0..at.len() * cols).map(|k| entry(first + k / cols, k % cols)))?;
        Ok((at, context.upload(&values)?))
    };
    (0..rows).step_by(height).map(block).collect()
}

impl<T: Real> Dense<T> {
    /// Uploads a matrix. One that is larger than a binding is split.
    pub fn new(context: &Context, a: &(impl HasEntries<Host<T>> + ?Sized)) -> Result<Self> {
        let entries = to_entries(a)?;
        let spaces = Spaces::new(context, entries.shape())?;
        let a = entries.into_dense()?;
        let rows = upload(context, a.shape().into(), |i, j| a[(i, j)])?;
        let host = DMatrix::from_vec(a.nrows(), a.ncols(), memory::copy_of(a.as_slice())?);
        Ok(Self { spaces, host, rows, adjoint: OnceLock::new() })
    }

    fn product(&self, blocks: &Blocks, x: &Vector<T>, y: &Vector<T>) -> Result<()> {
        blocks.iter().try_for_each(|(rows, values)| {
            let launch =
                self.spaces.context().launch::<T>(&linop_shaders::internal::DENSE).words([x.len(), rows.start]);
            launch.read(1, values).read(2, x).write(3, y).groups(rows.len())
        })
    }
}

impl<T: Real> LinearOperator<Gpu<T>> for Dense<T> {
    fn domain(&self) -> Gpu<T> {
        self.spaces.domain.clone()
    }

    fn range(&self) -> Gpu<T> {
        self.spaces.range.clone()
    }

    fn apply(&self, x: &Vector<T>, y: &mut Vector<T>) -> Result<()> {
        self.spaces.check(x, y).and_then(|()| self.product(&self.rows, x, y))
    }

    fn try_adjoint(&self, x: &Vector<T>, y: &mut Vector<T>) -> Option<Result<()>> {
        let transpose = || upload(self.spaces.context(), [y.len(), x.len()], |j, i| self.host[(i, j)]);
        Some(self.spaces.check(y, x).and_then(|()| self.product(cached(&self.adjoint, transpose)?, x, y)))
    }

    fn try_entries(&self) -> Option<Result<Entries<'_, T>>> {
        Some(Ok(Entries::Dense(Cow::Borrowed(&self.host))))
    }

    fn try_sizes(&self, lines: Lines) -> Result<Option<Cow<'_, [f64]>>> {
        self.host.try_sizes(lines)
    }

    fn set_values(&mut self, a: &dyn LinearOperator<Gpu<T>>) -> Result<()> {
        let a = new_entries(shape(self), a)?.into_dense()?;
        *self = Self::new(self.spaces.context(), &*a)?;
        Ok(())
    }
}
