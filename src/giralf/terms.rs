//! Sequencing and branching, and the way into each other form.

use super::Checker;
use super::block::{Block, Ending, Statement};
use super::known;
use super::library::as_data;
use super::matching::{Alternative, applied};
use crate::diagnostic::{Diagnostic, Kind, Result};
use crate::elab::recorder::NoteKind;
use crate::elab::{Scrutinee, place};
use crate::kernel::{Arm, Family, Mode, Sort, Term, Value, Var, builtins, limits};
use crate::syntax::tree::{Expr, ExprKind, Ident, Operator, Pattern, PatternKind, Span};

/// A pure Calf term and its type.
pub type Typed = (Term, Value);

/// What the surroundings know of a term.
#[derive(Clone, Copy)]
pub struct Position<'p> {
    pub expected: Option<&'p Value>,
    /// Nothing after it needs credits.
    pub is_last: bool,
    pub span: Span,
}

impl Checker<'_> {
    /// The term that ends a block.
    pub fn tail(&mut self, expr: &Expr, goal: &Value) -> Result<Ending> {
        let expr = self.statements(expr)?;
        match &*expr.kind {
            ExprKind::If { evidence, condition, then, otherwise } => {
                self.conditional(evidence.as_ref(), condition, [otherwise, then], goal)
            }
            ExprKind::Match(targets, clauses) => {
                let scrutinees = targets.iter().map(|target| self.scrutinee(target)).collect::<Result<_>>()?;
                let rows: Vec<_> = clauses
                    .iter()
                    .map(|clause| Alternative { patterns: clause.patterns.clone(), body: &clause.body })
                    .collect();
                self.select(scrutinees, &rows, goal, expr.span)
            }
            _ => {
                let typed = self.value(expr, Some(goal), true)?;
                Ok(Ending::Result(self.fit(typed, goal, expr.span)?))
            }
        }
    }

    pub fn check(&mut self, expr: &Expr, expected: &Value) -> Result<Term> {
        let typed = self.value(expr, Some(expected), false)?;
        self.fit(typed, expected, expr.span)
    }

    pub fn infer(&mut self, expr: &Expr) -> Result<Typed> {
        self.value(expr, None, false)
    }

    /// The expected type is only a guide: the result may have more credits, or another type altogether.
    pub fn value(&mut self, expr: &Expr, expected: Option<&Value>, is_last: bool) -> Result<Typed> {
        let depth = self.elab.locals.len();
        let expr = self.statements(expr)?;
        self.elab.retry_postponed()?;
        let expected = expected.filter(|ty| !self.elab.is_unknown(ty));
        let (term, ty) = self.form(expr, Position { expected, is_last, span: expr.span })?;
        self.elab.locals.truncate(depth);
        Ok((term.placed(place(expr.span)), ty))
    }

    fn form(&mut self, expr: &Expr, at: Position) -> Result<Typed> {
        match &*expr.kind {
            ExprKind::Var(_) | ExprKind::App(..) | ExprKind::Project(..) => self.application(expr, at),
            ExprKind::Tuple(components) => self.tuple(components, at),
            ExprKind::List(elements) => self.list(elements, at),
            ExprKind::Binary(Operator::Cons, head, tail) => self.cons(head, tail, at),
            ExprKind::Fun(binders, body) => self.function(binders, body, at),
            ExprKind::Rec { list, family: None, clauses } => self.fold(list, clauses, at),
            ExprKind::Rec { list, family: Some((index, family)), clauses } => {
                self.fold_into(list, index, family, clauses, at.span)
            }
            ExprKind::Para { list, clauses } => self.para(list, clauses, at),
            ExprKind::Ascribe(inner, annotation) if matches!(*annotation.kind, ExprKind::Underscore) => {
                self.value(inner, at.expected, at.is_last)
            }
            ExprKind::Ascribe(inner, annotation) => {
                let ty = self.computation_type(annotation)?;
                let typed = self.value(inner, Some(&ty), at.is_last)?;
                Ok((self.fit(typed, &ty, inner.span)?, ty))
            }
            ExprKind::If { .. } | ExprKind::Match(..) => {
                let (goal, is_sealed) = (self.goal(at), self.block.is_sealed);
                let branches = self.allot(at.is_last, at.span, &|checker, wallet| {
                    checker.block(Block::new(wallet, is_sealed), &goal, at.span, |checker| checker.tail(expr, &goal))
                })?;
                if is_sealed { self.run(branches, goal, at.span) } else { Ok(self.bound(branches, goal, at.span)) }
            }
            ExprKind::Hole(name) => {
                let goal = self.goal(at);
                let hole = self.elab.hole(name, &goal, at.span);
                let held = self.elab.show(&self.block.wallet.held);
                self.elab
                    .holes
                    .last_mut()
                    .into_iter()
                    .for_each(|report| report.message += &format!("\ncredits held: {held}"));
                Ok((hole, goal))
            }
            _ => Err(self.not_giralf(expr, at)),
        }
    }

    fn bound(&mut self, term: Term, ty: Value, span: Span) -> Typed {
        let var = Var::typed("_", ty.clone());
        self.step(Statement::Let(var.clone(), term), span);
        (var.term(), ty)
    }

    /// The expected type, or an unknown for it.
    pub fn goal(&self, at: Position) -> Value {
        at.expected.cloned().unwrap_or_else(|| self.elab.eval(&self.elab.fresh_meta(&Value::sort(Sort::Comp), at.span)))
    }

    pub fn computation_type(&mut self, expr: &Expr) -> Result<Value> {
        let ty = self.elab.check(expr, &Value::sort(Sort::Comp))?;
        Ok(self.elab.eval(&ty))
    }

    /// Why a term that only Calf gives a meaning to is refused.
    pub fn not_giralf(&mut self, expr: &Expr, at: Position) -> Box<Diagnostic> {
        match self.elab.infer(expr) {
            Err(error) => error,
            Ok((_, ty)) if self.elab.machine.sort_of(&ty) == Sort::Comp => {
                let error = self.elab.error(
                    Kind::Credit,
                    at.span,
                    "a Giralf program may not run a Calf computation, since no credits pay for it",
                );
                error.help("define it with `giralf`, or take it as a parameter")
            }
            Ok((_, ty)) => {
                let expected = at.expected.map_or("a computation".into(), |ty| self.elab.show(ty));
                self.elab.error(
                    Kind::Type,
                    at.span,
                    format!("mismatched types\nexpected: {expected}\nfound: {}", self.elab.show(&ty)),
                )
            }
        }
    }

    /// Takes the steps that come before a `;`, and gives what follows the last of them.
    fn statements<'x>(&mut self, mut expr: &'x Expr) -> Result<&'x Expr> {
        while limits::tick() {
            if !self.is_trial {
                let held = || NoteKind::Credits(self.elab.show(&self.block.wallet.held));
                self.elab.scope.recorder.note(expr.span, held);
            }
            expr = match &*expr.kind {
                ExprKind::Then(first, rest) => self.statement(first).map(|()| rest)?,
                ExprKind::Bind(pattern, first, rest) => self.bind(Some(pattern), first).map(|()| rest)?,
                ExprKind::Let(pattern, annotation, value, rest) => {
                    let annotated =
                        annotation.clone().map(|ty| Expr::new(value.span, ExprKind::Ascribe(value.clone(), ty)));
                    let scrutinee = self.scrutinee(annotated.as_ref().unwrap_or(value))?;
                    self.destructure(pattern, scrutinee).map(|()| rest)?
                }
                _ => return Ok(expr),
            };
        }
        Err(self.elab.error(Kind::Limit, expr.span, ""))
    }

    fn statement(&mut self, expr: &Expr) -> Result<()> {
        match &*expr.kind {
            ExprKind::App(head, arguments) if arguments.len() == 1 && self.word(head) == Some("spend") => {
                self.spend(&arguments[0].value, expr.span)
            }
            _ => self.bind(None, expr),
        }
    }

    fn bind(&mut self, pattern: Option<&Pattern>, first: &Expr) -> Result<()> {
        let ((term, ty), span) = (self.infer(first)?, pattern.map_or(first.span, |pattern| pattern.span));
        let result = known::F.value([self.elab.fresh_type(span)]);
        let pattern = match pattern {
            None if as_data::<0>(&self.elab.machine, &ty, known::TOP).is_some() => {
                Pattern::new(span, PatternKind::Tuple(Vec::new()))
            }
            _ if self.elab.unify(&ty, &result) => {
                applied("ret", pattern.cloned().unwrap_or_else(|| Pattern::new(span, PatternKind::Wildcard)))
            }
            _ => {
                let message =
                    format!("only a computation of type `F X` has a result to bind\ntype: {}", self.elab.show(&ty));
                return Err(self
                    .elab
                    .error(Kind::Type, first.span, message)
                    .help("name or take apart any other with `let`"));
            }
        };
        self.destructure(&pattern, Scrutinee { term, ty, is_linear: true })
    }

    fn scrutinee(&mut self, expr: &Expr) -> Result<Scrutinee> {
        let is_linear = self.is_computation(expr)?;
        let (term, ty) = if is_linear { self.infer(expr)? } else { self.elab.infer(expr)? };
        if !is_linear && self.elab.machine.sort_of(&ty) == Sort::Comp {
            let (term, ty) = self.check(expr, &ty).map(|term| (term, ty))?;
            return Ok(Scrutinee { term, ty, is_linear: true });
        }
        Ok(Scrutinee { term, ty, is_linear })
    }

    /// Whether a term's form shows that it is a Giralf program and not a value.
    fn is_computation(&mut self, expr: &Expr) -> Result<bool> {
        if let ExprKind::Ascribe(_, ty) = &*expr.kind
            && !matches!(*ty.kind, ExprKind::Underscore)
        {
            return Ok(self.elab.check_type(ty)?.1 == Sort::Comp);
        }
        let mut pending = vec![expr];
        while let Some(expr) = pending.pop() {
            match &*expr.kind {
                ExprKind::Var(_) if self.starts_computation(expr) => return Ok(true),
                ExprKind::App(head, _) if self.names_homomorphism(head) => return Ok(true),
                ExprKind::Bind(..) | ExprKind::Then(..) | ExprKind::Rec { .. } | ExprKind::Para { .. } => {
                    return Ok(true);
                }
                ExprKind::App(inner, _)
                | ExprKind::Project(inner, _)
                | ExprKind::Fun(_, inner)
                | ExprKind::Ascribe(inner, _) => pending.push(inner),
                ExprKind::Tuple(parts) | ExprKind::List(parts) => pending.extend(parts),
                ExprKind::Binary(Operator::Cons, first, second) | ExprKind::Let(_, _, first, second) => {
                    pending.extend([first, second])
                }
                ExprKind::If { then, otherwise, .. } => pending.extend([then, otherwise]),
                ExprKind::Match(targets, clauses) => {
                    pending.extend(targets.iter().chain(clauses.iter().map(|clause| &clause.body)))
                }
                _ => {}
            }
        }
        Ok(false)
    }

    fn conditional(
        &mut self,
        evidence: Option<&Ident>,
        condition: &Expr,
        branches: [&Expr; 2],
        goal: &Value,
    ) -> Result<Ending> {
        let builtins = builtins();
        let condition = self.elab.check(condition, &builtins.bool_type())?;
        let (value, wallet) = (self.elab.eval(&condition), self.take_all());
        let mut arms = vec![Arm::impossible(), Arm::impossible()];
        for holds in [true, false] {
            let branch = branches[usize::from(holds)];
            arms[usize::from(holds)] = self.scoped(|checker| {
                // A branch that cannot be taken is still checked, though with nothing learnt.
                let is_possible = checker.elab.machine.learn(&value, &builtins.truth(holds));
                let equation = builtins.equation(builtins.bool_type(), value.clone(), builtins.truth(holds));
                let evidence = evidence.map(|name| checker.elab.bind(&name.name, equation, Mode::Explicit));
                let block = Block::new(wallet.clone(), checker.block.is_sealed);
                match checker.block(block, goal, branch.span, |checker| checker.tail(branch, goal)) {
                    Err(error) if is_possible || matches!(error.kind, Kind::Scope | Kind::Limit) => Err(error),
                    Ok(body) if is_possible => Ok(Arm { charge: None, fields: Vec::new(), evidence, body }),
                    _ => Ok(Arm::impossible()),
                }
            })?;
        }
        Ok(Ending::Branches(Term::matching(
            Family::Data(builtins.bool.clone()),
            condition,
            Term::global(&builtins.bool),
            arms,
        )))
    }
}
