//! Compiles calls: of definitions, of closures and of primitives.

use super::{Compiler, Exit, Place};
use crate::bytecode::analysis::{demands, parameters, spine};
use crate::bytecode::code::{INLINE, Op, Shape, Slot, TRUE_CODE};
use crate::bytecode::heap::{Header, Kind, ZERO, is_small};
use crate::kernel::{Global, Mode, Node, Phase, Primitive, Term, Var};

impl Compiler<'_> {
    pub(super) fn application(&mut self, term: &Term, exit: Exit) -> Option<Slot> {
        let (head, arguments) = spine(term);
        let Node::Global(global, _) = head.node() else {
            let (to, closure) = (self.free, self.forced(head));
            return self.apply(to, closure, arguments, exit);
        };
        let definition = global.definition();
        let (vars, body) =
            definition.as_ref().map(|definition| parameters(&definition.body, self.options.phase)).unzip();
        let Some(arity) = vars.map(|vars| vars.len()).or(global.primitive().map(|_| global.modes().count())) else {
            return self.give_up();
        };
        let (to, (own, rest)) = (self.free, arguments.split_at(arity.min(arguments.len())));
        let last_exit = if rest.is_empty() { exit } else { Exit::Next };
        let result = match (global.primitive(), body) {
            (None, Some(body)) => self.call(global, (arity, body), own, last_exit),
            (Some(primitive), _) if own.len() == arity => self.primitive(global, primitive, own, last_exit),
            _ => {
                let missing: Vec<_> = global.modes().skip(own.len()).map(|mode| (mode, Var::untyped("x"))).collect();
                // The variables are named, so the arguments' indices stay right if they are stored first.
                let given: Vec<_> = own.iter().map(|(mode, _)| (*mode, Var::untyped("x"))).collect();
                let slots: Vec<Slot> = own.iter().map(|(mode, term)| self.argument(*mode, term, false)).collect();
                self.scope.extend(
                    given.iter().zip(slots).map(|((_, var), slot)| (var.id, Place::Slot { slot, is_forced: false })),
                );
                let whole = head.clone().app(given.iter().chain(&missing).map(|(mode, var)| (*mode, var.term())));
                self.finish_in(
                    to,
                    &missing.iter().rev().fold(whole, |body, (mode, var)| Term::lam(*mode, var, body)),
                    last_exit,
                )
            }
        };
        if rest.is_empty() {
            return result;
        }
        self.free = to + 1;
        self.apply(to, result.filter(|slot| *slot < to).unwrap_or(to), rest, exit)
    }

    /// A definition, with no more arguments than it has parameters.
    fn call(
        &mut self,
        global: &Global,
        (arity, body): (usize, &Term),
        arguments: &[(Mode, Term)],
        exit: Exit,
    ) -> Option<Slot> {
        let known = self.program.by_global.get(global).copied();
        let function =
            known.unwrap_or_else(|| self.program.declare(if arity == 0 { 2 } else { arity }, Some(global.clone())));
        self.program.by_global.insert(global.clone(), function);
        let at = self.free;
        if arity == 0 {
            self.emit(Op::LoadConstant { to: at, function });
            self.emit(Op::Force { to: at, from: at });
            return Some(at);
        }
        let mut slots = Vec::new();
        for ((mode, term), index) in arguments.iter().zip((0..arity as u32).rev()) {
            let is_needed =
                arguments.len() == arity && matches!(self.place(term), Place::Unknown) && demands(body, index);
            // What a loop hands to its next round would otherwise grow into a chain of thunks.
            let is_accumulated = function == self.function && exit == Exit::Return;
            slots.push(if is_needed { self.forced(term) } else { self.argument(*mode, term, is_accumulated) });
        }
        if slots.len() < arity {
            return self.build(at, Header::new(Kind::Closure, 0, slots.len(), function as usize), &slots);
        }
        self.call_function(at, function, &slots, exit);
        None
    }

    /// Leaves the result in the slot `at`, or leaves by the exit.
    pub(super) fn call_function(&mut self, at: Slot, function: u32, slots: &[Slot], exit: Exit) {
        let mut arguments = self.side_by_side(at, slots);
        if exit == Exit::Return && slots.len() > INLINE {
            // The frame is overwritten from its start, so all arguments go out of the way first.
            let aside = slots.iter().copied().zip(at..).take(INLINE);
            let down = (at..).zip(0..).take(slots.len());
            aside.chain(down).for_each(|(from, to)| _ = self.emit(Op::Move { to, from }));
            arguments = [0, 1, 2, 3];
        }
        self.emit(match exit {
            Exit::Return => Op::TailCall { function, arguments },
            Exit::Next => Op::Call { at, function, arguments },
        });
    }

    /// The slot `to` is taken, and may hold the closure.
    fn apply(&mut self, to: Slot, mut closure: Slot, arguments: &[(Mode, Term)], exit: Exit) -> Option<Slot> {
        let batches = arguments.len().div_ceil(INLINE);
        for (index, batch) in arguments.chunks(INLINE).enumerate() {
            let slots: Vec<Slot> = batch.iter().map(|(mode, term)| self.argument(*mode, term, false)).collect();
            let (at, count) = (self.free, slots.len() as u8);
            let arguments = self.side_by_side(at, &slots);
            let is_tail = exit == Exit::Return && index + 1 == batches;
            self.emit(Op::Apply { at, closure, arguments, count, is_tail });
            if !is_tail {
                self.emit(Op::Move { to, from: at });
            }
            (closure, self.free) = (to, to + 1);
        }
        None
    }

    /// Leaves the result in the free slot, or leaves by the exit. The rules are those of `kernel/primitive.rs`.
    fn primitive(
        &mut self,
        global: &Global,
        primitive: Primitive,
        arguments: &[(Mode, Term)],
        exit: Exit,
    ) -> Option<Slot> {
        let (to, phase) = (self.free, self.options.phase);
        let applied = |function: &(Mode, Term), mode, argument: &Term| {
            Term::new(Node::App(
                Term::new(Node::Ascribe(function.1.clone(), argument.clone())),
                vec![(mode, argument.clone())],
            ))
        };
        let reduct = match (primitive, arguments) {
            (operation, [left, right]) if operation.is_arithmetic() => {
                let left = self.inspected(&left.1);
                let op = match self.place(&right.1) {
                    Place::Word(right) if is_small(right) => Op::ArithmeticWith { operation, to, left, right },
                    _ => Op::Arithmetic { operation, to, left, right: self.inspected(&right.1) },
                };
                self.emit(op);
                return Some(to);
            }
            (Primitive::Inj | Primitive::Seal | Primitive::SealBind, _)
                if phase == Phase::None && !self.options.runs_true_code =>
            {
                return self.give_up();
            }
            (Primitive::Inj, [_, _, _, (mode, inner)]) if phase == Phase::None => {
                let inner = self.argument(*mode, inner, true);
                return self.build(to, TRUE_CODE, &[inner]);
            }
            (Primitive::Seal, [_, (_, inner), _, _]) if phase == Phase::None => {
                let inner = self.forced(inner);
                return self.build(to, TRUE_CODE, &[inner]);
            }
            (Primitive::SealBind, [_, _, sealed, next]) if phase == Phase::None => {
                let (slot, inner) = (self.true_code(&sealed.1)?, Var::untyped("a"));
                let closure = self.forced(&next.1);
                self.scope.push((inner.id, Place::Slot { slot, is_forced: false }));
                self.apply(to, closure, &[(Mode::Linear, inner.term())], exit);
                self.scope.pop();
                return None;
            }
            (Primitive::Inj, [_, _, map, (mode, inner)]) if phase.implies(Phase::Abs) => applied(map, *mode, inner),
            (Primitive::Seal, [_, _, (_, inner), _]) if phase.implies(Phase::Abs) => inner.clone(),
            (Primitive::Inj, [_, _, _, (_, inner)]) | (Primitive::Seal, [_, (_, inner), _, _]) => inner.clone(),
            (Primitive::SealBind, [_, _, sealed, next]) => applied(next, Mode::Linear, &sealed.1),
            (Primitive::SealPair, [_, _, (_, pair)]) if phase != Phase::None => pair.clone(),
            (Primitive::Hom, [_, _, function, _, _, argument]) => applied(function, Mode::Explicit, &argument.1),
            (Primitive::Par, [_, _, both, left, right]) => return self.parallel(global, &both.1, [&left.1, &right.1]),
            _ => return self.give_up(),
        };
        self.run(&reduct, exit);
        None
    }

    fn parallel(&mut self, par: &Global, both: &Term, sides: [&Term; 2]) -> Option<Slot> {
        let (to, Some(ret)) = (self.free, par.companion(0)) else { return self.give_up() };
        let [(first, x), (second, y)] = sides.map(|side| {
            let cost = self.take_slot();
            self.emit(Op::Load { to: cost, word: ZERO });
            self.emit(Op::SwapCost { with: cost });
            let (result, from) = (self.free, self.forced(side));
            self.emit(Op::Project { to: result, from, index: 0 });
            self.emit(Op::SwapCost { with: cost });
            (cost, result)
        });
        if self.options.phase != Phase::Beh {
            let closure = self.forced(both);
            let at = self.free;
            let arguments = self.side_by_side(at, &[first, second]);
            self.emit(Op::Apply { at, closure, arguments, count: 2, is_tail: false });
            self.emit(Op::Charge { from: at });
        }
        let [pair, ret] = [Shape::Tuple(None), Shape::Constructor(ret.clone())].map(|shape| self.program.shape(shape));
        self.build(to, Header::new(Kind::Data, 0, 2, pair), &[x, y]);
        self.build(to, Header::new(Kind::Data, 0, 1, ret), &[to])
    }
}
