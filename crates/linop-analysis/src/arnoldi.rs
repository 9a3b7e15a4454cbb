//! The spectral radius, by Arnoldi's method with implicit restarts.

use crate::hessenberg::{self, C};
use crate::map::{self, Map, SEED};
use crate::stopping::Stopping;
use linop_core::internal::power_of_two;
use linop_core::{Complex, DMatrix, Result, Scalar, Space};
use std::borrow::{Borrow, BorrowMut};

/// The basis vectors at first.
const BASIS: usize = 32;
/// After this many restarts the basis doubles: eigenvalues that crowd a circle are told apart only by a large one.
const PATIENCE: usize = 4;
/// The most basis vectors. Beyond that, the small eigenvalue problem outweighs the products.
const MAX_BASIS: usize = 256;
/// The most numbers in a basis that has been doubled, which bounds its memory.
const MAX_NUMBERS: usize = 1 << 24;
/// The steps of the power method that follow if the largest basis stalls. They give three or four digits.
const MAX_POWER: usize = 4000;

/// An estimate of a spectral radius, from [`Spectrum`](crate::Spectrum).
///
/// # Example
/// ```
/// use linop_core::DMatrix;
///
/// let turn = DMatrix::from_row_slice(2, 2, &[0.0, -0.5, 0.5, 0.0]);
/// let radius = linop_analysis::Spectrum::accurate().radius(&turn)?;
/// assert!(radius.is_converged() && (radius.value() - 0.5).abs() < 1e-14);
/// # Ok::<(), linop_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Radius {
    value: f64,
    ritz_values: Vec<C>,
    residual: f64,
    steps: usize,
    is_converged: bool,
}

impl Radius {
    /// The largest magnitude of a Ritz value. Where those stall, as they do when many eigenvalues have that same
    /// magnitude, it is the observed growth of the operator's powers, and does not count as converged.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// The approximate eigenvalues, largest first. The others outline the spectrum, and have not converged.
    pub fn ritz_values(&self) -> &[Complex<f64>] {
        &self.ritz_values
    }

    /// The largest Ritz value is an eigenvalue of an operator within this distance of the given one. That bounds its
    /// error if the operator is normal; if it is far from normal, the error can be much larger.
    pub fn residual(&self) -> f64 {
        self.residual
    }

    /// The products that were taken.
    pub fn iterations(&self) -> usize {
        self.steps
    }

    /// Whether the residual met the tolerance.
    pub fn is_converged(&self) -> bool {
        self.is_converged
    }
}

/// B V = V H + β v eᵀ, where v follows the columns of V in `basis`.
struct Arnoldi<'a, S: Space> {
    space: &'a S,
    basis: Vec<S::Owned>,
    h: DMatrix<C>,
    beta: f64,
}

impl<'a, S: Space> Arnoldi<'a, S> {
    /// Begins with a random unit vector.
    fn new(space: &'a S) -> Result<Self> {
        let mut start = map::vector(space)?;
        space.randomize(SEED, start.borrow_mut());
        map::divide(space, map::norm(space, Ok(()), start.borrow())?, start.borrow_mut());
        Ok(Self { space, basis: vec![start], h: DMatrix::zeros(0, 0), beta: f64::INFINITY })
    }

    /// The columns of V.
    fn len(&self) -> usize {
        self.h.nrows()
    }

    /// What rounding leaves of a residual that should be zero.
    fn rounding(&self) -> f64 {
        16.0 * S::Scalar::EPS * self.size()
    }

    /// False once V spans an invariant subspace, whose Ritz values are eigenvalues.
    fn can_extend(&self) -> bool {
        self.len() < self.space.dim() && self.beta > self.rounding()
    }
    /// Takes from w its parts along the basis, twice over, adds them to the last column of H, and appends the rest to
    /// the basis.
    fn orthogonalize(&mut self, mut local: Result<()>, mut w: S::Owned) -> Result<()> {
        let space = self.space;
        let column = self.basis.len() - 1;
        for _ in 0..2 {
            let mut partials = Vec::new();
            space.dots(&self.basis, w.borrow(), &mut partials);
            let mut parts = map::reduce(space, std::mem::replace(&mut local, Ok(())), &partials)?;
            for (i, part) in parts.iter_mut().enumerate() {
                self.h[(i, column)] += part.cast::<C>();
                *part = -*part;
            }
            space.combine(&parts, &self.basis, S::Scalar::lift(1.0), w.borrow_mut());
        }
        self.beta = map::norm(space, Ok(()), w.borrow())?;
        if self.beta > 0.0 {
            map::divide(space, self.beta, w.borrow_mut());
        }
        self.basis.push(w);
        Ok(())
    }

    /// Takes one step, which adds a column to V.
    fn extend(&mut self, b: Map<'_, S>) -> Result<()> {
        let k = self.h.nrows();
        self.h.resize_mut(k + 1, k + 1, C::default());
        if k > 0 {
            self.h[(k, k - 1)] = self.beta.into();
        }
        let mut w = map::vector(self.space)?;
        let local = b(self.basis[k].borrow(), w.borrow_mut());
        self.orthogonalize(local, w)
    }

    /// About the largest entry of H.
    fn size(&self) -> f64 {
        power_of_two::<f64>(self.h.iter().fold(0.0, |most, entry| entry.l1_norm().max(most)))
    }

