//! The two modes of elaboration, and the forms that bind variables.

use super::context::{Elab, place};
use super::known;
use super::matching::{Row, Scrutinee};
use super::patterns::variable_name;
use crate::diagnostic::{Kind, Result};
use crate::kernel::{Arrow, Mode, Name, Node, Phase, Sort, Term, Value, Var};
use crate::syntax::tree::{
    Binder, Expr, ExprKind, FunBinder, Ident, Pattern, PatternKind, PhaseName, Quantifier, Span,
};

/// A binder that has been elaborated and brought into scope, with its type as written.
pub type Bound = (Mode, Var, Term);

pub fn phase_of(name: PhaseName) -> Phase {
    match name {
        PhaseName::Abs => Phase::Abs,
        PhaseName::NotAbs => Phase::NotAbs,
        PhaseName::Beh => Phase::Beh,
    }
}

pub fn pis(binders: &[Bound], result: Term) -> Term {
    binders.iter().rev().fold(result, |result, (mode, var, ty)| Term::pi(*mode, var, ty.clone(), result))
}

/// As `pis`, where the user wrote the arrows and so decided, by the sort of the result, which arrows they are.
pub(super) fn written_pis(binders: &[Bound], result: Term, sort: Sort) -> Term {
    let arrow = if let Node::Meta(..) = result.node() { Arrow::Unmarked } else { Arrow::into_sort(sort) };
    binders
        .iter()
        .rfold(result, |result, (mode, var, ty)| Term::new(Node::Pi(*mode, var.clone(), ty.clone(), result, arrow)))
}

pub fn lams(binders: &[Bound], body: Term) -> Term {
    binders.iter().rev().fold(body, |body, (mode, var, _)| Term::lam(*mode, var, body))
}

impl Elab {
    pub fn check(&mut self, expr: &Expr, ty: &Value) -> Result<Term> {
        self.tick(expr.span)?;
        let start = self.start();
        let takes_implicit =
            matches!(&*expr.kind, ExprKind::Fun(binders, _) if binders.first().is_some_and(|first| first.implicit));
        let term = match self.force(ty) {
            Value::Under(under) => self.assuming(under.phase, |inner| inner.check(expr, ty)),
            Value::Pi(pi)
                if pi.codomain.mode == Mode::Implicit && !takes_implicit && !matches!(&*expr.kind, ExprKind::By(_)) =>
            {
                self.scoped(|inner| {
                    let var = Var::new(&pi.codomain.var.name, Some(pi.domain.clone()), None);
                    inner.push_named(&"_".into(), &var, Mode::Implicit);
                    Ok(Term::lam(
                        Mode::Implicit,
                        &var,
                        inner.check(expr, &inner.machine.instantiate(&pi.codomain, var.to_value()))?,
                    ))
                })
            }
            _ => self.check_form(expr, ty),
        };
        match term {
            // Nothing is ever run in the contradictory phase, so any term that is in scope will do.
            Err(error) if self.machine.is_contradictory() && matches!(error.kind, Kind::Scope | Kind::Limit) => {
                Err(error)
            }
            Err(_) if self.machine.is_contradictory() => Ok(Term::new(Node::Impossible)),
            Err(error) => self.set_aside(error, expr, ty, start),
            Ok(term) => Ok(term.placed(place(expr.span))),
        }
    }

    /// Enters the phases that head the type, and then does the work.
    pub fn under_phases(&mut self, ty: &Value, work: &mut dyn FnMut(&mut Elab) -> Result<Term>) -> Result<Term> {
        match self.force(ty) {
            Value::Under(under) => self.assuming(under.phase, |inner| inner.under_phases(ty, work)),
            _ => work(self),
        }
    }

