//! Additive and restricted Schwarz methods.

use crate::Ilu0;
use crate::decomposition::Decomposition;
use crate::gather::gather;
use crate::subdomains::{owners, partition, widen};
use linop_core::internal::parallel::Shared;
use linop_core::internal::{check_len, check_product, memory, new_square_csr, required, square_csr};
use linop_core::{CsrMatrix, Error, HasEntries, Host, LinearOperator, Preconditioner, Reason, Result, Scalar};
use linop_sparse::ordering::Graph;
use std::borrow::Cow;

const NAME: &str = "the Schwarz method";
/// The unknowns in a subdomain by default: its ILU(0) factors and vectors, about 1 MB, fit a core's own cache.
const SUBDOMAIN: usize = 8192;

/// Solves on overlapping subdomains independently, on threads, and adds the results.
///
/// The additive form, M⁻¹ = Σ Rᵢᵀ Aᵢ⁻¹ Rᵢ with Aᵢ = Rᵢ A Rᵢᵀ, is Hermitian if the local solves are (Dryja and
/// Widlund, 1987). The [`restricted`](SchwarzOptions::restricted) form takes each unknown from one subdomain only; it
/// is not Hermitian, and usually needs fewer steps (Cai and Sarkis, 1999). There is no coarse space, so the steps grow
/// with the number of subdomains.
///
/// # Example
/// ```
/// use linop_core::{Solve, preconditioner};
/// use linop_krylov::{Cg, Fgmres};
/// use linop_precond::Schwarz;
///
/// let (a, b) = (linop_gallery::poisson2d::<f64>(20), vec![1.0; 400]);
/// let plain = Fgmres::new(&a).solve(&b, &mut vec![0.0; 400])?;
///
/// // Any solver will do on the subdomains.
/// let options = Schwarz::options().parts(4).overlap(2).restricted(true);
/// let m = options.build_with(&a, |local| Ok(preconditioner::from_solver(Cg::new(local).rtol(1e-3))))?;
/// let report = Fgmres::new(&a).preconditioner(m).solve(&b, &mut vec![0.0; 400])?;
/// assert!(2 * report.iterations() < plain.iterations());
/// # Ok::<(), linop_core::Error>(())
/// ```
///
/// # Cost
/// The local solves, and a gather before and after them. Stores two vectors, overlap included. The set-up
/// runs on threads too, and no result depends on their number. [`update`](Preconditioner::update) keeps the subdomains.
///
/// # Errors
/// That of the first subdomain that fails, with the row in the whole matrix.
pub struct Schwarz<T: Scalar = f64, P = Ilu0<T>> {
    locals: Vec<P>,
    decomposition: Decomposition,
    restricted: bool,
    /// The subdomains' right-hand sides and solutions, one after another.
    r: Vec<T>,
    z: Vec<T>,
}

/// The settings of [`Schwarz`]. By default: additive, one layer of overlap, and a subdomain for each 8,192 unknowns,
/// whatever the number of threads.
///
/// # Example
/// ```
/// let a = linop_gallery::poisson1d::<f64>(6);
/// let m = linop_precond::Schwarz::options().subdomains(vec![vec![0, 1, 2], vec![3, 4, 5]]).overlap(1).build(&a)?;
/// assert!(m.subdomains().all(|unknowns| unknowns.len() == 4));
/// # Ok::<(), linop_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct SchwarzOptions {
    division: Division,
    overlap: usize,
    restricted: bool,
}

#[derive(Clone, Debug)]
enum Division {
    BySize,
    Parts(usize),
    Given(Vec<Vec<usize>>),
}

impl Default for SchwarzOptions {
    fn default() -> Self {
        Self { division: Division::BySize, overlap: 1, restricted: false }
    }
}

impl SchwarzOptions {
    /// Sets the number of subdomains to find in the matrix's graph, by recursive breadth-first bisection. The default
    /// is one for each 8,192 unknowns, and there are never more than unknowns.
    #[must_use]
    pub fn parts(self, count: usize) -> Self {
        Self { division: Division::Parts(count), ..self }
    }

    /// Gives the unknowns of each subdomain, before the overlap is added. Each unknown must be in one at least, and
    /// belongs to the first that has it.
    #[must_use]
    pub fn subdomains(self, subdomains: Vec<Vec<usize>>) -> Self {
        Self { division: Division::Given(subdomains), ..self }
    }

    /// Sets the layers of neighbours that are added to each subdomain. The default is 1.
    #[must_use]
    pub fn overlap(self, overlap: usize) -> Self {
        Self { overlap, ..self }
    }

    /// Sets whether each unknown is taken only from the subdomain that it belongs to. That usually saves steps,
    /// but does not suit CG or MINRES. The default is `false`.
    #[must_use]
    pub fn restricted(self, restricted: bool) -> Self {
        Self { restricted, ..self }
    }

    /// Divides this matrix, with ILU(0) on the subdomains.
    pub fn build<T: Scalar>(self, a: &(impl HasEntries<Host<T>> + ?Sized)) -> Result<Schwarz<T>> {
        self.build_with(a, |local| Ilu0::new(&local))
    }

