//! Preconditioners.
//!
//! | Preconditioner | For | Needs of the operator |
//! |---|---|---|
//! | [`Ic0`] | Hermitian definite matrices | Its entries |
//! | [`Ilu0`] | Any matrix with a usable diagonal | Its entries |

mod ic0;
mod ilu0;
mod incomplete;

pub use ic0::Ic0;
pub use ilu0::Ilu0;
