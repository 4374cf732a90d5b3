//! Cites the laws of quotients by a variable, and of logarithms to other bases than 2.

use super::knowledge::{Knowledge, Met};
use super::laws::Law;
use crate::infer::derived::Operation;
use crate::infer::polynomial::Polynomial;

impl Knowledge<'_> {
    /// `peers` are the earlier applications of the same operation.
    pub(super) fn cite_divisions(&mut self, new: &Met, peers: &[Met]) {
        self.bound_division(new);
        for peer in peers {
            for (small, large) in [(new, peer), (peer, new)] {
                if small.arguments[1..] == large.arguments[1..] {
                    self.compare_dividends(small, large);
                } else if new.operation == Operation::Quotient && small.arguments[0] == large.arguments[0] {
                    self.compare_divisors(small, large);
                }
            }
        }
    }

    fn bound_division(&mut self, met: &Met) {
        let (own, one, zero) = (&met.value, &Polynomial::one(), &Polynomial::default());
        match (met.operation, &met.arguments[..]) {
            (Operation::Quotient, [a, k]) => {
                self.cite(Law::QuotientBelow, &[a, k], &[], [own, a]);
                self.cite(Law::QuotientByZero, &[a, k], &[[k, zero]], [own, zero]);
                let remainder = self.measures.apply(Operation::Remainder, met.arguments.clone());
                if self.cite(Law::RemainderBeside, &[a, k], &[[k, a]], [&remainder.plus(k), a]) {
                    self.cite(Law::QuotientPositive, &[a, k], &[[one, k], [k, a]], [one, own]);
                } else {
                    self.cite(Law::QuotientZero, &[a, k], &[[&a.raised(1), k]], [own, zero]);
                }
            }
            (Operation::Ceiling, [a, k]) => {
                self.cite(Law::CeilingBelow, &[a, k], &[], [own, a]);
                self.cite(Law::CeilingPositive, &[a, k], &[[one, k], [one, a]], [one, own]);
                let padded = a.plus(&self.measures.difference(k, one));
                self.cite(Law::CeilingWhole, &[a, k], &[], [&k.times(own), &padded]);
            }
            (_, [n, p, q]) => _ = self.cite(Law::RatioBelow, &[n, p, q], &[], [own, n]),
            _ => {}
        }
    }

    /// The strongest of the laws that applies.
    fn compare_dividends(&mut self, small: &Met, large: &Met) {
        let (a, b, k) = (&small.arguments[0], &large.arguments[0], &small.arguments[1]);
        let (low, high, one, zero) = (&small.value, &large.value, &Polynomial::one(), &Polynomial::default());
        let (below, within, near) = ([&low.raised(1), high], [low, high], [low, &high.raised(1)]);
        _ = match small.operation {
            Operation::Quotient => {
                self.cite(Law::QuotientShifted, &[one, a, b, k], &[[&a.plus(k), b], [one, k]], below)
                    || self.cite(Law::QuotientNear, &[zero, a, b, k], &[[a, b]], within)
                    || self.cite(Law::QuotientNear, &[one, a, b, k], &[[a, &b.plus(k)]], near)
            }
            Operation::Ceiling => {
                let rest = self.measures.difference(b, k);
                self.cite(Law::CeilingStep, &[a, b, k], &[[one, k], [one, b], [a, &rest]], below)
                    || self.cite(Law::CeilingMonotone, &[a, b, k], &[[a, b]], within)
                    || self.cite(Law::CeilingNear, &[a, b, k], &[[a, &b.plus(k)]], near)
            }
            _ => {
                let (p, q) = (k, &small.arguments[2]);
                let premises = [[&p.times(a), &q.times(b)], [one, b], [&q.raised(1), p]];
                self.cite(Law::RatioStep, &[a, b, p, q], &premises, below)
                    || self.cite(Law::RatioMonotone, &[a, b, p, q], &[[a, b]], within)
                    || self.cite(Law::RatioNear, &[b, a, p, q], &[[&q.times(a).raised(1), &p.times(b).plus(p)]], near)
            }
        };
    }

    fn compare_divisors(&mut self, small: &Met, large: &Met) {
        let (a, k, l) = (&large.arguments[0], &large.arguments[1], &small.arguments[1]);
        let j = l.divided_by(k).unwrap_or_else(Polynomial::one);
        let premises = [[&Polynomial::one(), k], [&j.times(k), l]];
        self.cite(Law::QuotientDivided, &[&j, a, k, l], &premises, [&j.times(&small.value), &large.value]);
    }
}
