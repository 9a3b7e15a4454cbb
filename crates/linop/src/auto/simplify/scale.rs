//! Scaling the rows and the columns, so that the units of equations and unknowns no longer matter.
//!
//! Multigrid needs the constants to be smooth, and equilibration would spoil that. So units that the matrix shows to
//! be common to all unknowns are kept, even where the coefficients jump. Uneven rows then only weight the residual.

use super::balance::{self, Factors};
use super::fields::{self, Units};
use super::{Simplification, symmetrise, times};
use crate::auto::facts::{BALANCED, Facts, is_most};
use linop_core::internal::sizes::{self, EVEN_SPREAD, Extent, Lines};
use linop_core::internal::{Scrutiny, csr, kernels, memory};
use linop_core::{CsrMatrix, Result, Scalar};

/// Solves (R A C) y = R b, and takes x = C y.
pub(crate) struct Scale {
    /// A factor may be negative.
    pub(super) rows: Vec<f64>,
    pub(super) columns: Vec<f64>,
    restores_symmetry: bool,
}

impl Scale {
    /// The scaling and the scaled matrix, unless the caller's units are as good.
    pub(crate) fn find<T: Scalar>(a: &CsrMatrix<T>, facts: &Facts) -> Result<Option<(Self, CsrMatrix<T>)>> {
        let Some(scale) = Self::choose(a, facts)? else { return Ok(None) };
        if !scale.rows.iter().chain(&scale.columns).all(|factor| factor.is_normal()) {
            return Ok(None);
        }
        let mut scaled = scaled(a, &scale.rows, &scale.columns)?;
        if scale.restores_symmetry {
            scaled = csr::add(&scaled, &csr::adjoint(&scaled)?)?;
            for value in scaled.values_mut() {
                *value = times(*value, 0.5);
            }
        }
        Ok(kernels::first_not_finite(scaled.values()).is_none().then_some((scale, scaled)))
    }

    fn from_factors(Factors { rows, columns }: Factors) -> Self {
        Self { rows, columns, restores_symmetry: false }
    }

    fn choose<T: Scalar>(a: &CsrMatrix<T>, facts: &Facts) -> Result<Option<Self>> {
        match fields::units(a, facts)? {
            Units::Mixed => {}
            Units::Even => return Ok(None),
            Units::Uneven(factors) => return Ok(Some(Self::from_factors(factors))),
        }
        let has_one_sign = facts.positive.max(facts.negative) == a.nrows();
        if facts.is_hermitian || (facts.is_complex_symmetric && has_one_sign) {
            Self::for_symmetric(a, facts)
        } else {
            Self::for_general(a, facts)
        }
    }

    /// Equal factors for the rows and the columns, which keep the symmetry.
    fn for_symmetric<T: Scalar>(a: &CsrMatrix<T>, facts: &Facts) -> Result<Option<Self>> {
        if unknowns_share_a_unit(facts, a.nrows()) || (facts.weak == 0 && has_even_rows(facts)) {
            return Ok(None);
        }
        let factors = balance::hermitian(a)?;
        if Extent::of(&factors).spread() <= Scrutiny::Strict.even_spread().sqrt() {
            return Ok(None);
        }
        Ok(Some(Self { rows: memory::copy_of(&factors)?, columns: factors, restores_symmetry: false }))
    }

    /// In this order: no scaling, one that makes the matrix Hermitian, one of the rows alone, or equilibration.
    fn for_general<T: Scalar>(a: &CsrMatrix<T>, facts: &Facts) -> Result<Option<Self>> {
        let n = a.nrows();
        let shares_units = unknowns_share_a_unit(facts, n);
        let has_one_sign = facts.positive == n || facts.negative == n || T::IS_COMPLEX;
        if shares_units && has_one_sign && (has_even_rows(facts) || columns_are_coherent(a)?) {
            return Ok(None);
        }
        let ones = memory::filled(n, 1.0)?;
        if let Some(mut rows) = symmetrise::row_factors(a)? {
            let columns = if shares_units { ones } else { balance::hermitian(&scaled(a, &rows, &ones)?)? };
            for (row, column) in rows.iter_mut().zip(&columns) {
                *row *= column;
            }
            return Ok(Some(Self { rows, columns, restores_symmetry: true }));
        }
        if shares_units {
            let inverse = |d: T| d.re().signum() / d.magnitude();
            let rows = memory::collect((0..n).map(|i| inverse(csr::entry(a, i, i))))?;
            return Ok(Some(Self { rows, columns: ones, restores_symmetry: false }));
        }
        if has_few_weak_rows_in_one_unit(facts, n) {
            // The power method would grow without bound round those rows.
            let rows = memory::collect(sizes::of_sparse(a, Lines::Rows)?.iter().map(|size| 1.0 / size))?;
            return Ok(Some(Self { rows, columns: ones, restores_symmetry: false }));
        }
        Ok(balance::general(a)?.map(Self::from_factors))
    }

