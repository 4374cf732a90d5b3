//! Templates for loops: how far a counter is from its limit or its start.

use super::Proposer;
use crate::infer::derived::Operation;
use crate::infer::families::route::Route;
use crate::infer::ir::{Action, Guard, Operand, Relation, VarId};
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
                        distances.extend(self.distance_to_root(place, &guard.sides.operands));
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
        // Where a square runs up to a limit, so does the counter to its root, and that is the nearer.
        let has_root = |size: &Polynomial| size.variables().iter().any(|each| measures.has_root(*each));
        distances.sort_by_key(|distance| !has_root(distance));
        let strides: Vec<_> = distances.iter().filter_map(|distance| self.rounded_up(distance)).collect();
        [distances, strides].concat()
    }

    /// How far a counter is from the root of its limit, if the test is of its square.
    fn distance_to_root(&self, place: usize, sides: &[Operand]) -> Option<Polynomial> {
        let measures = self.families.measures;
        let room = self.restated(place, &measures.number(1).minus(&measures.number(0)), sides)?;
        let taken = room.by_sign().1.without_constant();
        let mut counters = self.sizes.iter().flat_map(|size| [0, 1, 2].map(|ahead| size.raised(ahead)));
        let counter = counters.find(|counter| counter.times(counter).without_constant() == taken)?;
        let (limit, margin) = room.plus(&counter.times(&counter)).by_sign();
        let root = measures.apply(Operation::Root, vec![measures.difference(&limit, &margin)]);
        Some(measures.difference(&root.raised(1), &counter))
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
}
