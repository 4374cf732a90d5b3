//! Core terms to bytecode, for one phase. Arguments and fields are suspended, as in the plain evaluator, unless they
//! are cheap, linear or certainly needed.

mod calls;
mod matches;
mod suspensions;

use super::analysis::{as_word, parameters, proved_equal};
use super::code::{ERASED, FRAME, Function, INLINE, Label, Op, Program, Shape, Slot, Slots};
use super::heap::{Header, Kind, Word, is_small};
use crate::kernel::{Global, Mode, Node, Phase, Sort, Term, Var, builtins, limits};

#[derive(Clone, Copy)]
pub struct Options {
    pub phase: Phase,
    /// Take the phases that do not hold to be open: run the true code of abstractions, and erase what is under such a
    /// phase. A hypothesis may have closed one, and the value then has another form; so for the checker the machine
    /// gives up on them all, and builds only values whose form is the same at every stage.
    pub runs_true_code: bool,
    /// Proposes a theorem that equates a function with a faster one.
    pub faster: fn(&Global) -> Option<Global>,
}

#[derive(Clone, Copy)]
enum Place {
    Slot { slot: Slot, is_forced: bool },
    Word(Word),
    Unknown,
}

/// Where a result goes.
#[derive(Clone, Copy, PartialEq)]
enum Exit {
    Return,
    /// To the slot that is free when the term is started.
    Next,
}

/// Compiles one function.
struct Compiler<'p> {
    program: &'p mut Program,
    options: Options,
    code: Vec<(Op, Slot)>,
    /// By variable, outermost first.
    scope: Vec<(u64, Place)>,
    free: Slot,
    function: u32,
}

/// A term that starts this many slots above its function's parameters becomes a function of its own.
const DEEPEST_INLINE: Slot = 96;

impl Program {
    /// Compiles a closed term as a function of nothing.
    pub fn compile_term(&mut self, options: Options, term: &Term) -> u32 {
        let function = self.declare(0, None);
        Compiler::function(self, options, function, Vec::new(), term);
        function
    }

    pub fn compile_definition(&mut self, options: Options, function: u32) {
        let source = self.functions[function as usize].source.clone();
        let body = source.and_then(|global| {
            let own = global.definition()?.body.clone();
            let faster = (options.faster)(&global).and_then(|theorem| proved_equal(&global, &theorem, options.phase));
            Some(
                faster
                    .filter(|faster| {
                        parameters(faster, options.phase).0.len() == parameters(&own, options.phase).0.len()
                    })
                    .unwrap_or(own),
            )
        });
        let body = body.unwrap_or_else(|| Term::new(Node::Impossible));
        let (vars, body) = parameters(&body, options.phase);
        let scope = vars.iter().zip(0..).map(|(var, slot)| (var.id, Place::Slot { slot, is_forced: false })).collect();
        Compiler::function(self, options, function, scope, body);
    }

    fn declare(&mut self, arity: usize, source: Option<Global>) -> u32 {
        self.functions.push(Function { entry: None, source, arity });
        self.functions.len() as u32 - 1
    }
}

