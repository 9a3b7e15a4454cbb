//! Matrix Market files and plain-text vectors.
//!
//! [`read_sparse`], [`read_dense`] and [`read_vector`] read a path into the type that you name. [`MatrixFile`] and
//! [`VectorFile`] read a path or any [`Read`](std::io::Read), and tell what they found before you choose a scalar.
//! Compression and text encoding are recognised from the contents. What is written reads back with the same bits.
//!
//! # Example
//! ```
//! use linop_core::CsrMatrix;
//!
//! let folder = tempfile::tempdir()?;
//! let path = folder.path().join("a.mtx.gz");
//! let a = CsrMatrix::<f64>::identity(3) * 0.1;
//! linop_io::write_sparse(&path, &a)?;
//! assert_eq!(linop_io::read_sparse::<f64>(&path)?, a);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Errors
//! A fault in a file is [`Malformed`](linop_core::Reason::Malformed) or [`NotFinite`](linop_core::Reason::NotFinite),
//! and its message has the file's name and the line.

mod assemble;
mod body;
mod decode;
mod fault;
mod fields;
mod header;
mod plain;
mod read;
mod record;
mod target;
mod text;
mod write;

pub use read::{MatrixFile, VectorFile, read_dense, read_sparse, read_vector};
pub use write::{write_dense, write_dense_to, write_sparse, write_sparse_to, write_vector, write_vector_to};