    fn check_form(&mut self, expr: &Expr, ty: &Value) -> Result<Term> {
        let span = expr.span;
        match &*expr.kind {
            ExprKind::Var(_) | ExprKind::App(..) | ExprKind::Project(..) => {
                Ok(self.application(expr, Some(ty), true)?.0)
            }
            ExprKind::Underscore => Ok(self.fresh_meta(ty, span)),
            ExprKind::Hole(name) => Ok(self.hole(name, ty, span)),
            ExprKind::Ascribe(inner, annotation) if matches!(*annotation.kind, ExprKind::Underscore) => {
                self.check(inner, ty)
            }
            ExprKind::Tuple(components) => self.tuple(components, ty, span),
            ExprKind::List(elements) => self.list(elements, ty, span),
            ExprKind::Record(fields) => self.record(fields, ty, span),
            ExprKind::Fun(binders, body) if !self.is_unknown(ty) => self.function(binders, body, ty),
            ExprKind::Binary(operator, left, right) => Ok(self.binary(*operator, left, right, Some(ty), span)?.0),
            ExprKind::Bind(pattern, first, rest) => self.bind_result(Some(pattern), first, rest, ty),
            ExprKind::Then(first, rest) => match self.as_charge(first) {
                Some(cost) => Ok(self.charge(cost, rest, Some(ty), span)?.0),
                None => self.bind_result(None, first, rest, ty),
            },
            ExprKind::Let(pattern, annotation, value, body) => {
                self.let_in(pattern, annotation.as_ref(), value, body, ty)
            }
            ExprKind::If { evidence, condition, then, otherwise } => {
                let condition = self.check(condition, &self.machine.builtins.bool_type())?;
                let branches = [otherwise, then];
                // Matching on an equation makes the term larger, so it is done only for an item that fails without it.
                let refines = evidence.is_some() && self.scope.is_patient;
                // `arith` needs the evidence once a later case has changed what the condition computes to.
                let unnamed = self.scope.is_patient.then(|| Ident { span: Span::default(), name: "_".into() });
                self.compile_if(condition.clone(), evidence.as_ref().or(unnamed.as_ref()), &mut |inner, holds| {
                    let mut branch = |inner: &mut Elab| inner.check(branches[usize::from(holds)], ty);
                    if refines { inner.with_equations(&condition, holds, ty, &mut branch) } else { branch(inner) }
                })
            }
            ExprKind::Match(targets, clauses) => {
                let scrutinees = targets.iter().map(|target| self.scrutinee(target)).collect::<Result<_>>()?;
                self.compile_clauses(scrutinees, clauses, ty, span)
            }
            ExprKind::Calc(first, steps) => self.calc(first, steps, ty, span),
            ExprKind::By(tactics) => {
                self.retry_postponed()?;
                self.run_tactics(tactics, ty, span)
            }
            ExprKind::Rec { .. } | ExprKind::Para { .. } => Err(self
                .error(Kind::Type, span, "`rec` and `para` belong to Giralf")
                .help("use `match` and a recursive call")),
            ExprKind::Named(..) => Err(self.error(Kind::Type, span, "a named argument must follow a function")),
            ExprKind::Alternatives(_) => Err(self
                .error(Kind::Parse, span, "only a pattern has alternatives")
                .help("the Boolean operator is `||`")),
            _ => {
                let (term, found) = self.synthesize(expr)?;
                self.coerce(term, &found, ty, span)
            }
        }
    }

    /// The term's type can be inferred by the kernel too.
    pub fn infer(&mut self, expr: &Expr) -> Result<(Term, Value)> {
        let (term, ty) = self.synthesize(expr)?;
        Ok((self.inferable(term, &ty), ty))
    }

    /// As `infer`, but implicit parameters that end the application are left in the type.
    pub fn infer_general(&mut self, expr: &Expr) -> Result<(Term, Value)> {
        let (term, ty) = match &*expr.kind {
            ExprKind::Var(_) | ExprKind::App(..) | ExprKind::Project(..) => self.application(expr, None, false)?,
            _ => self.synthesize(expr)?,
        };
        Ok((self.inferable(term, &ty), ty))
    }

