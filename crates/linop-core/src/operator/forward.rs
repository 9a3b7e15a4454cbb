//! Operators behind pointers.

use super::{Entries, HasAdjoint, HasDiagonal, HasEntries, LinearOperator};
use crate::internal::sizes::Lines;
use crate::{Result, Space};
use std::borrow::Cow;
use std::rc::Rc;
use std::sync::Arc;

macro_rules! forward {
    ($pointer:ty $(, $set_values:ident)?) => {
        impl<S: Space, A: LinearOperator<S> + ?Sized> LinearOperator<S> for $pointer {
            fn domain(&self) -> S {
                (**self).domain()
            }

            fn range(&self) -> S {
                (**self).range()
            }

            fn apply(&self, x: &S::Vector, y: &mut S::Vector) -> Result<()> {
                (**self).apply(x, y)
            }

            fn apply_dot(&self, x: &S::Vector, y: &mut S::Vector, w: &S::Vector) -> Result<S::Partial> {
                (**self).apply_dot(x, y, w)
            }

            fn try_adjoint(&self, x: &S::Vector, y: &mut S::Vector) -> Option<Result<()>> {
                (**self).try_adjoint(x, y)
            }

            fn try_diagonal(&self) -> Option<Result<Vec<S::Scalar>>> {
                (**self).try_diagonal()
            }

            fn try_entries(&self) -> Option<Result<Entries<'_, S::Scalar>>> {
                (**self).try_entries()
            }

            fn try_sizes(&self, lines: Lines) -> Result<Option<Cow<'_, [f64]>>> {
                (**self).try_sizes(lines)
            }

            fn on_interleaved_columns(&self) -> Option<Box<dyn LinearOperator<S> + '_>> {
                (**self).on_interleaved_columns()
            }

            $(fn $set_values(&mut self, a: &dyn LinearOperator<S>) -> Result<()> {
                (**self).set_values(a)
            })?
        }

        impl<S: Space, A: HasAdjoint<S> + ?Sized> HasAdjoint<S> for $pointer {}
        impl<S: Space, A: HasDiagonal<S> + ?Sized> HasDiagonal<S> for $pointer {}
        impl<S: Space, A: HasEntries<S> + ?Sized> HasEntries<S> for $pointer {}
    };
}

forward!(&A);
forward!(Rc<A>);
forward!(Arc<A>);
forward!(&mut A, set_values);
forward!(Box<A>, set_values);
