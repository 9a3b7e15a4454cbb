//! Condition numbers from a few solves, by the method of Hager and Higham.

use super::{Checked, Op, System, Trouble, times};
use linop_core::internal::{SINGULAR_ADVICE, uniform};
use linop_core::{Error, Reason, Result, Scalar};

/// The estimate almost always settles in two rounds.
const ROUNDS: usize = 5;
/// A matrix whose first estimate is this many times too small for it to count as singular is not examined further.
/// Near singularity A⁻¹ is nearly of rank one, and then one round from a random start finds its norm.
const MARGIN: f64 = 1e3;

/// A lower bound on the 1-norm of a `rows` × `cols` matrix B, nearly always within a factor of 3, and the column that
/// gave it. `apply` overwrites the head of `work` with its product with B or Bᴴ. One round, which is two products,
/// is enough if it gives less than `harmless`.
pub(crate) fn estimate_norm<T: Scalar>(
    (rows, cols): (usize, usize),
    harmless: f64,
    work: &mut [T],
    apply: &mut dyn FnMut(Op, &mut [T]) -> Result<()>,
) -> Result<(f64, usize)> {
    let sum = |x: &[T]| x.iter().map(|x| x.magnitude()).sum::<f64>();
    let (mut estimate, mut column) = (0.0, 0);
    // A positive start is exact for an M-matrix, and an irregular one is not orthogonal to a null vector.
    (0..cols).for_each(|j| work[j] = T::lift(1.0 + 0.5 * uniform::<f64>(0, j as u64)));
    for round in 0..ROUNDS {
        apply(Op::Plain, work)?;
        if !sum(&work[..rows]).is_finite() {
            return Ok((f64::INFINITY, work.iter().position(|y| !y.is_finite()).unwrap_or(0).min(cols - 1)));
        }
        for y in &mut work[..rows] {
            *y = if y.is_zero() { T::one() } else { y.over(T::lift(y.magnitude())) };
        }
        apply(Op::Adjoint, work)?;
        let sizes = work[..cols].iter().map(|z| if z.is_finite() { z.magnitude() } else { f64::INFINITY });
        let (j, largest) = sizes.enumerate().fold((0, 0.0), |best, next| if next.1 > best.1 { next } else { best });
        if largest <= estimate {
            break;
        }
        let repeated = round > 0 && j == column;
        (estimate, column) = (largest, j);
        if estimate < harmless || estimate.is_infinite() {
            return Ok((estimate, column));
        }
        if repeated {
            break;
        }
        work.fill(T::zero());
        work[j] = T::one();
    }
    // Higham's alternating vector catches the matrices on which the ascent stalls.
    (0..cols).for_each(|j| work[j] = T::lift((1.0 + j as f64 / cols as f64) * if j % 2 == 0 { 1.0 } else { -1.0 }));
    let start = sum(&work[..cols]);
    apply(Op::Plain, work)?;
    Ok((estimate.max(sum(&work[..rows]) / start), column))
}

impl<T: Scalar, S: System<T> + Clone> Checked<T, S> {
    /// Fails if the equilibrated matrix is singular to working precision. The work is done once a factorisation.
    pub(super) fn check_condition(&mut self) -> Result<()> {
        let (rows, cols) = self.system.shape();
        self.prepare()?;
        while self.condition.get().is_none() && !self.system.reveals_rank() && rows.min(cols) > 0 {
            let (norm, limit) = (self.system.norm(), 1.0 / self.system.precision());
            let solve = &mut |op: Op, x: &mut [T]| self.system.solve(op, x, &mut self.work);
            let (inverse, row) = estimate_norm((cols, rows), limit / norm / MARGIN, &mut self.vector, solve)?;
            let condition = norm * inverse;
            if condition <= limit {
                self.condition.get_or_init(|| condition.max(1.0));
            } else if !self.fall_back(Trouble::Singular)? {
                let message = format!(
                    "the matrix is singular to working precision: after equilibration its condition number is about \
                     {condition:.1e}, and the solution is most sensitive to row {row}"
                );
                return Err(Error::new(Reason::Singular, message).with_row(row).with_advice(SINGULAR_ADVICE));
            }
        }
        Ok(())
    }

    /// An estimate of ‖A‖₁‖A⁻¹‖₁ for the user's matrix.
    pub fn condition(&mut self) -> Result<f64> {
        self.usable()?;
        self.prepare()?;
        let (rows, cols) = self.system.shape();
        if rows.min(cols) == 0 {
            return Ok(1.0);
        }
        // A⁻¹ = C (R A C)⁻¹ R, with R and C brought to at most 1 so that the vectors stay in range.
        let scaling = self.system.scaling();
        let most = |weights: &[f64]| weights.iter().copied().fold(0.0, f64::max);
        let units = (most(&scaling.rows), most(&scaling.cols));
        let factor = scaling.largest * units.0 * units.1 * self.system.unscaled_norm()?;
        let weigh = |x: &mut [T], (weights, unit): (&[f64], f64)| {
            x.iter_mut().zip(weights).for_each(|(x, w)| *x = times(*x, w / unit, 1.0));
        };
        let (inverse, _) = estimate_norm((cols, rows), 0.0, &mut self.vector, &mut |op, x| {
            weigh(x, op.orient(((&scaling.rows[..], units.0), (&scaling.cols[..], units.1))).0);
            self.system.solve(op, x, &mut self.work)?;
            weigh(x, op.orient(((&scaling.rows[..], units.0), (&scaling.cols[..], units.1))).1);
            Ok(())
        })?;
        Ok(factor * inverse)
    }
}
