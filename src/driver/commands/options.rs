//! The commands that steer the session itself.

use serde_json::{Map, Value};

use super::{Outcome, closest};
use crate::diagnostic::{Diagnostic, Kind};
use crate::driver::engine;
use crate::driver::output::Reply;
use crate::driver::session::Session;
use crate::driver::settings::{Phase, SETTINGS, Setting};
use crate::syntax::script::Fragment;

pub fn phase(session: &mut Session, argument: Fragment) -> Outcome {
    if !argument.text.is_empty() {
        if session.frame.state.proof.is_some() {
            let error = Diagnostic::new(Kind::Phase, argument.span(), "the phase cannot change during a proof");
            return Err(error.help("end the proof with `:qed` or `:abort`").into());
        }
        let phase: Phase =
            argument.text.parse().map_err(|message| Diagnostic::new(Kind::Parse, argument.span(), message))?;
        engine::set_phase(session.scope_mut(), phase);
    }
    let name = session.phase().name();
    Ok(Reply::new(format!("phase: {name}")).field("phase", name))
}

pub fn set(session: &mut Session, argument: Fragment) -> Outcome {
    let (name, value) = argument.text.split_once([' ', '\t', '=']).unwrap_or((argument.text, ""));
    let value = value.trim_start_matches([' ', '\t', '=']);
    let chosen: Vec<&Setting> = SETTINGS.iter().filter(|setting| name.is_empty() || setting.name == name).collect();
    let refuse = |message| Diagnostic::new(Kind::Parse, argument.span(), message);
    let Some(setting) = chosen.first() else {
        let near = closest(name, SETTINGS.iter().map(|setting| setting.name));
        let help = near.map_or("`:set` lists the settings".to_owned(), |near| format!("did you mean `{near}`?"));
        return Err(refuse(format!("there is no setting `{name}`")).help(help).into());
    };
    if !value.is_empty() {
        (setting.change)(&mut session.frame.state.settings, value).map_err(refuse)?;
    }
    let shown = |setting: &Setting| (setting.show)(session.settings());
    let rows: Vec<_> = chosen.iter().map(|row| format!("{:<12} {:<8} {}", row.name, shown(row), row.meaning)).collect();
    let values: Map<_, _> = chosen.iter().map(|row| (row.name.to_owned(), Value::from(shown(row)))).collect();
    Ok(Reply::new(rows.join("\n")).field("settings", values).shown_if(value.is_empty()))
}

pub fn undo(session: &mut Session, argument: Fragment) -> Outcome {
    let earlier = session.frame.undo.as_mut().and_then(Vec::pop);
    session.frame.state =
        earlier.ok_or_else(|| Diagnostic::new(Kind::Scope, argument.span(), "there is nothing to undo"))?;
    if session.frame.state.proof.is_some() { super::prove::goals(session, argument) } else { Ok(Reply::new("undone")) }
}

pub fn reset(session: &mut Session, _: Fragment) -> Outcome {
    let state = &mut session.frame.state;
    state.scope = engine::new_scope(session.first_phase, session.frame.file.is_none());
    state.proof = None;
    state.steps.clear();
    session.goals.clear();
    Ok(Reply::new("every definition is forgotten"))
}

pub fn time(session: &mut Session, argument: Fragment) -> Outcome {
    session.timing = Some(argument.span());
    Ok(Reply::default())
}

pub fn quit(session: &mut Session, _: Fragment) -> Outcome {
    session.quit = true;
    Ok(Reply::default())
}
