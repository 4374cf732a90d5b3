//! The linear facts about logarithms, powers and quotients that are offered to the linear program.
//!
//! Each is a theorem of the prelude, at arguments for which the path's conditions imply its premises.

use super::knowledge::{Fact, Knowledge, Met, Origin};
use crate::infer::derived::{Operation, Rounding};
use crate::infer::linear::Ratio;
use crate::infer::polynomial::Polynomial;

/// The numerals that the argument of a logarithm is compared with.
const LANDMARKS: [i64; 4] = [1, 2, 4, 8];

/// A division by a large number counts as at most this many halvings.
const MAX_HALVINGS: i64 = 4;

/// The most by which two exponents may differ and still be compared exactly.
const MAX_SHIFT: i64 = 3;

#[derive(Clone, Copy)]
pub enum Law {
    /// `a <= b` gives `log a <= log b`.
    LogMonotone(Rounding),
    /// `2 ^ k * a <= b` gives `log2 a + k <= log2 b`.
    LogDivided,
    /// `2 * a <= b + 1` gives `clog2 a + 1 <= clog2 b`.
    CeilingLogHalved,
    /// If `b` is at least half of `a`, then `log a <= log b + 1`.
    LogDoubled(Rounding),
    /// `log a <= a`
    LogBelow(Rounding),
    /// `a + b <= c` gives `log2 a + log2 b + 1 <= 2 * log2 c`, for positive `a` and `b`.
    LogConcave,
    /// `m <= n` gives `b ^ m <= b ^ n`.
    PowerMonotone,
    /// `n < b ^ n`
    PowerAbove,
    /// `a / b <= a`
    QuotientBelow,
    /// `a + j * k <= b` gives `a / k + j <= b / k`, for a positive `k`.
    QuotientShifted,
    /// `a <= b + j * k` gives `a / k <= b / k + j`.
    QuotientNear,
    /// `a < k` gives `a / k = 0`.
    QuotientZero,
    /// `k = 0` gives `a / k = 0`.
    QuotientByZero,
    /// `1 <= k <= a` gives `1 <= a / k`.
    QuotientPositive,
    /// `j * k <= l` gives `j * (a / l) <= a / k`, for a positive `k`.
    QuotientDivided,
    /// `k <= a` gives `a % k + k <= a`.
    RemainderBeside,
    /// `⌈a / k⌉ <= a`
    CeilingBelow,
    /// `k * ⌈a / k⌉ <= a + (k - 1)`
    CeilingWhole,
    /// `a <= b` gives `⌈a / k⌉ <= ⌈b / k⌉`.
    CeilingMonotone,
    /// `a <= b - k` gives `⌈a / k⌉ + 1 <= ⌈b / k⌉`, for positive `k` and `b`.
    CeilingStep,
    /// `a <= b + k` gives `⌈a / k⌉ <= ⌈b / k⌉ + 1`.
    CeilingNear,
    /// `log_ratio n p q <= n`
    RatioBelow,
    /// `a <= b` gives `log_ratio a p q <= log_ratio b p q`.
    RatioMonotone,
    /// `p * a <= q * b` gives `log_ratio a p q + 1 <= log_ratio b p q`, for a positive `b` and `q < p`.
    RatioStep,
    /// `q * b < p * (a + 1)` gives `log_ratio b p q <= log_ratio a p q + 1`.
    RatioNear,
    /// `1 <= ⌈a / k⌉`, for positive `a` and `k`.
    CeilingPositive,
    /// `d * d <= n` gives `d <= √n`.
    RootAbove,
    /// `n < d * d` gives `√n < d`.
    RootBelow,
    /// `√n * √n <= n`
    RootSquared,
    /// `√n <= n`
    RootWithin,
    /// `a <= b` gives `√a <= √b`.
    RootMonotone,
    /// `m <= n` gives `a ^ m - b ^ m <= a ^ n - b ^ n`.
    GapMonotone,
    /// `m < n` gives `b * a * (a ^ m - b ^ m) + (a - b) * b ^ n <= b * (a ^ n - b ^ n)`.
    GapStep,
    /// `n <= 2 ^ clog2 n`
    PowerOfLog,
    /// `n * n <= 4 ^ clog2 n`
    SquarePowerOfLog,
}

