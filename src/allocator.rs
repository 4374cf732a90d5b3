//! The allocator behind the memory limit.

#[cfg(all(program, target_os = "linux"))]
mod mapping;

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::kernel::limits::{self, ALLOCATED};

/// Counts the bytes in use. Unless it is the global allocator, the memory limit leaves out the heap.
pub struct CountingAllocator;

/// The lower of `ulimit -v` and `ulimit -d`, which count even pages that are never touched.
#[cfg(all(program, unix))]
pub fn cap_on_reservations() -> Option<usize> {
    let cap = |resource| {
        let mut cap = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
        // SAFETY: the call only writes to `cap`.
        let is_capped = unsafe { libc::getrlimit(resource, &mut cap) } == 0 && cap.rlim_cur != libc::RLIM_INFINITY;
        usize::try_from(cap.rlim_cur).ok().filter(|_| is_capped)
    };
    [libc::RLIMIT_AS, libc::RLIMIT_DATA].into_iter().filter_map(cap).min()
}

#[cfg(all(program, not(unix)))]
pub fn cap_on_reservations() -> Option<usize> {
    None
}

/// mimalloc is faster, but it reserves far more than it hands out and keeps that, which a cap does not allow.
/// The choice is made once, so each block goes back to where it came from.
#[cfg(program)]
static USES_MIMALLOC: std::sync::LazyLock<bool> = std::sync::LazyLock::new(|| cap_on_reservations().is_none());

#[inline(always)]
fn with_underlying<T>(work: impl FnOnce(&dyn GlobalAlloc) -> T) -> T {
    #[cfg(program)]
    if *USES_MIMALLOC {
        #[cfg(target_os = "linux")]
        return work(&mapping::Mapping(mimalloc::MiMalloc));
        #[cfg(not(target_os = "linux"))]
        return work(&mimalloc::MiMalloc);
    }
    work(&System)
}

/// An atomic update costs more than the allocation itself, so each thread reports in batches.
const BATCH: usize = 1 << 16;

/// The most that was in use since memory was last given back to the system.
static PEAK: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    /// Bytes that this thread has reported as allocated but is not using. Reporting ahead keeps the total
    /// from ever falling below zero.
    static RESERVE: Cell<usize> = const { Cell::new(0) };
    /// Called each time that this thread takes the heap past another share of its memory limit. It must not allocate.
    pub static ON_GROWTH: Cell<fn()> = const { Cell::new(|| {}) };
}

#[inline]
fn take(bytes: usize) {
    RESERVE.with(|reserve| match reserve.get().checked_sub(bytes) {
        Some(left) => reserve.set(left),
        None => report(bytes + BATCH - reserve.replace(BATCH)),
    });
}

