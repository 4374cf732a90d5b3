//! Templates for what is halved or repeated: logarithms and powers.

use super::{Change, Proposer, log};
use crate::infer::derivation::Direction;
use crate::infer::derived::{Operation, Rounding};
use crate::infer::families::route::Route;
use crate::infer::families::sums;
use crate::infer::ir::Accounting;
use crate::infer::linear::Ratio;
use crate::infer::polynomial::Polynomial;

/// The most by which an exponent may fall at one call of an exponential lower bound.
const MAX_SKIP: i64 = 6;

impl Proposer<'_, '_> {
    /// The logarithm of a bound on each tree that it builds, if it is given none.
    pub(super) fn result_weights(&mut self) {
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
    pub(super) fn logarithms(&mut self, counters: &[Polynomial]) -> bool {
        let (families, measures, known) = (self.families, self.families.measures, self.found.len());
        let is_upper = families.direction == Direction::Upper;
        let divisors = if self.is_mutual() { Vec::new() } else { self.divisors() };
        if is_upper {
            self.remainders();
        }
        for counter in counters {
            let ends =
                measures.as_application(counter).filter(|each| each.0 == Operation::Difference).map(|each| each.1);
            let is_plain = ends.as_ref().is_none_or(|ends| ends[1].as_constant().is_none());
            if is_plain
                && let Some(found) = divisors.iter().rev().find_map(|divisor| self.logarithms_to(divisor, counter))
            {
                self.found.extend(found);
                if is_upper {
                    continue;
                }
            }
            if is_plain && self.is_halved(counter) {
                if is_upper {
                    self.branchings(counter);
                }
                let rounds_up = self.at_recursions(counter, |change| change.halves(1) && !change.halves(0));
                let forms: &[_] = match (rounds_up.contains(&true), families.direction) {
                    _ if self.is_mutual() => &[(Rounding::Down, 0), (Rounding::Up, 0), (Rounding::Up, 1)],
                    (false, Direction::Upper) => &[(Rounding::Down, 0), (Rounding::Up, 1)],
                    (true, Direction::Upper) => &[(Rounding::Up, 0)],
                    (false, Direction::Lower) => &[(Rounding::Down, 0), (Rounding::Down, 1), (Rounding::Up, 1)],
                    (true, Direction::Lower) if rounds_up.contains(&false) => &[(Rounding::Down, 0)],
                    (true, Direction::Lower) => &[(Rounding::Down, 0), (Rounding::Up, 0)],
                };
                self.found
                    .extend(forms.iter().map(|(rounding, extra)| log(families, *rounding, counter.raised(*extra))));
            }
            let Some(ends) = ends else { continue };
            if is_upper && let Some(found) = self.multiplications(&ends[0], &ends[1]) {
                self.found.push(found);
                continue;
            }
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

    /// A recursion with `a` calls on each half has `a ^ log n` leaves. The work on the way there has a smaller base.
    fn branchings(&mut self, counter: &Polynomial) {
        let (families, measures) = (self.families, self.families.measures);
        let paid = |route: &Route| {
            route
                .calls()
                .filter(|(_, call)| call.callee == self.function && call.accounting == Accounting::Here)
                .count()
        };
        let calls = self.routes.iter().map(|route| paid(route.0)).max().unwrap_or(0) as u32;
        let is_smaller = |change: &mut Change| {
            change.knowledge.implies(&change.after.scaled(&Ratio::whole(3)), &change.before).is_some()
        };
        if calls > 2 && !calls.is_power_of_two() && self.at_recursions(counter, is_smaller).contains(&false) {
            let depth = vec![log(families, Rounding::Up, counter.clone())];
            let leaves = measures.apply(Operation::Power(calls), depth.clone());
            self.found.push(measures.difference(&leaves, &Polynomial::one()));
            let bases = [2, 4].into_iter().filter(|base| *base < calls);
            self.found.extend(bases.map(|base| measures.apply(Operation::PowerGap(calls, base), depth.clone())));
        }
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

    pub(super) fn powers(&mut self, base: u32, counters: &[Polynomial]) {
        let measures = self.families.measures;
        let mut exponents: Vec<Polynomial> = Vec::new();
        for counter in sums(counters) {
            let falls = self.at_recursions(&counter, |change| change.falls_by(1));
            let is_larger = exponents.iter().any(|known| known.minus(&counter).by_sign().0.is_zero());
            if !is_larger && !falls.contains(&false) && (self.is_mutual() || !falls.is_empty()) {
                exponents.push(counter);
            }
        }
        if self.families.direction == Direction::Lower {
            // Where a call skips some values, as Fibonacci's does, only so many levels of the recursion are full.
            for exponent in exponents.clone() {
                let longest = (2..=MAX_SKIP)
                    .rev()
                    .find(|skip| self.at_recursions(&exponent, |change| change.falls_by(*skip)).contains(&true));
                exponents.extend(
                    longest.map(|skip| measures.apply(Operation::Quotient, vec![exponent, Polynomial::whole(skip)])),
                );
            }
        }
        let power =
            |exponent| measures.difference(&measures.apply(Operation::Power(base), vec![exponent]), &Polynomial::one());
        self.found.extend(exponents.into_iter().map(power));
    }
}
