//! The `induction` tactic: an application of the data type's induction principle.

mod call_tree;
mod functional;
mod principle;
mod recursion;

use self::principle::principle;
pub use self::principle::proof_principle;

use super::script::{failed, run};
use crate::diagnostic::{Diagnostic, Kind, Result};
use crate::elab::recorder::split_pattern;
use crate::elab::{Bound, Elab, Local, Row, Scrutinee, Test, Written, kernel_diagnostic, lams, pis};
use crate::kernel::{Family, Global, Mode, Name, Node, Sort, Term, Value, Var};
use crate::syntax::tree::{Expr, ExprKind, Pattern, PatternKind, Span, Tactic, TacticArm, TacticKind};

/// One constructor's case.
struct Case<'a> {
    constructor: Global,
    has_charge: bool,
    hypotheses: usize,
    /// The fields that hold members of the type inside lists or options.
    containers: &'a [usize],
    /// Whether one arm stands for every case. It gives the hypotheses no names.
    is_uniform: bool,
    /// The type of the induction's variable.
    ty: &'a Value,
    /// The names of what the motive quantifies over.
    reverted: &'a [Name],
    span: Span,
}

/// An arm that applies to a constructor.
struct Chosen<'a> {
    arm: &'a TacticArm,
    charge: Option<Pattern>,
    fields: Vec<Pattern>,
    /// A name for the whole.
    alias: Option<Name>,
}

/// `induction e => t`: along the recursion of a call, or else on a variable, with the same tactics in every case.
pub fn in_every_case(elab: &mut Elab, target: &Expr, tactics: &[Tactic], goal: &Value, span: Span) -> Result<Term> {
    let (term, _) = elab.infer(target)?;
    elab.retry_postponed()?;
    let pattern = Pattern::new(span, PatternKind::Wildcard);
    let arms = [TacticArm { span, pattern, hypotheses: Vec::new(), tactics: tactics.to_vec() }];
    let Some(call) = functional::as_recursive_call(elab, &elab.eval(&elab.zonk(&term))) else {
        return on_variable(elab, target, &arms, Some(&[]), goal, span);
    };
    match nested_argument(elab, &call) {
        Some((tree, others)) => elab.scoped(|inner| {
            let target = unspellable(inner, &tree, target.span);
            on_variable(inner, &target, &arms, Some(&others), goal, span)
        }),
        None => functional::along(elab, call, tactics, goal, span),
    }
}

/// If the function recurses through `map` or its like: the variable on whose parts it does so, and the other
/// variables among its arguments that may change on the way.
fn nested_argument(elab: &Elab, (function, arguments): &(Global, Vec<Value>)) -> Option<(Var, Vec<Var>)> {
    let written = elab.scope.attached::<Written>(function).filter(|written| written.measure.len() < 2);
    let block = written.and(function.definition())?.recursion.as_ref()?.block.clone();
    block.iter().find(|member| elab.scope.attached::<Written>(member).is_none())?;
    let family = |var: &Var| elab.force(var.ty.as_ref()?).head_global().filter(|family| family.data().is_some());
    let variables = arguments.iter().filter_map(|argument| match elab.force(argument) {
        Value::Var(var) => family(&var).filter(|family| family.data().is_some_and(|data| !data.is_record)).map(|_| var),
        _ => None,
    });
    let is_nested = |var: &Var| {
        let principle = family(var).and_then(|family| principle(&elab.scope, &family, true).ok());
        principle.is_some_and(|found| found.containers.iter().any(|fields| !fields.is_empty()))
    };
    let mut variables: Vec<Var> = variables.collect();
    let tree = variables.remove(variables.iter().position(is_nested)?);
    Some((tree, variables))
}

/// An expression for the variable, by a new name that no script can write.
fn unspellable(elab: &mut Elab, var: &Var, span: Span) -> Expr {
    let name: Name = format!("_ {}", var.id).into();
    elab.push_named(&name, var, Mode::Explicit);
    Expr::new(span, ExprKind::Var(name))
}

/// `ih` if there is one hypothesis, and otherwise `ih1`, `ih2`, ….
fn hypothesis_name(position: usize, count: usize) -> String {
    if count == 1 { "ih".into() } else { format!("ih{}", position + 1) }
}

pub fn induction(elab: &mut Elab, target: &Expr, arms: &[TacticArm], goal: &Value, span: Span) -> Result<Term> {
    on_variable(elab, target, arms, None, goal, span)
}

