//! Asks a function's summaries for the least whole typings that leave in its result nothing, or one credit in one place.
//!
//! A recursive call uses unknown multiples of the cost-free typings, which is linear only once those are known. So they
//! are asked for from the lowest degree up; for the degree in hand, the multiples are those that the code needs.

use rustc_hash::FxHashMap;

use super::counterpart::Counterpart;
use super::program::{Interface, Program, Typing};
use super::shape::Annotation;
use super::ties;
use super::typing::DEGREE;
use crate::infer::derivation::total;
use crate::infer::linear::{Domain, Linear, Ratio, System, Unknown};
use crate::infer::refusal::Refusal;
use crate::infer::summary::{Summaries, Summary};

/// How often one typing is asked for again, with higher floors.
const MAX_RAISES: usize = 3;

/// The credits of the result that a cost-free typing is for; nothing for the cost-aware one.
pub type Column = Option<usize>;

/// Annotations that a typing must reach.
pub type Floors = FxHashMap<Column, Vec<Vec<Ratio>>>;

/// How many times the typing of one column, at the recursive call with this number, uses that of another.
type Multiples<'m> = &'m dyn Fn(usize, usize, Column) -> Ratio;

pub struct Columns<'a> {
    pub function: &'a Counterpart<'a>,
    pub body: &'a Program,
    pub summaries: &'a Summaries<'a>,
    pub cost_free: Summary,
    pub cost_aware: Summary,
    pub floors: Floors,
}

impl Typing {
    /// The annotations at cost parameters that are new unknowns.
    pub fn any_instance(&self, system: &mut System, own: &Interface, is_counted: bool) -> Vec<Linear> {
        let multiples: Vec<_> = self.cost_free.iter().map(|column| (system.fresh(), &column.1)).collect();
        let cost_aware = self.cost_aware.as_ref().filter(|_| is_counted);
        let annotation = |slot: usize| {
            let terms = multiples.iter().map(|(multiple, column)| (*multiple, column[slot].clone())).collect();
            Linear::new(terms, cost_aware.map_or(Ratio::ZERO, |column| column[slot].clone()))
        };
        (0..=own.credit_slot()).map(annotation).collect()
    }
}

