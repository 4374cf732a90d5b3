//! The commands that bound a function's cost.

use num_bigint::BigUint;

use super::{Outcome, required};
use crate::diagnostic::{self, Diagnostic, Kind};
use crate::elab::query;
use crate::infer::{self, Request};
use crate::kernel::{Global, Term};
use crate::print::layout::{self, Style};
use crate::print::reader;
use crate::session::report::Failure;
use crate::session::{Answer, Session};
use crate::syntax::parse_request;
use crate::syntax::script::Fragment;

/// A certified bound on the cost of a function.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Bound {
    /// The function.
    pub name: String,
    /// The names of its arguments, as the formulas use them.
    pub arguments: Vec<String>,
    /// The bound, in binomial coefficients.
    pub bound: String,
    /// What each size in it means.
    pub legend: Vec<String>,
    /// The bound in powers, where that differs.
    pub expanded: Option<String>,
    /// Its order of growth.
    pub growth: String,
    /// Its degree.
    pub degree: usize,
    /// The theorem that proves it, with its statement.
    pub certificate: String,
    /// The type of the Giralf program, or why there is none.
    pub giralf: Result<String, String>,
    /// The size of the linear program.
    pub constraints: usize,
}

/// Measured costs beside the inferred bound.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Profile {
    /// The function.
    pub name: String,
    /// The names of its arguments, as the bound uses them.
    pub arguments: Vec<String>,
    /// The bound, in binomial coefficients.
    pub bound: String,
    /// One for each size of input, smallest first.
    pub samples: Vec<Sample>,
}

/// The runs at one size of input.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sample {
    /// That size.
    pub size: u64,
    /// The cost of the costliest run.
    pub cost: BigUint,
    /// What the bound allows for it.
    pub bound: BigUint,
}

fn show(session: &Session, term: &Term) -> String {
    layout::expr(&reader::expr(term, session.scope()), &Style { width: usize::MAX, ..session.style() })
}

/// Gives the function, with the work's result.
fn on_request<T>(
    session: &Session,
    command: &str,
    argument: Fragment,
    work: fn(&Request) -> diagnostic::Result<T>,
) -> Result<(Global, T), Failure> {
    let (name, degree) = parse_request(required(command, argument)?.text, argument.base)?;
    let global = query::global(session.scope(), &name)?;
    if !session.scope().phase.implies(global.phase) {
        let message = format!("`{}` was defined under {}, and can be used only there", name.name, global.phase.name());
        return Err(Diagnostic::new(Kind::Phase, name.span, message).help("switch with `:phase`").into());
    }
    let result = work(&Request {
        name: &name,
        global: global.clone(),
        phase: session.scope().phase,
        max_degree: degree.unwrap_or(infer::DEFAULT_DEGREE),
        ascii: session.style().ascii,
        show: &|term| show(session, term),
    })?;
    Ok((global, result))
}

pub fn infer(session: &mut Session, argument: Fragment) -> Outcome {
    let (global, bound) = on_request(session, "infer", argument, infer::infer)?;
    let certificate = &bound.certificate;
    for global in certificate.helpers.iter().chain([&certificate.cost, &certificate.bound]) {
        session.scope_mut().add_generated(global);
    }
    let giralf = infer::giralf::derive(session.scope_mut(), &global, &certificate.bound, bound.degree);
    let type_of = |global: Global| show(session, &query::named(&global.ty));
    let giralf = giralf.map(type_of);
    let certificate = format!("{} : {}", certificate.bound.name, type_of(certificate.bound.clone()));
    Ok(Answer::Bound(Box::new(Bound {
        name: global.name.to_string(),
        arguments: bound.arguments,
        bound: bound.formula.binomial,
        legend: bound.formula.legend.into_iter().collect(),
        expanded: bound.formula.expanded,
        growth: bound.formula.growth,
        degree: bound.degree,
        certificate,
        giralf,
        constraints: bound.constraints,
    })))
}

pub fn profile(session: &mut Session, argument: Fragment) -> Outcome {
    let (global, (bound, samples)) = on_request(session, "profile", argument, infer::profile::profile)?;
    let sample = |infer::profile::Sample { size, cost, bound }| Sample { size, cost, bound };
    Ok(Answer::Profile(Box::new(Profile {
        name: global.name.to_string(),
        arguments: bound.arguments,
        bound: bound.formula.binomial,
        samples: samples.into_iter().map(sample).collect(),
    })))
}
