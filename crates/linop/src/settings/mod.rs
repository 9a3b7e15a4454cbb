//! A solver chosen at run time.

mod build;
#[cfg(feature = "gpu")]
mod gpu;
#[cfg(feature = "mpi")]
mod mpi;
mod names;

pub use names::{Method, Precond};

use linop_core::internal::StopRule;
use linop_core::{Error, Reason, Result};
use std::fmt;
use std::str::FromStr;

/// A method, a preconditioner and their options, from which a solver is built at run time.
///
/// As text, they are `key=value` pairs with spaces or commas between them. The keys are `method`, `precond`, `rtol`,
/// `atol`, `max-iter`, `restart`, `omega`, `plain-residual` and `single-precision`. The feature `serde` stores them
/// under the same keys.
///
/// # Example
/// ```
/// use linop::prelude::*;
///
/// let a: CsrMatrix<f64> = linop::gallery::poisson2d(10);
/// let settings: Settings = "method=cg precond=ic0 rtol=1e-10".parse()?;
/// let mut solver: Box<dyn Solver> = settings.build(&a)?;
/// let report = solver.solve(&[1.0; 100], &mut [0.0; 100])?;
/// assert!(report.preconditioner() == "ic0" && report.relative_residual() <= 1e-10);
/// # Ok::<(), linop::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(default, deny_unknown_fields, rename_all = "kebab-case"))]
pub struct Settings {
    pub(crate) method: Method,
    pub(crate) precond: Precond,
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Option::is_none"))]
    rtol: Option<f64>,
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Option::is_none"))]
    atol: Option<f64>,
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Option::is_none"))]
    max_iter: Option<usize>,
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Option::is_none"))]
    restart: Option<usize>,
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Option::is_none"))]
    pub(crate) omega: Option<f64>,
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "std::ops::Not::not"))]
    plain_residual: bool,
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "std::ops::Not::not"))]
    pub(crate) single_precision: bool,
}

fn invalid(message: String) -> Error {
    Error::new(Reason::InvalidInput, message)
}

impl Settings {
    /// This method with its defaults, and no preconditioner.
    pub fn new(method: Method) -> Self {
        Self { method, ..Self::default() }
    }

    /// Uses this preconditioner.
    #[must_use]
    pub fn preconditioner(self, precond: Precond) -> Self {
        Self { precond, ..self }
    }

    /// Succeeds once ‖b − Ax‖₂ ≤ `rtol` ‖b‖₂.
    #[must_use]
    pub fn rtol(self, rtol: f64) -> Self {
        Self { rtol: Some(rtol), ..self }
    }

    /// Also succeeds once ‖b − Ax‖₂ ≤ `atol`.
    #[must_use]
    pub fn atol(self, atol: f64) -> Self {
        Self { atol: Some(atol), ..self }
    }

    /// Allows an iteration this many steps, counting inner ones.
    #[must_use]
    pub fn max_iter(self, max_iter: usize) -> Self {
        Self { max_iter: Some(max_iter), ..self }
    }

    /// Restarts GMRES after this many steps.
    #[must_use]
    pub fn restart(self, restart: usize) -> Self {
        Self { restart: Some(restart), ..self }
    }

    /// Sets the step of Richardson's iteration, or else the factor of the splitting that is the method or the
    /// preconditioner. By default `richardson` and `sor` estimate theirs, and the others use 1.
    #[must_use]
    pub fn omega(self, omega: f64) -> Self {
        Self { omega: Some(omega), ..self }
    }

    /// Lets ‖b − Ax‖₂ alone decide whether a named iteration has succeeded. By default, if large equations hide the
    /// residuals of small ones, it goes on until those are solved too.
    #[must_use]
    pub fn plain_residual(self, plain_residual: bool) -> Self {
        Self { plain_residual, ..self }
    }

    /// Has `lu`, `cholesky`, `ldlt` or `qr` factor in single precision, and refine x to full precision. See
    /// [`Analysis::single_precision`](crate::direct::sparse::Analysis::single_precision).
    #[must_use]
    pub fn single_precision(self, single_precision: bool) -> Self {
        Self { single_precision, ..self }
    }

