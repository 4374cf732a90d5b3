//! Searches through a term and the declarations that it rests on.

use super::known;
pub use crate::elab::reach::{body, is_phased, reaches};
use crate::kernel::{Global, Machine, Node, Phase, Term};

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
pub fn varies(family: &Global) -> bool {
    declares(&Term::global(family), &is_phased)
}

/// Whether a term mentions a data type of the same block as this one.
pub fn mentions_block(term: &Term, family: &Global) -> bool {
    let Some(data) = family.data() else { return false };
    term.any(&mut |part| matches!(part.node(), Node::Global(global, _) if data.block.contains(global)))
}

/// The data types or the recursive definitions that were declared with this one.
pub fn block_of(former: &Global) -> Vec<Global> {
    match former.data() {
        Some(data) => data.block.to_vec(),
        None => {
            former.definition().and_then(|found| Some(found.recursion.as_ref()?.block.to_vec())).unwrap_or_default()
        }
    }
}

/// Whether credits, debits and lax maps are all that make a declared type differ between the phases.
pub fn holds_only_credits(family: &Global) -> bool {
    let expand = |global: Global| {
        if [known::CREDIT, known::DEBIT, known::LAX].iter().any(|former| former.is(&global)) {
            Vec::new()
        } else {
            declaration(global)
        }
    };
    let is_quotient = |part: &Term| matches!(part.node(), Node::Global(global, _) if !equations(global).is_empty());
    !reaches(&Term::global(family), &|part| is_phased(part) || is_quotient(part), &expand)
}

pub fn equations(family: &Global) -> Vec<Global> {
    family.data().map(|data| data.equations().to_vec()).unwrap_or_default()
}

/// Whether an equation holds only under `Abs`, so that the true code never sees it.
pub fn is_abstract(equation: &Global) -> bool {
    let machine = Machine::new(Phase::None, None);
    machine.open_telescope(&machine.eval(&equation.ty), &[]);
    machine.holds(Phase::Abs)
}

pub fn has_true_equations(family: &Global) -> bool {
    !equations(family).iter().all(is_abstract)
}

/// The kernel lets no program recurse on one of these, so its map is given on representatives.
pub fn is_recursive_quotient(family: &Global) -> bool {
    !equations(family).is_empty() && is_recursive(family)
}

pub fn is_recursive(family: &Global) -> bool {
    let has_recursive_field = |constructor: &Global| {
        let mut ty = &constructor.ty;
        while let Node::Pi(_, _, domain, codomain, _) = ty.node() {
            if mentions_block(domain, family) {
                return true;
            }
            ty = codomain;
        }
        false
    };
    family.constructors().iter().any(has_recursive_field)
        || family.definition().is_some_and(|found| found.recursion.is_some())
}