    /// Divides this matrix, with what `make` returns for each subdomain's matrix, whose unknowns keep their order.
    /// Wrap a solver in [`from_solver`](linop_core::preconditioner::from_solver).
    pub fn build_with<T: Scalar, P: Preconditioner<Host<T>> + Send>(
        self,
        a: &(impl HasEntries<Host<T>> + ?Sized),
        make: impl Fn(CsrMatrix<T>) -> Result<P> + Sync,
    ) -> Result<Schwarz<T, P>> {
        let a = square_csr(NAME, a)?;
        let restricted = self.restricted;
        let decomposition = self.divide(&Graph::new(&a)?)?;
        let mut locals = memory::collect((0..decomposition.count()).map(|_| None))?;
        decomposition.for_each(&mut locals, |s, slot| {
            let local = slot.insert(make(decomposition.matrix(&a, s)?)?);
            let size = decomposition.range(s).len();
            check_len("a vector of a subdomain's preconditioner", local.dim().unwrap_or(size), size)
        })?;
        let r = memory::zeros(decomposition.unknowns.len())?;
        let z = memory::zeros(decomposition.unknowns.len())?;
        Ok(Schwarz { locals: locals.into_iter().flatten().collect(), decomposition, restricted, r, z })
    }

    fn divide(self, graph: &Graph) -> Result<Decomposition> {
        let mut sets = match self.division {
            Division::BySize => partition(graph, graph.vertices().div_ceil(SUBDOMAIN))?,
            Division::Parts(0) => return Err(Error::new(Reason::InvalidInput, "the number of subdomains is 0")),
            Division::Parts(count) => partition(graph, count)?,
            Division::Given(sets) => sets,
        };
        let owners = owners(&sets, graph.vertices())?;
        widen(graph, &mut sets, self.overlap)?;
        Decomposition::new(&sets, &owners)
    }
}

impl Schwarz {
    /// The default settings, to be changed and then built.
    pub fn options() -> SchwarzOptions {
        SchwarzOptions::default()
    }
}

impl<T: Scalar> Schwarz<T> {
    /// Divides this matrix with the default settings, and ILU(0) on the subdomains.
    pub fn new(a: &(impl HasEntries<Host<T>> + ?Sized)) -> Result<Self> {
        SchwarzOptions::default().build(a)
    }
}

impl<T: Scalar, P: Preconditioner<Host<T>> + Send> Schwarz<T, P> {
    /// The unknowns of each subdomain, overlap included, in rising order.
    pub fn subdomains(&self) -> impl ExactSizeIterator<Item = &[usize]> {
        (0..self.locals.len()).map(|s| &self.decomposition.unknowns[self.decomposition.range(s)])
    }

    /// The restriction applies to the solutions, and in the adjoint to the right-hand sides.
    fn solve(&mut self, adjoint: bool, r: &[T], z: &mut [T]) -> Result<()> {
        let decomposition = &self.decomposition;
        let restricted = self.restricted;
        check_product((decomposition.dim(), decomposition.dim()), r, z)?;
        let buffers = [Shared::new(&mut self.r), Shared::new(&mut self.z)];
        decomposition.for_each(&mut self.locals, |s, local| {
            // SAFETY: the subdomains' slots are disjoint, and each subdomain is visited once.
            let [local_r, local_z] = buffers.map(|buffer| unsafe { buffer.slice(decomposition.range(s)) });
            let slots = decomposition.range(s);
            let unknowns = &decomposition.unknowns[slots.clone()];
            for ((slot, to), &i) in slots.zip(&mut *local_r).zip(unknowns) {
                let is_left_out = adjoint && restricted && decomposition.slots(i)[0] != slot;
                *to = if is_left_out { T::zero() } else { r[i] };
            }
            if adjoint {
                required("adjoint", local.try_adjoint(local_r, local_z))
            } else {
                local.apply(local_r, local_z)
            }
        })?;
        let solutions = &self.z;
        if restricted && !adjoint {
            gather(z, |i| solutions[decomposition.slots(i)[0]]);
        } else {
            gather(z, |i| decomposition.slots(i).iter().fold(T::zero(), |sum, &slot| sum + solutions[slot]));
        }
        Ok(())
    }
}

impl<T: Scalar, P> std::fmt::Debug for Schwarz<T, P> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut f = f.debug_struct("Schwarz");
        f.field("subdomains", &self.locals.len()).field("restricted", &self.restricted).finish_non_exhaustive()
    }
}

impl<T: Scalar, P: Preconditioner<Host<T>> + Send> Preconditioner<Host<T>> for Schwarz<T, P> {
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        self.solve(false, r, z)
    }

    fn try_adjoint(&mut self, r: &[T], z: &mut [T]) -> Option<Result<()>> {
        match self.solve(true, r, z) {
            // A subdomain's preconditioner has no adjoint.
            Err(error) if error.reason() == Reason::Unsupported => None,
            result => Some(result),
        }
    }

    /// Keeps the subdomains, and hands each its new matrix.
    fn update(&mut self, a: &dyn LinearOperator<Host<T>>) -> Result<()> {
        let decomposition = &self.decomposition;
        let a = new_square_csr(decomposition.dim(), a)?;
        decomposition.for_each(&mut self.locals, |s, local| local.update(&decomposition.matrix(&a, s)?))
    }

    fn dim(&self) -> Option<usize> {
        Some(self.decomposition.dim())
    }

    fn is_variable(&self) -> bool {
        self.locals.iter().any(P::is_variable)
    }

    fn name(&self) -> &'static str {
        "schwarz"
    }

    fn note(&self) -> Option<Cow<'static, str>> {
        self.locals.iter().find_map(P::note)
    }
}
