//! linop behind diffsol's `LinearSolver`. This file is all that another program needs.

use diffsol::{FaerContext, FaerSparseMat, FaerVec, LaError};
use diffsol::{Matrix, MatrixCommon, Vector, VectorCommon};
use diffsol_la::{LinearOp, LinearSolver};
use linop::prelude::*;
use std::cell::RefCell;
use std::marker::PhantomData;

/// The text of linop's [`Settings`]. diffsol makes its linear solver through `Default`, so they come with the type.
pub trait Choice {
    const SETTINGS: &str;
}

pub struct Linop<C> {
    /// diffsol writes each new matrix here.
    matrix: Option<FaerSparseMat<f64>>,
    /// diffsol solves through `&self`, and takes no error from a set-up. So the next solve returns that.
    solver: RefCell<linop::Result<Box<dyn Solver>>>,
    choice: PhantomData<C>,
}

impl<C> Default for Linop<C> {
    fn default() -> Self {
        let not_set_up = linop::Error::new(Reason::InvalidInput, "diffsol has not given a matrix yet");
        Self { matrix: None, solver: RefCell::new(Err(not_set_up)), choice: PhantomData }
    }
}

impl<C> Linop<C> {
    /// Overwrites b with the x of A x = b, or of Aᵀx = b.
    fn overwrite(&self, b: &mut FaerVec<f64>, is_transposed: bool) -> linop::Result<()> {
        let mut solver = self.solver.borrow_mut();
        let solver = solver.as_mut().map_err(|error| error.clone())?;
        let rhs = b.inner().col(0).to_owned();
        b.fill(0.0);
        let mut x = b.inner_mut().col_mut(0);
        if is_transposed {
            solver.solve_transpose(&rhs, &mut x)?;
        } else {
            solver.solve(&rhs, &mut x)?;
        }
        Ok(())
    }
}

impl<C: Choice> LinearSolver<FaerSparseMat<f64>> for Linop<C> {
    fn set_sparsity<A>(&mut self, op: &A)
    where
        A: LinearOp<T = f64, V = FaerVec<f64>, M = FaerSparseMat<f64>, C = FaerContext>,
    {
        let matrix = FaerSparseMat::new_from_sparsity(op.nrows(), op.ncols(), op.sparsity(), *op.context());
        *self = Self { matrix: Some(matrix), ..Self::default() };
    }

    fn set_linearisation<A>(&mut self, op: &A)
    where
        A: LinearOp<T = f64, V = FaerVec<f64>, M = FaerSparseMat<f64>, C = FaerContext>,
    {
        let Some(matrix) = &mut self.matrix else { return };
        op.matrix_inplace(matrix);
        let solver = self.solver.get_mut();
        // A batch of systems has a matrix for each.
        let [a] = &matrix.inner()[..] else {
            *solver = Err(linop::Error::new(Reason::Unsupported, "this adapter takes one system, and no batch"));
            return;
        };
        match solver {
            Ok(kept) => {
                if let Err(error) = kept.update(a, Refresh::All) {
                    *solver = Err(error);
                }
            }
            Err(_) => *solver = C::SETTINGS.parse().and_then(|settings: Settings| settings.build(a.clone())),
        }
    }

    fn solve_in_place(&self, b: &mut FaerVec<f64>) -> Result<(), LaError> {
        self.overwrite(b, false).map_err(|error| LaError::Other(error.to_string()))
    }

    fn solve_transpose_in_place(&self, b: &mut FaerVec<f64>) -> Result<(), LaError> {
        self.overwrite(b, true).map_err(|error| LaError::Other(error.to_string()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Automatic;

    impl Choice for Automatic {
        const SETTINGS: &str = "method=auto";
    }

    /// [2 1; 0 d].
    struct Triangle(FaerSparseMat<f64>);

    impl Triangle {
        fn new(d: f64) -> Self {
            let places = vec![(0, 0), (0, 1), (1, 1)];
            Self(FaerSparseMat::try_from_triplets(2, 2, places, vec![2.0, 1.0, d], FaerContext::default()).unwrap())
        }
    }

    impl LinearOp for Triangle {
        type T = f64;
        type V = FaerVec<f64>;
        type M = FaerSparseMat<f64>;
        type C = FaerContext;

        fn nrows(&self) -> usize {
            2
        }

        fn ncols(&self) -> usize {
            2
        }

        fn context(&self) -> &FaerContext {
            self.0.context()
        }

        fn sparsity(&self) -> Option<<Self::M as Matrix>::Sparsity> {
            self.0.sparsity()?.to_owned().ok()
        }

        fn matrix_inplace(&self, matrix: &mut Self::M) {
            matrix.copy_from(&self.0);
        }
    }

    fn vector(elements: [f64; 2]) -> FaerVec<f64> {
        FaerVec::from_slice(&elements, FaerContext::default())
    }

    #[test]
    fn it_solves_with_the_transpose_and_recovers_from_a_bad_matrix() {
        let mut solver = Linop::<Automatic>::default();
        assert!(solver.solve(&vector([3.0, 4.0])).is_err());
        solver.set_sparsity(&Triangle::new(1.0));
        solver.set_linearisation(&Triangle::new(f64::NAN));
        assert!(solver.solve(&vector([3.0, 4.0])).unwrap_err().to_string().contains("not finite"));

        solver.set_linearisation(&Triangle::new(4.0));
        assert_eq!(solver.solve(&vector([3.0, 4.0])).unwrap().clone_as_vec(), [1.0, 1.0]);
        let mut b = vector([2.0, 5.0]);
        solver.solve_transpose_in_place(&mut b).unwrap();
        assert_eq!(b.clone_as_vec(), [1.0, 1.0]);
    }
}
