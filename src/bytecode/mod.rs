//! The fast evaluator for closed programs. It is trusted, and apart from the kernel, which uses it only as a short cut:
//! whatever it gives up on is left to the plain evaluator. `docs/kernel.md` has the argument.

mod analysis;
mod code;
mod compile;
mod heap;
mod run;
mod state;

use std::cell::Cell;

use self::code::{FORCE, Program, Shape};
use self::compile::Options;
use self::heap::{Header, Kind, Word, ZERO, contents, is_constant, is_suspended};
use self::state::{Resume, State, Stop};
use crate::kernel::{Frame, Global, Head, Machine, Runner, Term, Value, Var, limits};

/// The parts of a result that nobody has asked for yet get this many calls and nodes, or four times what its head took.
const LEAST_ALLOWANCE: u64 = 100_000;

/// The elaborator keeps the plain result of a run with no more calls than this, since that keeps the user's names.
const SHORT_RUN: u64 = 500;
/// A value may be a small graph and a huge tree.
const LARGEST_TERM: u64 = 1 << 18;

#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    Checking,
    Elaborating,
    Showing,
}

/// The programs that one machine has run, by phase. They share their compiled definitions and their constants.
pub struct Bytecode {
    faster: fn(&Global) -> Option<Global>,
    evaluators: Vec<Evaluator>,
    /// Work that was of no use. So many calls are left to the plain evaluator, which keeps the waste in proportion.
    debt: u64,
}

struct Evaluator {
    options: Options,
    program: Program,
    state: State,
}

/// What is left to do in reading a result back.
enum Task {
    /// Read the word on top of the stack.
    Read,
    /// Put the last values together under this header, with this charge.
    Build(Header, u64),
}

impl Bytecode {
    /// The function proposes, for a definition, a theorem that equates it with a faster one. It is not trusted.
    pub fn new(faster: fn(&Global) -> Option<Global>) -> Bytecode {
        Bytecode { faster, evaluators: Vec::new(), debt: 0 }
    }
}

impl Runner for Bytecode {
    fn run(&mut self, machine: &Machine, value: &Value, wants_whole: bool) -> Option<Value> {
        let is_variable =
            |frame: &Frame| matches!(frame.argument(), Some(Value::Var(var)) if machine.definition_of(var).is_none());
        if self.debt > 0 && !wants_whole || matches!(value, Value::Spine(spine) if spine.frames.iter().any(is_variable))
        {
            self.debt = self.debt.saturating_sub(1);
            return None;
        }
        // An arm that is never taken may be typed by a false hypothesis, and reading it then need not end.
        let read = limits::tentatively(4 * LARGEST_TERM, || closed_term(machine, value));
        let (term, size) = read.unwrap_or((None, LARGEST_TERM));
        self.debt = size;
        let (term, phase) = (term?, machine.phase());
        let purpose = match (machine.is_checking(), wants_whole) {
            (true, _) => Purpose::Checking,
            (false, true) => Purpose::Showing,
            (false, false) => Purpose::Elaborating,
        };
        let options = Options { phase, runs_true_code: !machine.is_checking(), faster: self.faster };
        let index = self.evaluators.iter().position(|own| own.options.phase == phase).unwrap_or_else(|| {
            self.evaluators.push(Evaluator { options, program: Program::new(), state: State::default() });
            self.evaluators.len() - 1
        });
        let evaluator = &mut self.evaluators[index];
        let before = evaluator.state.calls;
        let result = evaluator.evaluate(machine, &term, purpose).filter(|_| limits::fault().is_none());
        let work = evaluator.state.calls - before;
        let result = result.filter(|_| purpose != Purpose::Elaborating || work > SHORT_RUN);
        if limits::fault().is_some() {
            // It may hold all the memory that is allowed.
            self.evaluators.clear();
        }
        self.debt = if result.is_some() { size.saturating_sub(work) } else { size + work };
        result
    }
}

