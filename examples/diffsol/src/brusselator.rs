//! The Brusselator in the unit cube, with no flux through the walls:
//!
//! ```text
//! u' = D Δu + A + u²v − (B + 1) u
//! v' = D Δv + B u − u²v
//! ```
//!
//! The cube has `side`³ cells, and the state holds u and v of each cell in turn. Diffusion makes it stiff: the fastest
//! mode decays at about 12 D `side`², and the reaction oscillates at a rate of about 1.

use diffsol::matrix::sparsity::MatrixSparsity;
use diffsol::{ConstantOp, NonLinearOp, NonLinearOpJacobian, OdeEquations, OdeEquationsRef, Op};
use diffsol::{FaerContext, FaerSparseMat, FaerVec, Matrix, ParameterisedOp, UnitCallable, Vector, VectorCommon};
use std::f64::consts::PI;

const A: f64 = 1.0;
const B: f64 = 3.4;
const D: f64 = 0.1;

type Sparse = FaerSparseMat<f64>;
type State = FaerVec<f64>;

#[derive(Clone, Copy)]
pub struct Brusselator {
    side: usize,
    context: FaerContext,
}

fn slice(state: &State) -> &[f64] {
    state.inner().col_as_slice(0)
}

fn slice_mut(state: &mut State) -> &mut [f64] {
    state.inner_mut().col_as_slice_mut(0)
}

impl Brusselator {
    pub fn new(side: usize) -> Self {
        Self { side, context: FaerContext::default() }
    }

    /// The rate at which diffusion levels two neighbouring cells.
    fn exchange(&self) -> f64 {
        D * (self.side * self.side) as f64
    }

    /// The unknowns of the same species in the cells beside that of unknown i.
    fn neighbours(&self, i: usize) -> impl Iterator<Item = usize> {
        let side = self.side;
        [2, 2 * side, 2 * side * side].into_iter().flat_map(move |stride| {
            let place = i / stride % side;
            [(place > 0).then(|| i - stride), (place + 1 < side).then(|| i + stride)].into_iter().flatten()
        })
    }

    /// The other species in the same cell.
    fn partner(i: usize) -> usize {
        i ^ 1
    }

    /// The columns of row i of the Jacobian.
    fn couplings(&self, i: usize) -> impl Iterator<Item = usize> {
        self.neighbours(i).chain([i, Self::partner(i)])
    }

    /// Entry (i, j) of the Jacobian, for a j among the couplings of i.
    fn derivative(&self, y: &[f64], i: usize, j: usize) -> f64 {
        let cell = i / 2;
        if j / 2 != cell {
            return self.exchange();
        }
        let (u, v) = (y[2 * cell], y[2 * cell + 1]);
        let reaction = [[2.0 * u * v - (B + 1.0), u * u], [B - 2.0 * u * v, -u * u]];
        let outflow = if i == j { self.exchange() * self.neighbours(i).count() as f64 } else { 0.0 };
        reaction[i % 2][j % 2] - outflow
    }
}

impl Op for Brusselator {
    type T = f64;
    type V = State;
    type M = Sparse;
    type C = FaerContext;

    fn context(&self) -> &FaerContext {
        &self.context
    }

    fn nstates(&self) -> usize {
        2 * self.side.pow(3)
    }

    fn nout(&self) -> usize {
        self.nstates()
    }

    fn nparams(&self) -> usize {
        0
    }
}

/// The start: a smooth wave in each species.
impl ConstantOp for Brusselator {
    fn call_inplace(&self, _: f64, y: &mut State) {
        let side = self.side;
        let wave = |place: usize| (PI * ((place % side) as f64 + 0.5) / side as f64).cos();
        for (cell, species) in slice_mut(y).chunks_exact_mut(2).enumerate() {
            species[0] = 1.0 + 0.5 * wave(cell) * wave(cell / side);
            species[1] = 3.0 + wave(cell / (side * side));
        }
    }
}

impl NonLinearOp for Brusselator {
    fn call_inplace(&self, y: &State, _: f64, rate: &mut State) {
        let y = slice(y);
        for (i, rate) in slice_mut(rate).iter_mut().enumerate() {
            let cell = i / 2;
            let (u, v) = (y[2 * cell], y[2 * cell + 1]);
            let reaction = [A + u * u * v - (B + 1.0) * u, B * u - u * u * v];
            *rate = reaction[i % 2] + self.exchange() * self.neighbours(i).map(|j| y[j] - y[i]).sum::<f64>();
        }
    }
}

impl NonLinearOpJacobian for Brusselator {
    fn jac_mul_inplace(&self, y: &State, _: f64, direction: &State, product: &mut State) {
        for (i, product) in slice_mut(product).iter_mut().enumerate() {
            *product = self.couplings(i).map(|j| self.derivative(slice(y), i, j) * slice(direction)[j]).sum();
        }
    }

    fn jacobian_sparsity(&self) -> Option<<Sparse as Matrix>::Sparsity> {
        let n = self.nstates();
        let places = (0..n).flat_map(|i| self.couplings(i).map(move |j| (i, j))).collect();
        MatrixSparsity::<Sparse>::try_from_indices(n, n, places).ok()
    }

    fn jacobian_inplace(&self, y: &State, _: f64, jacobian: &mut Sparse) {
        let (pattern, values) = jacobian.inner_mut()[0].parts_mut();
        for j in 0..pattern.ncols() {
            for (i, k) in pattern.row_idx_of_col(j).zip(pattern.col_range(j)) {
                values[k] = self.derivative(slice(y), i, j);
            }
        }
    }
}

/// The parts of a model that this one lacks.
type Absent<'a> = ParameterisedOp<'a, UnitCallable<Sparse>>;

impl<'a> OdeEquationsRef<'a> for Brusselator {
    type Rhs = Self;
    type Init = Self;
    type Mass = Absent<'a>;
    type Root = Absent<'a>;
    type Out = Absent<'a>;
    type Reset = Absent<'a>;
}

impl OdeEquations for Brusselator {
    fn rhs(&self) -> Self {
        *self
    }

    fn init(&self) -> Self {
        *self
    }

    fn mass(&self) -> Option<Absent<'_>> {
        None
    }

    fn set_params(&mut self, _: &State) {}

    fn get_params(&self, _: &mut State) {}
}
