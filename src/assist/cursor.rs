//! What is known at the cursor: a hover, and the goals and phases for a panel.

use std::ops::Range;

use serde::Serialize;

use super::{answer_to, ask_briefly};
use crate::diagnostic::Kind;
use crate::render::{self, Class, Look, classify};
use crate::session::{Answer, Document, Entry, Event, Notes, Occurrence, Phase, SymbolKind};

/// What to show over a position.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Hover {
    /// What it is about.
    pub range: Range<usize>,
    /// Blocks of Calf: a signature, the parts of an abstraction, a goal, or credits.
    pub code: Vec<String>,
    /// A documentation comment.
    pub doc: Option<String>,
}

/// What a panel shows beside the cursor.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Focus {
    /// The goal of the hole or tactic there, or else those of all the holes in its item.
    pub goals: Vec<String>,
    /// The definition, or the term of the `:eval`, that the views are of.
    pub subject: Option<String>,
    /// That subject under `notabs`, `abs` and `beh`.
    pub views: Vec<View>,
}

/// Something as one phase sees it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct View {
    /// The phase's name.
    pub phase: &'static str,
    /// The definition or the value, or why the phase has none.
    pub text: String,
}

/// The goal and the credits at an offset, each with what it is about.
fn circumstances(notes: &Notes) -> Vec<(Range<usize>, String)> {
    let goal = notes.goal.iter().map(|(range, goal)| (range.clone(), goal.text(false)));
    goal.chain(notes.credits.iter().map(|(range, held)| (range.clone(), format!("credits held: {held}")))).collect()
}

/// The type and documentation of the name at an offset, and the goal or the credits there.
pub fn hover(document: &Document, offset: usize) -> Option<Hover> {
    let notes = document.notes(offset);
    let around = circumstances(&notes);
    let mut hover = match &notes.occurrence {
        Some(name) if matches!(name.kind, Some(SymbolKind::Namespace | SymbolKind::Section)) => {
            describe_block(document, name)
        }
        Some(name) => describe(document, name, notes.ty.as_deref()),
        None => describe_word(document, offset)
            .or_else(|| Some(Hover { range: around.first()?.0.clone(), code: Vec::new(), doc: None }))?,
    };
    hover.code.extend(around.into_iter().map(|(_, text)| text));
    Some(hover).filter(|hover| !hover.code.is_empty())
}

fn describe(document: &Document, Occurrence { range, name, kind, .. }: &Occurrence, ty: Option<&str>) -> Hover {
    let (signature, doc) = match kind.and_then(|_| answer_to(document, range.start, &format!(":doc {name}"))) {
        Some(Answer::Doc { signature, doc }) => (Some(signature), doc),
        _ => (ty.map(|ty| format!("{name} : {ty}")), None),
    };
    let subject = match kind {
        None => ty,
        Some(SymbolKind::Definition | SymbolKind::Data | SymbolKind::Record) => Some(name.as_str()),
        _ => None,
    };
    let parts = subject.and_then(|subject| parts(document, range.start, subject));
    Hover { range: range.clone(), code: signature.into_iter().chain(parts).collect(), doc }
}

/// A word that checking has not resolved: one that is built in, as `charge` is, or one that an error kept it from.
fn describe_word(document: &Document, offset: usize) -> Option<Hover> {
    let entry = document.entry_at(offset)?;
    let (start, text) = (entry.range.start, &document.text()[entry.range.clone()]);
    let is_unparsed = entry.events.iter().any(|event| matches!(event, Event::Problem(it) if it.kind == Kind::Parse));
    let (word, _) = classify(text).into_iter().find(|(word, class)| {
        (word.start..=word.end).contains(&(offset - start))
            && (*class == Class::Cost || is_unparsed && matches!(class, Class::Name | Class::Type))
    })?;
    let Answer::Doc { signature, doc } = answer_to(document, offset, &format!(":doc {}", &text[word.clone()]))? else {
        return None;
    };
    Some(Hover { range: start + word.start..start + word.end, code: vec![signature], doc })
}

