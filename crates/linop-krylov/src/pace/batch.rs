//! Several steps for one wait.
//!
//! The steps are recorded blindly, and their tests are kept. When the registers have come back, the host makes the
//! tests in order. If one ends the method early, the later steps have spoiled the iterates. These are then restored
//! from a copy, and the steps are recorded again as far as that test, which this time answers at once.

use super::number::Number;
use crate::halt::Halt;
use linop_core::Space;
use linop_core::internal::{Registers, Run};
use linop_core::nalgebra::ComplexField;

/// A test, which is given the history and the numbers in the registers.
type Test<'p, T, H> = Box<dyn FnOnce(&mut H, &[T]) -> Result<(), Halt> + 'p>;

/// The test that ends the steps.
pub(super) struct FailedTest {
    /// Its place among the tests of the batch.
    pub(super) number: usize,
    pub(super) halt: Halt,
}

/// The registers and the tests of the steps that have been recorded since the last wait.
pub(super) struct Batch<'p, S: Space, H> {
    pub(super) registers: Box<dyn Registers<S> + 'p>,
    tests: Vec<Test<'p, S::Scalar, H>>,
    /// Set while the steps are recorded again.
    replay_end: Option<FailedTest>,
}

impl<'p, S: Space, H> Batch<'p, S, H> {
    pub(super) fn new(registers: Box<dyn Registers<S> + 'p>) -> Self {
        Self { registers, tests: Vec::new(), replay_end: None }
    }

    /// Keeps a test for later, unless it is the one that is known to fail.
    pub(super) fn defer(
        &mut self,
        test: impl FnOnce(&mut H, &[S::Scalar]) -> Result<(), Halt> + 'p,
    ) -> Result<(), Halt> {
        if let Some(failed) = self.replay_end.take_if(|failed| failed.number == self.tests.len()) {
            return Err(failed.halt);
        }
        self.tests.push(Box::new(test));
        Ok(())
    }

    pub(super) fn deferred_tests(&self) -> usize {
        self.tests.len()
    }

    /// Makes the tests in order, as far as the first that fails, and drops them all.
    pub(super) fn make_tests(&mut self, history: &mut H, registers: &[S::Scalar]) -> Result<(), FailedTest> {
        for (number, test) in self.tests.drain(..).enumerate() {
            test(history, registers).map_err(|halt| FailedTest { number, halt })?;
        }
        Ok(())
    }

    /// Makes this test answer at once when the steps are recorded again.
    pub(super) fn end_replay_at(&mut self, failed: FailedTest) {
        self.replay_end = Some(failed);
    }

    /// What [`Run::reduce`] checks becomes a test, but a failure of the user's code ends the recording at once.
    pub(super) fn reduce<const N: usize>(
        &mut self,
        run: &'p Run<'_, S>,
        partials: [S::Partial; N],
    ) -> Result<[Number<S::Scalar>; N], Halt> {
        run.reduce_between_passes([])?;
        let held = partials.map(|partial| self.registers.reduce(partial));
        self.defer(move |_, registers| {
            run.reduce([])?;
            let are_finite = held.iter().all(|&register| registers[register].is_finite());
            if are_finite { Ok(()) } else { Err(run.not_finite().into()) }
        })?;
        Ok(held.map(Number::Held))
    }
}
