//! Data types and records.

use super::context::{Elab, place};
use super::report::kernel_diagnostic;
use super::scope::Scope;
use super::terms::{Bound, pis};
use crate::diagnostic::{Diagnostic, Kind, Result};
use crate::kernel::{DataDeclaration, Global, Mode, Name, Node, OpenData, Sort, Term, Value, Var};
use crate::syntax::tree::{Binder, Expr, ExprKind, Ident, Item, ItemKind, Member, Operator, Quantifier, Span};

/// What `data` and `record` have in common.
struct Written<'i> {
    name: &'i Ident,
    params: &'i [Binder],
    ty: &'i Expr,
    members: &'i [Member],
    is_record: bool,
}

/// The equation that ends a constructor's type, if one does.
fn equation_of(ty: &Expr) -> Option<Span> {
    match &*ty.kind {
        ExprKind::Binary(Operator::Equal, ..) => Some(ty.span),
        ExprKind::Binary(Operator::Arrow, _, rest)
        | ExprKind::Quantified(Quantifier::Function, _, rest)
        | ExprKind::Under(_, rest) => equation_of(rest),
        _ => None,
    }
}

pub(super) fn declare(scope: &Scope, items: &[Item], span: Span) -> std::result::Result<Vec<Global>, Vec<Diagnostic>> {
    let written = items.iter().filter_map(|item| match &item.kind {
        ItemKind::Data(data) => Some(Written {
            name: &data.name,
            params: &data.params,
            ty: &data.ty,
            members: &data.constructors,
            is_record: false,
        }),
        ItemKind::Record(record) => Some(Written {
            name: &record.name,
            params: &record.params,
            ty: &record.sort,
            members: &record.fields,
            is_record: true,
        }),
        _ => None,
    });
    let written: Vec<Written> = written.collect();
    Elab::run(scope, |elab| {
        scope.require_distinct(written.iter().map(|data| data.name))?;
        written
            .iter()
            .try_for_each(|data| super::scope::require_different(data.members.iter().map(|member| &member.name)))?;
        let refused = |error: Box<crate::kernel::Error>| kernel_diagnostic(scope, &error, span);

        let heads = written.iter().map(|data| elab.head(data)).collect::<Result<Vec<_>>>()?;
        written.iter().zip(&heads).for_each(|(data, head)| elab.push_member(&head.var, data.name.span));
        let declarations =
            written.iter().zip(&heads).map(|(data, head)| elab.constructors(data, head)).collect::<Result<Vec<_>>>()?;
        let open = OpenData::begin(scope.phase, &declarations).map_err(refused)?;

        elab.members.clear();
        open.types().into_iter().for_each(|family| elab.scope.add(&family));
        let mut equations = Vec::new();
        for ((data, head), family) in written.iter().zip(&heads).zip(open.types()) {
            equations.push(elab.equations(data, head, family)?);
        }
        open.finish(&equations).map_err(refused)
    })
}

struct Head {
    var: Var,
    params: Vec<Bound>,
    written: Vec<Binder>,
    /// `indices -> Sort`
    arity: Term,
}

impl Elab {
    fn head(&mut self, data: &Written) -> Result<Head> {
        self.scoped(|inner| {
            let (params, (arity, _)) = (inner.binders(data.params)?, inner.check_type(data.ty)?);
            let var = Var::new(&data.name.name, Some(inner.eval(&pis(&params, arity.clone()))), None);
            Ok(Head { var, params, written: data.params.to_vec(), arity })
        })
    }

    fn with_params<T>(&mut self, head: &Head, work: impl FnOnce(&mut Elab) -> Result<T>) -> Result<T> {
        self.scoped(|inner| {
            inner.reenter(&head.params, &head.written);
            work(inner)
        })
    }

    fn constructors(&mut self, data: &Written, head: &Head) -> Result<DataDeclaration> {
        let sort = if let Node::Sort(sort, _) = head.arity.node() { Some(*sort) } else { None };
        let constructors = self.with_params(head, |inner| match (data.is_record, sort) {
            (true, Some(sort)) => Ok(vec![("mk".into(), inner.record_constructor(data, head, sort)?)]),
            (true, None) => Err(inner.error(Kind::Type, data.ty.span, "a record's sort is `Type`, `Comp` or `Prop`")),
            (false, _) => {
                let points = data.members.iter().filter(|member| equation_of(&member.ty).is_none());
                points.map(|member| Ok((member.name.name.clone(), inner.check_type(&member.ty)?.0))).collect()
            }
        })?;
        Ok(DataDeclaration {
            var: head.var.clone(),
            params: head.params.iter().map(|param| param.1.clone()).collect(),
            constructors: self.finish_members(constructors)?,
            ty: self.finish(&pis(&head.params, head.arity.clone()))?.placed(place(data.ty.span)),
            // A proposition has one member at most, so it needs no η and is plain data.
            is_record: data.is_record && sort != Some(Sort::Prop),
        })
    }

    fn finish_members(&mut self, members: Vec<(Name, Term)>) -> Result<Vec<(Name, Term)>> {
        members.into_iter().map(|(name, ty)| Ok((name, self.finish(&ty)?))).collect()
    }

    /// The fields of a `Comp` record are computations that share each charge, so none can mention another.
    fn record_constructor(&mut self, data: &Written, head: &Head, sort: Sort) -> Result<Term> {
        let mut fields = Vec::new();
        for field in data.members {
            fields.push(if sort == Sort::Comp {
                (Mode::Linear, Var::untyped(&field.name.name), self.check(&field.ty, &Value::sort(sort))?)
            } else {
                let ty = self.check_type(&field.ty)?.0;
                let var = self.bind(&field.name.name, self.eval(&ty), Mode::Explicit);
                self.locate(field.name.span);
                (Mode::Explicit, var, ty)
            });
        }
        let result = head.var.term().app(head.params.iter().map(|(mode, var, _)| (*mode, var.term())));
        Ok(pis(&fields, result).placed(place(data.name.span)))
    }

    fn equations(&mut self, data: &Written, head: &Head, family: Global) -> Result<Vec<(Name, Term)>> {
        let equations = self.with_params(head, |inner| {
            let mut equations = Vec::new();
            for member in data.members.iter().filter(|_| !data.is_record) {
                let Some(span) = equation_of(&member.ty) else { continue };
                let has_indices = family.data().is_some_and(|data| data.indices > 0);
                inner.equation_hint = (!has_indices)
                    .then(|| (span, Value::call(&family, head.params.iter().map(|param| param.1.to_value()))));
                equations.push((member.name.name.clone(), inner.check_type(&member.ty)?.0));
            }
            Ok(equations)
        })?;
        self.finish_members(equations)
    }
}
