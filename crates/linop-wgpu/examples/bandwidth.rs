//! Each kernel's bandwidth as a fraction of a plain copy's, beside the CPU's.
//!
//! `cargo run --release -p linop-wgpu --example bandwidth -- [SIDE]` uses a grid of SIDE² points, 2048² by default.
//! A bandwidth counts the least bytes that the task must move, so extra traffic shows as a lower fraction.

use linop_core::{Coordinates, Error, Host, LinearOperator, Result, Space};
use linop_stationary::Smoother;
use linop_wgpu::{Batch, Context, Dense, Gpu, Layout, Real, RedBlack, SharedBatch, Sparse, Stencil, Vector};
use std::time::{Duration, Instant};

/// The repetitions of a kernel are doubled until they take this long.
const LONG_ENOUGH: Duration = Duration::from_millis(100);

/// The seconds of one call, after one that compiles and allocates.
fn seconds(mut work: impl FnMut() -> Result<()>, finish: impl Fn() -> Result<()>) -> Result<f64> {
    work().and_then(|()| finish())?;
    let mut calls = 1;
    loop {
        let start = Instant::now();
        (0..calls).try_for_each(|_| work()).and_then(|()| finish())?;
        if start.elapsed() >= LONG_ENOUGH {
            return Ok(start.elapsed().as_secs_f64() / f64::from(calls));
        }
        calls *= 2;
    }
}

/// For work that cannot fail.
fn done<V>(value: V) -> Result<()> {
    std::hint::black_box(value);
    Ok(())
}

fn measure<T: Real>(context: &Context, side: usize) -> Result<()> {
    let (n, word, mut copy_rate) = (side.saturating_mul(side), size_of::<T>(), None);
    let (gpu, host, half) = (Gpu::<T>::new(context, n)?, Host::<T>::new(n), T::lift(0.5));
    println!("\nf{}, {n} unknowns\n{:<28}{:>10}{:>10}{:>10}", 8 * word, "kernel", "GPU GB/s", "of copy", "CPU GB/s");
    let mut row =
        |name: &str, bytes: usize, gpu: &mut dyn FnMut() -> Result<()>, cpu: &mut dyn FnMut() -> Result<()>| {
            let [gpu, cpu] =
                [seconds(gpu, || context.finish())?, seconds(cpu, || Ok(()))?].map(|t| bytes as f64 / t / 1e9);
            println!("{name:<28}{gpu:>10.2}{:>10.2}{cpu:>10.2}", gpu / *copy_rate.get_or_insert(gpu));
            Ok::<(), Error>(())
        };
    let (u, mut v, vector) = (vec![half; n], vec![half; n], n * word);
    let (x, mut y) = (gpu.upload(u.clone())?, gpu.upload(u.clone())?);

    let mut on_gpu = || {
        Gpu::copy(&x, &mut y);
        Ok(())
    };
    row("copy", 2 * vector, &mut on_gpu, &mut || {
        Host::copy(&u, &mut v);
        Ok(())
    })?;
    let mut on_gpu = || {
        gpu.axpby(half, &x, half, &mut y);
        Ok(())
    };
    row("axpby", 3 * vector, &mut on_gpu, &mut || {
        host.axpby(half, &u, half, &mut v);
        Ok(())
    })?;
    row("dot", 2 * vector, &mut || done(gpu.dot(&x, &y)), &mut || done(host.dot(&u, &v)))?;
    row("norm", vector, &mut || done(gpu.norm(&x)), &mut || done(host.norm(&u)))?;

    let matrix = linop_gallery::poisson2d::<T>(side);
    let (sparse, packed) = (Sparse::new(context, &matrix)?, linop_sparse::Packed::new(&matrix)?);
    let entries = matrix.nnz() * (word + 4);
    row("sparse product", entries + 2 * vector, &mut || sparse.apply(&x, &mut y), &mut || packed.apply(&u, &mut v))?;
    let square = linop_gallery::random_dense::<T>(side, side, 1);
    let (dense, column) = (Dense::new(context, &square)?, Vector::new(context, &u[..side])?);
    let mut product = dense.range().zeros()?;
    let mut on_gpu = || dense.apply(&column, &mut product);
    row("dense product", vector, &mut on_gpu, &mut || LinearOperator::apply(&square, &u[..side], &mut v[..side]))?;
    let grid = linop_stationary::Stencil::poisson([side, side])?;
    let stencil = Stencil::new(context, &grid)?;
    row("stencil product", 2 * vector, &mut || stencil.apply(&x, &mut y), &mut || grid.apply(&u, &mut v))?;

    let (red_black, colored) = (RedBlack::new(&stencil)?, RedBlack::from_matrix(&sparse)?);
    let mut smoother = linop_stationary::RedBlack::new(&grid)?;
    let mut on_cpu = || smoother.smooth(&grid, &u, &mut v);
    row("red-black sweep", 3 * vector, &mut || red_black.relax(&x, &mut y, 1), &mut on_cpu)?;
    let mut smoother = linop_stationary::GaussSeidel::red_black(&matrix)?;
    let mut on_cpu = || smoother.smooth(&matrix, &u, &mut v);
    row("sparse sweep", entries + 3 * vector, &mut || colored.relax(&x, &mut y, 1), &mut on_cpu)?;

    // The rows sum to 1, so repeated solves neither overflow nor underflow.
    let (beside, center) = (vec![-half; n], vec![T::lift(2.0); n]);
    let (off, on) = (gpu.upload(beside.clone())?, gpu.upload(center.clone())?);
    for (name, layout) in [
        ("interleaved", Layout::interleaved(side, side)),
        ("contiguous", Layout::contiguous(side, side)),
        ("one system", Layout::contiguous(n, 1)),
    ] {
        let (mut batch, mut cpu) = (Batch::new(context, layout)?, linop_direct::batch::Batch::new(layout));
        let mut on_cpu = || cpu.solve_raw(&beside, &center, &beside, &mut v)?.all_solved();
        row(
            &format!("tridiagonal, {name}"),
            5 * vector,
            &mut || batch.solve_raw(&off, &on, &off, &mut y),
            &mut on_cpu,
        )?;
        batch.statuses()?.all_solved()?;

        let (beside, center) = (&beside[..layout.unknowns()], &center[..layout.unknowns()]);
        let mut shared = SharedBatch::new(context, layout, beside, center, beside)?;
        let mut on_cpu = || cpu.solve_shared_raw(beside, center, beside, &mut v)?.all_solved();
        row("  with a shared matrix", 2 * vector, &mut || shared.solve_raw(&mut y), &mut on_cpu)?;
        shared.statuses()?.all_solved()?;
    }
    Ok(())
}

fn main() -> Result<()> {
    let side =
        std::env::args().nth(1).map_or(Ok(2048), |side| side.parse::<std::num::NonZero<usize>>().map(usize::from));
    let (side, context) = (side.map_err(Error::external)?, Context::new()?);
    println!("{context}");
    measure::<f32>(&context, side)?;
    if context.has_f64() { measure::<f64>(&context, side) } else { Ok(()) }
}
