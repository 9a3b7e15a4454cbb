//! The distributed sparse matrix.

use crate::slab::{self, Numbering};
use crate::{Distributed, Halo, Share};
use linop_core::internal::sizes::{self, Lines};
use linop_core::internal::{check_len, check_same_shape, csr, memory, shape};
use linop_core::operator::Entries;
use linop_core::{
    CsrMatrix, Error, HasAdjoint, HasDiagonal, HasEntries, LinearOperator, Reason, Result, Scalar, Space,
};
use linop_sparse::Packed;
use std::borrow::Cow;
use std::cell::RefCell;

/// A sparse matrix of which each rank holds its own rows.
///
/// The entries in a rank's own columns are [`Packed`], and are multiplied while the other elements of x arrive.
/// [`try_entries`](LinearOperator::try_entries) gives this rank's rows, with global column numbers.
///
/// # Example
/// ```standalone_crate
/// use linop_core::Solve;
/// use linop_krylov::Cg;
/// use linop_mpi::{Distributed, DistributedMatrix, mpi};
///
/// let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled).unwrap();
/// let space = Distributed::<f64>::even(&universe.world(), 100)?;
/// // The second difference on a ring, plus the identity.
/// let a = DistributedMatrix::from_fn(&space, |i| [((i + 99) % 100, -1.0), (i, 3.0), ((i + 1) % 100, -1.0)])?;
/// let (b, mut x) = (vec![2.0; space.rows().len()], vec![0.0; space.rows().len()]);
/// Cg::new(&a).solve(&b, &mut x)?;
/// assert!(x.iter().all(|x| (x - 2.0).abs() < 1e-8));
/// # Ok::<(), linop_core::Error>(())
/// ```
pub struct DistributedMatrix<T: Scalar = f64> {
    range: Distributed<T>,
    domain: Distributed<T>,
    inner: Packed<T>,
    /// The other entries, with a column for each ghost, and a row only for each of `border_rows`.
    border: CsrMatrix<T>,
    border_rows: Vec<usize>,
    ghosts: Vec<usize>,
    halo: Halo<T>,
    ghost_values: RefCell<Vec<T>>,
    nnz: usize,
}

impl<T: Scalar> DistributedMatrix<T> {
    /// The square matrix of which `rows` are this rank's, with global column numbers.
    ///
    /// # Errors
    /// A shape that does not fit the space, or an entry that is not finite, on any rank.
    pub fn new(space: &Distributed<T>, rows: &CsrMatrix<T>) -> Result<Self> {
        Self::rectangular(space, space, rows)
    }

    /// The square matrix whose row i has these global columns and values. They may come in any order, and those in
    /// one place are added. Each rank asks only for its own rows.
    pub fn from_fn<R>(space: &Distributed<T>, mut row: impl FnMut(usize) -> R) -> Result<Self>
    where
        R: IntoIterator<Item = (usize, T)>,
    {
        let (dim, stray) = (space.dim(), std::cell::Cell::new(None));
        let rows = space.rows().map(|i| {
            let stray = &stray;
            row(i).into_iter().inspect(move |&(j, _)| stray.set(stray.get().or((j >= dim).then_some((i, j)))))
        });
        let slab = slab::assemble(rows, dim);
        let slab = stray.get().map_or(slab, |(i, j)| {
            Err(Error::new(Reason::InvalidInput, format!("row {i} has an entry in column {j} of {dim}")).with_row(i))
        });
        Self::new(space, &space.agree(slab)?)
    }

