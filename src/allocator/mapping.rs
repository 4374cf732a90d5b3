//! Large blocks straight from Linux. They grow without a copy, are given back when they are freed, and get huge pages,
//! which make a large heap much quicker to fill and to search. Small blocks would be slowed by clearing those.

use std::alloc::{GlobalAlloc, Layout};
use std::ptr::null_mut;

/// Maps each large block by itself, and leaves the others to this allocator.
pub struct Mapping<A>(pub A);

const HUGE_PAGE: usize = 2 << 20;

#[inline(always)]
fn is_large(size: usize, align: usize) -> bool {
    size >= 2 * HUGE_PAGE && align <= 4096
}

/// Linux aligns a mapping for huge pages only if it is made of whole ones. No size of a layout is large enough to wrap.
fn mapped(size: usize) -> usize {
    size.next_multiple_of(HUGE_PAGE)
}

fn checked(block: *mut libc::c_void) -> *mut u8 {
    if block == libc::MAP_FAILED { null_mut() } else { block.cast() }
}

#[cold]
fn map_zeros(size: usize) -> *mut u8 {
    let (access, kind) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
    // SAFETY: a new mapping touches nothing else, and the advice changes no content.
    unsafe {
        let block = checked(libc::mmap(null_mut(), mapped(size), access, kind, -1, 0));
        if !block.is_null() {
            libc::madvise(block.cast(), mapped(size), libc::MADV_HUGEPAGE);
        }
        block
    }
}

// SAFETY: a block's layout tells where it came from, and a mapping is aligned to a page and covers its block.
unsafe impl<A: GlobalAlloc> GlobalAlloc for Mapping<A> {
    #[inline(always)]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if is_large(layout.size(), layout.align()) { map_zeros(layout.size()) } else { unsafe { self.0.alloc(layout) } }
    }

    #[inline(always)]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        match is_large(layout.size(), layout.align()) {
            true => map_zeros(layout.size()),
            false => unsafe { self.0.alloc_zeroed(layout) },
        }
    }

    #[inline(always)]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        match is_large(layout.size(), layout.align()) {
            true => _ = unsafe { libc::munmap(block.cast(), mapped(layout.size())) },
            false => unsafe { self.0.dealloc(block, layout) },
        }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        unsafe {
            match [layout.size(), size].map(|size| is_large(size, layout.align())) {
                [false, false] => self.0.realloc(block, layout, size),
                [true, true] => {
                    checked(libc::mremap(block.cast(), mapped(layout.size()), mapped(size), libc::MREMAP_MAYMOVE))
                }
                _ => {
                    let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
                    if !moved.is_null() {
                        moved.copy_from_nonoverlapping(block, size.min(layout.size()));
                        self.dealloc(block, layout);
                    }
                    moved
                }
            }
        }
    }
}

#[test]
fn a_block_keeps_its_bytes_as_it_grows_and_shrinks() {
    let (allocator, layout) = (Mapping(std::alloc::System), |size| Layout::from_size_align(size, 8).unwrap());
    // SAFETY: each call is given the block's latest layout.
    unsafe {
        let mut block = allocator.alloc_zeroed(layout(5 << 20));
        assert_eq!(block.add((5 << 20) - 1).read(), 0);
        block.write_bytes(7, 100);
        for sizes in [5 << 20, 40 << 20, 9 << 20, 100, 200, 6 << 20].windows(2) {
            block = allocator.realloc(block, layout(sizes[0]), sizes[1]);
            assert_eq!(std::slice::from_raw_parts(block, 100), [7; 100]);
            block.add(sizes[1] - 1).write(7);
        }
        allocator.dealloc(block, layout(6 << 20));
    }
}
