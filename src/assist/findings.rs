//! The problems and answers of a document, each placed within its own text.

use std::ops::Range;

use super::{Edit, clauses};
use crate::session::{Answer, Document, Entry, Event, Fix, Place, Problem, Severity};

/// A [`Problem`] as an editor shows it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Finding {
    /// Where it is, or the `import` that leads to it.
    pub range: Range<usize>,
    /// Whether it is an error or a warning.
    pub severity: Severity,
    /// Its kind, as the command line writes it.
    pub kind: String,
    /// With its help.
    pub message: String,
    /// Other places that explain it.
    pub related: Vec<(Place, String)>,
    /// Edits that would mend it.
    pub fixes: Vec<Edit>,
}

/// Every problem, in order.
pub fn findings(document: &Document) -> Vec<Finding> {
    document.entries().flat_map(|entry| findings_of(document.text(), entry)).collect()
}

/// The problems of one entry. `text` is the document's own, and no copy of it.
pub(crate) fn findings_of(text: &str, entry: &Entry) -> impl Iterator<Item = Finding> {
    entry.events.iter().filter_map(move |event| match event {
        Event::Problem(problem) => Some(finding(text, entry, problem)),
        _ => None,
    })
}

fn finding(text: &str, entry: &Entry, problem: &Problem) -> Finding {
    let Problem { place, severity, .. } = problem;
    let help = problem.help.as_ref().map(|help| format!("\nhelp: {help}")).unwrap_or_default();
    let (kind, message) = (format!("{:?}", problem.kind).to_lowercase(), problem.message.clone() + &help);
    let mut related = problem.labels.clone();
    if !std::ptr::eq(place.source.text.as_str(), text) {
        related.insert(0, (place.clone(), "the problem is here".to_owned()));
        let message = format!("in {place}: {message}");
        return Finding { range: entry.range.clone(), severity: *severity, kind, message, related, fixes: Vec::new() };
    }
    let fixes = problem.fixes.iter().map(|fix| Edit {
        title: fix.title.clone(),
        range: fix.place.range.clone(),
        replacement: aligned(text, place, fix),
    });
    let fixes = fixes.chain(suggestion(problem));
    Finding { range: place.range.clone(), severity: *severity, kind, message, related, fixes: fixes.collect() }
}

/// Clauses that a fix adds line up with the first of those that are there.
fn aligned(text: &str, problem: &Place, fix: &Fix) -> String {
    let before = text.get(problem.range.start..fix.place.range.start).unwrap_or_default();
    match before.lines().skip(1).find_map(|line| line.split_once('|').filter(|(margin, _)| margin.trim().is_empty())) {
        Some((margin, _)) => fix.replacement.replace("\n  |", &format!("\n{margin}|")),
        None if fix.replacement.starts_with("\n  |") => {
            fix.replacement.replace('\n', &format!("\n{}", clauses::margin(text, problem.range.start)))
        }
        None => fix.replacement.clone(),
    }
}

/// The edit that a "did you mean" stands for, where a problem is on one word and has no fix of its own.
fn suggestion(Problem { help, place, fixes, .. }: &Problem) -> Option<Edit> {
    let meant = help.as_ref()?.strip_prefix("did you mean `")?.strip_suffix("`?")?;
    let is_word = |text: &str| !text.is_empty() && !text.contains(char::is_whitespace);
    let edit = || Edit { title: format!("Write `{meant}`"), range: place.range.clone(), replacement: meant.to_owned() };
    (fixes.is_empty() && is_word(meant) && is_word(place.text())).then(edit)
}

/// The answer in an event, unless it only repeats what its command says.
pub fn answer(event: &Event) -> Option<&Answer> {
    let Event::Reply(reply) = event else { return None };
    match reply.answer {
        Answer::Phase(_) if reply.place.text().contains(char::is_whitespace) => None,
        Answer::Settings { changed: true, .. } | Answer::Loaded(_) | Answer::Nothing => None,
        _ => Some(&reply.answer),
    }
}
