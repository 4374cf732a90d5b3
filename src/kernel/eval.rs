//! Terms to values. This does only β-steps, which need nothing that an arm has taught;
//! `force.rs` does the rest.

use std::rc::Rc;

use super::{
    Arm, Arrow, Case, Closure, Env, Frame, Frames, Global, Head, Level, Machine, Mode, Node, Phased, Quantified, Spine,
    Term, Value, Var, tick,
};

impl Machine {
    pub fn eval(&self, term: &Term) -> Value {
        self.eval_in(&Env::default(), term)
    }

    pub fn eval_in(&self, env: &Env, term: &Term) -> Value {
        match term.node() {
            Node::Bound(index) => env.get(*index).cloned().unwrap_or(Value::Invalid),
            Node::Con(constructor, fields) => self.eval_constructor(env, constructor, fields),
            Node::App(head, args) => self.eval_application(env, head, args),
            _ => self.eval_compound(env, term),
        }
    }

    fn eval_constructor(&self, env: &Env, constructor: &Global, fields: &[Term]) -> Value {
        if !tick() {
            return Value::Invalid;
        }
        self.construct(constructor, fields.iter().map(|field| self.eval_in(env, field)))
    }

    fn eval_application(&self, env: &Env, head: &Term, args: &[(Mode, Term)]) -> Value {
        if !tick() {
            return Value::Invalid;
        }
        let frames = args.iter().map(|(mode, arg)| Frame::Apply(*mode, self.eval_in(env, arg)));
        match (head.node(), args) {
            (Node::Global(global, level), _) => {
                let head = Head::Global(global.clone(), level_in(env, global, level.get()));
                Value::Spine(Spine::build(head, &[], frames, None))
            }
            (_, [(mode, arg)]) => self.apply(self.eval_in(env, head), *mode, self.eval_in(env, arg)),
            _ => self.eliminate(self.eval_in(env, head), frames),
        }
    }

    fn eval_compound(&self, env: &Env, term: &Term) -> Value {
        if !tick() {
            return Value::Invalid;
        }
        let close =
            |mode, var: &Var, body: &Term| Closure { mode, var: var.clone(), body: body.clone(), env: env.clone() };
        let quantified =
            |arrow, domain, codomain| Rc::new(Quantified { arrow, domain: self.eval_in(env, domain), codomain });
        let phased = |phase, body: &Term, arrow| Rc::new(Phased { phase, arrow, body: body.clone(), env: env.clone() });
        match term.node() {
            Node::Bound(_) | Node::Con(..) | Node::App(..) => self.eval_in(env, term),
            Node::Var(var) => env.find(var.id).cloned().unwrap_or_else(|| var.to_value()),
            Node::Global(global, level) => self.constant(global, level_in(env, global, level.get())),
            Node::Sort(sort, level) => Value::universe(*sort, level.get().raised(env.shift())),
            Node::Pi(mode, var, domain, rest, arrow) => Value::Pi(quantified(*arrow, domain, close(*mode, var, rest))),
            Node::Sigma(var, first, rest) => {
                Value::Sigma(quantified(Arrow::Pi, first, close(Mode::Explicit, var, rest)))
            }
            Node::Lam(mode, var, body) => Value::Lam(Rc::new(close(*mode, var, body))),
            Node::Tuple(record, fields) => {
                Value::tuple(record.clone(), fields.iter().map(|field| self.eval_in(env, field)))
            }
            Node::Project(record, index, tuple) => self.project(self.eval_in(env, tuple), record.clone(), *index),
            Node::Match(code) => {
                let case = Case { scrutinee: self.eval_in(env, &code.scrutinee), code: code.clone(), env: env.clone() };
                Value::spine(Head::Case(Rc::new(case)), Frames::new())
            }
            Node::Let(var, _, value, body) => self.eval_in(&env.with(var, self.eval_in(env, value)), body),
            Node::Ascribe(inner, _) | Node::Descend(inner, _) => self.eval_in(env, inner),
            Node::Number(number) => u64::try_from(number).map_or_else(|_| Value::number(number.clone()), Value::Nat),
            Node::Charge(cost, body) => Value::charge(self.eval_in(env, cost), self.eval_in(env, body)),
            Node::Under(phase, body, arrow) => Value::Under(phased(*phase, body, *arrow)),
            Node::Assume(phase, body) => Value::Assume(phased(*phase, body, Arrow::Pi)),
            Node::Proof(proof) => {
                // A variable that holds a proof needs no second mark, and one that holds an unknown must show it.
                let held = matches!(proof.node(), Node::Bound(_) | Node::Var(_)).then(|| self.eval_in(env, proof));
                held.filter(|value| matches!(value.head(), Some(Head::Proof(..) | Head::Meta(..))))
                    .unwrap_or_else(|| Value::spine(Head::Proof(env.clone(), proof.clone()), Frames::new()))
            }
            Node::Impossible => Value::Absurd,
            Node::Meta(meta, replaced) => {
                let inner =
                    replaced.iter().fold(env.clone(), |inner, (id, term)| inner.push(*id, self.eval_in(env, term)));
                match self.solution(*meta) {
                    Some(solution) => self.eval_in(&inner, &solution),
                    None => Value::spine(Head::Meta(*meta, inner), Frames::new()),
                }
            }
        }
    }

