//! Steps whose scalars may stay on a device.
//!
//! A method writes its step once, with a [`Pace`] for the scalars. On the host each is a number at once, and each test
//! of one is made on the spot. Where the space has registers, a whole [batch](batch) of steps is recorded with no test,
//! and the tests are made afterwards. The steps, the tests and what a monitor sees are the same either way.

mod batch;

use batch::{Batch, Lookahead};
use linop_core::internal::{Register, Registers, Run};
use linop_core::nalgebra::ComplexField;
use linop_core::{Error, Scalar, Space};

/// A scalar that the host has, or that is in a register.
#[derive(Clone, Copy)]
pub(crate) enum Number<V> {
    Known(V),
    Held(Register),
}

use Number::{Held, Known};

impl<V: Scalar> Number<V> {
    pub(crate) fn one() -> Self {
        Known(V::one())
    }

    /// Only real numbers are ever held.
    fn map<W>(self, change: impl FnOnce(V) -> W) -> Number<W> {
        match self {
            Known(value) => Known(change(value)),
            Held(register) => Held(register),
        }
    }

    pub(crate) fn re(self) -> Number<f64> {
        self.map(Scalar::re)
    }

    pub(crate) fn conjugate(self) -> Self {
        self.map(ComplexField::conjugate)
    }

    /// Its value, given those of the registers.
    fn value<T: Scalar>(self, registers: &[T]) -> V {
        match self {
            Known(value) => value,
            Held(register) => registers[register].cast(),
        }
    }

    /// Its value in a step that uses no registers.
    fn known(self) -> V {
        self.value::<V>(&[])
    }

    fn register<S: Space>(self, registers: &mut dyn Registers<S>) -> Register {
        match self {
            Known(value) => registers.constant(value.cast()),
            Held(register) => register,
        }
    }
}

/// The scalars that one step hands to the next.
#[derive(Clone, Copy)]
pub(crate) struct Carried<V> {
    pub(crate) rho: Number<V>,
    /// ‖r‖.
    pub(crate) norm: Number<V>,
}

/// The vectors that one step hands to the next.
pub(crate) type Iterates<'v, S> = [&'v mut <S as Space>::Vector; 3];

/// The work vectors that [`repeat`] needs for itself.
pub(crate) fn spare_vectors<S: Space>() -> usize {
    if S::HAS_REGISTERS { 3 } else { 0 }
}

