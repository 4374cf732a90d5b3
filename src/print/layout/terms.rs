//! The layout of terms and patterns.

use std::rc::Rc;

use pretty::DocAllocator;

use super::{Doc, Printer};
use crate::syntax::operators::{Grouping, Level};
use crate::syntax::tree::{
    Arg, Binder, Clause, Expr, ExprKind, FunBinder, Operator, Pattern, PatternKind, PhaseName, Quantifier,
};

/// A numeral longer than this is cut in the middle wherever terms are elided.
const MAX_ELIDED_DIGITS: usize = 2000;

/// The forms that reach as far right as they can count as sequences.
fn level(term: &Expr) -> Level {
    match &*term.kind {
        ExprKind::Bind(..)
        | ExprKind::Then(..)
        | ExprKind::Let(..)
        | ExprKind::Fun(..)
        | ExprKind::If { .. }
        | ExprKind::By(_)
        | ExprKind::Quantified(Quantifier::Exists, ..) => Level::Sequence,
        ExprKind::Under(..) | ExprKind::Quantified(Quantifier::Function, ..) => Level::Arrow,
        ExprKind::Quantified(Quantifier::Copower, ..) => Level::Computation,
        ExprKind::Quantified(Quantifier::Pair, ..) => Level::Product,
        ExprKind::Binary(operator, ..) => operator.notation().level,
        ExprKind::App(head, arguments) if arguments.is_empty() => level(head),
        ExprKind::App(..)
        | ExprKind::Spec(..)
        | ExprKind::Match(..)
        | ExprKind::Calc(..)
        | ExprKind::Rec { .. }
        | ExprKind::Para { .. } => Level::Application,
        _ => Level::Atom,
    }
}

/// Whether the term is written like `(x y : T)`, which before `->`, `*` or `><` would bind its names.
fn resembles_binder(term: &Expr) -> bool {
    let is_name = |term: &Expr| matches!(*term.kind, ExprKind::Var(_) | ExprKind::Underscore);
    match &*term.kind {
        ExprKind::Ascribe(inner, ty) if !matches!(*ty.kind, ExprKind::Underscore) => match &*inner.kind {
            ExprKind::App(head, arguments) => {
                is_name(head) && arguments.iter().all(|argument| is_name(&argument.value))
            }
            _ => is_name(inner),
        },
        ExprKind::App(head, arguments) => {
            resembles_binder(head) && arguments.iter().all(|argument| resembles_binder(&argument.value))
        }
        _ => false,
    }
}

/// `*` and `×` parse alike, so a guess is harmless: by convention, the names of types are capitalized.
fn resembles_type(term: &Expr) -> bool {
    match &*term.kind {
        ExprKind::Var(name) => name.rsplit('.').next().is_some_and(|last| last.starts_with(char::is_uppercase)),
        ExprKind::App(inner, _) | ExprKind::Ascribe(inner, _) | ExprKind::Binary(_, _, inner) => resembles_type(inner),
        ExprKind::Quantified(..) | ExprKind::Under(..) | ExprKind::Spec(..) => true,
        _ => false,
    }
}

/// Patterns are written as terms are.
pub fn as_term(pattern: &Pattern) -> Expr {
    let leaf = |kind| Expr::new(pattern.span, kind);
    leaf(match &*pattern.kind {
        PatternKind::Wildcard => ExprKind::Underscore,
        PatternKind::Name(name) => ExprKind::Var(name.clone()),
        PatternKind::Number(number) => ExprKind::Number(number.clone()),
        PatternKind::Apply(head, arguments) => ExprKind::App(
            leaf(ExprKind::Var(head.name.clone())),
            arguments
                .iter()
                .map(|(implicit, argument)| Arg { implicit: *implicit, value: as_term(argument) })
                .collect(),
        ),
        PatternKind::Plus(rest, added) => {
            ExprKind::Binary(Operator::Plus, as_term(rest), leaf(ExprKind::Number(added.clone())))
        }
        PatternKind::Tuple(elements) => ExprKind::Tuple(elements.iter().map(as_term).collect()),
        PatternKind::List(elements) => ExprKind::List(elements.iter().map(as_term).collect()),
        PatternKind::Or(alternatives) => ExprKind::Alternatives(alternatives.iter().map(as_term).collect()),
        PatternKind::Record(fields) => {
            ExprKind::Record(fields.iter().map(|(name, field)| (name.clone(), as_term(field))).collect())
        }
        PatternKind::Cons(head, tail) => ExprKind::Binary(Operator::Cons, as_term(head), as_term(tail)),
    })
}

