//! `linop inspect`.

use crate::args::Inspect;
use crate::problem::{Matrix, check_target};
use crate::{pictures, say};
use linop::analysis::{Properties, Spectrum, Symmetry, predicted_iterations};
use linop::prelude::*;
use linop::{Result, Scalar};
use serde_json::json;

/// The entries that each estimate of the spectrum may read in all: a second or so.
const BUDGET: usize = 400_000_000;
/// The reduction for which the steps of Jacobi's method are predicted.
const REDUCTION: f64 = 1e-8;

pub fn run(args: &Inspect) -> Result<()> {
    args.spy.iter().chain(&args.graph).try_for_each(|path| check_target(path))?;
    let matrix = Matrix::open(&args.source)?;
    if matrix.is_complex() { inspect::<Complex<f64>>(args, matrix) } else { inspect::<f64>(args, matrix) }
}

fn inspect<T: Scalar>(args: &Inspect, matrix: Matrix) -> Result<()> {
    let (name, a) = (args.source.name(), matrix.into_entries::<T>()?.into_csr()?);
    let properties = Properties::new(&*a)?;
    args.spy.as_deref().map(|path| pictures::spy(path, &name, &a)).transpose()?;
    args.graph.as_deref().map(|path| pictures::graph(path, &name, &a)).transpose()?;

    // An estimate that does not apply to this matrix fails, and is left out.
    let packed = Packed::new(&*a)?;
    let spectrum = Spectrum::accurate().rtol(1e-4).max_iter((BUDGET / (a.nnz() + 20 * a.nrows() + 1)).clamp(20, 2000));
    let extremes = (matches!(properties.symmetry(), Symmetry::Exact | Symmetry::ToRounding))
        .then(|| spectrum.extremes(&packed).ok())
        .flatten();
    let jacobi = Jacobi::new(&*a).and_then(|mut m| spectrum.iteration_radius(&packed, &mut m)).ok();
    let steps = jacobi
        .as_ref()
        .filter(|radius| radius.is_converged())
        .and_then(|radius| predicted_iterations(radius.value(), REDUCTION));

    if args.json {
        let ((rows, columns), (lower, upper), norms) = (
            properties.shape(),
            properties.bandwidths(),
            [properties.norm_1(), properties.norm_inf(), properties.norm_frobenius()],
        );
        let guarantees: Vec<_> =
            properties.guarantees().iter().map(|(method, why)| json!({"method": method, "why": why})).collect();
        return say(json!({
            "name": name,
            "rows": rows,
            "columns": columns,
            "entries": properties.nnz(),
            "complex": T::IS_COMPLEX,
            "lower_bandwidth": lower,
            "upper_bandwidth": upper,
            "zero_rows": properties.zero_rows_and_columns().0,
            "zero_columns": properties.zero_rows_and_columns().1,
            "zero_diagonals": properties.zero_diagonals(),
            "norm_1": norms[0],
            "norm_inf": norms[1],
            "norm_frobenius": norms[2],
            "symmetry": properties.symmetry().to_string(),
            "definiteness": properties.definiteness().to_string(),
            "dominance": properties.dominance().to_string(),
            "irreducible": properties.is_irreducible(),
            "m_matrix": properties.is_m_matrix(),
            "guarantees": guarantees,
            "eigenvalues": extremes.map(|e| json!({"min": e.min(), "max": e.max(), "converged": e.is_converged()})),
            "jacobi": jacobi.map(|r| json!({"radius": r.value(), "converged": r.is_converged(), "predicted_steps": steps})),
        }));
    }
    say(format!("{name}\n{properties}"))?;
    let doubt = |is_converged: bool| if is_converged { "" } else { " (not converged)" };
    if let Some(e) = extremes {
        let condition =
            if e.min() * e.max().signum() > 0.0 { format!(", condition {:.2e}", e.condition()) } else { String::new() };
        say(format!("eigenvalues from {:.4e} to {:.4e}{condition}{}", e.min(), e.max(), doubt(e.is_converged())))?;
    }
    if let Some(radius) = jacobi {
        let steps = steps.map_or(String::new(), |steps| format!(", about {steps} steps to {REDUCTION:e}"));
        say(format!(
            "Jacobi's iteration has spectral radius {:.6}{}{steps}",
            radius.value(),
            doubt(radius.is_converged())
        ))?;
    }
    Ok(())
}
