//! Measures as kernel terms. Those that the prelude lacks are defined on first use.

use rustc_hash::FxHashMap;

use super::{Prover, abstracted, declare};
use crate::elab::prelude;
use crate::infer::derivation::Potential;
use crate::infer::linear::Ratio;
use crate::infer::measure::{Form, Measure};
use crate::infer::polynomial::{Atom, Polynomial};
use crate::infer::refusal::Refusal;
use crate::infer::shape::ShapeId;
use crate::kernel::{Arm, Declaration, Family, Global, Mode, Term, Var, builtins};

#[derive(Default)]
pub struct Sizes {
    functions: FxHashMap<Measure, Term>,
    pub defined: Vec<Global>,
}

pub fn sum(terms: impl IntoIterator<Item = Term>) -> Term {
    terms.into_iter().reduce(|a, b| Term::call(&builtins().add, [a, b])).unwrap_or_else(|| Term::number(0u8))
}

/// The coefficient must be whole.
pub fn multiple(coefficient: &Ratio, factors: impl IntoIterator<Item = Term>) -> Term {
    let number = (*coefficient != Ratio::ONE).then(|| Term::number(coefficient.magnitude()));
    let product = number.into_iter().chain(factors).reduce(|a, b| Term::call(&builtins().mul, [a, b]));
    product.unwrap_or_else(|| Term::number(1u8))
}

pub fn choose(top: Term, k: usize) -> Term {
    if k == 1 { top } else { Term::call(&builtins().choose, [top, Term::number(k)]) }
}

impl Prover<'_> {
    /// A potential times `scale`, which must make it whole. The highest degree comes first.
    pub(super) fn potential(
        &mut self,
        potential: &Potential,
        scale: &Ratio,
        values: &[Term],
    ) -> Result<Vec<Term>, Refusal> {
        let mut terms: Vec<_> = potential.iter().rev().collect();
        terms.sort_by_key(|term| std::cmp::Reverse(self.measures.total_degree(&term.0)));
        terms
            .into_iter()
            .map(|(product, value)| Ok(multiple(&(value * scale), self.factors(product, values)?)))
            .collect()
    }

    fn factors(&mut self, product: &[Option<Measure>], values: &[Term]) -> Result<Vec<Term>, Refusal> {
        product.iter().zip(values).filter_map(|(measure, value)| Some(self.size((*measure)?, value.clone()))).collect()
    }

    /// The coefficients must be whole and positive.
    pub(super) fn polynomial(&mut self, polynomial: &Polynomial, variables: &[Term]) -> Result<Term, Refusal> {
        let mut terms = Vec::new();
        for (monomial, coefficient) in polynomial.terms() {
            let factors = monomial.iter().map(|atom| match atom {
                Atom::Size(variable, measure) => self.size(*measure, variables[*variable].clone()),
                Atom::Binomial(top, k) => Ok(choose(self.polynomial(top, variables)?, *k)),
            });
            terms.push(multiple(coefficient, factors.collect::<Result<Vec<_>, _>>()?));
        }
        Ok(sum(terms))
    }

    pub(super) fn size(&mut self, measure: Measure, value: Term) -> Result<Term, Refusal> {
        if let Some((count, k @ 2..)) = self.measures.as_binomial(measure) {
            return Ok(choose(self.size(count, value)?, k));
        }
        match &*self.measures.form(measure) {
            Form::Choose(_) => Ok(value),
            Form::Case(_) => self.size_by_cases(measure, value),
            Form::Word(shape, _) => {
                let data = self.measures.shapes.data(*shape);
                if self.measures.is_length(measure) {
                    return Ok(Term::call(&prelude::global("length"), data.params.iter().cloned().chain([value])));
                }
                if !self.sizes.functions.contains_key(&measure) {
                    self.define_word(measure)?;
                }
                let context = data.context.iter().map(|(var, _)| (Mode::Implicit, var.term()));
                Ok(self.sizes.functions[&measure].clone().app(context.chain([(Mode::Explicit, value)])))
            }
        }
    }

    fn size_by_cases(&mut self, measure: Measure, value: Term) -> Result<Term, Refusal> {
        self.cases(self.measures.shape(measure), value, &mut |prover, constructor, leaves| {
            let products = prover.measures.unfold(measure, constructor);
            let terms = products.iter().map(|product| Ok(multiple(&Ratio::ONE, prover.factors(product, &leaves)?)));
            Ok(sum(terms.collect::<Result<Vec<_>, Refusal>>()?))
        })
    }

    /// A match on a value, whose arms are made from each constructor's index and leaves.
    pub(super) fn cases(
        &mut self,
        shape: ShapeId,
        value: Term,
        body: &mut impl FnMut(&mut Self, usize, Vec<Term>) -> Result<Term, Refusal>,
    ) -> Result<Term, Refusal> {
        let shapes = self.measures.shapes;
        let data = shapes.data(shape);
        let mut arms = Vec::new();
        for (index, (constructor, leaves)) in data.constructors.iter().enumerate() {
            let fields: Vec<_> = constructor.fields().iter().map(|field| Var::untyped(&field.name)).collect();
            let leaves = leaves.iter().map(|leaf| leaf.term_in(fields[leaf.field].term())).collect();
            arms.push(Arm { body: body(self, index, leaves)?, charge: None, fields, evidence: None });
        }
        Ok(Term::matching(Family::Data(data.global.clone()), value, data.ty.clone(), arms))
    }

    /// Defines a word on every type of a mutual family at once.
    fn define_word(&mut self, measure: Measure) -> Result<(), Refusal> {
        let (measures, shapes) = (self.measures, self.measures.shapes);
        let members: Vec<_> =
            shapes.family(measures.shape(measure)).iter().map(|shape| measures.moved(measure, *shape)).collect();
        let mut named = Vec::new();
        for member in &members {
            let var = Var::untyped(&format!("{}.size{}", self.name, self.sizes.functions.len() + 1));
            self.sizes.functions.insert(*member, var.term());
            named.push(var);
        }
        let mut declarations = Vec::new();
        for (member, var) in members.iter().zip(named) {
            let (data, value) = (shapes.data(measures.shape(*member)), Var::untyped("value"));
            let body = self.size_by_cases(*member, value.term())?;
            let context = data.context.iter().map(|(var, ty)| (Mode::Implicit, var, ty));
            let binders = context.chain([(Mode::Explicit, &value, &data.ty)]);
            let (ty, body) = abstracted(binders, Term::global(&builtins().nat), body);
            declarations.push(Declaration { var, ty, body, measure: None });
        }
        for (member, global) in members.into_iter().zip(declare(self.phase, declarations)?) {
            self.sizes.functions.insert(member, Term::global(&global));
            self.sizes.defined.push(global);
        }
        Ok(())
    }
}
