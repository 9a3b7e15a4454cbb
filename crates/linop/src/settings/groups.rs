//! The keys below each preconditioner's name, and the builder that they set.

use super::key::{Node, Part, group};
use super::value::{Bounds, Triangle, Word};
use linop_core::{LinearOperator, Preconditioner, Result, Space};
use linop_multigrid::{AmgOptions, Coarsening, Cycle, Smoothing};
use linop_precond::{Ic0Options, IctOptions, Ilu0Options, IlukOptions, IlutOptions, MiluOptions};
use linop_precond::{Reordering, SchwarzOptions};
use linop_stationary::{ChebyshevPolynomial, Omega};

/// Calls, for each of these fields that is set, the builder's method of the same name. Words come after the `;`.
macro_rules! configured {
    ($builder:expr, $keys:expr, $($number:ident),* $(; $($word:ident),*)?) => {{
        let mut builder = $builder;
        $(if let Some(value) = $keys.$number {
            builder = builder.$number(value);
        })*
        $($(if let Some($crate::settings::value::Word(value)) = $keys.$word {
            builder = builder.$word(value);
        })*)?
        builder
    }};
}

pub(super) use configured;

group! {
    pub(super) struct BlockJacobiKeys {
        pub(super) block_size: Option<usize> = "block-size",
    }
}

group! {
    pub(super) struct SsorKeys {
        pub(super) omega: Option<f64> = "omega",
        pub(super) omega_rule: Option<Word<Omega>> = "omega-rule",
    }
}

group! {
    pub(super) struct Ilu0Keys {
        ordering: Option<Word<Reordering>> = "ordering",
        matching: Option<bool> = "matching",
    }
}

impl Ilu0Keys {
    pub(super) fn options(&self) -> Ilu0Options {
        configured!(Ilu0Options::default(), self, matching; ordering)
    }
}

group! {
    pub(super) struct MiluKeys {
        pub(super) relaxation: Option<f64> = "relaxation",
        ordering: Option<Word<Reordering>> = "ordering",
        matching: Option<bool> = "matching",
    }
}

impl MiluKeys {
    pub(super) fn options(&self) -> MiluOptions {
        configured!(MiluOptions::default(), self, relaxation, matching; ordering)
    }
}

group! {
    pub(super) struct IlukKeys {
        level: Option<usize> = "level",
        ordering: Option<Word<Reordering>> = "ordering",
        matching: Option<bool> = "matching",
    }
}

impl IlukKeys {
    pub(super) fn options(&self) -> IlukOptions {
        configured!(IlukOptions::default(), self, level, matching; ordering)
    }
}

group! {
    pub(super) struct IlutKeys {
        pub(super) drop_tolerance: Option<f64> = "drop-tolerance",
        pub(super) max_fill: Option<f64> = "max-fill",
        pub(super) pivot_threshold: Option<f64> = "pivot-threshold",
        ordering: Option<Word<Reordering>> = "ordering",
        matching: Option<bool> = "matching",
    }
}

impl IlutKeys {
    pub(super) fn options(&self) -> IlutOptions {
        configured!(IlutOptions::default(), self, drop_tolerance, max_fill, pivot_threshold, matching; ordering)
    }
}

group! {
    pub(super) struct Ic0Keys {
        ordering: Option<Word<Reordering>> = "ordering",
    }
}

impl Ic0Keys {
    pub(super) fn options(&self) -> Ic0Options {
        configured!(Ic0Options::default(), self, ; ordering)
    }
}

group! {
    pub(super) struct IctKeys {
        pub(super) drop_tolerance: Option<f64> = "drop-tolerance",
        pub(super) max_fill: Option<f64> = "max-fill",
        ordering: Option<Word<Reordering>> = "ordering",
    }
}

impl IctKeys {
    pub(super) fn options(&self) -> IctOptions {
        configured!(IctOptions::default(), self, drop_tolerance, max_fill; ordering)
    }
}

group! {
    pub(super) struct ChebyshevKeys {
        degree: Option<usize> = "degree",
        pub(super) ratio: Option<f64> = "ratio",
        bounds: Option<Word<Bounds>> = "bounds",
        pub(super) inner: Part = "inner",
    }
}

impl ChebyshevKeys {
    /// The polynomial around this preconditioner, in any space.
    pub(super) fn around<A: LinearOperator<S>, P: Preconditioner<S>, S: Space>(
        &self,
        a: A,
        inner: P,
    ) -> Result<ChebyshevPolynomial<A, P, S>> {
        let mut polynomial = match self.bounds {
            Some(Word(Bounds { min, max })) => ChebyshevPolynomial::with_bounds(a, inner, min, max)?,
            None => ChebyshevPolynomial::around(a, inner)?,
        };
        if let Some(ratio) = self.ratio {
            polynomial = polynomial.ratio(ratio)?;
        }
        Ok(configured!(polynomial, self, degree))
    }
}

group! {
    pub(super) struct SchwarzKeys {
        pub(super) parts: Option<usize> = "parts",
        pub(super) overlap: Option<usize> = "overlap",
        restricted: Option<bool> = "restricted",
        pub(super) local: Part = "local",
    }
}

impl SchwarzKeys {
    /// By default it is restricted, unless it must be Hermitian.
    pub(super) fn options(&self, is_hermitian: bool) -> SchwarzOptions {
        configured!(SchwarzOptions::default().restricted(!is_hermitian), self, parts, overlap, restricted)
    }
}

group! {
    pub(super) struct AmgKeys {
        coarsening: Option<Word<Coarsening>> = "coarsening",
        smoother: Option<Word<Smoothing>> = "smoother",
        cycle: Option<Word<Cycle>> = "cycle",
        pub(super) threshold: Option<f64> = "threshold",
        pub(super) block_size: Option<usize> = "block-size",
        full_precision: Option<bool> = "full-precision",
    }
}

impl AmgKeys {
    pub(super) fn options(&self) -> AmgOptions {
        configured!(AmgOptions::default(), self, threshold, block_size, full_precision; coarsening, smoother, cycle)
    }
}

group! {
    pub(super) struct BlockKeys {
        pub(super) split: Option<usize> = "split",
        pub(super) triangle: Option<Word<Triangle>> = "triangle",
        pub(super) schur: Option<bool> = "schur",
        pub(super) first: Part = "first",
        pub(super) second: Part = "second",
    }
}
