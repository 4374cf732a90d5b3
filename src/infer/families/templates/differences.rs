//! Templates for loops: how far a counter is from its limit or its start, and the larger or smaller of two sizes.

use super::Proposer;
use crate::infer::derivation::Direction;
use crate::infer::derived::{Fold, Operation};
use crate::infer::families::pairs;
use crate::infer::families::route::Route;
use crate::infer::ir::{Accounting, Action, Guard, Operand, Relation, Step, VarId};
use crate::infer::linear::Ratio;
use crate::infer::polynomial::Polynomial;

impl Proposer<'_, '_> {
    /// How far each guard on the way to a recursive call is from failing, and the differences in the measure.
    pub(super) fn distances(&mut self) -> Vec<Polynomial> {
        let (families, measures) = (self.families, self.families.measures);
        let room = measures.difference(&measures.number(1).raised(1), &measures.number(0));
        let mut distances = Vec::new();
        for place in 0..self.routes.len() {
            let route = self.routes[place].0;
            let steps = route.steps.iter().filter(|step| measures.relevance.guard(step.id));
            for step in steps.filter(|_| !families.recursive_calls(route).is_empty()) {
                match &step.action {
                    Action::Guard(guard) if guard.is_descent => {
                        distances.extend(self.written(place, &guard.sides.operands[1]))
                    }
                    Action::Guard(guard) if guard.relation == Relation::AtMost => {
                        distances.extend(self.lift(place, &room, &guard.sides.operands, true));
                        // `hi - lo <= 1` is a test of how far apart the two are.
                        if let Operand::Apply(Operation::Difference, _) = &guard.sides.operands[1] {
                            let whole = measures.number(1);
                            distances.extend(self.restated(place, &whole, &guard.sides.operands));
                        }
                    }
                    Action::Guard(guard) if guard.relation == Relation::Unequal => {
                        let ends = [[0, 1], [1, 0]].map(|ends| ends.map(|end| measures.number(end)));
                        let gaps = ends.map(|[a, b]| measures.difference(&a, &b));
                        let sides = &guard.sides.operands;
                        distances.extend(gaps.iter().filter_map(|gap| self.restated(place, gap, sides)))
                    }
                    _ => {}
                }
            }
        }
        distances.sort();
        distances.dedup();
        distances.retain(|distance| {
            measures.as_derived(distance).is_some()
                && (self.is_mutual() || self.at_recursions(distance, |change| change.falls_by(1)).contains(&true))
        });
        let strides: Vec<_> = distances.iter().filter_map(|distance| self.rounded_up(distance)).collect();
        [distances, strides].concat()
    }

    /// A distance that falls by `k` at each step, raised by `k - 1`, so that the last step is a whole one.
    fn rounded_up(&mut self, distance: &Polynomial) -> Option<Polynomial> {
        let (_, ends) = self.families.measures.as_application(distance)?;
        let gap = ends[0].minus(&ends[1]);
        let calls = self.routes.iter().flat_map(|route| route.0.calls().map(|call| (route.0, call.1)));
        let strides = calls
            .filter(|each| each.1.callee == self.function)
            .map(|(route, call)| route.on_entry(&gap).minus(&route.value(&gap, &call.inputs.operands)).as_constant());
        let stride = strides.min()?.or_else(|| {
            // Both ends move, and one of them by a subtraction.
            let spread = self.families.measures.difference(&ends[0].raised(1), &ends[1]);
            (!self.at_recursions(&spread, |change| change.falls_by(2)).contains(&false)).then(|| Ratio::whole(2))
        });
        let stride = stride.filter(|stride| *stride > Ratio::ONE && ends[1].as_constant().is_none())?;
        Some(self.families.measures.difference(&ends[0].plus(&Polynomial::constant(stride)).raised(-1), &ends[1]))
    }

