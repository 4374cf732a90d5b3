//! The templates of a function's callees, restated in its own arguments.

use super::Proposer;
use crate::infer::derived::{Derived, Fold, Operation};
use crate::infer::families::knowledge::Knowledge;
use crate::infer::families::sums;
use crate::infer::ir::{Action, Call, Operand};
use crate::infer::path::Path;
use crate::infer::polynomial::Polynomial;

/// The most by which a callee's size may exceed the sum of arguments that stands for it.
const MAX_OFFSET: i64 = 4;

impl Proposer<'_, '_> {
    /// The templates of the other functions that it calls, and the derived sizes that it charges or passes to them.
    pub(super) fn inherit(&mut self) {
        let (families, mut inherited) = (self.families, Vec::new());
        for place in 0..self.routes.len() {
            let route = self.routes[place].0;
            for step in &route.steps {
                match &step.action {
                    Action::Charge(cost) => inherited.extend(self.written(place, &cost[0])),
                    Action::Call(call) if call.callee != self.function => inherited.extend(self.of_call(place, call)),
                    _ => {}
                }
            }
        }
        // A remainder by a constant is a potential only within the recursion that tests it.
        let is_mutual = self.is_mutual();
        inherited.retain(|each| {
            is_mutual || !matches!(families.measures.as_application(each), Some((Operation::Remainder, parts)) if parts[1].as_constant().is_some())
        });
        inherited.sort();
        inherited.dedup();
        // `min(1, n)` and `n - 1` together would only be a longer way to write `n`.
        let (measures, one) = (families.measures, Polynomial::one());
        let restates = |each: &Polynomial| match measures.as_application(each) {
            Some((Operation::Minimum, sides)) => {
                sides[0] == one && inherited.contains(&measures.difference(&sides[1], &one))
            }
            _ => false,
        };
        let inherited: Vec<_> = inherited.iter().filter(|each| !restates(each)).cloned().collect();
        for template in inherited {
            let template = if template.variables().iter().any(|each| families.measures.has_root(*each)) {
                template.without_constant()
            } else {
                template
            };
            let template = match families.measures.as_application(&template) {
                Some((operation, mut arguments)) if operation.is_logarithm() => {
                    arguments[0] = match families.measures.as_application(&arguments[0]) {
                        Some((Operation::Quotient, parts)) if operation == Operation::LogRatio => {
                            let dividend = self.ceiling(&parts[0]);
                            if parts[1] == Polynomial::one() {
                                dividend
                            } else {
                                families.measures.apply(Operation::Quotient, vec![dividend, parts[1].clone()])
                            }
                        }
                        _ => self.ceiling(&self.without_remainder(&arguments[0])),
                    };
                    families.measures.apply(operation, arguments)
                }
                Some((Operation::Root, square)) => {
                    families.measures.apply(Operation::Root, vec![self.ceiling(&square[0])])
                }
                Some((Operation::Difference, ends))
                    if families.is_recursive(self.function)
                        && let Some((Operation::Root, square)) =
                            families.measures.as_application(&ends[0].without_constant()) =>
                {
                    families.measures.apply(Operation::Root, vec![self.ceiling(&square[0])])
                }
                Some((Operation::Minimum, sides)) => {
                    let mut always = Knowledge::new(families.measures, false);
                    let least =
                        [0, 1].into_iter().find(|side| always.implies(&sides[*side], &sides[1 - side]).is_some());
                    least.map_or(template, |side| sides[side].clone())
                }
                _ => template,
            };
            self.found.push(template);
        }
    }

    /// `min(a % b, b)` serves only the recursion that goes on to that remainder. Its callers pay for `b`.
    fn without_remainder(&self, size: &Polynomial) -> Polynomial {
        let measures = self.families.measures;
        match measures.as_application(&size.without_constant()) {
            Some((Operation::Minimum, sides))
                if matches!(measures.as_application(&sides[0]), Some((Operation::Remainder, _))) =>
            {
                sides[1].plus(&Polynomial::constant(size.constant_term()))
            }
            _ => size.clone(),
        }
    }

    fn of_call(&mut self, route: usize, call: &Call) -> Vec<Polynomial> {
        let (families, operands, mut found) = (self.families, &call.inputs.operands, Vec::new());
        for template in &families.templates[call.callee] {
            if !matches!(families.measures.meaning(*template), Some(Derived::Fold(..))) {
                found.extend(self.lift(route, &families.measures.number(*template), operands, true));
            }
        }
        // What is left of an argument, as after `drop`.
        for invariant in &families.invariants[call.callee] {
            if let Some((Operation::Difference, ends)) = families.measures.as_application(&invariant.large)
                && ends.iter().all(|end| end.as_constant().is_none())
                && !families.is_recursive(self.function)
            {
                found.extend(self.restated(route, &invariant.large, operands));
            }
        }
        for (input, _) in families.inputs(call.callee) {
            found.extend(self.written(route, &operands[input]));
        }
        found
    }

