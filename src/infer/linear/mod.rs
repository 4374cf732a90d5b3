//! Linear constraints over non-negative unknowns, in exact arithmetic.

mod project;
mod ratio;
mod solve;
#[cfg(test)]
mod tests;

pub use project::Projection;
pub use ratio::Ratio;
pub use solve::{Domain, SolveError};

/// An index into a solution.
pub type Unknown = usize;

/// A constant plus multiples of unknowns.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Linear {
    /// Sorted by unknown, with no coefficient 0.
    terms: Vec<(Unknown, Ratio)>,
    constant: Ratio,
}

impl Linear {
    pub fn new(mut terms: Vec<(Unknown, Ratio)>, constant: Ratio) -> Linear {
        terms.sort_by_key(|term| term.0);
        terms.dedup_by(|next, kept| {
            let same = next.0 == kept.0;
            if same {
                kept.1 = &kept.1 + &next.1;
            }
            same
        });
        terms.retain(|term| !term.1.is_zero());
        Linear { terms, constant }
    }

    pub fn constant(constant: Ratio) -> Linear {
        Linear { terms: Vec::new(), constant }
    }

    pub fn unknown(unknown: Unknown) -> Linear {
        Linear { terms: vec![(unknown, Ratio::ONE)], constant: Ratio::ZERO }
    }

    /// `self + factor * other`
    pub fn plus(&self, factor: &Ratio, other: &Linear) -> Linear {
        let scaled = other.terms.iter().map(|(unknown, coefficient)| (*unknown, factor * coefficient));
        Linear::new(self.terms.iter().cloned().chain(scaled).collect(), &self.constant + &(factor * &other.constant))
    }

    pub fn times(&self, factor: &Ratio) -> Linear {
        Linear::default().plus(factor, self)
    }

    pub fn value(&self, solution: &[Ratio]) -> Ratio {
        let used = self.terms.iter().filter(|term| !solution[term.0].is_zero());
        used.fold(self.constant.clone(), |sum, (unknown, coefficient)| &sum + &(coefficient * &solution[*unknown]))
    }

    fn coefficient(&self, unknown: Unknown) -> Option<&Ratio> {
        self.terms.binary_search_by_key(&unknown, |term| term.0).ok().map(|place| &self.terms[place].1)
    }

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
