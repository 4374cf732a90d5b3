//! Universe levels.
//!
//! Within a declaration every `Type`, and every use of a global, has a level variable; the least
//! solution of the constraints fixes them. A use of a global raises all of its levels by one amount,
//! which preserves every constraint, so one number for each use gives universe polymorphism.

use super::{Node, Sort, Term, limits};

/// `variable + offset`. Variable 0 is the number zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Level {
    variable: u32,
    offset: u32,
}

/// Shifts add up as definitions unfold, and the sum must fit in a [`Universe`].
const LARGEST_OFFSET: u32 = 1 << 20;

/// A sort with its level, in one word so that a value fits in two registers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Universe(u64);

impl Universe {
    pub(super) fn new(sort: Sort, level: Level) -> Universe {
        Universe(u64::from(level.variable) << 32 | u64::from(level.offset) << 2 | sort as u64)
    }

    pub fn sort(self) -> Sort {
        [Sort::Prop, Sort::Comp, Sort::Type][(self.0 & 3) as usize]
    }

    pub(super) fn level(self) -> Level {
        Level { variable: (self.0 >> 32) as u32, offset: self.0 as u32 >> 2 }
    }
}

impl Level {
    pub(super) fn next(self) -> Level {
        self.raised(Level { variable: 0, offset: 1 })
    }

    /// Only solved levels are ever raised by a shift, so at most one of the two has a variable.
    pub(super) fn raised(self, shift: Level) -> Level {
        if self.offset + shift.offset > LARGEST_OFFSET {
            limits::raise(limits::Fault::Level);
        }
        Level { variable: self.variable.max(shift.variable), offset: (self.offset + shift.offset).min(LARGEST_OFFSET) }
    }
}

/// Whether the term's meaning may change when its levels are raised.
pub(super) fn mentions_universe(term: &Term) -> bool {
    term.any(&mut |part| match part.node() {
        Node::Sort(sort, _) => *sort != Sort::Prop,
        Node::Global(global, _) => global.depends_on_level.get(),
        _ => false,
    })
}

/// Rule *levels*: if universes occur in a global's type only at the end of a parameter's type or of the result's,
/// the number of parameters up to the last such one. Past those, no argument's type depends on a level.
pub(super) fn level_arity(mut ty: &Term) -> Option<usize> {
    fn only_ends_in_universe(ty: &Term) -> bool {
        match ty.node() {
            _ if !limits::tick() => false,
            Node::Sort(..) => true,
            Node::Pi(_, _, domain, codomain, _) => !mentions_universe(domain) && only_ends_in_universe(codomain),
            Node::Under(_, body, _) => only_ends_in_universe(body),
            _ => !mentions_universe(ty),
        }
    }
    let (mut count, mut arity) = (0, 0);
    loop {
        ty = match ty.node() {
            Node::Under(_, body, _) => body,
            Node::Pi(_, _, domain, codomain, _) if only_ends_in_universe(domain) => {
                count += 1;
                arity = if mentions_universe(domain) { count } else { arity };
                codomain
            }
            _ => return only_ends_in_universe(ty).then_some(arity),
        };
    }
}

/// No consistent declaration comes near this; a cycle of constraints passes it.
const HIGHEST: u32 = 1 << 12;

#[derive(Default)]
pub(super) struct Constraints {
    variables: u32,
    at_most: Vec<(Level, Level)>,
}

pub(super) struct Solution(Vec<u32>);

impl Constraints {
    pub fn fresh(&mut self) -> Level {
        self.variables += 1;
        Level { variable: self.variables, offset: 0 }
    }

    pub fn require(&mut self, low: Level, high: Level) {
        if low != high && low != Level::default() {
            self.at_most.push((low, high));
        }
    }

    pub fn solve(&self) -> Option<Solution> {
        let mut values = vec![0; self.variables as usize + 1];
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for (low, high) in self.at_most.iter().chain(self.at_most.iter().rev()) {
                let needed = (values[low.variable as usize] + low.offset).saturating_sub(high.offset);
                if values[high.variable as usize] < needed {
                    if high.variable == 0 || needed > HIGHEST || !limits::tick() {
                        return None;
                    }
                    values[high.variable as usize] = needed;
                    changed = true;
                }
            }
        }
        Some(Solution(values))
    }
}

impl Solution {
    pub fn of(&self, level: Level) -> Level {
        Level { variable: 0, offset: self.0[level.variable as usize] + level.offset }
    }
}
