//! Patterns with large numerals, which are compiled to comparisons and not to a match for each unit.

use num_bigint::BigUint;

use super::matrix::{Matrix, Scrutinee, View};
use crate::elab::patterns::wildcard;
use crate::kernel::{Node, Term, Var, builtins};
use crate::syntax::tree::{Pattern, PatternKind};

/// Up to here, `3` is `suc (suc (suc 0))`, which teaches every arm the most.
const LARGEST_UNARY_NUMERAL: u32 = 64;
/// Up to here, the `n` of `n + 3` is structurally smaller than the whole.
const LARGEST_UNARY_OFFSET: u32 = 1024;

/// The comparison that decides the first clause's pattern for a column of numbers.
pub struct Comparison {
    column: usize,
    numeral: BigUint,
    /// The pattern is `p + numeral`, and not the numeral alone.
    is_offset: bool,
}

impl Comparison {
    pub fn of(matrix: &Matrix, column: usize) -> Option<Comparison> {
        let (numeral, is_offset) = match &*matrix.patterns(column).next()?.kind {
            PatternKind::Number(numeral) if *numeral > LARGEST_UNARY_NUMERAL.into() => (numeral, false),
            PatternKind::Plus(_, offset) if *offset > LARGEST_UNARY_OFFSET.into() => (offset, true),
            _ => return None,
        };
        Some(Comparison { column, numeral: numeral.clone(), is_offset })
    }

    pub fn condition(&self, matrix: &Matrix) -> Term {
        let (number, numeral) = (matrix.columns[self.column].term.clone(), Term::number(self.numeral.clone()));
        match self.is_offset {
            true => Term::call(&builtins().le, [numeral, number]),
            false => crate::elab::known::NAT_EQ.call([number, numeral]),
        }
    }

    /// The matrix for one outcome. A pattern that the outcome does not decide stays, and a new column holds what is
    /// left of the number beyond the numeral.
    pub fn narrow(&self, matrix: &Matrix, holds: bool) -> Matrix {
        let view = |pattern: &Pattern| {
            let rest = match &*pattern.kind {
                PatternKind::Number(other) if !self.is_offset && *other == self.numeral => wildcard(),
                PatternKind::Number(other) if holds && (!self.is_offset || *other < self.numeral) => {
                    return View::Other;
                }
                PatternKind::Plus(rest, other) if self.is_offset && *other == self.numeral => rest.clone(),
                _ => return View::Parts([pattern.clone()].into_iter().chain(holds.then(wildcard)).collect()),
            };
            if holds { View::Parts(vec![wildcard(), rest]) } else { View::Other }
        };
        let (mut next, whole) = (matrix.clone(), matrix.columns[self.column].clone());
        let term = Term::call(&builtins().sub, [whole.term.clone(), Term::number(self.numeral.clone())]);
        if let Node::Var(_) = whole.term.node() {
            let is_exact = holds && !self.is_offset;
            next.choose(
                self.column,
                if is_exact { Term::number(self.numeral.clone()) } else { Var::untyped("_").term() },
            );
        }
        let rest = holds.then(|| Scrutinee { term, ..whole.clone() });
        next.replace(self.column, [whole].into_iter().chain(rest).collect(), matrix.patterns(self.column).map(view));
        next
    }
}
