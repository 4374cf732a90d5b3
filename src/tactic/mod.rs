//! Tactics. None is trusted: each builds a term, which the kernel checks.

mod arith;
mod charges;
mod cost;
mod induction;
pub mod linear;
mod matching;
mod parts;
pub mod principle;
mod prover;
mod rewrite;
mod scheme;
mod script;
mod shape;
mod simp;
mod stepping;
mod unknown_arguments;
mod unpack;

pub use self::prover::Failure;
use self::prover::{Attempt, Prover};
pub use self::script::run;
use self::shape::{lemma, prelude_type};
use crate::diagnostic::{Diagnostic, Kind, Result};
use crate::elab::Elab;
use crate::kernel::{Machine, Node, Sort, Term, Value};
use crate::syntax::tree::Span;

/// A proof whose type the kernel can infer, and that type.
#[derive(Clone)]
pub struct Fact {
    pub proof: Term,
    pub ty: Value,
}

/// `arith` on core values. It uses the facts and what the machine has learnt.
pub fn prove_arith(machine: &Machine, goal: &Value, facts: &[Fact]) -> std::result::Result<Term, Box<Failure>> {
    machine.rigidly(|| Prover::new(machine, facts.to_vec(), Vec::new()).arith(goal))
}

pub fn arith(elab: &mut Elab, goal: &Value, span: Span) -> Result<Term> {
    arith_with(elab, goal, &[], span)
}

pub fn arith_with(elab: &mut Elab, goal: &Value, facts: &[Fact], span: Span) -> Result<Term> {
    automatically(elab, "arith", goal, facts.to_vec(), span, |prover, goal| prover.arith(goal))
}

/// The proofs in the context, latest first.
fn hypotheses(elab: &Elab) -> Vec<Fact> {
    let mut seen = rustc_hash::FxHashSet::default();
    let locals =
        elab.locals.iter().rev().filter(|local| !matches!(local.term.node(), Node::Var(var) if !seen.insert(var.id)));
    let proofs = locals.filter(|local| elab.machine.sort_of(&local.ty) == Sort::Prop);
    proofs.map(|local| Fact { proof: local.term.clone(), ty: local.ty.clone() }).collect()
}

fn automatically(
    elab: &Elab,
    name: &str,
    goal: &Value,
    facts: Vec<Fact>,
    span: Span,
    prove: fn(&Prover, &Value) -> Attempt,
) -> Result<Term> {
    let machine = &*elab.machine;
    let attempt = machine.rigidly(|| {
        let prover = Prover::new(machine, facts, hypotheses(elab));
        if machine.sort_of(goal) == Sort::Prop {
            return prover.with_unpacking(goal, prove);
        }
        let absurd = prover
            .with_unpacking(&prelude_type("False", []), |prover, goal| prover.arith(goal))
            .map_err(|_| prover.fail("the goal is not a proposition", goal))?;
        Ok(lemma("absurd", [machine.quote(goal), absurd]))
    });
    attempt.map_err(|failure| report(elab, name, &failure, span))
}

fn report(elab: &Elab, name: &str, failure: &Failure, span: Span) -> Box<Diagnostic> {
    let mut lines = vec![format!("`{name}` failed: {}", failure.problem)];
    lines.extend(elab.describe_goal(&elab.eval(&failure.goal)).lines().map(String::from));
    for (scrutinee, pattern) in failure.cases.iter().rev() {
        lines.push(format!("in the case where {} is {}", elab.show_term(scrutinee), elab.show_term(pattern)));
    }
    let values: Vec<_> =
        failure.counterexample.iter().map(|(atom, value)| format!("{} = {value}", elab.show_term(atom))).collect();
    if !values.is_empty() {
        lines.push(format!("counterexample: {}", values.join(", ")));
    }
    let error = elab.error(Kind::Proof, span, lines.join("\n"));
    match failure.counterexample.iter().all(|atom| matches!(atom.0.node(), Node::Var(_))) {
        true => error,
        false => {
            error.help(format!("if these values cannot occur together, give a fact that says so: `{name} [fact]`"))
        }
    }
}
