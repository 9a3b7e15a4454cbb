//! Products of sparse matrices, row by row (Gustavson, 1978).

use super::{Compressed, Index, Value};
use linop_core::internal::kernels;
use linop_core::{Result, Scalar};
use std::ops::{AddAssign, Mul};

impl<V: Value, I: Index> Compressed<'_, V, I> {
    /// The product with `right`, unless it has more than `limit` entries. `times` multiplies two values.
    #[inline(never)]
    pub fn product<W: Value, J: Index, X: Value + AddAssign, K: Index>(
        &self,
        right: &Compressed<'_, W, J>,
        limit: usize,
        times: impl Fn(&V, &W) -> X + Sync,
    ) -> Result<Option<Compressed<'static, X, K>>> {
        Compressed::within(limit, (self.rows(), right.cols()), |i, sum| {
            let (columns, values) = self.row(i);
            kernels::simd(
                #[inline(always)]
                || {
                    for (k, &value) in columns.iter().zip(values) {
                        sum.add_terms(right.row(k.get()), |other| times(&value, other));
                    }
                },
            )
        })
    }

    /// R A P for this matrix A, unless it has more than `limit` entries, or A P several times that.
    pub fn galerkin<T: Scalar>(
        &self,
        r: &Compressed<'_, T, usize>,
        p: &Compressed<'_, T, usize>,
        limit: usize,
    ) -> Result<Option<Compressed<'static, V, usize>>>
    where
        V: AddAssign + Mul<T, Output = V>,
    {
        let Some(ap) = self.product::<_, _, _, u32>(p, limit.saturating_mul(3), |&a, &p| a * p)? else {
            return Ok(None);
        };
        r.product(&ap, limit, |&r, &ap| ap * r)
    }
}
