//! The checker as the playground's worker calls it: a request in JSON goes into a buffer, and its result comes out.

mod drawing;
mod offsets;
mod requests;

use std::cell::RefCell;

use requests::Checker;

#[global_allocator]
static ALLOCATOR: calf_repl::CountingAllocator = calf_repl::CountingAllocator;

thread_local! {
    // WebAssembly's exports are plain functions, so what lasts between calls has to be here.
    static BUFFER: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
    static CHECKER: RefCell<Checker> = RefCell::default();
}

/// Makes room for a request, and gives its address.
#[unsafe(no_mangle)]
pub extern "C" fn reserve(length: usize) -> *mut u8 {
    BUFFER.set(vec![0; length]);
    buffer()
}

/// Replaces the request in the buffer by its result, and gives that result's length.
#[unsafe(no_mangle)]
pub extern "C" fn respond() -> usize {
    let request = serde_json::from_slice(&BUFFER.take()).expect("the page sends only its own requests");
    BUFFER.set(CHECKER.with_borrow_mut(|checker| checker.respond(request)).to_string().into_bytes());
    BUFFER.with_borrow(Vec::len)
}

/// The buffer's address.
#[unsafe(no_mangle)]
pub extern "C" fn buffer() -> *mut u8 {
    BUFFER.with_borrow_mut(|buffer| buffer.as_mut_ptr())
}
