//! The search for a refutation that rests on what powers, logarithms and products mean.

use num_bigint::BigInt;

use super::claim::{Claim, Draft, case};
use super::form::Form;
use super::laws::as_logarithm;
use super::multiples::{multiple, multiply};
use super::nonlinear::Nonlinear;
use super::read::Reader;
use super::search::{self, Unrefuted};
use crate::kernel::Poly;
use crate::tactic::known;
use crate::tactic::trace::Limit;

/// How many bounds are tried for one difference.
const GUESSES: usize = 4;
/// The most logarithms that are compared with one another in advance.
const MOST_LOGARITHMS: usize = 6;

pub enum Unrefined {
    /// These values satisfy every claim, and are true to the powers and the products.
    Satisfied(Vec<BigInt>),
    /// Only values that are not true to them were found, and no fact says so.
    Stuck,
    Limit(Limit),
}

/// An unknown that is a logarithm times the rest.
struct Scaled {
    unknown: usize,
    logarithm: Poly,
    rest: Form,
}

pub struct Refinement<'r, 'm> {
    pub reader: &'r mut Reader<'m>,
    pub nonlinear: Nonlinear,
    pub rounds: usize,
    pub steps: usize,
}

impl Refinement<'_, '_> {
    /// The claims are known to have this solution, if their powers and products are taken as unknowns.
    pub fn run(mut self, mut claims: Vec<Claim>, model: Vec<BigInt>) -> Result<Draft, Unrefined> {
        let scaled = self.scaled_logarithms();
        if scaled.is_empty() && self.nonlinear.is_needed() {
            multiply(self.reader, &mut claims, true);
        }
        self.nonlinear.introduce(self.reader, &mut claims);
        if !self.nonlinear.is_needed() {
            return Err(Unrefined::Satisfied(model));
        }
        if !scaled.is_empty() {
            let multiples = match self.refute(claims.clone(), &self.nonlinear.without_products()) {
                Err(Unrefined::Satisfied(model)) => self.compare_scaled(&scaled, &claims, &model),
                outcome => return outcome,
            };
            claims.extend(multiples);
        }
        let nonlinear = std::mem::take(&mut self.nonlinear);
        self.refute(claims, &nonlinear)
    }

    fn refute(&mut self, mut claims: Vec<Claim>, nonlinear: &Nonlinear) -> Result<Draft, Unrefined> {
        for _ in 0..self.rounds {
            let lessons = match search::refute(&claims, self.reader.unknowns.len(), &mut self.steps) {
                Ok(refutation) => return Ok(refutation),
                Err(Unrefuted::Satisfied(model)) if nonlinear.is_true(&model) => {
                    return Err(Unrefined::Satisfied(model));
                }
                Err(Unrefuted::Satisfied(model)) => nonlinear.lessons(&model),
                Err(Unrefuted::OutOfSteps) => return Err(Unrefined::Limit(Limit::REFINED_INEQUALITIES)),
            };
            if lessons.is_empty() {
                return Err(Unrefined::Stuck);
            }
            claims.extend(lessons);
        }
        Err(Unrefined::Limit(Limit::REFINEMENTS))
    }

    fn scaled_logarithms(&self) -> Vec<Scaled> {
        let is_logarithm = |factor: &Poly| {
            factor.as_atom().is_some_and(|atom| as_logarithm(&self.reader.atoms.values[atom as usize]).is_some())
        };
        let products = self.nonlinear.products.iter().filter(|product| is_logarithm(&product.factor));
        let scaled = products.map(|product| Scaled {
            unknown: product.whole.terms[0].0,
            logarithm: product.factor.clone(),
            rest: product.rest.clone(),
        });
        scaled.collect()
    }

    /// To compare `a * log2 a + b * log2 b` with `n * log2 n`, this compares the logarithms, and `a + b` with `n`,
    /// and multiplies what it finds. A search by cases would prove each comparison again in every case.
    fn compare_scaled(&mut self, scaled: &[Scaled], claims: &[Claim], model: &[BigInt]) -> Vec<Claim> {
        let mut logarithms: Vec<&Poly> = Vec::new();
        for product in scaled {
            if !logarithms.contains(&&product.logarithm) && logarithms.len() < MOST_LOGARITHMS {
                logarithms.push(&product.logarithm);
            }
        }
        let mut bounds = Vec::new();
        for (small, large) in logarithms.iter().flat_map(|small| logarithms.iter().map(move |large| (*small, *large))) {
            let gap = self.reader.form_of(large).minus(&self.reader.form_of(small));
            if small != large
                && let Some(bound) = self.least(&gap, claims, model)
            {
                let own = scaled.iter().filter(|product| product.logarithm == *small);
                bounds.push((bound, own.map(|product| self.reader.poly(product.rest.terms[0].0)).collect::<Vec<_>>()));
            }
        }
        let mut excess = Form::default();
        Claim::All(claims.to_vec()).for_each_bound(&mut |bound| {
            for product in scaled {
                excess = excess.plus(bound.coefficient(product.unknown).unwrap_or(&BigInt::ZERO), &product.rest);
            }
        });
        bounds.extend(
            self.least(&excess.negated(), claims, model)
                .map(|bound| (bound, logarithms.into_iter().cloned().collect())),
        );
        let mut multiples = Vec::new();
        for ((form, proof), factors) in bounds {
            multiples.extend(factors.iter().map(|factor| multiple(self.reader, &form, &proof, factor)));
            multiples.push(Claim::bound(form, proof));
        }
        multiples
    }

    /// The form less the least value that the claims allow it, with a proof that this is not negative.
    fn least(&mut self, form: &Form, claims: &[Claim], model: &[BigInt]) -> Option<(Form, Draft)> {
        let (mut value, nonlinear) = (form.value(model), self.nonlinear.without_products());
        for guess in 0..GUESSES {
            let slack = form.minus(&Form::constant(value.clone()));
            let (hypotheses, denied) = case(|[h]| vec![Claim::bound(slack.negated().decremented(), h)]);
            match self.refute(claims.iter().cloned().chain([denied]).collect(), &nonlinear) {
                Ok(refutation) => {
                    let sides = <[Form; 2]>::from(slack.sides()).map(Draft::Sum);
                    let proof = Draft::lemma(known::LE_BY_CONTRADICTION, sides)
                        .apply([Draft::assuming(hypotheses, refutation)]);
                    return Some((slack, proof));
                }
                // Small gaps are the usual ones, so a slow descent is cut short.
                Err(Unrefined::Satisfied(lower)) => value = form.value(&lower).min(BigInt::from(GUESSES - guess) - 2),
                Err(_) => return None,
            }
        }
        None
    }
}
