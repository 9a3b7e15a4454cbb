//! Where a solve runs, and `linop devices`.

use crate::Failure;
use crate::args::Device;
use linop::{Error, Host, LinearOperator, Reason, Result, Scalar, Settings, Solver};

/// A device of this process.
pub enum Place {
    Cpu,
    #[cfg(feature = "gpu")]
    Gpu(linop::gpu::Context),
}

/// The error for a device that this build leaves out.
fn missing(feature: &str) -> Error {
    Error::new(Reason::Unsupported, format!("this command was built without the feature {feature}"))
        .with_advice(format!("build it with `--features {feature}`"))
}

impl Place {
    pub fn open(device: Device) -> Result<Self, Failure> {
        match device {
            Device::Cpu => Ok(Self::Cpu),
            #[cfg(feature = "gpu")]
            Device::Gpu => Ok(Self::Gpu(linop::gpu::Context::new()?)),
            #[cfg(not(feature = "gpu"))]
            Device::Gpu => Err(missing("gpu").into()),
            Device::Mpi => Err(missing("mpi").into()),
        }
    }

    pub fn name(&self) -> String {
        match self {
            Self::Cpu => "cpu".into(),
            #[cfg(feature = "gpu")]
            Self::Gpu(context) => format!("{} ({})", context.name(), context.backend()),
        }
    }

    pub fn build<'a, T: Scalar>(
        &self,
        settings: &Settings,
        a: &'a dyn LinearOperator<Host<T>>,
    ) -> Result<Box<dyn Solver<Host<T>> + 'a>> {
        match self {
            Self::Cpu => settings.build(a),
            #[cfg(feature = "gpu")]
            Self::Gpu(context) => settings.build_on_gpu(context, a),
        }
    }
}

#[cfg(not(feature = "gpu"))]
pub fn run(_: bool) -> Result<(), Failure> {
    Err(missing("gpu").into())
}

#[cfg(feature = "gpu")]
pub fn run(self_test: bool) -> Result<(), Failure> {
    use crate::say;

    let (adapters, mut failed) = (linop::gpu::adapters(), 0);
    if adapters.is_empty() {
        let error =
            Error::new(Reason::Device, "no GPU was found").with_advice("install a driver, or check WGPU_BACKEND");
        return if self_test { Err(Failure::Unsolved(error)) } else { Ok(say(error.message())?) };
    }
    for adapter in adapters {
        let precision = if adapter.has_f64() { "f32 and f64" } else { "f32, refined to f64" };
        let kind = if adapter.is_software() { ", a software driver" } else { "" };
        say(format!("{} ({}): {precision}{kind}", adapter.name(), adapter.backend()))?;
        if self_test {
            for check in linop::gpu::self_test(&adapter.open().map_err(Failure::Unsolved)?) {
                say(format!(
                    "  {:40} {}",
                    check.name(),
                    check.error().map_or("ok".into(), |error| format!("FAILED: {error}"))
                ))?;
                failed += usize::from(check.error().is_some());
            }
        }
    }
    let error = || {
        Error::new(Reason::Device, format!("{failed} checks failed"))
            .with_advice("update the driver, or solve on the CPU")
    };
    if failed == 0 { Ok(()) } else { Err(Failure::Unsolved(error())) }
}