#[cold]
fn report(more: usize) {
    const SHARES: usize = 16;
    let before = ALLOCATED.fetch_add(more, Ordering::Relaxed);
    let (after, share) = (before.saturating_add(more), (limits::current().memory_bytes / SHARES).max(1 << 20));
    PEAK.fetch_max(after, Ordering::Relaxed);
    if before / share < after / share {
        ON_GROWTH.get()();
    }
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

/// Evaluation frees and allocates small nodes at a great rate, so each thread keeps some for reuse.
/// A kept block still counts as in use, and its first word points to the next.
struct Spares {
    first: Cell<*mut u8>,
    count: Cell<usize>,
}

const WORD: usize = size_of::<usize>();
/// Enough for a node of a polynomial's table.
const LARGEST_SPARE: usize = 96 * WORD;

/// Few large ones are in use at a time.
const fn most_spares(layout: Layout) -> usize {
    if layout.size() <= 24 * WORD { 1 << 14 } else { 1 << 6 }
}

thread_local! {
    /// One list for each size.
    static SPARES: [Spares; LARGEST_SPARE / WORD] =
        const { [const { Spares { first: Cell::new(std::ptr::null_mut()), count: Cell::new(0) } }; LARGEST_SPARE / WORD] };
}

/// Only blocks of whole, aligned words are kept, so every block on a list has the same layout.
#[inline(always)]
fn with_spares<T>(layout: Layout, work: impl FnOnce(&Spares) -> Option<T>) -> Option<T> {
    let is_kept = layout.align() == WORD && layout.size().is_multiple_of(WORD);
    SPARES.with(|lists| work(lists.get((layout.size() / WORD).wrapping_sub(1)).filter(|_| is_kept)?))
}

/// A caller may survive a refusal, and must not then be charged for it for good.
#[inline(always)]
fn uncounted_if_null(block: *mut u8, bytes: usize) -> *mut u8 {
    if block.is_null() {
        give_back(bytes);
    }
    block
}

#[inline(never)]
unsafe fn allocate(layout: Layout) -> *mut u8 {
    take(layout.size());
    uncounted_if_null(with_underlying(|heap| unsafe { heap.alloc(layout) }), layout.size())
}

#[inline(never)]
unsafe fn release(pointer: *mut u8, layout: Layout) {
    give_back(layout.size());
    with_underlying(|heap| unsafe { heap.dealloc(pointer, layout) });
    after_freeing(layout);
}

/// A stack or a heap that grows would otherwise hold all its earlier copies for a while.
#[inline]
fn after_freeing(layout: Layout) {
    if layout.size() >= 8 << 20 {
        release_free_pages();
    }
}

fn release_free_pages() {
    #[cfg(program)]
    if *USES_MIMALLOC {
        unsafe extern "C" {
            /// mimalloc's own, which otherwise runs only while the program allocates.
            safe fn mi_collect(force: bool);
        }
        mi_collect(true);
    }
}

/// Frees this thread's spare blocks, which would otherwise outlast it.
#[cfg(program)]
pub fn release_spares() {
    SPARES.with(|lists| {
        for (words, spares) in (1..).zip(lists) {
            for _ in 0..spares.count.take() {
                // SAFETY: the list owns this many blocks, each of this layout and each pointing to the next.
                unsafe {
                    let block = spares.first.replace(spares.first.get().cast::<*mut u8>().read());
                    release(block, Layout::from_size_align_unchecked(words * WORD, WORD));
                }
            }
        }
    });
}

/// The bytes that are in use, without this thread's spares. Each other thread may add up to two batches and its spares.
#[cfg(program)]
pub fn live_bytes() -> usize {
    release_spares();
    ALLOCATED.load(Ordering::Relaxed).saturating_sub(RESERVE.get())
}

/// If far less is in use than was, gives the free pages back to the system.
#[cfg(program)]
pub fn release_after_peak() {
    const WORTH_RELEASING: usize = 32 << 20;
    if PEAK.load(Ordering::Relaxed) > ALLOCATED.load(Ordering::Relaxed) + WORTH_RELEASING {
        // One spare would keep its whole page.
        release_spares();
        release_free_pages();
        PEAK.store(0, Ordering::Relaxed);
    }
}

// SAFETY: every block comes from the underlying allocator with the layout that it is handed out and freed with, a
// spare block is owned by its list alone, and nothing here allocates.
unsafe impl GlobalAlloc for CountingAllocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let spare = with_spares(layout, |spares| {
            spares.count.set(spares.count.get().checked_sub(1)?);
            let next = unsafe { spares.first.get().cast::<*mut u8>().read() };
            // Spares are scattered, and the next allocation must read this one. A prefetch never faults.
            #[cfg(target_arch = "x86_64")]
            unsafe {
                std::arch::x86_64::_mm_prefetch(next.cast(), std::arch::x86_64::_MM_HINT_T0)
            };
            Some(spares.first.replace(next))
        });
        spare.unwrap_or_else(|| unsafe { allocate(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        take(layout.size());
        uncounted_if_null(with_underlying(|heap| unsafe { heap.alloc_zeroed(layout) }), layout.size())
    }

    #[inline]
    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        let kept = with_spares(layout, |spares| {
            spares.count.set(Some(spares.count.get() + 1).filter(|count| *count <= most_spares(layout))?);
            unsafe { pointer.cast::<*mut u8>().write(spares.first.replace(pointer)) };
            Some(())
        });
        if kept.is_none() {
            unsafe { release(pointer, layout) }
        }
    }

    #[inline]
    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        take(size);
        let moved = with_underlying(|heap| unsafe { heap.realloc(pointer, layout, size) });
        give_back(if moved.is_null() { size } else { layout.size() });
        after_freeing(layout);
        moved
    }
}
