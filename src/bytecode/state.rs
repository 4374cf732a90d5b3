//! The machine's state, and the rare cases of its instructions: whatever needs room, a compiler or large numbers.

use num_bigint::BigUint;
use smallvec::SmallVec;

use super::code::{ERASED, HALT, Label, Op, PROOF, Program, SETTLE, Slot, TRUTH};
use super::heap::{Header, Heap, Kind, LARGEST_SMALL, Word, ZERO, contents, grow, is_small, is_suspended, small};
use super::run::{Pause, WINDOW};
use crate::kernel::{Machine, Primitive, Value, limits};

const CALLS_PER_POLL: u64 = 1 << 12;
/// How many polls a term that may not be needed is run for.
const POLLS_PER_SPECULATION: u32 = 4;

/// Why the interpreter stopped before it had a result.
pub enum Stop {
    /// It goes on once this function is compiled.
    Compile(u32),
    GiveUp,
}

/// A place to go on from.
#[derive(Clone, Copy)]
pub struct Resume {
    pub pc: Label,
    pub base: u32,
}

/// The outermost term that is being run before it is needed. If the work is dropped, a thunk is built for it.
#[derive(Clone, Copy)]
pub struct Speculation {
    /// That of the thunk.
    pub function: u32,
    /// The code that builds the thunk.
    pub back: Resume,
    /// Where on the stack the cost before it is kept. For a term inside it, that is higher up.
    pub saved: usize,
    pub depth: usize,
    pub polls: u32,
}

#[derive(Default)]
pub struct State {
    pub heap: Heap,
    /// Every word in it is valid, whether or not its frame still uses it.
    pub stack: Vec<Word>,
    /// Those below `depth` are in use.
    pub returns: Vec<Resume>,
    pub depth: usize,
    pub cost: u64,
    pub calls: u64,
    pub call_limit: u64,
    /// The calls that are left until the next poll.
    pub fuel: u64,
    /// By function: the thunk of a definition without parameters, or `ZERO`.
    pub constants: Vec<Word>,
    /// By function: whether running its thunk's term early has taken too long.
    pub is_slow: Vec<bool>,
    pub speculation: Option<Speculation>,
}

impl State {
    /// Prepares to run from this base, and to halt on the return to it.
    pub fn start(&mut self, program: &Program, base: usize) -> Option<()> {
        (self.depth, self.speculation, self.cost) = (0, None, 0);
        self.make_room(program, base)?;
        self.push(Resume { pc: HALT, base: base as u32 });
        Some(())
    }

    /// Makes room for a frame at this base, for what one instruction pushes, and for all that has been compiled.
    pub fn make_room(&mut self, program: &Program, base: usize) -> Option<()> {
        self.constants.resize(program.functions.len(), ZERO);
        self.is_slow.resize(program.functions.len(), false);
        if self.stack.len() < base + WINDOW {
            let length = base + base / 8 + 2 * WINDOW;
            u32::try_from(length + WINDOW).ok()?;
            grow(&mut self.stack, length, ZERO)?;
        }
        if self.returns.len() < self.depth + 2 {
            grow(&mut self.returns, self.depth + self.depth / 8 + 64, Resume { pc: HALT, base: 0 })?;
        }
        Some(())
    }

    fn push(&mut self, back: Resume) {
        self.returns[self.depth] = back;
        self.depth += 1;
    }

    /// Runs until `Halt`. After `Stop::Compile`, `at` says where to go on.
    pub fn run(&mut self, program: &Program, machine: &Machine, at: &mut Resume) -> Result<(), Stop> {
        loop {
            self.make_room(program, at.base as usize).ok_or(Stop::GiveUp)?;
            let fuel = self.fuel;
            let pause = self.run_common(program, at);
            self.calls += fuel - self.fuel;
            *at = match pause {
                Pause::Rare if matches!(program.code[at.pc as usize], Op::Halt) => return Ok(()),
                Pause::Rare => self.run_rare(program, machine, *at)?,
                Pause::Poll if self.fuel == 0 => self.poll(*at)?,
                Pause::Poll => *at,
            };
        }
    }

