//! `cost`: runs a program a step at a time, replacing a call wherever a fact fits, until only charges
//! and results are left to compare.

mod charges;
mod facts;
mod hypotheses;
mod measured;
mod pointwise;
mod replace;
mod stepping;

use std::cell::Cell;

use super::Fact;
use super::prover::{Attempt, Failure, Obstacle, Prover};
use super::shape::{Shape, as_returned, result_type, shape};
use super::simp::transported;
use super::trace::Limit;
use crate::kernel::{Family, Mode, Node, Sort, Term, Value, limits};
use crate::tactic::known;

/// What a round of rewriting counts for in a chain, since rules that loop would be run again each time.
const REWRITING: usize = Limit::CHAIN.most / 40;

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Left,
    Right,
}

/// `left <~ right`, or `Returns left right`.
#[derive(Clone)]
struct Goal {
    /// The type of the computation.
    ty: Value,
    left: Value,
    right: Value,
    /// The type of the result, if the goal is about that alone.
    returns: Option<Value>,
    /// How many facts and splits have been used on the way here.
    chain: usize,
}

#[derive(Clone, Copy)]
struct Search<'a> {
    prover: &'a Prover<'a>,
    dead_ends: &'a Cell<usize>,
}

impl Prover<'_> {
    pub fn cost(&self, goal: &Value) -> Attempt {
        Search { prover: self, dead_ends: &Cell::new(0) }.proposition(goal, 0)
    }

    /// A call that is stuck as it is, to be split into a charge and a result.
    fn stuck_call(&self, program: &Value, ty: &Value) -> Option<Obstacle> {
        let program = self.machine.force(program).uncharged().1;
        (self.is_waiting(&program) && result_type(self.machine, ty).is_some()).then(|| Obstacle {
            family: Family::Data(known::F.global()),
            names: vec![vec!["result".into()]],
            value: program,
            ty: ty.clone(),
            is_guess: false,
            refines_types: false,
        })
    }

    /// What a stuck `par` waits for, in the first of its sides that has not returned.
    fn inside_par(&self, program: &Value) -> Option<Obstacle> {
        let (_, arguments) = self.machine.force(program).as_call().filter(|call| known::PAR.is(&call.0))?;
        let [first_type, second_type, _, first, second] = <[Value; 5]>::try_from(arguments).ok()?;
        let waits = |(side, result): (Value, Value)| {
            let stuck = || self.decided_guard(&side).or_else(|| self.stuck_call(&side, &known::F.value([result])));
            self.obstacle_at(&side).or_else(stuck)
        };
        let obstacle = [(first, first_type), (second, second_type)].into_iter().find_map(waits)?;
        Some(limits::tick().then(|| self.inside_par(&obstacle.value)).flatten().unwrap_or(obstacle))
    }

    /// Whether the program is a call whose cost and result are the variables of a split.
    fn has_split(&self, program: &Value) -> bool {
        let (machine, Some(function)) = (self.machine, program.head_global()) else { return false };
        machine.known().iter().any(|(call, _)| call.head_global().as_ref() == Some(&function))
            && matches!(as_returned(machine, program), Some((Value::Var(_), Value::Var(_))))
    }

    fn is_waiting(&self, forced: &Value) -> bool {
        self.machine.is_neutral(forced) || self.machine.blocker(forced).is_some()
    }
}

impl Goal {
    fn statement(&self) -> Value {
        let (name, ty) = self.returns.as_ref().map_or((known::COST_LE, &self.ty), |result| (known::RETURNS, result));
        name.value([ty.clone(), self.left.clone(), self.right.clone()])
    }

    fn side(&self, side: Side) -> &Value {
        if side == Side::Left { &self.left } else { &self.right }
    }

    fn next(&self) -> Goal {
        Goal { chain: self.chain + 1, ..self.clone() }
    }

    fn with(&self, side: Side, program: Value) -> Goal {
        if side == Side::Left { Goal { left: program, ..self.next() } } else { Goal { right: program, ..self.next() } }
    }
}

