//! Reading files whose kind is not known beforehand.

use crate::arrays::{self, Array};
use crate::decode::Source;
use crate::fault::{self, locate};
use crate::load::load;
use crate::matrix::{Matrix, check_vector};
use crate::request::{Layout, Purpose, Request};
use linop_core::operator::Entries;
use linop_core::{CsrMatrix, DMatrix, DVector, Error, Reason, Result, Scalar};
use std::borrow::Cow;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

/// The matrix in a file, as compressed rows. An array loses its zeros.
pub fn read_sparse<T: Scalar>(path: impl AsRef<Path>) -> Result<CsrMatrix<T>> {
    MatrixFile::open(path)?.into_sparse()
}

/// The matrix in a file, with all its entries.
pub fn read_dense<T: Scalar>(path: impl AsRef<Path>) -> Result<DMatrix<T>> {
    MatrixFile::open(path)?.into_dense()
}

/// The vector in a file.
pub fn read_vector<T: Scalar>(path: impl AsRef<Path>) -> Result<DVector<T>> {
    VectorFile::open(path)?.into_vector()
}

/// What to read from a file that can be read in several ways. [`MatrixFile::options`] gives the defaults.
///
/// # Example
/// ```
/// use linop_io::{Layout, MatrixFile};
///
/// let text = "1 1 4\n2 2 5\n3 3 6\n".as_bytes();
/// assert!(MatrixFile::from_reader(text).is_err());
/// let file = MatrixFile::options().layout(Layout::Triplets).read(text)?;
/// assert_eq!(file.into_sparse::<f64>()?.values(), [4.0, 5.0, 6.0]);
/// # Ok::<(), linop_core::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct ReadOptions {
    name: Option<String>,
    layout: Option<Layout>,
}

impl ReadOptions {
    /// Chooses a MATLAB variable or field (`K`, `Problem.aux.M`), an array of an `.npz` file, a member of an archive,
    /// or an object of a PETSc file (`mat2`, `vec1`). In a table of text it chooses a column, by its heading or by
    /// its number among the columns of numbers, from 1.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// Says whether lines of numbers are triplets or a table. Other formats say that themselves.
    pub fn layout(self, layout: Layout) -> Self {
        Self { layout: Some(layout), ..self }
    }

    /// Reads the matrix at `path`.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<MatrixFile> {
        self.open_for(Purpose::Matrix, path.as_ref())
    }

    /// Reads a matrix from any source, which needs no buffer of its own.
    pub fn read(&self, reader: impl Read) -> Result<MatrixFile> {
        self.read_for(Purpose::Matrix, None, Box::new(reader))
    }

    /// Reads the vector at `path`.
    pub fn open_vector(&self, path: impl AsRef<Path>) -> Result<VectorFile> {
        self.open_for(Purpose::Vector, path.as_ref()).map(VectorFile)
    }

    /// Reads one or more right-hand sides, as the columns of a matrix. A single row becomes a column. Among several
    /// arrays, the one named `b` or `rhs` is taken.
    pub fn open_rhs(&self, path: impl AsRef<Path>) -> Result<MatrixFile> {
        self.open_for(Purpose::Rhs, path.as_ref())
    }

    fn open_for(&self, purpose: Purpose, path: &Path) -> Result<MatrixFile> {
        let file = match File::open(path) {
            Ok(_) if path.is_dir() => Err(Error::new(Reason::Io, "this is a directory, not a file")),
            file => file.map_err(|error| fault::io("open", error)),
        };
        self.read_for(purpose, Some(path), Box::new(file.map_err(|error| locate(Some(path), "", error))?))
    }

    fn read_for(&self, purpose: Purpose, path: Option<&Path>, source: Source<'_>) -> Result<MatrixFile> {
        let in_file = |error| locate(path, "", error);
        let name = self.name.as_deref();
        let mut arrays = load(source, Request { purpose, name, layout: self.layout }).map_err(in_file)?;
        let chosen = arrays::choose(&arrays, name, purpose).map_err(in_file)?;
        let file = MatrixFile::new(path, arrays.remove(chosen), purpose)?;
        Ok(if purpose == Purpose::Matrix { MatrixFile { others: arrays, ..file } } else { file })
    }
}

