//! The work that is asked of the device.

use crate::{Device, tests};
use linop_core::{LinearOperator, Solve, Space};
use linop_krylov::Cg;
use linop_stationary::Jacobi;
use linop_wgpu::{Batch, Context, Layout, RedBlack, Sparse, Stencil, Vector};

tests! {
    a_step_of_cg_reads_back_twice_and_makes_no_buffer,
    a_hundred_sweeps_are_one_submission_and_no_read_back,
    many_short_systems_take_one_dispatch,
}

/// The dispatches, submissions, read-backs, buffers and pipelines of some work.
pub fn cost(context: &Context, work: impl FnOnce()) -> [usize; 5] {
    let now = || {
        context.flush().unwrap();
        let counts = context.counts();
        [counts.dispatches, counts.submissions, counts.read_backs, counts.buffers, counts.pipelines]
    };
    let before = now();
    work();
    let after = now();
    std::array::from_fn(|k| after[k] - before[k])
}

fn a_step_of_cg_reads_back_twice_and_makes_no_buffer(device: &Device) {
    let context = device.context();
    let a = Sparse::new(context, &linop_gallery::poisson2d::<f32>(20)).unwrap();
    let (b, mut x) = (Vector::new(context, &[1.0; 400]).unwrap(), a.domain().zeros().unwrap());
    let mut solver = Cg::new(&a).preconditioner(Jacobi::new(&a).unwrap());
    solver.solve(&b, &mut x).unwrap();
    let [short, long] = [1e-1, 1e-3].map(|rtol| {
        let (mut solver, mut steps) = (Cg::new(&a).preconditioner(Jacobi::new(&a).unwrap()).rtol(rtol), 0);
        let mut solve = || {
            a.domain().scale(0.0, &mut x);
            steps = solver.solve(&b, &mut x).unwrap().iterations();
        };
        solve();
        (cost(context, solve), steps)
    });
    let steps = long.1 - short.1;
    assert!(steps > 5);
    assert_eq!([0, 1, 2].map(|k| long.0[k] - short.0[k]), [5 * steps, 2 * steps, 2 * steps]);
    assert_eq!(long.0[3..], [0, 0]);
}

fn a_hundred_sweeps_are_one_submission_and_no_read_back(device: &Device) {
    let context = device.context();
    let a = Stencil::new(context, &linop_stationary::Stencil::<f32>::poisson([9, 9]).unwrap()).unwrap();
    let (b, mut x) = (Vector::new(context, &[1.0; 81]).unwrap(), a.domain().zeros().unwrap());
    let mut solver = RedBlack::new(&a).unwrap().omega(1.5);
    solver.relax(&b, &mut x, 1).unwrap();
    assert_eq!(cost(context, || solver.relax(&b, &mut x, 100).unwrap()), [200, 1, 0, 0, 0]);
    assert_eq!(solver.solve(&b, &mut x).unwrap().iterations(), 0);
}

fn many_short_systems_take_one_dispatch(device: &Device) {
    let (context, layout) = (device.context(), Layout::interleaved(32, 5000));
    let [side, diagonal, mut x] = [1.0f32, 4.0, 1.0].map(|x| Vector::new(context, &vec![x; layout.extent()]).unwrap());
    let mut batch = Batch::new(context, layout).unwrap();
    batch.solve(&side, &diagonal, &side, &mut x).unwrap().all_solved().unwrap();
    assert_eq!(cost(context, || batch.solve_raw(&side, &diagonal, &side, &mut x).unwrap()), [1, 1, 0, 0, 0]);
}
