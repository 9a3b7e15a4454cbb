//! The public face that every iterative solver has.

/// The builders of a solver that has a field `driver`. Given the type of a vector, it also takes a null space.
#[doc(hidden)]
#[macro_export]
macro_rules! driver_settings {
    () => {
        /// Succeeds once ‖b − Ax‖₂ ≤ `rtol` ‖b‖₂. The default is 1e-8, or 1e-4 in single precision.
        #[must_use]
        pub fn rtol(mut self, rtol: f64) -> Self {
            self.driver.stop.rtol = Some(rtol);
            self
        }

        /// Also succeeds once ‖b − Ax‖₂ ≤ `atol`. The default is 0.
        #[must_use]
        pub fn atol(mut self, atol: f64) -> Self {
            self.driver.stop.atol = Some(atol);
            self
        }

        /// Allows this many steps, counting inner ones. The default is 10 n, kept between 1,000 and 100,000.
        #[must_use]
        pub fn max_iter(mut self, max_iter: usize) -> Self {
            self.driver.stop.max_iter = Some(max_iter);
            self
        }

        /// Lets ‖b − Ax‖₂ alone decide. By default, if the operator's entries or diagonal show that large equations
        /// hide the residuals of small ones, the solve goes on until those are solved too.
        #[must_use]
        pub fn plain_residual(mut self, plain: bool) -> Self {
            use $crate::internal::Scrutiny;
            self.driver.stop.scrutiny = if plain { Scrutiny::Plain } else { Scrutiny::Lenient };
            self.driver.forget();
            self
        }
    };
    ($owned:ty) => {
        $crate::driver_settings!();

        /// Keeps x orthogonal to these vectors, which span the operator's null space.
        #[must_use]
        pub fn null_space(mut self, vectors: impl IntoIterator<Item = $owned>) -> Self {
            self.driver.set_null_space(vectors.into_iter().collect());
            self
        }
    };
}

/// Defines a solver around a [`Method`](crate::internal::Method) that implements `Default`, with the constructor,
/// the builders and the `Solver` impl that all share. The method's type may mention the space `S`.
#[doc(hidden)]
#[macro_export]
macro_rules! iterative_solver {
    ($(#[$attribute:meta])* pub struct $name:ident($method:ty) where A: $bound:ident;) => {
        $(#[$attribute])*
        pub struct $name<A, P = $crate::Identity, S: $crate::Space = $crate::Host<f64>> {
            operator: A,
            preconditioner: P,
            method: $method,
            driver: $crate::internal::Driver<S>,
        }

        impl<A: $crate::$bound<S>, S: $crate::Space> $name<A, $crate::Identity, S> {
            /// A solver for this operator, borrowed or owned, with no preconditioner.
            pub fn new(a: A) -> Self {
                Self { operator: a, preconditioner: $crate::Identity, method: Default::default(), driver: Default::default() }
            }
        }

        impl<A, P, S: $crate::Space> $name<A, P, S> {
            /// Uses this preconditioner.
            #[must_use]
            pub fn preconditioner<Q: $crate::Preconditioner<S>>(mut self, preconditioner: Q) -> $name<A, Q, S> {
                $crate::internal::Method::<S>::forget(&mut self.method);
                $name { operator: self.operator, preconditioner, method: self.method, driver: self.driver }
            }

            $crate::driver_settings!(S::Owned);

            /// The same solver, with its preconditioner and scratch, for another operator.
            #[must_use]
            pub fn with_operator<B: $crate::$bound<S>>(mut self, a: B) -> $name<B, P, S> {
                self.driver.forget();
                $crate::internal::Method::<S>::forget(&mut self.method);
                $name { operator: a, preconditioner: self.preconditioner, method: self.method, driver: self.driver }
            }

            /// The operator.
            pub fn operator(&self) -> &A {
                &self.operator
            }

            /// The operator, to change its values in place.
            pub fn operator_mut(&mut self) -> &mut A {
                self.driver.forget();
                $crate::internal::Method::<S>::forget(&mut self.method);
                &mut self.operator
            }

            /// The preconditioner, to update it.
            pub fn preconditioner_mut(&mut self) -> &mut P {
                $crate::internal::Method::<S>::forget(&mut self.method);
                &mut self.preconditioner
            }
        }

        impl<A: $crate::$bound<S>, P: $crate::Preconditioner<S>, S: $crate::Space> $name<A, P, S> {
            /// Updates the preconditioner from the solver's own operator, whose values
            /// [`operator_mut`](Self::operator_mut) has changed.
            pub fn refresh_preconditioner(&mut self) -> $crate::Result<()> {
                $crate::internal::Method::<S>::forget(&mut self.method);
                self.operator.domain().agree(self.preconditioner.update(&self.operator))
            }
        }

        impl<A, P, S: $crate::Space> ::std::fmt::Debug for $name<A, P, S> {
            fn fmt(&self, f: &mut ::std::fmt::Formatter<'_>) -> ::std::fmt::Result {
                f.debug_struct(stringify!($name)).field("stop", &self.driver.stop).finish_non_exhaustive()
            }
        }

        impl<A: $crate::$bound<S>, P: $crate::Preconditioner<S>, S: $crate::Space> $crate::Solver<S> for $name<A, P, S> {
            fn domain(&self) -> S {
                self.operator.domain()
            }

            fn range(&self) -> S {
                self.operator.range()
            }

            fn run(
                &mut self,
                b: &S::Vector,
                x: &mut S::Vector,
                monitor: &mut dyn $crate::Monitor,
            ) -> $crate::Result<$crate::Report> {
                let Self { operator, preconditioner, method, driver } = self;
                driver.solve($crate::internal::Parts { method, operator, preconditioner }, b, x, monitor)
            }

            fn run_adjoint(
                &mut self,
                b: &S::Vector,
                x: &mut S::Vector,
                monitor: &mut dyn $crate::Monitor,
            ) -> $crate::Result<$crate::Report> {
                let Self { operator, preconditioner, method, driver } = self;
                driver.solve_adjoint($crate::internal::Parts { method, operator, preconditioner }, b, x, monitor)
            }

            fn run_columns(&mut self, columns: &mut [$crate::Column<'_, S>]) -> Vec<$crate::Result<$crate::Report>> {
                let Self { operator, preconditioner, method, driver } = self;
                driver.solve_columns($crate::internal::Parts { method, operator, preconditioner }, columns)
            }

            fn keep_solutions(&mut self, count: usize) {
                self.driver.keep_solutions(count);
            }

            fn update(&mut self, a: &dyn $crate::LinearOperator<S>, refresh: $crate::Refresh) -> $crate::Result<()> {
                $crate::internal::Method::<S>::forget(&mut self.method);
                self.driver.forget();
                let space = self.operator.domain();
                space.agree(self.operator.set_values(a))?;
                if refresh == $crate::Refresh::All { space.agree(self.preconditioner.update(a)) } else { Ok(()) }
            }

            fn approximate(&mut self, r: &S::Vector, z: &mut S::Vector) -> $crate::Result<()> {
                let Self { operator, preconditioner, method, driver } = self;
                driver.approximate($crate::internal::Parts { method, operator, preconditioner }, r, z)
            }

            fn stop_rule(&mut self) -> Option<&mut $crate::internal::StopRule> {
                Some(&mut self.driver.stop)
            }
        }
    };
}
