//! The commands that bound a function's cost.

use std::collections::BTreeSet;

use num_bigint::BigUint;

use super::{Outcome, required};
use crate::diagnostic::{self, Diagnostic, Kind};
use crate::elab::query;
use crate::infer::{self, Certificate, Inference, Request, Sharpness, ValueTypes};
use crate::kernel::{Global, Term};
use crate::print::layout::{self, Style};
use crate::print::reader;
use crate::session::report::Failure;
use crate::session::{Answer, Session};
use crate::syntax::parse_request;
use crate::syntax::script::Fragment;
use crate::syntax::tree::Span;

/// The certified bounds on the cost of a function.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Bound {
    /// The function.
    pub name: String,
    /// Whether the function costs at least `best`, and not at most.
    pub is_lower: bool,
    /// The sharpest bound that was found.
    pub best: Formula,
    /// The polynomial upper bound, if there is one and it is not the best.
    pub polynomial: Option<Formula>,
    /// The potentials that were found for the functions that `best` rests on, if they are not polynomials.
    pub potentials: Vec<Potential>,
    /// The type of the Giralf program, or why there is none. A lower bound has neither.
    pub giralf: Option<Result<String, String>>,
}

/// One certified bound.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Formula {
    /// The names of the function's arguments, as the formula uses them.
    pub arguments: Vec<String>,
    /// The bound, with binomial coefficients for its polynomials.
    pub text: String,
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
    /// The size of the linear program.
    pub constraints: usize,
}

/// What one function is given to pay its cost with.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Potential {
    /// The function.
    pub function: String,
    /// The names that `given` has for the numbers and data among its arguments, in order.
    pub inputs: Vec<String>,
    /// The potential of its arguments.
    pub given: String,
    /// The potential that it leaves in its result, if any.
    pub left: Option<String>,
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
        types: ValueTypes::in_scope(session.scope()),
        name: &name,
        global: global.clone(),
        phase: session.scope().phase,
        max_degree: degree.unwrap_or(infer::DEFAULT_DEGREE),
        ascii: session.style().ascii,
        show: &|term| show(session, term),
    })?;

    Ok((global, result))
}

/// The argument with the word `lower` blanked out, if that follows the name.
fn without_lower(text: &str) -> Option<String> {
    let code = text.split("--").next()?;
    let word = code.split_whitespace().skip(1).find(|word| *word == "lower")?;
    let start = word.as_ptr().addr() - text.as_ptr().addr();
    Some(format!("{}{}{}", &text[..start], " ".repeat(word.len()), &text[start + word.len()..]))
}

fn type_of(session: &Session, global: &Global) -> String {
    show(session, &query::named(&global.ty))
}

fn define(session: &mut Session, certificate: &Certificate) {
    for global in certificate.helpers.iter().chain([&certificate.cost, &certificate.bound]) {
        session.scope_mut().add_generated(global);
    }
}

/// A script may have its own `f.best`, and must keep it.
fn define_unless_taken(session: &mut Session, certificate: &Certificate, span: Span) {
    let is_taken = |global: &&Global| session.scope().is_written(&global.name);
    match certificate.helpers.iter().chain([&certificate.cost, &certificate.bound]).find(is_taken) {
        None => define(session, certificate),
        Some(taken) => {
            let message = format!("`{}` is already defined, so the best bound is given no name", taken.name);
            session.scope().recorder.warn(*Diagnostic::new(Kind::Scope, span, message));
        }
    }
}

fn formula(session: &Session, bound: &infer::Bound) -> Formula {
    let (written, theorem) = (bound.formula.clone(), &bound.certificate.bound);
    let of_typings = bound.typings.iter().flat_map(|typing| typing.left.iter().chain([&typing.given]));
    // A line about another function's sizes would name variables that the bound does not have.
    let of_typings = of_typings.flat_map(|formula| &formula.notation);
    let notation: BTreeSet<_> = written.notation.iter().chain(of_typings).cloned().collect();
    Formula {
        arguments: bound.arguments.clone(),
        text: written.binomial,
        legend: written.legend.into_iter().chain(notation).collect(),
        expanded: written.expanded,
        growth: written.growth,
        degree: bound.degree,
        certificate: format!("{} : {}", theorem.name, type_of(session, theorem)),
        constraints: bound.constraints,
    }
}

/// An answer with only this bound in it.
fn answer(session: &Session, global: &Global, bound: &infer::Bound) -> Bound {
    let potential = |typing: &infer::Typing| Potential {
        function: typing.function.clone(),
        inputs: typing.inputs.clone(),
        given: typing.given.binomial.clone(),
        left: typing.left.as_ref().map(|left| left.binomial.clone()),
    };
    let (best, potentials) = (formula(session, bound), bound.typings.iter().map(potential).collect());
    Bound { name: global.name.to_string(), is_lower: false, best, polynomial: None, potentials, giralf: None }
}

pub fn infer(session: &mut Session, argument: Fragment) -> Outcome {
    if let Some(text) = without_lower(argument.text) {
        let (global, bound) = on_request(session, "infer", Fragment { text: &text, ..argument }, infer::infer_lower)?;
        define(session, &bound.certificate);
        let mut found = Bound { is_lower: true, ..answer(session, &global, &bound) };
        let omega = if session.style().ascii { "Omega" } else { "Ω" };
        found.best.growth = found.best.growth.replacen('O', omega, 1);
        return Ok(Answer::Bound(Box::new(found)));
    }
    let (global, Inference { polynomial, best, sharpness, unproved }) =
        on_request(session, "infer", argument, infer::infer)?;
    define(session, &polynomial.certificate);
    define_unless_taken(session, &best.certificate, argument.span());
    let giralf = infer::giralf::derive(session.scope_mut(), &global, &polynomial);
    if let Some(reason) = unproved {
        let message = format!("a sharper bound was found and dropped, because the kernel refused its proof\n{reason}");
        session.scope().recorder.warn(*Diagnostic::new(Kind::Infer, argument.span(), message));
    }
    Ok(Answer::Bound(Box::new(Bound {
        polynomial: (sharpness == Sharpness::BetterThanPolynomial).then(|| formula(session, &polynomial)),
        giralf: Some(giralf.map(|program| type_of(session, &program))),
        ..answer(session, &global, if sharpness == Sharpness::Polynomial { &polynomial } else { &best })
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
