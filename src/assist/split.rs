//! Splits a variable into its cases: its clause becomes one for each, or a hole becomes a `match` on it.

use std::ops::Range;

use super::{Edit, clauses};
use crate::diagnostic::Kind;
use crate::render::classify;
use crate::session::{Document, Entry, Event, Notes, Occurrence, Problem, Severity};

/// Each variable that is offered at a hole costs two checks of its item.
const MOST_OFFERED: usize = 6;

/// The edits that split the variable at an offset or, at a hole, each variable in scope there.
pub fn split(document: &Document, offset: usize) -> Vec<Edit> {
    let Some(entry) = document.entry_at(offset) else { return Vec::new() };
    let is_binder = |name: &Occurrence| name.kind.is_none() && binder_of(name).as_ref() == Some(&name.range);
    if let Some(hole) = holes(entry).find(|hole| (hole.place.range.start..=hole.place.range.end).contains(&offset)) {
        let mut binders = document.occurrences(offset);
        binders.retain(|name| is_binder(name) && name.range.end <= hole.place.range.start);
        let visible = hole.goal.iter().flat_map(|goal| goal.hypotheses.iter().rev());
        let binders = visible.filter_map(|visible| binders.iter().rfind(|binder| binder.name == visible.name));
        let variables = binders.filter_map(|binder| Variable::at(document, entry, binder.range.start));
        return variables.take(MOST_OFFERED).filter_map(|variable| variable.at_hole(hole)).collect();
    }
    let Some(variable) = Variable::at(document, entry, offset) else { return Vec::new() };
    let edit = match clauses::with_pattern_at(document.text(), entry.range.clone(), variable.name.range.start) {
        Some(clause) => variable.in_clause(clause),
        None => holes(entry).filter(|hole| hole.place.range.start > offset).find_map(|hole| variable.at_hole(hole)),
    };
    edit.into_iter().collect()
}

fn binder_of(name: &Occurrence) -> Option<Range<usize>> {
    name.definition.as_ref().map(|place| place.range.clone())
}

fn errors(events: &[Event]) -> impl Iterator<Item = &Problem> {
    events.iter().filter_map(|event| match event {
        Event::Problem(problem) if problem.severity == Severity::Error => Some(problem),
        _ => None,
    })
}

fn holes(entry: &Entry) -> impl Iterator<Item = &Problem> {
    errors(&entry.events).filter(|error| error.kind == Kind::Hole && error.place.text().starts_with('?'))
}

/// A variable where it is bound.
struct Variable<'d> {
    document: &'d Document,
    entry: &'d Entry,
    name: Occurrence,
    ty: String,
    cases: Vec<String>,
}

impl<'d> Variable<'d> {
    fn at(document: &'d Document, entry: &'d Entry, offset: usize) -> Option<Variable<'d>> {
        let Notes { occurrence, cases, ty, .. } = document.notes(offset);
        let name = occurrence.filter(|_| !cases.is_empty())?;
        let code = &document.text()[entry.range.clone()];
        let cases = cases.iter().map(|case| with_unused_names(case, &name.name, code)).collect();
        Some(Variable { document, entry, name, ty: ty?, cases })
    }

    /// Its uses in the body become the case's own term.
    fn in_clause(&self, clause: Range<usize>) -> Option<Edit> {
        let text = self.document.text();
        let mut uses = self.document.occurrences(clause.start);
        let binder = uses.iter().find(|it| it.range == self.name.range).and_then(binder_of);
        uses.retain(|it| it.kind.is_none() && binder_of(it) == binder && clause.contains(&it.range.start));
        let arrow = clause.start + text[clause.clone()].find("=>")?;
        let margin = clauses::margin(text, clause.start);
        let starts_line = text[..clause.start - margin.len()].ends_with('\n');
        let separator = if starts_line { format!("\n{margin}") } else { " ".to_owned() };
        // A constructor or a record may need to be told its type.
        let is_bare = |case: &str| !case.contains(' ') && self.ty.contains(' ');
        let needs: [&dyn Fn(&str) -> bool; 3] = [&|_| false, &is_bare, &|_| true];
        needs.into_iter().find_map(|needs_type| {
            let rewritten = |case: &String| {
                let mut copy = text[clause.clone()].to_owned();
                for Occurrence { range, .. } in uses.iter().rev() {
                    let term = match () {
                        () if range.start > arrow && needs_type(case) => format!("({case} : {})", self.ty),
                        () if !case.contains(' ') || case.starts_with(['(', '{']) || stands_alone(text, range) => {
                            case.clone()
                        }
                        () => format!("({case})"),
                    };
                    copy.replace_range(range.start - clause.start..range.end - clause.start, &term);
                }
                copy
            };
            self.offer(clause.clone(), self.cases.iter().map(rewritten).collect::<Vec<_>>().join(&separator))
        })
    }

    fn at_hole(&self, hole: &Problem) -> Option<Edit> {
        let (margin, written) = (clauses::margin(self.document.text(), hole.place.range.start), hole.place.text());
        let arms: String = self.cases.iter().map(|case| format!("\n{margin}  | {case} => {written}")).collect();
        let matching = format!("match {} with{arms}\n{margin}  end", self.name.name);
        let range = &hole.place.range;
        self.offer(range.clone(), matching.clone()).or_else(|| self.offer(range.clone(), format!("({matching})")))
    }

    /// A split may leave proofs to mend, but it is not offered if it makes nonsense of the item.
    fn offer(&self, range: Range<usize>, replacement: String) -> Option<Edit> {
        let (text, item) = (self.document.text(), &self.entry.range);
        let edited = format!("{}{replacement}{}", &text[item.start..range.start], &text[range.end..item.end]);
        // At the very start of a document, this is the scope after the item, which a prompt may define again.
        let after = super::ask_briefly(self.document, item.start.saturating_sub(1), None, &edited);
        let is_nonsense = |error: &&Problem| matches!(error.kind, Kind::Parse | Kind::Scope | Kind::Type);
        let count = |events: &[Event]| errors(events).filter(is_nonsense).count();
        let title = format!("Split `{}` into its cases", self.name.name);
        (count(&after) <= count(&self.entry.events)).then_some(Edit { title, range, replacement })
    }
}

/// Numbers the new variables of a pattern so that none is a word of `code`, which it could capture.
fn with_unused_names(pattern: &str, stem: &str, code: &str) -> String {
    let taken: Vec<_> = classify(code).into_iter().flat_map(|(word, _)| code[word].split('.')).collect();
    let mut unused = (1..).map(|number| format!("{stem}{number}")).filter(|name| !taken.contains(&&**name));
    let (mut renamed, mut copied) = (String::new(), 0);
    for (word, _) in classify(pattern) {
        let is_field = pattern[word.end..].starts_with(" :=");
        if !is_field && pattern[word.clone()].strip_prefix(stem).is_some_and(|number| number.parse::<u32>().is_ok()) {
            renamed += &pattern[copied..word.start];
            renamed.extend(unused.next());
            copied = word.end;
        }
    }
    renamed + &pattern[copied..]
}

fn stands_alone(text: &str, word: &Range<usize>) -> bool {
    let (before, after) = (text[..word.start].trim_end(), text[word.end..].trim_start());
    (before.ends_with(['|', ',', '(', '[']) || before.ends_with(":="))
        && (after.starts_with([',', ')', ']', '}']) || after.starts_with("=>"))
}
