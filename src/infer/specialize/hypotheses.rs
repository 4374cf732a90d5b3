//! Runs a computation that comes from a parameter, at the cost that a `Bounded` hypothesis allows it.
//!
//! A recursion that builds a new continuation at each call is given such a hypothesis too. Each continuation is
//! bounded by an inference of its own, and that bound is passed along as a number.

use std::rc::Rc;

use super::Specializer;
use super::body::{Builder, Hole, State, Stop};
use crate::elab::build::{apply, ret};
use crate::infer::derivation::Direction;
use crate::infer::ir::{Action, Assumption};
use crate::infer::known;
use crate::infer::refusal::Obstacle;
use crate::infer::shape::{NUMBER, dependencies};

use crate::kernel::{Declaration, Frame, Global, Machine, Mode, Node, Sort, Term, Value, Var, define, limits};

/// A parameter of the type `(xs : …) -> Bounded computation cost`.
pub struct Hypothesis {
    proof: Var,
    binders: Vec<(Mode, Var)>,
    computation: Value,
    cost: Value,
}

impl Hypothesis {
    pub fn of(machine: &Machine, proof: &Var) -> Option<Hypothesis> {
        let (mut ty, mut binders) = (proof.ty.clone()?, Vec::new());
        loop {
            ty = machine.resolve(ty);
            if let Some((_, arguments)) = ty.as_call().filter(|call| known::BOUNDED.is(&call.0)) {
                let [_, computation, cost] = arguments.try_into().ok()?;
                return Some(Hypothesis {
                    proof: proof.clone(),
                    binders,
                    computation: machine.force(&computation),
                    cost,
                });
            }
            ty = match &ty {
                Value::Pi(pi) => {
                    let var = Var::typed(&pi.codomain.var.name, pi.domain.clone());
                    binders.push((pi.codomain.mode, var.clone()));
                    machine.instantiate(&pi.codomain, var.to_value())
                }
                _ => machine.unfold_once(&ty).filter(|_| limits::tick())?,
            };
        }
    }

    /// The cost that it allows this call, and the proof.
    fn applied_to(&self, machine: &Machine, call: &Value) -> Option<(Value, Term)> {
        let arguments = |value: &Value| match value {
            Value::Spine(spine) => spine.frames.iter().filter_map(Frame::argument).cloned().collect(),
            _ => Vec::new(),
        };
        let (general, actual) = (arguments(&self.computation), arguments(call));
        let mut chosen = Vec::new();
        for (_, binder) in &self.binders {
            let place =
                general.iter().position(|each| matches!(machine.force(each), Value::Var(var) if var == *binder))?;
            chosen.push((binder.clone(), actual.get(place)?.clone()));
        }
        let at_call = |value: &Value| machine.substitute(&machine.quote(value), chosen.iter().cloned());
        let applied = self.binders.iter().zip(&chosen).map(|(binder, chosen)| (binder.0, machine.quote(&chosen.1)));
        machine.conv(&at_call(&self.computation), call).then(|| (at_call(&self.cost), self.proof.term().app(applied)))
    }
}

impl Builder<'_> {
    /// The current computation is stuck on this variable.
    pub(super) fn run_unknown(&mut self, state: &mut State, head: &Var) -> Result<(), Stop> {
        let (machine, call) = (self.machine, state.current.clone());
        let mut hypotheses =
            self.header.source.params.iter().rev().filter_map(|param| Hypothesis::of(machine, &param.0));
        let is_upper = self.specializer.reading.direction == Direction::Upper;
        let bound = hypotheses.find_map(|hypothesis| hypothesis.applied_to(machine, &call)).filter(|_| is_upper);
        let ty = machine.type_of(&call).and_then(|ty| machine.force(&ty).as_call());
        let value_type =
            ty.filter(|ty| known::F.is(&ty.0) && (bound.is_some() || !is_upper)).and_then(|mut ty| ty.1.pop());
        let Some(value_type) = value_type else { return Err(self.unknown_cost(head)) };
        if bound.is_some() && state.holes.iter().any(|hole| matches!(hole, Hole::Fork(_))) {
            return Err(self.blocked(Obstacle::Unsupported));
        }
        let charged = bound.as_ref().map(|bound| self.operand(&bound.0, NUMBER)).transpose()?;

        let (spent, value) =
            (Var::typed("cost", machine.builtins.nat_type()), Var::typed("result", value_type.clone()));
        let assumption = Assumption {
            computation: self.quote(&call),
            value_type: self.quote(&value_type),
            bound: bound.as_ref().map(|(cost, proof)| [self.quote(cost), proof.clone()]),
            continuation: self.continuation(state, &spent, &value),
        };
        self.emit(self.variables.len(), Action::Assume(Box::new(assumption)));
        if let Some(charged) = charged {
            self.emit(self.variables.len(), Action::Charge(Rc::new([charged])));
        }
        self.bind_leaves(&value);
        state.cost = machine.add(state.cost.clone(), bound.map_or(spent.to_value(), |bound| bound.0));
        (state.current, state.is_done) = (machine.eval(&ret(value.term())), false);
        Ok(())
    }

    fn unknown_cost(&self, head: &Var) -> Stop {
        let is_parameter = self.header.source.params.iter().any(|param| param.0 == *head);
        self.blocked(if is_parameter {
            Obstacle::Parameter(head.name.clone())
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
        let (binders, result) = machine.open_telescope(ty, &[]);
        let (_, mut values) = machine.force(&result).as_call().filter(|call| known::F.is(&call.0))?;
        if binders.is_empty() || binders.iter().any(|binder| binder.0 != Mode::Explicit) {
            return None;
        }
        let binders: Vec<_> = binders.into_iter().map(|binder| binder.1).collect();
        let (function, cost) = (Var::typed(name, ty.clone()), Var::typed("c", machine.builtins.nat_type()));
        let call = apply(function.term(), binders.iter().map(Var::term));
        let claim = known::BOUNDED.call([machine.quote(&values.pop()?), call, cost.term()]);
        let over = |rest, var: &Var| Some(Term::pi(Mode::Explicit, var, machine.quote(var.ty.as_ref()?), rest));
        let proof = Var::typed("h", machine.eval(&binders.iter().rev().try_fold(claim, over)?));
        Some(BoundedFunction { function, cost, proof, binders })
    }
}

impl Specializer {
    pub(super) fn bounds_arguments_of(&self, global: &Global) -> bool {
        self.endless.contains(&global.name)
    }

    /// Some captured variables, with the current function's hypotheses on those that are computations.
    pub(super) fn with_hypotheses(&self, captured: Vec<(Var, Term)>) -> Vec<(Var, Term)> {
        let machine = &self.machine;
        let is_code = |var: &Var| var.ty.as_ref().is_some_and(|ty| machine.sort_of(ty) == Sort::Comp);
        let mut wanted: Vec<_> = captured.iter().map(|param| param.0.to_value()).collect();
        let params = self.headers[self.current].source.params.iter();
        for (var, ty) in params.filter(|param| Hypothesis::of(machine, &param.0).is_some()) {
            if captured.iter().any(|each| ty.mentions(&each.0) && is_code(&each.0)) {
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
        let closed = (machine.quote(&ty), self.unmarked(&machine.quote(argument)));
        let (ty, body) = captured.iter().rev().fold(closed, |(ty, body), (var, domain)| {
            (Term::pi(Mode::Explicit, var, domain.clone(), ty), Term::lam(Mode::Explicit, var, body))
        });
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
