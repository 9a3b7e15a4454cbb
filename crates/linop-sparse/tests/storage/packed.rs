//! Every layout is the matrix that it was packed from.

use crate::{banded, grid, on_threads, random};
use linop_core::{Complex, CsrMatrix, HasAdjoint, HasDiagonal, HasEntries, LinearOperator, Reason, Scalar};
use linop_sparse::{Layout, Packed, from_triplets};
use proptest::prelude::*;

fn assert_same<T: Scalar>(packed: &Packed<T>, a: &CsrMatrix<T>) {
    let (x, w) = (random::<T>(a.ncols(), 1), random::<T>(a.nrows(), 2));
    let (mut y, mut z) = (vec![T::lift(f64::NAN); a.nrows()], vec![T::lift(f64::NAN); a.ncols()]);
    let dot = packed.apply_dot(&x, &mut y, &w).unwrap();
    packed.apply_adjoint(&w, &mut z).unwrap();
    let misfit = y.iter().zip(&w).fold(dot, |misfit, (&y, w)| misfit - w.conjugate() * y);
    assert!(misfit.magnitude() <= 50.0 * T::EPS * y.len() as f64);
    for (i, j, &value) in a.triplet_iter() {
        y[i] -= value * x[j];
        z[j] -= value.conjugate() * w[i];
    }
    assert!(y.iter().chain(&z).all(|misfit| misfit.magnitude() < 100.0 * T::EPS), "{packed:?}");
    assert_eq!(*packed.to_entries().unwrap().into_csr().unwrap(), a.filter(|_, _, value| !value.is_zero()));
    assert_eq!(packed.to_diagonal().unwrap(), a.to_diagonal().unwrap());
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(48))]

    #[test]
    fn every_layout_equals_the_plain_matrix(
        size in 2..7usize,
        rows in prop_oneof![0..6usize, 200..600usize],
        cols in prop_oneof![0..6usize, 200..600usize],
        offsets in prop::collection::vec(prop_oneof![-4..5isize, -900..900isize], 0..18),
        holes in 0.0..0.9,
        seed: u64,
    ) {
        let a = banded::<Complex<f64>>(size * rows, size * cols, &offsets, holes, seed);
        let single = banded::<f32>(size * rows, size * cols, &offsets, holes, seed);
        for layout in [Layout::Diagonals, Layout::Blocks(size), Layout::Slices, Layout::Rows] {
            assert_same(&Packed::with_layout(&a, layout).unwrap(), &a);
            assert_same(&Packed::with_layout(&single, layout).unwrap(), &single);
        }
    }
}

#[test]
fn what_repeats_on_the_diagonals_is_stored_once() {
    let values_a_row = |a: CsrMatrix<f64>| {
        let packed = Packed::new(&a).unwrap();
        assert_same(&packed, &a);
        packed.bytes() as f64 / 8.0 / a.nrows() as f64
    };
    let sides = [40, 30, 50];
    assert!(values_a_row(grid(sides, |_, _| -1.0)) < 1.0);
    assert!((3.0..3.2).contains(&values_a_row(grid(sides, |i, j| ((i + j) as f64).sin()))));
    assert!((6.0..6.3).contains(&values_a_row(grid(sides, |i, j| ((2 * i + j) as f64).sin()))));
}

#[test]
fn the_layout_follows_the_structure() {
    let scattered = |i: usize, k: usize| (i * 7919 + k * k * 104_729) % 600;
    let layout = |entries: Vec<(usize, usize)>, n| {
        Packed::new(&from_triplets(n, n, entries.into_iter().map(|(i, j)| (i, j, 1.0))).unwrap()).unwrap().layout()
    };
    let rows = |len: fn(usize) -> usize| {
        (0..600).flat_map(|i| (0..len(i)).map(move |k| (i, scattered(i, k)))).collect::<Vec<_>>()
    };
    assert_eq!(layout(rows(|_| 5), 600), Layout::Slices);
    assert_eq!(layout(rows(|i| if i % 8 == 0 { 12 } else { 2 }), 600), Layout::Rows);
    let blocks = rows(|_| 5).into_iter().flat_map(|(i, j)| (0..9).map(move |k| (3 * i + k / 3, 3 * j + k % 3)));
    assert_eq!(layout(blocks.collect(), 1800), Layout::Blocks(3));
}

#[test]
fn new_values_may_have_another_pattern() {
    let mut packed = Packed::new(&banded::<f64>(900, 900, &[-1, 0, 1], 0.0, 1)).unwrap();
    for a in [banded(900, 900, &[-1, 0, 1], 0.0, 2), banded(900, 900, &[-5, 0, 1, 700], 0.5, 3)] {
        packed.set_values(&a).unwrap();
        assert_same(&packed, &a);
    }
}

#[test]
fn the_bits_do_not_depend_on_the_threads() {
    let (a, x) = (grid::<f64>([42, 30, 40], |i, j| ((2 * i + j) as f64).sin()), random(50_400, 1));
    for layout in [Layout::Diagonals, Layout::Blocks(3), Layout::Slices, Layout::Rows] {
        let [one, many] = [1, 3].map(|threads| {
            let mut y = vec![0.0; x.len()];
            (on_threads(threads, || Packed::with_layout(&a, layout).unwrap().apply_dot(&x, &mut y, &x).unwrap()), y)
        });
        assert_eq!(one, many);
    }
}

#[test]
fn what_cannot_be_packed_is_an_error() {
    let mut a = banded::<f64>(5, 5, &[0], 0.0, 1);
    for size in [0, 2, 7] {
        assert_eq!(Packed::with_layout(&a, Layout::Blocks(size)).unwrap_err().reason(), Reason::InvalidInput);
    }
    a.values_mut()[3] = f64::NAN;
    assert_eq!(
        Packed::new(&a).map_err(|error| (error.reason(), error.row())).unwrap_err(),
        (Reason::NotFinite, Some(3))
    );
}

#[test]
fn every_layout_multiplies_interleaved_columns() {
    use linop_core::{Complex, DMatrix, internal::uniform};

    const N: usize = 1170;
    let diagonal = |offset: usize| (0..N - offset).flat_map(move |i| [(i, i + offset), (i + offset, i)]);
    let places = [1, 2, 3, 30, 700].into_iter().flat_map(diagonal);
    let a = linop_sparse::from_triplets(N, N, places.map(|(i, j)| (i, j, uniform(i as u64, j as u64)))).unwrap();
    let x = DMatrix::<Complex<f64>>::from_fn(4, N, |lane, i| uniform(lane as u64, i as u64));
    let expected = (&a * x.transpose()).transpose();
    for layout in [Layout::Diagonals, Layout::Slices, Layout::Rows].into_iter().chain([2, 3, 5, 6].map(Layout::Blocks))
    {
        let mut y = DMatrix::zeros(4, N);
        Packed::with_layout(&a, layout).unwrap().interleaved().apply(x.as_slice(), y.as_mut_slice()).unwrap();
        assert!((y - &expected).norm() <= 1e-14 * expected.norm(), "{layout:?}");
    }
}
