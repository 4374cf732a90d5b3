//! Polynomials in the measures of variables, and their normal form.
//!
//! A polynomial is first written just as the kernel would evaluate it. Normalizing then leaves one
//! measure of each variable in each term, by identities that the kernel does not know and that a
//! certificate must therefore cite.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::ir::VarId;
use super::linear::Ratio;
use super::measure::{Measure, Measures, choose_from};
use crate::kernel::limits;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Atom {
    Size(VarId, Measure),
    /// `choose p k`, where `k >= 2` and `p` has no constant term and is not a lone count.
    Binomial(Rc<Polynomial>, usize),
}

/// Sorted.
pub type Monomial = Vec<Atom>;

/// Sorted by monomial, with no coefficient 0.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Polynomial(Vec<(Monomial, Ratio)>);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Identity {
    /// `p * choose p k = (k + 1) * choose p (k + 1) + k * choose p k`
    Absorb(Polynomial, usize),
    /// The product of two measures of a variable is the sum that `Measures::multiply` gives.
    Multiply(VarId, Measure, Measure),
}

/// For each identity, the multiple of its right side less its left side that was subtracted.
pub type Trace = BTreeMap<Identity, Polynomial>;

impl Polynomial {
    pub fn new(mut terms: Vec<(Monomial, Ratio)>) -> Polynomial {
        terms.sort_by(|a, b| a.0.cmp(&b.0));
        terms.dedup_by(|next, kept| {
            let same = next.0 == kept.0;
            if same {
                kept.1 = &kept.1 + &next.1;
            }
            same
        });
        terms.retain(|term| !term.1.is_zero());
        Polynomial(terms)
    }

    pub fn constant(value: Ratio) -> Polynomial {
        Polynomial::new(vec![(Vec::new(), value)])
    }

    pub fn whole(number: i64) -> Polynomial {
        Polynomial::constant(Ratio::whole(number))
    }

    pub fn one() -> Polynomial {
        Polynomial::constant(Ratio::ONE)
    }

    pub fn size(variable: VarId, measure: Measure) -> Polynomial {
        Polynomial(vec![(vec![Atom::Size(variable, measure)], Ratio::ONE)])
    }

    pub fn sum(parts: impl IntoIterator<Item = Polynomial>) -> Polynomial {
        Polynomial::new(parts.into_iter().flat_map(|part| part.0).collect())
    }

    pub fn terms(&self) -> &[(Monomial, Ratio)] {
        &self.0
    }

    pub fn is_zero(&self) -> bool {
        self.0.is_empty()
    }

    pub fn plus(&self, other: &Polynomial) -> Polynomial {
        Polynomial::sum([self.clone(), other.clone()])
    }

    pub fn minus(&self, other: &Polynomial) -> Polynomial {
        Polynomial::sum([self.clone(), other.scaled(&Ratio::whole(-1))])
    }

    pub fn raised(&self, amount: i64) -> Polynomial {
        self.plus(&Polynomial::whole(amount))
    }

    pub fn constant_term(&self) -> Ratio {
        self.0.first().filter(|term| term.0.is_empty()).map(|term| term.1.clone()).unwrap_or_default()
    }

    pub fn without_constant(&self) -> Polynomial {
        Polynomial(self.0.iter().filter(|term| !term.0.is_empty()).cloned().collect())
    }

    pub fn as_constant(&self) -> Option<Ratio> {
        self.0.iter().all(|term| term.0.is_empty()).then(|| self.constant_term())
    }

    /// With repeats.
    pub fn variables(&self) -> Vec<VarId> {
        let of_atom = |atom: &Atom| match atom {
            Atom::Size(variable, _) => vec![*variable],
            Atom::Binomial(top, _) => top.variables(),
        };
        self.0.iter().flat_map(|term| &term.0).flat_map(of_atom).collect()
    }

    pub fn scaled(&self, factor: &Ratio) -> Polynomial {
        Polynomial::new(self.0.iter().map(|(monomial, value)| (monomial.clone(), value * factor)).collect())
    }

    pub fn times(&self, other: &Polynomial) -> Polynomial {
        let mut terms = Vec::new();
        for (left, a) in self.0.iter().take_while(|_| limits::tick()) {
            for (right, b) in &other.0 {
                let mut monomial = [&left[..], right].concat();
                monomial.sort();
                terms.push((monomial, a * b));
            }
        }
        Polynomial::new(terms)
    }

    /// The quotient by a lone size, if each term holds that size.
    pub fn divided_by(&self, size: &Polynomial) -> Option<Polynomial> {
        let [(monomial, Ratio::ONE)] = size.terms() else { return None };
        let [factor] = &monomial[..] else { return None };
        let divide = |(monomial, value): &(Monomial, Ratio)| {
            let place = monomial.iter().position(|atom| atom == factor)?;
            Some(([&monomial[..place], &monomial[place + 1..]].concat(), value.clone()))
        };
        self.0.iter().map(divide).collect::<Option<_>>().map(Polynomial::new)
    }

    /// The positive terms, and the negative ones negated.
    pub fn by_sign(&self) -> (Polynomial, Polynomial) {
        let (positive, negative) = self.0.iter().cloned().partition(|term| term.1.is_positive());
        (Polynomial(positive), Polynomial(negative).scaled(&Ratio::whole(-1)))
    }

