//! Shorthands for surface trees that have no place in a source.

use crate::kernel::Phase;
use crate::syntax::tree::{Arg, Expr, ExprKind, Ident, Operator, Pattern, PatternKind, PhaseName, Span};

pub fn node(kind: ExprKind) -> Expr {
    Expr::new(Span::default(), kind)
}

pub fn name(text: &str) -> Expr {
    node(ExprKind::Var(text.into()))
}

pub fn ident(text: &str) -> Ident {
    Ident { span: Span::default(), name: text.into() }
}

pub fn pattern(kind: PatternKind) -> Pattern {
    Pattern::new(Span::default(), kind)
}

pub fn explicit(value: Expr) -> Arg {
    Arg { implicit: false, value }
}

pub fn apply(head: Expr, args: Vec<Arg>) -> Expr {
    if args.is_empty() { head } else { node(ExprKind::App(head, args)) }
}

pub fn binary(operator: Operator, left: Expr, right: Expr) -> Expr {
    node(ExprKind::Binary(operator, left, right))
}

/// A sum or product of types. These group to the right, but the parser reads their chains to the left.
pub fn type_chain(operator: Operator, operands: Vec<Expr>) -> Expr {
    let mut operands = operands.into_iter();
    let first = operands.next().unwrap_or_else(|| node(ExprKind::Underscore));
    let first = match *first.kind {
        ExprKind::Binary(inner, ..) if inner == operator => node(ExprKind::Ascribe(first, node(ExprKind::Underscore))),
        _ => first,
    };
    operands.fold(first, |left, right| binary(operator, left, right))
}

/// `(a, (b, c))` is written `(a, b, c)`.
pub fn pair_pattern(first: Pattern, second: Pattern) -> Pattern {
    pattern(PatternKind::Tuple(match &*second.kind {
        PatternKind::Tuple(rest) if !rest.is_empty() => std::iter::once(first).chain(rest.iter().cloned()).collect(),
        _ => vec![first, second],
    }))
}

/// The prefixes `Abs ->`, … that together spell a phase.
pub fn phase_names(phase: Phase) -> &'static [PhaseName] {
    match phase {
        Phase::None => &[],
        Phase::NotAbs => &[PhaseName::NotAbs],
        Phase::Abs => &[PhaseName::Abs],
        Phase::Beh => &[PhaseName::Beh],
        Phase::Contradiction => &[PhaseName::Abs, PhaseName::NotAbs],
    }
}
