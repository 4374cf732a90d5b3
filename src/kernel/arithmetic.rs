//! The operations on `Nat`. Each rule for open terms is an identity of the natural numbers, and on
//! numerals it is the same rule, so the two cannot disagree.

use num_bigint::BigUint;
use num_integer::Integer;
use num_traits::{One, ToPrimitive, Zero};

use super::limits::Fault;
use super::polynomial::fits;
use super::{Atoms, Global, Head, Machine, Monomial, Poly, Primitive, Value, limits, saturated};

impl Machine {
    /// The sum, not yet forced.
    pub fn add(&self, left: Value, right: Value) -> Value {
        self.lazily(&self.builtins.add, left, right)
    }

    pub fn lazily(&self, operation: &Global, left: Value, right: Value) -> Value {
        self.on_words(operation, &left, &right).unwrap_or_else(|| Value::call(operation, [left, right]))
    }

    /// The forced sum of two forced numbers.
    pub(super) fn sum(&self, left: &Value, right: &Value) -> Value {
        match (left, right) {
            (Value::Nat(a), Value::Nat(b)) if a.checked_add(*b).is_some() => Value::Nat(a + b),
            (Value::Nat(0), other) | (other, Value::Nat(0)) => other.clone(),
            _ => self.on_polynomials(&self.builtins.add, left, right),
        }
    }

    /// The forced result.
    pub(super) fn arithmetic(&self, operation: &Global, left: &Value, right: &Value) -> Value {
        let (left, right) = &match operation.primitive() {
            Some(Primitive::Sub | Primitive::Le | Primitive::NatEq) => {
                self.without_common_calls(left.clone(), right.clone())
            }
            _ => (left.clone(), right.clone()),
        };
        let is_tower = |value: &Value| value.head_global() == Some(self.builtins.add.clone());
        if is_tower(left) || is_tower(right) {
            return self.on_polynomials(operation, left, right);
        }
        let (left, right) = (self.force_keep(left), self.force_keep(right));
        self.on_words(operation, &left, &right).unwrap_or_else(|| self.on_polynomials(operation, &left, &right))
    }

    pub fn is_arithmetic_call(&self, value: &Value) -> bool {
        matches!(value.head(), Some(Head::Global(global, _)) if global.primitive().is_some_and(Primitive::is_arithmetic))
    }

    /// Two sums without the calls that are written on both sides, which then need not be run. Anything else is
    /// given back as it is.
    pub(super) fn without_common_calls(&self, left: Value, right: Value) -> (Value, Value) {
        let (mut mine, mut theirs) = (Vec::new(), Vec::new());
        if !self.summands(&left, &mut mine) || !self.summands(&right, &mut theirs) {
            return (left, right);
        }
        let count = mine.len();
        mine.retain(|call| {
            let is_same = |other: &Value| call.head_global().is_some() && self.rigidly(|| self.alike(call, other));
            theirs.iter().position(is_same).map(|found| theirs.remove(found)).is_none()
        });
        let total = |terms: Vec<Value>| terms.into_iter().reduce(|a, b| self.add(a, b)).unwrap_or(Value::Nat(0));
        if mine.len() == count { (left, right) } else { (total(mine), total(theirs)) }
    }

    /// Says whether there are few enough to compare in pairs.
    fn summands(&self, value: &Value, found: &mut Vec<Value>) -> bool {
        match saturated(value) {
            Some((Primitive::Add, [left, right])) => {
                limits::tick() && self.summands(right, found) && self.summands(left, found)
            }
            _ => {
                found.push(value.clone());
                found.len() <= 8
            }
        }
    }

    /// The common case, when nothing overflows.
    fn on_words(&self, operation: &Global, left: &Value, right: &Value) -> Option<Value> {
        let (&Value::Nat(a), &Value::Nat(b)) = (left, right) else { return None };
        match operation.primitive()? {
            Primitive::Add => a.checked_add(b).map(Value::Nat),
            Primitive::Mul => a.checked_mul(b).map(Value::Nat),
            Primitive::Sub => Some(Value::Nat(a.saturating_sub(b))),
            Primitive::Div => a.checked_div(b).map(Value::Nat),
            Primitive::Rem => a.checked_rem(b).map(Value::Nat),
            Primitive::Le => Some(self.builtins.truth(a <= b)),
            Primitive::NatEq => Some(self.builtins.truth(a == b)),
            _ => None,
        }
    }

    #[inline(never)]
    fn on_polynomials(&self, operation: &Global, left: &Value, right: &Value) -> Value {
        let mut work = Work { machine: self, operation, atoms: Atoms::default() };
        let mut left = self.polynomial(left, &mut work.atoms);
        let mut right = self.polynomial(right, &mut work.atoms);
        let primitive = operation.primitive();
        if matches!(primitive, Some(Primitive::Sub | Primitive::Le | Primitive::NatEq)) {
            left.cancel(&mut right);
        }
        let exceeds = |large: &Poly, small: &Poly| large.is_positive() && small.is_zero();
        let result = match primitive {
            _ if limits::fault().is_some() => return Value::Invalid,
            Some(Primitive::Le) if left.is_zero() => return self.builtins.truth(true),
            Some(Primitive::Le) if exceeds(&left, &right) => return self.builtins.truth(false),
            Some(Primitive::NatEq) if left.is_zero() && right.is_zero() => return self.builtins.truth(true),
            Some(Primitive::NatEq) if exceeds(&left, &right) || exceeds(&right, &left) => {
                return self.builtins.truth(false);
            }
            Some(Primitive::Le | Primitive::NatEq) => return work.stuck(&left, &right),
            Some(Primitive::Add) => left.plus(right),
            Some(Primitive::Mul) => left.times(&right),
            Some(Primitive::Sub) if left.is_zero() || right.is_zero() => left,
            Some(Primitive::Div) => work.divide(left, &right, true),
            Some(Primitive::Rem) => work.divide(left, &right, false),
            Some(Primitive::Pow) => work.power(&left, right),
            Some(Primitive::Choose) => work.choose(&left, &right),
            _ => work.atom(&left, &right),
        };
        self.number_of(&result, &work.atoms)
    }
}

