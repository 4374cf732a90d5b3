//! Core terms.
//!
//! Outside the kernel, variables are named: a binder holds a [`Var`] with a unique identity, so a term
//! can move between contexts with no shifting. The checker's output uses [`Node::Bound`] indices
//! instead; `Machine::quote` turns any value back into a named term.

use std::cell::Cell;
use std::rc::Rc;

use num_bigint::BigUint;

use super::{Global, Level, Phase, Value, limits};

pub type Name = Rc<str>;

/// Where a term came from. The kernel only hands it back in errors.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Place {
    pub start: u32,
    pub end: u32,
}

impl Place {
    pub fn or(self, other: Place) -> Place {
        if self == Place::default() { other } else { self }
    }
}

/// A variable. Later variables have larger identities.
#[derive(Clone)]
pub struct Var(Rc<VarInfo>);

pub struct VarInfo {
    pub id: u64,
    pub name: Name,
    /// Absent for variables that only serve to look under a binder.
    pub ty: Option<Value>,
    /// The value of a `let` variable, which evaluation puts in its place.
    pub value: Option<Value>,
}

thread_local!(static NEXT_ID: Cell<u64> = const { Cell::new(1) });

impl Var {
    pub(super) fn next_id() -> u64 {
        NEXT_ID.replace(NEXT_ID.get() + 1)
    }

    pub fn new(name: &Name, ty: Option<Value>, value: Option<Value>) -> Var {
        Var(Rc::new(VarInfo { id: Var::next_id(), name: name.clone(), ty, value }))
    }

    pub fn typed(name: &str, ty: Value) -> Var {
        Var::new(&name.into(), Some(ty), None)
    }

    pub fn untyped(name: &str) -> Var {
        Var::new(&name.into(), None, None)
    }

    /// Every variable made so far has a smaller identity than this.
    pub fn horizon() -> u64 {
        NEXT_ID.get()
    }

    /// A binder for indexed terms: it keeps the name, and no named variable refers to it.
    pub fn label(&self) -> Var {
        Var(Rc::new(VarInfo { id: 0, name: self.name.clone(), ty: None, value: None }))
    }

    pub fn term(&self) -> Term {
        Term::new(Node::Var(self.clone()))
    }

    pub fn to_value(&self) -> Value {
        self.value.clone().unwrap_or_else(|| Value::Var(self.clone()))
    }
}

impl std::ops::Deref for Var {
    type Target = VarInfo;
    fn deref(&self) -> &VarInfo {
        &self.0
    }
}

impl PartialEq for Var {
    fn eq(&self, other: &Var) -> bool {
        self.id == other.id
    }
}

/// A whole word, since it is copied with words and a narrower store would stall the load.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u64)]
pub enum Mode {
    Explicit,
    Implicit,
    /// The argument of a homomorphism, `A -o B`.
    Linear,
}

/// Which of the two arrows a function type or a phase arrow is (rule *arrows*). Substitution keeps it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arrow {
    /// A proposition, whose members are proofs. Its codomain must be one too.
    Forall,
    /// Never a proposition, whatever its codomain turns out to be. Its members are functions.
    Pi,
    /// Left to the checker, which takes `Forall` if it can. No checked term has this.
    Unmarked,
}

