//! Powers, logarithms and products, by incremental linearization (Cimatti and others, 2018): the solver
//! takes each as an unknown, and where its solution is not true of them, learns a linear fact that says why.

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{One, Signed, ToPrimitive, Zero};

use super::claim::{Claim, Draft};
use super::form::Form;
use super::laws::{self, AtMost, at_most, implied, operands, raised, sums};
use super::read::Reader;
use crate::tactic::known;

use crate::kernel::{Monomial, Poly, limits};

/// The most facts that one solution gives rise to.
const MOST_LESSONS: usize = 24;
/// The largest gap between exponents that a fact may speak of.
const WIDEST_GAP: u32 = 4096;

/// A lemma that gives the conclusion when it is applied to proofs of the premises.
struct Lesson {
    lemma: Draft,
    premises: Vec<AtMost>,
    conclusion: AtMost,
    priority: Priority,
}

/// There are only so many facts about terms that are close, so those are learnt before any other.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Priority {
    Close,
    Far,
    Unrelated,
}

impl Priority {
    fn of(is_close: bool) -> Priority {
        if is_close { Priority::Close } else { Priority::Far }
    }
}

#[derive(Clone)]
struct Power {
    whole: Form,
    base: Form,
    exponent: Form,
}

/// One way of reading a product as an atom times the rest.
pub struct Product {
    pub whole: Form,
    pub factor: Poly,
    multiplier: Form,
    pub rest: Form,
}

#[derive(Default)]
pub struct Nonlinear {
    powers: Vec<Power>,
    pub products: Vec<Product>,
    /// Whether any term has a meaning that the solver has not been told.
    is_needed: bool,
}

/// The monomial with one of its factors taken out.
fn without(monomial: &Monomial, atom: u32) -> Poly {
    let lowered = monomial.iter().map(|&(own, power)| (own, power - u32::from(own == atom)));
    Poly([(lowered.filter(|factor| factor.1 > 0).collect(), 1u8.into())].into())
}

impl Nonlinear {
    /// Takes note of the products that are unknowns, from the `first` on.
    pub fn note_products(&mut self, reader: &mut Reader, first: usize) {
        let mut unknown = first;
        while unknown < reader.unknowns.len() && limits::tick() {
            if reader.poly(unknown).as_atom().is_none() {
                self.note_product(reader, unknown);
            }
            unknown += 1;
        }
    }

    fn note_product(&mut self, reader: &mut Reader, unknown: usize) {
        let monomial = reader.unknowns[unknown].clone();
        for &(atom, _) in &monomial {
            let (factor, rest) = (Poly::atom(atom), reader.form_of(&without(&monomial, atom)));
            self.products.push(Product {
                whole: Form::unknown(unknown),
                multiplier: reader.form_of(&factor),
                factor,
                rest,
            });
            self.is_needed = true;
        }
    }

    /// States the laws of the terms, and takes note of the powers.
    pub fn introduce(&mut self, reader: &mut Reader, claims: &mut Vec<Claim>) {
        let (first_unknown, first_claim) = (reader.unknowns.len(), claims.len());
        laws::state(reader, claims);
        for atom in reader.atoms.values.clone() {
            if let Some([base, exponent]) = operands(&atom, &reader.machine.builtins.pow) {
                let [whole, base, exponent] = [&atom, &base, &exponent].map(|value| reader.form(value));
                self.powers.push(Power { whole, base, exponent });
            }
        }
        self.note_products(reader, first_unknown);
        self.is_needed |= claims.len() > first_claim || !self.powers.is_empty();
    }

    pub fn without_products(&self) -> Nonlinear {
        Nonlinear { powers: self.powers.clone(), products: Vec::new(), is_needed: self.is_needed }
    }

    pub fn is_needed(&self) -> bool {
        self.is_needed
    }

    /// Whether the solution gives every power and product its true value.
    pub fn is_true(&self, model: &[BigInt]) -> bool {
        let is_power = |Power { whole, base, exponent }: &Power| {
            let exponent = exponent.value(model).to_u32().filter(|exponent| *exponent <= WIDEST_GAP);
            exponent.is_some_and(|exponent| base.value(model).pow(exponent) == whole.value(model))
        };
        let is_product = |product: &Product| {
            product.multiplier.value(model) * product.rest.value(model) == product.whole.value(model)
        };
        self.powers.iter().all(is_power) && self.products.iter().all(is_product)
    }

    /// True facts that this solution violates.
    pub fn lessons(&self, model: &[BigInt]) -> Vec<Claim> {
        let mut lessons = Vec::new();
        for power in self.powers.iter().take_while(|_| limits::tick()) {
            let unit = Power { whole: Form::constant(1), base: power.base.clone(), exponent: Form::default() };
            lessons.extend(power.growth(model));
            lessons.extend(unit.compared(power, model).into_iter().flatten());
            lessons.extend(self.powers.iter().flat_map(|other| other.compared(power, model)).flatten());
        }
        for product in self.products.iter().take_while(|_| limits::tick()) {
            let (factor, multiplier) = (product.factor.clone(), product.multiplier.clone());
            let nothing = Product { whole: Form::default(), factor, multiplier, rest: Form::default() };
            lessons.extend(nothing.compared(product, model).into_iter().flatten());
            lessons.extend(self.products.iter().flat_map(|other| other.compared(product, model)).flatten());
        }
        let holds = |bound: &AtMost| bound.low.value(model) <= bound.high.value(model);
        lessons.retain(|lesson| lesson.premises.iter().all(holds) && !holds(&lesson.conclusion));
        lessons.sort_by_key(|lesson| lesson.priority);
        let has_close = lessons.first().is_some_and(|lesson| lesson.priority == Priority::Close);
        let chosen =
            lessons.into_iter().take(MOST_LESSONS).filter(|lesson| !has_close || lesson.priority == Priority::Close);
        chosen.map(|lesson| implied(lesson.lemma, &lesson.premises, &lesson.conclusion)).collect()
    }
}