    fn poll(&mut self, next: Resume) -> Result<Resume, Stop> {
        self.fuel = CALLS_PER_POLL;
        match &mut self.speculation {
            _ if !limits::poll() || self.calls > self.call_limit => Err(Stop::GiveUp),
            Some(speculation) if speculation.polls == POLLS_PER_SPECULATION => self.give_up(),
            Some(speculation) => {
                speculation.polls += 1;
                Ok(next)
            }
            None => Ok(next),
        }
    }

    /// Drops the work that may not be needed, if that is what is being done. Thunks that it began are as they were.
    fn give_up(&mut self) -> Result<Resume, Stop> {
        let Speculation { function, back, saved, depth, .. } = self.speculation.take().ok_or(Stop::GiveUp)?;
        (self.is_slow[function as usize], self.cost, self.depth) = (true, self.stack[saved] >> 1, depth);
        Ok(back)
    }

    /// Makes room for an object. The collector moves whatever the slots that are in use here point to.
    fn reserve(&mut self, program: &Program, here: Resume, size: usize) -> Result<(), Stop> {
        if self.heap.has_room(size) {
            return Ok(());
        }
        // What lies above is not updated, so it must not be left to be seen later.
        let top = here.base as usize + program.free_slots[here.pc as usize] as usize;
        self.stack.truncate(2 * (top + WINDOW));
        self.stack[top..].fill(ZERO);
        self.heap.collect([&mut self.stack[..top], &mut self.constants], size).ok_or(Stop::GiveUp)
    }

