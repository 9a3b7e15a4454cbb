//! linop over MPI: a space, a sparse matrix and preconditioners whose rows are spread over the ranks.
//!
//! The crate is empty without its feature `mpi`. The solvers are those of the other crates, unchanged.
//!
//! Every constructor, product and solve is collective: all ranks call it, in the same order. When it fails on one
//! rank, a constructor or a solve returns the same error on all. A panic that unwinds past a space aborts the job.
#![cfg(feature = "mpi")]

mod amg;
mod blocks;
mod coarsening;
mod halo;
mod matrix;
mod modes;
mod partition;
mod schwarz;
mod slab;
mod space;
mod split;
mod team;

pub use amg::DistributedAmg;
pub use blocks::PerRank;
pub use halo::Halo;
pub use matrix::DistributedMatrix;
pub use mpi;
pub use partition::Partition;
pub use schwarz::DistributedSchwarz;
pub use space::{Distributed, Share};
pub use team::Traffic;
