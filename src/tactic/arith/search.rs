//! Refutes a set of claims. A disjunction is split only when the solution found so far violates it.

use std::rc::Rc;

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{One, Signed};

use super::claim::{Choice, Claim, Draft};
use super::form::{Form, Terms};
use super::omega::{Omega, Premise, Refutation, Stop};
use super::simplex;
use crate::kernel::Var;
use crate::tactic::known;

/// How many inequalities a search derives for one conjunction before the simplex method gets a turn.
const QUICK_STEPS: usize = 500;

pub enum Unrefuted {
    /// These values of the unknowns satisfy every claim.
    Satisfied(Vec<BigInt>),
    OutOfSteps,
}

#[derive(Clone, Default)]
struct Branch {
    bounds: Vec<Rc<(Form, Draft)>>,
    literals: Vec<(usize, bool, Draft)>,
    choices: Vec<Rc<Choice>>,
}

/// A proof of `False`. Each inequality that is derived uses up one of the steps.
pub fn refute(claims: &[Claim], unknowns: usize, steps: &mut usize) -> Result<Draft, Unrefuted> {
    Branch::default().refute(claims, unknowns, steps)
}

impl Branch {
    /// Gives a proof of `False` if there is an immediate one.
    fn add(&mut self, claim: &Claim) -> Option<Draft> {
        match claim {
            Claim::Bound(bound) => self.bounds.push(bound.clone()),
            Claim::Literal { proposition, holds, proof } => {
                if let Some((.., other)) = self.literals.iter().find(|old| old.0 == *proposition && old.1 != *holds) {
                    let (negation, proof) = if *holds { (other, proof) } else { (proof, other) };
                    return Some(negation.clone().apply([proof.clone()]));
                }
                self.literals.push((*proposition, *holds, proof.clone()));
            }
            Claim::All(claims) => return claims.iter().find_map(|claim| self.add(claim)),
            Claim::Any(choice) if choice.cases.is_empty() => return Some(choice.eliminator.clone()),
            Claim::Any(choice) => self.choices.push(choice.clone()),
        }
        None
    }

    fn satisfies(&self, model: &[BigInt], claim: &Claim) -> bool {
        match claim {
            Claim::Bound(bound) => !bound.0.value(model).is_negative(),
            Claim::Literal { proposition, holds, .. } => {
                *holds == self.literals.iter().any(|literal| literal.0 == *proposition && literal.1)
            }
            Claim::All(claims) => claims.iter().all(|claim| self.satisfies(model, claim)),
            Claim::Any(choice) => choice.cases.iter().any(|case| self.satisfies(model, &case.1)),
        }
    }

    /// Solves the bounds alone.
    fn solve(&self, unknowns: usize, steps: &mut usize) -> (Result<Vec<BigInt>, Stop>, Vec<Premise>) {
        let forms = || self.bounds.iter().map(|bound| &bound.0);
        let eliminate = |steps: &mut usize| {
            let mut omega = Omega::new(unknowns, steps);
            (omega.solve(forms()), omega.premises)
        };
        let allowed = QUICK_STEPS + 4 * (unknowns + self.bounds.len());
        let mut left = allowed;
        let mut solved = eliminate(&mut left);
        *steps = steps.saturating_sub(allowed - left);
        if let Err(Stop::OutOfSteps) = solved.0 {
            solved = simplex::solve(forms(), unknowns);
        }
        if let Err(Stop::OutOfSteps) = solved.0 { eliminate(steps) } else { solved }
    }

    fn refute(mut self, claims: &[Claim], unknowns: usize, steps: &mut usize) -> Result<Draft, Unrefuted> {
        if let Some(proof) = claims.iter().find_map(|claim| self.add(claim)) {
            return Ok(proof);
        }
        *steps = steps.checked_sub(1).ok_or(Unrefuted::OutOfSteps)?;
        let (outcome, premises) = self.solve(unknowns, steps);
        let model = match outcome {
            Ok(model) => model,
            Err(Stop::OutOfSteps) => return Err(Unrefuted::OutOfSteps),
            Err(Stop::Refuted(refutation)) => {
                let proved = vec![None; premises.len()];
                return Ok(Replay { bounds: &self.bounds, premises: &premises, proved }.refutation(&refutation));
            }
        };
        let violated = |choice: &Rc<Choice>| !self.satisfies(&model, &Claim::Any(choice.clone()));
        let Some(position) = self.choices.iter().rposition(violated) else { return Err(Unrefuted::Satisfied(model)) };
        let choice = self.choices.remove(position);
        let mut refutations = Vec::new();
        for (hypotheses, claim) in &choice.cases {
            let proof = self.clone().refute(std::slice::from_ref(claim), unknowns, steps)?;
            if !proof.uses(hypotheses) {
                return Ok(proof);
            }
            refutations.push(Draft::assuming(hypotheses.clone(), proof));
        }
        Ok(choice.eliminator.clone().apply(refutations))
    }
}