    /// The smaller and the larger of two arguments that are compared, where there is no recursion.
    pub(super) fn comparisons(&mut self) {
        let (families, measures) = (self.families, self.families.measures);
        if families.routes[self.function].len() < 2
            || self.routes.iter().any(|route| !families.recursive_calls(route.0).is_empty())
        {
            return;
        }
        let (a, b) = (measures.number(0), measures.number(1));
        let general = [measures.difference(&b, &a), measures.apply(Operation::Minimum, vec![a, b])];
        for place in 0..self.routes.len() {
            for step in self.routes[place].0.steps.iter().filter(|step| measures.relevance.guard(step.id)) {
                let Action::Guard(Guard { relation: Relation::AtMost, sides, .. }) = &step.action else { continue };
                if sides.operands.iter().all(|side| matches!(side, Operand::Var(_))) {
                    let lifted: Vec<_> =
                        general.iter().filter_map(|each| self.lift(place, each, &sides.operands, true)).collect();
                    self.found.extend(lifted);
                }
            }
        }
    }

    /// By how much one size exceeds another, if some paths pay for each and not for the other.
    pub(super) fn alternatives(&mut self) {
        let (families, measures) = (self.families, self.families.measures);
        let has_cases = families.inputs(self.function).iter().any(|input| families.program.shapes.is_finite(input.1));
        if has_cases || self.routes.iter().any(|route| !families.recursive_calls(route.0).is_empty()) {
            return;
        }
        let paid_for = |route: &Route| -> Vec<VarId> {
            let of_step = |step: &&Step| match &step.action {
                Action::Charge(cost) => cost[0].variables(),
                Action::Call(call) if call.continuation.is_some() && call.accounting != Accounting::Later => families
                    .inputs(call.callee)
                    .iter()
                    .flat_map(|input| call.inputs.operands[input.0].variables())
                    .collect(),
                _ => Vec::new(),
            };
            route.steps.iter().flat_map(of_step).collect()
        };
        let paid: Vec<_> = self.routes.iter().map(|route| paid_for(route.0)).collect();
        let pays = |paid: &Vec<VarId>, size: &Polynomial| measures.roots(size).iter().any(|root| paid.contains(root));
        let is_alone = |a, b| paid.iter().any(|paid| pays(paid, a) && !pays(paid, b));
        let apart = pairs(&self.sizes).filter(|(a, b)| is_alone(a, b) && is_alone(b, a));
        self.found.extend(apart.map(|(a, b)| measures.difference(b, a)));
    }

    /// How far a counter has come since it was last reset, or a load since its capacity was last doubled.
    pub(super) fn cycles(&mut self) {
        let (families, measures, sizes) = (self.families, self.families.measures, self.sizes.clone());
        let mut guards: Vec<(&Route, &Guard)> = Vec::new();
        for route in self.routes.iter().map(|route| route.0).filter(|route| !families.recursive_calls(route).is_empty())
        {
            for step in route.steps.iter().filter(|step| measures.relevance.guard(step.id)) {
                guards.extend(if let Action::Guard(guard) = &step.action { Some((route, guard)) } else { None });
            }
        }
        guards.retain(|guard| !guard.1.is_descent);
        let sides = |(route, guard): &(&Route, &Guard)| {
            Polynomial::sum(guard.sides.operands.iter().map(|side| route.number(side)))
        };
        let tests = |guard: &(&Route, &Guard), tested: &Polynomial, size: &Polynomial| {
            measures.roots(&guard.0.on_entry(size)).iter().any(|root| measures.roots(tested).contains(root))
        };
        for guard in &guards {
            for tested in sides(guard).variables().into_iter().map(|each| measures.number(each)) {
                let Some((Operation::Remainder, parts)) = measures.as_application(&tested) else { continue };
                for size in
                    sizes.iter().filter(|size| parts[1].as_constant().is_some() && tests(guard, &parts[0], size))
                {
                    if self.at_recursions(size, |change| change.after != change.before).contains(&true) {
                        self.found.push(measures.apply(Operation::Remainder, vec![size.clone(), parts[1].clone()]));
                    }
                }
            }
        }
        for size in &sizes {
            if self.at_recursions(size, |change| change.doubles()).contains(&true) {
                let is_compared = |load: &&Polynomial| {
                    guards.iter().any(|guard| [*load, size].iter().all(|each| tests(guard, &sides(guard), each)))
                };
                for load in sizes.iter().filter(|load| *load != size).filter(is_compared) {
                    if self.at_recursions(load, |change| change.falls_by(0)).contains(&false) {
                        self.found.push(measures.difference(&load.plus(load), size));
                    }
                }
            }
            if self.at_recursions(size, |change| change.falls_by(1)).contains(&true) {
                let starts = self.restarts(size);
                self.found.extend(starts.iter().map(|start| measures.difference(start, size)));
            }
        }
    }

