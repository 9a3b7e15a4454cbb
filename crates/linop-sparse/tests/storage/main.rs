//! Assembly, the packed layouts and the triangular solves, against plain loops.

mod assemble;
mod compressed;
mod packed;
mod triangular;

use linop_core::{CsrMatrix, Host, Scalar, Space};

fn random<T: Scalar>(n: usize, seed: u64) -> Vec<T> {
    let mut x = vec![T::zero(); n];
    Host::new(n).randomize(seed, &mut x);
    x
}

/// Random values on these diagonals, with about this fraction of them left out.
fn banded<T: Scalar>(rows: usize, cols: usize, offsets: &[isize], holes: f64, seed: u64) -> CsrMatrix<T> {
    let places = (0..rows)
        .flat_map(|i| offsets.iter().filter_map(move |&k| Some((i, i.checked_add_signed(k).filter(|&j| j < cols)?))));
    let values = random::<T>(rows * offsets.len(), seed).into_iter().zip(random::<f64>(rows * offsets.len(), !seed));
    let entries =
        places.zip(values).filter(|(_, (_, dice))| dice.abs() >= holes).map(|((i, j), (value, _))| (i, j, value));
    linop_sparse::from_triplets(rows, cols, entries).unwrap()
}

/// A seven-point matrix with this value for each pair of neighbours, and a dominant diagonal.
fn grid<T: Scalar>([nx, ny, nz]: [usize; 3], value: impl Fn(usize, usize) -> T) -> CsrMatrix<T> {
    let (n, mut entries) = (nx * ny * nz, Vec::new());
    for i in 0..n {
        entries.push((i, i, T::lift(7.0)));
        for (_, j) in [(i % nx + 1 < nx, i + 1), (i / nx % ny + 1 < ny, i + nx), (i + nx * ny < n, i + nx * ny)]
            .into_iter()
            .filter(|pair| pair.0)
        {
            entries.extend([(i, j, value(i, j)), (j, i, value(j, i))]);
        }
    }
    linop_sparse::from_triplets(n, n, entries).unwrap()
}

fn on_threads<R: Send>(threads: usize, f: impl FnOnce() -> R + Send) -> R {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(f)
}
