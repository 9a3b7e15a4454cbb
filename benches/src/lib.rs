//! The problems that the benchmarks share.

use linop::{CsrMatrix, Host, Space};

/// Numbers between −1 and 1.
pub fn random(n: usize, seed: u64) -> Vec<f64> {
    let mut x = vec![0.0; n];
    Host::new(n).randomize(seed, &mut x);
    x
}

/// The symmetric seven-point matrix on a cube, with a different coefficient in every cell.
pub fn varying(side: usize) -> CsrMatrix<f64> {
    let k = random(side * side * side, 1);
    linop::gallery::diffusion([side; 3], |[x, y, z]| 2.0 + k[x + side * (y + side * z)])
}
