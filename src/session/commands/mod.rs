//! The table of commands. Parsing, help and completion all come from it.

mod browse;
mod files;
pub mod fracture;
pub mod help;
pub mod infer;
mod lookup;
mod options;
pub mod prove;

use super::report::Failure;
use super::{Answer, Session};
use crate::diagnostic::{Diagnostic, Kind};
use crate::syntax::script::{Fragment, Reach};

pub type Outcome = Result<Answer, Failure>;

/// What follows a command's name. It decides how far the argument reaches and what Tab offers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Argument {
    /// A term or a name, or nothing.
    Code,
    Phase,
    Module,
    Path,
    Topic,
    Setting,
    Text,
    Command,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Effect {
    /// Leaves the scope alone, so an import skips it.
    Shows,
    /// Affects later items. `:undo` takes it back, and `:save` writes it down as it was typed.
    Defines,
    /// `:undo` takes it back, and it keeps the record for `:save` itself.
    Changes,
    Undoes,
}

pub struct Command {
    pub name: &'static str,
    /// Empty for a command that takes no argument.
    pub usage: &'static str,
    pub summary: &'static str,
    pub argument: Argument,
    pub effect: Effect,
    pub run: fn(&mut Session, Fragment) -> Outcome,
}

impl Command {
    /// Whether it reads nothing but the names in scope, as `:eval` and `:infer` do, and at most adds to them.
    pub fn is_about_a_term(&self) -> bool {
        self.argument == Argument::Code
            && !self.usage.is_empty()
            && matches!(self.effect, Effect::Shows | Effect::Defines)
    }
}

const fn row(
    (name, usage): (&'static str, &'static str),
    (argument, effect): (Argument, Effect),
    run: fn(&mut Session, Fragment) -> Outcome,
    summary: &'static str,
) -> Command {
    Command { name, usage, summary, argument, effect, run }
}

/// A name may be shortened, and then means the first command here that starts with it.
#[rustfmt::skip]
pub static COMMANDS: &[Command] = {
    use {Argument::*, Effect::*};
    &[
        row(("eval", "TERM"), (Code, Shows), lookup::eval, "the normal form in this phase, and its cost"),
        row(("type", "TERM"), (Code, Shows), lookup::type_of, "the type of a term"),
        row(("phase", "[abs|notabs|beh|none]"), (Phase, Defines), options::phase, "show or set the phase"),
        row(("print", "NAME"), (Code, Shows), lookup::print, "a definition, as this phase sees it"),
        row(("fracture", "TYPE|TERM"), (Code, Shows), fracture::fracture, "the concrete part, the abstract part, the map and the potential"),
        row(("doc", "NAME"), (Text, Shows), browse::doc, "the type and documentation of a name"),
        row(("browse", "[MODULE|prelude]"), (Module, Shows), browse::browse, "list names with their types"),
        row(("axioms", "NAME"), (Code, Shows), lookup::axioms, "the axioms that a definition rests on"),
        row(("infer", "NAME [lower] [degree N]"), (Code, Defines), infer::infer, "find a bound on a function's cost, and prove it"),
        row(("goals", ""), (Code, Shows), prove::goals, "the open holes, or the goals of the proof"),
        row(("prove", "NAME BINDERS : PROP"), (Code, Changes), prove::start, "start a proof by tactics, one a line"),
        row(("profile", "NAME [degree N]"), (Code, Shows), infer::profile, "plot measured costs against the inferred bound"),
        row(("load", "FILE"), (Path, Changes), files::load, "check a file and bring in its definitions"),
        row(("reload", ""), (Code, Changes), files::reload, "read the loaded files again"),
        row(("set", "[NAME [VALUE]]"), (Setting, Defines), options::set, "show or change options and limits"),
        row(("search", "TEXT"), (Text, Shows), browse::search, "find names by name, type or documentation"),
        row(("save", "FILE"), (Path, Shows), files::save, "write the session as a script; :save! overwrites"),
        row(("undo", ""), (Code, Undoes), options::undo, "take back the last definition, tactic or change"),
        row(("reset", ""), (Code, Changes), options::reset, "forget every definition"),
        row(("time", "COMMAND"), (Command, Shows), options::time, "run a command, item or term and time it"),
        row(("help", "[TOPIC]"), (Topic, Shows), help::help, "this list, or a page on a command or topic"),
        row(("quit", ""), (Code, Shows), options::quit, "leave; so does Ctrl-D"),
        row(("qed", ""), (Code, Changes), prove::qed, "finish the proof and print it as a theorem"),
        row(("sound", "NAME"), (Code, Defines), fracture::sound, "prove that a Giralf program's credits bound its true cost"),
        row(("abort", ""), (Code, Changes), prove::abort, "give up the proof"),
    ]
};

pub fn lookup(name: &str) -> Option<&'static Command> {
    let exact = COMMANDS.iter().find(|command| command.name == name);
    exact.or_else(|| COMMANDS.iter().find(|command| command.name.starts_with(name)))
}

pub fn named(name: &str) -> &'static Command {
    lookup(name).expect("the session names only commands of the table")
}

/// `name` is as it was written, with its colon.
pub fn find(name: Fragment) -> Result<&'static Command, Box<Diagnostic>> {
    lookup(&name.text[1..]).ok_or_else(|| {
        let help = match closest(&name.text[1..], COMMANDS.iter().map(|command| command.name)) {
            Some(near) => format!("did you mean `:{near}`?"),
            None => "`:help` lists the commands".to_owned(),
        };
        Diagnostic::new(Kind::Parse, name.span(), format!("there is no command `{}`", name.text)).help(help)
    })
}

pub fn reach(name: &str) -> Reach {
    match lookup(name).map(|command| command.argument) {
        Some(Argument::Path | Argument::Topic | Argument::Setting | Argument::Text) => Reach::Line,
        Some(Argument::Command) => Reach::NextEntry,
        _ => Reach::Code,
    }
}

/// The candidate that `word` is likeliest to be a slip for.
pub fn closest<T: AsRef<str>>(word: &str, candidates: impl Iterator<Item = T>) -> Option<T> {
    let (word, tolerance) = (word.to_lowercase(), word.chars().count().div_ceil(3).min(3));
    let scored =
        candidates.map(|candidate| (strsim::osa_distance(&word, &candidate.as_ref().to_lowercase()), candidate));
    scored.filter(|(distance, _)| *distance <= tolerance).min_by_key(|(distance, _)| *distance).map(|(_, near)| near)
}

/// Refuses an absent argument by showing how the command is used.
pub fn required<'t>(command: &str, argument: Fragment<'t>) -> Result<Fragment<'t>, Box<Diagnostic>> {
    if !argument.text.is_empty() {
        return Ok(argument);
    }
    let error = Diagnostic::new(Kind::Parse, argument.span(), format!("`:{command}` needs an argument"));
    Err(error.help(format!("write `:{command} {}`", named(command).usage)))
}

/// Adds a hint when a term fails because it was meant as a command, as with a bare `help` or `exit`.
pub fn missed_colon(typed: Fragment, mut failure: Failure) -> Failure {
    let word = typed.text.split_whitespace().next().map(|word| if word == "exit" { "quit" } else { word });
    if let Some(command) = COMMANDS.iter().find(|command| Some(command.name) == word)
        && let Some(error) =
            failure.0.first_mut().filter(|error| error.kind == Kind::Scope && error.span.start == typed.base)
    {
        error.help = Some(format!("did you mean the command `:{}`?", command.name));
    }
    failure
}
