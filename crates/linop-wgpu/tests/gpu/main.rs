//! The kernels and solvers on every back end that is present.
//!
//! With no adapter these tests are ignored, unless `LINOP_REQUIRE_GPU=1` makes that a failure.

mod bad_input;
mod batches_of_steps;
mod contracts;
mod counts;
mod kernels;
mod multigrid;
mod offload;
mod shaders;
mod stream;
mod sweeps;
mod tridiagonal;
mod validation;

use libtest_mimic::{Arguments, Trial};
use linop_shaders::internal::{STORAGE_BUFFERS, WORKGROUP_BYTES};
use linop_wgpu::{Adapter, Context, wgpu};
use std::sync::{Arc, OnceLock};

/// An adapter, with contexts that its tests share.
struct Device {
    adapter: Adapter,
    roomy: OnceLock<Context>,
    cramped: OnceLock<Context>,
}

/// The bytes of a binding on a [`cramped`](Device::cramped) device.
const CRAMPED: u64 = 64 << 10;

impl Device {
    fn context(&self) -> &Context {
        self.roomy.get_or_init(|| self.adapter.open().unwrap())
    }

    /// wgpu takes the greatest of three limits.
    fn with_storage_buffers(&self, buffers: u32) -> wgpu::Limits {
        wgpu::Limits {
            max_storage_buffers_per_shader_stage: buffers,
            max_storage_buffers_in_vertex_stage: 0,
            max_storage_buffers_in_fragment_stage: 0,
            ..self.adapter.limits()
        }
    }

    /// A device with the lowest limits that are accepted, on which small problems are split.
    fn cramped(&self) -> &Context {
        let limits = wgpu::Limits {
            max_storage_buffer_binding_size: CRAMPED,
            max_buffer_size: 16 * CRAMPED,
            max_compute_workgroups_per_dimension: 3,
            max_compute_workgroup_storage_size: WORKGROUP_BYTES as u32,
            ..self.with_storage_buffers(STORAGE_BUFFERS as u32)
        };
        self.cramped.get_or_init(|| self.adapter.open_with(limits).unwrap())
    }
}

type Test = (&'static str, fn(&Device));

/// Lists a module's tests. A generic one, marked `<>`, runs in each precision that the device has.
macro_rules! tests {
    (@run $name:ident) => { $name };
    (@run $name:ident <>) => {
        |device| {
            $name::<f32>(device);
            if device.context().has_f64() {
                $name::<f64>(device);
            }
        }
    };
    ($($name:ident $(<$close:tt)?),* $(,)?) => {
        pub const TESTS: &[$crate::Test] = &[$((stringify!($name), tests!(@run $name $(<$close)?))),*];
    };
}
use tests;

fn main() {
    validation::listen();
    let mut arguments = Arguments::from_args();
    // The counts of a shared context, and OpenGL, want one thread.
    arguments.test_threads = Some(1);
    let trial = |name: String, test: Box<dyn FnOnce() + Send>| {
        Trial::test(name, || {
            test();
            validation::assert_silent();
            Ok(())
        })
    };
    let mut trials: Vec<_> =
        shaders::TESTS.iter().map(|&(name, test)| trial(format!("shaders::{name}"), Box::new(test))).collect();

    let mut adapters = linop_wgpu::adapters();
    validation::assert_loaded_if_required();
    adapters.sort_by_key(Adapter::backend);
    adapters.dedup_by_key(|adapter| adapter.backend());
    let tests = [
        kernels::TESTS,
        tridiagonal::TESTS,
        contracts::TESTS,
        batches_of_steps::TESTS,
        offload::TESTS,
        multigrid::TESTS,
        counts::TESTS,
        stream::TESTS,
        sweeps::TESTS,
        bad_input::TESTS,
    ];
    if adapters.is_empty() {
        let is_required = std::env::var_os("LINOP_REQUIRE_GPU").is_some_and(|value| value == "1");
        let missing = |&(name, _): &Test| Trial::test(name, || Err("there is no GPU adapter".into()));
        trials.extend(tests.concat().iter().map(|test| missing(test).with_ignored_flag(!is_required)));
    }
    for adapter in adapters {
        let device = Arc::new(Device { adapter, roomy: OnceLock::new(), cramped: OnceLock::new() });
        for (name, test) in tests.concat() {
            let device = device.clone();
            trials.push(trial(format!("{}::{name}", device.adapter.backend()), Box::new(move || test(&device))));
        }
    }
    libtest_mimic::run(&arguments, trials).exit();
}
