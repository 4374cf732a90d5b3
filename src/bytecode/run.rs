//! The interpreter. In a context that no stage satisfies, an operand may have any form. Any result is right there, so
//! an instruction checks only enough to stay within its objects and frames, and gives up otherwise.

use num_bigint::BigUint;

use super::code::{ERASED, HALT, Label, Op, Operands, PROOF, Program, SETTLE, TRUTH};
use super::heap::{
    Header, Heap, Kind, LARGEST_SMALL, Word, ZERO, address, copy, grow, is_constant, is_small, is_suspended, small,
};
use crate::kernel::{Machine, Primitive, Value, limits};

const CALLS_PER_POLL: u64 = 1 << 12;
/// How many polls a thunk that may not be needed is run for.
const POLLS_PER_SPECULATION: u64 = 4;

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

/// The outermost thunk that is being run before it is needed. Dropping the work only leaves it suspended.
#[derive(Clone, Copy)]
struct Speculation {
    function: u32,
    depth: usize,
    deadline: u64,
}

#[derive(Default)]
pub struct State {
    pub heap: Heap,
    /// Every word in it is valid, whether or not its frame still uses it.
    pub stack: Vec<Word>,
    /// Those up to `depth` are in use.
    returns: Vec<Resume>,
    depth: usize,
    pub cost: u64,
    pub calls: u64,
    pub call_limit: u64,
    /// By function: the thunk of a definition without parameters, or `ZERO`.
    constants: Vec<Word>,
    /// By function: whether running its thunk early has taken too long.
    is_slow: Vec<bool>,
    speculation: Option<Speculation>,
}

impl State {
    /// Prepares to run from this base, and to halt on the return to it.
    pub fn start(&mut self, program: &Program, base: usize) -> Result<(), Stop> {
        (self.depth, self.speculation) = (0, None);
        self.push(Resume { pc: HALT, base: base as u32 })?;
        self.make_room(program, base)
    }

    #[inline(always)]
    fn push(&mut self, back: Resume) -> Result<(), Stop> {
        match self.returns.get_mut(self.depth) {
            Some(free) => *free = back,
            None => grow(&mut self.returns, self.depth + self.depth / 8 + 64, back).ok_or(Stop::GiveUp)?,
        }
        self.depth += 1;
        Ok(())
    }

    #[inline(always)]
    fn pop(&mut self) -> Result<Resume, Stop> {
        let back = *self.returns.get(self.depth.wrapping_sub(1)).ok_or(Stop::GiveUp)?;
        self.depth -= 1;
        Ok(back)
    }

    /// To be called whenever the program has grown.
    #[cold]
    pub fn make_room(&mut self, program: &Program, base: usize) -> Result<(), Stop> {
        self.constants.resize(program.functions.len(), ZERO);
        self.is_slow.resize(program.functions.len(), false);
        if self.stack.len() < base + 2 * program.room {
            grow(&mut self.stack, base + base / 8 + 2 * program.room + 256, ZERO).ok_or(Stop::GiveUp)?;
        }
        Ok(())
    }

    #[inline(always)]
    pub fn reserve(&mut self, program: &Program, base: usize, size: usize) -> Result<(), Stop> {
        if self.heap.has_room(size) { Ok(()) } else { self.collect(base + program.room, size).ok_or(Stop::GiveUp) }
    }

    #[cold]
    fn collect(&mut self, top: usize, size: usize) -> Option<()> {
        // What lies above is not updated, so it must not be left to be seen later.
        let length = self.stack.len();
        self.stack.truncate(length.min(top + top / 2 + 4096).max(length.min(2 * top)));
        let top = top.min(self.stack.len());
        self.stack[top..].fill(ZERO);
        self.heap.collect([&mut self.stack[..top], &mut self.constants], size)
    }

    #[inline(always)]
    fn charge(&mut self, amount: u64) -> Result<(), Stop> {
        self.cost += amount;
        if self.cost <= LARGEST_SMALL { Ok(()) } else { Err(Stop::GiveUp) }
    }

