//! Definitional equality. It needs no types: both sides are known to have the same one.

use std::any::Any;
use std::rc::Rc;

use super::primitive::Sealed;
use super::{
    Arrow, Case, Closure, Family, Frame, Global, Head, Level, Machine, Mode, Moment, Phase, Primitive, Quantified,
    Solver, Sort, Spine, Value, Var, saturated, tick,
};

/// How many pairs of nodes a comparison must have taken for its result to be kept.
const WORTH_REMEMBERING: u64 = 64;

/// What is left of a comparison: its answer, or a last pair to compare. The loop keeps long lists off the stack.
enum Next {
    Answer(bool),
    Compare(Value, Value),
}

fn fresh(closure: &Closure) -> Value {
    Value::Var(Var::new(&closure.var.name, None, None))
}

impl Machine {
    pub fn conv(&self, left: &Value, right: &Value) -> bool {
        self.equal(left.clone(), right.clone())
    }

    /// Whether every member of the first type is a member of the second.
    pub fn subtype(&self, small: &Value, large: &Value) -> bool {
        if small.same(large) {
            return true;
        }
        match (self.force_keep(small), self.force_keep(large)) {
            (Value::Sort(low), Value::Sort(high)) if low.sort() == high.sort() || high.sort() == Sort::Type => {
                if low.sort() != Sort::Prop {
                    self.require_level(low.level(), high.level());
                }
                true
            }
            (Value::Pi(a), Value::Pi(b)) if self.same_arrow(&a, &b) => {
                let var = Value::Var(Var::new(&a.codomain.var.name, Some(a.domain.clone()), None));
                self.conv(&a.domain, &b.domain)
                    && self.subtype(&self.instantiate(&a.codomain, var.clone()), &self.instantiate(&b.codomain, var))
            }
            _ => self.conv(small, large),
        }
    }

    fn same_arrow(&self, a: &Quantified, b: &Quantified) -> bool {
        (a.codomain.mode == Mode::Linear) == (b.codomain.mode == Mode::Linear) && self.same_mark(a.arrow, b.arrow)
    }

    fn same_mark(&self, a: Arrow, b: Arrow) -> bool {
        a == b
            || [a, b].contains(&Arrow::Unmarked)
            || self.refuse("an implication is not a type of functions, and an arrow written into a `Type` stays one")
    }

    /// Notes why two things that look alike were kept apart, for the message if the comparison fails.
    pub(super) fn refuse(&self, reason: &'static str) -> bool {
        self.obstacle.set(Some(reason));
        false
    }

    fn active_solver(&self) -> Option<&dyn Solver> {
        self.solver.as_deref().filter(|_| self.solving.get())
    }

    fn ask(&self, moment: Moment, left: &Value, right: &Value) -> Option<bool> {
        self.active_solver()?.equate(self, moment, left, right)
    }

    /// Tries something that may fail, leaving no unknown solved if it does.
    pub fn attempt(&self, work: impl FnOnce() -> bool) -> bool {
        let Some(solver) = &self.solver else { return work() };
        let checkpoint = solver.checkpoint();
        work() || {
            solver.roll_back(self, checkpoint);
            false
        }
    }

    fn equal(&self, left: Value, right: Value) -> bool {
        // In the contradictory phase a comparison serves only to solve unknowns.
        let is_needed = !self.is_contradictory() || self.active_solver().is_some();
        is_needed && self.compare_all(left, right) || self.is_contradictory()
    }

    fn compare_all(&self, mut left: Value, mut right: Value) -> bool {
        // A stuck match in a linear field may hold charges that belong to the whole.
        let mut whole = None;
        loop {
            while let Some(arguments) = self.peel_variable(&mut left, &mut right) {
                (left, right) = arguments;
            }
            match self.compare(left, right, &mut whole) {
                Next::Compare(a, b) => (left, right) = (a, b),
                Next::Answer(true) => return true,
                Next::Answer(false) => return whole.is_some_and(|(a, b)| self.equal_by_cases(&a, &b)),
            }
        }
    }

