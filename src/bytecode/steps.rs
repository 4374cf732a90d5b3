//! The common case of each operation. A step that gives nothing has done nothing, and leaves it to the rare case.
//!
//! In a context that no stage satisfies, an operand may have any form. Any result is right there, so a step checks only
//! enough to stay within its objects and frames.

use std::array::from_fn;

use super::code::{ERASED, FIRST_PARAMETER, FRAME, INLINE, Relation, TRUTH, UNLOADED};
use super::dispatch::{Flow, Frame, Pause, Step, UNPACKS, returned};
use super::heap::{Cells, copy};
use super::word::{Header, Kind, LARGEST_SMALL, Word, ZERO, address, object, small};
use super::word::{is_constant, is_object, is_small, is_suspended};
use crate::kernel::Primitive;

const FIRST: usize = FIRST_PARAMETER as usize;

impl<'a> Step<'_, 'a> {
    #[inline(always)]
    fn get(&self, slot: u8) -> Word {
        self.frame[slot as usize].get()
    }

    /// Ends the step with this in its target.
    #[inline(always)]
    fn give(&self, word: Word) -> Option<Flow> {
        self.frame[self.op.to as usize].set(word);
        Some(Flow::Next)
    }

    #[inline(always)]
    fn named<const N: usize>(&self) -> [Word; N] {
        from_fn(|index| self.get(self.op.slots[index]))
    }

    /// The header of an object, and so many words after it.
    #[inline(always)]
    fn object(&self, word: Word, count: usize) -> Option<(Header, &'a Cells)> {
        let words = self.core.words.get(address(word)..address(word) + 1 + count)?;
        Some((Header(words[0].get()), &words[1..]))
    }

    #[inline(always)]
    fn jump_unless(&self, holds: bool) -> Option<Flow> {
        Some(if holds { Flow::Next } else { Flow::Jump(self.op.label) })
    }

    #[inline(always)]
    fn waiting(&self) -> Option<Flow> {
        Some(Flow::Wait(self.op.left))
    }

    #[inline(always)]
    fn on_numbers<const IS_WORD: bool>(&self, work: impl Fn(Word, Word) -> Option<Flow>) -> Option<Flow> {
        let (a, b) = (self.get(self.op.left), if IS_WORD { self.op.word } else { self.get(self.op.right) });
        match is_small(if IS_WORD { a } else { a & b }) {
            true => work(a, b),
            false => Some(Flow::Wait(if IS_WORD || is_suspended(a) { self.op.left } else { self.op.right })),
        }
    }

    #[inline(always)]
    fn add_cost(&mut self, amount: Word) -> Option<()> {
        self.core.cost = self.core.cost.checked_add(amount - 1)?;
        Some(())
    }

    #[inline(always)]
    pub fn load(self) -> Option<Flow> {
        self.give(self.op.word)
    }

    #[inline(always)]
    pub fn load_constant(self) -> Option<Flow> {
        self.give(*self.core.constants.get(self.op.label as usize).filter(|thunk| **thunk != UNLOADED)?)
    }

    #[inline(always)]
    pub fn move_word(self) -> Option<Flow> {
        self.give(self.get(self.op.left))
    }

    #[inline(always)]
    pub fn force(mut self) -> Option<Flow> {
        let word = self.get(self.op.left);
        if !is_suspended(word) {
            return self.give(word);
        }
        let (header, fields) = self.object(word, 2)?;
        if !header.is(Kind::Result) {
            return self.waiting();
        }
        self.add_cost(fields[1].get())?;
        self.give(fields[0].get())
    }

    #[inline(always)]
    pub fn arithmetic<const IS_WORD: bool>(self, operation: Primitive) -> Option<Flow> {
        self.on_numbers::<IS_WORD>(|a, b| self.give(on_words(operation, a, b)?))
    }

    #[inline(always)]
    pub fn compare<const IS_WORD: bool>(self, relation: Relation) -> Option<Flow> {
        self.on_numbers::<IS_WORD>(|a, b| match relation {
            Relation::AtMost => self.jump_unless(a <= b),
            Relation::Below => self.jump_unless(a < b),
            Relation::Equal => self.jump_unless(a == b),
        })
    }

    #[inline(always)]
    pub fn branch(self) -> Option<Flow> {
        match self.get(self.op.left) {
            word if word == TRUTH[1] => self.jump_unless(true),
            word if word == TRUTH[0] => self.jump_unless(false),
            _ => self.waiting(),
        }
    }

    #[inline(always)]
    pub fn predecessor(self) -> Option<Flow> {
        match self.get(self.op.left) {
            ZERO => self.jump_unless(false),
            number if is_small(number) => self.give(number - 2),
            _ => self.waiting(),
        }
    }

    /// With [`INLINE`] fields, there may be more.
    #[inline(always)]
    pub fn matching<const N: usize>(self) -> Option<Flow> {
        let word = self.get(self.op.left);
        if N == 0 && word == Header(self.op.word).as_constant() {
            return Some(Flow::Next);
        }
        if N > 0 && is_object(word) && self.object(word, N)?.0.0 == self.op.word {
            let count = if N < INLINE { N } else { Header(self.op.word).size() };
            copy(&self.frame[self.op.to as usize..], self.object(word, count)?.1);
            return Some(Flow::Next);
        }
        if is_object(word) || is_constant(word) && word > ERASED { self.jump_unless(false) } else { self.waiting() }
    }

    #[inline(always)]
    pub fn select(self) -> Option<Flow> {
        let position = match self.get(self.op.left) {
            word if is_object(word) => self.object(word, 0)?.0.position(),
            word if is_constant(word) && word > ERASED => Header(word).position(),
            _ => return self.waiting(),
        };
        let jump = self.code.get(1 + position).filter(|_| position < self.op.label as usize)?;
        Some(Flow::Jump(1 + position as u32 + jump.label))
    }

    #[inline(always)]
    pub fn jump(self) -> Option<Flow> {
        self.jump_unless(false)
    }

    #[inline(always)]
    pub fn charge<const IS_WORD: bool>(mut self) -> Option<Flow> {
        match if IS_WORD { self.op.word } else { self.get(self.op.right) } {
            amount if IS_WORD || is_small(amount) => self.add_cost(amount).map(|()| Flow::Next),
            _ => Some(Flow::Wait(self.op.right)),
        }
    }

    #[inline(always)]
    pub fn swap_cost(self) -> Option<Flow> {
        let amount = Some(self.get(self.op.to)).filter(|amount| is_small(*amount))?;
        let before = std::mem::replace(&mut self.core.cost, amount);
        self.give(before)
    }

    /// With [`INLINE`] fields, there may be more.
    #[inline(always)]
    pub fn build<const N: usize>(self) -> Option<Flow> {
        let (header, start) = (Header(self.op.word), self.core.free);
        let count = if N < INLINE { N } else { header.size() };
        let room = self.core.nursery.get(start..start + 1 + count)?;
        self.core.free = start + 1 + count;
        room[0].set(header.0);
        (0..N).for_each(|index| room[1 + index].set(self.get(self.op.slots[index])));
        copy(&room[1 + N..], &self.frame[self.op.to as usize..][N..count]);
        self.give(object(start, header))
    }

    #[inline(always)]
    pub fn project(self) -> Option<Flow> {
        let (word, index) = (self.get(self.op.left), self.op.label as usize);
        if !is_object(word) {
            return self.waiting();
        }
        let (header, fields) = self.object(word, index + 1)?;
        self.give(fields.get(index).filter(|_| header.is(Kind::Data) && index < header.size())?.get())
    }

    /// Starts a frame, unless this is a tail call. `right` has all bits set if the callee's cost is charged.
    #[inline(always)]
    fn link<const IS_TAIL: bool>(&self, start: &Cells) {
        if !IS_TAIL {
            write(start, [self.op.word, self.core.cost | self.op.right as i8 as Word]);
        }
    }

    #[inline(always)]
    pub fn call<const N: usize, const IS_TAIL: bool>(self) -> Option<Flow> {
        let at = if IS_TAIL { 0 } else { self.op.to as usize };
        write(&self.frame[at + FIRST..], self.named::<N>());
        self.link::<IS_TAIL>(&self.frame[at..]);
        Some(Flow::Transfer(self.op.label as usize, self.base + at))
    }

    #[inline(always)]
    pub fn apply<const N: usize, const IS_TAIL: bool>(self) -> Option<Flow> {
        let (word, base) = (self.get(self.op.left), self.base + if IS_TAIL { 0 } else { self.op.to as usize });
        if !is_object(word) {
            return self.waiting();
        }
        let header =
            Some(self.object(word, 0)?.0).filter(|header| header.is(Kind::Closure) && header.size() < FRAME)?;
        let function = self.core.functions.get(header.identity())?;
        let captured = self.object(word, header.size())?.1;
        if captured.len() + N < function.arity {
            return self.extend::<N, IS_TAIL>(header, captured);
        }
        let entry = function.entry.filter(|_| captured.len() + N == function.arity)?;
        let Some(frame): Option<&Frame> = self.core.frame(base) else { return Some(Flow::Pause(Pause::Poll)) };
        write(&frame[FIRST + captured.len()..], self.named::<N>());
        self.link::<IS_TAIL>(frame);
        copy(&frame[FIRST..], captured);
        Some(Flow::Transfer(entry as usize, base))
    }

    /// A closure with more of its arguments, though not yet all.
    #[inline(always)]
    fn extend<const N: usize, const IS_TAIL: bool>(self, header: Header, captured: &Cells) -> Option<Flow> {
        let (header, start) = (Header::new(Kind::Closure, 0, captured.len() + N, header.identity()), self.core.free);
        let room = self.core.nursery.get(start..start + 1 + captured.len() + N)?;
        room[0].set(header.0);
        copy(&room[1..], captured);
        write(&room[1 + captured.len()..], self.named::<N>());
        let flow = if IS_TAIL { self.leave(object(start, header)) } else { self.give(object(start, header)) }?;
        self.core.free += room.len();
        Some(flow)
    }

    #[inline(always)]
    fn leave(&self, result: Word) -> Option<Flow> {
        expect(self.core.cost <= self.get(1))?;
        let (pc, base) = returned(self.frame[0].replace(result), self.base);
        Some(Flow::Transfer(pc, base))
    }

    #[inline(always)]
    pub fn return_word(self) -> Option<Flow> {
        self.leave(self.get(self.op.left))
    }

    #[inline(always)]
    pub fn return_fields<const N: usize>(self) -> Option<Flow> {
        let (back, (pc, base)) = (self.get(0), returned(self.get(0), self.base));
        if back & UNPACKS == 0 || self.core.code.get(pc)?.word != self.op.word {
            return Some(Flow::Next);
        }
        write(self.frame, self.named::<N>());
        Some(Flow::Transfer(pc + 1, base))
    }

    #[inline(always)]
    pub fn settle(self) -> Option<Flow> {
        let (thunk, result) = (self.get(2), self.get(3));
        let is_young = is_suspended(thunk) && address(thunk) < self.core.nursery.len();
        expect(is_young && !is_suspended(result))?;
        write(&self.core.words[address(thunk)..], [Header::RESULT.0, result, ZERO]);
        self.leave(thunk)
    }
}

#[inline(always)]
fn expect(holds: bool) -> Option<()> {
    if !holds {
        std::hint::cold_path();
    }
    holds.then_some(())
}

#[inline(always)]
fn write<const N: usize>(to: &Cells, words: [Word; N]) {
    (0..N).for_each(|index| to[index].set(words[index]));
}

/// Arithmetic on small numbers, if the result is small too.
#[inline(always)]
fn on_words(operation: Primitive, left: Word, right: Word) -> Option<Word> {
    let (a, b) = (left >> 1, right >> 1);
    let result = match operation {
        Primitive::Add => return left.checked_add(right - 1),
        Primitive::Le => return Some(TRUTH[usize::from(a <= b)]),
        Primitive::NatEq => return Some(TRUTH[usize::from(a == b)]),
        Primitive::Sub => a.saturating_sub(b),
        Primitive::Mul => a.checked_mul(b)?,
        Primitive::Div => a.checked_div(b).unwrap_or(0),
        Primitive::Rem => a.checked_rem(b).unwrap_or(a),
        Primitive::Pow => a.checked_pow(b.try_into().ok()?)?,
        _ => return None,
    };
    (result <= LARGEST_SMALL).then_some(small(result))
}
