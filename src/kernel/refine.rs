//! Learning equations. Inside an arm, the scrutinee and its indices equal the constructor's; the
//! machine keeps such an equation as a definition of a variable or a rule for a stuck term. An equation
//! of any other shape is dropped, which loses knowledge and nothing else.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use num_integer::Integer;
use num_traits::Zero;

use super::machine::Change;
use super::{Frame, Head, Machine, Node, Poly, Role, Stamp, Term, Value, Var, tick};

pub(super) struct Rule {
    pub left: Value,
    pub right: Value,
    /// Used only by a `match` that would be stuck and by conversion. Rewriting a sum inside a larger sum
    /// would depend on how it was bracketed, and rewriting `x <= y` would hide it from `arith`.
    is_weak: bool,
    /// The left side as last forced, and when.
    key: RefCell<(u64, Value)>,
    /// Keeps the rule from rewriting its own left side while that is being compared.
    is_busy: Cell<bool>,
    /// Set while its right side is being forced.
    is_firing: Cell<bool>,
    /// When later equations were found to lead from its right side back to its left, as `a = b` does for
    /// `f a = f b`. It is set aside for as long as they are known.
    circular_since: Cell<Option<Stamp>>,
}

fn differ_in_a_numeral(a: &Value, b: &Value) -> bool {
    let (Value::Spine(a), Value::Spine(b)) = (a, b) else { return false };
    let mut pairs = a.frames.iter().zip(&b.frames);
    pairs.any(|(x, y)| matches!((x.argument(), y.argument()), (Some(Value::Nat(m)), Some(Value::Nat(n))) if m != n))
}

impl Machine {
    /// Whether a forced value is waiting for a variable.
    pub fn is_neutral(&self, forced: &Value) -> bool {
        match forced.head() {
            None => matches!(forced, Value::Var(_)),
            Some(Head::Global(global, _)) => match global.role() {
                Some(Role::Data(_)) => false,
                Some(Role::Primitive(primitive)) => !primitive.is_introduction(),
                _ => true,
            },
            Some(head) => !matches!(head, Head::Proof(..)),
        }
    }

    /// Whether a match can be stuck on a forced value. One is stuck on the `inj` of another abstraction.
    pub(super) fn may_block(&self, forced: &Value) -> bool {
        self.is_neutral(forced) || matches!(forced, Value::Polynomial(_)) || self.as_inj(forced).is_some()
    }

    /// Equal for stuck terms that `same_stuck` could identify.
    pub(super) fn fingerprint(&self, forced: &Value) -> u64 {
        match (forced, forced.head()) {
            (Value::Var(var), _) | (_, Some(Head::Var(var))) => var.id << 2,
            (_, Some(Head::Global(global, _))) => global.number << 2 | 1,
            (_, Some(Head::Case(_))) => 2,
            _ => 3,
        }
    }

    /// Assumes an equation between two values of one type. Returns false if it cannot hold.
    pub fn learn(&self, left: &Value, right: &Value) -> bool {
        self.rigidly(|| self.unify(left, right))
    }

    fn unify(&self, left: &Value, right: &Value) -> bool {
        let (a, b) = (self.scrutinize(left), self.scrutinize(right));
        let is_number = |value: &Value| matches!(value, Value::Nat(_) | Value::Big(_) | Value::Polynomial(_));
        let is_unknown = |value: &Value| matches!(value.head(), Some(Head::Meta(..)));
        match (&a, &b) {
            _ if !tick() || a.same(&b) || a.is_proof() || b.is_proof() || is_unknown(&a) || is_unknown(&b) => true,
            _ if self.is_neutral(&a) && self.same_stuck(&a, &b) => true,
            (Value::Invalid | Value::Absurd, _) | (_, Value::Invalid | Value::Absurd) => true,
            _ if is_number(&a) || is_number(&b) => self.unify_numbers(&a, &b),
            (Value::Con(x), Value::Con(y)) => {
                let [own, other] = [x, y].map(|con| con.tag.constructor().map(|constructor| &constructor.data));
                let is_free = own == other && own.and_then(|own| own.data()).is_some_and(|data| data.is_plain());
                !is_free || x.tag == y.tag && x.fields.iter().zip(&y.fields).all(|(p, q)| self.unify(p, q))
            }
            (Value::Tuple(x), Value::Tuple(y)) if x.tag == y.tag => {
                x.fields.iter().zip(&y.fields).all(|(p, q)| self.unify(p, q))
            }
            _ => {
                self.orient((&a, left), (&b, right));
                true
            }
        }
    }

