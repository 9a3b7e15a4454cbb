//! Reading the system that the command line names.

use crate::args::{Source, System};
use linop::io::{MatrixFile, VectorFile};
use linop::operator::Entries;
use linop::{Error, Host, LinearOperator, Reason, Result, Scalar, Space};
use std::path::Path;

/// A matrix whose scalar is not yet chosen.
pub enum Matrix {
    File(MatrixFile),
    Gallery(String),
}

impl Matrix {
    pub fn open(source: &Source) -> Result<Self> {
        match &source.file {
            Some(path) => MatrixFile::open(path).map(Self::File),
            None => Ok(Self::Gallery(source.gallery.clone().unwrap_or_default())),
        }
    }

    pub fn is_complex(&self) -> bool {
        matches!(self, Self::File(file) if file.is_complex())
    }

    pub fn into_entries<T: Scalar>(self) -> Result<Entries<'static, T>> {
        match self {
            Self::File(file) => file.into_entries(),
            Self::Gallery(name) => linop::gallery::by_name(&name),
        }
    }
}

/// The files of a system.
pub struct Files {
    matrix: Matrix,
    rhs: Option<VectorFile>,
    start: Option<VectorFile>,
}

pub struct Problem<T: Scalar> {
    pub a: Box<dyn LinearOperator<Host<T>>>,
    pub b: Vec<T>,
    pub x: Vec<T>,
}

/// The b that is used when none is given. It has a solution whatever the matrix.
pub const OWN_RHS: &str = "b = A x for x_i = 1 + sin(i)";

/// The x behind that b, from element `first` on.
pub fn fill_own_solution<T: Scalar>(first: usize, x: &mut [T]) {
    (first..).zip(x).for_each(|(i, x)| *x = T::lift(1.0 + (i as f64).sin()));
}

impl Files {
    pub fn open(system: &System) -> Result<Self> {
        system.plot.as_deref().map(check_target).transpose()?;
        let matrix = Matrix::open(&system.source)?;
        let [rhs, start] = [&system.rhs, &system.x0].map(|path| path.as_ref().map(VectorFile::open).transpose());
        Ok(Self { matrix, rhs: rhs?, start: start? })
    }

    pub fn is_complex(&self) -> bool {
        self.matrix.is_complex() || self.rhs.iter().chain(&self.start).any(VectorFile::is_complex)
    }

    pub fn into_problem<T: Scalar>(self, system: &System) -> Result<Problem<T>> {
        let a: Box<dyn LinearOperator<Host<T>>> = match self.matrix.into_entries()? {
            Entries::Dense(a) => Box::new(a.into_owned()),
            sparse => Box::new(sparse.into_csr()?.into_owned()),
        };
        let (rows, cols) = (a.range().dim(), a.domain().dim());
        let vector = |file: VectorFile, path: Option<&Path>, len: usize| {
            if file.dim() != len {
                let (path, found) = (path.unwrap_or(Path::new("")).display(), file.dim());
                let message = format!("{path} has {found} values, and the {rows} x {cols} matrix needs {len}");
                return Err(Error::new(Reason::WrongSize, message));
            }
            Ok(Vec::from(file.into_vector::<T>()?.data))
        };
        let b = match self.rhs {
            Some(file) => vector(file, system.rhs.as_deref(), rows)?,
            None => {
                let (mut x, mut b) = (a.domain().zeros()?, a.range().zeros()?);
                fill_own_solution(0, &mut x);
                a.apply(&x, &mut b).map(|()| b)?
            }
        };
        let x = self.start.map_or_else(|| a.domain().zeros(), |file| vector(file, system.x0.as_deref(), cols))?;
        Ok(Problem { a, b, x })
    }
}

/// Refuses a path that plainly cannot be written, before the work whose result would be lost.
pub fn check_target(path: &Path) -> Result<()> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let fault = match (path.is_dir(), folder.is_dir()) {
        (true, _) => "it is a folder",
        (_, false) => "its folder does not exist",
        _ => return Ok(()),
    };
    Err(Error::new(Reason::Io, format!("cannot write {}: {fault}", path.display())))
}
