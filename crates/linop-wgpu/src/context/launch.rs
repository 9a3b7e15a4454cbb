//! Compiling a kernel, and giving it its arguments.

use super::stream::{ARGUMENT_BYTES, Dispatch};
use super::{Context, Span, lock};
use crate::Real;
use linop_core::{Error, Reason, Result};
use linop_shaders::Kernel;
use linop_shaders::internal::GROUP;

impl Context {
    pub(super) fn pipeline<T: Real>(&self, kernel: &Kernel) -> Result<wgpu::ComputePipeline> {
        let (key, mut pipelines) = ((kernel.name(), size_of::<T>()), lock(&self.0.pipelines));
        if let Some(pipeline) = pipelines.get(&key) {
            return Ok(pipeline.clone());
        }
        let pipeline = self.compile::<T>(kernel, "")?;
        pipelines.insert(key, pipeline.clone());
        Ok(pipeline)
    }

    /// Compiles a kernel together with more code.
    pub(crate) fn compile<T: Real>(&self, kernel: &Kernel, code: &str) -> Result<wgpu::ComputePipeline> {
        lock(&self.0.counts).pipelines += 1;
        let (label, source) =
            (Some(kernel.name()), wgpu::ShaderSource::Wgsl(kernel.source_with(code, T::DOUBLE).into()));
        let (what, mut diagnostics) = (format!("compiling the {} kernel", kernel.entry()), Vec::new());
        let pipeline = self.guarded(&what, |device| {
            let module = &device.create_shader_module(wgpu::ShaderModuleDescriptor { label, source });
            diagnostics = pollster::block_on(module.get_compilation_info()).messages;
            device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label,
                layout: None,
                module,
                entry_point: Some(kernel.entry()),
                // Each of linop's kernels writes its workgroup memory before it reads it.
                compilation_options: wgpu::PipelineCompilationOptions {
                    zero_initialize_workgroup_memory: !code.is_empty(),
                    ..Default::default()
                },
                cache: None,
            })
        });
        // wgpu's own error leaves out what the compiler said.
        let said = diagnostics.iter().find(|said| said.message_type == wgpu::CompilationMessageType::Error);
        pipeline.map_err(|error| {
            said.map_or(error, |said| {
                Error::new(Reason::InvalidInput, format!("{what} failed: {}", said.message.trim()))
            })
        })
    }

    pub(crate) fn launch<T: Real>(&self, kernel: &Kernel) -> Launch<'_> {
        Launch::new(self, self.pipeline::<T>(kernel))
    }
}

/// A call of a kernel. The arguments are given in the order of its `Args`, after `first_group`.
#[must_use]
pub(crate) struct Launch<'a> {
    context: &'a Context,
    pipeline: Result<wgpu::ComputePipeline>,
    arguments: [u8; ARGUMENT_BYTES],
    used: usize,
    bindings: Vec<(u32, Span)>,
    written: Vec<usize>,
}

impl<'a> Launch<'a> {
    pub(crate) fn new(context: &'a Context, pipeline: Result<wgpu::ComputePipeline>) -> Self {
        Self { context, pipeline, arguments: [0; ARGUMENT_BYTES], used: 4, bindings: Vec::new(), written: Vec::new() }
    }

    fn push(mut self, bytes: &[u8]) -> Self {
        let start = self.used.next_multiple_of(bytes.len());
        self.used = start + bytes.len();
        self.arguments[start..self.used].copy_from_slice(bytes);
        self
    }

    /// Arguments of type u32. Whatever a kernel reaches is below the size of a binding, and so fits.
    pub(crate) fn words<const N: usize>(self, words: [usize; N]) -> Self {
        words.into_iter().fold(self, |launch, word| launch.push(&(word as u32).to_ne_bytes()))
    }

    pub(crate) fn reals<T: Real, const N: usize>(self, reals: [T; N]) -> Self {
        reals.iter().fold(self, |launch, real| launch.push(bytemuck::bytes_of(real)))
    }

    pub(crate) fn read(mut self, binding: u32, span: impl Into<Span>) -> Self {
        self.bindings.push((binding, span.into()));
        self
    }

    pub(crate) fn write(mut self, binding: u32, span: impl Into<Span>) -> Self {
        self.written.push(self.bindings.len());
        self.read(binding, span)
    }

    /// Records enough workgroups for this many threads.
    pub(crate) fn threads(self, threads: usize) -> Result<()> {
        self.groups(threads.div_ceil(GROUP))
    }

    /// Records this many workgroups, in as many dispatches as the device needs.
    pub(crate) fn groups(mut self, groups: usize) -> Result<()> {
        let (pipeline, bindings) = (self.pipeline?, self.bindings);
        let uses = |k: usize| bindings.iter().filter(|other| other.1.buffer == bindings[k].1.buffer).count();
        if self.written.iter().any(|&k| uses(k) > 1) {
            return Err(Error::new(Reason::InvalidInput, "one buffer is both the input and the output of a kernel")
                .with_advice("give each vector its own buffer"));
        }
        let most = self.context.0.limits.max_compute_workgroups_per_dimension as usize;
        (0..groups).step_by(most).try_for_each(|first| {
            self.arguments[..4].copy_from_slice(&(first as u32).to_ne_bytes());
            let groups = most.min(groups - first) as u32;
            self.context
                .record(Dispatch { pipeline: pipeline.clone(), bindings: bindings.clone(), groups }, &self.arguments)
        })
    }

    /// Fails if the bindings are not those that the kernel declares. Records nothing.
    pub(crate) fn rehearse(self) -> Result<()> {
        let arguments = self.context.buffer(ARGUMENT_BYTES as u64, wgpu::BufferUsages::UNIFORM)?;
        let dispatch = Dispatch { pipeline: self.pipeline?, bindings: self.bindings, groups: 0 };
        self.context.guarded("binding the kernel", |device| drop(dispatch.bind(device, &arguments, 0)))
    }
}
