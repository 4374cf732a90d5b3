//! Finds the lowest degree that has a bound.

use std::collections::BTreeMap;

use super::derivation::{Derivation, Potential};
use super::ir::{FunctionId, ROOT};
use super::linear::Ratio;
use super::measure::Product;
use super::refusal::{Obstacle, Refusal};
use super::summary::{Costs, Summaries};

/// No higher degree is tried, whatever is asked for: the work grows as a high power of it.
const HIGHEST_DEGREE: usize = 16;

pub struct Found<'s, 'a> {
    pub derivation: Derivation,
    pub summaries: &'s Summaries<'a>,
    /// The derivation's bound, in the fewest terms.
    pub bound: Potential,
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
    let bound = gathered(current, &derivation, degree)?;
    let is_blurred = |term: &(Product, Ratio)| current.measures.blurred(&term.0) == term.0;
    if let Some(coarse) = coarse.filter(|_| bound.iter().all(is_blurred) && !derivation.bound().iter().all(is_blurred))
        && let Ok(plain) = Derivation::solve(coarse, degree)
        && plain.bound().len() == bound.len()
        && plain.bound().iter().all(|term| bound.contains(term))
    {
        return Ok(Found { derivation: plain, summaries: coarse, bound });
    }
    Ok(Found { derivation, summaries: current, bound })
}

fn no_bound(summaries: &Summaries, culprit: FunctionId, degree: usize, may_go_higher: bool) -> Refusal {
    let functions = &summaries.program.functions;
    let unknown_in = |id: FunctionId| {
        let matters = |variable: &&usize| {
            summaries.measures.relevance.variable(id, **variable)
                && !summaries.program.shapes.is_enumeration(functions[id].variables[**variable].shape)
        };
        Some(functions[id].variables[*functions[id].unknown.iter().find(matters)?].term.clone())
    };
    let (name, unknown) = (functions[culprit].name.clone(), (0..functions.len()).find_map(unknown_in));
    Refusal::at(functions[culprit].place, Obstacle::Degree { degree, may_go_higher, name, unknown })
}

/// The bound, with what all the cases of a base polynomial have in common written as one term.
fn gathered(summaries: &mut Summaries, derivation: &Derivation, degree: usize) -> Result<Potential, Refusal> {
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