/// The least number of times that `low` must be multiplied by the base to exceed `high`.
fn steps_past(base: &BigInt, low: BigInt, high: &BigInt) -> Option<u32> {
    let multiples = std::iter::successors(Some(low), |multiple| Some(multiple * base));
    (0..WIDEST_GAP).zip(multiples).find(|(_, multiple)| multiple > high).map(|found| found.0)
}

impl Power {
    fn numeral_base(&self) -> Option<&BigInt> {
        (self.base.terms.is_empty() && self.base.constant > BigInt::one()).then_some(&self.base.constant)
    }

    /// A power lies above a line through each of its points.
    fn growth(&self, model: &[BigInt]) -> Option<Lesson> {
        let (one, after) = (BigInt::one(), raised(&self.exponent, &BigInt::one()));
        let large_base = at_most(&Form::constant(2), &self.base);
        let (exponent, whole) = (self.exponent.value(model), self.whole.value(model));
        let point = self.numeral_base().map_or(Some(0), |base| {
            (0..=exponent.to_u32()?.min(WIDEST_GAP)).find(|point| base.pow(*point) * (&exponent + &one - point) > whole)
        })?;
        let (slope, start) = (self.base.constant.pow(point), Form::constant(point));
        Some(Lesson {
            lemma: Draft::lemma(known::POW_ABOVE_LINE, sums([&self.base, &start, &self.exponent])),
            premises: vec![large_base, at_most(&start, &self.exponent)],
            conclusion: at_most(&after.minus(&start).times(&slope), &self.whole),
            priority: Priority::of(point <= 1),
        })
    }

    /// How much larger the other power must be, and how much it may be.
    fn compared(&self, other: &Power, model: &[BigInt]) -> [Option<Lesson>; 2] {
        let Some(base) = self.numeral_base().filter(|_| self.base == other.base) else {
            let lemma = sums([&self.base, &other.base, &self.exponent, &other.exponent]);
            let premises = vec![
                at_most(&Form::constant(1), &other.base),
                at_most(&self.base, &other.base),
                at_most(&self.exponent, &other.exponent),
            ];
            let conclusion = at_most(&self.whole, &other.whole);
            let by_base = (self.exponent == other.exponent).then(|| Lesson {
                lemma: Draft::lemma(known::POW_LE_POW_BASE, sums([&self.base, &other.base, &self.exponent])),
                premises: vec![at_most(&self.base, &other.base)],
                conclusion: conclusion.clone(),
                priority: Priority::Close,
            });
            return [
                Some(Lesson {
                    lemma: Draft::lemma(known::POW_MONO, lemma),
                    premises,
                    conclusion,
                    priority: Priority::Close,
                }),
                by_base,
            ];
        };
        let lesson = |gap: u32, is_below: bool| {
            let mut sides = [
                (raised(&self.exponent, &gap.into()), self.whole.times(&base.pow(gap))),
                (other.exponent.clone(), other.whole.clone()),
            ];
            sides.rotate_left(usize::from(!is_below));
            let [(low, low_power), (high, high_power)] = sides;
            Lesson {
                lemma: Draft::lemma(known::POW_LE_POW, sums([&self.base, &low, &high])).apply([Draft::Refl]),
                premises: vec![at_most(&low, &high)],
                conclusion: at_most(&low_power, &high_power),
                priority: Priority::of(gap <= 1),
            }
        };
        let (own, theirs) = (self.whole.value(model), other.whole.value(model));
        let gap = (other.exponent.value(model) - self.exponent.value(model)).to_u32().filter(|gap| *gap <= WIDEST_GAP);
        [steps_past(base, own, &theirs).map(|gap| lesson(gap, true)), gap.map(|gap| lesson(gap, false))]
    }
}

impl Product {
    /// How much larger the other product must be, and how much it may be.
    fn compared(&self, other: &Product, model: &[BigInt]) -> [Option<Lesson>; 2] {
        if self.factor != other.factor {
            let lemma =
                Draft::lemma(known::MUL_LE_MUL, sums([&self.multiplier, &other.multiplier, &self.rest, &other.rest]));
            let premises = vec![at_most(&self.multiplier, &other.multiplier), at_most(&self.rest, &other.rest)];
            return [
                Some(Lesson {
                    lemma,
                    premises,
                    conclusion: at_most(&self.whole, &other.whole),
                    priority: Priority::Unrelated,
                }),
                None,
            ];
        }
        let lesson = |gap: BigInt, is_below: bool| {
            let mut sides = [
                (raised(&self.rest, &gap), self.whole.plus(&gap, &self.multiplier)),
                (other.rest.clone(), other.whole.clone()),
            ];
            sides.rotate_left(usize::from(!is_below));
            let [(low, low_product), (high, high_product)] = sides;
            Lesson {
                lemma: Draft::lemma(known::SCALE_LE, sums([&self.multiplier, &low, &high])),
                premises: vec![at_most(&low, &high)],
                conclusion: at_most(&low_product, &high_product),
                priority: Priority::of(gap <= BigInt::one()),
            }
        };
        let (step, excess) = (self.multiplier.value(model), other.whole.value(model) - self.whole.value(model));
        let least = if excess.is_negative() || step.is_zero() { BigInt::zero() } else { excess.div_floor(&step) + 1 };
        let gap = other.rest.value(model) - self.rest.value(model);
        [Some(lesson(least, true)), (!gap.is_negative()).then(|| lesson(gap, false))]
    }
}
