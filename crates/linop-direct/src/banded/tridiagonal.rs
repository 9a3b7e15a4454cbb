//! Tridiagonal systems, cyclic or not, with pivoting where it is needed.

use super::lu::Band;
use super::off_diagonals;
use crate::checked::{
    Checked, Factor, Factored, Op, Scale, Scaling, Trouble, Work, direct_solver, is_pivot, room, size,
};
use linop_core::internal::{check_len, csr, memory};
use linop_core::{CsrMatrix, Error, Host, LinearOperator, Reason, Result, Scalar};

/// Solves tridiagonal systems, and cyclic ones, which also have the two corners.
///
/// It uses the Thomas algorithm, with the Sherman-Morrison formula for the corners. Where that is unsafe it uses
/// partial pivoting, and says so in the report.
///
/// # Example
/// ```
/// use linop_core::Solve;
/// use linop_direct::Tridiagonal;
///
/// let mut x = [0.0; 2];
/// let report = Tridiagonal::from_bands(&[1.0], &[0.0, 3.0], &[2.0])?.solve(&[4.0, 7.0], &mut x)?;
/// assert_eq!(x, [1.0, 2.0]);
/// assert_eq!(report.notes().count(), 1); // The first pivot is zero.
/// # Ok::<(), linop_core::Error>(())
/// ```
///
/// # Cost
/// Time and memory in proportion to n. For one raw solve [`Thomas`](crate::Thomas) does less work.
///
/// # Errors
/// [`Reason::Unsupported`] for an entry outside the pattern. [`Reason::Singular`] if there is no pivot, or from a
/// checked solve if the matrix is singular to working precision.
pub struct Tridiagonal<T: Scalar = f64> {
    checked: Checked<T, Factored<T, Form<T>>>,
}

direct_solver!(Tridiagonal);

impl<T: Scalar> Tridiagonal<T> {
    /// Factors `a`, which is tridiagonal or cyclic.
    pub fn new(a: impl LinearOperator<Host<T>>) -> Result<Self> {
        Ok(Self { checked: Checked::factor(&a, Form::Thomas(Bidiagonals::default(), None))? })
    }

    /// Factors the matrix with these bands. `lower` and `upper` have n − 1 elements, or n, of which the first of
    /// `lower` and the last of `upper` are not read.
    pub fn from_bands(lower: &[T], diagonal: &[T], upper: &[T]) -> Result<Self> {
        let (lower, upper) = off_diagonals(lower, diagonal.len(), upper)?;
        Self::new(assemble(lower, diagonal, upper, None)?)
    }

    /// Factors the matrix whose row i is `lower[i]` xᵢ₋₁ + `diagonal[i]` xᵢ + `upper[i]` xᵢ₊₁, with indices modulo n.
    /// For n < 3, coefficients of the same unknown add up.
    pub fn cyclic(lower: &[T], diagonal: &[T], upper: &[T]) -> Result<Self> {
        let n = diagonal.len();
        check_len("the lower band", lower.len(), n).and(check_len("the upper band", upper.len(), n))?;
        let (inner_lower, inner_upper) = off_diagonals(lower, n, upper)?;
        Self::new(assemble(inner_lower, diagonal, inner_upper, lower.first().copied().zip(upper.last().copied()))?)
    }
}

/// The matrix with these bands, plus these top right and bottom left corners.
fn assemble<T: Scalar>(lower: &[T], diagonal: &[T], upper: &[T], corners: Option<(T, T)>) -> Result<CsrMatrix<T>> {
    let n = diagonal.len();
    let mut a = csr::Builder::new(n, 3 * n)?;
    for i in 0..n {
        let left = if i > 0 { Some((i - 1, lower[i - 1])) } else { corners.map(|corners| (n - 1, corners.0)) };
        let right = if i + 1 < n { Some((i + 1, upper[i])) } else { corners.map(|corners| (0, corners.1)) };
        let mut row = [left, Some((i, diagonal[i])), right].map(|entry| entry.unwrap_or((i, T::zero())));
        row.sort_by_key(|entry| entry.0);
        for same in row.chunk_by(|a, b| a.0 == b.0) {
            a.push(same[0].0, same.iter().fold(T::zero(), |sum, entry| sum + entry.1))?;
        }
        a.end_row();
    }
    a.finish(n)
}

