//! Linear forms with integer coefficients.

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{One, Signed, Zero};

/// Sorted by unknown, with no zero coefficient.
pub type Terms = Vec<(usize, BigInt)>;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Form {
    pub constant: BigInt,
    pub terms: Terms,
}

impl Form {
    pub fn number(constant: impl Into<BigInt>) -> Form {
        Form { constant: constant.into(), terms: Vec::new() }
    }

    pub fn unknown(unknown: usize) -> Form {
        Form { constant: BigInt::zero(), terms: vec![(unknown, BigInt::one())] }
    }

    pub fn from_terms(constant: BigInt, mut unsorted: Terms) -> Form {
        unsorted.sort_by_key(|term| term.0);
        let mut terms = Terms::with_capacity(unsorted.len());
        for (unknown, coefficient) in unsorted {
            match terms.last_mut() {
                Some(last) if last.0 == unknown => last.1 += coefficient,
                _ => terms.push((unknown, coefficient)),
            }
        }
        terms.retain(|term| !term.1.is_zero());
        Form { constant, terms }
    }

    pub fn coefficient(&self, unknown: usize) -> Option<&BigInt> {
        self.terms.binary_search_by_key(&unknown, |term| term.0).ok().map(|index| &self.terms[index].1)
    }

    /// `factor * self + other_factor * other`
    pub fn combine(&self, factor: &BigInt, other: &Form, other_factor: &BigInt) -> Form {
        let left = self.terms.iter().map(|(unknown, coefficient)| (*unknown, coefficient * factor));
        let right = other.terms.iter().map(|(unknown, coefficient)| (*unknown, coefficient * other_factor));
        Form::from_terms(&self.constant * factor + &other.constant * other_factor, left.chain(right).collect())
    }

    pub fn minus(&self, other: &Form) -> Form {
        self.combine(&BigInt::one(), other, &-BigInt::one())
    }

    pub fn negated(&self) -> Form {
        Form { constant: -&self.constant, terms: self.terms.iter().map(|term| (term.0, -&term.1)).collect() }
    }

    pub fn decremented(mut self) -> Form {
        self.constant -= 1;
        self
    }

    /// The greatest common divisor of the coefficients; 0 if there are none.
    pub fn content(&self) -> BigInt {
        let mut divisor = BigInt::zero();
        for (_, coefficient) in &self.terms {
            if coefficient.magnitude().is_one() {
                return BigInt::one();
            }
            divisor = divisor.gcd(coefficient);
        }
        divisor
    }

    /// Divides by a divisor of every coefficient, rounding the constant down.
    pub fn divided(&self, divisor: &BigInt) -> Form {
        let terms = self.terms.iter().map(|term| (term.0, &term.1 / divisor)).collect();
        Form { constant: self.constant.div_floor(divisor), terms }
    }

    /// The forms `a` and `b`, with no negative part, for which `0 <= self` says `a <= b`.
    pub fn sides(&self) -> (Form, Form) {
        let positive_part = |form: &Form| Form {
            constant: form.constant.clone().max(BigInt::zero()),
            terms: form.terms.iter().filter(|term| term.1.is_positive()).cloned().collect(),
        };
        (positive_part(&self.negated()), positive_part(self))
    }

    pub fn at(&self, model: &[BigInt]) -> BigInt {
        self.terms
            .iter()
            .fold(self.constant.clone(), |sum, (unknown, coefficient)| sum + coefficient * &model[*unknown])
    }
}
