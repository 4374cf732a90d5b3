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
