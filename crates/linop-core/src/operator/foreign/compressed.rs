//! New arrays for another crate's sparse matrix.

use crate::internal::sizes::Lines;
use crate::internal::{csr, memory};
use crate::operator::{Entries, SparseIndex};
use crate::{Error, Reason, Result, Scalar};
use std::any::type_name;
use std::borrow::Cow;

/// Compressed rows or columns, in which the indices rise.
pub(super) struct Arrays<T, I, O> {
    pub(super) offsets: Vec<O>,
    pub(super) indices: Vec<I>,
    pub(super) values: Vec<T>,
}

impl<T: Scalar, I: SparseIndex, O: SparseIndex> Arrays<T, I, O> {
    pub(super) fn new(entries: Entries<'_, T>, lanes: Lines) -> Result<Self> {
        let mut a = entries.into_csr()?;
        if lanes == Lines::Columns {
            a = Cow::Owned(csr::transpose(a.pattern(), a.values(), |value| value)?);
        }
        let (offsets, indices, values) = a.csr_data();
        Ok(Self { offsets: narrow(offsets)?, indices: narrow(indices)?, values: memory::copy_of(values)? })
    }
}

fn narrow<I: SparseIndex>(numbers: &[usize]) -> Result<Vec<I>> {
    let mut narrowed = memory::with_capacity(numbers.len())?;
    for &number in numbers {
        narrowed.push(I::try_from(number).map_err(|_| too_wide::<I>(number))?);
    }
    Ok(narrowed)
}

pub(super) fn too_wide<I>(number: usize) -> Error {
    let message = format!("the new matrix needs the index {number}, and the old one's are {}", type_name::<I>());
    Error::new(Reason::InvalidInput, message).with_advice("use a matrix with wider indices")
}
