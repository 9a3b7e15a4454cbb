//! Setting a few dense rows and columns aside: constraints on a mean, their multipliers, a continuation's parameter.
//!
//! Eliminating them would take a solve with the rest for each, and the rest is often singular. So they are eliminated
//! from the rest's preconditioner, which is regular, and the iteration runs on the whole matrix (Keller, Gould and
//! Wathen, 2000). Like renumbering, this is no step of the chain.

use super::scale::{self, Scale};
use crate::auto::facts::Facts;
use linop_core::internal::{check_product, csr, kernels, memory, new_entries};
use linop_core::{CsrMatrix, Host, LinearOperator, Preconditioner, Result, Scalar};
use linop_direct::Lu;
use linop_sparse::internal::sample;
use linop_sparse::ordering::Permutation;

/// A smaller matrix is factored, and its ordering puts dense rows last.
const FEWEST_ROWS: usize = 5000;
/// Each unknown of the border costs a dense vector, and a pass over it in every step.
const WIDEST: usize = 32;
/// A line is dense if it is this many times as long as the mean, and longer than `SHORTEST`.
const DENSE: usize = 16;
const SHORTEST: usize = 128;
/// The rows in which dense columns are sought, and how many of those must hold one.
const SAMPLE: usize = 128;
const HITS: usize = 8;

/// The unknowns whose row or column is dense, and the rest.
pub(crate) struct Border {
    lines: Vec<u32>,
    rest: Vec<u32>,
}

impl Border {
    /// The border, if there is a narrow one. Finding that there is none takes no pass over the matrix.
    pub(crate) fn find<T: Scalar>(a: &CsrMatrix<T>, facts: &Facts) -> Result<Option<Self>> {
        let n = a.nrows();
        if n < FEWEST_ROWS || u32::try_from(n).is_err() {
            return Ok(None);
        }
        let longest_sparse = (DENSE * a.nnz() / n).max(SHORTEST);
        let mut lines = Vec::new();
        if facts.longest_row > longest_sparse {
            lines.extend((0..n as u32).filter(|&i| csr::row(a, i as usize).0.len() > longest_sparse).take(WIDEST + 1));
        }
        if !facts.is_hermitian {
            let rows = sample(n, SAMPLE).map(|i| csr::row(a, i).0).filter(|row| row.len() <= longest_sparse);
            let mut columns: Vec<u32> = rows.flatten().map(|&j| j as u32).collect();
            columns.sort_unstable();
            let is_dense = |hits: &&[u32]| hits.len() >= HITS && hits.len() * (n / SAMPLE) > longest_sparse;
            lines.extend(columns.chunk_by(u32::eq).filter(is_dense).map(|hits| hits[0]));
        }
        lines.sort_unstable();
        lines.dedup();
        if lines.is_empty() || lines.len() > WIDEST {
            return Ok(None);
        }
        let mut rest = memory::with_capacity(n)?;
        rest.extend((0..n as u32).filter(|i| lines.binary_search(i).is_err()));
        Ok(Some(Self { lines, rest }))
    }

    pub(crate) fn width(&self) -> usize {
        self.lines.len()
    }

    /// The matrix without the border.
    pub(crate) fn rest_of<T: Scalar>(&self, a: &CsrMatrix<T>) -> Result<CsrMatrix<T>> {
        let place = |j: usize| self.lines.binary_search(&(j as u32)).err().map(|before| j - before);
        csr::submatrix(a, &self.rest, self.rest.len(), place)
    }

    /// Extends a scaling of the rest to the whole matrix, whose dense lines get entries of no more than about 1.
    pub(crate) fn extend<T: Scalar>(&self, mut scale: Scale, a: &CsrMatrix<T>) -> Result<(Scale, CsrMatrix<T>)> {
        for factors in [&mut scale.rows, &mut scale.columns] {
            memory::reserve(factors, self.lines.len())?;
            self.lines.iter().for_each(|&line| factors.insert(line as usize, 0.0));
        }
        let reciprocal = |size: f64| if size.is_normal() { 1.0 / size } else { 1.0 };
        for j in self.lines.iter().map(|&j| j as usize) {
            let sizes = scale.rows.iter().enumerate().map(|(i, row)| row.abs() * csr::entry(a, i, j).magnitude());
            scale.columns[j] = reciprocal(sizes.fold(0.0, f64::max));
        }
        for i in self.lines.iter().map(|&i| i as usize) {
            let (columns, values) = csr::row(a, i);
            let sizes = columns.iter().zip(values).map(|(&j, value)| value.magnitude() * scale.columns[j]);
            scale.rows[i] = reciprocal(sizes.fold(0.0, f64::max));
        }
        let scaled = scale::scaled(a, &scale.rows, &scale.columns)?;
        Ok((scale, scaled))
    }
}

