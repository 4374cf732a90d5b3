//! What may be written at a position.

use std::collections::BTreeSet;
use std::ops::Range;

use crate::render::{Class, classify, escapes, keywords};
use crate::session::commands::COMMANDS;
use crate::session::{Document, SymbolKind, catalog};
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
    /// A module that can be imported, or something that can be opened.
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
        "open" => owners(document, offset).into_iter().map(all(Origin::Module)).collect(),
        _ => names(document, text, line_start + before.len()..offset),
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

/// The namespaces and types that have members.
fn owners(document: &Document, offset: usize) -> BTreeSet<String> {
    document.names(offset).iter().filter_map(|(name, _)| Some(name.rsplit_once('.')?.0.to_owned())).collect()
}

fn names(document: &Document, text: &str, word: Range<usize>) -> Vec<Candidate> {
    let globals = document.names(word.start);
    let before_dot = text[word.clone()].rsplit_once('.').map(|(before, _)| before);
    let is_owner =
        |before: &str| globals.iter().any(|(name, _)| name.strip_prefix(before).is_some_and(|it| it.starts_with('.')));
    let projections = before_dot.into_iter().flat_map(|before| {
        let members = match exports(document, before) {
            Some(names) => names,
            None if is_owner(before) => Vec::new(),
            None => fields(&globals),
        };
        members.into_iter().map(move |(name, kind)| (format!("{before}.{name}"), Origin::Global(kind)))
    });
    let in_scope = globals.iter().map(|(label, kind)| (label.clone(), Origin::Global(*kind)));
    let nearby = nearby(document, text, word.start).into_iter().map(|label| (label, Origin::Nearby));
    let keywords = keywords().map(|word| (word.to_owned(), Origin::Keyword));
    let mut seen = BTreeSet::from(["_".to_owned()]);
    let all = in_scope.chain(projections).chain(nearby).chain(keywords);
    all.filter(|(label, _)| seen.insert(label.clone())).map(|(label, origin)| Candidate { label, origin }).collect()
}

/// Of every record, since the item seldom parses yet, and so the type before the dot is not known.
fn fields(globals: &[(String, SymbolKind)]) -> Vec<(String, SymbolKind)> {
    let fields = globals.iter().filter(|(_, kind)| *kind == SymbolKind::Field);
    fields.filter_map(|(name, kind)| Some((name.rsplit_once('.')?.1.to_owned(), *kind))).collect()
}

/// What a module declares, if an import has a name that ends so.
fn exports(document: &Document, ending: &str) -> Option<Vec<(String, SymbolKind)>> {
    let is_it =
        |code: &str| code.starts_with("import") && code.strip_suffix(ending).is_some_and(|it| it.ends_with([' ', '.']));
    let import = document.entries().find(|entry| is_it(&document.text()[entry.range.clone()]))?;
    let listings = catalog::of_text(&document.imported_at(import.range.start)?.source.text);
    Some(listings.into_iter().filter(|it| it.owner.is_none()).map(|it| (it.name.to_string(), it.kind)).collect())
}

/// An item that is being typed seldom parses, so its variables, its helpers and the variables of its sections are
/// found by their spelling.
fn nearby(document: &Document, text: &str, offset: usize) -> Vec<String> {
    let (mut sections, mut item) = (vec![Vec::new()], 0..0);
    for entry in document.entries().take_while(|entry| entry.range.start <= offset) {
        let code = &document.text()[entry.range.clone()];
        match code.split(|c: char| !c.is_alphabetic()).next() {
            Some("section" | "namespace") => sections.push(Vec::new()),
            Some("end") if sections.len() > 1 => _ = sections.pop(),
            Some("variable") => sections.last_mut().into_iter().for_each(|variables| variables.push(code)),
            _ => {}
        }
        item = entry.range.clone();
    }
    let before = &text[text.floor_char_boundary(item.start)..offset];
    let words = |code: &str| -> Vec<String> {
        let names = classify(code).into_iter().filter(|(_, class)| matches!(class, Class::Name | Class::Type));
        names.map(|(word, _)| code[word].to_owned()).collect()
    };
    let after = text.get(offset..item.end).unwrap_or_default();
    let tokens: Vec<_> = classify(after).into_iter().map(|(token, _)| &after[token]).collect();
    let helpers = tokens.windows(2).filter(|pair| ["def", "theorem"].contains(&pair[0])).map(|pair| pair[1].to_owned());
    sections.into_iter().flatten().chain([before]).flat_map(words).chain(helpers).collect()
}
