//! The public type of each incomplete factorisation.

/// Defines a factorisation and the common part of its options, which have a field `preprocessing`, are `Default` and
/// are a [`Method`](super::Method). With `matching`, that is a setting.
macro_rules! factorisation {
    ($(#[$doc:meta])* $name:ident, $options:ident, $id:literal $(, $matching:ident)?) => {
        $(#[$doc])*
        ///
        /// # New values
        /// [`update`](linop_core::Preconditioner::update) keeps the ordering and any pattern of fill while the pattern
        /// of the matched matrix is the same, and the analysis of the triangular solves while the factors fit it. A
        /// matching, a scaling and the choice of what to drop depend on the values, and are made again. If the
        /// elimination fails, the old factors stay.
        ///
        /// # Threads
        /// The solves run on threads where the pattern allows: as a wavefront on a grid in natural order. A clone
        /// shares the factors, so each thread can have one.
        #[derive(Clone)]
        pub struct $name<T: Scalar = f64> {
            options: $options,
            factors: $crate::incomplete::Incomplete<T>,
        }

        impl $name {
            /// The default settings, to be changed and then built.
            pub fn options() -> $options {
                $options::default()
            }
        }

        impl<T: Scalar> $name<T> {
            /// Factors this matrix with the default settings.
            pub fn new(a: &(impl linop_core::HasEntries<linop_core::Host<T>> + ?Sized)) -> Result<Self> {
                $options::default().build(a)
            }

            /// The number of entries in both triangles and the diagonal.
            pub fn nnz(&self) -> usize {
                self.factors.nnz
            }
        }

        impl $options {
            /// Sets the order of elimination. The default is the natural order, except in ILUT, where it is minimum
            /// degree.
            #[must_use]
            pub fn ordering(mut self, ordering: $crate::Reordering) -> Self {
                self.preprocessing.ordering = ordering;
                self
            }

            $(
                /// Sets whether the rows are first permuted to put large entries on the diagonal. By default only ILUT
                /// does that.
                #[must_use]
                pub fn $matching(mut self, matching: bool) -> Self {
                    self.preprocessing.matching = matching;
                    self
                }
            )?

            /// Factors this matrix.
            pub fn build<T: Scalar>(
                self,
                a: &(impl linop_core::HasEntries<linop_core::Host<T>> + ?Sized),
            ) -> Result<$name<T>> {
                let a = linop_core::internal::square_csr(Method::<T>::name(&self), a)?;
                let factors = $crate::incomplete::Incomplete::new(&self, self.preprocessing, a)?;
                Ok($name { factors, options: self })
            }
        }

        impl<T: Scalar> std::fmt::Debug for $name<T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                let mut f = f.debug_struct(stringify!($name));
                f.field("dim", &self.factors.dim()).field("nnz", &self.nnz()).finish_non_exhaustive()
            }
        }

        impl<T: Scalar> linop_core::Preconditioner<linop_core::Host<T>> for $name<T> {
            fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
                self.factors.solve(false, r, z)
            }

            fn try_adjoint(&mut self, r: &[T], z: &mut [T]) -> Option<Result<()>> {
                let is_hermitian = Method::<T>::is_hermitian(&self.options);
                Some(self.factors.solve(!is_hermitian, r, z))
            }

            fn update(&mut self, a: &dyn linop_core::LinearOperator<linop_core::Host<T>>) -> Result<()> {
                self.factors.update(&self.options, self.options.preprocessing, a)
            }

            fn dim(&self) -> Option<usize> {
                Some(self.factors.dim())
            }

            fn name(&self) -> &'static str {
                $id
            }

            fn note(&self) -> Option<std::borrow::Cow<'static, str>> {
                self.factors.repairs.note.map(Into::into)
            }
        }
    };
}

pub(crate) use factorisation;
