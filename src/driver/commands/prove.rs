//! Proof by tactics, one a line. The tactics so far are checked again as a theorem after each line.

use std::rc::Rc;

use colored::Colorize;

use super::{Outcome, required};
use crate::diagnostic::{self, Diagnostic, Kind};
use crate::driver::engine;
use crate::driver::output::Reply;
use crate::driver::session::{Failure, Session};
use crate::driver::transcript::Step;
use crate::print::layout::{self, Style};
use crate::syntax::script::Fragment;
use crate::syntax::tokens::{TACTICS, Tokens};
use crate::syntax::tree::{
    Binder, Body, Definition, DefinitionKeyword, Expr, ExprKind, Ident, Item, ItemKind, Span, Tactic,
};
use crate::syntax::{parse_statement, parse_tactics, stops_short};

#[derive(Clone)]
pub struct Proof {
    pub name: Ident,
    binders: Vec<Binder>,
    statement: Expr,
    tactics: Vec<Tactic>,
    /// As the elaborator words them.
    goals: Vec<String>,
}

impl Proof {
    fn theorem(&self) -> Item {
        let proof = ExprKind::By(self.tactics.clone());
        let definition = Definition {
            keyword: DefinitionKeyword::Theorem,
            name: self.name.clone(),
            binders: self.binders.clone(),
            ty: Some(self.statement.clone()),
            measure: None,
            body: Body::Term(Expr::new(Span::default(), proof)),
        };
        Item { span: self.name.span, doc: None, kind: ItemKind::Definition(definition) }
    }

    /// Since the `by` has no place, each goal that the tactics do not close is left as a hole.
    fn advance(mut self, session: &mut Session) -> Result<(), Failure> {
        let errors = engine::item(&mut session.scope().clone(), &self.theorem()).err().map_or(Vec::new(), |all| all.0);
        let (holes, errors): (Vec<_>, Vec<_>) = errors.into_iter().partition(|error| error.kind == Kind::Hole);
        if !errors.is_empty() {
            return Err(errors.into());
        }
        self.goals = holes.into_iter().map(|hole| hole.message).collect();
        session.frame.state.proof = Some(self);
        Ok(())
    }

    fn show(&self) -> Reply {
        let text = match self.goals.len() {
            0 => "no goals are left; `:qed` defines the theorem".green().to_string(),
            _ => self
                .goals
                .iter()
                .map(|goal| goal.split_once('\n').map_or(&**goal, |(_, goal)| goal))
                .collect::<Vec<_>>()
                .join("\n\n"),
        };
        Reply::new(text).field("goals", self.goals.clone())
    }
}

fn current(session: &Session, span: Span) -> Result<&Proof, Box<Diagnostic>> {
    let absent = || Diagnostic::new(Kind::Proof, span, "no proof is in progress").help("`:prove name : P` starts one");
    session.frame.state.proof.as_ref().ok_or_else(absent)
}

pub fn start(session: &mut Session, argument: Fragment) -> Outcome {
    let Fragment { text, base } = required("prove", argument)?;
    if let Some(open) = &session.frame.state.proof {
        let error =
            Diagnostic::new(Kind::Proof, argument.span(), format!("the proof of `{}` is still open", open.name.name));
        return Err(error.help("end it with `:qed` or `:abort`").into());
    }
    // In a file, the tactics on the following lines are part of this command's text.
    let starts_tactic = |&at: &usize| {
        Tokens::at(text, at).next().is_some_and(|word| TACTICS.contains(&&text[word.range]))
            && parse_statement(&text[..at], base).is_ok()
    };
    let end = text.match_indices('\n').map(|(at, _)| at).find(starts_tactic).unwrap_or(text.len());
    let (name, binders, statement) = parse_statement(&text[..end], base)?;
    Proof { name, binders, statement, tactics: Vec::new(), goals: Vec::new() }.advance(session)?;
    for (_, tactics) in lines(Fragment { text: &text[end..], base: base + end as u32 }) {
        step(session, tactics?)?;
    }
    Ok(current(session, argument.span())?.show())
}

/// The tactics of each line, or of as many lines as one tactic needs.
fn lines(Fragment { text, base }: Fragment) -> Vec<(Span, diagnostic::Result<Vec<Tactic>>)> {
    let (mut start, mut found) = (0, Vec::new());
    for end in text.match_indices('\n').map(|(at, _)| at).chain([text.len()]) {
        start = end - text[start..end].trim_start().len();
        if start == end {
            continue;
        }
        let line = Fragment { text: &text[start..end], base: base + start as u32 };
        let parsed = parse_tactics(line.text, line.base);
        if end == text.len() || !parsed.as_ref().is_err_and(|error| stops_short(error)) {
            found.push((line.span(), parsed));
            start = end;
        }
    }
    found
}

fn step(session: &mut Session, tactics: Vec<Tactic>) -> Result<(), Failure> {
    let mut proof = current(session, tactics[0].span)?.clone();
    proof.tactics.extend(tactics);
    proof.advance(session)
}

pub fn tactic_lines(session: &mut Session, text: Fragment) -> Result<(), Failure> {
    for (span, tactics) in lines(text) {
        let before = session.frame.state.clone();
        session.transaction(span, Some(before), |session| step(session, tactics?))?;
        let reply = current(session, span)?.show();
        session.reply("goals", span, reply);
    }
    Ok(())
}

pub fn goals(session: &mut Session, _: Fragment) -> Outcome {
    if let Some(proof) = &session.frame.state.proof {
        return Ok(proof.show());
    }
    let describe = |hole: &Diagnostic| match session.sources.locate(hole.span) {
        Some((source, range)) => {
            let (line, column) = source.position(range.start);
            format!("{}:{line}:{column}: {}", source.name, hole.message)
        }
        None => hole.message.clone(),
    };
    let goals: Vec<_> = session.goals.iter().map(describe).collect();
    Ok(Reply::new(if goals.is_empty() { "no holes are open".to_owned() } else { goals.join("\n\n") })
        .field("goals", goals))
}

pub fn qed(session: &mut Session, argument: Fragment) -> Outcome {
    let proof = current(session, argument.span())?;
    if let Some(goal) = proof.goals.first() {
        let error = Diagnostic::new(Kind::Hole, argument.span(), format!("the proof is not finished: {goal}"));
        return Err(error.help("give more tactics, or `:abort`").into());
    }
    let (theorem, name) = (proof.theorem(), proof.name.name.clone());
    engine::item(session.scope_mut(), &theorem)?;
    let text = layout::item(&theorem, &Style { width: 100, ..Style::PLAIN });
    session.frame.state.steps.push(Rc::new(Step::Proved { text, name }));
    session.frame.state.proof = None;
    Ok(Reply::new(layout::item(&theorem, &Style { max_nodes: usize::MAX, ..session.style() })))
}

pub fn abort(session: &mut Session, argument: Fragment) -> Outcome {
    let name = current(session, argument.span())?.name.name.clone();
    session.frame.state.proof = None;
    Ok(Reply::new(format!("gave up `{name}`")))
}
