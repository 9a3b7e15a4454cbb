//! Rows of a sparse matrix, laid out for the device.
//!
//! Short rows lie in slices of 32, entry by entry and padded to the longest, so that the threads of a warp read
//! consecutive words. A long row would pad its whole slice, so it is stored apart and gets a workgroup of its own.

use super::check_row;
use crate::context::{Buffer, Launch};
use crate::{Context, Real};
use linop_core::internal::{csr, memory};
use linop_core::{CsrMatrix, Result};
use linop_shaders::Kernel;

/// As in rows.wgsl.
const SLICE: usize = 32;
const PADDING: u32 = u32::MAX;
/// A row is long if it has more entries than this, whatever the others have.
const ALWAYS_LONG: usize = 256;
/// Below that, it is long if it has more than 32 entries and this many times the mean.
const UNEVEN: usize = 4;

/// Some rows, in as many blocks as the size of a binding demands.
pub(crate) struct Rows {
    blocks: Vec<Block>,
}

struct Block {
    plan: Plan,
    offsets: Buffer,
    columns: Buffer,
    values: Buffer,
    /// Is not read if the rows are consecutive.
    list: Buffer,
    is_listed: bool,
}

/// Where each entry of a block lies.
struct Plan {
    rows: Vec<u32>,
    /// The rows of a slice: 1 for long rows.
    height: usize,
    /// Where each slice begins, and the last ends.
    offsets: Vec<u32>,
}

impl Plan {
    /// Takes as many of the rows as fit into `room` entries, and at least one.
    fn new<T>(a: &CsrMatrix<T>, rows: &[u32], height: usize, room: usize) -> Result<Self> {
        let (mut offsets, mut end) = (vec![0], 0);
        for slice in rows.chunks(height) {
            end += height * slice.iter().map(|&i| csr::row(a, i as usize).0.len()).max().unwrap_or(0);
            if offsets.len() > 1 && (end > room || offsets.len() >= room) {
                break;
            }
            memory::reserve(&mut offsets, 1)?;
            offsets.push(end as u32);
        }
        Ok(Self { rows: memory::copy_of(&rows[..rows.len().min((offsets.len() - 1) * height)])?, height, offsets })
    }

    /// One item for each place: `pick(k)` for the matrix's entry k, and `padding` between.
    fn spread<T, E: Copy>(&self, a: &CsrMatrix<T>, padding: E, pick: impl Fn(usize) -> E) -> Result<Vec<E>> {
        let mut items = memory::filled(self.offsets[self.offsets.len() - 1] as usize, padding)?;
        for (k, &i) in self.rows.iter().enumerate() {
            let first = self.offsets[k / self.height] as usize + k % self.height;
            for (j, entry) in (a.row_offsets()[i as usize]..a.row_offsets()[i as usize + 1]).enumerate() {
                items[first + j * self.height] = pick(entry);
            }
        }
        Ok(items)
    }

    fn values<T: Real>(&self, a: &CsrMatrix<T>) -> Result<Vec<T>> {
        self.spread(a, T::zero(), |k| a.values()[k])
    }
}

impl Rows {
    /// Uploads these rows, which are in rising order, of a matrix whose vectors fit the device.
    pub(crate) fn new<T: Real>(
        context: &Context,
        a: &CsrMatrix<T>,
        rows: impl ExactSizeIterator<Item = u32>,
    ) -> Result<Self> {
        let room = context.room::<T>();
        let longest_short = (UNEVEN * a.nnz().div_ceil(a.nrows().max(1))).clamp(SLICE, ALWAYS_LONG).min(room / SLICE);
        let (mut short, mut long) = (memory::with_capacity(rows.len())?, Vec::new());
        for i in rows {
            let len = csr::row(a, i as usize).0.len();
            if len <= longest_short {
                short.push(i);
            } else {
                check_row::<T>(context, i as usize, len).and_then(|()| memory::reserve(&mut long, 1))?;
                long.push(i);
            }
        }
        let mut blocks = Vec::new();
        for (mut rest, height) in [(&short[..], SLICE), (&long[..], 1)] {
            while !rest.is_empty() {
                let plan = Plan::new(a, rest, height, room)?;
                rest = &rest[plan.rows.len()..];
                let is_listed = (plan.rows[plan.rows.len() - 1] - plan.rows[0]) as usize >= plan.rows.len();
                blocks.push(Block {
                    offsets: context.upload(&plan.offsets)?,
                    columns: context.upload(&plan.spread(a, PADDING, |k| a.col_indices()[k] as u32)?)?,
                    values: context.upload(&plan.values(a)?)?,
                    list: context.upload(if is_listed { &plan.rows[..] } else { &[] })?,
                    is_listed,
                    plan,
                });
            }
        }
        Ok(Self { blocks })
    }

    /// Takes the values of a matrix with the same pattern.
    pub(crate) fn refill<T: Real>(&mut self, context: &Context, a: &CsrMatrix<T>) -> Result<()> {
        self.blocks.iter().try_for_each(|block| context.write(&block.values, &block.plan.values(a)?))
    }

    /// Runs the kernel for short rows or that for long ones on each block. `finish` adds what it does with a sum.
    pub(crate) fn run<'a, T: Real>(
        &self,
        context: &'a Context,
        [short, long]: [&'static Kernel; 2],
        finish: impl Fn(Launch<'a>) -> Launch<'a>,
    ) -> Result<()> {
        self.blocks.iter().try_for_each(|block| {
            let (count, is_long) = (block.plan.rows.len(), block.plan.height == 1);
            let launch = context
                .launch::<T>(if is_long { long } else { short })
                .words([count, block.plan.rows[0] as usize, block.is_listed.into()])
                .read(1, &block.offsets)
                .read(2, &block.columns)
                .read(3, &block.values)
                .read(4, &block.list);
            if is_long { finish(launch).groups(count) } else { finish(launch).threads(count) }
        })
    }
}
