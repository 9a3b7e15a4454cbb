//! A matrix in double precision, between its file and the caller's scalar.

use crate::assemble;
use crate::body::{Body, Lines, is_beyond_single};
use crate::fault::malformed;
use crate::header::{Field, Header, Symmetry};
use crate::limits::check_size;
use crate::text::Text;
use linop_core::internal::{csr, kernels, memory};
use linop_core::operator::Entries;
use linop_core::{Complex, CsrMatrix, DMatrix, Error, Reason, Result, Scalar};
use std::any::Any;
use std::borrow::Cow;

/// Rows and columns.
pub(crate) type Shape = (usize, usize);

/// What is to be written.
pub(crate) enum Data<'a, T> {
    Sparse(&'a CsrMatrix<T>),
    Dense(&'a DMatrix<T>),
    Vector(&'a [T]),
}

/// The numbers of a file, in its order.
pub(crate) enum Values {
    Real(Vec<f64>),
    Complex(Vec<Complex<f64>>),
}

impl Values {
    /// Real values, or complex ones if there are imaginary parts.
    pub fn from_parts(re: Vec<f64>, im: Option<Vec<f64>>) -> Result<Self> {
        let Some(im) = im else { return Ok(Self::Real(re)) };
        if im.len() != re.len() {
            return Err(malformed(format!("there are {} real parts and {} imaginary ones", re.len(), im.len())));
        }
        memory::collect(re.iter().zip(im).map(|(&re, im)| Complex::new(re, im))).map(Self::Complex)
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Real(values) => values.len(),
            Self::Complex(values) => values.len(),
        }
    }
}

#[cfg(feature = "formats")]
impl Values {
    pub fn is_zero(&self, k: usize) -> bool {
        match self {
            Self::Real(values) => values[k] == 0.0,
            Self::Complex(values) => values[k] == Complex::ZERO,
        }
    }

    pub fn truncate(&mut self, len: usize) {
        match self {
            Self::Real(values) => values.truncate(len),
            Self::Complex(values) => values.truncate(len),
        }
    }

    /// The values at these positions.
    pub fn select(&self, positions: &[usize]) -> Result<Self> {
        match self {
            Self::Real(values) => memory::collect(positions.iter().map(|&k| values[k])).map(Self::Real),
            Self::Complex(values) => memory::collect(positions.iter().map(|&k| values[k])).map(Self::Complex),
        }
    }
}

/// The order of the values of a dense matrix, or of the entries of a compressed one.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Order {
    ByRows,
    ByColumns,
}

/// The places of a sparse matrix's entries, in a file's order.
pub(crate) struct Pattern {
    shape: Shape,
    /// The number of the first row and column in the file.
    base: usize,
    rows: Vec<u32>,
    cols: Vec<usize>,
    pub symmetry: Symmetry,
    /// The line of each entry, where the file has one entry a line.
    pub lines: Option<Lines>,
}

impl Pattern {
    /// Makes room for `len` entries, which must have been read and not only claimed.
    pub fn new(shape: Shape, base: usize, len: usize) -> Result<Self> {
        check_size(shape.0 as u64, shape.1 as u64, len as u64)?;
        let rows = memory::with_capacity(len)?;
        let cols = memory::with_capacity(len)?;
        Ok(Self { shape, base, rows, cols, symmetry: Symmetry::General, lines: None })
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    #[cfg(feature = "formats")]
    pub fn has_both_triangles(&self) -> bool {
        let places = || self.rows.iter().zip(&self.cols).map(|(&i, &j)| (i as usize, j));
        places().any(|(i, j)| i < j) && places().any(|(i, j)| i > j)
    }

    /// Adds a place, as the file gives it. Many formats keep their indices as reals.
    #[inline]
    pub fn push(&mut self, row: f64, col: f64) -> Result<()> {
        let i = self.index("row", row, self.shape.0)?;
        let j = self.index("column", col, self.shape.1)?;
        self.rows.push(i as u32);
        self.cols.push(j);
        Ok(())
    }

    #[inline]
    fn index(&self, what: &str, index: f64, bound: usize) -> Result<usize> {
        let base = self.base;
        match as_count(index).and_then(|index| index.checked_sub(base)) {
            Some(index) if index < bound => Ok(index),
            _ => Err(malformed(format!("there is no {what} {index:?} among the {bound}, counted from {base}"))),
        }
    }
}

/// The number as a size or an index, if it is whole and not negative.
#[inline]
pub(crate) fn as_count(number: f64) -> Option<usize> {
    let count = number as usize;
    (count as f64 == number && count < usize::MAX).then_some(count)
}

#[derive(Clone, Debug)]
enum Stored<V: Scalar> {
    Sparse(CsrMatrix<V>),
    Dense(DMatrix<V>),
}

fn not_finite<V: Scalar>(i: usize, j: usize, value: V) -> Error {
    Error::new(Reason::NotFinite, format!("the value {value} in row {}, column {} is not finite", i + 1, j + 1))
}

impl<V: Scalar> Stored<V> {
    /// The data of a Matrix Market file, and the first line that single precision cannot hold.
    fn read(header: &Header, text: &mut Text<'_>) -> Result<(Self, Option<usize>)> {
        let body = Body::read(header, text)?;
        let beyond_single = body.beyond_single.map(|record| body.lines.of(record));
        let stored = match header.indices {
            0 => Self::Dense(assemble::dense(header, body)?),
            _ => Self::Sparse(assemble::sparse(header, body)?),
        };
        Ok((stored, beyond_single))
    }