    /// Runs until `Halt`. After `Stop::Compile`, `at` says where to go on.
    pub fn run(&mut self, program: &Program, machine: &Machine, at: &mut Resume) -> Result<(), Stop> {
        let (mut pc, mut base) = (at.pc as usize, at.base as usize);
        macro_rules! slot {
            ($slot:expr) => {
                self.stack[base + $slot as usize]
            };
        }
        macro_rules! go {
            ($resume:expr) => {{
                let resume: Resume = $resume;
                (pc, base) = (resume.pc as usize, resume.base as usize);
            }};
        }
        // Leaves the instruction to a slow path, which says where to go on.
        macro_rules! slowly {
            ($method:ident $(, $argument:expr)*) => {{
                *at = Resume { pc: pc as Label - 1, base: base as u32 };
                go!(self.$method(program, *at $(, $argument)*)?)
            }};
        }
        loop {
            let op = &program.code[pc];
            pc += 1;
            match *op {
                Op::Load { to, word } => slot!(to) = word,
                Op::Move { to, from } => slot!(to) = slot!(from),
                Op::Force { to, from } => match slot!(from) {
                    word if !is_suspended(word) => slot!(to) = word,
                    thunk => match self.heap.words[address(thunk)..] {
                        [header, result, cost, ..] if Header(header).is(Kind::Result) => {
                            slot!(to) = result;
                            self.charge(cost >> 1)?;
                        }
                        _ => slowly!(enter_suspended, thunk),
                    },
                },
                Op::Arithmetic { operation, to, left, right } => match on_words(operation, slot!(left), slot!(right)) {
                    Some(result) => slot!(to) = result,
                    None => slowly!(on_numbers, machine, *op),
                },
                Op::Compare { operation, left, right, otherwise } => match (slot!(left), slot!(right)) {
                    (a, b) if !is_small(a & b) => slowly!(on_numbers, machine, *op),
                    (a, b) if a == b || a < b && operation == Primitive::Le => {}
                    _ => pc = otherwise as usize,
                },
                Op::Predecessor { to, from, positive } => match slot!(from) {
                    ZERO => {}
                    number if is_small(number) => (slot!(to), pc) = (number - 2, positive as usize),
                    _ => slowly!(on_numbers, machine, *op),
                },
                Op::Charge { from } => match slot!(from) {
                    amount if is_small(amount) => self.charge(amount >> 1)?,
                    _ => slowly!(force_in_place, from),
                },
                Op::ChargeNumeral { amount } => self.charge(amount)?,
                Op::SwapCost { with } => (slot!(with), self.cost) = (small(self.cost), slot!(with) >> 1),
                Op::Build { to, header, fields } => {
                    self.reserve(program, base, fields.count as usize)?;
                    let (object, words) = self.heap.allocate(header);
                    let frame = &mut self.stack[base..];
                    words.iter_mut().zip(program.listed(fields)).for_each(|(word, from)| *word = frame[*from as usize]);
                    frame[to as usize] = object;
                }
                Op::Project { to, from, index } => {
                    self.heap.object(slot!(from), Kind::Data).ok_or(Stop::GiveUp)?;
                    slot!(to) = *self.heap.fields(slot!(from)).get(index as usize).ok_or(Stop::GiveUp)?;
                }
                Op::Switch { to, from, arms } => {
                    let word = slot!(from);
                    let header = match self.heap.object(word, Kind::Data) {
                        Some(header) => {
                            copy(&mut self.stack[base + to as usize..], self.heap.fields(word));
                            header
                        }
                        None if is_constant(word) && word != PROOF && word != ERASED => Header(word),
                        None => {
                            slowly!(force_in_place, from);
                            continue;
                        }
                    };
                    pc = *program.listed(arms).get(header.position()).ok_or(Stop::GiveUp)? as usize;
                }
                Op::Jump { target } => pc = target as usize,
                Op::Call { at: start, function, arguments, is_tail } => {
                    let here = Resume { pc: pc as Label, base: base as u32 };
                    let Some(entry) = program.functions[function as usize].entry else {
                        *at = Resume { pc: here.pc - 1, ..here };
                        return Err(Stop::Compile(function));
                    };
                    let frame = &mut self.stack[base..];
                    for (from, to) in program.listed(arguments).iter().zip(start as usize..) {
                        frame[to] = frame[*from as usize];
                    }
                    go!(self.enter(program, entry, (start, arguments.count as usize), here, is_tail)?);
                }
                Op::Apply { at: start, closure, arguments, is_tail } => {
                    slowly!(apply, (start, closure), arguments, is_tail)
                }
                Op::Return { from } => {
                    slot!(0) = slot!(from);
                    go!(self.pop()?);
                }
                Op::Speculate { at: start, function } if !self.is_slow[function as usize] => {
                    if self.speculation.is_none() {
                        let deadline = self.calls + POLLS_PER_SPECULATION * CALLS_PER_POLL;
                        self.speculation = Some(Speculation { function, depth: self.depth, deadline });
                    }
                    let (thunk, back) = (slot!(start), Resume { pc: pc as Label, base: base as u32 });
                    go!(self.enter_thunk(program, thunk, base + start as usize, back)?);
                }
                Op::Speculate { .. } => {}
                Op::Settle => {
                    let (thunk, before, result) = (slot!(0), slot!(1), slot!(2));
                    let cost = small(std::mem::replace(&mut self.cost, before >> 1));
                    self.heap.settle(thunk, result, cost);
                    slot!(0) = if cost == ZERO { result } else { thunk };
                    go!(self.pop()?);
                    self.speculation.take_if(|speculation| speculation.depth == self.depth);
                }
                Op::LoadNumeral { to, index } => {
                    slot!(to) = self.number(program, base, &program.numerals[index as usize])?
                }
                Op::LoadConstant { to, function } => {
                    if self.constants[function as usize] == ZERO {
                        self.reserve(program, base, 2)?;
                        let (thunk, words) = self.heap.allocate(Header::new(Kind::Thunk, 0, 2, function as usize));
                        words.fill(ZERO);
                        self.constants[function as usize] = thunk;
                    }
                    slot!(to) = self.constants[function as usize];
                }
                Op::Halt => return Ok(()),
                Op::GiveUp => go!(self.abandon_speculation().ok_or(Stop::GiveUp)?),
            }
        }
    }

