//! Core terms to bytecode, for one phase. In lazy code, arguments and fields are suspended, as in the plain evaluator,
//! unless they are cheap, certainly needed, or linear fields. In eager code, most are run at once.

mod calls;
mod inlining;
mod matches;
mod suspensions;

use super::analysis::{as_word, is_computation, parameters, proved_equal};
use super::code::{BATCH, ERASED, Exit, FIRST_PARAMETER, FRAME, Function, INLINE, Label, Op, Operand, Program};
use super::code::{Shape, Slot, Slots, Source};
use super::word::{Header, Kind, Word, is_small};
use crate::kernel::{Global, Mode, Node, Phase, Term, Var, builtins, limits};

#[derive(Clone, Copy)]
pub struct Options {
    pub phase: Phase,
    /// Take the phases that do not hold to be open: run the true code of abstractions, and erase what is under such a
    /// phase. A hypothesis may have closed one, and the value then has another form; so for the checker the machine
    /// gives up on them all, and builds only values whose form is the same at every stage.
    pub runs_true_code: bool,
    pub is_eager: bool,
    /// Proposes a theorem that equates a function with a faster one.
    pub faster: fn(&Global) -> Option<Global>,
}

#[derive(Clone, Copy)]
enum Place {
    Slot { slot: Slot, is_forced: bool },
    Word(Word),
    Unknown,
}

#[derive(Clone)]
struct Binding {
    id: u64,
    place: Place,
    /// If it has no place, the argument that it stands for.
    argument: Option<inlining::Argument>,
}

impl Binding {
    fn new(var: &Var, place: Place) -> Binding {
        Binding { id: var.id, place, argument: None }
    }

    fn in_slot(var: &Var, slot: Slot) -> Binding {
        Binding::new(var, Place::Slot { slot, is_forced: false })
    }
}

/// Compiles one function.
struct Compiler<'p> {
    program: &'p mut Program,
    options: Options,
    code: Vec<(Op, Slot)>,
    /// By variable, outermost first.
    scope: Vec<Binding>,
    free: Slot,
    function: u32,
    /// How many definitions have been inlined on the way to this term.
    nesting: u32,
}

/// A term that starts this many slots above its function's parameters becomes a function of its own.
const DEEPEST_INLINE: Slot = 96;

impl Program {
    /// Compiles a closed term as a function of nothing, and gives its entry.
    pub fn compile_term(&mut self, options: Options, term: &Term) -> Option<Label> {
        let function = self.declare(0, None);
        Compiler::function(self, options, (function, 0), Vec::new(), term);
        self.functions[function as usize].entry
    }

    /// Does nothing if it is compiled already.
    pub fn compile_definition(&mut self, options: Options, function: u32) {
        let Function { entry: None, source, .. } = &self.functions[function as usize] else { return };
        let types = source.as_ref().map_or(0, |source| source.1);
        let body = source.clone().and_then(|(global, _)| {
            let own = global.definition()?.body.clone();
            let arity = |body: &Term| parameters(body, options.phase).0.len();
            let faster = (options.faster)(&global).and_then(|theorem| proved_equal(&global, &theorem, options.phase));
            Some(faster.filter(|faster| arity(faster) == arity(&own)).unwrap_or(own))
        });
        let body = body.unwrap_or_else(|| Term::new(Node::Impossible));
        let (vars, body) = parameters(&body, options.phase);
        let erased = vars.iter().take(types).map(|var| Binding::new(var, Place::Word(ERASED)));
        let given = vars.iter().skip(types).zip(FIRST_PARAMETER..).map(|(var, slot)| Binding::in_slot(var, slot));
        Compiler::function(self, options, (function, 0), erased.chain(given).collect(), body);
    }

    fn declare(&mut self, arity: usize, source: Option<Source>) -> u32 {
        self.functions.push(Function { entry: None, source, arity });
        self.functions.len() as u32 - 1
    }
}

