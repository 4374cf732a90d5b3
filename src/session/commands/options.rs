//! The commands that steer the session itself.

use super::{Outcome, closest};
use crate::diagnostic::{Diagnostic, Kind};
use crate::session::settings::{SETTINGS, Setting};
use crate::session::state::State;
use crate::session::{Answer, Phase, Session, SettingValue};
use crate::syntax::script::Fragment;

pub fn phase(session: &mut Session, argument: Fragment) -> Outcome {
    if !argument.text.is_empty() {
        if session.is_proving() {
            let error = Diagnostic::new(Kind::Phase, argument.span(), "the phase cannot change during a proof");
            return Err(error.help("end the proof with `:qed` or `:abort`").into());
        }
        let phase: Phase =
            argument.text.parse().map_err(|message| Diagnostic::new(Kind::Parse, argument.span(), message))?;
        phase.enter(session.scope_mut());
    }
    Ok(Answer::Phase(session.phase()))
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
    let row = |setting: &&Setting| SettingValue {
        name: setting.name,
        value: (setting.show)(session.settings()),
        meaning: setting.meaning,
    };
    Ok(Answer::Settings { values: chosen.iter().map(row).collect(), changed: !value.is_empty() })
}

pub fn undo(session: &mut Session, argument: Fragment) -> Outcome {
    let earlier = session.frame.undo.as_mut().and_then(Vec::pop);
    session.frame.state =
        earlier.ok_or_else(|| Diagnostic::new(Kind::Scope, argument.span(), "there is nothing to undo"))?;
    if session.is_proving() { super::prove::goals(session, argument) } else { Ok(Answer::Undone) }
}

pub fn reset(session: &mut Session, _: Fragment) -> Outcome {
    let fresh = State::new(session.options.phase, session.settings().clone(), session.frame.file.is_none());
    session.frame.state = State { generation: session.frame.state.generation + 1, ..fresh };
    session.holes.clear();
    Ok(Answer::Reset)
}

pub fn time(session: &mut Session, argument: Fragment) -> Outcome {
    session.timing = Some(argument.span());
    Ok(Answer::Nothing)
}

pub fn quit(session: &mut Session, _: Fragment) -> Outcome {
    session.has_quit = true;
    Ok(Answer::Nothing)
}