/// The value as a term without its proofs, if it has no variable or unknown; and how many parts were read.
fn closed_term(machine: &Machine, value: &Value) -> (Option<Term>, u64) {
    let (horizon, size, is_closed) = (Var::horizon(), Cell::new(0), Cell::new(true));
    let term = machine.quote_with(value, false, &|part| {
        let part = machine.resolve(part.clone());
        let is_open = match (&part, part.head()) {
            (Value::Var(var), _) | (_, Some(Head::Var(var))) => var.id < horizon,
            (_, head) => matches!(head, Some(Head::Meta(..))) || matches!(part, Value::Invalid),
        };
        is_closed.set(is_closed.get() && !is_open && size.replace(size.get() + 1) < LARGEST_TERM);
        match part {
            _ if !is_closed.get() => Value::Invalid,
            _ if part.is_proof() => machine.builtins.erased_proof(),
            _ => part,
        }
    });
    (is_closed.get().then_some(term), size.get())
}

impl Evaluator {
    fn evaluate(&mut self, machine: &Machine, term: &Term, purpose: Purpose) -> Option<Value> {
        let function = self.program.compile_term(self.options, term);
        let (entry, before) = (self.program.functions[function as usize].entry?, self.state.calls);
        self.state.call_limit = u64::MAX;
        self.state.start(&self.program, 0)?;
        self.finish(machine, Resume { pc: entry, base: 0 })?;
        if purpose != Purpose::Showing {
            self.state.call_limit = self.state.calls + LEAST_ALLOWANCE.max(4 * (self.state.calls - before));
        }
        let cost = std::mem::take(&mut self.state.cost);
        Some(Value::charge(Value::Nat(cost), self.read_back(machine, purpose)?))
    }

    /// Runs on until `Halt`, compiling definitions as they are first called.
    fn finish(&mut self, machine: &Machine, mut at: Resume) -> Option<()> {
        while self.program.fits() && limits::fault().is_none() {
            match self.state.run(&self.program, machine, &mut at) {
                Ok(()) => return Some(()),
                Err(Stop::Compile(function)) => self.program.compile_definition(self.options, function),
                Err(Stop::GiveUp) => break,
            }
        }
        None
    }

    /// Forces the word in a slot, above which nothing is in use, and gives it with its charge.
    fn force(&mut self, machine: &Machine, slot: usize) -> Option<(Word, u64)> {
        if !is_suspended(self.state.stack[slot]) {
            return Some((self.state.stack[slot], 0));
        }
        self.state.start(&self.program, slot)?;
        self.finish(machine, Resume { pc: FORCE, base: slot as u32 })?;
        Some((self.state.stack[slot], self.state.cost))
    }

    /// The value of the word in slot 0, if it is made of numbers, constructors and tuples alone. The words that wait
    /// to be read are kept on the machine's stack, where the collector finds them.
    fn read_back(&mut self, machine: &Machine, purpose: Purpose) -> Option<Value> {
        let (mut tasks, mut values, mut waiting) = (vec![Task::Read], Vec::new(), 1);
        while let Some(task) = tasks.pop() {
            self.state.calls += 1;
            (limits::tick() && self.state.calls <= self.state.call_limit).then_some(())?;
            match task {
                Task::Read => {
                    waiting -= 1;
                    let (word, cost) = self.force(machine, waiting)?;
                    if let Some(number) = self.state.heap.number(word) {
                        values.push(Value::charge(Value::Nat(cost), number));
                        continue;
                    }
                    let header = if is_constant(word) {
                        Header(word)
                    } else {
                        contents(&self.state.heap.words, word, Kind::Data)?.0
                    };
                    tasks.push(Task::Build(header, cost));
                    self.state.make_room(&self.program, waiting + header.size())?;
                    for index in (0..header.size()).rev() {
                        self.state.stack[waiting] = self.state.heap.fields(word)[index];
                        tasks.push(Task::Read);
                        waiting += 1;
                    }
                }
                Task::Build(header, cost) => {
                    let fields = values.drain(values.len() - header.size()..);
                    let built = match &self.program.shapes[header.identity()] {
                        Shape::Constructor(constructor) => Value::con(constructor, fields),
                        Shape::Tuple(record) => Value::tuple(record.clone(), fields),
                        // The elaborator may have to write the proof down again.
                        Shape::Proof if purpose != Purpose::Elaborating => {
                            fields.count().eq(&0).then(|| machine.builtins.erased_proof())?
                        }
                        Shape::Proof | Shape::Erased => return None,
                    };
                    values.push(Value::charge(Value::Nat(cost), built));
                }
            }
        }
        self.state.stack.fill(ZERO);
        values.pop()
    }
}
