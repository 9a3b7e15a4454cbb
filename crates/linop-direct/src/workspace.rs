//! Room for faer's own buffers under a limit on the address space, such as `ulimit -v`.
//!
//! On x86-64 a thread's first matrix product reserves twice the last-level cache, and aborts if that is refused. Little
//! of it is ever touched, so only a limit on the address space refuses it. Without one, nothing here does any work.

use faer::{Accum, MatMut, MatRef, Par};
use linop_core::internal::memory;
use linop_core::{Error, Reason, Result};
use std::cell::Cell;
use std::collections::BTreeMap;
use std::fs::{read_dir, read_to_string};
use std::sync::LazyLock;

/// An upper bound on the bytes of one thread's buffer, if the address space is limited.
static BYTES: LazyLock<Option<usize>> = LazyLock::new(|| {
    /// What stands in for a cache that is small or unknown, and what the allocator may add.
    const LEAST_CACHE: usize = 8 << 20;
    const SLACK: usize = 1 << 20;

    if !cfg!(all(target_os = "linux", target_arch = "x86_64")) {
        return None;
    }
    let limits = read_to_string("/proc/self/limits").ok()?;
    let soft = |name: &str| limits.lines().find_map(|line| line.strip_prefix(name)?.split_whitespace().next());
    ["Max address space", "Max data size"].into_iter().find(|name| soft(name).is_some_and(|s| s != "unlimited"))?;
    let cpus = read_dir("/sys/devices/system/cpu").into_iter().flatten().flatten();
    let caches = cpus.filter_map(|cpu| {
        let read = |name: &str| read_to_string(cpu.path().join("cache/index3").join(name)).ok();
        Some((read("shared_cpu_list")?, read("size")?.trim().strip_suffix('K')?.parse::<usize>().ok()? << 10))
    });
    Some(2 * BTreeMap::from_iter(caches).values().sum::<usize>().max(LEAST_CACHE) + SLACK)
});

/// Whether this many more threads could have their buffers.
pub(crate) fn has_room(threads: usize) -> bool {
    BYTES.is_none_or(|bytes| std::hint::black_box(memory::with_capacity::<u8>(bytes.saturating_mul(threads))).is_ok())
}

/// Makes sure that this thread has its buffer.
pub(crate) fn claim() -> Result<()> {
    /// Smaller products take a way that needs no buffer.
    const N: usize = 24;
    thread_local!(static IS_CLAIMED: Cell<bool> = const { Cell::new(false) });
    /// Two threads must not count on the same room.
    static TURN: std::sync::Mutex<()> = std::sync::Mutex::new(());

    let Some(bytes) = BYTES.filter(|_| !IS_CLAIMED.get()) else { return Ok(()) };
    let _turn = TURN.lock();
    if !has_room(1) {
        let message = format!("the dense kernels need {} MB of address space for each thread", bytes / 1_000_000);
        return Err(Error::new(Reason::OutOfMemory, message).with_advice("raise the limit, or use fewer threads"));
    }
    let (a, mut c) = (MatRef::from_column_major_slice(&[0.0f64; N * N], N, N), [0.0; N * N]);
    faer::linalg::matmul::matmul(MatMut::from_column_major_slice_mut(&mut c, N, N), Accum::Add, a, a, 1.0, Par::Seq);
    IS_CLAIMED.set(true);
    Ok(())
}