    /// The arguments are in place, from a slot of the caller's frame on.
    #[inline(always)]
    fn enter(
        &mut self,
        program: &Program,
        entry: Label,
        (at, count): (u32, usize),
        back: Resume,
        is_tail: bool,
    ) -> Result<Resume, Stop> {
        let mut base = back.base;
        if is_tail {
            let frame = &mut self.stack[base as usize..];
            (0..count).for_each(|index| frame[index] = frame[at as usize + index]);
        } else {
            self.push(back)?;
            base = base.checked_add(at).ok_or(Stop::GiveUp)?;
        }
        if self.stack.len() < base as usize + 2 * program.room {
            self.make_room(program, base as usize)?;
        }
        self.calls += 1;
        if self.calls.is_multiple_of(CALLS_PER_POLL) {
            self.poll(Resume { pc: entry, base })
        } else {
            Ok(Resume { pc: entry, base })
        }
    }

    #[cold]
    fn poll(&mut self, next: Resume) -> Result<Resume, Stop> {
        match self.speculation {
            _ if !limits::poll() || self.calls > self.call_limit => Err(Stop::GiveUp),
            Some(speculation) if self.calls > speculation.deadline => self.abandon_speculation().ok_or(Stop::GiveUp),
            _ => Ok(next),
        }
    }

    /// Goes back to just after the outermost `Speculate`, whose thunk is as it was.
    #[cold]
    fn abandon_speculation(&mut self) -> Option<Resume> {
        let Speculation { function, depth, .. } = self.speculation.take()?;
        self.is_slow[function as usize] = true;
        let [back, settle] = *self.returns.get(depth..self.depth)?.first_chunk()?;
        self.cost = self.stack[settle.base as usize + 1] >> 1;
        self.depth = depth;
        Some(back)
    }

