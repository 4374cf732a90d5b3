//! Proposes the derived sizes that a function's potential may use.
//!
//! Some come from its own recursion: what a guard bounds, what is halved, what falls together. The others are those
//! of its callees, restated in its own arguments.

use super::knowledge::Knowledge;
use super::route::Route;
use super::{Families, Family, pairs, sums};
use crate::infer::derivation::Direction;
use crate::infer::derived::{Derived, Fold, Operation, Rounding};
use crate::infer::ir::{Action, Call, FunctionId, Guard, Operand, Relation};
use crate::infer::linear::Ratio;
use crate::infer::path::Path;
use crate::infer::polynomial::Polynomial;

/// The most templates of one function that are logarithms or powers, and the most that are not.
const MAX_TEMPLATES: [usize; 2] = [8, 5];

/// The most by which a callee's size may exceed the sum of arguments that stands for it.
const MAX_OFFSET: i64 = 4;

/// One function, with what is known on each of its paths that a run can take.
struct Proposer<'p, 'a> {
    families: &'p Families<'a>,
    function: FunctionId,
    routes: Vec<(&'p Route<'a>, Knowledge<'a>)>,
    sizes: Vec<Polynomial>,
    found: Vec<Polynomial>,
}

/// The value of a size before a recursive call, and in it.
struct Change<'k, 'a> {
    knowledge: &'k mut Knowledge<'a>,
    before: Polynomial,
    after: Polynomial,
}

impl Change<'_, '_> {
    /// A negative amount allows a rise.
    fn falls_by(&mut self, amount: i64) -> bool {
        self.knowledge.implies(&self.after.raised(amount), &self.before).is_some()
    }

    /// A slack of 1 allows rounding up.
    fn halves(&mut self, slack: i64) -> bool {
        self.knowledge.implies(&self.after, &Polynomial::one()).is_none()
            && self.after.as_constant().is_none()
            && self.knowledge.implies(&self.after.plus(&self.after), &self.before.raised(slack)).is_some()
    }

    fn doubles(&mut self) -> bool {
        self.before.as_constant().is_none()
            && self.knowledge.implies(&self.before.plus(&self.before), &self.after).is_some()
    }
}

impl Families<'_> {
    pub(super) fn propose_templates(&mut self, group: &[FunctionId]) {
        // In a mutual recursion, a second round passes each member's templates to the others.
        for member in group.iter().cycle().take(if group.len() > 1 { 2 * group.len() } else { 1 }) {
            let mut proposer = Proposer::new(self, *member);
            let is_nested = proposer.propose();
            let found = proposer.found;
            self.has_nested_logarithms |= is_nested;
            for template in found.iter().flat_map(Polynomial::variables) {
                let (known, kind) = (&mut self.templates[*member], self.measures.is_transcendental(template));
                let count = known.iter().filter(|each| self.measures.is_transcendental(**each) == kind).count();
                if self.measures.is_template(template)
                    && !known.contains(&template)
                    && count < MAX_TEMPLATES[usize::from(!kind)]
                {
                    known.push(template);
                }
            }
        }
    }
}

impl<'p, 'a> Proposer<'p, 'a> {
    fn new(families: &'p Families<'a>, function: FunctionId) -> Proposer<'p, 'a> {
        let is_observed = families.measures.relevance.is_observed(function);
        let routes = families.routes[function].iter().filter(|route| is_observed && !route.steps.is_empty());
        let mut routes: Vec<_> = routes.map(|route| (route, families.knowledge(route))).collect();
        routes.retain_mut(|route| route.1.contradiction().is_none());
        Proposer { families, function, routes, sizes: families.input_sizes(function), found: Vec::new() }
    }

    /// Says whether it has logarithms of its own and inherits others.
    fn propose(&mut self) -> bool {
        let (families, inputs) = (self.families, self.families.inputs(self.function));
        self.found = [Fold::Height, Fold::Rank, Fold::Spine].map(|fold| families.folds(fold, inputs.clone())).concat();
        if families.family == Family::Ranks {
            let weights = sums(&families.sizes(families.trees(inputs)));
            self.found.extend(
                weights.iter().flat_map(|size| [1, 2].map(|extra| log(families, Rounding::Down, size.raised(extra)))),
            );
            self.result_weights();
        } else {
            let distances = self.distances();
            let counters = [&self.sizes[..], &distances].concat();
            self.found.extend(distances.iter().cloned());
            self.comparisons();
            if !self.logarithms(&counters) || families.direction == Direction::Lower {
                self.extremes(&distances);
            }
            if let Family::Powers(base) = families.family {
                self.powers(base, &counters);
            }
        }
        let own = self.found.len();
        self.inherit();
        let has_log = |found: &[Polynomial]| {
            found.iter().flat_map(Polynomial::variables).any(|each| families.measures.is_transcendental(each))
        };
        !self.is_mutual() && has_log(&self.found[..own]) && has_log(&self.found[own..])
    }

