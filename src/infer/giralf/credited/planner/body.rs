//! Follows a function's body, and gives the code for each of its steps.

use super::super::facts::{self, Event};
use super::super::funding::Rest;
use super::super::plan::{
    Case, Citation, Code, Delivery, Ending, Invocation, RoutineId, Run, Statement, is_result, with_names,
};
use super::purse::Purpose;
use super::{Planner, inputs, values};
use crate::elab::build::{at_most, refl};
use crate::infer::certificate::{Entry, Evidence, Ledger, multiple, sum};
use crate::infer::ir::{
    Accounting, Action, Arguments, Assumption, Block, Call, Continuation, End, Function, FunctionId, Split, Step,
};
use crate::kernel::{Family, Machine, Mode, Term, Value, Var, limits};

/// A place in the body.
#[derive(Clone)]
pub(super) struct Place<'a> {
    events: Vec<Event<'a>>,
    pub evidence: Evidence<'a>,
    /// One for each of the header's instances.
    pub ledgers: Vec<Ledger>,
    /// In parts of a credit.
    pub held: Value,
    /// Each amount that was taken with a lemma, and what it was taken from.
    pub differences: Vec<[Term; 2]>,
}

pub(super) struct Walk<'w, 'p, 'a> {
    pub planner: &'w mut Planner<'p, 'a>,
    /// Knows what the matches on the way have shown.
    pub machine: Machine,
    pub routine: RoutineId,
    pub id: FunctionId,
    function: &'a Function,
}

pub(super) fn of(planner: &mut Planner, routine: RoutineId) -> Option<Code> {
    let (header, machine) = (&planner.headers[routine], Machine::new(planner.machine.phase(), None));
    let (id, function) = (header.function, &planner.accounts.program().functions[header.function]);
    let ledger = |instance| {
        let given = vec![planner.entry((instance, id), &inputs(function), None)];
        Ledger { instance, unit: planner.typings.unit(instance), taken: Vec::new(), given }
    };
    let ledgers = header.instances.iter().map(|each| ledger(each.0)).collect();
    let (evidence, held) = (planner.accounts.start(id), machine.eval(&header.held));
    let place = Place { events: Vec::new(), evidence, ledgers, held, differences: Vec::new() };
    Walk { planner, machine, routine, id, function }.block(&function.body, place)
}

/// A term of the callee's, at a call.
pub(super) fn at_call(machine: &Machine, callee: &Function, call: &Call, term: &Term) -> Term {
    let actual = callee.params.iter().zip(&call.params).map(|(param, value)| (param.0.clone(), machine.eval(value)));
    machine.quote(&machine.substitute(term, actual))
}

impl<'a> Walk<'_, '_, 'a> {
    fn block(&mut self, block: &'a Block, mut place: Place<'a>) -> Option<Code> {
        let mut statements = Vec::new();
        for (index, step) in block.steps.iter().enumerate() {
            let rest = Rest { steps: &block.steps[index..], end: &block.end };
            match &step.action {
                _ if !limits::tick() => return None,
                Action::Assume(assumption) => statements.extend(self.run(&mut place, assumption, rest)?),
                Action::Allowed(_) => {}
                Action::Charge(_) if matches!(block.steps[..index], [.., Step { action: Action::Allowed(_), .. }]) => {}
                Action::Charge(cost) => {
                    let entry = self.planner.accounts.charge(self.id, cost, place.ledgers[0].unit.clone())?;
                    let amount = with_names(&entry.values.terms[0]);
                    statements.extend(self.take(&mut place, vec![vec![entry]], Purpose::Spend, rest)?);
                    statements.push(Statement::Spend(amount));
                }
                Action::Call(call) if call.accounting != Accounting::Here => return None,
                Action::Call(call) if let Some(after) = &call.continuation => {
                    statements.extend(self.call(&mut place, (step, call, after), rest)?);
                    place.evidence.ignored.push(step.id);
                }
                Action::Call(_) | Action::Order { .. } | Action::Guard(_) => {}
                _ => return None,
            }
            place.evidence.steps.push(step);
        }
        let ending = match &block.end {
            End::Impossible => return None,
            End::Split(split) => self.split(split, &place)?,
            End::Return { outputs, value, cost, .. } => {
                let delivery = self.planner.routines[self.routine].delivery.clone();
                if delivery.credits.is_some() {
                    let left = |ledger: &Ledger| {
                        vec![self.planner.entry((ledger.instance, self.id), &inputs(self.function), Some(outputs))]
                    };
                    let left = place.ledgers.iter().map(left).collect();
                    statements.extend(self.take(
                        &mut place,
                        left,
                        Purpose::Return,
                        Rest { steps: &[], end: &block.end },
                    )?);
                }
                let value = with_names(value);
                let identity = delivery.identity.as_ref().and_then(|_| self.identity(&place, &delivery, &value));
                Ending::Return { value, cost: cost.clone(), identity }
            }
        };
        Some(Code { statements, ending })
    }

