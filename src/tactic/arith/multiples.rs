//! Multiplies inequalities by atoms, where that gives a product that is already an unknown.

use std::rc::Rc;

use super::claim::{Choice, Claim, Draft};
use super::form::Form;
use super::read::Reader;
use crate::kernel::{Poly, limits};
use crate::tactic::known;

/// The most multiples that one pass adds.
const MOST: usize = 100;

struct Pass<'p, 'm> {
    reader: &'p mut Reader<'m>,
    products: Vec<Poly>,
    enters_cases: bool,
    added: usize,
}

/// With `enters_cases`, an inequality that holds only in one case gets its multiples in that case.
pub fn multiply(reader: &mut Reader, claims: &mut Vec<Claim>, enters_cases: bool) {
    let all = (0..reader.unknowns.len()).map(|unknown| reader.poly(unknown));
    let products: Vec<Poly> = all.filter(|poly| poly.as_atom().is_none()).collect();
    let mut factors: Vec<u32> =
        products.iter().flat_map(|poly| poly.0.keys().flatten().map(|factor| factor.0)).collect();
    factors.sort_unstable();
    factors.dedup();

    let (mut pass, known) = (Pass { reader, products, enters_cases, added: 0 }, Claim::All(claims.clone()));
    claims.extend(factors.into_iter().filter_map(|factor| pass.multiples(&known, &Poly::atom(factor))));
}

/// The inequality `0 <= form` times a product of atoms.
pub fn multiple(reader: &mut Reader, form: &Form, proof: &Draft, factor: &Poly) -> Claim {
    let (low, high) = form.sides();
    let arguments = [reader.form_of(factor), low, high].map(Draft::Sum);
    Claim::bound(reader.times(form, factor), Draft::lemma(known::SCALE_LE, arguments).apply([proof.clone()]))
}

impl Pass<'_, '_> {
    fn multiples(&mut self, claim: &Claim, factor: &Poly) -> Option<Claim> {
        match claim {
            _ if self.added >= MOST || !limits::tick() => None,
            Claim::Bound(bound) => {
                let (form, proof) = &**bound;
                form.terms.iter().find(|term| self.products.contains(&self.reader.poly(term.0).times(factor)))?;
                self.added += 1;
                Some(multiple(self.reader, form, proof, factor))
            }
            Claim::All(claims) => {
                let multiples: Vec<Claim> = claims.iter().filter_map(|claim| self.multiples(claim, factor)).collect();
                (!multiples.is_empty()).then_some(Claim::All(multiples))
            }
            Claim::Any(choice) if self.enters_cases => {
                let (before, mut cases) = (self.added, choice.cases.clone());
                for (_, claim) in &mut cases {
                    if let Some(multiples) = self.multiples(claim, factor) {
                        *claim = Claim::All(vec![claim.clone(), multiples]);
                    }
                }
                (self.added > before)
                    .then(|| Claim::Any(Rc::new(Choice { eliminator: choice.eliminator.clone(), cases })))
            }
            Claim::Any(_) | Claim::Literal { .. } => None,
        }
    }
}
