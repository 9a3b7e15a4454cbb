//! Geometric multigrid.
