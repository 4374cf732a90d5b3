//! Sizes that are not polynomials: differences, logarithms, powers, heights and ranks.
//!
//! Each is named by a variable of its own, so polynomials and their normal form treat it as any other number.

use num_traits::ToPrimitive;

use super::ir::VarId;
use super::linear::Ratio;
use super::measure::{Form, Letter, Measure, Measures};
use super::polynomial::{Atom, Polynomial};
use super::shape::{NUMBER, ShapeId};

/// The variables from here on stand for derived sizes.
pub const FIRST_DERIVED: VarId = usize::MAX / 2;

/// A power of two numerals is worked out only up to this exponent.
const MAX_EXPONENT: u32 = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operation {
    /// Subtraction that stops at 0.
    Difference,
    Minimum,
    Quotient,
    /// A quotient that is rounded up.
    Ceiling,
    Remainder,
    Log(Rounding),
    /// Of `n`, `p` and `q`: how often `n` can be divided by `p / q` before it is 0.
    LogRatio,
    /// With this base.
    Power(u32),
    /// `a ^ n - b ^ n`, with these bases.
    PowerGap(u32, u32),
    /// The square root, rounded down.
    Root,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Rounding {
    Down,
    Up,
}

/// A size that is defined by recursion on a tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Fold {
    Height,
    /// Sleator and Tarjan's potential: the sum, over the nodes, of `log2 (1 + the size of the subtree there)`.
    Rank,
    /// The nodes on the rightmost path, which in a pairing heap are the trees that wait to be linked.
    Spine,
    /// The size of the last child, which in a pairing heap holds the siblings. It is only for invariants.
    Siblings,
    /// The potential of a skew heap: the sum, over the nodes, of `log2 (1 + the size of the child on this side)`.
    Flank(Side),
    /// The sum of the sizes of the data that a value holds, such as the lengths in a list of lists.
    Total,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Side {
    Left,
    Right,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Derived {
    Apply(Operation, Vec<Polynomial>),
    Fold(Fold, VarId, ShapeId),
    /// How many numbers in a list are below a threshold. It is only for invariants.
    Count(VarId, Polynomial),
}

impl Operation {
    pub fn is_power(self) -> bool {
        matches!(self, Operation::Power(_) | Operation::PowerGap(..))
    }

    pub fn is_logarithm(self) -> bool {
        matches!(self, Operation::Log(_) | Operation::LogRatio)
    }

    fn on_numerals(self, arguments: &[Ratio]) -> Option<Ratio> {
        let quotient = |a: &Ratio, b: &Ratio| if b.is_zero() { Ratio::ZERO } else { (a / b).floor() };
        let bits = |number: &Ratio| Ratio::whole(number.clone().max(Ratio::ZERO).magnitude().bits() as i64);
        Some(match (self, arguments) {
            (Operation::Difference, [a, b]) => (a - b).max(Ratio::ZERO),
            (Operation::Minimum, [a, b]) => a.min(b).clone(),
            (Operation::Quotient, [a, b]) => quotient(a, b),
            (Operation::Remainder, [a, b]) => a - &(b * &quotient(a, b)),
            (Operation::Log(Rounding::Down), [a]) => bits(&quotient(a, &Ratio::whole(2))),
            (Operation::Log(Rounding::Up), [a]) => bits(&(a - &Ratio::ONE)),
            (Operation::PowerGap(a, b), _) => {
                &Operation::Power(a).on_numerals(arguments)? - &Operation::Power(b).on_numerals(arguments)?
            }
            (Operation::Root, [a]) => a.magnitude().sqrt().into(),
            (Operation::LogRatio, [n, p, q]) => {
                let steps = std::iter::successors(Some(n.clone()), |n| Some(quotient(&(q * n), p)));
                let count = steps.take(MAX_EXPONENT as usize).position(|n| n.is_zero() || p <= q)?;
                Ratio::whole(count as i64)
            }
            (Operation::Power(base), [a]) => {
                let exponent = a.magnitude().to_u32().filter(|exponent| *exponent <= MAX_EXPONENT)?;
                num_bigint::BigUint::from(base).pow(exponent).into()
            }
            _ => return None,
        })
    }
}

impl Measures<'_> {
    /// A variable of the type `Nat`, or a derived size.
    pub fn number(&self, variable: VarId) -> Polynomial {
        Polynomial::size(variable, self.named(Form::Choose(1)))
    }

    pub fn fold(&self, fold: Fold, variable: VarId, shape: ShapeId) -> Polynomial {
        self.number(self.variable_for(Derived::Fold(fold, variable, shape)))
    }

    /// It simplifies only as the kernel's evaluation does, so that a certificate needs no step for it.
    pub fn apply(&self, operation: Operation, mut arguments: Vec<Polynomial>) -> Polynomial {
        let numerals: Option<Vec<_>> = arguments.iter().map(Polynomial::as_constant).collect();
        if let Some(number) = numerals.and_then(|numerals| operation.on_numerals(&numerals)) {
            return Polynomial::constant(number);
        }
        if let (Operation::Ceiling, [a, b]) = (operation, &arguments[..])
            && b.as_constant().is_some()
        {
            return if b.is_zero() {
                b.clone()
            } else {
                self.apply(Operation::Quotient, vec![a.plus(b).raised(-1), b.clone()])
            };
        }
        if let (Operation::Difference | Operation::Minimum, [a, b]) = (operation, &arguments[..]) {
            let (more, less) = a.minus(b).by_sign();
            if more.is_zero() || less.is_zero() {
                return if operation == Operation::Minimum { a.minus(&more) } else { more };
            } else if operation == Operation::Difference {
                if let Some((Operation::Difference, inner)) = self.as_application(b).filter(|inner| inner.1[0] == *a) {
                    return self.apply(Operation::Minimum, inner);
                }
                arguments = vec![more, less];
            }
        }
        self.number(self.variable_for(Derived::Apply(operation, arguments)))
    }

    pub fn difference(&self, from: &Polynomial, taken: &Polynomial) -> Polynomial {
        self.apply(Operation::Difference, vec![from.clone(), taken.clone()])
    }

    /// As the prelude defines it.
    pub fn maximum(&self, a: &Polynomial, b: &Polynomial) -> Polynomial {
        a.plus(&self.difference(b, a))
    }

    /// The derived size that a polynomial is, if it is no more than one.
    pub fn as_derived(&self, polynomial: &Polynomial) -> Option<VarId> {
        let [(monomial, Ratio::ONE)] = polynomial.terms() else { return None };
        let [Atom::Size(variable, measure)] = monomial[..] else { return None };
        (variable >= FIRST_DERIVED && self.degree(measure) == 1).then_some(variable)
    }

    pub fn as_application(&self, polynomial: &Polynomial) -> Option<(Operation, Vec<Polynomial>)> {
        match self.meaning(self.as_derived(polynomial)?)? {
            Derived::Apply(operation, arguments) => Some((operation, arguments)),
            Derived::Fold(..) | Derived::Count(..) => None,
        }
    }

    /// The variables of the program that a polynomial depends on, with repeats.
    pub fn roots(&self, polynomial: &Polynomial) -> Vec<VarId> {
        let of_variable = |variable| match self.meaning(variable) {
            None => vec![variable],
            Some(Derived::Fold(_, tree, _)) => vec![tree],
            Some(Derived::Count(list, threshold)) => [vec![list], self.roots(&threshold)].concat(),
            Some(Derived::Apply(_, arguments)) => arguments.iter().flat_map(|each| self.roots(each)).collect(),
        };
        polynomial.variables().into_iter().flat_map(of_variable).collect()
    }

    /// The places of the values that a base function depends on, with repeats.
    pub fn roots_of_product(&self, product: &[Option<Measure>]) -> Vec<VarId> {
        let of_factor =
            |(place, measure): (usize, &Option<Measure>)| match measure.map(|each| self.form(each)).as_deref() {
                None => Vec::new(),
                Some(Form::Derived(variable, _)) => self.roots(&self.number(*variable)),
                Some(_) => vec![place],
            };
        product.iter().enumerate().flat_map(of_factor).collect()
    }

    /// Whether a derived size is, or is made from, one that passes the test.
    pub fn involves(&self, variable: VarId, test: &impl Fn(&Derived) -> bool) -> bool {
        self.meaning(variable).is_some_and(|derived| {
            let Derived::Apply(_, arguments) = &derived else { return test(&derived) };
            test(&derived) || arguments.iter().flat_map(Polynomial::variables).any(|inner| self.involves(inner, test))
        })
    }

    /// Whether a potential may use it. A quotient by a constant is bounded by a fraction of its dividend.
    pub fn is_template(&self, variable: VarId) -> bool {
        match self.meaning(variable) {
            None => false,
            Some(Derived::Apply(Operation::Quotient, parts)) => parts[1].as_constant().is_none(),
            Some(_) => true,
        }
    }

    pub fn has_derived_factor(&self, product: &[Option<Measure>]) -> bool {
        product.iter().flatten().any(|measure| matches!(*self.form(*measure), Form::Derived(..)))
    }

    pub fn has_root(&self, variable: VarId) -> bool {
        self.involves(variable, &|derived| matches!(derived, Derived::Apply(Operation::Root, _)))
    }

    /// Whether it holds a logarithm or a power.
    pub fn is_transcendental(&self, variable: VarId) -> bool {
        self.involves(variable, &|derived| {
            matches!(derived, Derived::Apply(operation, _) if operation.is_logarithm() || operation.is_power())
        })
    }

    /// The measures that add up to the size of a value: a number, a list's length, or a tree's branching nodes.
    pub fn counts(&self, shape: ShapeId) -> Vec<Measure> {
        if shape == NUMBER {
            return vec![self.named(Form::Choose(1))];
        }
        let (shapes, least) = (self.shapes, if self.shapes.is_tree(shape) { 2 } else { 1 });
        let mut counts = Vec::new();
        for member in shapes.family(shape).iter().copied() {
            for constructor in
                (0..shapes.constructors(member)).filter(|each| shapes.children(member, *each).len() >= least)
            {
                let fields = vec![None; shapes.leaves(member, constructor).len()];
                counts.push(self.named(Form::Word(shape, vec![Letter { shape: member, constructor, fields }])));
            }
        }
        counts
    }

    /// 0 for a value of a type that is not recursive.
    pub fn size(&self, variable: VarId, shape: ShapeId) -> Polynomial {
        Polynomial::sum(self.counts(shape).into_iter().map(|count| Polynomial::size(variable, count)))
    }

    /// The places and shapes of a constructor's leaves that hold other recursive data, whose size matters.
    pub fn contents(&self, shape: ShapeId, constructor: usize) -> Vec<(usize, ShapeId)> {
        let leaves = self.shapes.leaves(shape, constructor).iter().map(|leaf| leaf.shape).enumerate();
        let is_sized = |inner: ShapeId| inner != NUMBER && !self.shapes.is_finite(inner);
        leaves.filter(|(place, inner)| is_sized(*inner) && self.relevance.field(shape, constructor, *place)).collect()
    }

    pub fn is_nested(&self, shape: ShapeId) -> bool {
        shape != NUMBER
            && !self.shapes.is_finite(shape)
            && (0..self.shapes.constructors(shape)).any(|constructor| !self.contents(shape, constructor).is_empty())
    }

    /// A fold of a constructor's application, in terms of its leaves as the variables from 0.
    pub fn unfold_fold(&self, fold: Fold, shape: ShapeId, constructor: usize) -> Polynomial {
        let children = self.shapes.children(shape, constructor);
        let mut folds = children.iter().map(|(place, child)| self.fold(fold, *place, *child));
        match fold {
            Fold::Height => {
                // The list that holds a node's children is no level of its own, nor is a wrapper.
                let data = self.shapes.data(shape);
                let is_level = !children.is_empty() && !data.is_list && !data.is_wrapper;
                folds.reduce(|a, b| self.maximum(&a, &b)).unwrap_or_default().raised(i64::from(is_level))
            }
            Fold::Spine | Fold::Siblings if children.len() < 2 => Polynomial::default(),
            Fold::Spine => folds.next_back().unwrap_or_default().raised(1),
            Fold::Siblings => children.last().map(|(place, child)| self.size(*place, *child)).unwrap_or_default(),
            Fold::Total => {
                let contents =
                    self.contents(shape, constructor).into_iter().map(|(place, inner)| self.size(place, inner));
                Polynomial::sum(folds.chain(contents))
            }
            Fold::Rank | Fold::Flank(_) if children.len() < 2 => Polynomial::sum(folds),
            Fold::Flank(side) => {
                let (place, child) = children[if side == Side::Left { 0 } else { children.len() - 1 }];
                Polynomial::sum(folds)
                    .plus(&self.apply(Operation::Log(Rounding::Down), vec![self.size(place, child).raised(1)]))
            }
            Fold::Rank => {
                let below = Polynomial::sum(children.iter().map(|(place, child)| self.size(*place, *child)));
                Polynomial::sum(folds).plus(&self.apply(Operation::Log(Rounding::Down), vec![below.raised(2)]))
            }
        }
    }
}
