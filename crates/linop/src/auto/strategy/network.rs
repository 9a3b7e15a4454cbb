//! The network in a least-squares problem: columns of which no row holds more than two, with entries of one magnitude.
//!
//! Such are two sets of fixed effects, and the unknowns of which differences are measured, with any weights on the
//! rows. Their normal equations are the Laplacian of a signed graph, which approximate Cholesky factors whatever its
//! weights and its rank. Any further columns, such as more effects and covariates, lose their means within the levels
//! of the largest factor and are then scaled.

use crate::auto::simplify::times;
use linop_core::internal::floating::cancels;
use linop_core::internal::{check_product, csr, memory};
use linop_core::{CsrMatrix, Result, Scalar};
use linop_precond::ApproximateCholesky;
use std::cmp::Reverse;
use std::ops::Range;

/// With fewer columns, QR or a few hundred plain steps cost next to nothing.
const FEWEST_COLUMNS: usize = 500;
const NONE: usize = usize::MAX;

/// Whether a tall matrix has a network with a part that floats, which spares it a QR factorisation that would fail.
pub(crate) fn floats<T: Scalar>(a: &CsrMatrix<T>) -> Result<bool> {
    let Some(network) = Network::find(a)? else { return Ok(false) };
    let largest = a.values().iter().fold(0.0, |most: f64, value| most.max(value.magnitude()));
    Ok(largest.is_normal() && !Floating::new(&network, a, &network.laplacian(a, largest)?)?.parts.is_empty())
}

/// The columns of a network.
pub(super) struct Network {
    holds: Vec<bool>,
    /// Those of the largest factor. No row has two.
    largest: Range<usize>,
}

impl Network {
    /// The network, if it has most of the columns and any edge.
    pub(super) fn find<T: Scalar>(a: &CsrMatrix<T>) -> Result<Option<Self>> {
        if a.ncols() < FEWEST_COLUMNS || a.nrows() < a.ncols() {
            return Ok(None);
        }
        let columns = csr::adjoint(a)?;
        let factors = factors(a)?;
        let mut candidates = memory::collect(0..a.ncols())?;
        candidates.sort_unstable_by_key(|&j| (Reverse(factors[j].len()), j));
        let largest = factors[candidates[0]].clone();

        let mut holds = memory::zeros::<bool>(a.ncols())?;
        // For each row, the ends that it has in the network, and their magnitude.
        let mut ends = memory::zeros::<u8>(a.nrows())?;
        let mut weights = memory::zeros::<f64>(a.nrows())?;
        for j in candidates {
            holds[j] = entries(&columns, j).all(|(i, value)| match ends[i] {
                0 => true,
                1 => cancels(T::lift(value.magnitude() - weights[i]), weights[i]),
                _ => false,
            });
            for (i, value) in entries(&columns, j).filter(|_| holds[j]) {
                ends[i] += 1;
                weights[i] = value.magnitude();
            }
        }
        let network = Self { holds, largest };
        Ok((2 * network.others() <= a.ncols() && ends.contains(&2)).then_some(network))
    }

    pub(super) fn holds(&self, column: usize) -> bool {
        self.holds[column]
    }

    /// How many columns it does not hold.
    pub(super) fn others(&self) -> usize {
        self.holds.iter().filter(|&&holds| !holds).count()
    }

    /// The entries of a row that are in the network.
    fn ends<T: Scalar>(&self, a: &CsrMatrix<T>, i: usize) -> [Option<(usize, T)>; 2] {
        let mut ends = entries(a, i).filter(|&(j, _)| self.holds[j]);
        [ends.next(), ends.next()]
    }

