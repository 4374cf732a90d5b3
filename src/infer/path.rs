//! What one path through a function knows of its variables, and the measures of operands along it.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::derived::{Derived, Fold, Operation};
use super::ir::{Operand, VarId};
use super::measure::{Form, Measure, Measures};
use super::polynomial::{Atom, Polynomial};
use super::shape::ShapeId;
use crate::kernel::limits;

/// A product of measures of variables.
pub type Multiplier = Vec<(VarId, Measure)>;

/// A measure depends on the constructor of this variable of a finite shape, which the code has not
/// looked at. The path must be split on it.
pub struct Undecided(pub VarId, pub ShapeId);

pub type Expansion = Result<Polynomial, Undecided>;

/// A measure, with the leaves and the index of a constructor.
type Application = (Measure, *const Operand, usize);

#[derive(Clone)]
pub struct Path<'a> {
    measures: &'a Measures<'a>,
    known: Rc<FxHashMap<VarId, Operand>>,
    /// The number of variables in use.
    variables: usize,
    /// An entry keeps its leaves alive, so that their address is not used again.
    cache: FxHashMap<Application, (Rc<[Operand]>, Polynomial)>,
}

impl<'a> Path<'a> {
    pub fn new(measures: &'a Measures<'a>, variables: usize) -> Path<'a> {
        Path { measures, known: Rc::default(), variables, cache: FxHashMap::default() }
    }

    pub fn learning(&self, learnt: &[(VarId, Operand)]) -> Path<'a> {
        let mut known = self.known.clone();
        Rc::make_mut(&mut known).extend(learnt.iter().cloned());
        Path { known, ..Path::new(self.measures, self.variables) }
    }

    /// The path on which a variable has this constructor. Its leaves are the next variables.
    pub fn choosing(&self, variable: VarId, shape: ShapeId, constructor: usize) -> Path<'a> {
        let leaves = self.variables..self.variables + self.measures.shapes.leaves(shape, constructor).len();
        let path = self.learning(&[(variable, Operand::Con(constructor, leaves.clone().map(Operand::Var).collect()))]);
        Path { variables: leaves.end, ..path }
    }

    pub fn product(&mut self, product: &[Option<Measure>], operands: &[Operand]) -> Expansion {
        let mut total: Option<Polynomial> = None;
        for (place, measure) in product.iter().enumerate() {
            if let Some(measure) = measure.filter(|_| !total.as_ref().is_some_and(Polynomial::is_zero)) {
                let factor = match *self.measures.form(measure) {
                    Form::Derived(variable, k) => self.derived(variable, operands)?.choose(k, self.measures),
                    _ => self.measure(measure, &operands[place])?,
                };
                total = Some(total.map(|total| total.times(&factor)).unwrap_or(factor));
            }
        }
        Ok(total.unwrap_or_else(Polynomial::one))
    }

    /// A polynomial in the variables from 0, with these operands in their places.
    pub fn substitute(&mut self, polynomial: &Polynomial, operands: &[Operand]) -> Expansion {
        let mut parts = Vec::new();
        for (monomial, value) in polynomial.terms() {
            let mut part = Polynomial::constant(value.clone());
            for atom in monomial {
                part = part.times(&match atom {
                    Atom::Binomial(top, k) => self.substitute(top, operands)?.choose(*k, self.measures),
                    Atom::Size(variable, measure) => match operands.get(*variable) {
                        Some(operand) => self.measure(*measure, operand)?,
                        None => {
                            self.derived(*variable, operands)?.choose(self.measures.degree(*measure), self.measures)
                        }
                    },
                });
            }
            parts.push(part);
        }
        Ok(Polynomial::sum(parts))
    }

    fn derived(&mut self, variable: VarId, operands: &[Operand]) -> Expansion {
        match self.measures.meaning(variable).filter(|_| limits::tick()) {
            None => Ok(Polynomial::default()),
            Some(Derived::Fold(fold, tree, shape)) => self.fold(fold, shape, &operands[tree]),
            Some(Derived::Count(list, threshold)) => {
                self.substitute(&threshold, operands).and_then(|threshold| self.count(&operands[list], threshold))
            }
            Some(Derived::Apply(operation, arguments)) => {
                let arguments = arguments.iter().map(|argument| self.substitute(argument, operands));
                let arguments = arguments.collect::<Result<_, _>>()?;
                Ok(self.measures.apply(operation, arguments))
            }
        }
    }

    fn fold(&mut self, fold: Fold, shape: ShapeId, tree: &Operand) -> Expansion {
        match tree {
            Operand::Con(constructor, leaves) => {
                self.substitute(&self.measures.unfold_fold(fold, shape, *constructor), leaves)
            }
            Operand::Var(variable) => match self.known.get(variable).cloned() {
                Some(known) => self.fold(fold, shape, &known),
                None => Ok(self.measures.fold(fold, *variable, shape)),
            },
            _ => Ok(Polynomial::default()),
        }
    }

    fn count(&mut self, list: &Operand, threshold: Polynomial) -> Expansion {
        let measures = self.measures;
        match list {
            Operand::Con(_, leaves) if let [.., head, tail] = &leaves[..] => {
                let room = measures.difference(&threshold, &self.number(head)?);
                Ok(measures
                    .apply(Operation::Minimum, vec![room, Polynomial::one()])
                    .plus(&self.count(tail, threshold)?))
            }
            Operand::Var(variable) => match self.known.get(variable).cloned() {
                Some(known) => self.count(&known, threshold),
                None => Ok(measures.number(measures.variable_for(Derived::Count(*variable, threshold)))),
            },
            _ => Ok(Polynomial::default()),
        }
    }

    pub fn number(&mut self, operand: &Operand) -> Expansion {
        self.measure(self.measures.named(Form::Choose(1)), operand)
    }

    pub fn multiplier(&mut self, multiplier: &[(VarId, Measure)]) -> Expansion {
        let (operands, product): (Vec<_>, Vec<_>) =
            multiplier.iter().map(|(variable, measure)| (Operand::Var(*variable), Some(*measure))).unzip();
        self.product(&product, &operands)
    }

    pub fn measure(&mut self, measure: Measure, operand: &Operand) -> Expansion {
        let measures = self.measures;
        if !limits::tick() {
            return Ok(Polynomial::default());
        }
        if let Operand::Var(variable) = operand {
            return match self.known.get(variable).cloned() {
                Some(known) => self.measure(measure, &known),
                None if matches!(*measures.form(measure), Form::Case(_)) => {
                    Err(Undecided(*variable, measures.shape(measure)))
                }
                None => Ok(Polynomial::size(*variable, measure)),
            };
        }
        if let Some((count, k @ 2..)) = measures.as_binomial(measure) {
            return Ok(self.measure(count, operand)?.choose(k, measures));
        }
        let mut parts = Vec::new();
        match operand {
            Operand::Var(_) => {}
            Operand::Number(terms) => {
                for (coefficient, factors) in terms.iter() {
                    parts.push(self.product(&vec![Some(measure); factors.len()], factors)?.scaled(coefficient));
                }
            }
            Operand::Choose(top, k) => parts.push(self.measure(measure, top)?.choose(*k, measures)),
            Operand::Apply(operation, operands) => {
                let arguments = operands.iter().map(|operand| self.number(operand)).collect::<Result<_, _>>()?;
                parts.push(measures.apply(*operation, arguments));
            }
            Operand::Con(constructor, leaves) => {
                let key = (measure, leaves.as_ptr(), *constructor);
                if let Some((_, known)) = self.cache.get(&key) {
                    return Ok(known.clone());
                }
                for product in measures.unfold(measure, *constructor) {
                    parts.push(self.product(&product, leaves)?);
                }
                let total = Polynomial::sum(parts);
                self.cache.insert(key, (leaves.clone(), total.clone()));
                return Ok(total);
            }
        }
        Ok(Polynomial::sum(parts))
    }
}
