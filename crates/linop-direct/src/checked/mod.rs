//! What every direct solver shares.
//!
//! A method implements [`Factor`], and sees only a finite, equilibrated matrix that is not empty. [`Checked`] adds
//! the rest: scaling, the condition estimate, refinement, tolerances, monitors and the report. A public solver is a
//! struct with a field `checked: Checked<T, Factored<T, MyFactor<T>>>`, made by [`Checked::factor`], on which
//! [`direct_solver!`] stamps the common methods and the `Solver` trait.

mod adjoint;
mod columns;
mod condition;
mod factor;
mod gmres;
mod panel;
mod refine;
mod scaling;
mod stored;
mod surface;
mod symmetry;
mod system;
mod work;

pub(crate) use condition::estimate_norm;
pub(crate) use factor::{Factor, Op, Trouble, is_pivot, not_definite, singular};
pub(crate) use scaling::{Scale, Scaling, balance, size, times};
pub(crate) use stored::{Stored, for_each_pair};
pub(crate) use surface::direct_solver;
pub(crate) use symmetry::Symmetry;
pub(crate) use system::{Factored, System};
pub(crate) use work::{Work, room};

use linop_core::internal::{StopRule, check_len, check_same_shape, csr, memory, shape};
use linop_core::{DMatrix, Error, Host, LinearOperator, Result, Scalar};
use std::sync::{Arc, OnceLock};

/// A factored system, with the settings and scratch of its solves. A clone shares the system until either changes it.
pub(crate) struct Checked<T: Scalar, S> {
    pub system: Arc<S>,
    pub stop: StopRule,
    /// The condition estimate of the equilibrated matrix, once a checked solve of any clone has accepted it.
    condition: Arc<OnceLock<f64>>,
    /// Why there are no usable factors, until new values bring some.
    failure: Option<Error>,
    /// The vector that the factors work on, as long as the longer side of the matrix once a solve has needed it.
    vector: Vec<T>,
    work: Work<T>,
    scratch: refine::Scratch<T>,
    /// Made by the first solve with the adjoint.
    adjoint: Option<Box<Checked<T, adjoint::Adjoint<T>>>>,
}

impl<T: Scalar, S> Checked<T, S> {
    pub fn new(system: S) -> Self {
        Self::sharing(Arc::new(system))
    }

    fn sharing(system: Arc<S>) -> Self {
        Self {
            system,
            stop: StopRule::default(),
            condition: Arc::default(),
            failure: None,
            vector: Vec::new(),
            work: Work::default(),
            scratch: refine::Scratch::default(),
            adjoint: None,
        }
    }
}

impl<T: Scalar, S> Clone for Checked<T, S> {
    fn clone(&self) -> Self {
        let failure = self.failure.clone();
        Self { stop: self.stop, condition: self.condition.clone(), failure, ..Self::sharing(self.system.clone()) }
    }
}

impl<T: Scalar, F: Factor<T>> Checked<T, Factored<T, F>> {
    /// Copies, checks and equilibrates `a`, and has `factor`, which holds only its settings so far, factor it.
    pub fn factor(a: &dyn LinearOperator<Host<T>>, factor: F) -> Result<Self> {
        let mut checked = Self::new(Factored::new(a, factor)?);
        checked.prepare()?;
        checked.system.factor.reserve(checked.vector.len(), &mut checked.work)?;
        Ok(checked)
    }
}

impl<T: Scalar, S: System<T> + Clone> Checked<T, S> {
    /// The system, to be changed. If clones share it, this one gets a copy.
    fn system_mut(&mut self) -> &mut S {
        self.adjoint = None;
        Arc::make_mut(&mut self.system)
    }

    /// The system, for a solver that builds on it.
    pub fn into_system(mut self) -> S {
        self.adjoint = None;
        Arc::unwrap_or_clone(self.system)
    }