    /// Each side is given forced and as written. Newer variables go first, so that a pattern's own
    /// variables give way to the user's.
    fn orient(&self, left: (&Value, &Value), right: (&Value, &Value)) {
        let rank = |value: &Value| if let Value::Var(var) = value { var.id } else { 0 };
        let (first, second) = if rank(right.0) > rank(left.0) { (right, left) } else { (left, right) };
        for ((from, _), (forced, written)) in [(first, second), (second, first)] {
            if self.is_neutral(from)
                && let Some(to) = [written, forced].into_iter().find(|to| !self.occurs(from, to))
            {
                return self.assume_equal(from, to.clone());
            }
        }
    }

    fn unify_numbers(&self, a: &Value, b: &Value) -> bool {
        let (mut left, mut right, atoms) = self.difference(a, b);
        let coefficients = || left.0.iter().chain(&right.0).filter(|(monomial, _)| !monomial.is_empty());
        let divisor = coefficients().fold(Zero::zero(), |divisor, (_, coefficient)| coefficient.gcd(&divisor));
        if divisor.is_zero() {
            return left == right;
        }
        if !(left.constant_part() + right.constant_part()).is_multiple_of(&divisor) {
            return false;
        }
        left.0.values_mut().chain(right.0.values_mut()).for_each(|coefficient| *coefficient /= &divisor);
        if left.is_zero() {
            std::mem::swap(&mut left, &mut right);
        }
        if right.is_zero() && left.is_positive() {
            return false;
        }
        if right.is_zero() && left.0.len() > 1 {
            let vanishes = |term| self.unify(&self.number_of(&Poly([term].into()), &atoms), &Value::Nat(0));
            return left.0.into_iter().all(vanishes);
        }
        let (a, b) = (self.number_of(&left, &atoms), self.number_of(&right, &atoms));
        let mark = self.mark();
        self.orient((&a, &a), (&b, &b));
        if self.mark() == mark {
            let (from, to) = if left.is_positive() { (b, a) } else { (a, b) };
            if let Value::Polynomial(_) = from {
                self.assume_equal(&from, to);
            }
        }
        true
    }

    /// A rule whose result holds its own left side would loop.
    fn occurs(&self, stuck: &Value, inside: &Value) -> bool {
        if let Value::Var(var) = stuck {
            return self.depends_on(&self.quote(inside), var);
        }
        let head = self.fingerprint(stuck);
        self.quote(inside).any(&mut |term| {
            if let Node::Var(var) = term.node() {
                return self.definition_of(var).is_some_and(|known| self.occurs(stuck, &known));
            }
            matches!(term.node(), Node::App(..) | Node::Project(..) | Node::Global(..)) && {
                let part = self.eval(term);
                self.fingerprint(&part) == head && self.same_stuck(&part, stuck)
            }
        })
    }

    /// Whether the term mentions the variable, directly or through what other variables are known to be.
    pub fn depends_on(&self, term: &Term, var: &Var) -> bool {
        term.any(&mut |part| match part.node() {
            Node::Var(other) => {
                other == var || self.definition_of(other).is_some_and(|known| self.depends_on(&self.quote(&known), var))
            }
            _ => false,
        })
    }

    /// The left side is forced and stuck.
    pub(super) fn assume_equal(&self, left: &Value, right: Value) {
        if let Value::Var(var) = left {
            self.definitions.borrow_mut().insert(var.id, right);
            return self.record(Change::Variable(var.clone()));
        }
        let is_weak = match left.head() {
            Some(Head::Global(global, _)) => {
                global.primitive().is_some_and(|primitive| primitive.is_arithmetic() || primitive.is_introduction())
            }
            Some(Head::Case(_)) | None => true,
            _ => false,
        };
        self.record(Change::Rule);
        let key = RefCell::new((self.epoch(), left.clone()));
        let (left, (is_busy, is_firing, circular_since)) = (left.clone(), Default::default());
        self.rules.borrow_mut().push(Rc::new(Rule { left, right, is_weak, key, is_busy, is_firing, circular_since }));
    }