    /// Filters the unwanted Ritz values out of the basis, which shrinks by their number.
    fn restart(&mut self, unwanted: &[C]) -> Result<()> {
        let space = self.space;
        let m = self.len();
        let size = self.size();
        let mut h = self.h.unscale(size);
        let mut q = DMatrix::identity(m, m);
        let mut k = m;
        for mu in unwanted.iter().map(|mu| mu / size) {
            // A real basis stays real if a conjugate pair is applied as one.
            let is_pair = !S::Scalar::IS_COMPLEX && mu.im.abs() > f64::EPSILON.sqrt();
            if k > 2 && (!is_pair || mu.im > 0.0) {
                let shift = if S::Scalar::IS_COMPLEX || is_pair { mu } else { mu.re.into() };
                hessenberg::shift(&mut h, &mut q, shift, is_pair);
                k -= 1 + usize::from(is_pair);
            }
        }
        if k == m {
            return Ok(());
        }
        // `weight` times column j of V Q, plus `last` times v.
        let combination = |j: usize, weight: C, last: C| -> Result<S::Owned> {
            let weights: Vec<S::Scalar> =
                q.column(j).iter().map(|q| q * weight).chain([last]).map(Scalar::cast).collect();
            let mut v = map::vector(space)?;
            space.combine(&weights, &self.basis, S::Scalar::default(), v.borrow_mut());
            Ok(v)
        };
        let mut basis = Vec::new();
        for j in 0..k {
            basis.push(combination(j, 1.0.into(), C::default())?);
        }
        let remainder = combination(k, h[(k, k - 1)] * size, q[(m - 1, k - 1)] * self.beta)?;
        self.basis = basis;
        self.h = h.view((0, 0), (k, k)).scale(size);
        self.orthogonalize(Ok(()), remainder)
    }
}

/// The spectral radius of B, or of I − B. Both have the same Krylov spaces.
#[inline(never)]
pub(crate) fn radius<S: Space>(stopping: Stopping, space: &S, b: Map<'_, S>, is_iteration: bool) -> Result<Radius> {
    let n = space.dim();
    if n == 0 {
        return Ok(Radius { value: 0.0, ritz_values: Vec::new(), residual: 0.0, steps: 0, is_converged: true });
    }
    // The eigenvalue that is asked for, from that of B.
    let wanted = |theta: C| if is_iteration { 1.0 - theta } else { theta };
    let mut arnoldi = Arnoldi::new(space)?;
    let mut width = BASIS;
    let mut steps = 0;
    let mut restarts = 0;
    let mut least_residual = f64::INFINITY;
    let mut least_at_last_review = f64::INFINITY;
    loop {
        // At least one step follows each restart, so the limit on steps ends the loop.
        let goal = width.max(arnoldi.len() + 1);
        while arnoldi.len() < goal && steps < stopping.max_iter && arnoldi.can_extend() {
            arnoldi.extend(b)?;
            steps += 1;
        }

        let (thetas, residual) = ritz_values(&arnoldi.h, arnoldi.beta, arnoldi.size(), &wanted)?;
        let ritz_values: Vec<C> = thetas.iter().copied().map(wanted).collect();
        let value = ritz_values[0].magnitude();
        let tolerance = stopping.tolerance::<S::Scalar>() * value;
        let is_converged = !arnoldi.can_extend() || residual <= tolerance.max(arnoldi.rounding());
        let found = Radius { value, ritz_values, residual, steps, is_converged };
        if is_converged || steps >= stopping.max_iter {
            return Ok(found);
        }

        restarts += 1;
        least_residual = least_residual.min(residual);
        if restarts % PATIENCE == 0 {
            let has_stalled = least_residual > least_at_last_review / 2.0;
            least_at_last_review = least_residual;
            if 2 * width <= MAX_BASIS.min(MAX_NUMBERS / n) {
                width *= 2;
                continue;
            }
            // The power method's relative error is about the reciprocal of its steps.
            let power = (stopping.max_iter - steps).min(MAX_POWER);
            if has_stalled && power > 1 && residual * power as f64 > value {
                let value = growth(space, b, is_iteration, arnoldi.basis.swap_remove(0), power)?;
                return Ok(Radius { value, steps: steps + power, ..found });
            }
        }
        arnoldi.restart(&thetas[thetas.len() / 2..])?;
    }
}

/// The eigenvalues of H, whose largest entry is about `size`, by falling magnitude of `wanted`; and the residual of the
/// first.
fn ritz_values(h: &DMatrix<C>, beta: f64, size: f64, wanted: &dyn Fn(C) -> C) -> Result<(Vec<C>, f64)> {
    let h = h.unscale(size);
    let mut thetas: Vec<C> = hessenberg::eigenvalues(h.clone())?.iter().map(|theta| theta * size).collect();
    thetas.sort_by(|&x, &y| wanted(y).magnitude().total_cmp(&wanted(x).magnitude()));
    let residual = size * hessenberg::residual(&h, beta / size, thetas[0] / size);
    Ok((thetas, residual))
}

/// The mean factor by which B, or I − B, lengthens x over the second half of `power` steps. Its error is about
/// 1/`power` even where Ritz values never settle.
fn growth<S: Space>(space: &S, b: Map<'_, S>, is_iteration: bool, mut x: S::Owned, power: usize) -> Result<f64> {
    let mut y = map::vector(space)?;
    let mut logarithm = 0.0;
    let one = S::Scalar::lift(1.0);
    for step in 0..power {
        let local = b(x.borrow(), y.borrow_mut());
        if is_iteration {
            space.axpby(one, x.borrow(), -one, y.borrow_mut());
        }
        let norm = map::norm(space, local, y.borrow())?;
        if norm == 0.0 {
            return Ok(0.0);
        }
        map::divide(space, norm, y.borrow_mut());
        if step >= power / 2 {
            logarithm += norm.ln();
        }
        std::mem::swap(&mut x, &mut y);
    }
    Ok((logarithm / power.div_ceil(2) as f64).exp())
}
