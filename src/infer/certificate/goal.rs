//! The goal to which a computation's lemma offers a cost and a result.

use super::{apply, lambdas};
use crate::elab::build::{arm, cases, equation, refl};
use crate::infer::derivation::Direction;
use crate::infer::ir::{Assumption, Continuation};
use crate::infer::known;
use crate::kernel::{Mode, Sort, Term, Var, builtins};

/// Any predicate on computations.
pub struct Goal(Var);

impl Goal {
    pub fn new() -> Goal {
        Goal(Var::untyped("Goal"))
    }

    pub fn binder(&self, computation_type: &Term) -> (Var, Term) {
        let ty = Term::pi(Mode::Explicit, &Var::untyped("_"), computation_type.clone(), Term::sort(Sort::Prop));
        (self.0.clone(), ty)
    }

    pub fn at(&self, computation: Term) -> Term {
        apply(self.0.term(), [computation])
    }

    /// The goal for a call.
    fn after(&self, continuation: &Continuation) -> Term {
        let Continuation { hole, context, .. } = continuation;
        let given = |goal, [ty, call, _]: &[Term; 3]| {
            Term::pi(Mode::Explicit, &Var::untyped("_"), equation(ty.clone(), call.clone(), hole.term()), goal)
        };
        Term::lam(Mode::Explicit, hole, continuation.equation.iter().fold(self.at(context.clone()), given))
    }

    /// The arguments of a callee's lemma after its parameters. `proof` goes on from the `facts` that it offers.
    pub fn calling(&self, continuation: &Continuation, facts: &[Var], mut proof: Term) -> Vec<Term> {
        if let Some([ty, call, outcome]) = continuation.equation.clone() {
            let (same, statement) = (Var::untyped("same"), equation(ty, call, outcome));
            let (statement, lesson) = match continuation.naming.clone() {
                Some([statement, lemma]) => (statement, apply(lemma, [same.term()])),
                None => (statement, same.term()),
            };
            proof = Term::lam(Mode::Explicit, &same, cases(&builtins().eq, lesson, statement, vec![arm([], proof)]));
        }
        let finish = lambdas([&continuation.cost, &continuation.value].into_iter().chain(facts), proof);
        [self.after(continuation), finish].into_iter().chain(continuation.equation.as_ref().map(|_| refl())).collect()
    }

    /// Runs a computation that comes from a parameter, and goes on with `proof`, which may cite `within`.
    pub fn assuming(&self, assumption: &Assumption, direction: Direction, within: &Var, proof: Term) -> Term {
        let Assumption { computation, value_type, bound, continuation } = assumption.clone();
        let (goal, outcome) = (self.after(&continuation), [&continuation.cost, &continuation.value].into_iter());
        match bound {
            Some([cost, hypothesis]) => {
                let lemma = if direction == Direction::Upper { known::OUTCOME_BELOW } else { known::OUTCOME_ABOVE };
                lemma.call([value_type, computation, cost, hypothesis, goal, lambdas(outcome.chain([within]), proof)])
            }
            None => known::ANY_OUTCOME.call([value_type, computation, goal, lambdas(outcome, proof)]),
        }
    }
}
