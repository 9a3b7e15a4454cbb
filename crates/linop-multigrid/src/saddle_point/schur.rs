//! Approximate inverses of the Schur complement S = C − B A⁻¹G.

use super::blocks::{Blocks, diagonal};
use super::leading::Leading;
use crate::Amg;
use linop_core::internal::{csr, kernels, memory};
use linop_core::{Coordinates, CsrMatrix, Host, LinearOperator, Preconditioner, Result, Scalar};
use linop_sparse::Packed;
use linop_sparse::internal::Compressed;

/// For a viscous A the complement is like a mass matrix, and the diagonal of B D⁻¹G is about this share of that. The
/// steps change by a tenth between half and twice this value, with elements and with staggered grids.
const DIAGONAL_SHARE: f64 = 0.3;
/// B D⁻¹G is not formed if it has more than this many times the entries of the matrix, as with a dense column of B.
const MOST_FILL: usize = 4;

pub(super) struct Schur<T: Scalar> {
    /// For C − B (μD)⁻¹G, which is S on the smooth vectors if A is μD on those.
    cycle: Option<Amg<T>>,
    /// The diagonal part of the inverse.
    weights: Vec<T>,
    commutator: Option<Commutator<T>>,
}

/// What it takes to apply B D⁻¹A D⁻¹G.
struct Commutator<T: Scalar> {
    /// −D⁻¹A D⁻¹.
    middle: Packed<T>,
    b: Packed<T>,
    first: [Vec<T>; 2],
    second: Vec<T>,
}

impl<T: Scalar> Schur<T> {
    pub fn new(blocks: &Blocks<T>, leading: &mut Leading<T>) -> Result<Self> {
        let is_mass = !matches!(leading, Leading::Multigrid(_));
        let is_unstabilised = blocks.c.values().iter().all(|value| value.is_zero());
        let commutes = !blocks.is_hermitian && !is_mass && is_unstabilised;
        let is_wanted = blocks.c.nrows() > 0;
        let mu = if is_mass || commutes || !is_wanted { 1.0 } else { leading.smooth_share(&blocks.inverses)? };

        let own = diagonal(&blocks.c)?;
        let through = diagonal_of_product(blocks)?;
        // A constraint on the second field, such as that of a mean pressure, has neither.
        let is_outer = memory::collect((0..own.len()).map(|i| (own[i] - through[i]).is_zero()))?;
        let complement = if is_wanted { complement(blocks, mu, &is_outer)? } else { None };
        let cycle = complement.map(|s| Amg::options().flexible(true).build(&s)).transpose()?;

        let share = T::lift(if is_mass { 1.0 } else { 1.0 / DIAGONAL_SHARE });
        let mut weights = memory::collect((0..own.len()).map(|i| inverse(own[i] - share * through[i])))?;
        for i in (0..own.len()).filter(|&i| is_outer[i]) {
            let (columns, values) = csr::row(&blocks.c, i);
            let inner = columns.iter().zip(values).filter(|&(&j, _)| !is_outer[j]);
            let sum = inner.fold(T::zero(), |sum, (&j, &value)| sum - value * weights[j] * csr::entry(&blocks.c, j, i));
            weights[i] = inverse(sum);
        }
        if cycle.is_some() && (is_mass || commutes) {
            (0..own.len()).filter(|&i| !is_outer[i]).for_each(|i| weights[i] = T::zero());
        }
        let commutator = (commutes && cycle.is_some()).then(|| Commutator::new(blocks)).transpose()?;
        Ok(Self { cycle, weights, commutator })
    }

    /// z = Q⁻¹r.
    pub fn apply(&mut self, r: &[T], z: &mut [T], g: &Packed<T>) -> Result<()> {
        let Some(cycle) = &mut self.cycle else {
            Host::new(r.len()).multiply(&self.weights, r, z);
            return Ok(());
        };
        cycle.apply(r, z)?;
        if let Some(Commutator { middle, b, first: [x, y], second }) = &mut self.commutator {
            g.apply(z, x)?;
            middle.apply(x, y)?;
            b.apply(y, second)?;
            cycle.apply(second, z)?;
        }
        kernels::for_each_lane(z, |i, z| z + self.weights[i] * r[i]);
        Ok(())
    }

    /// z = Q⁻ᴴr, if the matrix is Hermitian or Q is diagonal.
    pub fn try_adjoint(&mut self, r: &[T], z: &mut [T]) -> Option<Result<()>> {
        let smooth = match &mut self.cycle {
            Some(_) if self.commutator.is_some() => return None,
            Some(cycle) => cycle.try_adjoint(r, z)?,
            None => {
                z.fill(T::zero());
                Ok(())
            }
        };
        kernels::for_each_lane(z, |i, z| z + self.weights[i].conjugate() * r[i]);
        Some(smooth)
    }
}

impl<T: Scalar> Commutator<T> {
    fn new(Blocks { a, b, inverses, .. }: &Blocks<T>) -> Result<Self> {
        let middle = csr::map_entries(a, |i, j, value| -(inverses[i] * value) * inverses[j])?;
        let first = [memory::zeros(a.nrows())?, memory::zeros(a.nrows())?];
        Ok(Self { middle: Packed::new(&middle)?, b: Packed::new(b)?, first, second: memory::zeros(b.nrows())? })
    }
}

/// The reciprocal; or 0 for a row that nothing determines.
fn inverse<T: Scalar>(value: T) -> T {
    Some(T::one().over(value)).filter(|inverse| inverse.is_finite()).unwrap_or(T::zero())
}

/// The diagonal of B D⁻¹G.
fn diagonal_of_product<T: Scalar>(Blocks { b, g, inverses, .. }: &Blocks<T>) -> Result<Vec<T>> {
    let mut diagonal = memory::zeros(b.nrows())?;
    csr::split_rows::<T>(b.nrows(), 4 * b.nnz()).for_each_mut(&mut diagonal, |at, part| {
        for (i, sum) in at.zip(part) {
            let (columns, values) = csr::row(b, i);
            for (&k, &value) in columns.iter().zip(values) {
                *sum += value * inverses[k] * csr::entry(g, k, i);
            }
        }
    });
    Ok(diagonal)
}

/// C − B (μD)⁻¹G without the outer rows and columns, unless it has too many entries.
fn complement<T: Scalar>(blocks: &Blocks<T>, mu: f64, is_outer: &[bool]) -> Result<Option<CsrMatrix<T>>> {
    let Blocks { a, g, b, c, inverses, .. } = blocks;
    let limit = MOST_FILL * (a.nnz() + g.nnz() + b.nnz() + c.nnz());
    let complement = Compressed::<T, usize>::within(limit, (c.nrows(), c.nrows()), |i, sum| {
        if is_outer[i] {
            return;
        }
        let (columns, values) = csr::row(c, i);
        columns.iter().zip(values).filter(|&(&j, _)| !is_outer[j]).for_each(|(&j, &value)| sum.add(j, value));
        let (columns, values) = csr::row(b, i);
        for (&k, &value) in columns.iter().zip(values) {
            sum.add_row(-value * inverses[k] * T::lift(1.0 / mu), csr::row(g, k));
        }
    })?;
    complement.map(Compressed::into_csr).transpose()
}
