//! sprs's matrices as operators, and its vectors as b.

use super::compressed::Arrays;
use super::viewed_operator;
use crate::internal::memory;
use crate::internal::sizes::Lines;
use crate::operator::{Entries, SparseIndex, SparseView};
use crate::{AsVector, Error, Reason, Result, Scalar};
use sprs::{CsMatI, CsMatViewI, CsVecBase, SpIndex};
use std::ops::Deref;

fn view<T, I: SpIndex, O: SpIndex>(a: CsMatViewI<'_, T, I, O>) -> SparseView<'_, T, I, O> {
    let (rows, cols) = a.shape();
    let lanes = if a.is_csr() { Lines::Rows } else { Lines::Columns };
    let (offsets, indices, values) = a.into_raw_storage();
    // A slice of a larger matrix keeps that matrix's offsets.
    SparseView { rows, cols, lanes, offsets, first_offset: offsets[0].index(), lengths: None, indices, values }
}

fn assign<T: Scalar, I, O>(a: &mut CsMatI<T, I, O>, entries: Entries<'_, T>) -> Result<()>
where
    I: SpIndex + SparseIndex,
    O: SpIndex + SparseIndex,
{
    let Arrays { offsets, indices, values } = Arrays::new(entries, view(a.view()).lanes)?;
    let construct = if a.is_csr() { CsMatI::try_new } else { CsMatI::try_new_csc };
    *a = construct(a.shape(), offsets, indices, values)
        .map_err(|(.., error)| Error::new(Reason::InvalidInput, format!("sprs refuses the new matrix: {error}")))?;
    Ok(())
}

viewed_operator!(
    [T: Scalar, I: SpIndex + SparseIndex, O: SpIndex + SparseIndex] CsMatI<T, I, O>,
    |a| view(a.view()),
    assign
);
viewed_operator!(
    [T: Scalar, I: SpIndex + SparseIndex, O: SpIndex + SparseIndex] CsMatViewI<'_, T, I, O>,
    |a| view(a.view())
);

impl<T: Scalar, I: SpIndex, Indices, Values> AsVector<[T]> for CsVecBase<Indices, Values, T, I>
where
    Indices: Deref<Target = [I]>,
    Values: Deref<Target = [T]>,
{
    fn as_vector(&self) -> &[T] {
        &[]
    }

    fn gather_input(&self) -> Result<Option<Box<[T]>>> {
        let mut dense = memory::zeros(self.dim())?;
        for (i, &value) in self.iter() {
            dense[i] = value;
        }
        Ok(Some(dense.into()))
    }
}