    fn split(&mut self, split: &'a Split, place: &Place<'a>) -> Option<Ending> {
        let Family::Data(family) = &split.family else { return None };
        let (scrutinee, mut cases) = (with_names(&split.scrutinee), Vec::new());
        for ((index, branch), constructor) in split.branches.iter().enumerate().zip(family.constructors()) {
            if branch.body.steps.is_empty() && matches!(branch.body.end, End::Impossible) {
                cases.push(None);
                continue;
            }
            let (mark, mut inner) = (self.machine.mark(), place.clone());
            let pattern = self.machine.construct(&constructor, branch.fields.iter().map(Var::to_value));
            self.machine.learn(&self.machine.eval(&scrutinee), &pattern);
            inner.events.push(Event::Branch(split, index));
            inner.evidence.path = place.evidence.path.learning(&branch.learnt);
            let body = self.block(&branch.body, inner)?;
            self.machine.restore(mark);
            cases.push(Some(Case {
                constructor,
                fields: branch.fields.clone(),
                evidence: branch.evidence.clone(),
                body,
            }));
        }
        Some(Ending::Split { family: split.family.clone(), scrutinee, ty: split.ty.clone(), cases })
    }

    /// A lemma on numbers. Its proof may rest on what the calls before it returned.
    pub fn fact(&mut self, kind: &str, place: &Place<'a>, [statement, proof]: [Term; 2]) -> Citation {
        let statement = with_names(&statement);
        let goal = |after: &Continuation| after.equation.as_ref().map(|_| statement.clone());
        let proof = facts::by_results(&place.events, goal, proof);
        self.lemma(kind, place, [statement, proof])
    }

    fn lemma(&mut self, kind: &str, place: &Place<'a>, fact: [Term; 2]) -> Citation {
        let planner = &mut *self.planner;
        let is_used = |var: &Var| {
            fact.iter().any(|part| part.mentions(var)) || self.function.params.iter().any(|param| param.0 == *var)
        };
        let binders = planner.routines[self.routine].own(0..).map(|each| each.0).filter(|binder| is_used(&binder.1));
        let binders: Vec<_> = binders.map(|(_, var, ty)| (Mode::Explicit, var.clone(), ty.clone())).collect();
        let name = format!("{}.giralf.{kind}{}", planner.name, planner.facts.len() + 1);
        let (declaration, citation) = facts::lemma((&name, planner.facts.len()), &binders, &place.events, fact);
        planner.facts.push(declaration);
        citation
    }

    /// The lemma that a returned value is the function's result, unless no call stands in the way of computing that.
    fn identity(&mut self, place: &Place<'a>, delivery: &Delivery, value: &Term) -> Option<Citation> {
        place.events.iter().find(|event| matches!(event, Event::Call { .. }))?;
        let of = |computation: &Term| is_result(&delivery.value_type, value.clone(), computation.clone());
        let proof = facts::by_results(&place.events, |after| Some(of(&after.context)), refl());
        Some(self.lemma("returns", place, [of(&self.function.call), proof]))
    }

    /// The lemma that the measure falls at a call, unless the polynomials show it.
    fn descent(&mut self, place: &Place<'a>, call: &Call) -> Option<Citation> {
        let callee = &self.planner.accounts.program().functions[call.callee];
        let after = sum([with_names(&at_call(&self.machine, callee, call, callee.clock.as_ref()?)), Term::number(1u8)]);
        let (before, proof) = (self.function.clock.clone()?, call.descent.clone()?);
        let is_evident = self.evident_difference(&self.machine.eval(&before), &self.machine.eval(&after)).is_some();
        (!is_evident).then(|| self.fact("falls", place, [at_most(after, before), proof]))
    }

    /// For each ledger, what it hands to a call or gets back from it.
    fn exchange(&self, place: &Place, (step, call): (&Step, &Call), result: Option<&Arguments>) -> Vec<Vec<Entry>> {
        let of_ledger = |ledger: &Ledger| {
            let entries = self.planner.typings.cited(ledger.instance, step).map(|(instance, reason)| Entry {
                weight: &reason.weight * &ledger.unit,
                multiplier: reason.multiplier.clone(),
                ..self.planner.entry((instance, call.callee), &call.inputs, result)
            });
            entries.collect()
        };
        place.ledgers.iter().map(of_ledger).collect()
    }