/// If one arm stands for every case, `uniform` has the further variables for all of whose values the hypotheses hold.
fn on_variable(
    elab: &mut Elab,
    target: &Expr,
    arms: &[TacticArm],
    uniform: Option<&[Var]>,
    goal: &Value,
    span: Span,
) -> Result<Term> {
    let machine = elab.machine.clone();
    let (term, ty) = elab.infer(target)?;
    let refuse =
        |elab: &Elab, problem: &str| failed(elab, target.span, &format!("`induction` failed: {problem}"), goal);
    let subject = machine.subject(elab.eval(&term), &ty);
    let family = subject.as_ref().and_then(|subject| {
        if let Family::Data(family) = &subject.family { Some((family.clone(), family.data()?)) } else { None }
    });
    let (Some(subject), Some((family, data))) = (subject, family.filter(|family| !family.1.is_record)) else {
        return Err(refuse(elab, "this is not a member of a data type"));
    };
    let is_proof = machine.sort_of(goal) == Sort::Prop;
    if !is_proof && !data.is_plain() {
        return Err(refuse(elab, "on this type it can only prove a proposition"));
    }
    let mut varying: Vec<Var> = Vec::new();
    // The motive cannot depend on which proof it is given.
    let whole = if data.sort == Sort::Prop && !matches!(subject.value, Value::Var(_)) {
        Var::typed("h", ty.clone()).to_value()
    } else {
        subject.value.clone()
    };
    for value in subject.arguments[data.params..].iter().chain([&whole]) {
        match machine.force(value) {
            Value::Var(var) if !varying.contains(&var) => varying.push(var),
            _ => return Err(refuse(elab, "it needs a variable, whose type has distinct variables as its indices")),
        }
    }
    let principle =
        principle(&elab.scope, &family, is_proof).map_err(|error| kernel_diagnostic(&elab.scope, &error, span))?;

    let (kept, reverted, motive) = generalize(elab, &varying, uniform.unwrap_or_default(), goal);
    let names: Vec<Name> = reverted.iter().map(|local| local.name.clone()).collect();
    let mut arguments: Vec<Term> =
        subject.arguments[..data.params].iter().map(|param| elab.quote(param)).chain([motive]).collect();
    let mut rest =
        arguments.iter().fold(elab.eval(&principle.global.ty), |ty, argument| pass(elab, &ty, elab.eval(argument)).1);
    let outside = std::mem::replace(&mut elab.locals, kept);
    let proved = data.constructors.iter().enumerate().try_for_each(|(index, constructor)| {
        let (statement, after) = pass(elab, &rest, Value::Invalid);
        rest = after;
        let case = Case {
            constructor: constructor.clone(),
            has_charge: data.sort == Sort::Comp,
            hypotheses: principle.hypotheses[index],
            containers: &principle.containers[index],
            is_uniform: uniform.is_some(),
            ty: &ty,
            reverted: &names,
            span,
        };
        elab.scoped(|inner| case.prove(inner, arms, &statement)).map(|proof| arguments.push(proof))
    });
    elab.locals = outside;
    proved?;
    arguments.extend(subject.arguments[data.params..].iter().map(|index| elab.quote(index)).chain([term]));
    Ok(Term::call(&principle.global, arguments.into_iter().chain(reverted.into_iter().map(|local| local.term))))
}

/// The domain of a function type, and its codomain at the argument.
fn pass(elab: &Elab, ty: &Value, argument: Value) -> (Value, Value) {
    match elab.machine.force_keep(ty) {
        Value::Pi(pi) => (pi.domain.clone(), elab.machine.instantiate(&pi.codomain, argument)),
        _ => (Value::Invalid, Value::Invalid),
    }
}

