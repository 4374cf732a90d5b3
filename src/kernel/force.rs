//! Weak head normal forms, in the current phase and with what the context has learnt.

use std::rc::Rc;

use super::eval::level_in;
use super::global::{Definition, Global, Role};
use super::levels::Level;
use super::limits::tick;
use super::machine::Machine;
use super::phase::Phase;
use super::term::{Arm, Family, Match, Mode, Node, Sort, Term};
use super::value::{Cached, Case, Closure, Env, Fields, Frame, Frames, Head, Spine, Value};

/// The recursive call to give back, folded, if one of its guards is stuck.
struct Fold {
    global: Global,
    level: Level,
    arguments: Env,
    cost_before: Value,
}

#[inline]
fn is_arithmetic(head: &Term, args: &[(Mode, Term)]) -> bool {
    args.len() == 2
        && matches!(head.node(), Node::Global(global, _) if global.primitive().is_some_and(|found| found.is_arithmetic()))
}

/// Whether the scrutinee is a call whose charges all go to the result.
#[inline]
fn is_bind_on_call(code: &Match) -> bool {
    matches!((code.scrutinee.node(), &code.arms[..]), (Node::App(..), [only]) if only.charge.is_none())
}

impl Machine {
    pub fn force(&self, value: &Value) -> Value {
        let mut value = self.force_keep(value);
        while let Some(reduced) = self.phase_reduct(&value) {
            value = self.force_keep(&reduced);
        }
        value
    }

    /// As `force`, but an `Abstraction` or a `Seal` at the head stays, whatever the phase.
    #[inline]
    pub fn force_keep(&self, value: &Value) -> Value {
        match value {
            Value::Nat(number) => Value::Nat(*number),
            Value::Con(con) if con.settled.get() == self.epoch() => Value::Con(con.clone()),
            Value::Con(con) => self.settle(con),
            _ => self.force_other(value),
        }
    }

    fn force_other(&self, value: &Value) -> Value {
        match value {
            _ if !tick() => Value::Invalid,
            Value::Var(var) => self.definition_of(var).map_or_else(|| value.clone(), |known| self.force_keep(&known)),
            Value::Spine(spine) => self.force_spine(spine),
            Value::Polynomial(polynomial) if polynomial.epoch != self.epoch() => self.normal_number(value),
            Value::Charge(charged) => self.add_charge(self.force_cost(&charged.cost), self.force_keep(&charged.body)),
            Value::Under(phased) | Value::Assume(phased) if self.holds(phased.phase) => {
                self.run(&phased.env, &phased.body)
            }
            _ => value.clone(),
        }
    }

    fn force_cost(&self, cost: &Value) -> Value {
        if self.holds(Phase::Beh) { Value::Nat(0) } else { self.force_keep(cost) }
    }

    /// Both parts are forced, and so is the result.
    #[inline]
    pub(super) fn add_charge(&self, cost: Value, mut body: Value) -> Value {
        match &mut body {
            _ if matches!(cost, Value::Nat(0)) => body,
            Value::Charge(inner) => match Rc::get_mut(inner) {
                Some(unique) => {
                    unique.cost = self.sum(&cost, &unique.cost);
                    body
                }
                None => Value::charge(self.sum(&cost, &inner.cost), inner.body.clone()),
            },
            _ => Value::charge(cost, body),
        }
    }

    /// Forces a computation, moves its charge to `cost`, and returns the rest.
    pub(super) fn take_charge(&self, value: &Value, cost: &mut Value) -> Value {
        let (own, body) = self.force_keep(value).uncharged();
        *cost = self.sum(cost, &own);
        body
    }

    /// Floats the charges out of a constructor's linear fields.
    fn settle(&self, con: &Rc<Fields<Global>>) -> Value {
        if !con.tag.constructor().is_some_and(|constructor| constructor.has_linear_field) {
            con.settled.set(self.epoch());
            return Value::Con(con.clone());
        }
        if !tick() {
            return Value::Invalid;
        }
        let mut cost = Value::Nat(0);
        let fields = con.tag.fields().iter().zip(&con.fields).map(|(field, value)| match field.mode {
            Mode::Linear => self.take_charge(value, &mut cost),
            _ => value.clone(),
        });
        let settled = Fields { tag: con.tag.clone(), fields: fields.collect(), settled: self.epoch().into() };
        Value::charge(cost, Value::Con(Rc::new(settled)))
    }

