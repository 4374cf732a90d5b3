//! Decides when an entry's earlier result still holds, and moves that result to the entry's new place.
//!
//! It holds if the entry's text is the same, and every name that checking it looked up means what it did. A
//! definition that is checked again is a new global, so whatever looked it up is checked again in turn. An item that
//! had no problems may differ in its comments and spacing.

use std::collections::VecDeque;
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use rpds::HashTrieSet;
use rustc_hash::FxHashMap;

use super::{Checked, Entry, wording};
use crate::elab::{Journal, Trace};
use crate::session::commands;
use crate::session::settings::Settings;
use crate::session::state::State;
use crate::session::transcript::Step;
use crate::session::{Event, Place, Session, Severity, Source};
use crate::syntax::script::{self, Script};
use crate::syntax::tokens::{ITEM_KEYWORDS, Tokens, documentation};
use crate::syntax::tree::{Name, Span};

/// All of the source that an entry's result depends on.
pub struct Key {
    wording: Rc<str>,
    doc: Option<String>,
    text: Rc<str>,
}

impl Key {
    /// `trivia` are the comments and spaces before the entry.
    pub fn new(text: &str, trivia: Range<usize>, entry: Range<usize>) -> Key {
        let (trivia, text) = (&text[trivia], &text[entry]);
        Key { wording: wording::of(trivia, text).into(), doc: documentation(trivia), text: text.into() }
    }

    /// Whether it is of a kind that takes a documentation comment.
    fn is_documented(&self) -> bool {
        let first = Tokens::new(&self.text).next().map_or("", |token| &self.text[token.range]);
        first != "mutual" && ITEM_KEYWORDS.contains(&first)
    }

    /// Whether running it reads nothing but names and settings, and changes nothing but names.
    fn is_self_contained(&self) -> bool {
        let word = |from| Tokens::at(&self.text, from).next().map_or("", |token| &self.text[token.range]);
        match word(0) {
            ":" => commands::lookup(word(1)).is_some_and(commands::Command::is_about_a_term),
            first => first != "import",
        }
    }
}

/// What it takes to repeat an entry's effect without running it.
pub struct Memo {
    key: Key,
    trace: Trace,
    settings: Settings,
    /// The span at which the entry started when it was checked. What it left in the scope still counts from there.
    origin: u32,
    /// Its text at that time.
    original: Rc<str>,
    /// If an error was held back, the refusals that it may follow from.
    held_back_for: Option<HashTrieSet<Name>>,
    /// `None` if it failed, or is a command that only shows something.
    step: Option<Rc<Step>>,
}

impl Memo {
    /// Takes the state before its entry, which had no problems, to the one after.
    pub fn repeat(&self, state: &mut State) {
        state.scope.repeat(&self.trace);
        self.step.iter().for_each(|step| state.steps.push_back_mut(step.clone()));
    }

    /// The bytes of the entry, counted from its start, for which a span from the time of its check stands.
    pub fn within(&self, span: Span) -> Option<Range<usize>> {
        let [start, end] = [span.start, span.end].map(|at| Some(at.checked_sub(self.origin)? as usize));
        let range = Some(start?..end?).filter(|range| range.end <= self.original.len())?;
        wording::carry(range, &self.original, &self.key.text)
    }

    /// Whether its entry failed or warned, even if the client was not told.
    pub fn has_problems(&self, entry: &Entry) -> bool {
        self.held_back_for.is_some() || entry.events.iter().any(|event| matches!(event, Event::Problem(_)))
    }
}

/// In a proof, and under `:time`, an entry depends on those before it in ways that no lookup shows.
fn is_plain(session: &Session) -> bool {
    !session.is_proving() && session.timing.is_none()
}

/// Watches one entry run.
pub struct Recording {
    key: Key,
    journal: Option<Journal>,
    steps_before: usize,
    refused_before: HashTrieSet<Name>,
}

impl Recording {
    pub fn start(session: &mut Session, key: Key) -> Recording {
        let journal = (is_plain(session) && key.is_self_contained()).then(|| session.scope_mut().start_journal());
        let state = &session.frame.state;
        Recording { key, journal, steps_before: state.steps.len(), refused_before: state.refused.clone() }
    }

    pub fn finish(self, session: &mut Session, entry: &Entry, source: &Arc<Source>) -> Option<Memo> {
        let step = session.frame.state.steps.get(self.steps_before).cloned();
        // Whether an error is held back depends on what has been refused before it.
        let held_back_for = std::mem::take(&mut session.has_held_back).then_some(self.refused_before);
        let has_problems = entry.events.iter().any(|event| matches!(event, Event::Problem(_)));
        let trace = self.journal?.finish(session.scope_mut(), has_problems)?;
        let is_inside = |place: &Place| {
            Arc::ptr_eq(&place.source, source)
                && entry.range.start <= place.range.start
                && place.range.end <= entry.range.end
        };
        let can_move = |event: &Event| match event {
            Event::Problem(problem) => {
                is_inside(&problem.place)
                    && problem.labels.iter().all(|(it, _)| is_inside(it))
                    && problem.fixes.iter().all(|fix| is_inside(&fix.place))
            }
            _ => true,
        };
        let (settings, origin) = (session.settings().clone(), source.base + entry.range.start as u32);
        entry.events.iter().all(can_move).then_some(Memo {
            original: self.key.text.clone(),
            held_back_for,
            key: self.key,
            trace,
            settings,
            origin,
            step,
        })
    }
}