    /// Runs a thunk in a frame from `start` on, which `Settle` ends.
    #[inline(always)]
    pub fn enter_thunk(&mut self, program: &Program, thunk: Word, start: usize, back: Resume) -> Result<Resume, Stop> {
        let function = self.heap.header(thunk).identity();
        let entry = program.functions[function].entry.ok_or(Stop::Compile(function as u32))?;
        let frame = &mut self.stack[start..];
        (frame[0], frame[1]) = (thunk, small(std::mem::take(&mut self.cost)));
        copy(&mut frame[2..], self.heap.fields(thunk));
        self.push(back)?;
        self.enter(program, entry, (2, 0), Resume { pc: SETTLE, base: start.try_into().or(Err(Stop::GiveUp))? }, false)
    }

    /// Runs a thunk, and then the instruction that met it again.
    #[inline(never)]
    fn enter_suspended(&mut self, program: &Program, here: Resume, thunk: Word) -> Result<Resume, Stop> {
        self.enter_thunk(program, thunk, here.base as usize + program.free_slots[here.pc as usize] as usize, here)
    }

    #[inline(never)]
    fn force_in_place(&mut self, program: &Program, here: Resume, slot: u32) -> Result<Resume, Stop> {
        let word = &mut self.stack[here.base as usize + slot as usize];
        match is_suspended(*word).then(|| (self.heap.header(*word), self.heap.fields(*word))) {
            Some((header, _)) if header.is(Kind::Thunk) => {
                let thunk = *word;
                self.enter_suspended(program, here, thunk)
            }
            Some((_, &[result, ZERO])) => {
                *word = result;
                Ok(here)
            }
            _ => self.abandon_speculation().ok_or(Stop::GiveUp),
        }
    }

    #[inline(always)]
    fn apply(
        &mut self,
        program: &Program,
        here: Resume,
        (at, closure): (u32, u32),
        arguments: Operands,
        is_tail: bool,
    ) -> Result<Resume, Stop> {
        let (base, next) = (here.base as usize, Resume { pc: here.pc + 1, ..here });
        let arguments = program.listed(arguments);
        let result = match (
            self.stack[base + closure as usize],
            self.heap.object(self.stack[base + closure as usize], Kind::Closure),
        ) {
            (word @ (PROOF | ERASED), _) => word,
            (word, Some(header)) if header.size() + arguments.len() >= program.functions[header.identity()].arity => {
                let function = &program.functions[header.identity()];
                let entry = function.entry.ok_or(Stop::Compile(header.identity() as u32))?;
                // Surplus arguments wait in a frame of their own, below the call's.
                let (own, surplus) = arguments.split_at(function.arity - header.size());
                let (frame, mut to) = (&mut self.stack[base..], at as usize);
                for from in surplus {
                    (frame[to], to) = (frame[*from as usize], to + 1);
                }
                for field in self.heap.fields(word) {
                    (frame[to], to) = (*field, to + 1);
                }
                for from in own {
                    (frame[to], to) = (frame[*from as usize], to + 1);
                }
                if surplus.is_empty() {
                    return self.enter(program, entry, (at, function.arity), next, is_tail);
                }
                let waiting = if is_tail {
                    frame.copy_within(at as usize..to, 0);
                    here.base
                } else {
                    self.push(next)?;
                    here.base + at
                };
                let back = Resume { pc: SETTLE + surplus.len() as Label, base: waiting };
                return self.enter(program, entry, (surplus.len() as u32, 0), back, false);
            }
            (_, Some(header)) => {
                let size = header.size() + arguments.len();
                self.reserve(program, base, size)?;
                let fields = address(self.stack[base + closure as usize]) + 1;
                let (partial, words) = self.heap.allocate(Header::new(Kind::Closure, 0, size, header.identity()));
                words[header.size()..]
                    .iter_mut()
                    .zip(arguments)
                    .for_each(|(word, from)| *word = self.stack[base + *from as usize]);
                self.heap.words.copy_within(fields..fields + header.size(), address(partial) + 1);
                partial
            }
            _ => return Err(Stop::GiveUp),
        };
        self.stack[base + if is_tail { 0 } else { at as usize }] = result;
        if is_tail { self.pop() } else { Ok(next) }
    }

