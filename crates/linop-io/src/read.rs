//! Reading files whose kind is not known beforehand.

use crate::assemble;
use crate::body::{Body, is_beyond_single};
use crate::decode::Source;
use crate::fault::{self, locate, malformed, quote};
use crate::header::{self, BANNER_ADVICE, Field, Header, Opening};
use crate::plain::{LONGEST_ROW, Plain};
use crate::text::Text;
use linop_core::internal::{csr, memory};
use linop_core::operator::Entries;
use linop_core::{Complex, CsrMatrix, DMatrix, DVector, Error, Reason, Result, Scalar};
use std::any::Any;
use std::borrow::Cow;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

/// The matrix in a Matrix Market file, as compressed rows. An array loses its zeros.
pub fn read_sparse<T: Scalar>(path: impl AsRef<Path>) -> Result<CsrMatrix<T>> {
    MatrixFile::open(path)?.into_sparse()
}

/// The matrix in a Matrix Market file, with all its entries.
pub fn read_dense<T: Scalar>(path: impl AsRef<Path>) -> Result<DMatrix<T>> {
    MatrixFile::open(path)?.into_dense()
}

/// The vector in a Matrix Market or plain-text file.
pub fn read_vector<T: Scalar>(path: impl AsRef<Path>) -> Result<DVector<T>> {
    VectorFile::open(path)?.into_vector()
}

#[derive(Clone, Debug)]
enum Stored<V: Scalar> {
    Sparse(CsrMatrix<V>),
    Dense(DMatrix<V>),
}

impl<V: Scalar> Stored<V> {
    /// The matrix, and the first line that single precision cannot hold.
    fn read(header: &Header, text: &mut Text<'_>) -> Result<(Self, Option<usize>)> {
        let body = Body::read(header, text)?;
        let beyond_single = body.beyond_single.map(|record| body.lines.of(record));
        let stored = match header.indices {
            0 => Self::Dense(assemble::dense(header, body)?),
            _ => Self::Sparse(assemble::sparse(header, body)?),
        };
        Ok((stored, beyond_single))
    }

    fn cast<T: Scalar>(self) -> Result<Entries<'static, T>> {
        // Repeated entries may each be in range while their sum is not.
        let cast = |values: Vec<V>| -> Result<Vec<T>> {
            if is_single::<T>() && values.iter().any(|&value| is_beyond_single(value)) {
                return Err(out_of_range("a sum of repeated entries"));
            }
            let mut values = values;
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

/// A Matrix Market file that has been read, in double precision, and waits to be given a type.
///
/// The source is read once, to its end, so it may be a pipe.
///
/// # Example
/// ```
/// let text = "%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 1 4\n2 1 -1\n";
/// let file = linop_io::MatrixFile::from_reader(text.as_bytes())?;
/// assert_eq!((file.shape(), file.is_complex(), file.is_dense()), ((2, 2), false, false));
/// assert_eq!(file.into_sparse::<f32>()?.values(), [4.0, -1.0, -1.0]);
/// # Ok::<(), linop_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct MatrixFile {
    path: Option<PathBuf>,
    contents: Contents,
    shape: (usize, usize),
    /// The first line with a value that single precision cannot hold.
    beyond_single: Option<usize>,
}

impl MatrixFile {
    /// Reads the file at `path`.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_as(path.as_ref(), false)
    }

    /// Reads from any source, which needs no buffer of its own.
    pub fn from_reader(reader: impl Read) -> Result<Self> {
        Self::read(Box::new(reader), false).map_err(|error| locate(None, error))
    }

