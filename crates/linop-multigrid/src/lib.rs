//! Multigrid: preconditioners whose iteration counts do not grow with the problem.
//!
//! [`Amg`] needs only the matrix. [`Gmg`] is faster, for a stencil on a grid.

mod algebraic;
mod coarsest;
mod cycle;
mod geometric;
mod instances;
mod polynomial;
mod precision;
mod saddle_point;
mod strengthened;
mod summary;

pub use algebraic::{Amg, AmgOptions, Coarsening, Smoothing, rigid_body_modes};
pub use cycle::Cycle;
pub use geometric::{Gmg, GmgOptions};
pub use saddle_point::SaddlePoint;
pub use summary::Summary;

/// What the other linop crates share. Not for users: anything here may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::algebraic::NearNullSpace;
    pub use crate::algebraic::{Aggregates, Grid, Hierarchy, NONE, Stage, Strength, galerkin};
    pub use crate::algebraic::{displacements, is_of_high_order};
    pub use crate::cycle::{Iterate, Level, Levels};
    pub use crate::geometric::{Grid as StencilGrid, Grids, Tap, Transfer};
    pub use crate::instances::INSTANCES;
    pub use crate::polynomial::{General, largest_eigenvalue};
    pub use crate::saddle_point::leading_pivots;
}
