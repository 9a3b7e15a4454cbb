//! Smoothed-aggregation multigrid over the ranks.

use crate::coarsening::{Coarse, Fine, coarsen};
use crate::modes::Modes;
use crate::{Distributed, DistributedMatrix, slab};
use linop_analysis::Spectrum;
use linop_core::internal::{csr, memory};
use linop_core::{
    CsrMatrix, DMatrix, Error, HasAdjoint, HasEntries, LinearOperator, Preconditioner, Reason, Result, Scalar, Space,
    operator,
};
use linop_multigrid::internal::{General, Levels};
use linop_multigrid::{Amg, Cycle};
use std::borrow::Cow;
use std::rc::Rc;

/// The Lanczos steps that estimate the largest eigenvalue, and the margin for what they have not yet seen.
const STEPS: usize = 10;
const MARGIN: f64 = 1.1;
/// A Gershgorin bound no larger than this, on the finest level, is that of a diffusion stencil and nearly reached.
const TIGHT_BOUND: f64 = 2.01;
/// A coarse diagonal entry is taken for zero below this many rounding errors of the entries it was summed from.
const ROUNDINGS: f64 = 8.0;

/// One V cycle of smoothed-aggregation multigrid, whose iteration count hardly grows with the size or the ranks.
///
/// It suits diffusion, elasticity, mild convection and graphs, and is Hermitian if the matrix is. The unknowns of a
/// node are found, and stay together if they lie on one rank. As the levels shrink they gather onto fewer ranks, and the
/// first that lies on one rank is left to the host's [`Amg`].
///
/// # Example
/// ```standalone_crate
/// use linop_core::Solve;
/// use linop_krylov::Cg;
/// use linop_mpi::{DistributedAmg, DistributedMatrix, mpi};
///
/// let universe = mpi::initialize().unwrap();
/// let (a, rows, _) = DistributedMatrix::scatter(&universe.world(), Some(&linop_gallery::poisson2d::<f64>(100)))?;
/// let (b, mut x) = (rows.scatter(Some(&[1.0; 10_000]))?, rows.scatter(Some(&[0.0; 10_000]))?);
/// assert!(Cg::new(&a).preconditioner(DistributedAmg::new(&a)?).solve(&b, &mut x)?.iterations() < 15);
/// # Ok::<(), linop_core::Error>(())
/// ```
///
/// # Cost
/// On each level, four products with its matrix and two with its interpolation; no reduction.
/// [`update`](Preconditioner::update) repeats the whole set-up.
///
/// # Errors
/// [`Reason::ZeroPivot`], with the row, when a row has entries but none on the diagonal.
pub struct DistributedAmg<T: Scalar = f64> {
    space: Distributed<T>,
    levels: Levels<Distributed<T>, General<Distributed<T>>, Bottom<T>>,
    sizes: Vec<(usize, usize)>,
    is_hermitian: bool,
    /// This rank's rows of the near null space, if the caller has given one.
    vectors: Option<DMatrix<T>>,
}

/// The host's multigrid on the one rank that has rows.
struct Bottom<T: Scalar>(Option<Amg<T>>);

impl<T: Scalar> Preconditioner<Distributed<T>> for Bottom<T> {
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        self.0.as_mut().map_or(Ok(()), |amg| amg.apply(r, z))
    }
}

fn holders<T: Scalar>(space: &Distributed<T>) -> usize {
    space.starts.windows(2).filter(|ends| ends[0] < ends[1]).count()
}

impl<T: Scalar> DistributedAmg<T> {
    /// Sets up multigrid for this matrix.
    pub fn new(a: &(impl HasEntries<Distributed<T>> + ?Sized)) -> Result<Self> {
        let (space, rows) = slab::of_square(a)?;
        Self::build(space, rows, None)
    }

    /// The same with vectors, one a column, that the matrix takes to nearly zero. Each rank gives its own rows of them.
    ///
    /// For a body they are its rigid motions, about a centre that all ranks share. By default they are a constant in
    /// each component.
    pub fn with_near_null_space(a: &(impl HasEntries<Distributed<T>> + ?Sized), vectors: &DMatrix<T>) -> Result<Self> {
        let (space, rows) = slab::of_square(a)?;
        Self::build(space, rows, Some(vectors.clone()))
    }

    /// For each level down to the first that lies on one rank: its rows, and the ranks that hold any.
    pub fn distribution(&self) -> &[(usize, usize)] {
        &self.sizes
    }

