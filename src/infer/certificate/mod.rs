//! Turns a derivation into `f.cost` and a proof of `f.bound`, and has the kernel check them.
//!
//! Nothing here is trusted: if the derivation is wrong, the kernel refuses a lemma.

mod accounts;
mod allowances;
mod facts;
mod farkas;
mod goal;
mod lemmas;
mod sizes;
mod typings;

use rustc_hash::FxHashMap;

pub use self::accounts::{Accounts, Entry, Evidence, Ledger};
pub use self::sizes::{multiple, sum};
use super::derivation::{Derivation, Direction, InstanceId};
use super::families::Families;
use super::ir::{Action, Program, ROOT};
use super::linear::Ratio;
use super::measure::Measures;
use super::positive::constructor;
use super::refusal::Refusal;
use super::summary::Summaries;
use super::target::Target;
use super::value_type::ValueTypes;
use crate::elab::build::{apply, at_most, refl};
use crate::infer::known;
use crate::kernel::{self, Declaration, Global, Machine, Mode, Node, Phase, Term, Var, builtins};

/// Which of a function's bounds is meant.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Polynomial,
    Best,
    Lower,
}

/// What follows `f.` in the names that are defined.
struct Suffixes {
    cost: &'static str,
    bound: &'static str,
    size: &'static str,
}

impl Role {
    fn suffixes(self) -> Suffixes {
        match self {
            Role::Polynomial => Suffixes { cost: "cost", bound: "bound", size: "size" },
            Role::Best => Suffixes { cost: "best", bound: "best_bound", size: "best_size" },
            Role::Lower => Suffixes { cost: "lower", bound: "lower_bound", size: "lower_size" },
        }
    }
}

#[derive(Clone)]
pub struct Certificate {
    pub cost: Global,
    pub bound: Global,
    /// The sizes and the types of values that were defined for these two to be stated.
    pub helpers: Vec<Global>,
}

struct Prover<'a> {
    name: &'a str,
    role: Role,
    direction: Direction,
    machine: &'a Machine,
    phase: Phase,
    program: &'a Program,
    measures: &'a Measures<'a>,
    derivation: &'a Derivation,
    families: Option<&'a Families<'a>>,
    /// Whether any computation is known only by a hypothesis on its cost.
    has_hypotheses: bool,
    /// By group.
    instances_of: Vec<Vec<InstanceId>>,
    needed: facts::Needed,
    sizes: sizes::Sizes,
    laws: farkas::Laws,
    lemmas: FxHashMap<lemmas::Lemma, Term>,
}

fn declare(phase: Phase, declarations: Vec<Declaration>) -> Result<Vec<Global>, Refusal> {
    kernel::define(phase, &declarations).map_err(|error| Refusal::unproved(&error.message))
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

fn lambdas<'b>(binders: impl DoubleEndedIterator<Item = &'b Var>, body: Term) -> Term {
    binders.rev().fold(body, |body, var| Term::lam(Mode::Explicit, var, body))
}

pub fn certify<'a>(
    machine: &'a Machine,
    target: &'a Target,
    summaries: &Summaries<'a>,
    derivation: &'a Derivation,
    role: Role,
) -> Result<(Certificate, Accounts<'a>), Refusal> {
    let program = summaries.program;
    let mut steps = program.functions.iter().flat_map(|function| function.steps());
    let mut instances_of = vec![Vec::new(); program.groups.len()];
    derivation.needed().for_each(|id| instances_of[derivation.instances[id].group].push(id));
    let mut prover = Prover {
        name: &target.global.name,
        role,
        direction: summaries.direction,
        machine,
        phase: machine.phase(),
        program,
        measures: summaries.measures,
        derivation,
        families: summaries.families,
        has_hypotheses: steps
            .any(|step| matches!(&step.action, Action::Assume(assumption) if assumption.bound.is_some())),
        instances_of,
        needed: summaries.families.map(|each| facts::needed_relations(each, derivation)).unwrap_or_default(),
        sizes: sizes::Sizes::default(),
        laws: farkas::Laws::default(),
        lemmas: FxHashMap::default(),
    };
    let root = &summaries.program.functions[ROOT];
    let inputs: Vec<_> = root.inputs.iter().map(|input| root.variables[*input].term.clone()).collect();
    let scale = prover.scale(derivation.instances.len() - 1, ROOT);
    let scaled = sizes::sum(prover.potential(derivation.bound(), &scale, &inputs)?);
    let helpers = prover.sizes.defined.clone();
    for members in &program.groups {
        prover.prove_group(members)?;
    }
    let rounded = match scale {
        Ratio::ONE => scaled.clone(),
        _ => Term::call(&builtins().div, [scaled.clone(), Term::number(scale.magnitude())]),
    };
    let cost = define(machine, target, role.suffixes().cost, Term::global(&builtins().nat), rounded)?;
    let proof = prover.theorem(target, &cost, &scale, scaled);
    let bound = define(machine, target, role.suffixes().bound, statement(target, &cost, role), proof)?;
    Ok((Certificate { cost, bound, helpers }, Accounts(prover)))
}

