//! Searches through a term and the declarations that it rests on.

use rustc_hash::FxHashSet;

use crate::kernel::{Family, Global, Node, Primitive, Term, limits};

/// Whether the test holds of a part of the term, or of a part of what `expand` gives for a global in it, and
/// so on. Proofs and the annotations of matches are passed over, since they are never run.
pub fn reaches(term: &Term, test: &dyn Fn(&Term) -> bool, expand: &dyn Fn(Global) -> Vec<Term>) -> bool {
    let mut seen = FxHashSet::default();
    let mut pending = vec![term.clone()];
    while let Some(term) = pending.pop() {
        match term.node() {
            _ if !limits::tick() || test(&term) => return true,
            Node::Proof(_) => {}
            Node::Global(global, _) if seen.insert(global.number) => pending.extend(expand(global.clone())),
            Node::Match(matching) => {
                pending.push(matching.scrutinee.clone());
                pending.extend(matching.arms.iter().map(|arm| arm.body.clone()));
            }
            _ => term.children(&mut |child, _| pending.push(child.clone())),
        }
    }
    false
}

/// Whether this very node means one thing under `Abs` and another under `NotAbs`.
pub fn is_phased(term: &Term) -> bool {
    use Primitive::{Abstraction, Inj, Seal, SealBind, SealPair, SealType};
    match term.node() {
        Node::Under(..) | Node::Assume(..) => true,
        Node::Match(matching) => !matches!(matching.family, Family::Data(_)),
        Node::Global(global, _) => {
            matches!(global.primitive(), Some(Abstraction | Inj | SealType | Seal | SealBind | SealPair))
        }
        _ => false,
    }
}

pub fn body(global: Global) -> Vec<Term> {
    global.definition().map(|definition| definition.body.clone()).into_iter().collect()
}

fn makes_types(global: Global) -> bool {
    let mut ty = &global.ty;
    while let Node::Pi(_, _, _, inner, _) | Node::Under(_, inner, _) = ty.node() {
        ty = inner;
    }
    matches!(ty.node(), Node::Sort(..))
}

/// The terms that say what the members of a type are.
fn declaration(global: Global) -> Vec<Term> {
    match global.data() {
        Some(data) => data.constructors.iter().chain(data.equations()).map(|member| member.ty.clone()).collect(),
        None if makes_types(global.clone()) => body(global),
        None => Vec::new(),
    }
}

/// Whether the test holds of a part of a type, or of the declaration of a type in it.
pub fn declares(ty: &Term, test: &dyn Fn(&Term) -> bool) -> bool {
    reaches(ty, test, &declaration)
}

/// Whether a data type's own declaration holds an abstraction, a credit, a seal or a phase.
pub fn varies(family: Global) -> bool {
    declares(&Term::global(&family), &is_phased)
}

/// Whether a term mentions a data type of the same block as this one.
pub fn mentions_block(term: &Term, family: Global) -> bool {
    let Some(data) = family.data() else { return false };
    term.any(&mut |part| matches!(part.node(), Node::Global(global, _) if data.block.contains(global)))
}

pub fn is_recursive(family: Global) -> bool {
    let has_recursive_field = |constructor: &Global| {
        let mut ty = &constructor.ty;
        while let Node::Pi(_, _, domain, codomain, _) = ty.node() {
            if mentions_block(domain, family.clone()) {
                return true;
            }
            ty = codomain;
        }
        false
    };
    family.data().is_some_and(|data| data.constructors.iter().any(has_recursive_field))
}