    /// For each call of the function by itself, whether the change of a size passes a test.
    fn at_recursions(&mut self, size: &Polynomial, test: impl Fn(&mut Change) -> bool) -> Vec<bool> {
        let mut answers = Vec::new();
        for (route, knowledge) in &mut self.routes {
            for (_, call) in route.calls().filter(|call| call.1.callee == self.function) {
                let (before, after) = (route.on_entry(size), route.value(size, &call.inputs.operands));
                answers.push(test(&mut Change { knowledge, before, after }));
            }
        }
        answers
    }

    fn is_mutual(&self) -> bool {
        let program = self.families.program;
        program.groups[program.group_of[self.function]].len() > 1
    }

    /// How far each guard on the way to a recursive call is from failing, and the differences in the measure.
    fn distances(&mut self) -> Vec<Polynomial> {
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
                        distances.extend(self.lift(place, &room, &guard.sides.operands, true))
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
        let stride = strides.min()?.filter(|stride| *stride > Ratio::ONE && ends[1].as_constant().is_none())?;
        Some(self.families.measures.difference(&ends[0].plus(&Polynomial::constant(stride)).raised(-1), &ends[1]))
    }

    /// The smaller and the larger of two arguments that are compared, where there is no recursion.
    fn comparisons(&mut self) {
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

    /// The logarithm of a bound on each tree that it builds, if it is given none.
    fn result_weights(&mut self) {
        let families = self.families;
        if !families.trees(families.inputs(self.function)).is_empty() {
            return;
        }
        for size in families.sizes(families.trees(families.outputs(self.function))) {
            for place in 0..self.routes.len() {
                let weight = self.lift(
                    place,
                    &log(families, Rounding::Down, size.raised(1)),
                    &self.routes[place].0.outputs,
                    true,
                );
                self.found.extend(weight);
            }
        }
    }

    /// The logarithm of what is halved, and of the distance that doubling covers. Says whether there was any.
    fn logarithms(&mut self, counters: &[Polynomial]) -> bool {
        let (families, measures, known) = (self.families, self.families.measures, self.found.len());
        for counter in counters {
            let ends =
                measures.as_application(counter).filter(|each| each.0 == Operation::Difference).map(|each| each.1);
            if ends.as_ref().is_none_or(|ends| ends[1].as_constant().is_none()) && self.is_halved(counter) {
                let rounds_up =
                    self.at_recursions(counter, |change| change.halves(1) && !change.halves(0)).contains(&true);
                let forms: &[_] = match (rounds_up || self.is_mutual(), families.direction) {
                    (false, _) => &[(Rounding::Down, 0), (Rounding::Up, 1)],
                    (true, Direction::Upper) if !self.is_mutual() => &[(Rounding::Up, 0)],
                    (true, _) => &[(Rounding::Down, 0), (Rounding::Up, 0), (Rounding::Up, 1)],
                };
                self.found
                    .extend(forms.iter().map(|(rounding, extra)| log(families, *rounding, counter.raised(*extra))));
            }
            let Some(ends) = ends else { continue };
            for extra in [0, 1] {
                let [goal, start] = [&ends[0], &ends[1]].map(|end| end.raised(extra));
                if self.at_recursions(&start, |change| change.doubles()).contains(&true) {
                    let [goal, start] = [goal, start].map(|end| log(families, Rounding::Down, end));
                    self.found.push(measures.difference(&goal.raised(1), &start));
                }
            }
        }
        self.found.len() > known
    }

    fn is_halved(&mut self, counter: &Polynomial) -> bool {
        if !self.is_mutual() {
            return self.at_recursions(counter, |change| change.halves(1)).contains(&true);
        }
        let families = self.families;
        self.routes.iter_mut().any(|(route, knowledge)| {
            families.recursive_calls(route).iter().any(|call| {
                let passed =
                    families.input_sizes(call.callee).into_iter().map(|size| route.value(&size, &call.inputs.operands));
                passed.into_iter().any(|after| Change { knowledge, before: route.on_entry(counter), after }.halves(1))
            })
        })
    }

    /// The smaller or the larger of two sizes that fall together. A lower bound also asks whether a size is 0.
    fn extremes(&mut self, distances: &[Polynomial]) {
        let (measures, is_lower) = (self.families.measures, self.families.direction == Direction::Lower);
        let least = |a: &Polynomial, b: &Polynomial| measures.apply(Operation::Minimum, vec![a.clone(), b.clone()]);
        let mut falling = distances.to_vec();
        falling.retain(|distance| !self.at_recursions(distance, |change| change.falls_by(1)).contains(&false));
        let are_unrelated = |(a, b): &(&Polynomial, &Polynomial)| {
            measures.roots(a).iter().all(|root| !measures.roots(b).contains(root))
        };
        self.found.extend(pairs(&falling).filter(are_unrelated).map(|(a, b)| least(a, b)));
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
                if together.contains(&true) && (each_goes_on || self.ends_with_work()) {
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
        ends.flat_map(|route| &route.0.steps).any(|step| matches!(step.action, Action::Call(_) | Action::Charge(_)))
    }

    fn powers(&mut self, base: u32, counters: &[Polynomial]) {
        let measures = self.families.measures;
        let mut exponents: Vec<Polynomial> = Vec::new();
        for counter in sums(counters) {
            let falls = self.at_recursions(&counter, |change| change.falls_by(1));
            let is_larger = exponents.iter().any(|known| known.minus(&counter).by_sign().0.is_zero());
            if !is_larger && !falls.contains(&false) && (self.is_mutual() || !falls.is_empty()) {
                exponents.push(counter);
            }
        }
        let power =
            |exponent| measures.difference(&measures.apply(Operation::Power(base), vec![exponent]), &Polynomial::one());
        self.found.extend(exponents.into_iter().map(power));
    }

    /// The templates of the other functions that it calls, and the derived sizes that it charges or passes to them.
    fn inherit(&mut self) {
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
        inherited.sort();
        inherited.dedup();
        for template in inherited {
            let template = match families.measures.as_application(&template) {
                Some((Operation::Log(rounding), arguments)) => log(families, rounding, self.ceiling(&arguments[0])),
                _ => template,
            };
            self.found.push(template);
        }
    }

    fn of_call(&mut self, route: usize, call: &Call) -> Vec<Polynomial> {
        let (families, operands, mut found) = (self.families, &call.inputs.operands, Vec::new());
        for template in &families.templates[call.callee] {
            if !matches!(families.measures.meaning(*template), Some(Derived::Fold(..))) {
                found.extend(self.lift(route, &families.measures.number(*template), operands, true));
            }
        }
        for (input, _) in families.inputs(call.callee) {
            found.extend(self.written(route, &operands[input]));
        }
        found
    }

    /// The derived sizes that are written in an operand.
    fn written(&mut self, route: usize, operand: &Operand) -> Vec<Polynomial> {
        let measures = self.families.measures;
        let lift = |(operation, operands): (Operation, &[Operand])| {
            let general = measures.apply(operation, (0..operands.len()).map(|place| measures.number(place)).collect());
            self.lift(route, &general, operands, true)
        };
        operand.applications().into_iter().filter_map(lift).collect()
    }

    /// A size that the recursion never raises: this one, with the steps that are left if it grows at each.
    fn ceiling(&mut self, size: &Polynomial) -> Polynomial {
        let steps = [vec![Polynomial::default()], sums(&self.sizes)].concat();
        let raised = steps
            .iter()
            .map(|steps| size.plus(steps))
            .chain(self.sizes.iter().map(|steps| size.plus(steps).plus(steps)));
        let mut raised = raised.collect::<Vec<_>>().into_iter();
        raised
            .find(|each| !self.at_recursions(each, |change| change.falls_by(0)).contains(&false))
            .unwrap_or(size.clone())
    }

    /// A polynomial at some operands, restated in the function's inputs, or else a bound on it from above or below.
    fn lift(
        &mut self,
        place: usize,
        polynomial: &Polynomial,
        operands: &[Operand],
        is_above: bool,
    ) -> Option<Polynomial> {
        let (families, measures, route) = (self.families, self.families.measures, self.routes[place].0);
        let written = Path::new(measures, 0).substitute(polynomial, operands).ok()?;
        if measures.roots(&written).iter().all(|variable| *variable < route.inputs.len()) {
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
        let distances = self.found.iter().filter(|each| matches!(measures.as_application(each), Some((Operation::Difference, ends)) if ends.iter().all(|end| end.as_constant().is_none())));
        let totals = distances.cloned().chain(heights).chain(sums(&self.sizes)).chain(doubles);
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

fn log(families: &Families, rounding: Rounding, argument: Polynomial) -> Polynomial {
    families.measures.apply(Operation::Log(rounding), vec![argument])
}
