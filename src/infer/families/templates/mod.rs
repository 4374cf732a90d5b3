//! Proposes the derived sizes that a function's potential may use.
//!
//! Some come from its own recursion: what a guard bounds, what is halved, what falls together. The others are those
//! of its callees, restated in its own arguments.

mod differences;
mod exponents;
mod extremes;
mod inherited;
mod quotients;

use super::knowledge::Knowledge;
use super::route::Route;
use super::{Families, Family, sums};
use crate::infer::derivation::Direction;
use crate::infer::derived::{Fold, Operation, Rounding};
use crate::infer::ir::FunctionId;
use crate::infer::polynomial::Polynomial;

/// The most templates of one function that are logarithms or powers, and the most that are not.
const MAX_TEMPLATES: [usize; 2] = [8, 5];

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

    /// Whether it falls, unless it is 0 and stays so.
    fn runs_down(&mut self) -> bool {
        !self.before.is_zero() && self.runs_down_by(&Polynomial::one())
    }

    /// Whether it falls by at least this much, unless it stops at 0.
    fn runs_down_by(&mut self, amount: &Polynomial) -> bool {
        let rest = self.knowledge.measures.difference(&self.before, amount);
        self.knowledge.implies(&self.after, &rest).is_some()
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
        let folds = [Fold::Height].into_iter().chain(families.family.savings());
        self.found =
            folds.flat_map(|fold| families.folds(fold, inputs.clone())).chain(families.totals(&inputs)).collect();
        if families.family.is_amortized() {
            let distances = self.distances();
            self.found.extend(distances);
            let weights = sums(&families.sizes(families.trees(inputs)));
            self.found.extend(
                weights.iter().flat_map(|size| [1, 2].map(|extra| log(families, Rounding::Down, size.raised(extra)))),
            );
            for weight in weights.iter().filter(|_| self.sizes.len() > weights.len()).collect::<Vec<_>>() {
                let most = self.ceiling(&weight.raised(1));
                self.found.push(log(families, Rounding::Down, most));
            }
            self.result_weights();
        } else {
            let distances = self.distances();
            let counters = [&self.sizes[..], &distances].concat();
            self.found.extend(distances.iter().cloned());
            self.comparisons();
            self.alternatives();
            self.cycles();
            self.strides(&counters);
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
        let halves = has_log(&self.found[..own]);
        let is_nested = !self.is_mutual() && halves && has_log(&self.found[own..]);
        if halves && families.direction == Direction::Lower && families.family == Family::Heights {
            // Beside logarithms, whether a size is 0 would only swell the linear program.
            let is_edge = |each: &Polynomial| {
                let parts = families.measures.as_application(each).filter(|_| !has_log(std::slice::from_ref(each)));
                parts.is_some_and(|parts| parts.1.last() == Some(&Polynomial::one()))
            };
            self.found.retain(|each| !is_edge(each));
        }
        is_nested
    }

    /// For each call of the function by itself, whether the change of a size passes a test.
    fn at_recursions(&mut self, size: &Polynomial, test: impl Fn(&mut Change) -> bool) -> Vec<bool> {
        self.against(size, &Polynomial::default(), |change, _| test(change))
    }

    /// The same, for a test that is also given the value of another size before the call.
    fn against(
        &mut self,
        size: &Polynomial,
        other: &Polynomial,
        test: impl Fn(&mut Change, &Polynomial) -> bool,
    ) -> Vec<bool> {
        let mut answers = Vec::new();
        for (route, knowledge) in &mut self.routes {
            for (_, call) in route.calls().filter(|call| call.1.callee == self.function) {
                let (before, after) = (route.on_entry(size), route.value(size, &call.inputs.operands));
                answers.push(test(&mut Change { knowledge, before, after }, &route.on_entry(other)));
            }
        }
        answers
    }

    fn is_mutual(&self) -> bool {
        let program = self.families.program;
        program.groups[program.group_of[self.function]].len() > 1
    }
}

fn log(families: &Families, rounding: Rounding, argument: Polynomial) -> Polynomial {
    families.measures.apply(Operation::Log(rounding), vec![argument])
}