    /// The common case in a long comparison: one free variable applied to one argument on each side, once
    /// each side's shared calls are unfolded.
    fn peel_variable(&self, left: &mut Value, right: &mut Value) -> Option<(Value, Value)> {
        if self.solver.is_some() || !tick() {
            return None;
        }
        let is_other_call = |a: &Value, b: &Value| a.head_global() != b.head_global();
        let is_shared = |value: &Value| matches!(value, Value::Spine(spine) if spine.parent.is_some());
        while (is_shared(left) || is_shared(right))
            && is_other_call(left, right)
            && (self.unfold_shared(left) | self.unfold_shared(right))
            && tick()
        {}
        let (Value::Spine(a), Value::Spine(b)) = (&*left, &*right) else { return None };
        let (Head::Var(f), Head::Var(g)) = (&a.head, &b.head) else { return None };
        let ([Frame::Apply(Mode::Explicit, x)], [Frame::Apply(Mode::Explicit, y)]) = (&a.frames[..], &b.frames[..])
        else {
            return None;
        };
        (f == g && f.ty.is_none() && self.knows_nothing()).then(|| (x.clone(), y.clone()))
    }

    /// Looks through solved unknowns and known variables at the head, and unfolds nothing.
    pub fn resolve(&self, mut value: Value) -> Value {
        while tick() {
            value = match &value {
                Value::Var(var) => match self.definition_of(var) {
                    Some(known) => known,
                    None => break,
                },
                Value::Spine(spine) => match &spine.head {
                    Head::Meta(meta, env) => match self.solution(*meta) {
                        Some(term) => self.eliminate(self.eval_in(env, &term), spine.frames.iter().cloned()),
                        None => break,
                    },
                    _ => break,
                },
                _ => break,
            };
        }
        value
    }

    fn compare(&self, left: Value, right: Value, whole: &mut Option<(Value, Value)>) -> Next {
        if !tick() || left.same(&right) {
            return Next::Answer(tick());
        }
        if let Some(answer) = self.ask(Moment::Unforced, &left, &right) {
            return Next::Answer(answer);
        }
        let (left, right) =
            if self.solver.is_some() { (self.resolve(left), self.resolve(right)) } else { (left, right) };
        if left.is_proof() || right.is_proof() {
            return Next::Answer(true);
        }
        let defined =
            |value: &Value| value.head_global().and_then(|global| Some((global.clone(), global.definition()?)));
        let (first, second) = (defined(&left), defined(&right));
        let computes = first.is_some() || self.is_arithmetic_call(&left);
        if computes && left.head_global() == right.head_global() && self.same_call(&left, &right) {
            return Next::Answer(true);
        }
        // The later definition may be stated with the earlier one, so it unfolds first.
        let age = |found: Option<(Global, Rc<super::Definition>)>| {
            found.filter(|found| found.1.recursion.is_none() && found.1.arity > 0).map(|found| found.0.number)
        };
        let unfolded = |value: Value, now: bool| if now { self.unfold_once(&value).unwrap_or(value) } else { value };
        match (age(first), age(second)) {
            (None, None) => {}
            (a, b) => return Next::Compare(unfolded(left, a >= b), unfolded(right, b >= a)),
        }
        let is_sum = |value: &Value| value.head_global().as_ref() == Some(&self.builtins.add);
        let (left, right) =
            if is_sum(&left) || is_sum(&right) { self.without_common_calls(left, right) } else { (left, right) };
        let (a, b) = (self.force_keep(&left), self.force_keep(&right));
        if self.phase() != Phase::None {
            match (self.phase_reduct(&a), self.phase_reduct(&b)) {
                (None, None) => {}
                (Some(_), Some(_)) if self.same_call(&a, &b) => return Next::Answer(true),
                _ if self.ask(Moment::Forced, &a, &b) == Some(true) => return Next::Answer(true),
                (x, y) => return Next::Compare(x.unwrap_or(a), y.unwrap_or(b)),
            }
        }
        drop((left, right));
        self.compare_forced(a, b, whole)
    }

    /// Two calls of one function are equal if their arguments are. This is only a short cut, so the
    /// arguments are not unfolded.
    fn same_call(&self, left: &Value, right: &Value) -> bool {
        self.attempt(|| self.alike(left, right)) || self.ask(Moment::SameCall, left, right) == Some(true)
    }

