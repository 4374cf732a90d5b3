//! From core terms to text.

pub mod layout;
pub mod reader;

use crate::kernel::Term;

/// A term for a message, with huge terms and long proofs elided.
pub fn text(term: &Term, names: &dyn reader::Names) -> String {
    texts(&[term], names).concat()
}

/// As [`text`], for terms that share their variables.
pub fn texts(terms: &[&Term], names: &dyn reader::Names) -> Vec<String> {
    let style = names.style();
    reader::abridged(terms, names, style.max_nodes.saturating_mul(4))
        .iter()
        .map(|expr| layout::expr(expr, &style))
        .collect()
}