    /// `choose self k`, with the constant term taken out by Pascal's rule.
    pub fn choose(&self, k: usize, measures: &Measures) -> Polynomial {
        if k == 1 {
            return self.clone();
        }
        let (constant, rest) = match self.0.split_first() {
            Some(((monomial, constant), rest)) if monomial.is_empty() => (constant.clone(), rest),
            _ => (Ratio::ZERO, &self.0[..]),
        };
        let count = match rest {
            [(monomial, Ratio::ONE)] => match monomial[..] {
                [Atom::Size(variable, count)] if measures.degree(count) == 1 => Some((variable, count)),
                _ => None,
            },
            _ => None,
        };
        let rest = Rc::new(Polynomial(rest.to_vec()));
        Polynomial::sum((0..=k).map(|taken| {
            let part = match count {
                _ if taken == 0 => Polynomial::one(),
                _ if taken == 1 || rest.is_zero() => (*rest).clone(),
                Some((variable, count)) => Polynomial::size(variable, measures.binomial(count, taken)),
                None => Polynomial(vec![(vec![Atom::Binomial(rest.clone(), taken)], Ratio::ONE)]),
            };
            part.scaled(&choose_from(&constant, k - taken))
        }))
    }

    pub fn normalize(self, measures: &Measures, mut trace: Option<&mut Trace>) -> Polynomial {
        if self.0.iter().all(|term| next_identity(&term.0, measures).is_none()) {
            return self;
        }
        let mut pending: BTreeMap<_, _> = self.0.into_iter().collect();
        let mut done = Vec::new();
        while let Some((monomial, value)) = pending.pop_last().filter(|_| limits::tick()) {
            let Some((identity, replaced)) = next_identity(&monomial, measures).filter(|_| !value.is_zero()) else {
                done.push((monomial, value));
                continue;
            };
            let (left, right) = identity.sides(measures);
            let difference = right.minus(&left);
            let mut others = monomial.clone();
            for atom in &replaced {
                others.iter().position(|other| other == atom).map(|place| others.remove(place));
            }
            let Some((_, present)) = difference.0.iter().find(|term| term.0 == replaced) else { continue };
            let multiple = Polynomial(vec![(others, &value / present)]);
            for (changed, amount) in difference.times(&multiple).0.into_iter().filter(|term| term.0 != monomial) {
                let entry = pending.entry(changed).or_default();
                *entry = &*entry - &amount;
            }
            if let Some(trace) = &mut trace {
                let total = trace.entry(identity).or_default();
                *total = Polynomial::sum([std::mem::take(total), multiple]);
            }
        }
        Polynomial::new(done)
    }
}

/// An identity that brings the monomial nearer to normal form, and the atoms that it replaces.
fn next_identity(monomial: &[Atom], measures: &Measures) -> Option<(Identity, Monomial)> {
    if let Some(atom @ Atom::Binomial(top, k)) = monomial.last() {
        return Some((Identity::Absorb((**top).clone(), k - 1), vec![atom.clone()]));
    }
    let variable = monomial.windows(2).find_map(|pair| match pair {
        [Atom::Size(a, _), Atom::Size(b, _)] if a == b => Some(*a),
        _ => None,
    })?;
    let of_variable =
        |atom: &Atom| if let Atom::Size(v, measure) = atom { (*v == variable).then_some(*measure) } else { None };
    let mut shared: Vec<_> = monomial.iter().filter_map(of_variable).collect();
    shared.sort_by_key(|measure| measures.degree(*measure));
    // Pairing the lowest with the highest never undoes the taking apart of a binomial.
    let (low, high) = (shared[0], shared[shared.len() - 1]);
    let both = vec![Atom::Size(variable, low.min(high)), Atom::Size(variable, low.max(high))];
    Some(match (measures.as_binomial(low), measures.as_binomial(high)) {
        (Some((count, 1)), Some((same, k))) if count == same => {
            (Identity::Absorb(Polynomial::size(variable, count), k), both)
        }
        (Some((count, k)), Some((same, _))) if count == same => {
            (Identity::Absorb(Polynomial::size(variable, count), k - 1), vec![Atom::Size(variable, low)])
        }
        _ => (Identity::Multiply(variable, low.min(high), low.max(high)), both),
    })
}

impl Identity {
    pub fn sides(&self, measures: &Measures) -> (Polynomial, Polynomial) {
        match self {
            Identity::Absorb(top, k) => {
                let multiple = |k: usize| top.choose(k, measures).scaled(&Ratio::whole(k as i64));
                (top.times(&top.choose(*k, measures)), Polynomial::sum([multiple(k + 1), multiple(*k)]))
            }
            Identity::Multiply(variable, left, right) => {
                let sum = measures.multiply(*left, *right).into_iter();
                let sum = sum.map(|(count, measure)| (vec![Atom::Size(*variable, measure)], count));
                (
                    Polynomial::size(*variable, *left).times(&Polynomial::size(*variable, *right)),
                    Polynomial::new(sum.collect()),
                )
            }
        }
    }
}
