//! Temporary vectors for operators, which are applied through `&self`.

use crate::{Result, Space};
use std::borrow::BorrowMut;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Vectors of one space, kept between products. Concurrent products each take their own, so none waits.
pub(super) struct Scratch<S: Space> {
    space: S,
    free: Mutex<Vec<S::Owned>>,
}

impl<S: Space> Scratch<S> {
    /// Allocates the first vector now, where all processes can agree that it failed.
    pub(super) fn new(space: S) -> Result<Self> {
        Ok(Self { free: Mutex::new(vec![space.agree(space.zeros())?]), space })
    }

    fn free(&self) -> MutexGuard<'_, Vec<S::Owned>> {
        self.free.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Lends a vector to `f`, which may answer a query with `None`.
    pub(super) fn with(&self, f: impl FnOnce(&mut S::Vector) -> Option<Result<()>>) -> Option<Result<()>> {
        let kept = self.free().pop();
        let mut vector = match kept.map_or_else(|| self.space.zeros(), Ok) {
            Ok(vector) => vector,
            Err(error) => return Some(Err(error)),
        };
        let outcome = f(vector.borrow_mut());
        self.free().push(vector);
        outcome
    }
}
