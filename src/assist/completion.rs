//! What may be written at a position.

use std::collections::BTreeSet;
use std::ops::Range;

use crate::render::{Class, classify, escapes, keywords};
use crate::session::commands::COMMANDS;
use crate::session::{Document, SymbolKind};
use crate::shipped;

/// The candidates for one stretch of text. A client filters them by what is there.
#[derive(Clone, Debug)]
pub struct Completions {
    /// What a candidate replaces: from the start of the word up to the cursor.
    pub range: Range<usize>,
    /// In no particular order.
    pub candidates: Vec<Candidate>,
}

/// One way to go on.
#[derive(Clone, Debug)]
pub struct Candidate {
    /// As it would be typed.
    pub label: String,
    /// What sort of thing it is.
    pub origin: Origin,
}

/// Where a [`Candidate`] comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// A backslash escape, which is replaced by this symbol.
    Escape(&'static str),
    /// A keyword, a tactic or a command.
    Keyword,
    /// A module that can be imported.
    Module,
    /// A name in scope.
    Global(SymbolKind),
    /// Another word of the same item, such as a variable.
    Nearby,
}

/// `text` may be ahead of the document, whose last check is good enough to give names.
pub fn complete(document: &Document, text: &str, offset: usize) -> Completions {
    let line_start = text[..offset].rfind('\n').map_or(0, |at| at + 1);
    let line = &text[line_start..offset];
    if let Some((start, candidates)) = symbols(line) {
        return Completions { range: line_start + start..offset, candidates };
    }
    let before = line.trim_end_matches(|c: char| c.is_alphanumeric() || "_'.".contains(c));
    let all = |origin| move |label| Candidate { label, origin };
    let candidates = match before.trim_end() {
        ":" => COMMANDS.iter().map(|command| command.name.to_owned()).map(all(Origin::Keyword)).collect(),
        "import" => shipped::modules().map(|(name, _)| name).map(all(Origin::Module)).collect(),
        _ => names(document, text, line_start + before.len()),
    };
    Completions { range: line_start + before.len()..offset, candidates }
}

/// `\/\` and `\\/` hold a second backslash, so the earliest that leads somewhere is the escape.
fn symbols(line: &str) -> Option<(usize, Vec<Candidate>)> {
    let (word, table) = (line.trim_end_matches(|c: char| !c.is_whitespace()).len(), escapes());
    line[word..].match_indices('\\').map(|(at, _)| word + at).find_map(|start| {
        let matching = table.iter().filter(|(name, _)| name.starts_with(&line[start + 1..]));
        let candidate = |&(name, symbol)| Candidate { label: format!("\\{name}"), origin: Origin::Escape(symbol) };
        Some((start, matching.map(candidate).collect::<Vec<_>>())).filter(|(_, found)| !found.is_empty())
    })
}

fn names(document: &Document, text: &str, word_start: usize) -> Vec<Candidate> {
    let globals = document.names(word_start).into_iter().map(|(label, kind)| (label, Origin::Global(kind)));
    // An item that is being typed seldom parses, so its variables are found by their spelling.
    let item = document.entries().map(|entry| entry.range.start).take_while(|&start| start <= word_start).last();
    let code = &text[text.floor_char_boundary(item.unwrap_or(0))..word_start];
    let nearby = classify(code).into_iter().filter(|(_, class)| matches!(class, Class::Name | Class::Type));
    let nearby = nearby.map(|(word, _)| (code[word].to_owned(), Origin::Nearby));
    let keywords = keywords().map(|word| (word.to_owned(), Origin::Keyword));
    let mut seen = BTreeSet::from(["_".to_owned()]);
    let fresh = globals.chain(nearby).chain(keywords).filter(|(label, _)| seen.insert(label.clone()));
    fresh.map(|(label, origin)| Candidate { label, origin }).collect()
}
