//! The grammar reads patterns and parameters as terms. This file tells them apart.

use super::errors::error;
use super::parser::{Builder, Pairs, Parts, Rule};
use super::terms::Atom;
use super::tree::{Arg, Binder, Expr, ExprKind, FunBinder, Ident, Operator, Pattern, PatternKind};
use crate::diagnostic::Result;

pub fn pattern(term: &Expr) -> Result<Pattern> {
    let all = |terms: &[Expr]| terms.iter().map(pattern).collect::<Result<Vec<_>>>();
    let refused = |span| {
        error(span, "expected a pattern").help(
            "a pattern is a variable, `_`, a constructor, a numeral, `n + 1`, a tuple, a list, `x :: l` or `ret p`",
        )
    };
    let kind = match &*term.kind {
        ExprKind::Underscore => PatternKind::Wildcard,
        ExprKind::Var(name) => PatternKind::Name(name.clone()),
        ExprKind::Number(number) => PatternKind::Number(number.clone()),
        ExprKind::Tuple(elements) => PatternKind::Tuple(all(elements)?),
        ExprKind::List(elements) => PatternKind::List(all(elements)?),
        ExprKind::Alternatives(alternatives) => PatternKind::Or(all(alternatives)?),
        ExprKind::Record(fields) => {
            let field = |(name, value): &(Ident, Expr)| Ok((name.clone(), pattern(value)?));
            PatternKind::Record(fields.iter().map(field).collect::<Result<_>>()?)
        }
        ExprKind::Binary(Operator::Cons, head, tail) => PatternKind::Cons(pattern(head)?, pattern(tail)?),
        ExprKind::Binary(Operator::Plus, rest, added) => match &*added.kind {
            ExprKind::Number(number) => PatternKind::Plus(pattern(rest)?, number.clone()),
            _ => return Err(error(added.span, "expected a numeral after `+` in a pattern, as in `n + 1`")),
        },
        ExprKind::Ascribe(inner, ty) if matches!(*ty.kind, ExprKind::Underscore) => return pattern(inner),
        ExprKind::App(head, arguments) => {
            let ExprKind::Var(name) = &*head.kind else { return Err(refused(head.span)) };
            let argument = |argument: &Arg| Ok((argument.implicit, pattern(&argument.value)?));
            let head = Ident { span: head.span, name: name.clone() };
            PatternKind::Apply(head, arguments.iter().map(argument).collect::<Result<_>>()?)
        }
        _ => return Err(refused(term.span)),
    };
    Ok(Pattern::new(term.span, kind))
}

/// The names in `x y _`, if that is what this term is.
pub fn bound_names(term: &Expr) -> Option<Vec<Ident>> {
    let name = |term: &Expr| match &*term.kind {
        ExprKind::Var(name) if !name.contains('.') => Some(Ident { span: term.span, name: name.clone() }),
        ExprKind::Underscore => Some(Ident { span: term.span, name: "_".into() }),
        _ => None,
    };
    match &*term.kind {
        ExprKind::App(head, arguments) => {
            let rest = arguments.iter().map(|argument| name(&argument.value).filter(|_| !argument.implicit));
            std::iter::once(name(head)).chain(rest).collect()
        }
        _ => Some(vec![name(term)?]),
    }
}

fn variable(name: Ident) -> Pattern {
    Pattern::new(name.span, if &*name.name == "_" { PatternKind::Wildcard } else { PatternKind::Name(name.name) })
}

impl Builder<'_> {
    /// The parameters of `fun`. In `fun x y : T => e` the type belongs to each that has none.
    pub fn parameters(&self, pairs: Pairs) -> Result<Vec<FunBinder>> {
        let (mut atoms, mut shared) = (Vec::new(), None);
        for pair in pairs {
            match pair.as_rule() {
                Rule::annotation => shared = Some(self.term(pair)?),
                _ => self.push_atom(&mut atoms, pair)?,
            }
        }
        let mut binders = Vec::new();
        for atom in atoms {
            let (subject, implicit, ty) = match atom {
                Atom::Typed { implicit, subject, ty, .. } => (subject, implicit, Some(ty)),
                Atom::Implicit(_, subject) => (subject, true, shared.clone()),
                other => {
                    binders.push(FunBinder {
                        pattern: pattern(&other.into_term()?)?,
                        implicit: false,
                        ty: shared.clone(),
                    });
                    continue;
                }
            };
            // `ret` is not reserved, but `(ret x : F Nat)` is far likelier a pattern than two names.
            let patterns = match bound_names(&subject) {
                Some(names) if &*names[0].name != "ret" => names.into_iter().map(variable).collect(),
                _ => vec![pattern(&subject)?],
            };
            binders.extend(patterns.into_iter().map(|pattern| FunBinder { pattern, implicit, ty: ty.clone() }));
        }
        Ok(binders)
    }

    /// A pattern, and any alternatives that follow it.
    pub fn alternatives(&self, parts: &mut Pairs) -> Result<Pattern> {
        let mut all = vec![pattern(&self.term(parts.part())?)?];
        while let Some(next) = parts.optional(Rule::alternative) {
            all.push(pattern(&self.term(next.into_inner().part())?)?);
        }
        let span = all[0].span.to(all[all.len() - 1].span);
        Ok(if all.len() == 1 { all.remove(0) } else { Pattern::new(span, PatternKind::Or(all)) })
    }

    /// The variables of `exists`.
    pub fn witnesses(&self, pairs: Pairs) -> Result<Vec<Binder>> {
        let binder = |FunBinder { pattern, implicit, ty }| {
            let span = pattern.span;
            let name = match &*pattern.kind {
                PatternKind::Name(name) => name.clone(),
                PatternKind::Wildcard => "_".into(),
                _ => return Err(error(span, "expected a name").help("write `exists (x : X), P`")),
            };
            let ty = ty.unwrap_or_else(|| Expr::new(span, ExprKind::Underscore));
            Ok(Binder { name: Ident { span, name }, implicit, ty })
        };
        self.parameters(pairs)?.into_iter().map(binder).collect()
    }
}