impl Compiler<'_> {
    fn function(
        program: &mut Program,
        options: Options,
        (function, nesting): (u32, u32),
        scope: Vec<Binding>,
        body: &Term,
    ) {
        let free = FIRST_PARAMETER + program.functions[function as usize].arity as Slot;
        let mut compiler = Compiler { program, options, code: Vec::new(), scope, free, function, nesting };
        compiler.run(body, Exit::Return);
        let Compiler { program, mut code, .. } = compiler;
        if code.iter().any(|(_, free)| *free as usize + INLINE >= FRAME) {
            code.clear();
        }
        program.functions[function as usize].entry = Some(program.code.len() as Label);
        program.by_entry.insert(program.code.len() as Label, function);
        program.append(code);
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
    /// None is above its place.
    fn side_by_side(&mut self, at: Slot, slots: &[Slot]) -> Slots {
        self.move_up(at, slots, INLINE);
        let names = std::array::from_fn(|index| slots.get(index).map_or(0, |slot| *slot as u8));
        Slots { names, count: slots.len().min(INLINE) }
    }

    /// Moves all but so many of the first. The last goes first, so that none is overwritten before its turn.
    fn move_up(&mut self, at: Slot, slots: &[Slot], skipped: usize) {
        self.free = self.free.max(at + slots.len() as Slot);
        for (index, from) in slots.iter().copied().enumerate().skip(skipped).rev() {
            self.shift(at + index as Slot, from);
        }
    }

    fn shift(&mut self, to: Slot, from: Slot) {
        if to != from {
            self.emit(Op::Move { to, from });
        }
    }

    fn take_slot(&mut self) -> Slot {
        self.free += 1;
        self.free - 1
    }

    fn binding(&self, term: &Term) -> Option<&Binding> {
        position(&self.scope, term.node(), 0).map(|position| &self.scope[position])
    }

    fn place(&self, term: &Term) -> Place {
        let variable = self.binding(term).map(|binding| binding.place);
        variable.or_else(|| as_word(term).map(Place::Word)).unwrap_or(Place::Unknown)
    }

    /// As `inspected`, but a small number is given as it is.
    fn operand(&mut self, term: &Term) -> Operand {
        match self.place(term) {
            Place::Word(word) if is_small(word) => Operand::Word(word),
            _ => Operand::Slot(self.inspected(term)),
        }
    }

    fn is_deep(&self) -> bool {
        self.free > self.program.functions[self.function as usize].arity as Slot + DEEPEST_INLINE
    }

    /// Runs a term, charging its cost, and leaves its result at the exit. No slot stays taken.
    fn run(&mut self, term: &Term, exit: Exit) {
        let (to, depth) = (self.free, self.scope.len());
        if self.is_deep() && matches!(self.place(term), Place::Unknown) {
            let (function, captured) = self.outline(0, &[], term);
            self.call_function(to, function, &captured, exit);
        } else if let Some(from) = self.reduce(term, exit) {
            match exit {
                Exit::Return => _ = self.emit(Op::Return { from }),
                Exit::Next | Exit::Kept => self.shift(to, from),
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
        if !limits::tick() {
            return self.give_up();
        }
        if let Some(result) = self.unfolded(term, |compiler, term| compiler.reduce(term, exit)) {
            return result;
        }
        let to = self.free;
        let op = match (term.node(), self.place(term)) {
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
                let is_lazy = is_computation(record);
                if is_lazy && fields.is_empty() {
                    // It absorbs linear arguments. Eager code has run those, and the plain evaluator would not run them.
                    return self.give_up();
                }
                let fields: Vec<Slot> = fields.iter().map(|field| self.stored(field, !is_lazy)).collect();
                let shape = self.program.shape(Shape::Tuple(record.clone()));
                return self.build(to, Header::new(Kind::Data, 0, fields.len(), shape), &fields);
            }
            (Node::Project(record, index, tuple), _) => {
                let from = if is_computation(record) { self.forced(tuple) } else { self.inspected(tuple) };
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
        if exit != Exit::Return {
            self.shift(to, from);
        }
        None
    }

    fn bind(&mut self, var: &Var, value: &Term) {
        let place = match self.place(value) {
            Place::Unknown => Place::Slot { is_forced: self.is_cheap(value), slot: self.stored(value, true) },
            known => known,
        };
        self.scope.push(Binding::new(var, place));
    }

    fn charge(&mut self, cost: &Term) {
        if self.options.phase != Phase::Beh {
            let (free, amount) = (self.free, self.operand(cost));
            self.emit(Op::Charge { amount });
            self.free = free;
        }
    }

    /// The charge of a linear field or argument floats out, so it is run at once. An implicit one is seldom needed.
    fn argument(&mut self, mode: Mode, term: &Term, is_likely_needed: bool) -> Slot {
        match mode {
            Mode::Linear => self.forced(term),
            _ => self.stored(term, is_likely_needed && mode == Mode::Explicit),
        }
    }

    fn header(&mut self, constructor: &Global) -> Option<Header> {
        let info = constructor.constructor().filter(|info| info.index.max(info.fields.len()) < Header::FIELD_LIMIT)?;
        let shape = self.program.shape(Shape::Constructor(constructor.clone()));
        Some(Header::new(Kind::Data, info.index, info.fields.len(), shape))
    }

    fn construct(&mut self, constructor: &Global, fields: &[Term], exit: Exit) -> Option<Slot> {
        if let ([before], true) = (fields, *constructor == builtins().suc) {
            return self.reduce(&Term::call(&builtins().add, [before.clone(), Term::number(1u8)]), exit);
        }
        let Some(header) = self.header(constructor).filter(|header| header.size() == fields.len()) else {
            return self.give_up();
        };
        let (to, modes) = (self.free, constructor.constructor().into_iter().flat_map(|info| &info.fields));
        let fields: Vec<Slot> = modes.zip(fields).map(|(field, term)| self.argument(field.mode, term, true)).collect();
        if exit == Exit::Return && (1..=BATCH).contains(&fields.len()) {
            let fields = self.side_by_side(to, &fields);
            self.emit(Op::ReturnFields { header, fields });
        }
        self.build(to, header, &fields)
    }
}

/// Which binding a variable refers to, under so many further binders.
fn position(scope: &[Binding], variable: &Node, depth: u32) -> Option<usize> {
    match variable {
        Node::Bound(index) => scope.len().checked_sub(index.checked_sub(depth)? as usize + 1),
        Node::Var(var) => scope.iter().rposition(|binding| binding.id == var.id),
        _ => None,
    }
}