/// Earlier results, by their wording. Entries with the same wording are in their earlier order.
#[derive(Default)]
pub struct Pool(FxHashMap<Rc<str>, VecDeque<(Entry, Memo)>>);

impl Pool {
    pub fn keep(&mut self, checked: impl DoubleEndedIterator<Item = Checked>) {
        for Checked { entry, memo, .. } in checked.rev() {
            if let Some(memo) = memo {
                self.0.entry(memo.key.wording.clone()).or_default().push_front((entry, memo));
            }
        }
    }

    /// Repeats in the session the effect of the script's next entry, which lies at `place`, if an earlier result still
    /// holds. Says too whether the entry's text differs from the earlier one.
    pub fn reuse(
        &mut self,
        key: &Key,
        script: &Script,
        place: Place,
        session: &mut Session,
    ) -> Option<(Entry, Memo, bool)> {
        let candidates = self.0.get_mut(&key.wording).filter(|_| is_plain(session))?;
        let before = session.frame.snapshot();
        // Where an item ends, and so whether it is whole, may depend on its indentation.
        let is_item = || matches!(script.clone().next(), Some((_, Ok(script::Entry::Item(_)))));
        // The second is for when the first has been deleted. To try them all could take quadratic time.
        let mut holds = |(entry, memo): &(Entry, Memo)| {
            let is_moot =
                |event: &Event| matches!(event, Event::Problem(it) if session.follows_from_a_refusal(it, &key.text));
            (memo.key.text == key.text || entry.events.is_empty() && !memo.has_problems(entry) && is_item())
                && memo.settings == *session.settings()
                && memo.held_back_for.as_ref().is_none_or(|refused| *refused == session.frame.state.refused)
                && !entry.events.iter().any(is_moot)
                && session.scope_mut().replay(&memo.trace)
        };
        let found = candidates.iter().take(2).position(&mut holds);
        let Some(position) = found else { return candidates.pop_front().and(None) };
        let (mut entry, mut memo) = candidates.drain(..=position).next_back()?;
        move_entry(&mut entry, &memo.key.text, &place);
        let is_retouched = memo.key.text != key.text;
        if is_retouched {
            memo.key.text = key.text.clone();
        }
        repeat_errors(&entry, &memo, &place.source, session);
        if let Some(Step::Written { declared, .. }) = memo.step.as_deref() {
            let doc = key.doc.clone().filter(|_| key.is_documented());
            session.frame.state.record(Step::Written { place, doc, declared: declared.clone() });
            memo.step = session.frame.state.steps.last().cloned();
            before.into_iter().for_each(|before| session.frame.remember(before));
        }
        Some((entry, memo, is_retouched))
    }
}

/// Leaves no reference to the old text, which can then be freed.
fn move_entry(entry: &mut Entry, old_text: &str, new: &Place) {
    let (source, old_start, start) = (&new.source, entry.range.start, new.range.start);
    let moved = |range: &Range<usize>| {
        let within = wording::carry(range.start - old_start..range.end - old_start, old_text, new.text());
        within.map_or(new.range.clone(), |within| start + within.start..start + within.end)
    };
    let shift = |place: &mut Place| *place = Place { source: source.clone(), range: moved(&place.range) };
    for event in &mut entry.events {
        match event {
            Event::Problem(problem) => {
                shift(&mut problem.place);
                problem.labels.iter_mut().for_each(|(place, _)| shift(place));
                problem.fixes.iter_mut().for_each(|fix| shift(&mut fix.place));
            }
            Event::Reply(reply) => shift(&mut reply.place),
            Event::Running(place) | Event::Defined { place, .. } => shift(place),
        }
    }
    entry.symbols.iter_mut().for_each(|symbol| shift(&mut symbol.place));
    entry.range = new.range.clone();
}

fn repeat_errors(entry: &Entry, memo: &Memo, source: &Source, session: &mut Session) {
    let mut has_failed = memo.held_back_for.is_some();
    for event in &entry.events {
        if let Event::Problem(problem) = event
            && problem.severity == Severity::Error
        {
            session.remember_hole(problem);
            has_failed = true;
        }
    }
    if has_failed {
        let (start, end) = (entry.range.start as u32, entry.range.end as u32);
        session.remember_refusal(Span { start: source.base + start, end: source.base + end });
    }
}
