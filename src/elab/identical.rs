//! Recognising a stuck match again by its form alone. Unchecked matches have no result type to compare first.

use crate::kernel::limits::tick;
use crate::kernel::{Machine, Value};

impl Machine {
    pub(super) fn identical_by_cases(&self, a: &Value, b: &Value) -> bool {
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
                let is_free = data.is_some_and(|data| data.equations().is_empty());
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