    /// As [`new`](Self::new), for a matrix that takes vectors of `domain` to vectors of `range`.
    pub fn rectangular(range: &Distributed<T>, domain: &Distributed<T>, rows: &CsrMatrix<T>) -> Result<Self> {
        let split = || {
            check(range, domain, rows)?;
            let own = domain.rows();
            let ghosts = Numbering::new(own.clone(), &[rows.col_indices()])?.ghosts;
            let is_border = |&i: &usize| {
                let columns = csr::row(rows, i).0;
                columns.first().into_iter().chain(columns.last()).any(|j| !own.contains(j))
            };
            let mut border_rows = memory::with_capacity((0..rows.nrows()).filter(is_border).count())?;
            border_rows.extend((0..rows.nrows()).filter(is_border));
            let outer = border_rows.iter().map(|&i| csr::row(rows, i));
            let border = slab::renumber(outer, ghosts.len(), ghosts.len(), |j| ghosts.binary_search(&j).ok())?;
            let block = slab::diagonal_block(rows, own)?;
            let inner = Packed::converted(&block, 1.0)?.with_row_sizes(sizes::of_sparse(&block, Lines::Rows)?);
            Ok((inner, border, border_rows, RefCell::new(memory::zeros(ghosts.len())?), ghosts))
        };
        let (inner, border, border_rows, ghost_values, ghosts) = range.agree(split())?;
        let (halo, nnz) = (Halo::new(domain, &ghosts)?, range.team.all_gather(rows.nnz()).iter().sum());
        Ok(Self {
            range: range.clone(),
            domain: domain.clone(),
            inner,
            border,
            border_rows,
            ghosts,
            halo,
            ghost_values,
            nnz,
        })
    }

    /// The number of entries that were given, over all ranks.
    pub fn nnz(&self) -> usize {
        self.nnz
    }

    /// The global numbers of the other ranks' elements that this rank's rows read.
    pub fn ghosts(&self) -> &[usize] {
        &self.ghosts
    }

    /// y = A x, and this rank's share of wᴴy if there is a w.
    fn multiply(&self, x: &[T], y: &mut [T], w: Option<&[T]>) -> Result<T> {
        let ghosts = &mut *self.ghost_values.borrow_mut();
        let mut dot = self.halo.exchange(x, ghosts, || match w {
            Some(w) => self.inner.apply_dot(x, y, w),
            None => self.inner.apply(x, y).map(|()| T::zero()),
        })??;
        for (k, &i) in self.border_rows.iter().enumerate() {
            let sum = slab::entries(&self.border, k).fold(T::zero(), |sum, (j, value)| sum + value * ghosts[j]);
            y[i] += sum;
            dot += w.map_or(T::zero(), |w| w[i].conjugate() * sum);
        }
        Ok(dot)
    }

    fn row_sizes(&self) -> Result<Vec<f64>> {
        let mut sizes = self.inner.try_sizes(Lines::Rows)?.unwrap_or_default().into_owned();
        for (k, &i) in self.border_rows.iter().enumerate() {
            sizes[i] += sizes::sum_of_magnitudes(csr::row(&self.border, k).1);
        }
        Ok(sizes)
    }

    /// Each rank's share of a column counts in full, so a column on p ranks is up to √p times too large.
    fn column_sizes(&self) -> Result<Vec<f64>> {
        let shares = || {
            let own = self.inner.try_sizes(Lines::Columns)?.unwrap_or_default();
            let others = sizes::of_sparse(&self.border, Lines::Columns)?;
            let lifted = |sizes: &[f64]| memory::collect(sizes.iter().map(|&size| T::lift(size)));
            Ok((lifted(&own)?, lifted(&others)?))
        };
        let (mut own, others) = self.domain.agree(shares())?;
        self.halo.accumulate(&others, &mut own, |_| Ok(()))?;
        memory::collect(own.iter().map(|size| size.re().min(f64::MAX)))
    }

    fn to_slab(&self) -> Result<CsrMatrix<T>> {
        let (inner, first) = (self.inner.to_entries()?.into_csr()?, self.domain.rows().start);
        let mut slab = csr::Builder::new(inner.nrows(), inner.nnz() + self.border.nnz())?;
        let mut border = self.border_rows.iter().enumerate().peekable();
        for i in 0..inner.nrows() {
            let (ghosts, values) =
                border.next_if(|(_, row)| **row == i).map_or((&[][..], &[][..]), |(k, _)| csr::row(&self.border, k));
            let below = ghosts.partition_point(|&k| self.ghosts[k] < first);
            (0..below).try_for_each(|k| slab.push(self.ghosts[ghosts[k]], values[k]))?;
            slab::entries(&inner, i).try_for_each(|(j, value)| slab.push(first + j, value))?;
            (below..ghosts.len()).try_for_each(|k| slab.push(self.ghosts[ghosts[k]], values[k]))?;
            slab.end_row();
        }
        slab.finish(self.domain.dim())
    }
}

