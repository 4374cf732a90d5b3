//! The allocator behind the memory limit.

use std::alloc::{GlobalAlloc, Layout};
use std::cell::Cell;
use std::sync::atomic::Ordering;

use mimalloc::MiMalloc;

use crate::kernel::limits::ALLOCATED;

/// Counts the bytes in use. Unless it is the global allocator, [`run`](crate::run) has no memory limit.
pub struct CountingAllocator;

/// An atomic update costs more than the allocation itself, so each thread reports in batches.
const BATCH: usize = 1 << 16;

thread_local! {
    /// Bytes that this thread has reported as allocated but is not using. Reporting ahead keeps the total
    /// from ever falling below zero.
    static RESERVE: Cell<usize> = const { Cell::new(0) };
}

#[inline]
fn take(bytes: usize) {
    RESERVE.with(|reserve| match reserve.get().checked_sub(bytes) {
        Some(left) => reserve.set(left),
        None => {
            ALLOCATED.fetch_add(bytes + BATCH - reserve.replace(BATCH), Ordering::Relaxed);
        }
    });
}

#[inline]
fn give_back(bytes: usize) {
    RESERVE.with(|reserve| {
        reserve.set(reserve.get() + bytes);
        if reserve.get() > 2 * BATCH {
            ALLOCATED.fetch_sub(reserve.replace(BATCH) - BATCH, Ordering::Relaxed);
        }
    });
}

// SAFETY: every call goes to `MiMalloc` with its arguments unchanged, and the counting never allocates.
unsafe impl GlobalAlloc for CountingAllocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        take(layout.size());
        unsafe { MiMalloc.alloc(layout) }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        take(layout.size());
        unsafe { MiMalloc.alloc_zeroed(layout) }
    }

    #[inline]
    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        give_back(layout.size());
        unsafe { MiMalloc.dealloc(pointer, layout) }
    }

    #[inline]
    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        take(size);
        give_back(layout.size());
        unsafe { MiMalloc.realloc(pointer, layout, size) }
    }
}