/// The entries of the equilibrated matrix are below 2. A step that changes a diagonal entry by more than this, or a
/// corner correction that is larger, would cost over a digit.
const GROWTH: f64 = 16.0;

/// The factors of the Thomas algorithm: L has the subdiagonal of A and the pivots, and U has ones and `c`.
#[derive(Clone, Default)]
struct Bidiagonals<T> {
    /// Entry (i, i − 1) at place i.
    lower: Vec<T>,
    inverse_pivots: Vec<T>,
    c: Vec<T>,
}

impl<T: Scalar> Bidiagonals<T> {
    /// Turns the three bands into the factors, and says whether that was safe.
    fn eliminate(&mut self) -> bool {
        let mut c = T::zero();
        for i in 0..self.c.len() {
            let change = self.lower[i] * c;
            let pivot = self.inverse_pivots[i] - change;
            if !is_pivot(pivot) || size(change) > GROWTH {
                return false;
            }
            c = self.c[i].over(pivot);
            (self.inverse_pivots[i], self.c[i]) = (T::one().over(pivot), c);
        }
        true
    }

    fn substitute(&self, op: Op, x: &mut [T]) {
        let rows = || self.lower.iter().zip(&self.inverse_pivots).zip(&self.c).map(|((&l, &p), &c)| (l, p, c));
        let (mut down, mut up) = (T::zero(), T::zero());
        if op == Op::Plain {
            for (x, (l, p, _)) in x.iter_mut().zip(rows()) {
                down = *x * p - l * p * down;
                *x = down;
            }
            for (x, &c) in x.iter_mut().zip(&self.c).rev() {
                up = *x - c * up;
                *x = up;
            }
        } else {
            for (x, c) in x.iter_mut().zip(&self.c) {
                *x -= down;
                down = c.conjugate() * *x;
            }
            for (x, (l, p, _)) in x.iter_mut().zip(rows()).rev() {
                *x = (*x - up) * p.conjugate();
                up = l.conjugate() * *x;
            }
        }
    }
}

/// For A = T + u vᵀ, where u and v are zero but for their ends: the ends of v, and T⁻¹u / (1 + vᵀT⁻¹u).
#[derive(Clone)]
struct Correction<T> {
    v: [T; 2],
    z: Vec<T>,
}

impl<T: Scalar> Correction<T> {
    /// `None` if the formula would lose accuracy, as it does when T is nearly singular.
    fn new(t: &Bidiagonals<T>, op: Op, u: [T; 2], v: [T; 2]) -> Result<Option<Self>> {
        let (mut z, last) = (memory::zeros(t.c.len())?, t.c.len() - 1);
        [z[0], z[last]] = u;
        t.substitute(op, &mut z);
        let denominator = T::one() + v[0] * z[0] + v[1] * z[last];
        let safe = is_pivot(denominator) && z.iter().all(|&z| size(z) <= GROWTH);
        z.iter_mut().for_each(|z| *z = z.over(denominator));
        Ok(safe.then_some(Self { v, z }))
    }

    fn apply(&self, y: &mut [T]) {
        super::subtract(self.v[0] * y[0] + self.v[1] * y[y.len() - 1], &self.z, y);
    }
}

#[derive(Clone)]
enum Form<T> {
    /// With the corrections for A and Aᴴ, if there are corners.
    Thomas(Bidiagonals<T>, Option<[Correction<T>; 2]>),
    Pivoted(Band<T>),
    /// A cyclic matrix is pentadiagonal in the order of [`fold`]. The number is that of its unknowns.
    Folded(Band<T>, usize),
}

/// The place of unknown i in the order 0, n − 1, 1, n − 2, …
fn fold(n: usize, i: usize) -> usize {
    if 2 * i < n { 2 * i } else { 2 * (n - 1 - i) + 1 }
}

