//! Weak head normal forms, in the current phase and with what the context has learnt.

use std::rc::Rc;

use super::value::{Cached, Fields};
use super::{
    Arm, Case, Closure, Definition, Env, Family, Frame, Frames, Global, Head, Level, Machine, Match, Mode, Node, Phase,
    Role, Sort, Spine, Term, Value, tick,
};

impl Machine {
    pub fn force(&self, value: &Value) -> Value {
        let mut value = self.force_keep(value);
        while let Some(reduced) = self.phase_reduct(&value) {
            value = self.force_keep(&reduced);
        }
        value
    }

    /// As `force`, but an `Abstraction` or a `Seal` at the head stays, whatever the phase.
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
    fn step(&self, spine: &Rc<Spine>) -> Option<Value> {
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
            Head::Meta(meta, env) => self.solution(*meta).map(|term| then(self.eval_in(env, &term), 0)),
            _ if let Some(result) = self.run_closed(&Value::Spine(spine.clone()), false) => Some(result),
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
                Some(Role::Primitive(_)) => {
                    self.primitive_step(global, &spine.frames).map(|(result, used)| match used {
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

    /// Runs a definition, unless some parameters are missing, it is under a phase that does not hold, or it waits.
    fn unfold(&self, definition: &Definition, level: Level, frames: &[Frame]) -> Option<Value> {
        let mut arguments = frames.iter().map(|frame| frame.argument().cloned());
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
        (awaited.is_empty() || awaited.iter().any(is_ready)).then_some(())?;
        self.run_body(env, body, definition.recursion.is_some())
    }

    fn is_canonical(&self, value: &Value) -> bool {
        match self.scrutinize(value).uncharged().1 {
            Value::Polynomial(polynomial) => polynomial.poly.is_positive(),
            Value::Var(_) => false,
            other => !self.is_neutral(&other) || self.next_argument(&other).is_some(),
        }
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
    pub(super) fn known_leaf(&self, spine: &Spine) -> Option<Rc<Closure>> {
        let cached = spine.cache.take()?;
        let is_usable = cached.stamp.epoch == self.epoch() && self.solver.is_none() && self.knows_nothing();
        let is_variable = |env: &Env, head: &Term| matches!(head.node(), Node::Bound(index @ 1..) if matches!(env.get(index - 1), Some(Value::Var(_))));
        let is_leaf =
            |closure: &Closure| matches!(closure.body.node(), Node::App(head, _) if is_variable(&closure.env, head));
        let leaf = match &cached.value {
            Some(Value::Lam(closure)) if is_usable && is_leaf(closure) => Some(closure.clone()),
            _ => None,
        };
        spine.cache.set(Some(cached));
        leaf
    }

    fn force_shared(&self, spine: &Rc<Spine>) -> Value {
        let cached = spine.cache.take();
        let known =
            cached.as_ref().filter(|cached| cached.stamp.epoch == self.epoch()).and_then(|cached| cached.value.clone());
        spine.cache.set(cached);
        known.unwrap_or_else(|| self.force_spine(spine))
    }

    /// The same as forcing the term's value.
    fn run(&self, env: &Env, term: &Term) -> Value {
        self.run_body(env.clone(), term, false).unwrap_or(Value::Invalid)
    }

    /// Gives nothing if this is the body of a recursive definition and one of its guards is stuck.
    fn run_body(&self, mut env: Env, mut term: &Term, is_guarded: bool) -> Option<Value> {
        let mut cost = Value::Nat(0);
        let result = loop {
            match term.node() {
                _ if !tick() => break Value::Invalid,
                Node::Charge(amount, body) => {
                    (cost, term) = (self.sum(&cost, &self.force_cost(&self.eval_in(&env, amount))), body);
                }
                Node::Let(var, _, value, body) => (env, term) = (env.with(var, self.eval_in(&env, value)), body),
                Node::Match(code) => {
                    match self.select(code, self.eval_in(&env, &code.scrutinee), &mut env, &mut cost) {
                        Ok(arm) => term = &arm.body,
                        Err(_) if is_guarded && code.guard.get() => return None,
                        Err(scrutinee) => break self.stuck_case(code, env, scrutinee),
                    }
                }
                _ => break self.force_keep(&self.eval_in(&env, term)),
            }
        };
        Some(self.add_charge(cost, result))
    }

    fn resume(&self, case: &Case) -> Value {
        let (mut env, mut cost) = (case.env.clone(), Value::Nat(0));
        let result = match self.select(&case.code, case.scrutinee.clone(), &mut env, &mut cost) {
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

    /// Rule *eliminators*. Chooses an arm and binds its fields, or gives back the stuck scrutinee. Either way, the
    /// charge of a computation moves to `cost`.
    fn select<'a>(&self, code: &'a Match, scrutinee: Value, env: &mut Env, cost: &mut Value) -> Result<&'a Arm, Value> {
        let choose = |env: &mut Env, index: usize, fields: &[Value]| {
            let arm = code.arms.get(index).ok_or(Value::Invalid)?;
            *env = self.bind_arm(std::mem::take(env), arm, Value::Nat(0), fields);
            Ok(arm)
        };
        if !matches!(code.family, Family::Data(_)) && self.phase() != Phase::None {
            return choose(env, usize::from(self.holds(Phase::Abs)), &[scrutinee]);
        }
        let (sort, forced) = (code.family.sort(), self.force_keep(&scrutinee));
        let (charge, body) = if sort == Sort::Comp { forced.uncharged() } else { (Value::Nat(0), forced.clone()) };
        let own = match (&body, &code.family) {
            (Value::Con(con), Family::Data(data)) if sort != Sort::Prop => {
                con.tag.constructor().filter(|own| own.data == *data).map(|own| (own.index, &con.fields))
            }
            _ => None,
        };
        // Only a proof binds the charge, and only the elaborator runs one.
        if code.arms.iter().any(|arm| arm.charge.is_some()) {
            let (arm, fields) = own.and_then(|(index, fields)| Some((code.arms.get(index)?, fields))).ok_or(forced)?;
            *env = self.bind_arm(std::mem::take(env), arm, charge, fields);
            return Ok(arm);
        }
        *cost = self.sum(cost, &charge);
        let chosen = match (&code.family, own) {
            (_, Some((index, fields))) => return choose(env, index, fields),
            (Family::Data(family), _) if sort == Sort::Prop => {
                Some((0, self.proof_fields(family, code, env, &body).ok_or(forced)?))
            }
            (Family::Data(family), _) if *family != self.builtins.nat => None,
            (Family::Data(_), _) if matches!(body, Value::Nat(0)) => Some((0, Vec::new())),
            (Family::Data(_), _) => self.predecessor(&body).map(|before| (1, vec![before])),
            _ => self.as_inj(&body).filter(|_| self.is_own_inj(&body, code, env)).map(|inner| (0, vec![inner])),
        };
        match chosen {
            Some((index, fields)) => choose(env, index, &fields),
            None => self.select(code, self.weakly_rewritten(&body).ok_or(body)?, env, cost),
        }
    }

    /// Only the checker asks. Any other `inj` that is met holds true code of this very type for as long as `Abs` is
    /// open, which is all that running or showing a term needs.
    fn is_own_inj(&self, inj: &Value, code: &Match, env: &Env) -> bool {
        let subject = || self.abstraction(inj.clone(), &self.eval_in(env, &code.ty));
        !self.is_checking() || subject().is_some_and(|subject| !self.is_foreign_inj(inj, &subject))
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
            let env = Env::default().push(0, ty).push(0, proof.clone());
            Some(Value::spine(Head::Proof(env, projection), Frames::new()))
        };
        fields.iter().enumerate().map(field_value).collect()
    }
}
