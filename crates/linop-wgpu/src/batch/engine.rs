//! The launches of the tridiagonal kernels, with their scratch and statuses.

use super::piece::Piece;
use super::tiling::Tiling;
use crate::context::{Buffer, Span};
use crate::{Context, Layout, Real, Status, Statuses};
use linop_core::internal::memory;
use linop_core::{Error, Reason, Result};
use linop_shaders::Kernel;
use linop_shaders::internal::{self as kernels};
use std::marker::PhantomData;

/// The longest system that one thread sweeps: it takes two loop steps for each unknown.
pub(super) const LONGEST_SWEEP: usize = 16_384;
/// The rows of one launch of the pivoting kernel, each of which takes about 30 loop steps.
const PIVOT_ROWS: usize = 1024;
/// As in batch.wgsl.
const SOLVED: u32 = 1;
const NOT_FINITE: u32 = u32::MAX;

/// As in hybrid.wgsl.
#[derive(Clone, Copy)]
enum Stage {
    Condense,
    Whole,
    Expand,
}

/// The lower band, the diagonal, the upper band and x.
pub(super) type Arrays<'a> = [&'a Buffer; 4];

#[derive(Debug)]
pub(super) struct Engine<T> {
    pub(super) context: Context,
    /// The whole batch.
    pub(super) whole: Piece,
    codes: Buffer,
    statuses: Vec<Status>,
    /// Whether the latest launches pivoted, if there have been any.
    pub(super) pivoted: Option<bool>,
    scratch: Option<Buffer>,
    scalar: PhantomData<T>,
}

impl<T: Real> Engine<T> {
    pub(super) fn new(context: &Context, layout: Layout, one_matrix: bool) -> Result<Self> {
        crate::vector::check_precision::<T>(context)?;
        let systems = layout.systems();
        context.check_room::<u32>(&format!("a status for each of {systems} systems"), systems)?;
        let whole = Piece { layout, systems, first_system: 0, window: 0..0, offset: 0, one_matrix, cyclic: false };
        let (context, codes) = (context.clone(), context.zeros::<u32>(systems)?);
        Ok(Self { context, whole, codes, statuses: Vec::new(), pivoted: None, scratch: None, scalar: PhantomData })
    }

    /// The scratch, with at least `len` elements.
    fn scratch(&mut self, len: usize) -> Result<Buffer> {
        match &self.scratch {
            Some(buffer) if buffer.size() >= (len * size_of::<T>()) as u64 => Ok(buffer.clone()),
            _ => Ok(self.scratch.insert(self.context.zeros::<T>(len)?).clone()),
        }
    }

    /// Calls `solve` on each piece, where a system needs `scratch` values. Nothing runs unless all pieces fit.
    fn each(&mut self, scratch: usize, mut solve: impl FnMut(&mut Self, &Piece) -> Result<()>) -> Result<()> {
        let (mut pieces, mut next) = (Vec::new(), 0);
        while next < self.whole.systems && self.whole.layout.unknowns() > 0 {
            let piece = self.whole.starting_at::<T>(&self.context, next, scratch)?;
            next += piece.systems;
            pieces.push(piece);
        }
        pieces.iter().try_for_each(|piece| solve(self, piece))
    }

    /// Runs a kernel that touches only the statuses.
    fn mark(&self, kernel: &'static Kernel) -> Result<()> {
        self.whole.launch::<T>(&self.context, kernel).write(5, &self.codes).threads(self.whole.systems)
    }

    pub(super) fn thomas(&mut self, arrays: Arrays<'_>) -> Result<()> {
        let n = self.whole.layout.unknowns();
        if n > LONGEST_SWEEP {
            let message = format!("a system has {n} unknowns, and one thread can sweep {LONGEST_SWEEP}");
            return Err(Error::new(Reason::Unsupported, message).with_advice("use `Algorithm::Automatic`"));
        }
        let (kernel, planes) = if self.whole.cyclic { (&kernels::CYCLIC_THOMAS, 3) } else { (&kernels::THOMAS, 2) };
        self.pivoted = Some(false);
        self.each(planes * n, |this, piece| {
            let scratch = this.scratch(planes * n * piece.systems)?;
            let launch = piece.bind::<T>(piece.launch::<T>(&this.context, kernel), arrays);
            launch.write(5, &this.codes).write(6, &scratch).serial(2 * n).threads(piece.systems)
        })
    }

    pub(super) fn substitute(&mut self, factors: &Buffer, x: &Buffer) -> Result<()> {
        self.pivoted = Some(false);
        self.each(0, |this, piece| {
            let launch = piece.launch::<T>(&this.context, &kernels::SUBSTITUTE);
            launch
                .write(4, piece.of::<T>(x))
                .write(5, &this.codes)
                .read(7, factors)
                .serial(2 * piece.layout.unknowns())
                .threads(piece.systems)
        })
    }

