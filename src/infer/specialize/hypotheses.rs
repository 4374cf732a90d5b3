//! Runs a computation that comes from a parameter, at the cost that a `Bounded` hypothesis allows it.
//!
//! A recursion that builds a new continuation at each call is given such a hypothesis too. Each continuation is
//! bounded by an inference of its own, and that bound is passed along as a number.

use std::rc::Rc;

use super::Specializer;
use super::body::{Builder, State, Stop};
use super::promises::{bounded_everywhere, closed};
use crate::elab::build::ret;
use crate::infer::derivation::Direction;
use crate::infer::ir::{Action, Assumption};
use crate::infer::known;
use crate::infer::positive::Positive;
use crate::infer::refusal::Obstacle;
use crate::infer::shape::{NUMBER, dependencies, tuple_fields};
use crate::kernel::{Declaration, Global, Head, Machine, Mode, Node, Sort, Term, Value, Var, define, limits};

/// A proof of `Bounded computation cost`, or of `BoundedBelow`, reached from a parameter by applications and projections.
pub struct Hypothesis {
    source: Term,
    path: Vec<Use>,
    computation: Value,
    cost: Value,
    direction: Direction,
}

#[derive(Clone)]
enum Use {
    Apply(Mode, Var),
    Project(Option<Global>, usize),
    /// One of the two statements of a conjunction.
    Half(Vec<Value>, usize),
}

impl Hypothesis {
    /// Those that a parameter is or holds.
    pub fn of(machine: &Machine, parameter: &Var) -> Vec<Hypothesis> {
        Hypothesis::within(machine, parameter, parameter.term())
    }

    /// The same, with a term in the place of the parameter.
    fn within(machine: &Machine, parameter: &Var, source: Term) -> Vec<Hypothesis> {
        let mut pending: Vec<_> =
            parameter.ty.iter().map(|ty| (ty.clone(), parameter.to_value(), Vec::new())).collect();
        let mut found = Vec::new();
        while let Some((ty, member, path)) = pending.pop().filter(|_| limits::tick()) {
            let (ty, then) = (machine.resolve(ty), |next: Use| [&path[..], &[next]].concat());
            let call = ty.as_call();
            if let Some((head, arguments)) =
                call.clone().filter(|call| known::BOUNDED.is(&call.0) || known::BOUNDED_BELOW.is(&call.0))
            {
                let direction = if known::BOUNDED.is(&head) { Direction::Upper } else { Direction::Lower };
                let Ok([_, computation, cost]) = <[Value; 3]>::try_from(arguments) else { continue };
                let computation = machine.force(&computation);
                found.push(Hypothesis { source: source.clone(), path, computation, cost, direction });
            } else if let Some((_, halves)) = call.filter(|call| known::AND.is(&call.0)) {
                for (index, half) in halves.iter().enumerate() {
                    pending.push((
                        half.clone(),
                        Var::typed("half", half.clone()).to_value(),
                        then(Use::Half(halves.clone(), index)),
                    ));
                }
            } else if let Value::Pi(pi) = &ty {
                let (mode, var) = (pi.codomain.mode, Var::typed(&pi.codomain.var.name, pi.domain.clone()));
                let applied = machine.apply(member, mode, var.to_value());
                pending.push((machine.instantiate(&pi.codomain, var.to_value()), applied, then(Use::Apply(mode, var))));
            } else if let Some(unfolded) = machine.unfold_once(&ty) {
                pending.push((unfolded, member, path));
            } else if path.iter().all(|step| matches!(step, Use::Project(..))) {
                for (index, (record, ty)) in tuple_fields(machine, &ty, &member).into_iter().flatten().enumerate() {
                    let field = machine.project(member.clone(), record.clone(), index);
                    pending.push((ty, field, then(Use::Project(record, index))));
                }
            }
        }
        found
    }

    pub fn is_about(&self, var: &Var) -> bool {
        matches!(&self.computation, Value::Var(own) if own == var)
    }

    pub(super) fn is_about_part_of(&self, var: &Var) -> bool {
        self.is_about(var) || matches!(self.computation.head(), Some(Head::Var(head)) if head == var)
    }

    pub fn cost_mentions(&self, machine: &Machine, var: &Var) -> bool {
        machine.quote(&self.cost).mentions(var)
    }

