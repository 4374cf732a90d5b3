//! Binds on whose result the measure of a recursion depends. What follows one names the result as `F.result e`, and
//! would not see it in a program that took the place of `e`. So `e` is split instead, with all that is known of it.

use super::stepping::Position;
use super::{Goal, Search, Side};
use crate::kernel::{Case, Head, Machine, Node, Term, Value, Var};
use crate::tactic::known;
use crate::tactic::prover::{Attempt, Obstacle, Prover};
use crate::tactic::shape::{as_measured_result, as_returned};

/// If the program is such a bind: its match, its two variables for the result, and the code that follows.
pub fn after_measured_bind(program: &Value) -> Option<(&Case, [&Var; 2], &Term)> {
    let Some(Head::Case(case)) = program.head() else { return None };
    let [arm] = &case.code.arms[..] else { return None };
    let (Node::Let(named, _, value, rest), [bound]) = (arm.body.node(), &arm.fields[..]) else { return None };
    as_measured_result(value).map(|_| (&**case, [bound, named], rest))
}

/// The program, once the call at the position has returned. If it can, it has the result itself and not `F.result`,
/// which would be run again at every comparison.
fn resumed(machine: &Machine, position: &Position, call: &Value) -> Value {
    let directly = || {
        let ((bind @ Value::Spine(spine), _), outer) = position.path.split_last()? else { return None };
        let ((case, variables, rest), (cost, result)) = (after_measured_bind(bind)?, as_returned(machine, call)?);
        let env = variables.into_iter().fold(case.env.clone(), |env, var| env.with(var, result.clone()));
        let next = Value::charge(cost, machine.eliminate(machine.eval_in(&env, rest), spine.frames.iter().cloned()));
        Some(Position { path: outer.to_vec(), program: bind.clone() }.plug(machine, next))
    };
    directly().unwrap_or_else(|| position.plug(machine, machine.force(call)))
}

/// Puts its value in place of `F.result e`, wherever `e` has returned.
fn with_results(machine: &Machine, term: &Term) -> Term {
    if let Node::App(head, arguments) = term.node()
        && let (Node::Global(function, _), [_, (_, computation)]) = (head.node(), &arguments[..])
        && known::F_RESULT.is(function)
        && let Some((_, result)) = as_returned(machine, &machine.eval(computation))
    {
        return machine.quote(&result);
    }
    term.map(&mut |child| with_results(machine, child))
}

impl Search<'_> {
    pub(super) fn by_measured_result(self, goal: &Goal, side: Side, at: &Position, call: &Obstacle) -> Option<Attempt> {
        let machine = self.prover.machine;
        self.prover.with_all_about(&call.value).split(call, &|prover| {
            let (goal, mut prover) = (goal.with(side, resumed(machine, at, &call.value)), prover.clone());
            for fact in &mut prover.hypotheses {
                let statement = machine.quote(&fact.ty);
                if statement.any(&mut |part| matches!(part.node(), Node::Global(own, _) if known::F_RESULT.is(own))) {
                    fact.ty = machine.eval(&with_results(machine, &statement));
                }
            }
            // The conditions of an induction's case may have become equations about the result.
            let again = |prover: &Prover| Search { prover, ..self }.prove(&goal);
            prover.unpack(&prover.packed(&prover.hypotheses), &again)
        })
    }
}
