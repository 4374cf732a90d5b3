//! `:fracture`

use super::{Outcome, required};
use crate::session::{Answer, Session};
use crate::syntax::parse_expr;
use crate::syntax::script::Fragment;

/// The parts of a type or a term. The optional ones are present only if the kernel has checked them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fracture {
    /// The implementation.
    pub concrete: String,
    /// The abstract part.
    pub specification: String,
    /// The map from the one to the other.
    pub map: Option<String>,
    /// What that map does to values.
    pub values: Option<String>,
    /// What it charges.
    pub potential: Option<String>,
    /// The square that a function satisfies.
    pub law: Option<String>,
    /// The map, case by case.
    pub equations: Vec<String>,
    pub(crate) table: String,
}

pub fn fracture(session: &mut Session, argument: Fragment) -> Outcome {
    let term = parse_expr(required("fracture", argument)?.text, argument.base, session.bounds())?;
    let report = crate::fracture::run(session.scope(), &term, &session.style())?;
    Ok(Answer::Fracture(Box::new(Fracture {
        concrete: report.concrete,
        specification: report.specification,
        map: report.map,
        values: report.values,
        potential: report.potential,
        law: report.law,
        equations: report.equations,
        table: report.text,
    })))
}
