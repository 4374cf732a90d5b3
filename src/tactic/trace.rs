//! What a search met on its way, for the message if it fails: its limits, and the fate of each fact.

use std::cell::{Cell, RefCell};
use std::fmt;

use super::Fact;
use crate::kernel::{Name, Term, Value};

/// A bound on the work of one tactic.
#[derive(Clone, Copy, PartialEq)]
pub struct Limit {
    pub most: usize,
    what: &'static str,
}

impl Limit {
    pub const INEQUALITIES: Limit = Limit { most: 2_000_000, what: "derived inequalities" };
    pub const REFINEMENTS: Limit = Limit { most: 60, what: "rounds of learning about powers and products" };
    pub const REFINED_INEQUALITIES: Limit = Limit { most: 400_000, what: "inequalities about powers and products" };
    pub const REWRITES: Limit = Limit { most: 500, what: "rewrites in a row" };
    pub const GROWTH: Limit = Limit { most: 20, what: "times the size of the goal" };
    pub const CHAIN: Limit = Limit { most: 1000, what: "facts and splits in a row" };
    pub const DEAD_ENDS: Limit = Limit { most: 48, what: "uses of a fact that led nowhere" };
    pub const PREMISE_DEPTH: Limit = Limit { most: 5, what: "premises inside one another" };
    pub const PREMISES: Limit = Limit { most: 2000, what: "premises" };
    pub const SPLITS: Limit = Limit { most: 40, what: "case splits inside one another" };
    pub const CONSTRUCTORS: Limit = Limit { most: 4, what: "constructors inside one another in a case split" };
    pub const UNFOLDINGS: Limit = Limit { most: 8, what: "case splits before a recursion is unfolded" };
}

impl fmt::Display for Limit {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{} {}", self.most, self.what)
    }
}

/// What became of a fact that the user named.
#[derive(Clone)]
pub enum Fate {
    Unmatched,
    /// Matching gave no value to this variable.
    Undetermined(Name),
    Unproved(Value),
    /// It allows this cost, which the goal's bound may not cover.
    Uncovered(Value),
    Used,
}

#[derive(Default)]
pub struct Trace {
    pub side_goals: Cell<usize>,
    /// Whether two matches were taken to differ without being compared by cases.
    pub has_skipped_cases: Cell<bool>,
    pub limits: RefCell<Vec<Limit>>,
    pub fates: RefCell<Vec<Fate>>,
    /// The proofs of the named facts and of their instances, each with the position of its fact.
    origins: RefCell<Vec<(Term, usize)>>,
}

impl Trace {
    pub fn new(named: &[Fact]) -> Trace {
        let origins = named.iter().enumerate().map(|(position, fact)| (fact.proof.clone(), position)).collect();
        Trace { fates: vec![Fate::Unmatched; named.len()].into(), origins: RefCell::new(origins), ..Trace::default() }
    }

    /// Says whether the count has reached the limit, and remembers if so.
    pub fn reaches(&self, count: usize, limit: Limit) -> bool {
        if count >= limit.most {
            self.meet(limit);
        }
        count >= limit.most
    }

    pub fn meet(&self, limit: Limit) {
        if !self.has_met(limit) {
            self.limits.borrow_mut().push(limit);
        }
    }

    pub fn has_met(&self, limit: Limit) -> bool {
        self.limits.borrow().contains(&limit)
    }

    fn position(&self, proof: &Term) -> Option<usize> {
        self.origins.borrow().iter().find(|origin| origin.0.same(proof)).map(|origin| origin.1)
    }

    /// A fact that was used once stays used.
    pub fn note(&self, origin: &Term, fate: impl FnOnce() -> Fate) {
        if let Some(position) = self.position(origin)
            && !matches!(self.fates.borrow()[position], Fate::Used)
        {
            self.fates.borrow_mut()[position] = fate();
        }
    }

    /// Lets what becomes of an instance count for its fact.
    pub fn derive(&self, origin: &Term, instance: &Fact) {
        if let Some(position) = self.position(origin) {
            self.origins.borrow_mut().push((instance.proof.clone(), position));
        }
    }
}