/// A section's name, or a namespace's with the first few names that it holds.
fn describe_block(document: &Document, Occurrence { range, name, kind, .. }: &Occurrence) -> Hover {
    const MOST_LISTED: usize = 20;
    if *kind == Some(SymbolKind::Section) {
        return Hover { range: range.clone(), code: vec![format!("section {name}")], doc: None };
    }
    let member =
        |(full, _): (String, _)| Some(format!("`{}`", full.strip_prefix(name)?.strip_prefix('.')?.split('.').next()?));
    let mut members: Vec<_> = document.names(usize::MAX).into_iter().filter_map(member).collect();
    members.sort();
    members.dedup();
    if members.len() > MOST_LISTED {
        members[MOST_LISTED] = format!("and {} more", members.len() - MOST_LISTED);
        members.truncate(MOST_LISTED + 1);
    }
    let doc = (!members.is_empty()).then(|| format!("Holds {}.", members.join(", ")));
    Hover { range: range.clone(), code: vec![format!("namespace {name}")], doc }
}

/// The fracture of something whose implementation is not its specification.
fn parts(document: &Document, offset: usize, subject: &str) -> Option<String> {
    let Answer::Fracture(fracture) = answer_to(document, offset, &format!(":fracture {subject}"))? else { return None };
    let potential = fracture.potential.as_ref().filter(|function| !function.ends_with("=> 0"));
    let rows = [("concrete", &fracture.concrete), ("abstract", &fracture.specification)].into_iter();
    let rows = rows.chain(potential.map(|function| ("potential", function)));
    let row = |(caption, text): (&str, &String)| format!("{caption:11}{}", text.replace('\n', &format!("\n{:11}", "")));
    (fracture.concrete != fracture.specification || potential.is_some())
        .then(|| rows.map(row).collect::<Vec<_>>().join("\n"))
}

/// The goals at an offset, and its item in each phase.
pub fn focus(document: &Document, offset: usize) -> Focus {
    let Some(entry) = document.entry_at(offset) else { return Focus::default() };
    let mut goals: Vec<_> = circumstances(&document.notes(offset)).into_iter().map(|(_, text)| text).collect();
    if goals.is_empty() {
        goals.extend(entry.events.iter().filter_map(|event| match event {
            Event::Problem(problem) => Some(problem.goal.as_ref()?.text(false)),
            _ => None,
        }));
    }
    let Some((subject, command)) = subject(document, entry, offset) else { return Focus { goals, ..Focus::default() } };
    let view = |phase: Phase| {
        let text = match ask_briefly(document, offset, Some(phase), &command).pop()? {
            Event::Problem(problem) => format!("-- {}", problem.message.lines().next()?),
            event => render::text(&event, Look::default())?,
        };
        Some(View { phase: phase.name(), text })
    };
    let views = [Phase::NotAbs, Phase::Abs, Phase::Beh].into_iter().filter_map(view).collect();
    Focus { goals, subject: Some(subject), views }
}

/// What an entry is about, and the command that shows it.
fn subject(document: &Document, entry: &Entry, offset: usize) -> Option<(String, String)> {
    if entry.events.iter().any(|event| matches!(event, Event::Reply(reply) if reply.command == "eval")) {
        let command = &document.text()[entry.range.clone()];
        return Some((command.split_once(char::is_whitespace)?.1.trim().to_owned(), command.to_owned()));
    }
    let mut items = entry.symbols.iter().filter(|it| !matches!(it.kind, SymbolKind::Constructor | SymbolKind::Field));
    let symbol = items.clone().rfind(|symbol| symbol.place.range.start <= offset).or_else(|| items.next())?;
    (!super::has_error(&entry.events)).then(|| (symbol.name.clone(), format!(":print {}", symbol.name)))
}