/// A matrix that has been read, in double precision, and waits to be given a type.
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
    name: String,
    matrix: Matrix,
    /// The file's other arrays.
    others: Vec<Array>,
}

impl MatrixFile {
    /// Reads the file at `path`.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::options().open(path)
    }

    /// Reads from any source, which needs no buffer of its own.
    pub fn from_reader(reader: impl Read) -> Result<Self> {
        Self::options().read(reader)
    }

    /// The options for a file that holds several arrays, or whose text can be read in several ways.
    pub fn options() -> ReadOptions {
        ReadOptions::default()
    }

    /// The matrix's name inside its file, if the format has names.
    pub fn name(&self) -> Option<&str> {
        (!self.name.is_empty()).then_some(&self.name)
    }

    /// The rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        self.matrix.shape()
    }

    /// Whether the file's values are complex.
    pub fn is_complex(&self) -> bool {
        self.matrix.is_complex()
    }

    /// Whether the file is an array, and not a list of coordinates.
    pub fn is_dense(&self) -> bool {
        self.matrix.is_dense()
    }

    /// The right-hand sides that are stored beside the matrix, as columns: the array with this name, or with no name
    /// the one that the file calls `b` or `rhs`, or that its format defines as such.
    ///
    /// # Errors
    /// [`Reason::InvalidInput`] if no array has the name; or, with no name, if several are called b, or none is and
    /// some vector has the right length. [`Reason::WrongSize`] if the file's b does not fit its only matrix.
    pub fn rhs(&self, name: Option<&str>) -> Result<Option<MatrixFile>> {
        let path = self.path.as_deref();
        let chosen = arrays::choose_rhs(&self.name, self.shape().0, &self.others, name);
        let Some(chosen) = chosen.map_err(|error| locate(path, "", error))? else { return Ok(None) };
        // Beside a matrix of one row, a row is several right-hand sides.
        let purpose = if self.shape().0 == 1 { Purpose::Matrix } else { Purpose::Rhs };
        Self::new(path, self.others[chosen].clone(), purpose).map(Some)
    }

    /// The matrix in the file's own form. Nothing is copied if `T` is the file's kind of number in double precision.
    ///
    /// # Errors
    /// [`Reason::InvalidInput`] if the file is complex and `T` is real, or if a value is out of `T`'s range.
    pub fn into_entries<T: Scalar>(self) -> Result<Entries<'static, T>> {
        drop(self.others);
        self.matrix.into_entries().map_err(|error| locate(self.path.as_deref(), &self.name, error))
    }

    /// As [`into_entries`](Self::into_entries), in compressed rows. An array loses its zeros.
    pub fn into_sparse<T: Scalar>(self) -> Result<CsrMatrix<T>> {
        self.into_entries()?.into_csr().map(Cow::into_owned)
    }

    /// As [`into_entries`](Self::into_entries), with all entries.
    pub fn into_dense<T: Scalar>(self) -> Result<DMatrix<T>> {
        self.into_entries()?.into_dense().map(Cow::into_owned)
    }

    fn new(path: Option<&Path>, Array { name, matrix, .. }: Array, purpose: Purpose) -> Result<Self> {
        let matrix = matrix.and_then(|matrix| match purpose {
            Purpose::Matrix => Ok(matrix),
            Purpose::Vector => check_vector(matrix.shape()).map(|()| matrix),
            Purpose::Rhs => matrix.upright(),
        });
        let matrix = matrix.map_err(|error| locate(path, &name, error))?;
        Ok(Self { path: path.map(Path::to_owned), name, matrix, others: Vec::new() })
    }
}

/// A vector that has been read, in double precision, and waits to be given a type.
///
/// The file is in any of the formats of a matrix, with one row or one column.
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
        MatrixFile::options().open_vector(path)
    }

    /// Reads from any source, which needs no buffer of its own.
    pub fn from_reader(reader: impl Read) -> Result<Self> {
        MatrixFile::options().read_for(Purpose::Vector, None, Box::new(reader)).map(Self)
    }

    /// The number of elements.
    pub fn dim(&self) -> usize {
        let (rows, cols) = self.0.shape();
        rows * cols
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
