//! Recognising a stuck term again, among terms whose types may differ from its own.
//!
//! Conversion assumes that its two sides have one type, and so skips what only their type tells apart. Here that
//! must be shown first (rule *look-ups*): by a common head, or by the result types of two matches.

use super::{Head, Machine, Moment, Value};

impl Machine {
    /// Compares two stuck terms without forcing them again, and without solving unknowns.
    pub(super) fn same_stuck(&self, left: &Value, right: &Value) -> bool {
        left.same(right)
            || self.rigidly(|| match (left, right) {
                (Value::Spine(a), Value::Spine(b)) => {
                    !matches!(&a.head, Head::Global(global, _) if a.frames.len() < global.level_arity.get())
                        && self.same_spine(a, b, &|x, y| self.conv(x, y))
                        || matches!((&a.head, &b.head), (Head::Case(x), Head::Case(y))
                            if x.code.family == y.code.family
                                && self.conv(&x.scrutinee, &y.scrutinee)
                                && self.same_match(left, right))
                }
                (Value::Polynomial(_), Value::Polynomial(_)) => self.same_number(left, right),
                _ => false,
            })
    }

    /// Only checked matches have result types, so the elaborator goes by their form.
    fn same_match(&self, left: &Value, right: &Value) -> bool {
        match (&self.solver, self.type_of(left).zip(self.type_of(right))) {
            (Some(solver), _) => solver.equate(self, Moment::LookUp, left, right) == Some(true),
            (None, Some((a, b))) => self.conv(&a, &b) && self.equal_by_cases(left, right),
            (None, None) => false,
        }
    }

    pub fn same_number(&self, left: &Value, right: &Value) -> bool {
        let (a, b, _) = self.difference(left, right);
        a == b
    }
}
