//! The facts that hold at the end of one path, each with the reason that a certificate can give for it.

use super::conditions::{Conditions, Inequality, Support};
use super::laws::Law;
use crate::infer::derived::{Derived, Operation};
use crate::infer::ir::{FunctionId, Relation, VarId};
use crate::infer::measure::Measures;
use crate::infer::polynomial::Polynomial;

pub struct Fact {
    pub relation: Relation,
    pub left: Polynomial,
    pub right: Polynomial,
    pub origin: Origin,
}

pub enum Origin {
    /// The test at this step.
    Guard(usize),
    /// A precondition of the function that the path is in.
    Precondition {
        function: FunctionId,
        index: usize,
    },
    /// An invariant of the function that is called at this step.
    Invariant {
        step: usize,
        callee: FunctionId,
        index: usize,
    },
    /// Linear arithmetic, with differences and division.
    Arithmetic(Support),
    Law {
        law: Law,
        arguments: Vec<Polynomial>,
        premises: Vec<Consequence>,
    },
}

/// An inequality that follows from some facts by linear arithmetic.
#[derive(Clone)]
pub struct Consequence {
    pub goal: Inequality,
    pub support: Support,
}

/// A derived size that has been met.
#[derive(Clone)]
pub(super) struct Met {
    pub value: Polynomial,
    pub operation: Operation,
    pub arguments: Vec<Polynomial>,
}

pub struct Knowledge<'a> {
    pub(super) measures: &'a Measures<'a>,
    pub facts: Vec<Fact>,
    conditions: Conditions,
    pub(super) met: Vec<Met>,
    /// Whether the logarithms are those of ranks. They are many, and no question is asked about them.
    pub(super) has_ranks: bool,
}

