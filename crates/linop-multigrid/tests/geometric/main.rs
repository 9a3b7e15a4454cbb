//! Geometric multigrid.

mod contracts;

use linop_conformance::count_allocations;
use linop_core::internal::{kernels, shape, uniform};
use linop_core::{Complex, LinearOperator, Preconditioner, Reason, Scalar, Solve};
use linop_krylov::{Cg, Gmres};
use linop_multigrid::{Cycle, Gmg};
use linop_stationary::Stencil;

fn random<T: Scalar>(a: &Stencil<T>, seed: u64) -> Vec<T> {
    (0..shape(a).0).map(|i| uniform(seed, i as u64)).collect()
}

fn product<T: Scalar>(a: &Stencil<T>, x: &[T]) -> Vec<T> {
    let mut y = x.to_vec();
    a.apply(x, &mut y).unwrap();
    y
}

fn cycled<T: Scalar>(m: &mut Gmg<T>, r: &[T]) -> Vec<T> {
    let mut z = vec![T::lift(f64::NAN); r.len()];
    m.apply(r, &mut z).unwrap();
    z
}

fn cg_steps<T: Scalar>(a: &Stencil<T>) -> usize {
    let b = product(a, &random(a, 1));
    Cg::new(a).preconditioner(Gmg::new(a).unwrap()).solve(&b, &mut vec![T::zero(); b.len()]).unwrap().iterations()
}

fn gmres_steps<T: Scalar>(a: &Stencil<T>, cycle: Cycle) -> usize {
    let (b, m) = (product(a, &random(a, 1)), Gmg::options().cycle(cycle).build(a).unwrap());
    Gmres::new(a).preconditioner(m).solve(&b, &mut vec![T::zero(); b.len()]).unwrap().iterations()
}

#[track_caller]
fn assert_at_most<const N: usize>(steps: [usize; N], most: usize) {
    assert!(steps.iter().all(|&steps| steps <= most), "{steps:?}");
}

/// Diffusion with the conductivity k(x, y) on the unit square. `leak` is 1 for Dirichlet walls and 0 for Neumann.
fn diffusion(n: usize, leak: f64, k: impl Fn(f64, f64) -> f64) -> Stencil {
    let face = |p: usize, (dx, dy): (f64, f64)| {
        let (x, y) = (((p % n) as f64 + dx) / (n - 1) as f64, ((p / n) as f64 + dy) / (n - 1) as f64);
        k(x, y) * if x.min(y) < 0.0 || x.max(y) > 1.0 { leak } else { 1.0 }
    };
    let faces = [[(-0.5, 0.0), (0.5, 0.0)], [(0.0, -0.5), (0.0, 0.5)]];
    let center = (0..n * n).map(|p| faces.as_flattened().iter().map(|&to| face(p, to)).sum()).collect();
    Stencil::varying([n, n], center, faces.map(|pair| pair.map(|to| (0..n * n).map(|p| -face(p, to)).collect())))
        .unwrap()
}

#[test]
fn the_steps_do_not_grow_with_the_size_whatever_the_parity() {
    let poisson2d = |n| cg_steps(&Stencil::<f64>::poisson([n, n]).unwrap());
    assert_at_most([15, 16, 17, 18, 100, 255, 256, 257, 258, 514].map(poisson2d), 7);
    assert_at_most([8, 9, 10, 31, 32, 33, 34, 66, 100].map(|n| cg_steps(&Stencil::<f64>::poisson([n; 3]).unwrap())), 7);
}

#[test]
fn a_grid_may_have_any_shape() {
    let shapes = [[0, 3, 3], [3, 0, 3], [1; 3], [1, 7, 1], [1, 1, 999], [700, 2, 3], [2, 90, 41], [40, 1, 50]];
    assert_at_most(shapes.map(|sides| cg_steps(&Stencil::<f64>::poisson(sides).unwrap())), 8);
    assert_at_most([cg_steps(&Stencil::constant([5000, 1], 2.0, [[-1.0; 2], [0.0; 2]]).unwrap())], 8);
}

#[test]
fn anisotropy_shifts_signs_and_scales_are_read_from_the_values() {
    let steps = |[x, y, z, shift]: [f64; 4]| {
        cg_steps(&Stencil::constant([36, 33, 30], 2.0 * (x + y + z) + shift, [[-x; 2], [-y; 2], [-z; 2]]).unwrap())
    };
    let cases =
        [[1.0, 1e-3, 1.0, 0.0], [1e-4, 1e-2, 1.0, 0.0], [1.0; 4], [0.0, 0.0, 0.0, 1.0], [1e-90, 1e-90, 1e-90, 0.0]];
    assert_at_most(cases.map(steps), 8);
    assert_at_most([gmres_steps(&Stencil::constant([50, 50], -4.0, [[1.0; 2]; 2]).unwrap(), Cycle::V)], 7);
}

