//! Invariants of a function that keeps the numbers on one side of a threshold.
//!
//! They set its result against how many of its list's numbers are below the threshold. So two such functions that keep
//! opposite sides, as in a quicksort, are seen to share out the list.

use super::invariants::Candidate;
use super::knowledge::Knowledge;
use super::route::Route;
use super::{Families, Family, pairs};
use crate::infer::derived::Derived;
use crate::infer::ir::{Action, Call, FunctionId, Operand, VarId};
use crate::infer::polynomial::Polynomial;
use crate::infer::shape::NUMBER;

impl Families<'_> {
    /// The list and the threshold, if a recursion on a list of numbers compares something with another input.
    pub(super) fn as_filter(&self, id: FunctionId) -> Option<(VarId, VarId)> {
        let (shapes, function) = (&self.program.shapes, &self.program.functions[id]);
        let holds_numbers = |shape| shape != NUMBER && shapes.data(shape).is_list && shapes.data(shape).holds_numbers();
        let (list, _) = self.inputs(id).into_iter().find(|input| holds_numbers(input.1))?;
        let guards = function
            .steps()
            .into_iter()
            .filter_map(|step| if let Action::Guard(guard) = &step.action { Some(guard) } else { None });
        let mut compared = guards.flat_map(|guard| guard.sides.operands.iter().flat_map(Operand::variables));
        let threshold =
            compared.find(|each| *each < function.inputs.len() && function.variables[*each].shape == NUMBER)?;
        (self.is_recursive(id) && !self.outputs(id).is_empty()).then_some((list, threshold))
    }

    pub(super) fn counts(&self, function: FunctionId) -> bool {
        self.family == Family::Counts && self.as_filter(function).is_some()
    }

    /// That two results of filtering a list are together no longer than it, which the linear program then needs no count for.
    pub(super) fn note_filters(&self, route: &Route, knowledge: &mut Knowledge) {
        let filters: Vec<_> = route.calls().map(|call| call.1).filter(|call| self.counts(call.callee)).collect();
        let kept = |call: &Call| route.value(&Polynomial::sum(self.sizes(self.outputs(call.callee))), &call.results());
        for (first, second) in pairs(&filters) {
            let Some((list, _)) = self.as_filter(first.callee) else { continue };
            let length = self.measures.size(list, self.program.functions[first.callee].variables[list].shape);
            knowledge.note(&kept(first).plus(&kept(second)), &route.value(&length, &first.inputs.operands));
        }
    }

    pub(super) fn counting_candidates(&self, function: FunctionId, results: &[Polynomial]) -> Vec<Candidate> {
        let Some((list, threshold)) = self.as_filter(function).filter(|_| self.family == Family::Counts) else {
            return Vec::new();
        };
        let (measures, mut candidates) = (self.measures, Vec::new());
        let length = measures.size(list, self.program.functions[function].variables[list].shape);
        for threshold in [0, 1].map(|extra| measures.number(threshold).raised(extra)) {
            let below = measures.number(measures.variable_for(Derived::Count(list, threshold)));
            for result in results {
                candidates.extend([Candidate::new(result, &below), Candidate::new(&result.plus(&below), &length)]);
            }
        }
        candidates
    }
}

/// Whether some path filters one list twice.
pub fn filters_twice(families: &Families) -> bool {
    families.routes.iter().flatten().any(|route| {
        let filtered =
            |(_, call): (usize, &Call)| Some(call.inputs.operands[families.as_filter(call.callee)?.0].variables());
        pairs(&route.calls().filter_map(filtered).collect::<Vec<_>>()).any(|(a, b)| a == b)
    })
}