    pub(super) fn synthesize(&mut self, expr: &Expr) -> Result<(Term, Value)> {
        self.tick(expr.span)?;
        let span = expr.span;
        let (term, ty) = match &*expr.kind {
            ExprKind::Var(_) | ExprKind::App(..) | ExprKind::Project(..) => {
                let start = self.start();
                match self.application(expr, None, true) {
                    Err(error) if self.scope.is_patient && !self.machine.is_contradictory() => {
                        let ty = self.fresh_type(span);
                        (self.set_aside(error, expr, &ty, start)?, ty)
                    }
                    typed => typed?,
                }
            }
            ExprKind::Number(number) => (Term::number(number.clone()), self.machine.builtins.nat_type()),
            ExprKind::Ascribe(inner, annotation) if matches!(*annotation.kind, ExprKind::Underscore) => {
                self.synthesize(inner)?
            }
            ExprKind::Ascribe(inner, annotation) => {
                let annotation = self.check_type(annotation)?.0;
                let ty = self.eval(&annotation);
                let inner = self.check(inner, &ty)?;
                (Term::new(Node::Ascribe(self.marked(inner, &ty), annotation)), ty)
            }
            ExprKind::Fun(binders, body) => self.infer_function(binders, body)?,
            ExprKind::Quantified(quantifier, binders, body) => self.quantified(*quantifier, binders, body)?,
            ExprKind::Binary(operator, left, right) => self.binary(*operator, left, right, None, span)?,
            ExprKind::Under(phase, body) => {
                let (body, sort) = self.scoped(|inner| {
                    inner.machine.enter(phase_of(*phase));
                    inner.check_type(body)
                })?;
                (Term::new(Node::Under(phase_of(*phase), body, Arrow::into_sort(sort))), Value::sort(sort))
            }
            ExprKind::Spec(phase, ty, model) => {
                (self.specification(phase_of(*phase), ty, model)?, Value::sort(Sort::Type))
            }
            _ => {
                let ty = self.fresh_type(span);
                (self.check_form(expr, &ty)?, ty)
            }
        };
        Ok((term.placed(place(span)), ty))
    }

    pub fn check_type(&mut self, expr: &Expr) -> Result<(Term, Sort)> {
        let is_open_ended = matches!(
            &*expr.kind,
            ExprKind::Match(..) | ExprKind::If { .. } | ExprKind::Let(..) | ExprKind::Underscore | ExprKind::Hole(_)
        );
        if is_open_ended {
            let term = self.check(expr, &Value::sort(Sort::Type))?;
            let sort = self.machine.sort_of(&self.eval(&term));
            return Ok((term, sort));
        }
        let (term, ty) = self.synthesize(expr)?;
        self.as_type(term, &ty, expr.span)
    }

    pub(super) fn as_type(&mut self, term: Term, ty: &Value, span: Span) -> Result<(Term, Sort)> {
        match self.force(ty) {
            Value::Sort(universe) => Ok((term, universe.sort())),
            forced if forced.head_global() == Some(self.machine.builtins.bool.clone()) => {
                Ok((self.proposition(term), Sort::Prop))
            }
            Value::Under(under) => Err(self.only_under(under.phase, span)),
            _ if self.unify(ty, &Value::sort(Sort::Type)) => Ok((term, Sort::Type)),
            _ => Err(self.error(
                Kind::Type,
                span,
                format!("a type is expected here\nfound a term of type: {}", self.show(ty)),
            )),
        }
    }

    /// Elaborates binders and leaves them in scope.
    pub fn binders(&mut self, binders: &[Binder]) -> Result<Vec<Bound>> {
        let mut bound: Vec<Bound> = Vec::new();
        for (position, binder) in binders.iter().enumerate() {
            let mode = if binder.implicit { Mode::Implicit } else { Mode::Explicit };
            // In `(x y : T)`, the type is outside the scope of both names.
            let is_grouped = position > 0 && std::rc::Rc::ptr_eq(&binders[position - 1].ty.kind, &binder.ty.kind);
            let ty = match bound.last().filter(|_| is_grouped && !matches!(*binder.ty.kind, ExprKind::Underscore)) {
                Some(previous) => previous.2.clone(),
                None => self.check_type(&binder.ty)?.0,
            };
            bound.push((mode, self.bind(&binder.name.name, self.eval(&ty), mode), ty));
            self.locate(binder.name.span);
        }
        Ok(bound)
    }