impl Compiler<'_> {
    fn function(program: &mut Program, options: Options, function: u32, scope: Vec<(u64, Place)>, body: &Term) {
        let free = program.functions[function as usize].arity as Slot;
        let mut compiler = Compiler { program, options, code: Vec::new(), scope, free, function };
        compiler.run(body, Exit::Return);
        let Compiler { program, mut code, .. } = compiler;
        if code.iter().any(|(_, free)| *free as usize + INLINE >= FRAME) {
            code = vec![(Op::GiveUp, 0)];
        }
        let entry = program.code.len() as Label;
        program.functions[function as usize].entry = Some(entry);
        for (mut op, free) in code {
            op.jump().into_iter().for_each(|label| *label += entry);
            if let Op::Switch { arms, .. } = op {
                program.labels[arms.start as usize..][..arms.count as usize].iter_mut().for_each(|arm| *arm += entry);
            }
            program.code.push(op);
            program.free_slots.push(free);
        }
    }

    fn emit(&mut self, op: Op) -> usize {
        self.code.push((op, self.free + 1));
        self.code.len() - 1
    }

    /// Makes an earlier jump come here.
    fn land(&mut self, jump: usize) {
        let here = self.code.len() as Label;
        self.code[jump].0.jump().into_iter().for_each(|label| *label = here);
    }

    /// Names the first of these slots, and moves the others into place, as if all lay side by side from `at` on.
    /// Each is below `at`, or in its place already.
    fn side_by_side(&mut self, at: Slot, slots: &[Slot]) -> Slots {
        self.free = self.free.max(at + slots.len() as Slot);
        for (from, to) in slots.iter().copied().zip(at..).skip(INLINE).filter(|(from, to)| from != to) {
            self.emit(Op::Move { to, from });
        }
        std::array::from_fn(|index| slots.get(index).map_or(0, |slot| *slot as u8))
    }

    fn take_slot(&mut self) -> Slot {
        self.free += 1;
        self.free - 1
    }

    fn position(&self, variable: &Node, depth: u32) -> Option<usize> {
        match variable {
            Node::Bound(index) => self.scope.len().checked_sub(index.checked_sub(depth)? as usize + 1),
            Node::Var(var) => self.scope.iter().rposition(|(id, _)| *id == var.id),
            _ => None,
        }
    }

    fn place(&self, term: &Term) -> Place {
        let variable = self.position(term.node(), 0).map(|position| self.scope[position].1);
        variable.or_else(|| as_word(term).map(Place::Word)).unwrap_or(Place::Unknown)
    }

    /// Runs a term, charging its cost, and leaves its result at the exit. No slot stays taken.
    fn run(&mut self, term: &Term, exit: Exit) {
        let (to, depth) = (self.free, self.scope.len());
        let parameters = self.program.functions[self.function as usize].arity as Slot;
        if to > parameters + DEEPEST_INLINE && matches!(self.place(term), Place::Unknown) {
            let (function, captured) = self.outline(0, &[], term);
            self.call_function(to, function, &captured, exit);
        } else if let Some(from) = self.reduce(term, exit) {
            match exit {
                Exit::Return => _ = self.emit(Op::Return { from }),
                Exit::Next if from != to => _ = self.emit(Op::Move { to, from }),
                Exit::Next => {}
            }
        }
        self.free = to;
        self.scope.truncate(depth);
    }

    /// Runs a term, and gives a slot that holds its result. It takes one slot, whether or not that is the one.
    fn forced(&mut self, term: &Term) -> Slot {
        match self.place(term) {
            Place::Slot { slot, is_forced: true } => self.take_slot().min(slot),
            _ => {
                self.run(term, Exit::Next);
                self.take_slot()
            }
        }
    }

    /// As `forced`, for an instruction that forces its operand in place.
    fn inspected(&mut self, term: &Term) -> Slot {
        if let Place::Slot { slot, .. } = self.place(term) { self.take_slot().min(slot) } else { self.forced(term) }
    }

    fn build(&mut self, to: Slot, header: Header, fields: &[Slot]) -> Option<Slot> {
        let free = self.free;
        let op = match fields {
            [] if header.is(Kind::Data) => Op::Load { to, word: header.as_constant() },
            _ => Op::Build { to, header, fields: self.side_by_side(to, fields) },
        };
        self.emit(op);
        self.free = free;
        Some(to)
    }

    fn give_up(&mut self) -> Option<Slot> {
        self.emit(Op::GiveUp);
        None
    }

    /// Gives the slot of the result, unless the code has already left by the exit.
    fn reduce(&mut self, term: &Term, exit: Exit) -> Option<Slot> {
        let to = self.free;
        let op = match (term.node(), self.place(term)) {
            _ if !limits::tick() => return self.give_up(),
            (_, Place::Slot { slot, is_forced: true }) => return Some(slot),
            (_, Place::Slot { slot, .. }) => Op::Force { to, from: slot },
            (_, Place::Word(word)) => Op::Load { to, word },
            (Node::Number(number), _) => {
                self.program.numerals.push(number.clone());
                Op::LoadNumeral { to, index: self.program.numerals.len() as u32 - 1 }
            }
            (Node::Assume(phase, _), _) if !self.options.phase.implies(*phase) => match self.options.runs_true_code {
                true => Op::Load { to, word: ERASED },
                false => return self.give_up(),
            },
            (Node::Ascribe(inner, _) | Node::Descend(inner, _) | Node::Assume(_, inner), _) => {
                return self.reduce(inner, exit);
            }
            (Node::Charge(cost, body), _) => {
                self.charge(cost);
                return self.reduce(body, exit);
            }
            (Node::Let(var, _, value, body), _) => {
                self.bind(var, value);
                return self.finish_in(to, body, exit);
            }
            (Node::Lam(..), _) => {
                let (vars, body) = parameters(term, self.options.phase);
                let (function, captured) = self.outline(0, &vars, body);
                return self.build(to, Header::new(Kind::Closure, 0, captured.len(), function as usize), &captured);
            }
            (Node::Con(constructor, fields), _) => return self.construct(constructor, fields, exit),
            (Node::Tuple(record, fields), _) => {
                let is_lazy = record.as_ref().and_then(Global::data).is_some_and(|data| data.sort == Sort::Comp);
                if is_lazy && fields.is_empty() {
                    // It absorbs linear arguments. Those have been run here, and the plain evaluator would not run them.
                    return self.give_up();
                }
                let fields: Vec<Slot> = fields.iter().map(|field| self.stored(field, !is_lazy)).collect();
                let shape = self.program.shape(Shape::Tuple(record.clone()));
                return self.build(to, Header::new(Kind::Data, 0, fields.len(), shape), &fields);
            }
            (Node::Project(_, index, tuple), _) => {
                let from = self.forced(tuple);
                self.emit(Op::Project { to, from, index: *index as u32 });
                Op::Force { to, from: to }
            }
            (Node::Match(code), _) => return self.matching(code, exit),
            (Node::App(..) | Node::Global(..), _) => return self.application(term, exit),
            _ => return self.give_up(),
        };
        self.emit(op);
        Some(to)
    }

    /// Runs a term above slots that are still in use, and brings its result down.
    fn finish_in(&mut self, to: Slot, term: &Term, exit: Exit) -> Option<Slot> {
        let from = self.free;
        self.run(term, exit);
        if exit == Exit::Next && from != to {
            self.emit(Op::Move { to, from });
        }
        None
    }

    fn bind(&mut self, var: &Var, value: &Term) {
        let place = match self.place(value) {
            Place::Unknown => Place::Slot { is_forced: self.is_cheap(value), slot: self.stored(value, false) },
            known => known,
        };
        self.scope.push((var.id, place));
    }

    fn charge(&mut self, cost: &Term) {
        let free = self.free;
        let op = match self.place(cost) {
            _ if self.options.phase == Phase::Beh => return,
            Place::Word(word) if is_small(word) => Op::ChargeNumeral { amount: word >> 1 },
            _ => Op::Charge { from: self.inspected(cost) },
        };
        self.emit(op);
        self.free = free;
    }

    /// The charge of a linear field or argument floats out, so it is run at once.
    fn argument(&mut self, mode: Mode, term: &Term, is_likely_needed: bool) -> Slot {
        if mode == Mode::Linear { self.forced(term) } else { self.stored(term, is_likely_needed) }
    }

    fn construct(&mut self, constructor: &Global, fields: &[Term], exit: Exit) -> Option<Slot> {
        if let ([before], true) = (fields, *constructor == builtins().suc) {
            return self.reduce(&Term::call(&builtins().add, [before.clone(), Term::number(1u8)]), exit);
        }
        let Some(info) = constructor.constructor().filter(|info| info.index < Header::FIELD_LIMIT) else {
            return self.give_up();
        };
        let to = self.free;
        let fields: Vec<Slot> =
            info.fields.iter().zip(fields).map(|(field, term)| self.argument(field.mode, term, true)).collect();
        let shape = self.program.shape(Shape::Constructor(constructor.clone()));
        let header = Header::new(Kind::Data, info.index, fields.len(), shape);
        if exit == Exit::Return && (1..=INLINE).contains(&fields.len()) {
            let fields = self.side_by_side(to, &fields);
            self.emit(Op::ReturnFields { header, fields });
        }
        self.build(to, header, &fields)
    }
}
