//! Definitions, theorems and axioms.

use super::context::{Elab, Member, place};
use super::matching::Scrutinee;
use super::patterns::variable_name;
use super::recursion::{Measure, Written};
use super::report::kernel_diagnostic;
use super::scope::Scope;
use super::terms::{Bound, lams, pis};
use crate::diagnostic::{Diagnostic, Kind, Result};
use crate::kernel::{self, Declaration, Global, Mode, Term, Value, Var};
use crate::syntax::tree::{Binder, Body, Clause, Definition, DefinitionKeyword, Expr, ExprKind, Ident, Span};

/// A definition up to its body.
struct Signature {
    binders: Vec<Bound>,
    result: Option<Term>,
    /// The components of a lexicographic measure; most have one.
    measure: Vec<Term>,
    var: Var,
}

/// How a block is put to the kernel.
#[derive(Clone, Copy, PartialEq)]
enum Method {
    /// As it is written, with `arith` showing at each call that the measure falls.
    Direct,
    /// The same, but a body `refl` is not checked by the elaborator.
    LeavingRefl,
    /// Without regard to termination, and then rewritten so that the kernel can see it.
    Rewritten,
}

/// Gives the new globals, and then any helpers that their recursion needs; an `example` has none.
pub(super) fn define(
    scope: &mut Scope,
    definitions: &[&Definition],
    span: Span,
) -> std::result::Result<Vec<Global>, Vec<Diagnostic>> {
    let is_named = |definition: &Definition| definition.keyword != DefinitionKeyword::Example;
    let attempt = |method: Method| {
        let scope = &*scope;
        Elab::run(scope, |elab| {
            scope.require_distinct(definitions.iter().filter(|found| is_named(found)).map(|found| &found.name))?;
            let (declarations, measures) = elab.declarations(definitions, method)?;
            match method {
                Method::Rewritten => {
                    let globals = elab.define_recursively(&declarations, &measures, span)?;
                    Ok((Written::of_block(&declarations, measures, &globals), globals))
                }
                _ => match kernel::define(scope.phase, &declarations) {
                    Ok(globals) => Ok((Vec::new(), globals)),
                    Err(error) => Err(kernel_diagnostic(scope, &error, span)),
                },
            }
        })
    };
    // A proof by computation may be long, so the kernel runs it alone; the elaborator repeats it only
    // to explain a failure.
    let is_refl = matches!(definitions, [Definition { body: Body::Term(body), ty: Some(_), .. }]
        if matches!(&*body.kind, ExprKind::Var(name) if &**name == "refl"));
    let first = match () {
        () if definitions.iter().any(|definition| measure_components(definition).len() > 1) => Method::Rewritten,
        () if is_refl => Method::LeavingRefl,
        () => Method::Direct,
    };
    let (written, globals) = match (attempt(first), first) {
        (Err(errors), Method::LeavingRefl) if errors.iter().all(|error| error.kind == Kind::Type) => {
            attempt(Method::Direct)
        }
        (Err(errors), Method::Direct) if errors.iter().any(|error| error.kind == Kind::Termination) => {
            attempt(Method::Rewritten)
        }
        (result, _) => result,
    }?;
    for ((global, written), _) in globals.iter().zip(written).zip(definitions).filter(|entry| is_named(entry.1)) {
        scope.attach(global, written);
    }
    let is_kept = |index: usize| is_named(definitions.get(index).unwrap_or(&definitions[0]));
    Ok(globals.into_iter().enumerate().filter(|entry| is_kept(entry.0)).map(|entry| entry.1).collect())
}

fn measure_components(definition: &Definition) -> &[Expr] {
    match definition.measure.as_ref().map(|measure| &*measure.kind) {
        Some(ExprKind::Tuple(components)) if !components.is_empty() => components,
        _ => definition.measure.as_slice(),
    }
}

pub(super) fn postulate(
    scope: &Scope,
    name: &Ident,
    binders: &[Binder],
    ty: &Expr,
    primitive: Option<kernel::Computation>,
) -> std::result::Result<Global, Vec<Diagnostic>> {
    Elab::run(scope, |elab| {
        scope.require_fresh(name)?;
        let (binders, (result, _)) = (elab.binders(binders)?, elab.check_type(ty)?);
        let statement = elab.finish(&pis(&binders, result))?;
        kernel::postulate(scope.phase, &name.name, &statement, primitive)
            .map_err(|error| kernel_diagnostic(scope, &error, name.span.to(ty.span)))
    })
}

impl Elab {
    fn signature(&mut self, definition: &Definition) -> Result<Signature> {
        self.scoped(|inner| {
            let binders = inner.binders(&definition.binders)?;
            let result = definition.ty.as_ref().map(|ty| inner.check_type(ty)).transpose()?.map(|checked| checked.0);
            let nat = inner.machine.builtins.nat_type();
            let measure =
                measure_components(definition).iter().map(|part| inner.check(part, &nat)).collect::<Result<_>>()?;
            let ty = result.as_ref().map(|result| inner.eval(&pis(&binders, result.clone())));
            Ok(Signature { binders, result, measure, var: Var::new(&definition.name.name, ty, None) })
        })
    }

