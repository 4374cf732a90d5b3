//! How one instruction leads to the next. Each has a handler, which takes a step and then calls the next one's.

use std::cell::Cell;
use std::hint::{black_box, cold_path};

use super::code::{FIRST_PARAMETER, FRAME, Function, INLINE, Label, SETTLE};
use super::heap::{Cells, copy};
use super::word::{Header, Kind, Word, ZERO, address, is_suspended, small};

/// A frame, and room after it for the arguments of a call. Slots are bytes, so no access needs a check of its bounds.
pub const WINDOW: usize = FRAME + 2 * INLINE;
pub type Frame = [Cell<Word>; WINDOW];

/// The limit in a frame whose cost is simply charged.
pub const NO_LIMIT: Word = Word::MAX;

/// Takes the instructions from its own on, the frame, and where that lies in the stack.
pub type Handler = for<'a> fn(&mut Core<'a>, &'a [Instruction], &'a Frame, usize) -> Pause;

/// An operation's operands, with the handler that knows which of them it has.
#[derive(Clone, Copy)]
pub struct Instruction {
    pub handler: Handler,
    pub word: Word,
    /// How far a jump goes, or where a call does.
    pub label: Label,
    pub to: u8,
    pub left: u8,
    pub right: u8,
    /// The first slot that holds nothing of use.
    pub top: u8,
    pub slots: [u8; INLINE],
}

/// What the handlers work on, between two pauses.
pub struct Core<'a> {
    pub code: &'a [Instruction],
    pub functions: &'a [Function],
    pub constants: &'a [Word],
    /// The part that the next collection will look at. A return below it makes a pause.
    pub stack: &'a Cells,
    pub words: &'a Cells,
    pub nursery: &'a Cells,
    pub free: usize,
    /// As a small number.
    pub cost: Word,
    /// The calls and returns that are left until the next pause.
    pub fuel: u64,
    /// Where to go on from after a pause.
    pub pc: usize,
    pub base: usize,
}

/// Why the handlers stopped. The instruction at `pc` has done nothing yet.
#[derive(PartialEq)]
pub enum Pause {
    /// It is not in its common case.
    Rare,
    /// It is time to look at the limits, or the stack needs room.
    Poll,
    /// Only to unwind the native stack.
    Again,
}

/// An instruction that is being run.
pub struct Step<'s, 'a> {
    pub core: &'s mut Core<'a>,
    pub op: &'a Instruction,
    /// From this one on.
    pub code: &'a [Instruction],
    pub frame: &'a Frame,
    pub base: usize,
}

/// What is left to do after a step.
pub enum Flow {
    Next,
    Jump(Label),
    /// A call or a return: to this instruction, in the frame at this base.
    Transfer(usize, usize),
    /// Nothing was done, since this slot holds something else than the step needs.
    Wait(u8),
    Pause(Pause),
}

/// Where to return to: an instruction, and how far below its frame lies. It is a small number to the collector.
pub const fn return_to(pc: usize, distance: u8) -> Word {
    small((pc as u64) << 9 | distance as u64)
}

/// Set in a place to return to if the instruction there is a `Match` that puts the result's fields in its place.
pub const UNPACKS: Word = 1 << 9;

/// The instruction and the base that a frame at this base returns to.
#[inline(always)]
pub fn returned(back: Word, base: usize) -> (usize, usize) {
    ((back >> 10) as usize, base.wrapping_sub((back >> 1) as u8 as usize))
}

impl<'a> Core<'a> {
    /// Runs from `pc` and `base`.
    pub fn run(&mut self) -> Pause {
        loop {
            let (Some(frame), code) = (self.frame(self.base), &self.code[self.pc..]) else { return Pause::Poll };
            match (code[0].handler)(self, code, frame, self.base) {
                Pause::Again => {}
                pause => return pause,
            }
        }
    }

