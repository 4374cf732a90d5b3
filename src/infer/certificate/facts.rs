//! Proves the facts that a solution uses at the end of a path, and the invariants that those rest on.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use super::lemmas::{Frame, Lemma};
use super::{Prover, at_most};
use crate::elab::build::{cases, equation};
use crate::infer::derivation::{Derivation, Ground};
use crate::infer::derived::Rounding;
use crate::infer::families::{Consequence, Ending, Families, Inequality, Law, Origin};
use crate::infer::ir::{Action, FunctionId, Relation};
use crate::infer::known;
use crate::infer::multiples::FactUse;
use crate::infer::refusal::Refusal;
use crate::kernel::{Mode, Node, Term, Var, builtins};
use crate::known::Known;
use crate::tactic::{Fact, prove_arith};

/// By function, the relations that a derivation needs, directly or through others.
#[derive(Default)]
pub struct Needed {
    pub invariants: Vec<BTreeSet<usize>>,
    pub preconditions: Vec<BTreeSet<usize>>,
}

pub fn needed_relations(families: &Families, derivation: &Derivation) -> Needed {
    let none = vec![BTreeSet::new(); families.invariants.len()];
    let mut needed = Needed { invariants: none.clone(), preconditions: none };
    // Each is the end of a path, or a call, and one of its facts.
    let mut pending: Vec<(usize, usize)> = Vec::new();
    let cite = |pending: &mut Vec<_>, id: usize, consequence: &Option<Consequence>| {
        pending.extend(consequence.iter().flat_map(|each| &each.support).map(|fact| (id, *fact)))
    };
    families.endings.iter().for_each(|(id, ending)| cite(&mut pending, *id, &ending.contradiction));
    for (id, reasons) in derivation.needed().flat_map(|instance| &derivation.instances[instance].reasons) {
        pending.extend(
            reasons
                .iter()
                .filter_map(|each| if let Ground::Fact(fact) = each.ground { Some((*id, fact.index)) } else { None }),
        );
    }
    let mut seen = FxHashSet::default();
    while let Some((id, index)) = pending.pop() {
        let fact = &families.endings.get(&id).unwrap_or_else(|| &families.entrances[&id]).facts[index];
        pending.extend(fact.support().into_iter().map(|cited| (id, cited)).filter(|cited| seen.insert(*cited)));
        let (function, index, places) = match fact.origin {
            Origin::Invariant { callee, index, .. } if needed.invariants[callee].insert(index) => {
                (callee, index, &families.endings)
            }
            Origin::Precondition { function, index } if needed.preconditions[function].insert(index) => {
                (function, index, &families.entrances)
            }
            _ => continue,
        };
        for (id, place) in places.iter().filter(|place| place.1.function == function) {
            cite(&mut pending, *id, &place.invariants[index]);
        }
    }
    needed
}

fn theorem_for(law: Law) -> Known<'static> {
    match law {
        Law::LogMonotone(Rounding::Down) => known::LOG2_MONO,
        Law::LogMonotone(Rounding::Up) => known::CLOG2_MONO,
        Law::LogDivided => known::LOG2_DIVIDED,
        Law::CeilingLogHalved => known::CLOG2_HALVED,
        Law::LogDoubled(Rounding::Down) => known::LOG2_DOUBLED,
        Law::LogDoubled(Rounding::Up) => known::CLOG2_DOUBLED,
        Law::LogBelow(Rounding::Down) => known::LOG2_BELOW,
        Law::LogBelow(Rounding::Up) => known::CLOG2_BELOW,
        Law::LogConcave => known::LOG2_CONCAVE,
        Law::PowerMonotone => known::POW_LE_POW,
        Law::PowerAbove => known::POWER_ABOVE,
        Law::QuotientBelow => known::QUOTIENT_LE,
        Law::QuotientShifted => known::QUOTIENT_SHIFTED,
        Law::QuotientNear => known::QUOTIENT_NEAR,
        Law::QuotientZero => known::QUOTIENT_ZERO,
        Law::QuotientByZero => known::DIV_ZERO,
        Law::QuotientPositive => known::QUOTIENT_POSITIVE,
        Law::QuotientDivided => known::QUOTIENT_DIVIDED,
        Law::RemainderBeside => known::REMAINDER_BESIDE,
        Law::CeilingBelow => known::CEILING_BELOW,
        Law::CeilingWhole => known::CEILING_WHOLE,
        Law::CeilingMonotone => known::CEILING_MONO,
        Law::CeilingStep => known::CEILING_STEP,
        Law::CeilingNear => known::CEILING_NEAR,
        Law::RatioBelow => known::LOG_RATIO_BELOW,
        Law::RatioMonotone => known::LOG_RATIO_MONO,
        Law::RatioStep => known::LOG_RATIO_STEP,
        Law::RatioNear => known::LOG_RATIO_NEAR,
        Law::CeilingPositive => known::CEILING_POSITIVE,
        Law::RootAbove => known::LE_ROOT,
        Law::RootBelow => known::ROOT_BELOW,
        Law::RootSquared => known::ROOT_SQUARED,
        Law::RootWithin => known::ROOT_WITHIN,
        Law::RootMonotone => known::ROOT_MONO,
        Law::GapMonotone => known::GAP_LE,
        Law::GapStep => known::GAP_STEP,
        Law::PowerOfLog => known::LE_POW_CLOG2,
        Law::SquarePowerOfLog => known::SQUARE_LE_POW_CLOG2,
    }
}

