//! The tridiagonal solves.

use super::{random, wrong};
use crate::{Algorithm, Batch, Context, Layout, Real, SharedBatch, Vector};
use linop_core::Result;

/// A batch of random systems.
#[derive(Clone, Copy, Debug)]
pub struct Case {
    /// Where they lie.
    pub layout: Layout,
    /// `None` for one shared matrix.
    pub algorithm: Option<Algorithm>,
    /// Whether they have corners.
    pub cyclic: bool,
    /// If not, every other diagonal entry is zero or nearly so.
    pub dominant: bool,
}

/// The backward error that is allowed, in units of ε.
const ROUNDINGS: f64 = 64.0;

/// Solves on the device, and checks each system's residual, and that nothing between the systems has changed.
pub fn check<T: Real>(context: &Context, case: Case) -> Result<()> {
    let Case { layout, algorithm, cyclic, dominant } = case;
    let (n, extent) = (layout.unknowns(), layout.extent());
    let place = |system: usize, i: usize| if algorithm.is_some() { layout.index(system, i) } else { i };
    let [mut lower, mut diagonal, mut upper, b] = [1, 2, 3, 4].map(|seed| random::<T>(seed, extent.max(n)));
    for (system, i) in
        (0..if algorithm.is_some() { layout.systems() } else { 1 }).flat_map(|s| (0..n).map(move |i| (s, i)))
    {
        let at = place(system, i);
        if dominant || (i + 1 == n && n % 2 == 1) {
            diagonal[at] += T::lift(3.5);
        } else {
            // Pairs of rows that are dominant once they are exchanged.
            diagonal[at] *= T::lift(if i % 2 == 0 { 0.0 } else { 1e-3 });
            *if i % 2 == 0 { &mut upper[at] } else { &mut lower[at] } += T::lift(3.5);
        }
    }

    let mut x = Vector::new(context, &b[..extent])?;
    if let Some(algorithm) = algorithm {
        let [lower, diagonal, upper] = [&lower, &diagonal, &upper].map(|band| Vector::new(context, &band[..extent]));
        let mut batch = Batch::new(context, layout)?.cyclic(cyclic).algorithm(algorithm);
        batch.solve(&lower?, &diagonal?, &upper?, &mut x)?.all_solved()?;
        if dominant && algorithm != Algorithm::Pivoting && batch.has_pivoted() {
            return Err(wrong(format!("it found a bad pivot in {case:?}")));
        }
    } else {
        let new = if cyclic { SharedBatch::cyclic } else { SharedBatch::new };
        new(context, layout, &lower[..n], &diagonal[..n], &upper[..n])?.solve(&mut x)?.all_solved()?;
    }

    let (x, mut untouched) = (x.to_vec()?, vec![true; extent]);
    for system in 0..layout.systems() {
        let unknown = |i: usize| x[layout.index(system, i % n)].re();
        let size = (0..n).fold(0.0, |most, i| unknown(i).abs().max(most));
        for i in 0..n {
            let (at, band) = (layout.index(system, i), place(system, i));
            let left = if i > 0 || cyclic { lower[band].re() } else { 0.0 };
            let right = if i + 1 < n || cyclic { upper[band].re() } else { 0.0 };
            let residual =
                b[at].re() - left * unknown(i + n - 1) - diagonal[band].re() * unknown(i) - right * unknown(i + 1);
            if !(0.0..=ROUNDINGS * T::EPS * size).contains(&residual.abs()) {
                return Err(wrong(format!("row {i} of system {system} has the residual {residual:e} in {case:?}")));
            }
            untouched[at] = false;
        }
    }
    let stray = (0..extent).find(|&at| untouched[at] && x[at] != b[at]);
    stray.map_or(Ok(()), |at| Err(wrong(format!("it wrote to element {at}, which is in no system, in {case:?}"))))
}
