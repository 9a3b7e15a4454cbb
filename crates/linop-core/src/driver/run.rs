//! A method's view of the solve.

use super::null_space::NullSpace;
use crate::internal::required;
use crate::monitor::Step;
use crate::{Error, LinearOperator, Monitor, Preconditioner, Reason, Result, Scalar, Space};
use nalgebra::ComplexField;
use num_traits::{One, Zero};
use std::borrow::Borrow;
use std::cell::{Cell, RefCell};

/// The goal of one pass, in the units of its scaled residual.
#[derive(Clone, Copy, Default)]
pub(super) struct Goal {
    /// The true residual is this multiple of the scaled one.
    pub(super) unit: f64,
    /// ‖r‖ when the pass begins.
    pub(super) start: f64,
    /// The ‖r‖ at which it ends.
    pub(super) target: f64,
    /// The pass is for equations that the plain residual hides, so its target and not the tolerance ends the solve.
    pub(super) is_for_hidden: bool,
}

/// The operator, the preconditioner and the stop rule, as a method uses them.
///
/// Nothing here fails but the reductions. A failure of the user's code is kept, the step goes on communicating, and
/// the next reduction returns it on every process.
pub struct Run<'a, S: Space> {
    domain: S,
    range: S,
    pub(super) operator: &'a dyn LinearOperator<S>,
    pub(super) preconditioner: RefCell<&'a mut dyn Preconditioner<S>>,
    monitor: RefCell<&'a mut dyn Monitor>,
    pub(super) null_space: &'a [S::Owned],
    /// There is a preconditioner, or a null space to project out after it.
    preconditioned: bool,
    /// A failure that has left a vector with wrong numbers.
    fault: Cell<Option<Error>>,
    /// A monitor's wish to stop, which spoils nothing.
    interruption: Cell<Option<Error>>,
    /// The most steps of the solve.
    pub(super) limit: usize,
    pub(super) rhs_norm: f64,
    /// The ‖b − Ax‖ at which the solve succeeds.
    pub(super) tolerance: f64,
    pub(super) rtol: f64,
    pub(super) goal: Goal,
    iterations: Cell<usize>,
    /// The method's latest estimate of the scaled residual's norm.
    pub(super) estimate: Cell<f64>,
    /// The method's estimate of ‖x − x*‖ at the end of its latest pass.
    pub(super) error_norm: Cell<Option<f64>>,
}

/// Puts an error into an empty slot; the first one is the cause.
fn keep_first(slot: &Cell<Option<Error>>, result: Result<()>) {
    if let Err(error) = result {
        slot.set(slot.take().or(Some(error)));
    }
}

impl<'a, S: Space> Run<'a, S> {
    pub(super) fn new(
        operator: &'a dyn LinearOperator<S>,
        preconditioner: &'a mut dyn Preconditioner<S>,
        monitor: &'a mut dyn Monitor,
        null_space: &'a NullSpace<S>,
        limit: usize,
    ) -> Self {
        Self {
            domain: operator.domain(),
            range: operator.range(),
            operator,
            preconditioned: !(preconditioner.is_identity() && null_space.basis().is_empty()),
            preconditioner: RefCell::new(preconditioner),
            monitor: RefCell::new(monitor),
            null_space: null_space.basis(),
            fault: Cell::new(None),
            interruption: Cell::new(None),
            limit,
            rhs_norm: f64::NAN,
            tolerance: 0.0,
            rtol: 0.0,
            goal: Goal::default(),
            iterations: Cell::new(0),
            estimate: Cell::new(f64::NAN),
            error_norm: Cell::new(None),
        }
    }

    /// The space of x.
    pub fn space(&self) -> &S {
        &self.domain
    }

    /// The space of b.
    pub fn range(&self) -> &S {
        &self.range
    }

    /// ‖r‖ at the start of this pass, which is near 1.
    pub fn start(&self) -> f64 {
        self.goal.start
    }

    /// The ‖r‖ at which this pass ends.
    pub fn target(&self) -> f64 {
        self.goal.target
    }

