//! Least squares by the QR factorisation.

use super::kernels::{Order, Triangle, copy_weighted, empty, substitute, tabulate, undo, weigh};
use super::{givens, gram_schmidt, householder};
use crate::bridge::{columns, view};
use crate::checked::{
    Checked, Factor, Factored, Op, Scale, Scaling, System, Trouble, Work, direct_solver, is_pivot, room, times,
};
use linop_core::{DMatrix, Error, Host, LinearOperator, Reason, Result, Scalar};

/// How [`Qr`] orthogonalises. The loss of orthogonality ‖I − QᴴQ‖ is of order ε unless it is stated.
///
/// # Example
/// ```
/// use linop_direct::{Qr, QrMethod};
///
/// let a = linop_core::DMatrix::from_row_slice(3, 2, &[1.0, 2.0, 1.0, 2.0, 1.0, 2.0]);
/// assert_eq!(Qr::with_method(&a, QrMethod::PivotedHouseholder)?.rank(), Some(1));
/// # Ok::<(), linop_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum QrMethod {
    /// Blocked reflections: the fastest.
    #[default]
    Householder,
    /// Reflections with column pivoting. It finds the rank, and if that is not full gives the least-squares solution
    /// of least norm.
    PivotedHouseholder,
    /// Rotations, which skip zeros: cheap for Hessenberg and banded matrices.
    Givens,
    /// Classical Gram-Schmidt, which loses ε κ².
    ClassicalGramSchmidt,
    /// Modified Gram-Schmidt, which loses ε κ.
    ModifiedGramSchmidt,
    /// Classical Gram-Schmidt, twice for each column.
    ReorthogonalizedGramSchmidt,
}

/// Solves dense systems of any shape by the factorisation A P = Q R.
///
/// A tall system gets its least-squares solution. A wide one gets its solution of least norm, from the factors of
/// Aᴴ, and the accessors then describe those. Factors that prove unstable are replaced by those of pivoted
/// Householder, with a note in the report.
///
/// # Example
/// ```
/// use linop_core::{Criterion, DMatrix, Solve};
///
/// // The line that best fits (0, 0), (1, 2) and (2, 1).
/// let a = DMatrix::from_row_slice(3, 2, &[1.0, 0.0, 1.0, 1.0, 1.0, 2.0]);
/// let mut x = [0.0f64; 2];
/// let report = linop_direct::Qr::new(&a)?.solve(&[0.0, 2.0, 1.0], &mut x)?;
/// assert!((x[0] - 0.5).abs() < 1e-14 && (x[1] - 0.5).abs() < 1e-14);
/// assert_eq!(report.criterion(), Some(Criterion::LeastSquares));
/// # Ok::<(), linop_core::Error>(())
/// ```
///
/// # Cost
/// With reflections, 2mn² − 2n³/3 operations to factor and 4mn to substitute. Stores two m × n arrays and R.
///
/// # Errors
/// [`Reason::Singular`] if the rank is not full, except with [`QrMethod::PivotedHouseholder`].
pub struct Qr<T: Scalar = f64> {
    checked: Checked<T, Factored<T, Orthogonal<T>>>,
}

direct_solver!(Qr);

impl<T: Scalar> Qr<T> {
    /// Factors `a` by Householder reflections.
    pub fn new(a: impl LinearOperator<Host<T>>) -> Result<Self> {
        Self::with_method(a, QrMethod::Householder)
    }

    /// Factors `a` by the given method.
    pub fn with_method(a: impl LinearOperator<Host<T>>, method: QrMethod) -> Result<Self> {
        let factor = Orthogonal { method, fell_back: false, wide: false, weights: Vec::new(), tall: None };
        Ok(Self { checked: Checked::factor(&a, factor)? })
    }

    /// The orthonormal columns Q, as many as the shorter side of A.
    ///
    /// Fails if a square matrix had to be factored again with its rows scaled, since that changes Q and R.
    pub fn q(&mut self) -> Result<DMatrix<T>> {
        self.row_scale()?;
        let (m, n) = self.checked.system.shape();
        let mut q = tabulate(m.max(n), m.min(n), |i, j| if i == j { T::one() } else { T::zero() })?;
        match &self.checked.system.factor.tall {
            Some(Tall { q: Q::Basis(basis), .. }) => q.copy_from(&basis.q),
            Some(tall) => tall.q.apply(Op::Plain, m.max(n), q.as_mut_slice(), &mut Work::default())?,
            None => {}
        }
        Ok(q)
    }

