//! Compiles terms whose cost is not to be charged yet: the bodies of closures, and arguments and fields.

use super::{Binding, Compiler, Place, position};
use crate::bytecode::analysis::{as_arithmetic, is_computation, looks_like_computation, parameters, spine, variables};
use crate::bytecode::code::{BATCH, Exit, FIRST_PARAMETER, Op, Slot};
use crate::bytecode::word::{Header, Kind};
use crate::kernel::{Mode, Node, Primitive, Term, Var, builtins, limits};

impl Compiler<'_> {
    /// As `forced`, but nothing is charged, and the result may be suspended. Eager code runs it if it is likely to be
    /// needed. A computation that is passed on is likely to be one of several, of which one is chosen.
    pub(super) fn stored(&mut self, term: &Term, is_likely_needed: bool) -> Slot {
        if !limits::tick() {
            return self.forced(term);
        }
        if let Some(slot) = self.unfolded(term, |compiler, term| compiler.stored(term, is_likely_needed)) {
            return slot;
        }
        let (at, is_run) = (self.free, self.options.is_eager && is_likely_needed && !looks_like_computation(term));
        match term.node() {
            _ if !matches!(self.place(term), Place::Unknown) || self.is_cheap(term) => return self.inspected(term),
            _ if is_run && as_arithmetic(term).is_some() => return self.forced(term),
            Node::Con(constructor, _)
                if constructor.constructor().is_some_and(|info| !info.has_linear_field)
                    && (is_run || *constructor != builtins().suc) =>
            {
                return self.forced(term);
            }
            Node::Lam(..) | Node::Tuple(..) | Node::Number(_) => return self.forced(term),
            Node::Project(record, index, tuple) if is_run && !is_computation(record) => {
                let from = self.inspected(tuple);
                self.emit(Op::Project { to: at, from, index: *index as u32 });
            }
            _ if is_run && self.is_one_call(term) => _ = self.application(term, Exit::Kept),
            _ if is_run => {
                let (function, captured) = self.outline(0, &[], term);
                self.call_function(at, function, &captured, Exit::Kept);
            }
            _ => {
                // A thunk has room for its result and its cost.
                let (function, captured) = self.outline(2, &[], term);
                self.build(at, Header::new(Kind::Thunk, 0, captured.len(), function as usize), &captured);
            }
        }
        self.free = at;
        self.take_slot()
    }

    /// Whether all that it charges is charged by one `Call` or `Apply`. Nested calls are left to `run`, which keeps
    /// frames small.
    fn is_one_call(&self, term: &Term) -> bool {
        let (head, arguments) = spine(term);
        let most = match (head.node(), self.place(head)) {
            (Node::Global(global, _), _) => {
                global.definition().map_or(0, |own| parameters(&own.body, self.options.phase).0.len())
            }
            (_, Place::Slot { .. }) => BATCH,
            _ => 0,
        };
        (1..=most).contains(&arguments.len())
            && arguments.iter().all(|(mode, _)| *mode != Mode::Linear)
            && !self.is_deep()
    }

    /// Arithmetic on numbers at hand, whose result is hardly larger than they are.
    pub(super) fn is_cheap(&self, term: &Term) -> bool {
        let is_ready = |part| match self.place(part) {
            Place::Word(_) => true,
            Place::Slot { is_forced, .. } => is_forced || self.options.is_eager,
            Place::Unknown => self.is_cheap(part),
        };
        as_arithmetic(term).is_some_and(|(operation, left, right)| {
            !matches!(operation, Primitive::Mul | Primitive::Pow | Primitive::Choose)
                && limits::tick()
                && is_ready(left)
                && is_ready(right)
        })
    }

    /// Compiles a function of the slots that the body uses, of which it takes so many at least, and then of its own
    /// parameters. Gives the function and those slots.
    pub(super) fn outline(&mut self, least: usize, vars: &[&Var], body: &Term) -> (u32, Vec<Slot>) {
        let mut is_used = vec![false; self.scope.len()];
        let note = |is_used: &mut [bool], term: &Term, depth: usize, scope: usize| {
            variables(term, depth as u32, &mut |node, depth| {
                position(&self.scope[..scope], node, depth).into_iter().for_each(|position| is_used[position] = true);
            });
        };
        note(&mut is_used, body, vars.len(), self.scope.len());
        // An argument sees only what is bound before its parameter.
        for (position, binding) in self.scope.iter().enumerate().rev() {
            if let Some(argument) = binding.argument.as_ref().filter(|_| is_used[position]) {
                note(&mut is_used, &argument.term, 0, argument.scope);
            }
        }
        let (mut scope, mut captured) = (self.scope.clone(), Vec::new());
        for (binding, is_used) in scope.iter_mut().zip(is_used) {
            match &mut binding.place {
                _ if !is_used => (binding.place, binding.argument) = (Place::Unknown, None),
                Place::Slot { slot, .. } => {
                    captured.push(std::mem::replace(slot, FIRST_PARAMETER + captured.len() as Slot));
                }
                _ => {}
            }
        }
        // The first slot of a frame holds a small number.
        captured.resize(captured.len().max(least), 0);
        let given = vars.iter().zip(FIRST_PARAMETER + captured.len() as Slot..);
        scope.extend(given.map(|(var, slot)| Binding::in_slot(var, slot)));
        let function = self.program.declare(captured.len() + vars.len(), None);
        Compiler::function(self.program, self.options, (function, self.nesting), scope, body);
        (function, captured)
    }
}