    fn force_spine(&self, spine: &Rc<Spine>) -> Value {
        let itself = || Value::Spine(spine.clone());
        match &spine.head {
            Head::Proof(..) => return itself(),
            Head::Global(global, _) if global.data().is_some() => return itself(),
            Head::Var(var) if self.is_inert(spine) && self.definition_of(var).is_none() => {
                return self.rewritten(itself());
            }
            _ => {}
        }
        let result = match spine.cache.take() {
            Some(cached) if cached.stamp.epoch == self.epoch() => {
                let result = cached.value.clone();
                spine.cache.set(Some(cached));
                return result.unwrap_or_else(|| self.rewritten(itself()));
            }
            Some(cached) if self.still_knows(cached.stamp) && cached.value.is_some() => {
                cached.value.map(|partial| self.force_keep(&partial))
            }
            _ => self.step(spine),
        };
        spine.cache.set(Some(Box::new(Cached { stamp: self.stamp(), value: result.clone() })));
        result.unwrap_or_else(|| self.rewritten(itself()))
    }

    fn is_inert(&self, spine: &Spine) -> bool {
        !spine.frames.iter().any(|frame| matches!(frame, Frame::Apply(Mode::Linear, _)))
    }

    /// The forced result, or nothing if the spine is stuck as it is.
    fn step(&self, spine: &Spine) -> Option<Value> {
        let then =
            |head: Value, used: usize| self.force_keep(&self.eliminate(head, spine.frames[used..].iter().cloned()));
        if let Some(parent) = &spine.parent
            && let function @ Value::Lam(_) = self.force_shared(parent)
        {
            return Some(then(function, parent.frames.len()));
        }
        let stepped = match &spine.head {
            Head::Proof(..) => None,
            Head::Var(var) => self.definition_of(var).map(|known| then(known, 0)),
            Head::Meta(meta, env) => self
                .solver
                .as_ref()
                .and_then(|solver| solver.solution(*meta))
                .map(|term| then(self.eval_in(env, &term), 0)),
            Head::Case(case) => {
                let (cost, result) = self.resume(case).uncharged();
                let result = match result.head() {
                    _ if spine.frames.is_empty() => result,
                    Some(Head::Case(_)) => self.stuck(self.eliminate(result, spine.frames.iter().cloned())),
                    _ => then(result, 0),
                };
                Some(self.add_charge(cost, result))
            }
            Head::Global(global, level) => match global.role() {
                Some(Role::Definition(definition)) => match self.unfold(&definition, *level, &spine.frames) {
                    Some(result) if spine.frames.len() == definition.arity => Some(result),
                    Some(result) => Some(then(result, definition.arity)),
                    None if definition.recursion.is_some() => None,
                    None => Some(then(self.eval_in(&Env::shifted(*level), &definition.body), 0)),
                },
                Some(Role::Primitive(primitive)) => {
                    self.primitive_step(global, primitive, &spine.frames).map(|(result, used)| match used {
                        _ if used == spine.frames.len() => result,
                        _ => then(result, used),
                    })
                }
                _ => None,
            },
        };
        stepped.or_else(|| self.float_arguments(spine))
    }

    /// Moves the charges of a stuck homomorphism's arguments outside it, if they have any.
    fn float_arguments(&self, spine: &Spine) -> Option<Value> {
        if self.is_inert(spine) {
            return None;
        }
        let mut cost = Value::Nat(0);
        let frames = spine.frames.iter().map(|frame| match frame {
            Frame::Apply(Mode::Linear, argument) => match self.take_charge(argument, &mut cost) {
                // The forced form is kept only when it differs, to keep the user's names.
                _ if matches!(cost, Value::Nat(0)) => frame.clone(),
                rest => Frame::Apply(Mode::Linear, rest),
            },
            _ => frame.clone(),
        });
        let floated = Value::spine(spine.head.clone(), frames.collect());
        (!matches!(cost, Value::Nat(0))).then(|| self.add_charge(cost, self.known_stuck(floated)))
    }