    fn dense((rows, cols): Shape, order: Order, values: Vec<V>) -> Result<Self> {
        let a = if order == Order::ByColumns || rows <= 1 || cols <= 1 {
            DMatrix::from_vec(rows, cols, values)
        } else {
            let mut a = csr::dense_zeros(rows, cols)?;
            DMatrix::from_vec(cols, rows, values).transpose_to(&mut a);
            a
        };
        match kernels::first_not_finite(a.as_slice()) {
            Some(k) => Err(not_finite(k % rows, k / rows, a[k])),
            None => Ok(Self::Dense(a)),
        }
    }

    fn sparse(pattern: Pattern, values: Vec<V>) -> Result<Self> {
        let Pattern { shape, rows, cols, symmetry, lines, .. } = pattern;
        if let Some(k) = kernels::first_not_finite(&values) {
            return Err(not_finite(rows[k] as usize, cols[k], values[k]));
        }
        let entries = values.len();
        let field = if V::IS_COMPLEX { Field::Complex } else { Field::Real };
        let header = Header { indices: 2, field, symmetry, rows: shape.0, cols: shape.1, entries, line: 0 };
        let has_lines = lines.is_some();
        let body = Body { rows, cols, values, lines: lines.unwrap_or_default(), beyond_single: None };
        match assemble::sparse(&header, body) {
            Ok(a) => Ok(Self::Sparse(a)),
            Err(error) if has_lines => Err(error),
            Err(error) => Err(Error::new(error.reason(), error.message())),
        }
    }

    fn shape(&self) -> Shape {
        match self {
            Self::Sparse(a) => (a.nrows(), a.ncols()),
            Self::Dense(a) => a.shape(),
        }
    }

    /// One row as a dense column.
    fn into_column(self) -> Result<Self> {
        let row = match self {
            Self::Sparse(a) => csr::to_dense(&a)?,
            Self::Dense(a) => a,
        };
        Ok(Self::Dense(DMatrix::from_vec(row.len(), 1, row.data.into())))
    }

    fn cast<T: Scalar>(self) -> Result<Entries<'static, T>> {
        let cast = |mut values: Vec<V>| -> Result<Vec<T>> {
            // No line has shown this in a binary file, or where it is a sum of repeated entries.
            if is_single::<T>()
                && let Some(value) = values.iter().find(|&&value| is_beyond_single(value))
            {
                return Err(out_of_range(&format!("an entry of size {:.1e}", value.re().hypot(value.im()))));
            }
            match (&mut values as &mut dyn Any).downcast_mut::<Vec<T>>() {
                Some(same) => Ok(std::mem::take(same)),
                None => memory::collect(values.iter().map(|value| value.cast())),
            }
        };
        Ok(match self {
            Self::Sparse(a) => {
                let (pattern, values) = a.into_pattern_and_values();
                CsrMatrix::try_from_pattern_and_values(pattern, cast(values)?).expect("as many values as before").into()
            }
            Self::Dense(a) => Entries::Dense(Cow::Owned(DMatrix::from_vec(a.nrows(), a.ncols(), cast(a.data.into())?))),
        })
    }
}

fn is_single<T: Scalar>() -> bool {
    T::EPS > f64::EPSILON
}

fn out_of_range(what: &str) -> Error {
    Error::new(
        Reason::InvalidInput,
        format!("{what} is out of the range of single precision, where it would be zero or not finite"),
    )
    .with_advice("use double precision, or scale the problem")
}