    /// The preconditioner and the null vectors, for columns with these norms.
    pub(super) fn factor<T: Scalar>(&self, a: &CsrMatrix<T>, norms: &[f64]) -> Result<(Root<T>, Floating<T>)> {
        let n = a.ncols();
        let unit = (0..n).filter(|&j| self.holds[j]).map(|j| norms[j]).fold(0.0, f64::max);
        let (means, kept) = self.means(a, norms)?;
        let scales = memory::collect((0..n).map(|j| 1.0 / if self.holds[j] { unit } else { kept[j] * norms[j] }))?;
        let laplacian = self.laplacian(a, unit)?;
        let factor = ApproximateCholesky::of_hermitian(&laplacian)?;
        Ok((Root { factor, scales, means, scratch: memory::zeros(n)? }, Floating::new(self, a, &laplacian)?))
    }

    /// The weighted mean of each other column within each level of the largest factor, and the fraction of its norm that
    /// it keeps without those. A column that the factor absorbs counts as keeping all, so that rounding is not magnified.
    fn means<T: Scalar>(&self, a: &CsrMatrix<T>, norms: &[f64]) -> Result<(CsrMatrix<T>, Vec<f64>)> {
        let n = a.ncols();
        let mut triplets = Vec::new();
        for i in 0..a.nrows() {
            let Some((level, weight)) = entries(a, i).find(|&(j, _)| self.largest.contains(&j)) else { continue };
            let weight = times(weight.conjugate(), 1.0 / norms[level]);
            for (j, value) in entries(a, i).filter(|&(j, _)| !self.holds[j]) {
                memory::reserve(&mut triplets, 1)?;
                triplets.push((level, j, weight * times(value, 1.0 / norms[level])));
            }
        }
        let means = linop_sparse::from_triplets(n, n, triplets)?;
        let mut kept = memory::filled(n, 1.0f64)?;
        for (level, j, mean) in means.triplet_iter() {
            kept[j] -= (mean.magnitude() * (norms[level] / norms[j])).powi(2);
        }
        kept.iter_mut().for_each(|kept| *kept = if *kept > T::EPS.powf(0.6) { kept.sqrt() } else { 1.0 });
        Ok((means, kept))
    }

    /// The normal equations of the network over `unit` squared, and the identity for the other columns.
    fn laplacian<T: Scalar>(&self, a: &CsrMatrix<T>, unit: f64) -> Result<CsrMatrix<T>> {
        let n = a.ncols();
        let mut squares = memory::collect((0..n).map(|j| f64::from(!self.holds[j])))?;
        let mut triplets = memory::with_capacity(a.nrows())?;
        for i in 0..a.nrows() {
            let ends = self.ends(a, i).map(|end| end.map(|(j, value)| (j, times(value, 1.0 / unit))));
            ends.iter().flatten().for_each(|&(j, value)| squares[j] += value.magnitude().powi(2));
            if let [Some((j, first)), Some((k, second))] = ends {
                triplets.push((j, k, first.conjugate() * second));
            }
        }
        let upper = linop_sparse::from_triplets(n, n, triplets)?;
        let edges = csr::add(&upper, &csr::adjoint(&upper)?)?;
        // An excess of the diagonal that only rounding has made would give a floating part a tiny pivot.
        let diagonal = |j: usize| {
            let sum: f64 = csr::row(&edges, j).1.iter().map(|value| value.magnitude()).sum();
            T::lift(if squares[j] - sum > T::EPS.powf(0.75) * sum { squares[j] } else { sum })
        };
        csr::add(&edges, &csr::from_diagonal(memory::collect((0..n).map(diagonal))?)?)
    }
}

/// The entries of a row that are not zero.
fn entries<T: Scalar>(a: &CsrMatrix<T>, i: usize) -> impl Iterator<Item = (usize, T)> {
    let (columns, values) = csr::row(a, i);
    columns.iter().copied().zip(values.iter().copied()).filter(|(_, value)| !value.is_zero())
}

/// For each column, its factor: a run of columns of which no row holds two.
fn factors<T: Scalar>(a: &CsrMatrix<T>) -> Result<Vec<Range<usize>>> {
    let n = a.ncols();
    // The first later column that shares a row with each.
    let mut partners = memory::filled(n, n)?;
    for i in 0..a.nrows() {
        for ((j, _), (k, _)) in entries(a, i).zip(entries(a, i).skip(1)) {
            partners[j] = partners[j].min(k);
        }
    }
    let mut factors = memory::filled(n, 0..0)?;
    let mut start = 0;
    let mut end = n;
    for j in 0..n {
        end = end.min(partners[j]);
        if j + 1 == end {
            factors[start..end].fill(start..end);
            (start, end) = (end, n);
        }
    }
    Ok(factors)
}

