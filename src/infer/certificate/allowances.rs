//! Accounts for cost in a program that runs computations known only by hypotheses.
//!
//! `Bounded e c` does not say that the cost of `e` is at most `c` as a number, only that a charge of it is below a
//! charge of `c`. So each lemma offers a second number, the cost that is counted. The typings speak of that one.

use super::Prover;
use super::farkas::{Claim, Hypothesis};
use super::lemmas::Frame;
use super::sizes::sum;
use crate::elab::build::refl;
use crate::infer::derivation::Direction;
use crate::infer::ir::{Accounting, Action};
use crate::infer::known;
use crate::infer::linear::Ratio;
use crate::infer::path::Path;
use crate::infer::polynomial::Polynomial;
use crate::infer::refusal::Refusal;
use crate::kernel::Term;

/// A cost, what is counted for it, and the proof that the one is within the other.
pub struct Allowance {
    pub actual: Term,
    pub counted: Term,
    pub proof: Term,
}

impl<'a> Prover<'a> {
    /// The cheaper of the two first.
    pub(super) fn ordered(&self, actual: &Term, counted: &Term) -> [Term; 2] {
        if self.direction == Direction::Upper { [actual, counted] } else { [counted, actual] }.map(Term::clone)
    }

    fn added(&self, first: Allowance, second: Allowance) -> Allowance {
        let sides = [&first, &second].map(|each| self.ordered(&each.actual, &each.counted));
        Allowance {
            proof: known::WITHIN_ADD.call(sides.into_iter().flatten().chain([first.proof, second.proof])),
            actual: sum([first.actual, second.actual]),
            counted: sum([first.counted, second.counted]),
        }
    }

    /// The proof that `cost` is within `counted`, if `cost` is within `middle` and that within `counted`.
    pub(super) fn chained(&self, [cost, middle, counted]: [&Term; 3], proofs: [Term; 2]) -> Term {
        let ([cheap, dear], [near, far]) = (self.ordered(cost, counted), proofs);
        known::WITHIN_TRANS.call([cheap, middle.clone(), dear].into_iter().chain(self.ordered(&near, &far)))
    }

    /// The same from a comparison of two numbers.
    pub(super) fn compared(&self, cost: &Term, counted: &Term, proof: Term) -> Term {
        known::WITHIN_OF_LE.call(self.ordered(cost, counted).into_iter().chain([proof]))
    }

    /// For the cost of a whole path.
    pub(super) fn allowance(&mut self, frame: &Frame, mut path: Path<'a>, cost: &Term) -> Result<Allowance, Refusal> {
        let (mut parts, mut charges, mut maxima) = (Vec::new(), Vec::new(), Vec::new());
        let mut trail = frame.trail.iter();
        while let Some(taken) = trail.next() {
            match &taken.step.action {
                Action::Charge(amount) => charges.push(path.number(&amount[0]).unwrap_or_default()),
                Action::Allowed(step) => {
                    // The charge that follows is what is counted for it.
                    trail.next();
                    parts.extend(frame.taken(*step)?.allowance());
                }
                Action::Call(call) => match call.accounting {
                    Accounting::Here => parts.extend(taken.allowance()),
                    Accounting::For(step) => parts.extend(frame.taken(step)?.allowance()),
                    Accounting::Later => {}
                },
                Action::Larger { sides, proof } => maxima.push(larger(sides, proof)),
                _ => {}
            }
        }
        let charged = self.polynomial(&Polynomial::sum(charges), &frame.variables)?;
        let proof = self.compared(&charged, &charged, refl());
        let start = Allowance { actual: charged.clone(), counted: charged, proof };
        let Allowance { actual, counted, proof } = parts.into_iter().fold(start, |total, part| self.added(total, part));
        let [left, right] = self.ordered(cost, &actual);
        let claim = Claim { left, right, gap: Vec::new(), expanded: Polynomial::default() };
        let is_paid = self.inequality(path, &frame.variables, &claim, &maxima)?;
        let proof = self.chained([cost, &actual, &counted], [self.compared(cost, &actual, is_paid), proof]);
        Ok(Allowance { actual: cost.clone(), counted, proof })
    }
}

/// That the cost of a fork is that of the side which was paid for.
pub fn larger(sides: &[Term; 2], proof: &Term) -> Hypothesis {
    let [left, right] = sides.clone();
    let claim = Claim { left, right, gap: Vec::new(), expanded: Polynomial::default() };
    Hypothesis { claim, proof: proof.clone(), weight: Ratio::ONE, multiplier: Vec::new() }
}
