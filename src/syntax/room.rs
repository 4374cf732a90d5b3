//! Keeps pest within the limit on memory. It cannot be made to poll, so its heap is estimated before it starts, and a
//! long text gets a stack of just the size that is left, at the end of which pest gives up.

use std::sync::atomic::Ordering;

use crate::kernel::limits::{self, Fault};

/// For pest's queue of rules, which holds up to three a token and is copied as it grows.
const HEAP_BYTES_PER_TOKEN: usize = 256;
/// More than one token can take, even without optimization.
const STACK_BYTES_PER_TOKEN: usize = 32 << 10;
/// These take a few MiB at most, and the prelude's items must be read however little is left.
const FEW_TOKENS: usize = 1024;
/// pest keeps 64 KiB free.
const LEAST_STACK_BYTES: usize = 256 << 10;

/// Runs a parse of so many tokens, which fails only for lack of stack. If that is for lack of memory, raises the fault.
pub fn within<T>(tokens: usize, parse: impl FnOnce() -> Option<T>) -> Option<T> {
    let limits = limits::current();
    let heap = limits::ALLOCATED.load(Ordering::Relaxed).saturating_add(tokens.saturating_mul(HEAP_BYTES_PER_TOKEN));
    let left = limits.memory_bytes.saturating_sub(heap);
    if tokens <= FEW_TOKENS || left >= limits.stack_bytes.min(tokens.saturating_mul(STACK_BYTES_PER_TOKEN)) {
        return parse();
    }
    let parsed = if left < LEAST_STACK_BYTES { None } else { on_stack(left, parse) };
    if parsed.is_none() {
        limits::raise(Fault::Memory);
    }
    parsed
}

#[cfg(program)]
fn on_stack<T>(bytes: usize, parse: impl FnOnce() -> Option<T>) -> Option<T> {
    // It panics if the system refuses the stack.
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| stacker::grow(bytes, parse))).ok().flatten()
}

/// The library alone is also built for targets that cannot change their stack.
#[cfg(not(program))]
fn on_stack<T>(_: usize, parse: impl FnOnce() -> Option<T>) -> Option<T> {
    parse()
}
