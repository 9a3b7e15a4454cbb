//! Aggregation for edge elements (Reitzinger and Schöberl, 2002), with a smoothed interpolation.
//!
//! The vertices are aggregated, and all the edges between two aggregates become one. So the gradients of the coarse
//! level interpolate to gradients, which the curl takes to zero on every level.

use super::{Aggregates, Coarse, Coarsener, Grid, NONE, jacobi_step};
use crate::algebraic::hierarchy::galerkin;
use crate::polynomial::largest_eigenvalue;
use linop_core::internal::{check_len, csr, memory};
use linop_core::{CsrMatrix, Error, HasDiagonal, Reason, Result, Scalar};
use linop_sparse::internal::Compressed;

/// The matrix of the gradients is raised by this many rounding errors of its terms. With no mass they all cancel.
const ROUNDINGS: f64 = 256.0;

pub(super) struct EdgeAggregation<'g, T> {
    pub(super) gradient: &'g CsrMatrix<T>,
    pub(super) threshold: f64,
    pub(super) is_hermitian: bool,
    pub(super) is_smoothed: bool,
}

impl<T: Scalar> Coarsener<T> for EdgeAggregation<'_, T> {
    fn coarsen(&self, grid: &Grid<'_, T>) -> Result<Coarse<T>> {
        let potentials = matrix_of_gradients(grid.a, grid.diagonal, self.gradient)?;
        let vertices = Grid { a: &potentials, diagonal: &potentials.to_diagonal()?, components: &[] };
        let aggregates = Aggregates::new(&vertices.strength(self.threshold, true)?, |v| vertices.is_dense(v))?;

        // The aggregates at the ends of an edge, the lower first, and the edge's value when that one is raised by 1.
        let crossing = |edge: usize| {
            let (columns, values) = csr::row(self.gradient, edge);
            let end = |k: usize| columns.get(k).map_or(NONE, |&v| aggregates.of[v]);
            let lower = usize::from(end(1) < end(0));
            (end(0) != end(1)).then(|| ([end(lower), end(1 - lower)], values[lower]))
        };
        let mut pairs = memory::with_capacity(grid.a.nrows())?;
        pairs.extend((0..grid.a.nrows()).filter_map(crossing).map(|(ends, _)| ends));
        pairs.sort_unstable();
        pairs.dedup();

        let plain = Compressed::build((grid.a.nrows(), pairs.len()), |edge, row| {
            if let Some((ends, value)) = crossing(edge) {
                row.add(pairs.partition_point(|pair| *pair < ends), value);
            }
        });
        let gradient = Compressed::build((pairs.len(), aggregates.roots.len()), |edge, row| {
            let ends = pairs[edge].into_iter().zip([T::one(), -T::one()]);
            ends.filter(|&(end, _)| end != NONE).for_each(|(end, sign)| row.add(end as usize, sign));
        });
        let mut p = plain?.into_csr()?;
        if self.is_smoothed {
            p = jacobi_step(grid, &p, largest_eigenvalue(grid.a, grid.a, grid.diagonal, self.is_hermitian)?)?;
        }
        Ok(Coarse { gradient: Some(gradient?.into_csr()?), ..Coarse::new(p, Vec::new()) })
    }
}

/// GᴴAG, with a diagonal that is safely not zero.
pub(crate) fn matrix_of_gradients<T: Scalar>(
    a: &CsrMatrix<T>,
    diagonal: &[T],
    g: &CsrMatrix<T>,
) -> Result<CsrMatrix<T>> {
    let adjoint = csr::adjoint(g)?;
    let product = galerkin(usize::MAX, &adjoint, a, g)?.ok_or_else(|| memory::exhausted::<T>(usize::MAX))?;
    let raised = Compressed::build((g.ncols(), g.ncols()), |v, row| {
        row.add_row(T::one(), csr::row(&product, v));
        let (edges, signs) = csr::row(&adjoint, v);
        for (&edge, sign) in edges.iter().zip(signs) {
            row.add_row(T::lift(ROUNDINGS * T::EPS) * *sign * diagonal[edge], csr::row(g, edge));
        }
    });
    raised?.into_csr()
}

/// The gradient without its stored zeros, if it is one for n edges.
pub(super) fn checked<T: Scalar>(gradient: &CsrMatrix<f64>, n: usize) -> Result<CsrMatrix<T>> {
    check_len("a column of the discrete gradient", gradient.nrows(), n)?;
    if gradient.ncols() >= i32::MAX as usize / 2 {
        let message = format!("{} vertices are too many for 32-bit indices", gradient.ncols());
        return Err(Error::new(Reason::Unsupported, message));
    }
    let mut checked = csr::Builder::new(n, 2 * n)?;
    for edge in 0..n {
        let (columns, values) = csr::row(gradient, edge);
        let entries = columns.iter().zip(values).filter(|(_, value)| **value != 0.0);
        let mut values = entries.clone().map(|(_, &value)| value);
        let is_difference = match [values.next(), values.next(), values.next()] {
            [None, ..] => true,
            [Some(only), None, _] => only.is_finite(),
            [Some(first), Some(second), third] => first + second == 0.0 && third.is_none(),
        };
        if !is_difference {
            let message = format!("row {edge} of the discrete gradient is not the difference of two vertices");
            let advice = "give the incidence matrix of edge elements of the lowest order";
            return Err(Error::new(Reason::InvalidInput, message).with_row(edge).with_advice(advice));
        }
        entries.into_iter().try_for_each(|(&v, &value)| checked.push(v, T::lift(value)))?;
        checked.end_row();
    }
    checked.finish(gradient.ncols())
}
