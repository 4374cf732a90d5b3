//! The one integration test binary: each further binary would link CBC again.

mod arith;
mod command_line;
mod docs;
mod errors;
mod giralf;
mod inference;
mod marks;
mod printing;
mod robustness;
mod scripts;
mod support;
#[cfg(unix)]
mod terminal;
