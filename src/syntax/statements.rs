//! Builds runs of statements: `x <- e; k`, `let`, `have`, and the binds that `(<- e)` stands for.

use super::errors::{cut_short, error};
use super::parser::{Builder, Pair, Pairs, Parts, Rule};
use super::patterns::pattern;
use super::terms::Chain;
use super::tree::{Expr, ExprKind, Pattern, PatternKind, Span};
use crate::diagnostic::{Diagnostic, Result};

/// What stands before a semicolon.
enum Statement {
    Run(Expr),
    Bind(Pattern, Expr),
    Let(Pattern, Option<Expr>, Expr),
}

impl Statement {
    fn then(self, rest: Expr, span: Span) -> Expr {
        Expr::new(
            span,
            match self {
                Statement::Run(first) => ExprKind::Then(first, rest),
                Statement::Bind(pattern, first) => ExprKind::Bind(pattern, first, rest),
                Statement::Let(pattern, ty, value) => ExprKind::Let(pattern, ty, value, rest),
            },
        )
    }
}

impl Builder<'_> {
    /// With `is_statement` unset, a term with no `;` leaves its nested binds to the statement around it.
    pub fn sequence(&self, pair: Pair, is_statement: bool) -> Result<Expr> {
        let whole = self.span(&pair);
        let mut chain = Chain::new(pair, whole.start);
        let (mut statements, outer) = (Vec::new(), self.nested_binds.borrow().len());
        let last = loop {
            let span = Span { start: chain.peek().map_or(whole, |first| self.span(first)).start, end: whole.end };
            let statement = self.statement(&mut chain)?;
            match (chain.take_if(|rule| rule == Rule::semicolon), statement) {
                (Some(_), statement) => {
                    let binds = self.nested_binds.borrow_mut().split_off(outer);
                    statements.extend(binds.into_iter().map(|(result, value)| (span, Statement::Bind(result, value))));
                    statements.push((span, statement));
                }
                (None, Statement::Run(last)) if !is_statement && statements.is_empty() => return Ok(last),
                (None, Statement::Run(last)) => break self.after_nested_binds(outer, last),
                (None, _) => return Err(self.unfinished_bind(span)),
            }
        };
        Ok(statements.into_iter().rfold(last, |rest, (span, statement)| statement.then(rest, span)))
    }

    fn unfinished_bind(&self, span: Span) -> Box<Diagnostic> {
        let expected = "`;` and a computation after this bind";
        if span.end == self.place(0..self.code.len()).end {
            cut_short(span, expected)
        } else {
            error(span, format!("expected {expected}"))
        }
    }

    fn statement(&self, chain: &mut Chain) -> Result<Statement> {
        if let Some(head) = chain.take_if(|rule| matches!(rule, Rule::let_head | Rule::have_head)) {
            return self.local_definition(self.span(&head), head.into_inner());
        }
        let first = self.operands(chain)?;
        if chain.take_if(|rule| rule == Rule::bind).is_none() {
            return Ok(Statement::Run(first));
        }
        let value = chain.take_if(|_| true).expect("the grammar puts a value after `<-`");
        Ok(Statement::Bind(pattern(&first)?, self.part_of_statement(value)?))
    }

    /// `let p : T := e`, `let f (x : X) : T := e`, or the same with `have`, which may leave out the name.
    fn local_definition(&self, span: Span, mut parts: Pairs) -> Result<Statement> {
        let value = parts.next_back().expect("the grammar gives a definition a value");
        let left = parts.optional(Rule::chain);
        let ty = self.optional_term(&mut parts, Rule::annotation)?;
        let Some(left) = left else {
            return Ok(Statement::Let(Pattern::new(span, PatternKind::Name("this".into())), ty, self.term(value)?));
        };
        let mut words = left.clone().into_inner();
        let name = words.optional(Rule::name);
        let has_type = |word: Pair| word.into_inner().any(|part| part.as_rule() == Rule::annotation);
        let is_function = words.clone().any(has_type) && words.clone().all(|word| word.as_rule() != Rule::operator);
        let Some(name) = name.filter(|_| is_function).map(|name| self.ident(&name)) else {
            return Ok(Statement::Let(pattern(&self.term(left)?)?, ty, self.part_of_statement(value)?));
        };
        let body = self.term(value)?;
        let body = ty.map_or(body.clone(), |ty| Expr::new(body.span, ExprKind::Ascribe(body, ty)));
        let function = Expr::new(span, ExprKind::Fun(self.parameters(words)?, body));
        Ok(Statement::Let(Pattern::new(name.span, PatternKind::Name(name.name)), None, function))
    }

    /// `(<- e)` reads as a new variable, which is bound just before the statement that holds it.
    pub fn nested_bind(&self, pair: Pair, span: Span) -> Result<ExprKind> {
        let computation = pair.into_inner().next_back().expect("the grammar puts a term after `<-`");
        let computation = self.part_of_statement(computation)?;
        let prefix = self.result_prefix.get_or_init(|| {
            let primes = self.code.split("result").skip(1).map(|rest| rest.bytes().take_while(|b| *b == b'\'').count());
            format!("result{}", "'".repeat(primes.max().map_or(0, |most| most + 1)))
        });
        // One of an earlier statement may have this name too, but nothing can mention that any more.
        let name: super::tree::Name = format!("{prefix}{}", self.nested_binds.borrow().len() + 1).into();
        self.nested_binds.borrow_mut().push((Pattern::new(span, PatternKind::Name(name.clone())), computation));
        Ok(ExprKind::Var(name))
    }

    /// The term, preceded by all but the first `outer` of the nested binds that are waiting.
    pub fn after_nested_binds(&self, outer: usize, term: Expr) -> Expr {
        let (binds, span) = (self.nested_binds.borrow_mut().split_off(outer), term.span);
        binds.into_iter().rfold(term, |rest, (result, value)| Statement::Bind(result, value).then(rest, span))
    }
}