/// Parts the context into what stays and what depends on the variables, with the `others`, and makes the motive.
fn generalize(elab: &Elab, varying: &[Var], others: &[Var], goal: &Value) -> (Vec<Local>, Vec<Local>, Term) {
    let mut moving = varying.to_vec();
    let stated = |value: &Value, moving: &[Var]| {
        elab.as_known(&elab.quote(value), &|known| moving.iter().any(|var| elab.machine.depends_on(known, var)))
    };
    let binder = |var: &Var| (Mode::Explicit, var.clone(), elab.quote(var.ty.as_ref().unwrap_or(&Value::Invalid)));
    let (mut kept, mut reverted, mut premises) = (Vec::new(), Vec::<Local>::new(), Vec::<Bound>::new());
    for local in &elab.locals {
        let own =
            if let Node::Var(var) = local.term.node() { Some(var).filter(|var| var.value.is_none()) } else { None };
        let ty = stated(&local.ty, &moving);
        match own.and_then(|own| premises.iter().position(|premise| premise.1 == *own)) {
            // A pattern's variable is in the context twice, first without its name.
            Some(position) => reverted[position].name = local.name.clone(),
            None if own.is_some_and(|own| varying.contains(own)) => {}
            None if own.is_some_and(|own| others.contains(own)) || moving.iter().any(|var| ty.mentions(var)) => {
                moving.extend(own.cloned());
                premises.push((Mode::Explicit, own.cloned().unwrap_or_else(|| Var::untyped(&local.name)), ty));
                reverted.push(local.clone());
            }
            None => kept.push(local.clone()),
        }
    }
    let motive = lams(&varying.iter().map(binder).collect::<Vec<_>>(), pis(&premises, stated(goal, &moving)));
    // Reading it back gives the binders variables of their own.
    (kept, reverted, elab.quote(&elab.eval(&motive)))
}