    /// Brings binders into scope again.
    pub(super) fn reenter(&mut self, bound: &[Bound], written: &[Binder]) {
        for ((mode, var, _), binder) in bound.iter().zip(written) {
            self.push_local(var, *mode);
            self.locate(binder.name.span);
        }
    }

    fn quantified(&mut self, quantifier: Quantifier, binders: &[Binder], body: &Expr) -> Result<(Term, Value)> {
        self.scoped(|inner| {
            let bound = inner.binders(binders)?;
            let (former, sort) = match quantifier {
                Quantifier::Function => {
                    let (body, sort) = inner.check_type(body)?;
                    return Ok((written_pis(&bound, body, sort), Value::sort(sort)));
                }
                Quantifier::Pair => (None, Sort::Type),
                Quantifier::Copower => (Some(known::COPOWER.global()), Sort::Comp),
                Quantifier::Exists => (Some(known::EXISTS.global()), Sort::Prop),
            };
            let body = inner.check(body, &Value::sort(sort))?;
            let term = bound.into_iter().rev().fold(body, |body, (_, var, ty)| match &former {
                Some(former) => Term::call(former, [ty, Term::lam(Mode::Explicit, &var, body)]),
                None => Term::new(Node::Sigma(var, ty, body)),
            });
            Ok((term, Value::sort(sort)))
        })
    }

    /// `Spec P T e` is `(x : T) * (P -> x = e)`.
    fn specification(&mut self, phase: Phase, ty: &Expr, model: &Expr) -> Result<Term> {
        let ty = self.check_type(ty)?.0;
        let var = Var::typed("x", self.eval(&ty));
        let model = self.scoped(|inner| {
            inner.machine.enter(phase);
            inner.check(model, &inner.eval(&ty))
        })?;
        let agrees = Term::call(&self.machine.builtins.eq, [ty.clone(), var.term(), model]);
        Ok(Term::new(Node::Sigma(var, ty, Term::new(Node::Under(phase, agrees, Arrow::Forall)))))
    }

    fn function(&mut self, binders: &[FunBinder], body: &Expr, ty: &Value) -> Result<Term> {
        let Some((binder, rest)) = binders.split_first() else { return self.check(body, ty) };
        let span = binder.pattern.span;
        self.tick(span)?;
        let pi = match self.force(ty) {
            Value::Under(under) => return self.assuming(under.phase, |inner| inner.function(binders, body, ty)),
            Value::Pi(pi) if pi.codomain.mode == Mode::Implicit || !binder.implicit => pi,
            _ if self.is_unknown(ty) => {
                let (term, found) = self.infer_function(binders, body)?;
                return self.coerce(term, &found, ty, span);
            }
            _ => return Err(self.unexpected(span, "a function", ty)),
        };
        let mode = pi.codomain.mode;
        let is_skipped = mode == Mode::Implicit && !binder.implicit;
        let mut domain = pi.domain.clone();
        if let Some(annotation) = binder.ty.as_ref().filter(|_| !is_skipped) {
            let written = self.check_type(annotation)?.0;
            domain = self.eval(&written);
            if !self.unify(&domain, &pi.domain) {
                return Err(self.mismatch(annotation.span, &domain, &pi.domain));
            }
        }
        let var = Var::new(
            &if is_skipped { pi.codomain.var.name.clone() } else { variable_name(&binder.pattern) },
            Some(domain),
            None,
        );
        let result = self.machine.instantiate(&pi.codomain, var.to_value());
        let body = self.scoped(|inner| match is_skipped {
            true => {
                inner.push_named(&"_".into(), &var, mode);
                inner.function(binders, body, &result)
            }
            false => inner.with_pattern(&binder.pattern, &var, mode, &result, &mut |inner, goal| {
                inner.function(rest, body, goal)
            }),
        })?;
        Ok(Term::lam(mode, &var, body).placed(place(span)))
    }

