//! Long lines when memory is short. This is a program of its own, because it has its own allocator.

use linop_core::Reason;
use linop_io::VectorFile;
use std::alloc::{GlobalAlloc, Layout, System};
use std::io::{Read, repeat};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Room for the reader's block of 4 MiB, and not for a copy of a line that nearly fills it.
const LIMIT: usize = 6 << 20;

struct Limited(AtomicUsize);

// SAFETY: it hands out the system's blocks, or none.
unsafe impl GlobalAlloc for Limited {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if self.0.load(Relaxed) + layout.size() > LIMIT {
            return std::ptr::null_mut();
        }
        self.0.fetch_add(layout.size(), Relaxed);
        // SAFETY: the caller's promises are passed on.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        self.0.fetch_sub(layout.size(), Relaxed);
        // SAFETY: the block came from the system.
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Limited = Limited(AtomicUsize::new(0));

#[test]
fn a_line_that_cannot_be_copied_is_an_error() {
    for (before, byte, line, reason) in [
        ("", 0xe9, 1, Reason::OutOfMemory),
        ("", b'x', 1, Reason::OutOfMemory),
        ("1\n", 0xe9, 2, Reason::OutOfMemory),
        ("1\n", b'd', 2, Reason::Malformed),
    ] {
        let error = VectorFile::from_reader(before.as_bytes().chain(repeat(byte).take(3 << 20))).unwrap_err();
        assert_eq!((error.reason(), error.line()), (reason, Some(line)), "{error}");
    }
}
