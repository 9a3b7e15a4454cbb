//! Inner products and norms on their way to the host.

use crate::context::{Buffer, Launch, Span};
use crate::{Context, Real};
use linop_core::internal::{check_len, memory};
use linop_core::{Error, Reason, Result};
use linop_shaders::internal::GROUP;
use std::marker::PhantomData;
use std::ops::Range;
use std::sync::Arc;

/// The most workgroups of a reduction. Their 131,072 threads fill a large GPU, and their sums are so few that
/// adding them on the host costs less than a second dispatch.
pub(crate) const GROUPS: usize = 512;
/// The fewest elements that a thread takes before another workgroup is used.
const PER_THREAD: usize = 8;

/// What a workgroup leaves: the discriminant is the number of values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sums {
    Dot = 1,
    Norm = 4,
}

/// An inner product or a norm that is still on the device. Any [`Gpu`](crate::Gpu) of its context can reduce it.
///
/// # Example
/// ```
/// use linop_core::{Coordinates, Space};
/// use linop_wgpu::{Context, Gpu};
///
/// # if linop_wgpu::adapters().is_empty() { return Ok(()) }
/// let context = Context::new()?;
/// let (two, one) = (Gpu::<f32>::new(&context, 2)?, Gpu::new(&context, 1)?);
/// assert_eq!(one.reduce([two.norm(&two.upload(vec![3.0, 4.0])?)])?, [5.0]);
/// # Ok::<(), linop_core::Error>(())
/// ```
#[derive(Debug)]
pub struct Partial<T> {
    context: Context,
    pub(crate) kind: Sums,
    /// None for an empty vector, and after a failure, which the context keeps.
    sums: Option<(Span, Arc<Lease>)>,
    scalar: PhantomData<T>,
}

/// A buffer of [`Lease::VALUES`] values that goes back to the context when it is dropped.
#[derive(Debug)]
pub(crate) struct Lease {
    context: Context,
    pub(crate) buffer: Buffer,
}

impl Lease {
    /// Enough for a norm, or for as many inner products as one kernel computes.
    pub(crate) const VALUES: usize = GROUPS * Sums::Norm as usize;

    pub(crate) fn new(context: &Context) -> Result<Self> {
        Ok(Self { context: context.clone(), buffer: context.take_sums(Self::VALUES * size_of::<f64>())? })
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.context.return_sums(self.buffer.clone());
    }
}

/// The workgroups of a reduction over this many elements.
pub(crate) fn groups_for(elements: usize) -> usize {
    elements.div_ceil(GROUP * PER_THREAD).min(GROUPS)
}

/// Runs a reduction, with its sums at binding 4, unless it has no workgroup or has failed.
fn run(context: &Context, groups: usize, launch: Result<Launch<'_>>) -> Option<Arc<Lease>> {
    let mut sums = None;
    context.keep(launch.and_then(|launch| {
        if groups == 0 {
            return Ok(());
        }
        let lease = sums.insert(Arc::new(Lease::new(context)?));
        launch.write(4, &lease.buffer).groups(groups)
    }));
    sums
}

impl<T: Real> Partial<T> {
    /// Runs a reduction in this many workgroups, at most [`GROUPS`].
    pub(crate) fn new(context: &Context, kind: Sums, groups: usize, launch: Result<Launch<'_>>) -> Self {
        Self::at(context, kind, run(context, groups, launch), 0..groups * kind as usize)
    }

    /// Runs a kernel that leaves the sums of `count` inner products, [`GROUPS`] apart.
    pub(crate) fn dots(
        context: &Context,
        count: usize,
        groups: usize,
        launch: Result<Launch<'_>>,
    ) -> impl Iterator<Item = Self> {
        let lease = run(context, groups, launch);
        (0..count).map(move |k| Self::at(context, Sums::Dot, lease.clone(), k * GROUPS..k * GROUPS + groups))
    }

    fn at(context: &Context, kind: Sums, lease: Option<Arc<Lease>>, at: Range<usize>) -> Self {
        let sums = lease.map(|lease| (Span::of::<T>(&lease.buffer, at), lease));
        Self { context: context.clone(), kind, sums, scalar: PhantomData }
    }

    pub(crate) fn span(&self) -> Option<Span> {
        self.sums.as_ref().map(|(span, _)| span.clone())
    }

    /// The values that the workgroups have left.
    pub(crate) fn len(&self) -> usize {
        self.sums.as_ref().map_or(0, |(span, _)| span.size as usize / size_of::<T>())
    }

    pub(crate) fn check_context(&self, context: &Context) -> Result<()> {
        if self.context.is(context) {
            return Ok(());
        }
        Err(Error::new(Reason::InvalidInput, "an inner product belongs to another context or device"))
    }

    /// Turns partials into numbers, with one read-back.
    pub(crate) fn reduce(context: &Context, partials: &[Self], numbers: &mut [T]) -> Result<()> {
        check_len("the array of numbers", numbers.len(), partials.len())?;
        partials.iter().try_for_each(|partial| partial.check_context(context))?;
        let spans: Vec<_> = partials.iter().filter_map(Self::span).collect();
        let mut values = memory::zeros::<T>(partials.iter().map(Self::len).sum())?;
        context.read(&spans, bytemuck::cast_slice_mut(&mut values))?;
        let mut rest = &values[..];
        for (partial, number) in partials.iter().zip(numbers) {
            let own;
            (own, rest) = rest.split_at(partial.len());
            *number = T::lift(match partial.kind {
                Sums::Dot => own.iter().map(|sum| sum.re()).sum(),
                Sums::Norm => norm(own),
            });
        }
        Ok(())
    }
}

/// Joins the sums of norm.wgsl.
fn norm<T: Real>(sums: &[T]) -> f64 {
    let shift = 2f64.powi(if T::DOUBLE { 600 } else { 80 });
    let [small, middle, large, not_finite] =
        [0, 1, 2, 3].map(|k| sums.iter().skip(k).step_by(4).fold(0.0, |total, sum| total + sum.re()).sqrt());
    if not_finite == 0.0 { (small / shift).hypot(middle).hypot(large * shift) } else { f64::NAN }
}
