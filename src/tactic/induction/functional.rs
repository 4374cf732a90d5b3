//! `induction (f a b) => t`: applies the function's principle, and runs the tactics in each case.

use super::recursion::{Case, Principle, derive, select};
use super::{generalize, pass};
use crate::diagnostic::{Diagnostic, Result};
use crate::elab::{Elab, Local};
use crate::kernel::{Arm, Global, Mode, Name, Node, Sort, Term, Value, Var};
use crate::syntax::tree::{Span, Tactic};
use crate::tactic::Fact;
use crate::tactic::script::{failed, run};
use crate::tactic::unpack::equality_tested;

/// The call of a recursive function that the value is, or abbreviates.
pub fn as_recursive_call(elab: &Elab, value: &Value) -> Option<(Global, Vec<Value>)> {
    let mut stages = std::iter::successors(Some(value.clone()), |stage| elab.machine.unfold_once(stage));
    stages.find_map(|stage| {
        stage.as_call().filter(|call| call.0.definition().is_some_and(|found| found.recursion.is_some()))
    })
}

/// The variable that an argument is. A proof may be any, since no statement can tell proofs apart.
fn as_variable(elab: &Elab, argument: &Value, ty: &Value) -> Option<Var> {
    let written = elab.zonk(&elab.quote(&elab.machine.resolve(argument.clone())));
    match written.node() {
        Node::Var(var) => Some(var.clone()),
        Node::Proof(proof) => match proof.node() {
            Node::Var(var) => Some(var.clone()),
            _ => Some(Var::typed("h", ty.clone())),
        },
        _ => None,
    }
}

/// The variables of the induction, and the rest of the context that has to move with them.
struct Context<'a> {
    /// The name of the variable at each parameter that is not fixed.
    names: Vec<Name>,
    reverted: Vec<Name>,
    principle: &'a Principle,
    tactics: &'a [Tactic],
    span: Span,
}

pub fn along(
    elab: &mut Elab,
    (function, given): (Global, Vec<Value>),
    tactics: &[Tactic],
    goal: &Value,
    span: Span,
) -> Result<Term> {
    let refuse = |elab: &Elab, problem: String| -> Box<Diagnostic> {
        failed(elab, span, &format!("`induction` failed: {problem}"), goal)
    };
    if elab.machine.sort_of(goal) != Sort::Prop {
        return Err(refuse(elab, "along a function it can only prove a proposition".into()));
    }
    let principle = derive(elab, &function).ok_or_else(|| {
        let problem = format!("no principle follows from the recursion of `{}`", function.name);
        refuse(elab, problem).help("write the proof by recursion, with the same `measure`")
    })?;
    let given = given.get(..principle.is_fixed.len());
    let given = given.ok_or_else(|| refuse(elab, format!("`{}` needs all its arguments", function.name)))?;
    let (mut ty, mut varying) = (elab.eval(&function.ty), Vec::<Var>::new());
    for (argument, is_fixed) in given.iter().zip(&principle.is_fixed) {
        let (domain, rest) = pass(elab, &ty, argument.clone());
        ty = rest;
        if !is_fixed {
            let var = as_variable(elab, argument, &domain).filter(|var| !varying.contains(var));
            varying.push(var.ok_or_else(|| {
                let problem =
                    format!("`{}` changes in the recursion, so it must be a variable of its own", elab.show(argument));
                refuse(elab, problem).help("state the theorem for any value in its place")
            })?);
        }
    }
    let mut arguments: Vec<Term> =
        select(given, &principle.is_fixed, true).map(|argument| elab.quote(argument)).collect();
    if let Some(var) =
        varying.iter().find(|var| arguments.iter().any(|argument| elab.machine.depends_on(&elab.zonk(argument), var)))
    {
        return Err(refuse(
            elab,
            format!("`{}` changes in the recursion, so no other argument may mention it", var.name),
        ));
    }
    let name_of = |var: &Var| {
        let local = elab.locals.iter().rev().find(|local| matches!(local.term.node(), Node::Var(own) if own == var));
        local.map_or_else(|| var.name.clone(), |local| local.name.clone())
    };
    let names = varying.iter().map(name_of).collect();
    let (kept, reverted, motive) = generalize(elab, &varying, &[], goal);
    let context = Context {
        names,
        reverted: reverted.iter().map(|local| local.name.clone()).collect(),
        principle: &principle,
        tactics,
        span,
    };
    arguments.push(motive);
    let mut rest =
        arguments.iter().fold(elab.eval(&principle.global.ty), |ty, argument| pass(elab, &ty, elab.eval(argument)).1);
    let outside = std::mem::replace(&mut elab.locals, kept);
    let proved = principle.cases.iter().try_for_each(|case| {
        let (statement, after) = pass(elab, &rest, Value::Invalid);
        rest = after;
        elab.scoped(|inner| context.prove(inner, case, given, &statement)).map(|proof| arguments.push(proof))
    });
    elab.locals = outside;
    proved?;
    arguments.extend(select(given, &principle.is_fixed, false).map(|argument| elab.quote(argument)));
    Ok(Term::call(&principle.global, arguments.into_iter().chain(reverted.into_iter().map(|local| local.term))))
}

