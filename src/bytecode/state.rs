//! The machine's state, and the rare cases of its operations: whatever needs room, a compiler or large numbers.

use num_bigint::BigUint;
use smallvec::SmallVec;

use super::code::{
    ERASED, Exit, FIRST_PARAMETER, HALT, Label, Op, Operand, PROOF, Program, Relation, SETTLE, Slot, TRUTH, UNLOADED,
};
use super::dispatch::{Core, NO_LIMIT, Pause, WINDOW, return_to, returned};
use super::heap::{Heap, cells, grow};
use super::word::{Header, Kind, LARGEST_SMALL, Word, ZERO, address, is_small, is_suspended, small};
use crate::kernel::{Machine, Primitive, Value, limits};

const STEPS_PER_POLL: u64 = 1 << 12;
/// Above so many words of stack, a call whose result may never be needed is now and then put off.
const DEEP: usize = 1 << 17;
/// No larger number is made before it is needed.
const MOST_GUESSED_BITS: u64 = 1 << 16;

/// Why the machine stopped before it had a result. Unless it gives up, it can go on.
pub enum Stop {
    /// This function must be compiled first.
    Compile(u32),
    TurnIsOver,
    OutOfMemory,
    GiveUp,
}

/// A place to go on from.
#[derive(Clone, Copy)]
pub struct Resume {
    pub pc: usize,
    pub base: usize,
}

#[derive(Default)]
pub struct State {
    pub heap: Heap,
    /// Every word in it is valid, whether or not its frame still uses it.
    pub stack: Vec<Word>,
    /// Nothing below it has been written since the last collection.
    floor: usize,
    pub cost: u64,
    /// The calls and returns so far, and a like measure of other work.
    pub steps: u64,
    /// Whether what it runs may not be needed.
    pub is_guessing: bool,
    /// By function: the thunk of a definition without parameters, or `UNLOADED`.
    constants: Vec<Word>,
}

impl State {
    /// Prepares a frame at this base, whose return halts the machine with the result there.
    pub fn start(&mut self, entry: Label, base: usize, argument: Word) -> Result<Resume, Stop> {
        self.make_room(base, 0)?;
        self.stack[base..][..3].copy_from_slice(&[return_to(HALT as usize, 0), NO_LIMIT, argument]);
        self.cost = 0;
        Ok(Resume { pc: entry as usize, base })
    }

    /// Lets the stack be written from this base on: so many words, and then a frame and one that it calls.
    pub fn make_room(&mut self, base: usize, words: usize) -> Result<(), Stop> {
        if base < self.floor {
            self.floor = base.saturating_sub(4 * WINDOW);
        }
        let needed = base + words + 2 * WINDOW;
        match self.stack.len() < needed {
            true => grow(&mut self.stack, needed + (base / 8).min(1 << 16) + WINDOW, ZERO).ok_or(Stop::OutOfMemory),
            false => Ok(()),
        }
    }

    /// The bytes that are in use, or were at some time since all the heap was last collected.
    pub fn footprint(&self) -> u64 {
        (size_of::<Word>() * (self.heap.end + self.stack.len())) as u64
    }

    /// Runs until `Halt`, or until the count of steps has passed `until`. It leaves in `at` the place to go on from.
    pub fn run(&mut self, program: &Program, machine: &Machine, at: &mut Resume, until: u64) -> Result<(), Stop> {
        self.constants.resize(program.functions.len(), UNLOADED);
        let mut next_poll = self.steps + STEPS_PER_POLL;
        loop {
            self.make_room(at.base, 0)?;
            match self.run_common(program, at, next_poll - self.steps) {
                Pause::Rare if matches!(program.code[at.pc].0, Op::Halt) => return Ok(()),
                Pause::Rare => *at = self.run_rare(program, machine, *at)?,
                Pause::Poll | Pause::Again => {}
            }
            if self.steps >= next_poll {
                // The period varies, so that the polls do not all meet a loop at one place.
                next_poll = self.steps + STEPS_PER_POLL + self.steps / STEPS_PER_POLL % 7;
                if at.base > DEEP {
                    *at = self.put_off(program, *at)?;
                }
                limits::poll().then_some(()).ok_or(Stop::GiveUp)?;
                (self.steps < until).then_some(()).ok_or(Stop::TurnIsOver)?;
            }
        }
    }

