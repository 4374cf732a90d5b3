//! Finds a `;` that was left out. Layout means nothing to the grammar, so two statements without one are read
//! as an application, and the error that follows would mislead.

use std::ops::Range;

use super::script::Fragment;
use super::tokens::{TokenKind, code, ends_term};
use super::tree::{LineBreak, Span};
use crate::diagnostic::{Diagnostic, Kind};

/// A statement or a tactic starts after each of these.
const OPENERS: [&str; 8] = [";", "=>", ":=", "(", "by", "then", "else", "←"];

/// The keywords that continue what stands before them.
const CONTINUATIONS: [&str; 7] = ["then", "else", "with", "end", "where", "measure", "into"];

struct Start {
    offset: usize,
    column: usize,
    depth: usize,
}

/// Each line that starts, with no `;` before it, in the same column as a statement on the line above.
pub fn line_breaks(Fragment { text, base }: Fragment) -> Vec<LineBreak> {
    let span = |range: Range<usize>| Span { start: base + range.start as u32, end: base + range.end as u32 };
    let (mut breaks, mut starts) = (Vec::new(), Vec::<Start>::new());
    let (mut previous, mut column, mut depth) = (0..0, 0, 0usize);
    for token in code(text, 0) {
        let (word, offset) = (&text[token.range.clone()], token.range.start);
        let since = &text[previous.start..offset];
        let mut is_start =
            OPENERS.iter().any(|opener| text[..previous.end].ends_with(opener) && previous.len() <= opener.len());
        if let Some((_, indentation)) = since.rsplit_once('\n') {
            column = indentation.chars().count();
            let may_start = (token.kind == TokenKind::Word || word == "(") && !CONTINUATIONS.contains(&word);
            let above = starts.iter().find(|start| (start.column, start.depth) == (column, depth));
            if let Some(above) = above.filter(|_| may_start && ends_term(&text[previous.clone()])) {
                let end = text[offset..].find('\n').map_or(text.len(), |length| offset + length);
                breaks.push(LineBreak { lines: span(above.offset..end), after: span(previous.clone()) });
                is_start = true;
            }
            starts.clear();
        } else {
            column += since.chars().count();
        }
        if is_start {
            starts.push(Start { offset, column, depth });
        }
        match word {
            "(" | "[" | "{" => depth += 1,
            ")" | "]" | "}" => depth = depth.saturating_sub(1),
            _ => {}
        }
        previous = token.range;
    }
    breaks
}

/// Calls an error a missing `;`, if it lies on two lines that seem to lack one.
pub fn blame_line_break(breaks: &[LineBreak], error: &mut Diagnostic) {
    let may_follow = matches!(error.kind, Kind::Parse | Kind::Type | Kind::Linearity | Kind::Proof | Kind::Scope);
    let crosses = |found: &&LineBreak| {
        (found.lines.start..found.lines.end).contains(&error.span.start) && error.span.end > found.after.end
    };
    if let Some(found) = breaks.iter().find(crosses).filter(|_| may_follow && !error.is_incomplete) {
        let consequence = error.message.lines().next().unwrap_or_default();
        let end = Span { start: found.after.end, ..found.after };
        *error = *Diagnostic::new(error.kind, found.after, "a `;` is missing at the end of this line")
            .label(error.span, format!("read as part of the line above: {consequence}"))
            .help("a line break does not end a statement or a tactic")
            .fix("Add the `;`", end, ";");
    }
}