struct Work<'a> {
    machine: &'a Machine,
    operation: &'a Global,
    atoms: Atoms,
}

fn one() -> Poly {
    Poly::constant(BigUint::one())
}

/// The part with variables, and the constant.
fn split(mut poly: Poly) -> (Poly, BigUint) {
    let constant = poly.0.remove(&Monomial::new()).unwrap_or_default();
    (poly, constant)
}

fn binomial(n: &BigUint, k: &BigUint) -> BigUint {
    if k > n {
        return BigUint::zero();
    }
    let steps = k.clone().min(n - k).to_u64().unwrap_or(u64::MAX);

    // Each step passes over the whole result, so the work is bounded too.
    let mut result = BigUint::from(fits(steps.saturating_mul(32)));
    for step in 0..steps {
        if !fits(result.bits() + n.bits()) {
            break;
        }
        result = result * (n - step) / (step + 1);
    }
    result
}

/// Numbers the terms of an expansion. Each is compared with those before it, so the limit is on their square.
fn up_to(last: &BigUint) -> impl Iterator<Item = BigUint> + use<> {
    if last * last > BigUint::from(limits::current().polynomial_terms) * 16u32 {
        limits::raise(Fault::Polynomial);
    }
    (0..=last.to_u64().unwrap_or(0)).take_while(|_| limits::tick()).map(BigUint::from)
}

impl Work<'_> {
    fn stuck(&self, left: &Poly, right: &Poly) -> Value {
        let operands = [left, right].map(|poly| self.machine.number_of(poly, &self.atoms));
        self.machine.stuck(Value::call(self.operation, operands))
    }

    fn atom(&mut self, left: &Poly, right: &Poly) -> Poly {
        self.machine.polynomial(&self.stuck(left, right), &mut self.atoms)
    }

    /// `(k * q + r) / k = q + r / k` and `(k * q + r) % k = r % k`, for a numeral `k` that is not 0.
    fn divide(&mut self, dividend: Poly, divisor: &Poly, wants_quotient: bool) -> Poly {
        let k = match divisor.as_constant() {
            _ if dividend.is_zero() => return dividend,
            None => return self.atom(&dividend, divisor),
            Some(k) if k.is_zero() => return if wants_quotient { Poly::default() } else { dividend },
            Some(k) => k,
        };
        let (mut quotient, mut rest) = (Poly::default(), Poly::default());
        for (monomial, coefficient) in dividend.0 {
            let (whole, left_over) = coefficient.div_rem(&k);
            quotient.add_term(monomial.clone(), whole);
            rest.add_term(monomial, left_over);
        }
        match (rest.as_constant().is_some(), wants_quotient) {
            (true, true) => quotient,
            (true, false) => rest,
            (false, true) => quotient.plus(self.atom(&rest, divisor)),
            (false, false) => self.atom(&rest, divisor),
        }
    }

    /// `b ^ (e + c) = b ^ e * b ^ c`
    fn power(&mut self, base: &Poly, exponent: Poly) -> Poly {
        let (open, constant) = split(exponent);
        if *base == one() || base.is_zero() && !constant.is_zero() {
            return base.clone();
        }
        let Some(constant) = constant.to_u64() else {
            limits::raise(Fault::Numeral);
            return Poly::default();
        };
        let largest = base.0.values().map(BigUint::bits).max().unwrap_or(0);
        if !fits(largest.saturating_sub(1).saturating_mul(constant)) {
            return Poly::default();
        }
        let known = base.power(constant);
        if open.is_zero() { known } else { known.times(&self.atom(base, &open)) }
    }

    /// Pascal's rule on `choose (n + c) (k + d)`, repeated until `c` or `d` is used up, with equal terms gathered.
    fn pascal(&mut self, (n, c): (Poly, BigUint), (k, d): (Poly, BigUint)) -> Poly {
        let raised = |open: &Poly, constant| open.clone().plus(Poly::constant(constant));
        let mut sum = Poly::default();
        for step in up_to(&c) {
            let (term, ways) = match step < d {
                true => (self.choose(&n, &raised(&k, &d - &step)), binomial(&c, &step)),
                false => (self.choose(&raised(&n, &c - &step), &k), binomial(&(step - 1u32), &(&d - 1u32))),
            };
            sum = sum.plus(term.times(&Poly::constant(ways)));
        }
        sum
    }

    fn choose(&mut self, n: &Poly, k: &Poly) -> Poly {
        let (open, constant) = split(n.clone());
        match k.as_constant() {
            _ if !limits::tick() => Poly::default(),
            Some(k) if open.is_zero() => Poly::constant(binomial(&constant, &k)),
            Some(k) if k.is_zero() => one(),
            Some(k) if k.is_one() => n.clone(),
            None if n.is_zero() && k.is_positive() => Poly::default(),
            // Vandermonde's identity, which is Pascal's rule applied `constant` times.
            Some(k) if !constant.is_zero() => up_to((&k).min(&constant)).fold(Poly::default(), |sum, taken| {
                let rest = self.choose(&open, &Poly::constant(&k - &taken));
                sum.plus(rest.times(&Poly::constant(binomial(&constant, &taken))))
            }),
            None if n.is_positive() && k.is_positive() => self.pascal((open, constant), split(k.clone())),
            _ => self.atom(n, k),
        }
    }
}
