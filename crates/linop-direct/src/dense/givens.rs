//! QR by Givens rotations.

use super::kernels::tabulate;
use crate::checked::Op;
use linop_core::internal::memory;
use linop_core::{DMatrix, Result, Scalar};

/// The rotation [c̄ s̄; −s c] of two rows.
#[derive(Clone)]
struct Rotation<T> {
    rows: (usize, usize),
    c: T,
    s: T,
}

/// A square Qᴴ as a product of rotations. An entry that is zero already needs none.
#[derive(Clone)]
pub(super) struct Rotations<T>(Vec<Rotation<T>>);

/// Q and R of a matrix that is not wide.
pub(super) fn factor<T: Scalar>(mut a: DMatrix<T>) -> Result<(Rotations<T>, DMatrix<T>)> {
    let ((m, n), mut q) = (a.shape(), Rotations(Vec::new()));
    for (j, column) in a.as_mut_slice().chunks_mut(m).enumerate() {
        q.apply(Op::Adjoint, column);
        for i in j + 1..m {
            if !column[i].is_zero() {
                let r = column[j].magnitude().hypot(column[i].magnitude());
                let over_r = |value: T| value.over(T::lift(r));
                memory::reserve(&mut q.0, 1)?;
                q.0.push(Rotation { rows: (j, i), c: over_r(column[j]), s: over_r(column[i]) });
                (column[j], column[i]) = (T::lift(r), T::zero());
            }
        }
    }
    Ok((q, tabulate(n, n, |i, j| a[(i, j)])?))
}

impl<T: Scalar> Rotations<T> {
    /// x ← Q x or Qᴴx.
    pub fn apply(&self, op: Op, x: &mut [T]) {
        let mut turn = |(j, i): (usize, usize), c: T, s: T| {
            (x[j], x[i]) = (c.conjugate() * x[j] + s.conjugate() * x[i], c * x[i] - s * x[j]);
        };
        match op {
            Op::Adjoint => self.0.iter().for_each(|g| turn(g.rows, g.c, g.s)),
            Op::Plain => self.0.iter().rev().for_each(|g| turn(g.rows, g.c.conjugate(), -g.s)),
        }
    }
}
