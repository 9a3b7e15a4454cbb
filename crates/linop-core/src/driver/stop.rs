//! When a solve is finished.

use crate::internal::sizes::{EVEN_SPREAD, STRICTLY_EVEN_SPREAD};
use crate::{Error, Reason, Result, Scalar};

/// The user's tolerances and limit. What is not set has a default that depends on the scalar or the size.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct StopRule {
    /// The tolerance relative to ‖b‖.
    pub rtol: Option<f64>,
    /// The absolute tolerance.
    pub atol: Option<f64>,
    /// The most steps.
    pub max_iter: Option<usize>,
    /// How closely an x that meets the tolerance is looked at.
    pub scrutiny: Scrutiny,
}

/// What is asked of an x whose residual meets the tolerance.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Scrutiny {
    /// Nothing.
    Plain,
    /// On the scaled system the residual must not be far larger.
    #[default]
    Lenient,
    /// On the scaled system it must meet the tolerance too. The error is estimated, even at the cost of half a step.
    Strict,
}

impl Scrutiny {
    /// The factor within which the sizes of rows count as equal, so that the system is its own scaled form.
    pub fn even_spread(self) -> f64 {
        match self {
            Self::Plain => f64::INFINITY,
            Self::Lenient => EVEN_SPREAD,
            Self::Strict => STRICTLY_EVEN_SPREAD,
        }
    }
}

impl StopRule {
    /// Fails if a tolerance is negative or not finite.
    pub fn check(&self) -> Result<()> {
        for (name, value) in [("rtol", self.rtol), ("atol", self.atol)] {
            if let Some(value) = value
                && (!value.is_finite() || value < 0.0)
            {
                let message = format!("{name} is {value}, and must be finite and not negative");
                return Err(Error::new(Reason::InvalidInput, message));
            }
        }
        Ok(())
    }

    /// Takes new tolerances, unless they are not valid.
    pub fn set_tolerance(&mut self, rtol: f64, atol: f64) -> Result<()> {
        let stop = Self { rtol: Some(rtol), atol: Some(atol), ..*self };
        stop.check()?;
        *self = stop;
        Ok(())
    }

    /// Whether the user has set a tolerance.
    pub fn has_tolerance(&self) -> bool {
        self.rtol.is_some() || self.atol.is_some()
    }

    /// The relative tolerance: by default about half of the digits.
    pub fn rtol<T: Scalar>(&self) -> f64 {
        self.rtol.unwrap_or(if T::EPS > f64::EPSILON { 1e-4 } else { 1e-8 })
    }

    /// The residual at which a solve succeeds.
    pub fn tolerance<T: Scalar>(&self, rhs_norm: f64) -> f64 {
        (self.rtol::<T>() * rhs_norm).max(self.atol.unwrap_or(0.0))
    }

    /// The most steps for `n` unknowns. Rounding can cost a Krylov method several times its theoretical n steps;
    /// the floor suits stationary methods on small systems, and the cap ends a hopeless large solve.
    pub fn limit(&self, n: usize) -> usize {
        self.max_iter.unwrap_or(n.saturating_mul(10).clamp(1000, 100_000))
    }
}

/// Defines the public builders `rtol`, `atol` and, if it is listed, `max_iter`, inside an `impl`.
///
/// The first argument reads as a closure. It gets the solver, drops whatever depended on the old rule, and gives a
/// mutable reference to a [`StopRule`] or to anything else with those fields. Each name comes with its own
/// documentation and attributes, since what a tolerance means depends on the solver.
#[doc(hidden)]
#[macro_export]
macro_rules! stop_rule_builders {
    (
        |$solver:ident| $rule:expr;
        $(#[$rtol:meta])* rtol;
        $(#[$atol:meta])* atol;
        $($(#[$max_iter:meta])* max_iter;)?
    ) => {
        $crate::stop_rule_builders!(@one |$solver| $rule; $(#[$rtol])* rtol: f64);
        $crate::stop_rule_builders!(@one |$solver| $rule; $(#[$atol])* atol: f64);
        $($crate::stop_rule_builders!(@one |$solver| $rule; $(#[$max_iter])* max_iter: usize);)?
    };
    (@one |$solver:ident| $rule:expr; $(#[$attribute:meta])* $name:ident: $type:ty) => {
        $(#[$attribute])*
        pub fn $name(mut self, $name: $type) -> Self {
            let $solver = &mut self;
            let rule = $rule;
            rule.$name = Some($name);
            self
        }
    };
}
