//! Five- and seven-point stencils.

use super::impl_stored_matrix;
use crate::context::Buffer;
use crate::{Context, Gpu, Real, Vector, cached};
use linop_core::internal::{csr, memory, new_entries, shape};
use linop_core::operator::Entries;
use linop_core::{CsrMatrix, HasEntries, LinearOperator, Result, Space};
use linop_multigrid::internal::Iterate;
use linop_shaders::Kernel;
use linop_shaders::internal::{RED_BLACK, STENCIL_PRODUCT, STENCIL_RESIDUAL, STENCIL_SWEEP};
use linop_stationary::{Coefficient, Stencil as HostStencil};
use std::ops::Range;
use std::sync::{Arc, OnceLock};

/// A [`linop_stationary::Stencil`] on the device: 2D or 3D, with constant or varying coefficients. Clones share them.
///
/// # Example
/// ```
/// use linop_core::{LinearOperator, Space};
/// use linop_wgpu::{Context, Stencil, Vector};
///
/// # if linop_wgpu::adapters().is_empty() { return Ok(()) }
/// let context = Context::new()?;
/// let a = Stencil::new(&context, &linop_stationary::Stencil::<f32>::poisson([3, 1])?)?;
/// let mut y = a.range().zeros()?;
/// a.apply(&Vector::new(&context, &[1.0; 3])?, &mut y)?;
/// assert_eq!(y.to_vec()?, [3.0, 2.0, 3.0]);
/// # Ok::<(), linop_core::Error>(())
/// ```
///
/// # Cost
/// A point moves x and y, and its five or seven coefficients if they vary.
#[derive(Clone)]
pub struct Stencil<T: Real = f32> {
    space: Gpu<T>,
    host: HostStencil<T>,
    sides: [usize; 3],
    /// The weights in the order of stencil.wgsl, unless they vary.
    constants: Option<[T; 7]>,
    blocks: Vec<LineBlock>,
    adjoint: OnceLock<Arc<Self>>,
}

impl_stored_matrix!(Stencil);

/// Consecutive lines of the grid, whose varying weights fit one binding.
#[derive(Clone)]
struct LineBlock {
    lines: Range<usize>,
    weights: Buffer,
}

/// The arguments of stencil.wgsl that only sweeps use.
#[derive(Clone, Copy, Default)]
struct Relaxation<T> {
    color: usize,
    from_zero: bool,
    omega: T,
}

/// The weights of some lines, by arm, colour, line and place on the line.
fn by_color<T: Real>(arms: &[&[T]], [nx, ny, _]: [usize; 3], lines: Range<usize>) -> Result<Vec<T>> {
    let half = nx.div_ceil(2);
    let mut weights = memory::zeros(arms.len() * 2 * lines.len() * half)?;
    for (arm, plane) in arms.iter().zip(weights.chunks_mut(2 * lines.len() * half)) {
        for (k, line) in lines.clone().enumerate() {
            for i in 0..nx {
                let color = (i + line % ny + line / ny) % 2;
                plane[(color * lines.len() + k) * half + i / 2] = arm[line * nx + i];
            }
        }
    }
    Ok(weights)
}

impl<T: Real> Stencil<T> {
    /// Uploads a stencil. Coefficients that are larger than a binding are split.
    #[inline(never)]
    pub fn new(context: &Context, stencil: &HostStencil<T>) -> Result<Self> {
        let (points, _) = shape(stencil);
        let space = Gpu::new(context, points)?;
        let sides = std::array::from_fn(|axis| stencil.sides().get(axis).copied().unwrap_or(1));
        let mut constants = [T::zero(); 7];
        let mut arrays = Vec::new();
        let neighbors = (0..3).filter_map(|axis| stencil.neighbors(axis)).flatten();
        for (arm, coefficient) in std::iter::once(stencil.center()).chain(neighbors).enumerate() {
            if let Coefficient::Constant(value) = coefficient {
                constants[arm] = value;
            } else if let Coefficient::Varying(values) = coefficient {
                arrays.push(values);
            }
        }
        let line_count = if points == 0 { 0 } else { sides[1] * sides[2] };
        let per_line = arrays.len() * sides[0].next_multiple_of(2);
        context.check_fits_binding::<T>("a line of the stencil's coefficients", per_line.min(per_line * line_count))?;
        let height = (context.binding_capacity::<T>() / per_line.max(1)).max(1);
        let mut blocks = Vec::new();
        for first in (0..line_count).step_by(height) {
            let lines = first..line_count.min(first + height);
            let weights = context.upload(&by_color(&arrays, sides, lines.clone())?)?;
            blocks.push(LineBlock { lines, weights });
        }
        let constants = arrays.is_empty().then_some(constants);
        Ok(Self { space, host: stencil.clone(), sides, constants, blocks, adjoint: OnceLock::new() })
    }

