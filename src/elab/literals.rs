//! Tuples, lists and records, which take their meaning from the expected type.

use super::application::Argument;
use super::context::{Elab, place};
use super::known;
use super::names::{Callee, constructor_named};
use crate::diagnostic::{Diagnostic, Kind, Result};
use crate::kernel::{Global, Mode, Node, Sort, Term, Value, Var};
use crate::syntax::tree::{Expr, Ident, Span};

/// The last of `count` fields takes all the components that are left.
fn spread(components: &[Expr], count: usize, span: Span) -> Option<Vec<Argument<'_>>> {
    match components.len().checked_sub(count)? {
        0 => Some(components.iter().map(Argument::Explicit).collect()),
        _ if count < 2 => None,
        _ => {
            let (own, rest) = components.split_at(count - 1);
            Some(own.iter().map(Argument::Explicit).chain([Argument::TupleTail(rest, rest[0].span.to(span))]).collect())
        }
    }
}

pub(super) fn explicit_fields(constructor: Global) -> usize {
    constructor.fields().iter().filter(|field| field.mode != Mode::Implicit).count()
}

impl Elab {
    /// The constructor of a record, or of a data type that has just one.
    pub(super) fn only_constructor(&self, ty: &Value) -> Option<Global> {
        if let [only] = &self.force(ty).head_global()?.constructors()[..] { Some(only.clone()) } else { None }
    }

    /// With nothing else to go by, a tuple is a pair or the member of `Unit`.
    pub(super) fn default_to_tuple(&self, ty: &Value, is_empty: bool, span: Span) {
        if self.is_unknown(ty) {
            let part = || self.fresh_meta(&Value::sort(Sort::Type), span);
            let tuple =
                if is_empty { Term::global(&known::UNIT.global()) } else { super::build::pair_type(&part(), &part()) };
            self.unify(ty, &self.eval(&tuple));
        }
    }

    pub(super) fn tuple(&mut self, components: &[Expr], ty: &Value, span: Span) -> Result<Term> {
        self.tick(span)?;
        self.default_to_tuple(ty, components.is_empty(), span);
        if let (Value::Sigma(sigma), Some([first, second])) = (self.force(ty), spread(components, 2, span).as_deref()) {
            let first = self.check_argument(*first, &sigma.domain)?;
            let second = self.check_argument(*second, &self.machine.instantiate(&sigma.codomain, self.eval(&first)))?;
            return Ok(Term::at(place(span), Node::Tuple(None, vec![first, second])));
        }
        let found = self
            .only_constructor(ty)
            .and_then(|only| Some((only.clone(), spread(components, explicit_fields(only), span)?)));
        let Some((constructor, arguments)) = found else {
            return Err(self.unexpected(span, &format!("a tuple of {}", components.len()), ty));
        };
        Ok(self.apply(Callee::Constructor(constructor), &arguments, Some(ty), true, span)?.0)
    }

    fn list_constructor(&self, name: &str, ty: &Value, span: Span) -> Result<Callee> {
        let family = if self.is_unknown(ty) { Some(known::LIST.global()) } else { self.force(ty).head_global() };
        let constructor = family.and_then(|family| constructor_named(family, name));
        constructor.map(Callee::Constructor).ok_or_else(|| self.unexpected(span, "a list", ty))
    }

    pub(super) fn cons(&mut self, head: &Expr, tail: Argument, ty: &Value, span: Span) -> Result<Term> {
        Ok(self
            .apply(self.list_constructor("cons", ty, span)?, &[Argument::Explicit(head), tail], Some(ty), true, span)?
            .0)
    }

    pub(super) fn list(&mut self, elements: &[Expr], ty: &Value, span: Span) -> Result<Term> {
        self.tick(span)?;
        match elements {
            [] => Ok(self.apply(self.list_constructor("nil", ty, span)?, &[], Some(ty), true, span)?.0),
            [head, tail @ ..] => self.cons(head, Argument::ListTail(tail, span), ty, span),
        }
    }

    pub(super) fn no_field<'n>(
        &self,
        name: &Ident,
        ty: &Value,
        known: impl Iterator<Item = &'n str>,
    ) -> Box<Diagnostic> {
        let message = format!("there is no field `{}`\ntype: {}", name.name, self.show(ty));
        self.error(Kind::Type, name.span, message).suggest(name.span, &name.name, known)
    }

    /// Refuses a field that the record lacks, or that is written twice.
    pub(super) fn require_fields<'n>(
        &self,
        written: impl Iterator<Item = &'n Ident>,
        constructor: &Global,
        ty: &Value,
    ) -> Result<()> {
        let mut seen = rustc_hash::FxHashSet::default();
        for name in written {
            if !seen.insert(&name.name) {
                return Err(self.error(Kind::Type, name.span, format!("the field `{}` is given twice", name.name)));
            }
            let Some(index) = constructor.fields().iter().position(|field| field.name == name.name) else {
                return Err(self.no_field(name, ty, constructor.fields().iter().map(|field| &*field.name)));
            };
            if self.scope.recorder.keeps_notes()
                && let Some(info) = constructor.constructor()
                && let Some((_, field_type)) = self.project_at(&Var::typed("record", ty.clone()).term(), ty, index)
            {
                self.note_field(name.span, &info.data, &name.name, &field_type);
            }
        }
        Ok(())
    }

    pub(super) fn record(&mut self, fields: &[(Ident, Expr)], ty: &Value, span: Span) -> Result<Term> {
        let names: Vec<&str> = fields.iter().map(|field| &*field.0.name).collect();
        if let Some(record) = self.is_unknown(ty).then(|| self.scope.record_with(&names)).flatten() {
            self.unify(ty, &self.with_unknown_arguments(record, span));
        }
        let Some(constructor) = self.only_constructor(ty) else {
            return Err(self
                .unexpected(span, "a record", ty)
                .help("a record takes its type from the context: `({ … } : R)`"));
        };
        self.require_fields(fields.iter().map(|field| &field.0), &constructor, ty)?;
        let argument = |field: &crate::kernel::Field| match fields.iter().find(|given| given.0.name == field.name) {
            Some((_, value)) if field.mode == Mode::Implicit => Ok(Argument::Implicit(value)),
            Some((_, value)) => Ok(Argument::Explicit(value)),
            None => Err(self.error(Kind::Type, span, format!("the field `{}` is missing", field.name))),
        };
        let arguments = constructor.fields().iter().map(argument).collect::<Result<Vec<_>>>()?;
        Ok(self.apply(Callee::Constructor(constructor), &arguments, Some(ty), true, span)?.0)
    }
}
