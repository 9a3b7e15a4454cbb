//! Algebraic multigrid.

use super::{Coarsest, preconditioner};
use crate::operator::rows::Rows;
use crate::{Context, Gpu, Real, Sparse, Vector};
use linop_core::internal::{memory, to_entries};
use linop_core::{CsrMatrix, HasEntries, Host, LinearOperator, Result, Space};
use linop_multigrid::internal::{Hierarchy, Iterate, Level, Levels, Stage, largest_eigenvalue};
use linop_multigrid::{AmgOptions, Cycle, Summary};
use linop_shaders::internal::{ADD_PRODUCT, JACOBI, RESIDUAL};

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
/// A level takes two dispatches for each step of its smoother, and three more. A cycle reads nothing back and makes no
/// buffer. The finest level shares its matrix with any [`Sparse`] that is equal to it.
/// [`update`](linop_core::Preconditioner::update) repeats the set-up.
///
/// # Errors
/// Those of the host's, and [`Unsupported`](linop_core::Reason::Unsupported) for a smoother other than Chebyshev's or
/// Jacobi's.
pub struct Amg<T: Real = f32> {
    space: Gpu<T>,
    levels: Levels<Gpu<T>, DeviceLevel<T>, Coarsest<T>>,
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
            Ok(DeviceLevel {
                a: Sparse::new(context, &*a)?,
                coarse: Gpu::new(context, p.ncols())?,
                interpolation: Rows::all(context, &p)?,
                restriction: Rows::all(context, &r)?,
                inverse_diagonal: Vector::new(context, &reciprocals)?,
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

struct DeviceLevel<T: Real> {
    a: Sparse<T>,
    coarse: Gpu<T>,
    interpolation: Rows,
    restriction: Rows,
    inverse_diagonal: Vector<T>,
    /// The weight of each Jacobi step.
    weights: Vec<f64>,
}

impl<T: Real> DeviceLevel<T> {
    /// Each step writes beside what it reads. There are as many down as up, so x ends in the vector where it began.
    fn smooth(&self, b: &Vector<T>, x: &mut Iterate<'_, Vector<T>>) -> Result<()> {
        for omega in self.weights.iter().copied().map(T::lift) {
            if std::mem::take(&mut x.is_zero) {
                self.a.domain().scaled_multiply(omega, &self.inverse_diagonal, b, x.spare);
            } else {
                self.a.rows().run::<T>(&b.context, &JACOBI, |launch| {
                    launch.reals([omega]).read(5, &*x.x).write(6, &*x.spare).read(7, b).read(8, &self.inverse_diagonal)
                })?;
            }
            x.swap();
        }
        Ok(())
    }
}

impl<T: Real> Level<Gpu<T>> for DeviceLevel<T> {
    fn spaces(&self) -> (Gpu<T>, Gpu<T>) {
        (self.a.domain(), self.coarse.clone())
    }

    fn descend(&mut self, b: &Vector<T>, x: &mut Iterate<'_, Vector<T>>, coarse_b: &mut Vector<T>) -> Result<()> {
        self.smooth(b, x)?;
        self.a.rows().run::<T>(&b.context, &RESIDUAL, |launch| launch.read(5, &*x.x).write(6, &*x.spare).read(7, b))?;
        self.restriction.product(x.spare, coarse_b)
    }

    fn ascend(&mut self, b: &Vector<T>, x: &mut Iterate<'_, Vector<T>>, coarse_x: &Vector<T>) -> Result<()> {
        self.interpolation.run::<T>(&b.context, &ADD_PRODUCT, |launch| launch.read(5, coarse_x).write(6, &*x.x))?;
        self.smooth(b, x)
    }
}
