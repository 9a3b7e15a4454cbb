//! QR by Gram-Schmidt orthogonalisation.

use super::QrMethod;
use crate::checked::Op;
use linop_core::internal::{csr, kernels, memory};
use linop_core::{DMatrix, Result, Scalar};

/// The n columns of Q.
#[derive(Clone)]
pub(super) struct Basis<T: Scalar> {
    pub q: DMatrix<T>,
}

/// Takes from v its parts along the columns of `q`, and writes their sizes to h. The modified form measures each
/// part in what is left of v, and the classical form measures all in v itself.
fn project<T: Scalar>(q: &[T], modified: bool, v: &mut [T], h: &mut [T]) {
    let columns = q.chunks(v.len());
    if !modified {
        columns.clone().zip(h.iter_mut()).for_each(|(q, h)| *h = kernels::dot(q, v));
    }
    for (q, h) in columns.zip(h) {
        if modified {
            *h = kernels::dot(q, v);
        }
        kernels::combine([-*h], [q], T::one(), v);
    }
}

/// Q and R of a matrix that is not wide.
pub(super) fn factor<T: Scalar>(mut a: DMatrix<T>, method: QrMethod) -> Result<(Basis<T>, DMatrix<T>)> {
    let (m, n) = a.shape();
    let (mut r, mut h) = (csr::dense_zeros::<T>(n, n)?, memory::zeros(n)?);
    for j in 0..n {
        let (q, v) = a.as_mut_slice()[..(j + 1) * m].split_at_mut(j * m);
        for _ in 0..if method == QrMethod::ReorthogonalizedGramSchmidt { 2 } else { 1 } {
            project(q, method == QrMethod::ModifiedGramSchmidt, v, &mut h);
            (0..j).for_each(|i| r[(i, j)] += h[i]);
        }
        r[(j, j)] = T::lift(kernels::norm(v));
        v.iter_mut().for_each(|v| *v = v.over(r[(j, j)]));
    }
    Ok((Basis { q: a }, r))
}

impl<T: Scalar> Basis<T> {
    /// x ← Q x or Qᴴx, on the head of x. Both go column by column as the modified form does, which keeps a solve
    /// with its factors stable although its Q is not quite orthogonal.
    pub fn apply(&self, op: Op, x: &mut [T], h: &mut [T]) {
        let q = self.q.as_slice();
        if op == Op::Adjoint {
            project(q, true, x, h);
            return x[..h.len()].copy_from_slice(h);
        }
        h.copy_from_slice(&x[..self.q.ncols()]);
        x.fill(T::zero());
        for (q, &h) in q.chunks(x.len()).zip(h.iter()).rev() {
            kernels::combine([h - kernels::dot(q, x)], [q], T::one(), x);
        }
    }
}