    /// The cost that it allows this call, and the proof.
    pub(super) fn applied_to(&self, machine: &Machine, call: &Value) -> Option<(Value, Term)> {
        let mut chosen = Vec::new();
        let mut proof = self.source.clone();
        for step in &self.path {
            proof = match step {
                Use::Project(record, index) => Term::new(Node::Project(record.clone(), *index, proof)),
                Use::Half(halves, index) => {
                    let halves = halves
                        .iter()
                        .map(|half| machine.quote(&machine.substitute(&machine.quote(half), chosen.iter().cloned())));
                    [known::LEFT, known::RIGHT][*index].call(halves.chain([proof]))
                }
                Use::Apply(mode, binder) => {
                    let value = counterpart(machine, binder, &self.computation, call)?;
                    chosen.push((binder.clone(), value.clone()));
                    proof.app([(*mode, machine.quote(&value))])
                }
            };
        }
        let at_call = |value: &Value| machine.substitute(&machine.quote(value), chosen.iter().cloned());
        machine.conv(&at_call(&self.computation), call).then(|| (at_call(&self.cost), proof))
    }
}

/// The part of `actual` that lies where `general` has the variable.
fn counterpart(machine: &Machine, var: &Var, general: &Value, actual: &Value) -> Option<Value> {
    match (general, actual) {
        (Value::Var(own), _) => (own == var).then(|| actual.clone()),
        (Value::Tuple(tuple), _) => tuple.fields.iter().enumerate().find_map(|(index, field)| {
            counterpart(machine, var, &machine.force(field), &machine.project(actual.clone(), tuple.tag.clone(), index))
        }),
        (Value::Spine(general), Value::Spine(actual)) => general
            .frames
            .iter()
            .zip(&actual.frames)
            .find_map(|(a, b)| counterpart(machine, var, &machine.force(a.argument()?), b.argument()?)),
        _ => None,
    }
}

impl Builder<'_> {
    /// The current computation is stuck on this variable.
    pub(super) fn run_unknown(&mut self, state: &mut State, head: &Var) -> Result<(), Stop> {
        let continuation = self.header.source.result.as_ref().and_then(Positive::continuation);
        state.is_done = state.holes.is_empty() && continuation == Some(head);
        if state.is_done || self.run_by_hypothesis(state)? { Ok(()) } else { Err(self.unknown_cost(state, head)) }
    }

    /// Says whether enough is known of the current computation, which is stuck. A lower bound needs nothing.
    pub(super) fn run_by_hypothesis(&mut self, state: &mut State) -> Result<bool, Stop> {
        let (machine, call) = (self.machine, state.current.clone());
        let is_upper = self.specializer.reading.direction == Direction::Upper;
        let bound = self.hypotheses().iter().find_map(|each| each.applied_to(machine, &call));
        let ty = machine.type_of(&call).and_then(|ty| machine.force(&ty).as_call());
        let value_type =
            ty.filter(|ty| known::F.is(&ty.0) && (bound.is_some() || !is_upper)).and_then(|mut ty| ty.1.pop());
        let Some(value_type) = value_type else { return Ok(false) };

        let charged = bound.as_ref().map(|bound| self.operand(&bound.0, NUMBER)).transpose()?;

        let (spent, value) =
            (Var::typed("cost", machine.builtins.nat_type()), Var::typed("result", value_type.clone()));
        let assumption = Assumption {
            computation: self.quote(&call),
            value_type: self.quote(&value_type),
            bound: bound.as_ref().map(|(cost, proof)| [self.quote(cost), proof.clone()]),
            continuation: self.continuation(state, &spent, &value),
        };
        let step = self.specializer.steps;
        self.emit(self.variables.len(), Action::Assume(Box::new(assumption)));
        if let Some(charged) = charged {
            self.pay(state, Action::Allowed(step));
            self.pay(state, Action::Charge(Rc::new([charged])));
        }
        self.bind_leaves(&value);
        state.cost = machine.add(state.cost.clone(), spent.to_value());
        (state.current, state.is_done) = (machine.eval(&ret(value.term())), false);
        Ok(true)
    }

    /// Those that serve the bound being sought.
    pub(super) fn hypotheses(&self) -> Vec<Hypothesis> {
        let machine = self.machine;
        let given = self.header.source.params.iter().rev().flat_map(|param| Hypothesis::of(machine, &param.0));
        let promised = self
            .promised()
            .into_iter()
            .flat_map(|(statement, proof)| Hypothesis::within(machine, &Var::typed("h", statement), proof));
        given.chain(promised).filter(|each| each.direction == self.specializer.reading.direction).collect()
    }

    fn unknown_cost(&self, state: &State, head: &Var) -> Stop {
        let is_parameter = self.header.source.params.iter().any(|param| param.0 == *head);
        self.blocked(if is_parameter {
            let frames = if let Value::Spine(spine) = &state.current { &spine.frames[..] } else { &[] };
            let fields = frames.iter().take_while(|frame| frame.argument().is_none()).cloned();
            let (count, function) = (fields.clone().count(), self.machine.eliminate(head.to_value(), fields));
            Obstacle::Parameter(self.quote(&function), frames.len() - count)
        } else {
            Obstacle::Stored(head.name.clone())
        })
    }
}

