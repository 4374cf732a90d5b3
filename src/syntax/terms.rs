//! Builds terms, and resolves the grammar's flat chains of atoms and operators by precedence.

use num_bigint::BigUint;

use super::errors::error;
use super::operators::{Grouping, Level};
use super::parser::{Builder, Pair, Pairs, Parts, Rule};
use super::patterns::{bound_names, pattern};
use super::tree::{Arg, Binder, CalcStep, Clause, Expr, ExprKind, Ident, Operator, PhaseName, Quantifier, Span};
use crate::diagnostic::{Diagnostic, Kind, Result};

/// Reading a numeral takes quadratic time.
const MAX_DIGITS: usize = 300_000;

/// What a pair of parentheses or braces holds, before its place tells a binder from a term.
pub enum Atom {
    Term(Expr),
    /// `(e)`
    Grouped(Expr),
    /// `(e : T)` or `{e : T}`
    Typed {
        span: Span,
        implicit: bool,
        subject: Expr,
        ty: Expr,
    },
    /// `{e}`
    Implicit(Span, Expr),
    Phase(Span, PhaseName),
}

impl Atom {
    pub fn into_term(self) -> Result<Expr> {
        match self {
            Atom::Term(term) | Atom::Grouped(term) => Ok(term),
            Atom::Typed { span, implicit: false, subject, ty } => Ok(Expr::new(span, ExprKind::Ascribe(subject, ty))),
            Atom::Typed { span, .. } => Err(error(span, "expected `->` after this implicit binder")),
            Atom::Implicit(span, _) => {
                Err(error(span, "an implicit argument must follow a function")
                    .help("a record is written `{ field := e }`"))
            }
            Atom::Phase(span, _) => Err(error(span, "a phase is not a term")
                .help("write `Abs -> T` for `T` under the phase, or `Closed Empty` for `Abs` as a proposition")),
        }
    }

    fn span(&self) -> Span {
        match self {
            Atom::Term(term) | Atom::Grouped(term) => term.span,
            Atom::Typed { span, .. } | Atom::Implicit(span, _) | Atom::Phase(span, _) => *span,
        }
    }
}

/// The atoms between two operators, with the span of their text. A grouped term's own span leaves out
/// its parentheses.
struct Operand {
    span: Span,
    atoms: Vec<Atom>,
}

/// What stands to the left of an operand.
#[derive(Clone, Copy)]
enum Left {
    Operator(Operator),
    /// The start of a term or the end of a prefix, which reaches over every operator from this level up.
    Open(Level),
}

impl Left {
    /// Whether `next` takes the operand that stands between the two.
    fn yields_to(self, next: Operator) -> bool {
        let inner = next.notation().level;
        match self {
            Left::Open(level) => inner >= level,
            Left::Operator(left) => {
                let outer = left.notation().level;
                inner > outer || (inner == outer && outer.grouping() == Grouping::Right)
            }
        }
    }
}

/// The unread part of a `term` or a `chain`.
pub struct Chain<'c> {
    next: Option<Pair<'c>>,
    rest: Pairs<'c>,
    /// Where the last operand ended.
    end: u32,
}

impl<'c> Chain<'c> {
    pub fn new(pair: Pair<'c>, start: u32) -> Chain<'c> {
        let mut rest = pair.into_inner();
        Chain { next: rest.next(), rest, end: start }
    }

    pub fn peek(&self) -> Option<&Pair<'c>> {
        self.next.as_ref()
    }

    pub fn take_if(&mut self, wanted: impl Fn(Rule) -> bool) -> Option<Pair<'c>> {
        let taken = self.next.take_if(|pair| wanted(pair.as_rule()))?;
        self.next = self.rest.next();
        Some(taken)
    }

    fn operator(&self) -> Option<Operator> {
        Operator::spelled(self.next.as_ref().filter(|pair| pair.as_rule() == Rule::operator)?.as_str())
    }

    fn skip(&mut self) {
        self.next = self.rest.next();
    }

    fn since(&self, first: Span) -> Span {
        Span { start: first.start, end: self.end }
    }
}

