//! Runs items and commands, and gives the results as data. Nothing here reads a disk, prints, or handles a signal.

mod answer;
mod blocks;
mod budget;
pub(crate) mod catalog;
pub mod commands;
mod document;
mod event;
mod files;
mod hiding;
mod modules;
mod options;
mod report;
mod run;
pub mod settings;
mod sources;
mod state;
mod transcript;

use std::path::Path;
use std::rc::Rc;

pub use answer::{Answer, HelpPage, ModuleSummary, SearchResult, SettingValue, Signature};
pub use catalog::SymbolKind;
pub use document::{Document, Entry, Interrupted, Notes, Occurrence, Progress, Symbol};
pub use event::{Event, Fix, Problem, Reply, Severity};
pub use files::{Files, Location, MAX_FILE_BYTES};
pub use options::{Interrupt, Layout, Options};
pub use settings::Phase;
pub use sources::{Place, Position, Source};

use crate::diagnostic::{Diagnostic, Kind};
use crate::elab::Scope;
use crate::print::layout::Style;
use crate::syntax::normalize;
use crate::syntax::tree::Span;
use modules::Modules;
use settings::Settings;
use sources::Sources;
use state::{Frame, Voice};

/// How a session's work has gone so far, from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    /// Everything that was given has been checked, and holds.
    Checked,
    /// Something was refused, holds a hole, or was left unread.
    Failed,
    /// A file given to [`Session::check_file`] could not be read.
    Unreadable,
}

/// A prompt: a scope that grows with each input.
///
/// A session stays on the thread that made it, but all that it returns may be sent to another.
pub struct Session {
    files: Rc<dyn Files>,
    options: Options,
    frame: Frame,
    sources: Sources,
    modules: Modules,
    prelude: catalog::Prelude,
    listener: Option<Box<dyn FnMut(Event)>>,
    /// What has happened since the client last asked, unless it listens.
    events: Vec<Event>,
    verdict: Verdict,
    /// The first error of the work that is being watched.
    first_error: Option<Problem>,
    /// The holes of the latest input or file that had any since the last `:load`.
    holes: Vec<Problem>,
    /// The file that `:reload` reads, even if it has never checked.
    last_loaded: Option<Location>,
    /// Set by `:time`, for the entry after it.
    timing: Option<Span>,
    /// The lines that [`Session::input`] has been given.
    lines_read: usize,
    may_save: bool,
    /// An error has been kept from the client, since it follows from an earlier one.
    has_held_back: bool,
    has_quit: bool,
    was_interrupted: bool,
}

impl Session {
    /// A session that knows the prelude alone, and reads imports from `files` or else from the shipped libraries.
    pub fn new(files: Rc<dyn Files>, options: Options) -> Session {
        Session {
            frame: Frame::prompt(options.phase, Settings::new(&options), Voice::Replies),
            files,
            options,
            sources: Sources::default(),
            modules: Modules::default(),
            prelude: catalog::Prelude::default(),
            listener: None,
            events: Vec::new(),
            verdict: Verdict::Checked,
            first_error: None,
            holes: Vec::new(),
            last_loaded: None,
            timing: None,
            lines_read: 0,
            may_save: true,
            has_held_back: false,
            has_quit: false,
            was_interrupted: false,
        }
    }

    /// From now on each event goes to `listener` as it happens, and the other methods return none.
    pub fn listen(&mut self, listener: impl FnMut(Event) + 'static) {
        self.listener = Some(Box::new(listener));
    }

    /// Runs items, commands and terms as if they were typed at the prompt. It first clears the [`Interrupt`].
    pub fn input(&mut self, text: &str) -> Vec<Event> {
        let first_line = self.lines_read + 1;
        self.lines_read += text.lines().count();
        self.input_from("<input>", first_line, text)
    }

    /// As [`Session::input`], with the name and the first line that places in the text are to have.
    pub fn input_from(&mut self, name: &str, first_line: usize, text: &str) -> Vec<Event> {
        self.options.interrupt.clear();
        self.start_afresh();
        self.run_input(name, first_line, text);
        std::mem::take(&mut self.events)
    }

    /// Checks a file in a scope of its own and runs its commands. Whatever checks is then in scope at the prompt.
    /// Where there is no such file, a shipped file of that path stands in.
    pub fn check_file(&mut self, path: &Path) -> Vec<Event> {
        self.start_afresh();
        let location = Location::named(&*self.files, path.to_owned(), &path.to_string_lossy());
        self.last_loaded = Some(location.clone());
        match self.read(&location, Span::default()) {
            Ok(source) => {
                let (file, _) = self.check(&location, &source, self.options.phase, Voice::Replies);
                self.adopt(&location, source, file);
                if self.was_interrupted {
                    self.verdict = self.verdict.max(Verdict::Failed);
                }
            }
            Err(unreadable) => {
                let place = Place::outside(&location.to_string(), unreadable.line);
                self.emit(Event::Problem(Problem { place, ..self.problem(Severity::Error, *unreadable.error) }));
                self.verdict = Verdict::Unreadable;
            }
        }
        std::mem::take(&mut self.events)
    }

    /// Ends the input, so that a proof left open is an error.
    pub fn finish(&mut self) -> Vec<Event> {
        self.close_frame();
        std::mem::take(&mut self.events)
    }

    /// Whether all that this session was given has checked.
    pub fn verdict(&self) -> Verdict {
        self.verdict
    }

    /// The phase that `:phase` shows.
    pub fn phase(&self) -> Phase {
        Phase::of(self.scope())
    }

    /// Whether a `:prove` is open, so that the next input is read as tactics.
    pub fn is_proving(&self) -> bool {
        self.frame.state.proof.is_some()
    }

    /// Whether the last input or file ended in `:quit`.
    pub fn has_quit(&self) -> bool {
        self.has_quit
    }

    /// Whether the [`Interrupt`] cut the last input short.
    pub fn was_interrupted(&self) -> bool {
        self.was_interrupted
    }

    /// Every name in scope, the prelude's included, in order.
    pub fn names(&self) -> Vec<String> {
        self.scope().names().iter().map(ToString::to_string).collect()
    }

    /// Changes how the terms in later results are written, as when a window is resized.
    pub fn set_layout(&mut self, layout: Layout) {
        self.options.layout = layout;
    }

    fn start_afresh(&mut self) {
        (self.was_interrupted, self.has_quit) = (false, false);
        self.modules.forget_stale(&*self.files);
    }

    fn run_input(&mut self, name: &str, first_line: usize, text: &str) {
        match self.sources.add(Source::input(name, first_line, normalize(text.to_owned()))) {
            Some(source) => self.run(&source),
            None => {
                let error = Diagnostic::new(Kind::Limit, Span::default(), "this input is too long");
                self.report(Span::default(), error.into());
            }
        }
    }

    fn scope(&self) -> &Scope {
        &self.frame.state.scope
    }

    fn scope_mut(&mut self) -> &mut Scope {
        &mut self.frame.state.scope
    }

    fn settings(&self) -> &Settings {
        &self.frame.state.settings
    }

    /// The style of terms in replies.
    fn style(&self) -> Style {
        self.options.layout.style(self.settings())
    }
}