fn check<T: Scalar>(range: &Distributed<T>, domain: &Distributed<T>, rows: &CsrMatrix<T>) -> Result<()> {
    let rank = range.rank();
    if (rank, range.ranks()) != (domain.rank(), domain.ranks()) {
        return Err(Error::new(Reason::InvalidInput, "the range and the domain are on different communicators"));
    }
    check_len(&format!("a column of the matrix on rank {rank}"), rows.nrows(), range.rows().len())?;
    check_len(&format!("a row of the matrix on rank {rank}"), rows.ncols(), domain.dim())?;
    csr::check_finite(rows).map_err(|error| slab::locate(error, rank, |i| range.rows().start + i))
}

impl<T: Scalar> std::fmt::Debug for DistributedMatrix<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("DistributedMatrix").field("shape", &shape(self)).field("nnz", &self.nnz).finish_non_exhaustive()
    }
}

impl<T: Scalar> LinearOperator<Distributed<T>> for DistributedMatrix<T> {
    fn domain(&self) -> Distributed<T> {
        self.domain.clone()
    }

    fn range(&self) -> Distributed<T> {
        self.range.clone()
    }

    fn apply(&self, x: &[T], y: &mut [T]) -> Result<()> {
        self.multiply(x, y, None).map(drop)
    }

    fn apply_dot(&self, x: &[T], y: &mut [T], w: &[T]) -> Result<Share<T>> {
        self.multiply(x, y, Some(w)).map(Share::from)
    }

    fn try_adjoint(&self, x: &[T], y: &mut [T]) -> Option<Result<()>> {
        let (ghosts, fits) = (&mut *self.ghost_values.borrow_mut(), self.range.check(x));
        ghosts.fill(T::lift(if fits.is_ok() { 0.0 } else { f64::NAN }));
        for (k, &i) in self.border_rows.iter().enumerate().filter(|_| fits.is_ok()) {
            slab::entries(&self.border, k).for_each(|(j, value)| ghosts[j] += value.conjugate() * x[i]);
        }
        Some(self.halo.accumulate(ghosts, y, |y| fits.and_then(|()| self.inner.apply_adjoint(x, y))))
    }

    fn try_diagonal(&self) -> Option<Result<Vec<T>>> {
        (self.range.starts == self.domain.starts).then(|| self.inner.to_diagonal())
    }

    fn try_entries(&self) -> Option<Result<Entries<'_, T>>> {
        Some(self.to_slab().map(Entries::from))
    }

    fn try_sizes(&self, lines: Lines) -> Result<Option<Cow<'_, [f64]>>> {
        let sizes = match lines {
            Lines::Rows => self.row_sizes(),
            Lines::Columns => self.column_sizes(),
        };
        Ok(Some(Cow::Owned(sizes?)))
    }

    fn set_values(&mut self, a: &dyn LinearOperator<Distributed<T>>) -> Result<()> {
        check_same_shape(shape(self), shape(a))?;
        self.range.check_same(&a.range()).and(self.domain.check_same(&a.domain()))?;
        *self = Self::rectangular(&self.range, &self.domain, &*slab::of(a, &self.range, &self.domain)?)?;
        Ok(())
    }
}

impl<T: Scalar> HasAdjoint<Distributed<T>> for DistributedMatrix<T> {}
impl<T: Scalar> HasDiagonal<Distributed<T>> for DistributedMatrix<T> {}
impl<T: Scalar> HasEntries<Distributed<T>> for DistributedMatrix<T> {}
