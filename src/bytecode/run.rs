//! The interpreter's loop, with the common case of each instruction. In a context that no stage satisfies, an operand
//! may have any form. Any result is right there, so an instruction checks only enough to stay within its objects and
//! frames, and gives up otherwise.

use super::code::{ERASED, FRAME, INLINE, Label, Op, PROOF, Program, SETTLE, Slots, TRUTH};
use super::heap::{Header, Kind, LARGEST_SMALL, Word, ZERO, address, contents, copy, object};
use super::heap::{is_constant, is_object, is_small, is_suspended, small};
use super::state::{Resume, Speculation, State};
use crate::kernel::Primitive;

/// A frame, and room after it to lay out the largest that it may call. Slots are read as bytes, so no access to it
/// needs a check of its bounds.
pub const WINDOW: usize = 2 * FRAME + 2 * INLINE;

/// Why the loop stopped.
pub enum Pause {
    /// The next instruction is not in its common case, and has done nothing yet.
    Rare,
    /// It is time to look at the limits, or the stacks need room.
    Poll,
}

impl State {
    /// Runs from `at`, and leaves there the place to go on from.
    pub fn run_common(&mut self, program: &Program, at: &mut Resume) -> Pause {
        let (code, functions, labels) = (&program.code[..], &program.functions[..], &program.labels[..]);
        let (stack, returns, words) = (&mut self.stack[..], &mut self.returns[..], &mut self.heap.words[..]);
        let (mut pc, mut base) = (at.pc as usize, at.base as usize);
        let (mut depth, mut free, mut cost, mut fuel) = (self.depth, self.heap.free, self.cost, self.fuel);
        let pause = 'frames: loop {
            let window = stack.get_mut(base..).and_then(|rest| rest.first_chunk_mut::<WINDOW>());
            let Some(frame) = window.filter(|_| fuel > 0) else { break Pause::Poll };
            macro_rules! slot {
                ($slot:expr) => {
                    frame[$slot as u8 as usize]
                };
            }
            // The value in an option, or else the instruction is left to `run_rare`.
            macro_rules! common {
                ($option:expr) => {
                    match $option {
                        Some(value) => value,
                        None => {
                            pc -= 1;
                            break 'frames Pause::Rare;
                        }
                    }
                };
            }
            macro_rules! charge {
                ($amount:expr) => {
                    cost = common!(Some(cost + $amount).filter(|total| *total <= LARGEST_SMALL))
                };
            }
            // Notes places to return to, if there is room for them.
            macro_rules! push {
                ($($back:expr),+) => {{
                    let backs = [$($back),+];
                    let Some(top) = returns.get_mut(depth..depth + backs.len()) else {
                        pc -= 1;
                        break 'frames Pause::Poll;
                    };
                    top.copy_from_slice(&backs);
                    depth += backs.len();
                }};
            }
            macro_rules! enter {
                ($entry:expr, $at:expr) => {{
                    (pc, base, fuel) = ($entry as usize, base + $at as usize, fuel - 1);
                    continue 'frames;
                }};
            }
            macro_rules! leave {
                ($result:expr) => {{
                    let back: Resume = *common!(returns.get(depth.wrapping_sub(1)));
                    frame[0] = $result;
                    (pc, base, depth) = (back.pc as usize, back.base as usize, depth - 1);
                    continue 'frames;
                }};
            }
            loop {
                let op = &code[pc];
                pc += 1;
                let next = Resume { pc: pc as Label, base: base as u32 };
                // An instruction that is not done has met something else than it needs in this slot.
                let waiting = match *op {
                    Op::Load { to, word } => {
                        slot!(to) = word;
                        continue;
                    }
                    Op::Move { to, from } => {
                        slot!(to) = slot!(from);
                        continue;
                    }
                    Op::Force { to, from } => match slot!(from) {
                        word if !is_suspended(word) => {
                            slot!(to) = word;
                            continue;
                        }
                        thunk => match words[address(thunk)..] {
                            [header, result, own, ..] if Header(header).is(Kind::Result) => {
                                charge!(own >> 1);
                                slot!(to) = result;
                                continue;
                            }
                            _ => from,
                        },
                    },
                    Op::Arithmetic { operation, to, left, right } => match (slot!(left), slot!(right)) {
                        (a, b) if is_small(a & b) => {
                            slot!(to) = common!(on_words(operation, a, b));
                            continue;
                        }
                        (a, _) if is_suspended(a) => left,
                        _ => right,
                    },
                    Op::ArithmeticWith { operation, to, left, right } => match slot!(left) {
                        a if is_small(a) => {
                            slot!(to) = common!(on_words(operation, a, right));
                            continue;
                        }
                        _ => left,
                    },
                    Op::Compare { operation, left, right, otherwise } => match (slot!(left), slot!(right)) {
                        (a, b) if is_small(a & b) => {
                            if a > b || a < b && operation != Primitive::Le {
                                // Keeps this a branch, which the processor can guess, and not a selection.
                                std::hint::black_box(());
                                pc = otherwise as usize;
                            }
                            continue;
                        }
                        (a, _) if is_suspended(a) => left,
                        _ => right,
                    },
                    Op::Predecessor { to, from, positive } => match slot!(from) {
                        ZERO => continue,
                        number if is_small(number) => {
                            (slot!(to), pc) = (number - 2, positive as usize);
                            continue;
                        }
                        _ => from,
                    },
                    Op::Charge { from } => match slot!(from) {
                        amount if is_small(amount) => {
                            charge!(amount >> 1);
                            continue;
                        }
                        _ => from,
                    },
                    Op::ChargeNumeral { amount } => {
                        charge!(amount);
                        continue;
                    }
                    Op::SwapCost { with } => {
                        (slot!(with), cost) = (small(cost), slot!(with) >> 1);
                        continue;
                    }
                    Op::Build { to, header, fields } => {
                        // What is written past a short object lies in the free part of the heap.
                        let room = common!(words.get_mut(free..free + 1 + INLINE + header.size()));
                        room[0] = header.0;
                        room[1..=INLINE].copy_from_slice(&read(frame, fields));
                        if header.size() > INLINE {
                            let rest = &frame[to as usize..][INLINE..header.size()];
                            copy(&mut room[1 + INLINE..], rest);
                        }
                        slot!(to) = object(free, header);
                        free += 1 + header.size();
                        continue;
                    }
                    Op::Project { to, from, index } => {
                        let tuple = common!(contents(words, slot!(from), Kind::Data)).1;
                        slot!(to) = *common!(tuple.get(index as usize));
                        continue;
                    }
                    Op::Switch { to, from, arms } => match slot!(from) {
                        word if is_object(word) => {
                            let (header, fields) = common!(contents(words, word, Kind::Data));
                            let arm = common!(arms.label(labels, header).filter(|_| fields.len() <= FRAME));
                            copy(&mut frame[to as u8 as usize..], fields);
                            pc = arm;
                            continue;
                        }
                        word if is_constant(word) && word != PROOF && word != ERASED => {
                            pc = common!(arms.label(labels, Header(word)));
                            continue;
                        }
                        _ => from,
                    },
                    Op::Jump { target } => {
                        pc = target as usize;
                        continue;
                    }
                    Op::Call { at, function, arguments } => {
                        let entry = common!(functions[function as usize].entry);
                        push!(next);
                        lay_out(frame, at as u8, arguments);
                        enter!(entry, at)
                    }
                    Op::TailCall { function, arguments } => {
                        let entry = common!(functions[function as usize].entry);
                        lay_out(frame, 0, arguments);
                        enter!(entry, 0)
                    }
                    Op::Apply { at, closure, arguments, count, is_tail } => {
                        let (header, captured) = common!(contents(words, slot!(closure), Kind::Closure));
                        let function = &functions[header.identity()];
                        let is_saturated = captured.len() + count as usize == function.arity && function.arity < FRAME;
                        let entry = common!(function.entry.filter(|_| is_saturated));
                        if !is_tail {
                            push!(next);
                        }
                        let (given, at) = (read(frame, arguments), if is_tail { 0 } else { at as u8 as usize });
                        copy(&mut frame[at..], captured);
                        frame[at + captured.len()..][..INLINE].copy_from_slice(&given);
                        enter!(entry, at)
                    }
                    Op::Return { from } => leave!(slot!(from)),
                    Op::ReturnFields { header, fields } => {
                        if let Some(back) = returns.get(depth.wrapping_sub(1))
                            && let Op::Switch { to, from, arms } = code[back.pc as usize]
                            && to == from
                            && (back.base + from) as usize == base
                        {
                            (pc, base, depth) = (common!(arms.label(labels, header)), back.base as usize, depth - 1);
                            lay_out(frame, 0, fields);
                            continue 'frames;
                        }
                        continue;
                    }
                    Op::Try { at, function, otherwise } => {
                        if self.is_slow[function as usize] {
                            pc = otherwise as usize;
                            continue;
                        }
                        let (back, saved) = (Resume { pc: otherwise, ..next }, base + at as usize);
                        self.speculation.get_or_insert(Speculation { function, back, saved, depth, polls: 0 });
                        (slot!(at), cost) = (small(cost), 0);
                        continue;
                    }
                    Op::Tried { at, end } => {
                        common!((cost == 0).then_some(()));
                        self.speculation.take_if(|speculation| speculation.saved == base + at as usize);
                        (cost, slot!(at), pc) = (slot!(at) >> 1, slot!(at + 1), end as usize);
                        continue;
                    }
                    Op::Settle => {
                        let [thunk, before, result] = [frame[0], frame[1], frame[2]];
                        common!((is_suspended(thunk) && Header(words[address(thunk)]).is(Kind::Thunk)).then_some(()));
                        let settled = [Header::RESULT.0, result, small(std::mem::replace(&mut cost, before >> 1))];
                        words[address(thunk)..][..3].copy_from_slice(&settled);
                        leave!(thunk)
                    }
                    Op::LoadConstant { to, function } => {
                        slot!(to) = common!(Some(self.constants[function as usize]).filter(|thunk| *thunk != ZERO));
                        continue;
                    }
                    Op::LoadNumeral { .. } | Op::Halt | Op::GiveUp => common!(None),
                };
                // A thunk is run in a frame of its own, which `Settle` ends. Then the instruction is tried again.
                let thunk = common!(Some(slot!(waiting)).filter(|word| is_suspended(*word)));
                let header = Header(words[address(thunk)]);
                let captured = &words[address(thunk) + 1..][..header.size()];
                if !header.is(Kind::Thunk) {
                    slot!(waiting) = common!(if let [result, ZERO] = *captured { Some(result) } else { None });
                    pc -= 1;
                    continue;
                }
                let entry = common!(functions[header.identity()].entry.filter(|_| captured.len() < FRAME));
                let at = program.free_slots[pc - 1] as u8 as usize;
                push!(Resume { pc: next.pc - 1, ..next }, Resume { pc: SETTLE, base: (base + at) as u32 });
                (frame[at], frame[at + 1]) = (thunk, small(std::mem::take(&mut cost)));
                copy(&mut frame[at + 2..], captured);
                enter!(entry, at + 2)
            }
        };
        (self.depth, self.heap.free, self.cost, self.fuel) = (depth, free, cost, fuel);
        *at = Resume { pc: pc as Label, base: base as u32 };
        pause
    }
}

#[inline(always)]
fn read(frame: &[Word; WINDOW], [a, b, c, d]: Slots) -> [Word; INLINE] {
    [frame[a as usize], frame[b as usize], frame[c as usize], frame[d as usize]]
}

#[inline(always)]
fn lay_out(frame: &mut [Word; WINDOW], at: u8, from: Slots) {
    let words = read(frame, from);
    frame[at as usize..][..INLINE].copy_from_slice(&words);
}

/// Arithmetic on small numbers, if the result is small too.
#[inline(always)]
fn on_words(operation: Primitive, left: Word, right: Word) -> Option<Word> {
    let (a, b) = (left >> 1, right >> 1);
    if operation == Primitive::Add {
        return left.checked_add(right - 1);
    }
    let result = match operation {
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