    fn run_common(&mut self, program: &Program, at: &mut Resume, fuel: u64) -> Pause {
        let words = cells(&mut self.heap.words);
        let mut core = Core {
            code: &program.instructions,
            functions: &program.functions,
            constants: &self.constants,
            stack: cells(&mut self.stack[self.floor..]),
            words,
            nursery: &words[..self.heap.nursery],
            free: self.heap.free,
            cost: small(self.cost),
            fuel,
            pc: at.pc,
            base: at.base - self.floor,
        };
        let pause = core.run();
        (self.heap.free, self.cost, self.steps) = (core.free, core.cost >> 1, self.steps + fuel - core.fuel);
        *at = Resume { pc: core.pc, base: core.base.wrapping_add(self.floor) };
        pause
    }

    /// If this is the start of a call whose cost is to be kept, and none has been charged, returns a thunk for it. So a
    /// long list is made piece by piece as it is used, and need not fit in memory.
    fn put_off(&mut self, program: &Program, here: Resume) -> Result<Resume, Stop> {
        self.make_room(here.base, 0)?;
        let is_kept = self.stack[here.base + 1] == small(self.cost) && self.stack[here.base + 1] != NO_LIMIT;
        let is_awaited = returned(self.stack[here.base], 0).0 == SETTLE as usize;
        let function = program.by_entry.get(&(here.pc as Label)).filter(|_| is_kept && !is_awaited);
        let Some(&function) = function else { return Ok(here) };
        let arity = program.functions[function as usize].arity;
        if matches!(program.code[here.pc].0, Op::GiveUp) {
            return Ok(here);
        }
        self.reserve(program, here, arity + 2)?;
        let mut arguments = self.stack[here.base + FIRST_PARAMETER as usize..][..arity].to_vec();
        arguments.resize(arity.max(2), ZERO);
        let thunk = self.heap.allocate(Header::new(Kind::Thunk, 0, arguments.len(), function as usize), &arguments);
        Ok(self.leave(here.base, thunk))
    }

    /// Makes room for an object. The collector moves whatever the slots that are in use here point to.
    fn reserve(&mut self, program: &Program, here: Resume, size: usize) -> Result<(), Stop> {
        if self.heap.has_room(size) {
            return Ok(());
        }
        // What lies above is not updated, so it must not be left to be seen later.
        let top = here.base + program.code[here.pc].1 as usize;
        self.stack.truncate(top + 4 * WINDOW);
        self.stack[top..].fill(ZERO);
        self.heap.collect(&mut self.stack[..top], self.floor, &mut self.constants, size).ok_or(Stop::OutOfMemory)?;
        self.floor = here.base.saturating_sub(WINDOW);
        Ok(())
    }

    /// Nothing is changed, but by a collection, until it is certain that the operation can be done.
    fn run_rare(&mut self, program: &Program, machine: &Machine, here: Resume) -> Result<Resume, Stop> {
        let (op, place) = (program.code[here.pc].0, |slot: Slot| here.base + slot as usize);
        let instruction = &program.instructions[here.pc];
        for word in [instruction.left, instruction.right].map(|slot| self.stack[place(slot.into())]) {
            let header = is_suspended(word).then(|| self.heap.header(word)).filter(|own| own.is(Kind::Thunk));
            if let Some(thunk) = header.filter(|own| program.functions[own.identity()].entry.is_none()) {
                return Err(Stop::Compile(thunk.identity() as u32));
            }
        }
        match op {
            Op::Call { function, .. } => Err(Stop::Compile(function)),
            Op::Build { header, .. } => self.reserve(program, here, header.size()).map(|()| here),
            Op::Apply { at, closure, arguments, exit } => {
                self.apply(program, here, (at, closure), &arguments.names[..arguments.count], exit)
            }
            Op::Return { from } => {
                self.reserve(program, here, 2)?;
                Ok(self.leave(here.base, self.stack[place(from)]))
            }
            Op::Settle if is_suspended(self.stack[place(2)]) => {
                let (thunk, result) = (self.stack[place(2)], self.stack[place(3)]);
                let fields = if is_suspended(result) { self.heap.fields(result) } else { &[result, ZERO] };
                let settled = [Header::RESULT.0, fields[0], fields[1]];
                self.heap.words[address(thunk)..][..3].copy_from_slice(&settled);
                self.heap.settled.extend((address(thunk) >= self.heap.nursery).then_some(thunk));
                Ok(self.leave(here.base, thunk))
            }
            Op::LoadNumeral { to, index } => {
                self.stack[place(to)] = self.number(program, here, &program.numerals[index as usize])?;
                Ok(Resume { pc: here.pc + 1, ..here })
            }
            Op::LoadConstant { function, .. } => {
                self.reserve(program, here, 2)?;
                let header = Header::new(Kind::Thunk, 0, 2, function as usize);
                self.constants[function as usize] = self.heap.allocate(header, &[ZERO; 2]);
                Ok(here)
            }
            op => self.on_numbers(program, here, machine, op),
        }
    }