impl Case<'_> {
    fn choose<'t>(&self, elab: &Elab, arm: &'t TacticArm) -> Result<Option<Chosen<'t>>> {
        let (charge, test) = match elab.test_of(&arm.pattern, self.ty)? {
            Test::Charge(cost, rest) if self.has_charge => (Some(cost), elab.test_of(&rest, self.ty)?),
            test => (None, test),
        };
        let (fields, alias) = match test {
            Test::Variable(alias) => {
                (vec![Pattern::new(arm.span, PatternKind::Wildcard); self.constructor.fields().len()], alias)
            }
            Test::Data(index, given) if self.constructor.constructor().is_some_and(|own| own.index == index) => {
                (elab.field_patterns(self.constructor.clone(), &given, arm.pattern.span)?, None)
            }
            Test::Data(..) => return Ok(None),
            _ => return Err(elab.error(Kind::Type, arm.pattern.span, "a constructor of the type is expected here")),
        };
        if let Some(extra) = arm.hypotheses.get(self.hypotheses) {
            let message =
                format!("too many names: `{}` has {} recursive fields", self.constructor.name, self.hypotheses);
            return Err(elab.error(Kind::Proof, extra.span, message));
        }
        Ok(Some(Chosen { arm, charge, fields, alias }))
    }

    fn missing(&self, elab: &Elab, arms: &[TacticArm]) -> Box<Diagnostic> {
        let error = elab.error(Kind::Coverage, self.span, format!("a case is missing: {}", self.constructor.name));
        let Some(last) = arms.last() else { return error };
        let taken: Vec<Name> = elab.locals.iter().map(|local| local.name.clone()).collect();
        let hypotheses: String = (1..=self.hypotheses).map(|number| format!(", ih{number}")).collect();
        let arm = format!("\n  | {}{hypotheses} => exact ?goal", split_pattern(&self.constructor, "x", &taken));
        error.fix("Add the missing case", Span { start: last.span.end, ..last.span }, arm)
    }

    /// Goes on by induction on each list of children, so that the tactics meet one child at a time.
    fn along_containers(&self, elab: &mut Elab, fields: &[Var], arm: &TacticArm, goal: &Value) -> Result<Term> {
        let span = arm.span;
        let pattern = |name: &Name| {
            Pattern::new(span, if &**name == "_" { PatternKind::Wildcard } else { PatternKind::Name(name.clone()) })
        };
        let intro = Tactic { span, kind: TacticKind::Intro(self.reverted.iter().map(pattern).collect()) };
        let mut tactics = [vec![intro], arm.tactics.clone()].concat();
        for &position in self.containers {
            let target = unspellable(elab, &fields[position], span);
            tactics = vec![Tactic { span, kind: TacticKind::InductionAll { target, tactics } }];
        }
        run(elab, &tactics, goal, span)
    }

    fn prove(&self, elab: &mut Elab, arms: &[TacticArm], statement: &Value) -> Result<Term> {
        let chosen: Vec<Chosen> =
            arms.iter().filter_map(|arm| self.choose(elab, arm).transpose()).collect::<Result<_>>()?;
        let Some(first) = chosen.first() else {
            return Err(self.missing(elab, arms));
        };
        let mut bound = Vec::new();
        let mut intro = |ty: &Value, name: &str| {
            let var = Var::typed(name, pass(elab, ty, Value::Invalid).0);
            bound.push(var.clone());
            pass(elab, ty, var.to_value()).1
        };
        let written =
            |pattern: &Pattern| if let PatternKind::Name(name) = &*pattern.kind { name.clone() } else { "_".into() };
        let charge_name = self.has_charge.then(|| first.charge.as_ref().map_or("c".into(), written));
        let names = charge_name
            .into_iter()
            .chain(first.fields.iter().map(written))
            .chain((0..self.hypotheses).map(|_| "ih".into()));
        let full = names.fold(statement.clone(), |ty, name: Name| intro(&ty, &name));
        let (charge, rest) = bound.split_at(usize::from(self.has_charge));
        let (fields, hypotheses) = rest.split_at(first.fields.len());

        // With no pattern for the charge, the arms prove the goal for the bare constructor if that is enough.
        let bare = charge.first().filter(|_| chosen.iter().all(|arm| arm.charge.is_none())).and_then(|cost| {
            let bare =
                rest.iter().fold(pass(elab, statement, Value::Nat(0)).1, |ty, var| pass(elab, &ty, var.to_value()).1);
            elab.machine.rigidly(|| elab.lift(&full, &bare, cost, cost.term())).map(|_| (cost, bare))
        });
        let goal = bare.as_ref().map_or(&full, |bare| &bare.1);

        bound.iter().for_each(|var| elab.push_named(&"_".into(), var, Mode::Explicit));
        let column =
            |var: &Var| Scrutinee { term: var.term(), ty: var.ty.clone().unwrap_or(Value::Invalid), is_linear: false };
        let row = |arm: &Chosen| {
            let cost = charge
                .iter()
                .map(|_| arm.charge.clone().unwrap_or_else(|| Pattern::new(arm.arm.span, PatternKind::Wildcard)));
            Row { patterns: cost.chain(arm.fields.iter().cloned()).collect(), span: arm.arm.span }
        };
        let (columns, rows) = (charge.iter().chain(fields).map(column).collect(), chosen.iter().map(row).collect());
        let mut proof = elab.compile_match(columns, rows, goal, self.span, &mut |inner, row, goal| {
            let Chosen { arm, alias, .. } = &chosen[row];
            arm.hypotheses.iter().zip(hypotheses).for_each(|(name, var)| {
                inner.push_named(&name.name, var, Mode::Explicit);
                inner.locate(name.span);
            });
            for (position, var) in hypotheses.iter().enumerate().filter(|_| self.is_uniform) {
                inner.push_named(&hypothesis_name(position, hypotheses.len()).into(), var, Mode::Explicit);
            }
            if let Some(name) = alias {
                let built = Term::con(&self.constructor, fields.iter().map(Var::term).collect());
                inner.locals.push(Local {
                    name: name.clone(),
                    term: inner.inferable(built, self.ty),
                    ty: self.ty.clone(),
                    is_linear: false,
                    site: Span::default(),
                });
            }
            let directly = inner.scoped(|inner| {
                reintroduce(inner, self.reverted, goal, &mut |inner, goal| run(inner, &arm.tactics, goal, arm.span))
            });
            match directly {
                Err(error) if error.kind == Kind::Proof && self.is_uniform && !self.containers.is_empty() => {
                    self.along_containers(inner, fields, arm, goal)
                }
                outcome => outcome,
            }
        })?;
        if let Some((cost, bare)) = &bare {
            let ascribed = Term::new(Node::Ascribe(proof.clone(), elab.quote(bare)));
            proof = elab.machine.rigidly(|| elab.lift(&full, bare, cost, ascribed)).unwrap_or(proof);
        }
        Ok(bound.iter().rfold(proof, |body, var| Term::lam(Mode::Explicit, var, body)))
    }
}

fn reintroduce(
    elab: &mut Elab,
    names: &[Name],
    goal: &Value,
    prove: &mut dyn FnMut(&mut Elab, &Value) -> Result<Term>,
) -> Result<Term> {
    let Some((name, rest)) = names.split_first() else { return prove(elab, goal) };
    let var = elab.bind(name, pass(elab, goal, Value::Invalid).0, Mode::Explicit);
    let body = reintroduce(elab, rest, &pass(elab, goal, var.to_value()).1, prove)?;
    Ok(Term::lam(Mode::Explicit, &var, body))
}
