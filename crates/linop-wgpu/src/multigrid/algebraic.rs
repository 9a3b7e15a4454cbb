//! Algebraic multigrid.

use super::{Coarsest, preconditioner};
use crate::operator::rows::Rows;
use crate::{Context, Gpu, Real, Sparse, Vector};
use linop_core::internal::{csr, memory, to_entries};
use linop_core::{CsrMatrix, HasDiagonal, HasEntries, Host, LinearOperator, Result, Space};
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
/// A level takes two dispatches for each step of its smoother, and three more. A discrete gradient adds two for each
/// step, and six more. A cycle reads nothing back and makes no buffer. The finest level shares its matrix with any
/// [`Sparse`] that is equal to it. [`update`](linop_core::Preconditioner::update)
/// repeats the set-up.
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
        let hierarchy = Hierarchy::new(a, options)?;
        let corrections = hierarchy.corrections(options);
        let Hierarchy { stages, inverse, is_hermitian, summary, .. } = hierarchy;
        let upload = |stage: Stage<'_, T>| {
            let smoother = |a: &CsrMatrix<T>| Polynomial::new(context, a, is_hermitian, options);
            let potentials = match stage.potentials()? {
                Some((gradient, a)) if a.nrows() > 0 => Some(Potentials::new(context, gradient, smoother(&a)?)?),
                _ => None,
            };
            Ok(DeviceLevel {
                smoother: smoother(&stage.a)?,
                potentials,
                coarse: Gpu::new(context, stage.p.ncols())?,
                interpolation: Rows::all(context, &stage.p)?,
                restriction: Rows::all(context, &stage.r)?,
            })
        };
        let levels = stages.into_iter().map(upload).collect::<Result<_>>()?;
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

    /// Leaves b − Ax in the spare vector.
    fn residual(&self, b: &Vector<T>, x: &mut Iterate<'_, Vector<T>>) -> Result<()> {
        self.a.rows().run::<T>(&b.context, &RESIDUAL, |launch| launch.read(5, &*x.x).write(6, &*x.spare).read(7, b))
    }
}

/// The second half of Hiptmair's smoother for edge elements (1998), which works on potentials at the vertices.
struct Potentials<T: Real> {
    smoother: Polynomial<T>,
    gradient: Rows,
    divergence: Rows,
    /// The right-hand side, the potentials and a spare vector.
    vectors: [Vector<T>; 3],
}

impl<T: Real> Potentials<T> {
    fn new(context: &Context, gradient: &CsrMatrix<T>, smoother: Polynomial<T>) -> Result<Self> {
        let zeros = || Vector::zeros(context, gradient.ncols());
        Ok(Self {
            smoother,
            gradient: Rows::all(context, gradient)?,
            divergence: Rows::all(context, &csr::adjoint(gradient)?)?,
            vectors: [zeros()?, zeros()?, zeros()?],
        })
    }

    /// Adds a gradient to x, for the residual in the spare vector.
    fn correct(&mut self, x: &mut Iterate<'_, Vector<T>>) -> Result<()> {
        let [b, potentials, spare] = &mut self.vectors;
        self.divergence.product(x.spare, b)?;
        let mut own = Iterate::new(potentials, spare, true);
        self.smoother.smooth(b, &mut own)?;
        self.gradient.run::<T>(&b.context, &ADD_PRODUCT, |launch| launch.read(5, &*own.x).write(6, &*x.x))
    }
}

struct DeviceLevel<T: Real> {
    smoother: Polynomial<T>,
    potentials: Option<Potentials<T>>,
    coarse: Gpu<T>,
    interpolation: Rows,
    restriction: Rows,
}

impl<T: Real> DeviceLevel<T> {
    fn smooth_gradients(&mut self, b: &Vector<T>, x: &mut Iterate<'_, Vector<T>>) -> Result<()> {
        let Some(potentials) = &mut self.potentials else { return Ok(()) };
        self.smoother.residual(b, x)?;
        potentials.correct(x)
    }
}

impl<T: Real> Level<Gpu<T>> for DeviceLevel<T> {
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
        self.interpolation.run::<T>(&b.context, &ADD_PRODUCT, |launch| launch.read(5, coarse_x).write(6, &*x.x))?;
        self.smooth_gradients(b, x)?;
        self.smoother.smooth(b, x)
    }
}
