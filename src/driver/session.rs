//! The state of a run, and the loop that takes each item and command in turn.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::sync::atomic::Ordering;
use std::time::Instant;

use colored::Colorize;

use super::commands::{self, Argument, Command, Effect, prove};
use super::engine::{self, Scope};
use super::modules::{Location, Modules};
use super::output::{Output, Reply, Severity};
use super::progress;
use super::settings::{Phase, Settings};
use super::sources::{Source, Sources};
use super::transcript::{Step, declared_names};
use crate::diagnostic::{Diagnostic, Kind};
use crate::kernel::limits::INTERRUPT;
use crate::print::layout::Style;
use crate::syntax::script::{Entry, Fragment, Script, not_an_item};
use crate::syntax::tree::{Item, ItemKind, Span};
use crate::syntax::{normalize, set_bounds};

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

/// Everything that `:undo` takes back.
#[derive(Clone)]
pub struct State {
    pub scope: Scope,
    pub settings: Settings,
    pub proof: Option<prove::Proof>,
    /// How the scope was built, for `:save` and `:reload`.
    pub steps: Vec<Rc<Step>>,
}

/// The prompt, or one file while it is being checked.
pub struct Frame {
    pub state: State,
    /// Earlier states. `None` in a file that never says `:undo`, which then takes no snapshots.
    pub undo: Option<Vec<State>>,
    /// `None` at the prompt.
    pub file: Option<Location>,
    pub voice: Voice,
}

/// How much of what a frame does is shown.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Voice {
    /// A trial run, whose errors are only counted.
    Silent,
    /// An import: errors, but no replies.
    Errors,
    Replies,
    /// A terminal, where each definition is acknowledged too.
    Conversation,
}

impl Frame {
    pub fn prompt(phase: Phase, settings: Settings, voice: Voice) -> Frame {
        let state = State { scope: engine::new_scope(phase, true), settings, proof: None, steps: Vec::new() };
        Frame { state, undo: Some(Vec::new()), file: None, voice }
    }
}

pub struct Session {
    pub frame: Frame,
    pub output: Output,
    pub sources: Sources,
    pub modules: Modules,
    /// The phase in which the prompt and each loaded file start.
    pub first_phase: Phase,
    /// Every error so far. A caller compares lengths to learn whether its own work failed.
    pub errors: Vec<Diagnostic>,
    /// The holes of the latest input or file that had any since the last `:load`.
    pub goals: Vec<Diagnostic>,
    /// The file that `:reload` reads, even if it has never checked.
    pub last_loaded: Option<Location>,
    pub quit: bool,
    /// Set by `:time`, for the entry after it.
    pub timing: Option<Span>,
    stack_bytes: usize,
    interrupted: bool,
}

impl Session {
    pub fn new(output: Output, modules: Modules, settings: Settings, phase: Phase, stack_bytes: usize) -> Session {
        Session {
            frame: Frame::prompt(phase, settings, Voice::Replies),
            output,
            sources: Sources::default(),
            modules,
            first_phase: phase,
            errors: Vec::new(),
            goals: Vec::new(),
            last_loaded: None,
            quit: false,
            timing: None,
            stack_bytes,
            interrupted: false,
        }
    }

    pub fn scope(&self) -> &Scope {
        &self.frame.state.scope
    }

    pub fn scope_mut(&mut self) -> &mut Scope {
        &mut self.frame.state.scope
    }

    pub fn settings(&self) -> &Settings {
        &self.frame.state.settings
    }

    pub fn phase(&self) -> Phase {
        engine::phase(self.scope())
    }

    /// The style of terms in replies: for people, or for JSON fields.
    pub fn style(&self) -> Style {
        self.output.style(self.settings())
    }

    pub fn is_finished(&self) -> bool {
        self.quit || self.output.closed
    }

    /// Runs what was typed at the prompt or given after `-e`.
    pub fn input(&mut self, name: &str, text: String, first_line: usize) {
        self.interrupted = false;
        INTERRUPT.store(false, Ordering::Relaxed);
        self.output.measure();
        self.modules.forget_stale();
        match self.sources.add(name.to_owned(), normalize(text), first_line) {
            Some(source) => self.run(&source),
            None => self.report(
                Span::default(),
                Diagnostic::new(Kind::Limit, Span::default(), "this input is too long").into(),
            ),
        }
    }