impl Builder<'_> {
    pub fn term(&self, pair: Pair) -> Result<Expr> {
        match pair.as_rule() {
            Rule::term | Rule::chain => self.nested(self.span(&pair), || self.sequence(pair, true)),
            Rule::annotation | Rule::measure | Rule::credits => self.term(pair.into_inner().part()),
            _ => self.nested(self.span(&pair), || self.atom(pair))?.into_term(),
        }
    }

    /// A term that is no statement of its own, so that a `(<- e)` in it belongs to the statement around it.
    pub fn part_of_statement(&self, pair: Pair) -> Result<Expr> {
        match pair.as_rule() {
            Rule::term | Rule::chain => self.nested(self.span(&pair), || self.sequence(pair, false)),
            _ => self.term(pair),
        }
    }

    pub fn optional_term(&self, pairs: &mut Pairs, rule: Rule) -> Result<Option<Expr>> {
        pairs.optional(rule).map(|pair| self.term(pair)).transpose()
    }

    /// Reads up to the next `;` or `<-`.
    pub fn operands(&self, chain: &mut Chain) -> Result<Expr> {
        self.operators(chain, Left::Open(Level::Sequence))
    }

    /// Reads as far as the operators bind more tightly than what stands on the left.
    fn operators(&self, chain: &mut Chain, after: Left) -> Result<Expr> {
        let binds = self.nested_binds.borrow().len();
        let operand = self.operand(chain)?;
        self.operators_from(operand, chain, after, binds)
    }

    /// `binds` counts the nested binds that were waiting before this operand.
    fn operators_from(&self, mut operand: Operand, chain: &mut Chain, after: Left, binds: usize) -> Result<Expr> {
        let first = operand.span;
        self.require_room(first)?;
        let mut grouped = matches!(operand.atoms[..], [Atom::Grouped(_)]);
        let mut left = match self.prefix_form(&mut operand, chain, after, binds)? {
            Some(kind) => Expr::new(chain.since(first), kind),
            None => application(operand)?,
        };
        while let Some(operator) = chain.operator() {
            let level = operator.notation().level;
            if matches!(after, Left::Operator(outer) if outer.notation().level == level)
                && level.grouping() == Grouping::Neither
            {
                let span = chain.next.as_ref().map_or(first, |pair| self.span(pair));
                return Err(error(span, "comparisons and equations cannot be chained")
                    .help("join them with `/\\` or `&&`, or add parentheses"));
            }
            if !after.yields_to(operator) {
                break;
            }
            chain.skip();
            if std::mem::take(&mut grouped) && regroups(operator, &left) {
                left = Expr::new(first, ExprKind::Ascribe(left, Expr::new(first, ExprKind::Underscore)));
            }
            // Each side of `=` or `<~` is a computation of its own.
            let side = |term| if level == Level::Relation { self.after_nested_binds(binds, term) } else { term };
            left = side(left);
            let right = side(self.operators(chain, Left::Operator(operator))?);
            left = Expr::new(chain.since(first), ExprKind::Binary(operator, left, right));
        }
        Ok(left)
    }

    /// `¬ P`, `Abs -> T`, or binders followed by `->`, `*` or `><`.
    fn prefix_form(
        &self,
        operand: &mut Operand,
        chain: &mut Chain,
        after: Left,
        binds: usize,
    ) -> Result<Option<ExprKind>> {
        if let [Atom::Term(not), second, ..] = &operand.atoms[..]
            && self.is_negation(not)
        {
            let (not, span) = (not.clone(), second.span().to(operand.span));
            let negated = Operand { span, atoms: operand.atoms.split_off(1) };
            let value = self.operators_from(negated, chain, Left::Open(Level::Relation), binds)?;
            return Ok(Some(ExprKind::App(not, vec![Arg { implicit: false, value }])));
        }
        if !matches!(operand.atoms[0], Atom::Phase(..) | Atom::Typed { .. }) {
            return Ok(None);
        }
        let (operator, quantifier) = match chain.operator() {
            Some(operator @ Operator::Arrow) => (operator, Quantifier::Function),
            Some(operator @ Operator::Times) => (operator, Quantifier::Pair),
            Some(operator @ Operator::Copower) => (operator, Quantifier::Copower),
            _ => return Ok(None),
        };
        // In `a = (b : T) -> P` the parentheses are an ascription, since `=` has the first claim on them.
        let free = after.yields_to(operator)
            || matches!(after, Left::Operator(left) if [operator, Operator::And, Operator::Or, Operator::Iff].contains(&left));
        if let ([Atom::Phase(_, phase)], Operator::Arrow) = (&operand.atoms[..], operator) {
            chain.skip();
            return Ok(Some(ExprKind::Under(*phase, self.operators(chain, Left::Operator(operator))?)));
        }
        let Some(binders) = free.then(|| telescope(&operand.atoms)).flatten() else { return Ok(None) };
        chain.skip();
        let body = self.operators(chain, Left::Open(operator.notation().level))?;
        Ok(Some(ExprKind::Quantified(quantifier, binders, body)))
    }

    fn operand(&self, chain: &mut Chain) -> Result<Operand> {
        let mut atoms = Vec::new();
        let mut whole: Option<Span> = None;
        while let Some(pair) = chain.take_if(|rule| !matches!(rule, Rule::operator | Rule::semicolon | Rule::bind)) {
            let span = self.span(&pair);
            whole = Some(whole.unwrap_or(span).to(span));
            self.push_atom(&mut atoms, pair)?;
        }
        let span = whole.expect("the grammar puts an operand here");
        chain.end = span.end;
        Ok(Operand { span, atoms })
    }

    /// Adds an atom, or projects a field from the last one.
    pub fn push_atom(&self, atoms: &mut Vec<Atom>, pair: Pair) -> Result<()> {
        self.require_room(self.span(&pair))?;
        if pair.as_rule() != Rule::field {
            atoms.push(self.atom(pair)?);
            return Ok(());
        }
        let subject = atoms.pop().expect("the grammar puts an atom before a field").into_term()?;
        let span = self.span(&pair);
        if let ExprKind::Number(_) = *subject.kind {
            return Err(error(subject.span.to(span), "numbers are natural, so there are no fractions")
                .help("count in smaller units; `/` divides and rounds down"));
        }
        let field = Ident { span: Span { start: span.start + 1, ..span }, name: pair.as_str()[1..].into() };
        atoms.push(Atom::Term(Expr::new(subject.span.to(span), ExprKind::Project(subject, field))));
        Ok(())
    }

    fn is_negation(&self, term: &Expr) -> bool {
        let base = self.place(0..0).start;
        &self.code[(term.span.start - base) as usize..(term.span.end - base) as usize] == "¬"
    }

    fn atom(&self, pair: Pair) -> Result<Atom> {
        let span = self.span(&pair);
        let text = pair.as_str();
        let kind = match pair.as_rule() {
            Rule::name | Rule::symbol => match text {
                "_" => ExprKind::Underscore,
                "ℕ" => ExprKind::Var("Nat".into()),
                "⊤" => ExprKind::Var("Top".into()),
                "▷" => ExprKind::Var("Credit".into()),
                "◁" => ExprKind::Var("Debit".into()),
                "¬" => ExprKind::Var("Not".into()),
                _ => ExprKind::Var(text.into()),
            },
            Rule::number => ExprKind::Number(numeral(text, span)?),
            Rule::hole => ExprKind::Hole(text[1..].into()),
            Rule::phase => {
                let phase = match text {
                    "Abs" => PhaseName::Abs,
                    "Beh" => PhaseName::Beh,
                    _ => PhaseName::NotAbs,
                };
                return Ok(Atom::Phase(span, phase));
            }
            Rule::parentheses | Rule::braces => return self.brackets(pair, span),
            Rule::let_term => return Ok(Atom::Term(self.sequence(pair, true)?)),
            Rule::nested_bind => self.nested_bind(pair, span)?,
            rule => self.compound(rule, pair.into_inner())?,
        };
        Ok(Atom::Term(Expr::new(span, kind)))
    }

    fn brackets(&self, pair: Pair, span: Span) -> Result<Atom> {
        let implicit = pair.as_rule() == Rule::braces;
        let mut parts = pair.into_inner();
        let Some(first) = parts.optional(Rule::term) else {
            let field = |pair: Pair| {
                let mut parts = pair.into_inner();
                Ok((self.ident(&parts.part()), self.part_of_statement(parts.part())?))
            };
            let fields = parts.map(field).collect::<Result<_>>()?;
            let kind = if implicit { ExprKind::Record(fields) } else { ExprKind::Tuple(Vec::new()) };
            return Ok(Atom::Term(Expr::new(span, kind)));
        };
        let next = parts.peek().map(|next| next.as_rule());
        if next == Some(Rule::annotation) {
            return Ok(Atom::Typed { span, implicit, subject: self.term(first)?, ty: self.term(parts.part())? });
        }
        let first = self.part_of_statement(first)?;
        let kind = match next {
            _ if implicit => return Ok(Atom::Implicit(span, first)),
            None => return Ok(Atom::Grouped(first)),
            Some(Rule::alternative) => {
                let others = parts.map(|part| self.term(part.into_inner().part()));
                ExprKind::Alternatives(std::iter::once(Ok(first)).chain(others).collect::<Result<_>>()?)
            }
            Some(_) => {
                let others = parts.map(|part| self.part_of_statement(part));
                ExprKind::Tuple(std::iter::once(Ok(first)).chain(others).collect::<Result<_>>()?)
            }
        };
        Ok(Atom::Term(Expr::new(span, kind)))
    }

    fn compound(&self, rule: Rule, mut parts: Pairs) -> Result<ExprKind> {
        Ok(match rule {
            Rule::list => ExprKind::List(parts.map(|part| self.part_of_statement(part)).collect::<Result<_>>()?),
            Rule::named => ExprKind::Named(self.ident(&parts.part()), self.part_of_statement(parts.part())?),
            Rule::function | Rule::short_function => {
                let body = parts.next_back().expect("the grammar gives a function a body");
                ExprKind::Fun(self.parameters(parts)?, self.term(body)?)
            }
            Rule::exists => {
                let body = parts.next_back().expect("the grammar gives `exists` a body");
                ExprKind::Quantified(Quantifier::Exists, self.witnesses(parts)?, self.term(body)?)
            }
            Rule::conditional => ExprKind::If {
                evidence: parts.optional(Rule::name).map(|name| self.ident(&name)),
                condition: self.part_of_statement(parts.part())?,
                then: self.term(parts.part())?,
                otherwise: self.term(parts.part())?,
            },
            Rule::by | Rule::short_by => ExprKind::By(self.tactics(parts)?),
            Rule::matching => {
                let mut scrutinees = Vec::new();
                while let Some(scrutinee) = parts.optional(Rule::chain) {
                    scrutinees.push(self.part_of_statement(scrutinee)?);
                }
                ExprKind::Match(scrutinees, self.clauses(parts)?)
            }
            Rule::fold => {
                let list = self.term(parts.part())?;
                let family = match parts.optional(Rule::name) {
                    Some(name) => Some((self.ident(&name), self.term(parts.part())?)),
                    None => None,
                };
                ExprKind::Rec { list, family, clauses: self.clauses(parts)? }
            }
            Rule::para => ExprKind::Para { list: self.term(parts.part())?, clauses: self.clauses(parts)? },
            Rule::calc => {
                ExprKind::Calc(self.term(parts.part())?, parts.map(|step| self.calc_step(step)).collect::<Result<_>>()?)
            }
            _ => unreachable!("the grammar has no other term"),
        })
    }

    fn calc_step(&self, pair: Pair) -> Result<CalcStep> {
        let span = self.span(&pair);
        let mut parts = pair.into_inner();
        let symbol = parts.part();
        match Operator::spelled(symbol.as_str()) {
            Some(relation @ (Operator::Equal | Operator::CostLe | Operator::Le | Operator::Lt)) => {
                Ok(CalcStep { span, relation, right: self.term(parts.part())?, proof: self.term(parts.part())? })
            }
            _ => {
                Err(error(self.span(&symbol), format!("expected `=`, `<~`, `<=` or `<`, found `{}`", symbol.as_str())))
            }
        }
    }

    /// `| p | q => e` is two clauses with one body.
    pub fn clauses(&self, pairs: Pairs) -> Result<Vec<Clause>> {
        let mut clauses = Vec::new();
        for pair in pairs {
            let whole = self.span(&pair);
            let mut rows = pair.into_inner();
            let body = self.term(rows.next_back().expect("the grammar gives a clause a body"))?;
            while let Some(row) = rows.next() {
                let span = if rows.peek().is_none() { self.span(&row).to(whole) } else { self.span(&row) };
                let patterns = row.into_inner().map(|written| pattern(&self.term(written)?)).collect::<Result<_>>()?;
                clauses.push(Clause { span, patterns, body: body.clone() });
            }
        }
        Ok(clauses)
    }
}