/// The inverse of the matrix [P U; V D], which has the border of A around a preconditioner P for the rest.
pub(crate) struct Bordered<T: Scalar> {
    inner: Inner<T>,
    elimination: Elimination<T>,
}

/// P⁻¹, on vectors of the whole system.
struct Inner<T: Scalar> {
    border: Border,
    m: Box<dyn Preconditioner<Host<T>>>,
    /// The numbering in which `m` has the rest, and the unknown of the whole system at each of its places.
    numbering: Option<Permutation>,
    unknowns: Vec<u32>,
    r: Vec<T>,
    z: Vec<T>,
}

impl<T: Scalar> Inner<T> {
    /// Leaves zeros on the border.
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        self.r.iter_mut().zip(&self.unknowns).for_each(|(own, &i)| *own = r[i as usize]);
        self.m.apply(&self.r, &mut self.z)?;
        self.z.iter().zip(&self.unknowns).for_each(|(&own, &i)| z[i as usize] = own);
        self.border.lines.iter().for_each(|&i| z[i as usize] = T::zero());
        Ok(())
    }
}

struct Elimination<T: Scalar> {
    /// [V D].
    rows: CsrMatrix<T>,
    /// The columns of [−P⁻¹U; I].
    responses: Vec<Vec<T>>,
    /// D − V P⁻¹U.
    schur: Lu<T>,
    misfit: Vec<T>,
    multipliers: Vec<T>,
}

impl<T: Scalar> Elimination<T> {
    fn new(a: &CsrMatrix<T>, inner: &mut Inner<T>) -> Result<Self> {
        let n = a.nrows();
        let width = inner.border.width();
        let rows = csr::submatrix(a, &inner.border.lines, n, Some)?;
        let mut schur = csr::dense_zeros(width, width)?;
        let mut responses = Vec::new();
        for (k, image) in schur.as_mut_slice().chunks_mut(width).enumerate() {
            let j = inner.border.lines[k] as usize;
            let mut response = memory::zeros(n)?;
            inner.apply(&memory::collect((0..n).map(|i| -csr::entry(a, i, j)))?, &mut response)?;
            response[j] = T::one();
            rows.apply(&response, image)?;
            responses.push(response);
        }
        let schur = Lu::new(&schur)?;
        Ok(Self { rows, responses, schur, misfit: memory::zeros(width)?, multipliers: memory::zeros(width)? })
    }
}

impl<T: Scalar> Bordered<T> {
    /// `m` is for the rest, in its own numbering if there is one.
    pub(crate) fn new(
        a: &CsrMatrix<T>,
        border: Border,
        numbering: Option<Permutation>,
        m: Box<dyn Preconditioner<Host<T>>>,
    ) -> Result<Self> {
        let unknowns = match &numbering {
            Some(numbering) => memory::collect(numbering.narrow_order().iter().map(|&k| border.rest[k as usize]))?,
            None => memory::copy_of(&border.rest)?,
        };
        let len = unknowns.len();
        let mut inner = Inner { border, m, numbering, unknowns, r: memory::zeros(len)?, z: memory::zeros(len)? };
        Ok(Self { elimination: Elimination::new(a, &mut inner)?, inner })
    }

    fn len(&self) -> usize {
        self.elimination.rows.ncols()
    }
}

impl<T: Scalar> Preconditioner<Host<T>> for Bordered<T> {
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        check_product((self.len(), self.len()), r, z)?;
        self.inner.apply(r, z)?;
        let Elimination { rows, responses, schur, misfit, multipliers } = &mut self.elimination;
        rows.apply(z, misfit)?;
        misfit.iter_mut().zip(&self.inner.border.lines).for_each(|(misfit, &i)| *misfit = r[i as usize] - *misfit);
        schur.solve_raw(misfit, multipliers)?;
        for (response, &multiplier) in responses.iter().zip(&*multipliers) {
            kernels::combine([multiplier], [response], T::one(), z);
        }
        Ok(())
    }

    fn update(&mut self, a: &dyn LinearOperator<Host<T>>) -> Result<()> {
        let a = new_entries((self.len(), self.len()), a)?.into_csr()?;
        let mut rest = self.inner.border.rest_of(&a)?;
        if let Some(numbering) = &self.inner.numbering {
            rest = numbering.permute_symmetric(&rest)?;
        }
        self.inner.m.update(&rest)?;
        self.elimination = Elimination::new(&a, &mut self.inner)?;
        Ok(())
    }

    fn name(&self) -> &'static str {
        self.inner.m.name()
    }
}
