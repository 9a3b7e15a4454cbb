//! Algebraic multigrid.

use super::{Coarsest, preconditioner};
use crate::{Context, Gpu, Real, Sparse, Vector};
use linop_core::internal::{memory, to_entries};
use linop_core::{CsrMatrix, HasEntries, Host, LinearOperator, Result, Space};
use linop_multigrid::internal::{General, Hierarchy, Levels, Stage, largest_eigenvalue};
use linop_multigrid::{AmgOptions, Cycle, Summary};

/// One cycle of algebraic multigrid on the device. The hierarchy is that of [`linop_multigrid::Amg`], built on the
/// host and uploaded.
///
/// # Example
/// ```
/// use linop_core::{LinearOperator, Solve, Space};
/// use linop_wgpu::{Amg, Context, Sparse, Vector};
///
/// # if linop_wgpu::adapters().is_empty() { return Ok(()) }
/// let (context, host) = (Context::new()?, linop_gallery::poisson2d::<f32>(30));
/// let (a, m) = (Sparse::new(&context, &host)?, Amg::new(&context, &host)?);
/// let (b, mut x) = (Vector::new(&context, &[1.0; 900])?, a.domain().zeros()?);
/// assert!(linop_krylov::Cg::new(&a).preconditioner(m).solve(&b, &mut x)?.iterations() < 12);
/// # Ok::<(), linop_core::Error>(())
/// ```
///
/// # Cost
/// A cycle reads nothing back and makes no buffer. The finest level has its own copy of A.
/// [`update`](linop_core::Preconditioner::update) repeats the set-up.
///
/// # Errors
/// Those of the host's, and [`Unsupported`](linop_core::Reason::Unsupported) for a smoother other than Chebyshev's or
/// Jacobi's.
pub struct Amg<T: Real = f32> {
    space: Gpu<T>,
    levels: Levels<Gpu<T>, General<Gpu<T>>, Coarsest<T>>,
    options: AmgOptions,
    summary: Summary,
    /// Whether the cycle is.
    is_hermitian: bool,
}

preconditioner!(Amg, "amg");

impl<T: Real> Amg<T> {
    /// Sets up multigrid for a host matrix, with the default settings.
    pub fn new(context: &Context, a: &(impl HasEntries<Host<T>> + ?Sized)) -> Result<Self> {
        Self::with_options(context, a, &AmgOptions::default())
    }

    /// The same with these settings. Every level is in the precision of `T`.
    pub fn with_options(
        context: &Context,
        a: &(impl HasEntries<Host<T>> + ?Sized),
        options: &AmgOptions,
    ) -> Result<Self> {
        let a = to_entries(a)?.into_csr()?;
        let space = Gpu::new(context, a.nrows())?;
        let (cycle, _) = options.polynomial(1.0)?;
        let Hierarchy { stages, inverse, is_hermitian, summary, .. } = Hierarchy::new(a, options)?;
        let upload = |Stage { a, diagonal, p, r, .. }: Stage<'_, T>| {
            let (_, weights) = options.polynomial(largest_eigenvalue(&a, &*a, &diagonal, is_hermitian)?)?;
            let reciprocals = memory::collect(diagonal.iter().map(|&d| T::one() / d))?;
            Ok(General {
                a: Box::new(Sparse::new(context, &*a)?),
                p: Box::new(Sparse::new(context, &p)?),
                r: Box::new(Sparse::new(context, &r)?),
                inverse_diagonal: Vector::new(context, &reciprocals)?,
                scratch: Vector::zeros(context, diagonal.len())?,
                weights,
            })
        };
        let levels = stages.into_iter().map(upload).collect::<Result<_>>()?;
        let levels = Levels::new(levels, Coarsest::new(context, &inverse)?, cycle)?;
        Ok(Self { space, levels, options: options.clone(), summary, is_hermitian: is_hermitian && cycle != Cycle::F })
    }

    fn rebuilt(&self, a: &CsrMatrix<T>) -> Result<Self> {
        Self::with_options(self.space.context(), a, &self.options)
    }
}