    /// Whether a matrix would be scaled by enough to change what a factorisation makes of it.
    pub(crate) fn is_worthwhile<T: Scalar>(a: &CsrMatrix<T>) -> Result<bool> {
        let facts = Facts::of(a)?;
        let is_uneven = |factors: &[f64]| balance::spread(factors) > EVEN_SPREAD.sqrt();
        let is_scaled = |scale: Self| is_uneven(&scale.rows) || is_uneven(&scale.columns);
        Ok(facts.row_sizes.spread() > EVEN_SPREAD || Self::choose(a, &facts)?.is_some_and(is_scaled))
    }
}

fn unknowns_share_a_unit(facts: &Facts, rows: usize) -> bool {
    (facts.weak == 0 && facts.is_mostly_coherent(rows)) || facts.is_of_high_order
}

/// Whether nearly all rows show a common unit, and the diagonal has cancelled in only a few, as in power flow.
fn has_few_weak_rows_in_one_unit(facts: &Facts, rows: usize) -> bool {
    facts.positive + facts.negative == rows && facts.weak <= rows / 1000 && facts.coherent >= rows - rows / 10
}

fn has_even_rows(facts: &Facts) -> bool {
    facts.row_sizes.spread() <= Scrutiny::Strict.even_spread()
}

/// Whether the equations share a unit too, as they do in a conservation law.
fn columns_are_coherent<T: Scalar>(a: &CsrMatrix<T>) -> Result<bool> {
    let mut sums = memory::filled(a.ncols(), (T::zero(), 0.0))?;
    for (&j, &value) in a.col_indices().iter().zip(a.values()) {
        let (sum, size) = &mut sums[j];
        *sum += value;
        *size += value.magnitude();
    }
    let mut coherent = 0;
    for (j, &(sum, size)) in sums.iter().enumerate() {
        let pivot = csr::entry(a, j, j).magnitude();
        if size > EVEN_SPREAD * pivot {
            return Ok(false);
        }
        coherent += usize::from(size <= 2.0 * pivot || sum.magnitude() <= BALANCED * size);
    }
    Ok(is_most(coherent, a.ncols()))
}

/// R A C. With R = C an entry and its mirror image are rounded alike.
pub(crate) fn scaled<T: Scalar>(a: &CsrMatrix<T>, rows: &[f64], columns: &[f64]) -> Result<CsrMatrix<T>> {
    csr::map_entries(a, |i, j, value| times(value, rows[i] * columns[j]))
}

impl<T: Scalar> Simplification<T> for Scale {
    fn forward(&self, r: &[T], easier_r: &mut [T]) {
        for i in 0..r.len() {
            easier_r[i] = times(r[i], self.rows[i]);
        }
    }

    fn backward(&self, _: &[T], easier_d: &[T], d: &mut [T]) {
        for j in 0..d.len() {
            d[j] = times(easier_d[j], self.columns[j]);
        }
    }

    fn restrict(&self, x: &[T], easier_x: &mut [T]) {
        for j in 0..x.len() {
            easier_x[j] = times(x[j], 1.0 / self.columns[j]);
        }
    }

    fn gain(&self) -> Option<f64> {
        Some(kernels::norm(&self.columns) / (self.columns.len() as f64).sqrt())
    }

    fn adjoint(&self) -> Result<Option<Box<dyn Simplification<T>>>> {
        let rows = memory::copy_of(&self.columns)?;
        let columns = memory::copy_of(&self.rows)?;
        Ok(Some(Box::new(Self { rows, columns, ..*self })))
    }

    fn note(&self) -> String {
        let symmetry = if self.restores_symmetry { ", which makes it symmetric" } else { "" };
        format!("the matrix is scaled{symmetry}")
    }
}