    /// The derived sizes that are written in an operand.
    pub(super) fn written(&mut self, route: usize, operand: &Operand) -> Vec<Polynomial> {
        let measures = self.families.measures;
        let lift = |(operation, operands): (Operation, &[Operand])| {
            // The smaller of two numbers is written `a - (a - b)`.
            if let (Operation::Difference, [whole, Operand::Apply(Operation::Difference, inner)]) =
                (operation, operands)
                && self.routes[route].0.number(whole) == self.routes[route].0.number(&inner[0])
            {
                let least = measures.apply(Operation::Minimum, vec![measures.number(0), measures.number(1)]);
                return self.lift(route, &least, inner, true);
            }
            let general = measures.apply(operation, (0..operands.len()).map(|place| measures.number(place)).collect());
            self.lift(route, &general, operands, true)
        };
        operand.applications().into_iter().filter_map(lift).collect()
    }

    /// The differences between two arguments that have been proposed.
    fn ranges(&self) -> impl Iterator<Item = &Polynomial> {
        self.found.iter().filter(|each| match self.families.measures.as_application(each) {
            Some((Operation::Difference, ends)) => ends.iter().all(|end| end.as_constant().is_none()),
            _ => false,
        })
    }

    /// A size that the recursion never raises: this one, with the steps that are left if it grows at each.
    pub(super) fn ceiling(&mut self, size: &Polynomial) -> Polynomial {
        let steps = [vec![Polynomial::default()], self.ranges().cloned().collect(), sums(&self.sizes)].concat();
        let raised = steps
            .iter()
            .map(|steps| size.plus(steps))
            .chain(self.ranges().chain(&self.sizes).map(|steps| size.plus(steps).plus(steps)));
        let limits: Vec<_> = self.sizes.iter().flat_map(|limit| [limit.clone(), limit.raised(1)]).collect();
        let mut raised: Vec<_> = raised.collect();
        // A counter may instead rise towards a limit.
        if self.at_recursions(size, |change| change.falls_by(0)).contains(&false) {
            let families = self.families;
            let is_above = |limit: &Polynomial| {
                let mut recursive =
                    self.routes.iter_mut().filter(|route| !families.recursive_calls(route.0).is_empty());
                recursive.all(|(route, known)| known.implies(&route.on_entry(size), &route.on_entry(limit)).is_some())
            };
            raised.splice(..0, limits.into_iter().filter(is_above));
        }
        let mut raised = raised.into_iter();
        raised
            .find(|each| !self.at_recursions(each, |change| change.falls_by(0)).contains(&false))
            .unwrap_or(size.clone())
    }

    /// A polynomial at some operands, if those are made of the function's inputs.
    pub(super) fn restated(&self, place: usize, polynomial: &Polynomial, operands: &[Operand]) -> Option<Polynomial> {
        let measures = self.families.measures;
        let written = Path::new(measures, 0).substitute(polynomial, operands).ok()?;
        measures.roots(&written).iter().all(|variable| *variable < self.routes[place].0.inputs.len()).then_some(written)
    }

    /// A polynomial at some operands, restated in the function's inputs, or else a bound on it from above or below.
    pub(super) fn lift(
        &mut self,
        place: usize,
        polynomial: &Polynomial,
        operands: &[Operand],
        is_above: bool,
    ) -> Option<Polynomial> {
        let (families, measures, route) = (self.families, self.families.measures, self.routes[place].0);
        if let Some(written) = self.restated(place, polynomial, operands) {
            return Some(written);
        }
        if let Some((operation, arguments)) = measures.as_application(&polynomial.without_constant()) {
            let is_reversed = |place: usize| place == 1 && operation != Operation::Minimum;
            let lifted = arguments
                .iter()
                .enumerate()
                .map(|(index, each)| self.lift(place, each, operands, is_above != is_reversed(index)));
            let offset = Polynomial::constant(polynomial.constant_term());
            return Some(measures.apply(operation, lifted.collect::<Option<_>>()?).plus(&offset));
        }
        let doubles = self.sizes.iter().map(|size| size.plus(size));
        let heights = families.folds(Fold::Height, families.inputs(self.function));
        let totals = self
            .ranges()
            .cloned()
            .collect::<Vec<_>>()
            .into_iter()
            .chain(heights)
            .chain(sums(&self.sizes))
            .chain(doubles);
        let (value, knowledge) = (route.value(polynomial, operands), &mut self.routes[place].1);
        let mut offsets: Vec<_> = (0..=MAX_OFFSET).collect();
        if !is_above {
            offsets.reverse();
        }
        let mut bounds = totals.flat_map(|total| offsets.iter().map(move |offset| total.raised(*offset)));
        bounds.find(|bound| {
            let bound = route.on_entry(bound);
            if is_above { knowledge.implies(&value, &bound) } else { knowledge.implies(&bound, &value) }.is_some()
        })
    }
}