/// Whether the elaborator, regrouping a chain of types, would lose the parentheses around `left`.
fn regroups(operator: Operator, left: &Expr) -> bool {
    matches!(operator, Operator::Plus | Operator::Times)
        && matches!(*left.kind, ExprKind::Binary(inner, ..) if inner == operator)
}

/// The binders that a run of atoms spells, if each is `(names : T)` or `{names : T}`.
fn telescope(atoms: &[Atom]) -> Option<Vec<Binder>> {
    let mut binders = Vec::new();
    for atom in atoms {
        let Atom::Typed { implicit, subject, ty, .. } = atom else { return None };
        binders.extend(bound_names(subject)?.into_iter().map(|name| Binder {
            name,
            implicit: *implicit,
            ty: ty.clone(),
        }));
    }
    Some(binders)
}

fn application(Operand { span, atoms }: Operand) -> Result<Expr> {
    let mut atoms = atoms.into_iter();
    let head = atoms.next().expect("an operand is never empty").into_term()?;
    let head = match (&*head.kind, atoms.as_slice()) {
        (ExprKind::Var(name), &[Atom::Phase(_, phase), ..]) if &**name == "Spec" => {
            let (Some(ty), Some(model)) = (atoms.nth(1), atoms.next()) else {
                return Err(error(span, "`Spec` takes a phase, a type and a term").help("write `Spec Abs T e`"));
            };
            Expr::new(head.span.to(model.span()), ExprKind::Spec(phase, ty.into_term()?, model.into_term()?))
        }
        _ => head,
    };
    if atoms.as_slice().is_empty() {
        return Ok(head);
    }
    let argument = |atom| match atom {
        Atom::Implicit(_, value) => Ok(Arg { implicit: true, value }),
        other => Ok(Arg { implicit: false, value: other.into_term()? }),
    };
    Ok(Expr::new(span, ExprKind::App(head, atoms.map(argument).collect::<Result<_>>()?)))
}

fn numeral(digits: &str, span: Span) -> Result<BigUint> {
    if let Ok(small) = digits.parse::<u64>() {
        return Ok(small.into());
    }
    let too_long = || Diagnostic::new(Kind::Limit, span, format!("this numeral has more than {MAX_DIGITS} digits"));
    (digits.len() <= MAX_DIGITS).then(|| digits.parse().ok()).flatten().ok_or_else(too_long)
}
