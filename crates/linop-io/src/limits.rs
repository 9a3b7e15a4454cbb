//! What a file may ask of the memory: the size of a matrix, and how far compressed data may grow.

use crate::fault::malformed;
use linop_core::Result;
use std::cell::Cell;
use std::io::{self, Read};

/// The most rows or columns. Indices are kept in 32 bits while a file is read.
pub(crate) const MAX_DIMENSION: u64 = u32::MAX as u64;
/// Rows cost memory even when they are empty, so beyond this many a file must pay for them with entries.
pub(crate) const FREE_DIMENSION: u64 = 1 << 25;
/// The rows or columns that one entry pays for.
pub(crate) const DIMENSION_PER_ENTRY: u64 = 64;
/// The most entries: 16 TiB of them.
pub(crate) const MAX_ENTRIES: u64 = 1 << 40;
/// The bytes that any file may unpack to. They take a fraction of a second.
const FREE_BYTES: u64 = 256 << 20;
/// The further bytes that each byte of a file pays for. Deflate reaches 1,000 only on data that repeats one value.
const MAX_RATIO: u64 = 100;

/// The most lines of text in a row that hold no value. They are slow to read, and compress to nearly nothing.
const MAX_GAP: usize = 1 << 20;

/// Fails if `line` is too far beyond the last line that had values, or 0 if none had.
#[inline]
pub(crate) fn check_gap(last: usize, line: usize) -> Result<()> {
    if line - last <= MAX_GAP {
        return Ok(());
    }
    Err(malformed(format!("more than the limit of {MAX_GAP} lines in a row hold no value")).with_line(line))
}

/// Fails if a matrix is too large, or has far more rows or columns than its entries pay for.
pub(crate) fn check_size(rows: u64, cols: u64, entries: u64) -> Result<()> {
    if rows.max(cols) > MAX_DIMENSION {
        Err(malformed(format!("a {rows} x {cols} matrix is above the limit of {MAX_DIMENSION} rows or columns")))
    } else if entries > MAX_ENTRIES || usize::try_from(entries).is_err() {
        Err(malformed(format!("{entries} entries are above the limit of {MAX_ENTRIES}")))
    } else if rows.max(cols) > FREE_DIMENSION.max(entries * DIMENSION_PER_ENTRY) {
        Err(malformed(format!(
            "a {rows} x {cols} matrix with {entries} entries is nearly all blank rows or columns; beyond the limit of \
             {FREE_DIMENSION} of them, one in {DIMENSION_PER_ENTRY} must have an entry"
        )))
    } else {
        Ok(())
    }
}

/// The bytes that one file has unpacked to, against those that were read from it.
#[derive(Default)]
pub(crate) struct Budget {
    packed: Cell<u64>,
    unpacked: Cell<u64>,
    is_lifted: Cell<bool>,
}

impl Budget {
    /// Wraps the file itself, whose bytes raise the limit.
    pub fn file<R: Read>(&self, source: R) -> Metered<'_, R> {
        Metered { source, budget: self, count: &self.packed }
    }

    /// Wraps a decompressor, which then fails at the limit.
    pub fn unpacked<R: Read>(&self, source: R) -> Metered<'_, R> {
        Metered { source, budget: self, count: &self.unpacked }
    }

    /// Counts bytes that come from no decompressor.
    #[cfg(feature = "formats")]
    pub fn spend(&self, bytes: u64) -> Result<()> {
        self.unpacked.set(self.unpacked.get().saturating_add(bytes));
        self.check(0)
    }

    /// Ends the limit.
    pub fn lift(&self) {
        self.is_lifted.set(true);
    }

    /// Fails if the limit is passed, or would be by `more` bytes.
    pub fn check(&self, more: u64) -> Result<()> {
        let limit = FREE_BYTES + self.packed.get().saturating_mul(MAX_RATIO);
        if self.is_lifted.get() || self.unpacked.get().saturating_add(more) <= limit {
            return Ok(());
        }
        let free = FREE_BYTES >> 20;
        Err(malformed(format!("the file unpacks to more than the limit of {free} MiB plus {MAX_RATIO} times its size"))
            .with_advice(
                "if it is sound, unpack it, or save it without compression: compressed=False in SciPy, savez in \
                 NumPy, -v6 in MATLAB",
            ))
    }
}

/// A source whose bytes are counted in a [`Budget`].
pub(crate) struct Metered<'a, R> {
    source: R,
    budget: &'a Budget,
    count: &'a Cell<u64>,
}

impl<R: Read> Read for Metered<'_, R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.budget.check(0).map_err(|error| io::Error::other(error.message().to_owned()))?;
        let len = self.source.read(out)?;
        self.count.set(self.count.get().saturating_add(len as u64));
        Ok(len)
    }
}
