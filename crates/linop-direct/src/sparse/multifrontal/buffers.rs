//! The buffers in which large updates go from one part of the tree to another.

use bytemuck::Zeroable;
use linop_core::Result;
use linop_core::internal::memory;
use linop_core::internal::parallel::lock;
use std::sync::Mutex;

/// Buffers that have been read. Taking one again spares the system clearing new pages.
#[derive(Default)]
pub(super) struct Pool<T> {
    free: Mutex<Vec<Vec<T>>>,
}

impl<T: Zeroable> Pool<T> {
    /// A buffer of at least `len` elements and not many more, with any contents.
    pub fn take(&self, len: usize) -> Result<Vec<T>> {
        let mut free = lock(&self.free);
        let fitting = (0..free.len()).filter(|&k| (len..=len.saturating_add(len / 2)).contains(&free[k].len()));
        if let Some(best) = fitting.min_by_key(|&k| free[k].len()) {
            return Ok(free.swap_remove(best));
        }
        // The peak must not hold both the new buffer and the idle ones.
        let idle = std::mem::take(&mut *free);
        drop(free);
        drop(idle);
        memory::zeros(len)
    }

    pub fn give_back(&self, buffer: Vec<T>) {
        lock(&self.free).push(buffer);
    }
}
