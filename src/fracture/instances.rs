//! The recursive functions that the proof of a law needs, one for each instance of a recursive type or embedding.
//! They are defined under `Abs`, and never shown.

use super::analysis::Analysis;
use crate::elab::build::apply;
use crate::giralf::sound::free_variables;
use crate::kernel::{self, Declaration, Global, Mode, Phase, Term, Value, Var};

/// A recursion that keeps changing a type or a function among its arguments has no end of instances.
const MAX_INSTANCES: usize = 96;

struct Instance {
    former: Global,
    /// The arguments that are types or functions. The function takes the others.
    fixed: Vec<Option<Value>>,
    /// What those depend on.
    context: Vec<Var>,
}

/// An instance at variables for the arguments that change.
pub struct Opened {
    pub former: Global,
    pub binders: Vec<(Mode, Var)>,
    pub arguments: Vec<Value>,
}

pub struct Instances<'a> {
    analysis: &'a Analysis,
    /// The hypotheses that every function takes.
    ambient: Vec<Term>,
    found: Vec<Instance>,
}

impl<'a> Instances<'a> {
    pub fn new(analysis: &'a Analysis, ambient: Vec<Term>) -> Instances<'a> {
        Instances { analysis, ambient, found: Vec::new() }
    }

    /// The position of the instance for a call, and the arguments of its function.
    pub fn call(&mut self, former: &Global, arguments: &[Value]) -> Option<(usize, Vec<Term>)> {
        let (analysis, machine) = (self.analysis, &self.analysis.machine);
        let (binders, _) = machine.scoped(|| machine.open_telescope(&machine.eval(&former.ty), &[]));
        let is_fixed =
            |var: &Var| matches!(var.ty.as_ref().map(|ty| machine.force(ty)), Some(Value::Pi(_) | Value::Sort(_)));
        let fixed: Vec<_> =
            binders.iter().zip(arguments).map(|((_, var), argument)| is_fixed(var).then(|| argument.clone())).collect();
        let is_it = |known: &Instance| {
            known.former == *former
                && known.fixed.iter().flatten().zip(fixed.iter().flatten()).all(|(a, b)| analysis.is_same_type(a, b))
        };
        let position = self.found.iter().position(is_it).unwrap_or(self.found.len());
        if position == self.found.len() {
            (position < MAX_INSTANCES).then_some(())?;
            let kept: Vec<Term> = fixed.iter().flatten().map(|argument| machine.quote(argument)).collect();
            let context = free_variables(machine, &kept.iter().chain(&self.ambient).collect::<Vec<_>>());
            self.found.push(Instance { former: former.clone(), fixed: fixed.clone(), context });
        }
        let changing = arguments.iter().zip(&fixed).filter(|each| each.1.is_none()).map(|each| machine.quote(each.0));
        Some((position, self.found[position].context.iter().map(Var::term).chain(changing).collect()))
    }

    /// Nothing, if no more than this many have been met.
    pub fn open(&self, position: usize) -> Option<Opened> {
        let (machine, instance) = (&self.analysis.machine, self.found.get(position)?);
        let mut binders: Vec<_> = instance.context.iter().map(|var| (Mode::Explicit, var.clone())).collect();
        let (mut ty, mut arguments) = (machine.eval(&instance.former.ty), Vec::new());
        for fixed in &instance.fixed {
            let Value::Pi(pi) = machine.force(&ty) else { return None };
            let argument = fixed.clone().unwrap_or_else(|| {
                binders.push((Mode::Explicit, Var::typed("x", pi.domain.clone())));
                binders[binders.len() - 1].1.to_value()
            });
            ty = machine.instantiate(&pi.codomain, argument.clone());
            arguments.push(argument);
        }
        Some(Opened { former: instance.former.clone(), binders, arguments })
    }
}

/// The variables that stand for one function of each instance, until those are defined.
#[derive(Default)]
pub struct Block {
    vars: Vec<Var>,
}

impl Block {
    pub fn var(&mut self, position: usize) -> Var {
        self.vars.extend((self.vars.len()..=position).map(|_| Var::untyped("helper")));
        self.vars[position].clone()
    }

    pub fn call(&mut self, position: usize, arguments: impl IntoIterator<Item = Term>) -> Term {
        apply(self.var(position).term(), arguments)
    }
}

/// Defines the functions together, and gives what puts them in place of their variables.
pub fn define(declarations: &[Declaration]) -> Option<impl Fn(&Term) -> Term + use<>> {
    let defined = if declarations.is_empty() { Vec::new() } else { kernel::define(Phase::Abs, declarations).ok()? };
    let globals = declarations.iter().map(|each| each.var.id).zip(defined.iter().map(Term::global)).collect();
    Some(move |term: &Term| term.replacing(&globals))
}