impl<'a> Knowledge<'a> {
    pub fn new(measures: &'a Measures<'a>, has_ranks: bool) -> Knowledge<'a> {
        Knowledge { measures, facts: Vec::new(), conditions: Conditions::default(), met: Vec::new(), has_ranks }
    }

    pub fn assume(&mut self, fact: Fact) {
        self.meet(&fact.left);
        self.meet(&fact.right);
        let support = match &fact.origin {
            Origin::Arithmetic(support) => support.clone(),
            _ => Support::from([self.facts.len()]),
        };
        let (left, right) = (&fact.left, &fact.right);
        match fact.relation {
            Relation::AtMost => self.conditions.assume(&Inequality::new(left, right), support),
            Relation::Equal => {
                self.conditions.assume(&Inequality::new(left, right), support.clone());
                self.conditions.assume(&Inequality::new(right, left), support);
            }
            Relation::Unequal => self.conditions.assume_either(
                [Inequality::new(&left.raised(1), right), Inequality::new(&right.raised(1), left)],
                support,
            ),
        }
        self.facts.push(fact);
    }

    pub fn implies(&mut self, small: &Polynomial, large: &Polynomial) -> Option<Consequence> {
        self.meet(small);
        self.meet(large);
        let goal = Inequality::new(small, large);
        Some(Consequence { support: self.conditions.implies(&goal)?, goal })
    }

    pub fn contradiction(&mut self) -> Option<Consequence> {
        self.implies(&Polynomial::one(), &Polynomial::default())
    }

    /// Learns what the derived sizes in a polynomial mean.
    pub fn meet(&mut self, polynomial: &Polynomial) {
        polynomial.variables().into_iter().for_each(|variable| self.meet_variable(variable));
    }

    fn meet_variable(&mut self, variable: VarId) {
        let Some(Derived::Apply(operation, arguments)) = self.measures.meaning(variable) else { return };
        let value = self.measures.number(variable);
        if self.met.iter().any(|met| met.value == value) {
            return;
        }
        arguments.iter().for_each(|argument| self.meet(argument));
        let met = Met { value, operation, arguments };
        self.met.push(met.clone());
        self.define(&met);
    }

    fn by_definition(&mut self, small: &Polynomial, large: &Polynomial) {
        self.assume(Fact::new(small, large, Origin::Arithmetic(Support::new())));
    }

    fn define(&mut self, met: &Met) {
        let own = &met.value;
        match (met.operation, &met.arguments[..]) {
            (Operation::Difference, [a, b]) => {
                self.by_definition(own, a);
                self.by_definition(a, &own.plus(b));
                let cases = [Inequality::new(own, &Polynomial::default()), Inequality::new(&own.plus(b), a)];
                self.conditions.assume_either(cases, Support::new());
                self.compare_with_root(a, b);
            }
            (Operation::Minimum, [a, b]) => {
                self.by_definition(own, a);
                self.by_definition(own, b);
                self.conditions.assume_either([Inequality::new(a, own), Inequality::new(b, own)], Support::new());
            }
            (Operation::Remainder, _) => self.meet(&self.measures.apply(Operation::Quotient, met.arguments.clone())),
            (Operation::Quotient, [a, b]) => {
                let remainder = self.measures.apply(Operation::Remainder, met.arguments.clone());
                let whole = own.times(b).plus(&remainder);
                self.by_definition(&whole, a);
                self.by_definition(a, &whole);
                self.conditions.round(own, false);
                // Rounding two near quotients one at a time would never end.
                let roots = self.measures.roots(a);
                let is_near = |other: &&Met| {
                    other.operation == Operation::Quotient
                        && other.arguments[1] == *b
                        && other.value != *own
                        && !a.variables().iter().any(|each| self.measures.number(*each) == other.value)
                        && self.measures.roots(&other.arguments[0]) == roots
                };
                for other in self.met.iter().filter(is_near) {
                    self.conditions.round(&own.minus(&other.value), true);
                }
                if let Some(positive) = self.implies(&Polynomial::one(), b) {
                    self.assume(Fact::new(&remainder.raised(1), b, Origin::Arithmetic(positive.support)));
                }
                if b.as_constant().is_none() {
                    self.cite_laws(met);
                }
            }
            _ => self.cite_laws(met),
        }
    }

    /// Records a consequence for the linear program, which cannot split cases itself.
    pub(super) fn note(&mut self, small: &Polynomial, large: &Polynomial) -> bool {
        let Some(Consequence { goal, support }) = self.implies(small, large) else { return false };
        self.facts.push(Fact::new(&goal.small, &goal.large, Origin::Arithmetic(support)));
        true
    }

    /// Records which case of each difference, minimum and disequation holds, or else how they compare.
    pub fn settle_cases(&mut self) {
        let unequal = self.facts.iter().filter(|fact| fact.relation == Relation::Unequal);
        for (a, b) in unequal.map(|fact| (fact.left.clone(), fact.right.clone())).collect::<Vec<_>>() {
            _ = self.note(&a.raised(1), &b) || self.note(&b.raised(1), &a);
        }
        let mut open: Vec<Met> = Vec::new();
        for met in self.met.clone() {
            let value = met.value.clone();
            let is_settled = match (met.operation, &met.arguments[..]) {
                (Operation::Difference, [a, b]) => {
                    self.note(&value.plus(b), a) || self.note(&value, &Polynomial::default())
                }
                (Operation::Minimum, [a, b]) => self.note(a, &value) || self.note(b, &value),
                (Operation::Remainder, [_, b]) if b.as_constant().is_some() => {
                    self.note(&value, &Polynomial::default())
                }
                _ => true,
            };
            if !is_settled {
                open.push(met);
            }
        }
        self.compare_shifted(&open);
        let is_remainder = |met: &Met| met.operation == Operation::Remainder;
        let are_peers = |(a, b): &(&Met, &Met)| a.value != b.value && is_remainder(a) == is_remainder(b);
        for (a, b) in open.iter().flat_map(|a| open.iter().map(move |b| (a, b))).filter(are_peers) {
            _ = [1, 0, -1].into_iter().any(|gap| self.note(&a.value.raised(gap), &b.value));
            if (a.operation, b.operation) == (Operation::Difference, Operation::Minimum) {
                // `(x - y) + min x y = x`
                let (both, whole) = (a.value.plus(&b.value), &a.arguments[0]);
                _ = [self.note(&both, whole), self.note(whole, &both)];
            }
        }
    }

    /// Two differences whose ends are shifted by `k` differ by at most `k`, whether or not they stop at 0. Two
    /// distances to one limit are put in order.
    fn compare_shifted(&mut self, open: &[Met]) {
        let differences: Vec<_> =
            self.met.iter().filter(|met| met.operation == Operation::Difference).cloned().collect();
        let gap = |met: &Met| met.arguments[0].minus(&met.arguments[1]);
        for (a, b) in super::pairs(&differences) {
            let shift = gap(b).minus(&gap(a));
            let count = open.iter().filter(|met| met.value == a.value || met.value == b.value).count();
            let has_logarithms = shift.variables().iter().any(|each| self.measures.is_transcendental(*each));
            if shift.as_constant().is_none()
                && (count == 1 || count == 0 && has_logarithms)
                && a.arguments[0] == b.arguments[0]
            {
                _ = [(b, a), (a, b)]
                    .into_iter()
                    .any(|(low, high)| [1, 0].into_iter().any(|gap| self.note(&low.value.raised(gap), &high.value)));
            } else if shift.as_constant().is_some() && count > 0 {
                let (rise, fall) = shift.by_sign();
                let (low, high, shift) = if fall.is_zero() { (a, b, rise) } else { (b, a, fall) };
                if count == 1 {
                    _ = [1, 0].into_iter().any(|gap| self.note(&low.value.raised(gap), &high.value));
                }
                if count == 1 || shift != Polynomial::one() {
                    self.note(&high.value, &low.value.plus(&shift));
                }
            }
        }
    }
}

impl Fact {
    pub fn new(small: &Polynomial, large: &Polynomial, origin: Origin) -> Fact {
        Fact { relation: Relation::AtMost, left: small.clone(), right: large.clone(), origin }
    }

    /// The facts that its proof cites directly.
    pub fn support(&self) -> Vec<usize> {
        match &self.origin {
            Origin::Guard(_) | Origin::Precondition { .. } | Origin::Invariant { .. } => Vec::new(),
            Origin::Arithmetic(support) => support.iter().copied().collect(),
            Origin::Law { premises, .. } => premises.iter().flat_map(|premise| &premise.support).copied().collect(),
        }
    }
}