#[derive(Clone, Debug)]
enum Contents {
    Real(Stored<f64>),
    Complex(Stored<Complex<f64>>),
}

/// A matrix with finite entries, within the limits.
#[derive(Clone, Debug)]
pub(crate) struct Matrix {
    contents: Contents,
    /// The first line with a value that single precision cannot hold.
    pub beyond_single: Option<usize>,
}

impl Matrix {
    /// Reads what follows the size line of a Matrix Market file.
    pub fn read(header: &Header, text: &mut Text<'_>) -> Result<Self> {
        let (contents, beyond_single) = match header.field {
            Field::Complex => Stored::read(header, text).map(|(a, line)| (Contents::Complex(a), line))?,
            _ => Stored::read(header, text).map(|(a, line)| (Contents::Real(a), line))?,
        };
        Ok(Self { contents, beyond_single })
    }

    pub fn dense(shape: Shape, order: Order, values: Values) -> Result<Self> {
        let (rows, cols) = shape;
        if rows.checked_mul(cols) != Some(values.len()) {
            return Err(malformed(format!("a {rows} x {cols} array has {} values", values.len())));
        }
        check_size(rows as u64, cols as u64, values.len() as u64)?;
        let contents = match values {
            Values::Real(values) => Contents::Real(Stored::dense(shape, order, values)?),
            Values::Complex(values) => Contents::Complex(Stored::dense(shape, order, values)?),
        };
        Ok(Self { contents, beyond_single: None })
    }

    pub fn sparse(pattern: Pattern, values: Values) -> Result<Self> {
        if pattern.len() != values.len() {
            return Err(malformed(format!("there are {} indices and {} values", pattern.len(), values.len())));
        }
        let contents = match values {
            Values::Real(values) => Contents::Real(Stored::sparse(pattern, values)?),
            Values::Complex(values) => Contents::Complex(Stored::sparse(pattern, values)?),
        };
        Ok(Self { contents, beyond_single: None })
    }

    pub fn shape(&self) -> Shape {
        match &self.contents {
            Contents::Real(stored) => stored.shape(),
            Contents::Complex(stored) => stored.shape(),
        }
    }

    pub fn is_complex(&self) -> bool {
        matches!(self.contents, Contents::Complex(_))
    }

    pub fn is_dense(&self) -> bool {
        matches!(self.contents, Contents::Real(Stored::Dense(_)) | Contents::Complex(Stored::Dense(_)))
    }

    /// The rows of a sparse matrix beyond those that its entries pay for.
    #[cfg(feature = "formats")]
    pub fn unpaid_rows(&self) -> u64 {
        let entries = match &self.contents {
            Contents::Real(Stored::Sparse(a)) => a.nnz(),
            Contents::Complex(Stored::Sparse(a)) => a.nnz(),
            _ => return 0,
        };
        (self.shape().0 as u64).saturating_sub(entries as u64 * crate::limits::DIMENSION_PER_ENTRY)
    }

    /// Turns a single row into a column, and leaves any other matrix as it is.
    pub fn upright(self) -> Result<Self> {
        let contents = match self.contents {
            Contents::Real(stored) if stored.shape().0 == 1 => Contents::Real(stored.into_column()?),
            Contents::Complex(stored) if stored.shape().0 == 1 => Contents::Complex(stored.into_column()?),
            contents => contents,
        };
        Ok(Self { contents, ..self })
    }

    pub fn into_entries<T: Scalar>(self) -> Result<Entries<'static, T>> {
        match (self.contents, self.beyond_single) {
            (Contents::Complex(_), _) if !T::IS_COMPLEX => {
                Err(Error::new(Reason::InvalidInput, "the values are complex, and real ones were asked for")
                    .with_advice("read them as Complex<f64> or Complex<f32>"))
            }
            (_, Some(line)) if is_single::<T>() => Err(out_of_range("the value").with_line(line)),
            (Contents::Real(stored), _) => stored.cast(),
            (Contents::Complex(stored), _) => stored.cast(),
        }
    }
}

/// Fails unless the shape is that of a vector.
pub(crate) fn check_vector((rows, cols): Shape) -> Result<()> {
    if rows == 1 || cols == 1 || (rows, cols) == (0, 0) {
        return Ok(());
    }
    let message = format!("a vector has one row or one column, but this is a {rows} x {cols} matrix");
    Err(Error::new(Reason::WrongSize, message))
}
