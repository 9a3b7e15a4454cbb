//! The matrices and vectors of other crates, each behind the feature of its name.

#[cfg(any(feature = "faer", feature = "sprs"))]
mod compressed;
#[cfg(feature = "faer")]
mod faer;
#[cfg(feature = "ndarray")]
mod ndarray;
#[cfg(feature = "sprs")]
mod sprs;
#[cfg(any(feature = "faer", feature = "ndarray"))]
mod strided;

/// Makes a matrix an operator through a view of it, which is a `SparseView` or a `Strided`. A matrix that can be
/// written also names a function that gives it new entries of its own shape.
///
/// The compiler is told not to list these among the operators, where they would crowd out linop's own.
macro_rules! viewed_operator {
    ([$($generics:tt)*] $matrix:ty, |$a:ident| $view:expr $(, $assign:expr)?) => {
        const _: () = {
            use std::borrow::Cow;
            use $crate::internal::sizes::Lines;
            use $crate::operator::{Entries, HasAdjoint, HasDiagonal, HasEntries, LinearOperator};
            use $crate::{Host, Result};

            #[diagnostic::do_not_recommend]
            impl<$($generics)*> LinearOperator<Host<T>> for $matrix {
                fn domain(&self) -> Host<T> {
                    let $a = self;
                    $view.domain()
                }

                fn range(&self) -> Host<T> {
                    let $a = self;
                    $view.range()
                }

                fn apply(&self, x: &[T], y: &mut [T]) -> Result<()> {
                    let $a = self;
                    $view.apply(x, y)
                }

                fn try_adjoint(&self, x: &[T], y: &mut [T]) -> Option<Result<()>> {
                    let $a = self;
                    $view.try_adjoint(x, y)
                }

                fn try_diagonal(&self) -> Option<Result<Vec<T>>> {
                    let $a = self;
                    $view.try_diagonal()
                }

                fn try_entries(&self) -> Option<Result<Entries<'_, T>>> {
                    let $a = self;
                    Some($view.copy_entries())
                }

                fn try_sizes(&self, lines: Lines) -> Result<Option<Cow<'_, [f64]>>> {
                    let $a = self;
                    Ok($view.sizes(lines)?.map(Cow::Owned))
                }

                $(fn set_values(&mut self, a: &dyn LinearOperator<Host<T>>) -> Result<()> {
                    let entries = $crate::internal::new_entries($crate::internal::shape(&*self), a)?;
                    $assign(self, entries)
                })?
            }

            #[diagnostic::do_not_recommend]
            impl<$($generics)*> HasAdjoint<Host<T>> for $matrix {}
            #[diagnostic::do_not_recommend]
            impl<$($generics)*> HasDiagonal<Host<T>> for $matrix {}
            #[diagnostic::do_not_recommend]
            impl<$($generics)*> HasEntries<Host<T>> for $matrix {}
        };
    };
}

use viewed_operator;
