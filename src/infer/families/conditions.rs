//! Decides what the linear conditions on a path imply, and says which of them were needed.
//!
//! It only guides the search: `arith` proves again each implication that a bound turns out to use.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use crate::infer::linear::{Dictionary, Linear, Ratio, Unknown, either_side_of};
use crate::infer::polynomial::{Monomial, Polynomial};

/// The most cases that one question may split into.
const MAX_CASES: usize = 160;

/// The facts, by position, that something follows from.
pub type Support = BTreeSet<usize>;

/// `small <= large`
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Inequality {
    pub small: Polynomial,
    pub large: Polynomial,
}

impl Inequality {
    /// What the sides have in common is cancelled, and a negative term changes sides.
    pub fn new(small: &Polynomial, large: &Polynomial) -> Inequality {
        let (large, small) = large.minus(small).by_sign();
        Inequality { small, large }
    }
}

#[derive(Default)]
pub struct Conditions {
    unknowns: FxHashMap<Monomial, Unknown>,
    dictionary: Dictionary,
    /// Of each row of the dictionary.
    supports: Vec<Support>,
    /// Pairs of rows, of which one holds.
    choices: Vec<([Linear; 2], Support)>,
    /// The amounts that are worth rounding, the most promising last.
    wholes: Vec<Linear>,
    /// Points that satisfy everything. They refute most questions at no cost.
    models: Vec<Vec<Ratio>>,
    contradiction: Option<Support>,
}

impl Conditions {
    fn linear(&mut self, polynomial: &Polynomial) -> Linear {
        let mut terms = Vec::new();
        for (monomial, value) in polynomial.terms().iter().filter(|term| !term.0.is_empty()) {
            let next = self.unknowns.len();
            terms.push((*self.unknowns.entry(monomial.clone()).or_insert(next), value.clone()));
        }
        self.models.iter_mut().for_each(|model| model.resize(self.unknowns.len(), Ratio::ZERO));
        Linear::new(terms, polynomial.constant_term())
    }

    fn row(&mut self, inequality: &Inequality) -> Linear {
        self.linear(&inequality.large.minus(&inequality.small))
    }

    pub fn assume(&mut self, inequality: &Inequality, support: Support) {
        if self.contradiction.is_some() {
            return;
        }
        let row = self.row(inequality);
        self.models.retain(|model| holds(&row, model));
        self.supports.push(support);
        self.contradiction = self.dictionary.require(&row).err().map(|rows| self.support_of(rows));
    }

    pub fn assume_either(&mut self, cases: [Inequality; 2], support: Support) {
        let rows = cases.map(|case| self.row(&case));
        self.models.retain(|model| rows.iter().any(|row| holds(row, model)));
        self.choices.push((rows, support));
    }

    pub fn round(&mut self, whole: &Polynomial, is_promising: bool) {
        let row = self.linear(whole);
        self.wholes.insert(if is_promising { self.wholes.len() } else { 0 }, row);
    }

    pub fn implies(&mut self, goal: &Inequality) -> Option<Support> {
        if goal.small.is_zero() {
            return Some(Support::new());
        } else if self.contradiction.is_some() {
            return self.contradiction.clone();
        }
        let denial = self.row(&Inequality { small: goal.large.raised(1), large: goal.small.clone() });
        if self.models.iter().any(|model| holds(&denial, model)) {
            return None;
        }
        self.refute(self.dictionary.clone(), &denial, &mut { MAX_CASES })
    }

    /// The rows that were added for one question have no support of their own.
    fn support_of(&self, rows: Vec<usize>) -> Support {
        rows.into_iter().filter_map(|row| self.supports.get(row)).flatten().copied().collect()
    }

    fn refute(&mut self, mut dictionary: Dictionary, row: &Linear, cases: &mut usize) -> Option<Support> {
        *cases = cases.checked_sub(1)?;
        if let Err(rows) = dictionary.require(row) {
            return Some(self.support_of(rows));
        }
        let point = dictionary.vertex(self.unknowns.len());
        let unmet = self.choices.iter().find(|choice| !choice.0.iter().any(|row| holds(row, &point))).cloned();
        let fraction = self.wholes.iter().rev().find(|row| !row.value(&point).is_whole());
        let rounding = fraction.map(|row| (either_side_of(row, &row.value(&point)), Support::new()));
        let Some((rows, mut support)) = unmet.or(rounding) else {
            self.models.push(point);
            return None;
        };
        for row in &rows {
            support.extend(self.refute(dictionary.clone(), row, cases)?);
        }
        Some(support)
    }
}

fn holds(row: &Linear, point: &[Ratio]) -> bool {
    !row.value(point).is_negative()
}
