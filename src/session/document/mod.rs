//! A file that is being edited. After an edit, only what it changed and what depends on that is checked again.

mod namespaces;
mod notes;
mod reuse;
mod symbols;
mod wording;

use std::cell::OnceCell;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashSet;

pub use notes::{Notes, Occurrence};
pub use symbols::Symbol;

use super::settings::Settings;
use super::state::{Frame, State, Steps, Voice};
use super::transcript::Step;
use super::{Event, Files, Location, Options, Phase, Place, Session, Source, SymbolKind, catalog, commands};
use crate::syntax::normalize;
use crate::syntax::script::{self, Script};
use reuse::{Memo, Pool};

const ENTRIES_PER_STATE: usize = 16;

/// A file that is kept checked as its text changes. In it, `:save` and `:quit` do nothing.
pub struct Document {
    session: Session,
    location: Location,
    source: Arc<Source>,
    /// The state before the first entry.
    start: State,
    checked: Vec<Checked>,
    /// Earlier results that an interrupted update did not get to.
    pool: Pool,
    revisions: u64,
    declarations: OnceCell<notes::Declarations>,
    outline: OnceCell<namespaces::Outline>,
}

/// An item or a command, with what came of it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Entry {
    /// Its bytes in [`Document::text`].
    pub range: Range<usize>,
    /// Its problems and its reply. A problem's place may be in a file that it imports.
    pub events: Vec<Event>,
    /// What it declares, even if it is refused.
    pub symbols: Vec<Symbol>,
    /// Differs from every other entry's, and stays the same until this one is edited or checked again.
    pub revision: u64,
}

struct Checked {
    entry: Entry,
    /// The state after it, unless repeating its memo gives that. To keep them all would take most of an update's time.
    after: Option<State>,
    /// `None` if it has to run again in any case.
    memo: Option<Memo>,
}

/// How many entries an update went through.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// Those that it ran.
    pub checked: usize,
    /// Those whose earlier results still held.
    pub reused: usize,
}

/// An update was cut short by the [`Interrupt`](super::Interrupt).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Interrupted;

impl std::fmt::Display for Interrupted {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("interrupted")
    }
}

impl std::error::Error for Interrupted {}

impl Document {
    /// An empty document. Its imports are looked for beside `path`, which is itself never read.
    pub fn new(path: &Path, files: Rc<dyn Files>, options: Options) -> Document {
        let location = Location::Disk(path.to_owned());
        Document {
            start: State::new(options.phase, Settings::new(&options), false),
            session: Session { may_save: false, ..Session::new(files, options) },
            source: Arc::new(Source::file(&location, String::new())),
            location,
            checked: Vec::new(),
            pool: Pool::default(),
            revisions: 0,
            declarations: OnceCell::new(),
            outline: OnceCell::new(),
        }
    }

    /// Checks the new text, and any import whose own text has changed.
    ///
    /// When it is interrupted, the entries are those that it had finished. No work is lost: once the interrupt is
    /// cleared, the next update goes on from there.
    pub fn update(&mut self, text: &str) -> Result<Progress, Interrupted> {
        self.update_with(text, |_, _| {})
    }

    /// As [`Document::update`], and calls `finished` with the text and each entry as soon as its results are known.
    pub fn update_with(&mut self, text: &str, mut finished: impl FnMut(&str, &Entry)) -> Result<Progress, Interrupted> {
        self.declarations.take();
        self.outline.take();
        self.pool.keep(self.checked.drain(..));
        let source = self.session.sources.add(Source::file(&self.location, normalize(text.to_owned())));
        // Only a text of gigabytes finds no room, and it could never be finished.
        let source = source.ok_or(Interrupted)?;
        // Kept results hold spans of earlier texts, which must all lie before this one.
        if source.base < self.source.base {
            self.pool = Pool::default();
        }
        self.source = source.clone();
        let session = &mut self.session;
        session.start_afresh();
        session.frame = Frame::file(
            &self.location,
            &source.text,
            session.options.phase,
            self.start.settings.clone(),
            Voice::Replies,
        );
        // Results of many updates are kept side by side, and this way they share what they started from.
        session.frame.state = self.start.clone();
        (session.timing, session.first_error) = (None, None);
        session.holes.clear();
        session.modules.enter(&self.location, &*session.files);
        let progress = self.run(Script::new(&source.text, source.base, commands::reach), &mut finished);
        self.session.modules.leave();
        progress
    }

    fn run(&mut self, mut script: Script, finished: &mut dyn FnMut(&str, &Entry)) -> Result<Progress, Interrupted> {
        let (mut progress, mut end) = (Progress::default(), 0);
        loop {
            self.session.begin();
            script.bounds = self.session.bounds();
            let mut rest = script.clone();
            let Some(range) = rest.skip_entry().and_then(|span| self.source.range(span)) else { break };
            let trivia = end..range.start;
            end = range.end;
            let key = reuse::Key::new(&self.source.text, trivia, range.clone());
            let place = Place { source: self.source.clone(), range: range.clone() };
            if let Some((mut entry, memo, is_retouched)) = self.pool.reuse(&key, &script, place, &mut self.session) {
                if is_retouched {
                    self.revisions += 1;
                    entry.revision = self.revisions;
                }
                self.push(entry, Some(memo));
                script = rest;
                progress.reused += 1;
            } else {
                self.check(&mut script, key, range)?;
                progress.checked += 1;
            }
            self.entries().next_back().into_iter().for_each(|entry| finished(self.text(), entry));
        }
        self.pool = Pool::default();
        let count = self.checked.len();
        self.end(script);
        self.entries().skip(count).for_each(|entry| finished(self.text(), entry));
        Ok(progress)
    }

