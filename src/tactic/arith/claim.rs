//! What the hypotheses say, and the steps of a proof before they become a term.

use std::rc::Rc;

use super::form::Form;
use crate::kernel::{Term, Value, Var, limits};
use crate::known::Known;

/// A term yet to be built. Most hypotheses play no part in the proof, so reading their types back and
/// loading their lemmas would be wasted.
#[derive(Clone)]
pub enum Draft {
    Term(Term),
    Value(Value),
    Refl,
    /// A form with no negative part, as a `Nat`.
    Sum(Form),
    /// A hypothesis of the case at hand.
    Assumed(Var),
    /// A lemma of the prelude.
    Lemma(Known<'static>),
    Apply(Rc<(Draft, Vec<Draft>)>),
    Assuming(Rc<(Vec<Var>, Draft)>),
}

#[derive(Clone)]
pub enum Claim {
    /// The form is not negative; the proof is of `a <= b` for its sides.
    Bound(Rc<(Form, Draft)>),
    /// A proposition that is only compared with others: a proof of it, or of its negation.
    Literal {
        proposition: usize,
        holds: bool,
        proof: Draft,
    },
    All(Vec<Claim>),
    Any(Rc<Choice>),
}

/// Applying the eliminator to a refutation of each case proves `False`.
pub struct Choice {
    pub eliminator: Draft,
    pub cases: Vec<(Vec<Var>, Claim)>,
}

impl Draft {
    pub fn lemma(name: Known<'static>, arguments: impl Into<Vec<Draft>>) -> Draft {
        Draft::Lemma(name).apply(arguments)
    }

    pub fn apply(self, arguments: impl Into<Vec<Draft>>) -> Draft {
        Draft::Apply(Rc::new((self, arguments.into())))
    }

    pub fn assuming(hypotheses: Vec<Var>, body: Draft) -> Draft {
        Draft::Assuming(Rc::new((hypotheses, body)))
    }

    pub fn uses(&self, hypotheses: &[Var]) -> bool {
        !limits::tick()
            || match self {
                Draft::Assumed(var) => hypotheses.contains(var),
                Draft::Apply(call) => {
                    call.0.uses(hypotheses) || call.1.iter().any(|argument| argument.uses(hypotheses))
                }
                Draft::Assuming(function) => function.1.uses(hypotheses),
                Draft::Refl | Draft::Term(_) | Draft::Value(_) | Draft::Sum(_) | Draft::Lemma(_) => false,
            }
    }
}

impl From<&Value> for Draft {
    fn from(value: &Value) -> Draft {
        Draft::Value(value.clone())
    }
}

impl Claim {
    pub const NOTHING: Claim = Claim::All(Vec::new());

    pub fn bound(form: Form, proof: Draft) -> Claim {
        Claim::Bound(Rc::new((form, proof)))
    }

    pub fn any(eliminator: Draft, cases: impl Into<Vec<(Vec<Var>, Claim)>>) -> Claim {
        Claim::Any(Rc::new(Choice { eliminator, cases: cases.into() }))
    }

    pub fn absurd(proof: Draft) -> Claim {
        Claim::any(proof, [])
    }

    /// Visits the inequalities, those that hold only in some case included.
    pub fn for_each_bound(&self, visit: &mut dyn FnMut(&Form)) {
        match self {
            _ if !limits::tick() => {}
            Claim::Bound(bound) => visit(&bound.0),
            Claim::Literal { .. } => {}
            Claim::All(claims) => claims.iter().for_each(|claim| claim.for_each_bound(visit)),
            Claim::Any(choice) => choice.cases.iter().for_each(|case| case.1.for_each_bound(visit)),
        }
    }
}

/// A case with `N` hypotheses, given what they claim.
pub fn case<const N: usize>(read: impl FnOnce([Draft; N]) -> Vec<Claim>) -> (Vec<Var>, Claim) {
    let hypotheses: [Var; N] = std::array::from_fn(|_| Var::untyped("h"));
    (hypotheses.to_vec(), Claim::All(read(hypotheses.map(Draft::Assumed))))
}
