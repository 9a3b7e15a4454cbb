//! Setting up the attempts of a plan, one after another.

use super::adapters::{LeastSquares, Permuted, Shared, Tikhonov};
use super::facts::{Facts, is_expander, is_scattered};
use super::plan::{self, Action, Rung};
use crate::{Method, Precond, Settings};
use linop_analysis::Probe;
use linop_core::internal::{StopRule, memory, shape};
use linop_core::operator::{Entries, materialize};
use linop_core::{CsrMatrix, Error, Host, Identity, LinearOperator, Reason, Result, Scalar, Solver, Space};
use linop_direct::sparse::{Analysis, Ordering};
use linop_multigrid::Amg;
use linop_sparse::Packed;
use linop_sparse::internal::breadth_first;
use linop_sparse::ordering::Permutation;
use std::collections::VecDeque;
use std::rc::Rc;

/// A solver that is ready, with the rung that it came from.
pub(super) struct Attempt<'a, T> {
    pub(super) solver: Box<dyn Solver<Host<T>> + 'a>,
    pub(super) rung: Rung,
    pub(super) is_reordered: bool,
}

/// What is left of the plan, and the work that its rungs share.
pub(super) struct Ladder<'a, T: Scalar> {
    a: Shared<'a, T>,
    stop: StopRule,
    memory_limit: Option<usize>,
    rungs: VecDeque<Rung>,
    pub(super) facts: Option<Facts>,
    /// The matrix in the numbering of the iterations, if that is a new one.
    reordered: Option<(Rc<Permutation>, CsrMatrix<T>)>,
    /// Whether the graph has been tested for being an expander.
    is_probed: bool,
    packed: Option<Shared<'a, T>>,
    /// The factorisations that have been analysed; `None` once one has been tried.
    analyses: Vec<(Method, Option<Analysis>)>,
}

impl<'a, T: Scalar> Ladder<'a, T> {
    pub(super) fn new(a: Shared<'a, T>, stop: StopRule, memory_limit: Option<usize>) -> Result<Self> {
        let (mut facts, (rows, cols)) = (None, shape(&a));
        let operator = a.0.borrow();
        let rungs = match operator.try_entries().transpose()? {
            Some(Entries::Dense(dense)) => plan::dense(&dense),
            Some(sparse) if rows == cols => {
                let sparse = sparse.into_csr()?;
                plan::sparse_square(&sparse, facts.insert(Facts::of(&sparse)?))
            }
            Some(sparse) => plan::sparse_rectangular(sparse.into_csr()?.nnz()),
            None => {
                let is_hermitian = rows == cols && Probe::operator(&a)?.is_hermitian();
                let diagonal = operator.try_diagonal().transpose()?;
                plan::matrix_free((rows, cols), is_hermitian, diagonal.is_some_and(|d| d.iter().all(|d| !d.is_zero())))
            }
        };
        drop(operator);
        Ok(Self {
            a,
            stop,
            memory_limit,
            rungs: rungs.into(),
            facts,
            reordered: None,
            is_probed: false,
            packed: None,
            analyses: Vec::new(),
        })
    }

    /// Whether the constants are known to be in the null space of A and of Aᴴ.
    pub(super) fn floats(&self) -> bool {
        self.facts.is_some_and(|facts| facts.is_hermitian && facts.anchored == 0)
    }

    /// Leaves out what a failure has shown to be hopeless.
    pub(super) fn learn(&mut self, action: Action, reason: Reason) {
        if matches!(action, Action::Factor(_) | Action::FactorSparse(..)) && reason == Reason::Singular {
            // The regularised factorisation costs about as much as the one that failed, and surely exists.
            self.rungs.retain(|rung| {
                matches!(rung.action, Action::Regularize | Action::LeastSquares | Action::Factor(Method::Svd))
            });
        }
    }

    /// The next rung that applies, and its solver or the reason why there is none.
    pub(super) fn next(&mut self) -> Option<(Rung, Result<Attempt<'a, T>>)> {
        loop {
            let rung = self.rungs.pop_front()?;
            if let Some(solver) = self.set_up(rung.action).transpose() {
                let is_reordered = self.reordered.is_some() && matches!(rung.action, Action::Iterate { .. });
                return Some((rung, solver.map(|solver| Attempt { solver, rung, is_reordered })));
            }
        }
    }

    fn settings(&self, method: Method) -> Settings {
        // The limit on the steps is for all attempts together, and so is kept outside them.
        Settings::new(method)
            .with_stop(StopRule { max_iter: self.stop.max_iter.map(|limit| limit.saturating_add(1)), ..self.stop })
    }

