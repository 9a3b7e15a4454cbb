//! Dense linear algebra that says what an iterate should be.

use linop_conformance::{Class, known_solution};
use linop_core::{Complex, DMatrix, DVector, HasEntries, Host, Preconditioner, Reason, Result, Solve, Solver};

pub type C = Complex<f64>;

/// A small complex system, and a definite diagonal M⁻¹ that is far from the identity.
pub struct System {
    pub a: DMatrix<C>,
    pub b: DVector<C>,
    pub m: DMatrix<C>,
}

impl System {
    pub fn new(class: Class) -> Self {
        let a = class.matrix::<C>([5, 4]).to_entries().unwrap().into_dense().unwrap().into_owned();
        let m = DMatrix::from_diagonal(&DVector::from_fn(20, |i, _| C::from(1.0 + (i % 4) as f64)));
        Self { a, b: known_solution(20).into(), m }
    }

    pub fn preconditioner(&self) -> impl Preconditioner<Host<C>> {
        Dense(self.m.clone())
    }

    /// The x at which a solver meets its iteration limit.
    pub fn iterate(&self, mut solver: impl Solver<Host<C>>) -> DVector<C> {
        let mut x = DVector::zeros(self.a.ncols());
        assert_eq!(solver.solve(&self.b, &mut x).unwrap_err().reason(), Reason::IterationLimit);
        x
    }

    /// An orthonormal basis of the k-th Krylov space of M⁻¹A and M⁻¹b.
    pub fn space(&self, k: usize) -> DMatrix<C> {
        krylov(&(&self.m * &self.a), &self.m * &self.b, k)
    }

    /// The x in the span of `basis` that minimises ‖W (b − A x)‖.
    pub fn minimiser(&self, weight: &DMatrix<C>, basis: &DMatrix<C>) -> DVector<C> {
        basis * least_squares(&(weight * &self.a * basis), &(weight * &self.b))
    }

    /// The x in the span of `basis` whose residual is orthogonal to `tests`.
    pub fn galerkin(&self, tests: &DMatrix<C>, basis: &DMatrix<C>) -> DVector<C> {
        basis * (tests.adjoint() * &self.a * basis).lu().solve(&(tests.adjoint() * &self.b)).unwrap()
    }
}

/// M⁻¹ as a matrix.
pub struct Dense(pub DMatrix<C>);

impl Preconditioner<Host<C>> for Dense {
    fn apply(&mut self, r: &[C], z: &mut [C]) -> Result<()> {
        z.copy_from_slice((&self.0 * DVector::from_column_slice(r)).as_slice());
        Ok(())
    }

    fn try_adjoint(&mut self, r: &[C], z: &mut [C]) -> Option<Result<()>> {
        Some(Self(self.0.adjoint()).apply(r, z))
    }
}

/// A complex matrix of full rank.
pub fn random(rows: usize, cols: usize) -> DMatrix<C> {
    DMatrix::from_fn(rows, cols, |i, j| linop_core::internal::uniform(rows as u64, (i * cols + j) as u64))
}

/// An M⁻¹ that is regular, and neither Hermitian nor normal.
pub fn skewed(n: usize) -> DMatrix<C> {
    DMatrix::from_fn(n, n, |i, j| if i == j { C::new(1.0 + (i % 3) as f64, 0.4) } else { C::from(0.0) })
        + random(n, n).scale(0.05)
}

/// The y that minimises ‖b − Ay‖, for independent columns.
pub fn least_squares(a: &DMatrix<C>, b: &DVector<C>) -> DVector<C> {
    let (q, r) = a.clone().qr().unpack();
    r.solve_upper_triangular(&(q.adjoint() * b)).unwrap()
}

/// An orthonormal basis of v, A v, …, Aᵏ⁻¹v.
pub fn krylov(a: &DMatrix<C>, v: DVector<C>, k: usize) -> DMatrix<C> {
    let powers: Vec<_> = std::iter::successors(Some(v), |v| Some((a * v).normalize())).take(k).collect();
    DMatrix::from_columns(&powers).qr().q()
}

#[track_caller]
pub fn assert_close(x: &DVector<C>, expected: &DVector<C>) {
    let error = (x - expected).norm() / expected.norm();
    assert!(error < 1e-9, "the iterate is off by {error:e}");
}
