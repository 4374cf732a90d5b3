//! Compiles the body of a small definition in place of its call, by name, as the plain evaluator would run it.

use super::{Binding, Compiler, Place};
use crate::bytecode::analysis::{is_short, occurrences, parameters, spine};
use crate::kernel::{Mode, Node, Term};

/// Each level may multiply the code.
const DEEPEST_NESTING: u32 = 3;

/// A term that is compiled where its parameter is used.
#[derive(Clone)]
pub struct Argument {
    pub term: Term,
    /// How much of the scope it sees.
    pub scope: usize,
    nesting: u32,
}

impl Compiler<'_> {
    /// If the term is such a call, or a parameter of one, does the work on what it stands for.
    pub(super) fn unfolded<R>(&mut self, term: &Term, work: impl FnOnce(&mut Self, &Term) -> R) -> Option<R> {
        let (scope, nesting) = (self.scope.len(), self.nesting);
        if let Some(argument) = self.binding(term).and_then(|binding| binding.argument.clone()) {
            let hidden = self.scope.split_off(argument.scope);
            self.nesting = argument.nesting;
            let result = work(self, &argument.term);
            self.scope.truncate(argument.scope);
            self.scope.extend(hidden);
            self.nesting = nesting;
            return Some(result);
        }
        let (Node::Global(global, _), arguments) = (spine(term).0.node(), spine(term).1) else { return None };
        let definition = global.definition().filter(|own| own.recursion.is_none() && nesting < DEEPEST_NESTING)?;
        let (vars, body) = parameters(&definition.body, self.options.phase);
        let is_small = matches!(self.place(term), Place::Unknown) && is_short(body);
        (is_small && !vars.is_empty() && vars.len() == arguments.len()).then_some(())?;
        let mut bindings = Vec::new();
        for ((var, (mode, term)), index) in vars.iter().zip(arguments).zip((0..vars.len() as u32).rev()) {
            let place = self.place(term);
            let argument = matches!(place, Place::Unknown).then(|| Argument { term: term.clone(), scope, nesting });
            // An argument that is run twice would lose its sharing.
            (*mode != Mode::Linear && (argument.is_none() || occurrences(body, index) <= 1)).then_some(())?;
            bindings.push(Binding { id: var.id, place, argument });
        }
        // The body is closed, so it sees only these.
        self.scope.extend(bindings);
        self.nesting += 1;
        let result = work(self, body);
        self.scope.truncate(scope);
        self.nesting = nesting;
        Some(result)
    }
}
