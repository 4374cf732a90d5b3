//! What the compiler needs to know about a term before it compiles it.

use rustc_hash::FxHashSet;

use super::code::{ERASED, PROOF};
use super::word::{LARGEST_SMALL, Word, small};
use crate::kernel::{Family, Global, Mode, Node, Phase, Primitive, Role, Sort, Term, Var, builtins, limits};

/// A function and its arguments; anything else has none.
pub fn spine(term: &Term) -> (&Term, &[(Mode, Term)]) {
    if let Node::App(head, arguments) = term.node() { (head, arguments) } else { (term, &[]) }
}

pub fn as_arithmetic(term: &Term) -> Option<(Primitive, &Term, &Term)> {
    let (Node::Global(global, _), [left, right]) = (spine(term).0.node(), spine(term).1) else { return None };
    Some((global.primitive().filter(|operation| operation.is_arithmetic())?, &left.1, &right.1))
}

/// The word of a term that needs no running. Types and proofs are never looked at, so each is one word.
pub fn as_word(term: &Term) -> Option<Word> {
    match spine(term).0.node() {
        Node::Proof(_) => Some(PROOF),
        Node::Sort(..) | Node::Pi(..) | Node::Sigma(..) | Node::Under(..) => Some(ERASED),
        Node::Global(global, _) if gives_type(global) => Some(ERASED),
        Node::Number(number) => u64::try_from(number).ok().filter(|number| *number <= LARGEST_SMALL).map(small),
        Node::Con(constructor, _) if *constructor == builtins().zero => Some(small(0)),
        _ => None,
    }
}

fn gives_type(global: &Global) -> bool {
    let mut ty = &global.ty;
    while let Node::Pi(_, _, _, codomain, _) = ty.node() {
        ty = codomain;
    }
    matches!(ty.node(), Node::Sort(..))
}

/// The leading parameters of a function, and what is left.
pub fn parameters(mut term: &Term, phase: Phase) -> (Vec<&Var>, &Term) {
    let mut found = Vec::new();
    loop {
        term = match term.node() {
            Node::Lam(_, var, body) => {
                found.push(var);
                body
            }
            Node::Assume(assumed, body) if phase.implies(*assumed) => body,
            _ => return (found, term),
        };
    }
}

/// Visits each variable that running the term may use, with the number of binders above it.
pub fn variables(term: &Term, depth: u32, visit: &mut dyn FnMut(&Node, u32)) {
    match term.node() {
        _ if !limits::tick() || as_word(term).is_some() => {}
        node @ (Node::Var(_) | Node::Bound(_)) => visit(node, depth),
        Node::Match(code) if code.family.sort() == Sort::Prop => {
            spine(&code.ty).1.iter().for_each(|(_, index)| variables(index, depth, visit));
            code.arms.iter().for_each(|arm| variables(&arm.body, depth + arm.binders().count() as u32, visit));
        }
        Node::Descend(call, _) => variables(call, depth, visit),
        _ => term.children(&mut |child, bound| variables(child, depth + bound, visit)),
    }
}

/// Whether a checked term certainly looks at this variable as a number or as value data. Such an argument has no
/// charge and is always needed, so it can be run before the call.
pub fn demands(term: &Term, index: u32) -> bool {
    let inspects = |part: &Term| matches!(part.node(), Node::Bound(own) if *own == index) || demands(part, index);
    match (term.node(), as_arithmetic(term)) {
        _ if !limits::tick() => false,
        (_, Some((_, left, right))) => inspects(left) || inspects(right),
        (Node::Charge(_, body), _) => demands(body, index),
        (Node::Let(_, _, _, body), _) => demands(body, index + 1),
        (Node::Match(code), _) if matches!(code.family, Family::Data(_)) => {
            let mut arms = code.arms.iter().take(code.family.points()).filter(|arm| !arm.is_impossible()).peekable();
            code.family.sort() == Sort::Type && inspects(&code.scrutinee)
                || arms.peek().is_some() && arms.all(|arm| demands(&arm.body, index + arm.binders().count() as u32))
        }
        _ => false,
    }
}

/// Whether a record is a lazy one. A pair is not.
pub fn is_computation(record: &Option<Global>) -> bool {
    record.as_ref().and_then(Global::data).is_some_and(|data| data.sort == Sort::Comp)
}

// What follows, up to `proved_equal`, only chooses between ways of compiling that give the same value.

