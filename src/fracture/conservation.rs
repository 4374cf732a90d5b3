//! Has the kernel prove the law of conservation of any member `f` of a function type:
//!
//! ```text
//! charge true_cost (member w) = f (member v)              -- in no phase, so it holds of the true code
//! -> (Abs -> f (bare v) = charge amortized_cost (bare w))
//! -> Abs -> OrBeh (true_cost + psi w = phi v + amortized_cost)
//! ```
//!
//! If the result is sealed, the first premise has `<~` and the conclusion has `<=`. The conclusion needs `Abs`, since
//! under `NotAbs` the type of `f` has lost its credits and `f` its specification. The premise on the run must not
//! assume `NotAbs`, or it would say nothing there.

use super::analysis::Analysis;
use super::known;
use super::square::Lawless;
use super::valuation::Valuation;
use crate::elab::build::{equation, holds, let_in, refl};
use crate::giralf::sound::semantics::applied;
use crate::kernel::{Arrow, Mode, Node, Phase, Term, Value, Var};

/// The argument or the result.
pub struct End {
    pub valuation: Valuation,
    pub value: Var,
    ty: Term,
    pub member: Term,
    potential: Term,
}

pub struct Claim {
    pub before: End,
    pub after: End,
    /// The law as it is shown.
    pub relation: Term,
    function: Term,
    /// Runs the result to its end.
    finish: Term,
    /// The true cost and the amortized one.
    costs: [Term; 2],
    is_lax: bool,
}

impl Analysis {
    pub fn claim(&self, [source, result]: [&Value; 2], function: &Term, is_lax: bool) -> Result<Claim, Lawless> {
        let finish = self.finisher(result)?;
        let (before, after) = self.end(source).zip(self.end(result)).ok_or(Lawless::NoPotential)?;
        let costs =
            ["true_cost", "amortized_cost"].map(|name| Var::typed(name, self.machine.builtins.nat_type()).term());
        let relation = self.relation(&costs, [&before.potential, &after.potential], is_lax);
        Ok(Claim { before, after, relation, function: function.clone(), finish, costs, is_lax })
    }

    fn end(&self, ty: &Value) -> Option<End> {
        let valuation = self.valuation(ty).filter(|valuation| !valuation.has_negative)?;
        let value = Var::typed(&valuation.name, self.machine.eval(&valuation.values));
        let potential = self.cost_of(Phase::Abs, &applied(&valuation.image, value.term()), valuation.has_thunks())?;
        let member = self.reduced(&applied(&valuation.member, value.term()));
        Some(End { valuation, value, ty: self.machine.quote(ty), member, potential })
    }

    fn relation(&self, [true_cost, amortized_cost]: &[Term; 2], [held, left]: [&Term; 2], is_lax: bool) -> Term {
        let builtins = &self.machine.builtins;
        let [spent, given] =
            [[true_cost, left], [held, amortized_cost]].map(|terms| Term::call(&builtins.add, terms.map(Term::clone)));
        if is_lax {
            Term::call(&builtins.le, [spent, given])
        } else {
            equation(Term::global(&builtins.nat), spent, given)
        }
    }

    pub fn proves(&self, claim: &Claim) -> bool {
        self.theorem(claim).is_some_and(|[statement, proof]| self.checks(Phase::None, &proof, &statement))
    }

    /// Whether the law of one function, with its own costs and its own result put in, holds by computation in no phase.
    /// `call` is the function at the claim's argument. The result's map charges the potential that the true code leaves.
    pub fn is_identity(&self, claim: &Claim, result: &Value, call: Term, amortized_cost: &Term) -> bool {
        let has_thunks = claim.before.valuation.has_thunks() || claim.after.valuation.has_thunks();
        let released = self.map(result).ok().map(|map| map.app([(Mode::Linear, call)]));
        released.and_then(|released| self.cost_of(Phase::NotAbs, &released, has_thunks)).is_some_and(|spent| {
            let costs = [spent, amortized_cost.clone()];
            let law = self.relation(&costs, [&claim.before.potential, &Term::number(0u8)], claim.is_lax);
            self.checks(Phase::None, &refl(), &if claim.is_lax { holds(law) } else { law })
        })
    }

    fn theorem(&self, claim: &Claim) -> Option<[Term; 2]> {
        let Claim { before, after, costs: [true_cost, amortized_cost], .. } = claim;
        let [[bare_before, held], [bare_after, left]] =
            [self.bared(&before.member, &before.potential)?, self.bared(&after.member, &after.potential)?];
        let [function, runs, specified] = ["function", "runs", "specified"].map(Var::untyped);
        let call = |argument: &Term| function.term().app([(Mode::Linear, argument.clone())]);
        let under_abs = |statement| Term::new(Node::Under(Phase::Abs, statement, Arrow::Forall));

        let run = [after.ty.clone(), Term::charge(true_cost.clone(), after.member.clone()), call(&before.member)];
        let (lemma, run, law) = match claim.is_lax {
            true => (known::CONSERVES_LAX, known::COST_LE.call(run), holds(claim.relation.clone())),
            false => (known::CONSERVES, Term::call(&self.machine.builtins.eq, run), claim.relation.clone()),
        };
        let specification =
            equation(after.ty.clone(), call(&bare_before), Term::charge(amortized_cost.clone(), bare_after.clone()));
        let conclusion = under_abs(known::OR_BEH.call([law]));
        let statement = Term::pi(
            Mode::Explicit,
            &runs,
            run,
            Term::pi(Mode::Explicit, &specified, under_abs(specification), conclusion),
        );

        let types = [before.ty.clone(), after.ty.clone(), function.term(), claim.finish.clone()];
        let members = [before.member.clone(), bare_before, after.member.clone(), bare_after];
        let amounts = [&before.potential, &after.potential, true_cost, amortized_cost].map(Term::clone);
        let facts = [held, left, runs.term(), specified.term()];
        let proof = Term::new(Node::Assume(Phase::Abs, lemma.call([types, members, amounts, facts].concat())));
        let proof = Term::lam(Mode::Explicit, &runs, Term::lam(Mode::Explicit, &specified, proof));

        let ty = Term::pi(Mode::Linear, &Var::untyped("_"), before.ty.clone(), after.ty.clone());
        Some([statement, proof].map(|body| let_in(&function, ty.clone(), claim.function.clone(), body)))
    }
}

#[cfg(test)]
mod tests;