    /// Runs `work` in a frame of its own, and returns that frame's last state.
    pub fn within(&mut self, frame: Frame, work: impl FnOnce(&mut Session)) -> State {
        let outer = std::mem::replace(&mut self.frame, frame);
        let outcome = catch_unwind(AssertUnwindSafe(|| work(self)));
        let inner = std::mem::replace(&mut self.frame, outer);
        if let Err(panic) = outcome {
            std::panic::resume_unwind(panic);
        }
        // What went wrong inside has been reported, and the time that it took was limited there.
        self.begin();
        inner.state
    }

    pub fn run(&mut self, source: &Source) {
        let mut script = Script::new(&source.text, source.base, commands::reach);
        self.timing = None;
        while !self.is_finished() && !self.interrupted {
            self.begin();
            let started = Instant::now();
            let Some((span, entry)) = script.next() else { break };
            let timing = self.timing.take();
            progress::start();
            let outcome = entry.map_err(Failure::from).and_then(|entry| self.entry(span, entry));
            if let Err(failure) = outcome {
                self.report(span, failure);
            }
            self.interrupted |= INTERRUPT.load(Ordering::Relaxed);
            if let Some(span) = timing {
                let seconds = started.elapsed().as_secs_f64();
                let reply = Reply::new(format!("time: {seconds:.3} s").dimmed().to_string());
                self.reply("time", span, reply.field("seconds", seconds));
            }
        }
        if self.quit
            && self.frame.file.is_some()
            && let Some((span, _)) = script.next()
        {
            self.warn(&Diagnostic::new(Kind::Parse, span, "after `:quit`, the rest of this file is not checked"));
        }
        if let Some(span) = self.timing.take() {
            let error = Diagnostic::new(Kind::Parse, span, "`:time` needs something to time");
            self.report(span, error.help("write `:time :eval e`").into());
        }
        progress::stop();
    }

    /// Whether Ctrl-C has cut the current input short, so that a file may be unfinished without an error.
    pub fn was_interrupted(&self) -> bool {
        self.interrupted
    }

    pub fn begin(&self) {
        set_bounds(self.settings().syntax);
        self.output.message_style(self.settings()).use_for_messages();
        engine::begin(self.settings(), self.stack_bytes);
    }

    fn entry(&mut self, span: Span, entry: Entry) -> Result<(), Failure> {
        match entry {
            Entry::Item(item) => {
                let before = self.frame.undo.is_some().then(|| self.frame.state.clone());
                self.transaction(span, before, |session| session.item(&item))
            }
            Entry::Command { name, argument } => self.command(commands::find(name)?, span, argument),
            Entry::Bare(text) if self.frame.state.proof.is_some() => prove::tactic_lines(self, text),
            Entry::Bare(text) if self.frame.file.is_none() => self
                .command(commands::named("eval"), span, text)
                .map_err(|failure| commands::missed_colon(text, failure)),
            Entry::Bare(text) => Err(not_an_item(text).into()),
        }
    }

    fn item(&mut self, item: &Item) -> Result<(), Failure> {
        if let ItemKind::Import(module) = &item.kind {
            return self.import(module);
        }
        engine::item(self.scope_mut(), item)?;
        let names = declared_names(item);
        if self.frame.voice == Voice::Conversation && !self.output.json {
            let defined: Vec<_> = names.iter().map(|name| &**name).collect();
            let remark =
                if names.is_empty() { "checked".to_owned() } else { format!("defined {}", defined.join(", ")) };
            self.output.line(&remark.dimmed().to_string());
        }
        self.frame.state.steps.push(Rc::new(Step::Written { span: item.span, doc: item.doc.clone(), names }));
        Ok(())
    }

