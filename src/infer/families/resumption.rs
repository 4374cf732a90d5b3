//! Templates for a result: what is left of a range once a loop has stopped, for the loop that goes on from there.

use super::Families;
use super::conditions::Support;
use super::knowledge::{Fact, Knowledge, Origin};
use crate::infer::derivation::Direction;
use crate::infer::derived::{Derived, Operation};
use crate::infer::ir::{FunctionId, Operand};
use crate::infer::path::Path;
use crate::infer::shape::NUMBER;

impl Families<'_> {
    /// Each distance among its templates, with a result in the place of an end that it has moved inwards.
    pub(super) fn propose_leftovers(&mut self, function: FunctionId) {
        let (measures, code) = (self.measures, &self.program.functions[function]);
        let results: Vec<_> = self.outputs(function).into_iter().filter(|output| output.1 == NUMBER).collect();
        if results.is_empty() || self.direction == Direction::Lower || self.family.is_amortized() {
            return;
        }
        let mut known = Knowledge::new(measures, false);
        for invariant in &self.invariants[function] {
            known.assume(Fact::new(&invariant.small, &invariant.large, Origin::Arithmetic(Support::new())));
        }
        for template in &self.templates[function] {
            let Some(Derived::Apply(Operation::Difference, ends)) = measures.meaning(*template) else { continue };
            if measures.is_transcendental(*template) || ends[1].as_constant().is_some() {
                continue;
            }
            for (place, _) in &results {
                let result = measures.number(code.inputs.len() + place);
                let numbers = |end: usize| {
                    measures.roots(&ends[end]).into_iter().filter(|root| code.variables[*root].shape == NUMBER)
                };
                // An index may be stepped back over, or past, the place at which the loop stopped.
                let raised =
                    numbers(1).find(|start| known.implies(&measures.number(*start), &result.raised(1)).is_some());
                let lowered = numbers(0).find(|limit| known.implies(&result, &measures.number(*limit)).is_some());
                for moved in raised.into_iter().chain(lowered) {
                    let operand =
                        |input: &usize| Operand::Var(if *input == moved { *place } else { code.outputs.len() + input });
                    let operands: Vec<_> = code.inputs.iter().map(operand).collect();
                    let left = Path::new(measures, 0).substitute(&measures.number(*template), &operands).ok();
                    self.leftovers[function].extend(left.and_then(|left| measures.as_derived(&left)));
                }
            }
        }
    }
}
