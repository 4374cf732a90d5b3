//! Shrinks a system to what it says about a few of its unknowns, by Fourier–Motzkin elimination.
//!
//! This is what makes a function's summary small. An unknown whose elimination would make the system
//! grow is left in, so the result is always exact and never much larger than the original.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{Linear, Ratio, System, Unknown};

/// The most combinations of rows that are tried in order to eliminate one unknown.
const MAX_COMBINATIONS: usize = 64;

pub struct Projection {
    /// Has a solution just where the original has one that agrees on the unknowns left.
    pub system: System,
    /// For each original unknown, its name in `system` if it is left.
    names: Vec<Option<Unknown>>,
    /// In order of elimination, each unknown with the rows that bounded it from below.
    eliminated: Vec<(Unknown, Vec<Linear>)>,
}

impl Projection {
    /// `None` if the system turns out to have no solution.
    pub fn new(system: &System, keep: &[Unknown]) -> Option<Projection> {
        Projection::build(system, keep, true)
    }

    /// Only drops the unknowns that must be 0. On a large system that is used few times, it is much quicker to let
    /// the solver deal with the others.
    pub fn pruned(system: &System, keep: &[Unknown]) -> Option<Projection> {
        Projection::build(system, keep, false)
    }

    fn build(system: &System, keep: &[Unknown], is_thorough: bool) -> Option<Projection> {
        let mut table = Table {
            is_thorough,
            rows: Vec::new(),
            uses: vec![Vec::new(); system.unknowns],
            zero: vec![false; system.unknowns],
            touched: Vec::new(),
        };
        table.insert(system.rows.clone())?;
        let mut kept = vec![false; system.unknowns];
        keep.iter().for_each(|unknown| kept[*unknown] = true);

        let mut eliminated = Vec::new();
        let mut queue = BinaryHeap::new();
        let mut queued = vec![None; system.unknowns];
        loop {
            let mut touched = std::mem::take(&mut table.touched);
            touched.sort_unstable();
            touched.dedup();
            for unknown in touched.into_iter().filter(|unknown| is_thorough && !kept[*unknown]) {
                let (lower, upper) = table.bounds(unknown);
                let growth = (lower.len() * upper.len()) as isize - lower.len() as isize;
                if queued[unknown].replace(growth) != Some(growth) {
                    queue.push(Reverse((growth, unknown)));
                }
            }
            let Some(Reverse((growth, unknown))) = queue.pop() else { break };
            if queued[unknown] != Some(growth) {
                continue;
            }
            queued[unknown] = None;
            let (lower, upper) = table.bounds(unknown);
            if let Some(combined) = table.combinations(unknown, &lower, &upper) {
                upper.into_iter().for_each(|place| drop(table.remove(place)));
                eliminated.push((unknown, lower.into_iter().filter_map(|place| table.remove(place)).collect()));
                table.insert(combined)?;
            }
        }

        let mut small = System::default();
        let is_left = |unknown: Unknown| {
            !table.zero[unknown] && (kept[unknown] || table.uses[unknown].iter().any(|row| table.rows[*row].is_some()))
        };
        let names: Vec<_> = (0..system.unknowns).map(|unknown| is_left(unknown).then(|| small.fresh())).collect();
        for row in table.rows.into_iter().flatten() {
            let terms = row.terms.into_iter().filter_map(|(unknown, value)| Some((names[unknown]?, value)));
            small.require(Linear::new(terms.collect(), row.constant));
        }
        Some(Projection { system: small, names, eliminated })
    }

    /// What a kept unknown is now called; `None` if it can only be 0.
    pub fn name(&self, original: Unknown) -> Option<Unknown> {
        self.names[original]
    }

    /// Extends a solution of the projection to the original, making each unknown as small as it can be.
    pub fn extend(&self, solution: &[Ratio]) -> Vec<Ratio> {
        let value = |name: &Option<Unknown>| name.map_or(Ratio::ZERO, |name| solution[name].clone());
        let mut whole: Vec<_> = self.names.iter().map(value).collect();
        for (unknown, rows) in self.eliminated.iter().rev() {
            for row in rows {
                let shortfall = -&row.value(&whole);
                if let Some(coefficient) = row.coefficient(*unknown).filter(|_| shortfall.is_positive()) {
                    whole[*unknown] = &whole[*unknown] + &(&shortfall / coefficient);
                }
            }
        }
        whole
    }
}

struct Table {
    /// Whether rows that follow from others are looked for.
    is_thorough: bool,
    rows: Vec<Option<Linear>>,
    /// For each unknown, the rows that mention it, some of them since removed.
    uses: Vec<Vec<usize>>,
    zero: Vec<bool>,
    /// The unknowns whose rows have changed.
    touched: Vec<Unknown>,
}