    /// Returns from the frame at this base. A cost above its limit is kept with the result, which takes room.
    fn leave(&mut self, base: usize, mut result: Word) -> Resume {
        let ((pc, caller), before) = (returned(self.stack[base], base), self.stack[base + 1] >> 1);
        if self.cost > before {
            result = self.heap.allocate(Header::RESULT, &[result, small(self.cost - before)]);
            self.cost = before;
        }
        (self.stack[base], self.steps) = (result, self.steps + 1);
        Resume { pc, base: caller }
    }

    /// An application of a function that has a charge, or to fewer arguments than it has parameters, or to more.
    fn apply(
        &mut self,
        program: &Program,
        here: Resume,
        (at, closure): (Slot, Slot),
        arguments: &[u8],
        exit: Exit,
    ) -> Result<Resume, Stop> {
        let charged = |state: &State| match state.stack[here.base + closure as usize] {
            word if is_suspended(word) && state.heap.header(word).is(Kind::Result) => {
                (state.heap.fields(word)[0], state.heap.fields(word)[1] >> 1)
            }
            word => (word, 0),
        };
        let size = self.heap.contents(charged(self).0, Kind::Closure).map_or(0, |own| own.1.len()) + arguments.len();
        let start = here.base + if exit == Exit::Return { 0 } else { at as usize };
        self.reserve(program, here, size + 3)?;
        self.make_room(start, size)?;
        let ((word, own), first) = (charged(self), start + FIRST_PARAMETER as usize);
        let cost = Some(self.cost + own).filter(|cost| *cost <= LARGEST_SMALL).ok_or(Stop::GiveUp)?;
        let link = match exit {
            Exit::Return => [self.stack[start], self.stack[start + 1]],
            Exit::Next => [return_to(here.pc + 1, at as u8), NO_LIMIT],
            Exit::Kept => [return_to(here.pc + 1, at as u8), small(self.cost)],
        };
        let result = match self.heap.contents(word, Kind::Closure) {
            None if word == PROOF || word == ERASED => word,
            None => return Err(Stop::GiveUp),
            Some((header, captured)) => {
                let given = arguments.iter().map(|slot| self.stack[here.base + *slot as usize]);
                let all: SmallVec<[Word; 8]> = captured.iter().copied().chain(given).collect();
                let function = &program.functions[header.identity()];
                if let Some((own, surplus)) = all.split_at_checked(function.arity) {
                    let pc = function.entry.ok_or(Stop::Compile(header.identity() as u32))? as usize;
                    // Surplus arguments wait in a frame of their own, below the call's.
                    let distance = if surplus.is_empty() { 0 } else { first + surplus.len() - start };
                    let inner = [return_to(SETTLE as usize + surplus.len(), distance as u8), NO_LIMIT];
                    let words = link.iter().chain(surplus).chain(&inner[..distance.min(2)]).chain(own);
                    self.stack[start..].iter_mut().zip(words).for_each(|(slot, word)| *slot = *word);
                    (self.cost, self.steps) = (cost, self.steps + 1);
                    return Ok(Resume { pc, base: start + distance });
                }
                self.heap.allocate(Header::new(Kind::Closure, 0, all.len(), header.identity()), &all)
            }
        };
        self.stack[start..first].copy_from_slice(&link);
        self.cost = cost;
        Ok(self.leave(start, result))
    }

