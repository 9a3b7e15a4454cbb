//! A sparse matrix on the device, in sliced ELLPACK form.
//!
//! The rows of 32 lanes form a slice, which lies entry by entry, padded to its longest, so that the lanes of a warp
//! read consecutive words. A row has one lane, or several if there are too few rows to fill a device, as on the coarse
//! levels of multigrid. A long row would pad its whole slice, so it is stored apart and gets a whole workgroup.

use super::check_row;
use crate::context::{Buffer, Launch};
use crate::partial::{GROUPS, ReductionKind};
use crate::{Context, Partial, Real, Vector};
use linop_core::internal::{csr, memory};
use linop_core::{CsrMatrix, Result};
use linop_shaders::Kernel;
use linop_shaders::internal::{ADD_PRODUCT, GROUP, PRODUCT, PRODUCT_DOT};

/// The lanes of a slice, as in rows.wgsl.
const SLICE: usize = 32;
/// The column of a place that holds no entry, as in rows.wgsl.
const PADDING: u32 = u32::MAX;
/// A row is long if a lane would take more of its entries than this, whatever the other rows have.
const ALWAYS_LONG: usize = 256;
/// Below that, it is long if a lane would take more than 32 entries and this many times the mean.
const UNEVEN: usize = 4;
/// The lanes that fill a large GPU: 128 workgroups.
const ENOUGH_LANES: usize = 128 * GROUP;
/// The fewest entries that are worth a lane, on average.
const PER_LANE: usize = 2;

/// Some or all rows of a sparse matrix, in as many blocks as the size of a binding demands.
pub(crate) struct SlicedEll {
    blocks: Vec<Block>,
}

struct Block {
    slices: Slices,
    /// The offsets of the slices, and then their rows unless they are consecutive.
    index: Buffer,
    columns: Buffer,
    values: Buffer,
}

/// Where each entry of a block lies.
struct Slices {
    rows: Vec<u32>,
    /// The lanes of a row.
    lanes: usize,
    /// Where each slice begins, and the last ends.
    offsets: Vec<u32>,
}

/// The lanes for each of this many rows, which have `mean` entries on average.
fn lanes_for(rows: usize, mean: usize) -> usize {
    let mut lanes = 1;
    while lanes < SLICE && rows * lanes < ENOUGH_LANES && 2 * lanes * PER_LANE <= mean {
        lanes *= 2;
    }
    lanes
}

/// The rows of a slice.
fn rows_per_slice(lanes: usize) -> usize {
    SLICE.div_ceil(lanes)
}

fn row_len<T>(a: &CsrMatrix<T>, i: u32) -> usize {
    let (columns, _) = csr::row(a, i as usize);
    columns.len()
}

impl Slices {
    /// Takes as many of the rows as fit into arrays of `capacity` elements, and at least one.
    fn new<T>(a: &CsrMatrix<T>, rows: &[u32], lanes: usize, capacity: usize) -> Result<Self> {
        let height = rows_per_slice(lanes);
        let mut offsets = vec![0];
        let mut end = 0;
        for slice in rows.chunks(height) {
            let longest = slice.iter().map(|&i| row_len(a, i)).max().unwrap_or(0);
            end += if height == 1 { longest } else { SLICE * longest.div_ceil(lanes) };
            // The index has an offset for each slice, and may list its rows.
            let index_len = offsets.len() * (1 + height);
            if offsets.len() > 1 && (end > capacity || index_len >= capacity) {
                break;
            }
            memory::reserve(&mut offsets, 1)?;
            offsets.push(end as u32);
        }
        let taken = rows.len().min((offsets.len() - 1) * height);
        Ok(Self { rows: memory::copy_of(&rows[..taken])?, lanes, offsets })
    }

    /// Whether the rows are not consecutive, so that the kernel needs a list of them.
    fn is_listed(&self) -> bool {
        (self.rows[self.rows.len() - 1] - self.rows[0]) as usize >= self.rows.len()
    }

    fn groups(&self) -> usize {
        self.rows.len().div_ceil(GROUP / self.lanes)
    }

    fn index(&self) -> Result<Vec<u32>> {
        let list = if self.is_listed() { &self.rows[..] } else { &[] };
        let mut index = memory::with_capacity(self.offsets.len() + list.len())?;
        index.extend(self.offsets.iter().chain(list));
        Ok(index)
    }

    /// One item for each place: `pick(k)` for the matrix's entry k, and `padding` between.
    fn spread<T, E: Copy>(&self, a: &CsrMatrix<T>, padding: E, pick: impl Fn(usize) -> E) -> Result<Vec<E>> {
        let mut items = memory::filled(self.offsets[self.offsets.len() - 1] as usize, padding)?;
        let lanes = self.lanes;
        let height = rows_per_slice(lanes);
        for (k, &i) in self.rows.iter().enumerate() {
            let first = self.offsets[k / height] as usize + k % height * lanes;
            for (j, entry) in (a.row_offsets()[i as usize]..a.row_offsets()[i as usize + 1]).enumerate() {
                items[first + j / lanes * height * lanes + j % lanes] = pick(entry);
            }
        }
        Ok(items)
    }

