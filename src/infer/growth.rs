//! How fast a bound grows, which decides what the solver minimizes and which of two bounds is sharper.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use num_traits::ToPrimitive;

use super::derived::{Derived, Fold, Operation, Rounding};
use super::ir::VarId;
use super::linear::Ratio;
use super::measure::{Form, Measure, Measures, Product};
use super::polynomial::{Atom, Polynomial};
use super::shape::NUMBER;

/// An order of growth.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Order {
    /// The base of an exponential factor, or 0.
    pub base: u32,
    /// The degree, in quarters: a height lies between a logarithm and a size.
    pub quarters: usize,
}

const LOGARITHM: usize = 1;
const HEIGHT: usize = 3;
pub const SIZE: usize = 4;

/// What the base of a logarithm is taken to be, if it is a variable.
const TYPICAL_BASE: f64 = 4.0;

impl Order {
    pub const LINEARITHMIC: Order = Order { base: 0, quarters: SIZE + LOGARITHM };
}

/// The typical coefficient of each order of growth in an amount.
#[derive(Clone, Default)]
pub struct Estimate(BTreeMap<Order, Ratio>);

impl Estimate {
    fn of(quarters: usize, weight: Ratio) -> Estimate {
        Estimate([(Order { base: 0, quarters }, weight)].into())
    }

    pub fn of_degree(degree: usize) -> Estimate {
        Estimate::of(SIZE * degree, Ratio::ONE)
    }

    pub fn weights(&self) -> impl Iterator<Item = (Order, &Ratio)> {
        self.0.iter().filter(|term| !term.1.is_zero()).map(|(order, weight)| (*order, weight))
    }

    pub fn order(&self) -> Order {
        self.weights().last().map(|term| term.0).unwrap_or_default()
    }

    fn plus(mut self, factor: &Ratio, other: &Estimate) -> Estimate {
        for (order, weight) in other.weights() {
            let total = self.0.entry(order).or_default();
            *total = &*total + &(factor * weight);
        }
        self
    }

    fn times(&self, other: &Estimate) -> Estimate {
        self.weights().fold(Estimate::default(), |total, (own, weight)| {
            let raise =
                |order: Order| Order { base: own.base.max(order.base), quarters: own.quarters + order.quarters };
            total.plus(weight, &Estimate(other.weights().map(|(order, each)| (raise(order), each.clone())).collect()))
        })
    }

    fn choose(&self, k: usize) -> Estimate {
        let one = Estimate::of_degree(0);
        (0..k as i128).fold(one.clone(), |total, taken| {
            let factor = self.clone().plus(&Ratio::fraction(-taken, 1), &one);
            Estimate::default().plus(&Ratio::fraction(1, taken + 1), &total.times(&factor))
        })
    }

    /// By the highest order in which they differ.
    pub fn compare(&self, other: &Estimate) -> Ordering {
        let excess = self.clone().plus(&Ratio::whole(-1), other);
        excess.weights().last().map_or(Ordering::Equal, |term| term.1.cmp(&Ratio::ZERO))
    }
}