    /// A sufficient test of equality that unfolds nothing.
    pub(super) fn alike(&self, left: &Value, right: &Value) -> bool {
        if !tick() || left.same(right) {
            return tick();
        }
        if let Some(answer) = self.ask(Moment::Unforced, left, right) {
            return answer;
        }
        let all = |a: &[Value], b: &[Value]| a.len() == b.len() && a.iter().zip(b).all(|(x, y)| self.alike(x, y));
        match (&self.resolve(left.clone()), &self.resolve(right.clone())) {
            (a, b) if a.same(b) || a.is_proof() || b.is_proof() => true,
            (Value::Spine(a), Value::Spine(b)) => self.once(a, b, || self.same_spine(a, b, &|x, y| self.alike(x, y))),
            (Value::Con(a), Value::Con(b)) => a.tag == b.tag && self.once(a, b, || all(&a.fields, &b.fields)),
            (Value::Tuple(a), Value::Tuple(b)) => a.tag == b.tag && all(&a.fields, &b.fields),
            (Value::Charge(a), Value::Charge(b)) => self.alike(&a.cost, &b.cost) && self.alike(&a.body, &b.body),
            (Value::Lam(a), Value::Lam(b)) => {
                let var = fresh(a);
                self.alike(&self.instantiate(a, var.clone()), &self.instantiate(b, var))
            }
            (a @ Value::Sort(..), b @ Value::Sort(..)) => self.conv(a, b),
            _ => false,
        }
    }

    /// Remembers that two shared nodes were found equal, or comparing a graph would take as long as its tree.
    fn once<T: Any>(&self, a: &Rc<T>, b: &Rc<T>, compare: impl FnOnce() -> bool) -> bool {
        let key = (Rc::as_ptr(a).addr(), Rc::as_ptr(b).addr());
        if self.equal_nodes.borrow().get(&key).is_some_and(|known| self.still_knows(known.0)) {
            return true;
        }
        let before = self.comparisons.replace(self.comparisons.get() + 1);
        let is_equal = compare();
        if is_equal && self.comparisons.get() - before > WORTH_REMEMBERING {
            // The nodes are kept, so that their addresses are not used again.
            self.equal_nodes.borrow_mut().insert(key, (self.stamp(), [a.clone(), b.clone()]));
            self.comparisons.set(before + 1);
        }
        is_equal
    }

    fn same_level(&self, a: Level, b: Level) -> bool {
        self.require_level(a, b);
        self.require_level(b, a);
        true
    }

    fn same_head(&self, a: &Head, b: &Head) -> bool {
        match (a, b) {
            (Head::Var(x), Head::Var(y)) => x == y,
            (Head::Global(f, i), Head::Global(g, j)) => f == g && self.same_level(*i, *j),
            (Head::Case(x), Head::Case(y)) => self.same_code(x, y),
            (Head::Meta(m, x), Head::Meta(n, y)) => {
                m == n && x.entries().next().is_none() && y.entries().next().is_none()
            }
            _ => false,
        }
    }

    fn same_code(&self, a: &Case, b: &Case) -> bool {
        if !Rc::ptr_eq(&a.code, &b.code) {
            return false;
        }
        let (left, right): (Vec<_>, Vec<_>) = (a.env.entries().collect(), b.env.entries().collect());
        left.len() == right.len()
            && left.iter().zip(&right).rev().all(|(x, y)| x.0 == y.0 && self.alike(x.1, y.1))
            && self.alike(&a.scrutinee, &b.scrutinee)
    }

    pub fn same_spine(&self, a: &Spine, b: &Spine, equal: &dyn Fn(&Value, &Value) -> bool) -> bool {
        let same_frame = |pair: (&Frame, &Frame)| match pair {
            (Frame::Apply(_, x), Frame::Apply(_, y)) => equal(x, y),
            (Frame::Project(_, i), Frame::Project(_, j)) => i == j,
            _ => false,
        };
        let (xs, ys) = (&a.frames, &b.frames);
        xs.len() == ys.len() && self.same_head(&a.head, &b.head) && xs.iter().zip(ys).all(same_frame)
    }

