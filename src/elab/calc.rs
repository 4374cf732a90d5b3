//! `calc`: a chain of `=`, `<~`, `<=` and `<`.

use super::context::Elab;
use super::known;
use super::operators::function_name;
use crate::diagnostic::{Kind, Result};
use crate::kernel::{Mode, Term, Value, Var};
use crate::syntax::tree::{CalcStep, Expr, Operator, Span};

/// A proof that `left relation right`.
struct Link {
    relation: Operator,
    left: Term,
    right: Term,
    proof: Term,
}

impl Elab {
    fn statement(&self, relation: Operator, ty: &Term, left: &Term, right: &Term) -> Term {
        let sides = [left.clone(), right.clone()];
        match relation {
            Operator::Le | Operator::Lt => self.proposition(function_name(relation).call(sides)),
            _ => function_name(relation).call([ty.clone()].into_iter().chain(sides)),
        }
    }

    pub(super) fn calc(&mut self, first: &Expr, steps: &[CalcStep], goal: &Value, span: Span) -> Result<Term> {
        let builtins = self.machine.builtins.clone();
        let (wanted, ty) = match self.force(goal).as_call() {
            _ if steps.iter().any(|step| matches!(step.relation, Operator::Le | Operator::Lt)) => {
                (Operator::Le, builtins.nat_type())
            }
            Some((head, parts)) if known::COST_LE.is(&head) && parts.len() == 3 => (Operator::CostLe, parts[0].clone()),
            Some((head, parts))
                if head == builtins.eq && self.force(&parts[0]).head_global() != Some(builtins.bool.clone()) =>
            {
                (Operator::Equal, parts[0].clone())
            }
            _ => (Operator::Le, self.fresh_type(span)),
        };
        let start = self.check(first, &ty)?;
        let ty_term = self.quote(&ty);
        let mut chain =
            Link { relation: Operator::Equal, left: start.clone(), right: start, proof: builtins.refl_term() };
        for step in steps {
            let right = self.check(&step.right, &ty)?;
            let statement = self.eval(&self.statement(step.relation, &ty_term, &chain.right, &right));
            let proof = self.check(&step.proof, &statement)?;
            let next = Link { relation: step.relation, left: chain.right.clone(), right, proof };
            let joined = self.join(chain, next, &ty_term);
            chain =
                joined.ok_or_else(|| self.error(Kind::Type, step.span, "`<~` cannot be chained with `<=` or `<`"))?;
        }
        let found = self.eval(&self.statement(chain.relation, &ty_term, &chain.left, &chain.right));
        if self.unify(&found, goal) {
            return Ok(chain.proof);
        }
        // The chain may prove more than is asked for.
        let Link { left, right, proof, .. } = &chain;
        let weaker = match (chain.relation, wanted) {
            (Operator::Equal, Operator::CostLe) => {
                known::LE_OF_EQ.call([&ty_term, left, right, proof].map(Term::clone))
            }
            (Operator::Equal, Operator::Le) if self.unify(&ty, &builtins.nat_type()) => {
                known::CALC_EQ_LE.call([left, right, proof].map(Term::clone))
            }
            (Operator::Lt, Operator::Le) => known::CALC_LT_LE.call([left, right, proof].map(Term::clone)),
            _ => return Err(self.mismatch(span, &found, goal)),
        };
        self.coerce(weaker, &self.eval(&self.statement(wanted, &ty_term, left, right)), goal, span)
    }

    fn join(&self, first: Link, second: Link, ty: &Term) -> Option<Link> {
        use Operator::{CostLe, Equal, Le, Lt};
        let (a, b, c) = (first.left, first.right, second.right);
        let x = Var::untyped("x");
        let transport = |motive: Term, from: &Term, to: &Term, equation: Term, proof: Term| {
            known::SUBST.call([
                ty.clone(),
                Term::lam(Mode::Explicit, &x, motive),
                from.clone(),
                to.clone(),
                equation,
                proof,
            ])
        };
        let successor = |number: &Term| Term::call(&self.machine.builtins.add, [number.clone(), Term::number(1u32)]);
        let (relation, proof) = match (first.relation, second.relation) {
            (relation, Equal) => {
                (relation, transport(self.statement(relation, ty, &a, &x.term()), &b, &c, second.proof, first.proof))
            }
            (Equal, relation) => {
                let backwards = known::SYM.call([ty.clone(), a.clone(), b.clone(), first.proof]);
                (relation, transport(self.statement(relation, ty, &x.term(), &c), &b, &a, backwards, second.proof))
            }
            (CostLe, CostLe) => {
                (CostLe, known::LE_TRANS.call([ty.clone(), a.clone(), b, c.clone(), first.proof, second.proof]))
            }
            (Le, Le) => (Le, known::CALC_LE.call([a.clone(), b, c.clone(), first.proof, second.proof])),
            (Lt, Le) => (Lt, known::CALC_LE.call([successor(&a), b, c.clone(), first.proof, second.proof])),
            (Le | Lt, Lt) => {
                let weak = if first.relation == Lt {
                    known::CALC_LT_LE.call([a.clone(), b.clone(), first.proof])
                } else {
                    first.proof
                };
                (Lt, known::CALC_LE.call([successor(&a), successor(&b), c.clone(), weak, second.proof]))
            }
            _ => return None,
        };
        Some(Link { relation, left: a, right: c, proof })
    }
}
