//! Applications: implicit arguments, and the order in which arguments are elaborated.

use super::context::{Elab, place};
use super::known;
use super::names::{Callee, part_of};
use crate::diagnostic::{Diagnostic, Kind, Result};
use crate::kernel::{Family, Global, Mode, Node, Term, Value, Var};
use crate::syntax::tree::{Arg, Expr, ExprKind, Ident, Operator, Span};

#[derive(Clone, Copy)]
pub(super) enum Argument<'e> {
    Explicit(&'e Expr),
    Implicit(&'e Expr),
    Named(&'e Ident, &'e Expr),
    /// The remaining elements of a list literal.
    ListTail(&'e [Expr], Span),
    /// The remaining components of a tuple; at least two.
    TupleTail(&'e [Expr], Span),
}

/// An argument that waits for its type to become known.
struct Waiting<'e> {
    argument: Argument<'e>,
    position: usize,
    unknown: usize,
    ty: Value,
}

/// The arguments so far, and the type of what they are applied to.
struct Progress<'e> {
    terms: Vec<(Mode, Term)>,
    waiting: Vec<Waiting<'e>>,
    /// The named arguments whose parameters have not come yet.
    named: Vec<(&'e Ident, &'e Expr)>,
    ty: Value,
}

impl Argument<'_> {
    fn span(self) -> Span {
        match self {
            Argument::Explicit(expr) | Argument::Implicit(expr) | Argument::Named(_, expr) => expr.span,
            Argument::ListTail(_, span) | Argument::TupleTail(_, span) => span,
        }
    }

    fn is_tactic(self) -> bool {
        matches!(self, Argument::Explicit(expr) | Argument::Implicit(expr) if matches!(&*expr.kind, ExprKind::By(_) | ExprKind::Hole(_)))
    }
}

impl Elab {
    /// Whether a term takes its meaning from the expected type.
    pub(super) fn needs_type(&self, expr: &Expr) -> bool {
        match &*expr.kind {
            ExprKind::Var(name) if self.is_bound(name) => false,
            ExprKind::Var(name) => match self.scope.lookup(name) {
                Some(global) => global.constructor().is_some() || global == self.machine.builtins.inj,
                None => false,
            },
            ExprKind::App(head, arguments) => {
                let takes_function = || arguments.iter().any(|arg| matches!(*arg.value.kind, ExprKind::Fun(..)));
                self.needs_type(head)
                    || self.is_generic(head)
                        && (takes_function() || arguments.last().is_some_and(|last| self.needs_type(&last.value)))
            }
            ExprKind::Binary(Operator::Append, left, right) => self.needs_type(left) && self.needs_type(right),
            ExprKind::Binary(operator, ..) => *operator == Operator::Cons,
            ExprKind::Number(_) | ExprKind::Underscore | ExprKind::Project(..) | ExprKind::Ascribe(..) => false,
            ExprKind::Quantified(..) | ExprKind::Under(..) | ExprKind::Spec(..) => false,
            _ => true,
        }
    }

    /// Whether a head is a global with implicit parameters.
    fn is_generic(&self, head: &Expr) -> bool {
        matches!(&*head.kind, ExprKind::Var(name) if !self.is_bound(name)
            && self.scope.lookup(name).is_some_and(|global| global.modes().any(|mode| mode == Mode::Implicit)))
    }

    /// A name or an application. The result is not yet compared with the expected type unless that is given.
    pub(super) fn application(
        &mut self,
        expr: &Expr,
        expected: Option<&Value>,
        fills_implicits: bool,
    ) -> Result<(Term, Value)> {
        let (mut head, mut written): (&Expr, Vec<&Arg>) = (expr, Vec::new());
        while let ExprKind::App(inner, arguments) = &*head.kind {
            written.splice(0..0, arguments);
            head = inner;
        }
        let arguments: Vec<Argument> = written
            .iter()
            .map(|arg| match &*arg.value.kind {
                ExprKind::Named(name, value) => Argument::Named(name, value),
                _ if arg.implicit => Argument::Implicit(&arg.value),
                _ => Argument::Explicit(&arg.value),
            })
            .collect();
        let (callee, arguments) = match &*head.kind {
            ExprKind::Var(name) => match (self.resolve(name, expected, head.span)?, &arguments[..]) {
                ((Callee::Field(record, index), fields), [Argument::Explicit(tuple), rest @ ..])
                    if fields.is_empty() =>
                {
                    let ty = self.with_unknown_arguments(record, head.span);
                    let tuple = self.check(tuple, &ty)?;
                    let (term, ty) = self.project(tuple, &ty, &(index + 1).to_string(), head.span)?;
                    (Callee::Term(term, ty), rest)
                }
                ((Callee::Term(term, _), fields), [Argument::Explicit(cost), Argument::Explicit(body)])
                    if fields.is_empty()
                        && matches!(term.node(), Node::Global(global, _) if known::CHARGE.is(global)) =>
                {
                    return self.charge(cost, body, expected, expr.span);
                }
                ((mut callee, fields), _) => {
                    for field in fields {
                        let (term, ty) = self.apply(callee, &[], None, true, head.span)?;
                        let (term, ty) = self.project(term, &ty, field, part_of(name, field, head.span))?;
                        callee = Callee::Term(term, ty);
                    }
                    (callee, &arguments[..])
                }
            },
            ExprKind::Project(tuple, field) => {
                let (term, ty) = self.infer(tuple)?;
                let (term, ty) = self.project(term, &ty, &field.name, field.span)?;
                (Callee::Term(term, ty), &arguments[..])
            }
            _ => {
                let (term, ty) = self.infer(head)?;
                (Callee::Term(term, ty), &arguments[..])
            }
        };
        self.apply(callee, arguments, expected, fills_implicits, expr.span)
    }

