//! Replaces a clause by one for each case of a variable in its patterns.

use std::ops::Range;

use super::Edit;
use crate::render::{Class, classify};
use crate::session::{Document, Notes};

/// The edit that splits the pattern variable at an offset. Its uses in the body become the case's own term.
pub fn split(document: &Document, offset: usize) -> Option<Edit> {
    let (text, Notes { occurrence, cases, ty, .. }) = (document.text(), document.notes(offset));
    let variable = occurrence.filter(|_| !cases.is_empty())?;
    let clause = clause_around(text, document.entry_at(offset)?.range.clone(), variable.range.start)?;
    let mut uses = document.occurrences(offset);
    uses.retain(|it| it.kind.is_none() && it.definition.as_ref().is_some_and(|place| place.range == variable.range));
    let rewritten = |case: &String| {
        let mut copy = text[clause.clone()].to_owned();
        for used in uses.iter().rev().filter(|used| clause.contains(&used.range.start)) {
            let term = match &ty {
                // With no fields, nothing else may tell the parameters of its type.
                Some(ty) if used.range != variable.range && !case.contains(' ') && ty.contains(' ') => {
                    format!("({case} : {ty})")
                }
                _ if !case.contains(' ') || stands_alone(text, &used.range) => case.clone(),
                _ => format!("({case})"),
            };
            copy.replace_range(used.range.start - clause.start..used.range.end - clause.start, &term);
        }
        copy
    };
    let margin = text[..clause.start].rsplit('\n').next()?;
    let separator = if margin.trim().is_empty() { format!("\n{margin}") } else { " ".to_owned() };
    let replacement = cases.iter().map(rewritten).collect::<Vec<_>>().join(&separator);
    Some(Edit { title: format!("Split `{}` into its cases", variable.name), range: clause, replacement })
}

fn stands_alone(text: &str, word: &Range<usize>) -> bool {
    let (before, after) = (text[..word.start].trim_end(), text[word.end..].trim_start());
    before.ends_with(['|', ',', '(', '[']) && (after.starts_with([',', ')', ']']) || after.starts_with("=>"))
}

/// From the `|` before a pattern to the end of its body. `None` if the offset is not among a clause's patterns.
fn clause_around(text: &str, item: Range<usize>, offset: usize) -> Option<Range<usize>> {
    let code =
        classify(&text[item.clone()]).into_iter().filter(|(_, class)| !matches!(class, Class::Comment | Class::Doc));
    let tokens: Vec<_> = code.map(|(token, _)| item.start + token.start..item.start + token.end).collect();
    let is_bar = |token: &Range<usize>| {
        &text[token.clone()] == "|" && !text[..token.start].ends_with('|') && !text[token.end..].starts_with('|')
    };
    let first = tokens.iter().rposition(|token| token.start < offset && is_bar(token))?;
    if text[tokens[first].start..offset].contains("=>") {
        return None;
    }
    let mut depth = 0usize;
    let is_inside = |token: &&Range<usize>| match &text[(*token).clone()] {
        "(" | "[" | "{" | "with" | "calc" => {
            depth += 1;
            true
        }
        ")" | "]" | "}" | "end" => depth.checked_sub(1).map(|outer| depth = outer).is_some(),
        // The next member of a `mutual` block.
        "def" | "theorem" | "giralf" => false,
        _ => depth > 0 || !is_bar(token),
    };
    Some(tokens[first].start..tokens[first + 1..].iter().take_while(is_inside).last()?.end)
}