    /// The square upper triangular factor R. Fails where [`q`](Self::q) does.
    pub fn r(&self) -> Result<DMatrix<T>> {
        let (row_scale, Factored { factor, scaling, .. }) = (self.row_scale()?, &*self.checked.system);
        let Some(Tall { r, order, .. }) = &factor.tall else { return Ok(empty()) };
        let scales = if factor.wide { &scaling.rows } else { &scaling.cols };
        tabulate(r.nrows(), r.ncols(), |i, j| times(r[(i, j)], 1.0 / row_scale, 1.0 / scales[order.old[j]]))
    }

    /// P: column j of Q R is column `column_order()[j]` of A.
    pub fn column_order(&self) -> &[usize] {
        self.checked.system.factor.tall.as_ref().map_or(&[], |tall| &tall.order.old)
    }

    /// The numerical rank, if the method is [`QrMethod::PivotedHouseholder`]: the number of diagonal entries of R
    /// above max(m, n) ε times the first.
    pub fn rank(&self) -> Option<usize> {
        let factor = &self.checked.system.factor;
        let known = factor.method == QrMethod::PivotedHouseholder && self.checked.usable().is_ok();
        known.then(|| factor.tall.as_ref().map_or(0, |tall| tall.rank))
    }

    /// What all rows of the factored matrix were multiplied by.
    fn row_scale(&self) -> Result<f64> {
        self.checked.usable()?;
        let Factored { factor, scaling, .. } = &*self.checked.system;
        let scales = if factor.wide { &scaling.cols } else { &scaling.rows };
        let least = scales.iter().copied().fold(f64::INFINITY, f64::min);
        if factor.weights.is_empty() && scales.iter().any(|&scale| scale != least) {
            return Err(Error::new(Reason::Unsupported, "the factors are those of the matrix with its rows scaled")
                .with_advice("use pivoted Householder"));
        }
        Ok(least)
    }
}

#[derive(Clone)]
enum Q<T: Scalar> {
    Reflections(householder::Reflections<T>),
    Rotations(givens::Rotations<T>),
    Basis(gram_schmidt::Basis<T>),
}

impl<T: Scalar> Q<T> {
    /// Multiplies each column in x, of length m, by Q or Qᴴ.
    fn apply(&self, op: Op, m: usize, x: &mut [T], work: &mut Work<T>) -> Result<()> {
        match self {
            Self::Reflections(q) => householder::reflect(q, op, x, &mut work.kernels)?,
            Self::Rotations(q) => x.chunks_mut(m).for_each(|x| q.apply(op, x)),
            Self::Basis(basis) => {
                let coefficients = room(&mut work.full, basis.q.ncols())?;
                x.chunks_mut(m).for_each(|x| basis.apply(op, x, coefficients));
            }
        }
        Ok(())
    }
}

/// The factors of a matrix that is not wide.
#[derive(Clone)]
struct Tall<T: Scalar> {
    rows: usize,
    q: Q<T>,
    r: DMatrix<T>,
    order: Order,
    rank: usize,
    /// If the rank is neither full nor zero, the factors of the adjoint of the first `rank` rows of R.
    completion: Option<Box<Self>>,
}

impl<T: Scalar> Tall<T> {
    fn new(a: DMatrix<T>, method: QrMethod) -> Result<Self> {
        let (rows, rank) = a.shape();
        let mut order = Order::identity(rank)?;
        let (q, r) = match method {
            QrMethod::Householder | QrMethod::PivotedHouseholder => {
                let order = (method == QrMethod::PivotedHouseholder).then_some(&mut order.old[..]);
                householder::factor(a, order).map(|(q, r)| (Q::Reflections(q), r))?
            }
            QrMethod::Givens => givens::factor(a).map(|(q, r)| (Q::Rotations(q), r))?,
            _ => gram_schmidt::factor(a, method).map(|(q, r)| (Q::Basis(q), r))?,
        };
        Ok(Self { rows, q, r, order, rank, completion: None })
    }

    fn cutoff(&self) -> f64 {
        self.rows as f64 * T::EPS
    }

    /// Drops the negligible rows of R, and makes a complete orthogonal decomposition of the rest.
    fn truncate(&mut self) -> Result<()> {
        let (n, least) = (self.r.ncols(), self.cutoff() * self.r[(0, 0)].magnitude());
        self.rank = (0..n).take_while(|&k| self.r[(k, k)].magnitude() > least).count();
        if 0 < self.rank && self.rank < n {
            let rows = tabulate(n, self.rank, |i, j| self.r[(j, i)].conjugate())?;
            self.completion = Some(Box::new(Self::new(rows, QrMethod::PivotedHouseholder)?));
        }
        Ok(())
    }

