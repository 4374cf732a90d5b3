//! Compiles calls: of definitions, of closures and of primitives.

use super::{Binding, Compiler, Place};
use crate::bytecode::analysis::{demands, is_index, parameters, spine};
use crate::bytecode::code::{BATCH, ERASED, Exit, FIRST_PARAMETER, INLINE, Op, Operand, Shape, Slot, Slots, TRUE_CODE};
use crate::bytecode::word::{Header, Kind, ZERO};
use crate::kernel::{Global, Mode, Node, Phase, Primitive, Term, Var};

impl Compiler<'_> {
    pub(super) fn application(&mut self, term: &Term, exit: Exit) -> Option<Slot> {
        let (head, arguments) = spine(term);
        let Node::Global(global, _) = head.node() else {
            let (to, closure) = (self.free, self.inspected(head));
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
                let slots: Vec<Slot> = own.iter().map(|(mode, term)| self.passed(*mode, term, false)).collect();
                self.scope.extend(given.iter().zip(slots).map(|((_, var), slot)| Binding::in_slot(var, slot)));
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

    /// Lazy code passes a linear argument by name, as the plain evaluator does, since the callee may absorb it.
    fn passed(&mut self, mode: Mode, term: &Term, is_likely_needed: bool) -> Slot {
        if self.options.is_eager { self.argument(mode, term, is_likely_needed) } else { self.stored(term, false) }
    }

    /// A definition, with no more arguments than it has parameters.
    fn call(
        &mut self,
        global: &Global,
        (arity, body): (usize, &Term),
        arguments: &[(Mode, Term)],
        exit: Exit,
    ) -> Option<Slot> {
        let is_type = |(_, term): &&(Mode, Term)| matches!(self.place(term), Place::Word(ERASED));
        let types = arguments.iter().take(arity.saturating_sub(1)).take_while(is_type).count();
        let (source, passed) = ((global.clone(), types), if arity == 0 { 2 } else { arity - types });
        let known = self.program.by_source.get(&source).copied();
        let function = known.unwrap_or_else(|| self.program.declare(passed, Some(source.clone())));
        self.program.by_source.insert(source, function);
        let at = self.free;
        if arity == 0 {
            self.emit(Op::LoadConstant { to: at, function });
            self.emit(Op::Force { to: at, from: at });
            return Some(at);
        }
        let mut slots = Vec::new();
        for (position, (mode, term)) in arguments.iter().enumerate().skip(types) {
            let is_compound = matches!(self.place(term), Place::Unknown);
            slots.push(match is_compound && arguments.len() == arity && demands(body, (arity - 1 - position) as u32) {
                true => self.forced(term),
                false => self.passed(*mode, term, is_compound && self.options.is_eager && !is_index(global, position)),
            });
        }
        if arguments.len() < arity {
            return self.build(at, Header::new(Kind::Closure, 0, slots.len(), function as usize), &slots);
        }
        self.call_function(at, function, &slots, exit);
        None
    }

    /// Leaves the result in the slot `at`, or leaves by the exit.
    pub(super) fn call_function(&mut self, at: Slot, function: u32, slots: &[Slot], exit: Exit) {
        let first = at + FIRST_PARAMETER;
        let arguments = if exit == Exit::Return && slots.len() > INLINE {
            // The frame is overwritten from its start, so all arguments go out of the way first.
            self.move_up(first, slots, 0);
            (0..slots.len() as Slot).for_each(|index| self.shift(FIRST_PARAMETER + index, first + index));
            Slots::default()
        } else {
            self.side_by_side(first, slots)
        };
        self.emit(Op::Call { at, function, arguments, exit });
    }

    /// The slot `at` is taken, and may hold the closure.
    fn apply(&mut self, at: Slot, mut closure: Slot, arguments: &[(Mode, Term)], exit: Exit) -> Option<Slot> {
        let batches = arguments.len().div_ceil(BATCH);
        for (index, batch) in arguments.chunks(BATCH).enumerate() {
            let slots: Vec<Slot> = batch.iter().map(|(mode, term)| self.passed(*mode, term, true)).collect();
            let arguments = self.side_by_side(at + 1, &slots);
            self.emit(Op::Apply { at, closure, arguments, exit: if index + 1 == batches { exit } else { Exit::Next } });
            (closure, self.free) = (at, at + 1);
        }
        None
    }

    /// The slot `at` is taken, and may hold the argument.
    fn apply_to_slot(&mut self, at: Slot, function: &Term, slot: Slot, exit: Exit) -> Option<Slot> {
        let (closure, argument) = (self.forced(function), Var::untyped("a"));
        self.scope.push(Binding::in_slot(&argument, slot));
        self.apply(at, closure, &[(Mode::Linear, argument.term())], exit);
        self.scope.pop();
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
                let commutes = matches!(operation, Primitive::Add | Primitive::Mul | Primitive::NatEq);
                let is_swapped = commutes && matches!(self.place(&left.1), Place::Word(_));
                let (left, right) = if is_swapped { (right, left) } else { (left, right) };
                let (left, right) = (self.inspected(&left.1), self.operand(&right.1));
                self.emit(Op::Arithmetic { operation, to, left, right });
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
                let slot = self.true_code(&sealed.1)?;
                return self.apply_to_slot(to, &next.1, slot, exit);
            }
            (Primitive::Inj, [_, _, map, (mode, inner)]) if phase.implies(Phase::Abs) => applied(map, *mode, inner),
            (Primitive::Seal, [_, _, (_, inner), _]) if phase.implies(Phase::Abs) => inner.clone(),
            (Primitive::Inj, [_, _, _, (_, inner)]) | (Primitive::Seal, [_, (_, inner), _, _]) => inner.clone(),
            (Primitive::SealBind, [_, _, sealed, next]) => applied(next, Mode::Linear, &sealed.1),
            (Primitive::SealPair, [_, _, (_, pair)]) if phase != Phase::None => pair.clone(),
            (Primitive::Hom, [_, _, function, _, _, argument]) => {
                let slot = self.forced(&argument.1);
                return self.apply_to_slot(to, &function.1, slot, exit);
            }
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
            let (at, closure) = (self.free, self.inspected(both));
            let arguments = self.side_by_side(at, &[first, second]);
            self.emit(Op::Apply { at, closure, arguments, exit: Exit::Next });
            self.emit(Op::Charge { amount: Operand::Slot(at) });
        }
        let [pair, ret] = [Shape::Tuple(None), Shape::Constructor(ret.clone())].map(|shape| self.program.shape(shape));
        self.build(to, Header::new(Kind::Data, 0, 2, pair), &[x, y]);
        self.build(to, Header::new(Kind::Data, 0, 1, ret), &[to])
    }
}
