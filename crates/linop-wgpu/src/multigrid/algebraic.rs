//! Algebraic multigrid.

use super::{Coarsest, preconditioner};
use crate::operator::SlicedEll;
use crate::{Context, Gpu, Real, Sparse, Vector};
use linop_core::internal::{csr, memory, to_entries};
use linop_core::{CsrMatrix, HasDiagonal, HasEntries, Host, LinearOperator, Result, Space};
use linop_multigrid::internal::{Hierarchy, Iterate, Level, Levels, Stage, largest_eigenvalue};
use linop_multigrid::{AmgOptions, Cycle, Summary};
use linop_shaders::internal::{JACOBI, RESIDUAL};
use std::borrow::Cow;

/// One cycle of algebraic multigrid on the device. The hierarchy is that of [`linop_multigrid::Amg`], built on the
/// host and uploaded.
///
/// It takes the host's nodes, near null spaces, elements of high order with their extra coarse cycles, and edge
/// elements with a discrete gradient. It smooths point by point where the host would use blocks.
///
/// # Example
/// ```
/// use linop_core::{LinearOperator, Solve, Space};
/// use linop_wgpu::{Amg, Context, Sparse, Vector};
///
/// # if linop_wgpu::adapters().is_empty() { return Ok(()) }
/// let context = Context::new()?;
/// let host = linop_gallery::poisson2d::<f32>(30);
/// let a = Sparse::new(&context, &host)?;
/// let m = Amg::new(&context, &host)?;
/// let b = Vector::new(&context, &[1.0; 900])?;
/// let mut x = a.domain().zeros()?;
/// assert!(linop_krylov::Cg::new(&a).preconditioner(m).solve(&b, &mut x)?.iterations() < 12);
/// # Ok::<(), linop_core::Error>(())
/// ```
///
/// # Cost
/// A level takes two dispatches for each step of its smoother, and three more. A discrete gradient adds two for each
/// step, and six more. With the default smoother that is 7, or 17. A matrix that is split, or has long rows, takes
/// more.
///
/// A cycle reads nothing back and makes no buffer. The finest level shares its matrix with any [`Sparse`] that is equal
/// to it. [`update`](linop_core::Preconditioner::update) repeats the set-up.
///
/// # Errors
/// Those of the host's, and [`Unsupported`](linop_core::Reason::Unsupported) for a smoother other than Chebyshev's or
/// Jacobi's.
pub struct Amg<T: Real = f32> {
    space: Gpu<T>,
    levels: Levels<Gpu<T>, AmgLevel<T>, Coarsest<T>>,
    options: AmgOptions,
    summary: Summary,
    /// Whether the cycle is a Hermitian operator.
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
        Self::from_csr(context, to_entries(a)?.into_csr()?, options)
    }

    #[inline(never)]
    fn from_csr(context: &Context, a: Cow<'_, CsrMatrix<T>>, options: &AmgOptions) -> Result<Self> {
        let space = Gpu::new(context, a.nrows())?;
        let (cycle, _) = options.polynomial(1.0)?;
        let hierarchy = Hierarchy::new(a, options)?;
        let corrections = hierarchy.corrections(options);
        let Hierarchy { stages, inverse, is_hermitian, summary, .. } = hierarchy;
        let mut levels = Vec::new();
        for stage in stages {
            levels.push(AmgLevel::new(context, stage, is_hermitian, options)?);
        }
        let levels = Levels::new(levels, Coarsest::new(context, &inverse)?, cycle)?.with_corrections(corrections)?;
        Ok(Self { space, levels, options: options.clone(), summary, is_hermitian: is_hermitian && cycle != Cycle::F })
    }

    fn rebuilt(&self, a: &CsrMatrix<T>) -> Result<Self> {
        Self::with_options(self.space.context(), a, &self.options)
    }
}

/// A matrix, and the Jacobi steps that smooth with it.
struct Polynomial<T: Real> {
    a: Sparse<T>,
    inverse_diagonal: Vector<T>,
    /// The weight of each step.
    weights: Vec<f64>,
}

impl<T: Real> Polynomial<T> {
    fn new(context: &Context, a: &CsrMatrix<T>, is_hermitian: bool, options: &AmgOptions) -> Result<Self> {
        let diagonal = a.to_diagonal()?;
        let (_, weights) = options.polynomial(largest_eigenvalue(a, a, &diagonal, is_hermitian)?)?;
        // A vertex that no edge meets has an empty row.
        let reciprocals = memory::collect(diagonal.iter().map(|&d| if d.is_zero() { d } else { T::one() / d }))?;
        Ok(Self { a: Sparse::new(context, a)?, inverse_diagonal: Vector::new(context, &reciprocals)?, weights })
    }