impl Table {
    /// `None` if a row cannot hold.
    fn insert(&mut self, mut pending: Vec<Linear>) -> Option<()> {
        while let Some(mut row) = pending.pop() {
            row.terms.retain(|term| !self.zero[term.0]);
            if row.is_never_negative() {
                continue;
            }
            if !row.constant.is_positive() && row.terms.iter().all(|term| term.1.is_negative()) {
                if row.constant.is_negative() {
                    return None;
                }
                for (unknown, _) in row.terms {
                    self.zero[unknown] = true;
                    let uses = std::mem::take(&mut self.uses[unknown]);
                    pending.extend(uses.into_iter().filter_map(|place| self.remove(place)));
                }
            } else if !(self.is_thorough && self.is_implied(&row, None)) {
                if self.is_thorough {
                    self.remove_implied_by(&row);
                }
                for (unknown, _) in &row.terms {
                    self.uses[*unknown].push(self.rows.len());
                    self.touched.push(*unknown);
                }
                self.rows.push(Some(row));
            }
        }
        Some(())
    }

    fn remove(&mut self, place: usize) -> Option<Linear> {
        let row = self.rows[place].take()?;
        self.touched.extend(row.terms.iter().map(|term| term.0));
        Some(row)
    }

    /// The rows that could imply this one or follow from it: such rows have a negative term in common,
    /// or one has none and they have a positive term in common.
    fn related(&self, row: &Linear) -> Vec<usize> {
        let negative = row.terms.iter().filter(|term| term.1.is_negative());
        match negative.min_by_key(|term| self.uses[term.0].len()) {
            Some((unknown, _)) => self.uses[*unknown].clone(),
            None => row.terms.iter().flat_map(|term| &self.uses[term.0]).cloned().collect(),
        }
    }

    fn is_implied(&self, row: &Linear, leaving: Option<Unknown>) -> bool {
        let mut others = self.related(row).into_iter().filter_map(|place| self.rows[place].as_ref());
        others.any(|other| leaving.is_none_or(|unknown| other.coefficient(unknown).is_none()) && implies(other, row))
    }

    fn remove_implied_by(&mut self, row: &Linear) {
        let positive = row.terms.iter().filter(|term| term.1.is_positive());
        let Some((unknown, _)) = positive.min_by_key(|term| self.uses[term.0].len()) else { return };
        for place in self.uses[*unknown].clone() {
            if self.rows[place].as_ref().is_some_and(|other| implies(row, other)) {
                self.remove(place);
            }
        }
    }

    /// The rows that bound an unknown from below, and from above.
    fn bounds(&mut self, unknown: Unknown) -> (Vec<usize>, Vec<usize>) {
        let rows = &self.rows;
        self.uses[unknown].retain(|place| rows[*place].is_some());
        let coefficient = |place: usize| rows[place].as_ref().and_then(|row| row.coefficient(unknown));
        self.uses[unknown].iter().partition(|place| coefficient(**place).is_some_and(Ratio::is_positive))
    }

    /// The rows that would replace an unknown's bounds, unless they are more than the bounds.
    fn combinations(&self, unknown: Unknown, lower: &[usize], upper: &[usize]) -> Option<Vec<Linear>> {
        let count = lower.len() + upper.len();
        if count == 0 || lower.len() * upper.len() > MAX_COMBINATIONS {
            return None;
        }
        let at_least_zero = Linear::unknown(unknown);
        let mut combined: Vec<Linear> = Vec::new();
        for above in upper.iter().filter_map(|place| self.rows[*place].as_ref()) {
            for below in lower.iter().filter_map(|place| self.rows[*place].as_ref()).chain([&at_least_zero]) {
                let row = above.plus(&-&(above.coefficient(unknown)? / below.coefficient(unknown)?), below);
                let is_known = row.is_never_negative()
                    || combined.iter().any(|other| implies(other, &row))
                    || self.is_implied(&row, Some(unknown));
                if !is_known {
                    combined.retain(|other| !implies(&row, other));
                    combined.push(row);
                }
            }
        }
        (combined.len() <= count + 1).then_some(combined)
    }
}

/// Whether `weak - k * strong` has no negative part for some `k >= 0`.
fn implies(strong: &Linear, weak: &Linear) -> bool {
    let signs_fit = |from: &Linear, to: &Linear, has_sign: fn(&Ratio) -> bool| {
        from.terms.iter().all(|(unknown, value)| !has_sign(value) || to.coefficient(*unknown).is_some_and(has_sign))
    };
    if !signs_fit(strong, weak, Ratio::is_positive) || !signs_fit(weak, strong, Ratio::is_negative) {
        return false;
    }
    let zero = Ratio::ZERO;
    let pairs = strong.terms.iter().map(|(unknown, value)| (value, weak.coefficient(*unknown).unwrap_or(&zero)));
    let pairs = pairs.chain([(&strong.constant, &weak.constant)]);
    let least = pairs.clone().filter(|pair| pair.0.is_negative()).map(|(s, w)| w / s).fold(Ratio::ZERO, Ratio::max);
    pairs.filter(|pair| !pair.0.is_negative()).all(|(s, w)| &(&least * s) <= w)
}
