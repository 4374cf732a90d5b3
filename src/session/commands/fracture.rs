//! `:fracture` and `:sound`

use super::{Outcome, required};
use crate::elab::query;
use crate::kernel::Term;
use crate::print::layout;
use crate::print::reader;
use crate::session::{Answer, Session};
use crate::syntax::parse_expr;
use crate::syntax::script::Fragment;

/// A theorem that a command has proved.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Theorem {
    /// Its name.
    pub name: String,
    /// What it says.
    pub statement: String,
}

pub fn fracture(session: &mut Session, argument: Fragment) -> Outcome {
    let (term, style) =
        (parse_expr(required("fracture", argument)?.text, argument.base, session.bounds())?, session.style());
    Ok(Answer::Fracture(Box::new(crate::fracture::run(session.scope_mut(), &term, &style)?)))
}

pub fn sound(session: &mut Session, argument: Fragment) -> Outcome {
    let name = super::lookup::name("sound", argument)?;
    let (program, style, before) = (query::global(session.scope(), &name)?, session.style(), session.scope().clone());
    let show = |term: &Term| layout::expr(&query::read(term, &before, &style), &style);
    let release = |member: &Term| crate::fracture::potential_of(&before, member);
    let theorem = crate::giralf::sound::theorem(session.scope_mut(), &program, name.span, &release, &show)?;
    session.scope_mut().add_generated(&theorem);
    let statement = layout::expr(&reader::expr(&query::named(&theorem.ty), session.scope()), &style);
    Ok(Answer::Theorem(Theorem { name: theorem.name.to_string(), statement }))
}
