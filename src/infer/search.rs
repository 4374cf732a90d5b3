//! Finds the lowest degree that has a bound.

use std::collections::BTreeMap;

use super::derivation::Derivation;
use super::ir::ROOT;
use super::measure::{Form, Measure, Measures};
use super::refusal::{Obstacle, Refusal};
use super::summary::{Costs, Summaries};

pub struct Found<'s, 'a> {
    pub degree: usize,
    pub derivation: Derivation,
    pub summaries: &'s Summaries<'a>,
}

/// `coarse` does not tell apart the constructors of types such as `Bool`. Its programs are smaller and
/// its bounds read better, so it is used if the fine program is too large or does no better.
pub fn search<'s, 'a>(
    fine: &'s mut Summaries<'a>,
    mut coarse: Option<&'s mut Summaries<'a>>,
    max_degree: usize,
) -> Result<Found<'s, 'a>, Refusal> {
    let mut current = fine;
    let mut degree = 0;
    loop {
        match (Derivation::solve(current, degree), coarse.take()) {
            (Ok(derivation), Some(coarse)) => {
                return Ok(match Derivation::solve(coarse, degree) {
                    Ok(plain) if says_the_same((current, &derivation), (coarse, &plain), degree) => {
                        Found { degree, derivation: plain, summaries: coarse }
                    }
                    _ => Found { degree, derivation, summaries: current },
                });
            }
            (Ok(derivation), None) => return Ok(Found { degree, derivation, summaries: current }),
            (Err(Refusal::TooLarge), Some(coarse)) => current = coarse,
            (Err(Refusal::NoBound(_)), unused) if degree < max_degree => (degree, coarse) = (degree + 1, unused),
            (Err(Refusal::NoBound(culprit)), _) => {
                let culprit = &current.program.functions[culprit];
                return Err(Refusal::at(culprit.place, Obstacle::Degree(degree, culprit.name.clone())));
            }
            (Err(refusal), _) => return Err(refusal),
        }
    }
}

/// Whether every fine base polynomial has the coefficient of the coarse one that it is a part of.
fn says_the_same(fine: (&mut Summaries, &Derivation), coarse: (&Summaries, &Derivation), degree: usize) -> bool {
    let Ok(summary) = fine.0.of(ROOT, degree, Costs::Counted) else { return false };
    let plain: BTreeMap<_, _> =
        coarse.1.bound().iter().map(|(product, value)| (blurred(coarse.0.measures, product), value)).collect();
    summary.signatures[&ROOT].inputs.iter().all(|(product, _)| {
        let own = fine.1.bound().iter().find(|term| term.0 == *product).map(|term| &term.1);
        own == plain.get(&blurred(fine.0.measures, product)).copied()
    })
}

/// Spells out a base polynomial, leaving out its choices among the constructors of enumerations.
fn blurred(measures: &Measures, product: &[Option<Measure>]) -> String {
    let spell = |measure: &Option<Measure>| {
        let form = measure.map(|measure| measures.form(measure));
        let letters = match form.as_deref() {
            Some(Form::Choose(k)) => return format!("{k},"),
            Some(Form::Case(letter)) if !measures.shapes.is_enumeration(letter.shape) => std::slice::from_ref(letter),
            Some(Form::Word(_, letters)) => letters,
            _ => &[],
        };
        let spelt = letters
            .iter()
            .map(|letter| format!("{}.{}({})", letter.shape, letter.constructor, blurred(measures, &letter.fields)));
        spelt.chain([",".to_owned()]).collect()
    };
    product.iter().map(spell).collect()
}