    fn compare_forced(&self, a: Value, b: Value, whole: &mut Option<(Value, Value)>) -> Next {
        if let Some(answer) = self.ask(Moment::Forced, &a, &b) {
            return Next::Answer(answer);
        }
        // The common case first: the same variable or constructor on both sides.
        let is_linear = |frame: &Frame| matches!(frame, Frame::Apply(Mode::Linear, _));
        match (&a, &b) {
            (Value::Spine(x), Value::Spine(y)) => {
                if let (Head::Var(f), Head::Var(g), [Frame::Apply(_, p)], [Frame::Apply(_, q)]) =
                    (&x.head, &y.head, &x.frames[..], &y.frames[..])
                    && f == g
                    && !is_linear(&x.frames[0])
                    && !self.has_one_member(&a)
                {
                    return Next::Compare(p.clone(), q.clone());
                }
            }
            (Value::Con(x), Value::Con(y)) if x.tag == y.tag && x.fields.len() == y.fields.len() => {
                if whole.is_none() && x.tag.constructor().is_some_and(|constructor| constructor.has_linear_field) {
                    *whole = Some((a.clone(), b.clone()));
                }
                let mut pairs = x.fields.iter().zip(&y.fields);
                return match pairs.next_back() {
                    None => Next::Answer(true),
                    Some((p, q)) if pairs.all(|(p, q)| self.conv(p, q)) => Next::Compare(p.clone(), q.clone()),
                    Some(_) => Next::Answer(false),
                };
            }
            _ => {}
        }
        if let Some(next) = self.compare_by_eta(&a, &b) {
            return next;
        }
        if self.attempt(|| self.same_shape(&a, &b)) {
            return Next::Answer(true);
        }
        // Only the outermost bind of a chain goes on to split, or a failure would take exponential time.
        if let Some(answer) =
            self.same_arms(&a, &b, &|p, q| self.conv(p, q)).filter(|answer| *answer || self.is_in_arms.get())
        {
            return Next::Answer(answer);
        }
        match (self.weakly_rewritten(&a), self.weakly_rewritten(&b)) {
            (None, None) => Next::Answer(
                self.has_one_member(&a.uncharged().1)
                    || self.attempt(|| self.equal_by_cases(&a, &b))
                    || self.ask(Moment::Failed, &a, &b) == Some(true),
            ),
            (x, y) => Next::Compare(x.unwrap_or(a), y.unwrap_or(b)),
        }
    }

    /// The types whose members are known by what can be done with them. A charge goes along pointwise.
    fn compare_by_eta(&self, a: &Value, b: &Value) -> Option<Next> {
        let both = |frame: Frame| (self.eliminate(a.clone(), [frame.clone()]), self.eliminate(b.clone(), [frame]));
        let (x, y) = (a.uncharged().1, b.uncharged().1);
        let (left, right) = match (&x, &y) {
            (Value::Absurd, _) | (_, Value::Absurd) => return Some(Next::Answer(true)),
            _ if x.is_proof() || y.is_proof() => return Some(Next::Answer(true)),
            (Value::Invalid, _) | (_, Value::Invalid) => return Some(Next::Answer(false)),
            (Value::Assume(assumed), _) | (_, Value::Assume(assumed)) => {
                return Some(Next::Answer(self.under(assumed.phase, || self.conv(a, b))));
            }
            (Value::Lam(closure), _) | (_, Value::Lam(closure)) => both(Frame::Apply(closure.mode, fresh(closure))),
            (Value::Tuple(tuple), _) | (_, Value::Tuple(tuple)) => {
                return Some(Next::Answer((0..tuple.fields.len() as u32).all(|index| {
                    let (left, right) = both(Frame::Project(tuple.tag.clone(), index));
                    self.equal(left, right)
                })));
            }
            _ => match [&x, &y].into_iter().find_map(|side| saturated::<5>(side).zip(side.head_global())) {
                Some(((Primitive::Wrap, [carrier, act, order, laws, _]), wrap)) => {
                    let unwrap = wrap.companion(0)?;
                    let unwrapped = |side| Value::call(unwrap, [carrier, act, order, laws, side].map(Value::clone));
                    (unwrapped(a), unwrapped(b))
                }
                _ => {
                    let ([a_first, a_second], [b_first, b_second]) = (Sealed::of(a)?.halves(), Sealed::of(b)?.halves());
                    let is_equal =
                        self.equal(a_first, b_first) && self.under(Phase::Abs, || self.equal(a_second, b_second));
                    return Some(Next::Answer(is_equal));
                }
            },
        };
        Some(Next::Compare(left, right))
    }

