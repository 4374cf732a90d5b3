//! An entry's text without its comments and the widths of its gaps, neither of which the grammar sees.

use std::ops::Range;

use crate::syntax::tokens::{TokenKind, Tokens, code, documentation};

/// The tokens of an entry, with one blank wherever there is a gap. `trivia` are the comments and spaces before it.
pub fn of(trivia: &str, entry: &str) -> String {
    // A Giralf definition is printed as it was written. Any other's documentation is read from the present text.
    let keeps_docs = entry.contains("giralf");
    let (mut wording, mut end) = (String::with_capacity(entry.len()), 0);
    for token in Tokens::new(entry) {
        if token.kind == TokenKind::Comment || token.kind == TokenKind::Doc && !keeps_docs {
            continue;
        }
        if end < token.range.start {
            wording.push(' ');
        }
        end = token.range.end;
        wording.push_str(&entry[token.range]);
    }
    if let Some(doc) = keeps_docs.then(|| documentation(trivia)).flatten() {
        wording.extend(["\n", &doc]);
    }
    wording
}

/// Carries a stretch that starts and ends in tokens of `old` to a text with the same wording.
pub fn carry(range: Range<usize>, old: &str, new: &str) -> Option<Range<usize>> {
    if old == new {
        return Some(range).filter(|range| range.end <= new.len());
    }
    let mut start = None;
    for (from, to) in code(old, 0).map(|token| token.range).zip(code(new, 0).map(|token| token.range.start)) {
        if from.contains(&range.start) {
            start = Some(to + range.start - from.start);
        }
        if start.is_some() && (from.start..=from.end).contains(&range.end) {
            return Some(start?..to + range.end - from.start);
        }
    }
    None
}
