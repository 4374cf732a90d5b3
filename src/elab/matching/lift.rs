//! Lets a proof by cases on a computation ignore its charge, where the goal passes that charge on.

use crate::elab::{Elab, known};
use crate::kernel::{Node, Sort, Term, Value, Var};

impl Elab {
    /// Turns a proof about a computation without its charge into a proof about it with the charge, if
    /// the goal is `=` or `<~` between terms that are linear in it.
    pub fn lift(&self, goal: &Value, uncharged: &Value, cost: &Var, proof: Term) -> Option<Term> {
        let machine = &self.machine;
        match (self.force(goal), self.force(uncharged)) {
            (Value::Under(under), _) => Some(Term::new(Node::Assume(
                under.phase,
                machine.under(under.phase, || self.lift(goal, uncharged, cost, proof))?,
            ))),
            (Value::Pi(full), Value::Pi(bare)) if machine.conv(&full.domain, &bare.domain) => {
                let var = Var::new(&full.codomain.var.name, Some(full.domain.clone()), None);
                let [full_result, bare_result] =
                    [&full, &bare].map(|pi| machine.instantiate(&pi.codomain, var.to_value()));
                let body =
                    self.lift(&full_result, &bare_result, cost, proof.app([(full.codomain.mode, var.term())]))?;
                Some(Term::lam(full.codomain.mode, &var, body))
            }
            (full, bare) => {
                let ((relation, full), (_, bare)) = (full.as_call()?, bare.as_call()?);
                let lemma = match relation {
                    _ if full.len() != 3 || bare.len() != 3 || machine.sort_of(&full[0]) != Sort::Comp => return None,
                    _ if relation == machine.builtins.eq => known::CHARGE_EQUAL,
                    _ if known::COST_LE.is(&relation) => known::CHARGE_BELOW,
                    _ => return None,
                };
                let is_linear =
                    |side: usize| machine.conv(&full[side], &Value::charge(cost.to_value(), bare[side].clone()));
                let arguments = bare.iter().map(|part| self.quote(part)).chain([cost.term(), proof]);
                (is_linear(1) && is_linear(2)).then(|| lemma.call(arguments))
            }
        }
    }

    /// The term with every mention of the variable made plain, even one through another variable.
    pub(super) fn as_known_but(&self, term: &Term, var: &Var) -> Term {
        let own = self.machine.definition_of(var).map(|known| self.quote(&known));
        let charge =
            own.as_ref().and_then(|own| if let Node::Charge(cost, _) = own.node() { Some(cost.clone()) } else { None });
        let is_own = |known: &Term| match (known.node(), charge.as_ref().map(Term::node)) {
            (Node::Charge(cost, _), Some(Node::Var(charge))) => {
                matches!(cost.node(), Node::Var(other) if other == charge)
            }
            _ => false,
        };
        self.as_known(term, &|known| !is_own(known) && self.machine.depends_on(known, var))
    }
}
