//! Values. Evaluation is lazy: a call or a `match` stays a [`Spine`] until `Machine::force` looks at
//! it, so a value keeps the user's names, and can be forced again in a stronger phase.

use std::cell::Cell;
use std::mem::{forget, replace, take};
use std::rc::Rc;

use num_bigint::BigUint;
use num_traits::ToPrimitive;
use smallvec::SmallVec;

use super::levels::Universe;
use super::{Arrow, Global, Level, Match, Mode, Node, Phase, Polynomial, Sort, Stamp, Term, Var, limits};

#[derive(Clone)]
#[repr(u64)]
pub enum Value {
    Var(Var),
    /// A head with what is applied to it. Once forced it is stuck, or a data type, or `inj`, `seal`, ….
    Spine(Rc<Spine>),
    Sort(Universe),
    Pi(Rc<Quantified>),
    Sigma(Rc<Quantified>),
    Lam(Rc<Closure>),
    /// A record or a pair; `tag` is the record type.
    Tuple(Rc<Fields<Option<Global>>>),
    /// `tag` is the constructor. Once forced, no linear field has a charge.
    Con(Rc<Fields<Global>>),
    Nat(u64),
    /// Never fits in `Nat`.
    Big(Rc<BigUint>),
    /// Once forced, neither a numeral nor a lone atom.
    Polynomial(Rc<Polynomial>),
    /// Once forced, the cost is not 0 and the body is forced and has no charge.
    Charge(Rc<Charged>),
    Under(Rc<Phased>),
    Assume(Rc<Phased>),
    /// An impossible arm was reached, so the context is contradictory. Equals anything.
    Absurd,
    /// Evaluation met a limit, or went wrong under a false hypothesis. Equals nothing.
    Invalid,
}

pub type Frames = SmallVec<[Frame; 3]>;

pub struct Spine {
    pub head: Head,
    pub frames: Frames,
    pub(super) cache: Cell<Option<Box<Cached>>>,
    /// The call that this one gives more arguments to, so that the work of unfolding that one is shared.
    pub(super) parent: Option<Rc<Spine>>,
}

/// What a spine was last forced to; no value means that it was stuck as it is.
pub(super) struct Cached {
    pub stamp: Stamp,
    pub value: Option<Value>,
}

#[derive(Clone)]
pub enum Head {
    Var(Var),
    Global(Global, Level),
    Case(Rc<Case>),
    /// A proof, kept only to be read back.
    Proof(Env, Term),
    Meta(usize, Env),
}

#[derive(Clone)]
pub enum Frame {
    Apply(Mode, Value),
    Project(Option<Global>, u32),
}

/// A `match` that has not stepped. `Machine::arm` evaluates its arms.
pub struct Case {
    pub scrutinee: Value,
    pub code: Rc<Match>,
    pub env: Env,
}

#[derive(Clone)]
pub struct Closure {
    pub mode: Mode,
    pub var: Var,
    pub body: Term,
    pub env: Env,
}

pub struct Quantified {
    pub domain: Value,
    pub codomain: Closure,
    pub arrow: Arrow,
}

pub struct Fields<Tag> {
    pub tag: Tag,
    pub fields: SmallVec<[Value; 2]>,
    /// The epoch in which the linear fields were last seen to have no charge.
    pub(super) settled: Cell<u64>,
}

pub struct Charged {
    pub cost: Value,
    pub body: Value,
}

pub struct Phased {
    pub phase: Phase,
    pub arrow: Arrow,
    pub body: Term,
    pub env: Env,
}

/// The values of the variables bound inside the term being evaluated. A variable of the surrounding
/// context needs no entry: it stands for itself.
#[derive(Clone, Default)]
pub struct Env(Option<Rc<Entry>>);

struct Entry {
    id: u64,
    value: Value,
    rest: Env,
}

/// Marks the entry, last in an environment, that says how far a global's levels are raised.
const SHIFT: u64 = u64::MAX;

impl Env {
    pub fn with(&self, var: &Var, value: Value) -> Env {
        self.clone().push(var.id, value)
    }

    pub fn push(self, id: u64, value: Value) -> Env {
        Env(Some(Rc::new(Entry { id, value, rest: self })))
    }

    pub(super) fn shifted(shift: Level) -> Env {
        if shift == Level::default() { Env(None) } else { Env(None).push(SHIFT, Value::universe(Sort::Type, shift)) }
    }

    pub(super) fn shift(&self) -> Level {
        if let Some(Value::Sort(shift)) = self.find(SHIFT) { shift.level() } else { Level::default() }
    }

