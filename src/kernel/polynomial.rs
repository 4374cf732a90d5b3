//! Polynomials with natural coefficients over stuck terms: the normal forms of `Nat`.

use std::collections::BTreeMap;
use std::rc::Rc;

use num_bigint::BigUint;
use num_traits::{One, Zero};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::limits::Fault;
use super::{Frame, Machine, Primitive, Value, limits, saturated};

/// Positions in an [`Atoms`] table, in order, each with a positive power.
pub type Monomial = SmallVec<[(u32, u32); 2]>;

/// No coefficient is zero.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Poly(pub BTreeMap<Monomial, BigUint>);

/// Stuck terms, no two of them convertible. Polynomials can be combined when they share a table.
#[derive(Default)]
pub struct Atoms {
    pub values: Vec<Value>,
    /// By head, and by last argument if that is a numeral.
    by_head: FxHashMap<(u64, Option<u64>), SmallVec<[u32; 2]>>,
}

pub struct Polynomial {
    pub atoms: Vec<Value>,
    pub poly: Poly,
    /// When its atoms were last forced.
    pub(super) epoch: u64,
}

impl Poly {
    pub fn constant(number: BigUint) -> Poly {
        let mut poly = Poly::default();
        poly.add_term(Monomial::new(), number);
        poly
    }

    pub fn atom(atom: u32) -> Poly {
        Poly(BTreeMap::from([(Monomial::from_slice(&[(atom, 1)]), BigUint::one())]))
    }

    pub fn constant_part(&self) -> BigUint {
        self.0.get(&Monomial::new()).cloned().unwrap_or_default()
    }

    pub fn as_constant(&self) -> Option<BigUint> {
        self.0.keys().all(Monomial::is_empty).then(|| self.constant_part())
    }

    pub fn as_atom(&self) -> Option<u32> {
        let (monomial, coefficient) = self.0.first_key_value().filter(|_| self.0.len() == 1)?;
        if let ([(atom, 1)], true) = (&monomial[..], coefficient.is_one()) { Some(*atom) } else { None }
    }

    pub fn is_zero(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether it has a constant term, and so is a successor.
    pub fn is_positive(&self) -> bool {
        self.0.first_key_value().is_some_and(|(monomial, _)| monomial.is_empty())
    }

    pub fn add_term(&mut self, monomial: Monomial, coefficient: BigUint) {
        if !coefficient.is_zero() {
            *self.0.entry(monomial).or_default() += coefficient;
        }
    }

    pub fn plus(self, other: Poly) -> Poly {
        let (mut larger, smaller) = if self.0.len() < other.0.len() { (other, self) } else { (self, other) };
        smaller.0.into_iter().for_each(|(monomial, coefficient)| larger.add_term(monomial, coefficient));
        larger
    }

    pub fn times(&self, other: &Poly) -> Poly {
        let mut product = Poly::default();
        let most = limits::current().polynomial_terms;
        // Bounds the work as well as the result.
        if self.0.len().saturating_mul(other.0.len()) > most.saturating_mul(16) {
            limits::raise(Fault::Polynomial);
        }
        for (left, a) in &self.0 {
            for (right, b) in &other.0 {
                if product.0.len() > most {
                    limits::raise(Fault::Polynomial);
                }
                if !limits::tick() || !fits(a.bits() + b.bits()) {
                    return Poly::default();
                }
                product.add_term(multiply(left, right), a * b);
            }
        }
        product
    }

    pub fn power(&self, exponent: u64) -> Poly {
        match exponent {
            0 => Poly::constant(BigUint::one()),
            1 => self.clone(),
            _ => {
                let root = self.power(exponent / 2);
                if exponent.is_multiple_of(2) { root.times(&root) } else { root.times(&root).times(self) }
            }
        }
    }

    /// Removes from both sides what they have in common.
    pub fn cancel(&mut self, other: &mut Poly) {
        self.0.retain(|monomial, mine| {
            if let Some(theirs) = other.0.get_mut(monomial) {
                let common = (&*mine).min(theirs).clone();
                *theirs -= &common;
                *mine -= common;
            }
            !mine.is_zero()
        });
        other.0.retain(|_, coefficient| !coefficient.is_zero());
    }
}

/// Whether a numeral of this size is allowed; raises the fault if not.
pub(super) fn fits(bits: u64) -> bool {
    if bits > limits::current().numeral_bits {
        limits::raise(Fault::Numeral);
    }
    bits < 4096 && limits::fault().is_none() || limits::poll()
}

fn multiply(left: &Monomial, right: &Monomial) -> Monomial {
    let mut product = left.clone();
    for &(atom, power) in right {
        match product.binary_search_by_key(&atom, |factor| factor.0) {
            Ok(position) => match product[position].1.checked_add(power) {
                Some(total) => product[position].1 = total,
                None => limits::raise(Fault::Polynomial),
            },
            Err(position) => product.insert(position, (atom, power)),
        }
    }
    product
}

impl Atoms {
    /// The position of a forced, stuck term.
    pub fn intern(&mut self, machine: &Machine, value: Value) -> u32 {
        let last = if let Value::Spine(spine) = &value { spine.frames.last().and_then(Frame::argument) } else { None };
        let numeral =
            last.and_then(|last| if let Value::Nat(number) = machine.force_keep(last) { Some(number) } else { None });
        let candidates = self.by_head.entry((machine.fingerprint(&value), numeral)).or_default();
        let found = candidates.iter().find(|&&atom| machine.same_stuck(&self.values[atom as usize], &value));
        found.cloned().unwrap_or_else(|| {
            candidates.push(self.values.len() as u32);
            self.values.push(value);
            self.values.len() as u32 - 1
        })
    }
}

impl Machine {
    /// A number as a polynomial over the table's atoms.
    pub fn polynomial(&self, value: &Value, atoms: &mut Atoms) -> Poly {
        let mut sum = Poly::default();
        self.add_multiple(&mut sum, &BigUint::one(), value, atoms);
        sum
    }