impl Search<'_> {
    fn proposition(self, goal: &Value, chain: usize) -> Attempt {
        self.prover.on_leaves(goal, &|prover, goal| {
            let search = Search { prover, ..self };
            match shape(prover.machine, goal) {
                Shape::CostLe([ty, left, right]) => search.start(&Goal { ty, left, right, returns: None, chain }),
                Shape::Returns([result, left, right]) => {
                    let ty = known::F.value([result.clone()]);
                    search.start(&Goal { ty, left, right, returns: Some(result), chain })
                }
                // Inside a search, the facts about programs have had their turn.
                _ if chain > 0 || !prover.is_thorough => prover.simp(goal),
                _ => search.by_hypotheses(goal, 0),
            }
        })
    }

    fn start(self, goal: &Goal) -> Attempt {
        let apart = Search { dead_ends: &Cell::new(0), ..self };
        match (goal.chain == 0 && self.prover.is_thorough).then(|| apart.by_unfolding(goal)).flatten() {
            Some(Ok(proof)) => Ok(proof),
            failed => self.prove(goal).or_else(|failure| failed.unwrap_or(Err(failure))),
        }
    }

    fn is_exhausted(self) -> bool {
        self.dead_ends.get() >= Limit::DEAD_ENDS.most
    }

    fn prove(self, goal: &Goal) -> Attempt {
        let (prover, machine) = (self.prover, self.prover.machine);
        if prover.trace.reaches(goal.chain.saturating_sub(1), Limit::CHAIN) || !limits::tick() {
            self.dead_ends.set(Limit::DEAD_ENDS.most);
            return Err(prover.fail("the facts apply without end", &goal.statement()));
        }
        if let Some(attempt) = prover.with_known_results(&|prover| Search { prover, ..self }.prove(goal)) {
            return attempt;
        }
        let mut failure = None;
        let is_same = || {
            let [left, right] = [&goal.left, &goal.right].map(|side| machine.force(side).uncharged().1);
            // Conversion would split every bind of a long program, only to fail at its end.
            (machine.blocker(&left).is_none() || machine.is_neutral(&right)) && machine.conv(&left, &right)
        };
        if goal.returns.is_none() && is_same() {
            match self.compare_charges(goal, machine.builtins.refl_term()) {
                Ok(proof) => return Ok(proof),
                Err(refused) => failure = Some(refused),
            }
        }
        let has_compared = failure.is_some();
        let has_right = prover.is_thorough && goal.returns.is_none();
        let mut sides = [Side::Left].into_iter().chain(has_right.then_some(Side::Right));
        if let Some(proof) = sides.find_map(|side| self.by_facts(goal, side, &mut failure)) {
            return Ok(proof);
        }
        let finish = || {
            let informed = prover.with_instances_along(&goal.left, goal.returns.is_none() && prover.is_thorough);
            let search = Search { prover: informed.as_ref().unwrap_or(prover), ..self };
            goal.returns.as_ref().map_or_else(|| search.finish(goal), |result| search.finish_result(goal, result))
        };
        match failure {
            Some(failure) if has_compared || self.is_exhausted() => Err(failure),
            Some(failure) => finish().map_err(|_| failure),
            None => finish(),
        }
    }

    /// Given a proof that the sides agree but for their outer charges.
    fn compare_charges(self, goal: &Goal, same: Term) -> Attempt {
        let (prover, machine) = (self.prover, self.prover.machine);
        let [(spent, left), (allowed, right)] = [&goal.left, &goal.right].map(|side| machine.force(side).uncharged());
        let fits = prover.compare_charges([&goal.ty, &spent, &allowed, &left]).map_err(|failure| {
            let goal = machine.normalize(&goal.statement());
            Box::new(Failure { problem: "the charges may exceed the bound", goal, ..*failure })
        })?;
        Ok(prover.lemma(known::CHARGE_LE, [&goal.ty, &spent, &allowed, &left, &right], [same, fits]))
    }

    /// Goes on once the facts' equations between results have been learnt, if they say anything new.
    fn by_equal_results(self, goal: &Goal) -> Option<Attempt> {
        let (results, machine) = (self.prover.equal_results(), self.prover.machine);
        let teaches = |fact: &Fact| {
            machine.scoped(|| {
                let Shape::Equal([_, a, b]) = shape(machine, &fact.ty) else { return false };
                !machine.learn(&a, &b) || machine.conv(&a, &b)
            })
        };
        let again = |prover: &Prover| Search { prover, ..self }.prove(&goal.next());
        results.iter().any(teaches).then(|| self.prover.unpack(&results, &again))
    }

    fn by_split(self, goal: &Goal, obstacle: Option<Obstacle>) -> Option<Attempt> {
        let obstacle = obstacle?;
        let again = |prover: &Prover| Search { prover, ..self }.prove(&goal.next());
        match self.prover.inside_par(&obstacle.value) {
            // `par` is not linear, so no fact has replaced a call inside it.
            Some(inner) => self.prover.knowing_of(&inner.value).with_all_about(&inner.value).split(&inner, &again),
            None => self.prover.knowing_of(&obstacle.value).split(&obstacle, &again),
        }
    }

    /// No fact applies to the program as it stands, and the goal is about its result.
    fn finish_result(self, goal: &Goal, ty: &Value) -> Attempt {
        let (prover, machine) = (self.prover, self.prover.machine);
        let goal = &Goal { left: machine.force(&goal.left), ..goal.clone() };
        if let Some(attempt) = self.by_equal_results(goal) {
            return attempt;
        }
        if let Some((cost, result)) = as_returned(machine, &goal.left) {
            let property = machine.apply(goal.right.clone(), Mode::Explicit, result.clone());
            let holds = self.proposition(&property, goal.chain + 1).map_err(|failure| {
                // Rewriting may have left nothing of the result to see.
                let is_bare = !failure.goal.any(&mut |part| matches!(part.node(), Node::Var(_)));
                let goal = if is_bare { machine.normalize(&property) } else { failure.goal };
                Box::new(Failure { problem: "the result may lack the property", goal, ..*failure })
            })?;
            return Ok(prover.lemma(known::INTERNAL_RETURNS, [ty, &goal.right, &cost, &result], [holds]));
        }
        let stuck = || prover.decided_guard(&goal.left).or_else(|| prover.stuck_call(&goal.left, &goal.ty));
        let attempt = self.by_split(goal, prover.obstacle_at(&goal.left).or_else(stuck));
        attempt.unwrap_or_else(|| self.by_contradiction(goal, "no fact says what the program returns"))
    }

    /// No fact applies to either side as it stands.
    fn finish(self, goal: &Goal) -> Attempt {
        let (prover, machine) = (self.prover, self.prover.machine);
        let goal = &Goal { left: machine.force(&goal.left), right: machine.force(&goal.right), ..goal.clone() };
        if let Some(attempt) = self.pointwise(goal) {
            return attempt;
        }
        let (left, right) = (goal.left.uncharged().1, goal.right.uncharged().1);
        let [left_waits, right_waits] = [&left, &right].map(|side| prover.is_waiting(side));
        if left_waits || right_waits {
            let (rewrites, rest) =
                prover.simplify(&goal.statement(), &|rule| machine.sort_of(&rule.ty) != Sort::Comp)?;
            if !rewrites.is_empty() {
                return Ok(transported(machine, &rewrites, self.proposition(&rest, goal.chain + REWRITING)?));
            }
        }
        let stuck = || match (left_waits, right_waits) {
            (true, true) => prover.decided_guard(&left).or_else(|| {
                [&left, &right]
                    .into_iter()
                    .find_map(|side| prover.inside_par(side).and(prover.stuck_call(side, &goal.ty)))
            }),
            (true, false) => prover.decided_guard(&left).or_else(|| prover.stuck_call(&left, &goal.ty)),
            (false, true) if prover.is_thorough => {
                prover.decided_guard(&right).or_else(|| prover.stuck_call(&right, &goal.ty))
            }
            (false, _) => None,
        };
        let obstacle = || prover.obstacle_at(&left).or_else(|| prover.obstacle_at(&right)).or_else(stuck);
        if let Some(attempt) = self.by_equal_results(goal).or_else(|| self.by_split(goal, obstacle())) {
            return attempt;
        }
        if let Some(Ok(proof)) = self.by_parts(goal, &left, &right) {
            return Ok(proof);
        }
        match prover.simp(&machine.builtins.equation(goal.ty.clone(), left, right)) {
            Ok(same) => self.compare_charges(goal, same),
            Err(_) if left_waits => self.by_contradiction(goal, "no fact bounds what the left side runs next"),
            Err(_) => self.by_contradiction(goal, "the results may differ"),
        }
    }

    fn by_contradiction(self, goal: &Goal, problem: &'static str) -> Attempt {
        self.prover.by_contradiction(&goal.statement()).ok_or_else(|| self.prover.fail(problem, &goal.statement()))
    }
}
