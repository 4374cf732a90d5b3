//! Turns a derivation into `f.cost` and a proof of `f.bound`, and has the kernel check them.
//!
//! Nothing here is trusted: if the derivation is wrong, the kernel refuses a lemma.

mod farkas;
mod lemmas;
mod sizes;

use rustc_hash::FxHashMap;

use super::derivation::{Derivation, InstanceId};
use super::ir::{Program, ROOT};
use super::linear::Ratio;
use super::measure::Measures;
use super::positive::constructor;
use super::refusal::Refusal;
use super::summary::Summaries;
use super::target::Target;
use super::twin::Twin;
use crate::elab::prelude;
use crate::kernel::{self, Declaration, Global, Machine, Mode, Node, Phase, Term, Var, builtins};

pub struct Certificate {
    pub cost: Global,
    pub bound: Global,
    /// The sizes and the types of values that were defined for these two to be stated.
    pub helpers: Vec<Global>,
}

struct Prover<'a> {
    name: &'a str,
    phase: Phase,
    program: &'a Program,
    measures: &'a Measures<'a>,
    derivation: &'a Derivation,
    group_of: &'a [usize],
    /// By group.
    instances_of: Vec<Vec<InstanceId>>,
    sizes: sizes::Sizes,
    laws: farkas::Laws,
    lemmas: FxHashMap<lemmas::Lemma, Term>,
}

fn declare(phase: Phase, declarations: Vec<Declaration>) -> Result<Vec<Global>, Refusal> {
    kernel::define(phase, &declarations).map_err(Refusal::Unproved)
}

/// A type and a body, both put under some binders.
fn abstracted<'b>(
    binders: impl DoubleEndedIterator<Item = (Mode, &'b Var, &'b Term)>,
    ty: Term,
    body: Term,
) -> (Term, Term) {
    binders.rev().fold((ty, body), |(ty, body), (mode, var, domain)| {
        (Term::pi(mode, var, domain.clone(), ty), Term::lam(mode, var, body))
    })
}

fn apply(head: Term, arguments: impl IntoIterator<Item = Term>) -> Term {
    head.app(arguments.into_iter().map(|argument| (Mode::Explicit, argument)))
}

fn at_most(left: Term, right: Term) -> Term {
    let builtins = builtins();
    let test = Term::call(&builtins.le, [left, right]);
    Term::call(&builtins.eq, [Term::global(&builtins.bool), test, Term::con(&builtins.true_, Vec::new())])
}

fn refl() -> Term {
    builtins().refl_term()
}

pub fn certify(
    machine: &Machine,
    target: &Target,
    summaries: &Summaries,
    derivation: &Derivation,
) -> Result<Certificate, Refusal> {
    let mut instances_of = vec![Vec::new(); summaries.groups.len()];
    derivation.needed().for_each(|id| instances_of[derivation.instances[id].group].push(id));
    let mut prover = Prover {
        name: &target.global.name,
        phase: machine.phase(),
        program: summaries.program,
        measures: summaries.measures,
        derivation,
        group_of: &summaries.group_of,
        instances_of,
        sizes: sizes::Sizes::default(),
        laws: farkas::Laws::default(),
        lemmas: FxHashMap::default(),
    };
    let root = &summaries.program.functions[ROOT];
    let inputs: Vec<_> = root.inputs.iter().map(|input| root.variables[*input].term.clone()).collect();
    let scale = prover.scale(derivation.instances.len() - 1, ROOT);
    let scaled = sizes::sum(prover.potential(derivation.bound(), &scale, &inputs)?);
    let mut helpers = prover.sizes.defined.clone();
    for (group, members) in summaries.groups.iter().enumerate() {
        prover.prove_group(group, members)?;
    }
    let rounded = match scale {
        Ratio::ONE => scaled.clone(),
        _ => Term::call(&builtins().div, [scaled.clone(), Term::number(scale.magnitude())]),
    };
    let cost = prover.define(target, "cost", Term::global(&builtins().nat), rounded)?;
    let (statement, proof) = prover.theorem(machine, target, cost.clone(), &scale, scaled)?;
    let bound = prover.define(target, "bound", statement, proof)?;
    bound.ty.any(&mut |part| {
        if let Node::Global(global, _) = part.node() {
            let twin = Twin::find(|twin| twin.globals().contains(global));
            helpers.extend(twin.iter().flat_map(|twin| twin.globals()));
        }
        false
    });
    Ok(Certificate { cost, bound, helpers })
}

impl Prover<'_> {
    fn define(&self, target: &Target, suffix: &str, ty: Term, body: Term) -> Result<Global, Refusal> {
        let (ty, body) = abstracted(target.params.iter().map(|(mode, var, ty)| (*mode, var, ty)), ty, body);
        let var = Var::untyped(&format!("{}.{suffix}", self.name));
        Ok(declare(self.phase, vec![Declaration { var, ty, body, measure: None }])?.remove(0))
    }

    /// That each part is bounded by the cost, from the root's lemma, which offers `scale * c <= scaled`.
    fn theorem(
        &self,
        machine: &Machine,
        target: &Target,
        cost: Global,
        scale: &Ratio,
        scaled: Term,
    ) -> Result<(Term, Term), Refusal> {
        let params = || target.params.iter().map(|param| param.1.term());
        let (limit, value_type) = (Term::call(&cost, params()), target.whole(machine).value_type);
        let bounded = prelude::global("Bounded");
        let [computation, spent, value, fact] = ["e", "c", "r", "fact"].map(Var::untyped);
        let within = match *scale {
            Ratio::ONE => fact.term(),
            _ => {
                let before = Term::number((scale - &Ratio::ONE).magnitude());
                Term::call(&prelude::global("Internal.le_quotient"), [before, spent.term(), scaled, fact.term()])
            }
        };
        let goal = Term::lam(
            Mode::Explicit,
            &computation,
            Term::call(&bounded, [value_type.clone(), computation.term(), limit.clone()]),
        );
        let finish = Term::call(
            &prelude::global("Internal.charge_within"),
            [value_type, value.term(), spent.term(), limit.clone(), within],
        );
        let finish = [fact, value, spent].iter().fold(finish, |body, var| Term::lam(Mode::Explicit, var, body));

        let mut conjunction = None;
        for (index, part) in target.parts.iter().enumerate().rev() {
            let selectors =
                (0..target.selectors.len()).map(|selector| machine.quote(&builtins().truth(selector == index)));
            let proof = apply(
                self.lemmas[&(ROOT, None)].clone(),
                params().chain(selectors).chain([goal.clone(), finish.clone()]),
            );
            let statement = Term::call(&bounded, [part.value_type.clone(), part.computation.clone(), limit.clone()]);
            conjunction = Some(match conjunction {
                None => (statement, proof),
                Some((rest, rest_proof)) => {
                    let and = prelude::global("And");
                    (Term::call(&and, [statement, rest]), Term::con(&constructor(and, 0), vec![proof, rest_proof]))
                }
            });
        }
        conjunction.ok_or(Refusal::NoBound(ROOT))
    }
}