    /// The variables' identities and values, innermost first.
    pub fn entries(&self) -> impl Iterator<Item = (u64, &Value)> {
        std::iter::successors(self.0.as_deref(), |entry| entry.rest.0.as_deref()).map(|entry| (entry.id, &entry.value))
    }

    pub fn find(&self, id: u64) -> Option<&Value> {
        self.entries().find(|entry| entry.0 == id).map(|entry| entry.1)
    }

    pub(super) fn get(&self, index: u32) -> Option<&Value> {
        let mut entry = self.0.as_deref()?;
        for _ in 0..index {
            entry = entry.rest.0.as_deref()?;
        }
        Some(&entry.value)
    }
}

impl Value {
    #[inline(always)]
    pub fn spine(head: Head, frames: Frames) -> Value {
        match head {
            Head::Var(var) if frames.is_empty() => Value::Var(var),
            _ => Value::Spine(Rc::new(Spine { head, frames, cache: Cell::new(None), parent: None })),
        }
    }

    /// A global applied to all the given arguments, implicit ones included, in the modes of its type.
    pub fn call(global: &Global, args: impl IntoIterator<Item = Value>) -> Value {
        let modes = global.modes().chain(std::iter::repeat(Mode::Explicit));
        let frames = modes.zip(args).map(|(mode, arg)| Frame::Apply(mode, arg)).collect();
        Value::spine(Head::Global(global.clone(), Level::default()), frames)
    }

    pub fn sort(sort: Sort) -> Value {
        Value::universe(sort, Level::default())
    }

    pub(super) fn universe(sort: Sort, level: Level) -> Value {
        Value::Sort(Universe::new(sort, level))
    }

    pub fn as_sort(&self) -> Option<Sort> {
        if let Value::Sort(universe) = self { Some(universe.sort()) } else { None }
    }

    #[inline(always)]
    pub fn con(tag: &Global, fields: impl IntoIterator<Item = Value>) -> Value {
        Value::Con(Rc::new(Fields { tag: tag.clone(), fields: fields.into_iter().collect(), settled: Cell::new(0) }))
    }

    pub fn tuple(tag: Option<Global>, fields: impl IntoIterator<Item = Value>) -> Value {
        Value::Tuple(Rc::new(Fields { tag, fields: fields.into_iter().collect(), settled: Cell::new(0) }))
    }

    pub fn number(number: BigUint) -> Value {
        number.to_u64().map_or_else(|| Value::Big(Rc::new(number)), Value::Nat)
    }

    pub fn charge(cost: Value, body: Value) -> Value {
        if let Value::Nat(0) = cost { body } else { Value::Charge(Rc::new(Charged { cost, body })) }
    }

    /// The outer charge, and what is under it.
    pub fn uncharged(&self) -> (Value, Value) {
        match self {
            Value::Charge(charged) => (charged.cost.clone(), charged.body.clone()),
            _ => (Value::Nat(0), self.clone()),
        }
    }

    pub fn as_number(&self) -> Option<BigUint> {
        match self {
            Value::Nat(small) => Some((*small).into()),
            Value::Big(big) => Some((**big).clone()),
            _ => None,
        }
    }

    /// The global at the head and its arguments, if nothing is projected.
    pub fn as_call(&self) -> Option<(Global, Vec<Value>)> {
        let Value::Spine(spine) = self else { return None };
        let Head::Global(global, _) = &spine.head else { return None };
        Some((global.clone(), spine.frames.iter().map(|frame| frame.argument().cloned()).collect::<Option<_>>()?))
    }

    pub fn head(&self) -> Option<&Head> {
        if let Value::Spine(spine) = self { Some(&spine.head) } else { None }
    }

    pub fn head_global(&self) -> Option<Global> {
        if let Head::Global(global, _) = self.head()? { Some(global.clone()) } else { None }
    }

    pub fn is_proof(&self) -> bool {
        matches!(self.head(), Some(Head::Proof(..)))
    }

    /// A sufficient test of equality that costs nothing.
    pub fn same(&self, other: &Value) -> bool {
        match (self, other) {
            (Value::Var(a), Value::Var(b)) => a == b,
            (Value::Spine(a), Value::Spine(b)) => Rc::ptr_eq(a, b),
            (Value::Pi(a), Value::Pi(b)) | (Value::Sigma(a), Value::Sigma(b)) => Rc::ptr_eq(a, b),
            (Value::Lam(a), Value::Lam(b)) => Rc::ptr_eq(a, b),
            (Value::Tuple(a), Value::Tuple(b)) => Rc::ptr_eq(a, b),
            (Value::Con(a), Value::Con(b)) => Rc::ptr_eq(a, b),
            (Value::Nat(a), Value::Nat(b)) => a == b,
            (Value::Big(a), Value::Big(b)) => a == b,
            (Value::Polynomial(a), Value::Polynomial(b)) => Rc::ptr_eq(a, b),
            (Value::Charge(a), Value::Charge(b)) => Rc::ptr_eq(a, b),
            (Value::Under(a), Value::Under(b)) | (Value::Assume(a), Value::Assume(b)) => Rc::ptr_eq(a, b),
            (Value::Sort(a), Value::Sort(b)) => a == b,
            _ => false,
        }
    }
}