impl Context<'_> {
    /// The user's name for a parameter, and otherwise the function's, primed until it hides nothing.
    fn name_for(&self, elab: &Elab, case: &Case, var: &Var) -> Name {
        let mut varying = select(&case.arguments, &self.principle.is_fixed, false).zip(&self.names);
        if let Some((_, name)) = varying.find(|(argument, _)| matches!(argument.node(), Node::Var(own) if own == var)) {
            return name.clone();
        }
        self.unused(elab, if var.name.starts_with(['_', '(']) { "x" } else { &var.name })
    }

    fn unused(&self, elab: &Elab, wanted: &str) -> Name {
        let is_taken = |name: &String| {
            let locals = elab.locals.iter().map(|local| &local.name);
            locals.chain(&self.names).chain(&self.reverted).any(|taken| **taken == **name)
                || elab.scope.defined(name).is_some()
        };
        let mut primed = std::iter::successors(Some(wanted.to_string()), |name| Some(format!("{name}'")));
        primed.find(|name| !is_taken(name)).unwrap_or_default().into()
    }

    fn prove(&self, elab: &mut Elab, case: &Case, given: &[Value], statement: &Value) -> Result<Term> {
        let (mut goal, mut bound) = (statement.clone(), Vec::new());
        let mut intro = |elab: &mut Elab, name: Name| {
            let var = elab.bind(&name, pass(elab, &goal, Value::Invalid).0, Mode::Explicit);
            goal = pass(elab, &goal, var.to_value()).1;
            bound.push(var.clone());
            var
        };
        let mut values = Vec::new();
        for var in &case.variables {
            let name = self.name_for(elab, case, var);
            values.push((var.clone(), intro(elab, name).to_value()));
        }
        let mut conditions: Vec<Fact> = (0..case.conditions).map(|_| Fact::assumed(&intro(elab, "_".into()))).collect();
        conditions.splice(
            0..0,
            conditions.iter().filter_map(|test| equality_tested(&elab.machine, test)).collect::<Vec<_>>(),
        );
        for position in 0..case.hypotheses {
            let name = self.unused(elab, &super::hypothesis_name(position, case.hypotheses));
            intro(elab, name);
        }
        self.name_patterns(elab, case, given, values);
        let body = self.under(elab, &conditions, &goal)?;
        Ok(bound.iter().rfold(body, |body, var| Term::lam(Mode::Explicit, var, body)))
    }

    /// Lets the name of each variable that has been matched stand for its pattern.
    fn name_patterns(&self, elab: &mut Elab, case: &Case, given: &[Value], mut values: Vec<(Var, Value)>) {
        let is_fixed = &self.principle.is_fixed;
        let fixed = select(&case.arguments, is_fixed, true).zip(select(given, is_fixed, true));
        values.extend(fixed.filter_map(|(own, value)| {
            if let Node::Var(var) = own.node() { Some((var.clone(), value.clone())) } else { None }
        }));
        let (mut ty, mut names) = (elab.eval(&self.principle.function.ty), self.names.iter());
        for (argument, is_fixed) in case.arguments.iter().zip(is_fixed) {
            let value = elab.machine.substitute(argument, values.iter().cloned());
            let (domain, rest) = pass(elab, &ty, value.clone());
            ty = rest;
            if let Some(name) = (!is_fixed).then(|| names.next()).flatten()
                && !matches!(&value, Value::Var(var) if var.name == *name)
            {
                let term = elab.inferable(elab.quote(&value), &domain);
                elab.locals.push(Local {
                    name: name.clone(),
                    term,
                    ty: domain,
                    is_linear: false,
                    site: Span::default(),
                });
            }
        }
    }

    /// Matches on each condition, so that evaluation knows it as it does in the function's own arm.
    fn under(&self, elab: &mut Elab, conditions: &[Fact], goal: &Value) -> Result<Term> {
        let Some((condition, rest)) = conditions.split_first() else {
            return super::reintroduce(elab, &self.reverted, goal, &mut |inner, goal| {
                run(inner, self.tactics, goal, self.span)
            });
        };
        let (machine, ty) = (elab.machine.clone(), condition.ty.clone());
        let Some(subject) = machine.subject(Value::Invalid, &ty) else { return self.under(elab, rest, goal) };
        let mut arm = Arm::impossible();
        if let Some(open) = machine.open_arm(&subject, 0, true, &[]) {
            arm.fields = open.fields.into_iter().map(|field| field.1).collect();
            arm.body = self.under(elab, rest, goal)?;
        }
        Ok(Term::matching(subject.family, condition.proof.clone(), machine.quote(&ty), vec![arm]))
    }
}
