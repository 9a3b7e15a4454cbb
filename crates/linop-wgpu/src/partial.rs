//! Inner products and norms on their way to the host.

use crate::context::{Launch, Span};
use crate::{Context, Real};
use linop_core::internal::{check_len, memory};
use linop_core::{Error, Reason, Result};
use linop_shaders::internal::GROUP;
use std::marker::PhantomData;

/// The most workgroups of a reduction. Their 131,072 threads fill a large GPU, and their sums are so few that
/// adding them on the host costs less than a second dispatch.
const GROUPS: usize = 512;
/// The fewest elements that a thread takes before another workgroup is used.
const PER_THREAD: usize = 8;

/// What a workgroup leaves: the discriminant is the number of values.
#[derive(Clone, Copy, Debug)]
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
    kind: Sums,
    /// None for an empty vector, and after a failure, which the context keeps.
    sums: Option<Span>,
    scalar: PhantomData<T>,
}

impl<T: Real> Partial<T> {
    /// Runs the reduction that `launch` prepares, given the number of threads.
    pub(crate) fn new<'a>(
        context: &Context,
        kind: Sums,
        n: usize,
        launch: impl FnOnce(usize) -> Result<Launch<'a>>,
    ) -> Self {
        let mut partial = Self { context: context.clone(), kind, sums: None, scalar: PhantomData };
        let groups = n.div_ceil(GROUP * PER_THREAD).min(GROUPS);
        context.keep(launch(groups * GROUP).and_then(|launch| {
            if groups == 0 {
                return Ok(());
            }
            let buffer = context.take_sums(GROUPS * Sums::Norm as usize * size_of::<f64>())?;
            let sums = partial.sums.insert(Span::of::<T>(&buffer, 0..groups * kind as usize));
            launch.write(4, sums.clone()).groups(groups)
        }));
        partial
    }

    fn len(&self) -> usize {
        self.sums.as_ref().map_or(0, |sums| sums.size as usize / size_of::<T>())
    }

    /// Turns partials into numbers, with one read-back.
    pub(crate) fn reduce(context: &Context, partials: &[Self], numbers: &mut [T]) -> Result<()> {
        check_len("the array of numbers", numbers.len(), partials.len())?;
        if !partials.iter().all(|partial| partial.context.is(context)) {
            return Err(Error::new(Reason::InvalidInput, "an inner product belongs to another context or device"));
        }
        let spans: Vec<_> = partials.iter().filter_map(|partial| partial.sums.clone()).collect();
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

impl<T> Drop for Partial<T> {
    fn drop(&mut self) {
        if let Some(sums) = self.sums.take() {
            self.context.return_sums(sums.buffer);
        }
    }
}
