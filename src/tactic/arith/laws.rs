//! What holds of each logarithm, power, binomial and quotient, whatever the values of the unknowns.

use num_bigint::BigInt;
use num_traits::Zero;

use super::claim::{Claim, Draft, case};
use super::form::Form;
use super::read::Reader;
use crate::kernel::{Atoms, Global, Value, limits};
use crate::tactic::known;

/// The most other binomials that one is compared with.
const MOST_BINOMIALS: usize = 5;

/// States the laws for every atom, and for the atoms that they bring in.
pub fn state(reader: &mut Reader, claims: &mut Vec<Claim>) {
    for law in [
        bracket,
        logarithm_of_product,
        power_of_power,
        split_base,
        split_exponent,
        close_exponents,
        zero_divisor,
        binomial,
    ] {
        let mut position = 0;
        while let Some(atom) = reader.atoms.values.get(position).cloned().filter(|_| limits::tick()) {
            // Reading the operands of a power brings in their atoms.
            operands(&atom, &reader.machine.builtins.pow)
                .iter()
                .flatten()
                .for_each(|operand| drop(reader.form(operand)));
            law(reader, &atom, claims);
            claims.extend(reader.definitions());
            position += 1;
        }
    }
    squares(reader, claims);
}

/// `low <= high`
#[derive(Clone)]
pub struct AtMost {
    pub low: Form,
    pub high: Form,
}

pub fn at_most(low: &Form, high: &Form) -> AtMost {
    AtMost { low: low.clone(), high: high.clone() }
}

pub fn sums<const N: usize>(forms: [&Form; N]) -> [Draft; N] {
    forms.map(|form| Draft::Sum(form.clone()))
}

pub fn raised(form: &Form, amount: &BigInt) -> Form {
    form.plus(amount, &Form::constant(1))
}

/// The claim that a premise fails or the conclusion holds.
pub fn implied(lemma: Draft, premises: &[AtMost], conclusion: &AtMost) -> Claim {
    let Some((AtMost { low, high }, rest)) = premises.split_first() else {
        return Claim::bound(conclusion.high.minus(&conclusion.low), lemma);
    };
    let slack = high.minus(low);
    if slack.sides().0 == Form::default() {
        return implied(lemma.apply([Draft::Refl]), rest, conclusion);
    }
    let holds = case(|[h]| vec![Claim::bound(slack.clone(), h.clone()), implied(lemma.apply([h]), rest, conclusion)]);
    let fails = case(|[h]| vec![Claim::bound(slack.negated().decremented(), h)]);
    Claim::any(Draft::lemma(known::LE_CASES, sums([low, high])), [holds, fails])
}

/// The argument of a logarithm, and whether that rounds up.
pub fn as_logarithm(atom: &Value) -> Option<(Value, bool)> {
    let (head, arguments) = atom.as_call()?;
    let rounds_up = known::CLOG2.is(&head);
    (rounds_up || known::LOG2.is(&head)).then(|| Some((arguments.first()?.clone(), rounds_up)))?
}

pub fn operands(atom: &Value, operation: &Global) -> Option<[Value; 2]> {
    atom.as_call().filter(|call| call.0 == *operation)?.1.try_into().ok()
}

fn power(reader: &Reader, base: &Value, exponent: &Value) -> Value {
    Value::call(&reader.machine.builtins.pow, [base.clone(), exponent.clone()])
}

/// Places the number between the two powers of 2 that its logarithm names.
fn bracket(reader: &mut Reader, atom: &Value, claims: &mut Vec<Claim>) {
    let Some((argument, rounds_up)) = as_logarithm(atom) else { return };
    let [zero, one, two] = [0, 1, 2].map(Form::constant);
    let (own, n) = (reader.form(atom), reader.form(&argument));
    let reached = reader.form(&power(reader, &Value::Nat(2), atom));
    let mut state = |name, premises: &[AtMost], conclusion| {
        claims.push(implied(Draft::lemma(name, [(&argument).into()]), premises, &conclusion));
    };
    let [twice_n, twice_reached] = [&n, &reached].map(|form| form.times(&two.constant));
    if rounds_up {
        state(known::LE_POW_CLOG2, &[], at_most(&n, &reached));
        state(known::POW_CLOG2_LT, &[at_most(&two, &n)], at_most(&raised(&reached, &two.constant), &twice_n));
        state(known::CLOG2_SMALL, &[at_most(&n, &one)], at_most(&own, &zero));
    } else {
        state(known::LT_POW_LOG2, &[], at_most(&raised(&n, &one.constant), &twice_reached));
        state(known::POW_LOG2_LE, &[at_most(&one, &n)], at_most(&reached, &n));
        state(known::LOG2_SMALL, &[at_most(&n, &one)], at_most(&own, &zero));
    }
}

