//! Finds the lowest degree that has a bound.

use std::collections::BTreeMap;

use super::derivation::{Derivation, Potential};
use super::ir::{Function, FunctionId, ROOT, VarId};
use super::linear::{Domain, Ratio};
use super::measure::Product;
use super::refusal::{Obstacle, Refusal};
use super::shape::{NUMBER, ShapeId};
use super::summary::{Costs, Summaries};

/// No higher degree is tried, whatever is asked for: the work grows as a high power of it.
pub const HIGHEST_DEGREE: usize = 16;

pub struct Found<'s, 'a> {
    pub derivation: Derivation,
    pub summaries: &'s Summaries<'a>,
    /// The derivation's bound, in the fewest terms.
    pub bound: Potential,
    /// Of the potentials on the way, which may exceed that of the bound.
    pub degree: usize,
}

/// `coarse` does not tell apart the constructors of types such as `Bool`. Its programs are smaller and
/// its `f.cost` is plainer, so it is used if the fine program is too large or does no better.
pub fn search<'s, 'a>(
    fine: &'s mut Summaries<'a>,
    mut coarse: Option<&'s mut Summaries<'a>>,
    max_degree: usize,
) -> Result<Found<'s, 'a>, Refusal> {
    let (mut current, mut degree, mut culprit) = (fine, 0, None);
    let derivation = loop {
        match (Derivation::solve(current, degree), culprit) {
            (Ok(derivation), _) => break derivation,
            (Err(Refusal::NoBound(function)), _) if degree == max_degree.min(HIGHEST_DEGREE) => {
                return Err(no_bound(current, function, degree, degree < HIGHEST_DEGREE));
            }
            (Err(Refusal::NoBound(function)), _) => (degree, culprit) = (degree + 1, Some(function)),
            (Err(Refusal::TooLarge), _) if coarse.is_some() => current = coarse.take().unwrap_or(current),
            (Err(Refusal::TooLarge), Some(function)) => return Err(no_bound(current, function, degree - 1, false)),
            (Err(refusal), _) => return Err(refusal),
        }
    };
    let (derivation, degree) = if has_fuel(current, Nesting::Lists) && degree < max_degree {
        deeper(current, derivation, degree)
    } else {
        (derivation, degree)
    };
    let bound = gathered(current, &derivation, degree)?;
    let is_blurred = |term: &(Product, Ratio)| current.measures.blurred(&term.0) == term.0;
    if let Some(coarse) = coarse.filter(|_| bound.iter().all(is_blurred) && !derivation.bound().iter().all(is_blurred))
        && let Ok(plain) = Derivation::solve(coarse, degree)
        && plain.bound().len() == bound.len()
        && plain.bound().iter().all(|term| bound.contains(term))
    {
        return Ok(Found { derivation: plain, summaries: coarse, bound, degree });
    }
    Ok(Found { derivation, summaries: current, bound, degree })
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Nesting {
    Lists,
    Any,
}

/// Whether a number that is counted down may be paying for work on nested data. The data's own potential has a
/// higher degree, though the bound that it gives may not.
pub fn has_fuel(summaries: &Summaries, nesting: Nesting) -> bool {
    let (program, relevance) = (summaries.program, summaries.measures.relevance);
    let counts = |shape: ShapeId| {
        shape != NUMBER
            && !program.shapes.is_finite(shape)
            && (nesting == Nesting::Any || program.shapes.data(shape).is_list)
    };
    let counts_down = |(id, function): (FunctionId, &Function)| {
        let is_fuel = |input: &VarId| relevance.variable(id, *input) && function.variables[*input].shape == NUMBER;
        function.inputs.iter().any(is_fuel)
            && function.calls().any(|call| program.group_of[call.callee] == program.group_of[id])
    };
    relevance.nestings(program).any(|(outer, inner)| counts(outer) && counts(inner))
        && program.functions.iter().enumerate().any(counts_down)
}

/// The solution at the next degree, if its bound is lower.
pub fn deeper(summaries: &mut Summaries, derivation: Derivation, degree: usize) -> (Derivation, usize) {
    let known = summaries.measures.estimate(derivation.bound());
    match Derivation::solve(summaries, degree + 1) {
        Ok(other) if summaries.measures.estimate(other.bound()).compare(&known).is_lt() => (other, degree + 1),
        _ => (derivation, degree),
    }
}

/// The first function that has no typing, though those that it calls have.
fn culprit(summaries: &mut Summaries, degree: usize) -> Option<FunctionId> {
    let program = summaries.program;
    let mut computations =
        program.groups.iter().map(|group| group[0]).filter(|id| program.functions[*id].effect.is_some());
    computations.find(|id| match summaries.of(*id, degree, Costs::Counted) {
        Ok(summary) => summary.projection.system.minimize(&[], Domain::Rational) == Ok(None),
        Err(refusal) => matches!(refusal, Refusal::NoBound(_)),
    })
}

fn no_bound(summaries: &mut Summaries, suspect: FunctionId, degree: usize, may_go_higher: bool) -> Refusal {
    let culprit = culprit(summaries, degree).unwrap_or(suspect);
    let functions = &summaries.program.functions;
    let unknown_in = |id: FunctionId| {
        let matters = |variable: &&usize| {
            summaries.measures.relevance.variable(id, **variable)
                && !summaries.program.shapes.is_enumeration(functions[id].variables[**variable].shape)
        };
        Some(functions[id].variables[*functions[id].unknown.iter().find(matters)?].term.clone())
    };
    let involved = [culprit].into_iter().chain(functions[culprit].calls().map(|call| call.callee));
    let (name, unknown) = (functions[culprit].name.clone(), involved.into_iter().find_map(unknown_in));
    Refusal::at(functions[culprit].place, Obstacle::Degree { degree, may_go_higher, name, unknown })
}

/// The bound, with what all the cases of a base polynomial have in common written as one term.
pub fn gathered(summaries: &mut Summaries, derivation: &Derivation, degree: usize) -> Result<Potential, Refusal> {
    let summary = summaries.of(ROOT, degree, Costs::Counted)?;
    let coefficients: BTreeMap<_, _> = derivation.bound().iter().cloned().collect();
    let mut common: BTreeMap<Product, Ratio> = BTreeMap::new();
    for (product, _) in &summary.signatures[&ROOT].inputs {
        let own = coefficients.get(product).cloned().unwrap_or_default();
        common
            .entry(summaries.measures.blurred(product))
            .and_modify(|least| *least = own.clone().min(least.clone()))
            .or_insert(own);
    }
    let (mut terms, mut unwritten) = (Potential::new(), common.clone());
    for (product, own) in derivation.bound() {
        let whole = summaries.measures.blurred(product);
        terms.push((product.clone(), own - &common[&whole]));
        terms.extend(unwritten.remove_entry(&whole));
    }
    terms.retain(|term| !term.1.is_zero());
    Ok(terms)
}
