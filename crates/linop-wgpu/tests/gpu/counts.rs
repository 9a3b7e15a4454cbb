//! The work that is asked of the device.

use crate::{Device, tests};
use linop_core::{LinearOperator, Solve, Space};
use linop_krylov::Cg;
use linop_stationary::Jacobi;
use linop_wgpu::{Batch, Context, Counts, Layout, RedBlack, Sparse, Stencil, Vector};

tests! {
    a_step_of_cg_reads_back_twice_and_makes_no_buffer,
    a_hundred_sweeps_are_one_submission_and_no_read_back,
    many_short_systems_take_one_dispatch,
}

/// What some work adds to the counts.
pub fn cost(context: &Context, work: impl FnOnce()) -> Counts {
    context.flush().unwrap();
    let before = context.counts();
    work();
    context.flush().unwrap();
    let mut spent = context.counts();
    spent.dispatches -= before.dispatches;
    spent.submissions -= before.submissions;
    spent.read_backs -= before.read_backs;
    spent.buffers -= before.buffers;
    spent.pipelines -= before.pipelines;
    spent.bind_groups -= before.bind_groups;
    spent
}

/// The dispatches of work that only records, and needs nothing new.
#[track_caller]
pub fn dispatches(context: &Context, work: impl FnOnce()) -> usize {
    let spent = cost(context, work);
    assert_eq!([spent.read_backs, spent.buffers, spent.pipelines, spent.bind_groups], [0; 4], "{spent:?}");
    spent.dispatches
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
    assert_eq!(long.0.dispatches - short.0.dispatches, 5 * steps);
    assert_eq!(long.0.read_backs - short.0.read_backs, 2 * steps);
    assert_eq!([long.0.buffers, long.0.pipelines, long.0.bind_groups], [0; 3]);
}

fn a_hundred_sweeps_are_one_submission_and_no_read_back(device: &Device) {
    let context = device.context();
    let a = Stencil::new(context, &linop_stationary::Stencil::<f32>::poisson([9, 9]).unwrap()).unwrap();
    let (b, mut x) = (Vector::new(context, &[1.0; 81]).unwrap(), a.domain().zeros().unwrap());
    let mut solver = RedBlack::new(&a).unwrap().omega(1.5);
    solver.relax(&b, &mut x, 1).unwrap();
    let spent = cost(context, || solver.relax(&b, &mut x, 100).unwrap());
    assert_eq!([spent.dispatches, spent.submissions], [200, 1]);
    assert_eq!([spent.read_backs, spent.buffers, spent.pipelines, spent.bind_groups], [0; 4]);
    assert_eq!(solver.solve(&b, &mut x).unwrap().iterations(), 0);
}

fn many_short_systems_take_one_dispatch(device: &Device) {
    let (context, layout) = (device.context(), Layout::interleaved(32, 5000));
    let [side, diagonal, mut x] = [1.0f32, 4.0, 1.0].map(|x| Vector::new(context, &vec![x; layout.extent()]).unwrap());
    let mut batch = Batch::new(context, layout).unwrap();
    batch.solve(&side, &diagonal, &side, &mut x).unwrap().all_solved().unwrap();
    assert_eq!(dispatches(context, || batch.solve_raw(&side, &diagonal, &side, &mut x).unwrap()), 1);
}