    fn build(finest: Distributed<T>, mut rows: Cow<'_, CsrMatrix<T>>, vectors: Option<DMatrix<T>>) -> Result<Self> {
        let (mut space, mut levels, mut sizes, mut is_hermitian) = (finest.clone(), Vec::new(), Vec::new(), None);
        let mut mass = finest_mass(&space, &rows)?;
        let mut modes = match &vectors {
            Some(vectors) => Some(Modes::given(&space, &rows, vectors, &mass)?),
            // On one rank the host's multigrid finds the nodes.
            None if holders(&space) <= 1 => None,
            None => Modes::of_components(&space, &rows, &mass)?,
        };
        loop {
            sizes.push((space.dim(), holders(&space)));
            let diagonal = space.agree(lift_null_rows(&space, &mut rows, &mass))?;
            if holders(&space) <= 1 {
                break;
            }
            let a = DistributedMatrix::new(&space, &rows)?;
            let is_hermitian = match is_hermitian {
                Some(known) => known,
                None => *is_hermitian.insert(seems_hermitian(&a)?),
            };
            let largest = largest_eigenvalue(&a, &rows, &diagonal, is_hermitian, levels.is_empty())?;
            let fine = Fine { space: &space, rows: &rows, diagonal: &diagonal, largest, modes: modes.as_ref() };
            let Coarse { space: next, p, a: coarse, modes: coarse_modes } = coarsen(fine)?;
            modes = coarse_modes;
            let p = Rc::new(DistributedMatrix::rectangular(&space, &next, &p)?);
            // This also packs the adjoint, so that a cycle has no large allocation to fail in.
            let mut coarse_mass = space.agree(next.zeros())?;
            space.agree(p.apply_adjoint(&mass, &mut coarse_mass))?;
            if let Some(modes) = &modes {
                coarse_mass.copy_from_slice(modes.mass());
            }
            let mut inverse_diagonal = diagonal;
            inverse_diagonal.iter_mut().for_each(|d| *d = T::one().over(*d));
            levels.push(General {
                a: Box::new(a),
                r: Box::new(operator::adjoint(p.clone())),
                p: Box::new(p),
                inverse_diagonal,
                scratch: std::mem::replace(&mut mass, coarse_mass),
                weights: Amg::options().polynomial(largest)?.1,
            });
            (space, rows) = (next, Cow::Owned(coarse));
        }
        let options = modes.map_or_else(Amg::options, |modes| modes.options());
        let bottom = space.agree((rows.nrows() > 0).then(|| options.build(&*rows)).transpose())?;
        let is_hermitian = match is_hermitian {
            Some(known) => known,
            None => !space.team.any(bottom.is_some() && csr::check_hermitian("multigrid", &rows).is_err()),
        };
        let levels = space.agree(Levels::new(levels, Bottom(bottom), Cycle::V))?;
        Ok(Self { space: finest, levels, sizes, is_hermitian, vectors })
    }
}

/// The size of each diagonal entry. One that is zero is an error, unless its whole row is.
fn finest_mass<T: Scalar>(space: &Distributed<T>, rows: &CsrMatrix<T>) -> Result<Vec<T>> {
    let sizes = || space.rows().enumerate().map(|(i, row)| csr::entry(rows, i, row).magnitude());
    let largest = space.team.max(sizes().fold(0.0, f64::max));
    let has_entries = |i: usize| csr::row(rows, i).1.iter().any(|value| !value.is_zero());
    let zero = space.rows().zip(sizes()).enumerate().find(|&(i, (_, size))| size < T::TINY && has_entries(i));
    space.agree(match zero {
        Some((_, (row, _))) => {
            Err(Error::new(Reason::ZeroPivot, format!("the diagonal entry of row {row} is zero or not stored"))
                .with_row(row)
                .with_advice("multigrid suits diffusion; use the Schwarz method"))
        }
        None => memory::collect(
            sizes().map(|size| T::lift([size, largest].into_iter().find(|&size| size >= T::TINY).unwrap_or(1.0))),
        ),
    })
}

