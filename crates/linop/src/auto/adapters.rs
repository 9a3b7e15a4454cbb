//! The operators, preconditioners and solvers that the automatic solver puts around others.

use linop_core::internal::{check_len, check_same_shape, csr, memory, required, shape};
use linop_core::{CsrMatrix, Host, LinearOperator, Monitor, Preconditioner, Refresh, Report, Result, Scalar, Solver};
use linop_direct::sparse::{Analysis, Ordering, SparseQr};
use linop_sparse::ordering::Permutation;
use std::cell::RefCell;
use std::rc::Rc;

/// One operator for several attempts, any of which may give it new values.
pub(super) struct Shared<'a, T>(pub(super) Rc<RefCell<dyn LinearOperator<Host<T>> + 'a>>);

impl<'a, T: Scalar> Shared<'a, T> {
    pub(super) fn new(a: impl LinearOperator<Host<T>> + 'a) -> Self {
        Self(Rc::new(RefCell::new(a)))
    }
}

impl<T> Clone for Shared<'_, T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T: Scalar> LinearOperator<Host<T>> for Shared<'_, T> {
    fn domain(&self) -> Host<T> {
        self.0.borrow().domain()
    }

    fn range(&self) -> Host<T> {
        self.0.borrow().range()
    }

    fn apply(&self, x: &[T], y: &mut [T]) -> Result<()> {
        self.0.borrow().apply(x, y)
    }

    fn apply_dot(&self, x: &[T], y: &mut [T], w: &[T]) -> Result<T> {
        self.0.borrow().apply_dot(x, y, w)
    }

    fn try_adjoint(&self, x: &[T], y: &mut [T]) -> Option<Result<()>> {
        self.0.borrow().try_adjoint(x, y)
    }

    fn set_values(&mut self, a: &dyn LinearOperator<Host<T>>) -> Result<()> {
        self.0.borrow_mut().set_values(a)
    }
}

/// A solver for P A Pᵀ, as one for A.
pub(super) struct Permuted<'a, T> {
    inner: Box<dyn Solver<Host<T>> + 'a>,
    permutation: Rc<Permutation>,
    b: Vec<T>,
    x: Vec<T>,
}

impl<'a, T: Scalar> Permuted<'a, T> {
    pub(super) fn new(inner: Box<dyn Solver<Host<T>> + 'a>, permutation: Rc<Permutation>) -> Result<Self> {
        let n = permutation.narrow_order().len();
        Ok(Self { inner, permutation, b: memory::zeros(n)?, x: memory::zeros(n)? })
    }
}

impl<T: Scalar> Solver<Host<T>> for Permuted<'_, T> {
    fn domain(&self) -> Host<T> {
        self.inner.domain()
    }

    fn run(&mut self, b: &[T], x: &mut [T], monitor: &mut dyn Monitor) -> Result<Report> {
        self.permutation.permute(b, &mut self.b)?;
        self.permutation.permute(x, &mut self.x)?;
        let result = self.inner.run(&self.b, &mut self.x, monitor);
        self.permutation.restore(&self.x, x).and(result)
    }

    fn update(&mut self, a: &dyn LinearOperator<Host<T>>, refresh: Refresh) -> Result<()> {
        check_same_shape((self.x.len(), self.x.len()), shape(a))?;
        self.inner
            .update(&self.permutation.permute_symmetric(&*required("entries", a.try_entries())?.into_csr()?)?, refresh)
    }
}

/// z = argmin ‖r − Az‖² + λ²‖z‖², which exists whatever the rank of A. Repeating it on the residual converges to the
/// least-squares solution of least norm, at once for the singular values above λ.
pub(super) struct Tikhonov<T: Scalar> {
    qr: SparseQr<T>,
    /// r, and a zero for each unknown.
    padded: Vec<T>,
}

impl<T: Scalar> Tikhonov<T> {
    /// λ is `fraction` of the largest entry.
    pub(super) fn new(a: &CsrMatrix<T>, fraction: f64, memory_limit: Option<usize>) -> Result<Self> {
        let largest = a.values().iter().fold(0.0, |most: f64, value| most.max(value.magnitude()));
        let lambda = T::lift(if largest > 0.0 { fraction * largest } else { 1.0 });
        let (rows, cols) = (a.nrows(), a.ncols());
        let mut stacked = csr::Builder::new(rows + cols, a.nnz() + cols)?;
        for i in 0..rows + cols {
            let (columns, values) = if i < rows { csr::row(a, i) } else { (&[i - rows][..], &[lambda][..]) };
            columns.iter().zip(values).try_for_each(|(&j, &value)| stacked.push(j, value))?;
            stacked.end_row();
        }
        let stacked = stacked.finish(cols)?;
        let analysis =
            memory_limit.into_iter().fold(Analysis::qr(&stacked, Ordering::Automatic)?, Analysis::memory_limit);
        Ok(Self { qr: SparseQr::with_analysis(&stacked, &analysis)?, padded: memory::zeros(rows + cols)? })
    }
}

impl<T: Scalar> Preconditioner<Host<T>> for Tikhonov<T> {
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        check_len("r and z together", r.len() + z.len(), self.padded.len())?;
        self.padded[..r.len()].copy_from_slice(r);
        self.qr.solve_raw(&self.padded, z)
    }

    fn name(&self) -> &'static str {
        "regularised qr"
    }
}

/// LSMR, which judges and finishes what a few steps of [`Tikhonov`] have begun.
pub(super) struct LeastSquares<'a, T: Scalar> {
    pub(super) a: Shared<'a, T>,
    pub(super) start: Option<Tikhonov<T>>,
    pub(super) lsmr: Box<dyn Solver<Host<T>> + 'a>,
    /// One vector of the range, and one of the domain.
    pub(super) scratch: [Vec<T>; 2],
}

impl<T: Scalar> Solver<Host<T>> for LeastSquares<'_, T> {
    fn domain(&self) -> Host<T> {
        self.lsmr.domain()
    }

    fn range(&self) -> Host<T> {
        self.lsmr.range()
    }

    fn run(&mut self, b: &[T], x: &mut [T], monitor: &mut dyn Monitor) -> Result<Report> {
        use linop_core::Space;
        const STEPS: usize = 8;

        if let (Some(start), [r, z]) = (&mut self.start, &mut self.scratch) {
            for _ in 0..STEPS {
                self.a.apply(x, r)?;
                self.a.range().axpby(T::one(), b, -T::one(), r);
                start.apply(r, z)?;
                self.a.domain().axpy(T::one(), x, z);
                if self.a.domain().norm(z).is_finite() {
                    x.copy_from_slice(z);
                }
            }
        }
        self.lsmr.run(b, x, monitor)
    }
}