    fn declarations(
        &mut self,
        definitions: &[&Definition],
        method: Method,
    ) -> Result<(Vec<Declaration>, Vec<Measure>)> {
        let signatures = definitions.iter().map(|definition| self.signature(definition)).collect::<Result<Vec<_>>>()?;
        let direct = |signature: &Signature| signature.measure.first().filter(|_| method != Method::Rewritten).cloned();
        let measure_of = |signature: &Signature| direct(signature).map(|measure| lams(&signature.binders, measure));
        for (signature, definition) in signatures.iter().zip(definitions).filter(|pair| pair.0.result.is_some()) {
            let measure = measure_of(signature).map(|measure| (self.eval(&measure), signature.binders.len()));
            self.members.push(Member { var: signature.var.clone(), site: definition.name.span, measure });
        }
        let mut parts = Vec::new();
        for (definition, signature) in definitions.iter().zip(&signatures) {
            self.measure = direct(signature).map(|measure| self.eval(&measure));
            parts.push(self.scoped(|inner| inner.body(definition, signature, method == Method::LeavingRefl))?);
        }
        let (mut declarations, mut measures) = (Vec::new(), Vec::new());
        for ((signature, (body, result)), definition) in signatures.iter().zip(parts).zip(definitions) {
            declarations.push(Declaration {
                var: signature.var.clone(),
                body: self.finish(&lams(&signature.binders, body))?.placed(place(definition.name.span)),
                ty: self.finish(&pis(&signature.binders, result))?,
                measure: measure_of(signature).map(|measure| self.finish(&measure)).transpose()?,
            });
            let components = signature.measure.iter().map(|part| self.finish(&lams(&signature.binders, part.clone())));
            measures.push(components.collect::<Result<_>>()?);
        }
        Ok((declarations, measures))
    }

    /// The body and its type, inside the binders.
    fn body(&mut self, definition: &Definition, signature: &Signature, leaves_refl: bool) -> Result<(Term, Term)> {
        self.reenter(&signature.binders, &definition.binders);
        let name = &definition.name;
        match (&definition.body, signature.result.clone()) {
            (Body::Term(body), Some(result)) => {
                let goal = self.eval(&result);
                let is_equation = || self.force(&goal).head_global() == Some(self.machine.builtins.eq.clone());
                match leaves_refl && !self.is_shadowed("refl") && is_equation() && !self.has_unknowns(&goal) {
                    true => Ok((self.machine.builtins.refl_term().placed(place(body.span)), result)),
                    false => Ok((self.check(body, &goal)?, result)),
                }
            }
            (Body::Clauses(clauses), Some(result)) => {
                Ok((self.clauses(clauses, Vec::new(), &self.eval(&result), name.span)?, result))
            }
            (Body::Term(body), None) => {
                let (body, ty) = self.synthesize(body).map_err(|error| {
                    let written =
                        error.message.strip_prefix('`').and_then(|rest| rest.strip_suffix("` is not defined"));
                    match written.is_some_and(|written| self.scope.denotes(written, &name.name)) {
                        true => error.help("a recursive definition needs its type"),
                        false => error,
                    }
                })?;
                Ok((body, self.quote_shared(&ty)))
            }
            (Body::Clauses(_), None) => {
                Err(self.error(Kind::Type, name.span, "a definition by clauses needs its type"))
            }
        }
    }

    /// Takes as many arguments as the clauses have patterns, and matches on them.
    fn clauses(&mut self, clauses: &[Clause], mut taken: Vec<Scrutinee>, goal: &Value, span: Span) -> Result<Term> {
        let position = taken.len();
        if position == clauses.first().map_or(1, |first| first.patterns.len()) {
            return self.compile_clauses(taken, clauses, goal, span);
        }
        match self.force(goal) {
            Value::Under(under) => self.assuming(under.phase, |inner| inner.clauses(clauses, taken, goal, span)),
            Value::Pi(pi) => self.scoped(|inner| {
                let (mode, declared) = (pi.codomain.mode, &pi.codomain.var.name);
                let written = clauses.iter().filter_map(|clause| clause.patterns.get(position)).filter(|pattern| {
                    matches!(
                        inner.test_of(pattern, &pi.domain),
                        Ok(super::Test::Variable(Some(_)) | super::Test::Components(_))
                    )
                });
                let name = written.map(variable_name).next().filter(|_| &**declared == "_" && mode != Mode::Implicit);
                let var = Var::new(name.as_ref().unwrap_or(declared), Some(pi.domain.clone()), None);
                // A clause may use the names that the type gives to its arguments.
                inner.push_named(&if inner.is_shadowed(declared) { "_".into() } else { declared.clone() }, &var, mode);
                if mode != Mode::Implicit {
                    taken.push(Scrutinee { term: var.term(), ty: pi.domain.clone(), is_linear: mode == Mode::Linear });
                }
                let body =
                    inner.clauses(clauses, taken, &inner.machine.instantiate(&pi.codomain, var.to_value()), span)?;
                Ok(Term::lam(mode, &var, body).placed(place(span)))
            }),
            _ => {
                let span =
                    clauses.first().and_then(|first| first.patterns.get(position)).map_or(span, |pattern| pattern.span);
                Err(self.error(
                    Kind::Type,
                    span,
                    format!("there is no argument for this pattern\nthe result has type: {}", self.show(goal)),
                ))
            }
        }
    }
}
