//! Tries each family of potentials that a program shows signs of, and keeps the sharpest bound.

use super::certificate::Role;
use super::derivation::{Derivation, Direction};
use super::families::{
    Families, Family, filters_twice, halves_nested_data, has_rotations, may_be_exponential, swapped_side,
};
use super::growth::{Order, SIZE};
use super::ir::{Program, ROOT};
use super::measure::{Measures, Table};
use super::refusal::Refusal;
use super::relevance::{Choices, Relevance};
use super::search::{Found, HIGHEST_DEGREE, Nesting, deeper, gathered, has_fuel};
use super::specialize::{Detail, Reading, specialize};
use super::summary::Summaries;
use super::{Analysis, Bound};

/// The highest degree of a polynomial that multiplies a power.
const DEGREE_BESIDE_POWER: usize = 2;

/// The degree at which a lower bound is sought when there is no upper one to go by.
const LOWER_DEGREE: usize = 2;

/// Bases are tried up to this one, or up to the number of recursive calls.
const USUAL_BASE: usize = 4;
const MAX_BASE: usize = 16;

pub struct Attempts<'a> {
    analysis: &'a Analysis<'a>,
    direction: Direction,
    polynomial: Option<&'a Bound>,
    choices: Choices,
    /// The sharpest so far, unless that is the polynomial one.
    pub best: Option<Bound>,
    /// Why an attempt ended without a bound, if not because it had none.
    pub failure: Option<Refusal>,
}

