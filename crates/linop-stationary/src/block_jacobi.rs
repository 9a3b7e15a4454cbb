//! Block diagonal scaling.

use crate::smoother::correct;
use crate::splitting::Blocks;
use crate::{Smoother, omega};
use linop_core::internal::{new_square_csr, square_csr};
use linop_core::{HasEntries, Host, LinearOperator, Preconditioner, Result, Scalar};

/// Solves with the blocks on the matrix's diagonal.
///
/// Use it when several consecutive unknowns belong to one node and are strongly coupled. The diagonal may hold zeros
/// as long as each block is regular.
///
/// # Example
/// ```
/// use linop_core::{DMatrix, Preconditioner};
/// use linop_stationary::BlockJacobi;
///
/// let a = DMatrix::from_row_slice(3, 3, &[0.0, 2.0, 9.0, 4.0, 0.0, 9.0, 9.0, 9.0, 8.0]);
/// let mut z = [0.0; 3];
/// BlockJacobi::with_block_size(&a, 2)?.apply(&[1.0; 3], &mut z)?;
/// assert_eq!(z, [0.25, 0.5, 0.125]);
/// # Ok::<(), linop_core::Error>(())
/// ```
///
/// # Cost
/// Stores the inverses, which is as many numbers for each unknown as a block has rows. A solve reads them once, on
/// threads.
///
/// # Errors
/// [`ZeroPivot`](linop_core::Reason::ZeroPivot), with a row, when a block is singular.
pub struct BlockJacobi<T: Scalar = f64> {
    blocks: Blocks<T>,
    omega: f64,
    scratch: Option<[Vec<T>; 2]>,
}

const NAME: &str = "block Jacobi";
/// Nodes with more unknowns than this are rare, and a solve with such blocks costs as much as a product.
const MAX_NODE: usize = 8;
/// The size for a matrix that shows no nodes.
const DEFAULT_SIZE: usize = 4;

impl<T: Scalar> BlockJacobi<T> {
    /// Takes for a block a node: the largest number of consecutive rows, from 2 to 8, that always have the same
    /// columns. A matrix that has no such nodes gets blocks of 4.
    pub fn new(a: &(impl HasEntries<Host<T>> + ?Sized)) -> Result<Self> {
        let a = square_csr(NAME, a)?;
        let n = a.nrows();
        let pattern = a.pattern();
        let is_node = |&size: &usize| n % size == 0 && (0..n).all(|i| pattern.lane(i) == pattern.lane(i - i % size));
        let size = (2..=MAX_NODE).rev().find(is_node).unwrap_or(DEFAULT_SIZE);
        Self::with_block_size(&*a, size)
    }

    /// Takes blocks of `size` consecutive unknowns; the last may be smaller.
    pub fn with_block_size(a: &(impl HasEntries<Host<T>> + ?Sized), size: usize) -> Result<Self> {
        Ok(Self { blocks: Blocks::new(&*square_csr(NAME, a)?, size)?, omega: 1.0, scratch: None })
    }

    /// Damps the correction by a factor between 0 and 2. The default is 1, and a factor outside that range
    /// is `InvalidInput`.
    pub fn omega(self, omega: f64) -> Result<Self> {
        Ok(Self { omega: omega::checked(omega)?, ..self })
    }

    /// The rows in a block.
    pub fn block_size(&self) -> usize {
        self.blocks.size
    }
}

impl<T: Scalar> std::fmt::Debug for BlockJacobi<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("BlockJacobi")
            .field("size", &self.block_size())
            .field("omega", &self.omega)
            .finish_non_exhaustive()
    }
}

impl<T: Scalar> Preconditioner<Host<T>> for BlockJacobi<T> {
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        self.blocks.solve::<false>(self.omega, r, z)
    }

    fn try_adjoint(&mut self, r: &[T], z: &mut [T]) -> Option<Result<()>> {
        Some(self.blocks.solve::<true>(self.omega, r, z))
    }

    fn update(&mut self, a: &dyn LinearOperator<Host<T>>) -> Result<()> {
        let a = new_square_csr(self.blocks.dim, a)?;
        self.blocks = Blocks::new(&a, self.block_size())?;
        Ok(())
    }

    fn dim(&self) -> Option<usize> {
        Some(self.blocks.dim)
    }

    fn name(&self) -> &'static str {
        "block-jacobi"
    }
}

impl<T: Scalar> Smoother<Host<T>> for BlockJacobi<T> {
    fn smooth(&mut self, a: &dyn LinearOperator<Host<T>>, b: &[T], x: &mut [T]) -> Result<()> {
        correct(a, b, x, &mut self.scratch, |r, z| self.blocks.solve::<false>(self.omega, r, z))
    }
}
