//! Relations between the sizes of a function's results and those of its arguments.
//!
//! They are found as in Flanagan and Leino's Houdini: assume every candidate of the recursive calls, weaken each
//! one that some path then fails to keep, and repeat. What is left holds by induction.

use super::conditions::{Inequality, Support};
use super::knowledge::{Fact, Knowledge, Origin};
use super::{Families, pairs, sums};
use crate::infer::derived::{Fold, Operation};
use crate::infer::ir::FunctionId;
use crate::infer::linear::Ratio;
use crate::infer::polynomial::Polynomial;
use crate::kernel::limits;

/// A candidate is `small <= large + slack`, for the least slack in this range that holds.
const SLACK: std::ops::RangeInclusive<i64> = -2..=2;

/// Only this many sizes of a function's arguments, and of its results, are related.
pub(super) const MAX_SIZES: usize = 6;

/// With more sizes than this, their differences and minima are not tried.
const MAX_PAIRED_SIZES: usize = 3;

const MAGNIFICATION: i64 = 64;

pub(super) struct Candidate {
    small: Polynomial,
    large: Polynomial,
    slack: i64,
}

impl Candidate {
    pub(super) fn new(small: &Polynomial, large: &Polynomial) -> Candidate {
        Candidate { small: small.clone(), large: large.clone(), slack: *SLACK.start() }
    }

    fn inequality(&self) -> Inequality {
        Inequality::new(&self.small, &self.large.raised(self.slack))
    }

    /// Weakens or drops those that do not hold on a path, and says whether there were any.
    pub(super) fn weaken_all(
        candidates: &mut Vec<Candidate>,
        mut knowledge: Knowledge,
        on_path: impl Fn(&Inequality) -> Inequality,
    ) -> bool {
        let mut is_changed = false;
        candidates.retain_mut(|candidate| {
            let Inequality { small, large } = on_path(&Inequality::new(&candidate.small, &candidate.large));
            let holds = |slack: &i64| knowledge.implies(&small, &large.raised(*slack)).is_some();
            let least = (candidate.slack..=*SLACK.end()).find(holds);
            is_changed |= least != Some(candidate.slack);
            least.map(|slack| candidate.slack = slack).is_some()
        });
        is_changed
    }
}