impl<'a> Attempts<'a> {
    /// `polynomial` is the polynomial upper bound, if there is one.
    pub fn run(analysis: &'a Analysis<'a>, direction: Direction, polynomial: Option<&'a Bound>) -> Attempts<'a> {
        let choices =
            if polynomial.is_some_and(|bound| bound.has_cases) { Choices::Distinguished } else { Choices::Ignored };
        let mut attempts = Attempts { analysis, direction, polynomial, choices, best: None, failure: None };
        if let Err(refusal) = attempts.try_families() {
            attempts.failure = Some(refusal);
        }
        attempts
    }

    fn sharpest(&self) -> Option<&Bound> {
        self.best.as_ref().or(self.polynomial.filter(|_| self.direction == Direction::Upper))
    }

    fn program(&self, detail: Detail) -> Result<Program, Refusal> {
        specialize(
            &self.analysis.source,
            &Reading { detail, direction: self.direction, ..self.analysis.reading.clone() },
        )
    }

    fn try_families(&mut self) -> Result<(), Refusal> {
        let mut program = self.program(Detail::Exact)?;
        let root = &program.functions[ROOT];
        if root.inputs.iter().any(|input| program.shapes.wrapped_tree(root.variables[*input].shape).is_some()) {
            program.shapes.adopt_wrappers();
        }
        let (relevance, table) = (Relevance::new(&program, self.choices), Table::default());
        let measures = Measures::new(&program.shapes, &relevance, &table);
        let families = Families::new(&program, &measures, Family::Heights, self.direction);
        let is_upper = self.direction == Direction::Upper;
        let is_steep = self.polynomial.is_none_or(|bound| bound.estimate.order() > Order::LINEARITHMIC);
        if is_upper && is_steep {
            if let Some(side) = swapped_side(&families) {
                self.try_amortized(Family::Flanks(side));
            }
            if self.best.is_none() && has_rotations(&families) {
                self.try_amortized(Family::Ranks);
            }
        }
        let is_unbounded = self.polynomial.is_none() && (is_upper || !families.has_logarithms());
        let calls = is_unbounded.then(|| may_be_exponential(&families)).flatten();
        let has_fuel = has_fuel(&Summaries::new(&program, &measures), Nesting::Any);
        let is_counted = is_upper && filters_twice(&families);
        let families =
            if is_counted { Families::new(&program, &measures, Family::Counts, self.direction) } else { families };
        if !is_upper || has_fuel || is_counted || families.adds_anything() {
            let highest = match self.best.as_ref().or(self.polynomial) {
                Some(bound) => bound.effort,
                None if is_upper => HIGHEST_DEGREE,
                None => LOWER_DEGREE,
            };
            let has_totals = is_upper && halves_nested_data(&families);
            self.solve(families, highest);
            if has_totals {
                self.solve(Families::new(&program, &measures, Family::Totals, self.direction), highest);
            }
        }
        for base in calls.into_iter().flat_map(|calls| 2..=calls.clamp(USUAL_BASE, MAX_BASE)) {
            if !is_upper || self.best.is_none() {
                let families = Families::new(&program, &measures, Family::Powers(base as u32), self.direction);
                self.solve(families, if is_upper { DEGREE_BESIDE_POWER } else { 1 });
            }
        }
        Ok(())
    }

    fn try_amortized(&mut self, family: Family) {
        let Ok(mut program) = self.program(Detail::Inlined) else { return };
        program.shapes.adopt_wrappers();
        let (relevance, table) = (Relevance::new(&program, Choices::Ignored), Table::default());
        let measures = Measures::new(&program.shapes, &relevance, &table);
        let highest = self.polynomial.map_or(1, |bound| bound.degree.saturating_sub(1));
        self.solve(Families::new(&program, &measures, family, self.direction), highest);
    }

    /// An upper bound has the lowest degree that works, and a lower bound the highest.
    fn solve(&mut self, mut families: Families, highest: usize) {
        families.conclude();
        let (max_degree, is_upper) = (self.analysis.request.max_degree, self.direction == Direction::Upper);
        let known = self.sharpest().map_or(usize::MAX, |bound| bound.estimate.order().quarters);
        // At each degree, the program without products such as `n log n` is much smaller, and so comes first.
        let slacks = if families.has_logarithms() { &[0, SIZE - 1][..] } else { &[0] };
        let stages = (0..=highest.min(max_degree))
            .flat_map(|degree| slacks.iter().map(move |slack| (degree, SIZE * degree + slack)));
        let mut stages: Vec<_> = stages.filter(|stage| stage.1 < known.saturating_add(SIZE - 1)).collect();
        if !is_upper {
            stages.reverse();
        }
        // A large program would crowd out the facts that `n log n` needs, so a lower bound tries that by itself.
        let is_twofold = !is_upper && families.has_logarithms() && highest.min(max_degree) > 1;
        if is_twofold {
            stages.retain(|stage| stage.0 <= 1 || stage.1 == SIZE * stage.0);
        }
        for (degree, ceiling) in stages {
            let mut summaries = Summaries::new(families.program, families.measures);
            (summaries.families, summaries.direction, summaries.ceiling) = (Some(&families), self.direction, ceiling);
            match Derivation::solve(&mut summaries, degree) {
                Ok(derivation) => {
                    let goes_deeper = is_upper && degree < max_degree && has_fuel(&summaries, Nesting::Any);
                    let (derivation, degree) =
                        if goes_deeper { deeper(&mut summaries, derivation, degree) } else { (derivation, degree) };
                    self.failure =
                        self.keep_if_sharper(&mut summaries, derivation, degree).err().or(self.failure.take());
                    if !is_twofold || degree <= 1 {
                        return;
                    }
                }
                Err(Refusal::TooLarge) if is_upper => return,
                Err(_) => {}
            }
        }
    }

    fn keep_if_sharper(
        &mut self,
        summaries: &mut Summaries,
        derivation: Derivation,
        degree: usize,
    ) -> Result<(), Refusal> {
        let bound = gathered(summaries, &derivation, degree)?;
        let (estimate, is_upper) = (summaries.measures.estimate(&bound), self.direction == Direction::Upper);
        let is_sharper = |known: &Bound| {
            if is_upper { estimate.compare(&known.estimate) } else { known.estimate.compare(&estimate) }.is_lt()
        };
        if self.sharpest().is_none_or(is_sharper) {
            let role = if is_upper { Role::Best } else { Role::Lower };
            self.best = Some(self.analysis.certified(&Found { derivation, summaries, bound, degree }, role)?);
        }
        Ok(())
    }
}