/// Relates `log2 (a * b)` to `log2 a` and `log2 b`, if the problem has all three.
fn logarithm_of_product(reader: &mut Reader, atom: &Value, claims: &mut Vec<Claim>) {
    let machine = reader.machine;
    let Some((whole, false)) = as_logarithm(atom) else { return };
    let rounded_down = |other: &Value| Some((other.clone(), as_logarithm(other).filter(|found| !found.1)?.0));
    let others: Vec<(Value, Value)> = reader.atoms.values.iter().filter_map(rounded_down).collect();
    let mut table = Atoms::default();
    let product = machine.polynomial(&whole, &mut table);
    let others: Vec<_> = others.iter().map(|other| (other, machine.polynomial(&other.1, &mut table))).collect();
    let mut pairs = others.iter().flat_map(|first| others.iter().map(move |second| (first, second)));
    let found = pairs.find(|(first, second)| first.1.times(&second.1) == product);
    let Some((((log_a, a), _), ((log_b, b), _))) = found else { return };
    let (own, sum, one) =
        (reader.form(atom), reader.form(&machine.add(log_a.clone(), log_b.clone())), Form::constant(1));
    let by = |name| Draft::lemma(name, [a, b].map(Draft::from));
    let are_positive = [a, b].map(|factor| at_most(&one, &reader.form(factor)));
    claims.push(implied(by(known::LE_LOG2_MUL), &are_positive, &at_most(&sum, &own)));
    claims.push(implied(by(known::LOG2_MUL_LE), &[], &at_most(&own, &raised(&sum, &one.constant))));
}

/// The base and the exponent of each power but this one.
fn other_powers(reader: &Reader, atom: &Value) -> Vec<[Value; 2]> {
    let others = reader.atoms.values.iter().filter(|other| !other.same(atom));
    others.filter_map(|other| operands(other, &reader.machine.builtins.pow)).collect()
}

/// `6 ^ n` is `2 ^ n * 3 ^ n`, which matters if the problem has a power of 2.
fn split_base(reader: &mut Reader, atom: &Value, claims: &mut Vec<Claim>) {
    let machine = reader.machine;
    let Some([Value::Nat(base), exponent]) = operands(atom, &machine.builtins.pow) else { return };
    let factors = other_powers(reader, atom).into_iter().find_map(|other| match other {
        [Value::Nat(divisor @ 2..), _] if divisor < base && base % divisor == 0 => {
            Some([divisor, base / divisor].map(Value::Nat))
        }
        _ => None,
    });
    if let Some([a, b]) = factors {
        let product = machine.mul(power(reader, &a, &exponent), power(reader, &b, &exponent));
        claims.push(reader.equal(atom, &product, Draft::lemma(known::MUL_POW, [&a, &b, &exponent].map(Draft::from))));
    }
}

/// `b ^ (m + n)` is `b ^ m * b ^ n`, which matters if the problem has `b ^ m`.
fn split_exponent(reader: &mut Reader, atom: &Value, claims: &mut Vec<Claim>) {
    let machine = reader.machine;
    let Some([base, exponent]) = operands(atom, &machine.builtins.pow) else { return };
    let parts = other_powers(reader, atom).into_iter().find_map(|[other, part]| {
        let (rest, missing, atoms) = machine.difference(&exponent, &part);
        (missing.is_zero() && machine.conv(&base, &other)).then(|| [part, machine.number_of(&rest, &atoms)])
    });
    if let Some([m, n]) = parts {
        let product = machine.mul(power(reader, &base, &m), power(reader, &base, &n));
        claims.push(reader.equal(atom, &product, Draft::lemma(known::POW_ADD, [&base, &m, &n].map(Draft::from))));
    }
}

fn zero_divisor(reader: &mut Reader, atom: &Value, claims: &mut Vec<Claim>) {
    let Some([a, b]) = operands(atom, &reader.machine.builtins.div) else { return };
    let (own, divisor, zero) = (reader.form(atom), reader.form(&b), Form::default());
    if divisor.constant.is_zero() {
        let lemma = Draft::lemma(known::DIV_ZERO, [&a, &b].map(Draft::from));
        claims.push(implied(lemma, &[at_most(&divisor, &zero)], &at_most(&own, &zero)));
    }
}

