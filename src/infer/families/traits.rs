//! The signs in a program that a family is worth trying. A wrong guess costs only time or sharpness.

use super::Families;
use super::route::Route;
use crate::infer::derived::{Operation, Side};
use crate::infer::ir::{Accounting, Action, FunctionId, Operand};
use crate::infer::polynomial::Polynomial;

impl<'a> Families<'a> {
    /// Whether a recursion on a tree follows one branch, or keeps the larger of two results.
    pub(super) fn descends(&self, group: &[FunctionId]) -> bool {
        let routes = || group.iter().flat_map(|member| &self.routes[*member]);
        let takes_maximum =
            |operand: &Operand| operand.applications().iter().any(|each| each.0 == Operation::Difference);
        let counted =
            |route| self.recursive_calls(route).iter().filter(|call| call.accounting == Accounting::Here).count();
        group.iter().any(|member| !self.trees(self.inputs(*member)).is_empty())
            && routes().any(|route| !self.recursive_calls(route).is_empty())
            && (routes().all(|route| counted(route) <= 1)
                || routes().any(|route| route.outputs.iter().any(takes_maximum) || self.compares_results(route)))
    }

    /// Whether a test on a path sets the results of two recursive calls against each other.
    fn compares_results(&self, route: &Route<'a>) -> bool {
        let calls = self.recursive_calls(route);
        let is_result =
            |side: &Operand| side.variables().iter().any(|each| calls.iter().any(|call| call.outputs.contains(each)));
        route.steps.iter().any(|step| matches!(&step.action, Action::Guard(guard) if self.measures.relevance.guard(step.id) && guard.sides.operands.iter().all(is_result)))
    }
}

/// Whether some recursion takes apart two nodes of a tree at once and gives a tree, as a self-adjusting one does.
pub fn has_rotations(families: &Families) -> bool {
    families.routes.iter().flatten().any(|route| {
        let (shapes, function) = (&families.program.shapes, &families.program.functions[route.function]);
        let is_node = |(variable, pattern): &(usize, Operand)| {
            let shape = function.variables[*variable].shape;
            matches!(pattern, Operand::Con(index, _) if shapes.is_tree(shape) && shapes.children(shape, *index).len() > 1)
        };
        route.patterns.iter().filter(|pattern| is_node(pattern)).count() > 1
            && !families.recursive_calls(route).is_empty()
            && function.outputs.iter().any(|output| shapes.is_tree(output.shape) || shapes.wrapped_tree(output.shape).is_some())
    })
}

/// The side down which a recursion merges two trees, if it hangs the result on the other, as a skew heap does.
pub fn swapped_side(families: &Families) -> Option<Side> {
    let place_of = |tree: &Operand, among: &[usize]| {
        let Operand::Con(_, leaves) = tree else { return None };
        leaves.iter().position(|leaf| matches!(leaf, Operand::Var(variable) if among.contains(variable)))
    };
    families.routes.iter().flatten().find_map(|route| {
        let (trees, calls) = (families.trees(families.inputs(route.function)), families.recursive_calls(route));
        let ([_, _], [call]) = (&trees[..], &calls[..]) else { return None };
        let passed: Vec<_> = families
            .trees(families.inputs(call.callee))
            .iter()
            .filter_map(|tree| match call.inputs.operands[tree.0] {
                Operand::Var(variable) => Some(variable),
                _ => None,
            })
            .collect();
        let from = route.patterns.iter().find_map(|pattern| place_of(&pattern.1, &passed))?;
        let to = route.outputs.iter().find_map(|output| place_of(output, &call.outputs))?;
        (from != to).then_some(if from > to { Side::Right } else { Side::Left })
    })
}

/// Whether a logarithm is taken of the length of data that holds other data, as in merging a list of runs.
pub fn halves_nested_data(families: &Families) -> bool {
    let measures = families.measures;
    families.program.functions.iter().zip(&families.templates).any(|(function, templates)| {
        let logarithms = templates.iter().filter(|template| measures.is_transcendental(**template));
        logarithms
            .flat_map(|each| measures.roots(&measures.number(*each)))
            .any(|root| measures.is_nested(function.variables[root].shape))
    })
}

/// The most recursive calls on one path, if some recursion repeats its work or doubles a size.
pub fn may_be_exponential(families: &Families) -> Option<usize> {
    let mut most = None;
    for route in families.routes.iter().flatten() {
        let (calls, sizes) = (families.recursive_calls(route), families.input_sizes(route.function));
        let mut knowledge = families.knowledge(route);
        if calls.is_empty() || knowledge.contradiction().is_some() {
            continue;
        }
        let mut holds = |small: &Polynomial, large: &Polynomial| knowledge.implies(small, large).is_some();
        let own: Vec<_> = calls.iter().filter(|call| call.callee == route.function).collect();
        let passed =
            |size: &Polynomial| Polynomial::sum(own.iter().map(|call| route.value(size, &call.inputs.operands)));
        let is_divided = own.len() == calls.len()
            && sizes.iter().any(|size| {
                let before = route.on_entry(size);
                !passed(size).is_zero() && holds(&passed(size), &before)
            });
        let mut doubles = |before: Polynomial, after: Polynomial| {
            before.as_constant().is_none()
                && holds(&before.plus(&before), &after)
                && !holds(&before, &Polynomial::one())
        };
        let results = families.sizes(families.outputs(route.function));
        let is_doubled = own.iter().any(|call| {
            results.iter().any(|size| doubles(route.value(size, &call.results()), route.value(size, &route.outputs)))
                || sizes.iter().any(|size| doubles(route.on_entry(size), route.value(size, &call.inputs.operands)))
        });
        if calls.len() > 1 && !is_divided || is_doubled {
            most = most.max(Some(calls.len()));
        }
    }
    most
}
