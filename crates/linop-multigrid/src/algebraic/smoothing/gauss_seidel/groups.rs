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

    /// One of the entries, and its column.
    fn get(&self, index: usize) -> (u32, Block<U, B>);
}

/// The unknowns of a node, in each of L interleaved columns.
pub(super) type Node<U, const B: usize, const L: usize> = [[U; L]; B];

/// [`Group::product`] for L interleaved columns.
#[inline(always)]
pub(super) fn product<'g, U: Scalar, G: Group<U, B>, const B: usize, const L: usize>(
    groups: impl Iterator<Item = &'g G>,
    x: impl Fn(u32) -> Node<U, B, L>,
    fma: Fma,
) -> Node<U, B, L> {
    if const { L == 1 } {
        let sums = G::product(groups, |j| first_lane(x(j)), fma);
        return from_fn(|c| [sums[c]; L]);
    }
    let mut sums = [[U::zero(); L]; B];
    for group in groups {
        // A group is summed by itself, so that a long row is not one chain of additions.
        let mut terms = [[U::zero(); L]; B];
        for index in 0..G::LEN {
            let (column, block) = group.get(index);
            terms = add_product(&block, x(column), terms, fma);
        }
        sums = zip(sums, terms, |sum, term| sum + term);
    }
    sums
}

/// The block times x.
#[inline(always)]
pub(super) fn times<U: Scalar, const B: usize, const L: usize>(
    block: &Block<U, B>,
    x: Node<U, B, L>,
    fma: Fma,
) -> Node<U, B, L> {
    if const { L == 1 } {
        let product = block.times(first_lane(x));
        return from_fn(|c| [product[c]; L]);
    }
    add_product(block, x, [[U::zero(); L]; B], fma)
}

/// `f` of each pair of elements.
#[inline(always)]
pub(super) fn zip<U: Scalar, const B: usize, const L: usize>(
    mut a: Node<U, B, L>,
    b: Node<U, B, L>,
    f: impl Fn(U, U) -> U,
) -> Node<U, B, L> {
    for c in 0..B {
        for lane in 0..L {
            a[c][lane] = f(a[c][lane], b[c][lane]);
        }
    }
    a
}

#[inline(always)]
fn first_lane<U: Scalar, const B: usize, const L: usize>(x: Node<U, B, L>) -> [U; B] {
    from_fn(|c| x[c][0])
}

#[inline(always)]
fn add_product<U: Scalar, const B: usize, const L: usize>(
    block: &Block<U, B>,
    x: Node<U, B, L>,
    mut sums: Node<U, B, L>,
    fma: Fma,
) -> Node<U, B, L> {
    for column in 0..B {
        for row in 0..B {
            for lane in 0..L {
                sums[row][lane] = fma.of(block.0[column][row], x[column][lane], sums[row][lane]);
            }
        }
    }
    sums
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
    fn get(&self, index: usize) -> (u32, Block<U, 1>) {
        (self.columns[index], Block([[self.values[index]]]))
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
    fn get(&self, _: usize) -> (u32, Block<U, B>) {
        (self.column, self.block)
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
