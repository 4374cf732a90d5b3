//! Gives diagnostics and answers their places, and passes them to the client.

use super::state::Voice;
use super::{Answer, Event, Fix, Place, Problem, Reply, Session, Severity, Verdict};
use crate::diagnostic::{self, Diagnostic, Kind};
use crate::kernel::limits::{self, Fault};
use crate::syntax::tokens::{ITEM_KEYWORDS, TokenKind, Tokens};
use crate::syntax::tree::{Name, Span};

/// The errors of one item or command.
pub struct Failure(pub Vec<Diagnostic>);

impl From<Box<Diagnostic>> for Failure {
    fn from(error: Box<Diagnostic>) -> Failure {
        Failure(vec![*error])
    }
}

impl From<Vec<Diagnostic>> for Failure {
    fn from(errors: Vec<Diagnostic>) -> Failure {
        Failure(errors)
    }
}

/// Moves a diagnostic into its entry, whatever it points at.
pub fn placed_within(entry: Span, mut diagnostic: Diagnostic) -> Diagnostic {
    if !(entry.start..=entry.end).contains(&diagnostic.span.start) {
        diagnostic.labels.insert(0, (diagnostic.span, "because of this".to_owned()));
        diagnostic.span = entry;
    }
    diagnostic
}

impl Session {
    pub(super) fn emit(&mut self, event: Event) {
        match &mut self.listener {
            Some(listener) => listener(event),
            None => self.events.push(event),
        }
    }

    pub(super) fn reply(&mut self, command: &'static str, span: Span, answer: Answer) {
        if self.frame.voice == Voice::Replies {
            self.emit(Event::Reply(Reply { command, place: self.sources.place(span), answer, style: self.style() }));
        }
    }

    pub(super) fn problem(&self, severity: Severity, diagnostic: Diagnostic) -> Problem {
        let locate = |(span, text)| Some((self.sources.locate(span)?, text));
        let fix = |fix: diagnostic::Fix| {
            Some(Fix { place: self.sources.locate(fix.span)?, title: fix.title, replacement: fix.replacement })
        };
        Problem {
            goal: diagnostic.goal,
            fixes: diagnostic.fixes.into_iter().filter_map(fix).collect(),
            labels: diagnostic.labels.into_iter().filter_map(locate).collect(),
            help: diagnostic.help,
            lacks_memory: matches!(limits::fault(), Some(Fault::Memory | Fault::Stack)),
            ..Problem::new(severity, diagnostic.kind, self.sources.place(diagnostic.span), diagnostic.message)
        }
    }

    pub(super) fn warn(&mut self, warning: Diagnostic) {
        if self.frame.voice == Voice::Replies {
            self.emit(Event::Problem(self.problem(Severity::Warning, warning)));
        }
    }

    /// Reports the errors of the entry at `entry`.
    pub(super) fn report(&mut self, entry: Span, Failure(errors): Failure) {
        for error in errors {
            let error = self.problem(Severity::Error, placed_within(entry, error));
            if self.first_error.is_none() {
                self.first_error = Some(error.clone());
            }
            if self.frame.voice > Voice::Silent {
                self.verdict = self.verdict.max(Verdict::Failed);
                self.remember_hole(&error);
                if self.follows_from_a_refusal(&error, self.sources.place(entry).text()) {
                    self.has_held_back = true;
                } else {
                    self.emit(Event::Problem(error));
                }
            }
        }
    }

    /// Runs `work`, and gives the first error that it reported. That error does not count for an outer watcher.
    pub(super) fn watch<T>(&mut self, work: impl FnOnce(&mut Session) -> T) -> (T, Option<Problem>) {
        let outer = self.first_error.take();
        let result = work(self);
        (result, std::mem::replace(&mut self.first_error, outer))
    }

    /// A hole from a new input replaces those of earlier inputs, which the user has moved on from.
    pub(super) fn remember_hole(&mut self, problem: &Problem) {
        if problem.kind == Kind::Hole {
            if self.frame.file.is_none() {
                self.holes.retain(|hole| std::sync::Arc::ptr_eq(&hole.place.source, &problem.place.source));
            }
            self.holes.push(problem.clone());
        }
    }

    /// At the prompt the refusal may be long past, so there every use of the name gets its error.
    pub(super) fn remember_refusal(&mut self, entry: Span) {
        if self.frame.file.is_some() {
            for name in names_declared_in(self.sources.place(entry).text()) {
                let full_name = self.scope().qualify(&name);
                self.frame.state.refused.insert_mut(full_name);
                self.frame.state.refused.insert_mut(name);
            }
        }
    }

    /// Whether the error may only be that a name is unknown, or means something else, because its definition has had
    /// an error of its own. `entry` is the text that has the error.
    pub(super) fn follows_from_a_refusal(&self, error: &Problem, entry: &str) -> bool {
        let (refused, scope) = (&self.frame.state.refused, self.scope());
        if refused.is_empty() {
            return false;
        }
        // A pattern with an unknown constructor is blamed as a whole.
        let written = error.place.text().trim_start_matches('(').split_whitespace().next().unwrap_or_default();
        let is_unknown = |name| refused.contains(name) && scope.lookup(name).is_none();
        let mut prefixes = written.match_indices('.').map(|(at, _)| &written[..at]).chain([written]);
        // It would have hidden a name of the prelude or of an import.
        let is_mistaken = |name: &str| {
            refused.contains(name)
                && scope
                    .lookup(name)
                    .is_some_and(|global| global.constructor().is_none() && !scope.is_own(&global.name))
                && !names_declared_in(entry).contains(&name.into())
        };
        let Place { source, range } = &error.place;
        let line = &source.text[source.line(range.start).1];
        match error.kind {
            Kind::Scope if prefixes.any(is_unknown) => true,
            Kind::Type | Kind::Proof => Tokens::new(line).any(|token| is_mistaken(&line[token.range])),
            _ => false,
        }
    }
}

/// What an entry sets out to define. It goes by the tokens, since the entry need not parse.
fn names_declared_in(text: &str) -> Vec<Name> {
    /// The entry may have been refused for its size.
    const MOST_TOKENS_READ: usize = 1 << 16;
    let code = Tokens::new(text).filter(|token| matches!(token.kind, TokenKind::Word | TokenKind::Symbol));
    let tokens: Vec<&str> = code.take(MOST_TOKENS_READ).map(|token| &text[token.range]).collect();
    let declares = |word| ITEM_KEYWORDS.contains(&word) && !["example", "import", "mutual"].contains(&word);
    let (mut names, mut in_data) = (Vec::new(), false);
    if tokens.first() == Some(&"variable") {
        let groups = tokens.split(|token| ["(", "{"].contains(token));
        let bound = groups.filter_map(|group| Some(&group[..group.iter().position(|token| *token == ":")?]));
        return bound.flatten().map(|name| (*name).into()).collect();
    }
    for (index, pair) in tokens.windows(2).enumerate() {
        if declares(pair[0]) {
            in_data = pair[0] == "data";
            names.push(pair[1].into());
        } else if in_data && pair[0] == "|" && tokens.get(index + 2) == Some(&":") {
            names.push(pair[1].into());
        }
    }
    names
}
