//! A `_` in a fact stands for any value, so the fact is quantified over it.

use super::Fact;
use crate::elab::{Bound, Elab, lams, pis};
use crate::kernel::{Mode, Node, Term, Value, Var};

struct Generalizer<'a> {
    elab: &'a Elab,
    /// The unknowns before this one belong to the context.
    first: usize,
    found: Vec<(usize, Bound)>,
}

impl Generalizer<'_> {
    fn replace(&mut self, term: &Term) -> Term {
        let meta = match term.node() {
            Node::Meta(meta, replaced) if *meta >= self.first && replaced.is_empty() => *meta,
            _ => return term.map(&mut |child| self.replace(child)),
        };
        if let Some((_, binder)) = self.found.iter().find(|entry| entry.0 == meta) {
            return binder.1.term();
        }
        let elab = self.elab;
        let ty = elab.machine.type_of(&elab.eval(term)).unwrap_or(Value::Invalid);
        let binder = (Mode::Explicit, Var::untyped("x"), self.replace(&elab.zonk(&elab.quote(&ty))));
        self.found.push((meta, binder.clone()));
        binder.1.term()
    }
}

/// Quantifies over the unsolved unknowns from the `first` on.
pub fn generalized(elab: &Elab, fact: Fact, first: usize) -> Fact {
    if elab.unknown_count() == first {
        return fact;
    }
    let mut generalizer = Generalizer { elab, first, found: Vec::new() };
    let [proof, ty] = [&fact.proof, &elab.quote(&fact.ty)].map(|term| generalizer.replace(&elab.zonk(term)));
    let binders: Vec<Bound> = generalizer.found.into_iter().map(|entry| entry.1).collect();
    if binders.is_empty() {
        return fact;
    }
    let ty = pis(&binders, ty);
    Fact { ty: elab.eval(&ty), proof: Term::new(Node::Ascribe(lams(&binders, proof), ty)) }
}
