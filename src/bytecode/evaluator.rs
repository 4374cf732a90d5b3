//! One way of running a term, from its compilation to its value, in turns that can be broken off.

use super::analysis::is_computation;
use super::code::{FORCE, Program, Shape};
use super::compile::Options;
use super::lower::lower;
use super::state::{Resume, State, Stop};
use super::word::{Header, Kind, ZERO, is_constant, is_suspended};
use crate::kernel::{Machine, Term, Value, limits};

/// The parts of a result that nobody has asked for yet get this many steps, or four times what its head took.
const LEAST_ALLOWANCE: u64 = 200_000;
/// A run that ends with more bytes than this gives them back.
const MOST_KEPT: u64 = 1 << 23;

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Checking,
    Elaborating,
    Showing,
}

/// Its runs share their compiled definitions and their constants.
pub struct Evaluator {
    options: Options,
    program: Program,
    state: State,
}

/// What is left to do in reading a result back.
enum Task {
    /// Read the last word that waits.
    Read,
    /// The same, when that word has been forced, and its charge is the machine's cost.
    ReadForced,
    /// Put the last values together under this header, with this charge.
    Build(Header, u64),
}

pub struct Run<'e> {
    evaluator: &'e mut Evaluator,
    purpose: Purpose,
    /// Until it is compiled.
    term: Option<&'e Term>,
    /// While the machine is on its way to `Halt`.
    at: Option<Resume>,
    tasks: Vec<Task>,
    values: Vec<Value>,
    /// The words that wait to be read lie at the bottom of the machine's stack, where the collector finds them.
    waiting: usize,
    /// Known once the head of the result is.
    most_steps: Option<u64>,
    footprint_before: u64,
}

impl Evaluator {
    pub fn new(options: Options) -> Evaluator {
        Evaluator { options, program: Program::new(), state: State::default() }
    }

    pub fn begin<'e>(&'e mut self, term: &'e Term, purpose: Purpose) -> Run<'e> {
        (self.state.steps, self.state.is_guessing) = (0, self.options.is_eager);
        Run {
            footprint_before: self.state.footprint(),
            evaluator: self,
            purpose,
            term: Some(term),
            at: None,
            tasks: vec![Task::ReadForced],
            values: Vec::new(),
            waiting: 1,
            most_steps: None,
        }
    }
}

impl<'e> Run<'e> {
    /// Gives back all of its memory.
    pub fn abandon(self) -> &'e mut Evaluator {
        self.evaluator.state = State::default();
        self.evaluator
    }

    /// Keeps the constants for the next run, unless the heap is large.
    pub fn end(self) {
        match self.evaluator.state.footprint() > MOST_KEPT {
            true => _ = self.abandon(),
            false => self.evaluator.state.stack.clear(),
        }
    }

    pub fn steps(&self) -> u64 {
        self.evaluator.state.steps
    }

    /// The bytes that it has taken.
    pub fn footprint(&self) -> u64 {
        self.evaluator.state.footprint().saturating_sub(self.footprint_before)
    }

    /// Goes on for about so many steps. Gives the value, if it is made of numbers, constructors and tuples alone.
    pub fn advance(&mut self, machine: &Machine, turn: u64) -> Result<Value, Stop> {
        let until = self.steps() + turn;
        if let Some(term) = self.term {
            let Evaluator { options, program, state } = &mut *self.evaluator;
            let entry = program.compile_term(*options, term).ok_or(Stop::GiveUp)?;
            (self.at, self.term) = (Some(state.start(entry, 0, ZERO)?), None);
        }
        while limits::tick() && self.steps() <= self.most_steps.unwrap_or(u64::MAX) {
            (self.steps() < until).then_some(()).ok_or(Stop::TurnIsOver)?;
            self.run_to_halt(machine, until)?;
            if self.purpose != Purpose::Showing {
                self.most_steps.get_or_insert(self.steps() + LEAST_ALLOWANCE.max(4 * self.steps()));
                self.evaluator.state.is_guessing = true;
            }
            let Some(task) = self.tasks.pop() else { return self.values.pop().ok_or(Stop::GiveUp) };
            if let Err(stop) = self.read(machine, &task) {
                self.tasks.push(task);
                return Err(stop);
            }
            self.evaluator.state.steps += 1;
        }
        Err(Stop::GiveUp)
    }

    /// Compiles definitions as they are first called.
    fn run_to_halt(&mut self, machine: &Machine, until: u64) -> Result<(), Stop> {
        let Evaluator { options, program, state } = &mut *self.evaluator;
        while let Some(at) = &mut self.at {
            (program.fits() && limits::fault().is_none()).then_some(()).ok_or(Stop::GiveUp)?;
            match state.run(program, machine, at, until) {
                Ok(()) => self.at = None,
                Err(Stop::Compile(function)) => {
                    program.compile_definition(*options, function);
                    program.instructions[at.pc] = lower(program, at.pc);
                }
                Err(stop) => return Err(stop),
            }
        }
        Ok(())
    }

    /// Does one task of reading the result back, or nothing.
    fn read(&mut self, machine: &Machine, task: &Task) -> Result<(), Stop> {
        let Evaluator { options, program, state } = &mut *self.evaluator;
        if let Task::Build(header, cost) = *task {
            let fields = self.values.drain(self.values.len() - header.size()..);
            let built = match &program.shapes[header.identity()] {
                Shape::Constructor(constructor) => Value::con(constructor, fields),
                // A charge that the plain evaluator leaves in its halves may have been floated out.
                Shape::Tuple(record) if options.is_eager && is_computation(record) => return Err(Stop::GiveUp),
                Shape::Tuple(record) => Value::tuple(record.clone(), fields),
                // The elaborator may have to write the proof down again.
                Shape::Proof if self.purpose != Purpose::Elaborating && fields.count() == 0 => {
                    machine.builtins.erased_proof()
                }
                Shape::Proof | Shape::Erased => return Err(Stop::GiveUp),
            };
            self.values.push(Value::charge(Value::Nat(cost), built));
            return Ok(());
        }
        let slot = self.waiting - 1;
        let (word, cost) = (state.stack[slot], if matches!(task, Task::ReadForced) { state.cost } else { 0 });
        if is_suspended(word) {
            self.at = Some(state.start(FORCE, slot, word)?);
            self.tasks.push(Task::ReadForced);
        } else if let Some(number) = state.heap.number(word) {
            self.values.push(Value::charge(Value::Nat(cost), Value::number(number)));
            self.waiting = slot;
        } else {
            let data = || state.heap.contents(word, Kind::Data).map(|(header, _)| header);
            let header = is_constant(word).then_some(Header(word)).or_else(data).ok_or(Stop::GiveUp)?;
            state.make_room(slot, header.size())?;
            self.tasks.push(Task::Build(header, cost));
            for (index, place) in (0..header.size()).rev().zip(slot..) {
                state.stack[place] = state.heap.fields(word)[index];
                self.tasks.push(Task::Read);
            }
            self.waiting = slot + header.size();
        }
        Ok(())
    }
}