    fn set_up(&mut self, action: Action) -> Result<Option<Box<dyn Solver<Host<T>> + 'a>>> {
        let shared = self.a.clone();
        let a = &*shared.0.borrow();
        let sparse = || match a.try_entries().transpose()? {
            Some(entries) => entries.into_csr().map(Some),
            None => (a.domain().dim() <= plan::MATERIALIZED)
                .then(|| materialize(a).map(std::borrow::Cow::Owned))
                .transpose(),
        };
        match action {
            Action::Factor(method) => self.settings(method).factor(a).map(|solver| Some(solver as _)),
            Action::FactorSparse(method, work) => self.factor(a, method, work),
            Action::Reorder => {
                if let Some(a) = sparse()?.filter(|a| self.reordered.is_none() && is_scattered(a)) {
                    self.reorder(&a)?;
                }
                Ok(None)
            }
            Action::Iterate { method, precond, restart, .. } => {
                let settings =
                    restart.into_iter().fold(self.settings(method).preconditioner(precond), Settings::restart);
                self.iterate(a, &settings).map(Some)
            }
            Action::Regularize => {
                let Some(a) = sparse()? else { return Ok(None) };
                let m = Box::new(Tikhonov::new(&a, T::EPS.powf(0.7), self.memory_limit)?);
                self.settings(Method::Fgmres).iteration(Box::new(self.a.clone()), m, Vec::new()).map(Some)
            }
            Action::LeastSquares => {
                // Rounding adds ε/λ² of the residual to x along the null space, so λ cannot be small here. Without the
                // factorisation LSMR is slower, and no less right.
                let start = sparse()?.and_then(|a| Tikhonov::new(&a, T::EPS.powf(0.3), self.memory_limit).ok());
                let lsmr =
                    self.settings(Method::Lsmr).iteration(Box::new(self.a.clone()), Box::new(Identity), Vec::new())?;
                let scratch = [a.range().zeros()?, a.domain().zeros()?];
                Ok(Some(Box::new(LeastSquares { a: self.a.clone(), start, lsmr, scratch })))
            }
        }
    }

    fn factor(
        &mut self,
        a: &dyn LinearOperator<Host<T>>,
        method: Method,
        work: f64,
    ) -> Result<Option<Box<dyn Solver<Host<T>> + 'a>>> {
        if self.analyses.iter().all(|(known, _)| *known != method) {
            let analysis = match method {
                Method::Cholesky => Analysis::cholesky(a, Ordering::Automatic),
                Method::Ldlt => Analysis::ldlt(a, Ordering::Automatic),
                Method::Qr => Analysis::qr(a, Ordering::Automatic),
                _ => Analysis::lu(a, Ordering::Automatic),
            };
            self.analyses.push((method, Some(self.memory_limit.into_iter().fold(analysis?, Analysis::memory_limit))));
        }
        let known = self.analyses.iter_mut().find(|(known, _)| *known == method);
        let analysis = known.and_then(|(_, analysis)| analysis.take_if(|analysis| analysis.work() <= work));
        analysis.map(|analysis| Ok(self.settings(method).factor_with(a, &analysis)? as _)).transpose()
    }

    fn reorder(&mut self, a: &CsrMatrix<T>) -> Result<()> {
        if let Some(facts) = self.facts.filter(|facts| facts.weak == 0)
            && !std::mem::replace(&mut self.is_probed, true)
            && is_expander(a)?
        {
            let method = if facts.is_hermitian { Method::Cg } else { Method::Bicgstab };
            let why = "every unknown is a few steps from every other";
            self.rungs.push_front(Rung { action: Action::Reorder, why: "" });
            self.rungs.push_front(plan::iterate(method, Precond::Jacobi, 2 * plan::JACOBI_STEPS, why));
            return Ok(());
        }
        let permutation = breadth_first(a)?;
        let matrix = permutation.permute_symmetric(a)?;
        (self.reordered, self.packed) = (Some((Rc::new(permutation), matrix)), None);
        Ok(())
    }

    fn iterate(
        &mut self,
        original: &dyn LinearOperator<Host<T>>,
        settings: &Settings,
    ) -> Result<Box<dyn Solver<Host<T>> + 'a>> {
        let a = self.reordered.as_ref().map_or(original, |(_, matrix)| matrix);
        let entries = match a.try_entries().transpose()? {
            Some(Entries::Sparse(sparse)) => Some(sparse),
            _ => None,
        };
        // The peak of each set-up, in copies of the matrix.
        let copies = match settings.precond {
            Precond::Ilut | Precond::Ict => 20,
            Precond::Amg => 4,
            Precond::Ilu0 => 2,
            _ => 0,
        };
        let bytes = copies * entries.as_ref().map_or(0, |a| a.nnz() * (size_of::<T>() + size_of::<usize>()));
        if let Some(limit) = self.memory_limit.filter(|&limit| bytes > limit) {
            let error =
                Error::new(Reason::OutOfMemory, format!("it needs about {bytes} bytes, and {limit} are allowed"));
            return Err(error.with_advice("raise the memory limit"));
        }
        let (matrix, is_hermitian) =
            (entries.as_deref().map_or(a, |entries| entries), self.facts.map(|facts| facts.is_hermitian));
        let m = match settings.precond {
            Precond::Amg => Box::new(Amg::options().known_hermitian(is_hermitian).build(matrix)?),
            _ => settings.host_preconditioner(matrix)?,
        };
        if let (None, Some(entries)) = (&self.packed, entries) {
            self.packed = Some(Shared::new(Packed::new(&*entries)?));
        }
        let null_space = self.floats().then(|| memory::filled(a.domain().dim(), T::one())).transpose()?;
        let solver = settings.iteration(
            Box::new(self.packed.as_ref().unwrap_or(&self.a).clone()),
            m,
            Vec::from_iter(null_space),
        )?;
        match &self.reordered {
            Some((permutation, _)) => Ok(Box::new(Permuted::new(solver, permutation.clone())?)),
            None => Ok(solver),
        }
    }
}