impl Columns<'_> {
    pub fn typing(&self) -> Result<Typing, Refusal> {
        let mut typing = Typing::default();
        for degree in 0..=DEGREE {
            for slot in self.function.own.result_credits(degree) {
                if !typing.has(slot) {
                    typing.cost_free.extend(self.cost_free(slot, degree, &typing)?);
                }
            }
        }
        typing.cost_free.sort_by_key(|column| column.0);
        let cost_aware = self.least(&[None], &typing, &|_, _, _| Ratio::ONE)?.pop();
        Ok(Typing { cost_aware: Some(cost_aware.ok_or(Refusal::NoBound(self.function.id))?), ..typing })
    }

    /// Adds a copy of a column's summary. Gives where its annotations start, and then those of each recursive call.
    fn include(&self, system: &mut System, column: Column) -> Vec<Unknown> {
        let (own, summary) = (self.function.own, if column.is_some() { &self.cost_free } else { &self.cost_aware });
        let (offset, mut starts) = (system.include(&summary.projection.system), Vec::new());
        for signature in [&summary.signatures[&self.function.id]].into_iter().chain(&summary.open_calls) {
            starts.push(system.unknowns());
            let annotations: Vec<_> = (0..=own.credit_slot()).map(|_| Linear::unknown(system.fresh())).collect();
            let name = |unknown| Some(summary.projection.name(unknown)? + offset);
            self.function.equate(
                (self.summaries.program, self.summaries.measures),
                (signature, system),
                name,
                &annotations,
            );
        }
        let excess = |slot, amount: &Ratio| Linear::new(vec![(starts[0] + slot, Ratio::ONE)], -amount);
        for slot in (0..=DEGREE).flat_map(|degree| own.result_credits(degree)) {
            system.require_zero(excess(slot, &Ratio::whole(i64::from(column == Some(slot)))));
        }
        let floors = self.floors.get(&column).map_or(&[][..], Vec::as_slice);
        floors
            .iter()
            .flat_map(|floor| floor.iter().enumerate())
            .for_each(|(slot, least)| system.require(excess(slot, least)));
        if floors.len() > MAX_RAISES {
            system.require(Linear::constant(Ratio::whole(-1)));
        }
        starts
    }

    /// The cost-free typing for a slot and those that it needs, or none if the result cannot carry such credits.
    fn cost_free(&self, slot: usize, degree: usize, known: &Typing) -> Result<Vec<(usize, Vec<Ratio>)>, Refusal> {
        let (own, mut columns, mut demands) = (self.function.own, vec![Some(slot)], Vec::new());
        while let Some(&column) = columns.get(demands.len()) {
            let mut system = System::default();
            let calls = self.include(&mut system, column).split_off(1);
            let asked =
                |degree| total(calls.iter().flat_map(|call| own.result_credits(degree).map(move |slot| call + slot)));
            let demand = if calls.is_empty() {
                Some(Vec::new())
            } else {
                system.minimize(&[2, 1, 0].map(asked), Domain::Whole)?
            };
            let Some(demand) = demand else { return Ok(Vec::new()) };
            for other in own.result_credits(degree).filter(|other| !known.has(*other)) {
                if calls.iter().any(|call| demand[call + other].is_positive()) && !columns.contains(&Some(other)) {
                    columns.push(Some(other));
                }
            }
            demands.push((calls, demand));
        }
        let as_asked = |column: usize, call: usize, other: Column| {
            let (calls, demand) = &demands[column];
            other.map_or(Ratio::ZERO, |other| demand[calls[call] + other].clone())
        };
        let mut found = self.least(&columns, known, &as_asked)?;
        // One call's result may be another's argument, and then nothing seems to be asked of it.
        if found.is_empty() && !self.cost_free.open_calls.is_empty() {
            found = self.least(&columns[..1], known, &|_, _, _| Ratio::ONE)?;
        }
        Ok(columns.into_iter().flatten().zip(found).collect())
    }

    /// The least typings for columns that may use each other, if they have any.
    fn least(&self, columns: &[Column], known: &Typing, multiples: Multiples) -> Result<Vec<Vec<Ratio>>, Refusal> {
        let (own, mut system) = (self.function.own, System::default());
        let starts: Vec<_> = columns.iter().map(|column| self.include(&mut system, *column)).collect();
        for (column, calls) in starts.iter().enumerate() {
            for (call, start) in calls[1..].iter().enumerate() {
                for (slot, mut amount) in known.any_instance(&mut system, own, false).into_iter().enumerate() {
                    for (other, typing) in columns.iter().zip(&starts) {
                        amount = amount.plus(&multiples(column, call, *other), &Linear::unknown(typing[0] + slot));
                    }
                    system.require_zero(amount.plus(&Ratio::whole(-1), &Linear::unknown(start + slot)));
                }
            }
        }
        let everywhere = |weight: &dyn Fn(usize) -> usize| {
            let terms = starts.iter().flat_map(|typing| (0..=own.credit_slot()).map(|slot| (typing[0] + slot, slot)));
            Linear::new(
                terms.map(|(unknown, slot)| (unknown, Ratio::whole(weight(slot) as i64))).collect(),
                Ratio::ZERO,
            )
        };
        let taken: Vec<_> = own.locals().flat_map(|local| local.shape.annotations()).collect();
        let of_degree = |degree| everywhere(&|slot| usize::from(taken.get(slot) == Some(&Annotation::Credit(degree))));
        let held = everywhere(&|slot| usize::from(slot == own.credit_slot()));
        let minimize = |last_pays: bool| {
            let order = everywhere(&|slot| if last_pays { own.credit_slot() - slot } else { slot });
            system.minimize(&[of_degree(2), of_degree(1), held.clone(), everywhere(&|_| 1), order], Domain::Whole)
        };
        let (lists, is_cost_free) = (ties::lists(own), columns != [None]);
        let last_pays =
            lists.len() > 1 && (ties::all_give(&lists, known) || is_cost_free && ties::holds_for_result(own, known));
        let Some(mut solution) = minimize(last_pays)? else { return Ok(Vec::new()) };
        let spends_held = !is_cost_free && held.value(&solution).is_positive();
        if lists.len() > 1 && !last_pays && spends_held && ties::spends_past_a_list(self.body) {
            solution = minimize(true)?.unwrap_or(solution);
        }
        Ok(starts.iter().map(|typing| solution[typing[0]..=typing[0] + own.credit_slot()].to_vec()).collect())
    }
}
