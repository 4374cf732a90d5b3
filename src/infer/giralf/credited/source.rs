//! A routine as a Giralf item.

use rustc_hash::FxHashSet;

use super::known;
use super::plan::{Case, Code, Defined, Delivery, Ending, Invocation, Plan, Routine, RoutineId, Run, Statement};
use crate::elab::{Scope, short_name};
use crate::giralf::WORDS;
use crate::infer::ir::Continuation;
use crate::kernel::{Family, Global, Mode, Name, Node, Term, Var, builtins};
use crate::print::layout::Style;
use crate::print::reader::build::{self, explicit, ident, name, node, pattern};
use crate::print::reader::{self, Names};
use crate::syntax::tree::{Arg, Binder, Clause, Expr, ExprKind, Giralf, Item, ItemKind, Pattern, PatternKind, Span};

struct Writer<'w> {
    scope: &'w Scope,
    plan: &'w Plan,
    defined: &'w Defined,
    routine: &'w Routine,
    /// The variables in scope, whose names all differ.
    variables: Vec<(Name, Term)>,
    /// Those that have been written.
    used: FxHashSet<u64>,
}

impl Names for Writer<'_> {
    fn resolves_to(&self, name: &str) -> Option<Global> {
        self.scope.resolves_to(name)
    }

    fn is_prelude(&self, global: &Global) -> bool {
        self.scope.is_prelude(global)
    }

    fn distinct_name(&self, global: &Global, is_hidden: bool) -> Option<Name> {
        self.scope.distinct_name(global, is_hidden)
    }

    fn style(&self) -> Style {
        self.scope.style
    }

    fn is_variable(&self, name: &str) -> bool {
        self.variables.iter().any(|variable| *variable.0 == *name && name != "refl")
    }

    fn variables(&self) -> &[(Name, Term)] {
        &self.variables
    }
}

pub fn item(scope: &Scope, plan: &Plan, defined: &Defined, id: RoutineId) -> Item {
    let routine = &plan.routines[id];
    let mut writer = Writer { scope, plan, defined, routine, variables: Vec::new(), used: FxHashSet::default() };
    let mut binders = Vec::new();
    for ((mode, var, ty), index) in routine.own(0..) {
        let ty = writer.show(ty);
        let name = ident(&writer.bind(var, if id == plan.root { &plan.params[index].1.name } else { &var.name }));
        binders.push(Binder { name, implicit: *mode == Mode::Implicit, ty });
    }
    let is_zero = matches!(routine.credits.node(), Node::Number(number) if *number == 0u8.into());
    let definition = Giralf {
        name: ident(&routine.name),
        binders,
        credits: (!is_zero).then(|| writer.show(&routine.credits)),
        ty: writer.show(&routine.delivery.ty()),
        measure: routine.clock.as_ref().map(|clock| writer.show(clock)),
        body: writer.code(&routine.body, 0),
    };
    Item::new(Span::default(), ItemKind::Giralf(definition))
}

fn applied(head: &str, arguments: impl IntoIterator<Item = Expr>) -> Expr {
    build::apply(name(head), arguments.into_iter().map(explicit).collect())
}

/// `store _ ()`
fn stored() -> Expr {
    applied("store", [ExprKind::Underscore, ExprKind::Tuple(Vec::new())].map(node))
}

/// What the function's code calls the result of a call.
fn written_name(after: &Continuation) -> Name {
    let mut found = None;
    after.context.any(&mut |part| {
        if let Node::Match(code) = part.node()
            && matches!(code.scrutinee.node(), Node::Var(var) if *var == after.hole)
            && let [arm] = &code.arms[..]
            && let [field] = &arm.fields[..]
        {
            found = Some(field.name.clone());
        }
        found.is_some()
    });
    found.filter(|name| name.starts_with(char::is_alphabetic)).unwrap_or_else(|| after.value.name.clone())
}

