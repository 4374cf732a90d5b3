//! A proof assistant for the cost of programs.
//!
//! The product is the `calf-repl` program; other tools should read its `--json` output. This library
//! exposes only what that program's `main` needs.

mod diagnostic;
mod driver;
mod elab;
mod fracture;
mod giralf;
mod infer;
mod kernel;
mod print;
mod repl;
mod syntax;
mod tactic;

pub use driver::allocator::CountingAllocator;
pub use driver::cli::run;
