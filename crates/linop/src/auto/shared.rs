//! A packed matrix that an iteration owns and gives new values, and that others multiply by too.

use linop_core::internal::sizes::Lines;
use linop_core::operator::{Entries, materialize};
use linop_core::{Host, LinearOperator, Result, Scalar};
use linop_sparse::Packed;
use std::borrow::Cow;
use std::cell::RefCell;
use std::rc::Rc;

#[derive(Clone)]
pub(super) struct SharedPacked<T: Scalar>(Rc<RefCell<Packed<T>>>);

impl<T: Scalar> SharedPacked<T> {
    pub(super) fn new(packed: Packed<T>) -> Self {
        Self(Rc::new(RefCell::new(packed)))
    }
}

impl<T: Scalar> LinearOperator<Host<T>> for SharedPacked<T> {
    fn domain(&self) -> Host<T> {
        self.0.borrow().domain()
    }

    fn range(&self) -> Host<T> {
        self.0.borrow().range()
    }

    fn apply(&self, x: &[T], y: &mut [T]) -> Result<()> {
        self.0.borrow().apply(x, y)
    }

    fn apply_dot(&self, x: &[T], y: &mut [T], w: &[T]) -> Result<T> {
        self.0.borrow().apply_dot(x, y, w)
    }

    fn try_adjoint(&self, x: &[T], y: &mut [T]) -> Option<Result<()>> {
        self.0.borrow().try_adjoint(x, y)
    }

    fn try_entries(&self) -> Option<Result<Entries<'_, T>>> {
        Some(materialize(&*self.0.borrow()).map(Entries::from))
    }

    fn try_sizes(&self, lines: Lines) -> Result<Option<Cow<'_, [f64]>>> {
        Ok(self.0.borrow().try_sizes(lines)?.map(|sizes| Cow::Owned(sizes.into_owned())))
    }

    fn on_interleaved_columns(&self) -> Option<Box<dyn LinearOperator<Host<T>> + '_>> {
        let packed = self.0.borrow();
        packed.on_interleaved_columns().map(|_| Box::new(packed.interleaved()) as _)
    }

    fn set_values(&mut self, a: &dyn LinearOperator<Host<T>>) -> Result<()> {
        self.0.borrow_mut().set_values(a)
    }
}
