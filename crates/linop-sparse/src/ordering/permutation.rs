//! Permutations, and their action on vectors and matrices.

use linop_core::internal::{check_len, csr, memory};
use linop_core::{CsrMatrix, Error, Reason, Result};

/// A new order for n things: place k takes the thing that had the number `order()[k]`.
///
/// # Example
/// ```
/// use linop_sparse::ordering::Permutation;
///
/// let p = Permutation::new(vec![2, 0, 1])?;
/// let (mut moved, mut back) = ([0; 3], [0; 3]);
/// p.permute(&[10, 11, 12], &mut moved)?;
/// p.restore(&moved, &mut back)?;
/// assert_eq!((moved, back, p.places()), ([12, 10, 11], [10, 11, 12], &[1, 2, 0][..]));
/// # Ok::<(), linop_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Permutation {
    order: Vec<u32>,
    places: Vec<u32>,
}

impl Permutation {
    /// Takes the old number of each new place. Fails unless each number below the length occurs once.
    pub fn new(order: Vec<u32>) -> Result<Self> {
        let n = order.len();
        let mut places = memory::filled(n, u32::MAX)?;
        for (k, &old) in order.iter().enumerate() {
            let fault = match places.get_mut(old as usize) {
                Some(place) if *place == u32::MAX => {
                    *place = k as u32;
                    continue;
                }
                Some(_) => "occurs twice",
                None => "is out of range",
            };
            return Err(Error::new(Reason::InvalidInput, format!("{old} {fault} in a permutation of {n} numbers")));
        }
        Ok(Self { order, places })
    }

    /// The permutation that moves nothing.
    pub fn identity(n: usize) -> Result<Self> {
        let too_long = |_| Error::new(Reason::Unsupported, format!("{n} numbers are too many for 32-bit indices"));
        Self::new(memory::collect(0..u32::try_from(n).map_err(too_long)?)?)
    }

    /// The old number of each new place.
    #[inline]
    pub fn order(&self) -> &[u32] {
        &self.order
    }

    /// The new place of each old number.
    #[inline]
    pub fn places(&self) -> &[u32] {
        &self.places
    }

    /// y = P x, which puts x in the new order.
    pub fn permute<T: Copy>(&self, x: &[T], y: &mut [T]) -> Result<()> {
        gather(&self.order, x, y)
    }

    /// y = Pᵀx, which puts x back in the old order.
    pub fn restore<T: Copy>(&self, x: &[T], y: &mut [T]) -> Result<()> {
        gather(&self.places, x, y)
    }

    /// P A Pᵀ: the matrix with its rows and its columns in the new order.
    pub fn permute_symmetric<T: Copy>(&self, a: &CsrMatrix<T>) -> Result<CsrMatrix<T>> {
        let n = self.order.len();
        check_len("a column of the matrix", a.nrows(), n)?;
        check_len("a row of the matrix", a.ncols(), n)?;
        let (mut permuted, mut row) = (csr::Builder::new(n, a.nnz())?, Vec::new());
        for &i in &self.order {
            let (columns, values) = csr::row(a, i as usize);
            memory::reserve(&mut row, columns.len())?;
            row.extend(columns.iter().zip(values).map(|(&j, &value)| (self.places[j], value)));
            row.sort_unstable_by_key(|&(j, _)| j);
            row.drain(..).try_for_each(|(j, value)| permuted.push(j as usize, value))?;
            permuted.end_row();
        }
        permuted.finish(n)
    }
}

fn gather<T: Copy>(from: &[u32], x: &[T], y: &mut [T]) -> Result<()> {
    check_len("the input vector", x.len(), from.len())?;
    check_len("the output vector", y.len(), from.len())?;
    y.iter_mut().zip(from).for_each(|(y, &i)| *y = x[i as usize]);
    Ok(())
}
