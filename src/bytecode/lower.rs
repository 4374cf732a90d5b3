//! Gives each operation its handler. A handler may take the steps of the operations that follow too, which saves their
//! dispatch. Those keep their own instructions, so a pause or a jump in the middle needs no care.

use super::code::{Exit, INLINE, Label, Op, Operand, Program, Relation, Slot, Slots};
use super::dispatch::{Handler, Instruction, UNPACKS, dispatch, handle, return_to};
use super::word::Word;
use crate::kernel::Primitive;

/// The handler that takes these steps in turn.
macro_rules! steps {
    (@) => { dispatch };
    (@ [$($step:tt)+] $($rest:tt)*) => {
        |core, code, frame, base| handle(|step| step.$($step)+, steps!(@ $($rest)*), (core, code, frame, base))
    };
    ($($step:tt)+) => {{
        let handler: Handler = steps!(@ $($step)+);
        handler
    }};
}

/// Makes a value that is known only now into a constant, by a case for each.
macro_rules! known {
    ($name:ident: $ty:ty = $value:expr, [$($case:expr),+], $handler:expr) => {
        match $value {
            $(value if value == $case => {
                const $name: $ty = $case;
                $handler
            })+
            _ => RARE,
        }
    };
}

macro_rules! counted {
    ($name:ident = $count:expr, $handler:expr) => {
        known!($name: usize = $count.min(INLINE), [0, 1, 2, 3, 4, 5, 6, 7, 8], $handler)
    };
}

macro_rules! either {
    ($name:ident = $holds:expr, $handler:expr) => {
        match $holds {
            false => {
                const $name: bool = false;
                $handler
            }
            true => {
                const $name: bool = true;
                $handler
            }
        }
    };
}

const RARE: Handler = |core, code, frame, base| handle(|_| None, dispatch, (core, code, frame, base));

impl Instruction {
    fn on(self, to: Slot, left: Slot) -> Instruction {
        Instruction { to: to as u8, left: left as u8, ..self }
    }

    fn with(self, operand: Operand) -> Instruction {
        match operand {
            Operand::Slot(slot) => Instruction { right: slot as u8, ..self },
            Operand::Word(word) => Instruction { word, ..self },
        }
    }
}

pub fn lower(program: &Program, pc: usize) -> Instruction {
    let (mut op, top) = program.code[pc];
    let handler = handler(program, &program.code[pc..]);
    let label = op.jump().map_or(0, |label| destination(program, *label) - pc as Label);
    let blank = Instruction { handler, word: 0, label, to: 0, left: 0, right: 0, top: top as u8, slots: [0; INLINE] };
    let on = |to: Slot, left: Slot| blank.on(to, left);
    let call = |at: Slot, closure: Slot, arguments: Slots, exit: Exit| {
        let unpacks = matches!(program.code[pc + 1].0, Op::Match { to, from, .. } if to == at && from == at);
        let mut call = on(at, closure);
        call.word = return_to(pc + 1, at as u8) | (UNPACKS * Word::from(unpacks && exit == Exit::Next));
        (call.right, call.slots) = (if exit == Exit::Kept { 0 } else { u8::MAX }, arguments.names);
        call
    };
    match op {
        Op::Load { to, word } => Instruction { word, ..on(to, 0) },
        Op::LoadConstant { to, function } => Instruction { label: function, ..on(to, 0) },
        Op::Move { to, from } | Op::Force { to, from } | Op::Predecessor { to, from, .. } => on(to, from),
        Op::Arithmetic { to, left, right, .. } => on(to, left).with(right),
        Op::Compare { left, right, .. } => on(0, left).with(right),
        Op::Branch { from, .. } | Op::Return { from } => on(0, from),
        Op::Match { to, from, header, .. } => Instruction { word: header.0, ..on(to, from) },
        Op::Select { from, count } => Instruction { label: count, ..on(0, from) },
        Op::Charge { amount } => blank.with(amount),
        Op::SwapCost { with } => on(with, 0),
        Op::Build { to, header, fields } => Instruction { word: header.0, slots: fields.names, ..on(to, 0) },
        Op::ReturnFields { header, fields } => Instruction { word: header.0, slots: fields.names, ..blank },
        Op::Project { to, from, index } => Instruction { label: index, ..on(to, from) },
        Op::Call { at, function, arguments, exit } => Instruction {
            label: program.functions[function as usize].entry.unwrap_or(0),
            ..call(at, 0, arguments, exit)
        },
        Op::Apply { at, closure, arguments, exit } => call(at, closure, arguments, exit),
        Op::LoadNumeral { .. } | Op::Jump { .. } | Op::Settle | Op::Halt | Op::GiveUp => blank,
    }
}

