//! Relations between the sizes of a function's arguments that hold at every call of it, such as `i <= n` in a loop.
//!
//! They are found as invariants are, but from the callers down, and from the tests on the way to each call alone.

use super::invariants::{Candidate, MAX_SIZES};
use super::route::Route;
use super::{Ending, Families, pairs};
use crate::infer::ir::{FunctionId, ROOT};
use crate::infer::polynomial::Polynomial;
use crate::kernel::limits;

impl<'a> Families<'a> {
    /// Those of the group's callers must have been found.
    pub(super) fn find_preconditions(&mut self, group: &[FunctionId]) {
        let mut candidates: Vec<_> = group.iter().map(|member| self.entry_candidates(*member)).collect();
        // The calls from outside the group refute most candidates, before any has to be assumed.
        let (mut is_changed, mut is_inside) = (true, false);
        while is_changed && limits::tick() {
            is_changed = !is_inside;
            for (member, candidates) in group.iter().zip(&mut candidates) {
                for approach in
                    self.approaches[*member].iter().filter(|each| group.contains(&each.function) == is_inside)
                {
                    if !candidates.is_empty() {
                        is_changed |=
                            Candidate::weaken_all(candidates, self.tested(approach), |each| approach.passed(each));
                    }
                }
            }
            is_inside = true;
            for (member, candidates) in group.iter().zip(&candidates) {
                self.preconditions[*member] = self.irredundant(&[], candidates);
            }
        }
    }

    fn entry_candidates(&self, function: FunctionId) -> Vec<Candidate> {
        let (mut sizes, zero) = (self.input_sizes(function), Polynomial::default());
        sizes.truncate(if function == ROOT { 0 } else { MAX_SIZES });
        if self.family.is_amortized() {
            // Questions about many trees are dear. It is enough to know that a fold starts from an empty one.
            let trees = self.sizes(self.trees(self.inputs(function)));
            return trees.iter().filter(|size| sizes.contains(size)).map(|size| Candidate::new(size, &zero)).collect();
        }
        let compared = pairs(&sizes).flat_map(|(a, b)| [Candidate::new(a, b), Candidate::new(b, a)]);
        sizes.iter().map(|size| Candidate::new(&zero, size)).chain(compared).collect()
    }

    /// What is known at a call, with the callee's preconditions in the place of invariants.
    pub(super) fn entrance(&self, callee: FunctionId, approach: &Route<'a>) -> Ending {
        let mut knowledge = self.tested(approach);
        let holds = |precondition| {
            let passed = approach.passed(precondition);
            knowledge.implies(&passed.small, &passed.large)
        };
        let invariants = self.preconditions[callee].iter().map(holds).collect();
        Ending { function: callee, facts: knowledge.facts, contradiction: None, invariants }
    }
}