    fn run_rare(&mut self, program: &Program, machine: &Machine, here: Resume) -> Result<Resume, Stop> {
        let (base, next) = (here.base as usize, Resume { pc: here.pc + 1, ..here });
        let place = |slot: Slot| base + slot as usize;
        let uncompiled = |word: Word| {
            let function = is_suspended(word).then(|| self.heap.header(word)).filter(|own| own.is(Kind::Thunk))?;
            program.functions[function.identity()].entry.is_none().then_some(function.identity() as u32)
        };
        match program.code[here.pc as usize] {
            Op::Call { function, .. } | Op::TailCall { function, .. } => Err(Stop::Compile(function)),
            Op::Force { from, .. } if let Some(function) = uncompiled(self.stack[place(from)]) => {
                Err(Stop::Compile(function))
            }
            Op::Build { header, .. } => self.reserve(program, here, header.size()).map(|()| here),
            Op::Apply { at, closure, arguments, count, is_tail } => {
                self.apply(program, here, (at, closure), &arguments[..count as usize], is_tail)
            }
            Op::Tried { at, end } => {
                self.reserve(program, here, 2)?;
                self.speculation.take_if(|speculation| speculation.saved == place(at));
                let cost = std::mem::replace(&mut self.cost, self.stack[place(at)] >> 1);
                self.stack[place(at)] = self.heap.allocate(Header::RESULT, &[self.stack[place(at + 1)], small(cost)]);
                Ok(Resume { pc: end, ..here })
            }
            Op::LoadNumeral { to, index } => {
                self.stack[place(to)] = self.number(program, here, &program.numerals[index as usize])?;
                Ok(next)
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

    /// An application to fewer arguments than the function has parameters, or to more.
    fn apply(
        &mut self,
        program: &Program,
        here: Resume,
        (at, closure): (Slot, Slot),
        arguments: &[u8],
        is_tail: bool,
    ) -> Result<Resume, Stop> {
        let (base, next) = (here.base as usize, Resume { pc: here.pc + 1, ..here });
        let size =
            contents(&self.heap.words, self.stack[base + closure as usize], Kind::Closure).map(|own| own.1.len());
        self.reserve(program, here, size.unwrap_or(0) + arguments.len())?;
        let (word, start) = (self.stack[base + closure as usize], base + if is_tail { 0 } else { at as usize });
        let result = match contents(&self.heap.words, word, Kind::Closure) {
            None if word == PROOF || word == ERASED => word,
            None => return self.give_up(),
            Some((header, captured)) => {
                let given = arguments.iter().map(|slot| self.stack[base + *slot as usize]);
                let mut all: SmallVec<[Word; 8]> = captured.iter().copied().chain(given).collect();
                let function = &program.functions[header.identity()];
                match all.len().checked_sub(function.arity) {
                    None => self.heap.allocate(Header::new(Kind::Closure, 0, all.len(), header.identity()), &all),
                    Some(surplus) => {
                        let entry = function.entry.ok_or(Stop::Compile(header.identity() as u32))?;
                        self.make_room(program, start + all.len()).ok_or(Stop::GiveUp)?;
                        // Surplus arguments wait in a frame of their own, below the call's.
                        all.rotate_right(surplus);
                        self.stack[start..][..all.len()].copy_from_slice(&all);
                        if !is_tail {
                            self.push(next);
                        }
                        if surplus > 0 {
                            self.push(Resume { pc: SETTLE + surplus as Label, base: start as u32 });
                        }
                        (self.fuel, self.calls) = (self.fuel.saturating_sub(1), self.calls + 1);
                        return Ok(Resume { pc: entry, base: (start + surplus) as u32 });
                    }
                }
            }
        };
        self.stack[start] = result;
        if !is_tail {
            return Ok(next);
        }
        self.depth = self.depth.checked_sub(1).ok_or(Stop::GiveUp)?;
        Ok(self.returns[self.depth])
    }

    /// An instruction on numbers that are not small, by the plain evaluator's own arithmetic.
    fn on_numbers(&mut self, program: &Program, here: Resume, machine: &Machine, op: Op) -> Result<Resume, Stop> {
        let base = here.base as usize;
        let word = |slot: Slot| self.stack[base + slot as usize];
        let (operation, operands) = match op {
            Op::Arithmetic { operation, left, right, .. } | Op::Compare { operation, left, right, .. } => {
                (operation, [word(left), word(right)])
            }
            Op::ArithmeticWith { operation, left, right, .. } => (operation, [word(left), right]),
            Op::Predecessor { from, .. } => (Primitive::Sub, [word(from), small(1)]),
            _ => return self.give_up(),
        };
        // A number that may not be needed must not meet the limit on numerals.
        let is_large = |word: &Word| contents(&self.heap.words, *word, Kind::Digits).is_some_and(|own| own.1.len() > 4);
        if (operands.iter().any(is_large) || matches!(operation, Primitive::Pow | Primitive::Choose))
            && self.speculation.is_some()
        {
            return self.give_up();
        }
        let [Some(a), Some(b)] = operands.map(|word| self.heap.number(word)) else { return self.give_up() };
        let global = machine.builtins.all().into_iter().find(|global| global.primitive() == Some(operation));
        let result = match machine.force(&Value::call(&global.ok_or(Stop::GiveUp)?, [a, b])) {
            Value::Con(truth) => TRUTH[usize::from(truth.tag == machine.builtins.true_)],
            number => self.number(program, here, &number.as_number().ok_or(Stop::GiveUp)?)?,
        };
        let (to, pc) = match op {
            Op::Compare { otherwise, .. } => (None, if result == TRUTH[1] { here.pc + 1 } else { otherwise }),
            Op::Predecessor { to, positive, .. } => (Some(to), positive),
            Op::Arithmetic { to, .. } | Op::ArithmeticWith { to, .. } => (Some(to), here.pc + 1),
            _ => return Err(Stop::GiveUp),
        };
        to.into_iter().for_each(|to| self.stack[base + to as usize] = result);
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
    pub fn number(&self, word: Word) -> Option<Value> {
        if is_small(word) {
            return Some(Value::Nat(word >> 1));
        }
        let digits = contents(&self.words, word, Kind::Digits)?.1;
        let halves = digits.iter().flat_map(|digit| [*digit as u32, (digit >> 32) as u32]);
        Some(Value::number(BigUint::new(halves.collect())))
    }
}
