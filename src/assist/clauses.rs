//! Finds clauses by their tokens, since an item that is being written has no checked form to ask.

use std::ops::Range;

use crate::render::{Class, classify};

/// `| p | q => e`, with all its alternatives.
struct Clause {
    range: Range<usize>,
    arrow: Option<usize>,
}

/// A bracket or a block that has not been closed.
#[derive(Default)]
struct Level {
    /// In brackets a bar parts alternatives, and in a `calc` it starts a step.
    has_no_clauses: bool,
    open: Option<Clause>,
}

/// The clause that has this offset among its patterns, in the item at these bytes.
pub fn with_pattern_at(text: &str, item: Range<usize>, offset: usize) -> Option<Range<usize>> {
    let (mut levels, mut closed) = (vec![Level::default()], Vec::new());
    for (token, class) in classify(&text[item.clone()]) {
        let token = item.start + token.start..item.start + token.end;
        let word = &text[token.clone()];
        let is_bar = word == "|" && !text[..token.start].ends_with('|') && !text[token.end..].starts_with('|');
        let is_nested = levels.len() > 1;
        let level = levels.last_mut()?;
        match word {
            _ if matches!(class, Class::Comment | Class::Doc) => continue,
            _ if is_bar && !level.has_no_clauses && level.open.as_ref().is_none_or(|open| open.arrow.is_some()) => {
                closed.extend(level.open.replace(Clause { range: token.clone(), arrow: None }));
            }
            _ if text[token.start..].starts_with("=>") => {
                level.open.iter_mut().for_each(|open| _ = open.arrow.get_or_insert(token.start));
            }
            "(" | "[" | "{" | "calc" => levels.push(Level { has_no_clauses: true, open: None }),
            "with" => levels.push(Level::default()),
            ")" | "]" | "}" | "end" if is_nested => closed.extend(levels.pop()?.open),
            // What follows belongs to a helper, or to the next member of a `mutual` block.
            "where" | "def" | "theorem" | "giralf" | "end" => closed.extend(level.open.take()),
            _ => {}
        }
        levels.iter_mut().filter_map(|level| level.open.as_mut()).for_each(|open| open.range.end = token.end);
    }
    let mut all = closed.into_iter().chain(levels.into_iter().filter_map(|level| level.open));
    all.find(|clause| clause.arrow.is_some_and(|arrow| (clause.range.start..arrow).contains(&offset)))
        .map(|it| it.range)
}

/// The spaces that start the line of this offset.
pub fn margin(text: &str, offset: usize) -> &str {
    let line = &text[text[..offset].rfind('\n').map_or(0, |at| at + 1)..offset];
    &line[..line.len() - line.trim_start().len()]
}
