//! Proof by tactics, one a line. The tactics so far are checked again as a theorem after each line.

use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use super::{Outcome, required};
use crate::diagnostic::{self, Diagnostic, Kind};
use crate::elab;
use crate::print::layout::{self, Style};
use crate::session::report::Failure;
use crate::session::transcript::Step;
use crate::session::{Answer, Place, Problem, Session, Severity, Source};
use crate::syntax::script::Fragment;
use crate::syntax::tokens::{TACTICS, Tokens};
use crate::syntax::tree::{
    Binder, Body, Definition, DefinitionKeyword, Expr, ExprKind, Ident, Item, ItemKind, Span, Tactic,
};
use crate::syntax::{Bounds, parse_statement, parse_tactics};

#[derive(Clone)]
pub struct Proof {
    pub name: Ident,
    binders: Vec<Binder>,
    statement: Expr,
    tactics: Vec<Tactic>,
    goals: Vec<Problem>,
    /// The inputs so far, kept so that an error can point into them.
    inputs: Vec<Place>,
}

impl Proof {
    pub fn theorem(&self) -> Item {
        let proof = ExprKind::By(self.tactics.clone());
        let definition = Definition {
            keyword: DefinitionKeyword::Theorem,
            name: self.name.clone(),
            binders: self.binders.clone(),
            ty: Some(self.statement.clone()),
            measure: None,
            body: Body::Term(Expr::new(Span::default(), proof)),
        };
        Item::new(self.name.span, ItemKind::Definition(definition))
    }

    /// Whether its statement or one of its tactics is among these bytes of a source.
    pub fn continues_in(&self, source: &Arc<Source>, range: &Range<usize>) -> bool {
        self.inputs.iter().any(|input| Arc::ptr_eq(&input.source, source) && range.contains(&input.range.start))
    }

    /// Since the `by` has no place, each goal that the tactics do not close is left as a hole.
    fn advance(mut self, session: &mut Session) -> Result<(), Failure> {
        let errors = elab::item(&mut session.scope().clone(), &self.theorem()).err().unwrap_or_default();
        let (holes, errors): (Vec<_>, Vec<_>) = errors.into_iter().partition(|error| error.kind == Kind::Hole);
        if !errors.is_empty() {
            return Err(errors.into());
        }
        self.goals = holes.into_iter().map(|hole| session.problem(Severity::Error, hole)).collect();
        session.frame.state.proof = Some(Rc::new(self));
        Ok(())
    }

    fn show(&self) -> Answer {
        Answer::Goals(self.goals.clone())
    }
}

fn current(session: &Session, span: Span) -> Result<&Proof, Box<Diagnostic>> {
    let absent = || Diagnostic::new(Kind::Proof, span, "no proof is in progress").help("`:prove name : P` starts one");
    session.frame.state.proof.as_deref().ok_or_else(absent)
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
            && parse_statement(&text[..at], base, session.bounds()).is_ok()
    };
    let end = text.match_indices('\n').map(|(at, _)| at).find(starts_tactic).unwrap_or(text.len());
    let (name, binders, statement) = parse_statement(&text[..end], base, session.bounds())?;
    let inputs = vec![session.sources.place(name.span)];
    Proof { name, binders, statement, tactics: Vec::new(), goals: Vec::new(), inputs }.advance(session)?;
    for (_, tactics) in lines(Fragment { text: &text[end..], base: base + end as u32 }, session.bounds()) {
        step(session, tactics?)?;
    }
    Ok(current(session, argument.span())?.show())
}

/// The tactics of each line, or of as many lines as one tactic needs.
fn lines(Fragment { text, base }: Fragment, bounds: Bounds) -> Vec<(Span, diagnostic::Result<Vec<Tactic>>)> {
    let (mut start, mut found) = (0, Vec::new());
    for end in text.match_indices('\n').map(|(at, _)| at).chain([text.len()]) {
        start = end - text[start..end].trim_start().len();
        if start == end {
            continue;
        }
        let line = Fragment { text: &text[start..end], base: base + start as u32 };
        let parsed = parse_tactics(line.text, line.base, bounds);
        if end == text.len() || !parsed.as_ref().is_err_and(|error| error.is_incomplete) {
            found.push((line.span(), parsed));
            start = end;
        }
    }
    found
}

fn step(session: &mut Session, tactics: Vec<Tactic>) -> Result<(), Failure> {
    let mut proof = current(session, tactics[0].span)?.clone();
    proof.inputs.push(session.sources.place(tactics[0].span));
    proof.tactics.extend(tactics);
    proof.advance(session)
}

pub fn tactic_lines(session: &mut Session, text: Fragment) -> Result<(), Failure> {
    for (span, tactics) in lines(text, session.bounds()) {
        let before = session.frame.state.clone();
        session.transaction(span, Some(before), |session| step(session, tactics?))?;
        let goals = current(session, span)?.show();
        session.reply("goals", span, goals);
    }
    Ok(())
}

pub fn goals(session: &mut Session, _: Fragment) -> Outcome {
    Ok(session.frame.state.proof.as_ref().map_or_else(|| Answer::Holes(session.holes.clone()), |proof| proof.show()))
}

pub fn qed(session: &mut Session, argument: Fragment) -> Outcome {
    let proof = current(session, argument.span())?;
    if let Some(goal) = proof.goals.first() {
        let error =
            Diagnostic::new(Kind::Hole, argument.span(), format!("the proof is not finished: {}", goal.message));
        return Err(error.help("give more tactics, or `:abort`").into());
    }
    let theorem = proof.theorem();
    let declared = elab::item(session.scope_mut(), &theorem)?;
    let text = layout::item(&theorem, &Style { width: 100, ..Style::PLAIN });
    session.frame.state.record(Step::Proved { text, declared });
    session.frame.state.proof = None;
    Ok(Answer::Items(vec![layout::item(&theorem, &Style { max_nodes: usize::MAX, ..session.style() })]))
}

pub fn abort(session: &mut Session, argument: Fragment) -> Outcome {
    let name = current(session, argument.span())?.name.name.clone();
    session.frame.state.proof = None;
    Ok(Answer::Aborted(name.to_string()))
}
