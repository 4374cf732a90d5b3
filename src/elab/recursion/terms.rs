//! Small operations on core terms that the rewritings share.

use super::known::LENGTH;
use crate::elab::known::LIST;
use crate::elab::{Elab, build};
use crate::kernel::{Family, Machine, Mode, Node, Term, Value, Var};

pub(super) type Parameter = (Mode, Var);

/// At most `limit` of the `fun`s that head a term, and what is inside them.
pub(super) fn leading_lambdas(term: &Term, limit: usize) -> (Vec<Parameter>, &Term) {
    let (mut parameters, mut body) = (Vec::new(), term);
    while let Node::Lam(mode, var, inner) = body.node()
        && parameters.len() < limit
    {
        parameters.push((*mode, var.clone()));
        body = inner;
    }
    (parameters, body)
}

pub(super) fn lambdas(parameters: &[Parameter], body: Term) -> Term {
    parameters.iter().rev().fold(body, |body, (mode, var)| Term::lam(*mode, var, body))
}

/// The function type from these parameters, which must have types.
pub(super) fn function_type(machine: &Machine, parameters: &[Parameter], result: Term) -> Term {
    parameters.iter().rev().fold(result, |result, (mode, var)| Term::pi(*mode, var, type_term(machine, var), result))
}

pub(super) fn type_term(machine: &Machine, var: &Var) -> Term {
    machine.quote(var.ty.as_ref().unwrap_or(&Value::Invalid))
}

pub(super) fn as_arguments(parameters: &[Parameter]) -> impl Iterator<Item = (Mode, Term)> {
    parameters.iter().map(|(mode, var)| (*mode, var.term()))
}

/// The head of a term and its arguments, of which there may be none.
pub(super) fn application(term: &Term) -> (&Term, &[(Mode, Term)]) {
    if let Node::App(head, arguments) = term.node() { (head, arguments) } else { (term, &[]) }
}

pub(super) fn mentions_any(term: &Term, vars: &[Var]) -> bool {
    term.any(&mut |part| matches!(part.node(), Node::Var(var) if vars.contains(var)))
}

/// The variables that some values mention, and those that their types mention, oldest first.
pub(super) fn free_variables(machine: &Machine, values: impl IntoIterator<Item = Value>) -> Vec<Var> {
    // Reading back makes a new variable for each binder.
    let horizon = Var::horizon();
    let (mut pending, mut found) = (Vec::from_iter(values), Vec::<Var>::new());
    while let Some(value) = pending.pop() {
        machine.quote(&value).any(&mut |part| {
            if let Node::Var(var) = part.node()
                && var.id < horizon
                && var.ty.is_some()
                && !found.contains(var)
            {
                pending.extend(var.ty.clone());
                found.push(var.clone());
            }
            false
        });
    }
    found.sort_by_key(|var| var.id);
    found
}

pub(super) fn is_number(elab: &Elab, ty: &Value) -> bool {
    elab.machine.rigidly(|| elab.machine.conv(ty, &elab.machine.builtins.nat_type()))
}

/// `length list`, if the type is one of lists.
pub(super) fn list_length(elab: &Elab, list: Term, ty: &Value) -> Option<Term> {
    let (_, arguments) = elab.force(ty).as_call().filter(|call| LIST.is(&call.0))?;
    Some(LENGTH.call([elab.quote(arguments.first()?), list]))
}

pub(super) fn sum(elab: &Elab, terms: impl IntoIterator<Item = Term>) -> Term {
    let add = |left, right| Term::call(&elab.machine.builtins.add, [left, right]);
    terms.into_iter().reduce(add).unwrap_or_else(|| Term::number(0u32))
}

/// The proposition `left + gap <= right`.
pub(super) fn at_most(elab: &Elab, left: Term, gap: u32, right: Term) -> Term {
    build::at_most(sum(elab, [left, Term::number(gap)]), right)
}

/// The applications of globals in a term, outermost first.
pub(super) fn calls_in(term: &Term) -> Vec<Term> {
    let mut calls = Vec::new();
    term.any(&mut |part| {
        calls.extend(
            matches!(part.node(), Node::App(head, _) if matches!(head.node(), Node::Global(..))).then(|| part.clone()),
        );
        false
    });
    calls
}

/// The function's body with the arguments in it. Nothing else is unfolded.
pub(super) fn applied(elab: &Elab, function: &Term, arguments: &[(Mode, Term)]) -> Term {
    let apply = |function, (mode, argument): &(Mode, Term)| elab.machine.apply(function, *mode, elab.eval(argument));
    elab.quote(&arguments.iter().fold(elab.eval(function), apply))
}

/// A match that was read back from a value binds variables of no type. This gives them their types.
pub(super) fn with_typed_fields(elab: &Elab, term: &Term) -> Term {
    let Node::Match(code) = term.node() else { return term.clone() };
    let Family::Data(family) = &code.family else { return term.clone() };
    let Some(subject) = elab.machine.subject(Value::Invalid, &elab.eval(&code.ty)) else { return term.clone() };
    let mut arms = code.arms.clone();
    for (arm, constructor) in arms.iter_mut().zip(family.constructors()) {
        if arm.fields.iter().any(|field| field.ty.is_none()) {
            let ty = elab.machine.member_type(&subject, &constructor);
            let names: Vec<_> = arm.fields.iter().map(|field| field.name.clone()).collect();
            let typed: Vec<_> = elab.machine.open_telescope(&ty, &names).0.into_iter().map(|field| field.1).collect();
            let pairs: Vec<_> = arm.fields.iter().cloned().zip(typed.iter().map(Var::term)).collect();
            arm.body = replaced(&arm.body, &pairs);
            arm.fields = typed;
        }
    }
    Term::matching(code.family.clone(), code.scrutinee.clone(), code.ty.clone(), arms).placed(term.place())
}

/// Puts terms in place of variables, and evaluates nothing.
pub(super) fn replaced(term: &Term, pairs: &[(Var, Term)]) -> Term {
    match term.node() {
        Node::Var(var) => pairs.iter().find(|pair| pair.0 == *var).map_or(term, |pair| &pair.1).clone(),
        _ => term.map(&mut |child| replaced(child, pairs)),
    }
}