    /// The `Cost` that a call passes for each cost-free typing of its callee.
    fn costs(&mut self, place: &Place, step: &Step, callee: RoutineId) -> Option<Vec<Term>> {
        let mut costs = Vec::new();
        for (wanted, _) in self.planner.headers[callee].instances.clone().into_iter().skip(1) {
            let mut summands = Vec::new();
            for (index, ledger) in place.ledgers.iter().enumerate() {
                for (_, reason) in self.planner.typings.cited(ledger.instance, step).filter(|each| each.0 == wanted) {
                    let weight = &(&reason.weight * &ledger.unit) / &self.planner.typings.unit(wanted);
                    let sizes = self.planner.accounts.factors(self.id, &reason.multiplier)?;
                    summands.push(multiple(&weight, self.cost_of(index).iter().map(Var::term).chain(sizes)));
                }
            }
            costs.push(sum(summands));
        }
        Some(costs)
    }

    /// `rest` starts with the step that runs the computation, and goes on with the charge that is allowed for it.
    fn run(&mut self, place: &mut Place<'a>, assumption: &'a Assumption, rest: Rest<'a>) -> Option<Vec<Statement>> {
        let [_, Step { action: Action::Allowed(_), .. }, Step { action: Action::Charge(cost), .. }, ..] = rest.steps
        else {
            return None;
        };
        let entry = self.planner.accounts.charge(self.id, cost, place.ledgers[0].unit.clone())?;
        let fact = self.take(place, vec![vec![entry]], Purpose::Spend, rest)?;
        let Assumption { computation, value_type, bound, continuation } = assumption.clone();
        let (computation, bound) = (with_names(&computation), bound?.each_ref().map(with_names));
        let same = self.planner.typings.identified.contains(&self.id).then(|| Var::untyped("same"));
        let identity = is_result(&value_type, continuation.value.term(), computation.clone());
        let known = same.clone().map(|same| (computation.clone(), same, identity));
        place.events.push(Event::Call {
            continuation: &assumption.continuation,
            value_type: value_type.clone(),
            known,
        });
        Some(
            fact.into_iter()
                .chain([Statement::Run(Box::new(Run { computation, value_type, bound, same, continuation }))])
                .collect(),
        )
    }

    fn call(
        &mut self,
        place: &mut Place<'a>,
        (step, call, after): (&'a Step, &'a Call, &'a Continuation),
        rest: Rest<'a>,
    ) -> Option<Vec<Statement>> {
        let paying = self.planner.typings.paying(place.ledgers[0].instance, step)?;
        let is_callee = |header: &super::Header| header.function == call.callee && header.instances[0].0 == paying;
        let callee = self.planner.headers.iter().position(is_callee)?;
        let mut statements: Vec<_> = self.descent(place, call).map(Statement::Cite).into_iter().collect();
        statements.extend(self.take(place, self.exchange(place, (step, call), None), Purpose::Call, rest)?);
        let mut arguments: Vec<_> =
            call.params.iter().chain(&self.costs(place, step, callee)?).map(with_names).collect();
        arguments.extend(self.planner.headers[callee].spare.as_ref().map(|_| self.machine.quote(&place.held)));

        let returned = self.exchange(place, (step, call), Some(&values(self.function, &call.outputs)));
        let amount = self.amount(&returned)?;
        if !matches!(amount, Value::Nat(0)) {
            place.held = self.machine.add(place.held.clone(), amount);
        }
        place.ledgers.iter_mut().zip(returned).for_each(|(ledger, entries)| ledger.given.extend(entries));

        let (machine, routine) = (&self.machine, &self.planner.routines[callee]);
        let actual =
            routine.binders.iter().zip(&arguments).map(|(binder, term)| (binder.1.clone(), machine.eval(term)));
        let actual: Vec<_> = actual.chain([(routine.delivery.value.clone(), after.value.to_value())]).collect();
        let here = |term: &Term| machine.quote(&machine.substitute(term, actual.iter().cloned()));
        let delivery = Delivery {
            value: after.value.clone(),
            value_type: here(&routine.delivery.value_type),
            identity: routine.delivery.identity.as_ref().map(here),
            credits: routine.delivery.credits.as_ref().map(here),
        };
        let same = Var::untyped("same");
        let known = delivery.identity.clone().map(|identity| (here(&routine.original[0]), same.clone(), identity));
        place.evidence.results.extend(known.as_ref().map(|_| (step.id, same.term())));
        place.events.push(Event::Call { continuation: after, value_type: delivery.value_type.clone(), known });
        let (descent, continuation) = (call.descent.clone(), after.clone());
        statements.push(Statement::Call(Box::new(Invocation {
            callee,
            arguments,
            delivery,
            same,
            descent,
            continuation,
        })));
        Some(statements)
    }
}