impl Certificate {
    /// Adds to the helpers the value types that the bound speaks of.
    pub(super) fn add_value_types(&mut self, types: &ValueTypes) {
        self.bound.ty.any(&mut |part| {
            if let Node::Global(global, _) = part.node() {
                self.helpers
                    .extend(types.find(|each| each.globals().contains(global)).iter().flat_map(|each| each.globals()));
            }
            false
        });
    }

    /// The same bound under the names of another role.
    pub(super) fn renamed(&self, machine: &Machine, target: &Target, role: Role) -> Result<Certificate, Refusal> {
        let (suffixes, params) = (role.suffixes(), || target.params.iter().map(|param| param.1.term()));
        let cost =
            define(machine, target, suffixes.cost, Term::global(&builtins().nat), Term::call(&self.cost, params()))?;
        let proof = Term::call(&self.bound, params());
        let bound = define(machine, target, suffixes.bound, statement(target, &cost, role), proof)?;
        Ok(Certificate { cost, bound, helpers: Vec::new() })
    }
}

fn define(machine: &Machine, target: &Target, suffix: &str, ty: Term, body: Term) -> Result<Global, Refusal> {
    let (ty, body) = abstracted(target.params.iter().map(|(mode, var, ty)| (*mode, var, ty)), ty, body);
    let var = Var::untyped(&format!("{}.{suffix}", target.global.name));
    Ok(declare(machine.phase(), vec![Declaration { var, ty, body, measure: None }])?.remove(0))
}

fn bounded(role: Role, value_type: &Term, computation: Term, limit: &Term) -> Term {
    let relation = if role == Role::Lower { known::BOUNDED_BELOW } else { known::BOUNDED }.global();
    Term::call(&relation, [value_type.clone(), computation, limit.clone()])
}

/// That each part of the target is bounded by the cost.
fn statement(target: &Target, cost: &Global, role: Role) -> Term {
    let limit = Term::call(cost, target.params.iter().map(|param| param.1.term()));
    let parts = target.parts.iter().rev().map(|part| bounded(role, &part.value_type, part.computation.clone(), &limit));
    parts.reduce(|rest, first| known::AND.call([first, rest])).unwrap_or(limit)
}

impl Prover<'_> {
    /// The proof of the `statement`, from the root's lemma, which compares `scale * c` with `scaled`.
    fn theorem(&self, target: &Target, cost: &Global, scale: &Ratio, scaled: Term) -> Term {
        let params = || target.params.iter().map(|param| param.1.term());
        let (limit, value_type) = (Term::call(cost, params()), target.whole(self.machine).value_type);
        let [computation, spent, value] = ["e", "c", "r"].map(Var::untyped);
        let facts: Vec<_> = self.parts(ROOT).iter().map(|_| Var::untyped("fact")).collect();
        let (counted, allowed) =
            (if self.has_hypotheses { Var::untyped("counted") } else { spent.clone() }, Var::untyped("within"));
        let rounding = if self.direction == Direction::Upper { known::LE_QUOTIENT } else { known::QUOTIENT_BELOW };
        let before = Term::number((scale - &Ratio::ONE).magnitude());
        let within = match *scale {
            Ratio::ONE => facts[0].term(),
            _ => rounding.call([before, counted.term(), scaled, facts[0].term()]),
        };
        let finish = if self.has_hypotheses {
            let proofs = [allowed.term(), self.compared(&counted.term(), &limit, within)];
            self.chained([&spent.term(), &counted.term(), &limit], proofs)
        } else {
            let ordered = self.ordered(&spent.term(), &limit);
            known::CHARGE_WITHIN.call([value_type.clone(), value.term()].into_iter().chain(ordered).chain([within]))
        };
        let allowance = [&counted, &allowed].into_iter().filter(|_| self.has_hypotheses);
        let finish = lambdas([&spent, &value].into_iter().chain(allowance).chain(&facts), finish);
        let goal = Term::lam(Mode::Explicit, &computation, bounded(self.role, &value_type, computation.term(), &limit));
        let proofs = (0..target.parts.len()).rev().map(|index| {
            let selectors =
                (0..target.selectors.len()).map(|each| self.machine.quote(&builtins().truth(each == index)));
            let arguments = params().chain(selectors).chain([goal.clone(), finish.clone()]);
            apply(self.lemmas[&lemmas::Lemma::Offer(ROOT)].clone(), arguments)
        });
        let both = |rest, first| Term::con(&constructor(known::AND.global(), 0), vec![first, rest]);
        proofs.reduce(both).unwrap_or_else(refl)
    }
}
