//! Searches through a term and the declarations that it rests on.

pub use crate::elab::reach::{body, is_phased, reaches};
use crate::kernel::{Global, Node, Term};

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