    /// An instruction on numbers that are suspended or not small, by the plain evaluator's own arithmetic.
    #[inline(never)]
    fn on_numbers(&mut self, program: &Program, here: Resume, machine: &Machine, op: Op) -> Result<Resume, Stop> {
        let base = here.base as usize;
        let (operation, left, right) = match op {
            Op::Arithmetic { operation, left, right, .. } | Op::Compare { operation, left, right, .. } => {
                (operation, left, Some(right))
            }
            Op::Predecessor { from, .. } => (Primitive::Sub, from, None),
            _ => return Err(Stop::GiveUp),
        };
        if let Some(slot) = [left].into_iter().chain(right).find(|slot| is_suspended(self.stack[base + *slot as usize]))
        {
            return self.force_in_place(program, here, slot);
        }
        let operands =
            [self.stack[base + left as usize], right.map_or(small(1), |right| self.stack[base + right as usize])];
        // A number that may not be needed must not meet the limit on numerals.
        let is_large = |word: &Word| self.heap.object(*word, Kind::Digits).is_some_and(|header| header.size() > 4);
        if (operands.iter().any(is_large) || matches!(operation, Primitive::Pow | Primitive::Choose))
            && let Some(back) = self.abandon_speculation()
        {
            return Ok(back);
        }
        let [Some(a), Some(b)] = operands.map(|word| self.heap.number(word)) else { return Err(Stop::GiveUp) };
        let global = machine
            .builtins
            .all()
            .into_iter()
            .find(|global| global.primitive() == Some(operation))
            .ok_or(Stop::GiveUp)?;
        let result = match machine.force(&Value::call(&global, [a, b])) {
            Value::Con(truth) => TRUTH[usize::from(truth.tag == machine.builtins.true_)],
            number => self.number(program, base, &number.as_number().ok_or(Stop::GiveUp)?)?,
        };
        let (to, pc) = match op {
            Op::Compare { otherwise, .. } => (None, if result == TRUTH[1] { here.pc + 1 } else { otherwise }),
            Op::Predecessor { to, positive, .. } => (Some(to), positive),
            Op::Arithmetic { to, .. } => (Some(to), here.pc + 1),
            _ => return Err(Stop::GiveUp),
        };
        to.into_iter().for_each(|to| self.stack[base + to as usize] = result);
        Ok(Resume { pc, ..here })
    }

    fn number(&mut self, program: &Program, base: usize, number: &BigUint) -> Result<Word, Stop> {
        let digits = number.to_u64_digits();
        match digits[..] {
            [] => Ok(ZERO),
            [only] if only <= LARGEST_SMALL => Ok(small(only)),
            _ if digits.len() >= Header::FIELD_LIMIT => Err(Stop::GiveUp),
            _ => {
                self.reserve(program, base, digits.len())?;
                let (object, words) = self.heap.allocate(Header::new(Kind::Digits, 0, digits.len(), 0));
                words.copy_from_slice(&digits);
                Ok(object)
            }
        }
    }
}

impl Heap {
    pub fn number(&self, word: Word) -> Option<Value> {
        if is_small(word) {
            return Some(Value::Nat(word >> 1));
        }
        self.object(word, Kind::Digits)?;
        let halves = self.fields(word).iter().flat_map(|digit| [*digit as u32, (digit >> 32) as u32]);
        Some(Value::number(BigUint::new(halves.collect())))
    }
}

/// The common case, when the operands and the result are small.
#[inline(always)]
fn on_words(operation: Primitive, left: Word, right: Word) -> Option<Word> {
    is_small(left & right).then_some(())?;
    let (a, b) = (left >> 1, right >> 1);
    let result = match operation {
        Primitive::Add => a + b,
        Primitive::Sub => a.saturating_sub(b),
        Primitive::Mul => a.checked_mul(b)?,
        Primitive::Div => a.checked_div(b).unwrap_or(0),
        Primitive::Rem => a.checked_rem(b).unwrap_or(a),
        Primitive::Pow => a.checked_pow(b.try_into().ok()?)?,
        Primitive::Le => return Some(TRUTH[usize::from(a <= b)]),
        Primitive::NatEq => return Some(TRUTH[usize::from(a == b)]),
        _ => return None,
    };
    (result <= LARGEST_SMALL).then_some(small(result))
}
