//! The tactics that close a goal by themselves. Each tries its cheap methods on the whole goal before the rest.

use super::Fact;
use super::defaults::Library;
use super::known;
use super::prover::{Attempt, Prover};
use super::report::report;
use super::script::failed;
use super::trace::Limit;
use super::unpack::{Depth, held_proofs};
use crate::diagnostic::Result;
use crate::elab::Elab;
use crate::kernel::{Node, Sort, Term, Value, limits};
use crate::syntax::tree::Span;

#[derive(Clone, Copy, PartialEq)]
pub enum Automatic {
    Arith,
    Simp,
    Cost,
}

/// The proofs in the context, latest first.
pub fn hypotheses(elab: &Elab, depth: Depth) -> Vec<Fact> {
    let mut seen = rustc_hash::FxHashSet::default();
    let locals =
        elab.locals.iter().rev().filter(|local| !matches!(local.term.node(), Node::Var(var) if !seen.insert(var.id)));
    locals
        .flat_map(|local| held_proofs(&elab.machine, Fact { proof: local.term.clone(), ty: local.ty.clone() }, depth))
        .collect()
}

impl Automatic {
    pub fn name(self) -> &'static str {
        match self {
            Automatic::Arith => "arith",
            Automatic::Simp => "simp",
            Automatic::Cost => "cost",
        }
    }

    pub fn run(self, elab: &Elab, goal: &Value, facts: Vec<Fact>, span: Span) -> Result<Term> {
        // The item has failed already, and a search could go on splitting the placeholder for minutes.
        if elab.has_gap(goal) {
            return Err(failed(elab, span, "a part of this goal is not known", goal));
        }
        let machine = elab.machine.clone();
        let mut prover = Prover::new(&machine, facts, Vec::new());
        let attempt = machine.rigidly(|| {
            if machine.sort_of(goal) == Sort::Prop {
                return self.search(elab, &mut prover, goal);
            }
            let absurd = Automatic::Arith.search(elab, &mut prover, &known::FALSE.value([]));
            let absurd = absurd.map_err(|_| prover.fail("the goal is not a proposition", goal))?;
            Ok(known::ABSURD.call([machine.quote(goal), absurd]))
        });
        attempt.map_err(|failure| report(elab, self, &failure, &prover, span))
    }

    fn once(self, prover: &Prover, goal: &Value) -> Attempt {
        match self {
            Automatic::Arith => prover.with_unpacking(goal, |prover, goal| prover.arith(goal)),
            Automatic::Simp => prover.with_unpacking(goal, |prover, goal| prover.simp(goal)),
            Automatic::Cost => prover.with_unpacking(goal, |prover, goal| prover.cost(goal)),
        }
    }

    /// Leaves the prover as it was in the attempt whose outcome this gives.
    fn search(self, elab: &Elab, prover: &mut Prover, goal: &Value) -> Attempt {
        prover.hypotheses = hypotheses(elab, Depth::Pairs);
        if self != Automatic::Cost
            && let Some(proof) = prover.for_any_result(goal, |prover, goal| prover.arith(goal))
        {
            return Ok(proof);
        }
        // The costlier methods of `arith` come last of themselves.
        prover.is_thorough = self == Automatic::Arith;
        prover.compares_by_cases = self != Automatic::Cost;
        let (first, attempt) = (prover.clone(), self.once(prover, goal));
        if attempt.is_ok() || !limits::tick() || prover.trace.has_met(Limit::INEQUALITIES) {
            return attempt;
        }
        let all = hypotheses(elab, Depth::Records);
        if self == Automatic::Arith && all.len() == prover.hypotheses.len() {
            return attempt;
        }
        *prover = first.afresh();
        (prover.hypotheses, prover.is_thorough) = (all, true);
        if self != Automatic::Arith {
            prover.library = Library::new(elab, prover, goal).into();
            prover.rewrites_with_hypotheses = true;
        }
        let mut attempt = self.once(prover, goal);
        let loops =
            |prover: &Prover| [Limit::REWRITES, Limit::GROWTH].into_iter().any(|limit| prover.trace.has_met(limit));
        if attempt.is_err() && loops(prover) && !loops(&first) {
            // A hypothesis that nobody asked to rewrite with may be what loops.
            *prover = prover.afresh();
            prover.rewrites_with_hypotheses = false;
            attempt = self.once(prover, goal);
        }
        attempt.or_else(|failure| {
            let mut last = first.afresh();
            last.compares_by_cases = true;
            first.trace.has_skipped_cases.get().then(|| self.once(&last, goal).ok()).flatten().ok_or(failure)
        })
    }
}