    /// A definition without parameters is shared, so that it is evaluated once.
    fn constant(&self, global: &Global, level: Level) -> Value {
        let fresh = || Value::spine(Head::Global(global.clone(), level), Frames::new());
        if level == Level::default() && global.definition().is_some_and(|definition| definition.arity == 0) {
            self.constants.borrow_mut().entry(global.number).or_insert_with(fresh).clone()
        } else {
            fresh()
        }
    }

    /// As `Value::con`, but `zero` and `suc` make numbers.
    #[inline(always)]
    pub fn construct(&self, constructor: &Global, fields: impl IntoIterator<Item = Value>) -> Value {
        if *constructor == self.builtins.zero {
            Value::Nat(0)
        } else if *constructor == self.builtins.suc {
            fields.into_iter().next().map_or(Value::Invalid, |before| self.add(before, Value::Nat(1)))
        } else {
            Value::con(constructor, fields)
        }
    }

    pub fn instantiate(&self, closure: &Closure, argument: Value) -> Value {
        self.eval_in(&closure.env.with(&closure.var, argument), &closure.body)
    }

    pub fn apply(&self, function: Value, mode: Mode, argument: Value) -> Value {
        match function {
            Value::Var(var) => Spine::applied(var, mode, argument),
            Value::Spine(spine) => match self.known_leaf(&spine) {
                Some(closure) => self.instantiate(&closure, argument),
                None => Spine::extend(spine, std::iter::once(Frame::Apply(mode, argument))),
            },
            Value::Lam(closure) => self.instantiate(&closure, argument),
            other => self.eliminate_through(other, Frame::Apply(mode, argument)),
        }
    }

    pub fn project(&self, tuple: Value, record: Option<Global>, index: usize) -> Value {
        self.eliminate(tuple, [Frame::Project(record, index as u32)])
    }

    pub fn eliminate(&self, value: Value, frames: impl IntoIterator<Item = Frame>) -> Value {
        let mut value = value;
        let mut frames = frames.into_iter();
        while let Some(frame) = frames.next() {
            value = match (value, frame) {
                (Value::Var(var), frame) => {
                    return Value::Spine(Spine::build(Head::Var(var), &[], [frame].into_iter().chain(frames), None));
                }
                (Value::Spine(spine), frame) => return Spine::extend(spine, [frame].into_iter().chain(frames)),
                (Value::Lam(closure), Frame::Apply(_, argument)) => self.instantiate(&closure, argument),
                (Value::Tuple(tuple), Frame::Project(_, index)) => {
                    tuple.fields.get(index as usize).cloned().unwrap_or(Value::Invalid)
                }
                (value, frame) => self.eliminate_through(value, frame),
            };
        }
        value
    }

    fn eliminate_through(&self, value: Value, frame: Frame) -> Value {
        match value {
            _ if !tick() => Value::Invalid,
            Value::Charge(charged) => {
                Value::charge(charged.cost.clone(), self.eliminate(charged.body.clone(), [frame]))
            }
            // The elimination is well typed, so the phase holds wherever this value is used.
            Value::Assume(assumed) => self.eliminate(self.eval_in(&assumed.env, &assumed.body), [frame]),
            Value::Absurd => Value::Absurd,
            _ => Value::Invalid,
        }
    }

    /// Evaluates one arm of a match. The fields are the arm's binders after its charge, if it has one.
    pub fn arm(&self, case: &Case, index: usize, fields: impl IntoIterator<Item = Value>) -> Value {
        let Some(arm) = case.code.arms.get(index) else { return Value::Invalid };
        self.eval_in(&self.bind_arm(case.env.clone(), arm, Value::Nat(0), &Vec::from_iter(fields)), &arm.body)
    }

    #[inline(always)]
    pub(super) fn bind_arm(&self, mut env: Env, arm: &Arm, charge: Value, fields: &[Value]) -> Env {
        if let Some(var) = &arm.charge {
            env = env.push(var.id, charge);
        }
        for (var, field) in arm.fields.iter().zip(fields) {
            env = env.push(var.id, field.clone());
        }
        match &arm.evidence {
            Some(var) => env.push(var.id, self.builtins.refl_value()),
            None => env,
        }
    }
}

pub(super) fn level_in(env: &Env, global: &Global, level: Level) -> Level {
    if global.depends_on_level.get() { level.raised(env.shift()) } else { Level::default() }
}
