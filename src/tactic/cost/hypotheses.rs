//! Goals that are not about a program, such as `False`, from hypotheses that are: this is how a bound is refuted.

use super::Search;
use crate::kernel::{Phase, Value};
use crate::tactic::known;
use crate::tactic::prover::{Attempt, Obstacle, Prover};
use crate::tactic::shape::{Shape, shape};
use crate::tactic::trace::Limit;

impl Search<'_> {
    /// Runs each program that a hypothesis speaks of to its end, and reads off the costs and the results.
    pub(super) fn by_hypotheses(self, goal: &Value, depth: usize) -> Attempt {
        let prover = self.prover;
        let again = |prover: &Prover| Search { prover, ..self }.by_hypotheses(goal, depth + 1);
        if let Some(attempt) = prover.with_known_results(&again) {
            return attempt;
        }
        let mut informed = prover.clone();
        informed.hypotheses.extend(prover.known_costs());
        let mut failure = match informed.knowing(prover.equal_results(), &|prover| prover.simp(goal)) {
            Ok(proof) => return Ok(proof),
            Err(failure) => failure,
        };
        if let Some(obstacle) = self.unfinished_program().filter(|_| !prover.trace.reaches(depth, Limit::SPLITS))
            && let Some(attempt) =
                prover.knowing_of(&obstacle.value).with_all_about(&obstacle.value).split(&obstacle, &again)
        {
            return attempt;
        }
        if !prover.machine.holds(Phase::NotAbs) && prover.compares_costs() {
            failure.problem = "the cost order tells two costs apart only under `NotAbs`";
        }
        Err(failure)
    }

    /// What the program of some hypothesis waits for.
    fn unfinished_program(self) -> Option<Obstacle> {
        let prover = self.prover;
        let waits = |program: &Value, ty: &Value| {
            let stuck = || prover.decided_guard(program).or_else(|| prover.stuck_call(program, ty));
            prover
                .obstacle_at(program)
                .or_else(stuck)
                .map(|obstacle| prover.inside_par(&obstacle.value).unwrap_or(obstacle))
        };
        prover.plain_facts(prover.facts()).iter().find_map(|fact| match shape(prover.machine, &fact.ty) {
            Shape::CostLe([ty, left, right]) => waits(&left, &ty).or_else(|| waits(&right, &ty)),
            Shape::Returns([result, program, _]) => waits(&program, &known::F.value([result])),
            _ => None,
        })
    }
}
