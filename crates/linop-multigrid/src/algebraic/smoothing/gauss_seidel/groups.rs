//! How a triangle stores its entries, and the product of one row.

use bytemuck::Zeroable;
use linop_core::Scalar;
use linop_core::internal::kernels::Fma;
use linop_sparse::internal::{Block, Value};
use std::array::from_fn;
use std::hint::black_box;

/// Entries of one row that are multiplied together, for nodes of B unknowns.
pub(super) trait Group<U: Scalar, const B: usize>: Value {
    /// How many they are.
    const LEN: usize;

    fn set(&mut self, lane: usize, column: u32, value: Block<U, B>);

    /// The sum of the entries, each times x of its column.
    fn product<'g>(groups: impl Iterator<Item = &'g Self>, x: impl Fn(u32) -> [U; B], fma: Fma) -> [U; B];
}

/// W numbers. One suits short rows. Four fill a SIMD register, and make the end of a row's loop easier to predict.
#[derive(Clone, Copy)]
#[repr(C, packed(4))]
pub(super) struct Numbers<U: Copy, const W: usize> {
    values: [U; W],
    columns: [u32; W],
}

// SAFETY: both fields may be zero.
unsafe impl<U: Zeroable + Copy, const W: usize> Zeroable for Numbers<U, W> {}

impl<U: Scalar, const W: usize> Numbers<U, W> {
    /// The sum of the magnitudes.
    pub(super) fn size(&self) -> f64 {
        let values = self.values;
        values.iter().map(|value| value.magnitude()).sum()
    }
}

impl<U: Scalar, const W: usize> Group<U, 1> for Numbers<U, W> {
    const LEN: usize = W;

    #[inline(always)]
    fn set(&mut self, lane: usize, column: u32, value: Block<U, 1>) {
        self.values[lane] = value.0[0][0];
        self.columns[lane] = column;
    }

    #[inline(always)]
    fn product<'g>(groups: impl Iterator<Item = &'g Self>, x: impl Fn(u32) -> [U; 1], fma: Fma) -> [U; 1] {
        let mut sums = [U::zero(); W];
        for group in groups {
            for lane in 0..W {
                sums[lane] = fma.of(group.values[lane], x(group.columns[lane])[0], sums[lane]);
            }
        }
        [match sums[..] {
            [a, b, c, d] => (a + c) + (b + d),
            _ => sums[1..].iter().fold(sums[0], |sum, &term| sum + term),
        }]
    }
}

/// The coupling to one node.
#[derive(Clone, Copy)]
pub(super) struct Coupling<U, const B: usize> {
    block: Block<U, B>,
    column: u32,
}

// SAFETY: both fields may be zero.
unsafe impl<U: Zeroable, const B: usize> Zeroable for Coupling<U, B> {}

impl<U: Scalar, const B: usize> Group<U, B> for Coupling<U, B> {
    const LEN: usize = 1;

    #[inline(always)]
    fn set(&mut self, _: usize, column: u32, block: Block<U, B>) {
        *self = Self { block, column };
    }

    #[inline(always)]
    fn product<'g>(groups: impl Iterator<Item = &'g Self>, x: impl Fn(u32) -> [U; B], fma: Fma) -> [U; B] {
        if B != 3 {
            let mut sums = [U::zero(); B];
            for group in groups {
                let terms = group.block.times(x(group.column));
                sums = from_fn(|i| sums[i] + terms[i]);
            }
            return sums;
        }
        // A column of three is read with one of its neighbours, so that it fills a register of four.
        const STARTS: [usize; 3] = [0, 3, 5];
        let mut sums = [[U::zero(); 4]; 3];
        for group in groups {
            let (values, x) = (group.block.0.as_flattened(), x(group.column));
            for k in 0..3 {
                for lane in 0..4 {
                    sums[k][lane] = fma.of(values[STARTS[k] + lane], x[k], sums[k][lane]);
                }
            }
        }
        // If the compiler saw that the spare lanes are not used, it would drop them and with them the SIMD.
        let sums = black_box(sums);
        from_fn(|i| sums[0][i] + sums[1][i] + sums[2][i + 1])
    }
}
