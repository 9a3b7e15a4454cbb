//! Five- and seven-point operators on a rectangular grid, with no matrix.

mod arms;
mod grid;
mod lines;
mod product;
mod red_black;
mod sweep;

pub use red_black::RedBlack;

use grid::{Coefficients, Grid, Values};
use linop_core::internal::{
    check_finite, check_len, check_product, check_same_shape, csr, kernels, memory, shape, square_csr,
};
use linop_core::operator::Entries;
use linop_core::{CsrMatrix, Error, HasAdjoint, HasDiagonal, HasEntries, Host, LinearOperator, Reason, Result, Scalar};
use std::sync::{Arc, OnceLock};

/// One coefficient of a [`Stencil`].
///
/// # Example
/// ```
/// use linop_stationary::{Coefficient, Stencil};
///
/// assert!(matches!(Stencil::<f64>::poisson([8, 8])?.center(), Coefficient::Constant(4.0)));
/// # Ok::<(), linop_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Coefficient<'a, T> {
    /// The same at every point.
    Constant(T),
    /// A value for each point, in natural order. It is zero where the neighbour is off the grid.
    Varying(&'a [T]),
}

/// The operator that couples each point of a 2D or 3D grid to its nearest neighbours.
///
/// The points are in natural order, with the first axis running fastest. Values beyond the grid are zero, so boundary
/// values belong in b. Clones share their coefficients. It has an adjoint, a diagonal and entries, so every solver and
/// preconditioner takes it.
///
/// # Example
/// ```
/// use linop_core::LinearOperator;
/// use linop_stationary::{Coefficient, Stencil};
///
/// let a = Stencil::constant([3, 2], 4.0, [[-1.5, -0.5], [-1.0, -1.0]])?;
/// let mut y = [0.0; 6];
/// a.apply(&[1.0; 6], &mut y)?;
/// assert_eq!(y, [2.5, 1.0, 1.5, 2.5, 1.0, 1.5]);
/// assert_eq!(a.neighbors(0), Some([Coefficient::Constant(-1.5), Coefficient::Constant(-0.5)]));
/// # Ok::<(), linop_core::Error>(())
/// ```
#[derive(Clone)]
pub struct Stencil<T: Scalar = f64>(Arc<Shared<T>>);

/// What the clones of a stencil share.
struct Shared<T: Scalar> {
    coefficients: Coefficients<T>,
    adjoint: OnceLock<Stencil<T>>,
}

impl<T: Scalar> Stencil<T> {
    /// The same coefficients everywhere. `neighbors` has, for each axis, those of the previous and the next point.
    pub fn constant<const D: usize>(sides: [usize; D], center: T, neighbors: [[T; 2]; D]) -> Result<Self> {
        let grid = Grid::new(sides)?;
        let mut values = [T::zero(); 7];
        values[0] = center;
        values[1..grid.arms()].copy_from_slice(neighbors.as_flattened());
        check_finite("the stencil", &values)?;
        Self::from_values(grid, Values::Constant(values))
    }

    /// As [`constant`](Self::constant), with a value for each point. Those that reach off the grid are ignored.
    pub fn varying<const D: usize>(sides: [usize; D], center: Vec<T>, neighbors: [[Vec<T>; 2]; D]) -> Result<Self> {
        let grid = Grid::new(sides)?;
        let mut arrays = <[Vec<T>; 7]>::default();
        for (arm, mut values) in std::iter::once(center).chain(neighbors.into_iter().flatten()).enumerate() {
            let name = match arm {
                0 => "the centre coefficient".into(),
                _ => format!("the {} coefficient along axis {}", ["next", "previous"][arm % 2], (arm - 1) / 2),
            };
            check_len(&name, values.len(), grid.points)?;
            for i in 0..grid.points {
                if grid.reach(i, arm).is_none() {
                    values[i] = T::zero();
                }
            }
            check_finite(&name, &values)?;
            arrays[arm] = values;
        }
        Self::from_values(grid, Values::Varying(arrays))
    }

    /// The negative Laplacian times h²: 4 or 6 in the centre, and −1 for each neighbour.
    pub fn poisson<const D: usize>(sides: [usize; D]) -> Result<Self> {
        Self::constant(sides, T::lift(2.0 * D as f64), [[-T::one(); 2]; D])
    }

    /// The stencil of a matrix on this grid, constant if it can be. Fails if the matrix couples other points.
    pub fn from_matrix<const D: usize>(sides: [usize; D], a: &(impl HasEntries<Host<T>> + ?Sized)) -> Result<Self> {
        Self::extract(Grid::new(sides)?, a)
    }

    fn extract(grid: Grid, a: &(impl LinearOperator<Host<T>> + ?Sized)) -> Result<Self> {
        let a = square_csr("a stencil", a)?;
        check_len("a row of the grid's matrix", a.ncols(), grid.points)?;
        let is_stray = |i: usize, j: usize| (0..grid.arms()).all(|arm| grid.reach(i, arm) != Some(j));
        if let Some((i, j, _)) = a.triplet_iter().find(|&(i, j, value)| !value.is_zero() && is_stray(i, j)) {
            let message = format!("entry ({i}, {j}) joins points that are not neighbours on the grid");
            return Err(Error::new(Reason::InvalidInput, message).with_row(i));
        }
        let arrays = grid.tabulate(|i, _, j| csr::entry(&a, i, j))?;
        let values = match constant_values(grid, &arrays) {
            Some(constants) => Values::Constant(constants),
            None => Values::Varying(arrays),
        };
        Self::from_values(grid, values)
    }

