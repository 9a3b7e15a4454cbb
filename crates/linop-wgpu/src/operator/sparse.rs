//! Sparse matrices.

use super::rows::Rows;
use super::{Spaces, stored};
use crate::{Context, Gpu, Real, Vector, cached};
use linop_core::internal::sizes::Lines;
use linop_core::internal::{csr, new_entries, shape};
use linop_core::operator::{Entries, materialize};
use linop_core::{CsrMatrix, HasEntries, Host, LinearOperator, Result};
use linop_shaders::internal::{LONG_PRODUCT, SHORT_PRODUCT};
use std::borrow::Cow;
use std::sync::OnceLock;

/// A sparse matrix of any shape on the device.
///
/// # Example
/// ```
/// use linop_core::{CsrMatrix, DMatrix, LinearOperator, Space};
/// use linop_wgpu::{Context, Sparse, Vector};
///
/// # if linop_wgpu::adapters().is_empty() { return Ok(()) }
/// let context = Context::new()?;
/// let a = Sparse::new(&context, &CsrMatrix::from(&DMatrix::from_row_slice(1, 3, &[2.0f32, 0.0, 1.0])))?;
/// let mut y = a.range().zeros()?;
/// a.apply(&Vector::new(&context, &[1.0, 2.0, 3.0])?, &mut y)?;
/// assert_eq!(y.to_vec()?, [5.0]);
/// # Ok::<(), linop_core::Error>(())
/// ```
///
/// # Cost
/// An entry moves its value and a 4-byte column. The host keeps a copy, for preconditioners and for the adjoint,
/// which is uploaded when it is first used.
pub struct Sparse<T: Real = f32> {
    spaces: Spaces<T>,
    host: CsrMatrix<T>,
    rows: Rows,
    adjoint: OnceLock<Rows>,
}

stored!(Sparse);

fn all_rows<T: Real>(context: &Context, a: &CsrMatrix<T>) -> Result<Rows> {
    Rows::new(context, a, 0..a.nrows() as u32)
}

impl<T: Real> Sparse<T> {
    /// Uploads a matrix. One that is larger than a binding is split.
    pub fn new(context: &Context, a: &(impl HasEntries<Host<T>> + ?Sized)) -> Result<Self> {
        let host = materialize(a)?;
        let spaces = Spaces::new(context, shape(&host))?;
        Ok(Self { rows: all_rows(context, &host)?, spaces, host, adjoint: OnceLock::new() })
    }

    fn product(&self, rows: &Rows, x: &Vector<T>, y: &Vector<T>) -> Result<()> {
        rows.run::<T>(self.spaces.context(), [&SHORT_PRODUCT, &LONG_PRODUCT], |launch| launch.read(5, x).write(6, y))
    }
}

impl<T: Real> LinearOperator<Gpu<T>> for Sparse<T> {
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
        let adjoint = || cached(&self.adjoint, || all_rows(self.spaces.context(), &csr::adjoint(&self.host)?));
        Some(self.spaces.check(y, x).and_then(|()| self.product(adjoint()?, x, y)))
    }

    fn try_entries(&self) -> Option<Result<Entries<'_, T>>> {
        Some(Ok(Entries::Sparse(Cow::Borrowed(&self.host))))
    }

    fn try_sizes(&self, lines: Lines) -> Result<Option<Cow<'_, [f64]>>> {
        self.host.try_sizes(lines)
    }

    fn set_values(&mut self, a: &dyn LinearOperator<Gpu<T>>) -> Result<()> {
        let a = new_entries(shape(self), a)?.into_csr()?;
        if a.pattern() != self.host.pattern() {
            return Self::new(self.spaces.context(), &*a).map(|new| *self = new);
        }
        self.host.values_mut().copy_from_slice(a.values());
        self.adjoint.take();
        self.rows.refill(self.spaces.context(), &a)
    }
}
