//! A solved program: each annotation as a sum of a constant and multiples of the cost parameters.

use std::ops::Range;

use super::program::{Function, Interface, Local, Program, Typing};
use crate::infer::linear::Ratio;
use crate::kernel::{Term, Var, builtins};

pub struct Annotated<'a> {
    pub own: &'a Interface,
    pub program: &'a Program,
    /// Covers every annotation of the body.
    pub typing: &'a Typing,
    /// One for each cost-free annotation.
    pub costs: &'a [Var],
}

impl Annotated<'_> {
    fn combine(&self, coefficient: impl Fn(&[Ratio]) -> Ratio) -> Term {
        let constant = self.typing.cost_aware.iter().map(|column| (coefficient(column), None));
        let multiples =
            self.typing.cost_free.iter().zip(self.costs).map(|(column, cost)| (coefficient(&column.1), Some(cost)));
        let terms = constant.chain(multiples).filter(|term| !term.0.is_zero()).map(|(factor, cost)| match cost {
            None => Term::number(factor.magnitude()),
            Some(cost) if factor == Ratio::ONE => cost.term(),
            Some(cost) => Term::call(&builtins().mul, [Term::number(factor.magnitude()), cost.term()]),
        });
        terms.reduce(|sum, term| Term::call(&builtins().add, [sum, term])).unwrap_or_else(|| Term::number(0u8))
    }

    pub fn amount(&self, slot: usize) -> Term {
        self.combine(|column| column[slot].clone())
    }

    pub fn amounts(&self, slots: Range<usize>) -> Vec<Term> {
        slots.map(|slot| self.amount(slot)).collect()
    }

    pub fn is_zero(&self, slot: usize) -> bool {
        self.columns().all(|column| column[slot].is_zero())
    }

    fn columns(&self) -> impl Iterator<Item = &Vec<Ratio>> {
        self.typing.cost_aware.iter().chain(self.typing.cost_free.iter().map(|column| &column.1))
    }

    /// By how much each annotation of a list exceeds that of its weakening, unless none does.
    pub fn surplus(&self, list: &Local, weaker: &Local) -> Option<[Term; 2]> {
        let differs = self.columns().any(|column| column[list.slots()] != column[weaker.slots()]);
        differs.then(|| {
            [0, 1].map(|slot| self.combine(|column| &column[list.first + slot] - &column[weaker.first + slot]))
        })
    }

    pub fn type_of(&self, local: &Local) -> Term {
        local.shape.annotated(&self.amounts(local.slots()))
    }

    pub fn result_type(&self) -> Term {
        self.own.result.annotated(&self.amounts(self.own.result_slots()))
    }

    /// The cost arguments of a call: the credits that its result is to carry.
    pub fn costs_of_call(&self, callee: Option<&Function>, result: &Local) -> Vec<Term> {
        let (interface, typing) =
            callee.map_or((self.own, self.typing), |function| (&function.interface, &function.typing));
        let start = interface.result_slots().start;
        typing.cost_free.iter().map(|column| self.amount(result.first + column.0 - start)).collect()
    }
}
