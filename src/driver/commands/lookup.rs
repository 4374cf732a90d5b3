//! The commands that evaluate a term or look something up.

use colored::Colorize;

use super::{Outcome, required};
use crate::diagnostic::{Diagnostic, Kind, Result};
use crate::driver::engine;
use crate::driver::output::Reply;
use crate::driver::session::Session;
use crate::print::layout;
use crate::syntax::parse_expr;
use crate::syntax::script::Fragment;
use crate::syntax::tree::{Expr, ExprKind, Ident};

fn term(command: &str, argument: Fragment) -> Result<Expr> {
    parse_expr(required(command, argument)?.text, argument.base)
}

pub fn name(command: &str, argument: Fragment) -> Result<Ident> {
    let term = term(command, argument)?;
    match &*term.kind {
        ExprKind::Var(name) => Ok(Ident { span: term.span, name: name.clone() }),
        _ => Err(Diagnostic::new(Kind::Parse, term.span, format!("`:{command}` takes one name"))),
    }
}

pub fn eval(session: &mut Session, argument: Fragment) -> Outcome {
    let style = session.style();
    let (value, cost) = engine::eval(session.scope(), &term("eval", argument)?, &style)?;
    let (value, cost) = (layout::expr(&value, &style), layout::expr(&cost, &style));
    let text = if cost == "0" { value.clone() } else { format!("{value}\n{}", format!("cost: {cost}").yellow()) };
    Ok(Reply::new(text).field("phase", session.phase().name()).field("value", value).field("cost", cost))
}

pub fn type_of(session: &mut Session, argument: Fragment) -> Outcome {
    let ty = engine::type_of(session.scope(), &term("type", argument)?)?;
    let ty = layout::expr(&ty, &session.style());
    Ok(Reply::new(ty.clone()).field("type", ty))
}

pub fn print(session: &mut Session, argument: Fragment) -> Outcome {
    let items = engine::print(session.scope(), &name("print", argument)?)?;
    let texts: Vec<_> = items.iter().map(|item| layout::item(item, &session.style())).collect();
    Ok(Reply::new(texts.join("\n\n")))
}

pub fn axioms(session: &mut Session, argument: Fragment) -> Outcome {
    let name = name("axioms", argument)?;
    let axioms = engine::axioms(session.scope(), &name)?;
    let text = if axioms.is_empty() { "no axioms".to_owned() } else { axioms.join(", ") };
    Ok(Reply::new(format!("{} rests on {text}", name.name)).field("axioms", axioms))
}
