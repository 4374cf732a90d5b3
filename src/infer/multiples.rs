//! Chooses the multiples of a path's facts that are offered to the linear program: those that can cancel something.

use std::collections::BTreeSet;

use super::derived::FIRST_DERIVED;
use super::families::{Fact, Inequality};
use super::ir::Relation;
use super::linear::Ratio;
use super::measure::Measures;
use super::path::Multiplier;
use super::polynomial::{Atom, Monomial, Polynomial};
use crate::kernel::limits;

/// A multiple may bring in monomials that only another can cancel. This many such steps are followed.
const ROUNDS: usize = 5;

/// No further round is begun once a path has this many multiples.
const ENOUGH: usize = 600;

/// `choose small k <= choose large k`, for the two sides of a fact.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct FactUse {
    pub index: usize,
    /// Whether an equation is read from right to left.
    pub is_reversed: bool,
    pub k: usize,
}

pub struct Multiple {
    pub fact: FactUse,
    pub multiplier: Multiplier,
    /// What it adds to the balance, in normal form.
    pub amount: Polynomial,
}

impl FactUse {
    /// The sides before the binomials are taken.
    pub fn sides(self, facts: &[Fact]) -> Inequality {
        let Fact { left, right, .. } = &facts[self.index];
        let (small, large) = if self.is_reversed { (right, left) } else { (left, right) };
        Inequality::new(small, large)
    }

    /// The larger side less the smaller.
    pub fn gap(self, facts: &[Fact], measures: &Measures) -> Polynomial {
        let Inequality { small, large } = self.sides(facts);
        large.choose(self.k, measures).minus(&small.choose(self.k, measures))
    }
}

/// `variables` is how many the function has. The later ones exist only in one case of the path.
pub fn useful_multiples(
    measures: &Measures,
    facts: &[Fact],
    monomials: BTreeSet<Monomial>,
    variables: usize,
) -> Vec<Multiple> {
    let mut plain = Vec::new();
    for (index, fact) in facts.iter().enumerate().filter(|fact| fact.1.relation != Relation::Unequal) {
        for is_reversed in [false, true].into_iter().take(if fact.relation == Relation::Equal { 2 } else { 1 }) {
            let fact = FactUse { index, is_reversed, k: 1 };
            let gap = fact.gap(facts, measures);
            if gap.terms().iter().any(|term| term.1.is_negative()) && plain.iter().all(|(_, known)| *known != gap) {
                plain.push((fact, gap));
            }
        }
    }
    let is_shared = |factor: &(usize, _)| factor.0 < variables || factor.0 >= FIRST_DERIVED;
    let multiple = |fact: FactUse, multiplier: Multiplier| {
        let monomial = multiplier.iter().map(|(variable, measure)| Atom::Size(*variable, *measure)).collect();
        let factor = Polynomial::new(vec![(monomial, Ratio::whole(-1))]);
        Multiple { fact, multiplier, amount: fact.gap(facts, measures).times(&factor).normalize(measures, None) }
    };
    let mut multiples: Vec<_> = plain.iter().map(|(fact, _)| multiple(*fact, Multiplier::new())).collect();
    let (mut fresh, mut present): (Vec<_>, _) = (monomials.iter().cloned().collect(), monomials);
    let (mut tried, mut waiting) = (BTreeSet::new(), Vec::new());
    for _ in 0..ROUNDS {
        let factored: Vec<_> = fresh.drain(..).flat_map(|monomial| factorings(measures, &monomial)).collect();
        for Factoring { count, k, rest } in factored.into_iter().take_while(|_| limits::tick()) {
            let is_new = (k > 1 || !rest.is_empty()) && rest.iter().all(is_shared);
            // A fact spends a size on others, or else makes one from a constant.
            let applies = |gap: &Polynomial| {
                let is_constant = gap.without_constant().terms().len() == 1;
                gap.terms().iter().any(|term| term.0 == [count.clone()] && (term.1.is_positive() || is_constant))
            };
            for (fact, _) in plain.iter().filter(|each| is_new && applies(&each.1)) {
                let fact = FactUse { k, ..*fact };
                waiting.extend(tried.insert((fact, rest.clone())).then(|| multiple(fact, rest.clone())));
            }
        }
        // A multiple is of use only if the balance has each product that it takes.
        let is_there = |term: &(Monomial, Ratio)| {
            term.1.is_positive() || is_linear(measures, &term.0) || present.contains(&term.0)
        };
        let ready: Vec<_> = waiting.extract_if(.., |each| each.amount.terms().iter().all(is_there)).collect();
        let given = ready.iter().flat_map(|each| each.amount.terms()).map(|term| term.0.clone());
        fresh.extend(given.filter(|monomial| present.insert(monomial.clone())));
        multiples.extend(ready);
        if multiples.len() > ENOUGH {
            break;
        }
    }
    multiples
}

fn is_linear(measures: &Measures, monomial: &[Atom]) -> bool {
    match monomial {
        [Atom::Size(_, measure)] => measures.degree(*measure) <= 1,
        _ => monomial.is_empty(),
    }
}

/// A monomial that is, but for lower terms, a multiple of `choose count k * rest`.
struct Factoring {
    count: Atom,
    k: usize,
    rest: Multiplier,
}

fn factorings(measures: &Measures, monomial: &[Atom]) -> Vec<Factoring> {
    let size = |atom: &Atom| if let Atom::Size(variable, measure) = atom { Some((*variable, *measure)) } else { None };
    let factors: Multiplier = monomial.iter().filter_map(size).collect();
    let mut found = Vec::new();
    for (place, (variable, measure)) in factors.iter().copied().enumerate() {
        let Some((count, degree)) = measures.as_binomial(measure) else { continue };
        for k in 1..=degree {
            let mut rest = factors.clone();
            rest.splice(place..=place, (k < degree).then(|| (variable, measures.binomial(count, degree - k))));
            found.push(Factoring { count: Atom::Size(variable, count), k, rest });
        }
    }
    found
}
