//! PETSc's binary format: big-endian matrices and vectors, one after another.
//!
//! The file does not say which scalar PETSc was built with. The right size of value makes each object end where the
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
use std::ops::RangeInclusive;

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
    let mut best = Split::new(&bytes, Build { integer, real: Number::F64, is_complex: false }, input.budget);
    for (real, is_complex) in [(Number::F64, true), (Number::F32, false)] {
        let split = Split::new(&bytes, Build { integer, real, is_complex }, input.budget);
        if split.score() > best.score() && !split.is_half_of_doubles() {
            best = split;
        }
    }
    let Split { build, objects, outcome, .. } = best;
    outcome?;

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

/// A file's matrices and vectors, as their headers divide it if it comes from a certain build.
struct Split<'a> {
    build: Build,
    objects: Vec<Object<'a>>,
    /// The headers that were where they should be.
    headers: usize,
    outcome: Result<()>,
}

impl<'a> Split<'a> {
    fn new(bytes: &'a [u8], build: Build, budget: &Budget) -> Self {
        let mut split = Self { build, objects: Vec::new(), headers: 0, outcome: Ok(()) };
        split.outcome = split.find_objects(bytes, budget);
        split
    }

    /// A length may fit by chance, and a header in its place hardly does.
    fn score(&self) -> (usize, bool) {
        (self.headers, self.outcome.is_ok())
    }

    /// Whether this is one object in single precision that is more likely doubles, cut off at half their length. Every
    /// second value is then the end of a mantissa: always zero, or of any size.
    fn is_half_of_doubles(&self) -> bool {
        const USUAL: RangeInclusive<f32> = 1e-20..=1e20;

        let ([object], Number::F32) = (&self.objects[..], self.build.real) else { return false };
        let count = match object.kind {
            Kind::Sparse { entries } => entries,
            Kind::Dense | Kind::Vector => object.shape.0 * object.shape.1,
        };
        let values = object.data[object.data.len() - 4 * count..].as_chunks().0;
        let ends = || values.iter().skip(1).step_by(2).map(|&bytes| f32::from_be_bytes(bytes).abs());
        self.headers == 1 && (ends().all(|end| end == 0.0) || ends().any(|end| end != 0.0 && !USUAL.contains(&end)))
    }

    fn find_objects(&mut self, mut bytes: &'a [u8], budget: &Budget) -> Result<()> {
        let build = self.build;
        let integer_size = build.integer.size() as u128;
        let value_size = build.real.size() as u128 * (1 + u128::from(build.is_complex));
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
                            (
                                Some(Kind::Sparse { entries }),
                                (rows, cols),
                                rows as u128 + entries as u128,
                                entries as u128,
                            )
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
            self.headers += 1;
            let len = usize::try_from(integers * integer_size + values * value_size).unwrap_or(usize::MAX);
            let data = bytes.split_off(..len).ok_or_else(|| cut_short(&what))?;
            if let Some(kind) = kind {
                self.objects.push(Object { kind, shape, data });
            }
        }
        Ok(())
    }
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
