//! Exact rationals. Nearly all are tiny, and those do not allocate.

use std::cmp::Ordering;
use std::ops::{Add, Div, Mul, Neg, Sub};
use std::rc::Rc;

use num_bigint::{BigInt, BigUint};
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive};

use crate::tactic::linear::Coefficient;

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Ratio(Form);

/// In lowest terms, and `Big` only if it does not fit in `Small`, so that equality is structural.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Form {
    Small(i64, i64),
    Big(Rc<BigRational>),
}

impl Ratio {
    pub const ZERO: Ratio = Ratio::whole(0);
    pub const ONE: Ratio = Ratio::whole(1);

    pub const fn whole(number: i64) -> Ratio {
        Ratio(Form::Small(number, 1))
    }

    /// The denominator must not be 0.
    pub fn fraction(numerator: i128, denominator: i128) -> Ratio {
        let (numerator, denominator) = if denominator == 1 {
            (numerator, 1)
        } else {
            let common = numerator.gcd(&denominator) * denominator.signum();
            (numerator / common, denominator / common)
        };
        match (i64::try_from(numerator), i64::try_from(denominator)) {
            (Ok(numerator), Ok(denominator)) => Ratio(Form::Small(numerator, denominator)),
            _ => Ratio(Form::Big(Rc::new(BigRational::new_raw(numerator.into(), denominator.into())))),
        }
    }

    fn from_big(big: BigRational) -> Ratio {
        match (big.numer().to_i64(), big.denom().to_i64()) {
            (Some(numerator), Some(denominator)) => Ratio(Form::Small(numerator, denominator)),
            _ => Ratio(Form::Big(Rc::new(big))),
        }
    }

    fn to_big(&self) -> BigRational {
        match &self.0 {
            Form::Small(numerator, denominator) => BigRational::new_raw((*numerator).into(), (*denominator).into()),
            Form::Big(big) => (**big).clone(),
        }
    }

    pub fn is_zero(&self) -> bool {
        matches!(self.0, Form::Small(0, _))
    }

    pub fn is_negative(&self) -> bool {
        match &self.0 {
            Form::Small(numerator, _) => *numerator < 0,
            Form::Big(big) => big.is_negative(),
        }
    }

    pub fn is_positive(&self) -> bool {
        !self.is_zero() && !self.is_negative()
    }

    pub fn is_whole(&self) -> bool {
        self.denominator() == Ratio::ONE
    }

    pub fn abs(&self) -> Ratio {
        if self.is_negative() { -self } else { self.clone() }
    }

    pub fn floor(&self) -> Ratio {
        Ratio::from_big(self.to_big().floor())
    }

    pub fn denominator(&self) -> Ratio {
        match &self.0 {
            Form::Small(_, denominator) => Ratio::whole(*denominator),
            Form::Big(big) => Ratio::from_big(big.denom().clone().into()),
        }
    }

    /// The least positive whole number whose product with each of these is whole.
    pub fn common_denominator<'a>(ratios: impl IntoIterator<Item = &'a Ratio>) -> Ratio {
        ratios.into_iter().fold(Ratio::ONE, |common, ratio| &common * &(&common * ratio).denominator())
    }

    /// The size of the numerator: for a whole number, its absolute value.
    pub fn magnitude(&self) -> BigUint {
        self.to_big().numer().magnitude().clone()
    }

    pub fn to_f64(&self) -> f64 {
        match &self.0 {
            Form::Small(numerator, denominator) => *numerator as f64 / *denominator as f64,
            Form::Big(big) => big.to_f64().unwrap_or(f64::NAN),
        }
    }

    fn combine(
        &self,
        other: &Ratio,
        small: impl FnOnce(i128, i128, i128, i128) -> (i128, i128),
        big: impl FnOnce(BigRational, BigRational) -> BigRational,
    ) -> Ratio {
        if let (Form::Small(a, b), Form::Small(c, d)) = (&self.0, &other.0) {
            let (numerator, denominator) = small(*a as i128, *b as i128, *c as i128, *d as i128);
            return Ratio::fraction(numerator, denominator);
        }
        Ratio::from_big(big(self.to_big(), other.to_big()))
    }
}

impl Coefficient for Ratio {
    fn zero() -> Ratio {
        Ratio::ZERO
    }

    fn one() -> Ratio {
        Ratio::ONE
    }

    fn is_zero(&self) -> bool {
        Ratio::is_zero(self)
    }

    fn plus(&self, other: &Ratio) -> Ratio {
        self + other
    }

    fn times(&self, other: &Ratio) -> Ratio {
        self * other
    }
}

impl Default for Ratio {
    fn default() -> Ratio {
        Ratio::ZERO
    }
}

impl From<BigUint> for Ratio {
    fn from(number: BigUint) -> Ratio {
        Ratio::from_big(BigInt::from(number).into())
    }
}

impl Add for &Ratio {
    type Output = Ratio;
    fn add(self, other: &Ratio) -> Ratio {
        self.combine(other, |a, b, c, d| (a * d + c * b, b * d), |x, y| x + y)
    }
}

impl Sub for &Ratio {
    type Output = Ratio;
    fn sub(self, other: &Ratio) -> Ratio {
        self.combine(other, |a, b, c, d| (a * d - c * b, b * d), |x, y| x - y)
    }
}

impl Mul for &Ratio {
    type Output = Ratio;
    fn mul(self, other: &Ratio) -> Ratio {
        self.combine(other, |a, b, c, d| (a * c, b * d), |x, y| x * y)
    }
}

impl Div for &Ratio {
    type Output = Ratio;
    fn div(self, other: &Ratio) -> Ratio {
        self.combine(other, |a, b, c, d| (a * d, b * c), |x, y| x / y)
    }
}

impl Neg for &Ratio {
    type Output = Ratio;
    fn neg(self) -> Ratio {
        &Ratio::ZERO - self
    }
}

impl Ord for Ratio {
    fn cmp(&self, other: &Ratio) -> Ordering {
        match (&self.0, &other.0) {
            (Form::Small(a, b), Form::Small(c, d)) => (*a as i128 * *d as i128).cmp(&(*c as i128 * *b as i128)),
            _ => self.to_big().cmp(&other.to_big()),
        }
    }
}

impl PartialOrd for Ratio {
    fn partial_cmp(&self, other: &Ratio) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl std::fmt::Display for Ratio {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.to_big().fmt(formatter)
    }
}

impl std::fmt::Debug for Ratio {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        std::fmt::Display::fmt(self, formatter)
    }
}