    /// Applies the pseudo-inverse P R⁺Qᴴ, or its adjoint, to each column in x.
    fn solve(&self, op: Op, x: &mut [T], work: &mut Work<T>) -> Result<()> {
        let (m, n) = (self.rows, self.r.ncols());
        match op {
            Op::Plain => self.q.apply(Op::Adjoint, m, x, work)?,
            Op::Adjoint => {
                let spare = room(&mut work.full, n)?;
                x.chunks_mut(m).for_each(|x| self.order.apply(x, spare));
            }
        }
        match &self.completion {
            Some(completion) => x.chunks_mut(m).try_for_each(|x| completion.solve(op.adjoint(), &mut x[..n], work))?,
            None if self.rank == 0 => x.fill(T::zero()),
            None => substitute(view(&self.r), Triangle::Upper, op, columns(x, m).subrows_mut(0, n))?,
        }
        if op == Op::Plain {
            let spare = room(&mut work.full, n)?;
            x.chunks_mut(m).for_each(|x| self.order.revert(x, spare));
            return Ok(());
        }
        x.chunks_mut(m).for_each(|x| x[self.rank..].fill(T::zero()));
        self.q.apply(Op::Plain, m, x, work)
    }
}

#[derive(Clone)]
struct Orthogonal<T: Scalar> {
    method: QrMethod,
    fell_back: bool,
    wide: bool,
    /// Weights that undo the row scaling of a square matrix, so that Q and R are those of A.
    weights: Vec<f64>,
    tall: Option<Tall<T>>,
}

impl<T: Scalar> Orthogonal<T> {
    fn orthogonalize(&mut self, a: &DMatrix<T>, method: QrMethod) -> Result<()> {
        let mut copy = empty();
        self.tall = None;
        if self.wide {
            copy = tabulate(a.ncols(), a.nrows(), |i, j| a[(j, i)].conjugate())?;
        } else {
            copy_weighted(a, &self.weights, &[], &mut copy)?;
        }
        let tall = self.tall.insert(Tall::new(copy, method)?);
        if self.method == QrMethod::PivotedHouseholder {
            return tall.truncate();
        }
        (0..tall.rank).find(|&k| !is_pivot(tall.r[(k, k)])).map_or(Ok(()), |k| {
            let (line, k) = (if self.wide { "row" } else { "column" }, tall.order.old[k]);
            Err(Error::new(Reason::Singular, format!("{line} {k} depends on the others, so the rank is not full"))
                .with_row(k)
                .with_advice("use the SVD or pivoted QR for the solution of least norm"))
        })
    }
}

impl<T: Scalar> Factor<T> for Orthogonal<T> {
    type Matrix = DMatrix<T>;

    fn method(&self) -> &'static str {
        "qr"
    }

    fn scale(&self) -> Scale {
        if self.method == QrMethod::PivotedHouseholder { Scale::Uniform } else { Scale::LeastSquares }
    }

    fn factor(&mut self, a: &DMatrix<T>, scaling: &Scaling) -> Result<()> {
        (self.fell_back, self.wide) = (false, a.nrows() < a.ncols());
        self.weights = if a.is_square() { undo(&scaling.rows)? } else { Vec::new() };
        self.orthogonalize(a, self.method)
    }

    fn solve(&self, op: Op, x: &mut [T], work: &mut Work<T>) -> Result<()> {
        let Some(tall) = &self.tall else { return Ok(()) };
        let (before, after) = op.orient((&self.weights[..], &[][..]));
        x.chunks_mut(tall.rows).for_each(|x| weigh(x, before));
        tall.solve(if self.wide { op.adjoint() } else { op }, x, work)?;
        x.chunks_mut(tall.rows).for_each(|x| weigh(x, after));
        Ok(())
    }

    fn fall_back(&mut self, trouble: Trouble, a: &DMatrix<T>, _: &Scaling) -> Option<Result<&'static str>> {
        let hopeless = matches!(trouble, Trouble::Failed(reason) if reason != Reason::Singular);
        if hopeless || self.fell_back || self.method == QrMethod::PivotedHouseholder {
            return None;
        }
        (self.fell_back, self.weights) = (true, Vec::new());
        let note = "the first factors were not accurate enough, so pivoted Householder was used";
        Some(self.orthogonalize(a, QrMethod::PivotedHouseholder).map(|()| note))
    }

    fn precision(&self) -> f64 {
        self.tall.as_ref().filter(|_| self.reveals_rank()).map_or(T::EPS, Tall::cutoff)
    }

    fn reveals_rank(&self) -> bool {
        self.tall.as_ref().is_some_and(|tall| tall.rank < tall.r.ncols())
    }
}
