//! Matrices to factor, and independent checks.

use linop_core::internal::uniform;
use linop_core::{Complex, CooMatrix, CsrMatrix, DMatrix, Host, Report, Result, Scalar, Solve, Solver};
use linop_direct::sparse::{Analysis, Ordering, SparseCholesky, SparseLdlt, SparseLu, SparseQr};

pub type C64 = Complex<f64>;

pub const ORDERINGS: [Ordering; 6] = [
    Ordering::Automatic,
    Ordering::Natural,
    Ordering::ReverseCuthillMcKee,
    Ordering::MinimumDegree,
    Ordering::NestedDissection,
    Ordering::MultilevelDissection,
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    Cholesky,
    Ldlt,
    Lu,
    Qr,
}

pub const METHODS: [Method; 4] = [Method::Cholesky, Method::Ldlt, Method::Lu, Method::Qr];

impl Method {
    pub fn analyse<T: Scalar>(self, a: &CsrMatrix<T>, ordering: Ordering) -> Result<Analysis> {
        match self {
            Self::Cholesky => Analysis::cholesky(a, ordering),
            Self::Ldlt => Analysis::ldlt(a, ordering),
            Self::Lu => Analysis::lu(a, ordering),
            Self::Qr => Analysis::qr(a, ordering),
        }
    }

    pub fn factor<T: Scalar>(self, a: &CsrMatrix<T>, analysis: &Analysis) -> Result<Box<dyn Solver<Host<T>>>> {
        Ok(match self {
            Self::Cholesky => Box::new(SparseCholesky::with_analysis(a, analysis)?),
            Self::Ldlt => Box::new(SparseLdlt::with_analysis(a, analysis)?),
            Self::Lu => Box::new(SparseLu::with_analysis(a, analysis)?),
            Self::Qr => Box::new(SparseQr::with_analysis(a, analysis)?),
        })
    }

    pub fn solver<T: Scalar>(self, a: &CsrMatrix<T>) -> Result<Box<dyn Solver<Host<T>>>> {
        self.factor(a, &self.analyse(a, Ordering::Automatic)?)
    }
}

pub fn assemble<T: Scalar>(
    rows: usize,
    cols: usize,
    entries: impl IntoIterator<Item = (usize, usize, T)>,
) -> CsrMatrix<T> {
    let mut coo = CooMatrix::new(rows, cols);
    entries.into_iter().for_each(|(i, j, value)| coo.push(i, j, value));
    CsrMatrix::from(&coo)
}

/// The matrix with all these entries stored, zeros too.
pub fn full<const N: usize>(rows: &[[f64; N]]) -> CsrMatrix<f64> {
    assemble(rows.len(), N, (0..rows.len()).flat_map(|i| (0..N).map(move |j| (i, j, rows[i][j]))))
}

/// The matrix of a grid, with `diagonal(i)` in row i and `coupling(i, j)` between neighbours.
pub fn grid<T: Scalar>(
    sides: &[usize],
    diagonal: impl Fn(usize) -> T,
    coupling: impl Fn(usize, usize) -> T,
) -> CsrMatrix<T> {
    let n = sides.iter().product();
    let mut entries: Vec<_> = (0..n).map(|i| (i, i, diagonal(i))).collect();
    let mut stride = 1;
    for side in sides {
        for (i, j) in (0..n).filter(|i| i / stride % side + 1 < *side).map(|i| (i, i + stride)) {
            entries.extend([(i, j, coupling(i, j)), (j, i, coupling(j, i))]);
        }
        stride *= side;
    }
    assemble(n, n, entries)
}

pub fn poisson(sides: &[usize]) -> CsrMatrix<f64> {
    grid(sides, |_| 2.0 * sides.len() as f64, |_, _| -1.0)
}

pub fn random<T: Scalar>(seed: u64, i: usize, j: usize) -> T {
    uniform(seed, ((i as u64) << 32) + j as u64)
}

pub fn random_hermitian<T: Scalar>(seed: u64, i: usize, j: usize) -> T {
    (random::<T>(seed, i, j) + random::<T>(seed, j, i).conjugate()) * T::lift(0.5)
}

pub fn vector<T: Scalar>(n: usize) -> Vec<T> {
    (0..n).map(|i| random(99, i, 0)).collect()
}

pub fn dense<T: Scalar>(a: &CsrMatrix<T>) -> DMatrix<C64> {
    let mut dense = DMatrix::zeros(a.nrows(), a.ncols());
    a.triplet_iter().for_each(|(i, j, value)| dense[(i, j)] = value.cast());
    dense
}

/// ‖b − Ax‖∞ / ‖|A||x| + |b|‖∞, or NaN if x is not finite.
pub fn backward_error<T: Scalar>(a: &CsrMatrix<T>, b: &[T], x: &[T]) -> f64 {
    let mut rows: Vec<_> = b.iter().map(|b| (b.cast::<C64>(), b.magnitude())).collect();
    for (i, j, value) in a.triplet_iter() {
        let term = value.cast::<C64>() * x[j].cast::<C64>();
        rows[i] = (rows[i].0 - term, rows[i].1 + term.magnitude());
    }
    let (r, scale) = rows.iter().fold((0.0, 0.0), |(r, scale), row| (row.0.magnitude().max(r), row.1.max(scale)));
    if x.iter().all(|x| x.is_finite()) { r / scale } else { f64::NAN }
}

/// Solves a consistent system, and checks that the residual is at rounding level.
#[track_caller]
pub fn assert_solves<T: Scalar>(solver: &mut dyn Solver<Host<T>>, a: &CsrMatrix<T>) -> Report {
    let (truth, mut b, mut x) = (vector::<T>(a.ncols()), vec![T::zero(); a.nrows()], vec![T::zero(); a.ncols()]);
    a.triplet_iter().for_each(|(i, j, &value)| b[i] += value * truth[j]);
    let report = solver.solve(&b, &mut x).unwrap();
    let error = backward_error(a, &b, &x);
    assert!(error <= 100.0 * T::EPS, "backward error {error:e} after {report}");
    report
}