    /// An operation on numbers that are not small, by the plain evaluator's own arithmetic.
    fn on_numbers(&mut self, program: &Program, here: Resume, machine: &Machine, op: Op) -> Result<Resume, Stop> {
        let word = |operand| match operand {
            Operand::Slot(slot) => self.stack[here.base + slot as usize],
            Operand::Word(word) => word,
        };
        let slot = Operand::Slot;
        let (operation, operands) = match op {
            Op::Arithmetic { operation, left, right, .. } => (operation, [slot(left), right]),
            Op::Compare { relation: Relation::AtMost, left, right, .. } => (Primitive::Le, [slot(left), right]),
            Op::Compare { relation: Relation::Below, left, right, .. } => (Primitive::Le, [right, slot(left)]),
            Op::Compare { relation: Relation::Equal, left, right, .. } => (Primitive::NatEq, [slot(left), right]),
            Op::Predecessor { from, .. } => (Primitive::Sub, [slot(from), Operand::Word(small(1))]),
            _ => return Err(Stop::GiveUp),
        };
        let [Some(a), Some(b)] = operands.map(|operand| self.heap.number(word(operand))) else {
            return Err(Stop::GiveUp);
        };
        let most = |number: &BigUint| u64::try_from(number).unwrap_or(u64::MAX);
        let bits = match operation {
            Primitive::Pow => a.bits().saturating_mul(most(&b)),
            Primitive::Choose => a.bits().saturating_mul(most(&b).min(most(&a))),
            _ => a.bits() + b.bits(),
        };
        // Roughly how often the work goes over a number of that size.
        let passes = match operation {
            Primitive::Choose => 16 * most(&b).min(most(&a)).min(MOST_GUESSED_BITS),
            Primitive::Pow => bits / 1024,
            Primitive::Mul | Primitive::Div | Primitive::Rem => a.bits().min(b.bits()) / 256,
            _ => 1,
        };
        // A number that may not be needed must not meet the limit on numerals.
        if self.is_guessing && bits >= MOST_GUESSED_BITS.min(limits::current().numeral_bits / 2) {
            return Err(Stop::GiveUp);
        }
        let global = machine.builtins.all().into_iter().find(|global| global.primitive() == Some(operation));
        let result = match machine.force(&Value::call(&global.ok_or(Stop::GiveUp)?, [a, b].map(Value::number))) {
            Value::Con(truth) => TRUTH[usize::from(truth.tag == machine.builtins.true_)],
            number => self.number(program, here, &number.as_number().ok_or(Stop::GiveUp)?)?,
        };
        self.steps += 16 + (bits.min(MOST_GUESSED_BITS) / 64 + 1) * passes.clamp(1, MOST_GUESSED_BITS);
        let pc = match op {
            Op::Compare { relation, otherwise, .. } if (result == TRUTH[1]) == (relation == Relation::Below) => {
                otherwise as usize
            }
            Op::Predecessor { to, .. } | Op::Arithmetic { to, .. } => {
                self.stack[here.base + to as usize] = result;
                here.pc + 1
            }
            _ => here.pc + 1,
        };
        Ok(Resume { pc, ..here })
    }

    fn number(&mut self, program: &Program, here: Resume, number: &BigUint) -> Result<Word, Stop> {
        let digits = number.to_u64_digits();
        match digits[..] {
            [] => Ok(ZERO),
            [only] if only <= LARGEST_SMALL => Ok(small(only)),
            _ if digits.len() >= Header::FIELD_LIMIT => Err(Stop::GiveUp),
            _ => {
                self.reserve(program, here, digits.len())?;
                Ok(self.heap.allocate(Header::new(Kind::Digits, 0, digits.len(), 0), &digits))
            }
        }
    }
}

impl Heap {
    pub fn number(&self, word: Word) -> Option<BigUint> {
        if is_small(word) {
            return Some((word >> 1).into());
        }
        let digits = self.contents(word, Kind::Digits)?.1;
        Some(BigUint::new(digits.iter().flat_map(|digit| [*digit as u32, (digit >> 32) as u32]).collect()))
    }
}