    /// The number that the true residual was divided by for this pass.
    pub fn unit(&self) -> f64 {
        self.goal.unit
    }

    /// The relative tolerance.
    pub fn rtol(&self) -> f64 {
        self.rtol
    }

    /// The steps of the solve so far.
    pub fn steps(&self) -> usize {
        self.iterations.get()
    }

    /// The most steps of the solve.
    pub fn limit(&self) -> usize {
        self.limit
    }

    /// The tolerance over ‖b‖, which is above `rtol` if the absolute tolerance decides.
    pub(super) fn relative_tolerance(&self) -> f64 {
        self.tolerance / self.rhs_norm
    }

    /// Whether [`precondition`](Self::precondition) does anything.
    pub fn is_preconditioned(&self) -> bool {
        self.preconditioned
    }

    /// Keeps a failure that only this process may have met, for the next reduction.
    pub fn defer(&self, result: Result<()>) {
        keep_first(&self.fault, result);
    }

    /// Changes this process's elements of v, if the space has elements.
    pub(super) fn edit(&self, space: &S, v: &mut S::Vector, change: &mut dyn FnMut(&mut [S::Scalar])) {
        if let Some(elements) = space.elements() {
            self.defer(elements.edit(v, change));
        }
    }

    /// Records an estimate of the norm of the error that this pass leaves in d.
    pub fn estimate_error(&self, error: f64) {
        self.error_norm.set(Some(error * self.goal.unit));
    }

    /// y = A x.
    pub fn apply(&self, x: &S::Vector, y: &mut S::Vector) {
        self.defer(self.operator.apply(x, y));
    }

    /// y = A x, and wᴴy.
    pub fn apply_dot(&self, x: &S::Vector, y: &mut S::Vector, w: &S::Vector) -> S::Partial {
        self.operator.apply_dot(x, y, w).unwrap_or_else(|error| {
            self.defer(Err(error));
            self.range.dot(w, y)
        })
    }

    /// r = Ax − b, and its norm, between passes. This sign lets the subtraction and the norm share a pass over r.
    pub(super) fn misfit(&self, x: &S::Vector, b: &S::Vector, r: &mut S::Vector) -> Result<f64> {
        self.apply(x, r);
        self.real_between_passes(self.range.axpy_norm(-S::Scalar::one(), b, r))
    }

    /// y = Aᴴx.
    pub fn adjoint(&self, x: &S::Vector, y: &mut S::Vector) {
        self.defer(required("adjoint", self.operator.try_adjoint(x, y)));
    }

    /// M⁻¹r: that is z, or r itself if there is no preconditioner.
    pub fn precondition<'v>(&self, r: &'v S::Vector, z: &'v mut S::Vector) -> &'v S::Vector {
        if !self.preconditioned {
            return r;
        }
        self.precondition_into(r, z);
        z
    }

    /// z = M⁻¹r, even if that is a copy.
    pub fn precondition_into(&self, r: &S::Vector, z: &mut S::Vector) {
        self.defer(self.preconditioner.borrow_mut().apply(r, z));
        self.project(z);
    }

