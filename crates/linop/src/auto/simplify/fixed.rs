//! Taking out the unknowns that their own equations fix: rows of the identity, and penalties.
//!
//! That restores the symmetry which such rows break, and leaves a right-hand side whose norm means something.

use super::Simplification;
use crate::auto::facts::FIXED;
use linop_core::internal::{csr, memory};
use linop_core::{CsrMatrix, Result, Scalar};

pub(crate) struct Fixed<T> {
    fixed: Vec<u32>,
    free: Vec<u32>,
    /// The diagonal entries of the fixed rows.
    pivots: Vec<T>,
    /// The free rows' entries in the fixed columns.
    coupling: CsrMatrix<T>,
    /// The fixed rows' entries in the free columns, which a penalty makes negligible and does not remove.
    leak: CsrMatrix<T>,
}

impl<T: Scalar> Fixed<T> {
    /// The simplification and the matrix of the free unknowns, unless all or none are fixed.
    pub(crate) fn find(a: &CsrMatrix<T>) -> Result<Option<(Self, CsrMatrix<T>)>> {
        let is_fixed = fixed_rows(a)?;
        let count = is_fixed.iter().filter(|&&is_fixed| is_fixed).count();
        if count == 0 || count == a.nrows() || u32::try_from(a.nrows()).is_err() {
            return Ok(None);
        }
        let mut fixed = memory::with_capacity(count)?;
        let mut free = memory::with_capacity(a.nrows() - count)?;
        let mut places = memory::zeros::<u32>(a.nrows())?;
        for (i, place) in places.iter_mut().enumerate() {
            let list = if is_fixed[i] { &mut fixed } else { &mut free };
            *place = list.len() as u32;
            list.push(i as u32);
        }

        let block = |rows: &[u32], columns: &[u32], of_fixed: bool| {
            csr::submatrix(a, rows, columns.len(), |j| (is_fixed[j] == of_fixed).then(|| places[j] as usize))
        };
        let reduced = block(&free, &free, false)?;
        let coupling = block(&free, &fixed, true)?;
        let leak = block(&fixed, &free, false)?;
        let pivots = memory::collect(fixed.iter().map(|&i| csr::entry(a, i as usize, i as usize)))?;
        Ok(Some((Self { fixed, free, pivots, coupling, leak }, reduced)))
    }
}

/// Which rows fix their unknowns.
fn fixed_rows<T: Scalar>(a: &CsrMatrix<T>) -> Result<Vec<bool>> {
    let mut is_fixed = memory::zeros(a.nrows())?;
    csr::split_rows::<T>(a.nrows(), a.nnz()).for_each_mut(&mut is_fixed, |at, is_fixed| {
        at.zip(is_fixed).for_each(|(i, is_fixed)| *is_fixed = is_fixed_row(a, i));
    });
    Ok(is_fixed)
}

/// A row can also be dominated by its diagonal because its unknown is in a large unit. What tells a penalty from that
/// is aᵢⱼ aⱼᵢ / (aᵢᵢ aⱼⱼ), which no scaling changes.
fn is_fixed_row<T: Scalar>(a: &CsrMatrix<T>, i: usize) -> bool {
    let (columns, values) = csr::row(a, i);
    let size = |i: usize, j: usize| csr::entry(a, i, j).magnitude();
    let others = || columns.iter().zip(values).filter(|&(&j, value)| j != i && !value.is_zero());
    let pivot = size(i, i);
    let leak: f64 = others().map(|(_, value)| value.magnitude()).sum();
    if pivot < T::TINY || leak >= FIXED * pivot {
        return false;
    }
    // A multiplier, such as a pressure, has no diagonal to show anything by.
    let mut is_shown = leak == 0.0;
    for (&j, value) in others().filter(|&(&j, _)| size(j, j) > 0.0) {
        let mirror = size(j, i);
        if mirror == 0.0 || (value.magnitude() / pivot) * (mirror / size(j, j)) > FIXED {
            return false;
        }
        is_shown = true;
    }
    is_shown
}

impl<T: Scalar> Simplification<T> for Fixed<T> {
    fn forward(&self, r: &[T], easier_r: &mut [T]) {
        for (k, &i) in self.free.iter().enumerate() {
            let (places, values) = csr::row(&self.coupling, k);
            easier_r[k] = r[i as usize];
            for (&p, &value) in places.iter().zip(values) {
                easier_r[k] -= value * r[self.fixed[p] as usize].over(self.pivots[p]);
            }
        }
    }

    fn backward(&self, r: &[T], easier_d: &[T], d: &mut [T]) {
        for (k, &i) in self.free.iter().enumerate() {
            d[i as usize] = easier_d[k];
        }
        for (p, &i) in self.fixed.iter().enumerate() {
            let (places, values) = csr::row(&self.leak, p);
            let rest = places.iter().zip(values).fold(r[i as usize], |rest, (&k, &value)| rest - value * easier_d[k]);
            d[i as usize] = rest.over(self.pivots[p]);
        }
    }

    fn restrict(&self, x: &[T], easier_x: &mut [T]) {
        easier_x.iter_mut().zip(&self.free).for_each(|(easier_x, &i)| *easier_x = x[i as usize]);
    }

    fn adjoint(&self) -> Result<Option<Box<dyn Simplification<T>>>> {
        Ok(Some(Box::new(Self {
            fixed: memory::copy_of(&self.fixed)?,
            free: memory::copy_of(&self.free)?,
            pivots: memory::collect(self.pivots.iter().map(|pivot| pivot.conjugate()))?,
            coupling: csr::adjoint(&self.leak)?,
            leak: csr::adjoint(&self.coupling)?,
        })))
    }

    fn note(&self) -> String {
        match self.fixed.len() {
            1 => "one fixed unknown is taken out".into(),
            count => format!("{count} fixed unknowns are taken out"),
        }
    }
}