/// The parameters that stand for a function argument: itself, a cost, and the proof that it is within that cost.
pub struct BoundedFunction {
    pub function: Var,
    cost: Var,
    proof: Var,
    /// The function's own parameters.
    binders: Vec<Var>,
}

impl BoundedFunction {
    /// `None` unless the type is that of a function into `F`.
    pub fn new(machine: &Machine, name: &str, ty: &Value) -> Option<BoundedFunction> {
        let binders: Vec<_> = machine.open_telescope(ty, &[]).0.into_iter().map(|binder| binder.1).collect();
        let (function, cost) = (Var::typed(name, ty.clone()), Var::typed("c", machine.builtins.nat_type()));
        let claim = bounded_everywhere(machine, ty, function.term(), cost.term()).filter(|_| !binders.is_empty())?;
        let proof = Var::typed("h", machine.eval(&claim));
        Some(BoundedFunction { function, cost, proof, binders })
    }
}

impl Specializer {
    /// Some captured variables, with the current function's hypotheses on those that are computations, and on axioms.
    pub(super) fn with_hypotheses(&self, captured: Vec<(Var, Term)>) -> Vec<(Var, Term)> {
        let machine = &self.machine;
        let is_code = |var: &Var| var.ty.as_ref().is_some_and(|ty| machine.sort_of(ty) == Sort::Comp);
        let mut wanted: Vec<_> = captured.iter().map(|param| param.0.to_value()).collect();
        let params = self.headers[self.current].source.params.iter();
        for (var, ty) in params {
            let is_needed = |hypothesis: &Hypothesis| {
                hypothesis.computation.head_global().is_some_and(|head| head.definition().is_none())
                    || captured.iter().any(|each| ty.mentions(&each.0) && is_code(&each.0))
            };
            if Hypothesis::of(machine, var).iter().any(is_needed) {
                wanted.push(var.to_value());
            }
        }
        if wanted.len() == captured.len() { captured } else { dependencies(machine, wanted) }
    }

    /// The values of the parameters that stand for this argument, if it has a bound that holds whatever it is given.
    pub(super) fn supply(&self, general: &BoundedFunction, argument: &Value) -> Option<Vec<(Var, Value)>> {
        let (machine, function) = (&self.machine, (general.function.clone(), argument.clone()));
        if self.reading.direction == Direction::Lower {
            return Some(vec![function]);
        }
        let ty = general.function.ty.clone()?;
        let captured = self.with_hypotheses(dependencies(machine, [argument.clone(), ty.clone()]));
        let (ty, body) = closed(&captured, machine.quote(&ty), self.unmarked(&machine.quote(argument)));
        let declaration = Declaration { var: Var::untyped("continuation"), ty, body, measure: None };
        let certificate =
            crate::infer::bound_of_closure(define(machine.phase(), &[declaration]).ok()?.pop()?, &self.reading)?;
        let arguments = || captured.iter().map(|param| &param.0).chain(&general.binders).map(Var::term);
        let cost = machine.normalize(&machine.eval(&Term::call(&certificate.cost, arguments())));
        if general.binders.iter().any(|binder| cost.mentions(binder)) {
            return None;
        }
        let proof = general
            .binders
            .iter()
            .rev()
            .fold(Term::call(&certificate.bound, arguments()), |body, var| Term::lam(Mode::Explicit, var, body));
        let proof = machine.eval(&Term::new(Node::Proof(proof)));
        Some(vec![function, (general.cost.clone(), machine.eval(&cost)), (general.proof.clone(), proof)])
    }
}
