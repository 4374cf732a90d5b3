//! Runs `par both a b`, where `both` adds two costs or takes the larger.
//!
//! For the larger, the charges and calls of each side are set aside. The path then splits on which side cost more,
//! and pays for that side alone.

use std::rc::Rc;

use super::body::{Builder, Hole, Question, State, Stop};
use crate::elab::build::refl;
use crate::infer::derivation::Direction;
use crate::infer::ir::{Accounting, Action, Call};
use crate::infer::known;
use crate::infer::refusal::Obstacle;
use crate::infer::shape::NUMBER;
use crate::kernel::{Frame, Global, Machine, Mode, Phase, Value, Var};

/// A `par`, one of whose sides is being run.
#[derive(Clone)]
pub struct Fork {
    par: Global,
    /// The two types, `both`, and the two sides.
    arguments: [Value; 5],
    takes_larger: bool,
    /// What `both` charges for the fork itself.
    overhead: Value,
    /// The cost before it.
    before: Value,
    /// The first side, once it has been run.
    first: Option<Side>,
    /// What has been set aside of the side being run.
    unpaid: Vec<Action>,
}

#[derive(Clone)]
struct Side {
    cost: Value,
    outcome: Value,
    unpaid: Vec<Action>,
}

impl Fork {
    /// The whole, with this side in its place, and the cost before it.
    pub fn plug(&self, side: Value) -> (Value, Value) {
        let mut arguments = self.arguments.clone();
        match &self.first {
            None => arguments[3] = side,
            Some(first) => {
                (arguments[3], arguments[4]) = (Value::charge(first.cost.clone(), first.outcome.clone()), side)
            }
        }
        (Value::call(&self.par, arguments), self.before.clone())
    }
}

fn combined(machine: &Machine, both: &Value, costs: [Value; 2]) -> Value {
    machine.eliminate(both.clone(), costs.map(|cost| Frame::Apply(Mode::Explicit, cost)))
}

impl Builder<'_> {
    pub(super) fn fork(&mut self, state: &mut State, call: &Value) -> Result<(), Stop> {
        let (machine, unsupported) = (self.machine, self.blocked(Obstacle::Combination));
        let Some((par, Ok(arguments))) =
            call.as_call().map(|(par, arguments)| (par, <[Value; 5]>::try_from(arguments)))
        else {
            return Err(unsupported);
        };
        let [c, d] = ["c", "d"].map(|name| Var::typed(name, machine.builtins.nat_type()).to_value());
        let overhead = combined(machine, &arguments[2], [Value::Nat(0), Value::Nat(0)]);
        let general = combined(machine, &arguments[2], [c.clone(), d.clone()]);
        let is = |cost: Value| machine.conv(&general, &machine.add(cost, overhead.clone()));
        let takes_larger = is(known::MAX.value([c.clone(), d.clone()]));
        if !takes_larger && !is(machine.add(c, d)) {
            return Err(unsupported);
        }
        let before = std::mem::replace(&mut state.cost, Value::Nat(0));
        state.current = arguments[3].clone();
        state.holes.push(Hole::Fork(Box::new(Fork {
            par,
            arguments,
            takes_larger,
            overhead,
            before,
            first: None,
            unpaid: Vec::new(),
        })));
        Ok(())
    }

    /// One side has been run. `state` no longer has the fork among its holes.
    pub(super) fn join(&mut self, state: &mut State, mut fork: Box<Fork>) -> Result<(), Stop> {
        let machine = self.machine;
        let side =
            Side { cost: state.cost.clone(), outcome: state.current.clone(), unpaid: std::mem::take(&mut fork.unpaid) };
        let Some(first) = fork.first.clone() else {
            (state.cost, state.current, state.is_done) = (Value::Nat(0), fork.arguments[4].clone(), false);
            fork.first = Some(side);
            state.holes.push(Hole::Fork(fork));
            return Ok(());
        };
        let overhead = self.operand(&fork.overhead, NUMBER)?;
        if fork.takes_larger {
            self.pay_for_larger(state, [&first, &side])?;
        }
        if !machine.holds(Phase::Beh) {
            self.pay(state, Action::Charge(Rc::new([overhead])));
            state.cost = machine.add(fork.before, combined(machine, &fork.arguments[2], [first.cost, side.cost]));
        }
        let result = |outcome: &Value| if let Value::Con(con) = outcome { con.fields.first().cloned() } else { None };
        let results =
            result(&first.outcome).zip(result(&side.outcome)).ok_or_else(|| self.blocked(Obstacle::Unsupported))?;
        state.current = Value::con(&known::F_RET.global(), [Value::tuple(None, [results.0, results.1])]);
        Ok(())
    }

    fn pay_for_larger(&mut self, state: &mut State, sides: [&Side; 2]) -> Result<(), Stop> {
        let (machine, costs) = (self.machine, sides.map(|side| side.cost.clone()));
        let test = Value::call(&machine.builtins.le, costs.clone());
        let Value::Con(answer) = machine.scrutinize(&test) else {
            let has_calls = sides.iter().flat_map(|side| &side.unpaid).any(|action| matches!(action, Action::Call(_)));
            if has_calls && self.specializer.reading.direction == Direction::Lower {
                self.contest = Some(Rc::new(sides.map(|side| side.unpaid.clone())));
            }
            return Err(Stop::Split(Question { value: test, ty: machine.builtins.bool_type(), case: None }));
        };
        let larger = usize::from(answer.tag == machine.builtins.true_);
        let (terms, most) =
            (costs.each_ref().map(|cost| self.quote(cost)), self.quote(&known::MAX.value(costs.clone())));
        let (sides_of, proof) = match (self.specializer.reading.direction, larger) {
            (Direction::Upper, _) => {
                let lemma = [known::MAX_IS_FIRST, known::MAX_IS_SECOND][larger];
                ([most, terms[larger].clone()], lemma.call(terms.into_iter().chain([refl()])))
            }
            (Direction::Lower, 0) => ([terms[0].clone(), most], refl()),
            (Direction::Lower, _) => {
                let [first, second] = terms;
                ([second.clone(), most], known::LE_SUB_ADD.call([second, first]))
            }
        };
        sides[larger].unpaid.iter().for_each(|action| self.pay(state, action.clone()));
        self.pay(state, Action::Larger { sides: sides_of, proof });
        Ok(())
    }

    /// Emits a step that only accounts for cost, unless that must wait for a fork to end.
    pub(super) fn pay(&mut self, state: &mut State, action: Action) {
        match waiting(state) {
            Some(unpaid) => unpaid.push(action),
            None => self.emit(self.variables.len(), action),
        }
    }

    /// Emits the call of a computation.
    pub(super) fn emit_call(&mut self, state: &mut State, horizon: usize, mut call: Call) {
        if let Some(unpaid) = waiting(state) {
            unpaid.push(Action::Call(Box::new(Call {
                accounting: Accounting::For(self.specializer.steps),
                ..call.clone()
            })));
            call.accounting = Accounting::Later;
        }
        self.emit(horizon, Action::Call(Box::new(call)));
    }
}

/// What is set aside by the innermost fork that takes the larger cost.
fn waiting(state: &mut State) -> Option<&mut Vec<Action>> {
    state.holes.iter_mut().rev().find_map(|hole| match hole {
        Hole::Fork(fork) if fork.takes_larger => Some(&mut fork.unpaid),
        _ => None,
    })
}