impl Default for Spine {
    #[inline(always)]
    fn default() -> Spine {
        Spine { head: Head::Meta(0, Env::default()), frames: Frames::new(), cache: Cell::new(None), parent: None }
    }
}

impl Spine {
    /// Fills the frames in place, since moving a finished spine costs more than making it.
    #[inline(always)]
    pub(super) fn build(
        head: Head,
        first: &[Frame],
        rest: impl Iterator<Item = Frame>,
        parent: Option<Rc<Spine>>,
    ) -> Rc<Spine> {
        let mut spine = Rc::<Spine>::default();
        if let Some(Spine { head: own_head, frames, parent: own_parent, .. }) = Rc::get_mut(&mut spine) {
            forget((replace(own_head, head), replace(own_parent, parent)));
            if first.len() + rest.size_hint().0 > frames.inline_size() {
                frames.reserve_exact(first.len() + rest.size_hint().0);
            }
            first.iter().cloned().chain(rest).for_each(|frame| frames.push(frame));
        }
        spine
    }

    /// A variable with one argument, the commonest spine of all.
    #[inline(always)]
    pub(super) fn applied(var: Var, mode: Mode, argument: Value) -> Value {
        const UNUSED: Frame = Frame::Project(None, 0);
        let mut spine = Rc::<Spine>::default();
        if let Some(Spine { head, frames, .. }) = Rc::get_mut(&mut spine) {
            // What is replaced is empty, so there is nothing to free.
            forget(replace(head, Head::Var(var)));
            let first = Frames::from_buf_and_len([Frame::Apply(mode, argument), UNUSED, UNUSED], 1);
            forget(replace(frames, first));
        }
        Value::Spine(spine)
    }

    #[inline(always)]
    pub(super) fn extend(spine: Rc<Spine>, frames: impl Iterator<Item = Frame>) -> Value {
        let unfolds = matches!(&spine.head, Head::Global(global, _) if global.definition().is_some_and(|found| found.recursion.is_none()));
        let parent = (unfolds && Rc::strong_count(&spine) > 1).then(|| spine.clone());
        Value::Spine(Spine::build(spine.head.clone(), &spine.frames, frames, parent))
    }
}

impl Closure {
    /// Whether the body is seen at a glance not to use the variable. This saves evaluating an argument
    /// for a type that ignores it, which would be quadratic on a long literal.
    pub fn is_constant(&self) -> bool {
        fn uses(term: &Term, var: &Var, index: u32, budget: &mut u32) -> bool {
            *budget = budget.saturating_sub(1);
            let mut found = match term.node() {
                _ if *budget == 0 => true,
                Node::Bound(other) => *other == index,
                Node::Var(other) => other == var,
                node => matches!(node, Node::Meta(..)),
            };
            term.children(&mut |child, bound| found = found || uses(child, var, index + bound, budget));
            found
        }
        !uses(&self.body, &self.var, 0, &mut 32)
    }
}

impl Frame {
    pub fn argument(&self) -> Option<&Value> {
        if let Frame::Apply(_, argument) = self { Some(argument) } else { None }
    }
}

/// Every chain of values passes through one of these, so freeing one never runs out of stack.
macro_rules! drop_later_if_deep {
    ($ty:ty $([$tag:ident])?, |$this:ident| $parts:expr) => {
        impl$(<$tag>)? Drop for $ty {
            #[inline]
            fn drop(&mut self) {
                if let ($this, true) = (self, limits::stack_is_low()) {
                    limits::drop_later($parts);
                }
            }
        }
    };
}

drop_later_if_deep!(Fields<Tag> [Tag], |this| take(&mut this.fields));
drop_later_if_deep!(Charged, |this| replace(&mut this.body, Value::Invalid));
drop_later_if_deep!(Entry, |this| (replace(&mut this.value, Value::Invalid), take(&mut this.rest)));
drop_later_if_deep!(Spine, |this| {
    let head = replace(&mut this.head, Head::Meta(0, Env::default()));
    (head, take(&mut this.frames), this.cache.take(), this.parent.take())
});