/// Returns the diagonal. An entry of it that has cancelled belongs to a whole floating component, and is first given
/// the size `mass` that it would otherwise have, which keeps the smoother away from it.
fn lift_null_rows<T: Scalar>(space: &Distributed<T>, rows: &mut Cow<'_, CsrMatrix<T>>, mass: &[T]) -> Result<Vec<T>> {
    let first = space.rows().start;
    let mut diagonal = memory::collect((0..rows.nrows()).map(|i| csr::entry(rows, i, first + i)))?;
    let is_null = |i: usize, d: T| d.magnitude() <= ROUNDINGS * T::EPS * mass[i].magnitude();
    if diagonal.iter().enumerate().any(|(i, &d)| is_null(i, d)) {
        let sign = diagonal.iter().enumerate().find(|&(i, &d)| !is_null(i, d)).map_or(1.0, |(_, d)| d.re().signum());
        let lifted = diagonal.iter_mut().enumerate().map(|(i, d)| {
            let lift = is_null(i, *d).then(|| T::lift(sign * mass[i].magnitude().max(T::TINY)));
            *d += lift.unwrap_or_default();
            slab::entries(rows, i).chain(lift.map(|lift| (first + i, lift)))
        });
        let lifted = slab::assemble(lifted, space.dim())?;
        *rows = Cow::Owned(lifted);
    }
    Ok(diagonal)
}

/// Whether uᴴAv = (Au)ᴴv to rounding, for two random vectors.
fn seems_hermitian<T: Scalar>(a: &DistributedMatrix<T>) -> Result<bool> {
    let space = a.domain();
    let zeros = || space.agree(space.zeros());
    let (mut u, mut v, mut y) = (zeros()?, zeros()?, zeros()?);
    space.randomize(1, &mut u);
    space.randomize(2, &mut v);
    let (forward, backward) = (a.apply_dot(&v, &mut y, &u)?, a.apply_dot(&u, &mut y, &v)?);
    let [forward, backward, size] = space.reduce([forward, backward, space.norm(&y)])?;
    Ok((forward - backward.conjugate()).magnitude() <= T::EPS.sqrt() * size.re())
}

/// Divides by the magnitudes of a diagonal.
struct Magnitudes<'d, T>(&'d [T]);

impl<T: Scalar> Preconditioner<Distributed<T>> for Magnitudes<'_, T> {
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        z.iter_mut().zip(r).zip(self.0).for_each(|((z, &r), d)| *z = r.unscale(d.modulus()));
        Ok(())
    }
}

/// A number at or a little above the largest eigenvalue of D⁻¹A.
fn largest_eigenvalue<T: Scalar>(
    a: &DistributedMatrix<T>,
    rows: &CsrMatrix<T>,
    diagonal: &[T],
    is_hermitian: bool,
    is_finest: bool,
) -> Result<f64> {
    let ratio =
        |i: usize| csr::row(rows, i).1.iter().map(|value| value.magnitude()).sum::<f64>() / diagonal[i].magnitude();
    let bound = a.domain().team.max((0..rows.nrows()).map(ratio).fold(1.0, f64::max));
    if !is_hermitian || (is_finest && bound <= TIGHT_BOUND) {
        return Ok(bound);
    }
    match Spectrum::rough().max_iter(STEPS).preconditioned_extremes(a, &mut Magnitudes(diagonal)) {
        Ok(found) => Ok(bound.min(MARGIN * found.max().abs().max(found.min().abs()))),
        Err(error) if error.reason() == Reason::OutOfMemory => Err(error),
        Err(_) => Ok(bound),
    }
}

impl<T: Scalar> std::fmt::Debug for DistributedAmg<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("DistributedAmg").field("levels", &self.sizes).finish_non_exhaustive()
    }
}

impl<T: Scalar> Preconditioner<Distributed<T>> for DistributedAmg<T> {
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        if let Err(error) = self.space.check(r).and(self.space.check(z)) {
            // The other ranks are in the cycle, and wait for this one's messages.
            let spoiled = memory::filled(self.space.rows().len(), T::lift(f64::NAN))?;
            return self.levels.apply(&spoiled, &mut self.space.zeros()?).and(Err(error));
        }
        self.levels.apply(r, z)
    }

    fn try_adjoint(&mut self, r: &[T], z: &mut [T]) -> Option<Result<()>> {
        self.is_hermitian.then(|| self.apply(r, z))
    }

    fn update(&mut self, a: &dyn LinearOperator<Distributed<T>>) -> Result<()> {
        let (space, rows) = slab::of_square(a)?;
        self.space.check_same(&space)?;
        *self = Self::build(self.space.clone(), rows, self.vectors.clone())?;
        Ok(())
    }

    fn dim(&self) -> Option<usize> {
        Some(self.space.dim())
    }

    fn name(&self) -> &'static str {
        "amg"
    }
}