/// Repeats a step until one of its reductions or tests ends it, and returns why. The iterates are then as that step
/// left them, but for what it does after its last test, which may have been done too.
///
/// The step may be run again from the same iterates, so only its tests may change `history`. `limit` is the most
/// steps of the solve.
#[inline]
pub(crate) fn repeat<'p, 'r, S: Space, V: Scalar, H, Exit: From<Error>>(
    (run, limit): (&'p Run<'r, S>, usize),
    (mut iterates, spare): (Iterates<'_, S>, &mut [S::Owned]),
    (mut carried, history): (Carried<V>, &'p mut H),
    mut step: impl FnMut(&mut Pace<'p, 'r, S, H, Exit>, &mut Iterates<'_, S>, Carried<V>) -> Result<Carried<V>, Exit>,
) -> Exit {
    let mut pace = Pace { run, history, batch: run.space().registers().map(Batch::new) };
    let mut lookahead = Lookahead::default();
    loop {
        let outcome = if S::HAS_REGISTERS && pace.batch.is_some() {
            let steps = lookahead.steps(carried.norm.known().re(), run.target()).min(limit.saturating_sub(run.steps()));
            pace.run_batch(steps.max(1), (&mut iterates, spare), carried, &mut step)
        } else {
            step(&mut pace, &mut iterates, carried)
        };
        match outcome {
            Ok(next) => carried = next,
            Err(exit) => return exit,
        }
    }
}

/// The arithmetic of a step that involves its scalars. A test may change a history `H`, or end the steps.
pub(crate) struct Pace<'p, 'r, S: Space, H, Exit> {
    run: &'p Run<'r, S>,
    history: &'p mut H,
    batch: Option<Batch<'p, S, H, Exit>>,
}

impl<'p, 'r, S: Space, H, Exit: From<Error>> Pace<'p, 'r, S, H, Exit> {
    #[inline]
    fn batch(&mut self) -> Option<&mut Batch<'p, S, H, Exit>> {
        self.batch.as_mut().filter(|_| S::HAS_REGISTERS)
    }

    #[inline]
    fn registers(&mut self) -> Option<&mut (dyn Registers<S> + 'p)> {
        self.batch().map(|batch| &mut *batch.registers)
    }

    /// As [`Run::reduce`].
    #[inline]
    pub(crate) fn reduce<const N: usize>(&mut self, partials: [S::Partial; N]) -> Result<[Number<S::Scalar>; N], Exit> {
        let run = self.run;
        match self.batch() {
            Some(batch) => batch.reduce(run, partials),
            None => Ok(run.reduce(partials)?.map(Known)),
        }
    }

    /// Shows some numbers to the host, now or after the batch.
    #[inline]
    pub(crate) fn test<V: Scalar, const N: usize>(
        &mut self,
        numbers: [Number<V>; N],
        test: impl FnOnce(&mut H, [V; N]) -> Result<(), Exit> + 'p,
    ) -> Result<(), Exit> {
        match self.batch() {
            Some(batch) => batch.defer(move |history, registers| test(history, numbers.map(|n| n.value(registers)))),
            None => test(self.history, numbers.map(Number::known)),
        }
    }

    #[inline]
    pub(crate) fn product<V: Scalar>(&mut self, a: Number<V>, b: Number<V>) -> Number<V> {
        let Some(registers) = self.registers() else { return Known(a.known() * b.known()) };
        let [a, b] = [a, b].map(|number| number.register(registers));
        Held(registers.product(a, b))
    }

    #[inline]
    pub(crate) fn quotient<V: Scalar>(&mut self, a: Number<V>, b: Number<V>) -> Number<V> {
        let Some(registers) = self.registers() else { return Known(a.known().over(b.known())) };
        let [a, b] = [a, b].map(|number| number.register(registers));
        Held(registers.quotient(a, b))
    }

    #[inline]
    pub(crate) fn negative<V: Scalar>(&mut self, a: Number<V>) -> Number<V> {
        let Some(registers) = self.registers() else { return Known(-a.known()) };
        let a = a.register(registers);
        Held(registers.negative(a))
    }

    /// As [`Space::axpy_norm`].
    #[inline]
    pub(crate) fn axpy_norm<V: Scalar>(&mut self, alpha: Number<V>, x: &S::Vector, y: &mut S::Vector) -> S::Partial {
        let Some(registers) = self.registers() else { return self.run.space().axpy_norm(alpha.known().cast(), x, y) };
        let alpha = alpha.register(registers);
        registers.axpy_norm(alpha, x, y)
    }

    /// As [`Space::axpy_axpby`].
    #[inline]
    pub(crate) fn axpy_axpby<V: Scalar>(
        &mut self,
        alpha: Number<V>,
        x: &mut S::Vector,
        z: &S::Vector,
        beta: Number<V>,
        p: &mut S::Vector,
    ) {
        let Some(registers) = self.registers() else {
            return self.run.space().axpy_axpby(alpha.known().cast(), x, z, beta.known().cast(), p);
        };
        let [alpha, beta] = [alpha, beta].map(|number| number.register(registers));
        registers.axpy_axpby(alpha, x, z, beta, p);
    }

    /// As [`Space::axpy`].
    pub(crate) fn axpy(&mut self, alpha: Number<S::Scalar>, x: &S::Vector, y: &mut S::Vector) {
        match self.batch() {
            Some(_) => self.combine([alpha], [x], Number::one(), y),
            None => self.run.space().axpy(alpha.known(), x, y),
        }
    }

    /// As [`Space::combine`], for one or two vectors.
    #[inline]
    pub(crate) fn combine<const N: usize>(
        &mut self,
        alphas: [Number<S::Scalar>; N],
        xs: [&S::Vector; N],
        beta: Number<S::Scalar>,
        y: &mut S::Vector,
    ) {
        let Some(registers) = self.registers() else {
            return self.run.space().combine(&alphas.map(Number::known), &xs, beta.known(), y);
        };
        let alphas = alphas.map(|alpha| alpha.register(registers));
        let beta = beta.register(registers);
        registers.combine(&alphas, &xs, beta, y);
    }
}
