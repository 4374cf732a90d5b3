//! The loop that takes each item and command in turn.

use std::panic::{AssertUnwindSafe, catch_unwind};

use web_time::Instant;

use super::commands::{self, Argument, Command, Effect, prove};
use super::report::{Failure, placed_within};
use super::state::{Frame, State, Voice};
use super::transcript::Step;
use super::{Answer, Event, Session, Source, Verdict};
use crate::diagnostic::{Diagnostic, Kind};
use crate::elab;
use crate::syntax::script::{Entry, Fragment, Script, not_an_item};
use crate::syntax::tree::{Directive, Item, ItemKind, Span};

impl Session {
    /// Runs `work` in a frame of its own, and returns that frame's last state.
    pub(super) fn within(&mut self, frame: Frame, work: impl FnOnce(&mut Session)) -> State {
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

    pub(super) fn run(&mut self, source: &Source) {
        let mut script = Script::new(&source.text, source.base, commands::reach);
        self.timing = None;
        while !self.has_stopped() && self.run_next(&mut script, |_| {}) {}
        self.end_script(script);
    }

    pub(super) fn has_stopped(&self) -> bool {
        self.has_quit || self.was_interrupted
    }

    /// Runs the script's next entry, if it has one, and says whether it had. `inspect` sees the entry first.
    pub(super) fn run_next(&mut self, script: &mut Script, inspect: impl FnOnce(&Entry)) -> bool {
        self.begin();
        let timing = self.timing.map(|span| (span, Instant::now()));
        script.bounds = self.bounds();
        let Some((span, entry)) = script.next() else { return false };
        self.timing = None;
        let entry = entry.map_err(|error| self.fault(span).unwrap_or(error));
        if let Err(failure) = entry.inspect(inspect).map_err(Failure::from).and_then(|entry| self.entry(span, entry)) {
            self.report(span, failure);
            self.remember_refusal(span);
        }
        self.was_interrupted |= self.options.interrupt.is_set();
        if let Some((span, started)) = timing {
            self.reply("time", span, Answer::Time(started.elapsed().as_secs_f64()));
        }
        true
    }

    /// Accounts for whatever is left of a script that has stopped.
    pub(super) fn end_script(&mut self, mut script: Script) {
        if self.has_stopped()
            && self.frame.voice > Voice::Silent
            && let Some(span) = script.skip_entry()
        {
            self.verdict = self.verdict.max(Verdict::Failed);
            if self.has_quit {
                let whole = if self.frame.file.is_some() { "file" } else { "input" };
                let message = format!("after `:quit`, the rest of this {whole} is not checked");
                self.warn(*Diagnostic::new(Kind::Parse, span, message));
            }
        }
        if let Some(span) = self.timing.take() {
            let error = Diagnostic::new(Kind::Parse, span, "`:time` needs something to time");
            self.report(span, error.help("write `:time :eval e`").into());
        }
    }

    /// Reports a proof that the file or the input left open.
    pub(super) fn close_frame(&mut self) {
        if let Some(proof) = self.frame.state.proof.take() {
            let message = format!("the proof of `{}` is not finished", proof.name.name);
            let error = Diagnostic::new(Kind::Hole, proof.name.span, message).help("end it with `:qed` or `:abort`");
            self.report(proof.name.span, error.into());
        }
    }

    fn entry(&mut self, span: Span, entry: Entry) -> Result<(), Failure> {
        match entry {
            Entry::Item(Item { kind: ItemKind::Directive(_), .. }) if self.is_typed_term(span) => {
                let place = self.sources.place(span);
                self.entry(span, Entry::Bare(Fragment { text: place.text(), base: span.start }))
            }
            Entry::Item(item) => self.transaction(span, self.frame.snapshot(), |session| session.item(&item)),
            Entry::Command { name, argument } => self.command(commands::find(name)?, span, argument),
            Entry::Bare(text) if self.is_proving() => prove::tactic_lines(self, text),
            Entry::Bare(text) if self.frame.file.is_none() => self
                .command(commands::named("eval"), span, text)
                .map_err(|failure| commands::missed_colon(text, failure)),
            Entry::Bare(text) => Err(not_an_item(text).into()),
        }
    }

    /// At the prompt, `open x` is a term if the user has defined `open`.
    fn is_typed_term(&self, directive: Span) -> bool {
        let is_defined = |word| self.scope().defined(word).is_some();
        self.frame.file.is_none()
            && self.sources.place(directive).text().split_whitespace().next().is_some_and(is_defined)
    }

    fn item(&mut self, item: &Item) -> Result<(), Failure> {
        if let ItemKind::Import(module) = &item.kind {
            return self.import(module);
        }
        let opens = matches!(item.kind, ItemKind::Directive(Directive::Open(_) | Directive::Namespace(_)));
        let before = opens.then(|| self.scope().clone());
        let mut declared = elab::item(self.scope_mut(), item)?;
        before.into_iter().for_each(|before| self.warn_of_hiding(&before, item.span));
        let names: Vec<_> =
            item.members().iter().filter_map(Item::name).map(|it| self.scope().qualify(&it.name)).collect();
        declared.retain(|global| names.contains(&global.name));
        let place = self.sources.place(item.span);
        if self.frame.file.is_none() && self.frame.voice == Voice::Replies {
            let names = declared.iter().map(|global| global.name.to_string()).collect();
            self.emit(Event::Defined { place: place.clone(), names });
        }
        self.frame.state.record(Step::Written { place, doc: item.doc.clone(), declared });
        Ok(())
    }

    fn command(&mut self, command: &Command, span: Span, argument: Fragment) -> Result<(), Failure> {
        let acts = command.effect != Effect::Shows;
        if self.frame.voice < Voice::Replies && !acts {
            return Ok(());
        }
        if command.usage.is_empty() && !argument.text.is_empty() {
            let message = format!("`:{}` takes no argument", command.name);
            return Err(Diagnostic::new(Kind::Parse, argument.span(), message).into());
        }
        let speaks_for_itself = matches!(command.argument, Argument::Phase | Argument::Setting | Argument::Command);
        if self.frame.file.is_some() && self.frame.voice == Voice::Replies && !speaks_for_itself {
            self.emit(Event::Running(self.sources.place(span)));
        }
        // Without their argument, `:phase` and `:set` only show something.
        let shows = command.effect == Effect::Defines && argument.text.is_empty();
        let before = (acts && command.effect != Effect::Undoes && !shows).then(|| self.frame.state.clone());
        let answer = self.transaction(span, before, |session| {
            session.scope_mut().is_generating = command.is_about_a_term();
            let answer = (command.run)(session, argument);
            session.scope_mut().is_generating = false;
            let answer = answer?;
            if command.effect == Effect::Defines && !shows {
                let place = session.sources.place(span);
                session.frame.state.record(Step::Written { place, doc: None, declared: Vec::new() });
            }
            Ok(answer)
        })?;
        // `:time` answers after the entry that it times.
        if self.timing.is_none() {
            self.reply(command.name, span, answer);
        }
        Ok(())
    }

    /// Runs `work` so that a limit or a panic is an ordinary failure. `before` is restored after a failure,
    /// and kept for `:undo` after a success.
    pub(super) fn transaction<T>(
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
        let outcome = self.fault(span).map_or(outcome, |fault| Err(fault.into()));
        for warning in self.scope().recorder.take_warnings() {
            self.warn(placed_within(span, warning));
        }
        match before {
            Some(before) if outcome.is_ok() => self.frame.remember(before),
            Some(before) => self.frame.state = before,
            None => {}
        }
        outcome
    }
}
