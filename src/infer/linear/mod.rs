//! Linear constraints over non-negative unknowns, in exact arithmetic.

mod backend;
#[cfg(cbc)]
mod cbc;
mod dictionary;
mod project;
mod ratio;
mod solve;
#[cfg(test)]
mod tests;

pub use dictionary::Dictionary;
pub use project::Projection;
pub use ratio::Ratio;
pub use solve::{Domain, SolveError, either_side_of};

/// An index into a solution.
pub type Unknown = usize;

pub type Linear = crate::tactic::linear::Linear<Ratio>;

impl Linear {
    fn is_never_negative(&self) -> bool {
        !self.constant.is_negative() && self.terms.iter().all(|term| term.1.is_positive())
    }
}

/// Every unknown and every row is at least 0.
#[derive(Clone, Debug, Default)]
pub struct System {
    unknowns: usize,
    rows: Vec<Linear>,
}

impl System {
    pub fn fresh(&mut self) -> Unknown {
        self.unknowns += 1;
        self.unknowns - 1
    }

    /// Requires `row >= 0`.
    pub fn require(&mut self, row: Linear) {
        if !row.is_never_negative() {
            self.rows.push(row);
        }
    }

    pub fn require_zero(&mut self, row: Linear) {
        self.require(row.times(&Ratio::whole(-1)));
        self.require(row);
    }

    /// Adds a copy of another system, whose unknowns are all raised by the amount returned.
    pub fn include(&mut self, other: &System) -> usize {
        let offset = self.unknowns;
        self.unknowns += other.unknowns;
        self.rows.extend(other.rows.iter().map(|row| Linear {
            terms: row.terms.iter().map(|(unknown, coefficient)| (unknown + offset, coefficient.clone())).collect(),
            constant: row.constant.clone(),
        }));
        offset
    }

    pub fn unknowns(&self) -> usize {
        self.unknowns
    }

    pub fn constraints(&self) -> usize {
        self.rows.len()
    }

    pub fn is_solved_by(&self, solution: &[Ratio]) -> bool {
        !solution.iter().any(Ratio::is_negative) && !self.rows.iter().any(|row| row.value(solution).is_negative())
    }
}