impl Measures<'_> {
    pub fn estimate(&self, potential: &[(Product, Ratio)]) -> Estimate {
        let add =
            |total: Estimate, (product, value): &(Product, Ratio)| total.plus(value, &self.estimate_product(product));
        potential.iter().fold(Estimate::default(), add)
    }

    pub fn estimate_product(&self, product: &[Option<Measure>]) -> Estimate {
        product.iter().flatten().fold(Estimate::of(0, Ratio::ONE), |total, measure| {
            total.times(&match *self.form(*measure) {
                Form::Derived(variable, k) => self.estimate_variable(variable).choose(k),
                // The numbers in a list are taken to be larger than a limit that the code sets on each.
                Form::Word(_, ref letters)
                    if letters
                        .iter()
                        .flat_map(|letter| letter.fields.iter().flatten())
                        .any(|field| self.shape(*field) == NUMBER) =>
                {
                    Estimate::default().plus(&Ratio::whole(4), &Estimate::of_degree(1).choose(self.degree(*measure)))
                }
                _ => Estimate::of_degree(1).choose(self.degree(*measure)),
            })
        })
    }

    fn estimate_polynomial(&self, polynomial: &Polynomial) -> Estimate {
        let of_atom = |atom: &Atom| match atom {
            Atom::Size(variable, measure) => self.estimate_variable(*variable).choose(self.degree(*measure)),
            Atom::Binomial(top, k) => self.estimate_polynomial(top).choose(*k),
        };
        polynomial.terms().iter().fold(Estimate::default(), |total, (monomial, value)| {
            total.plus(value, &monomial.iter().fold(Estimate::of(0, Ratio::ONE), |all, atom| all.times(&of_atom(atom))))
        })
    }

    fn estimate_variable(&self, variable: VarId) -> Estimate {
        let (operation, arguments) = match self.meaning(variable) {
            None | Some(Derived::Fold(Fold::Siblings | Fold::Total, ..) | Derived::Count(..)) => {
                return Estimate::of(SIZE, Ratio::ONE);
            }
            Some(Derived::Fold(Fold::Height | Fold::Spine, ..)) => return Estimate::of(HEIGHT, Ratio::ONE),
            Some(Derived::Fold(Fold::Rank | Fold::Flank(_), ..)) => return Estimate::of(SIZE + LOGARITHM, Ratio::ONE),
            Some(Derived::Apply(operation, arguments)) => (operation, arguments),
        };
        let first = self.estimate_polynomial(&arguments[0]);
        let part = |share: Ratio, whole: &Estimate| Estimate::default().plus(&share, whole);
        let half = Ratio::fraction(1, 2);
        // Of two logarithms or powers, the one with the smaller argument is a little better.
        let tilt = first.weights().fold(Ratio::ZERO, |sum, term| &sum + term.1).min(Ratio::whole(32));
        match (operation, arguments.get(1)) {
            (Operation::Difference, Some(taken)) => {
                let rest = first.plus(&-&taken.constant_term(), &Estimate::of(0, Ratio::ONE));
                // What is left over the larger of two sizes is less than what is left over one.
                let share = if taken.variables().iter().any(|each| {
                    self.as_application(&self.number(*each)).is_some_and(|inner| inner.0 == Operation::Difference)
                }) {
                    Ratio::fraction(1, 3)
                } else {
                    half
                };
                if taken.as_constant().is_some() { rest } else { part(share, &rest) }
            }
            (Operation::Minimum, Some(other)) => {
                let least = std::cmp::min_by(first, self.estimate_polynomial(other), Estimate::compare);
                part(half, &least)
            }
            (Operation::Remainder, Some(divisor)) if divisor.as_constant().is_some() => {
                Estimate::of(0, &divisor.raised(-1).constant_term() * &half)
            }
            (Operation::Remainder, _) => part(Ratio::fraction(1, 8), &first),
            (Operation::Quotient, Some(divisor)) => match divisor.as_constant() {
                Some(divisor) => part(&Ratio::ONE / &divisor.max(Ratio::ONE), &first),
                None => part(Ratio::fraction(1, 8), &first),
            },
            (Operation::Ceiling, _) => part(Ratio::fraction(1, 8), &first).plus(&half, &Estimate::of(0, Ratio::ONE)),
            (Operation::LogRatio, Some(above)) => {
                let number = |part: &Polynomial| part.as_constant()?.magnitude().to_f64();
                let base = number(above).zip(number(&arguments[2])).map_or(TYPICAL_BASE, |(p, q)| p / q);
                let weight = Ratio::fraction((64.0 / base.log2()).clamp(1.0, 1e6) as i128, 64);
                Estimate::of(LOGARITHM, weight).plus(&(&tilt / &Ratio::whole(64)), &Estimate::of(0, Ratio::ONE))
            }
            (Operation::Log(rounding), _) => {
                let excess = &(&tilt / &Ratio::whole(64)) + &if rounding == Rounding::Up { half } else { Ratio::ZERO };
                Estimate::of(LOGARITHM, Ratio::ONE).plus(&excess, &Estimate::of(0, Ratio::ONE))
            }
            (Operation::Root, _) => Estimate::of(first.order().quarters / 2, Ratio::ONE),
            // `3 ^ log2 n` lies between `n log n` and `n ^ 2`.
            (Operation::Power(base) | Operation::PowerGap(base, _), _) if first.order().quarters == LOGARITHM => {
                Estimate::of(SIZE * base.ilog2() as usize + SIZE - 1, Ratio::whole(i64::from(base)))
            }
            (Operation::Power(base), _) => {
                let weight = &tilt.max(Ratio::fraction(1, 8)) * &Ratio::whole(i64::from(base));
                Estimate([(Order { base, quarters: 0 }, weight)].into())
            }
            _ => first,
        }
    }
}
