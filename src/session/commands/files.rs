//! `:load`, `:reload` and `:save`.

use std::io;
use std::path::{Path, PathBuf};

use super::{Outcome, required};
use crate::diagnostic::{Diagnostic, Kind};
use crate::session::files::cause;
use crate::session::report::Failure;
use crate::session::state::{Frame, State, Voice};
use crate::session::transcript::{self, Step};
use crate::session::{Answer, Event, Location, Phase, Problem, Session, Severity};
use crate::syntax::script::Fragment;
use crate::syntax::tree::{Ident, Span};

/// A path may be quoted or start with `~/`. In a file it is relative to that file.
fn path(session: &Session, written: &str) -> PathBuf {
    let unquote = |quote| written.strip_prefix(quote)?.strip_suffix(quote);
    let plain = match unquote('"').or_else(|| unquote('\'')) {
        Some(quoted) => quoted.to_owned(),
        None => written.replace("\\ ", " "),
    };
    let home = plain.strip_prefix("~/").and_then(|rest| Some(session.files.home()?.join(rest)));
    home.unwrap_or_else(|| session.frame.file.as_ref().and_then(Location::folder).unwrap_or(Path::new("")).join(plain))
}

pub fn load(session: &mut Session, argument: Fragment) -> Outcome {
    let written = required("load", argument)?.text;
    let mut path = path(session, written);
    let files = session.files.clone();
    if !files.exists(&path) && path.extension().is_none() && files.exists(&path.with_extension("calf")) {
        path.set_extension("calf");
    }
    let location = Location::named(&*files, path, written);
    let exists = !matches!(&location, Location::Disk(path) if !files.exists(path));
    if session.frame.file.is_none() {
        // A slip in the name must not make `:reload` forget a file that is there.
        if exists || session.last_loaded.is_none() {
            session.last_loaded = Some(location.clone());
        }
        if is_loaded(session, &location) {
            return reload(session, argument);
        }
        session.holes.clear();
    }
    session.load(&location, argument.span(), Voice::Replies)?;
    Ok(Answer::Loaded(location.to_string()))
}

fn is_loaded(session: &Session, file: &Location) -> bool {
    let identity = file.identity(&*session.files);
    session.frame.state.steps.iter().any(|step| matches!(&**step, Step::Load { location, .. } if *location == identity))
}

/// Builds the scope again from nothing, so that a name deleted from a file is gone, and what was defined at
/// the prompt is checked against the new definitions.
pub fn reload(session: &mut Session, argument: Fragment) -> Outcome {
    let span = argument.span();
    let steps = session.frame.state.steps.clone();
    let last = session.last_loaded.clone().filter(|_| session.frame.file.is_none());
    if last.is_none() && steps.iter().all(|step| step.file().is_none()) {
        return Err(Diagnostic::new(Kind::Io, span, "no file has been loaded").help("write `:load FILE`").into());
    }
    let last_identity = last.as_ref().map(|last| last.identity(&*session.files));
    let pending = last.filter(|last| !is_loaded(session, last));
    session.holes.clear();
    let mut frame = Frame::prompt(session.options.phase, session.settings().clone(), session.frame.voice);
    frame.file.clone_from(&session.frame.file);
    let rebuild = |session: &mut Session| {
        for step in &steps {
            match &**step {
                Step::Load { location, shown, .. } => {
                    let is_last = last_identity.as_ref() == Some(location);
                    session.load(shown, span, if is_last { Voice::Replies } else { Voice::Errors })?;
                }
                Step::Import { name, .. } => session.import(&Ident { span, name: name.clone() })?,
                _ => replay(session, step, span)?,
            }
        }
        pending.map_or(Ok(()), |last| session.load(&last, span, Voice::Replies))
    };
    let mut outcome = Ok(());
    let rebuilt = session.within(frame, |session| outcome = rebuild(session));
    outcome?;
    let state = &mut session.frame.state;
    *state = State { proof: state.proof.take(), generation: state.generation + 1, ..rebuilt };
    Ok(Answer::Reloaded)
}

/// Repeats what was typed. If it no longer checks, it is dropped with a warning.
fn replay(session: &mut Session, step: &Step, span: Span) -> Result<(), Failure> {
    let voice = std::mem::replace(&mut session.frame.voice, Voice::Silent);
    let text = step.written().unwrap_or_default();
    let ((), error) = session.watch(|session| session.run_input("<earlier input>", 1, &text));
    session.frame.voice = voice;
    if session.was_interrupted {
        return Err(Diagnostic::new(Kind::Limit, span, "interrupted").into());
    }
    warn_of(session, error, "this input no longer checks, so it is dropped; `:undo` takes the reload back");
    Ok(())
}

/// Turns the error of a trial run into a warning.
fn warn_of(session: &mut Session, error: Option<Problem>, help: &str) {
    if let Some(error) = error.filter(|_| session.frame.voice > Voice::Silent) {
        session.emit(Event::Problem(Problem { severity: Severity::Warning, help: Some(help.to_owned()), ..error }));
    }
}

pub fn save(session: &mut Session, mut argument: Fragment) -> Outcome {
    if !session.may_save {
        return Ok(Answer::Nothing);
    }
    let overwrite = argument.text.starts_with('!');
    if overwrite && session.frame.file.is_some() {
        let message = "a script may not overwrite a file; `:save!` works only at the prompt";
        return Err(Diagnostic::new(Kind::Io, argument.span(), message).into());
    }
    if overwrite {
        let rest = argument.text[1..].trim_start();
        argument = Fragment { text: rest, base: argument.span().end - rest.len() as u32 };
    }
    let path = path(session, required("save", argument)?.text);
    let refuse =
        |why: &str| Diagnostic::new(Kind::Io, argument.span(), format!("cannot write `{}`: {why}", path.display()));
    let target = Location::Disk(path.clone());
    let steps = &session.frame.state.steps;
    let identity = target.identity(&*session.files);
    if steps.iter().any(|step| step.file() == Some(&identity)) {
        return Err(refuse("the session rests on that file").help("choose another name").into());
    }
    let mut script = transcript::script(steps, |step| session.repeat(step, &target));
    if session.options.phase != Phase::None {
        script = format!(":phase {}\n\n{script}", session.options.phase.name());
    }
    match session.files.write(&path, &script, overwrite) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
            return Err(refuse("it exists already").help(format!("`:save! {}` overwrites it", argument.text)).into());
        }
        written => written.map_err(|error| refuse(&cause(&error)))?,
    }
    // The script is kept even if it fails, say because a loaded file has changed since.
    let source = session.read(&target, argument.span()).map_err(|unreadable| unreadable.error)?;
    let (_, error) = session.watch(|session| session.check(&target, &source, Phase::None, Voice::Silent));
    warn_of(session, error, "the script is saved, but this needs mending before it checks");
    Ok(Answer::Saved(path.display().to_string()))
}