    fn values<T: Real>(&self, a: &CsrMatrix<T>) -> Result<Vec<T>> {
        self.spread(a, T::zero(), |k| a.values()[k])
    }
}

impl SlicedEll {
    /// Uploads a matrix whose vectors fit the device.
    #[inline(never)]
    pub(crate) fn upload<T: Real>(context: &Context, a: &CsrMatrix<T>) -> Result<Self> {
        Self::upload_rows(context, a, 0..a.nrows() as u32)
    }

    /// Uploads these rows, which are in rising order, of a matrix whose vectors fit the device.
    pub(crate) fn upload_rows<T: Real>(
        context: &Context,
        a: &CsrMatrix<T>,
        rows: impl ExactSizeIterator<Item = u32>,
    ) -> Result<Self> {
        let capacity = context.binding_capacity::<T>();
        let mean = a.nnz().div_ceil(a.nrows().max(1));
        let lanes = lanes_for(rows.len(), mean);
        let most_per_lane = (UNEVEN * mean.div_ceil(lanes)).clamp(SLICE, ALWAYS_LONG).min(capacity / SLICE);
        let longest_short = lanes * most_per_lane;
        let mut short = memory::with_capacity(rows.len())?;
        let mut long = Vec::new();
        for i in rows {
            let len = row_len(a, i);
            if len <= longest_short {
                short.push(i);
            } else {
                check_row::<T>(context, i as usize, len)?;
                memory::reserve(&mut long, 1)?;
                long.push(i);
            }
        }
        let mut blocks = Vec::new();
        for (mut rest, lanes) in [(&short[..], lanes), (&long[..], GROUP)] {
            while !rest.is_empty() {
                let slices = Slices::new(a, rest, lanes, capacity)?;
                rest = &rest[slices.rows.len()..];
                blocks.push(Block {
                    index: context.upload(&slices.index()?)?,
                    columns: context.upload(&slices.spread(a, PADDING, |k| a.col_indices()[k] as u32)?)?,
                    values: context.upload(&slices.values(a)?)?,
                    slices,
                });
            }
        }
        Ok(Self { blocks })
    }

    /// Takes the values of a matrix with the same pattern.
    pub(crate) fn refill<T: Real>(&mut self, context: &Context, a: &CsrMatrix<T>) -> Result<()> {
        for block in &self.blocks {
            context.write(&block.values, &block.slices.values(a)?)?;
        }
        Ok(())
    }

    /// Runs a kernel on each block. `bind` adds the vectors, and ω if there is one.
    pub(crate) fn run<'a, T: Real>(
        &self,
        context: &'a Context,
        kernel: &'static Kernel,
        bind: impl Fn(Launch<'a>) -> Launch<'a>,
    ) -> Result<()> {
        for block in &self.blocks {
            let groups = block.slices.groups();
            bind(block.launch::<T>(context, kernel, groups)).groups(groups)?;
        }
        Ok(())
    }

    /// y = A x.
    pub(crate) fn product<T: Real>(&self, x: &Vector<T>, y: &Vector<T>) -> Result<()> {
        self.run::<T>(&y.context, &PRODUCT, |launch| launch.read(5, x).write(6, y))
    }

    /// y += A x.
    pub(crate) fn add_product<T: Real>(&self, x: &Vector<T>, y: &Vector<T>) -> Result<()> {
        self.run::<T>(&y.context, &ADD_PRODUCT, |launch| launch.read(5, x).write(6, y))
    }

    /// y = A x and wᵀy in one pass, if the rows are one block of short ones.
    pub(crate) fn product_dot<T: Real>(&self, x: &Vector<T>, y: &Vector<T>, w: &Vector<T>) -> Option<Partial<T>> {
        let [block] = &self.blocks[..] else { return None };
        if block.slices.lanes > SLICE {
            return None;
        }
        let groups = block.slices.groups().min(GROUPS);
        let launch = block.launch::<T>(&y.context, &PRODUCT_DOT, groups).read(5, x).write(6, y).read(7, w);
        Some(Partial::new(&y.context, ReductionKind::Dot, groups, Ok(launch)))
    }
}

impl Block {
    /// A launch with the arguments and the arrays of rows.wgsl.
    fn launch<'a, T: Real>(&self, context: &'a Context, kernel: &'static Kernel, groups: usize) -> Launch<'a> {
        let slices = &self.slices;
        let list = if slices.is_listed() { slices.offsets.len() } else { 0 };
        let launch =
            context.launch::<T>(kernel).words([slices.rows.len(), slices.rows[0] as usize, list, slices.lanes, groups]);
        launch.read(1, &self.index).read(2, &self.columns).read(3, &self.values)
    }
}

#[cfg(test)]
mod tests {
    use super::lanes_for;

    #[test]
    fn only_few_and_wide_rows_get_several_lanes() {
        let shapes = [(1_000_000, 27), (1000, 3), (20_000, 30), (2000, 30), (300, 200)];
        assert_eq!(shapes.map(|(rows, mean)| lanes_for(rows, mean)), [1, 1, 2, 8, 32]);
    }
}
