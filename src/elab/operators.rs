//! Infix operators.

use super::context::{Elab, place};
use super::known;
use crate::diagnostic::Result;
use crate::kernel::{Mode, Node, Sort, Term, Value, Var};
use crate::known::Known;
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
                (
                    super::terms::written_pis(&[(Mode::Explicit, Var::untyped("_"), domain)], codomain, sort),
                    Value::sort(sort),
                )
            }
            Operator::Hom => {
                (Term::pi(Mode::Linear, &Var::untyped("_"), self.check(left, &comp)?, self.check(right, &comp)?), comp)
            }
            Operator::Copower => {
                let (values, family) = (self.check_type(left)?.0, self.check(right, &comp)?);
                (known::COPOWER.call([values, Term::lam(Mode::Explicit, &Var::untyped("_"), family)]), comp)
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
            _ => return self.call(function_name(operator).global(), &[left, right], expected, span),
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
        if !self.errors.is_empty() && matches!(term.node(), Node::Meta(..)) && expected.is_none() {
            // The first operand has failed, so nothing tells what the others should be.
            rest.into_iter().try_for_each(|operand| self.synthesize(operand).map(drop))?;
            return Ok((term, ty));
        }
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
                (known::SUM_C.call([first, second]), Sort::Comp)
            }
            _ => (known::SUM.call([first, second]), Sort::Type),
        });
        Ok(combined.map_or((Term::new(Node::Impossible), Value::Invalid), |(term, sort)| (term, Value::sort(sort))))
    }
}

/// The prelude's name for an operator that is a plain function.
pub(super) fn function_name(operator: Operator) -> Known<'static> {
    match operator {
        Operator::LaxHom => known::LAX,
        Operator::Iff => known::IFF,
        Operator::Or => known::OR,
        Operator::And => known::AND,
        Operator::Equal => known::EQ,
        Operator::CostLe => known::COST_LE,
        Operator::BoolOr => known::BOOL_OR,
        Operator::BoolAnd => known::BOOL_AND,
        Operator::NatEq => known::NAT_EQ,
        Operator::NatNe => known::NAT_NE,
        Operator::Lt => known::NAT_LT,
        Operator::Le => known::NAT_LE,
        Operator::Gt => known::NAT_GT,
        Operator::Ge => known::NAT_GE,
        Operator::Append => known::LIST_APPEND,
        Operator::Cons => known::LIST_CONS,
        Operator::Plus => known::NAT_ADD,
        Operator::Minus => known::NAT_SUB,
        Operator::Times => known::NAT_MUL,
        Operator::Divide => known::NAT_DIV,
        Operator::Modulo => known::NAT_REM,
        Operator::Power => known::NAT_POW,
        Operator::Tensor => known::TENSOR,
        Operator::With => known::WITH,
        Operator::Arrow | Operator::Hom | Operator::Copower => known::COPOWER,
    }
}
