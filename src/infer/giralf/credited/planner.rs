//! Reads the programs off a solution: their types from its typings, and the amounts of each call from its reasons.

mod body;
mod purse;

use super::known;
use super::plan::{Code, Delivery, Ending, Plan, Routine, RoutineId, is_result};
use super::typings::Typings;
use crate::elab::Bound;
use crate::infer::certificate::{Accounts, Certificate, Entry, multiple, sum};
use crate::infer::derivation::InstanceId;
use crate::infer::ir::{Arguments, Function, FunctionId, ROOT};
use crate::infer::linear::Ratio;
use crate::infer::target::Target;
use crate::kernel::{Declaration, Machine, Mode, Node, Sort, Term, Var, builtins};

/// The most amounts that the programs may move in all, each counted by its terms. More would take too long to check.
const MAX_SIZE: usize = 2500;

/// A routine up to its body.
struct Header {
    function: FunctionId,
    /// The instance that pays its cost, and then each cost-free one with its `Cost`.
    instances: Vec<(InstanceId, Option<Var>)>,
    /// If coefficients are fractions, further parts of a credit that it holds and gives back, so that none is rounded away.
    spare: Option<Var>,
    /// The parts that it holds.
    held: Term,
}

struct Planner<'p, 'a> {
    name: &'p str,
    machine: &'p Machine,
    accounts: Accounts<'a>,
    typings: Typings<'a>,
    headers: Vec<Header>,
    routines: Vec<Routine>,
    facts: Vec<Declaration>,
}

/// Whether a function's computation is in `F` of its values, so that `F.result` names its value.
fn is_free(function: &Function) -> bool {
    function.effect.as_ref().is_some_and(|effect| {
        matches!(effect.outcome.node(), Node::Charge(_, done) if matches!(done.node(), Node::Con(ret, _) if known::F_RET.is(ret)))
    })
}

fn is_var(term: &Term, var: &Var) -> bool {
    matches!(term.node(), Node::Var(own) if own == var)
}

fn inputs(function: &Function) -> Arguments {
    values(function, &function.inputs)
}

fn values(function: &Function, variables: &[usize]) -> Arguments {
    let operands = variables.iter().copied().map(crate::infer::ir::Operand::Var).collect();
    Arguments { operands, terms: variables.iter().map(|each| function.variables[*each].term.clone()).collect() }
}

/// Nothing, if Giralf cannot follow some step of the program.
pub fn plan(machine: &Machine, target: &Target, certificate: &Certificate, accounts: Accounts) -> Option<Plan> {
    let typings = Typings::new(&accounts);
    let members =
        |instance: &InstanceId| typings.members(*instance).iter().map(|member| (*member, *instance)).collect();
    let typed: Vec<(FunctionId, InstanceId)> = typings.added.keys().flat_map::<Vec<_>, _>(members).collect();
    let size: usize = typed.iter().map(|(function, instance)| typings.size(*function, *instance)).sum();
    if size > MAX_SIZE || !target.selectors.is_empty() {
        return None;
    }
    let (name, (headers, routines, facts)) = (&target.global.name, Default::default());
    let mut planner = Planner { name, machine, accounts, typings, headers, routines, facts };
    for (function, instance) in typed {
        planner.declare(function, instance)?;
    }
    let root = planner.routines.len() - 1;
    planner.export(root, target, certificate);
    for id in 0..planner.routines.len() {
        planner.routines[id].body = body::of(&mut planner, id)?;
    }
    let root = planner.merge_root(root, target, certificate);
    let is_new = |size: &&_| !certificate.helpers.contains(size);
    let sizes = planner.accounts.sizes().iter().filter(is_new).cloned().collect();
    Some(Plan {
        name: name.clone(),
        params: target.params.clone(),
        bounded: target.whole(machine),
        sizes,
        facts: planner.facts,
        routines: planner.routines,
        root,
    })
}

impl Planner<'_, '_> {
    /// The whole credits among so many parts.
    fn credits(&self, parts: Term) -> Term {
        match &self.typings.parts {
            &Ratio::ONE => parts,
            whole => Term::call(&builtins().div, [parts, Term::number(whole.magnitude())]),
        }
    }

    /// What an instance asks of a function's arguments or, if there is a result, leaves in that.
    fn entry(
        &self,
        (instance, function): (InstanceId, FunctionId),
        inputs: &Arguments,
        result: Option<&Arguments>,
    ) -> Entry {
        let typing = &self.accounts.derivation().instances[instance].typings[&function];
        let potential = if result.is_some() { &typing.outputs } else { &typing.inputs }.clone();
        let both = || result.into_iter().chain([inputs]);
        let values = Arguments {
            operands: both().flat_map(|each| each.operands.iter().cloned()).collect(),
            terms: both().flat_map(|each| each.terms.iter().cloned()).collect(),
        };
        Entry { weight: self.typings.unit(instance), multiplier: Vec::new(), potential, values }
    }

    /// The summands of some entries, times a `Cost` if there is one.
    fn scaled(&mut self, function: FunctionId, cost: Option<&Var>, entries: &[Entry]) -> Option<Vec<Term>> {
        let summands = self.accounts.summands(function, entries)?;
        Some(match cost {
            Some(cost) if !summands.is_empty() => vec![multiple(&Ratio::ONE, [cost.term(), sum(summands)])],
            _ => summands,
        })
    }