impl Prover<'_> {
    pub(super) fn statement(&mut self, inequality: &Inequality, variables: &[Term]) -> Result<Term, Refusal> {
        Ok(at_most(self.polynomial(&inequality.small, variables)?, self.polynomial(&inequality.large, variables)?))
    }

    pub(super) fn consequence(
        &mut self,
        frame: &Frame,
        ending: &Ending,
        consequence: &Consequence,
    ) -> Result<Term, Refusal> {
        let mut facts = Vec::new();
        for index in &consequence.support {
            let (proof, statement) = (self.fact(frame, ending, *index)?, self.fact_statement(frame, ending, *index)?);
            facts.push(Fact { ty: self.machine.eval(&statement), proof: Term::new(Node::Ascribe(proof, statement)) });
        }
        let goal = self.statement(&consequence.goal, &frame.variables)?;
        prove_arith(self.machine, &self.machine.eval(&goal), &facts)
            .map_err(|_| Refusal::unproved("`arith` failed on a side condition"))
    }

    fn fact_statement(&mut self, frame: &Frame, ending: &Ending, index: usize) -> Result<Term, Refusal> {
        let fact = &ending.facts[index];
        let (left, right) =
            (self.polynomial(&fact.left, &frame.variables)?, self.polynomial(&fact.right, &frame.variables)?);
        let equation = |left, right| equation(Term::global(&builtins().nat), left, right);
        Ok(match fact.relation {
            Relation::AtMost => at_most(left, right),
            Relation::Equal => equation(left, right),
            Relation::Unequal => Term::pi(
                Mode::Explicit,
                &Var::untyped("_"),
                equation(left, right),
                Term::global(&known::FALSE.global()),
            ),
        })
    }

    /// The proof of `small <= large`, for the sides that a use of a fact has.
    pub(super) fn used_fact(&mut self, frame: &Frame, ending: &Ending, used: FactUse) -> Result<Term, Refusal> {
        if ending.facts[used.index].relation == Relation::AtMost {
            return self.fact(frame, ending, used.index);
        }
        self.consequence(frame, ending, &Consequence { goal: used.sides(&ending.facts), support: [used.index].into() })
    }

    fn fact(&mut self, frame: &Frame, ending: &Ending, index: usize) -> Result<Term, Refusal> {
        let fact = &ending.facts[index];
        match &fact.origin {
            Origin::Arithmetic(support) => {
                let goal = Inequality::new(&fact.left, &fact.right);
                self.consequence(frame, ending, &Consequence { goal, support: support.clone() })
            }
            Origin::Law { law, arguments, premises } => {
                let mut terms = Vec::new();
                for argument in arguments {
                    terms.push(self.polynomial(argument, &frame.variables)?);
                }
                for premise in premises {
                    terms.push(self.consequence(frame, ending, premise)?);
                }
                Ok(theorem_for(*law).call(terms))
            }
            Origin::Guard(step) => match &frame.taken(*step)?.step.action {
                Action::Guard(guard) => Ok(guard.proof.clone()),
                Action::Contest(contest) if contest.winner == 1 => Ok(contest.evidence.term()),
                Action::Contest(contest) => {
                    let sizes = self.polynomials(&[fact.right.clone(), fact.left.raised(-1)], &frame.variables)?;
                    Ok(known::NOT_LE.call(sizes.into_iter().chain([contest.evidence.term()])))
                }
                _ => Err(Refusal::unproved("a guard is missing")),
            },
            Origin::Precondition { index, .. } => {
                let given = frame.preconditions.iter().find(|each| each.0 == *index);
                given.map(|each| each.1.term()).ok_or_else(|| Refusal::unproved("a precondition is missing"))
            }
            Origin::Invariant { step, callee, index } => {
                self.cite_call(frame, *step, Lemma::Invariant(*callee, *index))
            }
        }
    }

    /// A proof of anything, on a path that no run takes.
    pub(super) fn absurdity(
        &mut self,
        frame: &Frame,
        ending: &Ending,
        contradiction: &Consequence,
    ) -> Result<Term, Refusal> {
        let absurd = known::CLASH.call([self.consequence(frame, ending, contradiction)?]);
        let empty = known::FALSE.global();
        Ok(cases(&empty, absurd, Term::global(&empty), Vec::new()))
    }

    /// The preconditions that each lemma of a function assumes, by their positions.
    pub(super) fn preconditions(&self, function: FunctionId) -> Vec<(usize, Inequality)> {
        let Some(families) = self.families else { return Vec::new() };
        let indices = self.needed.preconditions[function].iter();
        indices.map(|index| (*index, families.preconditions[function][*index].clone())).collect()
    }

    /// Their proofs, at the call in this step.
    pub(super) fn admission(&mut self, frame: &Frame, step: usize) -> Result<Vec<Term>, Refusal> {
        let Some(entrance) = self.families.and_then(|families| families.entrances.get(&step)) else {
            return Ok(Vec::new());
        };
        let indices = self.needed.preconditions[entrance.function].clone();
        let prove = |index: usize| match &entrance.invariants[index] {
            Some(consequence) => self.consequence(frame, entrance, consequence),
            None => Err(Refusal::unproved("a precondition is not met")),
        };
        indices.into_iter().map(prove).collect()
    }

    pub(super) fn invariant(&self, function: FunctionId, index: usize) -> Result<&'_ Inequality, Refusal> {
        self.families
            .map(|families| &families.invariants[function][index])
            .ok_or_else(|| Refusal::unproved("an invariant is missing"))
    }
}