/// Turns the solver's refutation into lemmas. The kernel cancels what the sides of `<=` have in common,
/// so a proof of `0 <= f` serves wherever the two sides differ by `f`.
struct Replay<'a> {
    bounds: &'a [Rc<(Form, Draft)>],
    premises: &'a [Premise],
    proved: Vec<Option<(Form, Draft)>>,
}

fn number(number: impl Into<BigInt>) -> Draft {
    Draft::Sum(Form::constant(number))
}

fn sides(form: &Form) -> [Draft; 2] {
    <[Form; 2]>::from(form.sides()).map(Draft::Sum)
}

impl Replay<'_> {
    fn refutation(&mut self, refutation: &Refutation) -> Draft {
        let mut splits = Vec::new();
        for split in &refutation.splits {
            let form = self.premise(split.on).0;
            let (tight, slack) = (Var::untyped("h"), Var::untyped("h"));
            self.proved[split.tight] = Some((form.negated(), Draft::Assumed(tight.clone())));
            self.proved[split.slack] = Some((form.clone().decremented(), Draft::Assumed(slack.clone())));
            splits.push((sides(&form), Draft::assuming(vec![tight], self.refutation(&split.refutation)), slack));
        }
        // The kernel sees for itself that unknowns are not negative.
        let mut needed = self.flattened(&refutation.sum);
        needed.retain(|term| !matches!(self.premises[term.0], Premise::Natural(_)));
        let last = Draft::lemma(known::CLASH, [self.sum(&needed).1]);
        splits.into_iter().rfold(last, |rest, ([low, high], tight, slack)| {
            Draft::lemma(known::LE_CASES, [high, low, tight, Draft::assuming(vec![slack], rest)])
        })
    }

    /// The same sum, with each premise that is a plain sum of others replaced by those.
    fn flattened(&self, sum: &Form) -> Terms {
        let (mut pending, mut terms) = (sum.clone(), Vec::new());
        // A premise rests only on earlier ones.
        while let Some((premise, factor)) = pending.terms.pop() {
            match &self.premises[premise] {
                Premise::Rounded(parts, divisor) if divisor.is_one() => pending = pending.plus(&factor, parts),
                _ => terms.push((premise, factor)),
            }
        }
        terms
    }

    /// The kernel spends its time on the sides of each partial sum, so several premises are added at once.
    fn sum(&mut self, terms: &[(usize, BigInt)]) -> (Form, Draft) {
        let mut parts: Vec<_> =
            terms.iter().map(|(premise, factor)| (factor.clone(), self.premise(*premise))).collect();
        while parts.len() > 2 {
            let group = parts.split_off(parts.len().saturating_sub(4));
            let total = group.iter().fold(Form::default(), |total, (factor, (form, _))| total.plus(factor, form));
            let lemma = if group.len() == 4 { known::ADD_LE4 } else { known::ADD_LE3 };
            let arguments = group.into_iter().flat_map(|(factor, (form, proof))| {
                let [a, b] = sides(&form);
                [number(factor), a, b, proof]
            });
            parts.push((BigInt::one(), (total, Draft::lemma(lemma, arguments.collect::<Vec<_>>()))));
        }
        let start = parts.pop_if(|last| last.0.is_one()).map_or((Form::default(), Draft::Refl), |last| last.1);
        parts.into_iter().fold(start, |(total, so_far), (factor, (form, proof))| {
            let ([a, b], [c, d]) = (sides(&form), sides(&total));
            (total.plus(&factor, &form), Draft::lemma(known::ADD_LE, [number(factor), a, b, c, d, proof, so_far]))
        })
    }

    fn premise(&mut self, position: usize) -> (Form, Draft) {
        if let Some(proved) = &self.proved[position] {
            return proved.clone();
        }
        let proved = match &self.premises[position] {
            Premise::Given(bound) => (*self.bounds[*bound]).clone(),
            Premise::Natural(unknown) => (Form::unknown(*unknown), Draft::Refl),
            // A split proves its premises before any use, so the kernel would refuse this.
            Premise::Assumed => (Form::default(), Draft::Refl),
            Premise::Guessed(form) => (form.clone(), Draft::Refl),
            Premise::Rounded(sum, divisor) => {
                let (form, proof) = self.sum(&self.flattened(sum));
                let (quotient, remainder) = (form.divided(divisor), form.constant.mod_floor(divisor));
                let [a, b] = sides(&quotient);
                let rest = divisor - &remainder - 1;
                (quotient, Draft::lemma(known::ROUND, [number(remainder), number(rest), a, b, proof]))
            }
        };
        self.proved[position].insert(proved).clone()
    }
}