impl<'a> Printer<'a> {
    pub fn term(&self, term: &Expr) -> Doc<'a> {
        self.at(Level::Sequence, term)
    }

    /// A term that holds no bare semicolon and does not reach over what follows it.
    pub fn closed(&self, term: &Expr) -> Doc<'a> {
        self.at(Level::Arrow, term)
    }

    pub fn at(&self, wanted: Level, term: &Expr) -> Doc<'a> {
        self.bracketed_if(level(term) < wanted, term)
    }

    fn bracketed_if(&self, needed: bool, term: &Expr) -> Doc<'a> {
        if self.is_exhausted() {
            return self.ellipsis();
        }
        self.nodes.set(self.nodes.get() + 1);
        self.depth.set(self.depth.get() + 1);
        let doc = self.bare(term);
        self.depth.set(self.depth.get() - 1);
        if needed { self.enclose("(", doc, ")") } else { doc }
    }

    fn bare(&self, term: &Expr) -> Doc<'a> {
        match &*term.kind {
            ExprKind::Var(name) => self.text(name),
            ExprKind::Number(number) => self.numeral(number.to_string()),
            ExprKind::Underscore => self.text("_"),
            ExprKind::Hole(name) => self.text("?").append(self.text(name)),
            ExprKind::App(head, arguments) if arguments.is_empty() => self.bare(head),
            ExprKind::App(head, arguments) => self.application(head, arguments),
            ExprKind::Project(subject, field) => {
                let joins = matches!(*subject.kind, ExprKind::Number(_) | ExprKind::Hole(_) | ExprKind::Underscore);
                self.bracketed_if(joins || level(subject) < Level::Atom, subject) + "." + self.text(&field.name)
            }
            ExprKind::Tuple(elements) => self.enclose("(", self.elements(elements), ")"),
            ExprKind::List(elements) => self.enclose("[", self.elements(elements), "]"),
            ExprKind::Record(fields) if fields.is_empty() => self.text("{}"),
            ExprKind::Record(fields) => {
                let fields = self.join(fields, self.text(",") + self.line(), |(name, value)| {
                    self.hang(self.text(&name.name) + " :=", self.term(value))
                });
                self.enclose("{ ", self.group(fields), " }")
            }
            ExprKind::Ascribe(inner, ty) if matches!(*ty.kind, ExprKind::Underscore) => self.bracketed_if(true, inner),
            ExprKind::Ascribe(inner, ty) => self.enclose("(", self.hang(self.term(inner) + " :", self.term(ty)), ")"),
            ExprKind::Named(name, value) => {
                self.enclose("(", self.hang(self.text(&name.name) + " :=", self.term(value)), ")")
            }
            ExprKind::Alternatives(alternatives) => {
                self.enclose("(", self.join(alternatives, self.text(" | "), |pattern| self.closed(pattern)), ")")
            }
            ExprKind::Fun(binders, body) => {
                let binders = self.join(binders, self.soft_line(), |binder| self.parameter(binder));
                self.hang(self.symbol("fun ", "λ ") + binders.nest(4) + " =>", self.term(body))
            }
            ExprKind::Quantified(Quantifier::Exists, binders, body) => {
                self.hang(self.symbol("exists ", "∃ ") + self.binders(binders).nest(4) + ",", self.closed(body))
            }
            ExprKind::Binary(..) | ExprKind::Quantified(..) | ExprKind::Under(..) => self.operators(term),
            ExprKind::Spec(phase, ty, model) => {
                let parts = self.at(Level::Atom, ty) + self.line() + self.at(Level::Atom, model);
                self.hang(self.text("Spec ") + self.phase(*phase), parts)
            }
            ExprKind::Bind(..) | ExprKind::Then(..) | ExprKind::Let(..) => self.sequence(term),
            ExprKind::If { .. } => self.conditional(term),
            ExprKind::Match(scrutinees, clauses) => {
                let scrutinees = self.join(scrutinees, self.text(", "), |scrutinee| self.closed(scrutinee));
                self.cases(self.text("match ") + scrutinees.nest(2), clauses)
            }
            ExprKind::Rec { list, family, clauses } => {
                let head = self.text("rec ") + self.closed(list);
                let family =
                    family.as_ref().map(|(name, ty)| self.text(&format!(" into {} => ", name.name)) + self.closed(ty));
                self.cases(head.append(family), clauses)
            }
            ExprKind::Para { list, clauses } => self.cases(self.text("para ") + self.closed(list), clauses),
            ExprKind::Calc(first, steps) => self.block(self.text("calc ") + self.closed(first), steps, |step| {
                let relation = step.relation.notation();
                let claim = self.text("| ")
                    + self.symbol(relation.ascii, relation.unicode)
                    + " "
                    + self.closed(&step.right).nest(4);
                self.hang(claim + " :=", self.term(&step.proof))
            }),
            ExprKind::By(tactics) => self.hang(self.text("by"), self.tactics(tactics)),
        }
    }

    fn numeral(&self, digits: String) -> Doc<'a> {
        if self.style.max_nodes == usize::MAX || digits.len() <= MAX_ELIDED_DIGITS {
            return self.arena.text(digits);
        }
        let (first, last, count) = (&digits[..30], &digits[digits.len() - 30..], digits.len());
        self.text(first) + self.ellipsis() + self.text(&format!("{last} /- {count} digits -/"))
    }

    fn phase(&self, phase: PhaseName) -> Doc<'a> {
        match phase {
            PhaseName::Abs => self.text("Abs"),
            PhaseName::Beh => self.text("Beh"),
            PhaseName::NotAbs => self.symbol("NotAbs", "¬Abs"),
        }
    }

    /// Simple elements fill their lines; if any is compound, each gets a line of its own.
    fn elements(&self, elements: &[Expr]) -> Doc<'a> {
        let simple = elements.len() > 12 || elements.iter().all(|element| level(element) == Level::Atom);
        let gap = if simple { self.soft_line() } else { self.line() };
        self.group(self.join(elements, self.text(",") + gap, |element| self.term(element)))
    }

    fn application(&self, head: &Expr, arguments: &[Arg]) -> Doc<'a> {
        let head = self.at(Level::Atom, head);
        let arguments = self.join(arguments, self.soft_line(), |argument| match argument.implicit {
            true => self.enclose("{", self.term(&argument.value), "}"),
            false => self.at(Level::Atom, &argument.value),
        });
        self.group(head + (self.soft_line() + arguments).nest(2))
    }

    fn parameter(&self, binder: &FunBinder) -> Doc<'a> {
        let pattern = as_term(&binder.pattern);
        let (open, close) = if binder.implicit { ("{", "}") } else { ("(", ")") };
        match &binder.ty {
            Some(ty) => self.enclose(open, self.term(&pattern) + " : " + self.term(ty), close),
            None if binder.implicit => self.enclose(open, self.term(&pattern), close),
            None => self.at(Level::Atom, &pattern),
        }
    }

    pub fn binders(&self, binders: &[Binder]) -> Doc<'a> {
        let same_type = |a: &Expr, b: &Expr| match (&*a.kind, &*b.kind) {
            (ExprKind::Var(a), ExprKind::Var(b)) => a == b,
            _ => Rc::ptr_eq(&a.kind, &b.kind),
        };
        let groups = binders.chunk_by(|a, b| a.implicit == b.implicit && same_type(&a.ty, &b.ty));
        self.join(groups, self.soft_line(), |group| {
            let names: Vec<&str> = group.iter().map(|binder| &*binder.name.name).collect();
            let (open, close) = if group[0].implicit { ("{", "}") } else { ("(", ")") };
            self.enclose(open, self.text(&names.join(" ")) + " : " + self.term(&group[0].ty).nest(1), close)
        })
    }

    /// A run of operators of one level, read along its spine so that a long one needs no recursion.
    fn operators(&self, term: &Expr) -> Doc<'a> {
        let own = level(term);
        let mut links = Vec::new();
        let mut rest = term;
        if own.grouping() == Grouping::Left && matches!(*term.kind, ExprKind::Binary(..)) {
            while let ExprKind::Binary(operator, left, right) = &*rest.kind
                && level(rest) == own
            {
                links.push((*operator, left, right));
                rest = left;
            }
            let first = self.operand(own, rest);
            let links = self.join(links.into_iter().rev(), self.soft_line(), |(operator, left, right)| {
                let on_numbers = operator == Operator::Times && !resembles_type(right) && !resembles_type(left);
                (if on_numbers { self.text("*") } else { self.operator(operator) }) + " " + self.operand(own, right)
            });
            return self.group(first + (self.soft_line() + links).nest(2));
        }
        let mut heads = Vec::new();
        let chains = own.grouping() == Grouping::Right;
        while level(rest) == own && (heads.is_empty() || chains) && !self.is_exhausted() {
            let (head, operator, tail) = match &*rest.kind {
                ExprKind::Binary(operator, left, right) => (self.operand(own, left), *operator, right),
                ExprKind::Under(phase, body) => (self.phase(*phase), Operator::Arrow, body),
                ExprKind::Quantified(quantifier, binders, body) => {
                    let operator = match quantifier {
                        Quantifier::Pair => Operator::Times,
                        Quantifier::Copower => Operator::Copower,
                        Quantifier::Function | Quantifier::Exists => Operator::Arrow,
                    };
                    (self.binders(binders), operator, body)
                }
                _ => break,
            };
            heads.push(head + " " + self.operator(operator));
            rest = tail;
        }
        let last =
            if own == Level::Product && level(rest) == own { self.at(own, rest) } else { self.operand(own, rest) };
        let gap = if own >= Level::List { self.soft_line() } else { self.line() };
        self.group(heads.into_iter().rev().fold(last, |rest, head| head + (gap.clone() + rest)))
    }

    fn operand(&self, around: Level, term: &Expr) -> Doc<'a> {
        let may_bind =
            matches!(around, Level::Arrow | Level::Iff | Level::Or | Level::And | Level::Computation | Level::Product);
        self.bracketed_if(level(term) <= around || (may_bind && resembles_binder(term)), term)
    }

    fn operator(&self, operator: Operator) -> Doc<'a> {
        match operator {
            // Many terminal fonts lack `∷`, and the ASCII spelling looks the same.
            Operator::Cons => self.text("::"),
            _ => self.symbol(operator.notation().ascii, operator.notation().unicode),
        }
    }

    fn sequence(&self, term: &Expr) -> Doc<'a> {
        let mut statements = Vec::new();
        let mut rest = term;
        while !self.is_exhausted() {
            let (statement, next) = match &*rest.kind {
                ExprKind::Then(first, next) => (self.closed(first), next),
                ExprKind::Bind(pattern, first, next) => {
                    (self.hang(self.term(&as_term(pattern)) + self.symbol(" <-", " ←"), self.closed(first)), next)
                }
                ExprKind::Let(pattern, ty, value, next) => {
                    let head = self.text("let ") + self.term(&as_term(pattern));
                    (self.hang(head + self.annotation(ty.as_ref()) + " :=", self.closed(value)), next)
                }
                _ => break,
            };
            statements.push(statement + ";" + self.line());
            rest = next;
        }
        self.group(statements.into_iter().rev().fold(self.term(rest), |rest, statement| statement + rest))
    }

    pub fn annotation(&self, ty: Option<&Expr>) -> Doc<'a> {
        ty.map_or_else(|| self.arena.nil(), |ty| self.text(" : ") + self.term(ty).nest(4))
    }

    fn conditional(&self, term: &Expr) -> Doc<'a> {
        let mut doc = self.arena.nil();
        let mut rest = term;
        let mut keyword = "if ";
        while let ExprKind::If { evidence, condition, then, otherwise } = &*rest.kind
            && !self.is_exhausted()
        {
            let evidence = evidence.as_ref().map(|name| self.text(&name.name) + " : ");
            let head = self.text(keyword).append(evidence) + self.closed(condition).nest(4) + " then";
            doc = doc + self.hang(head, self.closed(then)) + self.line();
            (rest, keyword) = (otherwise, "else if ");
        }
        self.group(doc + self.hang(self.text("else"), self.closed(rest)))
    }

    fn cases(&self, head: Doc<'a>, clauses: &[Clause]) -> Doc<'a> {
        self.block(head + " with", clauses, |clause| self.clause(clause))
    }

    /// `head`, some arms, and `end`.
    pub fn block<T>(&self, head: Doc<'a>, arms: &[T], layout: impl Fn(&T) -> Doc<'a>) -> Doc<'a> {
        let arms = (!arms.is_empty()).then(|| self.join(arms, self.line(), layout) + self.line());
        self.group((head + self.line()).append(arms) + "end")
    }

    pub fn clause(&self, clause: &Clause) -> Doc<'a> {
        let patterns = self.join(&clause.patterns, self.text(", "), |pattern| self.term(&as_term(pattern)));
        self.hang(self.text("| ") + patterns + " =>", self.term(&clause.body)).nest(2)
    }
}
