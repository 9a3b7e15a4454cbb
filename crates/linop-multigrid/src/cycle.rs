//! The multigrid cycle, for levels of any kind in any space.

use linop_core::internal::memory;
use linop_core::{Preconditioner, Result, Space};
use std::borrow::{Borrow, BorrowMut};

/// How often a cycle visits the coarse levels.
///
/// # Example
/// ```
/// use linop_core::Solve;
/// use linop_multigrid::{Amg, Cycle};
///
/// let a = linop_gallery::poisson2d::<f64>(40);
/// let steps = |cycle| {
///     let m = Amg::options().cycle(cycle).build(&a)?;
///     linop_krylov::Cg::new(&a).preconditioner(m).solve(&[1.0; 1600], &mut [0.0; 1600]).map(|r| r.iterations())
/// };
/// assert!(steps(Cycle::W)? <= steps(Cycle::V)?);
/// # Ok::<(), linop_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cycle {
    /// Each level once.
    #[default]
    V,
    /// Each level twice for each visit to the one above. It is stronger, and pays where the levels shrink fast.
    W,
    /// An F cycle and then a V cycle on the level below. It is not symmetric, so pair it with GMRES.
    F,
}

/// An iterate and a spare vector, so that a step can write beside what it reads.
pub struct Iterate<'v, V: ?Sized> {
    /// The iterate; old numbers while `is_zero`.
    pub x: &'v mut V,
    /// Scratch.
    pub spare: &'v mut V,
    /// Whether the iterate is zero, without having been written.
    pub is_zero: bool,
    is_swapped: bool,
}

impl<V: ?Sized> Iterate<'_, V> {
    /// Makes what was written to the spare vector the iterate.
    pub fn swap(&mut self) {
        std::mem::swap(&mut self.x, &mut self.spare);
        self.is_swapped = !self.is_swapped;
    }
}

/// One level's part in a cycle.
pub trait Level<S: Space> {
    /// The spaces of this level and of the next.
    fn spaces(&self) -> (S, S);

    /// Smooths x, and writes the restriction of b − Ax.
    fn descend(&mut self, b: &S::Vector, x: &mut Iterate<'_, S::Vector>, coarse_b: &mut S::Vector) -> Result<()>;

    /// Adds the interpolated correction to x, and smooths with the adjoint of the first smoother.
    fn ascend(&mut self, b: &S::Vector, x: &mut Iterate<'_, S::Vector>, coarse_x: &S::Vector) -> Result<()>;
}

/// Levels, the solver below them, and their vectors.
pub struct Levels<S: Space, L, C> {
    pub(crate) levels: Vec<L>,
    pub(crate) coarsest: C,
    /// For each level: its spare vector, and the next level's b and x.
    pub(crate) vectors: Vec<[S::Owned; 3]>,
    cycle: Cycle,
}

impl<S: Space, L: Level<S>, C: Preconditioner<S>> Levels<S, L, C> {
    /// Allocates the vectors.
    pub fn new(levels: Vec<L>, coarsest: C, cycle: Cycle) -> Result<Self> {
        let mut vectors = memory::with_capacity(levels.len())?;
        for (fine, coarse) in levels.iter().map(L::spaces) {
            vectors.push([fine.zeros()?, coarse.zeros()?, coarse.zeros()?]);
        }
        Ok(Self { levels, coarsest, vectors, cycle })
    }

    /// One cycle from x = 0. The vectors must belong to the finest space.
    pub fn apply(&mut self, b: &S::Vector, x: &mut S::Vector) -> Result<()> {
        visit(&mut self.levels, &mut self.vectors, &mut self.coarsest, self.cycle, b, (x, true))
    }
}

/// One cycle on the first of these levels, from zero or from x.
pub(crate) fn visit<S: Space>(
    levels: &mut [impl Level<S>],
    vectors: &mut [[S::Owned; 3]],
    coarsest: &mut impl Preconditioner<S>,
    cycle: Cycle,
    b: &S::Vector,
    (x, is_zero): (&mut S::Vector, bool),
) -> Result<()> {
    let ([level, below @ ..], [[spare, coarse_b, coarse_x], vectors @ ..]) = (levels, vectors) else {
        return coarsest.apply(b, x);
    };
    let mut x = Iterate { x, spare: spare.borrow_mut(), is_zero, is_swapped: false };
    level.descend(b, &mut x, coarse_b.borrow_mut())?;
    let coarse_b: &S::Vector = (*coarse_b).borrow();
    visit(below, vectors, coarsest, cycle, coarse_b, (coarse_x.borrow_mut(), true))?;
    if cycle != Cycle::V && !below.is_empty() {
        let second = if cycle == Cycle::F { Cycle::V } else { cycle };
        visit(below, vectors, coarsest, second, coarse_b, (coarse_x.borrow_mut(), false))?;
    }
    level.ascend(b, &mut x, (*coarse_x).borrow())?;
    if x.is_swapped {
        S::copy(x.x, x.spare);
    }
    Ok(())
}
