//! Finds a `;` that was left out. Layout means nothing to the grammar, so two statements without one are read
//! as an application, and the error that follows would mislead.

use std::ops::Range;

use super::script::Fragment;
use super::tokens::{TACTICS, TokenKind, code, ends_term};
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

/// Each line that starts, with no `;` before it, in the same column as a statement on the line above; and each name of a
/// tactic that comes straight after a term.
pub fn line_breaks(Fragment { text, base }: Fragment) -> Vec<LineBreak> {
    let span = |range: Range<usize>| Span { start: base + range.start as u32, end: base + range.end as u32 };
    let (mut breaks, mut starts) = (Vec::new(), Vec::<Start>::new());
    let (mut previous, mut column, mut depth) = (0..0, 0, 0usize);
    let mut in_tactics = false;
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
        // `cost` is a common name for a variable.
        let is_tactic = in_tactics && word != "cost" && TACTICS.contains(&word);
        if is_tactic && !is_start && ends_term(&text[previous.clone()]) {
            breaks.push(LineBreak { lines: span(token.range.clone()), after: span(previous.clone()) });
        }
        in_tactics |= word == "by";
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

/// Calls an error a missing `;`, if it lies where one seems to be missing. The errors that follow from that go.
pub fn blame_line_breaks(breaks: &[LineBreak], errors: &mut Vec<Diagnostic>) {
    for LineBreak { lines, after } in breaks {
        let is_caused = |error: &Diagnostic| {
            matches!(error.kind, Kind::Parse | Kind::Type | Kind::Linearity | Kind::Proof | Kind::Scope)
                && (lines.start..lines.end).contains(&error.span.start)
                && error.span.end > after.end
                && (!error.is_incomplete || error.message.contains("`;`"))
        };
        let Some(error) = errors.iter().find(|error| is_caused(error)) else { continue };
        let consequence = error.message.lines().next().unwrap_or_default();
        let mut blamed = Diagnostic::new(error.kind, *after, "a `;` is missing after this")
            .label(error.span, format!("without it: {consequence}"))
            .help("statements and tactics are separated by `;`, and a line break is only a space")
            .fix("Add the `;`", Span { start: after.end, ..*after }, ";");
        blamed.is_incomplete = error.is_incomplete;
        errors.retain(|error| error.span.end <= lines.start || lines.end <= error.span.start);
        errors.insert(errors.partition_point(|error| error.span.start < after.start), *blamed);
    }
}
