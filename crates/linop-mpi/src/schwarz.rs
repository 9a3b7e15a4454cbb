//! The restricted Schwarz method, with a subdomain for each rank.

use crate::slab::{self, Numbering};
use crate::{Distributed, Halo};
use linop_core::internal::{memory, required};
use linop_core::{CsrMatrix, HasEntries, Host, LinearOperator, Preconditioner, Result, Scalar, Space};
use linop_precond::Ilu0;
use std::borrow::Cow;

/// Solves on each rank's rows and some layers of its neighbours', and keeps the rank's own part of the result.
///
/// It is not Hermitian, so pair it with GMRES or BiCGSTAB. There is no coarse space, so the steps grow slowly with
/// the ranks.
///
/// # Example
/// ```standalone_crate
/// use linop_core::Solve;
/// use linop_krylov::Gmres;
/// use linop_mpi::{DistributedMatrix, DistributedSchwarz, mpi};
///
/// let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled).unwrap();
/// let (a, rows, _) = DistributedMatrix::scatter(&universe.world(), Some(&linop_gallery::convection3d::<f64>(10)))?;
/// let (b, mut x) = (rows.scatter(Some(&[1.0; 1000]))?, rows.scatter(Some(&[0.0; 1000]))?);
/// assert!(Gmres::new(&a).preconditioner(DistributedSchwarz::new(&a)?).solve(&b, &mut x)?.iterations() < 20);
/// # Ok::<(), linop_core::Error>(())
/// ```
///
/// # Cost
/// One exchange and the local solve. Stores two vectors, overlap included.
///
/// # Errors
/// That of the lowest rank that fails, with the row in the whole matrix.
pub struct DistributedSchwarz<T: Scalar = f64, P = Ilu0<T>> {
    space: Distributed<T>,
    numbering: Numbering,
    halo: Halo<T>,
    local: P,
    is_variable: bool,
    ghosts: Vec<T>,
    r: Vec<T>,
    z: Vec<T>,
}

impl<T: Scalar> DistributedSchwarz<T> {
    /// With one layer of overlap, and ILU(0).
    pub fn new(a: &(impl HasEntries<Distributed<T>> + ?Sized)) -> Result<Self> {
        Self::with_overlap(a, 1)
    }

    /// With this many layers of overlap, and ILU(0).
    pub fn with_overlap(a: &(impl HasEntries<Distributed<T>> + ?Sized), overlap: usize) -> Result<Self> {
        Self::with_local(a, overlap, |local| Ilu0::new(&local))
    }
}

/// Hands the subdomain's matrix to `work`.
fn with_matrix<T: Scalar, R>(
    (space, rows): (&Distributed<T>, &CsrMatrix<T>),
    numbering: &Numbering,
    work: impl FnOnce(CsrMatrix<T>) -> Result<R>,
) -> Result<R> {
    let outer = slab::fetch(space, rows, &numbering.ghosts)?;
    let result = numbering.stack(rows, Some(&outer), numbering).and_then(work);
    space.agree(result.map_err(|error| {
        slab::locate(error, space.rank(), |i| if i < numbering.len() { numbering.global(i) } else { i })
    }))
}

impl<T: Scalar, P: Preconditioner<Host<T>>> DistributedSchwarz<T, P> {
    /// With this many layers of overlap, and what `build` makes of the subdomain's matrix.
    pub fn with_local(
        a: &(impl HasEntries<Distributed<T>> + ?Sized),
        overlap: usize,
        build: impl FnOnce(CsrMatrix<T>) -> Result<P>,
    ) -> Result<Self> {
        let (space, rows) = slab::of_square(a)?;
        let mut numbering = Numbering::new(space.rows(), &[])?;
        // Ranks that ask for different overlaps must still make the same calls.
        for layer in 0.. {
            let outer = slab::fetch(&space, &rows, &numbering.ghosts)?;
            let lists = [rows.col_indices(), outer.col_indices(), &numbering.ghosts];
            let wider = space.agree(Numbering::new(space.rows(), &lists[if layer < overlap { 0 } else { 2 }..]))?;
            let has_grown = wider.len() > numbering.len();
            numbering = wider;
            if !space.team.any(has_grown && layer + 1 < overlap) {
                break;
            }
        }
        let local = with_matrix((&space, &rows), &numbering, build)?;
        let (halo, is_variable) = (Halo::new(&space, &numbering.ghosts)?, space.team.any(local.is_variable()));
        let zeros = |len| space.agree(memory::zeros(len));
        let (ghosts, r, z) = (zeros(numbering.ghosts.len())?, zeros(numbering.len())?, zeros(numbering.len())?);
        Ok(Self { space, numbering, halo, local, is_variable, ghosts, r, z })
    }
}

impl<T: Scalar, P> std::fmt::Debug for DistributedSchwarz<T, P> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("DistributedSchwarz")
            .field("space", &self.space)
            .field("halo", &self.halo)
            .finish_non_exhaustive()
    }
}

impl<T: Scalar, P: Preconditioner<Host<T>>> Preconditioner<Distributed<T>> for DistributedSchwarz<T, P> {
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        let inside = self.numbering.inside();
        self.halo.exchange(r, &mut self.ghosts, || Host::copy(r, &mut self.r[inside.clone()]))?;
        self.ghosts.iter().enumerate().for_each(|(k, &value)| self.r[self.numbering.of_ghost(k)] = value);
        self.space.check(z)?;
        self.local.apply(&self.r, &mut self.z).map(|()| Host::copy(&self.z[inside], z))
    }

    fn try_adjoint(&mut self, r: &[T], z: &mut [T]) -> Option<Result<()>> {
        let inside = self.numbering.inside();
        let solved = self.space.check(r).and(self.space.check(z)).and_then(|()| {
            self.r.fill(T::zero());
            Host::copy(r, &mut self.r[inside.clone()]);
            required("local preconditioner's adjoint", self.local.try_adjoint(&self.r, &mut self.z))
        });
        self.ghosts.iter_mut().enumerate().for_each(|(k, value)| *value = self.z[self.numbering.of_ghost(k)]);
        Some(self.halo.accumulate(&self.ghosts, z, |z| solved.map(|()| Host::copy(&self.z[inside], z))))
    }

    fn update(&mut self, a: &dyn LinearOperator<Distributed<T>>) -> Result<()> {
        let (space, rows) = slab::of_square(a)?;
        self.space.check_same(&space)?;
        with_matrix((&self.space, &rows), &self.numbering, |local| self.local.update(&local))
    }

    fn dim(&self) -> Option<usize> {
        Some(self.space.dim())
    }

    fn is_variable(&self) -> bool {
        self.is_variable
    }

    fn name(&self) -> &'static str {
        "schwarz"
    }

    fn note(&self) -> Option<Cow<'static, str>> {
        self.local.note()
    }
}
