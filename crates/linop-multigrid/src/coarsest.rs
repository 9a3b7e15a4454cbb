//! The inverse of the coarsest matrix, which may be singular.

use linop_core::internal::{csr, kernels};
use linop_core::{CsrMatrix, DMatrix, Result, Scalar};

/// An inverse G with A G A = A, by Gauss-Jordan elimination that stops when only rounding is left.
///
/// The entries of row i carry rounding errors of `noise[i]`. A Hermitian matrix is pivoted on its diagonal, so that G
/// is Hermitian too; any other on its largest entry.
pub(crate) fn invert<T: Scalar>(a: &CsrMatrix<T>, noise: &[f64], is_hermitian: bool) -> Result<DMatrix<T::Double>> {
    let (n, scales) = (a.nrows(), noise.iter().map(|noise| 1.0 / noise.sqrt()).collect::<Vec<_>>());
    let mut m = csr::dense_zeros::<T::Double>(n, n)?;
    a.triplet_iter().for_each(|(i, j, value)| {
        m[(i, j)] = value.cast::<T::Double>() * Scalar::lift(scales[i]) * Scalar::lift(scales[j])
    });
    let (mut rows, mut cols): (Vec<_>, Vec<_>) = ((0..n).collect(), (0..n).collect());
    let (mut pivots, one) = (Vec::new(), T::Double::lift(1.0));
    loop {
        let size = |&(r, c): &(usize, usize)| m[(rows[r], cols[c])].magnitude();
        let places =
            (0..cols.len()).flat_map(|c| (if is_hermitian { c..c + 1 } else { 0..rows.len() }).map(move |r| (r, c)));
        let Some((r, c)) = places.max_by(|p, q| size(p).total_cmp(&size(q))).filter(|place| size(place) > 1.0) else {
            break;
        };
        let (p, q) = (rows.swap_remove(r), cols.swap_remove(c));
        pivots.push((p, q));
        // In y = M x, the unknown x_q and the value y_p change places.
        let inverse = one.over(m[(p, q)]);
        let column: Vec<_> = m.column(q).iter().map(|&value| value * inverse).collect();
        for (j, target) in m.as_mut_slice().chunks_mut(n).enumerate() {
            let top = target[p];
            if j == q {
                target.copy_from_slice(&column);
            } else {
                kernels::combine([-top], [&column], one, target);
            }
            target[p] = if j == q { inverse } else { -top * inverse };
        }
    }
    let mut inverse = csr::dense_zeros(n, n)?;
    for (&(p, q), &(r, s)) in pivots.iter().flat_map(|first| pivots.iter().map(move |second| (first, second))) {
        inverse[(q, r)] = m[(p, s)] * Scalar::lift(scales[q]) * Scalar::lift(scales[r]);
    }
    Ok(inverse)
}
