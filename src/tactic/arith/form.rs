//! Linear forms with integer coefficients.

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{One, Signed, Zero};

use crate::tactic::linear::{self, Linear};

/// Sorted by unknown, with no zero coefficient.
pub type Terms = Vec<(usize, BigInt)>;

pub type Form = Linear<BigInt>;

impl linear::Coefficient for BigInt {
    fn zero() -> BigInt {
        BigInt::ZERO
    }

    fn one() -> BigInt {
        One::one()
    }

    fn is_zero(&self) -> bool {
        Zero::is_zero(self)
    }

    fn plus(&self, other: &BigInt) -> BigInt {
        self + other
    }

    fn times(&self, other: &BigInt) -> BigInt {
        self * other
    }
}

impl Form {
    /// `factor * self + other_factor * other`
    pub fn combine(&self, factor: &BigInt, other: &Form, other_factor: &BigInt) -> Form {
        let left = self.terms.iter().map(|(unknown, coefficient)| (*unknown, coefficient * factor));
        let right = other.terms.iter().map(|(unknown, coefficient)| (*unknown, coefficient * other_factor));
        Form::new(left.chain(right).collect(), &self.constant * factor + &other.constant * other_factor)
    }

    pub fn minus(&self, other: &Form) -> Form {
        self.plus(&-BigInt::one(), other)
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
}