    /// Whether one learnt equation between sums makes these two numbers equal.
    pub(super) fn follows_from_rule(&self, left: &Value, right: &Value) -> bool {
        let rules: Vec<Rc<Rule>> =
            self.rules.borrow().iter().filter(|rule| matches!(rule.left, Value::Polynomial(_))).cloned().collect();
        rules.iter().any(|rule| {
            let cancels = |(a, b): (&Value, &Value)| {
                let (excess, slack, _) =
                    self.difference(&self.add(left.clone(), a.clone()), &self.add(right.clone(), b.clone()));
                excess == slack
            };
            !rule.is_busy.replace(true) && {
                let follows = [(&rule.left, &rule.right), (&rule.right, &rule.left)].into_iter().any(cancels);
                rule.is_busy.set(false);
                follows && tick()
            }
        })
    }

    /// Forces a value as a `match` would: with the weak rules too.
    pub fn scrutinize(&self, value: &Value) -> Value {
        let forced = self.force(value);
        self.weakly_rewritten(&forced).map_or(forced, |known| self.scrutinize(&known))
    }

    pub(super) fn rewritten(&self, stuck: Value) -> Value {
        if self.rules.borrow().is_empty() { stuck } else { self.look_up(&stuck, false).unwrap_or(stuck) }
    }

    pub fn weakly_rewritten(&self, forced: &Value) -> Option<Value> {
        match forced {
            Value::Spine(_) | Value::Polynomial(_) | Value::Var(_) => self.look_up(forced, true),
            _ => None,
        }
    }

    fn look_up(&self, stuck: &Value, is_weak: bool) -> Option<Value> {
        let count = self.rules.borrow().len();
        let head = self.fingerprint(stuck);
        let applies = |rule: &Rc<Rule>| {
            if rule.is_weak && !is_weak || rule.is_busy.get() || self.is_circular(rule) || !tick() {
                return false;
            }
            if self.is_rigid(&rule.left)
                && (self.fingerprint(&rule.left) != head || differ_in_a_numeral(&rule.left, stuck))
            {
                return false;
            }
            rule.is_busy.set(true);
            let key = self.key_of(rule);

            // A key that has turned into something else may have turned into the right side.
            let applies = self.may_block(&key)
                && self.fingerprint(&key) == head
                && self.same_stuck(&key, stuck)
                && (key.same(&rule.left) || !self.same_stuck(&key, &self.force_keep(&rule.right)));
            rule.is_busy.set(false);
            applies
        };
        let rule = (0..count).rev().filter_map(|index| self.rules.borrow().get(index).cloned()).find(applies)?;
        if rule.is_firing.replace(true) {
            rule.circular_since.set(Some(self.stamp()));
            return None;
        }
        let result = self.force_keep(&rule.right);
        rule.is_firing.set(false);
        (!self.is_circular(&rule)).then_some(result)
    }

    fn is_circular(&self, rule: &Rule) -> bool {
        rule.circular_since.get().is_some_and(|stamp| self.knows_as_much(stamp))
    }

    /// Whether a stuck term is seen at a glance to be stuck still: it waits for variables that are unknown.
    fn is_rigid(&self, stuck: &Value) -> bool {
        let Value::Spine(spine) = stuck else { return false };
        let is_plain = |frame: &Frame| match frame.argument() {
            Some(Value::Var(var)) => self.definition_of(var).is_none(),
            argument => matches!(argument, None | Some(Value::Nat(_))),
        };
        spine.frames.iter().all(is_plain)
            && match &spine.head {
                Head::Var(var) => self.definition_of(var).is_none(),
                Head::Global(global, _) => global.primitive().is_some_and(|primitive| primitive.is_arithmetic()),
                _ => false,
            }
    }

    /// What was learnt after the rule may have let its left side compute further.
    fn key_of(&self, rule: &Rule) -> Value {
        let (epoch, key) = rule.key.borrow().clone();
        if epoch == self.epoch() {
            return key;
        }
        let key = match &rule.left {
            Value::Spine(spine) => {
                // A copy, since the original's cache may hold what this very rule made of it.
                let copy = Value::spine(spine.head.clone(), spine.frames.clone());
                Some(self.force_keep(&copy)).filter(|forced| !forced.same(&copy)).unwrap_or_else(|| rule.left.clone())
            }
            other => self.force_keep(other),
        };
        rule.key.replace((self.epoch(), key.clone()));
        key
    }
}