impl Arrow {
    /// The arrow that is meant where one is written with a codomain of this sort.
    pub fn into_sort(codomain: Sort) -> Arrow {
        if codomain == Sort::Prop { Arrow::Forall } else { Arrow::Pi }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sort {
    Prop,
    Comp,
    Type,
}

#[derive(Clone)]
pub struct Term(Rc<Located>);

struct Located {
    place: Place,
    node: Node,
}

/// The checker recomputes every level, mode of application and `Proof` mark, so a producer need not
/// get them right for soundness, only for its own evaluation.
#[derive(Clone)]
#[repr(u8)]
pub enum Node {
    Var(Var),
    /// A de Bruijn index; only in checked terms.
    Bound(u32),
    /// A definition, axiom, primitive or data type, with the amount by which its levels are raised.
    Global(Global, Cell<Level>),
    Sort(Sort, Cell<Level>),
    /// A linear function type cannot mention its variable.
    Pi(Mode, Var, Term, Term, Arrow),
    Lam(Mode, Var, Term),
    App(Term, Vec<(Mode, Term)>),
    Sigma(Var, Term, Term),
    /// A value of the record type (`A & B`, `Unit` and `One` are records), or a pair if there is none.
    Tuple(Option<Global>, Vec<Term>),
    Project(Option<Global>, usize, Term),
    /// A constructor with all its fields, and none of its type's parameters. Needs an expected type.
    Con(Global, Vec<Term>),
    /// Needs an expected type, unless it is itself a type.
    Match(Rc<Match>),
    /// `let x : type := value; body`
    Let(Var, Term, Term, Term),
    /// `(term : type)`
    Ascribe(Term, Term),
    Number(BigUint),
    /// `charge cost body`
    Charge(Term, Term),
    /// The type `Abs -> T`.
    Under(Phase, Term, Arrow),
    /// Introduces `Abs -> T`. There is no elimination: once the phase holds, the type is `T`.
    Assume(Phase, Term),
    /// Marks a proof, which is never run and equals every other proof.
    Proof(Term),
    /// A recursive call, with the proof that the measure falls: `(new + 1 <= old) = true`.
    Descend(Term, Term),
    /// An arm that cannot occur, or anything in the contradictory phase.
    Impossible,
    /// The elaborator's unknown, with the variables that have been replaced in it. The checker refuses it.
    Meta(usize, Vec<(u64, Term)>),
}

/// There is no motive. Each arm is checked against the expected type in a context that has learnt the
/// indices of the arm's constructor and, unless the match is a computation, the scrutinee's value.
#[derive(Clone)]
pub struct Match {
    pub family: Family,
    pub scrutinee: Term,
    /// The scrutinee's type.
    pub ty: Term,
    /// One arm for each constructor in order (`zero`, `suc` for `Nat`; `false`, `true` for `Bool`), then,
    /// unless this is a proof, one for each equation. For an abstraction: `inj`, `spec`, then `agree`.
    pub arms: Vec<Arm>,
    /// Set by the checker: the enclosing recursive definition stays folded while this match is stuck.
    pub guard: Cell<bool>,
    /// Set by the checker: the type of the result, unless that is a proposition, is long or depends on a level.
    pub result: Option<Term>,
}

#[derive(Clone, PartialEq, Eq)]
pub enum Family {
    Data(Global),
    Abstraction,
    AbstractionC,
}

impl Family {
    pub fn sort(&self) -> Sort {
        match self {
            Family::Data(data) => data.data().map_or(Sort::Type, |data| data.sort),
            Family::Abstraction => Sort::Type,
            Family::AbstractionC => Sort::Comp,
        }
    }

    /// The number of arms for constructors.
    pub fn points(&self) -> usize {
        if let Family::Data(data) = self { data.data().map_or(0, |data| data.constructors.len()) } else { 2 }
    }
}

/// Binds, in order: the charge, the fields, the evidence.
#[derive(Clone)]
pub struct Arm {
    /// The `c` of `charge c (constructor …)`: present just in a proof about a `Comp` data type.
    pub charge: Option<Var>,
    pub fields: Vec<Var>,
    /// A proof of `scrutinee = pattern`; not available to a computation on a `Comp`.
    pub evidence: Option<Var>,
    pub body: Term,
}

impl Arm {
    pub fn impossible() -> Arm {
        Arm { charge: None, fields: Vec::new(), evidence: None, body: Term::new(Node::Impossible) }
    }

    pub fn is_impossible(&self) -> bool {
        matches!(self.body.node(), Node::Impossible)
    }

    pub fn binders(&self) -> impl Iterator<Item = &Var> {
        self.charge.iter().chain(&self.fields).chain(&self.evidence)
    }
}

impl Term {
    pub fn new(node: Node) -> Term {
        Term::at(Place::default(), node)
    }

    pub fn at(place: Place, node: Node) -> Term {
        Term(Rc::new(Located { place, node }))
    }

    pub fn node(&self) -> &Node {
        &self.0.node
    }

    pub fn place(&self) -> Place {
        self.0.place
    }

    /// The same term, placed here unless it has a place already.
    pub fn placed(mut self, place: Place) -> Term {
        if self.place() != Place::default() {
            return self;
        }
        match Rc::get_mut(&mut self.0) {
            Some(unique) => unique.place = place,
            None => return Term::at(place, self.node().clone()),
        }
        self
    }

    pub fn same(&self, other: &Term) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }

    pub fn global(global: &Global) -> Term {
        Term::new(Node::Global(global.clone(), Cell::default()))
    }

    pub fn sort(sort: Sort) -> Term {
        Term::new(Node::Sort(sort, Cell::default()))
    }

    pub fn number(number: impl Into<BigUint>) -> Term {
        Term::new(Node::Number(number.into()))
    }

    pub fn lam(mode: Mode, var: &Var, body: Term) -> Term {
        Term::new(Node::Lam(mode, var.clone(), body))
    }

    pub fn con(constructor: &Global, fields: Vec<Term>) -> Term {
        Term::new(Node::Con(constructor.clone(), fields))
    }

    pub fn matching(family: Family, scrutinee: Term, ty: Term, arms: Vec<Arm>) -> Term {
        Term::new(Node::Match(Rc::new(Match { family, scrutinee, ty, arms, guard: Cell::new(false), result: None })))
    }

    pub fn app(self, args: impl IntoIterator<Item = (Mode, Term)>) -> Term {
        let mut args = args.into_iter().peekable();
        match self.node() {
            _ if args.peek().is_none() => self,
            Node::App(head, first) => Term::new(Node::App(head.clone(), first.iter().cloned().chain(args).collect())),
            _ => Term::new(Node::App(self, args.collect())),
        }
    }

    /// Applies a global to all the given arguments, implicit ones included, in the modes of its type.
    pub fn call(global: &Global, args: impl IntoIterator<Item = Term>) -> Term {
        Term::global(global).app(global.modes().chain(std::iter::repeat(Mode::Explicit)).zip(args))
    }

    /// Visits each direct subterm, with the number of variables bound on the way to it.
    pub fn children(&self, visit: &mut dyn FnMut(&Term, u32)) {
        match self.node() {
            Node::Var(_) | Node::Bound(_) | Node::Global(..) | Node::Sort(..) | Node::Number(_) | Node::Impossible => {}
            Node::Pi(_, _, outside, inside, _) | Node::Sigma(_, outside, inside) => {
                visit(outside, 0);
                visit(inside, 1);
            }
            Node::Lam(_, _, body) => visit(body, 1),
            Node::App(head, args) => {
                visit(head, 0);
                args.iter().for_each(|(_, arg)| visit(arg, 0));
            }
            Node::Tuple(_, fields) | Node::Con(_, fields) => fields.iter().for_each(|field| visit(field, 0)),
            Node::Project(_, _, inner) | Node::Under(_, inner, _) | Node::Assume(_, inner) | Node::Proof(inner) => {
                visit(inner, 0)
            }
            Node::Match(matching) => {
                visit(&matching.scrutinee, 0);
                visit(&matching.ty, 0);
                matching.arms.iter().for_each(|arm| visit(&arm.body, arm.binders().count() as u32));
            }
            Node::Let(_, ty, value, body) => {
                visit(ty, 0);
                visit(value, 0);
                visit(body, 1);
            }
            Node::Ascribe(first, second) | Node::Charge(first, second) | Node::Descend(first, second) => {
                visit(first, 0);
                visit(second, 0);
            }
            Node::Meta(_, replaced) => replaced.iter().for_each(|(_, term)| visit(term, 0)),
        }
    }

    /// Whether the test holds of any subterm. Answers yes once a limit is hit, the safe side for
    /// an occurrence check.
    pub fn any(&self, test: &mut dyn FnMut(&Term) -> bool) -> bool {
        let mut found = !limits::tick() || test(self);
        if !found {
            self.children(&mut |child, _| found = found || child.any(test));
        }
        found
    }

    pub fn mentions(&self, var: &Var) -> bool {
        self.any(&mut |term| matches!(term.node(), Node::Var(other) if other == var))
    }
}

impl Drop for Located {
    fn drop(&mut self) {
        if limits::stack_is_low() {
            limits::drop_later(std::mem::replace(&mut self.node, Node::Impossible));
        }
    }
}
