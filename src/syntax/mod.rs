//! From bytes to the surface tree.
//!
//! Every text is parsed at a `base` offset, which is added to its spans, so that one span can name a
//! place in any of the sources that the driver has loaded.

mod decode;
mod errors;
mod extent;
mod items;
mod line_breaks;
pub mod operators;
mod parser;
mod patterns;
mod room;
pub mod script;
mod statements;
mod tactic_tree;
mod tactics;
mod terms;
#[cfg(test)]
pub mod tests;
pub mod tokens;
pub mod tree;

pub use decode::{decode, normalize};
pub use line_breaks::blame_line_breaks;
pub use parser::{Bounds, parse_expr, parse_request, parse_statement, parse_tactics};