    /// The values, in the other inputs, to which a recursive call sets a size that was exhausted.
    fn restarts(&mut self, size: &Polynomial) -> Vec<Polynomial> {
        let (measures, mut starts) = (self.families.measures, Vec::new());
        for (route, knowledge) in &mut self.routes {
            for (_, call) in route.calls().filter(|call| call.1.callee == self.function) {
                let start = route.value(size, &call.inputs.operands);
                let is_other = |root: &VarId| *root < route.inputs.len() && !measures.roots(size).contains(root);
                if !start.is_zero()
                    && measures.roots(&start).iter().all(is_other)
                    && knowledge.implies(&route.on_entry(size), &Polynomial::one()).is_some()
                {
                    starts.push(start);
                }
            }
        }
        starts
    }

    /// The smaller or the larger of two sizes that fall together. A lower bound also asks whether a size is 0.
    pub(super) fn extremes(&mut self, distances: &[Polynomial]) {
        let (measures, is_lower) = (self.families.measures, self.families.direction == Direction::Lower);
        let least = |a: &Polynomial, b: &Polynomial| measures.apply(Operation::Minimum, vec![a.clone(), b.clone()]);
        let mut falling = distances.to_vec();
        falling.retain(|distance| !self.at_recursions(distance, |change| change.falls_by(1)).contains(&false));
        let are_unrelated = |(a, b): &(&Polynomial, &Polynomial)| {
            measures.roots(a).iter().all(|root| !measures.roots(b).contains(root))
        };
        self.found.extend(pairs(&falling).filter(are_unrelated).map(|(a, b)| least(a, b)));
        for size in self.sizes.clone().iter().filter(|_| !falling.is_empty()) {
            if !self.at_recursions(size, |change| change.falls_by(1)).contains(&false) {
                let beside = falling.iter().map(|distance| (size, distance)).filter(are_unrelated);
                self.found.extend(beside.map(|(a, b)| least(a, b)));
            }
        }
        let sizes = [self.sizes.clone(), self.families.folds(Fold::Height, self.families.inputs(self.function))];
        for sizes in sizes {
            let falls: Vec<_> =
                sizes.iter().map(|size| (size, self.at_recursions(size, |change| change.falls_by(1)))).collect();
            let falls: Vec<_> = falls.into_iter().filter(|each| each.1.contains(&true)).collect();
            for ((a, a_falls), (b, b_falls)) in pairs(&falls) {
                let together: Vec<_> = a_falls.iter().zip(b_falls).map(|(a, b)| *a && *b).collect();
                if is_lower || !together.contains(&false) {
                    self.found.push(least(a, b));
                }
                let each_goes_on = *a_falls != together && *b_falls != together;
                let [a_drops, b_drops] = [a, b].map(|size| self.at_recursions(size, |change| change.runs_down()));
                let are_joined = a_drops.iter().zip(&b_drops).any(|(a, b)| *a && *b);
                if are_joined && (each_goes_on || self.ends_with_work()) {
                    self.found.push(measures.difference(b, a));
                }
            }
            for (size, _) in falls.iter().filter(|_| is_lower) {
                self.found.extend([least(size, &Polynomial::one()), measures.difference(size, &Polynomial::one())]);
            }
        }
    }

    /// Whether the recursion ends in a call or a charge that may depend on what is left.
    fn ends_with_work(&self) -> bool {
        let ends = self.routes.iter().filter(|route| self.families.recursive_calls(route.0).is_empty());
        ends.flat_map(|route| &route.0.steps).any(|step| match &step.action {
            Action::Charge(cost) => !cost[0].variables().is_empty(),
            action => matches!(action, Action::Call(_)),
        })
    }
}
