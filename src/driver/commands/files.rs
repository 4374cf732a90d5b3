//! `:load`, `:reload` and `:save`.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::{Outcome, required};
use crate::diagnostic::{Diagnostic, Kind};
use crate::driver::modules::{Location, cause};
use crate::driver::output::Reply;
use crate::driver::session::{Failure, Frame, Session, Voice};
use crate::driver::settings::Phase;
use crate::driver::transcript::{self, Step};
use crate::syntax::script::Fragment;
use crate::syntax::tree::{Ident, Span};

/// A path may be quoted or start with `~/`. In a file it is relative to that file.
fn path(session: &Session, written: &str) -> PathBuf {
    let unquote = |quote| written.strip_prefix(quote)?.strip_suffix(quote);
    let plain = match unquote('"').or_else(|| unquote('\'')) {
        Some(quoted) => quoted.to_owned(),
        None => written.replace("\\ ", " "),
    };
    let home = plain.strip_prefix("~/").and_then(|rest| Some(directories::BaseDirs::new()?.home_dir().join(rest)));
    home.unwrap_or_else(|| session.frame.file.as_ref().and_then(Location::folder).unwrap_or(Path::new("")).join(plain))
}

pub fn load(session: &mut Session, argument: Fragment) -> Outcome {
    let written = required("load", argument)?.text;
    let mut path = path(session, written);
    if !path.exists() && path.extension().is_none() && path.with_extension("calf").exists() {
        path.set_extension("calf");
    }
    let location = Location::named(path, written);
    let exists = !matches!(&location, Location::Disk(path) if !path.exists());
    if session.frame.file.is_none() {
        // A slip in the name must not make `:reload` forget a file that is there.
        if exists || session.last_loaded.is_none() {
            session.last_loaded = Some(location.clone());
        }
        let identity = location.identity();
        let is_loaded = |step: &Rc<Step>| matches!(&**step, Step::Load { location, .. } if *location == identity);
        if session.frame.state.steps.iter().any(is_loaded) {
            return reload(session, argument);
        }
        session.goals.clear();
    }
    session.load(&location, argument.span(), Voice::Replies)?;
    let reply = Reply::new(format!("loaded {location}")).field("path", location.to_string());
    Ok(reply.shown_if(session.frame.voice == Voice::Conversation))
}

/// Builds the scope again from nothing, so that a name deleted from a file is gone, and what was defined at
/// the prompt is checked against the new definitions.
pub fn reload(session: &mut Session, argument: Fragment) -> Outcome {
    let span = argument.span();
    let steps = session.frame.state.steps.clone();
    let last = session.last_loaded.clone().filter(|_| session.frame.file.is_none());
    let is_last = |location: &Location| last.as_ref().is_some_and(|last| last.identity() == *location);
    if last.is_none() && !steps.iter().any(|step| matches!(**step, Step::Import { .. } | Step::Load { .. })) {
        return Err(Diagnostic::new(Kind::Io, span, "no file has been loaded").help("write `:load FILE`").into());
    }
    session.goals.clear();
    let mut frame = Frame::prompt(session.first_phase, session.settings().clone(), session.frame.voice);
    frame.file.clone_from(&session.frame.file);
    let mut outcome = Ok(());
    let state = session.within(frame, |session| {
        outcome = steps.iter().try_for_each(|step| match &**step {
            Step::Load { location, shown, .. } => {
                session.load(shown, span, if is_last(location) { Voice::Replies } else { Voice::Errors })
            }
            Step::Import { name, .. } => session.import(&Ident { span, name: name.clone() }),
            _ => replay(session, step, span),
        });
        let pending = !steps.iter().any(|step| matches!(&**step, Step::Load { location, .. } if is_last(location)));
        if let Some(last) = last.as_ref().filter(|_| pending && outcome.is_ok()) {
            outcome = session.load(last, span, Voice::Replies);
        }
    });
    outcome?;
    let proof = session.frame.state.proof.take();
    session.frame.state = state;
    session.frame.state.proof = proof;
    Ok(Reply::new("reloaded").shown_if(session.frame.voice == Voice::Conversation))
}

/// Repeats what was typed. If it no longer checks, it is dropped with a warning.
fn replay(session: &mut Session, step: &Step, span: Span) -> Result<(), Failure> {
    let text = step.text(&session.sources, &session.modules, None);
    let source = session.sources.add("<earlier input>".to_owned(), text, 1);
    let source = source.ok_or_else(|| Diagnostic::new(Kind::Limit, span, "the session has read too much text"))?;
    let (known, voice) = (session.errors.len(), std::mem::replace(&mut session.frame.voice, Voice::Silent));
    session.run(&source);
    session.frame.voice = voice;
    if session.was_interrupted() {
        return Err(Diagnostic::new(Kind::Limit, span, "interrupted").into());
    }
    if let Some(mut warning) = session.errors.split_off(known).into_iter().next() {
        warning.help = Some("this input no longer checks, so it is dropped; `:undo` takes the reload back".to_owned());
        session.warn(&warning);
    }
    Ok(())
}

pub fn save(session: &mut Session, mut argument: Fragment) -> Outcome {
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
    let identity = target.identity();
    let reads_target = |step: &Step| matches!(step, Step::Load { location, .. } | Step::Import { location, .. } if *location == identity);
    if steps.iter().any(|step| reads_target(step)) {
        return Err(refuse("the session rests on that file").help("choose another name").into());
    }
    let mut script = transcript::script(steps, |step| step.text(&session.sources, &session.modules, Some(&target)));
    if session.first_phase != Phase::None {
        script = format!(":phase {}\n\n{script}", session.first_phase.name());
    }
    match write(&path, &script, overwrite) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
            return Err(refuse("it exists already").help(format!("`:save! {}` overwrites it", argument.text)).into());
        }
        written => written.map_err(|error| refuse(&cause(&error)))?,
    }
    // The script is kept even if it fails, say because a loaded file has changed since.
    let known = session.errors.len();
    let source = session.read(&target, argument.span()).map_err(|unreadable| unreadable.error)?;
    session.check(&target, &source, Phase::None, Voice::Silent);
    if let Some(mut warning) = session.errors.split_off(known).into_iter().next() {
        warning.help = Some("the script is saved, but this needs mending before it checks".to_owned());
        session.warn(&warning);
    }
    Ok(Reply::new(format!("saved {}", path.display())).field("path", path.display().to_string()))
}

/// An existing file is replaced in one step, so that a failed write loses nothing.
fn write(path: &Path, text: &str, overwrite: bool) -> io::Result<()> {
    if !overwrite || !path.exists() {
        return fs::File::create_new(path)?.write_all(text.as_bytes());
    }
    let path = path.canonicalize()?;
    let metadata = path.metadata()?;
    if !metadata.is_file() || metadata.permissions().readonly() {
        return Err(io::Error::other("it is not a writable file"));
    }
    let draft = path.with_extension(format!("{}.tmp", std::process::id()));
    let written = fs::write(&draft, text)
        .and_then(|()| fs::set_permissions(&draft, metadata.permissions()))
        .and_then(|()| fs::rename(&draft, &path));
    written.inspect_err(|_| drop(fs::remove_file(&draft)))
}