    /// M⁻¹r as from [`precondition`](Self::precondition), and rᴴM⁻¹r.
    pub fn precondition_dot<'v>(&self, r: &'v S::Vector, z: &'v mut S::Vector) -> (&'v S::Vector, S::Partial) {
        if self.preconditioned && self.null_space.is_empty() {
            match self.preconditioner.borrow_mut().apply_dot(&self.domain, r, z) {
                Ok(partial) => return (z, partial),
                Err(error) => self.defer(Err(error)),
            }
            return (z, self.domain.dot(r, z));
        }
        let z = self.precondition(r, z);
        (z, self.domain.dot(r, z))
    }

    /// M⁻ᴴr: that is z, or r itself if there is no preconditioner.
    pub fn precondition_adjoint<'v>(&self, r: &'v S::Vector, z: &'v mut S::Vector) -> &'v S::Vector {
        if !self.preconditioned {
            return r;
        }
        self.defer(self.preconditioner.borrow_mut().try_adjoint(r, z).unwrap_or_else(|| {
            Err(Error::new(Reason::Unsupported, "this method needs the preconditioner's adjoint, and it offers none")
                .with_advice("use GMRES or BiCGSTAB, or override `Preconditioner::try_adjoint`"))
        }));
        z
    }

    /// Removes the part of v that lies in the known null space.
    pub fn project(&self, v: &mut S::Vector) {
        for u in self.null_space {
            match self.reduce_between_passes([self.domain.dot(u.borrow(), v)]) {
                Ok([overlap]) => self.domain.axpy(-overlap, u.borrow(), v),
                Err(error) => self.defer(Err(error)),
            }
        }
    }

    /// Finite numbers from partials, or the failure that any process has met since the last reduction.
    pub fn reduce<const N: usize>(&self, partials: [S::Partial; N]) -> Result<[S::Scalar; N]> {
        let mut numbers = [S::Scalar::zero(); N];
        self.reduce_into(&partials, &mut numbers)?;
        Ok(numbers)
    }

    /// As [`reduce`](Self::reduce), for a single norm or the real part of an inner product.
    pub fn reduce_real(&self, partial: S::Partial) -> Result<f64> {
        let [number] = self.reduce([partial])?;
        Ok(number.re())
    }

    /// As [`reduce`](Self::reduce), for a number of partials that is known only at run time.
    pub fn reduce_into(&self, partials: &[S::Partial], numbers: &mut [S::Scalar]) -> Result<()> {
        let local = self.fault.take().or(self.interruption.take());
        self.domain.reduce_into(local.map_or(Ok(()), Err), partials, numbers)?;
        if numbers.iter().all(ComplexField::is_finite) {
            return Ok(());
        }
        Err(self.not_finite())
    }

    /// The error for a number of the present step that is not finite.
    pub fn not_finite(&self) -> Error {
        Error::new(Reason::NotFinite, format!("NaN or infinity arose in step {}", self.steps() + 1))
            .with_advice("scale the system, or use a stronger preconditioner")
    }

    /// Unlike a reduction within a pass, it lets NaN through, and leaves a monitor's wish for the next pass.
    pub fn reduce_between_passes<const N: usize>(&self, partials: [S::Partial; N]) -> Result<[S::Scalar; N]> {
        let mut numbers = [S::Scalar::zero(); N];
        let local = self.fault.take().map_or(Ok(()), Err);
        self.domain.reduce_into(local, &partials, &mut numbers)?;
        Ok(numbers)
    }

    /// As [`reduce_between_passes`](Self::reduce_between_passes), for a single norm or the real part of an inner product.
    pub fn real_between_passes(&self, partial: S::Partial) -> Result<f64> {
        let [number] = self.reduce_between_passes([partial])?;
        Ok(number.re())
    }

    /// Counts a step whose residual has about this norm, and says whether the pass must end.
    #[must_use]
    pub fn step(&self, estimate: f64) -> bool {
        self.iterations.set(self.iterations.get() + 1);
        self.estimate.set(estimate);
        self.observe(estimate * self.goal.unit);
        estimate <= self.goal.target || self.has_diverged() || self.iterations.get() >= self.limit
    }

    /// Shows the monitor a residual, in the units of b.
    pub(super) fn observe(&self, residual: f64) {
        let tolerance = if self.goal.is_for_hidden { self.goal.target * self.goal.unit } else { self.tolerance };
        let step = Step::new(self.iterations.get(), residual, self.rhs_norm, tolerance);
        keep_first(&self.interruption, self.monitor.borrow_mut().observe(&step));
    }

    /// Whether the residual has grown so far that no digit of the pass's own right-hand side is left in it.
    pub fn has_diverged(&self) -> bool {
        let estimate = self.estimate.get();
        estimate.is_nan() || estimate * S::Scalar::EPS > self.goal.start
    }
}
