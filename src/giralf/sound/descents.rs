//! A lemma recurses by the same measure as its definition, with the same proofs that it falls. Evaluation drops those
//! proofs, so while a body is being followed each is kept as the argument of a marker.

use crate::elab::build::apply;
use crate::kernel::{Global, Mode, Node, Term, Var};

pub struct Descents {
    marker: Var,
}

impl Descents {
    pub fn new() -> Descents {
        Descents { marker: Var::untyped("descend") }
    }

    pub fn marked(&self, term: &Term) -> Term {
        match term.node() {
            Node::Proof(_) => term.clone(),
            Node::Descend(call, proof) => {
                apply(self.marker.term(), [Term::new(Node::Proof(proof.clone())), self.marked(call)])
            }
            _ => term.map(&mut |part| self.marked(part)),
        }
    }

    /// The call in a marked term, and the proof.
    pub fn parts(&self, term: &Term) -> Option<(Term, Term)> {
        let Node::App(head, arguments) = term.node() else { return None };
        let (Node::Var(var), [(_, proof), (_, call), further @ ..]) = (head.node(), &arguments[..]) else {
            return None;
        };
        (*var == self.marker).then(|| (call.clone().app(further.iter().cloned()), proof.clone()))
    }

    pub fn unmarked(&self, term: &Term) -> Term {
        self.parts(term).map_or_else(|| term.map(&mut |part| self.unmarked(part)), |(call, _)| self.unmarked(&call))
    }
}

/// The measure of a definition at its parameters, if it has one.
pub fn measure(definition: &Global, parameters: &[(Mode, Var)]) -> Option<Term> {
    let function = definition.definition()?.recursion.as_ref()?.measure.clone()?;
    let inner = |term: &Term| if let Node::Lam(_, _, body) = term.node() { Some(body.clone()) } else { None };
    let arity = std::iter::successors(inner(&function), inner).count();
    Some(apply(function, parameters.iter().take(arity).map(|parameter| parameter.1.term())))
}