    fn same_shape(&self, a: &Value, b: &Value) -> bool {
        match (a, b) {
            (Value::Charge(_), _) | (_, Value::Charge(_)) => {
                let ((c, x), (d, y)) = (a.uncharged(), b.uncharged());
                self.conv(&x, &y) && self.conv(&c, &d)
            }
            (Value::Polynomial(_), _) | (_, Value::Polynomial(_)) => {
                let (left, right, atoms) = self.difference(a, b);
                let [x, y] = [&left, &right].map(|poly| self.number_of(poly, &atoms));
                let is_equal = left == right || self.follows_from_rule(&x, &y);
                tick() && (is_equal || self.ask(Moment::Remainders, &x, &y) == Some(true))
            }
            (Value::Sort(s), Value::Sort(t)) => {
                s.sort() == t.sort() && (s.sort() == Sort::Prop || self.same_level(s.level(), t.level()))
            }
            (Value::Pi(x), Value::Pi(y)) | (Value::Sigma(x), Value::Sigma(y)) => self.once(x, y, || {
                let var = Value::Var(Var::new(&x.codomain.var.name, Some(x.domain.clone()), None));
                self.same_arrow(x, y)
                    && self.conv(&x.domain, &y.domain)
                    && self.equal(self.instantiate(&x.codomain, var.clone()), self.instantiate(&y.codomain, var))
            }),
            (Value::Under(x), Value::Under(y)) => {
                x.phase == y.phase
                    && self.same_mark(x.arrow, y.arrow)
                    && self.under(x.phase, || self.equal(self.eval_in(&x.env, &x.body), self.eval_in(&y.env, &y.body)))
            }
            (Value::Spine(x), Value::Spine(y)) => {
                self.once(x, y, || self.same_spine(x, y, &|p, q| self.conv(p, q)))
                    || self.same_when_applied(a, b)
                    || self.ask(Moment::Stuck, a, b) == Some(true)
            }
            _ => a.same(b),
        }
    }

    /// Compares two binds on one computation by their arms, which is far cheaper than splitting on it.
    pub fn same_arms(&self, left: &Value, right: &Value, equal: &dyn Fn(&Value, &Value) -> bool) -> Option<bool> {
        let (Value::Spine(a), Value::Spine(b)) = (left, right) else { return None };
        let (Head::Case(x), Head::Case(y)) = (&a.head, &b.head) else { return None };
        let Family::Data(family) = &x.code.family else { return None };
        let data = family.data().filter(|data| data.sort == Sort::Comp && x.code.family == y.code.family)?;
        let is_computation = x.code.arms.iter().chain(&y.code.arms).all(|arm| arm.charge.is_none());
        let same_type = || self.conv(&self.eval_in(&x.env, &x.code.ty), &self.eval_in(&y.env, &y.code.ty));
        (is_computation && self.rigidly(|| same_type() && self.conv(&x.scrutinee, &y.scrutinee))).then_some(())?;
        let same_arm = |(index, constructor): (usize, &Global)| {
            let fields: Vec<Value> =
                constructor.fields().iter().map(|field| Var::untyped(&field.name).to_value()).collect();
            let arm = |case, spine: &Spine| {
                self.eliminate(self.arm(case, index, fields.clone()), spine.frames.iter().cloned())
            };
            equal(&arm(x, a), &arm(y, b))
        };
        let was_in_arms = self.is_in_arms.replace(true);
        let answer = self.attempt(|| data.constructors.iter().enumerate().all(same_arm));
        self.is_in_arms.set(was_in_arms);
        Some(answer)
    }

    /// The mode of the next argument of a primitive or a recursive definition that still lacks some.
    pub(super) fn next_argument(&self, forced: &Value) -> Option<Mode> {
        let (global, arguments) = forced.as_call()?;
        let computes = global.primitive().is_some() || global.definition()?.arity > arguments.len();
        global.modes().nth(arguments.len()).filter(|_| computes)
    }

    /// η for such a function.
    fn same_when_applied(&self, a: &Value, b: &Value) -> bool {
        self.next_argument(a).or_else(|| self.next_argument(b)).is_some_and(|mode| {
            let var = Value::Var(Var::untyped("x"));
            self.equal(self.apply(a.clone(), mode, var.clone()), self.apply(b.clone(), mode, var))
        })
    }

    /// Splits on a stuck match that either side waits for. This one rule gives the monad laws of bind,
    /// moves charges into arms, and compares two matches by their arms.
    pub fn equal_by_cases(&self, a: &Value, b: &Value) -> bool {
        self.blocker(a).or_else(|| self.blocker(b)).is_some_and(|case| self.in_every_case(&case, &|| self.conv(a, b)))
    }
}
