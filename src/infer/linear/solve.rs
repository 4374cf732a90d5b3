//! Exact optima. A solver's answers are floating-point, so each is turned back into rationals and checked against
//! every constraint.

use super::backend::{self, Answer, Solver};
use super::{Dictionary, Linear, Ratio, System, Unknown};
use crate::kernel::limits;

/// A solver cannot be interrupted during a linear program, so the program's size is what bounds its time.
const MAX_COEFFICIENTS: usize = 400_000;

/// CBC reads anything near 1e30 as infinite.
const MAX_MAGNITUDE: f64 = 1e25;

/// Beyond this, rounding may hide a solution, or the difference between two.
const RELIABLE_MAGNITUDE: f64 = 1e8;

/// The most relaxations that one search for a whole solution may solve.
const MAX_BRANCHES: usize = 2000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Domain {
    Rational,
    Whole,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SolveError {
    TooLarge,
    /// The solver gave up, or no exact solution lies at its answer.
    Inexact,
    Unbounded,
}

/// `None` if there is no solution.
type Solved = Result<Option<Vec<Ratio>>, SolveError>;

impl System {
    /// An exact solution that minimizes each objective in turn.
    pub fn minimize(&self, objectives: &[Linear], domain: Domain) -> Solved {
        self.minimize_with(backend::DEFAULT, objectives, domain)
    }

    pub(super) fn minimize_with(&self, solver: &dyn Solver, objectives: &[Linear], domain: Domain) -> Solved {
        if self.rows.iter().any(|row| row.terms.is_empty()) {
            return Ok(None);
        }
        let mut system = self.clone();
        let mut best: Option<Vec<Ratio>> = None;
        let anything = [Linear::default()];
        for objective in if objectives.is_empty() { &anything } else { objectives } {
            let optimum = || match domain {
                Domain::Rational => system.optimum(solver, objective),
                Domain::Whole => system.whole_optimum(solver, objective),
            };
            let solution = match best {
                Some(known) if is_least_at_zero(objective) && objective.value(&known) == objective.constant => known,
                Some(_) => optimum()?.ok_or(SolveError::Inexact)?,
                None => match optimum()? {
                    Some(solution) => solution,
                    None => return Ok(None),
                },
            };
            system.require(Linear::constant(objective.value(&solution)).plus(&Ratio::whole(-1), objective));
            best = Some(solution);
        }
        Ok(best)
    }

    fn optimum(&self, solver: &dyn Solver, objective: &Linear) -> Solved {
        let is_plain = is_least_at_zero(objective);
        if is_plain && self.rows.iter().all(|row| !row.constant.is_negative()) {
            return Ok(Some(vec![Ratio::ZERO; self.unknowns]));
        }
        if self.rows.iter().map(|row| row.terms.len()).sum::<usize>() > MAX_COEFFICIENTS || !limits::poll() {
            return Err(SolveError::TooLarge);
        }
        if is_plain && self.exceeds(RELIABLE_MAGNITUDE) {
            return self.exact_optimum(objective);
        }
        if self.exceeds(MAX_MAGNITUDE) {
            return Err(SolveError::TooLarge);
        }
        let found = match solver.minimize(self, objective) {
            Answer::Optimal(floats) => self.recover(&floats).map(Some),
            Answer::Infeasible => Ok(None),
            Answer::Unbounded => Err(SolveError::Unbounded),
            Answer::GaveUp => Err(SolveError::Inexact),
        };
        if found.is_err() && is_plain { self.exact_optimum(objective) } else { found }
    }

    /// Forces to 0 those of these unknowns that could grow without end.
    pub fn without_rays(&self, unknowns: &[Unknown]) -> Result<System, SolveError> {
        let (mut bounded, minus) = (self.clone(), Ratio::whole(-1));
        let gain = Linear::new(unknowns.iter().map(|unknown| (*unknown, minus.clone())).collect(), Ratio::ZERO);
        loop {
            let mut rays = System { unknowns: self.unknowns, rows: Vec::new() };
            bounded
                .rows
                .iter()
                .for_each(|row| rays.require(Linear { terms: row.terms.clone(), constant: Ratio::ZERO }));
            unknowns.iter().for_each(|unknown| rays.require(Linear::new(vec![(*unknown, minus.clone())], Ratio::ONE)));
            let ray = rays.optimum(backend::DEFAULT, &gain)?.ok_or(SolveError::Inexact)?;
            if gain.value(&ray).is_zero() {
                return Ok(bounded);
            }
            for unknown in unknowns.iter().filter(|unknown| !ray[**unknown].is_zero()) {
                bounded.require(Linear::unknown(*unknown).times(&minus));
            }
        }
    }

    /// Branch and bound, rounding up first.
    fn whole_optimum(&self, solver: &dyn Solver, objective: &Linear) -> Solved {
        let (mut pending, mut best) = (vec![self.clone()], None::<Vec<Ratio>>);
        for _ in 0..MAX_BRANCHES {
            let Some(system) = pending.pop() else { return Ok(best) };
            let Some(relaxed) = system.optimum(solver, objective)? else { continue };
            if best.as_ref().is_some_and(|best| objective.value(best) < &objective.value(&relaxed) + &Ratio::ONE) {
                continue;
            }
            let Some(unknown) = relaxed.iter().position(|value| !value.is_whole()) else {
                best = Some(relaxed);
                continue;
            };
            for row in either_side_of(&Linear::unknown(unknown), &relaxed[unknown]) {
                let mut branch = system.clone();
                branch.require(row);
                pending.push(branch);
            }
        }
        best.map(Some).ok_or(SolveError::Inexact)
    }

    fn exceeds(&self, magnitude: f64) -> bool {
        let mut numbers = self.rows.iter().flat_map(|row| row.terms.iter().map(|term| &term.1).chain([&row.constant]));
        !numbers.all(|number| number.to_f64().abs() <= magnitude)
    }

    /// The optimum without floats, which is slower. The objective may have no negative coefficient.
    pub(super) fn exact_optimum(&self, objective: &Linear) -> Solved {
        let mut dictionary = Dictionary::minimizing(objective.clone());
        let is_feasible = self.rows.iter().all(|row| dictionary.require(row).is_ok());
        if limits::fault().is_some() {
            return Err(SolveError::TooLarge);
        }
        Ok(is_feasible.then(|| dictionary.vertex(self.unknowns)))
    }

    fn recover(&self, floats: &[f64]) -> Result<Vec<Ratio>, SolveError> {
        let simple: Vec<_> = floats.iter().map(|value| simplest_near(*value)).collect();
        if self.is_solved_by(&simple) {
            return Ok(simple);
        }
        Some(self.vertex_near(floats, simple)).filter(|vertex| self.is_solved_by(vertex)).ok_or(SolveError::Inexact)
    }

    /// Solves exactly for the point where the rows that are nearly 0 are 0. This finds the numbers
    /// that have too many digits for a float.
    fn vertex_near(&self, floats: &[f64], mut solution: Vec<Ratio>) -> Vec<Ratio> {
        let slack = |row: &Linear| {
            let parts = row.terms.iter().map(|(unknown, value)| value.to_f64() * floats[*unknown]);
            let parts: Vec<f64> = parts.chain([row.constant.to_f64()]).collect();
            parts.iter().sum::<f64>() / parts.iter().fold(1.0, |size, part| part.abs().max(size))
        };
        let mut tight: Vec<_> = self.rows.iter().map(|row| (slack(row), row)).filter(|row| row.0 < 1e-7).collect();
        tight.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut pivots: Vec<(Unknown, Linear)> = Vec::new();
        for (_, row) in tight {
            let present = row.terms.iter().filter(|term| floats[term.0] > 1e-9).cloned().collect();
            let mut row = Linear::new(present, row.constant.clone());
            for (unknown, pivot) in &pivots {
                if let Some(coefficient) = row.coefficient(*unknown) {
                    row = row.plus(&-coefficient, pivot);
                }
            }
            if let Some((unknown, coefficient)) = row.terms.first() {
                pivots.push((*unknown, row.times(&(&Ratio::ONE / coefficient))));
            }
        }
        for (unknown, pivot) in pivots.iter().rev() {
            solution[*unknown] = &solution[*unknown] - &pivot.value(&solution);
        }
        solution
    }
}

/// The first convergent of the continued fraction that is within a solver's tolerance.
fn simplest_near(value: f64) -> Ratio {
    let value = value.max(0.0);
    let (mut previous, mut current) = ((1, 0), (value as i128, 1));
    let mut rest = value.fract();
    while (current.0 as f64 / current.1 as f64 - value).abs() > 1e-8 + value * 1e-14 && current.1 < 1 << 40 {
        let next = (1.0 / rest) as i128;
        rest = (1.0 / rest).fract();
        (previous, current) = (current, (next * current.0 + previous.0, next * current.1 + previous.1));
    }
    Ratio::fraction(current.0, current.1)
}

fn is_least_at_zero(objective: &Linear) -> bool {
    objective.terms.iter().all(|term| term.1.is_positive())
}

/// That an amount is below a fraction, and that it is above: one of the two holds if it is whole.
pub fn either_side_of(amount: &Linear, fraction: &Ratio) -> [Linear; 2] {
    let (floor, minus) = (fraction.floor(), Ratio::whole(-1));
    [Linear::constant(floor.clone()).plus(&minus, amount), amount.plus(&minus, &Linear::constant(&floor + &Ratio::ONE))]
}