    pub(super) fn hybrid(&mut self, arrays: Arrays<'_>) -> Result<()> {
        let levels = Tiling::levels::<T>(self.whole.layout);
        let per_system = levels.iter().map(Tiling::scratch).sum();
        self.pivoted = Some(false);
        if levels.len() > 1 {
            self.mark(&kernels::CLEAR_STATUSES)?;
        }
        self.each(per_system, |this, piece| {
            let scratch = this.scratch(per_system * piece.systems)?;
            let run = |level, stage| this.hybrid_stage(piece, arrays, &scratch, &levels[..=level], stage);
            let last = levels.len() - 1;
            (0..last).try_for_each(|level| run(level, Stage::Condense))?;
            run(last, Stage::Whole)?;
            (0..last).rev().try_for_each(|level| run(level, Stage::Expand))
        })
    }

    /// Runs hybrid.wgsl on the last of these levels.
    fn hybrid_stage(
        &self,
        piece: &Piece,
        arrays: Arrays<'_>,
        scratch: &Buffer,
        levels: &[Tiling],
        stage: Stage,
    ) -> Result<()> {
        let (tiling, finer) = levels.split_last().expect("the user's systems are a level");
        let span = finer.iter().map(|level| level.lanes * level.rows).product();
        let joints: usize = finer.iter().map(|level| level.scratch() * piece.systems).sum();
        let finer_joints = finer.last().map_or(0, |level| joints - level.scratch() * piece.systems);
        let mut launch = piece.launch_level::<T>(&self.context, tiling.kernel, tiling.unknowns).words([0; 2]).words([
            stage as usize,
            tiling.lanes,
            tiling.lane_step,
            tiling.rows,
            span,
            joints,
            finer_joints,
        ]);
        if finer.is_empty() {
            launch = piece.bind::<T>(launch, arrays);
        }
        launch.write(5, &self.codes).write(6, scratch).groups(tiling.groups(piece.systems))
    }

    /// Solves all systems with pivoting, or only those that met a bad pivot in the latest solve.
    pub(super) fn pivoting(&mut self, arrays: Arrays<'_>, only_failed: bool) -> Result<()> {
        let (band, eliminate, substitute) = if self.whole.cyclic {
            (2, &kernels::CYCLIC_ELIMINATE, &kernels::CYCLIC_BACK_SUBSTITUTE)
        } else {
            (1, &kernels::ELIMINATE, &kernels::BACK_SUBSTITUTE)
        };
        let n = self.whole.layout.unknowns();
        let per_system = (2 * band + 2) * (n + 2 * band);
        self.pivoted = Some(true);
        self.mark(if only_failed { &kernels::REOPEN } else { &kernels::CLEAR_STATUSES })?;
        self.each(per_system, |this, piece| {
            let scratch = this.scratch(per_system * piece.systems)?;
            let launch = |kernel, first: usize| {
                let launch = piece.launch::<T>(&this.context, kernel).words([first, n.min(first + PIVOT_ROWS)]);
                launch.write(5, &this.codes).write(6, &scratch).serial(n.min(PIVOT_ROWS))
            };
            let starts = (0..n).step_by(PIVOT_ROWS);
            starts.clone().try_for_each(|k| piece.bind::<T>(launch(eliminate, k), arrays).threads(piece.systems))?;
            starts
                .rev()
                .try_for_each(|k| launch(substitute, k).write(4, piece.of::<T>(arrays[3])).threads(piece.systems))
        })
    }

    /// Reads the statuses of the latest solve, and says whether pivoting could help any system.
    pub(super) fn read_statuses(&mut self) -> Result<bool> {
        let Some(pivoted) = self.pivoted else {
            return Err(Error::new(Reason::InvalidInput, "there are no statuses before the first solve"));
        };
        let (systems, n) = (self.whole.systems, self.whole.layout.unknowns());
        let mut codes = memory::filled(systems, SOLVED)?;
        if n > 0 {
            self.context.read(&[Span::of::<u32>(&self.codes, 0..systems)], bytemuck::cast_slice_mut(&mut codes))?;
        }
        if let Some(system) = codes.iter().position(|&code| code == 0) {
            return Err(Error::new(Reason::Device, format!("{} left system {system} unfinished", self.context))
                .with_advice("run the self-test on this device"));
        }
        self.statuses = memory::collect(codes.iter().map(|&code| match code {
            SOLVED => Status::Solved,
            NOT_FINITE => Status::NotFinite,
            _ if pivoted => Status::Singular { row: code as usize - 2 },
            _ => Status::ZeroPivot { row: (code as usize - 2).min(n - 1) },
        }))?;
        Ok(self.statuses.iter().any(|status| matches!(status, Status::ZeroPivot { .. })))
    }

    /// Follows a raw solve: pivots where that failed.
    pub(super) fn repair(&mut self, arrays: Arrays<'_>) -> Result<Statuses<'_>> {
        if self.read_statuses()? {
            self.pivoting(arrays, true)?;
            self.read_statuses()?;
        }
        Ok(self.statuses())
    }

    /// What was last read.
    pub(super) fn statuses(&self) -> Statuses<'_> {
        Statuses::new(&self.statuses)
    }
}
