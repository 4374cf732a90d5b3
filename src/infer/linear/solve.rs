//! Solving with CBC. Its answers are floating-point, so each is turned back into rationals and
//! checked against every constraint.

#[cfg(feature = "bundled-cbc")]
extern crate cbc_src;

use std::ffi::c_int;

use coin_cbc::raw::Model;

use super::{Linear, Projection, Ratio, System, Unknown};

/// CBC cannot be interrupted during a linear program, so the program's size is what bounds its time.
const MAX_COEFFICIENTS: usize = 400_000;

/// CBC reads anything near 1e30 as infinite.
const MAX_MAGNITUDE: f64 = 1e25;

/// Beyond this, rounding may make CBC take a program that has a solution for one that has none.
const RELIABLE_MAGNITUDE: f64 = 1e8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Domain {
    Rational,
    Whole,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SolveError {
    TooLarge,
    /// CBC gave up, or no exact solution lies at its answer.
    Inexact,
}

impl System {
    /// An exact solution that minimizes each objective in turn, or `None` if there is no solution.
    /// No objective may have a negative coefficient.
    pub fn minimize(&self, objectives: &[Linear], domain: Domain) -> Result<Option<Vec<Ratio>>, SolveError> {
        if self.rows.iter().any(|row| row.terms.is_empty()) {
            return Ok(None);
        }
        let mut system = self.clone();
        let mut best: Option<Vec<Ratio>> = None;
        let anything = [Linear::default()];
        for objective in if objectives.is_empty() { &anything } else { objectives } {
            let solution = match best {
                Some(known) if objective.value(&known) == objective.constant => known,
                Some(_) => system.optimum(objective, domain)?.ok_or(SolveError::Inexact)?,
                None => match system.optimum(objective, domain)? {
                    Some(solution) => solution,
                    None => return Ok(None),
                },
            };
            system.require(Linear::constant(objective.value(&solution)).plus(&Ratio::whole(-1), objective));
            best = Some(solution);
        }
        Ok(best)
    }

    fn optimum(&self, objective: &Linear, domain: Domain) -> Result<Option<Vec<Ratio>>, SolveError> {
        if self.rows.iter().all(|row| !row.constant.is_negative()) {
            return Ok(Some(vec![Ratio::ZERO; self.unknowns]));
        }
        // Integer columns are far slower, so they are used only if the plain answer has fractions.
        let found = self
            .run_cbc(objective, Domain::Rational)
            .and_then(|found| found.map(|floats| self.recover(&floats)).transpose());
        let found = match found {
            Ok(None) if self.has_huge_number() => self.by_elimination(objective).unwrap_or(None),
            Err(error) => self.by_elimination(objective).ok_or(error)?,
            Ok(found) => found,
        };
        let Some(relaxed) = found else { return Ok(None) };
        if domain == Domain::Rational || relaxed.iter().all(Ratio::is_whole) {
            return Ok(Some(relaxed));
        }
        let Some(whole) = self.run_cbc(objective, Domain::Whole)? else { return Ok(None) };
        let whole: Vec<_> = whole.iter().map(|value| Ratio::fraction(value.round() as i128, 1)).collect();
        if self.is_solved_by(&whole) { Ok(Some(whole)) } else { Err(SolveError::Inexact) }
    }

    fn has_huge_number(&self) -> bool {
        let mut numbers = self.rows.iter().flat_map(|row| row.terms.iter().map(|term| &term.1).chain([&row.constant]));
        numbers.any(|number| number.to_f64().abs() > RELIABLE_MAGNITUDE)
    }

    /// The optimum without floats, for numbers that are beyond them, if all the unknowns can be eliminated.
    fn by_elimination(&self, objective: &Linear) -> Option<Option<Vec<Ratio>>> {
        let mut system = self.clone();
        let ceiling = system.fresh();
        system.require(Linear::unknown(ceiling).plus(&Ratio::whole(-1), objective));
        let Some(projection) = Projection::new(&system, &[ceiling]) else { return Some(None) };
        let left = &projection.system;
        (left.unknowns == usize::from(projection.name(ceiling).is_some())).then_some(())?;
        let floors = left
            .rows
            .iter()
            .filter_map(|row| Some(-&(&row.constant / &row.terms.first().filter(|term| term.1.is_positive())?.1)));
        let least = [floors.fold(Ratio::ZERO, Ratio::max)];
        Some(left.is_solved_by(&least).then(|| projection.extend(&least)[..self.unknowns].to_vec()))
    }

    fn run_cbc(&self, objective: &Linear, domain: Domain) -> Result<Option<Vec<f64>>, SolveError> {
        let mut columns = vec![Vec::new(); self.unknowns];
        for (place, row) in self.rows.iter().enumerate() {
            row.terms.iter().for_each(|(unknown, value)| columns[*unknown].push((place as c_int, value.to_f64())));
        }
        let (rows, values): (Vec<c_int>, Vec<f64>) = columns.iter().flatten().cloned().unzip();
        let floors: Vec<f64> = self.rows.iter().map(|row| -row.constant.to_f64()).collect();
        let readable = values.iter().chain(&floors).all(|value| value.abs() < MAX_MAGNITUDE);
        if values.len() > MAX_COEFFICIENTS || !readable {
            return Err(SolveError::TooLarge);
        }
        let mut starts = vec![0];
        columns.iter().for_each(|column| starts.push(starts[starts.len() - 1] + column.len() as c_int));
        let mut weights = vec![0.0; self.unknowns];
        objective.terms.iter().for_each(|(unknown, weight)| weights[*unknown] = weight.to_f64());

        let mut model = Model::new();
        let (width, height) = (self.unknowns, self.rows.len());
        model.load_problem(width, height, &starts, &rows, &values, None, None, Some(&weights), Some(&floors), None);
        model.set_log_level(0);
        if domain == Domain::Whole {
            (0..width).for_each(|column| model.set_integer(column));
            model.set_parameter(c"log", c"0");
            model.set_parameter(c"slog", c"0");
            model.set_parameter(c"seconds", c"5");
        }
        keeping_interrupt_handler(|| model.solve());
        // An infeasible model still has column values, so the status comes first.
        if model.is_proven_infeasible() || model.is_initial_solve_proven_primal_infeasible() {
            Ok(None)
        } else if model.is_proven_optimal() {
            Ok(Some(model.col_solution().to_vec()))
        } else {
            Err(SolveError::Inexact)
        }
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

/// The first convergent of the continued fraction that is within CBC's tolerance.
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

/// CBC installs its own handler for Ctrl-C, and does not always put the old one back.
#[cfg(unix)]
fn keeping_interrupt_handler<T>(work: impl FnOnce() -> T) -> T {
    let mut saved = std::mem::MaybeUninit::<libc::sigaction>::zeroed();
    // SAFETY: with a null action, this only writes the current one to valid memory.
    let was_saved = unsafe { libc::sigaction(libc::SIGINT, std::ptr::null(), saved.as_mut_ptr()) } == 0;
    let result = work();
    if was_saved {
        // SAFETY: the action is the one that the system gave above.
        unsafe { libc::sigaction(libc::SIGINT, saved.as_ptr(), std::ptr::null_mut()) };
    }
    result
}

#[cfg(not(unix))]
fn keeping_interrupt_handler<T>(work: impl FnOnce() -> T) -> T {
    work()
}
