//! Recognising a stuck term again, among terms whose types may differ from its own.
//!
//! Conversion assumes that its two sides have one type, and so skips what only their type tells apart. Here that
//! must be shown first (rule *look-ups*): by a common head, or by the result types of two matches.

use super::limits::tick;
use super::machine::Machine;
use super::value::{Head, Value};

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
                                && self.have_one_type(left, right)
                                && self.identical_by_cases(left, right))
                }
                (Value::Polynomial(_), Value::Polynomial(_)) => self.same_number(left, right),
                _ => false,
            })
    }

    /// Only the checker's own matches have result types, and only its answer counts.
    fn have_one_type(&self, left: &Value, right: &Value) -> bool {
        self.type_of(left).zip(self.type_of(right)).map_or(!self.is_checking(), |(a, b)| self.conv(&a, &b))
    }

    fn same_number(&self, left: &Value, right: &Value) -> bool {
        let (a, b, _) = self.difference(left, right);
        a == b
    }

    fn identical_by_cases(&self, a: &Value, b: &Value) -> bool {
        let blocker = self.blocker(a).or_else(|| self.blocker(b));
        blocker.is_some_and(|case| self.in_every_case(&case, &|| self.identical(a, b)))
    }

    /// Whether two values are built in the same way from the same parts, whatever their types.
    fn identical(&self, left: &Value, right: &Value) -> bool {
        let (a, b) = (self.force(left), self.force(right));
        tick()
            && (self.identical_shapes(&a, &b)
                || match (self.weakly_rewritten(&a), self.weakly_rewritten(&b)) {
                    (None, None) => self.identical_by_cases(&a, &b),
                    (x, y) => self.identical(&x.unwrap_or(a), &y.unwrap_or(b)),
                })
    }

    fn identical_shapes(&self, a: &Value, b: &Value) -> bool {
        let all = |a: &[Value], b: &[Value]| a.len() == b.len() && a.iter().zip(b).all(|(x, y)| self.identical(x, y));
        match (a, b) {
            _ if a.same(b) || a.is_proof() && b.is_proof() => true,
            (Value::Absurd, _) | (_, Value::Absurd) => true,
            (Value::Charge(_), _) | (_, Value::Charge(_)) => {
                let ((c, x), (d, y)) = (a.uncharged(), b.uncharged());
                self.identical(&x, &y) && self.conv(&c, &d)
            }
            (Value::Con(x), Value::Con(y)) => {
                // What a quotient's constructor builds depends on the parameters, which it does not show.
                let data = x.tag.constructor().and_then(|constructor| constructor.data.data());
                let is_free = data.is_some_and(|data| data.equations.get().is_some_and(Vec::is_empty));
                is_free && x.tag == y.tag && all(&x.fields, &y.fields)
            }
            (Value::Tuple(x), Value::Tuple(y)) => x.tag == y.tag && all(&x.fields, &y.fields),
            (Value::Polynomial(_), Value::Polynomial(_)) => self.same_number(a, b),
            (Value::Spine(x), Value::Spine(y)) => {
                self.same_spine(x, y, &|p, q| self.conv(p, q))
                    || self.same_arms(a, b, &|p, q| self.identical(p, q)) == Some(true)
            }
            (Value::Assume(x), Value::Assume(y)) => x.phase == y.phase && self.under(x.phase, || self.identical(a, b)),
            (Value::Pi(_), Value::Pi(_))
            | (Value::Sigma(_), Value::Sigma(_))
            | (Value::Under(_), Value::Under(_))
            | (Value::Sort(_), Value::Sort(_)) => self.conv(a, b),
            _ => false,
        }
    }
}
