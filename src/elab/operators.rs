//! Infix operators.

use super::context::{Elab, place};
use super::prelude;
use crate::diagnostic::Result;
use crate::kernel::{Mode, Node, Sort, Term, Value, Var};
use crate::syntax::tree::{Expr, ExprKind, Operator, Span};

impl Elab {
    pub(super) fn binary(
        &mut self,
        operator: Operator,
        left: &Expr,
        right: &Expr,
        expected: Option<&Value>,
        span: Span,
    ) -> Result<(Term, Value)> {
        let comp = Value::sort(Sort::Comp);
        let (term, ty) = match operator {
            Operator::Arrow => {
                let ((domain, _), (codomain, sort)) = (self.check_type(left)?, self.check_type(right)?);
                (Term::pi(Mode::Explicit, &Var::untyped("_"), domain, codomain), Value::sort(sort))
            }
            Operator::Hom => {
                (Term::pi(Mode::Linear, &Var::untyped("_"), self.check(left, &comp)?, self.check(right, &comp)?), comp)
            }
            Operator::Copower => {
                let (values, family) = (self.check_type(left)?.0, self.check(right, &comp)?);
                (
                    Term::call(
                        &prelude::global("Copower"),
                        [values, Term::lam(Mode::Explicit, &Var::untyped("_"), family)],
                    ),
                    comp,
                )
            }
            Operator::Plus | Operator::Times => self.sum_or_product(operator, left, right, expected)?,
            Operator::Cons => {
                let ty = expected.cloned().unwrap_or_else(|| self.fresh_type(span));
                return Ok((self.cons(left, super::application::Argument::Explicit(right), &ty, span)?, ty));
            }
            Operator::Equal if self.equation_hint.as_ref().is_some_and(|hint| hint.0 == span) => {
                let ty = self.equation_hint.take().map_or(Value::Invalid, |hint| hint.1);
                let sides = [self.quote(&ty), self.check(left, &ty)?, self.check(right, &ty)?];
                (Term::call(&self.machine.builtins.eq, sides), Value::sort(Sort::Prop))
            }
            _ => return self.call(prelude::global(function_name(operator)), &[left, right], expected, span),
        };
        let term = term.placed(place(span));
        match expected {
            Some(expected) => Ok((self.coerce(term, &ty, expected, span)?, expected.clone())),
            None => Ok((term, ty)),
        }
    }

    /// `+` and `*` group to the left on numbers and to the right on types; the first operand tells which.
    fn sum_or_product(
        &mut self,
        operator: Operator,
        left: &Expr,
        right: &Expr,
        expected: Option<&Value>,
    ) -> Result<(Term, Value)> {
        let (mut first, mut rest) = (left, vec![right]);
        while let ExprKind::Binary(inner, left, right) = &*first.kind
            && *inner == operator
        {
            rest.push(right);
            first = left;
        }
        let (term, ty) = self.synthesize(first)?;
        let is_sort = |ty: &Value| matches!(self.force(ty), Value::Sort(..));
        if !is_sort(&ty) && !expected.is_some_and(is_sort) {
            let (builtins, nat) = (self.machine.builtins.clone(), self.machine.builtins.nat_type());
            let operation = if operator == Operator::Plus { builtins.add.clone() } else { builtins.mul.clone() };
            let mut total = self.coerce(term, &ty, &nat, first.span)?;
            for operand in rest.into_iter().rev() {
                total = Term::call(&operation, [total, self.check(operand, &nat)?]);
            }
            return Ok((total, nat));
        }
        let mut types = vec![self.as_type(term, &ty, first.span)?];
        for operand in rest.into_iter().rev() {
            types.push(self.check_type(operand)?);
        }
        let combined = types.into_iter().rev().reduce(|(second, second_sort), (first, first_sort)| match operator {
            Operator::Times => (Term::new(Node::Sigma(Var::untyped("_"), first, second)), Sort::Type),
            _ if (first_sort, second_sort) == (Sort::Comp, Sort::Comp) => {
                (Term::call(&prelude::global("SumC"), [first, second]), Sort::Comp)
            }
            _ => (Term::call(&prelude::global("Sum"), [first, second]), Sort::Type),
        });
        Ok(combined.map_or((Term::new(Node::Impossible), Value::Invalid), |(term, sort)| (term, Value::sort(sort))))
    }
}

/// The prelude's name for an operator that is a plain function.
pub(super) fn function_name(operator: Operator) -> &'static str {
    match operator {
        Operator::LaxHom => "Lax",
        Operator::Or => "Or",
        Operator::And => "And",
        Operator::Equal => "Eq",
        Operator::CostLe => "CostLe",
        Operator::BoolOr => "Bool.or",
        Operator::BoolAnd => "Bool.and",
        Operator::NatEq => "Nat.eq",
        Operator::NatNe => "Nat.ne",
        Operator::Lt => "Nat.lt",
        Operator::Le => "Nat.le",
        Operator::Gt => "Nat.gt",
        Operator::Ge => "Nat.ge",
        Operator::Append => "List.append",
        Operator::Cons => "List.cons",
        Operator::Plus => "Nat.add",
        Operator::Minus => "Nat.sub",
        Operator::Times => "Nat.mul",
        Operator::Divide => "Nat.div",
        Operator::Modulo => "Nat.rem",
        Operator::Power => "Nat.pow",
        Operator::Tensor => "Tensor",
        Operator::With => "With",
        Operator::Arrow | Operator::Hom | Operator::Copower => "Copower",
    }
}
