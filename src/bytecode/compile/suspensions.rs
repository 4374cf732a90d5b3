//! Compiles terms that are not to be run yet: the bodies of closures, and arguments and fields that may not be needed.

use super::{Compiler, Exit, Place};
use crate::bytecode::analysis::{as_arithmetic, spine, variables};
use crate::bytecode::code::{Op, Slot};
use crate::bytecode::heap::{Header, Kind};
use crate::kernel::{Node, Primitive, Term, Var, builtins, limits};

impl Compiler<'_> {
    /// As `forced`, but nothing is charged, and the result may be suspended. One that is likely to be needed is
    /// tried at once.
    pub(super) fn stored(&mut self, term: &Term, is_likely_needed: bool) -> Slot {
        match term.node() {
            _ if !limits::tick() => self.forced(term),
            _ if !matches!(self.place(term), Place::Unknown) || self.is_cheap(term) => self.inspected(term),
            Node::Con(constructor, _)
                if constructor.constructor().is_some_and(|info| !info.has_linear_field)
                    && *constructor != builtins().suc =>
            {
                self.forced(term)
            }
            Node::Lam(..) | Node::Tuple(..) | Node::Number(_) => self.forced(term),
            _ => {
                // A thunk has room for its result and its cost.
                let (at, (function, captured)) = (self.free, self.outline(2, &[], term));
                let is_short = as_arithmetic(term).is_some() || matches!(term.node(), Node::Project(None, ..));
                let tried = (is_likely_needed || is_short).then(|| self.speculate(term, function, &captured));
                self.build(at, Header::new(Kind::Thunk, 0, captured.len(), function as usize), &captured);
                tried.into_iter().for_each(|jump| self.land(jump));
                self.take_slot()
            }
        }
    }

    /// Tries the term of a thunk. What comes next is for when that is given up; the jump past it is returned.
    fn speculate(&mut self, term: &Term, function: u32, captured: &[Slot]) -> usize {
        let at = self.take_slot();
        let attempt = self.emit(Op::Try { at, function, otherwise: 0 });
        if self.is_flat(term) {
            self.run(term, Exit::Next);
        } else {
            self.call_function(at + 1, function, captured, Exit::Next);
        }
        self.free = at + 1;
        let tried = self.emit(Op::Tried { at, end: 0 });
        self.land(attempt);
        self.free = at;
        tried
    }

    /// Whether nothing inside it is suspended, so that to compile it twice cannot multiply the code.
    fn is_flat(&self, term: &Term) -> bool {
        let is_named = |part: &Term| !matches!(self.place(part), Place::Unknown);
        match (term.node(), as_arithmetic(term)) {
            _ if !limits::tick() => false,
            (_, Some((_, left, right))) => self.is_flat(left) && self.is_flat(right),
            (Node::Project(_, _, tuple), _) => self.is_flat(tuple),
            _ => {
                let (head, arguments) = spine(term);
                (is_named(head) || matches!(head.node(), Node::Global(global, _) if global.definition().is_some()))
                    && arguments.iter().all(|(_, argument)| is_named(argument))
            }
        }
    }

    /// Arithmetic on numbers at hand, whose result is hardly larger than they are.
    pub(super) fn is_cheap(&self, term: &Term) -> bool {
        let is_ready = |part| {
            matches!(self.place(part), Place::Word(_) | Place::Slot { is_forced: true, .. }) || self.is_cheap(part)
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
        let mut used = Vec::new();
        variables(body, vars.len() as u32, &mut |node, depth| used.extend(self.position(node, depth)));
        used.sort_unstable();
        used.dedup();
        let mut scope: Vec<_> = self.scope.iter().map(|(id, _)| (*id, Place::Unknown)).collect();
        let mut captured = Vec::new();
        for position in used {
            scope[position].1 = self.scope[position].1;
            if let Place::Slot { slot, .. } = &mut scope[position].1 {
                captured.push(std::mem::replace(slot, captured.len() as Slot));
            }
        }
        captured.resize(captured.len().max(least), captured.first().copied().unwrap_or(self.free));
        let given = vars.iter().zip(captured.len() as Slot..);
        scope.extend(given.map(|(var, slot)| (var.id, Place::Slot { slot, is_forced: false })));
        let function = self.program.declare(captured.len() + vars.len(), None);
        Compiler::function(self.program, self.options, function, scope, body);
        (function, captured)
    }
}