    /// A data type at unknown parameters and indices.
    pub(super) fn with_unknown_arguments(&self, family: Global, span: Span) -> Value {
        let (mut ty, mut arguments) = (self.eval(&family.ty), Vec::new());
        while let Value::Pi(pi) = ty {
            arguments.push(self.eval(&self.fresh_meta(&pi.domain, span)));
            ty = self.machine.instantiate(&pi.codomain, arguments[arguments.len() - 1].clone());
        }
        Value::call(&family, arguments)
    }

    /// Applies a function from the prelude or the kernel to written arguments.
    pub(super) fn call(
        &mut self,
        global: Global,
        operands: &[&Expr],
        expected: Option<&Value>,
        span: Span,
    ) -> Result<(Term, Value)> {
        let arguments: Vec<Argument> = operands.iter().map(|operand| Argument::Explicit(operand)).collect();
        self.apply(self.callee_of(global, span)?, &arguments, expected, true, span)
    }

    pub(super) fn apply<'e>(
        &mut self,
        callee: Callee,
        arguments: &[Argument<'e>],
        expected: Option<&Value>,
        fills_implicits: bool,
        span: Span,
    ) -> Result<(Term, Value)> {
        let as_named = |argument: &Argument<'e>| {
            if let Argument::Named(name, value) = *argument { Some((name, value)) } else { None }
        };
        let mut named: Vec<_> = arguments.iter().filter_map(as_named).collect();
        let ty = match &callee {
            Callee::Term(_, ty) => ty.clone(),
            Callee::Constructor(constructor) => self.constructor_type(constructor, expected, &mut named, span)?,
            Callee::Field(..) => return Err(self.error(Kind::Type, span, "a field must be applied to its record")),
        };
        self.note_parameters(span, arguments.iter().filter_map(as_named).map(|given| given.0), &ty);
        let (mut progress, start) =
            (Progress { terms: Vec::new(), waiting: Vec::new(), named, ty: ty.clone() }, self.start());
        for argument in arguments.iter().filter(|argument| as_named(argument).is_none()) {
            self.pass(&mut progress, *argument, span)?;
        }
        self.fill(&mut progress, fills_implicits, span)?;
        if let Some((name, _)) = progress.named.first() {
            return Err(self.unused_name(name, &ty, &progress.ty));
        }
        if let Some(expected) = expected.filter(|_| !progress.waiting.is_empty()) {
            // Only a hint for the waiting arguments; the comparison that counts comes after them.
            self.hint(&progress.ty, expected);
        }
        self.release(&mut progress)?;
        self.resume(start)?;
        let Progress { terms, ty, .. } = progress;
        let term = match callee {
            Callee::Constructor(constructor) => self.saturated(constructor, terms, &ty),
            Callee::Term(head, head_type) => self.applied(head, &head_type, terms, span)?,
            Callee::Field(..) => Term::new(Node::Impossible),
        };
        let term = term.placed(place(span));
        match expected {
            Some(expected) => Ok((self.coerce(term, &ty, expected, span)?, expected.clone())),
            None => Ok((term, ty)),
        }
    }

    /// Solves what a comparison can, and keeps none of the equations that it postpones.
    fn hint(&self, found: &Value, expected: &Value) {
        let postponed = self.unknowns.postponed.borrow().len();
        if self.has_unknowns(found) {
            self.machine.attempt(|| self.machine.subtype(found, expected));
        }
        self.unknowns.postponed.borrow_mut().truncate(postponed);
    }

    /// Takes the named arguments that are for the parameters of the constructor's type.
    fn constructor_type(
        &mut self,
        constructor: &Global,
        expected: Option<&Value>,
        named: &mut Vec<(&Ident, &Expr)>,
        span: Span,
    ) -> Result<Value> {
        let Some(family) = constructor.constructor().map(|info| info.data.clone()) else { return Ok(Value::Invalid) };
        let is_field = |name: &Ident| constructor.fields().iter().any(|field| field.name == name.name);
        let known = expected
            .filter(|_| named.iter().all(|(name, _)| is_field(name)))
            .and_then(|ty| self.machine.subject(Value::Invalid, ty))
            .filter(|found| found.family == Family::Data(family.clone()));
        if let Some(subject) = known {
            return Ok(self.machine.member_type(&subject, constructor));
        }
        let mut ty = self.eval(&constructor.ty);
        for _ in 0..family.data().map_or(0, |data| data.params) {
            let Value::Pi(pi) = ty else { break };
            let name = &pi.codomain.var.name;
            let parameter = match named.iter().position(|given| given.0.name == *name && !is_field(given.0)) {
                Some(position) => self.check(named.remove(position).1, &pi.domain)?,
                None => {
                    Term::new(Node::Meta(self.unknowns.fresh(&pi.domain, span, Some(name.clone()), false), Vec::new()))
                }
            };
            ty = self.machine.instantiate(&pi.codomain, self.eval(&parameter));
        }
        Ok(ty)
    }

    /// Why a named argument found no parameter. `rest` is what was left of the type `whole`.
    fn unused_name(&self, name: &Ident, whole: &Value, rest: &Value) -> Box<Diagnostic> {
        let parameters = |ty: &Value| self.machine.scoped(|| self.machine.open_telescope(ty, &[]).0);
        let (all, later, written) = (parameters(whole), parameters(rest), &name.name);
        let has_it = |parameters: &[(Mode, Var)]| parameters.iter().any(|(_, var)| var.name == *written);
        let problem = match &later[..] {
            [(_, next), ..] if has_it(&later) => {
                format!("the argument `{}`, which comes before `{written}`, is missing", next.name)
            }
            _ if has_it(&all) => format!("the argument `{written}` is given twice"),
            _ => format!("there is no parameter `{written}`"),
        };
        let others = all.iter().map(|(_, var)| &*var.name).filter(|_| !has_it(&all));
        self.error(Kind::Type, name.span, format!("{problem}\ntype: {}", self.show(whole)))
            .suggest(name.span, written, others)
    }

    fn advance(&self, progress: &mut Progress, codomain: &crate::kernel::Closure, term: Term) {
        let value = if codomain.is_constant() { Value::Invalid } else { self.eval(&term) };
        progress.ty = self.machine.instantiate(codomain, value);
        progress.terms.push((codomain.mode, term));
    }

    /// Passes the arguments that have no position: named ones, and unknowns for implicit parameters.
    fn fill(&mut self, progress: &mut Progress, fills_implicits: bool, span: Span) -> Result<()> {
        while (fills_implicits || !progress.named.is_empty())
            && let Value::Pi(pi) = self.force(&progress.ty)
        {
            let name = &pi.codomain.var.name;
            if let Some(position) = progress.named.iter().position(|given| given.0.name == *name) {
                let argument = Argument::Explicit(progress.named.remove(position).1);
                self.take(progress, argument, &pi.domain, &pi.codomain)?;
            } else if pi.codomain.mode == Mode::Implicit {
                let unknown = self.unknowns.fresh(&pi.domain, span, Some(name.clone()), false);
                self.advance(progress, &pi.codomain, Term::new(Node::Meta(unknown, Vec::new())));
            } else {
                break;
            }
        }
        Ok(())
    }

    fn pass<'e>(&mut self, progress: &mut Progress<'e>, argument: Argument<'e>, span: Span) -> Result<()> {
        let is_implicit = matches!(argument, Argument::Implicit(_));
        if !is_implicit {
            self.fill(progress, true, span)?;
        }
        if !matches!(self.force(&progress.ty), Value::Pi(_)) {
            self.release(progress)?;
            if self.is_unknown(&progress.ty) {
                let arrow = Term::pi(
                    Mode::Explicit,
                    &Var::untyped("_"),
                    self.quote(&self.fresh_type(span)),
                    self.quote(&self.fresh_type(span)),
                );
                self.unify(&progress.ty, &self.eval(&arrow));
            }
        }
        let pi = match self.force(&progress.ty) {
            Value::Pi(pi) if is_implicit == (pi.codomain.mode == Mode::Implicit) => pi,
            Value::Under(under) => return Err(self.only_under(under.phase, span)),
            other => {
                let problem = if let Value::Pi(_) = other {
                    "no implicit argument is expected here"
                } else {
                    "too many arguments"
                };
                return Err(self.error(
                    Kind::Type,
                    argument.span(),
                    format!("{problem}\napplied to a term of type: {}", self.show(&progress.ty)),
                ));
            }
        };
        self.take(progress, argument, &pi.domain, &pi.codomain)
    }

    /// Checks the argument for the next parameter, or lets it wait.
    fn take<'e>(
        &mut self,
        progress: &mut Progress<'e>,
        argument: Argument<'e>,
        domain: &Value,
        codomain: &crate::kernel::Closure,
    ) -> Result<()> {
        let needs_type = match argument {
            Argument::Explicit(expr) | Argument::Implicit(expr) => {
                // Under a phase an argument shows only part of its type, so it should not be the one to decide it.
                self.has_unknowns(domain) && (self.needs_type(expr) || matches!(self.force(domain), Value::Under(_)))
            }
            _ => self.is_unknown(domain),
        };
        let term = if needs_type {
            let unknown = self.unknowns.fresh(domain, argument.span(), None, true);
            progress.waiting.push(Waiting { argument, position: progress.terms.len(), unknown, ty: domain.clone() });
            Term::new(Node::Meta(unknown, Vec::new()))
        } else {
            self.check_argument(argument, domain)?
        };
        self.advance(progress, codomain, term);
        Ok(())
    }

    /// Elaborates the waiting arguments: first those whose type has a shape by now, and tactics last.
    fn release(&mut self, progress: &mut Progress) -> Result<()> {
        loop {
            self.retry_postponed()?;
            let lacks_domain = |ty: &Value| matches!(self.force(ty), Value::Pi(pi) if self.is_unknown(&pi.domain));
            let urgency = |waiting: &Waiting| {
                (waiting.argument.is_tactic(), self.is_unknown(&waiting.ty), lacks_domain(&waiting.ty))
            };
            let Some((next, _)) = progress.waiting.iter().enumerate().min_by_key(|entry| urgency(entry.1)) else {
                return Ok(());
            };
            let waiting = progress.waiting.remove(next);
            let term = self.check_argument(waiting.argument, &waiting.ty)?;
            self.unknowns.assign(&self.machine, waiting.unknown, term.clone());
            progress.terms[waiting.position].1 = term;
        }
    }

    pub(super) fn check_argument(&mut self, argument: Argument, ty: &Value) -> Result<Term> {
        let term = match argument {
            Argument::Explicit(expr) | Argument::Implicit(expr) | Argument::Named(_, expr) => self.check(expr, ty)?,
            Argument::ListTail(elements, span) => self.list(elements, ty, span)?,
            Argument::TupleTail(components, span) => {
                self.under_phases(ty, &mut |inner| inner.tuple(components, ty, span))?
            }
        };
        Ok(self.marked(term, ty))
    }

    /// A constructor that lacks fields becomes a function of them.
    fn saturated(&self, constructor: Global, given: Vec<(Mode, Term)>, ty: &Value) -> Term {
        let lacks_fields = given.len() < constructor.fields().len();
        let missing = if lacks_fields { self.machine.open_telescope(ty, &[]).0 } else { Vec::new() };
        let fields = given.into_iter().map(|field| field.1).chain(missing.iter().map(|field| field.1.term())).collect();
        let record = constructor
            .constructor()
            .map(|info| info.data.clone())
            .filter(|family| family.data().is_some_and(|data| data.is_record));
        let built =
            Term::new(if record.is_some() { Node::Tuple(record, fields) } else { Node::Con(constructor, fields) });
        missing.iter().rev().fold(built, |body, (mode, var)| Term::lam(*mode, var, body))
    }

    /// A recursive call by `measure` carries the proof that the measure falls.
    fn applied(&mut self, head: Term, head_type: &Value, arguments: Vec<(Mode, Term)>, span: Span) -> Result<Term> {
        // Inside a section or a `where` block, the name has been applied to the variables that it takes.
        let (name, captured) =
            if let Node::App(name, captured) = head.node() { (name, &captured[..]) } else { (&head, &[][..]) };
        let member = self.members.iter().find(|member| matches!(name.node(), Node::Var(var) if *var == member.var));
        let measure = member
            .and_then(|member| member.measure.clone())
            .filter(|measure| measure.1 <= captured.len() + arguments.len());
        let (Some((function, arity)), Some(before)) = (measure, self.measure.clone()) else {
            return Ok(if arguments.is_empty() { head } else { self.inferable(head, head_type).app(arguments) });
        };
        let machine = self.machine.clone();
        let after = captured
            .iter()
            .chain(&arguments)
            .take(arity)
            .fold(function, |function, (_, term)| machine.apply(function, Mode::Explicit, machine.eval(term)));
        let falls =
            machine.builtins.is_true(Value::call(&machine.builtins.le, [machine.add(after, Value::Nat(1)), before]));
        let proof = self.arith(&falls, span).map_err(super::recursion::may_not_fall)?;
        Ok(Term::new(Node::Descend(head.app(arguments), proof)))
    }
}
