//! Direct solvers: factor once, then solve for many right-hand sides.

#![allow(dead_code, unused_imports, unused_macros)]

mod bridge;
mod checked;
mod rank_one;
pub mod sparse;

pub use rank_one::RankOneUpdate;