    fn from_values(grid: Grid, values: Values<T>) -> Result<Self> {
        let zeros = memory::zeros(grid.sides[0].min(grid.points))?;
        let coefficients = Coefficients { grid, values, zeros };
        Ok(Self(Arc::new(Shared { coefficients, adjoint: OnceLock::new() })))
    }

    fn coefficients(&self) -> &Coefficients<T> {
        &self.0.coefficients
    }

    fn grid(&self) -> &Grid {
        &self.coefficients().grid
    }

    /// The number of points along each axis.
    pub fn sides(&self) -> &[usize] {
        &self.grid().sides[..self.grid().axes]
    }

    /// The coefficient of the point itself. All of a stencil's coefficients are constant, or none is.
    pub fn center(&self) -> Coefficient<'_, T> {
        self.arm(0)
    }

    /// The coefficients of the previous and the next point along an axis, if there is such an axis.
    pub fn neighbors(&self, axis: usize) -> Option<[Coefficient<'_, T>; 2]> {
        (axis < self.grid().axes).then(|| [self.arm(2 * axis + 1), self.arm(2 * axis + 2)])
    }

    fn arm(&self, arm: usize) -> Coefficient<'_, T> {
        match &self.coefficients().values {
            Values::Constant(values) => Coefficient::Constant(values[arm]),
            Values::Varying(arrays) => Coefficient::Varying(&arrays[arm]),
        }
    }

    fn value(&self, i: usize, arm: usize) -> T {
        match self.arm(arm) {
            Coefficient::Constant(value) => value,
            Coefficient::Varying(values) => values[i],
        }
    }

    /// The stencil of Aᴴ, which is kept once it is made.
    fn adjoint(&self) -> Result<&Self> {
        /// For each arm, the one that leads back.
        const OPPOSITE: [usize; 7] = [0, 2, 1, 4, 3, 6, 5];

        if let Some(adjoint) = self.0.adjoint.get() {
            return Ok(adjoint);
        }
        let Coefficients { grid, values, .. } = self.coefficients();
        let values = match values {
            Values::Constant(values) => Values::Constant(OPPOSITE.map(|arm| values[arm].conjugate())),
            Values::Varying(_) => Values::Varying(grid.tabulate(|_, arm, j| self.value(j, OPPOSITE[arm]).conjugate())?),
        };
        let adjoint = Self::from_values(*grid, values)?;
        Ok(self.0.adjoint.get_or_init(|| adjoint))
    }

    fn assemble(&self) -> Result<CsrMatrix<T>> {
        /// The arms in the order of the points that they reach.
        const BY_COLUMN: [usize; 7] = [5, 3, 1, 0, 2, 4, 6];

        let grid = *self.grid();
        let mut a = csr::Builder::new(grid.points, grid.points * grid.arms())?;
        for i in 0..grid.points {
            for arm in BY_COLUMN {
                if let Some(j) = grid.reach(i, arm) {
                    a.push(j, self.value(i, arm))?;
                }
            }
            a.end_row();
        }
        a.finish(grid.points)
    }
}

/// The value of each arm, if that is the same wherever the arm stays on the grid.
fn constant_values<T: Scalar>(grid: Grid, arrays: &[Vec<T>; 7]) -> Option<[T; 7]> {
    let mut constants = [T::zero(); 7];
    for arm in 0..grid.arms() {
        let mut values = (0..grid.points).filter(|&i| grid.reach(i, arm).is_some()).map(|i| arrays[arm][i]);
        constants[arm] = values.next().unwrap_or_default();
        if values.any(|value| value != constants[arm]) {
            return None;
        }
    }
    Some(constants)
}

impl<T: Scalar> std::fmt::Debug for Stencil<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Stencil").field("sides", &self.sides()).finish_non_exhaustive()
    }
}

impl<T: Scalar> LinearOperator<Host<T>> for Stencil<T> {
    fn domain(&self) -> Host<T> {
        Host::new(self.grid().points)
    }

    fn apply(&self, x: &[T], y: &mut [T]) -> Result<()> {
        check_product(shape(self), x, y)?;
        product::multiply(self.coefficients(), x, y, &|_, _| T::zero());
        Ok(())
    }

    fn apply_dot(&self, x: &[T], y: &mut [T], w: &[T]) -> Result<T> {
        check_product(shape(self), x, y).and(check_len("w", w.len(), y.len()))?;
        Ok(product::multiply(self.coefficients(), x, y, &|at, y| kernels::dot(&w[at], y)))
    }

    fn try_adjoint(&self, x: &[T], y: &mut [T]) -> Option<Result<()>> {
        Some(self.adjoint().and_then(|adjoint| adjoint.apply(x, y)))
    }

    fn try_diagonal(&self) -> Option<Result<Vec<T>>> {
        Some(memory::collect((0..self.grid().points).map(|i| self.value(i, 0))))
    }

    fn try_entries(&self) -> Option<Result<Entries<'_, T>>> {
        Some(self.assemble().map(Entries::from))
    }

    fn set_values(&mut self, a: &dyn LinearOperator<Host<T>>) -> Result<()> {
        check_same_shape(shape(self), shape(a))?;
        *self = Self::extract(*self.grid(), a)?;
        Ok(())
    }
}

impl<T: Scalar> HasAdjoint<Host<T>> for Stencil<T> {}
impl<T: Scalar> HasDiagonal<Host<T>> for Stencil<T> {}
impl<T: Scalar> HasEntries<Host<T>> for Stencil<T> {}