    /// Fails if an option is out of range, or would be ignored by the method. [`build`](Self::build) checks too.
    pub fn check(&self) -> Result<()> {
        self.stop().check()?;
        let Self { method, precond, .. } = *self;
        let relaxes =
            method.is_splitting() || matches!(precond, Precond::Jacobi | Precond::BlockJacobi | Precond::Ssor);
        let fault = match (self.restart, self.omega) {
            _ if precond != Precond::None
                && (method == Method::Auto || method.is_direct() || method.is_splitting()) =>
            {
                let error = invalid(format!("the method {method} takes no preconditioner, and {precond} was given"));
                return Err(error.with_advice("name a Krylov method, such as cg or gmres"));
            }
            _ if self.plain_residual && (method == Method::Auto || method.is_direct()) => {
                format!("{method} has no plain residual test, which is for a named iteration")
            }
            _ if self.single_precision && !method.has_sparse_factors() => {
                format!("{method} has no factors in single precision, which are for lu, cholesky, ldlt and qr")
            }
            (Some(0), _) => "restart is 0, and must be at least 1".into(),
            (Some(_), _) if !matches!(method, Method::Gmres | Method::Fgmres) => format!("{method} has no restart"),
            (_, Some(step)) if method == Method::Richardson => {
                if step.is_finite() && step != 0.0 {
                    return Ok(());
                }
                format!("the step omega is {step}, and must be finite and not zero")
            }
            (_, Some(_)) if !relaxes || method == Method::GaussSeidel => {
                format!("{method} has no relaxation factor omega")
            }
            (_, Some(omega)) if !(omega > 0.0 && omega < 2.0) => {
                format!("the relaxation factor omega is {omega}, and must lie strictly between 0 and 2")
            }
            _ => return Ok(()),
        };
        Err(invalid(fault))
    }

    pub(crate) fn stop(&self) -> StopRule {
        StopRule { rtol: self.rtol, atol: self.atol, max_iter: self.max_iter, ..StopRule::default() }
    }

    pub(crate) fn with_stop(self, StopRule { rtol, atol, max_iter, .. }: StopRule) -> Self {
        Self { rtol, atol, max_iter, ..self }
    }
}

impl FromStr for Settings {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        fn number<V: FromStr>(key: &str, value: &str, kind: &str) -> Result<Option<V>> {
            value.parse().map(Some).map_err(|_| invalid(format!("{key} is {value:?}, which is not {kind}")))
        }
        let (mut settings, mut seen) = (Self::default(), Vec::new());
        for pair in text.split(|c: char| c.is_whitespace() || c == ',').filter(|pair| !pair.is_empty()) {
            let (key, value) =
                pair.split_once('=').ok_or_else(|| invalid(format!("{pair:?} is not of the form key=value")))?;
            match key {
                _ if seen.contains(&key) => return Err(invalid(format!("{key} is given twice"))),
                "method" => settings.method = value.parse()?,
                "precond" => settings.precond = value.parse()?,
                "rtol" => settings.rtol = number(key, value, "a number")?,
                "atol" => settings.atol = number(key, value, "a number")?,
                "omega" => settings.omega = number(key, value, "a number")?,
                "max-iter" => settings.max_iter = number(key, value, "a whole number")?,
                "restart" => settings.restart = number(key, value, "a whole number")?,
                "plain-residual" => settings.plain_residual = number(key, value, "true or false")? == Some(true),
                "single-precision" => settings.single_precision = number(key, value, "true or false")? == Some(true),
                _ => {
                    let error = invalid(format!("there is no setting {key:?}"));
                    return Err(error.with_advice(
                        "use method, precond, rtol, atol, max-iter, restart, omega, plain-residual or single-precision",
                    ));
                }
            }
            seen.push(key);
        }
        settings.check().map(|()| settings)
    }
}

/// The text that parses back to these settings.
impl fmt::Display for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "method={} precond={}", self.method, self.precond)?;
        for (key, value) in [("rtol", self.rtol), ("atol", self.atol), ("omega", self.omega)] {
            value.iter().try_for_each(|value| write!(f, " {key}={value:?}"))?;
        }
        for (key, value) in [("max-iter", self.max_iter), ("restart", self.restart)] {
            value.iter().try_for_each(|value| write!(f, " {key}={value}"))?;
        }
        if self.plain_residual {
            f.write_str(" plain-residual=true")?;
        }
        if self.single_precision {
            f.write_str(" single-precision=true")?;
        }
        Ok(())
    }
}