impl Families<'_> {
    pub(super) fn find_linear_invariants(&mut self, group: &[FunctionId]) {
        self.keep_what_holds(group, group.iter().map(|member| self.linear_candidates(*member)).collect());
    }

    pub(super) fn find_derived_invariants(&mut self, group: &[FunctionId]) {
        self.keep_what_holds(group, group.iter().map(|member| self.derived_candidates(*member)).collect());
    }

    /// The sizes and the heights of the results, which are the variables after the inputs.
    fn results(&self, function: FunctionId) -> [Vec<Polynomial>; 2] {
        let first = self.program.functions[function].inputs.len();
        let outputs = self.outputs(function).into_iter().map(|(place, shape)| (first + place, shape));
        let outputs: Vec<_> = outputs.take(MAX_SIZES).collect();
        [self.sizes(outputs.clone()), self.folds(Fold::Height, outputs)]
    }

    fn linear_candidates(&self, function: FunctionId) -> Vec<Candidate> {
        let [results, heights] = self.results(function);
        let inputs: Vec<_> = self.inputs(function).into_iter().take(MAX_SIZES).collect();
        let arguments = self.sizes(inputs.clone());
        let totals = [vec![Polynomial::default()], sums(&arguments)].concat();
        let mut candidates = Vec::new();
        let mut both_ways =
            |a: &Polynomial, b: &Polynomial| candidates.extend([Candidate::new(a, b), Candidate::new(b, a)]);
        for result in &sums(&results) {
            totals.iter().for_each(|total| both_ways(result, total));
            for argument in &arguments {
                both_ways(&result.plus(result), argument);
                both_ways(result, &argument.plus(argument));
            }
            for (a, b) in pairs(&arguments) {
                both_ways(&result.plus(a), b);
                both_ways(&result.plus(b), a);
                both_ways(result, &a.plus(a).plus(b));
                both_ways(result, &b.plus(b).plus(a));
            }
        }
        pairs(&results).for_each(|(a, b)| both_ways(a, b));
        let first = self.program.functions[function].inputs.len();
        let outputs = self.outputs(function).into_iter().map(|(place, shape)| (first + place, shape));
        let siblings = self.folds(Fold::Siblings, outputs.collect());
        let levels = sums(&[self.folds(Fold::Height, inputs), arguments].concat());
        for height in &heights {
            levels.iter().chain([&Polynomial::default()]).for_each(|level| both_ways(height, level));
        }
        candidates.extend(self.counting_candidates(function, &results));
        candidates.extend(siblings.iter().map(|size| Candidate::new(size, &Polynomial::default())));
        candidates
    }

    fn derived_candidates(&self, function: FunctionId) -> Vec<Candidate> {
        let (measures, [results, heights]) = (self.measures, self.results(function));
        let templates = self.templates[function].iter().filter(|_| !self.family.is_amortized());
        let templates: Vec<_> = templates.map(|template| measures.number(*template)).collect();
        let mut candidates = Vec::new();
        for (results, arguments) in
            [(results, self.input_sizes(function)), (heights, self.folds(Fold::Height, self.inputs(function)))]
        {
            let mut bounds = templates.clone();
            if arguments.len() <= MAX_PAIRED_SIZES {
                bounds.extend(arguments.iter().map(|argument| measures.difference(argument, &Polynomial::one())));
                for (a, b) in pairs(&arguments) {
                    let least = measures.apply(Operation::Minimum, vec![a.clone(), b.clone()]);
                    bounds.extend([
                        measures.difference(a, b),
                        measures.difference(b, a),
                        measures.maximum(a, b),
                        least,
                    ]);
                }
            }
            for result in results.iter().filter(|result| !self.is_exactly_known(function, result)) {
                candidates.extend(
                    bounds.iter().flat_map(|bound| [Candidate::new(result, bound), Candidate::new(bound, result)]),
                );
            }
        }
        candidates
    }

    fn is_exactly_known(&self, function: FunctionId, result: &Polynomial) -> bool {
        let invariants = &self.invariants[function];
        let is_equation = |each: &Inequality| invariants.contains(&Inequality::new(&each.large, &each.small));
        invariants.iter().any(|each| each.small.without_constant() == *result && is_equation(each))
    }

    /// Adds to each member's invariants those of its candidates that hold.
    fn keep_what_holds(&mut self, group: &[FunctionId], mut candidates: Vec<Vec<Candidate>>) {
        if candidates.iter().all(Vec::is_empty) {
            return;
        }
        let known: Vec<_> = group.iter().map(|member| self.invariants[*member].clone()).collect();
        let mut is_changed = true;
        // The paths that end the recursion refute most candidates, before any has to be assumed.
        let mut may_recurse = false;
        while is_changed && limits::tick() {
            is_changed = !may_recurse;
            for (member, candidates) in group.iter().zip(&mut candidates) {
                is_changed |= self.weaken(*member, candidates, may_recurse);
            }
            may_recurse = true;
            for ((member, known), candidates) in group.iter().zip(&known).zip(&candidates) {
                self.invariants[*member] = self.irredundant(known, candidates);
            }
        }
    }

    /// Says whether any candidate had to be weakened.
    fn weaken(&self, function: FunctionId, candidates: &mut Vec<Candidate>, may_recurse: bool) -> bool {
        let mut is_changed = false;
        for route in self.routes[function].iter().filter(|route| self.recursive_calls(route).is_empty() != may_recurse)
        {
            is_changed |= Candidate::weaken_all(candidates, self.knowledge(route), |each| route.own(each));
        }
        is_changed
    }

    /// The known invariants, and the candidates that do not follow from earlier ones.
    pub(super) fn irredundant(&self, known: &[Inequality], candidates: &[Candidate]) -> Vec<Inequality> {
        let mut knowledge = Knowledge::new(self.measures, false);
        let mut kept = Vec::new();
        for invariant in known.iter().cloned().chain(candidates.iter().map(Candidate::inequality)) {
            // Magnifying keeps what follows only by rounding, since the linear program cannot round.
            let [small, large] =
                [&invariant.small, &invariant.large].map(|side| side.scaled(&Ratio::whole(MAGNIFICATION)));
            if kept.len() < known.len() || knowledge.implies(&small, &large).is_none() {
                knowledge.assume(Fact::new(&invariant.small, &invariant.large, Origin::Arithmetic(Support::new())));
                kept.push(invariant);
            }
        }
        kept
    }
}