    /// Each step reads x and writes the spare vector, and the two then swap. A cycle smooths as often after the coarse
    /// correction as before it, so x ends in the vector where it began.
    fn smooth(&self, b: &Vector<T>, x: &mut Iterate<'_, Vector<T>>) -> Result<()> {
        for omega in self.weights.iter().copied().map(T::lift) {
            if std::mem::take(&mut x.is_zero) {
                self.a.domain().scaled_multiply(omega, &self.inverse_diagonal, b, x.spare);
            } else {
                self.a.sliced().run::<T>(&b.context, &JACOBI, |launch| {
                    launch.reals([omega]).read(5, &*x.x).write(6, &*x.spare).read(7, b).read(8, &self.inverse_diagonal)
                })?;
            }
            x.swap();
        }
        Ok(())
    }

    /// Leaves b − Ax in the spare vector.
    fn residual(&self, b: &Vector<T>, x: &mut Iterate<'_, Vector<T>>) -> Result<()> {
        self.a.sliced().run::<T>(&b.context, &RESIDUAL, |launch| launch.read(5, &*x.x).write(6, &*x.spare).read(7, b))
    }
}

/// The second half of Hiptmair's smoother for edge elements (1998), which works on potentials at the vertices.
struct Potentials<T: Real> {
    smoother: Polynomial<T>,
    gradient: SlicedEll,
    divergence: SlicedEll,
    /// The divergence of the residual.
    b: Vector<T>,
    potentials: Vector<T>,
    spare: Vector<T>,
}

impl<T: Real> Potentials<T> {
    fn new(context: &Context, gradient: &CsrMatrix<T>, smoother: Polynomial<T>) -> Result<Self> {
        let zeros = || Vector::zeros(context, gradient.ncols());
        Ok(Self {
            smoother,
            gradient: SlicedEll::upload(context, gradient)?,
            divergence: SlicedEll::upload(context, &csr::adjoint(gradient)?)?,
            b: zeros()?,
            potentials: zeros()?,
            spare: zeros()?,
        })
    }

    /// Adds a gradient to x, for the residual in the spare vector.
    fn correct(&mut self, x: &mut Iterate<'_, Vector<T>>) -> Result<()> {
        let Self { b, potentials, spare, .. } = self;
        self.divergence.product(x.spare, b)?;
        let mut own = Iterate::new(potentials, spare, true);
        self.smoother.smooth(b, &mut own)?;
        self.gradient.add_product(own.x, x.x)
    }
}

struct AmgLevel<T: Real> {
    smoother: Polynomial<T>,
    potentials: Option<Potentials<T>>,
    coarse: Gpu<T>,
    interpolation: SlicedEll,
    restriction: SlicedEll,
}

impl<T: Real> AmgLevel<T> {
    fn new(context: &Context, stage: Stage<'_, T>, is_hermitian: bool, options: &AmgOptions) -> Result<Self> {
        let smoother = |a: &CsrMatrix<T>| Polynomial::new(context, a, is_hermitian, options);
        let potentials = match stage.potentials()? {
            Some((gradient, a)) if a.nrows() > 0 => Some(Potentials::new(context, gradient, smoother(&a)?)?),
            _ => None,
        };
        Ok(Self {
            smoother: smoother(&stage.a)?,
            potentials,
            coarse: Gpu::new(context, stage.p.ncols())?,
            interpolation: SlicedEll::upload(context, &stage.p)?,
            restriction: SlicedEll::upload(context, &stage.r)?,
        })
    }

    fn smooth_gradients(&mut self, b: &Vector<T>, x: &mut Iterate<'_, Vector<T>>) -> Result<()> {
        let Some(potentials) = &mut self.potentials else { return Ok(()) };
        self.smoother.residual(b, x)?;
        potentials.correct(x)
    }
}

impl<T: Real> Level<Gpu<T>> for AmgLevel<T> {
    fn spaces(&self) -> (Gpu<T>, Gpu<T>) {
        (self.smoother.a.domain(), self.coarse.clone())
    }

    fn descend(&mut self, b: &Vector<T>, x: &mut Iterate<'_, Vector<T>>, coarse_b: &mut Vector<T>) -> Result<()> {
        self.smoother.smooth(b, x)?;
        self.smooth_gradients(b, x)?;
        self.smoother.residual(b, x)?;
        self.restriction.product(x.spare, coarse_b)
    }

    fn ascend(&mut self, b: &Vector<T>, x: &mut Iterate<'_, Vector<T>>, coarse_x: &Vector<T>) -> Result<()> {
        self.interpolation.add_product(coarse_x, x.x)?;
        self.smooth_gradients(b, x)?;
        self.smoother.smooth(b, x)
    }
}
