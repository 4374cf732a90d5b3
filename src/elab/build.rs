//! Builders for the core terms that tactics, Giralf, inference and fracture all make.

use super::known::{F, RET};
use crate::kernel::{Arm, Family, Global, Mode, Node, Term, Var, builtins};

/// Applies a term to explicit arguments. `Term::call` and `Known::call` apply a global in the modes of its type.
pub fn apply(head: Term, arguments: impl IntoIterator<Item = Term>) -> Term {
    head.app(arguments.into_iter().map(|argument| (Mode::Explicit, argument)))
}

/// An arm that binds only its fields.
pub fn arm(fields: impl IntoIterator<Item = Var>, body: Term) -> Arm {
    Arm { charge: None, fields: fields.into_iter().collect(), evidence: None, body }
}

/// A match on a member of a data type, with an arm for each constructor.
pub fn cases(family: &Global, scrutinee: Term, ty: Term, arms: Vec<Arm>) -> Term {
    Term::matching(Family::Data(family.clone()), scrutinee, ty, arms)
}

pub fn ret(value: Term) -> Term {
    RET.con([value])
}

/// `var <- first; rest`, where `first` returns a member of `ty`.
pub fn bind(var: &Var, ty: &Term, first: Term, rest: Term) -> Term {
    cases(&F.global(), first, F.call([ty.clone()]), vec![arm([var.clone()], rest)])
}

/// `let var : ty := value; body`
pub fn let_in(var: &Var, ty: Term, value: Term, body: Term) -> Term {
    Term::new(Node::Let(var.clone(), ty, value, body))
}

pub fn refl() -> Term {
    builtins().refl_term()
}

/// `left = right`, in the type `ty`.
pub fn equation(ty: Term, left: Term, right: Term) -> Term {
    Term::call(&builtins().eq, [ty, left, right])
}

/// `test = true`
pub fn holds(test: Term) -> Term {
    let builtins = builtins();
    equation(Term::global(&builtins.bool), test, Term::con(&builtins.true_, Vec::new()))
}

/// `left <= right`, as a proposition.
pub fn at_most(left: Term, right: Term) -> Term {
    holds(Term::call(&builtins().le, [left, right]))
}

/// `first * second`, where the second type does not depend on the first.
pub fn pair_type(first: &Term, second: &Term) -> Term {
    Term::new(Node::Sigma(Var::untyped("_"), first.clone(), second.clone()))
}

/// A component of a pair, counted from 0.
pub fn half(pair: &Term, index: usize) -> Term {
    Term::new(Node::Project(None, index, pair.clone()))
}
