//! Compares programs. Conversion takes exponential time to tell two of them apart by cases, and most that a
//! search compares differ, so cheaper tests come first.

use super::matching::Key;
use super::prover::{Obstacle, Prover};
use super::shape::{as_returned, result_type};
use super::trace::Limit;
use crate::kernel::{Arm, Head, Value, Var, limits};

impl Prover<'_> {
    /// Unless the prover compares by cases, matches are the same only if their parts are.
    pub fn is_same(&self, a: &Value, b: &Value) -> bool {
        let machine = self.machine;
        // Conversion assumes one type, which a call does not share with its own partial application.
        let is_function = |value: &Value| match value {
            Value::Lam(_) => Some(true),
            _ => machine.type_of(value).map(|ty| matches!(machine.force(&ty), Value::Pi(_))),
        };
        if is_function(a).zip(is_function(b)).is_some_and(|(x, y)| x != y) {
            return false;
        }
        let is_match = |value: &Value| matches!(value.head(), Some(Head::Case(_)));
        if self.has_more_to_run(a, b) || self.has_more_to_run(b, a) {
            return false;
        }
        let unfolds_to_match = |value: &Value| is_match(&machine.force(value).uncharged().1);
        if !is_match(a)
            && !is_match(b)
            && !(self.are_different_calls(a, b) && (unfolds_to_match(a) || unfolds_to_match(b)))
        {
            return machine.conv(a, b);
        }
        let unfolded = |value: &Value| if is_match(value) { value.clone() } else { machine.force(value) };
        if self.is_alike(&unfolded(a), &unfolded(b)) {
            return machine.conv(a, b);
        }
        if !self.compares_by_cases {
            self.trace.has_skipped_cases.set(true);
            return false;
        }
        [false, true].into_iter().all(|takes_last| machine.scoped(|| self.agree_on_a_path(a, b, takes_last)))
            && machine.conv(a, b)
    }

    /// Whether the first charges and then waits for a bind, while the second has returned.
    fn has_more_to_run(&self, waiting: &Value, other: &Value) -> bool {
        let machine = self.machine;
        let is_bind = |obstacle: Obstacle| result_type(machine, &obstacle.ty).is_some();
        matches!(waiting, Value::Charge(_))
            && self.obstacle_at(&waiting.uncharged().1).is_some_and(is_bind)
            && as_returned(machine, other).is_some()
    }

    /// Whether they are calls of one recursive program with different arguments, which conversion would go on to run.
    fn are_different_calls(&self, a: &Value, b: &Value) -> bool {
        let machine = self.machine;
        let Some(((function, first), (other, second))) = a.as_call().zip(b.as_call()) else { return false };
        function == other
            && function.definition().is_some_and(|definition| definition.recursion.is_some())
            && machine.type_of(a).is_some_and(|ty| result_type(machine, &ty).is_some())
            && !first.iter().zip(&second).all(|(x, y)| x.is_proof() || machine.conv(x, y))
    }

    fn is_alike(&self, a: &Value, b: &Value) -> bool {
        let machine = self.machine;
        let key = |value: &Value| Key::of(machine, &machine.resolve(value.clone()));
        match (a, a.head(), b, b.head()) {
            _ if !limits::tick() => false,
            (_, Some(Head::Case(x)), _, Some(Head::Case(y))) => {
                let same_arm = |(index, arm): (usize, &Arm)| {
                    let fields: Vec<Value> =
                        arm.fields.iter().map(|field| Var::untyped(&field.name).to_value()).collect();
                    self.is_alike(&machine.arm(x, index, fields.clone()), &machine.arm(y, index, fields))
                };
                x.code.family == y.code.family
                    && self.is_alike(&x.scrutinee, &y.scrutinee)
                    && x.code.arms.iter().enumerate().all(same_arm)
            }
            (Value::Charge(x), _, Value::Charge(y), _) => {
                self.is_alike(&x.body, &y.body) && machine.conv(&x.cost, &y.cost)
            }
            _ => key(a) == key(b) && machine.conv(a, b),
        }
    }

    /// Takes the first arm of every match, or the last, and compares what is left.
    fn agree_on_a_path(&self, a: &Value, b: &Value, takes_last: bool) -> bool {
        let machine = self.machine;
        for _ in 0..Limit::SPLITS.most {
            let Some(obstacle) = self.obstacle_at(a).or_else(|| self.obstacle_at(b)) else { return machine.conv(a, b) };
            let Some(subject) = machine.subject(obstacle.value, &obstacle.ty).filter(|subject| subject.points() > 0)
            else {
                break;
            };
            let (before, index) = (machine.mark(), if takes_last { subject.points() - 1 } else { 0 });
            if machine.open_arm(&subject, index, true, &[]).is_none() || machine.mark() == before {
                break;
            }
        }
        true
    }
}
