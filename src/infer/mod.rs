//! Cost inference by multivariate automatic amortized resource analysis, with a proof of each bound.
//!
//! `specialize` makes the code first-order; `summary` states the constraints on its potentials, which
//! are sums of the base polynomials of `measure`; `derivation` has them solved; and `certificate`
//! turns the solution into a theorem. None of it is trusted, since the kernel checks that theorem.
//! `attempts` runs the same steps again with the `families` of potentials that are not polynomials.

mod attempts;
mod certificate;
mod derivation;
mod derived;
mod families;
mod formula;
pub mod giralf;
mod graph;
mod growth;
mod ir;
mod known;
mod linear;
mod measure;
mod multiples;
mod path;
mod polynomial;
mod positive;
pub mod profile;
mod refusal;
mod relevance;
mod search;
mod shape;
mod specialize;
mod summary;
mod target;
#[cfg(test)]
mod tests;
mod value_type;

pub use certificate::Certificate;
pub use formula::{Formula, Typing};
pub use value_type::ValueTypes;

use std::cell::Cell;
use std::rc::Rc;

use crate::diagnostic::Result;
use crate::kernel::{Global, Machine, Mode, Phase, Term, Var, limits};
use crate::syntax::tree::{Ident, Span};
use attempts::Attempts;
use certificate::Role;
use derivation::{Derivation, Direction};
use growth::Estimate;

use measure::Measures;
use refusal::{Obstacle, Refusal};
use relevance::{Choices, Relevance};
use search::Found;
use specialize::{Detail, Hypothesis, Reading, Source};
use summary::Summaries;
use target::Target;

pub const DEFAULT_DEGREE: usize = 4;

/// A continuation may call a function that builds continuations of its own, but only this deep.
const MAX_CLOSURE_DEPTH: usize = 2;

pub struct Request<'a> {
    /// The name as the user wrote it.
    pub name: &'a Ident,
    pub global: Global,
    pub phase: Phase,
    pub max_degree: usize,
    pub ascii: bool,
    pub types: Rc<ValueTypes>,
    /// Writes a term for a message.
    pub show: &'a dyn Fn(&Term) -> String,
}

#[derive(Clone)]
pub struct Bound {
    /// The names that the formula gives to the arguments. An implicit one is listed, in braces, if it is mentioned.
    pub arguments: Vec<String>,
    pub formula: Formula,
    /// The potentials behind it that are not polynomials.
    pub typings: Vec<Typing>,
    pub degree: usize,
    pub constraints: usize,
    pub certificate: Certificate,
    /// The Giralf programs that its solution describes.
    plan: Option<Rc<giralf::Plan>>,
    estimate: Estimate,
    /// The degree of the potentials on the way.
    effort: usize,
    /// Whether it depends on a choice among constructors that hold nothing of any size.
    has_cases: bool,
    /// The code that a polynomial bound was found for.
    code: Option<Rc<ir::Program>>,
}

pub struct Inference {
    /// `f.cost`, which is the best bound if no polynomial is one.
    pub polynomial: Bound,
    pub best: Bound,
    pub sharpness: Sharpness,
    /// Why the proof of a sharper bound was refused, if one was.
    pub unproved: Option<String>,
}

/// How the best bound compares with the polynomial one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sharpness {
    Polynomial,
    BetterThanPolynomial,
    NoPolynomial,
}

type Outcome<T> = std::result::Result<T, Refusal>;

pub fn infer(request: &Request) -> Result<Inference> {
    Analysis::run(request, |analysis| analysis.upper())
}

pub fn infer_lower(request: &Request) -> Result<Bound> {
    Analysis::run(request, |analysis| {
        let polynomial = analysis.polynomial(|_| {}).ok();
        let Attempts { best, failure, .. } = Attempts::run(analysis, Direction::Lower, polynomial.as_ref());
        best.ok_or(failure.unwrap_or(Refusal::TooLarge))
    })
}

/// What every attempt at one function's bound shares.
struct Analysis<'a> {
    request: &'a Request<'a>,
    machine: Machine,
    target: Target,
    source: Source,
    reading: Reading,
    /// Whether the next bound may become `f.cost`, and so needs its Giralf programs.
    wants_plan: Cell<bool>,
}

/// The polynomial bound of a continuation that the specializer has met.
fn bound_of_closure(global: Global, reading: &Reading) -> Option<Certificate> {
    let name = Ident { span: Span { start: 0, end: 0 }, name: global.name.clone() };
    let (phase, types, show) = (reading.phase, reading.types.clone(), &|_: &Term| String::new());
    let request = Request { name: &name, global, phase, max_degree: DEFAULT_DEGREE, ascii: true, types, show };
    let analysis = Analysis::new(&request, reading.depth + 1).ok().filter(|_| reading.depth < MAX_CLOSURE_DEPTH)?;
    Some(analysis.polynomial(|_| {}).ok()?.certificate)
}

/// The parameters that give a number for a value.
fn weights_among(machine: &Machine, source: &Source) -> Vec<Var> {
    source
        .params
        .iter()
        .map(|param| param.0.clone())
        .filter(|var| shape::weighed_type(machine, var).is_some())
        .collect()
}