    fn check(&mut self, script: &mut Script, key: reuse::Key, range: Range<usize>) -> Result<(), Interrupted> {
        let (session, mut listings) = (&mut self.session, Vec::new());
        if session.options.interrupt.is_set() {
            return Err(Interrupted);
        }
        let was_proving = session.is_proving();
        let recording = reuse::Recording::start(session, key);
        session.run_next(script, |entry| {
            if let script::Entry::Item(item) = entry {
                listings = catalog::of_item(item.clone());
            }
        });
        session.has_quit = false;
        if let Some(proof) = session.frame.state.proof.as_ref().filter(|_| !was_proving) {
            listings = catalog::of_item(proof.theorem());
        }
        let events = std::mem::take(&mut session.events);
        if session.was_interrupted {
            return Err(Interrupted);
        }
        if listings.is_empty() {
            listings.extend(symbols::of_head(&self.source.text[range.clone()], self.source.base + range.start as u32));
        }
        let symbols = symbols::of_listings(listings, session.scope(), &self.source);
        self.revisions += 1;
        let entry = Entry { range, events, symbols, revision: self.revisions };
        let memo = recording.finish(session, &entry, &self.source);
        self.push(entry, memo);
        Ok(())
    }

    fn push(&mut self, entry: Entry, memo: Option<Memo>) {
        let is_kept = memo.as_ref().is_none_or(|memo| memo.has_problems(&entry))
            || self.checked.len().is_multiple_of(ENTRIES_PER_STATE);
        self.checked.push(Checked { entry, after: is_kept.then(|| self.session.frame.state.clone()), memo });
    }

    /// What is wrong with the way the text ends goes in an empty last entry.
    fn end(&mut self, script: Script) {
        let after = Some(self.session.frame.state.clone());
        self.session.end_script(script);
        let events = self.session.finish();
        if !events.is_empty() {
            self.revisions += 1;
            let end = self.source.text.len();
            let entry = Entry { range: end..end, events, symbols: Vec::new(), revision: self.revisions };
            self.checked.push(Checked { entry, after, memo: None });
        }
    }

    /// The text of the last update, after [`normalize`](crate::normalize). All offsets count its bytes.
    pub fn text(&self) -> &str {
        &self.source.text
    }

    /// As the client gave it, whatever the text sets.
    pub(crate) fn timeout(&self) -> Option<std::time::Duration> {
        self.session.options.timeout
    }

    /// The items and commands, in order.
    pub fn entries(&self) -> impl DoubleEndedIterator<Item = &Entry> + ExactSizeIterator {
        self.checked.iter().map(|checked| &checked.entry)
    }

    /// The files whose text the results rest on, by their canonical paths: imports, their imports, and so on.
    pub fn imports(&self) -> Vec<PathBuf> {
        let mut seen = FxHashSet::default();
        let last = self.state_at(usize::MAX);
        let mut pending: Vec<&Steps> = vec![&last.steps];
        while let Some(steps) = pending.pop() {
            let unseen = |step: &&Rc<Step>| step.file().is_some_and(|file| seen.insert(file.clone()));
            pending.extend(steps.iter().filter(unseen).filter_map(|step| Some(step.contents()?.1)));
        }
        // A module that has failed left no step, and nor did what it imported.
        seen.extend(self.session.modules.identities().cloned());
        let on_disk = |file| if let Location::Disk(path) = file { Some(path) } else { None };
        let mut paths: Vec<_> = seen.into_iter().filter_map(on_disk).collect();
        paths.sort();
        paths
    }

    /// A prompt in the scope after the last entry that starts at or before `offset`. Nothing typed at it changes the
    /// document.
    pub fn prompt(&self, offset: usize) -> Session {
        let Session { files, options, sources, modules, prelude, .. } = &self.session;
        let (sources, modules, prelude) = (sources.clone(), modules.clone(), prelude.clone());
        let mut prompt =
            Session { sources, modules, prelude, may_save: false, ..Session::new(files.clone(), options.clone()) };
        prompt.frame.state = State { refused: rpds::HashTrieSet::new(), ..self.state_at(offset) };
        prompt.scope_mut().allow_redefinition = true;
        prompt
    }

    /// Runs one input at [`Document::prompt`], in another phase if one is given. It does not clear the interrupt.
    pub fn ask(&self, offset: usize, phase: Option<Phase>, input: &str) -> Vec<Event> {
        let mut prompt = self.prompt(offset);
        if let Some(phase) = phase {
            phase.enter(prompt.scope_mut());
        }
        prompt.run_input("<input>", 1, input);
        prompt.events
    }

    /// Every name in scope at [`Document::prompt`], in order.
    pub fn names(&self, offset: usize) -> Vec<(String, SymbolKind)> {
        self.session.start_limits();
        symbols::in_scope(&self.state_at(offset), &self.session.prelude)
    }

    fn state_at(&self, offset: usize) -> State {
        self.state_after(self.checked.partition_point(|checked| checked.entry.range.start <= offset))
    }

    /// The state after this many entries.
    fn state_after(&self, count: usize) -> State {
        let mut kept =
            self.checked[..count].iter().enumerate().filter_map(|(at, it)| Some((at + 1, it.after.as_ref()?)));
        let (from, state) = kept.next_back().unwrap_or((0, &self.start));
        let mut state = state.clone();
        self.checked[from..count].iter().flat_map(|checked| &checked.memo).for_each(|memo| memo.repeat(&mut state));
        state
    }
}
