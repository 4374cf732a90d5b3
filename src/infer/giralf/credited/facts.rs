//! Lemmas about one place in a function's body.
//!
//! The statement of one repeats the matches on the way there, and says nothing in their other arms. So it takes only
//! the function's parameters and the results of its calls, and where it is cited it computes to what is needed.

use super::known;
use super::plan::{Citation, with_names};
use crate::elab::build::{apply, arm, cases, equation, holds, refl};
use crate::elab::{Bound, lams, pis};
use crate::infer::ir::{Continuation, Split};
use crate::kernel::{Arm, Declaration, Mode, Node, Sort, Term, Var, builtins};

/// What happens on the way to a place.
#[derive(Clone)]
pub enum Event<'a> {
    Branch(&'a Split, usize),
    Call {
        continuation: &'a Continuation,
        value_type: Term,
        /// If the program knows its value to be the call's result: the call, the proof and its statement.
        known: Option<(Term, Var, Term)>,
    },
}

fn lambda(var: &Var, body: Term) -> Term {
    Term::lam(Mode::Explicit, var, body)
}

/// The goal for a call's outcome, under the equation between the two if the code after it needs that.
pub fn given_equation(continuation: &Continuation, goal: Term) -> Term {
    continuation.equation.iter().fold(goal, |goal, [ty, call, _]| {
        let given = equation(ty.clone(), call.clone(), continuation.hole.term());
        Term::pi(Mode::Explicit, &Var::untyped("_"), given, goal)
    })
}

/// Takes that equation, and teaches the kernel what the code after the call knows.
pub fn learning_equation(continuation: &Continuation, proof: Term) -> Term {
    let Some([ty, call, outcome]) = continuation.equation.clone() else { return proof };
    let same = Var::untyped("same");
    let (statement, lesson) = match continuation.naming.clone() {
        Some([statement, lemma]) => (statement, apply(lemma, [same.term()])),
        None => (equation(ty, call, outcome), same.term()),
    };
    lambda(&same, cases(&builtins().eq, lesson, statement, vec![arm([], proof)]))
}

/// A match with this body in one arm, and the other in all the rest.
fn only(split: &Split, index: usize, body: Term, other: &Term) -> Term {
    let arms = split.branches.iter().enumerate().map(|(place, branch)| Arm {
        charge: None,
        fields: branch.fields.clone(),
        evidence: branch.evidence.clone(),
        body: if place == index { body.clone() } else { other.clone() },
    });
    Term::matching(split.family.clone(), with_names(&split.scrutinee), split.ty.clone(), arms.collect())
}

/// Replaces each call whose result is known by its outcome, for a proof of `goal` of the function's computation.
pub fn by_results(events: &[Event], goal: impl Fn(&Continuation) -> Option<Term>, proof: Term) -> Term {
    events.iter().rev().fold(proof, |proof, event| {
        let Event::Call { continuation, value_type, known: Some((call, same, _)) } = event else { return proof };
        let Some(goal) = goal(continuation) else { return proof };
        let goal = lambda(&continuation.hole, given_equation(continuation, goal));
        let rest = lambda(&continuation.cost, learning_equation(continuation, proof));
        let arguments = [value_type.clone(), call.clone(), continuation.value.term(), same.term(), goal, rest];
        apply(known::BY_RESULT.call(arguments), continuation.equation.as_ref().map(|_| refl()))
    })
}

/// The lemma that a statement holds after these events, and its citation there as the fact with this index.
pub fn lemma(
    (name, fact): (&str, usize),
    binders: &[Bound],
    events: &[Event],
    [mut statement, mut proof]: [Term; 2],
) -> (Declaration, Citation) {
    let (trivial, mut later) = (holds(Term::con(&builtins().true_, Vec::new())), Vec::new());
    for event in events.iter().rev() {
        match event {
            Event::Branch(split, index) => {
                statement = Term::new(Node::Ascribe(only(split, *index, statement, &trivial), Term::sort(Sort::Prop)));
                proof = only(split, *index, proof, &refl());
            }
            Event::Call { continuation, value_type, known } => {
                let same = known.iter().map(|(_, same, identity)| (same, identity));
                for (var, ty) in same.chain([(&continuation.value, value_type)]) {
                    (statement, proof) = (Term::pi(Mode::Explicit, var, ty.clone(), statement), lambda(var, proof));
                    later.push(var.term());
                }
            }
        }
    }
    let arguments = binders.iter().map(|binder| binder.1.term()).chain(later.into_iter().rev()).collect();
    let (var, ty, body) = (Var::untyped(name), pis(binders, statement), lams(binders, proof));
    (Declaration { var, ty, body, measure: None }, Citation { fact, arguments })
}
