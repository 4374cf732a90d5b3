//! The one integration test binary: each further binary would link CBC again.

mod arith;
mod bounds;
mod command_line;
mod docs;
mod documents;
mod errors;
mod giralf;
mod inference;
mod library;
mod lsp;
mod marks;
mod mutants;
mod oracle;
mod printing;
mod robustness;
mod scripts;
mod structure;
mod support;
#[cfg(unix)]
mod terminal;