#[test]
fn coefficients_may_vary_and_jump_and_walls_may_insulate() {
    for n in [50, 201] {
        let smooth = |x: f64, y: f64| (3.0 * x * y).exp();
        assert_at_most([1.0, 0.0].map(|leak| cg_steps(&diffusion(n, leak, smooth))), 8);
        assert_at_most([cg_steps(&diffusion(n, 1.0, |x, _| if x < 0.37 { 1e4 } else { 1.0 }))], 10);
        let inclusion = |x: f64, y: f64| if (x - 0.4).hypot(y - 0.5) < 0.2 { 1e3 } else { 1.0 };
        assert_at_most([cg_steps(&diffusion(n, 1.0, inclusion))], 10);
    }
}

#[test]
fn every_cycle_copes_with_convection() {
    // Where convection rules a cell, a red-black sweep carries the solution only two points downwind.
    for (n, wind, most) in [(64, 0.1, 7), (200, 0.1, 7), (200, 2.0, 16), (200, 100.0, 36)] {
        let a = Stencil::constant([n, n], 4.0 + 2.0 * wind, [[-1.0 - wind, -1.0], [-1.0, -1.0 - wind]]).unwrap();
        assert_at_most([Cycle::V, Cycle::W, Cycle::F].map(|cycle| gmres_steps(&a, cycle)), most);
    }
}

#[test]
fn every_scalar_works() {
    fn steps<T: Scalar>() -> usize {
        cg_steps(&Stencil::<T>::poisson([190, 181]).unwrap())
    }
    assert_at_most([steps::<f32>(), steps::<Complex<f32>>(), steps::<Complex<f64>>()], 7);
    let damped = Stencil::constant([60, 60], Complex::new(4.0, 0.1), [[Complex::new(-1.0, 0.0); 2]; 2]).unwrap();
    assert_at_most([gmres_steps(&damped, Cycle::V)], 8);
}

#[test]
fn the_v_and_w_cycles_are_hermitian() {
    let arm = Complex::from_polar(-1.0, 0.05);
    let a = Stencil::constant([14, 9, 12], Complex::new(6.0, 0.0), [[arm, arm.conj()]; 3]).unwrap();
    for cycle in [Cycle::V, Cycle::W] {
        let (mut m, u, v) = (Gmg::options().cycle(cycle).build(&a).unwrap(), random(&a, 1), random(&a, 2));
        let (left, right) = (kernels::dot(&u, &cycled(&mut m, &v)), kernels::dot(&cycled(&mut m, &u), &v));
        assert!((left - right).norm() < 1e-12 * left.norm());
    }
}

#[test]
fn full_multigrid_reaches_the_error_of_the_discretisation() {
    for n in [63, 100, 256] {
        let (a, angle) = (Stencil::<f64>::poisson([n, n]).unwrap(), std::f64::consts::PI / (n + 1) as f64);
        let wave = |i: usize| (angle * (i + 1) as f64).sin();
        let u: Vec<_> = (0..n * n).map(|p| wave(p % n) * wave(p / n)).collect();
        let (b, mut x) = (u.iter().map(|u| 2.0 * angle * angle * u).collect::<Vec<_>>(), vec![f64::NAN; n * n]);
        Gmg::new(&a).unwrap().full_multigrid(&b, &mut x).unwrap();
        let error = x.iter().zip(&u).map(|(x, u)| (x - u).abs()).max_by(f64::total_cmp).unwrap();
        // The exact solution of the system is off by (πh)² / 12.
        assert!(error < 2.0 * angle * angle / 12.0, "{n}: {}", error * 12.0 / angle / angle);
    }
}

#[test]
fn a_cycle_allocates_nothing_and_has_the_same_bits_on_any_threads() {
    let a = Stencil::<f64>::poisson([70, 61, 52]).unwrap();
    let r = random(&a, 1);
    let [one, three] = [1, 3].map(|threads| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let mut m = Gmg::new(&a).unwrap();
            let mut z = cycled(&mut m, &r);
            assert!(threads > 1 || count_allocations(|| m.apply(&r, &mut z).unwrap()) == 0);
            z
        })
    });
    assert!(one == three);
}

#[test]
fn an_update_equals_a_new_set_up_and_bad_input_is_named() {
    let (old, new) = (Stencil::poisson([20, 20]).unwrap(), diffusion(20, 1.0, |x, y| 1.0 + x + y));
    let (mut m, r) = (Gmg::new(&old).unwrap(), random(&old, 1));
    m.update(&new).unwrap();
    assert_eq!(cycled(&mut m, &r), cycled(&mut Gmg::new(&new).unwrap(), &r));
    assert_eq!(m.update(&Stencil::poisson([5, 5]).unwrap()).unwrap_err().reason(), Reason::WrongSize);
    assert_eq!(m.apply(&r, &mut [0.0; 3]).unwrap_err().reason(), Reason::WrongSize);
    assert_eq!(Gmg::options().sweeps(0).build(&old).unwrap_err().reason(), Reason::InvalidInput);
    let failure = |center: f64| Gmg::new(&Stencil::constant([30, 30], center, [[-1.0; 2]; 2]).unwrap()).unwrap_err();
    assert_eq!([0.0, 1e308].map(|center| failure(center).reason()), [Reason::ZeroPivot, Reason::NotFinite]);
}
