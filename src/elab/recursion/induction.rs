//! Proves lemmas about a function by its own recursion, with the tactics that a user would.

use super::terms::{Parameter, application, lambdas};
use crate::elab::{Elab, Local, Recorder, Scope};
use crate::kernel::{Node, Term, Value};
use crate::syntax::tree::{Expr, ExprKind, Span, Tactic, TacticKind};

/// A proof and what it proves.
#[derive(Clone)]
pub(super) struct Fact {
    pub proof: Term,
    pub statement: Value,
}

/// `statement`, for all values of the parameters, where it speaks of `call`.
pub(super) struct Lemma<'l> {
    pub parameters: &'l [Parameter],
    pub call: &'l Term,
    pub statement: &'l Term,
}

impl Lemma<'_> {
    /// Closes each case of the induction with a tactic that is given the facts. The proof takes the parameters.
    pub fn prove(&self, scope: &Scope, facts: &[Fact], closer: fn(Vec<Expr>) -> TacticKind) -> Option<Term> {
        // The editor has no use for the goals of a proof that nobody wrote.
        let mut scope = scope.clone();
        scope.recorder = Recorder::default();
        let proved = Elab::run(&scope, |elab| {
            self.parameters.iter().for_each(|(mode, var)| elab.push_local(var, *mode));
            let facts = facts.iter().map(|fact| elab.named(fact.proof.clone(), fact.statement.clone())).collect();
            let closer = Tactic { span: Span::default(), kind: closer(facts) };
            let tactic = match elab.recursive_call(self.call) {
                Some(target) => {
                    Tactic { span: Span::default(), kind: TacticKind::InductionAll { target, tactics: vec![closer] } }
                }
                None => closer,
            };
            let proof = elab.run_tactics(&[tactic], &elab.eval(self.statement), Span::default())?;
            elab.finish(&proof)
        });
        Some(lambdas(self.parameters, proved.ok()?))
    }
}

impl Elab {
    /// An expression for a core term: a new local name that no script can spell.
    fn named(&mut self, term: Term, ty: Value) -> Expr {
        let name: crate::kernel::Name = format!("_ {}", self.locals.len()).into();
        self.locals.push(Local {
            name: name.clone(),
            term: self.inferable(term, &ty),
            ty,
            is_linear: false,
            site: Default::default(),
        });
        Expr::new(Span::default(), ExprKind::Var(name))
    }

    /// An expression for the call, if its function is recursive.
    fn recursive_call(&mut self, call: &Term) -> Option<Expr> {
        let Node::Global(function, _) = application(call).0.node() else { return None };
        function.definition()?.recursion.as_ref()?;
        let ty = self.machine.type_of(&self.eval(call))?;
        Some(self.named(call.clone(), ty))
    }
}
