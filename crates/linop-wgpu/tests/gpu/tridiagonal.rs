//! The batched solves.

use crate::kernels::awkward;
use crate::{Device, tests};
use linop_wgpu::Algorithm::{Automatic, Pivoting, Reduction, Thomas};
use linop_wgpu::internal::batches::{Case, check};
use linop_wgpu::{Algorithm, Batch, Context, Layout, Real, Status, Vector};

tests! {
    systems_of_every_size_are_solved<>,
    long_systems_are_solved<>,
    every_layout_is_obeyed<>,
    batches_larger_than_a_binding_are_split<>,
    a_failure_stays_in_its_system<>,
    the_scale_of_a_row_does_not_matter<>,
}

const ALL: [Option<Algorithm>; 4] = [Some(Thomas), Some(Reduction), Some(Pivoting), None];

fn solve<T: Real>(context: &Context, layout: Layout, algorithms: &[Option<Algorithm>]) {
    for (cyclic, dominant) in [(false, true), (true, true), (false, false), (true, false)] {
        for &algorithm in algorithms {
            check::<T>(context, Case { layout, algorithm, cyclic, dominant }).unwrap();
        }
    }
}

fn systems_of_every_size_are_solved<T: Real>(device: &Device) {
    awkward().for_each(|n| solve::<T>(device.context(), Layout::contiguous(n, 3), &ALL));
}

fn long_systems_are_solved<T: Real>(device: &Device) {
    solve::<T>(device.context(), Layout::contiguous(16_384, 1), &[Some(Thomas)]);
    for n in [65_536, 65_537, 200_001] {
        solve::<T>(device.context(), Layout::contiguous(n, 1), &[Some(Automatic)]);
    }
}

fn every_layout_is_obeyed<T: Real>(device: &Device) {
    let padded = [Layout::strided(9, 300, 2, 20), Layout::strided(300, 5, 7, 1)];
    let axes = (0..3).map(|axis| Layout::along_axis(&[47, 5, 45], axis));
    let many = [1, 2, 3, 33].map(|n| Layout::interleaved(n, 2049));
    for layout in axes.chain(padded).map(Result::unwrap).chain(many).chain([Layout::contiguous(4, 0)]) {
        solve::<T>(device.context(), layout, &ALL);
    }
}

fn batches_larger_than_a_binding_are_split<T: Real>(device: &Device) {
    let planes = [[31, 9, 70], [101, 70, 3]].map(|shape| Layout::along_axis(&shape, 1).unwrap());
    for layout in planes.into_iter().chain([Layout::contiguous(7, 3001), Layout::contiguous(601, 31)]) {
        solve::<T>(device.cramped(), layout, &ALL);
    }
}

fn a_failure_stays_in_its_system<T: Real>(device: &Device) {
    let upload = |elements: &[f64]| {
        Vector::new(device.context(), &elements.iter().map(|&x| T::lift(x)).collect::<Vec<_>>()).unwrap()
    };
    for (n, algorithm) in [(5, Thomas), (5, Reduction), (700, Reduction)] {
        // System 0 is sound, 1 needs pivoting, 2 has a zero row, and 3 a NaN. Slots that are not used hold NaN too.
        let (mut lower, mut diagonal, mut upper) = (vec![1.0; 4 * n], vec![4.0; 4 * n], vec![1.0; 4 * n]);
        (0..4).for_each(|system| (lower[system * n], upper[system * n + n - 1]) = (f64::NAN, f64::NAN));
        (diagonal[n], diagonal[3 * n + 2]) = (0.0, f64::NAN);
        (lower[3 * n - 1], diagonal[3 * n - 1]) = (0.0, 0.0);
        let sum = |i: usize| [lower[i], diagonal[i], upper[i]].iter().filter(|x| x.is_finite()).sum();
        let b: Vec<f64> = (0..4 * n).map(sum).collect();
        let [lower, diagonal, upper] = [&lower, &diagonal, &upper].map(|band| upload(band));
        let mut batch = Batch::new(device.context(), Layout::contiguous(n, 4)).unwrap().algorithm(algorithm);
        let assert_solved_up_to = |x: &Vector<T>, systems: usize| {
            for (i, x) in x.to_vec().unwrap().into_iter().enumerate() {
                assert!(
                    if i < systems * n { (x.re() - 1.0).abs() < 100.0 * T::EPS } else { x.re() == b[i] },
                    "{i}: {x}"
                );
            }
        };

        let mut x = upload(&b);
        batch.solve_raw(&lower, &diagonal, &upper, &mut x).unwrap();
        let raw = batch.statuses().unwrap().as_slice();
        use Status::{NotFinite, Singular, Solved, ZeroPivot};
        assert!(matches!(raw, [Solved, ZeroPivot { row: 0 }, ZeroPivot { .. }, NotFinite]), "{raw:?}");
        assert_solved_up_to(&x, 1);

        let mut x = upload(&b);
        let checked = batch.solve(&lower, &diagonal, &upper, &mut x).unwrap();
        assert_eq!(checked.as_slice(), [Solved, Solved, Singular { row: n - 1 }, NotFinite]);
        assert_solved_up_to(&x, 2);
    }
}

fn the_scale_of_a_row_does_not_matter<T: Real>(device: &Device) {
    let (n, context) = (600, device.context());
    let band = |value: f64| {
        let elements: Vec<_> = (0..n).map(|i| T::lift(value * [1e-25, 1.0, 1e25][i % 3])).collect();
        Vector::new(context, &elements).unwrap()
    };
    for algorithm in [Thomas, Reduction, Pivoting] {
        let mut batch = Batch::new(context, Layout::contiguous(n, 1)).unwrap().cyclic(true).algorithm(algorithm);
        let mut x = band(2.0);
        batch.solve_raw(&band(-1.0), &band(4.0), &band(-1.0), &mut x).unwrap();
        batch.statuses().unwrap().all_solved().unwrap();
        assert!(x.to_vec().unwrap().iter().all(|x| (x.re() - 1.0).abs() < 16.0 * T::EPS), "{algorithm:?}");
    }
}