impl Writer<'_> {
    fn show(&mut self, term: &Term) -> Expr {
        term.any(&mut |part| {
            self.used.extend(if let Node::Var(var) = part.node() { Some(var.id) } else { None });
            false
        });
        reader::expr(term, self)
    }

    /// Brings a variable into scope, under a name that hides nothing.
    fn bind(&mut self, var: &Var, wanted: &str) -> Name {
        let initial = || {
            let letter = var.ty.as_ref()?.head_global().and_then(|head| short_name(&head).chars().next())?;
            letter.is_alphabetic().then(|| letter.to_lowercase().to_string())
        };
        let is_name = wanted.starts_with(char::is_alphabetic) && !wanted.contains('.');
        let base = if is_name { wanted.into() } else { initial().unwrap_or_else(|| "x".into()) };
        let is_free = |name: &String| {
            !WORDS.contains(&name.as_str())
                && self.variables.iter().all(|variable| *variable.0 != **name)
                && self.plan.name.split('.').next() != Some(name)
                && self.scope.lookup(name).is_none()
        };
        let mut candidates = [base.clone()].into_iter().chain((2..).map(|number| format!("{base}{number}")));
        let name: Name = candidates.find(is_free).unwrap_or_default().into();
        self.variables.push((name.clone(), var.term()));
        name
    }

    fn pattern(&self, var: &Var, name: Name) -> Pattern {
        pattern(if self.used.contains(&var.id) { PatternKind::Name(name) } else { PatternKind::Wildcard })
    }

    fn code(&mut self, code: &Code, from: usize) -> Expr {
        match code.statements.get(from) {
            None => self.ending(&code.ending),
            Some(Statement::Cite(citation)) => {
                let fact = self.show(&self.defined.cite(citation));
                let name = self.bind(&Var::untyped("fact"), "fact");
                node(ExprKind::Let(pattern(PatternKind::Name(name)), None, fact, self.code(code, from + 1)))
            }
            Some(Statement::Spend(amount)) => {
                node(ExprKind::Then(applied("spend", [self.show(amount)]), self.code(code, from + 1)))
            }
            Some(Statement::Call(call)) => self.call(call, code, from + 1),
            Some(Statement::Run(run)) => self.run(run, code, from + 1),
        }
    }

    fn run(&mut self, run: &Run, code: &Code, next: usize) -> Expr {
        let arguments = [&run.value_type, &run.computation].into_iter().chain(&run.bound).cloned();
        let running = build::apply(self.show(&known::BOUNDED_RUN.call(arguments)), vec![explicit(stored())]);
        let (value, result) = (&run.continuation.value, self.show(&run.result()));
        let name = self.bind(value, &written_name(&run.continuation));
        self.variables.extend(run.same.iter().map(|same| ("refl".into(), same.term())));
        let rest = self.code(code, next);
        let name = self.pattern(value, name);
        node(match run.same {
            Some(_) => ExprKind::Then(running, node(ExprKind::Let(name, None, result, rest))),
            None => ExprKind::Bind(name, running, rest),
        })
    }

    fn call(&mut self, call: &Invocation, code: &Code, next: usize) -> Expr {
        let (callee, Delivery { value, identity, credits, .. }) = (&self.plan.routines[call.callee], &call.delivery);
        let argument = |(binder, term): (&(Mode, _, _), &Term)| Arg {
            implicit: binder.0 == Mode::Implicit,
            value: self.show(term),
        };
        let run = build::apply(name(&callee.name), callee.own(&call.arguments).map(argument).collect());
        if next == code.statements.len() && code.tail_call(&self.routine.delivery).is_some() {
            return run;
        }
        let name = self.bind(value, &written_name(&call.continuation));
        let same = identity.as_ref().map(|_| self.bind(&call.same, "same"));
        let rest = self.code(code, next);
        let result = self.pattern(value, name);
        if call.delivery.is_bare() {
            return node(if self.used.contains(&value.id) {
                ExprKind::Bind(result, run, rest)
            } else {
                ExprKind::Then(run, rest)
            });
        }
        let unit = pattern(PatternKind::Tuple(Vec::new()));
        let last =
            if credits.is_some() { pattern(PatternKind::Apply(ident("store"), vec![(false, unit)])) } else { unit };
        let parts = [result].into_iter().chain(same.map(|same| self.pattern(&call.same, same))).chain([last]);
        node(ExprKind::Let(pattern(PatternKind::Tuple(parts.collect())), None, run, rest))
    }

    fn ending(&mut self, ending: &Ending) -> Expr {
        let delivery = &self.routine.delivery;
        match ending {
            Ending::Return { value, .. } if delivery.is_bare() => applied("ret", [self.show(value)]),
            Ending::Return { value, identity, .. } => {
                let same = delivery.identity.as_ref().map(|_| self.show(&self.defined.identity(identity.as_ref())));
                let last = if delivery.credits.is_some() { stored() } else { node(ExprKind::Tuple(Vec::new())) };
                node(ExprKind::Tuple([self.show(value)].into_iter().chain(same).chain([last]).collect()))
            }
            Ending::Split { family, scrutinee, ty, cases } => {
                let is_inferable = matches!(scrutinee.node(), Node::Var(_) | Node::App(..) | Node::Project(..));
                let subject = match is_inferable {
                    true => self.show(scrutinee),
                    false => node(ExprKind::Ascribe(self.show(scrutinee), self.show(ty))),
                };
                if let (true, [Some(no), Some(yes)]) = (*family == Family::Data(builtins().bool.clone()), &cases[..]) {
                    return self.conditional(subject, yes, no);
                }
                node(ExprKind::Match(vec![subject], cases.iter().flatten().map(|case| self.clause(case)).collect()))
            }
        }
    }

    fn conditional(&mut self, condition: Expr, yes: &Case, no: &Case) -> Expr {
        let (outer, mut evidence) = (self.variables.len(), None);
        let [then, otherwise] = [yes, no].map(|case| {
            let name = case.evidence.as_ref().map(|var| (var, self.bind(var, "h")));
            let body = self.code(&case.body, 0);
            evidence =
                name.filter(|name| self.used.contains(&name.0.id)).map(|name| ident(&name.1)).or(evidence.take());
            self.variables.truncate(outer);
            body
        });
        node(ExprKind::If { evidence, condition, then, otherwise })
    }

    fn clause(&mut self, case: &Case) -> Clause {
        let (constructor, outer) = (&case.constructor, self.variables.len());
        let names: Vec<_> = case.fields.iter().map(|field| self.bind(field, &field.name)).collect();
        // In its arm, what a match has shown holds by computation.
        self.variables.extend(case.evidence.iter().map(|evidence| ("refl".into(), evidence.term())));
        let body = self.code(&case.body, 0);
        self.variables.truncate(outer);
        let modes = constructor.fields().iter().map(|field| field.mode == Mode::Implicit);
        let mut fields: Vec<_> =
            modes.zip(case.fields.iter().zip(names).map(|(var, name)| self.pattern(var, name))).collect();
        let is = |name: &str| self.scope.is_prelude(constructor) && *constructor.name == *name;
        let kind = match () {
            () if *constructor == builtins().zero => PatternKind::Number(0u8.into()),
            () if *constructor == builtins().suc => PatternKind::Plus(fields.remove(0).1, 1u8.into()),
            () if is("List.nil") => PatternKind::List(Vec::new()),
            () if is("List.cons") => PatternKind::Cons(fields.remove(0).1, fields.remove(0).1),
            () if fields.is_empty() => PatternKind::Name(short_name(constructor).into()),
            () => PatternKind::Apply(ident(short_name(constructor)), fields),
        };
        Clause { span: Span::default(), patterns: vec![pattern(kind)], body }
    }
}