    /// The rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        self.shape
    }

    /// Whether the file's values are complex.
    pub fn is_complex(&self) -> bool {
        matches!(self.contents, Contents::Complex(_))
    }

    /// Whether the file is an array, and not a list of coordinates.
    pub fn is_dense(&self) -> bool {
        matches!(self.contents, Contents::Real(Stored::Dense(_)) | Contents::Complex(Stored::Dense(_)))
    }

    /// The matrix in the file's own form. Nothing is copied if `T` is the file's kind of number in double precision.
    ///
    /// # Errors
    /// [`Reason::InvalidInput`] if the file is complex and `T` is real, or if a value is out of `T`'s range.
    pub fn into_entries<T: Scalar>(self) -> Result<Entries<'static, T>> {
        let entries = match (self.contents, self.beyond_single) {
            (Contents::Complex(_), _) if !T::IS_COMPLEX => {
                Err(Error::new(Reason::InvalidInput, "the values are complex, and real ones were asked for")
                    .with_advice("read them as Complex<f64> or Complex<f32>"))
            }
            (_, Some(line)) if is_single::<T>() => Err(out_of_range("the value").with_line(line)),
            (Contents::Real(stored), _) => stored.cast(),
            (Contents::Complex(stored), _) => stored.cast(),
        };
        entries.map_err(|error| locate(self.path.as_deref(), error))
    }

    /// As [`into_entries`](Self::into_entries), in compressed rows. An array loses its zeros.
    pub fn into_sparse<T: Scalar>(self) -> Result<CsrMatrix<T>> {
        self.into_entries()?.into_csr().map(Cow::into_owned)
    }

    /// As [`into_entries`](Self::into_entries), with all entries.
    pub fn into_dense<T: Scalar>(self) -> Result<DMatrix<T>> {
        self.into_entries()?.into_dense().map(Cow::into_owned)
    }

    fn open_as(path: &Path, is_vector: bool) -> Result<Self> {
        let open = || match File::open(path) {
            Ok(_) if path.is_dir() => Err(Error::new(Reason::Io, "this is a directory, not a file")),
            file => file.map_err(|error| fault::io("open", error)),
        };
        let file = open().and_then(|file| Self::read(Box::new(file), is_vector));
        file.map(|file| Self { path: Some(path.into()), ..file }).map_err(|error| locate(Some(path), error))
    }

    fn read(source: Source<'_>, is_vector: bool) -> Result<Self> {
        let mut text = Text::new(source)?;
        if is_vector {
            text.longest = LONGEST_ROW;
        }
        let header = match header::opening(&mut text)? {
            Opening::Banner(banner) => Header::read(&banner, &mut text)?,
            Opening::Other(line) if is_vector => return Self::from_plain(Plain::read(&line, &mut text)?),
            Opening::Other(line) => {
                let message = format!("{} comes before any %%MatrixMarket banner", quote(&line));
                return Err(malformed(message).with_advice(BANNER_ADVICE).with_line(text.line));
            }
        };
        let (rows, cols) = (header.rows, header.cols);
        if is_vector && rows != 1 && cols != 1 && (rows, cols) != (0, 0) {
            let message = format!("a vector has one row or one column, but this is a {rows} x {cols} matrix");
            return Err(Error::new(Reason::WrongSize, message).with_line(header.line));
        }
        let (contents, beyond_single) = match header.field {
            Field::Complex => Stored::read(&header, &mut text).map(|(a, line)| (Contents::Complex(a), line))?,
            _ => Stored::read(&header, &mut text).map(|(a, line)| (Contents::Real(a), line))?,
        };
        Ok(Self { path: None, contents, shape: (rows, cols), beyond_single })
    }

    fn from_plain(Plain { re, im, beyond_single, .. }: Plain) -> Result<Self> {
        let n = re.len();
        let contents = if im.is_empty() {
            Contents::Real(Stored::Dense(DMatrix::from_vec(n, 1, re)))
        } else {
            let mut column = csr::dense_zeros(n, 1)?;
            (0..n).for_each(|i| column[i] = Complex::new(re[i], im.get(i).copied().unwrap_or(0.0)));
            Contents::Complex(Stored::Dense(column))
        };
        Ok(Self { path: None, contents, shape: (n, 1), beyond_single })
    }
}

/// A vector that has been read, in double precision, and waits to be given a type.
///
/// The file is Matrix Market with one row or one column, or plain text with one row or one column of numbers.
///
/// # Example
/// ```
/// let file = linop_io::VectorFile::from_reader("load\r\n1.5\r\n2D0\r\n".as_bytes())?;
/// assert_eq!((file.dim(), file.is_complex()), (2, false));
/// assert_eq!(file.into_vector::<f64>()?.as_slice(), [1.5, 2.0]);
/// # Ok::<(), linop_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct VectorFile(MatrixFile);

impl VectorFile {
    /// Reads the file at `path`.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        MatrixFile::open_as(path.as_ref(), true).map(Self)
    }

    /// Reads from any source, which needs no buffer of its own.
    pub fn from_reader(reader: impl Read) -> Result<Self> {
        MatrixFile::read(Box::new(reader), true).map(Self).map_err(|error| locate(None, error))
    }

    /// The number of elements.
    pub fn dim(&self) -> usize {
        self.0.shape.0 * self.0.shape.1
    }

    /// Whether the file's values are complex.
    pub fn is_complex(&self) -> bool {
        self.0.is_complex()
    }

    /// The vector. It fails as [`MatrixFile::into_entries`] does.
    pub fn into_vector<T: Scalar>(self) -> Result<DVector<T>> {
        Ok(DVector::from_vec(self.0.into_dense()?.data.into()))
    }
}