impl<'a> Analysis<'a> {
    fn new(request: &'a Request, depth: usize) -> Outcome<Analysis<'a>> {
        let (machine, types) = (Machine::new(request.phase, None), request.types.clone());
        let target = Target::new(&machine, &types, request.global.clone(), request.show)?;
        let source = target.source(&machine, &types);
        let hypotheses: Vec<_> = source.params.iter().flat_map(|param| Hypothesis::of(&machine, &param.0)).collect();
        let mut weights = weights_among(&machine, &source);
        weights.retain(|weight| hypotheses.iter().any(|hypothesis| hypothesis.cost_mentions(&machine, weight)));
        let reading = Reading {
            phase: request.phase,
            detail: Detail::Polynomial,
            direction: Direction::Upper,
            types,
            depth,
            weights,
        };
        Ok(Analysis { request, machine, target, source, reading, wants_plan: Cell::new(false) })
    }

    fn run<T>(request: &'a Request, work: impl Fn(&Analysis) -> Outcome<T>) -> Result<T> {
        let found = Analysis::new(request, 0).and_then(|mut analysis| {
            work(&analysis).or_else(|refusal| {
                // Most such parameters have no part in the cost, so they are followed only if it has no bound without them.
                let weights = weights_among(&analysis.machine, &analysis.source);
                if weights.len() == analysis.reading.weights.len()
                    || !matches!(refusal, Refusal::Code(_, Obstacle::Degree { .. }))
                {
                    return Err(refusal);
                }
                analysis.reading.weights = weights;
                work(&analysis).or(Err(refusal))
            })
        });
        // An attempt that a limit cut short may have missed the best bound.
        let found = found.and_then(|found| if limits::fault().is_none() { Ok(found) } else { Err(Refusal::TooLarge) });
        found.map_err(|refusal| refusal.explain(request))
    }

    fn upper(&self) -> Outcome<Inference> {
        self.wants_plan.set(true);
        let polynomial = match self.polynomial(|_| {}) {
            Err(Refusal::Code(place, obstacle)) if !matches!(obstacle, Obstacle::Degree { .. }) => {
                return Err(Refusal::at(place, obstacle));
            }
            other => other,
        };
        self.wants_plan.set(polynomial.is_err());
        let Attempts { best, failure, .. } = Attempts::run(self, Direction::Upper, polynomial.as_ref().ok());
        let renamed = |bound: &Bound, role| -> Outcome<Bound> {
            Ok(Bound { certificate: bound.certificate.renamed(&self.machine, &self.target, role)?, ..bound.clone() })
        };
        let unproved = if let Some(Refusal::Unproved(reason)) = failure { Some(reason) } else { None };
        let (polynomial, best, sharpness) = match (polynomial, best) {
            (Ok(polynomial), Some(best)) => (polynomial, best, Sharpness::BetterThanPolynomial),
            (Ok(polynomial), None) => (polynomial.clone(), renamed(&polynomial, Role::Best)?, Sharpness::Polynomial),
            (Err(_), Some(best)) => (renamed(&best, Role::Polynomial)?, best, Sharpness::NoPolynomial),
            (Err(refusal), None) => return Err(unproved.map_or(refusal, Refusal::Unproved)),
        };
        Ok(Inference { polynomial, best, sharpness, unproved })
    }

    /// `inspect` sees the derivation before it is certified, so that a test can corrupt it.
    fn polynomial(&self, inspect: impl FnOnce(&mut Derivation)) -> Outcome<Bound> {
        let program = Rc::new(specialize::specialize(&self.source, &self.reading)?);
        let [fine, coarse] =
            [Choices::Distinguished, Choices::Ignored].map(|choices| Relevance::new(&program, choices));
        let choices_matter = !fine.same_as(&coarse, &program);
        let table = measure::Table::default();
        let measures = [&fine, &coarse].map(|relevance| Measures::new(&program.shapes, relevance, &table));
        let [mut fine, mut coarse] = measures.each_ref().map(|measures| Summaries::new(&program, measures));
        let mut found = search::search(&mut fine, choices_matter.then_some(&mut coarse), self.request.max_degree)?;
        inspect(&mut found.derivation);
        Ok(Bound { code: Some(program.clone()), ..self.certified(&found, Role::Polynomial)? })
    }

    fn certified(&self, found: &Found, role: Role) -> Outcome<Bound> {
        let (request, measures) = (self.request, found.summaries.measures);
        let (mut certificate, accounts) =
            certificate::certify(&self.machine, &self.target, found.summaries, &found.derivation, role)?;
        certificate.add_value_types(&request.types);
        let plan = self.wants_plan.get().then(|| giralf::plan(&self.machine, &self.target, &certificate, accounts));
        let root = &found.summaries.program.functions[ir::ROOT];
        let inputs: Vec<_> =
            root.inputs.iter().map(|input| formula::input_name(&root.variables[*input].term, request)).collect();
        let mentioned: Vec<_> = found.bound.iter().flat_map(|term| measures.roots_of_product(&term.0)).collect();
        let arguments = self.target.params.iter().filter_map(|(mode, var, _)| match mode {
            Mode::Implicit => mentioned
                .iter()
                .any(|input| root.variables[*input].term.mentions(var))
                .then(|| format!("{{{}}}", var.name)),
            _ => Some(var.name.to_string()),
        });
        Ok(Bound {
            arguments: arguments.collect(),
            formula: formula::write(measures, &found.bound, &inputs, request.ascii),
            typings: formula::typings(found.summaries, &found.derivation, request),
            degree: found.bound.iter().map(|term| measures.total_degree(&term.0)).max().unwrap_or(0),
            constraints: found.summaries.constraints,
            certificate,
            plan: plan.flatten().map(Rc::new),
            estimate: measures.estimate(&found.bound),
            effort: found.degree,
            has_cases: found.bound.iter().any(|term| measures.blurred(&term.0) != term.0),
            code: None,
        })
    }
}
