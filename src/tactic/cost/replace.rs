//! Replaces a call by what a fact says of it: on the left by something larger, on the right by something smaller.

use super::facts::{ProgramFact, Relation};
use super::measured::after_measured_bind;
use super::stepping::{Position, positions, stages};
use super::{Goal, Search, Side};
use crate::kernel::{Mode, Term, Value, Var};
use crate::tactic::Fact;
use crate::tactic::known;

use crate::tactic::prover::{Attempt, Failure};
use crate::tactic::shape::{Shape, as_returned, result_type, shape};
use crate::tactic::trace::Limit;

/// A call in one side of a goal.
struct Site<'s> {
    goal: &'s Goal,
    side: Side,
    position: &'s Position,
    ty: Value,
    facts: &'s [ProgramFact],
}

impl Search<'_> {
    /// Keeps the first failure, which comes from the boldest use of the facts.
    pub(super) fn by_facts(self, goal: &Goal, side: Side, failure: &mut Option<Box<Failure>>) -> Option<Term> {
        let (prover, machine) = (self.prover, self.prover.machine);
        let facts = prover.program_facts(side);
        let useless = if goal.returns.is_some() { Relation::Bound } else { Relation::Returns };
        let usable: Vec<&ProgramFact> = facts.iter().filter(|fact| fact.relation != useless).collect();
        (!usable.is_empty() && (side == Side::Left || !self.is_exhausted())).then_some(())?;
        // What the other side waits for too is best left alone: a split cancels it.
        let other = goal.side(if side == Side::Left { Side::Right } else { Side::Left });
        let shared = goal.returns.is_none().then(|| prover.obstacle_at(other)).flatten().map(|obstacle| obstacle.value);
        let mut tried: Vec<(usize, Value)> = Vec::new();
        for stage in stages(machine, goal.side(side)) {
            let mut found = positions(&stage, &|call| usable.iter().any(|fact| fact.may_fit(machine, call)));
            found.retain(|position| shared.as_ref().is_none_or(|shared| !prover.is_same(shared, &position.program)));
            // A call that has been split had its turn with the facts before.
            found.retain(|position| prover.is_thorough || !prover.has_split(&position.program));
            for (position, (index, fact)) in
                found.iter().flat_map(|position| usable.iter().enumerate().map(move |fact| (position, fact)))
            {
                // All that is known of a result is used at once.
                let index = if fact.relation == Relation::Returns { usable.len() } else { index };
                let is_new = || !tried.iter().any(|old| old.0 == index && prover.is_same(&old.1, &position.program));
                if !fact.may_fit(machine, &position.program) || !is_new() {
                    continue;
                }
                let Some(ty) = position.ty(machine, &goal.ty) else { continue };
                match self.replace(&Site { goal, side, position, ty, facts: &facts }, fact) {
                    None => continue,
                    Some(Ok(proof)) => return Some(proof),
                    Some(Err(refused)) => drop(failure.get_or_insert(refused)),
                }
                tried.push((index, position.program.clone()));
                self.dead_ends.set(self.dead_ends.get() + 1);
                if prover.trace.has_met(Limit::CHAIN) || prover.trace.reaches(self.dead_ends.get(), Limit::DEAD_ENDS) {
                    return None;
                }
            }
        }
        None
    }

    /// Uses a fact at the site, if it fits, and goes on from there.
    fn replace(self, site: &Site, fact: &ProgramFact) -> Option<Attempt> {
        let (prover, machine, Site { goal, side, position, ty, .. }) = (self.prover, self.prover.machine, site);
        let program = &position.program;
        if position.path.iter().any(|(outer, _)| after_measured_bind(outer).is_some())
            && let Some(call) = prover.stuck_call(program, ty)
        {
            fact.at(prover, program).or_else(|| fact.generally_at(prover, program, &Some))?;
            prover.note_use(&fact.scheme);
            return self.by_measured_result(goal, *side, position, &call);
        }
        if fact.relation == Relation::Returns {
            fact.at(prover, program).or_else(|| fact.generally_at(prover, program, &Some))?;
            let result = result_type(machine, ty)?;
            let rest = self.for_any_result_at(site, &result, Value::Nat(0));
            let values = [&result, goal.returns.as_ref()?, program, &goal.right];
            return Some(
                rest.map(|rest| prover.lemma(known::RETURNS_BIND, values, [position.context(machine, ty), rest])),
            );
        }
        let Fact { proof, ty: statement } = fact.at(prover, program)?;
        let context = || position.context(machine, ty);
        let other = if *side == Side::Left { &goal.right } else { &goal.left };
        let (below, [own_type, low, high]) = match shape(machine, &statement) {
            Shape::CostLe(parts) => (proof, parts),
            Shape::Equal([ty, a, b]) if *side == Side::Left => {
                (prover.lemma(known::LE_OF_EQ, [&ty, &a, &b], [proof]), [ty, a, b])
            }
            Shape::Equal([ty, a, b]) => {
                let back = prover.lemma(known::REVERSE, [&ty, &a, &b], [proof]);
                (prover.lemma(known::LE_OF_EQ, [&ty, &b, &a], [back]), [ty, b, a])
            }
            _ => return None,
        };
        let new = if *side == Side::Left { &high } else { &low };
        if fact.relation == Relation::Bound {
            let ((cost, _), result) = (as_returned(machine, new)?, result_type(machine, ty)?);
            prover.note_use(&fact.scheme);
            let name = if *side == Side::Left { known::RAISE_BOUND } else { known::LOWER_BOUND };
            let rest = self.for_any_result_at(site, &result, cost.clone());
            return Some(
                rest.map(|rest| {
                    prover.lemma(name, [&result, &goal.ty, program, &cost, other], [context(), below, rest])
                }),
            );
        }
        (machine.conv(&own_type, ty) && !machine.conv(&low, &high)).then_some(())?;
        prover.note_use(&fact.scheme);
        Some(self.replace_with(site, new, below))
    }

    /// Goes on with another program at the site, given that it is on the right side of the old one.
    fn replace_with(self, site: &Site, new: &Value, below: Term) -> Attempt {
        let (machine, Site { goal, side, position, ty, .. }) = (self.prover.machine, site);
        let (name, values) = match (&goal.returns, side) {
            (Some(result), _) => (known::RETURNS_RAISE, [ty, result, &position.program, new, &goal.right]),
            (None, Side::Left) => (known::RAISE, [ty, &goal.ty, &position.program, new, &goal.right]),
            (None, Side::Right) => (known::LOWER, [ty, &goal.ty, new, &position.program, &goal.left]),
        };
        let rest = self.prove(&goal.with(*side, position.plug(machine, new.clone())))?;
        Ok(self.prover.lemma(name, values, [position.context(machine, ty), below, rest]))
    }

    /// Evaluation keeps a recursive call folded while it waits for a test or a bind. This unfolds the first such call.
    /// Only where it waits for a bind does a failure say more than the failure without unfolding.
    pub(super) fn by_unfolding(self, goal: &Goal) -> Option<Attempt> {
        let (prover, machine) = (self.prover, self.prover.machine);
        let on = |side: Side| {
            let stuck = machine.force(goal.side(side));
            let position = positions(&stuck, &|call| prover.folded(call).is_some()).into_iter().next()?;
            let ((body, guard), ty) = (prover.folded(&position.program)?, position.ty(machine, &goal.ty)?);
            let [low, high] = if side == Side::Left { [&position.program, &body] } else { [&body, &position.program] };
            let below = prover.lemma(known::LE_OF_EQ, [&ty, low, high], [machine.builtins.refl_term()]);
            let attempt = self.replace_with(&Site { goal, side, position: &position, ty, facts: &[] }, &body, below);
            (attempt.is_ok() || !prover.is_test(&guard)).then_some(attempt)
        };
        on(Side::Left).or_else(|| goal.returns.is_none().then(|| on(Side::Right))?)
    }

    /// Proves the goal with `charge cost (ret x)` at the site, as a function of `x` and of a proof that the call returns it.
    fn for_any_result_at(self, site: &Site, ty: &Value, cost: Value) -> Attempt {
        let (machine, program) = (self.prover.machine, &site.position.program);
        let result = Var::typed(&format!("result{}", site.goal.chain + 1), ty.clone());
        let yields = Var::typed("h", known::YIELDS.value([ty.clone(), program.clone(), result.to_value()]));
        let of_result = |instance: Fact| {
            let Shape::Returns([_, _, predicate]) = shape(machine, &instance.ty) else { return None };
            let values = [ty, program, &result.to_value(), &predicate];
            let proof = self.prover.lemma(known::YIELDED, values, [yields.term(), instance.proof]);
            Some(Fact { proof, ty: machine.apply(predicate, Mode::Explicit, result.to_value()) })
        };
        let property = |fact: &ProgramFact| {
            (fact.relation == Relation::Returns).then_some(())?;
            let exact =
                fact.at(self.prover, program).and_then(of_result).inspect(|_| self.prover.note_use(&fact.scheme));
            exact.or_else(|| fact.generally_at(self.prover, program, &of_result))
        };
        let stand_in = Value::charge(cost, Value::con(&known::RET.global(), [result.to_value()]));
        let goal = site.goal.with(site.side, site.position.plug(machine, stand_in));
        let mut inner = self.prover.clone();
        inner.assume(&result);
        let properties = site.facts.iter().filter_map(property).collect();
        let rest = inner.knowing(properties, &|prover| Search { prover, ..self }.prove(&goal))?;
        Ok(Term::lam(Mode::Explicit, &result, Term::lam(Mode::Explicit, &yields, rest)))
    }
}
