//! Many tridiagonal systems at once.

mod engine;
mod piece;
mod shared;
mod tiling;

pub use shared::SharedBatch;

use crate::context::Buffer;
use crate::{Context, Layout, Real, Statuses, Vector};
use engine::{Arrays, Engine, LONGEST_SWEEP};
use linop_core::Result;
use tiling::{Tiling, is_interleaved};

/// How a [`Batch`] is solved.
///
/// # Example
/// ```
/// use linop_wgpu::{Algorithm, Batch, Context, Layout, Vector};
///
/// # if linop_wgpu::adapters().is_empty() { return Ok(()) }
/// let context = Context::new()?;
/// let [beside, diagonal] = [1.0f32, 4.0].map(|value| Vector::new(&context, &[value; 2]));
/// let (beside, mut x) = (beside?, Vector::new(&context, &[5.0; 2])?);
/// let mut batch = Batch::new(&context, Layout::contiguous(2, 1))?.algorithm(Algorithm::Thomas);
/// batch.solve(&beside, &diagonal?, &beside, &mut x)?.all_solved()?;
/// assert!(x.to_vec()?.iter().all(|x| (x - 1.0).abs() < 1e-6));
/// # Ok::<(), linop_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// `Reduction`, but for so many long interleaved systems that `Thomas` fills the device and moves no more.
    #[default]
    Automatic,
    /// One thread a system, for up to 16,384 unknowns: one dispatch, and nine values moved for each unknown.
    Thomas,
    /// The Thomas-PCR hybrid (Laszlo, Giles and Appleyard, 2016), for any size: each thread eliminates a few rows, and
    /// cyclic reduction joins them. A system of up to 1,024 unknowns takes one dispatch, and moves five values for
    /// each unknown; a longer one at most nine.
    Reduction,
    /// One thread a system, with partial pivoting, for any size. It is slow for a few long systems.
    Pivoting,
}

/// Fewer systems than this, at one thread each, make fewer than the 128 workgroups that a large GPU needs.
const MANY: usize = 32_768;

/// Whether one thread a system fills the device, and the hybrid would have to read each row twice.
fn suits_threads<T>(layout: Layout) -> bool {
    let fills_device = layout.systems() >= MANY && is_interleaved::<T>(layout);
    fills_device && layout.unknowns() <= LONGEST_SWEEP && Tiling::of::<T>(layout).tiles() > 1
}

impl<T: Real> Engine<T> {
    /// The buffer of an array that has the batch's layout.
    fn array<'a>(&self, what: &str, array: &'a Vector<T>) -> Result<&'a Buffer> {
        array.check_context(what, &self.context)?;
        self.whole.layout.check(what, array.len()).map(|()| &array.buffer)
    }

    fn run(&mut self, algorithm: Algorithm, arrays: Arrays<'_>) -> Result<()> {
        match algorithm {
            Algorithm::Automatic if suits_threads::<T>(self.whole.layout) => self.thomas(arrays),
            Algorithm::Thomas => self.thomas(arrays),
            Algorithm::Automatic | Algorithm::Reduction => self.hybrid(arrays),
            Algorithm::Pivoting => self.pivoting(arrays, false),
        }
    }
}

/// Solves many tridiagonal systems of one size in place, in the layouts of [`linop_direct::batch::Batch`].
///
/// Row i of a system is `lower[i]` xᵢ₋₁ + `diagonal[i]` xᵢ + `upper[i]` xᵢ₊₁. Its first slot in `lower` and its last in
/// `upper` are ignored unless the batch is [`cyclic`](Self::cyclic). On entry x holds the right-hand sides. A system
/// that fails does not affect the others, and keeps its right-hand side unless its solution overflowed.
///
/// # Example
/// ```
/// use linop_wgpu::{Batch, Context, Layout, Status, Vector};
///
/// # if linop_wgpu::adapters().is_empty() { return Ok(()) }
/// let context = Context::new()?;
/// let ones = Vector::new(&context, &[1.0f32; 4])?;
/// let diagonal = Vector::new(&context, &[0.0, 2.0, 1.0, 1.0])?;
/// let mut x = Vector::new(&context, &[2.0, 5.0, 7.0, 8.0])?;
/// let mut batch = Batch::new(&context, Layout::contiguous(2, 2))?;
/// assert_eq!(batch.solve(&ones, &diagonal, &ones, &mut x)?.as_slice(), [Status::Solved, Status::Singular { row: 1 }]);
/// assert_eq!(x.to_vec()?, [1.0, 2.0, 7.0, 8.0]);
/// # Ok::<(), linop_core::Error>(())
/// ```
///
/// # Errors
/// [`Reason::WrongSize`](linop_core::Reason::WrongSize) if an array does not fit the layout. A batch that is larger
/// than a binding is split, and it is an error if one system alone is. What goes wrong in a system is in its
/// [`Status`](crate::Status).
#[derive(Debug)]
pub struct Batch<T = f32> {
    engine: Engine<T>,
    algorithm: Algorithm,
}

impl<T: Real> Batch<T> {
    /// A solver for systems in this layout. It keeps its scratch between calls.
    pub fn new(context: &Context, layout: Layout) -> Result<Self> {
        Ok(Self { engine: Engine::new(context, layout, false)?, algorithm: Algorithm::Automatic })
    }

    /// Whether the indices of a row are taken modulo n. For n < 3, coefficients of the same unknown add up.
    #[must_use]
    pub fn cyclic(mut self, cyclic: bool) -> Self {
        self.engine.whole.cyclic = cyclic;
        self
    }

    /// Overrides the automatic choice.
    #[must_use]
    pub fn algorithm(mut self, algorithm: Algorithm) -> Self {
        self.algorithm = algorithm;
        self
    }

    /// Solves each system and waits for the statuses. A system whose elimination was unsafe is solved again with
    /// pivoting.
    pub fn solve(
        &mut self,
        lower: &Vector<T>,
        diagonal: &Vector<T>,
        upper: &Vector<T>,
        x: &mut Vector<T>,
    ) -> Result<Statuses<'_>> {
        self.solve_raw(lower, diagonal, upper, x)?;
        self.engine.repair([lower, diagonal, upper, x].map(|array| &array.buffer))
    }

    /// Records the solves and does not wait, so a time step need not touch the host. A system whose elimination is
    /// unsafe is left as it was, with the status `ZeroPivot`; see [`statuses`](Self::statuses).
    pub fn solve_raw(
        &mut self,
        lower: &Vector<T>,
        diagonal: &Vector<T>,
        upper: &Vector<T>,
        x: &mut Vector<T>,
    ) -> Result<()> {
        let engine = &mut self.engine;
        let (lower, upper) = (engine.array("the lower band", lower)?, engine.array("the upper band", upper)?);
        engine.run(self.algorithm, [lower, engine.array("the diagonal", diagonal)?, upper, engine.array("x", x)?])
    }

    /// Waits for the statuses of the latest solve.
    pub fn statuses(&mut self) -> Result<Statuses<'_>> {
        self.engine.read_statuses().map(|_| self.engine.statuses())
    }

    /// Whether the latest solve pivoted.
    pub(crate) fn has_pivoted(&self) -> bool {
        self.engine.pivoted == Some(true)
    }

    /// Makes later solves pivot from the start, or choose for themselves.
    pub(crate) fn set_algorithm(&mut self, algorithm: Algorithm) {
        self.algorithm = algorithm;
    }
}
