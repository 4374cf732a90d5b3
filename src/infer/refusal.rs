//! Why no bound was given.

use super::Request;
use super::ir::FunctionId;
use super::linear::SolveError;
use crate::diagnostic::{Diagnostic, Kind};
use crate::kernel::{Global, Name, Place, Term, limits};
use crate::syntax::tree::Span;

pub enum Refusal {
    /// This function has no typing of the degree being tried.
    NoBound(FunctionId),
    Code(Place, Obstacle),
    TooLarge,
    Inexact,
    /// The kernel did not accept the certificate.
    Unproved(String),
}

pub enum Obstacle {
    /// No bound up to a degree: the function to blame, and a value of unknown size that may be the reason.
    Degree {
        degree: usize,
        may_go_higher: bool,
        name: Name,
        unknown: Option<Term>,
    },
    Axiom(Name),
    /// A computation that comes from a parameter is run, with this many arguments.
    Parameter(Term, usize),
    /// A computation that was taken out of data is run.
    Stored(Name),
    Abstract,
    /// With the place of the one argument that grows, if there is one.
    EndlessCopies(Name, Option<usize>),
    /// Two recursive calls on one path, under a lexicographic measure.
    Lexicographic,
    Dependent(Name),
    /// `par` with a function that is neither a sum nor a maximum.
    Combination,
    Pure,
    /// A parameter's or the result's type has no type of values.
    Interface(String),
    Unsupported,
}

impl From<SolveError> for Refusal {
    fn from(error: SolveError) -> Refusal {
        match error {
            SolveError::TooLarge => Refusal::TooLarge,
            SolveError::Inexact | SolveError::Unbounded => Refusal::Inexact,
        }
    }
}

const CHOOSE_A_PHASE: &str =
    "choose a view first: `:phase abs` for the amortized cost, `:phase notabs` for the true one";

impl Refusal {
    pub fn at(place: Place, obstacle: Obstacle) -> Refusal {
        Refusal::Code(place, obstacle)
    }

    pub fn unproved(reason: &str) -> Refusal {
        Refusal::Unproved(reason.to_owned())
    }

    pub fn explain(self, request: &Request) -> Box<Diagnostic> {
        let (target, name) = (request.name, &request.name.name);
        let error = |kind, cause: &str| Diagnostic::new(kind, target.span, format!("no bound for `{name}`: {cause}"));
        if let Some(fault) = limits::fault() {
            return error(Kind::Limit, &fault.to_string());
        }
        let (place, obstacle) = match self {
            Refusal::Code(place, obstacle) => (place, obstacle),
            Refusal::NoBound(_) => return error(Kind::Infer, "none is a polynomial"),
            Refusal::TooLarge => {
                return error(Kind::Limit, "its linear program is too large")
                    .help("infer its parts one at a time, or ask for a lower degree");
            }
            Refusal::Inexact => return error(Kind::Infer, "the solver's answer could not be made exact"),
            Refusal::Unproved(refused) => {
                let cause = format!("the kernel refused the proof of the bound that was found\n{}", refused);
                return error(Kind::Infer, &cause)
                    .help("this happens when the code's types depend on what it has matched");
            }
        };
        let (cause, label, help) = match obstacle {
            Obstacle::Degree { degree, may_go_higher, name: culprit, unknown } => (
                format!("none was found up to degree {degree}"),
                format!("no potential of degree {degree} pays for `{culprit}`"),
                match unknown {
                    Some(value) => format!("no polynomial is known to bound the size of `{}`", (request.show)(&value)),
                    None if may_go_higher => {
                        format!("if its cost is a polynomial, try `:infer {name} degree {}`", degree + 1)
                    }
                    None => "a higher degree would take too large a linear program".into(),
                },
            ),
            Obstacle::Axiom(axiom) => (
                format!("the cost of the axiom `{axiom}` is unknown"),
                "it is run here".into(),
                "define it, or add a parameter that says that it is `Bounded`".into(),
            ),
            Obstacle::Parameter(function, arguments) => {
                let function = (request.show)(&function);
                let names = (1..=arguments).map(|place| if arguments == 1 { "x".into() } else { format!("x{place}") });
                let hypothesis = match names.collect::<Vec<_>>().join(" ") {
                    names if names.is_empty() => format!("Bounded {function} c"),
                    names => format!("({names} : _) -> Bounded ({function} {names}) c"),
                };
                (
                    format!("it runs `{function}`, whose cost is unknown, so a bound needs a hypothesis about that cost"),
                    "it is run here".into(),
                    format!(
                        "add a parameter such as `(h : {hypothesis})`, or infer a definition that applies `{name}` to a particular function"
                    ),
                )
            }
            Obstacle::Stored(variable) => (
                format!("it runs `{variable}`, which comes out of data, so its cost is unknown"),
                "it is run here".into(),
                "infer a definition that builds that data, from closures whose cost has a constant bound".into(),
            ),
            Obstacle::Abstract => (
                "it uses an abstraction, which has two costs".into(),
                "the cost here depends on the phase".into(),
                CHOOSE_A_PHASE.into(),
            ),
            Obstacle::Lexicographic => (
                "it recurses twice in a row under a lexicographic measure".into(),
                "these calls cannot be followed".into(),
                "give a measure that is one number, or recurse on a clock".into(),
            ),
            Obstacle::EndlessCopies(callee, _) => (
                format!("`{callee}` is called with ever new functions or types"),
                "it cannot be made first-order".into(),
                "pass the same function at each recursive call, and what changes as data".into(),
            ),
            Obstacle::Dependent(callee) => (
                format!("the type of `{callee}` depends on its arguments in a way that is not supported"),
                "it is defined here".into(),
                "prove the bound by hand, with the `cost` tactic".into(),
            ),
            Obstacle::Combination => (
                "it is not known how `par` combines the two costs".into(),
                "this is neither `work` nor `span`".into(),
                format!("infer a definition that applies `{name}` to `work` or to `span`"),
            ),
            Obstacle::Pure => (
                "it is not a computation, so it has no cost".into(),
                "its type does not end in a computation type".into(),
                "`:infer` takes a function whose result is `F X` or another computation type".into(),
            ),
            Obstacle::Interface(ty) => (
                format!("`{ty}` is not a computation type whose values can be measured"),
                "it occurs in this type".into(),
                "the supported ones are lazy pairs, and data types with no indices or equations that recurse only on themselves".into(),
            ),
            Obstacle::Unsupported => (
                "it uses a computation that is not supported".into(),
                "this cannot be followed to a value".into(),
                "prove the bound by hand, with the `cost` tactic".into(),
            ),
        };
        let diagnostic = error(Kind::Infer, &cause).help(help);
        if place == Place::default() {
            diagnostic
        } else {
            diagnostic.label(Span { start: place.start, end: place.end }, label)
        }
    }
}

/// The first part of a global's declaration that has a place.
pub fn place_of(global: Global) -> Place {
    let mut place = Place::default();
    let mut has_place = |term: &Term| {
        place = term.place();
        place != Place::default()
    };
    let mut parts =
        [global.ty.clone()].into_iter().chain(global.definition().map(|definition| definition.body.clone()));
    if parts.any(|part| part.any(&mut has_place)) { place } else { Place::default() }
}