impl<T: Scalar> Form<T> {
    fn pivot(&mut self, a: &CsrMatrix<T>, cyclic: bool) -> Result<()> {
        let (n, mut band) = (a.nrows(), Band::default());
        *self = Self::Pivoted(Band::default());
        band.eliminate(a, |i| if cyclic { fold(n, i) } else { i })?;
        *self = if cyclic { Self::Folded(band, n) } else { Self::Pivoted(band) };
        Ok(())
    }
}

impl<T: Scalar> Factor<T> for Form<T> {
    type Matrix = CsrMatrix<T>;

    fn method(&self) -> &'static str {
        "tridiagonal"
    }

    fn scale(&self) -> Scale {
        Scale::General
    }

    fn factor(&mut self, a: &CsrMatrix<T>, _: &Scaling) -> Result<()> {
        let n = a.nrows();
        let mut t = Bidiagonals { lower: memory::zeros(n)?, inverse_pivots: memory::zeros(n)?, c: memory::zeros(n)? };
        let (mut top, mut bottom) = (T::zero(), T::zero());
        *self = Self::Pivoted(Band::default());
        for (i, j, &value) in a.triplet_iter().filter(|entry| !entry.2.is_zero()) {
            *match () {
                () if j == i => &mut t.inverse_pivots[i],
                () if j + 1 == i => &mut t.lower[i],
                () if j == i + 1 => &mut t.c[i],
                () if (i, j) == (0, n - 1) => &mut top,
                () if (i, j) == (n - 1, 0) => &mut bottom,
                () => {
                    let message = format!("the matrix is not tridiagonal, nor cyclic: entry ({i}, {j}) is not zero");
                    return Err(Error::new(Reason::Unsupported, message)
                        .with_row(i)
                        .with_advice("use banded or sparse LU"));
                }
            } = value;
        }
        if top.is_zero() && bottom.is_zero() {
            if !t.eliminate() {
                return self.pivot(a, false);
            }
            *self = Self::Thomas(t, None);
            return Ok(());
        }
        // Taking γ away enlarges the first pivot, and γ is large enough not to spoil the last.
        let first = t.inverse_pivots[0];
        let gamma = if first.is_zero() { -T::one() } else { -first.over(T::lift(first.magnitude().min(1.0))) };
        let (u, v) = ([gamma, bottom], [T::one(), top.over(gamma)]);
        t.inverse_pivots[0] -= gamma;
        t.inverse_pivots[n - 1] -= u[1] * v[1];
        if t.eliminate()
            && let Some(plain) = Correction::new(&t, Op::Plain, u, v)?
            && let Some(adjoint) = Correction::new(&t, Op::Adjoint, v.map(T::conjugate), u.map(T::conjugate))?
        {
            *self = Self::Thomas(t, Some([plain, adjoint]));
            return Ok(());
        }
        self.pivot(a, true)
    }

    fn solve(&self, op: Op, x: &mut [T], work: &mut Work<T>) -> Result<()> {
        match self {
            Self::Thomas(t, corrections) => x.chunks_mut(t.c.len()).for_each(|x| {
                t.substitute(op, x);
                corrections.iter().for_each(|corrections| corrections[op as usize].apply(x));
            }),
            Self::Pivoted(band) => band.solve(op, x, work)?,
            Self::Folded(band, n) => {
                let folded = room(&mut work.full, *n)?;
                for x in x.chunks_mut(*n) {
                    (0..x.len()).for_each(|i| folded[fold(x.len(), i)] = x[i]);
                    band.substitute(op, folded);
                    (0..x.len()).for_each(|i| x[i] = folded[fold(x.len(), i)]);
                }
            }
        }
        Ok(())
    }

    fn fall_back(&mut self, trouble: Trouble, a: &CsrMatrix<T>, _: &Scaling) -> Option<Result<&'static str>> {
        let Self::Thomas(_, corrections) = self else { return None };
        let cyclic = corrections.is_some();
        (!matches!(trouble, Trouble::Failed(_)))
            .then(|| self.pivot(a, cyclic).map(|()| "the first factors failed the check"))
    }

    fn note(&self) -> Option<&'static str> {
        (!matches!(self, Self::Thomas(..)))
            .then_some("the Thomas algorithm is unsafe here, so partial pivoting was used")
    }
}
