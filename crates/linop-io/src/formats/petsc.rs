//! PETSc's binary format: big-endian matrices and vectors, one after another.
//!
//! The file does not say which scalar PETSc was built with. Only one size of value makes its objects end where the
//! next begins, and the last where the file does.

use super::binary::{Endian, Input, Number, cut_short};
use super::catalogue::{Catalogue, MAX_ARRAYS, too_many};
use super::compressed;
use crate::arrays::Array;
use crate::fault::malformed;
use crate::limits::{Budget, MAX_ENTRIES};
use crate::matrix::{Matrix, Order, Shape, as_count};
use crate::signature::{PETSC_INDEX_SET, PETSC_MATRIX, PETSC_VECTOR};
use linop_core::Result;
use linop_core::internal::memory;

/// In place of the number of entries, this marks a dense matrix.
const DENSE: f64 = -1.0;

/// The types that PETSc was built with.
#[derive(Clone, Copy)]
struct Build {
    integer: Number,
    real: Number,
    is_complex: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Sparse { entries: usize },
    Dense,
    Vector,
}

struct Object<'a> {
    kind: Kind,
    shape: Shape,
    /// What follows the header.
    data: &'a [u8],
}

pub(super) fn read(input: &mut Input<'_>) -> Result<Vec<Array>> {
    let bytes = input.rest()?;
    let integer = if bytes.starts_with(&[0; 4]) { Number::I64 } else { Number::I32 };
    let attempt = |real, is_complex| {
        let build = Build { integer, real, is_complex };
        split(&bytes, build, input.budget).map(|objects| (objects, build))
    };
    // If nothing fits, the fault is told for the usual build.
    let (objects, build) = attempt(Number::F64, false)
        .or_else(|fault| attempt(Number::F64, true).or_else(|_| attempt(Number::F32, false)).map_err(|_| fault))?;

    let vectors = objects.iter().filter(|object| object.kind == Kind::Vector).count();
    let is_system = objects.len() == 2 && vectors == 1 && objects[1].kind == Kind::Vector;
    let mut catalogue = Catalogue::default();
    let mut matrices_seen = 0;
    for (k, object) in objects.iter().enumerate() {
        let is_vector = object.kind == Kind::Vector;
        matrices_seen += usize::from(!is_vector);
        let name = match (is_system, is_vector) {
            _ if objects.len() == 1 => String::new(),
            (true, false) => "A".into(),
            (true, true) => "b".into(),
            (false, false) => format!("mat{matrices_seen}"),
            (false, true) => format!("vec{}", k + 1 - matrices_seen),
        };
        catalogue.add(Array::with_shape(&name, object.shape, decode(object, build, input.budget)))?;
    }
    Ok(catalogue.arrays)
}

/// Finds the matrices and vectors from their headers alone.
fn split<'a>(mut bytes: &'a [u8], build: Build, budget: &Budget) -> Result<Vec<Object<'a>>> {
    let integer_size = build.integer.size() as u128;
    let value_size = build.real.size() as u128 * (1 + u128::from(build.is_complex));
    let mut objects = Vec::new();
    for number in 1.. {
        if bytes.is_empty() {
            break;
        } else if number > MAX_ARRAYS {
            return Err(too_many());
        }
        let what = format!("PETSc object {number}");
        let mut input = Input { source: &mut bytes, budget, endian: Endian::Big };
        let mut integer = || input.numbers(&what, build.integer, 1).map(|numbers| numbers[0]);
        let count = |size: f64| {
            let count = as_count(size).filter(|&count| count as u64 <= MAX_ENTRIES);
            count.ok_or_else(|| malformed(format!("{what} has the size {size:?}")))
        };
        let class = integer()?;
        let (kind, shape, integers, values) = match class as u32 {
            PETSC_MATRIX => {
                let rows = count(integer()?)?;
                let cols = count(integer()?)?;
                match integer()? {
                    DENSE => (Some(Kind::Dense), (rows, cols), 0, rows as u128 * cols as u128),
                    entries => {
                        let entries = count(entries)?;
                        (Some(Kind::Sparse { entries }), (rows, cols), rows as u128 + entries as u128, entries as u128)
                    }
                }
            }
            PETSC_VECTOR => {
                let len = count(integer()?)?;
                (Some(Kind::Vector), (len, 1), 0, len as u128)
            }
            PETSC_INDEX_SET => (None, (0, 0), count(integer()?)? as u128, 0),
            _ => {
                return Err(malformed(format!(
                    "{what} has the class {class:?}, and is no matrix, vector or index set"
                ))
                .with_advice("view only A and b into the file, from PETSc in single or double precision"));
            }
        };
        let len = usize::try_from(integers * integer_size + values * value_size).unwrap_or(usize::MAX);
        let data = bytes.split_off(..len).ok_or_else(|| cut_short(&what))?;
        if let Some(kind) = kind {
            objects.push(Object { kind, shape, data });
        }
    }
    Ok(objects)
}

fn decode(object: &Object<'_>, build: Build, budget: &Budget) -> Result<Matrix> {
    const WHAT: &str = "a PETSc object";

    let (rows, cols) = object.shape;
    let mut data = object.data;
    let mut input = Input { source: &mut data, budget, endian: Endian::Big };
    let Kind::Sparse { entries } = object.kind else {
        let values = input.values(WHAT, build.real, build.is_complex, rows as u64 * cols as u64)?;
        return Matrix::dense(object.shape, Order::ByRows, values);
    };
    let mut pointers = memory::with_capacity(rows + 1)?;
    pointers.push(0.0);
    for (i, len) in input.numbers(WHAT, build.integer, rows as u64)?.into_iter().enumerate() {
        pointers.push(pointers[i] + len);
    }
    if pointers[rows] != entries as f64 {
        return Err(malformed(format!("the rows have {:?} entries, and the header says {entries}", pointers[rows])));
    }
    let indices = input.numbers(WHAT, build.integer, entries as u64)?;
    let pattern = compressed::pattern(object.shape, Order::ByRows, 0, &pointers, &indices)?;
    drop(indices);
    Matrix::sparse(pattern, input.values(WHAT, build.real, build.is_complex, entries as u64)?)
}
