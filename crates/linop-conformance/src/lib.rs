//! The contracts that every linop solver keeps, as one suite of tests that is stamped onto each solver, for each
//! scalar and space that it supports. See [`conformance!`].

mod allocations;
mod assembled;
mod backend;
mod contracts;
mod failures;
mod host_only;
mod many;
mod problems;
mod ranks;
mod suite;

pub use allocations::count_allocations;
pub use assembled::{Flow, curl_curl, network};
pub use backend::{Backend, OnHost};
pub use linop_core;
pub use linop_core::internal::StopRule;
pub use problems::{Class, known_solution, penalised, product, relative_residual, scaled};
pub use ranks::{Rank, Ranks, on_ranks};
pub use suite::{Family, Suite};

/// Makes a module of tests for a solver.
///
/// The expression builds the solver from `a`, a `Box<dyn LinearOperator<S>>`, and may use `?`. The family is one of
/// [`Family`]'s variants, and the class one of [`Class`]'s. With `any_space` the solver also runs on [`Ranks`].
///
/// The matrices are those of a 9 x 8 grid. A solver that does something else on large systems, as multigrid does, also
/// needs a run of [`Suite::on_grid`].
///
/// ```text
/// conformance!(cg, Iterative, Definite, any_space, |a| Cg::new(a));
/// conformance!(lu, Direct, General, host, |a| Lu::new(&a)?);
/// ```
#[macro_export]
macro_rules! conformance {
    (@make $space:ty, $family:ident, |$a:ident| $solver:expr) => {
        |$a: Box<dyn $crate::linop_core::LinearOperator<$space>>, stop: $crate::StopRule| {
            let solver = $solver;
            let solver = match stop.rtol { Some(rtol) => solver.rtol(rtol), None => solver };
            let solver = match stop.atol { Some(atol) => solver.atol(atol), None => solver };
            Ok(Box::new($crate::conformance!(@limit $family, solver, stop)))
        }
    };
    (@limit Direct, $solver:ident, $stop:ident) => { $solver };
    (@limit $family:ident, $solver:ident, $stop:ident) => {
        match $stop.max_iter { Some(limit) => $solver.max_iter(limit), None => $solver }
    };
    (@ranks host, $($rest:tt)*) => {};
    (@ranks any_space, $family:ident, $class:ident, $($solver:tt)*) => {
        #[test]
        fn keeps_the_contracts_on_three_ranks_with_opaque_vectors() {
            $crate::on_ranks(3, |rank: $crate::Rank<f64>| {
                let make: fn(_, _) -> $crate::linop_core::Result<Box<dyn $crate::linop_core::Solver<_>>> =
                    $crate::conformance!(@make $crate::Ranks<f64>, $family, $($solver)*);
                let suite = $crate::Suite::new(rank, $crate::Family::$family, $crate::Class::$class, make);
                suite.run();
                suite.run_many();
            });
        }
    };
    ($name:ident, $family:ident, $class:ident, $spaces:ident, $($solver:tt)*) => {
        mod $name {
            use super::*;

            fn suite<T: $crate::linop_core::Scalar>() -> $crate::Suite<$crate::OnHost<T>> {
                let make: fn(_, _) -> $crate::linop_core::Result<Box<dyn $crate::linop_core::Solver<_>>> =
                    $crate::conformance!(@make $crate::linop_core::Host<T>, $family, $($solver)*);
                $crate::Suite::new($crate::OnHost::default(), $crate::Family::$family, $crate::Class::$class, make)
            }

            #[test]
            fn keeps_the_contracts_in_f64() {
                suite::<f64>().run();
            }

            #[test]
            fn keeps_the_contracts_in_f32() {
                suite::<f32>().run();
            }

            #[test]
            fn keeps_the_contracts_in_complex_f64() {
                suite::<$crate::linop_core::Complex<f64>>().run();
            }

            #[test]
            fn keeps_the_contracts_in_complex_f32() {
                suite::<$crate::linop_core::Complex<f32>>().run();
            }

            #[test]
            fn keeps_the_contracts_of_many_solves() {
                suite::<f64>().run_many();
                suite::<$crate::linop_core::Complex<f32>>().run_many();
                suite::<f64>().columns_share_the_passes_over_a_packed_matrix();
            }

            #[test]
            fn a_repeated_solve_allocates_nothing() {
                $crate::Suite::a_repeated_solve_allocates_nothing(suite::<f64>);
            }

            $crate::conformance!(@threads $family);
            $crate::conformance!(@ranks $spaces, $family, $class, $($solver)*);
        }
    };
    (@threads Direct) => {};
    (@threads $family:ident) => {
        #[test]
        fn the_bits_do_not_depend_on_the_threads() {
            $crate::Suite::the_bits_do_not_depend_on_the_threads(suite::<f64>);
        }
    };
}