/// Where a jump to this label ends up. Only a few are followed, since a chain may be as long as the program.
fn destination(program: &Program, label: Label) -> Label {
    (0..4).fold(label, |label, _| if let Op::Jump { target } = program.code[label as usize].0 { target } else { label })
}

fn handler(program: &Program, code: &[(Op, Slot)]) -> Handler {
    let next = code.get(1).map_or(Op::GiveUp, |next| next.0);
    let is_word = |operand| matches!(operand, Operand::Word(_));
    // A step that makes a value, which is often returned at once, alone or in a `ret`.
    macro_rules! result {
        ($step:tt) => {
            match next {
                Op::Return { .. } => steps!($step[return_word()]),
                Op::ReturnFields { fields: Slots { count: 1, .. }, .. } => steps!($step[return_fields::<1>()]),
                _ => steps!($step),
            }
        };
    }
    match code[0].0 {
        Op::Load { .. } => result!([load()]),
        Op::LoadConstant { .. } => steps!([load_constant()]),
        Op::Move { .. } => steps!([move_word()]),
        Op::Force { .. } => result!([force()]),
        Op::Arithmetic { operation, right, .. } => {
            use Primitive::{Add, Choose, Div, Le, Mul, NatEq, Pow, Rem, Sub};
            known!(DOES: Primitive = operation, [Add, Sub, Mul, Div, Rem, Pow, Choose, Le, NatEq],
                either!(IS_WORD = is_word(right), result!([arithmetic::<IS_WORD>(DOES)])))
        }
        Op::Compare { relation, right, .. } => {
            known!(RELATION: Relation = relation, [Relation::AtMost, Relation::Below, Relation::Equal],
                either!(IS_WORD = is_word(right), steps!([compare::<IS_WORD>(RELATION)])))
        }
        Op::Branch { .. } => steps!([branch()]),
        Op::Predecessor { .. } => steps!([predecessor()]),
        Op::Match { header, .. } => counted!(
            N = header.size(),
            match next {
                Op::Charge { amount: Operand::Word(_) } => steps!([matching::<N>()][charge::<true>()]),
                _ => steps!([matching::<N>()]),
            }
        ),
        Op::Select { .. } => steps!([select()]),
        Op::Jump { .. } => steps!([jump()]),
        Op::Charge { amount } => either!(IS_WORD = is_word(amount), steps!([charge::<IS_WORD>()])),
        Op::SwapCost { .. } => steps!([swap_cost()]),
        Op::Build { fields, .. } => counted!(N = fields.count, result!([build::<N>()])),
        Op::Project { .. } => steps!([project()]),
        // It is lowered again once its function is compiled.
        Op::Call { function, .. } if program.functions[function as usize].entry.is_none() => RARE,
        Op::Call { arguments, exit, .. } => {
            counted!(N = arguments.count, either!(IS_TAIL = exit == Exit::Return, steps!([call::<N, IS_TAIL>()])))
        }
        Op::Apply { arguments, exit, .. } => known!(N: usize = arguments.count, [1, 2, 3, 4],
            either!(IS_TAIL = exit == Exit::Return, steps!([apply::<N, IS_TAIL>()]))),
        Op::ReturnFields { fields, .. } => known!(N: usize = fields.count, [1, 2, 3, 4], match code[1..] {
            [(Op::Build { fields: same, .. }, _), (Op::Return { .. }, _), ..] if same.count == N => {
                steps!([return_fields::<N>()][build::<N>()][return_word()])
            }
            _ => steps!([return_fields::<N>()]),
        }),
        Op::Return { .. } => steps!([return_word()]),
        Op::Settle => steps!([settle()]),
        Op::LoadNumeral { .. } | Op::Halt | Op::GiveUp => RARE,
    }
}