    fn declare(&mut self, id: FunctionId, instance: InstanceId) -> Option<()> {
        let function = &self.accounts.program().functions[id];
        let effect = function.effect.as_ref()?;
        let amount = |name: &str| Var::typed(name, builtins().nat_type());
        let numbered = self.typings.with_added(instance).into_iter().enumerate();
        let instances: Vec<_> =
            numbered.map(|(number, each)| (each, (number > 0).then(|| amount(&format!("p{number}"))))).collect();
        let spare = (self.typings.parts != Ratio::ONE && id != ROOT).then(|| amount("spare"));
        let terms = function.outputs.iter().map(|leaf| leaf.term_in(effect.value.term())).collect();
        let (mut held, mut left) = (Vec::new(), Vec::new());
        let outputs = Arguments { terms, ..Arguments::default() };
        for (each, cost) in &instances {
            held.extend(self.scaled(id, cost.as_ref(), &[self.entry((*each, id), &inputs(function), None)])?);
            left.extend(self.scaled(
                id,
                cost.as_ref(),
                &[self.entry((*each, id), &inputs(function), Some(&outputs))],
            )?);
        }
        held.extend(spare.iter().map(Var::term));
        left.extend(spare.iter().map(Var::term));

        let is_identified = self.typings.identified.contains(&id);
        if is_identified && !is_free(function) {
            return None;
        }
        let delivery = Delivery {
            value: effect.value.clone(),
            value_type: effect.value_type.clone(),
            identity: is_identified.then(|| is_result(&effect.value_type, effect.value.term(), function.call.clone())),
            credits: (!left.is_empty() && id != ROOT).then(|| self.credits(sum(left))),
        };
        let amounts = instances.iter().filter_map(|each| each.1.clone()).chain(spare.clone());
        let is_computation = |ty: &Term| self.machine.sort_of(&self.machine.eval(ty)) == Sort::Comp;
        let has_hypothesis = |var: &Var| function.params.iter().any(|param| param.1.mentions(var));
        let continuations =
            function.params.iter().filter(|(var, ty)| id != ROOT && is_computation(ty) && !has_hypothesis(var));
        let continuations = continuations.map(|param| param.0.clone()).collect();
        // Any other computation is a thunk, since Giralf would take it to be linear.
        let structural = |(var, ty): (Var, Term)| (var, if is_computation(&ty) { known::U.call([ty]) } else { ty });
        let binders =
            function.params.iter().cloned().map(structural).chain(amounts.map(|var| (var, known::COST.call([]))));
        let functions = &self.accounts.program().functions;
        let earlier = self.headers.iter().filter(|header| functions[header.function].name == function.name).count();
        self.routines.push(Routine {
            name: format!("{}.giralf.{}{}", self.name, function.name, "'".repeat(earlier)),
            block: instance,
            continuations,
            binders: binders.map(|(var, ty)| (Mode::Explicit, var, ty)).collect::<Vec<Bound>>(),
            credits: self.credits(sum(held.clone())),
            delivery,
            clock: function.clock.clone(),
            original: [function.call.clone(), effect.computation_type.clone()],
            outcome: effect.outcome.clone(),
            cost: effect.cost.clone(),
            body: Code {
                statements: Vec::new(),
                ending: Ending::Return { value: effect.value.term(), cost: effect.cost.term(), identity: None },
            },
        });
        self.headers.push(Header { function: id, instances, spare, held: sum(held) });
        Some(())
    }

    /// Makes a routine `f.giralf`, with the parameters of `f.bound` and `f.cost` as its credits.
    fn export(&mut self, id: RoutineId, target: &Target, certificate: &Certificate) {
        let routine = &mut self.routines[id];
        routine.name = format!("{}.giralf", self.name);
        routine.binders.iter_mut().zip(&target.params).for_each(|(binder, param)| binder.0 = param.0);
        routine.credits = Term::call(&certificate.cost, routine.binders.iter().map(|binder| binder.1.term()));
    }

    /// A root that only hands its arguments and its credits to another routine gives way to that one.
    fn merge_root(&mut self, root: RoutineId, target: &Target, certificate: &Certificate) -> RoutineId {
        let (machine, own) = (self.machine, &self.routines[root]);
        let Some(call) = own.body.tail_call(&own.delivery).filter(|_| own.body.statements.len() == 1) else {
            return root;
        };
        let (id, callee) = (call.callee, &self.routines[call.callee]);
        let at_call = |term| {
            machine
                .substitute(term, callee.binders.iter().zip(&own.binders).map(|(a, b)| (a.1.clone(), b.1.to_value())))
        };
        let is_same = callee.continuations.is_empty()
            && call.arguments.len() == own.binders.len()
            && call.arguments.iter().zip(&own.binders).all(|(argument, binder)| is_var(argument, &binder.1))
            && machine.conv(&at_call(&callee.credits), &machine.eval(&own.credits))
            && machine.conv(&at_call(&callee.original[1]), &machine.eval(&own.original[1]))
            && matches!((callee.original[0].node(), own.original[0].node()), (Node::App(a, _), Node::App(b, _))
                if matches!((a.node(), b.node()), (Node::Global(a, _), Node::Global(b, _)) if a == b));
        if !is_same {
            return root;
        }
        self.routines.pop();
        self.export(id, target, certificate);
        id
    }
}
