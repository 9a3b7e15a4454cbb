//! Several steps for one wait.
//!
//! The steps are recorded blindly, and their tests are kept. When the registers have come back, the host makes the
//! tests in order. If one ends the method early, the later steps have spoiled the iterates. These are then restored
//! from a copy, and the steps are recorded again as far as that test, which this time answers at once.

use super::{Carried, Held, Iterates, Known, Number, Pace};
use linop_core::internal::{Registers, Run};
use linop_core::nalgebra::ComplexField;
use linop_core::{Error, Reason, Scalar, Space};
use std::borrow::{Borrow, BorrowMut};

/// The most steps of a batch. More would save little of the waiting, and waste more when a pass ends by surprise.
const LONGEST: usize = 16;
/// The steps of the first batch. With a strong preconditioner a pass may have no more.
const FIRST: usize = 2;
/// A batch has at most this many times the steps that came before it.
const GROWTH: usize = 3;
/// The share of the predicted steps that a batch takes, since convergence tends to speed up.
const CAUTION: f64 = 0.8;

/// Chooses each batch so that it seldom runs past the end of the pass.
#[derive(Default)]
pub(super) struct Lookahead {
    /// ‖r‖ before the first batch and before the latest.
    first_norm: f64,
    latest_norm: f64,
    /// The steps of all batches, and of the latest.
    taken: usize,
    latest: usize,
}

impl Lookahead {
    /// The steps of the next batch, which begins at a residual of this norm.
    pub(super) fn steps(&mut self, norm: f64, target: f64) -> usize {
        let mut steps = FIRST;
        if self.taken == 0 {
            self.first_norm = norm;
        } else {
            let rate = |from: f64, steps: usize| (from / norm).ln() / steps as f64;
            let rate = rate(self.first_norm, self.taken).max(rate(self.latest_norm, self.latest));
            let needed = if rate > 0.0 { (norm / target).ln() / rate } else { f64::INFINITY };
            steps = ((CAUTION * needed).ceil() as usize).clamp(1, LONGEST.min(GROWTH * self.taken));
        }
        self.latest_norm = norm;
        self.latest = steps;
        self.taken += steps;
        steps
    }
}

/// A test, which is given the history and the numbers in the registers.
type Test<'p, T, H, Exit> = Box<dyn FnOnce(&mut H, &[T]) -> Result<(), Exit> + 'p>;

pub(super) struct Batch<'p, S: Space, H, Exit> {
    pub(super) registers: Box<dyn Registers<S> + 'p>,
    tests: Vec<Test<'p, S::Scalar, H, Exit>>,
    /// While steps are recorded again: the number of the test that ends them, and its answer.
    end: Option<(usize, Exit)>,
}

impl<'p, S: Space, H, Exit: From<Error>> Batch<'p, S, H, Exit> {
    pub(super) fn new(registers: Box<dyn Registers<S> + 'p>) -> Self {
        Self { registers, tests: Vec::new(), end: None }
    }

    pub(super) fn defer(
        &mut self,
        test: impl FnOnce(&mut H, &[S::Scalar]) -> Result<(), Exit> + 'p,
    ) -> Result<(), Exit> {
        if let Some((_, exit)) = self.end.take_if(|(number, _)| *number == self.tests.len()) {
            return Err(exit);
        }
        self.tests.push(Box::new(test));
        Ok(())
    }

    /// What [`Run::reduce`] checks becomes a test, but a failure of the user's code ends the recording at once.
    pub(super) fn reduce<const N: usize>(
        &mut self,
        run: &'p Run<'_, S>,
        partials: [S::Partial; N],
    ) -> Result<[Number<S::Scalar>; N], Exit> {
        run.settle([])?;
        let held = partials.map(|partial| self.registers.reduce(partial));
        self.defer(move |_, registers| {
            run.reduce([])?;
            if held.iter().all(|&register| registers[register].is_finite()) {
                return Ok(());
            }
            let error = Error::new(Reason::NotFinite, format!("NaN or infinity arose in step {}", run.steps() + 1));
            Err(error.with_advice("scale the system, or use a stronger preconditioner").into())
        })?;
        Ok(held.map(Held))
    }
}

impl<'p, S: Space, H, Exit: From<Error>> Pace<'p, '_, S, H, Exit> {
    /// Takes this many steps, or as many as the tests allow, with one wait.
    pub(super) fn run_batch<V: Scalar>(
        &mut self,
        steps: usize,
        (iterates, copies): (&mut Iterates<'_, S>, &mut [S::Owned]),
        start: Carried<V>,
        step: &mut impl FnMut(&mut Self, &mut Iterates<'_, S>, Carried<V>) -> Result<Carried<V>, Exit>,
    ) -> Result<Carried<V>, Exit> {
        // A monitor may have asked to stop at the last step of the batch before.
        self.run.reduce([])?;
        for (iterate, copy) in iterates.iter().zip(&mut *copies) {
            S::copy(iterate, copy.borrow_mut());
        }
        let recorded = (0..steps).try_fold(start, |carried, _| step(self, iterates, carried));

        let batch = self.batch.as_mut().expect("only a space with registers runs batches");
        let registers = batch.registers.read()?;
        let count = batch.tests.len();
        let make = |(number, test): (usize, Test<'p, _, _, _>)| Some((number, test(self.history, &registers).err()?));
        let Some((number, exit)) = batch.tests.drain(..).enumerate().find_map(make) else {
            let Carried { rho, norm } = recorded?;
            return Ok(Carried { rho: Known(rho.value(&registers)), norm: Known(norm.value(&registers)) });
        };
        if number + 1 == count && recorded.is_ok() {
            return Err(exit);
        }

        batch.end = Some((number, exit));
        for (iterate, copy) in iterates.iter_mut().zip(&*copies) {
            S::copy(copy.borrow(), iterate);
        }
        let mut carried = start;
        loop {
            carried = step(self, iterates, carried)?;
        }
    }
}
