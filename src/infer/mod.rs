//! Cost inference by multivariate automatic amortized resource analysis, with a proof of each bound.
//!
//! `specialize` makes the code first-order; `summary` states the constraints on its potentials, which
//! are sums of the base polynomials of `measure`; `derivation` has them solved; and `certificate`
//! turns the solution into a theorem. None of it is trusted, since the kernel checks that theorem.

mod certificate;
mod derivation;
mod formula;
pub mod giralf;
mod graph;
mod ir;
mod linear;
mod measure;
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
mod twin;

pub use certificate::Certificate;
pub use formula::Formula;

use crate::diagnostic::Result;
use crate::kernel::{Global, Machine, Mode, Phase, Term};
use crate::syntax::tree::Ident;
use derivation::Derivation;
use ir::ROOT;
use measure::Measures;
use refusal::Refusal;
use relevance::{Grain, Relevance};
use summary::Summaries;
use target::Target;

pub const DEFAULT_DEGREE: usize = 4;

pub struct Request<'a> {
    /// The name as the user wrote it.
    pub name: &'a Ident,
    pub global: Global,
    pub phase: Phase,
    pub max_degree: usize,
    pub ascii: bool,
    /// Writes a term for a message.
    pub show: &'a dyn Fn(&Term) -> String,
}

pub struct Bound {
    /// The names that the formula gives to the explicit arguments.
    pub arguments: Vec<String>,
    pub formula: Formula,
    pub degree: usize,
    pub constraints: usize,
    pub certificate: Certificate,
}

pub fn infer(request: &Request) -> Result<Bound> {
    let machine = Machine::new(request.phase, None);
    let target = Target::new(&machine, request.global.clone(), request.show);
    target.and_then(|target| bound(&machine, &target, request, |_| {})).map_err(|refusal| refusal.explain(request))
}

/// `inspect` sees the derivation before it is certified, so that a test can corrupt it.
fn bound(
    machine: &Machine,
    target: &Target,
    request: &Request,
    inspect: impl FnOnce(&mut Derivation),
) -> std::result::Result<Bound, Refusal> {
    let program = specialize::specialize(request.phase, target.source(machine))?;
    let [fine, coarse] = [Grain::Fine, Grain::Coarse].map(|grain| Relevance::new(&program, grain));
    let grains_differ = !fine.same_as(&coarse, &program);
    let table = measure::Table::default();
    let measures = [&fine, &coarse].map(|relevance| Measures::new(&program.shapes, relevance, &table));
    let [mut fine, mut coarse] = measures.each_ref().map(|measures| Summaries::new(&program, measures));
    let mut found = search::search(&mut fine, grains_differ.then_some(&mut coarse), request.max_degree)?;
    inspect(&mut found.derivation);
    let certificate = certificate::certify(machine, target, found.summaries, &found.derivation)?;

    let root = &program.functions[ROOT];
    let inputs: Vec<_> = root.inputs.iter().map(|input| (request.show)(&root.variables[*input].term)).collect();
    let explicit = target.params.iter().filter(|param| param.0 != Mode::Implicit);
    Ok(Bound {
        arguments: explicit.map(|param| param.1.name.to_string()).collect(),
        formula: formula::write(found.summaries.measures, &found.bound, &inputs, request.ascii),
        degree: found.bound.iter().map(|term| found.summaries.measures.total_degree(&term.0)).max().unwrap_or(0),
        constraints: found.summaries.constraints,
        certificate,
    })
}