    /// Makes the vector that the factors work on.
    fn prepare(&mut self) -> Result<()> {
        let (rows, cols) = self.system.shape();
        room(&mut self.vector, rows.max(cols)).map(drop)
    }

    /// Fails if the latest factorisation did. Whatever reads the factors asks this first.
    pub fn usable(&self) -> Result<()> {
        self.failure.clone().map_or(Ok(()), Err)
    }

    /// Factors new values. If they cannot even be read, the old ones stay.
    pub fn update(&mut self, a: &dyn LinearOperator<Host<T>>) -> Result<()> {
        check_same_shape(self.system.shape(), shape(a))?;
        self.system_mut().load(a)?;
        self.condition = Arc::default();
        self.failure = self.system_mut().refactor().err();
        self.usable()
    }

    /// Turns to a safer factorisation, and says whether there was one.
    fn fall_back(&mut self, trouble: Trouble) -> Result<bool> {
        let Some(outcome) = self.system_mut().fall_back(trouble) else { return Ok(false) };
        self.condition = Arc::default();
        self.failure = outcome.err();
        self.usable().map(|()| true)
    }

    /// x = A⁻¹b or A⁻ᴴb, with nothing checked but the sizes.
    pub fn raw(&mut self, op: Op, b: &[T], x: &mut [T]) -> Result<()> {
        let (rows, cols) = op.orient(self.system.shape());
        check_len("b", b.len(), rows).and(check_len("x", x.len(), cols)).and(self.usable())?;
        self.prepare()?;
        let unit = self.system.scaling().enter(op, b, &mut self.vector);
        self.system.solve(op, &mut self.vector, &mut self.work)?;
        self.system.scaling().leave(op, unit, &self.vector, x);
        Ok(())
    }

    /// X = A⁻¹B, with nothing checked but the sizes.
    pub fn raw_many(&mut self, b: &DMatrix<T>) -> Result<DMatrix<T>> {
        let (rows, cols) = self.system.shape();
        let len = rows.max(cols);
        check_len("a column of B", b.nrows(), rows).and(self.usable())?;
        let mut x = csr::dense_zeros(cols, b.ncols())?;
        if rows > 0 && cols > 0 && b.ncols() > 0 {
            let mut block = memory::zeros(len.saturating_mul(b.ncols()))?;
            let columns = b.as_slice().chunks(rows).zip(block.chunks_mut(len));
            let units = memory::collect(columns.map(|(b, work)| self.system.scaling().enter(Op::Plain, b, work)))?;
            self.system.solve(Op::Plain, &mut block, &mut self.work)?;
            for ((x, work), unit) in x.as_mut_slice().chunks_mut(cols).zip(block.chunks(len)).zip(units) {
                self.system.scaling().leave(Op::Plain, unit, work, x);
            }
        }
        Ok(x)
    }

    /// X = A⁻¹B, with every column checked and refined.
    pub fn many(&mut self, b: &DMatrix<T>) -> Result<DMatrix<T>> {
        let (rows, cols) = self.system.shape();
        if b.nrows() == rows && self.suits_panels(b.ncols()) {
            let mut x = csr::dense_zeros(cols, b.ncols())?;
            let mut columns: Vec<_> = b.as_slice().chunks(rows).zip(x.as_mut_slice().chunks_mut(cols)).collect();
            self.run_columns(&mut columns).into_iter().try_for_each(|outcome| outcome.map(drop))?;
            return Ok(x);
        }
        let mut x = self.raw_many(b)?;
        for j in 0..b.ncols() {
            self.run(&b.as_slice()[j * rows..][..rows], &mut x.as_mut_slice()[j * cols..][..cols], true, &mut ())?;
        }
        Ok(x)
    }

    /// A⁻¹, or the pseudo-inverse.
    pub fn inverse(&mut self) -> Result<DMatrix<T>> {
        let rows = self.system.shape().0;
        let mut identity = csr::dense_zeros(rows, rows)?;
        identity.fill_diagonal(T::one());
        self.many(&identity)
    }
}
