//! The plan of a factorisation, and its cost.

use super::blocks::BlockPlan;
use super::diagonal::zero_diagonals;
use super::elimination::Elimination;
use super::fronts::FrontPlan;
use super::ordering::Ordering;
use super::pairing::{Pairing, pair};
use crate::sparse::kind::Kind;
use crate::sparse::weights::long_rows;
use linop_core::internal::{check_square, csr, uniform};
use linop_core::{CsrMatrix, Error, Reason, Result, Scalar};
use linop_sparse::ordering::{Graph, Permutation};
use std::sync::Arc;

pub struct Plan {
    pub kind: Kind,
    pub shape: (usize, usize),
    pub requested: Ordering,
    pub ordering: Ordering,
    pub structure: Structure,
    /// The rows that get [weights](crate::sparse::weights).
    pub long_rows: Vec<u32>,
    fingerprint: u64,
    stored: usize,
}

pub enum Structure {
    /// For Cholesky, LDLᴴ and QR.
    Fronts(Arc<FrontPlan>),
    /// For LU.
    Blocks(Arc<BlockPlan>),
}

impl Plan {
    pub fn new<T: Scalar>(kind: Kind, a: &CsrMatrix<T>, requested: Ordering) -> Result<Self> {
        let shape = (a.nrows(), a.ncols());
        if kind != Kind::Qr {
            check_square(kind.name(), shape)?;
            if shape.0 >= i32::MAX as usize {
                return Err(Error::new(Reason::Unsupported, format!("{} rows do not fit 32-bit indices", shape.0)));
            }
        }
        let long_rows = if matches!(kind, Kind::Ldlt | Kind::Lu) { long_rows(a.pattern())? } else { Vec::new() };
        let (ordering, structure) = match kind {
            Kind::Cholesky | Kind::Ldlt => {
                let graph = Graph::new(a)?;
                let multipliers = if kind == Kind::Ldlt { zero_diagonals(a)? } else { Vec::new() };
                let (ordering, mut elimination) = requested.clone().eliminate(&graph, &multipliers)?;
                if kind == Kind::Ldlt
                    && requested == Ordering::Automatic
                    && let Some(Pairing { order, joined }) = pair(a, &elimination.order)?
                {
                    elimination =
                        Elimination { joined, ..Elimination::new(&graph, &Permutation::from_narrow(order)?)? };
                }
                (ordering, Structure::Fronts(Arc::new(FrontPlan::new(kind, &graph, &elimination, a.nnz())?)))
            }
            Kind::Lu => {
                let (ordering, plan) = BlockPlan::new(a, &long_rows, &requested)?;
                (ordering, Structure::Blocks(Arc::new(plan)))
            }
            Kind::Qr => {
                let adjoint = (shape.0 < shape.1).then(|| csr::adjoint(a)).transpose()?;
                let tall = adjoint.as_ref().unwrap_or(a);
                let graph = Graph::of_columns(tall)?;
                let (ordering, elimination) = requested.clone().eliminate(&graph, &[])?;
                let plan = FrontPlan::new(kind, &graph, &elimination, a.nnz())?.with_rows(tall.pattern(), shape)?;
                (ordering, Structure::Fronts(Arc::new(plan)))
            }
        };
        Ok(Self {
            kind,
            shape,
            requested,
            ordering,
            structure,
            long_rows,
            fingerprint: fingerprint(a),
            stored: a.nnz(),
        })
    }

    /// Whether `a` has the pattern that was analysed.
    pub fn fits<T: Scalar>(&self, a: &CsrMatrix<T>) -> bool {
        (self.shape, self.stored) == ((a.nrows(), a.ncols()), a.nnz()) && self.fingerprint == fingerprint(a)
    }

    pub fn permutation(&self) -> &Permutation {
        match &self.structure {
            Structure::Fronts(plan) => &plan.tree.permutation,
            Structure::Blocks(plan) => &plan.permutation,
        }
    }

    pub fn entries(&self) -> u64 {
        match &self.structure {
            Structure::Fronts(plan) => plan.entries,
            Structure::Blocks(plan) => plan.entries,
        }
    }

    pub fn work(&self) -> f64 {
        match &self.structure {
            Structure::Fronts(plan) => plan.work,
            Structure::Blocks(plan) => plan.work,
        }
    }

    pub fn memory(&self, scalar_bytes: usize) -> usize {
        let factors = match &self.structure {
            Structure::Fronts(plan) => plan.memory(scalar_bytes),
            Structure::Blocks(plan) => plan.memory(scalar_bytes),
        };
        let weighted = if self.long_rows.is_empty() { 0 } else { self.stored * (scalar_bytes + size_of::<usize>()) };
        factors.saturating_add(weighted)
    }
}

/// A hash of the pattern, which takes the place of a copy.
fn fingerprint<T: Scalar>(a: &CsrMatrix<T>) -> u64 {
    let row = |i: usize| {
        let mix = |hash: u64, &j: &usize| (hash ^ j as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29);
        csr::row(a, i).0.iter().fold(uniform::<f64>(0, i as u64).to_bits(), mix)
    };
    csr::split_rows::<T>(a.nrows(), a.nnz()).fold(0, |at| at.map(row).fold(0, u64::wrapping_add), u64::wrapping_add)
}
