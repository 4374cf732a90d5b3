//! The commands that evaluate a term or look something up.

use super::{Outcome, required};
use crate::diagnostic::{Diagnostic, Kind, Result};
use crate::elab::query;
use crate::print::layout;
use crate::session::{Answer, Session};
use crate::syntax::script::Fragment;
use crate::syntax::tree::{Expr, ExprKind, Ident};
use crate::syntax::{Bounds, parse_expr};

fn term(command: &str, argument: Fragment, bounds: Bounds) -> Result<Expr> {
    parse_expr(required(command, argument)?.text, argument.base, bounds)
}

pub fn name(command: &str, argument: Fragment) -> Result<Ident> {
    let term = term(command, argument, Bounds { is_limited: true, ..Bounds::DEFAULT })?;
    match &*term.kind {
        ExprKind::Var(name) => Ok(Ident { span: term.span, name: name.clone() }),
        _ => Err(Diagnostic::new(Kind::Parse, term.span, format!("`:{command}` takes one name"))),
    }
}

pub fn eval(session: &mut Session, argument: Fragment) -> Outcome {
    let style = session.style();
    let (value, cost) = query::eval(session.scope(), &term("eval", argument, session.bounds())?, &style)?;
    Ok(Answer::Value { phase: session.phase(), value: layout::expr(&value, &style), cost: layout::expr(&cost, &style) })
}

pub fn type_of(session: &mut Session, argument: Fragment) -> Outcome {
    let ty = query::type_of(session.scope(), &term("type", argument, session.bounds())?)?;
    Ok(Answer::Type(layout::expr(&ty, &session.style())))
}

pub fn print(session: &mut Session, argument: Fragment) -> Outcome {
    let name = name("print", argument)?;
    let items = match crate::giralf::source(session.scope(), &query::global(session.scope(), &name)?) {
        Some(source) => source,
        None => vec![query::print(session.scope(), &name)?],
    };
    Ok(Answer::Items(items.iter().map(|item| layout::item(item, &session.style())).collect()))
}

pub fn axioms(session: &mut Session, argument: Fragment) -> Outcome {
    let name = name("axioms", argument)?;
    let axioms = query::global(session.scope(), &name)?.axioms().iter().map(|axiom| axiom.name.to_string()).collect();
    Ok(Answer::Axioms { name: name.name.to_string(), axioms })
}