    /// Brings a variable into scope, and takes it apart if its pattern is more than a name.
    pub fn with_pattern(
        &mut self,
        pattern: &Pattern,
        var: &Var,
        mode: Mode,
        goal: &Value,
        body: &mut dyn FnMut(&mut Elab, &Value) -> Result<Term>,
    ) -> Result<Term> {
        self.push_local(var, mode);
        if let PatternKind::Name(_) | PatternKind::Wildcard = &*pattern.kind {
            self.locate(pattern.span);
            return body(self, goal);
        }
        let scrutinee = Scrutinee {
            term: var.term(),
            ty: var.ty.clone().unwrap_or(Value::Invalid),
            is_linear: mode == Mode::Linear,
        };
        let rows = vec![Row { patterns: vec![pattern.clone()], span: pattern.span }];
        self.compile_match(vec![scrutinee], rows, goal, pattern.span, &mut |inner, _, goal| body(inner, goal))
    }

    fn infer_function(&mut self, binders: &[FunBinder], body: &Expr) -> Result<(Term, Value)> {
        let Some((binder, rest)) = binders.split_first() else { return self.synthesize(body) };
        let (span, mode) = (binder.pattern.span, if binder.implicit { Mode::Implicit } else { Mode::Explicit });
        self.tick(span)?;
        let domain = match &binder.ty {
            Some(annotation) => self.check_type(annotation)?.0,
            None => self.fresh_meta(&Value::sort(Sort::Type), span),
        };
        let var = Var::new(&variable_name(&binder.pattern), Some(self.eval(&domain)), None);
        // Made after the variable, so that it may depend on it.
        let result = self.fresh_type(span);
        let body = self.scoped(|inner| {
            inner.with_pattern(&binder.pattern, &var, mode, &result, &mut |inner, goal| {
                let (term, found) = inner.infer_function(rest, body)?;
                inner.coerce(term, &found, goal, span)
            })
        })?;
        let ty = self.eval(&Term::pi(mode, &var, domain, self.quote(&result)));
        Ok((Term::lam(mode, &var, body), ty))
    }