    #[inline(always)]
    pub fn frame(&self, base: usize) -> Option<&'a Frame> {
        self.stack.get(base as u32 as usize..base as u32 as usize + WINDOW)?.try_into().ok()
    }

    #[inline(always)]
    fn pause(&mut self, code: &[Instruction], base: usize, pause: Pause) -> Pause {
        cold_path();
        (self.pc, self.base) = (self.code.len() - code.len(), base);
        pause
    }
}

/// Goes to the first of these instructions. An optimizer makes this call a jump; without one, the handler returns.
#[inline(always)]
pub fn dispatch<'a>(core: &mut Core<'a>, code: &'a [Instruction], frame: &'a Frame, base: usize) -> Pause {
    match code.first() {
        Some(first) if cfg!(tail_calls) => (first.handler)(core, code, frame, base),
        _ => core.pause(code, base, Pause::Again),
    }
}

/// A handler's work: a step, and `next` if that goes on to the following instruction.
#[inline(always)]
pub fn handle<'a>(
    step: impl Fn(Step<'_, 'a>) -> Option<Flow>,
    next: impl Fn(&mut Core<'a>, &'a [Instruction], &'a Frame, usize) -> Pause,
    (core, code, frame, base): (&mut Core<'a>, &'a [Instruction], &'a Frame, usize),
) -> Pause {
    if code.len() < 2 {
        return core.pause(code, base, Pause::Rare);
    }
    let Some(flow) = step(Step { core, op: &code[0], code, frame, base }) else {
        return core.pause(code, base, Pause::Rare);
    };
    match flow {
        Flow::Next => next(core, &code[1..], frame, base),
        Flow::Jump(distance) => {
            // Keeps the choice a branch, which the processor can guess, and not a selection.
            black_box(());
            match (distance as usize) < code.len() {
                true => dispatch(core, &code[distance as usize..], frame, base),
                false => core.pause(code, base, Pause::Rare),
            }
        }
        Flow::Transfer(pc, base) => transfer(core, pc, base),
        Flow::Wait(slot) => wait(core, code, frame, base, slot),
        Flow::Pause(pause) => core.pause(code, base, pause),
    }
}

#[inline(always)]
fn transfer(core: &mut Core, pc: usize, base: usize) -> Pause {
    core.fuel -= 1;
    match core.frame(base) {
        Some(frame) if core.fuel != 0 && pc < core.code.len() => dispatch(core, &core.code[pc..], frame, base),
        _ => {
            cold_path();
            (core.pc, core.base) = (pc, base);
            Pause::Poll
        }
    }
}

/// Forces a slot in place, and tries the instruction again. A thunk is run above a frame that `Settle` ends.
#[cold]
#[inline(never)]
fn wait<'a>(core: &mut Core<'a>, code: &'a [Instruction], frame: &'a Frame, base: usize, slot: u8) -> Pause {
    let (thunk, at) = (frame[slot as usize].get(), code[0].top);
    if !is_suspended(thunk) {
        return core.pause(code, base, Pause::Rare);
    }
    let header = Header(core.words[address(thunk)].get());
    let captured = &core.words[address(thunk) + 1..][..header.size()];
    if header.is(Kind::Result) && captured[1].get() == ZERO {
        frame[slot as usize].set(captured[0].get());
        return dispatch(core, code, frame, base);
    }
    let is_runnable = header.is(Kind::Thunk) && captured.len() < FRAME;
    let Some(entry) = is_runnable.then(|| core.functions[header.identity()].entry).flatten() else {
        return core.pause(code, base, Pause::Rare);
    };
    let Some(frames) = core.frame(base + at as usize) else { return core.pause(code, base, Pause::Poll) };
    let (pc, inner) = (core.code.len() - code.len(), FIRST_PARAMETER as u8 + 1);
    let start = [return_to(pc, at), NO_LIMIT, thunk, return_to(SETTLE as usize, inner), core.cost];
    frames.iter().zip(start).for_each(|(slot, word)| slot.set(word));
    copy(&frames[start.len()..], captured);
    transfer(core, entry as usize, base + at as usize + inner as usize)
}