    /// Adds `factor * value` to the sum.
    fn add_multiple(&self, sum: &mut Poly, factor: &BigUint, value: &Value, atoms: &mut Atoms) {
        let mut add = |poly: Poly| poly.0.into_iter().for_each(|(monomial, own)| sum.add_term(monomial, own * factor));
        // A tower of sums is read in one pass; a part of it that is shared is forced, so that it is read once.
        let tower = saturated(value).filter(|_| matches!(value, Value::Spine(spine) if Rc::strong_count(spine) == 1));
        let forced = match (tower, value) {
            _ if !limits::tick() => return,
            (Some((Primitive::Add, sides)), _) => {
                return sides.iter().for_each(|side| self.add_multiple(sum, factor, side, atoms));
            }
            (Some((Primitive::Mul, [Value::Nat(own), rest])), _) => {
                return self.add_multiple(sum, &(factor * own), rest, atoms);
            }
            (Some((Primitive::Mul, [a, b])), _) => {
                return add(self.polynomial(a, atoms).times(&self.polynomial(b, atoms)));
            }
            (_, Value::Polynomial(_)) => value.clone(),
            _ => self.force_keep(value),
        };
        let Value::Polynomial(polynomial) = &forced else {
            return match forced.as_number() {
                Some(number) => sum.add_term(Monomial::new(), number * factor),
                None => sum.add_term(Monomial::from_slice(&[(atoms.intern(self, forced), 1)]), factor.clone()),
            };
        };
        let (terms, own) = (&polynomial.poly.0, &polynomial.atoms);
        if terms.keys().all(|monomial| matches!(monomial[..], [] | [(_, 1)])) {
            let atom = |monomial: &Monomial| monomial.first().map_or(&Value::Nat(1), |only| &own[only.0 as usize]);
            return terms.iter().for_each(|term| self.add_multiple(sum, &(factor * term.1), atom(term.0), atoms));
        }
        let images: Vec<Poly> = own.iter().map(|atom| self.polynomial(atom, atoms)).collect();
        let times = |rest: Poly, &(atom, power): &(u32, u32)| rest.times(&images[atom as usize].power(power.into()));
        terms.iter().for_each(|(monomial, own)| add(monomial.iter().fold(Poly::constant(own.clone()), times)));
    }

    /// The forced value that a polynomial stands for.
    pub fn number_of(&self, poly: &Poly, atoms: &Atoms) -> Value {
        self.number_over(poly, &atoms.values)
    }

    pub(super) fn number_over(&self, poly: &Poly, atoms: &[Value]) -> Value {
        if limits::fault().is_some() {
            return Value::Invalid;
        }
        if let Some(number) = poly.as_constant() {
            return Value::number(number);
        }
        if let Some(atom) = poly.as_atom() {
            return atoms[atom as usize].clone();
        }
        let mut used: Vec<u32> = poly.0.keys().flatten().map(|factor| factor.0).collect();
        used.sort_unstable();
        used.dedup();
        let renumber = |&(atom, power): &(u32, u32)| (used.partition_point(|&other| other < atom) as u32, power);
        let terms =
            poly.0.iter().map(|(monomial, coefficient)| (monomial.iter().map(renumber).collect(), coefficient.clone()));
        let poly = Poly(terms.collect());
        let atoms = used.iter().map(|&atom| atoms[atom as usize].clone()).collect();
        Value::Polynomial(Rc::new(Polynomial { atoms, poly, epoch: self.epoch() }))
    }

    pub(super) fn normal_number(&self, value: &Value) -> Value {
        let mut atoms = Atoms::default();
        self.number_of(&self.polynomial(value, &mut atoms), &atoms)
    }

    /// Two numbers as polynomials with nothing in common.
    pub fn difference(&self, left: &Value, right: &Value) -> (Poly, Poly, Atoms) {
        let mut atoms = Atoms::default();
        let (mut left, mut right) = (self.polynomial(left, &mut atoms), self.polynomial(right, &mut atoms));
        left.cancel(&mut right);
        (left, right, atoms)
    }

    /// The `n` of a forced `n + 1`.
    pub fn predecessor(&self, forced: &Value) -> Option<Value> {
        match forced {
            Value::Nat(number) => number.checked_sub(1).map(Value::Nat),
            Value::Big(number) => Some(Value::number(&**number - 1u32)),
            Value::Polynomial(polynomial) if polynomial.poly.is_positive() => {
                let mut poly = polynomial.poly.clone();
                poly.cancel(&mut Poly::constant(BigUint::one()));
                Some(self.number_over(&poly, &polynomial.atoms))
            }
            _ => None,
        }
    }
}