impl Knowledge<'_> {
    /// Adds a law's conclusion, if its premises are implied.
    pub(super) fn cite(
        &mut self,
        law: Law,
        arguments: &[&Polynomial],
        premises: &[[&Polynomial; 2]],
        [small, large]: [&Polynomial; 2],
    ) -> bool {
        let premises = premises.iter().map(|[small, large]| self.implies(small, large)).collect();
        let Some(premises) = premises else { return false };
        let arguments = arguments.iter().copied().cloned().collect();
        let fact = Fact::new(small, large, Origin::Law { law, arguments, premises });
        if self.has_ranks {
            self.facts.push(fact)
        } else {
            self.assume(fact)
        }
        true
    }

    /// Relates a logarithm, a power or a quotient to those of its kind that were met before.
    pub(super) fn cite_laws(&mut self, new: &Met) {
        let is_peer = |met: &&Met| met.operation == new.operation && met.value != new.value;
        let peers: Vec<Met> = self.met.iter().filter(is_peer).cloned().collect();
        let landmark = |number: i64| {
            let arguments = vec![Polynomial::whole(number)];
            Met { value: self.measures.apply(new.operation, arguments.clone()), operation: new.operation, arguments }
        };
        let (landmarks, zero) = (LANDMARKS.map(landmark), landmark(0));
        let pairs = |others: &[Met]| -> Vec<[Met; 2]> {
            others.iter().flat_map(|other| [[new.clone(), other.clone()], [other.clone(), new.clone()]]).collect()
        };
        match new.operation {
            Operation::Log(rounding) => {
                self.cite(Law::LogBelow(rounding), &[&new.arguments[0]], &[], [&new.value, &new.arguments[0]]);
                _ = landmarks.iter().any(|landmark| self.order_logs(rounding, new, landmark));
                _ = landmarks[1..].iter().rev().any(|landmark| self.order_logs(rounding, landmark, new));
                pairs(&peers).iter().for_each(|[a, b]| self.compare_logs(rounding, a, b));
                if self.has_ranks && rounding == Rounding::Down {
                    self.cite_concavity(new, &peers);
                }
            }
            Operation::Quotient | Operation::Ceiling | Operation::LogRatio => self.cite_divisions(new, &peers),
            Operation::Power(base) => {
                let (exponent, number) = (&new.arguments[0], Polynomial::whole(base.into()));
                let premise = [&Polynomial::whole(2), &number];
                self.cite(Law::PowerAbove, &[&number, exponent], &[premise], [&exponent.raised(1), &new.value]);
                pairs(&[peers, vec![zero]].concat()).iter().for_each(|[a, b]| self.compare_powers(base, a, b));
                match (base, self.measures.as_application(exponent)) {
                    (2, Some((Operation::Log(Rounding::Up), n))) => {
                        _ = self.cite(Law::PowerOfLog, &[&n[0]], &[], [&n[0], &new.value])
                    }
                    (4, Some((Operation::Log(Rounding::Up), n))) => {
                        _ = self.cite(Law::SquarePowerOfLog, &[&n[0]], &[], [&n[0].times(&n[0]), &new.value])
                    }
                    _ => {}
                }
            }
            Operation::PowerGap(a, b) => {
                pairs(&[peers, vec![zero]].concat()).iter().for_each(|[m, n]| self.compare_gaps([a, b], m, n))
            }
            Operation::Root => {
                self.cite(Law::RootWithin, &[&new.arguments[0]], &[], [&new.value, &new.arguments[0]]);
                self.cite(
                    Law::RootSquared,
                    &[&new.arguments[0]],
                    &[],
                    [&new.value.times(&new.value), &new.arguments[0]],
                );
                for [small, large] in pairs(&peers) {
                    let arguments = [&small.arguments[0], &large.arguments[0]];
                    self.cite(Law::RootMonotone, &arguments, &[arguments], [&small.value, &large.value]);
                }
            }
            _ => {}
        }
    }

    /// Sets a counter against the root in a limit that it runs up to.
    pub(super) fn compare_with_root(&mut self, limit: &Polynomial, counter: &Polynomial) {
        let root = limit.without_constant();
        let Some((Operation::Root, arguments)) = self.measures.as_application(&root) else { return };
        let (n, square) = (&arguments[0], &counter.times(counter));
        _ = self.cite(Law::RootAbove, &[counter, n], &[[square, n]], [counter, &root])
            || self.cite(Law::RootBelow, &[counter, n], &[[&n.raised(1), square]], [&root.raised(1), counter]);
    }

    fn compare_gaps(&mut self, bases: [u32; 2], small: &Met, large: &Met) {
        let (m, n, [a, b]) =
            (&small.arguments[0], &large.arguments[0], &bases.map(|base| Polynomial::whole(base.into())));
        let (power, one) = (self.measures.apply(Operation::Power(bases[1]), vec![n.clone()]), &Polynomial::one());
        let spent = b.times(a).times(&small.value).plus(&a.minus(b).times(&power));
        _ = self.cite(
            Law::GapStep,
            &[a, b, m, n],
            &[[b, a], [one, a], [&m.raised(1), n]],
            [&spent, &b.times(&large.value)],
        ) || self.cite(Law::GapMonotone, &[a, b, m, n], &[[b, a], [one, a], [m, n]], [&small.value, &large.value]);
    }

    fn order_logs(&mut self, rounding: Rounding, small: &Met, large: &Met) -> bool {
        let arguments = [&small.arguments[0], &large.arguments[0]];
        self.cite(Law::LogMonotone(rounding), &arguments, &[arguments], [&small.value, &large.value])
    }

    /// The strongest of the three laws that applies.
    fn compare_logs(&mut self, rounding: Rounding, small: &Met, large: &Met) {
        let (a, b) = (&small.arguments[0], &large.arguments[0]);
        let doubled = [[a, &b.plus(b).raised(i64::from(rounding == Rounding::Down))]];
        _ = self.cite_division(rounding, small, large)
            || self.order_logs(rounding, small, large)
            || self.cite(Law::LogDoubled(rounding), &[a, b], &doubled, [&small.value, &large.value.raised(1)]);
    }

    fn cite_division(&mut self, rounding: Rounding, small: &Met, large: &Met) -> bool {
        let (a, b) = (&small.arguments[0], &large.arguments[0]);
        if rounding == Rounding::Up {
            let premises = [[&a.plus(a), &b.raised(1)], [&Polynomial::whole(2), b]];
            return self.cite(Law::CeilingLogHalved, &[a, b], &premises, [&small.value.raised(1), &large.value]);
        }
        let mut divided = |k: &i64| {
            let factor = Polynomial::whole(1 << k);
            let premises = [[&factor.times(a), b], [&factor, b]];
            self.cite(
                Law::LogDivided,
                &[&Polynomial::whole(*k), a, b],
                &premises,
                [&small.value.raised(*k), &large.value],
            )
        };
        (1..=MAX_HALVINGS).take_while(&mut divided).count() > 0
    }

    fn cite_concavity(&mut self, new: &Met, peers: &[Met]) {
        for (place, first) in peers.iter().enumerate() {
            for second in &peers[..place] {
                for [a, b, whole] in [[first, second, new], [new, first, second], [new, second, first]] {
                    let ([x, y, z], one) = ([a, b, whole].map(|met| &met.arguments[0]), &Polynomial::one());
                    let conclusion = [&a.value.plus(&b.value).raised(1), &whole.value.plus(&whole.value)];
                    self.cite(Law::LogConcave, &[x, y, z], &[[&x.plus(y), z], [one, x], [one, y]], conclusion);
                }
            }
        }
    }

    /// `b ^ (m + i) <= b ^ (n + j)`, for the largest `i - j` that is implied.
    fn compare_powers(&mut self, base: u32, small: &Met, large: &Met) {
        let number = Polynomial::whole(base.into());
        let shifted = |met: &Met, shift: i64| {
            let factor = (0..shift).fold(Ratio::ONE, |factor, _| &factor * &Ratio::whole(base.into()));
            (met.arguments[0].raised(shift.max(0)), met.value.scaled(&factor))
        };
        _ = (-MAX_SHIFT..=MAX_SHIFT).rev().any(|shift| {
            let ((m, low), (n, high)) = (shifted(small, shift), shifted(large, -shift));
            self.cite(Law::PowerMonotone, &[&number, &m, &n], &[[&Polynomial::one(), &number], [&m, &n]], [&low, &high])
        });
    }
}
