//! The multifrontal method of Duff and Reid: related columns are gathered into dense fronts, and each front passes an
//! update to its parent.

// Each module uses only those of the groups above its own.
mod buffers;
mod operands;
mod pair;
mod reflectors;
mod trapezoid;

#[cfg(target_arch = "x86_64")]
mod packed_product;

mod product;

mod store;
mod wide;

mod factored;
mod job;

mod extend_add;
mod panel;
mod substitute;

mod pivot;

mod recursion;

mod front;
mod householder;

mod walk;

pub(super) use walk::factorize;
