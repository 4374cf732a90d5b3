//! Measures as kernel terms. Those that the prelude lacks are defined on first use.

use rustc_hash::FxHashMap;

use super::{Prover, abstracted, declare};
use crate::infer::derivation::Potential;
use crate::infer::derived::{Derived, Fold, Operation, Rounding};
use crate::infer::ir::VarId;
use crate::infer::known;
use crate::infer::linear::Ratio;
use crate::infer::measure::{Form, Measure};
use crate::infer::polynomial::{Atom, Polynomial};
use crate::infer::refusal::Refusal;
use crate::infer::shape::ShapeId;
use crate::kernel::{Arm, Declaration, Family, Global, Mode, Term, Var, builtins};

#[derive(Default)]
pub struct Sizes {
    functions: FxHashMap<Measure, Term>,
    folds: FxHashMap<(Fold, ShapeId), Term>,
    named: usize,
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
        let factor = |(place, measure): (usize, &Option<Measure>)| {
            Some(match *self.measures.form((*measure)?) {
                Form::Derived(variable, k) => self.variable(variable, values).map(|size| choose(size, k)),
                _ => self.size((*measure)?, values[place].clone()),
            })
        };
        product.iter().enumerate().filter_map(factor).collect()
    }

    /// A variable of the program, or a derived size of such variables.
    fn variable(&mut self, variable: VarId, variables: &[Term]) -> Result<Term, Refusal> {
        let (operation, arguments) = match self.measures.meaning(variable) {
            None => return Ok(variables[variable].clone()),
            Some(Derived::Fold(fold, tree, shape)) => return self.fold(fold, shape, variables[tree].clone()),
            Some(Derived::Count(list, threshold)) => {
                return Ok(known::COUNT_BELOW.call([self.polynomial(&threshold, variables)?, variables[list].clone()]));
            }
            Some(Derived::Apply(operation, arguments)) => (operation, arguments),
        };
        let mut terms = self.polynomials(&arguments, variables)?;
        let head = match operation {
            Operation::Difference => builtins().sub.clone(),
            Operation::Quotient => builtins().div.clone(),
            Operation::Ceiling => {
                terms[0] = Term::call(&builtins().sub, [sum(terms.clone()), Term::number(1u8)]);
                builtins().div.clone()
            }
            Operation::LogRatio => known::LOG_RATIO.global(),
            Operation::Root => known::FLOOR_SQRT.global(),
            Operation::PowerGap(a, b) => {
                terms = [a, b].map(|base| Term::call(&builtins().pow, [Term::number(base), terms[0].clone()])).into();
                builtins().sub.clone()
            }
            Operation::Remainder => builtins().rem.clone(),
            Operation::Minimum => known::MIN.global(),
            Operation::Log(Rounding::Down) => known::LOG2.global(),
            Operation::Log(Rounding::Up) => known::CLOG2.global(),
            Operation::Power(base) => {
                terms.insert(0, Term::number(base));
                builtins().pow.clone()
            }
        };
        Ok(Term::call(&head, terms))
    }

    fn fold(&mut self, fold: Fold, shape: ShapeId, tree: Term) -> Result<Term, Refusal> {
        let shapes = self.measures.shapes;
        if !self.sizes.folds.contains_key(&(fold, shape)) {
            let members = shapes.family(shape);
            let vars: Vec<_> = members.iter().map(|_| self.size_name()).collect();
            self.sizes.folds.extend(members.iter().zip(&vars).map(|(member, var)| ((fold, *member), var.term())));
            let defined = self.define_sizes(members, vars, |prover, place, value| {
                prover.cases(members[place], value, &mut |prover, constructor, leaves| {
                    prover.polynomial(&prover.measures.unfold_fold(fold, members[place], constructor), &leaves)
                })
            })?;
            self.sizes.folds.extend(members.iter().map(|member| (fold, *member)).zip(defined));
        }
        Ok(self.applied(self.sizes.folds[&(fold, shape)].clone(), shape, tree))
    }

    fn applied(&self, size: Term, shape: ShapeId, value: Term) -> Term {
        let context = self.measures.shapes.data(shape).context.iter().map(|(var, _)| (Mode::Implicit, var.term()));
        size.app(context.chain([(Mode::Explicit, value)]))
    }

    fn size_name(&mut self) -> Var {
        self.sizes.named += 1;
        Var::untyped(&format!("{}.{}{}", self.name, self.role.suffixes().size, self.sizes.named))
    }

    /// The coefficients must be whole and positive.
    pub(super) fn polynomial(&mut self, polynomial: &Polynomial, variables: &[Term]) -> Result<Term, Refusal> {
        let mut terms = Vec::new();
        for (monomial, coefficient) in polynomial.terms() {
            let factors = monomial.iter().map(|atom| match atom {
                Atom::Size(variable, measure) => {
                    self.variable(*variable, variables).and_then(|value| self.size(*measure, value))
                }
                Atom::Binomial(top, k) => Ok(choose(self.polynomial(top, variables)?, *k)),
            });
            terms.push(multiple(coefficient, factors.collect::<Result<Vec<_>, _>>()?));
        }
        Ok(sum(terms))
    }

    pub(super) fn polynomials(&mut self, polynomials: &[Polynomial], variables: &[Term]) -> Result<Vec<Term>, Refusal> {
        polynomials.iter().map(|each| self.polynomial(each, variables)).collect()
    }

    pub(super) fn size(&mut self, measure: Measure, value: Term) -> Result<Term, Refusal> {
        if let Some((count, k @ 2..)) = self.measures.as_binomial(measure) {
            return Ok(choose(self.size(count, value)?, k));
        }
        match &*self.measures.form(measure) {
            Form::Choose(_) | Form::Derived(..) => Ok(value),
            Form::Case(_) => self.size_by_cases(measure, value),
            Form::Word(shape, _) => {
                let data = self.measures.shapes.data(*shape);
                if self.measures.is_length(measure) {
                    return Ok(known::LENGTH.call(data.params.iter().cloned().chain([value])));
                }
                if !self.sizes.functions.contains_key(&measure) {
                    self.define_word(measure)?;
                }
                Ok(self.applied(self.sizes.functions[&measure].clone(), *shape, value))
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
        let family = self.measures.shapes.family(self.measures.shape(measure));
        let members: Vec<_> = family.iter().map(|shape| self.measures.moved(measure, *shape)).collect();
        let vars: Vec<_> = members.iter().map(|_| self.size_name()).collect();
        self.sizes.functions.extend(members.iter().copied().zip(vars.iter().map(Var::term)));
        let defined =
            self.define_sizes(family, vars, |prover, place, value| prover.size_by_cases(members[place], value))?;
        self.sizes.functions.extend(members.into_iter().zip(defined));
        Ok(())
    }

    /// Defines a function to `Nat` on each type of a mutual family. `body` is given its place and its argument.
    fn define_sizes(
        &mut self,
        family: &[ShapeId],
        vars: Vec<Var>,
        body: impl Fn(&mut Self, usize, Term) -> Result<Term, Refusal>,
    ) -> Result<Vec<Term>, Refusal> {
        let mut declarations = Vec::new();
        for (place, var) in vars.into_iter().enumerate() {
            let (data, value) = (self.measures.shapes.data(family[place]), Var::untyped("value"));
            let context = data.context.iter().map(|(var, ty)| (Mode::Implicit, var, ty));
            let binders = context.chain([(Mode::Explicit, &value, &data.ty)]);
            let (ty, body) = abstracted(binders, Term::global(&builtins().nat), body(self, place, value.term())?);
            declarations.push(Declaration { var, ty, body, measure: None });
        }
        let defined = declare(self.phase, declarations)?;
        self.sizes.defined.extend(defined.iter().cloned());
        Ok(defined.iter().map(Term::global).collect())
    }
}
