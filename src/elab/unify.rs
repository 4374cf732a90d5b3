//! Where in a comparison the elaborator solves an unknown, or puts an equation off.

use super::unknowns::Unknowns;
use crate::kernel::{Head, Machine, Moment, Spine, Value};

fn is_unknown(value: &Value) -> bool {
    matches!(value.head(), Some(Head::Meta(..)))
}

impl Unknowns {
    pub(super) fn equate_at(&self, machine: &Machine, moment: Moment, left: &Value, right: &Value) -> Option<bool> {
        match (moment, left, right) {
            // An unknown is solved by the other side as it was written, which keeps the user's names.
            (Moment::Unforced, ..) => {
                let settle = |value: &Value| {
                    let resolved = machine.resolve(value.clone());
                    if matches!(value, Value::Var(_)) && !is_unknown(&resolved) { value.clone() } else { resolved }
                };
                self.solve_either(machine, &settle(left), &settle(right))
            }
            (Moment::Forced, ..) => self.solve_either(machine, left, right),
            (Moment::SameCall, Value::Spine(a), Value::Spine(b)) => Some(
                !machine.is_arithmetic_call(left)
                    && (self.has_unknowns(machine, left) || self.has_unknowns(machine, right))
                    && machine.attempt(|| machine.same_spine(a, b, &|x, y| machine.conv(x, y))),
            ),
            (Moment::Remainders, ..) => {
                let is_atom = |value: &Value| value.as_number().is_none() && !matches!(value, Value::Polynomial(_));
                let is_simple = is_atom(left) && is_atom(right) || is_unknown(left) || is_unknown(right);
                Some(is_simple && machine.conv(left, right))
            }
            (Moment::Stuck, Value::Spine(a), Value::Spine(b)) => Some(self.solve_scrutinees(machine, a, b)),
            (Moment::Failed, ..) => Some(self.postpone(machine, left, right)),
            (Moment::LookUp, ..) => Some(machine.identical_by_cases(left, right)),
            (Moment::SameCall | Moment::Stuck, ..) => None,
        }
    }

    fn solve_either(&self, machine: &Machine, a: &Value, b: &Value) -> Option<bool> {
        match is_unknown(a) {
            true => Some(self.solve(machine, a, b)),
            false => is_unknown(b).then(|| self.solve(machine, b, a)),
        }
    }

    /// Two matches that wait for unknowns are likely to be matches on the same thing.
    fn solve_scrutinees(&self, machine: &Machine, a: &Spine, b: &Spine) -> bool {
        let (Head::Case(x), Head::Case(y)) = (&a.head, &b.head) else { return false };
        let afresh = |spine: &Spine| machine.force(&Value::spine(spine.head.clone(), spine.frames.clone()));
        x.code.family == y.code.family
            && (self.has_unknowns(machine, &x.scrutinee) || self.has_unknowns(machine, &y.scrutinee))
            && machine.conv(&x.scrutinee, &y.scrutinee)
            && machine.equal_by_cases(&afresh(a), &afresh(b))
    }
}
