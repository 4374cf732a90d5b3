//! The goal to which a computation's lemma offers a cost and a result.

use super::{apply, lambdas};
use crate::elab::build::{arm, cases, equation, refl};
use crate::infer::ir::{Assumption, Continuation};
use crate::infer::known;
use crate::kernel::{Mode, Sort, Term, Var, builtins};

pub enum Goal {
    /// `G e`, for any predicate.
    Any(Var),
    /// `k e <~ ceiling`, for any homomorphism. A `Bounded` hypothesis does not tell what a computation costs, and
    /// serves only a goal that stays true of a cheaper one.
    Below { rest: Var, ceiling: Var },
}

pub fn cost_type() -> Term {
    known::F.call([Term::global(&known::UNIT.global())])
}

impl Goal {
    pub fn new(has_hypotheses: bool) -> Goal {
        if has_hypotheses {
            Goal::Below { rest: Var::untyped("rest"), ceiling: Var::untyped("ceiling") }
        } else {
            Goal::Any(Var::untyped("Goal"))
        }
    }

    pub fn binders(&self, computation_type: &Term) -> Vec<(Var, Term)> {
        let arrow = |mode, result| Term::pi(mode, &Var::untyped("_"), computation_type.clone(), result);
        match self {
            Goal::Any(goal) => vec![(goal.clone(), arrow(Mode::Explicit, Term::sort(Sort::Prop)))],
            Goal::Below { rest, ceiling } => {
                vec![(rest.clone(), arrow(Mode::Linear, cost_type())), (ceiling.clone(), cost_type())]
            }
        }
    }

    pub fn at(&self, computation: Term) -> Term {
        match self {
            Goal::Any(goal) => apply(goal.term(), [computation]),
            Goal::Below { rest, ceiling } => {
                let whole = rest.term().app([(Mode::Linear, computation)]);
                known::COST_LE.call([cost_type(), whole, ceiling.term()])
            }
        }
    }

    /// The goal for a call, as arguments for the `binders` of its lemma.
    fn after(&self, continuation: &Continuation) -> Vec<Term> {
        let Continuation { hole, context, .. } = continuation;
        match self {
            Goal::Any(_) => {
                let given = |goal, [ty, call, _]: &[Term; 3]| {
                    Term::pi(Mode::Explicit, &Var::untyped("_"), equation(ty.clone(), call.clone(), hole.term()), goal)
                };
                vec![Term::lam(
                    Mode::Explicit,
                    hole,
                    continuation.equation.iter().fold(self.at(context.clone()), given),
                )]
            }
            Goal::Below { rest, ceiling } => {
                vec![Term::lam(Mode::Linear, hole, rest.term().app([(Mode::Linear, context.clone())])), ceiling.term()]
            }
        }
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
        self.after(continuation)
            .into_iter()
            .chain([finish])
            .chain(continuation.equation.as_ref().map(|_| refl()))
            .collect()
    }

    /// Runs a computation that comes from a parameter, and goes on with `proof`.
    pub fn assuming(&self, assumption: &Assumption, proof: Term) -> Term {
        let Assumption { computation, value_type, bound, continuation } = assumption.clone();
        match (bound, &self.after(&continuation)[..]) {
            (Some([cost, hypothesis]), [rest, ceiling]) => {
                let then = lambdas([&continuation.value, &Var::untyped("_")].into_iter(), proof);
                let arguments =
                    [value_type, cost_type(), computation, cost, ceiling.clone(), rest.clone(), hypothesis, then];
                known::RAISE_BOUND.call(arguments)
            }
            (_, goal) => {
                let then = lambdas([&continuation.cost, &continuation.value].into_iter(), proof);
                known::ANY_OUTCOME.call([value_type, computation, goal[0].clone(), then])
            }
        }
    }
}