    /// The `c` of `charge c`.
    pub fn as_charge<'e>(&self, expr: &'e Expr) -> Option<&'e Expr> {
        let ExprKind::App(head, arguments) = &*expr.kind else { return None };
        let is_charge = |name: &str| {
            name == "Prelude.charge"
                || name == "charge"
                    && self.scope.defined(name).is_none()
                    && self.locals.iter().all(|local| *local.name != *name)
        };
        match (&*head.kind, &arguments[..]) {
            (ExprKind::Var(name), [cost]) if !cost.implicit && is_charge(name) => Some(&cost.value),
            _ => None,
        }
    }

    pub(super) fn charge(
        &mut self,
        cost: &Expr,
        body: &Expr,
        expected: Option<&Value>,
        span: Span,
    ) -> Result<(Term, Value)> {
        let cost = self.check(cost, &self.machine.builtins.nat_type())?;
        let (body, ty) = match expected {
            Some(ty) => (self.check(body, ty)?, ty.clone()),
            None => self.synthesize(body)?,
        };
        Ok((Term::at(place(span), Node::Charge(cost, body)), ty))
    }

    pub fn scrutinee(&mut self, expr: &Expr) -> Result<Scrutinee> {
        let (term, ty) = self.synthesize(expr)?;
        let is_linear = matches!(&*expr.kind, ExprKind::Var(name)
            if self.locals.iter().rev().find(|local| local.name == *name).is_some_and(|local| local.is_linear));
        Ok(Scrutinee { term, ty, is_linear })
    }

    /// `p <- first; rest` is a match on `ret p`.
    fn bind_result(&mut self, pattern: Option<&Pattern>, first: &Expr, rest: &Expr, goal: &Value) -> Result<Term> {
        let scrutinee = self.scrutinee(first)?;
        let span = pattern.map_or(first.span, |pattern| pattern.span);
        let family = self.force(&scrutinee.ty).head_global();
        let pattern = match pattern {
            None if family.as_ref().is_some_and(|family| known::TOP.is(family)) => PatternKind::Tuple(Vec::new()),
            _ if family.as_ref().is_some_and(|family| known::F.is(family)) || self.is_unknown(&scrutinee.ty) => {
                let result = pattern.cloned().unwrap_or_else(|| Pattern::new(span, PatternKind::Wildcard));
                PatternKind::Apply(Ident { span, name: "Prelude.F.ret".into() }, vec![(false, result)])
            }
            _ => {
                let message = format!(
                    "only a computation of type `F X` has a result to bind\ntype: {}",
                    self.show(&scrutinee.ty)
                );
                return Err(self
                    .error(Kind::Type, first.span, message)
                    .help("name a value, or take apart another computation, with `let`"));
            }
        };
        let rows = vec![Row { patterns: vec![Pattern::new(span, pattern)], span }];
        self.compile_match(vec![scrutinee], rows, goal, span, &mut |inner, _, goal| inner.check(rest, goal))
    }

    fn let_in(
        &mut self,
        pattern: &Pattern,
        annotation: Option<&Expr>,
        value: &Expr,
        body: &Expr,
        goal: &Value,
    ) -> Result<Term> {
        if let PatternKind::Apply(name, parameters) = &*pattern.kind
            && self.names_a_function(&name.name)
        {
            let parameter = |(implicit, pattern): &(bool, Pattern)| FunBinder {
                pattern: pattern.clone(),
                implicit: *implicit,
                ty: None,
            };
            let result = annotation
                .map_or(value.clone(), |ty| Expr::new(value.span, ExprKind::Ascribe(value.clone(), ty.clone())));
            let function = Expr::new(value.span, ExprKind::Fun(parameters.iter().map(parameter).collect(), result));
            return self.let_in(
                &Pattern::new(name.span, PatternKind::Name(name.name.clone())),
                None,
                &function,
                body,
                goal,
            );
        }
        let scrutinee = match annotation {
            Some(annotation) => {
                let ty = self.check_type(annotation)?.0;
                let ty = self.eval(&ty);
                Scrutinee { term: self.check(value, &ty)?, ty, is_linear: false }
            }
            None => self.scrutinee(value)?,
        };
        if let PatternKind::Name(_) | PatternKind::Wildcard = &*pattern.kind {
            return self.with_let(&variable_name(pattern), scrutinee.term, &scrutinee.ty, |inner, _| {
                inner.locate(pattern.span);
                inner.check(body, goal)
            });
        }
        let rows = vec![Row { patterns: vec![pattern.clone()], span: pattern.span }];
        self.compile_match(vec![scrutinee], rows, goal, pattern.span, &mut |inner, _, goal| inner.check(body, goal))
    }

    /// Whether `let name x := …` defines a function, or takes a value apart. A definition may hide a constructor that
    /// a pattern can still name, so that reading is tried first.
    fn names_a_function(&self, name: &str) -> bool {
        !name.contains('.')
            && !["inj", "spec", "agree", "charge"].contains(&name)
            && self.scope.lookup(name).is_none_or(|global| global.constructor().is_none() && self.scope.is_patient)
    }

    /// `let name : ty := value; body`
    pub fn with_let(
        &mut self,
        name: &Name,
        value: Term,
        ty: &Value,
        body: impl FnOnce(&mut Elab, &Var) -> Result<Term>,
    ) -> Result<Term> {
        let value = self.marked(value, ty);
        let var = Var::new(name, Some(ty.clone()), Some(self.eval(&value)));
        let body = self.scoped(|inner| {
            inner.push_local(&var, Mode::Explicit);
            body(inner, &var)
        })?;
        Ok(Term::new(Node::Let(var, self.quote_shared(ty), value, body)))
    }
}
