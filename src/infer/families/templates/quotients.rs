//! Templates for what is stepped through or divided by another amount than 1 or 2.

use super::{Change, Proposer, log};
use crate::infer::derivation::Direction;
use crate::infer::derived::{Operation, Rounding};
use crate::infer::families::pairs;
use crate::infer::linear::Ratio;
use crate::infer::polynomial::Polynomial;

/// The largest constant for which a size may also shrink to several parts in that many.
const MAX_PARTS: i64 = 100;

fn always(answers: Vec<bool>) -> bool {
    !answers.is_empty() && !answers.contains(&false)
}

impl Proposer<'_, '_> {
    /// Whether each recursive call passes a size on as it is.
    fn is_fixed(&mut self, size: &Polynomial) -> bool {
        always(self.at_recursions(size, |change| change.before == change.after))
    }

    /// A counter that falls by a fixed size at a time, divided by that size.
    pub(super) fn strides(&mut self, counters: &[Polynomial]) {
        let measures = self.families.measures;
        let (fixed, moving): (Vec<_>, Vec<_>) = counters.iter().partition(|counter| self.is_fixed(counter));
        let fixed: Vec<_> = fixed.into_iter().filter(|size| self.sizes.contains(size)).cloned().collect();
        let is_plain = |counter: &&Polynomial| {
            measures.as_application(counter).is_none_or(|each| each.1.iter().all(|end| end.as_constant().is_none()))
        };
        let moving: Vec<_> = moving.into_iter().filter(is_plain).cloned().collect();
        // A counter that starts again at each stride falls only together with what is left to do.
        let joined: Vec<_> = pairs(&moving).map(|(a, b)| a.plus(b)).collect();
        for size in &fixed {
            for counters in [&moving, &joined] {
                let mut found: Vec<_> = counters.iter().filter_map(|counter| self.rounds(counter, size)).collect();
                // A count of whole strides is exact, and any other that is rounded up only restates it.
                let is_whole =
                    |rounds: &Polynomial| matches!(measures.as_application(rounds), Some((Operation::Quotient, _)));
                if found.iter().any(is_whole) {
                    found.retain(is_whole);
                }
                self.found.extend(found.iter().cloned());
                if !found.is_empty() {
                    break;
                }
            }
        }
    }

    fn rounds(&mut self, counter: &Polynomial, size: &Polynomial) -> Option<Polynomial> {
        let is_stride = |change: &mut Change, stride: &Polynomial| {
            // Any call would pass for a stride where little is left, or where the stride is known to be short.
            change.runs_down_by(stride) && change.knowledge.implies(stride, &Polynomial::one()).is_none()
        };
        let falls = self.against(counter, size, is_stride);
        if !falls.contains(&true) || !always(self.at_recursions(counter, |change| change.falls_by(0))) {
            return None;
        }
        let stride =
            if self.against(counter, &size.raised(1), is_stride) == falls { size.raised(1) } else { size.clone() };
        let is_whole = self.against(counter, &stride, |change, stride| {
            change.knowledge.implies(&change.after.plus(stride), &change.before).is_some()
        });
        let is_floor = is_whole == falls || self.families.direction == Direction::Lower;
        let operation = if is_floor { Operation::Quotient } else { Operation::Ceiling };
        Some(self.families.measures.apply(operation, vec![counter.clone(), stride]))
    }

    /// What the function divides by on the way to its calls, apart from 2.
    pub(super) fn divisors(&self) -> Vec<Polynomial> {
        let mut divisors = Vec::new();
        for (place, (route, _)) in self.routes.iter().enumerate() {
            let operands = route.calls().flat_map(|(_, call)| call.inputs.operands.iter());
            for (_, parts) in operands.flat_map(|each| each.applications()).filter(|each| each.0 == Operation::Quotient)
            {
                divisors.extend(self.restated(place, &self.families.measures.number(1), parts));
            }
        }
        divisors.retain(|divisor| divisor.as_constant().is_none_or(|divisor| divisor > Ratio::whole(2)));
        divisors.sort();
        divisors.dedup();
        divisors
    }

    /// The logarithms of a counter that each recursive call shrinks to some parts in `whole`.
    pub(super) fn logarithms_to(&mut self, whole: &Polynomial, counter: &Polynomial) -> Option<Vec<Polynomial>> {
        let measures = self.families.measures;
        let mut shrinks = |counter: &Polynomial, parts: i64, is_rough: bool| {
            always(self.against(counter, whole, |change, whole| {
                let most = change.before.scaled(&Ratio::whole(parts));
                let most = if is_rough { most.plus(whole).plus(whole) } else { most };
                change.after.as_constant().is_none()
                    && change.knowledge.implies(&whole.times(&change.after), &most).is_some()
                    && (is_rough || change.knowledge.implies(&Polynomial::one(), &change.before).is_some())
            }))
        };
        let most = (2..=MAX_PARTS).find(|count| Polynomial::whole(*count) == *whole).map_or(1, |count| count - 1);
        let parts = shrinks(counter, most, true).then(|| (1..=most).find(|parts| shrinks(counter, *parts, true)))??;
        if Polynomial::whole(2 * parts) == *whole {
            return None;
        }
        // Where the division rounds up, it is the excess over a constant that shrinks.
        let mut excesses =
            [0, 1, 2, parts].map(|offset| measures.difference(counter, &Polynomial::whole(offset))).into_iter();
        let excess = excesses.find(|excess| shrinks(excess, parts, false))?;
        let steps = |size| measures.apply(Operation::LogRatio, vec![size, whole.clone(), Polynomial::whole(parts)]);
        let rounded_down = (parts == 1 && excess == *counter)
            .then(|| measures.apply(Operation::Quotient, vec![excess.clone(), whole.clone()]));
        Some([excess].into_iter().chain(rounded_down).map(steps).collect())
    }

    /// The logarithm of how many times a counter fits into its limit, if it is multiplied by more than 2 at each call.
    pub(super) fn multiplications(&mut self, limit: &Polynomial, counter: &Polynomial) -> Option<Polynomial> {
        let measures = self.families.measures;
        let (place, call) =
            self.routes.iter().enumerate().find_map(|(place, route)| {
                Some((place, route.0.calls().find(|call| call.1.callee == self.function)?.1))
            })?;
        let base = self.restated(place, counter, &call.inputs.operands)?.divided_by(counter)?;
        let is_multiplied = base.as_constant().is_none_or(|base| base > Ratio::whole(2))
            && self.is_fixed(limit)
            && always(self.against(counter, &base, |change, base| change.after == change.before.times(base)));
        let fits = measures.apply(Operation::Quotient, vec![limit.clone(), counter.clone()]);
        is_multiplied.then(|| measures.apply(Operation::LogRatio, vec![fits, base, Polynomial::one()]))
    }

    /// A number that gives way to a remainder by itself is halved in two steps, as in Euclid's algorithm. So both its
    /// logarithm and that of its next value are templates.
    pub(super) fn remainders(&mut self) {
        let (families, measures, sizes) = (self.families, self.families.measures, self.sizes.clone());
        for (a, b) in pairs(&sizes).flat_map(|(a, b)| [(a, b), (b, a)]) {
            let next = measures.apply(Operation::Remainder, vec![a.clone(), b.clone()]);
            if self
                .against(b, &next, |change, next| change.after == *next && next.as_constant().is_none())
                .contains(&true)
            {
                let next = measures.apply(Operation::Minimum, vec![next, b.clone()]);
                self.found.extend([b, &next].map(|size| log(families, Rounding::Up, size.raised(1))));
            }
        }
    }
}