    /// The stencil of another matrix on this grid.
    fn with_matrix(&self, a: &CsrMatrix<T>) -> Result<Self> {
        let host = match *self.host.sides() {
            [nx, ny] => HostStencil::from_matrix([nx, ny], a),
            _ => HostStencil::from_matrix(self.sides, a),
        };
        Self::new(self.space.context(), &host?)
    }

    /// Runs a kernel with `per_line` threads for each line, on the vectors at bindings 2, 3 and perhaps 4.
    fn run(
        &self,
        kernel: &'static Kernel,
        per_line: usize,
        Relaxation { color, from_zero, omega }: Relaxation<T>,
        [input, output]: [&Vector<T>; 2],
        b: Option<&Vector<T>>,
    ) -> Result<()> {
        self.space.check(input)?;
        self.space.check(output)?;
        if let Some(b) = b {
            self.space.check(b)?;
        }
        let varies = self.constants.is_none();
        for LineBlock { lines, weights } in &self.blocks {
            let launch = self.space.context().launch::<T>(kernel).words(self.sides);
            let launch = launch.words([lines.start, lines.len(), varies.into(), color, from_zero.into()]);
            let mut launch = launch.reals([omega]).reals(self.constants.unwrap_or_default());
            if let Some(b) = b {
                launch = launch.read(4, b);
            }
            launch.read(1, weights).read(2, input).write(3, output).threads(lines.len() * per_line)?;
        }
        Ok(())
    }

    /// The most points of one colour on a line.
    fn half_line(&self) -> usize {
        self.sides[0].div_ceil(2)
    }

    /// Relaxes the red points, which are colour 0, or the black.
    pub(crate) fn relax(&self, color: usize, omega: T, b: &Vector<T>, x: &mut Vector<T>) -> Result<()> {
        self.run(&RED_BLACK, self.half_line(), Relaxation { color, from_zero: false, omega }, [b, x], None)
    }

    /// Relaxes this colour and then the other.
    pub(crate) fn sweep(&self, color: usize, omega: T, b: &Vector<T>, x: &mut Iterate<'_, Vector<T>>) -> Result<()> {
        let from_zero = std::mem::take(&mut x.is_zero);
        if self.blocks.len() > 1 {
            // A point at the edge of a block cannot see the coefficients of all its neighbours.
            if from_zero {
                self.space.scale(T::zero(), x.x);
            }
            self.relax(color, omega, b, x.x)?;
            return self.relax(1 - color, omega, b, x.x);
        }
        let relaxation = Relaxation { color, from_zero, omega };
        self.run(&STENCIL_SWEEP, self.half_line(), relaxation, [x.x, x.spare], Some(b))?;
        x.swap();
        Ok(())
    }

    /// r = b − A x.
    pub(crate) fn residual(&self, b: &Vector<T>, x: &Vector<T>, r: &mut Vector<T>) -> Result<()> {
        self.run(&STENCIL_RESIDUAL, self.sides[0], Relaxation::default(), [x, r], Some(b))
    }

    /// A bound on the sum of the sizes of a row's entries.
    pub(crate) fn row_sum(&self) -> f64 {
        let largest = |coefficient| match coefficient {
            Coefficient::Varying(values) => values.iter().fold(0.0, |most, value: &T| value.magnitude().max(most)),
            Coefficient::Constant(value) => value.magnitude(),
            _ => f64::INFINITY,
        };
        (0..3).filter_map(|axis| self.host.neighbors(axis)).flatten().chain([self.host.center()]).map(largest).sum()
    }
}

impl<T: Real> LinearOperator<Gpu<T>> for Stencil<T> {
    fn domain(&self) -> Gpu<T> {
        self.space.clone()
    }

    fn apply(&self, x: &Vector<T>, y: &mut Vector<T>) -> Result<()> {
        self.run(&STENCIL_PRODUCT, self.sides[0], Relaxation::default(), [x, y], None)
    }

    fn try_adjoint(&self, x: &Vector<T>, y: &mut Vector<T>) -> Option<Result<()>> {
        let transpose = || self.with_matrix(&csr::adjoint(&*self.host.to_entries()?.into_csr()?)?).map(Arc::new);
        Some(cached(&self.adjoint, transpose).and_then(|adjoint| adjoint.apply(x, y)))
    }

    fn try_diagonal(&self) -> Option<Result<Vec<T>>> {
        self.host.try_diagonal()
    }

    fn try_entries(&self) -> Option<Result<Entries<'_, T>>> {
        self.host.try_entries()
    }

    fn set_values(&mut self, a: &dyn LinearOperator<Gpu<T>>) -> Result<()> {
        let a = new_entries(shape(self), a)?.into_csr()?;
        *self = self.with_matrix(&a)?;
        Ok(())
    }
}
