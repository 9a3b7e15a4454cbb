//! Krylov methods, one a file. Each is written once, against [`Space`](linop_core::Space), and needs of the operator
//! only its products.
//!
//! | The operator is | Use |
//! |---|---|
//! | Hermitian positive definite | [`Cg`] |
//! | Hermitian | [`Minres`] |
//! | Anything square | [`Gmres`], or [`Bicgstab`] for less memory and work a step |

mod bicgstab;
mod cg;
mod gmres;
mod guard;
mod hessenberg;
mod lanczos;
mod minres;
mod rotation;
mod spectrum;

pub use bicgstab::Bicgstab;
pub use cg::Cg;
pub use gmres::{Fgmres, Gmres, Orthogonalization, Side};
pub use minres::Minres;
