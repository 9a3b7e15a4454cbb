//! Writers of test files. They share no code with the crate.

use flate2::Compression;
use flate2::write::{GzEncoder, ZlibEncoder};
use std::io::{Cursor, Write};
use zip::CompressionMethod;

pub const MATRIX_MARKET: &[u8] = b"%%MatrixMarket matrix coordinate real general\n2 3 4\n1 1 1\n1 3 2\n2 2 3\n2 3 4\n";
pub const BY_COLUMNS: [f64; 6] = [1.0, 0.0, 0.0, 3.0, 2.0, 4.0];

pub fn doubles(values: &[f64]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

pub fn integers(values: &[i32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn tar(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for (name, bytes) in members {
        let mut header = tar::Header::new_gnu();
        header.set_size(bytes.len() as u64);
        archive.append_data(&mut header, name, *bytes).unwrap();
    }
    archive.into_inner().unwrap()
}

pub fn zip(method: CompressionMethod, members: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in members {
        archive.start_file(*name, zip::write::SimpleFileOptions::default().compression_method(method)).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

pub fn npy(descr: &str, is_fortran: bool, shape: &str, data: &[u8]) -> Vec<u8> {
    let order = if is_fortran { "True" } else { "False" };
    let header = format!("{{'descr': '{descr}', 'fortran_order': {order}, 'shape': ({shape}), }}\n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data].concat()
}

/// The members of a sparse 2 x 3 matrix as SciPy saves it.
pub fn scipy(
    format: &str,
    shape: &str,
    data: &[f64],
    indices: &[(&'static str, &[i32])],
) -> Vec<(&'static str, Vec<u8>)> {
    let vector = |values: &[i32]| npy("<i4", false, &format!("{},", values.len()), &integers(values));
    let mut members = vec![
        ("format.npy", npy("|S3", false, "", format.as_bytes())),
        ("shape.npy", vector(&[2, 3])),
        ("data.npy", npy("<f8", false, shape, &doubles(data))),
    ];
    members.extend(indices.iter().map(|(name, values)| (*name, vector(values))));
    members
}

/// The same matrix in each of SciPy's formats.
pub fn scipy_formats() -> [Vec<(&'static str, Vec<u8>)>; 6] {
    let values = [1.0, 2.0, 3.0, 4.0];
    [
        scipy("csr", "4,", &values, &[("indptr.npy", &[0, 2, 4]), ("indices.npy", &[0, 2, 1, 2])]),
        scipy("csc", "4,", &[1.0, 3.0, 4.0, 2.0], &[("indptr.npy", &[0, 1, 2, 4]), ("indices.npy", &[0, 1, 1, 0])]),
        scipy("coo", "5,", &[3.0, 1.0, 2.0, 3.0, 1.0], &[("row.npy", &[1, 0, 0, 1, 1]), ("col.npy", &[2, 0, 2, 1, 2])]),
        scipy("coo", "4,", &values, &[("coords.npy", &[0, 0, 1, 1, 0, 2, 1, 2])]),
        scipy("dia", "3, 3", &[1.0, 3.0, 9.0, 9.0, 0.0, 4.0, 9.0, 9.0, 2.0], &[("offsets.npy", &[0, 1, 2])]),
        scipy("bsr", "3, 2, 1", &BY_COLUMNS, &[("indptr.npy", &[0, 3]), ("indices.npy", &[0, 1, 2])]),
    ]
}

/// Writes MATLAB's version 5.
#[derive(Clone, Copy)]
pub struct Matlab {
    pub is_big_endian: bool,
}

pub const MATLAB: Matlab = Matlab { is_big_endian: false };

impl Matlab {
    fn ordered(self, mut bytes: Vec<u8>, size: usize) -> Vec<u8> {
        if self.is_big_endian {
            bytes.chunks_mut(size).for_each(<[u8]>::reverse);
        }
        bytes
    }

    pub fn element(self, kind: i32, data: &[u8]) -> Vec<u8> {
        let len = data.len() as i32;
        let tag = if (1..=4).contains(&len) { integers(&[len << 16 | kind]) } else { integers(&[kind, len]) };
        let mut bytes = [&self.ordered(tag, 4), data].concat();
        if kind != 15 {
            bytes.resize(bytes.len().next_multiple_of(8), 0);
        }
        bytes
    }

    pub fn integers(self, values: &[i32]) -> Vec<u8> {
        self.element(5, &self.ordered(integers(values), 4))
    }

    pub fn doubles(self, values: &[f64]) -> Vec<u8> {
        self.element(9, &self.ordered(doubles(values), 8))
    }

    pub fn array(self, name: &str, flags: i32, shape: &[i32], parts: &[Vec<u8>]) -> Vec<u8> {
        let head = [self.integers(&[flags, 0]), self.integers(shape), self.element(1, name.as_bytes())];
        self.element(14, &[head.concat(), parts.concat()].concat())
    }

    pub fn dense(self, name: &str, rows: i32, values: &[f64]) -> Vec<u8> {
        self.array(name, 6, &[rows, values.len() as i32 / rows], &[self.doubles(values)])
    }

    /// The usual matrix, with room for one more entry.
    pub fn sparse(self, name: &str, flags: i32, values: &[Vec<u8>]) -> Vec<u8> {
        let pattern = [self.integers(&[0, 1, 0, 1, 0]), self.integers(&[0, 1, 2, 4])];
        self.array(name, 5 | flags, &[2, 3], &[&pattern, values].concat())
    }

    pub fn real_sparse(self, name: &str) -> Vec<u8> {
        self.sparse(name, 0, &[self.doubles(&[1.0, 3.0, 2.0, 4.0])])
    }

    pub fn structure(self, name: &str, fields: &[(&str, Vec<u8>)]) -> Vec<u8> {
        let names: String = fields.iter().map(|field| format!("{:\0<8}", field.0)).collect();
        let mut parts = vec![self.integers(&[8]), self.element(1, names.as_bytes())];
        parts.extend(fields.iter().map(|field| field.1.clone()));
        self.array(name, 2, &[1, 1], &parts)
    }

    pub fn compressed(self, array: &[u8]) -> Vec<u8> {
        let mut encoder = ZlibEncoder::new(Vec::new(), Compression::default());
        encoder.write_all(array).unwrap();
        self.element(15, &encoder.finish().unwrap())
    }

    pub fn file(self, variables: &[Vec<u8>]) -> Vec<u8> {
        let mark = self.ordered(b"\0\x01IM".into(), 2);
        [format!("{:124}", "MATLAB 5.0 MAT-file").into_bytes(), mark, variables.concat()].concat()
    }

    /// A problem as the SuiteSparse collection keeps it.
    pub fn problem(self) -> Vec<u8> {
        let aux = self.structure("", &[("M", self.dense("", 2, &[9.0; 4])), ("c", self.dense("", 2, &[9.0; 2]))]);
        let title = self.array("", 4, &[1, 2], &[self.element(16, b"hi")]);
        let fields =
            [("title", title), ("A", self.real_sparse("")), ("b", self.dense("", 2, &[5.0, 6.0])), ("aux", aux)];
        self.structure("Problem", &fields)
    }
}

/// A variable of doubles in MATLAB's version 4. The kind is 0 for a full matrix and 2 for a sparse one.
pub fn matlab4(name: &str, kind: i32, shape: [i32; 2], is_complex: bool, values: &[f64]) -> Vec<u8> {
    let header = integers(&[kind, shape[0], shape[1], is_complex.into(), name.len() as i32 + 1]);
    [&header, name.as_bytes(), b"\0", &doubles(values)].concat()
}

pub fn matlab4_sparse() -> Vec<u8> {
    let table = [1.0, 2.0, 1.0, 2.0, 2.0, 1.0, 2.0, 3.0, 3.0, 3.0, 1.0, 3.0, 2.0, 4.0, 0.0];
    matlab4("A", 2, [5, 3], false, &table)
}

pub const PETSC_MATRIX: [i64; 10] = [1_211_216, 2, 3, 4, 2, 2, 0, 2, 1, 2];
pub const PETSC_VECTOR: [i64; 2] = [1_211_214, 2];

/// A PETSc object whose integers and reals have these sizes in bytes.
pub fn petsc(integers: &[i64], integer_size: usize, reals: &[f64], real_size: usize) -> Vec<u8> {
    let integers = integers.iter().flat_map(|integer| integer.to_be_bytes()[8 - integer_size..].to_vec());
    let real =
        |&real: &f64| if real_size == 8 { real.to_be_bytes().to_vec() } else { (real as f32).to_be_bytes().to_vec() };
    integers.chain(reals.iter().flat_map(real)).collect()
}

pub fn petsc_system(integer_size: usize, real_size: usize) -> Vec<u8> {
    let a = petsc(&PETSC_MATRIX, integer_size, &[1.0, 2.0, 3.0, 4.0], real_size);
    [a, petsc(&PETSC_VECTOR, integer_size, &[5.0, 6.0], real_size)].concat()
}

pub const HARWELL_BOEING: &str = "\
A small matrix                                                          SMALL
             5             1             1             2             1
RRA                        2             3             4             0
(8I1)           (8I1)           (1P,3D9.2)          (2F4.1)
FNX                        1             0
1235
1212
 1.00D+00    30.00 2.00D 00
 4.00D+00
 5.0 6.0
 9.0 9.0 9.0
";