/// An R for which RᴴR is near the normal equations.
pub(super) struct Root<T: Scalar> {
    factor: ApproximateCholesky<T>,
    scales: Vec<f64>,
    means: CsrMatrix<T>,
    scratch: Vec<T>,
}

impl<T: Scalar> Root<T> {
    pub(super) fn solve(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        self.factor.solve_root(r, z)?;
        z.iter_mut().zip(&self.scales).for_each(|(z, &scale)| *z = times(*z, scale));
        for (level, j, &mean) in self.means.triplet_iter() {
            let other = z[j];
            z[level] -= mean * other;
        }
        Ok(())
    }

    pub(super) fn solve_adjoint(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        check_product((self.scales.len(), self.scales.len()), r, z)?;
        self.scratch.copy_from_slice(r);
        for (level, j, mean) in self.means.triplet_iter() {
            self.scratch[j] -= mean.conjugate() * r[level];
        }
        self.scratch.iter_mut().zip(&self.scales).for_each(|(r, &scale)| *r = times(*r, scale));
        self.factor.solve_root_adjoint(&self.scratch, z)
    }
}

/// The null vectors that lie within a network. Each component has one, unless a row ties it down or its signs conflict.
pub(super) struct Floating<T> {
    /// The columns of each such component, with the elements of its null vector, whose magnitudes are 1.
    members: Vec<(usize, T)>,
    /// Where each component's are.
    parts: Vec<Range<usize>>,
}

impl<T: Scalar> Floating<T> {
    fn new(network: &Network, a: &CsrMatrix<T>, laplacian: &CsrMatrix<T>) -> Result<Self> {
        let n = a.ncols();
        let mut members: Vec<(usize, T)> = memory::with_capacity(n)?;
        let mut parts = memory::with_capacity(n)?;
        // For each column, its component and its element.
        let mut found = memory::filled(n, (NONE, T::one()))?;
        for root in (0..n).filter(|&j| network.holds[j]) {
            if found[root].0 != NONE {
                continue;
            }
            let start = members.len();
            found[root].0 = parts.len();
            members.push((root, T::one()));
            let mut next = start;
            while let Some(&(j, element)) = members.get(next) {
                next += 1;
                for (k, value) in entries(laplacian, j) {
                    if found[k].0 == NONE {
                        found[k] = (parts.len(), -element * value.conjugate().over(T::lift(value.magnitude())));
                        members.push((k, found[k].1));
                    }
                }
            }
            parts.push(start..next);
        }

        let mut is_tied = memory::zeros::<bool>(parts.len())?;
        for i in 0..a.nrows() {
            let ends = network.ends(a, i);
            let is_met = match ends {
                [Some((j, first)), Some((k, second))] => {
                    let image = first * found[j].1 + second * found[k].1;
                    found[j].0 == found[k].0 && image.magnitude() <= T::EPS.powf(0.75) * first.magnitude()
                }
                _ => false,
            };
            ends.iter().flatten().for_each(|&(j, _)| is_tied[found[j].0] |= !is_met);
        }
        parts.retain(|part| !is_tied[found[members[part.start].0].0]);
        Ok(Self { members, parts })
    }

    /// Takes the null vectors out of x.
    pub(super) fn remove(&self, x: &mut [T]) {
        for part in self.parts.iter().map(|part| &self.members[part.clone()]) {
            let terms = part.iter().map(|&(j, element)| (element.conjugate() * x[j]).cast::<T::Double>());
            let mean = times(terms.fold(T::Double::default(), |sum, term| sum + term), 1.0 / part.len() as f64);
            part.iter().for_each(|&(j, element)| x[j] -= mean.cast::<T>() * element);
        }
    }
}
