//! Bounds on time, memory and depth.
//!
//! Evaluation returns no errors. When a limit is met it sets a sticky [`Fault`] and unwinds with
//! `Value::Invalid`, and the kernel declares nothing until [`begin`] clears the fault.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use web_time::Instant;

/// Bytes in use, kept up to date by the allocator.
pub static ALLOCATED: AtomicUsize = AtomicUsize::new(0);

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub timeout: Option<Duration>,
    pub memory_bytes: usize,
    /// How much stack may be used below the caller of [`begin`].
    pub stack_bytes: usize,
    pub numeral_bits: u64,
    pub polynomial_terms: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    Interrupted,
    Timeout,
    Memory,
    Stack,
    Numeral,
    Polynomial,
    Level,
}

const DEFAULT: Limits =
    Limits { timeout: None, memory_bytes: !0, stack_bytes: 0, numeral_bits: 1 << 22, polynomial_terms: 100_000 };

const TICKS_PER_POLL: u32 = 1024;

thread_local! {
    static FAULT: Cell<Option<Fault>> = const { Cell::new(None) };
    static FUEL: Cell<u32> = const { Cell::new(0) };
    static POLLS_LEFT: Cell<u64> = const { Cell::new(u64::MAX) };
    static STACK_FLOOR: Cell<usize> = const { Cell::new(0) };
    static DEADLINE: Cell<Option<Instant>> = const { Cell::new(None) };
    static LIMITS: Cell<Limits> = const { Cell::new(DEFAULT) };
    static IS_SUSPENDED: Cell<bool> = const { Cell::new(false) };
    static WATCHED: RefCell<Option<Arc<AtomicBool>>> = const { RefCell::new(None) };
    static STACK_TOP: Cell<usize> = const { Cell::new(0) };
    static GARBAGE: RefCell<Vec<Box<dyn Any>>> = const { RefCell::new(Vec::new()) };
}

/// Makes this thread's work stop whenever the flag is set.
pub fn watch(interrupt: Arc<AtomicBool>) {
    WATCHED.set(Some(interrupt));
}

/// Starts a unit of work under these limits.
pub fn begin(limits: Limits) {
    STACK_TOP.set(stack_position());
    STACK_FLOOR.set(stack_position().saturating_sub(limits.stack_bytes));
    while let Some(garbage) = GARBAGE.with_borrow_mut(Vec::pop) {
        drop(garbage);
    }
    LIMITS.set(limits);
    DEADLINE.set(limits.timeout.and_then(|timeout| Instant::now().checked_add(timeout)));
    FAULT.set(None);
    FUEL.set(0);
    POLLS_LEFT.set(u64::MAX);
}

/// Runs a small, fixed piece of work that must finish, and then puts the limits and any fault back.
pub fn suspended<T>(work: impl FnOnce() -> T) -> T {
    let saved = (FAULT.take(), STACK_FLOOR.take(), IS_SUSPENDED.replace(true), LIMITS.replace(DEFAULT));
    let result = work();
    FAULT.set(saved.0);
    STACK_FLOOR.set(saved.1);
    IS_SUSPENDED.set(saved.2);
    LIMITS.set(saved.3);
    FUEL.set(0);
    result
}

/// Runs work that need not end and keeps nothing, for about so many ticks. A fault inside it only loses its result.
pub fn tentatively<T>(ticks: u64, work: impl FnOnce() -> T) -> Option<T> {
    let (earlier, polls) = (FAULT.get(), POLLS_LEFT.replace(ticks / u64::from(TICKS_PER_POLL)));
    let result = work();
    POLLS_LEFT.set(polls);
    FAULT.replace(earlier).is_none().then_some(result)
}

pub fn current() -> Limits {
    LIMITS.get()
}

pub fn fault() -> Option<Fault> {
    FAULT.get()
}

pub fn raise(fault: Fault) {
    FAULT.set(FAULT.get().or(Some(fault)));
    FUEL.set(0);
}

/// Whether work may go on. Every loop and recursion over user input calls this.
pub fn tick() -> bool {
    let fuel = FUEL.get();
    if fuel == 0 || stack_is_low() {
        return poll();
    }
    FUEL.set(fuel - 1);
    true
}

/// As [`tick`], before a step that may be slow by itself.
#[cold]
pub fn poll() -> bool {
    if IS_SUSPENDED.get() {
        // Nothing from outside may stop it.
    } else if stack_is_low() || POLLS_LEFT.replace(POLLS_LEFT.get().saturating_sub(1)) == 0 {
        raise(Fault::Stack);
    } else if WATCHED.with_borrow(|flag| flag.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed))) {
        raise(Fault::Interrupted);
    } else if ALLOCATED.load(Ordering::Relaxed) + STACK_TOP.get().saturating_sub(stack_position())
        > LIMITS.get().memory_bytes
    {
        raise(Fault::Memory);
    } else if DEADLINE.get().is_some_and(|deadline| Instant::now() > deadline) {
        raise(Fault::Timeout);
    }
    let healthy = FAULT.get().is_none();
    FUEL.set(if healthy { TICKS_PER_POLL } else { 0 });
    healthy
}

#[inline(always)]
fn stack_position() -> usize {
    let marker = std::mem::MaybeUninit::<u8>::uninit();
    marker.as_ptr() as usize
}

#[inline(always)]
pub fn stack_is_low() -> bool {
    stack_position() < STACK_FLOOR.get()
}

/// Keeps something whose destructor has no stack left, until the next [`begin`].
#[cold]
pub fn drop_later(garbage: impl Any) {
    let mut garbage = Some(Box::new(garbage) as Box<dyn Any>);
    let _ = GARBAGE.try_with(|queue| queue.borrow_mut().extend(garbage.take()));
    // The queue is gone only while the thread exits.
    std::mem::forget(garbage);
}
