//! Packed sparse storage, sparse products, orderings, colourings and scalings.

pub mod ordering;
