//! The cost model. The unit is the time in which one byte moves between memory and the processor.
//!
//! A strategy counts its set-up and its steps in products with the matrix and in passes over a vector.

use super::profile::{Fill, Form, Profile};
use crate::Method;

/// An addition or multiplication in a dense kernel.
pub(super) const OPERATION: f64 = 0.5;
/// An entry of a sparse factor, which is cleared, assembled, written and read again in small pieces.
const FACTOR_ENTRY: f64 = 250.0;
/// A fill-reducing ordering and its symbolic analysis, in products.
const ORDERING: f64 = 260.0;
/// Scaling a copy of the matrix, estimating its condition and refining the answer, in products.
const CHECKING: f64 = 60.0;
/// One separator can overrate the fill without limit, as on a tree. So an ordering is paid for before anything is
/// done that costs this many orderings.
const ORDERINGS_RISKED: f64 = 5.0;
/// What every iteration is charged for being less sure and less accurate than a factorisation: some ten milliseconds.
const RISK: f64 = 2.7e8;
/// With no eigenvalue of D⁻¹A below this, CG with the diagonal ends before multigrid would.
pub(super) const WELL_CONDITIONED: f64 = 0.05;

/// Something to find out that would make a prediction firmer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Inquiry {
    /// A breadth-first search, which costs a few products.
    Levels,
    /// A few steps of Lanczos's method, which show whether the diagonal is preconditioner enough.
    Spectrum,
    /// A look at the nodes, which shows whether the unknowns are the displacements of a body.
    Displacements,
    /// The ordering for this factorisation.
    Ordering(Method),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Prediction {
    /// Of the set-up and the solve together.
    pub(super) cost: f64,
    /// Of the set-up alone.
    pub(super) setup: f64,
    /// The steps of one solve.
    pub(super) steps: f64,
    /// Of one step; zero for a factorisation.
    pub(super) step: f64,
    /// Whether the residual should fall at one rate from the first steps on.
    pub(super) is_steady: bool,
    /// The peak of the set-up, in bytes. A sparse factorisation keeps to the limit by itself.
    pub(super) memory: f64,
    /// What must be found out before the strategy is built.
    pub(super) inquiry: Option<Inquiry>,
}

impl Prediction {
    /// A factorisation that needs no ordering.
    pub(super) fn direct(cost: f64) -> Self {
        Self { cost, setup: cost, step: 0.0, steps: 0.0, is_steady: false, memory: 0.0, inquiry: None }
    }

    pub(super) fn iteration(setup: f64, steps: f64, step: f64) -> Self {
        Self { cost: RISK + setup + steps * step, setup, step, steps, is_steady: false, memory: 0.0, inquiry: None }
    }

    pub(super) fn steady(self) -> Self {
        Self { is_steady: true, ..self }
    }

    /// An iteration whose preconditioner takes as much memory as so many copies of the matrix. It runs long enough
    /// to repay a better numbering.
    pub(super) fn with_copies(self, copies: f64, profile: &Profile) -> Self {
        let memory = copies * profile.entries as f64 * (profile.scalar_bytes + size_of::<usize>()) as f64;
        let inquiry = (profile.is_scattered && profile.levels.is_none()).then_some(Inquiry::Levels);
        Self { memory, inquiry, ..self }
    }

    /// A sparse factorisation with `sides` times the entries and operations of Cholesky's.
    ///
    /// At first the cost is the least that any fill could give. A separator then gives it roughly, and an ordering
    /// exactly. Each of those is asked for only while the factorisation is the cheapest strategy.
    pub(super) fn sparse_factorisation(profile: &Profile, method: Method, sides: f64) -> Self {
        let numeric = |fill: Fill| profile.factorisation(fill);
        let ordering = profile.products(ORDERING);
        let checking = profile.products(CHECKING);
        if let Some(fill) = profile.fill {
            return Self::direct(checking + numeric(fill));
        }
        let (cost, inquiry) = match profile.levels {
            Some(levels) => {
                let rough = ordering + checking + sides * numeric(dissection(profile.cols, levels.width));
                (rough.min(ORDERINGS_RISKED * ordering), Inquiry::Ordering(method))
            }
            None if ordering <= 2.0 * RISK || method == Method::Qr => (ordering + checking, Inquiry::Ordering(method)),
            None => (ordering + checking, Inquiry::Levels),
        };
        Self { inquiry: Some(inquiry), ..Self::direct(cost) }
    }
}

/// The fill of nested dissection on a mesh of n unknowns whose first separator has s (George, 1973). The terms in n
/// rule on a plane, and the others in space.
fn dissection(n: usize, s: usize) -> Fill {
    let (n, s) = (n as f64, s as f64);
    Fill { entries: (4.0 * n * s.max(2.0).log2()).max(6.0 * s * s), operations: (20.0 * n * s).max(10.0 * s * s * s) }
}

impl Profile {
    /// The costs of a factorisation's entries and of its operations, in full precision.
    fn parts_of_factorisation(&self, fill: Fill) -> [f64; 2] {
        let width = self.scalar_bytes as f64 / size_of::<f64>() as f64;
        let operation = if self.is_complex { 2.0 * OPERATION } else { OPERATION };
        [width * FACTOR_ENTRY * fill.entries, width * operation * fill.operations]
    }

    /// Whether a factor in single precision is worth its extra solves, and the risk that it must be made again in full.
    /// It is if the arithmetic, which it halves, is most of the cost.
    pub(super) fn suits_single_precision(&self, fill: Fill) -> bool {
        let [entries, operations] = self.parts_of_factorisation(fill);
        let is_double = self.scalar_bytes == if self.is_complex { 16 } else { 8 };
        is_double && operations >= 2.0 * entries
    }

    fn factorisation(&self, fill: Fill) -> f64 {
        let [entries, operations] = self.parts_of_factorisation(fill);
        entries + if self.suits_single_precision(fill) { operations / 2.0 } else { operations }
    }

    /// The cost of so many products with the matrix.
    pub(super) fn products(&self, count: f64) -> f64 {
        let index_bytes = if self.form == Form::Dense { 0 } else { size_of::<u32>() };
        count * (self.entries as f64 * (self.scalar_bytes + index_bytes) as f64 + self.vectors(2.0))
    }

    /// The cost of so many passes over a vector.
    pub(super) fn vectors(&self, count: f64) -> f64 {
        count * self.rows.max(self.cols).max(1) as f64 * self.scalar_bytes as f64
    }

    /// The cost of a step of a Krylov method, whose preconditioner costs so many products.
    pub(super) fn step(&self, method: Method, preconditioner: f64) -> f64 {
        let (applications, vectors) = match method {
            Method::Cg => (1.0, 10.0),
            Method::Minres => (1.0, 16.0),
            // The basis has half of its final length on average, and is read twice.
            Method::Gmres | Method::Fgmres => (1.0, 40.0),
            // BiCGSTAB and LSMR apply the matrix twice.
            _ => (2.0, 20.0),
        };
        self.products(applications * (1.0 + preconditioner)) + self.vectors(vectors)
    }
}
