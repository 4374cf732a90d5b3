//! The message of an automatic tactic that failed.

use super::Fact;
use super::automatic::Automatic;
use super::prover::{Failure, Prover};
use super::shape::{Shape, shape};
use super::trace::Fate;
use crate::diagnostic::{Diagnostic, Kind};
use crate::elab::Elab;
use crate::kernel::{Node, Term};
use crate::syntax::tree::Span;

pub fn report(elab: &Elab, tactic: Automatic, failure: &Failure, prover: &Prover, span: Span) -> Box<Diagnostic> {
    let name = tactic.name();
    let details = || {
        let case = |(scrutinee, pattern): &(Term, Term)| {
            format!("in the case where {} is {}", elab.show_term(scrutinee), elab.show_term(pattern))
        };
        let premises = failure.premises.iter().rev().map(|premise| format!("assuming {}", elab.show_term(premise)));
        let mut lines: Vec<String> = premises.chain(failure.cases.iter().rev().map(case)).collect();
        if let Shape::Equal([_, left, right]) = shape(&elab.machine, &elab.eval(&failure.goal))
            && elab.show(&left) == elab.show(&right)
        {
            let [left, right] = elab.show_apart([left, right].map(|side| elab.quote(&side)));
            lines.push(format!("with its implicit arguments: {left} = {right}"));
        }
        let values: Vec<_> =
            failure.values.iter().map(|(atom, value)| format!("{} = {value}", elab.show_term(atom))).collect();
        if !values.is_empty() {
            let caption = if failure.is_counterexample { "counterexample" } else { "not ruled out" };
            lines.push(format!("{caption}: {}", values.join(", ")));
        }
        for (fact, fate) in
            prover.given.iter().zip(prover.trace.fates.borrow().iter()).filter(|_| tactic == Automatic::Cost)
        {
            let named = |reason| format!("unused fact `{}`: {reason}", elab.show_term(&written(&fact.proof)));
            lines.extend(why_unused(elab, fact, fate).map(named));
        }
        lines.extend(prover.trace.limits.borrow().iter().map(|limit| format!("the search met its limit of {limit}")));
        lines
    };
    let headline = format!("`{name}` failed: {}", failure.problem);
    let error = elab.goal_error(Kind::Proof, span, &headline, &elab.eval(&failure.goal), details);
    match failure.values.is_empty() || failure.is_counterexample {
        true => error,
        false => {
            error.help(format!("if these values cannot occur together, give a fact that says so: `{name} [fact]`"))
        }
    }
}

/// A fact without what was put around it to quantify it.
fn written(proof: &Term) -> Term {
    fn constructor(term: &Term) -> Option<Term> {
        match term.node() {
            Node::Lam(_, _, inner) | Node::Ascribe(inner, _) | Node::Proof(inner) => constructor(inner),
            Node::Con(constructor, _) => Some(Term::global(constructor)),
            _ => None,
        }
    }
    match proof.node() {
        Node::Ascribe(inner, _) | Node::Proof(inner) => written(inner),
        Node::Lam(..) => constructor(proof).unwrap_or_else(|| proof.clone()),
        _ => proof.clone(),
    }
}

fn why_unused(elab: &Elab, fact: &Fact, fate: &Fate) -> Option<String> {
    let machine = &*elab.machine;
    match fate {
        Fate::Used => None,
        Fate::Undetermined(name) => Some(format!("matching gives no value for its argument `{name}`")),
        Fate::Unproved(premise) => Some(format!("its premise {} was not proved", elab.show(premise))),
        Fate::Uncovered(cost) => Some(format!("it allows a cost of {}, which may exceed the bound", elab.show(cost))),
        Fate::Unmatched => {
            let prover = Prover::new(machine, Vec::new(), Vec::new());
            let schemes = machine.rigidly(|| prover.schemes([fact]));
            let Some(scheme) = schemes.first() else { return Some("it says nothing in this phase".into()) };
            match shape(machine, &scheme.conclusion) {
                Shape::CostLe(_) | Shape::Returns(_) => Some("no call on the way here matches it".into()),
                form @ Shape::Equal(_) if !prover.is_arithmetic(&form) => {
                    Some("nothing on the way here matches it".into())
                }
                // `arith` reads it whether or not that helps.
                _ if scheme.holes.is_empty() => None,
                _ => Some("nothing on the way here matches it".into()),
            }
        }
    }
}
