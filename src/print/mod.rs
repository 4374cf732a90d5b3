//! From core terms to text.

pub mod layout;
pub mod reader;

use crate::kernel::Term;

/// A term for a message: in the driver's style, with huge terms and long proofs elided.
pub fn text(term: &Term, names: &dyn reader::Names) -> String {
    let style = layout::Style::for_messages();
    layout::expr(&reader::abridged(term, names, style.max_nodes.saturating_mul(4)), &style)
}
