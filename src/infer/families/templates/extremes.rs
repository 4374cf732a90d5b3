//! Templates for the largest or the smallest of some sizes.

use super::Proposer;
use crate::infer::derivation::Direction;
use crate::infer::derived::{Fold, Operation};
use crate::infer::families::pairs;
use crate::infer::families::route::Route;
use crate::infer::ir::{Accounting, Action, Guard, Operand, Relation, Step, VarId};
use crate::infer::measure::Measures;
use crate::infer::polynomial::Polynomial;

type Pair<'s> = (&'s Polynomial, &'s Polynomial);

/// The sizes in some pairs, if there are more than two and each two of them are a pair.
fn clique<'s>(related: &[Pair<'s>]) -> Option<Vec<&'s Polynomial>> {
    let mut sizes: Vec<_> = related.iter().flat_map(|(a, b)| [*a, *b]).collect();
    sizes.sort();
    sizes.dedup();
    (sizes.len() > 2 && related.len() == pairs(&sizes).count()).then_some(sizes)
}

/// By how much each size exceeds all those before it. With the first size, they add up to the largest.
fn excesses(measures: &Measures, sizes: &[&Polynomial]) -> Vec<Polynomial> {
    let next = |largest: &mut Polynomial, size: &&Polynomial| {
        let excess = measures.difference(size, largest);
        *largest = largest.plus(&excess);
        Some(excess)
    };
    sizes[1..].iter().scan(sizes[0].clone(), next).collect()
}

impl Proposer<'_, '_> {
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
        let mut compared = Vec::new();
        for place in 0..self.routes.len() {
            for step in self.routes[place].0.steps.iter().filter(|step| measures.relevance.guard(step.id)) {
                let Action::Guard(Guard { relation: Relation::AtMost, sides, .. }) = &step.action else { continue };
                if sides.operands.iter().all(|side| matches!(side, Operand::Var(_))) {
                    compared.extend(
                        sides
                            .operands
                            .iter()
                            .filter_map(|side| self.restated(place, &measures.number(0), std::slice::from_ref(side))),
                    );
                    let lifted: Vec<_> =
                        general.iter().filter_map(|each| self.lift(place, each, &sides.operands, true)).collect();
                    self.found.extend(lifted);
                }
            }
        }
        compared.sort();
        compared.dedup();
        if compared.len() > 2 {
            let largest = excesses(measures, &compared.iter().collect::<Vec<_>>());
            let smallest = compared.into_iter().reduce(|a, b| measures.apply(Operation::Minimum, vec![a, b]));
            self.found.splice(..0, largest.into_iter().chain(smallest));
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
        let apart: Vec<_> = pairs(&self.sizes).filter(|(a, b)| is_alone(a, b) && is_alone(b, a)).collect();
        self.found.extend(clique(&apart).iter().flat_map(|sizes| excesses(measures, sizes)));
        self.found.extend(apart.into_iter().map(|(a, b)| measures.difference(b, a)));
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
            let (mut shortest, mut longest): (Vec<Pair>, Vec<Pair>) = Default::default();
            for ((a, a_falls), (b, b_falls)) in pairs(&falls) {
                let together: Vec<_> = a_falls.iter().zip(b_falls).map(|(a, b)| *a && *b).collect();
                if is_lower || !together.contains(&false) {
                    shortest.push((a, b));
                }
                let each_goes_on = *a_falls != together && *b_falls != together;
                let [a_drops, b_drops] = [a, b].map(|size| self.at_recursions(size, |change| change.runs_down()));
                let are_joined = a_drops.iter().zip(&b_drops).any(|(a, b)| *a && *b);
                if are_joined && (each_goes_on || self.ends_with_work()) {
                    longest.push((a, b));
                }
            }
            let all = clique(&shortest).and_then(|sizes| sizes.into_iter().cloned().reduce(|a, b| least(&a, &b)));
            self.found.extend(all.map_or_else(|| shortest.iter().map(|(a, b)| least(a, b)).collect(), |all| vec![all]));
            self.found.extend(match clique(&longest) {
                Some(sizes) => excesses(measures, &sizes),
                None => longest.iter().map(|(a, b)| measures.difference(b, a)).collect(),
            });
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