/// `(b ^ 2) ^ n` is `b ^ (2 * n)`.
fn power_of_power(reader: &mut Reader, atom: &Value, claims: &mut Vec<Claim>) {
    let machine = reader.machine;
    let Some([base, exponent]) = operands(atom, &machine.builtins.pow) else { return };
    let form = reader.form(&base);
    let Some(&(unknown, _)) = form.terms.first().filter(|term| form == Form::unknown(term.0)) else { return };
    let [(root, degree @ 2..)] = reader.unknowns[unknown][..] else { return };
    let (root, degree) = (reader.atoms.values[root as usize].clone(), Value::Nat(degree.into()));
    let flat = machine.force(&power(reader, &root, &machine.mul(degree.clone(), exponent.clone())));
    claims.push(reader.equal(&flat, atom, Draft::lemma(known::POW_MUL, [&root, &degree, &exponent].map(Draft::from))));
}

/// Powers of an unknown base, which may be 0, are compared where their exponents are equal or differ by 1.
fn close_exponents(reader: &mut Reader, atom: &Value, claims: &mut Vec<Claim>) {
    let machine = reader.machine;
    let Some([base, m]) = operands(atom, &machine.builtins.pow) else { return };
    if reader.form(&base).terms.is_empty() {
        return;
    }
    for [_, n] in other_powers(reader, atom).into_iter().filter(|other| machine.conv(&other[0], &base)) {
        let (own, other) = (reader.form(atom), reader.form(&power(reader, &base, &n)));
        let (low, high, next) =
            (reader.form(&m), reader.form(&n), reader.form(&machine.mul(base.clone(), atom.clone())));
        let by = |name| Draft::lemma(name, [&base, &m, &n].map(Draft::from));
        let after = raised(&low, &1.into());
        claims.push(implied(
            by(known::POW_SAME),
            &[at_most(&low, &high), at_most(&high, &low)],
            &at_most(&own, &other),
        ));
        let are_next = [at_most(&after, &high), at_most(&high, &after)];
        claims.push(implied(by(known::POW_NEXT), &are_next, &at_most(&other, &next)));
        let back = Draft::lemma(known::POW_SAME, [&base, &machine.add(m.clone(), Value::Nat(1)), &n].map(Draft::from));
        claims.push(implied(back, &are_next, &at_most(&next, &other)));
    }
}

/// `choose n k` grows with `n`. `choose n 2` is a polynomial, and no less than the same of two parts of `n`.
fn binomial(reader: &mut Reader, atom: &Value, claims: &mut Vec<Claim>) {
    let machine = reader.machine;
    let Some([n, k]) = operands(atom, &machine.builtins.choose) else { return };
    if matches!(k, Value::Nat(2)) {
        let doubled = machine.add(machine.mul(k.clone(), atom.clone()), n.clone());
        let square = machine.mul(n.clone(), n.clone());
        claims.push(reader.equal(&doubled, &square, Draft::lemma(known::CHOOSE_TWO, [(&n).into()])));
    }
    let alike = |other: &Value| {
        let [m, j] = operands(other, &machine.builtins.choose).filter(|_| !other.same(atom))?;
        machine.conv(&j, &k).then(|| (m, other.clone()))
    };
    let others: Vec<(Value, Value)> = reader.atoms.values.iter().filter_map(alike).take(MOST_BINOMIALS).collect();
    let (whole, own) = (reader.form(&n), reader.form(atom));
    for (position, (a, first)) in others.iter().enumerate() {
        let lemma = Draft::lemma(known::CHOOSE_MONO, [&k, a, &n].map(Draft::from));
        claims.push(implied(lemma, &[at_most(&reader.form(a), &whole)], &at_most(&reader.form(first), &own)));
        for (b, second) in others[..position].iter().filter(|_| matches!(k, Value::Nat(2))) {
            let [parts, pairs] =
                [[a, b], [first, second]].map(|[x, y]| reader.form(&machine.add(x.clone(), y.clone())));
            let lemma = Draft::lemma(known::CHOOSE_PARTS, [a, b, &n].map(Draft::from));
            claims.push(implied(lemma, &[at_most(&parts, &whole)], &at_most(&pairs, &own)));
        }
    }
}

/// `2 * a * b <= a * a + b * b`, wherever the problem has all three products.
fn squares(reader: &Reader, claims: &mut Vec<Claim>) {
    let square = |atom: u32| reader.unknowns.iter().position(|monomial| monomial[..] == [(atom, 2)]).map(Form::unknown);
    for (product, monomial) in reader.unknowns.iter().enumerate() {
        if let [(a, 1), (b, 1)] = monomial[..]
            && let (Some(first), Some(second)) = (square(a), square(b))
        {
            let factors = [a, b].map(|atom| Draft::from(&reader.atoms.values[atom as usize]));
            let slack = first.plus(&1.into(), &second).plus(&(-2).into(), &Form::unknown(product));
            claims.push(Claim::bound(slack, Draft::lemma(known::MEAN_OF_SQUARES, factors)));
        }
    }
}