    /// The forced form of a new spine whose head cannot step.
    pub(super) fn stuck(&self, value: Value) -> Value {
        let Value::Spine(spine) = &value else { return value };
        self.float_arguments(spine).unwrap_or_else(|| self.known_stuck(value))
    }

    fn known_stuck(&self, value: Value) -> Value {
        if let Value::Spine(spine) = &value {
            spine.cache.set(Some(Box::new(Cached { stamp: self.stamp(), value: None })));
        }
        self.rewritten(value)
    }

    /// Binds a definition's parameters, unless some are missing or it is under a phase that does not hold.
    #[inline(always)]
    fn enter_body<'d>(
        &self,
        definition: &'d Definition,
        level: Level,
        mut arguments: impl Iterator<Item = Option<Value>>,
    ) -> Option<(Env, &'d Term)> {
        let (mut env, mut body) = (Env::shifted(level), &definition.body);
        loop {
            (env, body) = match body.node() {
                Node::Lam(_, _, inner) => (env.push(0, arguments.next()??), inner),
                Node::Assume(phase, inner) if self.holds(*phase) => (env, inner),
                Node::Assume(..) => return None,
                _ => break,
            };
        }
        let awaited = definition.recursion.as_ref().map_or(&[][..], |recursion| &recursion.unfolds_on);
        let is_ready = |index: &usize| {
            env.get((definition.arity - 1 - index) as u32).is_some_and(|argument| self.is_canonical(argument))
        };
        (awaited.is_empty() || awaited.iter().any(is_ready)).then_some((env, body))
    }

    fn is_canonical(&self, value: &Value) -> bool {
        match self.scrutinize(value).uncharged().1 {
            Value::Polynomial(polynomial) => polynomial.poly.is_positive(),
            Value::Var(_) => false,
            other => !self.is_neutral(&other) || self.next_argument(&other).is_some(),
        }
    }

    fn unfold(&self, definition: &Definition, level: Level, frames: &[Frame]) -> Option<Value> {
        let (env, body) = self.enter_body(definition, level, frames.iter().map(|frame| frame.argument().cloned()))?;
        let mut is_guarded = definition.recursion.is_some();
        let result = self.run_body(env, body, &mut is_guarded);
        (is_guarded || definition.recursion.is_none()).then_some(result)
    }

    /// Replaces a definition that is not recursive by its body, and goes no further.
    pub fn unfold_once(&self, value: &Value) -> Option<Value> {
        let Value::Spine(spine) = value else { return None };
        let Head::Global(global, level) = &spine.head else { return None };
        let definition = global.definition().filter(|definition| definition.recursion.is_none())?;
        let (mut env, mut body, mut frames) = (Env::shifted(*level), &definition.body, &spine.frames[..]);
        while let (Node::Lam(_, _, inner), [Frame::Apply(_, argument), rest @ ..]) = (body.node(), frames) {
            (env, body, frames) = (env.push(0, argument.clone()), inner, rest);
        }
        Some(self.eliminate(self.eval_in(&env, body), frames.iter().cloned()))
    }

    /// Steps a call that extends a shared one, if that one is a function. Says whether it did.
    #[inline]
    pub(super) fn unfold_shared(&self, value: &mut Value) -> bool {
        let Value::Spine(spine) = &*value else { return false };
        let Some(parent) = &spine.parent else { return false };
        let (Value::Lam(closure), [Frame::Apply(_, argument)]) =
            (self.force_shared(parent), &spine.frames[parent.frames.len()..])
        else {
            return false;
        };
        *value = self.instantiate(&closure, argument.clone());
        true
    }

    /// A call that has already been unfolded to a function whose result is stuck on a variable. Applying that
    /// at once costs less than putting it off. The elaborator does put it off, to keep the user's names.
    #[inline]
    pub(super) fn known_leaf(&self, spine: &Spine) -> Option<Rc<Closure>> {
        let cached = spine.cache.take()?;
        let is_usable = cached.stamp.epoch == self.epoch() && self.solver.is_none() && self.knows_nothing();
        let leaf = match &cached.value {
        Some(Value::Lam(closure)) if is_usable => match closure.body.node() {
            Node::App(head, _) => matches!(head.node(), Node::Bound(index @ 1..) if matches!(closure.env.get(index - 1), Some(Value::Var(_)))).then(|| closure.clone()),
            _ => None,
        },
        _ => None,
    };
        spine.cache.set(Some(cached));
        leaf
    }

    #[inline]
    fn force_shared(&self, spine: &Rc<Spine>) -> Value {
        let cached = spine.cache.take();
        let known =
            cached.as_ref().filter(|cached| cached.stamp.epoch == self.epoch()).and_then(|cached| cached.value.clone());
        spine.cache.set(cached);
        known.unwrap_or_else(|| self.force_spine(spine))
    }

    /// The same as forcing the term's value, without building that value first.
    #[inline(always)]
    pub(super) fn run(&self, env: &Env, term: &Term) -> Value {
        match term.node() {
            Node::Bound(index) => env.get(*index).map_or(Value::Invalid, |value| self.force_keep(value)),
            Node::Number(number) => u64::try_from(number).map_or_else(|_| self.eval_in(env, term), Value::Nat),
            Node::App(head, args) if is_arithmetic(head, args) => {
                self.run_arithmetic(env, head, &args[0].1, &args[1].1)
            }
            _ => self.run_body(env.clone(), term, &mut false),
        }
    }

    #[inline(never)]
    fn force_term(&self, env: &Env, term: &Term) -> Value {
        match self.eval_in(env, term) {
            Value::Con(con) if con.tag.constructor().is_some_and(|constructor| !constructor.has_linear_field) => {
                Value::Con(con)
            }
            other => self.force_keep(&other),
        }
    }

    /// Runs tail calls in a loop. If `is_guarded` is set on entry and one of this body's own guards is
    /// stuck, it is cleared and the result means nothing.
    #[inline]
    fn run_body(&self, env: Env, term: &Term, is_guarded: &mut bool) -> Value {
        let mut cost = Value::Nat(0);
        let result = self.run_charging(env, term, is_guarded, &mut cost);
        self.add_charge(cost, result)
    }

    /// Adds charges to `cost` as it meets them, so that a chain of binds shares one total.
    fn run_charging(&self, mut env: Env, term: &Term, is_guarded: &mut bool, cost: &mut Value) -> Value {
        let mut fold = None;
        let mut term = term.clone();
        loop {
            match term.node() {
                Node::Charge(amount, body) => {
                    if self.phase() != Phase::Beh {
                        *cost = self.sum(cost, &self.run(&env, amount));
                    }
                    term = body.clone();
                }
                Node::Descend(call, _) => term = call.clone(),
                Node::Let(var, _, value, body) => {
                    (env, term) = (env.with(var, self.eval_in(&env, value)), body.clone())
                }
                _ if !tick() => break Value::Invalid,
                Node::Match(code) => {
                    let scrutinee = match self.ignores_form(code) {
                        true => self.eval_in(&env, &code.scrutinee),
                        false if is_bind_on_call(code) => {
                            self.run_charging(env.clone(), &code.scrutinee, &mut false, cost)
                        }
                        false => self.run(&env, &code.scrutinee),
                    };
                    match self.select(code, &mut env, scrutinee, cost) {
                        Ok(arm) => term = arm.body.clone(),
                        Err(scrutinee) => match fold.filter(|_| code.guard.get()) {
                            Some(fold) => return self.folded(fold, cost),
                            None if code.guard.get() && std::mem::take(is_guarded) => return Value::Invalid,
                            None => break self.stuck_case(code, env, scrutinee),
                        },
                    }
                }
                Node::App(head, args) => match self.enter_call(&env, head, args, cost, &mut fold) {
                    Some(entered) => (env, term) = entered,
                    None if is_arithmetic(head, args) => break self.run_arithmetic(&env, head, &args[0].1, &args[1].1),
                    None => break self.force_term(&env, &term),
                },
                _ => break self.force_term(&env, &term),
            }
        }
    }

    /// Enters a definition that is given exactly its parameters, and notes how to fold it again.
    #[inline(never)]
    fn enter_call(
        &self,
        env: &Env,
        head: &Term,
        args: &[(Mode, Term)],
        cost: &Value,
        fold: &mut Option<Fold>,
    ) -> Option<(Env, Term)> {
        let Node::Global(global, level) = head.node() else { return None };
        let level = level_in(env, global, level.get());
        let definition = global.definition().filter(|definition| definition.arity == args.len())?;
        let (inner, body) =
            self.enter_body(&definition, level, args.iter().map(|(_, arg)| Some(self.eval_in(env, arg))))?;
        if definition.recursion.is_some() {
            *fold = Some(Fold { global: global.clone(), level, arguments: inner.clone(), cost_before: cost.clone() });
        }
        Some((inner, body.clone()))
    }

    #[cold]
    fn folded(&self, fold: Fold, cost: &mut Value) -> Value {
        let mut frames = Frames::new();
        if let Some(definition) = fold.global.definition() {
            let (mut body, mut remaining) = (&definition.body, definition.arity as u32);
            while let Node::Lam(_, _, inner) | Node::Assume(_, inner) = body.node() {
                if let Node::Lam(mode, ..) = body.node() {
                    remaining -= 1;
                    frames.push(Frame::Apply(*mode, fold.arguments.get(remaining).cloned().unwrap_or(Value::Invalid)));
                }
                body = inner;
            }
        }
        *cost = fold.cost_before;
        self.stuck(Value::spine(Head::Global(fold.global, fold.level), frames))
    }

    fn resume(&self, case: &Case) -> Value {
        let scrutinee =
            if self.ignores_form(&case.code) { case.scrutinee.clone() } else { self.force_keep(&case.scrutinee) };
        let (mut env, mut cost) = (case.env.clone(), Value::Nat(0));
        let result = match self.select(&case.code, &mut env, scrutinee, &mut cost) {
            Ok(arm) => self.run(&env, &arm.body),
            Err(scrutinee) => self.stuck_case(&case.code, env, scrutinee),
        };
        self.add_charge(cost, result)
    }

    #[cold]
    fn stuck_case(&self, code: &Rc<Match>, env: Env, scrutinee: Value) -> Value {
        match scrutinee {
            Value::Absurd | Value::Invalid => scrutinee,
            _ => self
                .stuck(Value::spine(Head::Case(Rc::new(Case { scrutinee, code: code.clone(), env })), Frames::new())),
        }
    }

    /// Whether the phase alone chooses the arm.
    #[inline]
    fn ignores_form(&self, code: &Match) -> bool {
        !matches!(code.family, Family::Data(_)) && self.phase() != Phase::None
    }

    /// Chooses an arm and binds its fields, or gives back the stuck scrutinee. Either way the scrutinee's
    /// charge moves to `cost`.
    #[inline(always)]
    fn select<'a>(&self, code: &'a Match, env: &mut Env, scrutinee: Value, cost: &mut Value) -> Result<&'a Arm, Value> {
        let (charge, body) = match &scrutinee {
            Value::Charge(charged) if !self.ignores_form(code) => (Some(&charged.cost), &charged.body),
            _ => (None, &scrutinee),
        };
        if let (Value::Con(con), Family::Data(data)) = (body, &code.family)
            && let Some(constructor) = con.tag.constructor().filter(|constructor| constructor.data == *data)
            && let Some(arm) = code.arms.get(constructor.index)
        {
            if let (Some(charge), None) = (charge, &arm.charge) {
                *cost = self.sum(cost, charge);
            }
            let own_charge = || charge.cloned().unwrap_or(Value::Nat(0));
            *env = self.bind_arm(std::mem::take(env), arm, own_charge, con.fields.iter().cloned());
            return Ok(arm);
        }
        self.select_other(code, env, scrutinee, cost)
    }

    #[inline(never)]
    fn select_other<'a>(
        &self,
        code: &'a Match,
        env: &mut Env,
        scrutinee: Value,
        cost: &mut Value,
    ) -> Result<&'a Arm, Value> {
        let outer = env.clone();
        let mut choose = |index: usize, fields: Vec<Value>| {
            let arm = code.arms.get(index).ok_or(Value::Invalid)?;
            *env = self.bind_arm(env.clone(), arm, || Value::Nat(0), fields);
            Ok(arm)
        };
        if self.ignores_form(code) {
            return choose(usize::from(self.holds(Phase::Abs)), vec![scrutinee]);
        }
        if code.arms.iter().any(|arm| arm.charge.is_some()) {
            return Err(scrutinee);
        }
        // Rule *eliminators*: a charge floats only out of a match on a computation.
        let (charge, body) =
            if code.family.sort() == Sort::Comp { scrutinee.uncharged() } else { (Value::Nat(0), scrutinee) };
        *cost = self.sum(cost, &charge);
        match (&code.family, &body) {
            (Family::Data(data), _) if code.family.sort() == Sort::Prop => {
                let fields = self.proof_fields(data, code, env, &body).ok_or(body)?;
                let arm = code.arms.first().ok_or(Value::Invalid)?;
                *env = self.bind_arm(env.clone(), arm, || Value::Nat(0), fields);
                return Ok(arm);
            }
            (Family::Data(data), _) if *data == self.builtins.nat => match (&body, self.predecessor(&body)) {
                (Value::Nat(0), _) => return choose(0, Vec::new()),
                (_, Some(before)) => return choose(1, vec![before]),
                _ => {}
            },
            (Family::Abstraction | Family::AbstractionC, _) => {
                if let Some(inner) = self.as_inj(&body).filter(|_| self.is_own_inj(&body, code, &outer)) {
                    return choose(0, vec![inner]);
                }
            }
            _ => {}
        }
        match self.weakly_rewritten(&body) {
            Some(known) => self.select(code, env, known, cost),
            None => Err(body),
        }
    }

    /// The elaborator, whose parameters may still be unknown, leaves this test to the checker.
    fn is_own_inj(&self, inj: &Value, code: &Match, env: &Env) -> bool {
        let subject = || self.abstraction(inj.clone(), &self.eval_in(env, &code.ty));
        self.solver.is_some() || subject().is_some_and(|subject| !self.is_foreign_inj(inj, &subject))
    }

    /// A proof is never run. Its one constructor's fields are read off its type, or are proofs again.
    fn proof_fields(&self, family: &Global, code: &Match, env: &Env, proof: &Value) -> Option<Vec<Value>> {
        let data = family.data().filter(|data| data.constructors.len() == 1 && data.eliminates_into_data())?;
        let fields = data.constructors[0].fields();
        let field_value = |(position, field): (usize, &super::global::Field)| {
            let ty = self.eval_in(env, &code.ty);
            if let Some(index) = field.as_index {
                return self.force(&ty).as_call()?.1.get(data.params + index).cloned();
            }
            let bound = |index: usize| Term::new(Node::Bound(index as u32));
            let names = fields.iter().map(|field| super::term::Var::untyped(&field.name).label()).collect();
            let arm = Arm { charge: None, fields: names, evidence: None, body: bound(fields.len() - 1 - position) };
            let projection = Term::matching(code.family.clone(), bound(0), bound(1), vec![arm]);
            Some(Value::spine(
                Head::Proof(Env::default().push(0, ty).push(0, proof.clone()), projection),
                Frames::new(),
            ))
        };
        fields.iter().enumerate().map(field_value).collect()
    }
}
