//! Reads the type formers that have notation.

use super::known;
use super::{Reader, build, implicit};
use crate::kernel::{Global, Mode, Node, Sort, Term, Value, Var, builtins, limits};
use crate::syntax::tree::{Binder, Expr, ExprKind, Operator, Quantifier};

/// The global at the head of a term, and its arguments.
pub fn as_call(term: &Term) -> Option<(Global, &[(Mode, Term)])> {
    match term.node() {
        Node::Global(global, _) => Some((global.clone(), &[])),
        Node::App(head, args) => match head.node() {
            Node::Global(global, _) => Some((global.clone(), args)),
            _ => None,
        },
        _ => None,
    }
}

/// Whether a type is surely not a computation type.
fn is_value_type(ty: &Term, comp_variables: &dyn Fn(&Var) -> bool) -> bool {
    match ty.node() {
        Node::Pi(Mode::Linear, ..) => false,
        Node::Pi(_, _, _, inner, _) | Node::Under(_, inner, _) => {
            limits::tick() && is_value_type(inner, comp_variables)
        }
        Node::Var(var) => !comp_variables(var),
        Node::Sort(..) | Node::Sigma(..) | Node::Meta(..) => true,
        _ => as_call(ty)
            .is_some_and(|(global, _)| matches!(implicit::result_sort(global), Some(Sort::Type | Sort::Prop))),
    }
}

impl Reader<'_> {
    pub fn function_type(&mut self, term: &Term) -> Expr {
        let Node::Pi(mode, var, domain, codomain, _) = term.node() else { return self.expr(term) };
        match mode {
            Mode::Linear => match as_call(codomain) {
                Some((seal, [(_, result)])) if self.prelude_name(&seal) == Some(known::SEAL) => {
                    self.infix(Operator::LaxHom, domain, result)
                }
                _ => self.infix(Operator::Hom, domain, codomain),
            },
            Mode::Explicit if !self.survey.mentions(var) => self.infix(Operator::Arrow, domain, codomain),
            _ => self.quantified(Quantifier::Function, *mode, var, domain, codomain),
        }
    }

    pub fn pair_type(&mut self, term: &Term) -> Expr {
        let mut operands = Vec::new();
        let mut rest = term;
        while let Node::Sigma(var, first, second) = rest.node()
            && !self.survey.mentions(var)
            && !self.is_exhausted()
        {
            operands.push(self.expr(first));
            rest = second;
        }
        match rest.node() {
            Node::Sigma(var, first, second) if operands.is_empty() && !self.is_exhausted() => self
                .specification(var, first, second)
                .unwrap_or_else(|| self.quantified(Quantifier::Pair, Mode::Explicit, var, first, second)),
            _ => {
                operands.push(self.expr(rest));
                build::type_chain(Operator::Times, operands)
            }
        }
    }

    /// `(x : T) * (Abs -> x = e)` is `Spec Abs T e`.
    fn specification(&mut self, var: &Var, ty: &Term, claim: &Term) -> Option<Expr> {
        let Node::Under(phase, equation, _) = claim.node() else { return None };
        let (eq, [_, (_, left), (_, model)]) = as_call(equation)? else { return None };
        let &[phase] = build::phase_names(*phase) else { return None };
        let fits = eq == builtins().eq && matches!(left.node(), Node::Var(left) if left == var) && !model.mentions(var);
        fits.then(|| build::node(ExprKind::Spec(phase, self.expr(ty), self.expr(model))))
    }

    pub fn quantified(&mut self, quantifier: Quantifier, mode: Mode, var: &Var, domain: &Term, body: &Term) -> Expr {
        let ty = self.expr(domain);
        self.note_sort(var, domain);
        let (name, body) = self.scoped(|reader| (reader.bind(var), reader.expr(body)));
        let mut binders = vec![Binder { name: build::ident(&name), implicit: mode == Mode::Implicit, ty }];
        let merges = matches!(quantifier, Quantifier::Function | Quantifier::Exists);
        match &*body.kind {
            ExprKind::Quantified(inner, more, rest) if merges && *inner == quantifier && more.len() < MAX_GROUP => {
                binders.extend(more.iter().cloned());
                build::node(ExprKind::Quantified(quantifier, binders, rest.clone()))
            }
            _ => build::node(ExprKind::Quantified(quantifier, binders, body)),
        }
    }

    /// Remembers a variable that is known to range over value types.
    pub fn note_sort(&mut self, var: &Var, ty: &Term) {
        if let Node::Sort(Sort::Type | Sort::Prop, _) = ty.node() {
            self.value_types.insert(var.id);
        }
    }

    /// `A + B` means the sum of computations when both are computation types, so a sum of values has
    /// that notation only if one side is surely not.
    pub fn sum_type(&mut self, former: Global, left: &Term, right: &Term) -> Option<Expr> {
        let of_values = self.prelude_name(&former) == Some(known::SUM);
        let fits = |reader: &Self, left: &Term, right: &Term| {
            let may_be_comp = |var: &Var| {
                !reader.value_types.contains(&var.id)
                    && !matches!(var.ty.as_ref().and_then(Value::as_sort), Some(Sort::Type | Sort::Prop))
            };
            !of_values || is_value_type(left, &may_be_comp) || is_value_type(right, &may_be_comp)
        };
        if !fits(self, left, right) {
            return None;
        }
        let mut operands = vec![self.expr(left)];
        let mut rest = right;
        while let Some((next, [(_, left), (_, right)])) = as_call(rest)
            && next == former
            && fits(self, left, right)
            && !self.is_exhausted()
        {
            operands.push(self.expr(left));
            rest = right;
        }
        operands.push(self.expr(rest));
        Some(build::type_chain(Operator::Plus, operands))
    }

    /// `Exists X (fun x => P)` and `Copower X (fun x => A)`.
    pub fn family_type(&mut self, quantifier: Quantifier, domain: &Term, family: &Term) -> Option<Expr> {
        let Node::Lam(_, var, body) = family.node() else { return None };
        Some(if quantifier == Quantifier::Copower && !self.survey.mentions(var) {
            self.infix(Operator::Copower, domain, body)
        } else {
            self.quantified(quantifier, Mode::Explicit, var, domain, body)
        })
    }
}

/// Merging binders copies them, so a very long telescope is left in several groups.
const MAX_GROUP: usize = 64;
