//! Where a solve runs, and `linop devices`.

#[cfg(feature = "gpu")]
mod benchmark;
#[cfg(feature = "gpu")]
mod listing;

#[cfg(feature = "gpu")]
pub use listing::run;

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
pub fn run(_: &crate::args::Devices) -> Result<(), Failure> {
    Err(missing("gpu").into())
}
