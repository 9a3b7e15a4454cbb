//! `linop devices`.

use super::benchmark::{self, Measurement};
use crate::args::Devices;
use crate::{Failure, say};
use linop::gpu::{Adapter, Context};
use linop::{Error, Reason, Result};
use serde_json::{Value, json};

pub fn run(args: &Devices) -> Result<(), Failure> {
    let adapters = linop::gpu::adapters();
    if adapters.is_empty() {
        let error =
            Error::new(Reason::Device, "no GPU was found").with_advice("install a driver, or check WGPU_BACKEND");
        let needs_one = args.self_test || args.benchmark.is_some();
        return if needs_one { Err(Failure::Unsolved(error)) } else { Ok(say(error.message())?) };
    }
    if let Some(side) = args.benchmark.filter(|_| args.json) {
        let devices: Result<Vec<_>> = adapters.iter().map(|adapter| as_json(adapter, side.into())).collect();
        let threads = rayon::current_num_threads();
        return Ok(say(json!({ "side": side, "threads": threads, "devices": devices.map_err(Failure::Unsolved)? }))?);
    }

    let mut failed = 0;
    for adapter in adapters {
        let precision = if adapter.has_f64() { "f32 and f64" } else { "f32, refined to f64" };
        let kind = if adapter.is_software() { ", a software driver" } else { "" };
        say(format!("{} ({}): {precision}{kind}", adapter.name(), adapter.backend()))?;
        if args.self_test {
            failed += self_test(&adapter.open().map_err(Failure::Unsolved)?)?;
        }
        if let Some(side) = args.benchmark {
            print_table(&adapter, side.into()).map_err(Failure::Unsolved)?;
        }
    }
    if failed == 0 {
        return Ok(());
    }
    let error = Error::new(Reason::Device, format!("{failed} checks failed"));
    Err(Failure::Unsolved(error.with_advice("update the driver, or solve on the CPU")))
}

/// Prints each check, and counts those that failed.
fn self_test(context: &Context) -> Result<usize> {
    let checks = linop::gpu::self_test(context);
    for check in &checks {
        let outcome = check.error().map_or("ok".into(), |error| format!("FAILED: {error}"));
        say(format!("  {:52} {outcome}", check.name()))?;
    }
    Ok(checks.iter().filter(|check| check.error().is_some()).count())
}

fn print_table(adapter: &Adapter, side: usize) -> Result<()> {
    say(format!("  {:40}{:>10}{:>10}{:>10}", format!("kernel, on {side}² points"), "GPU GB/s", "of copy", "CPU GB/s"))?;
    benchmark::run(&adapter.open()?, side, &mut |Measurement { kernel, precision, gpu, of_copy, cpu }| {
        say(format!("  {:40}{gpu:>10.2}{of_copy:>10.2}{cpu:>10.2}", format!("{kernel} {precision}")))
    })
}

fn as_json(adapter: &Adapter, side: usize) -> Result<Value> {
    let mut kernels = Vec::new();
    benchmark::run(&adapter.open()?, side, &mut |Measurement { kernel, precision, gpu, of_copy, cpu }| {
        kernels.push(json!({
            "kernel": kernel,
            "precision": precision,
            "gpu_gb_per_second": gpu,
            "of_copy": of_copy,
            "cpu_gb_per_second": cpu,
        }));
        Ok(())
    })?;
    Ok(json!({
        "name": adapter.name(),
        "backend": adapter.backend(),
        "software": adapter.is_software(),
        "kernels": kernels,
    }))
}