    fn command(&mut self, command: &Command, span: Span, argument: Fragment) -> Result<(), Failure> {
        let acts = matches!(command.effect, Effect::Defines | Effect::Changes | Effect::Undoes);
        if self.frame.voice < Voice::Replies && !acts {
            return Ok(());
        }
        if command.usage.is_empty() && !argument.text.is_empty() {
            let message = format!("`:{}` takes no argument", command.name);
            return Err(Diagnostic::new(Kind::Parse, argument.span(), message).into());
        }
        let speaks_for_itself = matches!(command.argument, Argument::Phase | Argument::Setting | Argument::Command);
        if self.frame.file.is_some() && self.frame.voice >= Voice::Replies && !speaks_for_itself {
            self.output.echo(&self.sources, span);
        }
        // Without their argument, `:phase` and `:set` only show something.
        let shows = command.effect == Effect::Defines && argument.text.is_empty();
        let before = (acts && command.effect != Effect::Undoes && !shows).then(|| self.frame.state.clone());
        let reply = self.transaction(span, before, |session| {
            let reply = (command.run)(session, argument)?;
            if command.effect == Effect::Defines && !shows {
                session.frame.state.steps.push(Rc::new(Step::Written { span, doc: None, names: Vec::new() }));
            }
            Ok(reply)
        })?;
        // `:time` answers after the entry that it times.
        if self.timing.is_none() {
            self.reply(command.name, span, reply);
        }
        Ok(())
    }

    /// Runs `work` so that a limit or a panic is an ordinary failure. `before` is restored after a failure,
    /// and kept for `:undo` after a success.
    pub fn transaction<T>(
        &mut self,
        span: Span,
        before: Option<State>,
        work: impl FnOnce(&mut Session) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let outcome = catch_unwind(AssertUnwindSafe(|| work(self))).unwrap_or_else(|panic| {
            let cause = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
            let error = Diagnostic::new(Kind::Limit, span, format!("internal error: {}", cause.unwrap_or("unknown")));
            Err(error.help("this is a bug in calf-repl; nothing was defined").into())
        });
        // After a fault, evaluation yields nonsense, so any other outcome is void.
        let outcome = engine::fault(self.settings(), span).map_or(outcome, |fault| Err(fault.into()));
        match (&outcome, before, &mut self.frame.undo) {
            (Ok(_), Some(before), Some(undo)) => undo.push(before),
            (Err(_), Some(before), _) => self.frame.state = before,
            _ => {}
        }
        outcome
    }

    pub fn reply(&mut self, command: &str, span: Span, reply: Reply) {
        if self.frame.voice >= Voice::Replies {
            self.output.reply(&self.sources, command, span, reply);
        }
    }

    /// Shows the errors of the entry at `entry`. Each is placed within that entry, whatever it points at.
    pub fn report(&mut self, entry: Span, Failure(errors): Failure) {
        for mut error in errors {
            if !(entry.start..=entry.end).contains(&error.span.start) {
                error.labels.insert(0, (error.span, "because of this".to_owned()));
                error.span = entry;
            }
            if self.frame.voice > Voice::Silent {
                self.output.diagnostic(&self.sources, Severity::Error, &error);
                if error.kind == Kind::Hole {
                    self.remember_goal(&error);
                }
            }
            self.errors.push(error);
        }
    }

    /// A hole from a new input replaces those of earlier inputs, which the user has moved on from.
    fn remember_goal(&mut self, hole: &Diagnostic) {
        if self.frame.file.is_none() {
            let source = self.sources.locate(hole.span).map(|(source, _)| source);
            self.goals.retain(|goal| source.is_some_and(|source| source.range(goal.span).is_some()));
        }
        self.goals.push(hole.clone());
    }

    pub fn warn(&mut self, warning: &Diagnostic) {
        self.output.diagnostic(&self.sources, Severity::Warning, warning);
    }

    /// Reports a proof that the file or the input left open.
    pub fn finish(&mut self) {
        if let Some(proof) = self.frame.state.proof.take() {
            let message = format!("the proof of `{}` is not finished", proof.name.name);
            let error = Diagnostic::new(Kind::Hole, proof.name.span, message).help("end it with `:qed` or `:abort`");
            self.report(proof.name.span, error.into());
        }
    }
}
