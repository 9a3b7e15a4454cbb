//! Recording dispatches, submitting them together, and reading back.

use super::{Context, Span, lock, lost};
use linop_core::Result;
use std::num::NonZeroU64;
use std::sync::mpsc;
use wgpu::BufferUsages;

/// The most that a kernel's `Args` may take.
pub(super) const ARGUMENT_BYTES: usize = 128;
/// The dispatches of one submission: enough to spread its cost, and few enough to keep the device fed.
const DISPATCHES: u64 = 1024;
/// The bounds on the buffer through which data returns. The smaller holds the sums of a step of GMRES(30).
const STAGING: [u64; 2] = [256 << 10, 32 << 20];

pub(super) struct Dispatch {
    pub(super) pipeline: wgpu::ComputePipeline,
    pub(super) bindings: Vec<(u32, Span)>,
    pub(super) groups: u32,
}

/// The work that is not yet submitted.
#[derive(Default)]
pub(super) struct Stream {
    dispatches: Vec<Dispatch>,
    /// One slot for each dispatch.
    arguments: Vec<u8>,
    uniforms: Option<wgpu::Buffer>,
    staging: Option<wgpu::Buffer>,
}

impl Span {
    pub(super) fn entry(&self, binding: u32) -> wgpu::BindGroupEntry<'_> {
        let part = wgpu::BufferBinding { buffer: &self.buffer, offset: self.offset, size: NonZeroU64::new(self.size) };
        wgpu::BindGroupEntry { binding, resource: wgpu::BindingResource::Buffer(part) }
    }
}

impl Dispatch {
    pub(super) fn bind(&self, device: &wgpu::Device, uniforms: &wgpu::Buffer, offset: u64) -> wgpu::BindGroup {
        let arguments = Span { buffer: uniforms.clone(), offset, size: ARGUMENT_BYTES as u64 };
        let arrays = self.bindings.iter().map(|(binding, span)| span.entry(*binding));
        let entries: Vec<_> = arrays.chain([arguments.entry(0)]).collect();
        let layout = &self.pipeline.get_bind_group_layout(0);
        device.create_bind_group(&wgpu::BindGroupDescriptor { label: None, layout, entries: &entries })
    }
}

impl Context {
    /// The bytes between two dispatches' arguments.
    fn slot(&self) -> u64 {
        u64::from(self.0.limits.min_uniform_buffer_offset_alignment).max(ARGUMENT_BYTES as u64)
    }

    fn slots(&self) -> u64 {
        (self.0.limits.max_buffer_size / self.slot()).clamp(1, DISPATCHES)
    }

    pub(super) fn record(&self, dispatch: Dispatch, arguments: &[u8]) -> Result<()> {
        self.health()?;
        lock(&self.0.counts).dispatches += 1;
        let mut stream = lock(&self.0.stream);
        stream.dispatches.push(dispatch);
        stream.arguments.extend_from_slice(arguments);
        let count = stream.dispatches.len() as u64;
        stream.arguments.resize((count * self.slot()) as usize, 0);
        if count < self.slots() { Ok(()) } else { self.submit(&mut stream, |_| ()) }
    }

    /// Submits the recorded work, and does not wait for it.
    pub fn flush(&self) -> Result<()> {
        let mut stream = lock(&self.0.stream);
        if stream.dispatches.is_empty() { self.health() } else { self.submit(&mut stream, |_| ()) }
    }

    /// Submits the recorded work, and waits until the device has done it.
    pub fn finish(&self) -> Result<()> {
        self.submit(&mut lock(&self.0.stream), |_| ())?;
        self.keep(self.wait());
        self.health()
    }

    fn wait(&self) -> Result<()> {
        let wait = wgpu::PollType::Wait { submission_index: None, timeout: None };
        self.guarded("waiting for the device", |device| device.poll(wait))?.map(drop).map_err(lost)
    }

    /// Submits the dispatches, followed by whatever `then` encodes.
    fn submit(&self, stream: &mut Stream, then: impl FnOnce(&mut wgpu::CommandEncoder)) -> Result<()> {
        self.keep(self.health().and_then(|()| self.encode(stream, then)));
        stream.dispatches.clear();
        stream.arguments.clear();
        self.health()
    }

    fn encode(&self, stream: &mut Stream, then: impl FnOnce(&mut wgpu::CommandEncoder)) -> Result<()> {
        let usage = BufferUsages::UNIFORM | BufferUsages::COPY_DST;
        let uniforms = match &mut stream.uniforms {
            Some(uniforms) => uniforms,
            none => none.insert(self.buffer(self.slots() * self.slot(), usage)?),
        };
        lock(&self.0.counts).submissions += 1;
        let index = self.guarded("running the kernels", |device| {
            self.0.queue.write_buffer(uniforms, 0, &stream.arguments);
            let mut encoder = device.create_command_encoder(&Default::default());
            let mut pass = encoder.begin_compute_pass(&Default::default());
            for (k, dispatch) in stream.dispatches.iter().enumerate() {
                pass.set_pipeline(&dispatch.pipeline);
                pass.set_bind_group(0, &dispatch.bind(device, uniforms, k as u64 * self.slot()), &[]);
                pass.dispatch_workgroups(dispatch.groups, 1, 1);
            }
            drop(pass);
            then(&mut encoder);
            self.0.queue.submit([encoder.finish()])
        })?;
        index.map(drop).ok_or_else(|| lost("it refused a submission"))
    }

    /// Fills `bytes` with the spans, one after another. That is one read-back unless they are very large.
    pub(crate) fn read(&self, spans: &[Span], bytes: &mut [u8]) -> Result<()> {
        if bytes.is_empty() {
            return self.health();
        }
        let mut stream = lock(&self.0.stream);
        let wanted = (bytes.len() as u64).next_power_of_two().clamp(STAGING[0], STAGING[1]);
        let wanted = wanted.min(self.0.limits.max_buffer_size / 8 * 8);
        let staging = match stream.staging.take().filter(|staging| staging.size() >= wanted) {
            Some(staging) => staging,
            None => self.buffer(wanted, BufferUsages::MAP_READ | BufferUsages::COPY_DST)?,
        };
        for (k, piece) in bytes.chunks_mut(staging.size() as usize).enumerate() {
            let (from, to) = (k as u64 * staging.size(), k as u64 * staging.size() + piece.len() as u64);
            self.submit(&mut stream, |encoder| {
                let mut start = 0;
                for span in spans {
                    let (first, end) = (from.max(start), to.min(start + span.size));
                    if first < end {
                        let source = span.offset + first - start;
                        encoder.copy_buffer_to_buffer(&span.buffer, source, &staging, first - from, end - first);
                    }
                    start += span.size;
                }
            })?;
            self.keep(self.fetch(&staging, piece));
            self.health()?;
        }
        stream.staging = Some(staging);
        Ok(())
    }

    fn fetch(&self, staging: &wgpu::Buffer, bytes: &mut [u8]) -> Result<()> {
        lock(&self.0.counts).read_backs += 1;
        let (range, (sender, receiver)) = (0..bytes.len() as u64, mpsc::channel());
        let mapped = move |result| sender.send(result).unwrap_or_default();
        self.guarded("a read-back", |_| staging.map_async(wgpu::MapMode::Read, range.clone(), mapped))?;
        self.wait()?;
        // If the device is shared, another thread's poll may be the one that calls back.
        receiver.recv().map_err(lost)?.map_err(lost)?;
        self.guarded("a read-back", |_| {
            let copied = staging.get_mapped_range(range).map(|view| bytes.copy_from_slice(&view));
            staging.unmap();
            copied.map_err(lost)
        })?
    }
}
