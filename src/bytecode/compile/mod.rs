//! Core terms to bytecode, for one phase. Arguments and fields are suspended, as in the plain evaluator, unless they
//! are cheap, linear or certainly needed.

mod calls;
mod matches;

use super::analysis::{as_arithmetic, as_word, parameters, proved_equal, variables};
use super::code::{ERASED, Function, Label, MOST_ARGUMENTS, Op, Program, Shape, Slot};
use super::heap::{Header, Kind, Word, is_small};
use crate::kernel::{Global, Mode, Node, Phase, Primitive, Sort, Term, Var, builtins, limits};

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
}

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
        self.room = self.room.max(2 * arity + 4 * MOST_ARGUMENTS as usize);
        self.functions.len() as u32 - 1
    }
}

impl Compiler<'_> {
    fn function(program: &mut Program, options: Options, function: u32, scope: Vec<(u64, Place)>, body: &Term) {
        let free = program.functions[function as usize].arity as Slot;
        let mut compiler = Compiler { program, options, code: Vec::new(), scope, free };
        compiler.run(body, Exit::Return);
        let Compiler { program, code, .. } = compiler;
        let entry = program.code.len() as Label;
        program.functions[function as usize].entry = Some(entry);
        for (mut op, free) in code {
            match &mut op {
                Op::Compare { otherwise: label, .. }
                | Op::Predecessor { positive: label, .. }
                | Op::Jump { target: label } => *label += entry,
                Op::Switch { arms, .. } => {
                    program.operands[arms.start as usize..][..arms.count as usize]
                        .iter_mut()
                        .for_each(|label| *label += entry);
                }
                _ => {}
            }
            program.code.push(op);
            program.free_slots.push(free);
            program.room = program.room.max(2 * free as usize + 4 * MOST_ARGUMENTS as usize);
        }
    }

    fn emit(&mut self, op: Op) -> usize {
        self.code.push((op, self.free + 1));
        self.code.len() - 1
    }

    /// Makes an earlier jump come here.
    fn land(&mut self, jump: usize) {
        let here = self.code.len() as Label;
        if let Op::Compare { otherwise: label, .. }
        | Op::Predecessor { positive: label, .. }
        | Op::Jump { target: label } = &mut self.code[jump].0
        {
            *label = here;
        }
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
        if let Some(from) = self.reduce(term, exit) {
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

    /// As `forced`, but nothing is charged, and the result may be suspended. One that is likely to be needed is
    /// tried at once.
    fn stored(&mut self, term: &Term, is_likely_needed: bool) -> Slot {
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
                let (at, function) = (self.free, self.close(Kind::Thunk, &[], term));
                if is_likely_needed || as_arithmetic(term).is_some() || matches!(term.node(), Node::Project(None, ..)) {
                    self.emit(Op::Speculate { at, function });
                }
                self.take_slot()
            }
        }
    }

    /// Arithmetic on numbers at hand, whose result is hardly larger than they are.
    fn is_cheap(&self, term: &Term) -> bool {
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

    /// Builds a closure or a thunk in the free slot, and gives its function.
    fn close(&mut self, kind: Kind, vars: &[&Var], body: &Term) -> u32 {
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
        let given = vars.iter().zip(captured.len() as Slot..);
        scope.extend(given.map(|(var, slot)| (var.id, Place::Slot { slot, is_forced: false })));
        if kind == Kind::Thunk && captured.len() < 2 {
            captured.resize(2, captured.first().copied().unwrap_or(self.free));
        }
        let function = self.program.declare(captured.len() + vars.len(), None);
        Compiler::function(self.program, self.options, function, scope, body);
        self.build(self.free, Header::new(kind, 0, captured.len(), function as usize), &captured);
        function
    }

    fn build(&mut self, to: Slot, header: Header, fields: &[Slot]) -> Option<Slot> {
        let fields = self.program.list(fields);
        let is_constant = fields.count == 0 && header.is(Kind::Data);
        self.emit(if is_constant {
            Op::Load { to, word: header.as_constant() }
        } else {
            Op::Build { to, header, fields }
        });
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
                self.close(Kind::Closure, &vars, body);
                return Some(to);
            }
            (Node::Con(constructor, fields), _) => return self.construct(constructor, fields, exit),
            (Node::Tuple(record, fields), _) => {
                let is_lazy = record.as_ref().and_then(Global::data).is_some_and(|data| data.sort == Sort::Comp);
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
        self.build(to, Header::new(Kind::Data, info.index, fields.len(), shape), &fields)
    }
}