/// The type of a global after so many arguments, as it is written.
fn type_after(global: &Global, count: usize) -> Option<&Term> {
    (0..count).try_fold(&global.ty, |ty, _| if let Node::Pi(_, _, _, rest, _) = ty.node() { Some(rest) } else { None })
}

pub fn looks_like_computation(term: &Term) -> bool {
    let is_comp =
        |ty: &Term| matches!(spine(ty).0.node(), Node::Global(family, _) if is_computation(&Some(family.clone())));
    match spine(term).0.node() {
        Node::Charge(..) => true,
        Node::Match(code) => code.result.as_ref().is_some_and(is_comp),
        Node::Global(global, _) => type_after(global, spine(term).1.len()).is_some_and(is_comp),
        _ => false,
    }
}

/// Whether the rest of a function's type mentions this parameter, which is then often of use only to types and proofs.
pub fn is_index(function: &Global, position: usize) -> bool {
    type_after(function, position + 1).is_some_and(|rest| occurrences(rest, 0) > 0)
}

/// How often a variable occurs outside proofs. Under a `fun` it counts twice, as that may be run any number of times.
pub fn occurrences(term: &Term, index: u32) -> usize {
    let mut count = 0;
    match term.node() {
        _ if !limits::tick() => {}
        Node::Bound(own) => count = usize::from(*own == index),
        Node::Proof(_) => {}
        _ => term.children(&mut |child, bound| count = occurrences(child, index + bound).saturating_add(count)),
    }
    count.saturating_mul(if matches!(term.node(), Node::Lam(..)) { 2 } else { 1 })
}

pub fn is_short(term: &Term) -> bool {
    let mut size = 0;
    !term.any(&mut |_| {
        size += 1;
        size > 24
    })
}

/// If a theorem that rests on no axiom says `f x₁ … xₙ = e` for all arguments, the function `fun x₁ … xₙ => e`.
pub fn proved_equal(function: &Global, theorem: &Global, phase: Phase) -> Option<Term> {
    let (mut statement, mut binders) = (&theorem.ty, Vec::new());
    while let Node::Pi(mode, var, _, rest, _) = statement.node() {
        binders.push((*mode, var));
        statement = rest;
    }
    let is = |term: &Term, wanted: &Global| matches!(term.node(), Node::Global(global, _) if global == wanted);
    let (relation, [_, (_, left), (_, right)]) = spine(statement) else { return None };
    let (head, arguments) = spine(left);
    let is_generic = arguments.len() == binders.len()
        && arguments
            .iter()
            .rev()
            .zip(0..)
            .all(|((_, term), index)| matches!(term.node(), Node::Bound(own) if *own == index));
    let has_same_domains =
        std::iter::successors(Some((&theorem.ty, &function.ty)), |(a, b)| match (a.node(), b.node()) {
            (Node::Pi(_, _, from, a, _), Node::Pi(_, _, to, b, _)) if same_type(from, to) => Some((a, b)),
            _ => None,
        });
    let is_proved = theorem.is_released() && phase.implies(theorem.phase) && theorem.axioms().is_empty();
    (is(relation, &builtins().eq)
        && is(head, function)
        && is_generic
        && has_same_domains.count() > binders.len()
        && is_proved)
        .then(|| binders.iter().rev().fold(right.clone(), |body, (mode, var)| Term::lam(*mode, var, body)))
}

/// A sufficient test on checked types, so that a theorem about `Prop` alone does not pass for one about `Type`.
fn same_type(a: &Term, b: &Term) -> bool {
    match (a.node(), b.node()) {
        (Node::Bound(a), Node::Bound(b)) => a == b,
        (Node::Sort(a, i), Node::Sort(b, j)) => a == b && i == j,
        (Node::Global(a, i), Node::Global(b, j)) => a == b && i == j,
        (Node::App(f, xs), Node::App(g, ys)) => {
            same_type(f, g) && xs.len() == ys.len() && xs.iter().zip(ys).all(|(x, y)| same_type(&x.1, &y.1))
        }
        _ => false,
    }
}

impl Global {
    /// The axioms that this rests on, oldest first.
    pub fn axioms(&self) -> Vec<Global> {
        let mut seen = FxHashSet::from_iter([self.clone()]);
        let mut pending = vec![self.clone()];
        while let Some(global) = pending.pop() {
            pending.extend(global.uses().into_iter().filter(|used| seen.insert(used.clone())));
        }
        let mut axioms: Vec<_> = seen.into_iter().filter(|used| matches!(used.role(), Some(Role::Axiom))).collect();
        axioms.sort_by_key(|axiom| axiom.number);
        axioms
    }
}
