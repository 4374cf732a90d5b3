//! Constants that compute: abstractions, seals, and hand-built algebras and homomorphisms.
//!
//! `builtins.rs` and `prelude/primitives.calf` give their types; the comments here give the order of
//! their arguments, on which these rules rely.

use std::rc::Rc;

use super::{Arrow, Env, Frame, Global, Head, Machine, Mode, Node, Phase, Phased, Term, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Primitive {
    Add,
    Mul,
    Sub,
    Div,
    Rem,
    Pow,
    Le,
    NatEq,
    Choose,
    /// `Abstraction X Y f`, for values or computations.
    Abstraction,
    /// `inj {X} {Y} {f} a`, for values or computations.
    Inj,
    /// `Seal A`
    SealType,
    /// `seal {A} a b h`
    Seal,
    /// `seal_bind {A} {B} s k`. The law proves the inequality inside the seal that results.
    SealBind,
    /// `seal_pair {A} {B} p`, with the type of lazy pairs.
    SealPair,
    /// `wrap {X} {act} {order} {laws} x`, with its inverse.
    Wrap,
    /// `unwrap {X} {act} {order} {laws} e`
    Unwrap,
    /// `hom {A} {B} f charges monotone a`
    Hom,
    /// `par {X} {Y} both a b`
    Par,
    /// A type former with no rule of its own.
    Former,
}

impl Primitive {
    pub fn is_arithmetic(self) -> bool {
        use Primitive::*;
        matches!(self, Add | Mul | Sub | Div | Rem | Pow | Le | NatEq | Choose)
    }

    /// Whether it builds something, so that an application of it is not waiting for anything.
    pub(super) fn is_introduction(self) -> bool {
        use Primitive::*;
        matches!(self, Abstraction | Inj | SealType | Seal | Wrap | Former)
    }
}

fn arguments<const N: usize>(frames: &[Frame]) -> Option<[&Value; N]> {
    let frames = frames.first_chunk::<N>().filter(|frames| frames.iter().all(|frame| frame.argument().is_some()))?;
    Some(frames.each_ref().map(|frame| frame.argument().unwrap_or(&Value::Invalid)))
}

/// The primitive at the head of a value, with exactly `N` arguments.
pub(super) fn saturated<const N: usize>(value: &Value) -> Option<(Primitive, [&Value; N])> {
    let Value::Spine(spine) = value else { return None };
    let Head::Global(global, _) = &spine.head else { return None };
    (spine.frames.len() == N).then_some(())?;
    Some((global.primitive()?, arguments(&spine.frames)?))
}

/// `Abs -> function argument`, or `Abs -> argument`.
fn abstractly(function: Option<&Value>, argument: &Value) -> Value {
    let bound = |index| Term::new(Node::Bound(index));
    let (env, body) = match function {
        Some(function) => (Env::default().push(0, function.clone()), bound(1).app([(Mode::Linear, bound(0))])),
        None => (Env::default(), bound(0)),
    };
    Value::Assume(Rc::new(Phased { phase: Phase::Abs, arrow: Arrow::Pi, body, env: env.push(0, argument.clone()) }))
}

fn by_law(law: &Global, arguments: Vec<Value>) -> Value {
    let frames = law.modes().zip(arguments).map(|(mode, argument)| Frame::Apply(mode, argument));
    Value::spine(Head::Proof(Env::default(), Term::global(law)), frames.collect())
}

/// `charge cost (seal first second proof)`
pub(super) struct Sealed {
    seal: Global,
    cost: Value,
    first: Value,
    second: Value,
    proof: Value,
}

impl Sealed {
    pub(super) fn of(forced: &Value) -> Option<Sealed> {
        let (cost, body) = forced.uncharged();
        let (Primitive::Seal, [_, first, second, proof]) = saturated(&body)? else { return None };
        let [first, second, proof] = [first, second, proof].map(Value::clone);
        Some(Sealed { seal: body.head_global()?, cost, first, second, proof })
    }

    /// Both halves, with the charge inside them.
    pub(super) fn halves(&self) -> [Value; 2] {
        [&self.first, &self.second].map(|half| Value::charge(self.cost.clone(), half.clone()))
    }

    /// How the laws take a seal apart.
    fn as_arguments(&self, machine: &Machine) -> [Value; 5] {
        [self.cost.clone(), self.first.clone(), self.second.clone(), self.proof.clone(), machine.builtins.refl_value()]
    }
}

impl Machine {
    /// What a forced type is in the current phase, if the phase removes its head.
    pub fn phase_reduct(&self, ty: &Value) -> Option<Value> {
        if self.phase() == Phase::None {
            return None;
        }
        match (saturated(ty), saturated(ty)) {
            (Some((Primitive::Abstraction, [concrete, specification, _])), _) => {
                Some(if self.holds(Phase::Abs) { specification } else { concrete }.clone())
            }
            (_, Some((Primitive::SealType, [inner]))) => Some(inner.clone()),
            _ => None,
        }
    }

    /// The `a` of a forced `inj a`.
    pub fn as_inj(&self, forced: &Value) -> Option<Value> {
        if let (Primitive::Inj, [_, _, _, inner]) = saturated(forced)? { Some(inner.clone()) } else { None }
    }

    /// The forced result, and how many frames it took.
    pub(super) fn primitive_step(&self, global: &Global, frames: &[Frame]) -> Option<(Value, usize)> {
        let primitive = global.primitive()?;
        let is_abstract = self.holds(Phase::Abs);
        let is_decided = self.phase() != Phase::None;
        let (result, used) = match primitive {
            _ if primitive.is_arithmetic() => {
                let [left, right] = arguments(frames)?;
                return Some((self.arithmetic(global, left, right), 2));
            }
            Primitive::Inj if is_decided => {
                let [_, _, map, inner] = arguments(frames)?;
                let mode = if *global == self.builtins.inj { Mode::Explicit } else { Mode::Linear };
                (if is_abstract { self.apply(map.clone(), mode, inner.clone()) } else { inner.clone() }, 4)
            }
            Primitive::Seal if is_decided => {
                let [_, first, second, _] = arguments(frames)?;
                (if is_abstract { second } else { first }.clone(), 4)
            }
            Primitive::SealBind => (self.seal_bind(global.companion(0)?, arguments(frames)?)?, 4),
            Primitive::SealPair => (self.seal_pair(global.companion(0)?, global.companion(1)?, arguments(frames)?)?, 3),
            Primitive::Unwrap => {
                let [carrier, act, order, laws, wrapped] = arguments(frames)?;
                let (cost, body) = self.force_keep(wrapped).uncharged();
                let inner = match saturated(&body) {
                    Some((Primitive::Wrap, [_, _, _, _, inner])) => inner.clone(),
                    _ if matches!(cost, Value::Nat(0)) => return None,
                    _ => Value::call(global, [carrier, act, order, laws, &body].map(Value::clone)),
                };
                match cost {
                    Value::Nat(0) => (inner, 5),
                    _ => {
                        (self.eliminate(act.clone(), [cost, inner].map(|value| Frame::Apply(Mode::Explicit, value))), 5)
                    }
                }
            }
            Primitive::Hom => {
                let [_, _, function, _, _, argument] = arguments(frames)?;
                let (cost, body) = self.force_keep(argument).uncharged();
                (Value::charge(cost, self.apply(function.clone(), Mode::Explicit, body)), 6)
            }
            Primitive::Par => {
                let [_, _, both, left, right] = arguments(frames)?;
                let ret = global.companion(0)?;
                let run = |side| match self.scrutinize(side).uncharged() {
                    (cost, Value::Con(con)) if con.tag == *ret => Some((cost, con.fields.first()?.clone())),
                    _ => None,
                };
                let ((c, x), (d, y)) = (run(left)?, run(right)?);
                let cost = self.eliminate(both.clone(), [c, d].map(|cost| Frame::Apply(Mode::Explicit, cost)));
                (Value::charge(cost, Value::con(ret, [Value::tuple(None, [x, y])])), 5)
            }
            _ => return None,
        };
        Some((self.force_keep(&result), used))
    }

    fn seal_bind(&self, law: &Global, [from, to, sealed, next]: [&Value; 4]) -> Option<Value> {
        if self.phase() != Phase::None {
            return Some(self.apply(next.clone(), Mode::Linear, sealed.clone()));
        }
        let before = Sealed::of(&self.force_keep(sealed))?;
        let applied = self.apply(next.clone(), Mode::Linear, before.first.clone());
        let Some(after) = Sealed::of(&self.force_keep(&applied)) else {
            // The left unit law.
            let is_pure = self.rigidly(|| self.under(Phase::Abs, || self.conv(&before.first, &before.second)));
            return is_pure.then(|| Value::charge(before.cost, applied));
        };
        let known = [from, to, &before.first, &before.second, &before.proof, next].map(Value::clone);
        let proof = by_law(law, known.into_iter().chain(after.as_arguments(self)).collect());
        let (first, second) = (Value::charge(after.cost, after.first), abstractly(Some(next), &before.second));
        Some(Value::charge(before.cost, Value::call(&after.seal, [to.clone(), first, second, proof])))
    }

    fn seal_pair(&self, law: &Global, with: &Global, [left_type, right_type, pair]: [&Value; 3]) -> Option<Value> {
        if self.phase() != Phase::None {
            return Some(pair.clone());
        }
        let half = |index| Sealed::of(&self.force_keep(&self.project(pair.clone(), Some(with.clone()), index)));
        let (left, right) = (half(0)?, half(1)?);
        let known = [left_type, right_type, pair].map(Value::clone).into_iter();
        let proof = by_law(law, known.chain(left.as_arguments(self)).chain(right.as_arguments(self)).collect());
        let first = Value::tuple(Some(with.clone()), [&left, &right].map(|half| half.halves()[0].clone()));
        let ty = Value::call(with, [left_type.clone(), right_type.clone()]);
        Some(Value::call(&left.seal, [ty, first, abstractly(None, pair), proof]))
    }
}
