//! `:help`. Its topics are the sections of the manual, so that the two cannot disagree.

use super::{COMMANDS, Outcome, closest};
use crate::diagnostic::{Diagnostic, Kind};
use crate::session::{Answer, HelpPage, Session};
use crate::syntax::script::Fragment;

const MANUAL: [&str; 2] = [include_str!("../../../docs/language.md"), include_str!("../../../docs/commands.md")];

/// Each second-level section, under the first word of its heading.
fn sections() -> impl Iterator<Item = (String, &'static str)> {
    MANUAL
        .into_iter()
        .flat_map(|page| page.split("\n## ").skip(1))
        .map(|section| (section.split(|c: char| !c.is_alphanumeric()).next().unwrap_or("").to_lowercase(), section))
}

pub fn topics() -> impl Iterator<Item = String> {
    sections().map(|(topic, _)| topic)
}

pub fn help(session: &mut Session, argument: Fragment) -> Outcome {
    let wanted = argument.text.trim_start_matches(':').to_lowercase();
    if wanted.is_empty() {
        return Ok(Answer::Topics(topics().collect()));
    }
    let command = COMMANDS.iter().find(|command| command.name == wanted);
    let mention = format!("`:{wanted}");
    let section = sections().find(|(topic, _)| *topic == wanted || topic.strip_suffix('s') == Some(&wanted));
    let section =
        section.or_else(|| sections().filter(|(_, text)| command.is_some() && text.contains(&mention)).last());
    if command.is_some() || section.is_some() {
        let (command, section) = (command.map(|command| command.name), section.map(|(_, text)| text));
        return Ok(Answer::Help(HelpPage { command, section }));
    }
    if session.scope().lookup(argument.text).is_some() {
        return super::browse::doc(session, argument);
    }
    let known = topics().chain(COMMANDS.iter().map(|command| command.name.to_owned()));
    let help = match closest(&wanted, known) {
        Some(near) => format!("did you mean `:help {near}`?"),
        None => format!("`:help` lists the topics, and `:doc {}` looks up a name", argument.text),
    };
    let error = Diagnostic::new(Kind::Scope, argument.span(), format!("there is no help on `{}`", argument.text));
    Err(error.help(help).into())
}
