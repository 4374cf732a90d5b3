//! A recursor, or any recursive definition that takes computations, is translated once for each choice of them.

use crate::giralf::sound::free_variables;
use crate::kernel::{Global, Machine, Mode, Sort, Term, Value, Var};

#[derive(Clone)]
pub struct Instance {
    pub original: Global,
    /// By position, the computations and the types that it is given. Empty if it takes no such computation.
    pub fixed: Vec<Option<Term>>,
    /// What those mention, which the translation takes as its first parameters.
    pub captured: Vec<Var>,
}

impl Instance {
    pub fn plain(original: &Global) -> Instance {
        Instance { original: original.owned(), fixed: Vec::new(), captured: Vec::new() }
    }

    pub fn of(machine: &Machine, original: &Global, arguments: &[Value]) -> Instance {
        let (mut ty, mut fixed, mut takes_computation) = (machine.eval(&original.ty), Vec::new(), false);
        let is_recursive = original.definition().is_some_and(|definition| definition.recursion.is_some());
        for argument in arguments.iter().filter(|_| is_recursive) {
            let Value::Pi(pi) = machine.force(&ty) else { break };
            let is_computation = pi.codomain.mode != Mode::Linear && machine.sort_of(&pi.domain) == Sort::Comp;
            takes_computation |= is_computation;
            fixed.push(
                (is_computation || machine.force(&pi.domain).as_sort().is_some()).then(|| machine.quote(argument)),
            );
            ty = machine.instantiate(&pi.codomain, argument.clone());
        }
        if !takes_computation {
            return Instance::plain(original);
        }
        let captured = free_variables(machine, &fixed.iter().flatten().collect::<Vec<_>>());
        Instance { original: original.owned(), fixed, captured }
    }

    /// The same, with these variables in the place of those that it captures.
    pub fn capturing(&self, machine: &Machine, captured: Vec<Var>) -> Instance {
        let renaming = || self.captured.iter().cloned().zip(captured.iter().map(Var::to_value));
        let rename = |fixed: &Option<Term>| Some(machine.quote(&machine.substitute(fixed.as_ref()?, renaming())));
        Instance { original: self.original.clone(), fixed: self.fixed.iter().map(rename).collect(), captured }
    }

    pub fn fixed(&self, position: usize) -> Option<&Term> {
        self.fixed.get(position)?.as_ref()
    }

    pub fn is_same(&self, machine: &Machine, other: &Instance) -> bool {
        let is_same = |(a, b): (&Term, &Term)| machine.conv(&machine.eval(a), &machine.eval(b));
        self.original == other.original
            && self.fixed.is_empty() == other.fixed.is_empty()
            && self.fixed.iter().flatten().zip(other.fixed.iter().flatten()).all(is_same)
    }

    /// What the translation is given, for a call with these arguments.
    pub fn passed(&self, arguments: &[Value]) -> Vec<Value> {
        let others = arguments.iter().enumerate().filter(|argument| self.fixed(argument.0).is_none());
        self.captured.iter().map(Var::to_value).chain(others.map(|argument| argument.1.clone())).collect()
    }
}
